"""The whole network over a whole window as one autograd node."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ictus.golden.model import Overflow, Reset
from ictus.train import kernels
from ictus.train.codes import CODES, Batch
from ictus.train.kernels import LANES, OCTET, Floats, Indices, Words

_CACHE_LINE = 64


@dataclass(frozen=True, eq=False)
class Arithmetic:
    """What the kernels compute with."""

    sizes: Indices
    parameters: Floats
    thresholds: Floats
    spike_penalty: float
    """The gradient is that of a loss with this many times the hidden neurons' mean rate added."""
    reset: Reset
    overflow: Overflow
    scales: Floats | None = None
    """With the hardware's integers: the factor that each parameter took before it was rounded."""


def _aligned(size: int, zeroed: bool = True) -> Floats:
    """A vector that straddles two cache lines costs two loads."""
    raw = (np.zeros if zeroed else np.empty)(size + _CACHE_LINE // 4, np.float32)
    skip = -raw.__array_interface__["data"][0] % _CACHE_LINE // 4
    return raw[skip : skip + size]


class Pass:
    """A forward pass, kept for its backward pass."""

    def __init__(self, windows: Batch, arithmetic: Arithmetic) -> None:
        self._windows, self._arithmetic = windows, arithmetic
        sizes, members = arithmetic.sizes, windows.codebook.members
        if windows.codebook.inputs != sizes[0]:
            raise ValueError(f"{windows.codebook.inputs} inputs for a network of {sizes[0]}")
        self._starts = np.zeros((-(-len(windows.starts) // LANES), LANES), np.int64)
        self._starts.flat[: len(windows.starts)] = windows.starts
        self._rows = _aligned(-(-sizes[1] // OCTET) * len(members) * CODES * OCTET)
        self._scratch = _aligned(kernels.scratch_size(sizes))
        kernels.sum_rows(members, sizes, arithmetic.parameters, self._rows)

        shape = (len(self._starts), len(members), -(-windows.steps // OCTET) * OCTET, LANES)
        batches = np.empty(shape, np.uint8)
        for starts, batch in zip(self._starts, batches, strict=True):
            kernels.gather(windows.codes, starts, batch)
        self._words = batches.view(np.int64)

        size = windows.steps * int(sizes[1:].sum()) * LANES
        self._charges = [_aligned(size, zeroed=False) for _ in self._starts]
        counts = np.empty(self._starts.shape, np.float32)
        integer, saturate = arithmetic.scales is not None, arithmetic.overflow == "saturate"
        for group, charges in enumerate(self._charges):
            buffers = (self._rows, self._scratch, charges, counts[group])
            kernels.forward(*self._begin(group), integer, saturate, *buffers)
        self.rates = counts.ravel()[: len(windows.starts)] / np.float32(windows.steps)

    def _begin(self, group: int) -> tuple[Words, int, Indices, Floats, Floats, bool]:
        """Clear the scratch space, and give the arguments that both kernels start with."""
        self._scratch.fill(0)
        batch, net = (self._words[group], self._windows.steps), self._arithmetic
        return *batch, net.sizes, net.parameters, net.thresholds, net.reset == "subtract"

    def spikes(self) -> NDArray[np.bool_]:
        """Steps x windows x the neurons of all layers."""
        shape = (self._windows.steps, -1, LANES)
        charges = np.concatenate([part.reshape(shape) for part in self._charges], axis=2)
        thresholds = np.repeat(self._arithmetic.thresholds, self._arithmetic.sizes[1:])
        return charges.transpose(0, 2, 1)[:, : len(self.rates)] >= thresholds

    def gradient(self, by_rate: Floats) -> Floats:
        """The loss's gradient by the float parameters. Rounding counts as the identity."""
        net = self._arithmetic
        by_count, by_hidden = np.zeros((2, *self._starts.shape), np.float32)
        by_count.flat[: len(by_rate)] = by_rate / self._windows.steps
        chances = len(by_rate) * self._windows.steps * net.sizes[1:-1].sum()
        by_hidden.flat[: len(by_rate)] = net.spike_penalty / max(chances, 1)
        first_weights = net.sizes[0] * net.sizes[1]
        by_rows = _aligned(len(self._rows))
        by_lane = _aligned((len(net.parameters) - first_weights) * LANES)
        for group, charges in enumerate(self._charges):
            buffers = (charges, by_count[group], by_hidden[group], self._scratch, by_rows, by_lane)
            kernels.backward(*self._begin(group), *buffers)
        gradient = np.zeros(len(net.parameters), np.float32)
        kernels.share_rows(self._windows.codebook.members, net.sizes, by_rows, gradient)
        gradient[first_weights:] = by_lane.reshape(-1, LANES).sum(axis=1)
        return gradient if net.scales is None else gradient * net.scales


class FiringRates(torch.autograd.Function):
    """The output's firing rate in each window. `arithmetic` was made from `parameters`."""

    @staticmethod
    def forward(
        ctx: Any, parameters: torch.Tensor, windows: Batch, arithmetic: Arithmetic
    ) -> torch.Tensor:
        ctx.run = Pass(windows, arithmetic)
        return torch.from_numpy(ctx.run.rates)

    @staticmethod
    def backward(ctx: Any, *by_outputs: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return torch.from_numpy(ctx.run.gradient(by_outputs[0].numpy())), None, None
