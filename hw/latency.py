"""The most cycles that a step can take, found by simulating the worst step."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.sim import Simulator

from ictus.golden.model import Model
from ictus.golden.widths import MEMBRANE_MIN, SAMPLE_MAX
from ictus.hw.datapath import Datapath
from ictus.hw.detector import Detector
from ictus.hw.idioms import transfer
from ictus.hw.placement import place

_WARM_UP_STEPS, _TIMED_STEPS = 8, 8


@dataclass(frozen=True)
class Latency:
    inference: int
    """From a step's last input quartet to its output spike."""
    sample: int
    """From a step's first sample to the alarm pin."""
    network: int
    """From a step's first input quartet to its output spike, with all of them waiting."""


@lru_cache(maxsize=8)
def worst_case(model: Model, datapath: Datapath) -> Latency:
    """From rest. It holds for any weights and samples, since only spikes cost time."""
    recurrent = any(layer.recurrent is not None for layer in model.layers)
    # The worst step follows one in which every neuron fired.
    _, quartets, outputs, results = _cycles(model, datapath, 1 + recurrent, apart=True)
    offered, own = results[0] + 1 if recurrent else 0, quartets[-len(quartets) // len(results) :]
    inference = outputs[-1] - own[-1]
    # A dense layer takes a quartet a cycle, and nothing else starts before the last.
    taking = own[-1] - own[0] if place(model, datapath).shared else len(own) - 1
    return Latency(inference, results[-1] - offered + 1, taking + inference)


def cycles_between_steps(model: Model, datapath: Datapath) -> int:
    """The most that a step takes when steps overlap, which limits the sample rate."""
    *_, results = _cycles(model, datapath, _WARM_UP_STEPS + _TIMED_STEPS)
    return -(-(results[-1] - results[_WARM_UP_STEPS - 1]) // _TIMED_STEPS)


def _cycles(
    model: Model, datapath: Datapath, steps: int, *, apart: bool = False
) -> list[list[int]]:
    """When each word, input quartet, output and result first shows.

    Steps come back to back, or if `apart` each after the result of the one before.
    """
    always_firing = [layer.with_values(threshold=MEMBRANE_MIN) for layer in model.layers]
    wide = replace(datapath, widths=())  # it takes as many cycles, and holds that threshold
    detector = Detector(replace(model, layers=tuple(always_firing)), wide)
    inputs, outputs = detector.encoder.o, detector.layers[-1].o
    m, waiting = Module(), Signal()
    m.submodules.detector = detector
    busy = Cat(layer.probe.busy for layer in detector.layers).any()
    m.d.sync += waiting.eq(inputs.valid & ~inputs.ready)
    events = [transfer(detector.samples), inputs.valid & ~waiting]
    events += [transfer(outputs) & outputs.payload.last, detector.results.valid]
    cycles: list[list[int]] = [[] for _ in events]

    async def feed(context: Any) -> None:
        await context.tick().until(~busy)
        # The largest sample spikes in every encoder that can be silent.
        largest = detector.encoder.pack(np.full((1, len(model.channels)), SAMPLE_MAX, np.int16))
        context.set(detector.samples.payload, int(largest[0, 0]))
        context.set(detector.results.ready, 1)
        for cycle in count():
            allowed = len(cycles[-1]) + 1 if apart else steps
            context.set(detector.samples.valid, len(cycles[0]) < allowed * largest.shape[1])
            _, _, *seen = await context.tick().sample(*events)
            for noted, happened in zip(cycles, seen, strict=True):
                if happened:
                    noted.append(cycle)
            if len(cycles[-1]) == steps:
                return

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(feed)
    simulator.run()
    return cycles
