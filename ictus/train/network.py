"""The float network, in a fused form for training and a plain form on snnTorch."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from ictus.golden.model import FloatLayer, Overflow, Reset
from ictus.golden.widths import DECAY_ONE
from ictus.quant.rounding import MAX_THRESHOLD, layer_scale
from ictus.train.codes import Batch
from ictus.train.fused import Arithmetic, FiringRates

THRESHOLD = 1.0
MAX_DECAY = 0.98
"""A learned decay stops here, where four channels and a bias still cannot overflow 16 bits."""


class SpikingNetwork(torch.nn.Module):
    """Dense layers of leaky neurons that end in one output, as in `sizes=(64, 8, 1)`.

    All parameters lie in one tensor, since a step is short enough for PyTorch's cost per tensor
    to matter. Without `bias` or `learn_decay`, those entries get no gradient.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        *,
        decay: float = 0.9,
        bias: bool = True,
        learn_decay: bool = False,
        reset: Reset = "subtract",
        overflow: Overflow = "saturate",
        spike_penalty: float = 0,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if sizes[-1] != 1:
            raise ValueError(f"the last layer must have one neuron, not {sizes[-1]}")
        self.sizes, self.has_bias, self.reset, self.overflow = tuple(sizes), bias, reset, overflow
        self._spike_penalty = spike_penalty
        self.most_thresholds = [MAX_THRESHOLD] * (len(sizes) - 1)
        """In the hardware's integers. A lower one keeps that layer's membranes narrow."""
        self._sizes = np.array(sizes, np.int64)
        self._thresholds = np.full(len(sizes) - 1, THRESHOLD, np.float32)
        self._ends = np.cumsum([(n + 1) * width + 1 for n, width in pairwise(sizes)]).tolist()

        rng = np.random.default_rng(seed)
        values, learned = np.zeros((2, self._ends[-1]), np.float32)
        for weights, biases, decays in self.split(values):
            bound = weights.shape[1] ** -0.5  # as torch.nn.Linear starts
            weights[:] = rng.uniform(-bound, bound, weights.shape)
            biases[:] = rng.uniform(-bound, bound, biases.shape) * bias
            decays[:] = decay
        for weights, biases, decays in self.split(learned):
            weights[:], biases[:], decays[:] = True, bias, learn_decay
        self.values = torch.nn.Parameter(torch.from_numpy(values))
        self._learn_decay = learn_decay
        self._learned = torch.from_numpy(learned)

    def split(self, flat: Any) -> list[tuple[Any, Any, Any]]:
        """Views of each layer's weights, biases and decay in an array laid out like `values`."""
        layers = []
        for (inputs, width), end in zip(pairwise(self.sizes), self._ends, strict=True):
            biases = end - 1 - width
            weights = flat[biases - width * inputs : biases].reshape(width, inputs)
            layers.append((weights, flat[biases : end - 1], flat[end - 1 : end]))
        return layers

    def arithmetic(self, weight_bits: int | None = None) -> Arithmetic:
        """The parameters as they are, or as `quantize` would round them to `weight_bits`."""
        values = self.values.detach().numpy().copy()
        neuron = self._spike_penalty, self.reset, self.overflow
        if weight_bits is None:
            return Arithmetic(self._sizes, values, self._thresholds, *neuron)
        scales, thresholds = np.ones_like(values), self._thresholds.copy()
        for layer, (start, end) in enumerate(pairwise([0, *self._ends])):
            part = values[start : end - 1]
            largest, most = float(abs(part).max()), self.most_thresholds[layer]
            scale, thresholds[layer] = layer_scale(largest, THRESHOLD, weight_bits, most)
            scales[start : end - 1] = scale
            part[:] = np.rint(part.astype(np.float64) * scale)
            values[end - 1] = round(float(values[end - 1]) * DECAY_ONE) / DECAY_ONE
        return Arithmetic(self._sizes, values, thresholds, *neuron, scales)

    def forward(self, windows: Batch, weight_bits: int | None = None) -> torch.Tensor:
        """Each window's firing rate; with `weight_bits`, in the hardware's own arithmetic."""
        rates: torch.Tensor = FiringRates.apply(self.values, windows, self.arithmetic(weight_bits))
        return rates

    def plain(self, spikes: torch.Tensor) -> list[torch.Tensor]:
        """Each layer's spikes, from snnTorch, step by step. All are steps x windows x neurons."""
        import snntorch

        # Leaky's own resets come a step late or skip a membrane that stays above the threshold,
        # and it fires on `>`. So the reset is done here, and its threshold is one float lower.
        just_below = float(np.nextafter(np.float32(THRESHOLD), np.float32(0)))
        layers, cells, membranes = self.split(self.values), [], []
        for weights, _, decay in layers:
            cells.append(snntorch.Leaky(0.0, just_below, reset_mechanism="none"))
            cells[-1].beta = decay
            membranes.append(torch.zeros(spikes.shape[1], len(weights)))
        outputs: list[list[torch.Tensor]] = [[] for _ in layers]
        for fired in spikes:
            for layer, (weights, biases, _) in enumerate(layers):
                current = torch.nn.functional.linear(fired, weights, biases)
                fired, charge = cells[layer](current, membranes[layer])
                drop = THRESHOLD if self.reset == "subtract" else charge
                membranes[layer] = charge - fired.detach() * drop
                outputs[layer].append(fired)
        return [torch.stack(steps) for steps in outputs]

    def learned_gradient(self) -> torch.Tensor:
        """Take the gradient, with zeros for what is not learned."""
        gradient, self.values.grad = self.values.grad, None
        assert gradient is not None
        return gradient.mul_(self._learned)

    def constrain(self) -> None:
        """Bring learned decays back into their range, after an optimizer's step."""
        if self._learn_decay:
            values = self.values.detach().numpy()
            for end in self._ends:
                values[end - 1] = min(max(values[end - 1], 0), MAX_DECAY)

    def float_layers(self) -> tuple[FloatLayer, ...]:
        return tuple(
            FloatLayer(weights, float(decay[0]), THRESHOLD, biases if self.has_bias else None)
            for weights, biases, decay in self.split(self.values.detach().numpy().copy())
        )
