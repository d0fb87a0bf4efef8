"""The settings that aim a training at narrow, quiet hardware."""

import numpy as np
import pytest

from ictus.errors import CheckFailed
from ictus.golden import Detector, FloatLayer, SpikeEncoder, detect
from ictus.golden.ranges import model_widths
from ictus.quant.rounding import quantize_narrow
from ictus.train import fit, train


def finds_the_seizure(model, stream):
    starts = [start for start, _ in stream.events(detect(model, stream.pieces())[0].alarm)]
    return starts and all(25 < start < 45 + 4 for start in starts)  # the window lasts 4 s


def test_rounding_gives_up_just_enough_scale_for_the_membranes_bits():
    def rounded(bits, weight=-1):
        layer = FloatLayer(np.array([[weight, 0.25]], np.float32), 0.5, 1.0)
        return quantize_narrow([layer], SpikeEncoder(width=2), "subtract", 8, bits)[0]

    assert rounded(None).weights.tolist() == rounded(9).weights.tolist() == [[-127, 32]]
    # Half of -32 and a step's -16 just stay within 6 bits.
    assert (rounded(6).weights.tolist(), rounded(6).threshold) == ([[-16, 4]], 16)
    with pytest.raises(CheckFailed, match="layer 0 keep to membrane_bits=4"):
        rounded(4, weight=-9)


def test_narrow_membranes_and_a_shift_are_trained_for(make_stream, quick, monkeypatch):
    thresholds, learn = [], fit.Learner.learn

    def noting(learner, *arguments):
        thresholds.append(learner.network.arithmetic(8).thresholds.tolist())
        return learn(learner, *arguments)

    monkeypatch.setattr(fit.Learner, "learn", noting)
    recipe = quick("slope", membrane_bits=8, shift_leak=True)
    model = train([make_stream(0), make_stream(1)], recipe).model
    assert [(x.membrane_bits, x.decay) for x in model_widths(model)] == [(8, 3072)] * 2
    assert thresholds[-1] == pytest.approx([x.threshold for x in model.layers], rel=0.1)
    assert finds_the_seizure(model, make_stream(9))


def test_a_penalty_thins_the_hidden_spikes(make_stream, quick):
    streams, unseen, spikes = [make_stream(0), make_stream(1)], make_stream(9), []
    for penalty in (0, 0.1):
        model = train(streams, quick("slope", spike_penalty=penalty)).model
        detector = Detector(model)
        detector.run(unseen.samples)
        spikes.append(detector.counters.spikes[1])
        assert finds_the_seizure(model, unseen)
    assert spikes[1] < spikes[0] / 2
