"""Backpropagation through time: the optimizer, its schedules and the loop."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch.optim.adam import adam

from ictus.golden import FloatLayer, Layer
from ictus.progress import progress
from ictus.quant import quantize
from ictus.train.codes import Batch
from ictus.train.examples import Examples, labels
from ictus.train.kernels import LANES
from ictus.train.mining import OnlineExamples
from ictus.train.network import SpikingNetwork
from ictus.train.recipe import Recipe

_VALIDATION_WINDOWS = 128  # four batches, which cost less than an epoch
_DROP = 0.3  # as in Busia et al.
_MAX_DROPS = 3  # the learning rate is then under 3% of the first


@dataclass(frozen=True)
class Fit:
    epochs: int
    loss: float
    """Over the last epoch's batches."""
    validation_loss: float | None
    """Of the network that was kept."""


@contextmanager
def one_thread() -> Iterator[None]:
    """Waking threads for a few hundred parameters only costs time."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class Learner:
    """Adam on the mean squared error of the firing rate.

    It calls Adam as a function: the class would import PyTorch's compiler, which takes seconds.
    """

    def __init__(self, network: SpikingNetwork, recipe: Recipe) -> None:
        self.network, self._recipe = network, recipe
        self.targets, self._scales = self._targets_and_scales(recipe.batch)
        self._moments = [torch.zeros_like(network.values) for _ in range(2)]
        self._steps = torch.zeros(())

    def _targets_and_scales(self, size: int) -> torch.Tensor:
        recipe = self._recipe
        seizure, normal = (recipe.seizure_rate, 1), (recipe.normal_rate, recipe.normal_weight**0.5)
        columns = np.where(labels(size)[:, None], seizure, normal)
        return torch.tensor(columns.T, dtype=torch.float32)

    def learn(self, rates: torch.Tensor, learning_rate: float) -> float:
        """One step, from the firing rates of a batch. Gives the loss."""
        loss = _squared_error(rates, self.targets, self._scales)
        loss.backward()
        first, second = self._moments
        adam(
            [self.network.values.data],
            [self.network.learned_gradient()],
            [first],
            [second],
            [],
            [self._steps],
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=learning_rate,
            weight_decay=0,
            eps=1e-8,
            maximize=False,
        )
        self.network.constrain()
        return loss.item()

    def firing_rates(self, windows: Batch, weight_bits: int | None = None) -> NDArray[np.float32]:
        with torch.no_grad():
            # In parts, since a pass holds every membrane and fresh memory is slow.
            parts = np.split(windows.starts, range(LANES, len(windows.starts), LANES))
            rates = [self.network(replace(windows, starts=x), weight_bits) for x in parts]
            return torch.cat(rates).numpy()

    def loss(self, windows: Batch, weight_bits: int | None) -> float:
        rates = torch.from_numpy(self.firing_rates(windows, weight_bits))
        return _squared_error(rates, *self._targets_and_scales(len(rates))).item()


def _squared_error(
    rates: torch.Tensor, targets: torch.Tensor, scales: torch.Tensor
) -> torch.Tensor:
    return torch.nn.functional.mse_loss(rates * scales, targets * scales)


def fit(
    network: SpikingNetwork,
    training: Examples | OnlineExamples,
    validation: Examples | None,
    recipe: Recipe,
    rng: np.random.Generator,
    rounded: Callable[[Sequence[FloatLayer]], Sequence[Layer]] = quantize,
) -> Fit:
    """With `validation`, by plateaus, and the best network stays; without, along a cosine.

    `rounded` is how the network will be quantized, whose scales the integer epochs follow.
    """
    learner = Learner(network, recipe)
    held = None if validation is None else validation.spread(_VALIDATION_WINDOWS)
    best, best_values, waited, drops = math.inf, network.values.data, 0, 0
    with one_thread(), progress("Training", recipe.epochs) as advance:
        for epoch in range(recipe.epochs):
            done = epoch / recipe.epochs
            bits = recipe.weight_bits if done >= 1 - recipe.integer_share else None
            if bits and recipe.membrane_bits:
                layers = rounded(network.float_layers())
                network.most_thresholds = [int(layer.each("threshold")[0]) for layer in layers]
            factor = (1 + math.cos(math.pi * done)) / 2 if held is None else _DROP**drops
            training.mine(learner.firing_rates, epoch, rng)
            losses = [
                learner.learn(network(windows, bits), recipe.learning_rate * factor)
                for windows in training.draw(recipe.epoch_batches, recipe.batch, rng)
            ]
            advance(1)
            if held is None:
                continue
            loss = learner.loss(held, recipe.weight_bits if recipe.integer_share else None)
            waited += 1
            if loss < best:
                best, best_values, waited = loss, network.values.data.clone(), 0
            elif waited == recipe.patience:
                drops, waited = drops + 1, 0
                if drops > _MAX_DROPS:
                    break
    network.values.data.copy_(best_values)
    return Fit(epoch + 1, float(np.mean(losses)), None if held is None else best)
