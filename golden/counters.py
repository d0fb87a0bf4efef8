"""What the hardware counts, and the sparsity that follows from it."""

from dataclasses import dataclass
from operator import add

from ictus.golden.widths import QUARTET, quartets


@dataclass(frozen=True)
class Counters:
    """Totals since the last reset, as the hardware counts them."""

    sizes: tuple[int, ...]
    """The number of inputs, then each layer's neurons."""
    steps: int
    """The steps that were run."""
    spikes: tuple[int, ...]
    """One for each of `sizes`: the input spikes, then each layer's own."""
    active_quartets: tuple[int, ...]
    """For each layer, the quartets of its inputs that had a spike."""

    @classmethod
    def zero(cls, sizes: tuple[int, ...]) -> "Counters":
        """The counters after a reset.

        Args:
            sizes: The number of inputs, then each layer's neurons.
        """
        return cls(sizes, 0, (0,) * len(sizes), (0,) * (len(sizes) - 1))

    def __add__(self, other: "Counters") -> "Counters":
        return Counters(
            self.sizes,
            self.steps + other.steps,
            tuple(map(add, self.spikes, other.spikes)),
            tuple(map(add, self.active_quartets, other.active_quartets)),
        )

    def _layers(self, layer: int | None) -> range:
        layers = range(len(self.active_quartets))
        return layers if layer is None else range(layers[layer], layers[layer] + 1)

    def synaptic_operations(self, layer: int | None = None) -> int:
        """The number of synapses whose input spiked, summed over the steps.

        Args:
            layer: One layer, counted from 0, or None for all.
        """
        return sum(self.spikes[n] * self.sizes[n + 1] for n in self._layers(layer))

    def software_sparsity(self, layer: int | None = None) -> float | None:
        """The share of synapses whose input was silent. None before the first step.

        Args:
            layer: One layer, counted from 0, or None for all.
        """
        synapses = sum(self.sizes[n] * self.sizes[n + 1] for n in self._layers(layer))
        return 1 - self.synaptic_operations(layer) / (synapses * self.steps) if self.steps else None

    def hardware_sparsity(self, layer: int | None = None) -> float | None:
        """The share of synapses in silent quartets. A last, partial quartet counts as four.

        Args:
            layer: One layer, counted from 0, or None for all.
        """
        layers = self._layers(layer)
        walked = sum(QUARTET * self.active_quartets[n] * self.sizes[n + 1] for n in layers)
        synapses = sum(QUARTET * quartets(self.sizes[n]) * self.sizes[n + 1] for n in layers)
        return 1 - walked / (synapses * self.steps) if self.steps else None

    def activation_sparsity(self) -> float | None:
        """The share of neuron outputs that were 0, as NeuroBench defines it."""
        outputs = sum(self.sizes[1:]) * self.steps
        return 1 - sum(self.spikes[1:]) / outputs if self.steps else None
