"""How much a round of mining tries and keeps, and Adam's memory from one step to the next."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from ictus.eeg import Stream
from ictus.golden import AmplitudeEncoder
from ictus.train import mining, preset
from ictus.train.data import TrainingData
from ictus.train.examples import ExamplesWithNegatives
from ictus.train.fit import Learner
from ictus.train.network import SpikingNetwork
from ictus.train.spans import Span

ENCODER = AmplitudeEncoder(edges=[[1, 2, 3]])


def data_of(**settings):
    seized = Stream("r", np.zeros((2048, 1), np.int16), ("A",), 256, 1, ((4, 6),))
    calm = Stream("c", np.zeros((20_000, 1), np.int16), ("A",), 256, 1, ())
    recipe = preset(augmentation="online", training_window=64, patience=None, **settings)
    return TrainingData([seized, calm], (), (), recipe)


def test_a_round_tries_2048_windows_a_second_to_each_side_and_keeps_the_hardest_256(monkeypatch):
    data, tried = data_of(mining_epochs=1), []
    examples = mining.OnlineExamples(data, data.spans, ENCODER)
    monkeypatch.setattr(examples._augmenter, "batch", lambda windows: windows["start"])
    examples.mine(lambda starts: tried.append(starts) or starts, 1, np.random.default_rng(0))
    before, after = tried
    assert (len(before), np.median(after - before)) == (2048, 512)
    middles = np.sort((before + after) / 2)
    assert len(examples._hard) == len(examples._hardness) == 256
    assert examples._hard["start"].min() == middles[-256]


def test_quiet_inputs_come_at_a_quarter_to_one_and_a_half_times_their_size():
    data = data_of(quiet_share=0.1)
    *_, quiet = pools = mining._pools(data, [span for span in data.spans if not span.seizure])
    assert quiet.gains == (0.25, 1.5)
    assert [pool.share for pool in pools] == pytest.approx([0.4, 0.5, 0, 0, 0.1])


@pytest.mark.parametrize(("steps", "found"), [(1023, 0), (1024, 1), (2048, 2)])
def test_the_search_looks_at_whole_stretches_of_four_seconds_twice_each(monkeypatch, steps, found):
    data = data_of()
    examples = mining.OnlineExamples(data, data.spans, ENCODER)
    monkeypatch.setattr(examples._augmenter, "batch", lambda windows, table: windows["start"])
    span = Span(np.zeros((steps, 1), np.int16), 0, steps, False)
    rates = [rate for rate, _ in examples._stretches(span, lambda starts: starts)]
    assert rates == [(0 + 512) / 2, (1024 + 1536) / 2][:found]


@pytest.mark.parametrize(
    ("window", "steps", "probes"),
    [
        (512, 4096, [3585 / 4, 3585 * 3 / 4]),  # a quarter of its eight windows
        (512, 4097, [1537 / 4, 1537 * 3 / 4, 2048 + 1538 / 4, 2048 + 1538 * 3 / 4]),
        (4096, 8192, [4097 / 2]),  # a chunk holds two windows at least
        (512, 512, [0, 0]),
    ],
)
def test_offline_a_chunk_of_4096_steps_is_probed_evenly(window, steps, probes):
    def span(length, seizure=False):
        return Span(np.zeros((length, 1), np.int16), 0, length, seizure)

    own, tried = [span(window), span(window, True)], []
    rng, recipe = np.random.default_rng(0), preset(mining_epochs=1)
    examples = ExamplesWithNegatives(own, [span(steps)], (1, 1), ENCODER, window, recipe, rng)
    examples.mine(lambda batch: tried.extend(batch.starts) or 0.0 * batch.starts, 1, rng)
    assert np.diff(tried).tolist() == np.diff(np.floor(probes)).tolist()
    assert tried[0] - examples._firsts[0] == int(probes[0])


def test_adam_remembers_nine_tenths_of_the_gradient_and_nearly_all_of_its_square():
    """After a gradient of 1 and then of 0, the means are 0.9 / 1.9 and 0.999 / 1.999."""
    values, gradients = torch.nn.Parameter(torch.ones(1)), iter([1.0, 0.0])
    network = SimpleNamespace(
        values=values, constrain=bool, learned_gradient=lambda: torch.tensor([next(gradients)])
    )
    learner = Learner(network, preset(batch=2))
    for _ in range(2):
        learner.learn(values.expand(2), 0.1)
    assert values.item() == pytest.approx(0.9 - 0.1 * (0.9 / 1.9) / (0.999 / 1.999) ** 0.5)


def test_a_learned_decay_stays_from_0_to_98_percent():
    network = SpikingNetwork((1, 1, 1), learn_decay=True)
    (*_, first), (*_, second) = network.split(network.values.data)
    first[0], second[0] = -0.5, 1
    network.constrain()
    assert [layer.decay for layer in network.float_layers()] == pytest.approx([0, 0.98])
    with pytest.raises(ValueError, match="one neuron, not 2"):
        SpikingNetwork((1, 2))
