"""The whole detector with a short window: extreme models, stalls, reloads and clears."""

import os
import random
from dataclasses import replace
from typing import Any, cast

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time

from ictus.boards.driver import counter_totals
from ictus.golden import Model, widths
from ictus.golden.encoders.base import Samples
from ictus.golden.encoders.levels import LevelEncoder
from ictus.golden.layer import NEURON_VALUES
from ictus.hw.datapath import Datapath
from ictus.hw.placement import place
from ictus.run.engine import Golden
from ictus.sim.benches.catalog import MUTANT_VARIABLE, current_facts
from ictus.sim.benches.probe_driver import ProbeDriver
from ictus.sim.benches.support import PERIOD_NS, start_clock
from ictus.sim.random_models import with_thresholds
from ictus.sim.testbench import Scoreboard

_MODELS = 18
_SMALL_TABLE = 64
_SPELL_CYCLES, _MOST_SPELLS, _MOST_UNDER_WAY = 50_000, 20, 8


async def _check(driver: ProbeDriver, model: Model, steps: int, seed: int) -> None:
    """Twice, with the counters read after each, since reading must disturb nothing."""
    scoreboard = Scoreboard(model, f"model {seed}")
    samples = model.encoder.stimulus(steps, seed)
    for half, rng in ((samples[: steps // 2], random.Random(seed)), (samples[steps // 2 :], None)):
        scoreboard.check(half, seen := await driver.run(half, rng))
        scoreboard.check_counters(await driver.counters())
        if model.shows_membranes:
            stored = np.concatenate([rows[-1] for name, rows in seen.items() if "membrane" in name])
            assert await driver.membranes() == stored.tolist(), f"model {seed}, membranes"


@cocotb.test()
async def models_equal_the_golden_model(dut: Any) -> None:
    facts = current_facts()
    if MUTANT_VARIABLE in os.environ:
        dut.mutant.value = int(os.environ[MUTANT_VARIABLE])
    start_clock(dut)
    for seed in range(_MODELS):
        model = facts["models"](seed, extreme=seed > 3)
        if seed > 11:
            model = _with_any_settings(model, seed)
        if seed:
            model = with_thresholds(model, 5 * seed)
        driver = ProbeDriver(dut, model, facts["datapath"])
        await driver.wait(1)
        # The design starts with the first, unless its weights are in SPRAM.
        if seed or place(model, facts["datapath"]).spram:
            await driver.load()
            await driver.abandon(model.encoder.stimulus(1, seed), cycles=11 * max(seed, 1))
        # Until then, the encoder has not yet used all of its history.
        filling = max(model.encoder.settling_steps, len(model.encoder.start()))
        await _check(driver, model, filling + (140 if seed < 3 else 50), seed)
        for address, content in driver.image:
            if seed < 3 or len(content) < _SMALL_TABLE:
                assert await driver.read(address, len(content)) == content, f"at {address:#x}"

    if model.encoder.has_envelopes:
        await _check_faint_signal(dut, model, facts["datapath"])
    await _check_rounding(dut, model, facts["datapath"])
    firing = [layer.with_values(threshold=widths.MEMBRANE_MIN) for layer in model.layers]
    model = replace(model, layers=tuple(firing))
    driver = ProbeDriver(dut, model, facts["datapath"])
    await driver.load()
    await _check(driver, model, 200, 0)  # now the counters get an event in nearly every cycle
    await driver.clear()
    timing = await _timing(driver, model)
    assert timing == facts["timing"], f"the timing is {timing}, not {facts['timing']}"
    await _check_large_totals(driver, model)


def _with_any_settings(model: Model, seed: int) -> Model:
    """Extreme decays and thresholds are few, and leave some bits always alike."""
    rng = np.random.default_rng(seed)
    layers = [
        layer.with_values(
            **{
                name: rng.integers(low, high + 1, layer.neurons) >> rng.choice([0, 5 * (low < 0)])
                for name, (low, high) in NEURON_VALUES.items()
            }
        )
        for layer in model.layers
    ]
    return replace(model, layers=tuple(layers))


async def _check_faint_signal(dut: Any, model: Model, datapath: Datapath) -> None:
    """With edges amid its envelopes, so that a filter's lowest bits decide the levels."""
    encoder = cast(LevelEncoder, model.encoder)
    shape = (encoder.settling_steps + 200, encoder.channels)
    samples = np.random.default_rng(0).integers(-8, 9, shape).astype(np.int16)
    envelopes = encoder.values(samples, encoder.start())[encoder.settling_steps :]
    edges = np.quantile(envelopes, np.linspace(0.1, 0.9, len(encoder.edges[0])), axis=0)
    fields = encoder.model_dump() | {"edges": edges.T.astype(int).tolist()}
    model = replace(model, encoder=type(encoder)(**fields))
    driver = ProbeDriver(dut, model, datapath)
    await driver.load()
    await _check_samples(driver, model, samples, "faint signal")


async def _check_rounding(dut: Any, model: Model, datapath: Datapath) -> None:
    """A membrane of -1 must leak to 0 when a single fraction bit of its product is set.

    Random values all but never make one of the low bits decide.
    """
    image: list[tuple[int, bytes]] = []
    for bit in range(widths.DECAY_SHIFT):
        values = {
            **dict.fromkeys(("weights", "recurrent", "start"), 0),
            **dict.fromkeys(("decay", "current_decay"), widths.DECAY_ONE - (1 << bit)),
            **{"bias": -1, "threshold": widths.MEMBRANE_MAX},
        }
        model = replace(model, layers=tuple(x.with_values(**values) for x in model.layers))
        driver = ProbeDriver(dut, model, datapath)
        await driver.load(image)
        image = driver.image
        await _check_samples(driver, model, _largest(model, 2), f"fraction bit {bit}")


async def _check_samples(driver: ProbeDriver, model: Model, samples: Samples, about: str) -> None:
    Scoreboard(model, about).check(samples, await driver.run(samples))


def _largest(model: Model, steps: int) -> Samples:
    """With these every quartet is active, at every step."""
    value = 1 if model.encoder.takes_spikes else widths.SAMPLE_MAX
    return np.full((steps, len(model.channels)), value, np.int16)


async def _timing(driver: ProbeDriver, model: Model) -> tuple[int, ...]:
    """The cycles of one step and of eight, and the words that fit in."""
    cycles = []
    for steps in (1, 8):
        started = get_sim_time("ns")
        await driver.run(_largest(model, steps))
        cycles.append(round((get_sim_time("ns") - started) / PERIOD_NS))
    return (*cycles, await driver.words_taken_while_stalled())


async def _check_large_totals(driver: ProbeDriver, model: Model) -> None:
    """Equal steps, unwatched and so quickly, until a counter has carried into its upper half."""
    golden = Golden(model, fast=False)
    golden.run(_largest(model, 1))
    each = np.array(list(counter_totals(golden.counters()).values()))
    await driver.abandon(_largest(model, 1), cycles=1)
    totals = np.zeros_like(each)
    for _ in range(_MOST_SPELLS):
        await driver.flood(_largest(model, 1), _SPELL_CYCLES)
        totals = np.array(list(counter_totals(await driver.counters()).values()))
        ahead = totals - totals[0] * each  # of the steps that are under way
        assert ((ahead >= 0) & (ahead <= _MOST_UNDER_WAY * each)).all(), f"the totals are {totals}"
        if totals.max() >> widths.COUNTER_BITS // 2:
            return
    raise AssertionError(f"the totals stay at {totals}")
