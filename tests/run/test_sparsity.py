"""What `ictus sparsity` reports of a 6-2-1 network, in four steps that are worked out by hand.

inputs that spike   quartets   hidden spikes   output   weights that are not 0
0, 1                1          first           no       2 + 1, then 1
0, 5                2          both            yes      2 + 1, then 1 + 1
2                   1          none            no       0
none                0          none            no       0
"""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ictus.eeg import Stream
from ictus.errors import CheckFailed, ToolError
from ictus.golden import Counters, Detector, Layer, Model, SpikeEncoder, model_to_json
from ictus.run.engine import Golden
from ictus.run.sparsity import count_activity

approx = pytest.approx
MODEL = Model(
    channels=tuple("abcdef"),
    sample_rate_hz=100,
    microvolts_per_count=1,
    encoder=SpikeEncoder(width=6),
    layers=(Layer([[2, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 1]], 0, 2), Layer([[1, 1]], 0, 2)),
    window=2,
    alarm_threshold=1,
)
X = np.array([np.isin(range(6), on) for on in ([0, 1], [0, 5], [2], [])], np.int16)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "m.json").write_text(model_to_json(MODEL))
    np.save(tmp_path / "x.npy", X)
    return tmp_path / "m.json", tmp_path / "x.npy"


def test_the_json(ictus, files):
    """A step has 12 + 2 synapses, or 16 + 4 in whole quartets."""
    found = ictus("sparsity", *files, "--target", "fast", "--json").json
    assert list(found.pop("energy")) == ["fast"]
    activity = found.pop("activity")
    assert (activity["target"], activity["steps"]) == ("fast", 4)
    # Of a step's two quartets, four in all have a spike.
    reads = [x["blocks"]["layer0"]["reads"] for x in (activity, activity["unskipped"])]
    assert reads[1] - reads[0] == (2 * 4 - 4) / 4
    assert [list(layer.values()) for layer in found["layers"]] == [
        [6, 2, 5, 3, 4, approx(1 - 10 / 48), 1 - 32 / 64],
        [2, 1, 3, 1, 2, 1 - 3 / 8, 1 - 8 / 16],
    ]
    counts = ["inputs", "neurons", "input_spikes", "output_spikes", "active_quartets"]
    assert list(found.pop("layers")[0]) == [*counts, "software_sparsity", "hardware_sparsity"]
    assert found == {
        "counted_by": "golden model",
        "steps": 4,
        "software_sparsity": approx(1 - 13 / 56),
        "hardware_sparsity": 1 - 40 / 80,
        "activation_sparsity": approx(1 - 4 / 12),
        "effective_synaptic_operations": 9 / 4,
        "skipped": [],
        "synthetic": [],
        "too_slow": {},
    }


def test_the_table(ictus, files):
    said = [
        " ".join(x.split()) for x in ictus("sparsity", *files, "--target", "fast").out.split("\n")
    ]
    assert said[0] == "Sparsity over 4 steps, counted by the golden model"
    assert said[1] == "layer spikes in active quartets spikes out software hardware"
    assert said[3:6] == ["6 x 2 5 4 3 79.2% 50.0%", "2 x 1 3 2 1 62.5% 50.0%", "all 76.8% 50.0%"]
    assert said[8].endswith("activation sparsity 66.7%, 2.2 effective accumulates a step")
    assert said[10] == "A mean step of the first 4, in the fast RTL"
    assert any(line.startswith("decoder 1.0 (1.0) 1.0 (1.0) ") for line in said)


def test_without_a_simulator_the_rest_is_still_counted(ictus, files, monkeypatch):
    def missing(*_, **__):
        raise ToolError("no Verilator")

    monkeypatch.setattr("ictus.sim.activity.Rtl", missing)
    outcome = ictus("sparsity", *files, "--target", "fast", "--json")
    assert (outcome.json["activity"], outcome.json["hardware_sparsity"]) == (None, 0.5)
    assert "the slowest step: no Verilator" in outcome.err


def test_recordings_add_up_and_an_engine_is_checked():
    streams = [Stream(name, X, MODEL.channels, 100, 1) for name in ("one", "two")]
    for engine in (None, Golden(MODEL)):
        expected = Counters((6, 2, 1), 8, (10, 6, 2), (8, 4)), 18
        assert count_activity(MODEL, streams, engine) == expected
    with pytest.raises(CheckFailed, match="wrong on one, step 1: alarm is 0"):
        count_activity(MODEL, streams, Golden(replace(MODEL, alarm_threshold=2)))


def test_a_board_is_loaded_for_recordings_and_only_read_without(ictus, files, monkeypatch):
    detector, calls = Detector(MODEL), []
    board = SimpleNamespace(model=MODEL, run=detector.run, reset=detector.reset)
    board.load, board.attach = (lambda _, x=x: calls.append(x) for x in ("load", "attach"))
    board.counters = lambda: detector.counters
    monkeypatch.setattr("ictus.sim.engines.connect", contextmanager(lambda *_: (yield board)))
    flags = "--port", "virtual", "--target", "fast"
    for given, operations in ((files, 9 / 4), (files[:1], None)):
        found = ictus("sparsity", *given, *flags, "--json").json
        assert (found["counted_by"], found["steps"], found["hardware_sparsity"]) == (
            "board",
            4,
            0.5,
        )
        assert found["effective_synaptic_operations"] == operations
    assert calls == ["load", "attach"]
    assert "NeuroBench" not in ictus("sparsity", files[0], *flags).out
    assert "name a recording" in ictus("sparsity", files[0]).err
