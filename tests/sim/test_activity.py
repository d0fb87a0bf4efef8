"""Cycles, memory accesses and toggles, against what can be counted by hand."""

from dataclasses import replace

import numpy as np
import pytest

from ictus.eeg import Stream, find_records
from ictus.errors import CheckFailed
from ictus.golden import AmplitudeEncoder, Detector, Layer, Model
from ictus.hw.datapath import LINK, Datapath
from ictus.hw.latency import worst_case
from ictus.run.engine import Golden
from ictus.sim import activity
from ictus.sim.activity import activity_json, keeping_start, measure_activity
from ictus.sim.energy import estimate_energy, estimate_targets
from ictus.sim.harness import Rtl
from ictus.sim.random_models import random_model

# A sample is its own level. Hidden neuron n fires at level n of the first channel, and only then.
MODEL = Model(
    channels=("a", "b"),
    sample_rate_hz=256,
    microvolts_per_count=1,
    encoder=AmplitudeEncoder(edges=(tuple(range(1, 16)),) * 2),
    layers=(Layer(np.eye(8, 32), 0, 1), Layer(np.zeros((1, 8)), 0, 1)),
    alarm_threshold=1,
)
SAMPLES = np.array([[3, 0], [12, 0]] * 50, np.int16)


def test_memory_accesses_with_and_without_skipping():
    found = activity_json(MODEL, LINK, [SAMPLES])
    blocks, unskipped = found["blocks"], found["unskipped"]["blocks"]
    assert blocks["encoder"]["reads"] == 2 * 4  # a binary search in 16 levels, for each channel
    # Two quartets are listed, and eight membranes stored. Without skipping, all eight are listed.
    assert (blocks["layer0"]["writes"], unskipped["layer0"]["writes"]) == (2 + 8, 8 + 8)
    # In every second step, one of the four pairs of hidden neurons has a spike.
    assert (blocks["layer1"]["reads"], unskipped["layer1"]["reads"]) == (0.5, 4)
    assert (blocks["decoder"]["reads"], blocks["decoder"]["writes"]) == (1, 1)
    assert found["toggles_per_step"] == sum(block["toggles"] for block in blocks.values())
    # Three more passes over eight quartets alone take that long.
    assert found["cycles_per_step"] < 32 < found["unskipped"]["cycles_per_step"]


def test_the_toggles_of_a_silent_decoder_are_those_of_its_position_and_its_valid():
    """Counting to 64 changes 64 + 32 + ... + 1 bits, and `valid` rises and falls."""
    decoder = measure_activity(MODEL, LINK, [SAMPLES[:64]]).blocks["decoder"]
    assert decoder["toggles"] * 64 == 64 + 63 + 2 * 64


def test_nothing_is_counted_in_a_design_that_is_wrong(monkeypatch):
    monkeypatch.setattr(
        activity,
        "Golden",
        lambda _, sight: Golden(replace(MODEL, window=2, alarm_threshold=0), sight),
    )
    with pytest.raises(CheckFailed, match=r"32-8-1 network differs .* at step 1: alarm is 0"):
        measure_activity(MODEL, LINK, [SAMPLES])


def test_only_the_start_of_long_recordings_is_kept(monkeypatch):
    monkeypatch.setattr(activity, "_MOST_CYCLES", 150 * worst_case(MODEL, LINK).sample)
    stream, kept = Stream("x", SAMPLES, MODEL.channels, 256, 1), []
    assert len([*keeping_start(MODEL, LINK, [stream] * 3, kept)]) == 3
    assert [len(piece) for piece in kept] == [100, 50]


def formula(model, datapath, hidden_spikes):
    """That of the manual's architecture page, for each step."""
    total, arriving = 0, [None, *hidden_spikes]
    for n, (layer, spikes) in enumerate(zip(model.layers, arriving, strict=True)):
        cores = min(datapath.cores, layer.neurons)
        passes = -(-layer.neurons // cores)
        if n:
            active = np.add.reduceat(spikes, range(0, layer.inputs, 4), axis=1).astype(bool).sum(1)
        else:
            active = len(model.channels)
        active = np.maximum(active, 1)
        total += 3
        if passes > 1:
            total += np.maximum(active + 1, cores + 2) + (passes - 2) * np.maximum(
                active, cores + 2
            )
        if n + 1 < len(model.layers) and model.layers[n + 1].neurons > 1 and cores < 4:
            total += 1
    return total


@pytest.mark.parametrize(
    "neurons", [(8, 1), pytest.param((28, 8, 1), marks=pytest.mark.slow)], ids=str
)
def test_on_a_recording_every_steps_cycles_are_the_formulas(data, neurons):
    model = random_model(3, "slope", neurons)
    first = model.layers[0].with_values(threshold=700, bias=0)
    model = replace(model, layers=(first, *model.layers[1:]))
    rtl, taken = Rtl(model, Datapath(2)), set()
    for record in find_records([data / "chbmit/chb01"]).records:
        samples = record.open().stream(("F7-T7", "T7-P7", "F8-T8", "T8-P8")).samples
        rtl.reset()
        rtl.run(samples)
        expected = formula(model, LINK, Detector(model).run_detailed(samples)[1].spikes[:-1])
        assert np.array_equal(rtl.step_cycles, np.broadcast_to(expected, len(samples)))
        taken |= set(rtl.step_cycles)
    assert (len(taken) > 2) == (len(neurons) > 2)


def test_the_energy_follows_the_mean_cycles():
    model = random_model(3, "slope", (28, 8, 1))
    model = replace(model, layers=[x.with_values(threshold=32767) for x in model.layers])
    silent = estimate_targets(model, ["link"], [np.zeros((9, 4), np.int16)])[0]["link"]
    worst = estimate_energy(model, "link")
    # Layer 1's later passes take 8 + 7 + 7 cycles at worst, and 4 each when nothing spikes.
    assert worst.cycles_per_sample - silent.cycles_per_sample == 10
    assert worst.energy_per_sample_nj - silent.energy_per_sample_nj == pytest.approx(3.2, abs=0.01)
