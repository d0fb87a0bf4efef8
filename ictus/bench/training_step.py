"""One training step (forward, loss, backward, Adam) of the same network in each framework."""

import importlib.util
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ictus.bench import subject
from ictus.bench.subject import cpu_seconds
from ictus.errors import CheckFailed, warn
from ictus.train.codes import Batch
from ictus.train.examples import Examples
from ictus.train.fit import Learner, one_thread
from ictus.train.network import THRESHOLD, SpikingNetwork
from ictus.train.recipe import Recipe
from ictus.train.spans import find_spans

Step = Callable[[], float]
"""Takes a step, and gives the loss before it."""

_RATE = 0.001
_SAME_LOSS = 0.02  # sums in another order move a few spikes


def training_step(steps: int = 2048) -> list[dict[str, Any]]:
    """One row for each contender that is installed. All must start from the same loss."""
    recipe, model = Recipe(training_window=steps), subject.model()
    examples = Examples(find_spans([subject.stream()]), model.encoder, steps)
    (windows,) = examples.draw(1, recipe.batch, np.random.default_rng(0))
    rows: list[dict[str, Any]] = []
    for name, package, prepare in _CONTENDERS:
        if importlib.util.find_spec(package) is None:
            continue
        with one_thread():
            try:
                step = prepare(Learner(_trained_network(), recipe), windows)
            except ImportError as error:
                warn(f"left out {name}: {error}")
                continue
            loss = step()
            seconds = cpu_seconds(step, samples=3 if rows else 9)
        first = rows[0] if rows else {"loss": loss, "cpu_ms": seconds * 1e3}
        if not math.isclose(loss, first["loss"], rel_tol=_SAME_LOSS):
            raise CheckFailed(f"{name} has the loss {loss:g}, and Ictus {first['loss']:g}")
        ratio = seconds * 1e3 / first["cpu_ms"]
        rows.append({"name": name, "cpu_ms": seconds * 1e3, "ratio": ratio, "loss": loss})
    return rows


def _trained_network() -> SpikingNetwork:
    model = subject.model()
    network = SpikingNetwork(model.sizes)
    views = network.split(network.values.detach().numpy())
    for (weights, biases, _), layer in zip(views, model.float_layers or (), strict=True):
        weights[:], biases[:] = layer.weights, layer.bias
    return network


def _fused(learner: Learner, windows: Batch) -> Step:
    return lambda: learner.learn(learner.network(windows), _RATE)


def _snntorch(learner: Learner, windows: Batch) -> Step:
    spikes = torch.tensor(windows.spikes(), dtype=torch.float32)
    return lambda: learner.learn(learner.network.plain(spikes)[-1].mean(dim=(0, 2)), _RATE)


def _spikingjelly(learner: Learner, windows: Batch) -> Step:
    """In its multi-step mode, a layer at a time: its fastest way on a CPU."""
    from spikingjelly.activation_based import neuron, surrogate

    network = learner.network
    spikes = torch.tensor(windows.spikes(), dtype=torch.float32)
    cells = [
        neuron.LIFNode(
            tau=1 / (1 - float(np.mean(layer.decay))),
            decay_input=False,
            v_threshold=THRESHOLD,
            v_reset=None,
            surrogate_function=surrogate.ATan(),
            detach_reset=True,
            step_mode="m",
        )
        for layer in network.float_layers()
    ]

    def step() -> float:
        fired = spikes
        for cell, (weights, biases, _) in zip(cells, network.split(network.values), strict=True):
            cell.reset()
            fired = cell(torch.nn.functional.linear(fired, weights, biases))
        return learner.learn(fired.mean(dim=(0, 2)), _RATE)

    return step


def _jax(learner: Learner, windows: Batch) -> Step:
    from ictus.bench.jax_scan import jax_step

    targets = learner.targets.numpy()
    return jax_step(learner.network.float_layers(), windows.spikes(), targets, _RATE)


_CONTENDERS = (
    ("Ictus, fused", "numba", _fused),
    ("snnTorch loop", "snntorch", _snntorch),
    ("SpikingJelly, multi-step", "spikingjelly", _spikingjelly),
    ("JAX, jitted scan", "jax", _jax),
)
