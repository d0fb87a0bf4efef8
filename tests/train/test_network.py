"""The fused passes against snnTorch, and against the golden model."""

import numpy as np
import pytest
import torch

from ictus.golden import Network
from ictus.golden.encoders import find_encoder
from ictus.golden.encoders.base import random_samples
from ictus.quant import FloatNetwork, quantize
from ictus.train.codes import Batch, Codebook
from ictus.train.fused import Pass
from ictus.train.network import MAX_DECAY, SpikingNetwork


def make_windows(kind="amplitude", channels=4, levels=16, batch=5, steps=61):
    rng = np.random.default_rng(0)
    encoder = find_encoder(kind).random(rng, channels, levels)
    codebook = Codebook(encoder)
    codes = codebook.pack(encoder.encode_fast(random_samples(rng, 2000, channels), encoder.start()))
    return Batch(codebook, codes, rng.integers(1990 - steps, size=batch), steps)


def lively(windows, hidden, **options):
    network = SpikingNetwork((windows.codebook.inputs, *hidden, 1), **options)
    for weights, biases, _ in network.split(network.values.data):
        weights.add_(0.1 if weights.shape[1] == windows.codebook.inputs else 0.25)
        biases.abs_().mul_(0.2)
    return network


@pytest.mark.parametrize(
    ("kind", "channels", "levels"),
    [("amplitude", 4, 16), ("slope", 3, 64), ("slope", 9, 4), ("hybrid", 4, 4), ("hybrid", 9, 4)],
)
def test_codes_hold_exactly_the_encoders_spikes(kind, channels, levels):
    rng = np.random.default_rng(1)
    encoder = find_encoder(kind).random(rng, channels, levels)
    samples, codebook = random_samples(rng, 300, channels), Codebook(encoder)
    codes = codebook.pack(encoder.encode_fast(samples, encoder.start()))
    assert np.array_equal(codebook.unpack(codes), encoder.encode(samples, encoder.start()))


@pytest.mark.parametrize(
    ("shape", "hidden", "reset"),
    [
        ({}, (8,), "subtract"),
        ({}, (8,), "zero"),
        ({"kind": "hybrid"}, (8,), "subtract"),
        ({"channels": 7, "levels": 20, "batch": 37}, (11, 5), "subtract"),
        ({"channels": 1}, (), "zero"),
    ],
)
def test_fused_and_plain_forms_give_the_same_spikes_and_gradients(shape, hidden, reset):
    windows = make_windows(**shape)
    network = lively(windows, hidden, reset=reset)
    network.split(network.values.data)[-1][0].mul_(0.5 if windows.codebook.inputs == 8 else 1)
    emphasis = torch.linspace(-1, 2, len(windows.starts))
    plain = network.plain(torch.tensor(windows.spikes(), dtype=torch.float32))
    rates = plain[-1].mean(dim=(0, 2))
    assert 0 < rates.mean() < 1

    spikes = torch.cat(plain, dim=2).detach().numpy()
    assert np.array_equal(Pass(windows, network.arithmetic()).spikes(), spikes)
    torch.testing.assert_close(network(windows), rates)
    (expected,) = torch.autograd.grad(rates @ emphasis, network.values)
    (found,) = torch.autograd.grad(network(windows) @ emphasis, network.values)
    assert all(part.any() for layer in network.split(expected) for part in layer)
    torch.testing.assert_close(found, expected, rtol=1e-3, atol=1e-4)


def test_a_spike_penalty_adds_the_gradient_of_the_hidden_neurons_mean_rate():
    windows = make_windows(batch=37)
    network = lively(windows, (6, 3), spike_penalty=0.5)
    *hidden, output = network.plain(torch.tensor(windows.spikes(), dtype=torch.float32))
    loss = output.mean() + 0.5 * torch.cat(hidden, dim=2).mean()
    (expected,) = torch.autograd.grad(loss, network.values)
    (found,) = torch.autograd.grad(network(windows).mean(), network.values)
    torch.testing.assert_close(found, expected, rtol=1e-3, atol=1e-5)


def test_both_forms_fire_at_the_threshold_and_reset_at_every_spike():
    windows = make_windows(steps=6)
    network = SpikingNetwork((64, 1), decay=1.0)
    for bias, expected in ((0.5, [0, 1, 0, 1, 0, 1]), (2.5, [1] * 6)):
        ((weights, biases, _),) = network.split(network.values.data)
        weights[:], biases[:] = 0, bias
        plain = network.plain(torch.tensor(windows.spikes(), dtype=torch.float32))
        assert plain[0][:, 0, 0].tolist() == expected
        assert Pass(windows, network.arithmetic()).spikes()[:, 0, 0].tolist() == expected


@pytest.mark.parametrize("reset", ["subtract", "zero"])
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("weight_bits", [4, 8])
def test_integer_training_is_the_golden_models_arithmetic(reset, overflow, weight_bits):
    windows = make_windows(batch=2, steps=1500)
    network = lively(windows, (9,), reset=reset, overflow=overflow, decay=0.93)
    weights, _, decay = network.split(network.values.data)[0]
    weights[0], decay[:] = -weights.abs().max(), 0.9999  # this neuron sinks until it overflows
    golden = Network(quantize(network.float_layers(), weight_bits=weight_bits), reset, overflow)
    trace = golden.run(windows.spikes()[:, 1])
    assert trace.overflows[0] > 0
    found = Pass(windows, network.arithmetic(weight_bits)).spikes()[:, 1]
    assert np.array_equal(found, np.concatenate(trace.spikes, axis=1))


def test_the_integer_gradient_points_where_the_float_one_does():
    windows = make_windows(batch=32, steps=200)
    network = lively(windows, (8,))
    exact, rounded = (
        torch.autograd.grad(network(windows, bits).sum(), network.values)[0] for bits in (None, 8)
    )
    assert 0 < (rounded - exact).norm() < 0.1 * exact.norm()


def test_the_streamed_float_network_is_the_trained_one():
    windows = make_windows(steps=300)
    network = lively(windows, (8,))
    streamed = FloatNetwork(network.float_layers()).run(windows.spikes()[:, 0])
    assert np.array_equal(streamed[:, 0], Pass(windows, network.arithmetic()).spikes()[:, 0, -1])


def test_only_learned_parameters_get_a_gradient_and_decays_stay_in_range():
    windows = make_windows()
    network = lively(windows, (8,), bias=False)
    network(windows).sum().backward()
    for weights, biases, decay in network.split(network.learned_gradient()):
        assert weights.any() and not biases.any() and not decay.any()
    learning = SpikingNetwork((64, 8, 1), decay=1.0, learn_decay=True)
    learning.constrain()
    assert [x.decay for x in learning.float_layers()] == pytest.approx([MAX_DECAY] * 2)


def test_what_the_unchecked_kernels_could_not_take_is_refused():
    windows = make_windows()
    with pytest.raises(IndexError):
        Batch(windows.codebook, windows.codes, np.array([1950]), 50)
    with pytest.raises(ValueError, match="64 inputs"):
        SpikingNetwork((16, 8, 1))(windows)
