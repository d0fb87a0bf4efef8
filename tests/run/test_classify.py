from dataclasses import replace

import numpy as np
import pytest

from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.golden import Detector, Layer, Network
from ictus.run.classify import Classification, classify, warn_of_classifier
from ictus.run.engine import Golden
from ictus.sim.random_models import random_model

X = np.random.default_rng(0).random((12, 6, 9)) < 0.3
READOUTS = {"last": lambda m: m[-1], "sum": lambda m: m.sum(0), "max": lambda m: m.max(0)}


def network(*last):
    return random_model(3, "spikes", (5, 3), channels=9, extras=[[], last], window=16)


def alone(model):
    return [Network(model.layers).run(trial) for trial in X.swapaxes(0, 1)]


class SoftBoard:
    """A board's interface on the golden model, with room for a fault."""

    def __init__(self):
        self.requests = 0

    def load(self, model):
        self.detector = Detector(model)

    def reset(self):
        self.detector.reset()

    def run(self, samples):
        self.requests += 1
        trace, self.layers = self.detector.run_detailed(samples)
        return trace

    def counters(self):
        return self.detector.counters

    def membranes(self):
        return self.layers.membranes[-1][-1]


def test_each_trial_starts_from_a_reset():
    model = network()
    found = classify(model, X)
    counts = [run.spikes[-1].sum(0) for run in alone(model)]
    joined = Network(model.layers).run(np.concatenate(X.swapaxes(0, 1))).spikes[-1]
    assert np.array_equal(found.counts, counts)
    assert not np.array_equal(counts, joined.reshape(6, 12, 3).sum(1))
    assert found.membranes is found.accuracy is found.confusion is found.mismatches is None


@pytest.mark.parametrize("readout", READOUTS)
@pytest.mark.parametrize("last", ["no spikes", "none"])
def test_membranes_are_read_out_alike_on_a_board(last, readout):
    model, board = network(last), SoftBoard()
    expected = np.array([READOUTS[readout](run.membranes[-1]) for run in alone(model)])
    for engine in ("golden", board):
        found = classify(model, X, engine=engine, readout=readout)
        assert np.array_equal(found.membranes, expected) and not found.mismatches
        assert np.array_equal(found.classes, expected.argmax(1))
    assert board.requests == 6 * (2 if readout == "last" else 12)


def test_the_readout_suits_the_outputs():
    defaults = [classify(network(*last), X).readout for last in ([], ["none"], ["no spikes"])]
    assert defaults == ["count", "count", "last"]
    for model, settings, message in [
        (network(), {"readout": "max"}, "reset when they fire"),
        (network("no spikes"), {"readout": "count"}, "do not fire"),
        (network(), {"readout": "mean"}, "unknown readout"),
        (network(), {"engine": "fpga"}, "unknown engine"),
        (random_model(1), {}, "ictus detect"),
    ]:
        with pytest.raises(InputError, match=message):
            classify(model, X, **settings)


def test_a_long_trial_sums_past_16_bits_and_says_that_it_saturated():
    layer = Layer([[100] * 9, [0] * 9], 4096, 1, fires=False)
    with pytest.warns(IctusWarning, match="16 bits in 1 trial"):
        found = classify(replace(network(), layers=(layer,)), np.ones((9000, 9)), readout="sum")
    assert found.membranes.tolist() == [[np.minimum(900 * np.arange(1, 9001), 32767).sum(), 0]]


def test_ties_and_silence_are_counted_apart_from_decisions():
    counts = np.array([[0, 0, 0], [1, 4, 4], [2, 2, 5], [3, 0, 0]])
    found = Classification("count", counts, None, np.array([0, 1, 2, 1]))
    assert found.classes.tolist() == [0, 1, 2, 0]
    assert (found.silent.tolist(), found.tied.tolist()) == ([1, 0, 0, 0], [0, 1, 0, 0])
    assert (found.accuracy, found.strict_accuracy) == (0.75, 0.25)
    assert found.confusion.tolist() == [[1, 0, 0], [1, 1, 0], [0, 0, 1]]
    by_membrane = Classification("last", 0 * counts, counts, None)
    assert (by_membrane.silent.sum(), by_membrane.tied.tolist()) == (0, [1, 1, 0, 0])


def test_a_single_output_tells_two_classes_apart():
    found = Classification("count", np.array([[0], [3]]), None, np.array([0, 1]))
    assert (found.classes.tolist(), found.strict_accuracy) == ([0, 1], 1)


@pytest.mark.parametrize(
    ("method", "fault", "first"),
    [
        ("reset", lambda self: None, "trial 1, step"),
        ("membranes", lambda self: np.zeros(3), "trial 0, step 11: layer 1 membrane"),
        ("counters", lambda self: replace(self.detector.counters, steps=0), "counter of steps"),
    ],
)
def test_a_wrong_board_is_caught(monkeypatch, method, fault, first):
    monkeypatch.setattr(SoftBoard, method, fault)
    found = classify(network("no spikes"), X, engine=SoftBoard())
    assert found.mismatches >= 5 and first in found.first_mismatch


def test_hardware_that_hangs_gives_no_classes(monkeypatch):
    class Hanging(Golden):
        def run(self, samples):
            return super().run(samples[:4])

    monkeypatch.setattr("ictus.run.classify.open_engine", lambda _, model: Hanging(model))
    with pytest.raises(CheckFailed, match="hangs in trial 0, step 4"):
        classify(network(), X, engine="rtl")


@pytest.mark.parametrize(("last", "has_membranes"), [(["no spikes"], True), ([], False)])
def test_detecting_with_a_classifier_points_to_what_suits_it(last, has_membranes):
    with pytest.warns(IctusWarning, match="use `ictus classify`") as caught:
        warn_of_classifier(network(*last))
    assert ("--trace" in str(caught[0].message)) == has_membranes
