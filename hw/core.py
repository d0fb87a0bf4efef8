"""A core: adds up one neuron's weights, a quartet a cycle."""

from typing import Any

from amaranth import Module, Mux, Shape, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.widths import QUARTET, WEIGHT_BITS, WEIGHT_MAX, WEIGHT_MIN

WEIGHT = signed(WEIGHT_BITS)


def sum_shape(terms: int) -> Shape:
    """Has room for a sum of that many weights."""
    return Shape.cast(range(terms * WEIGHT_MIN, terms * WEIGHT_MAX + 1))


class Core(wiring.Component):
    """Adds up one neuron's weights, a quartet a cycle.

    Attributes:
        en: Take the quartet at this clock edge.
        first: This quartet starts a new sum, from `bias`.
        bias: The neuron's bias.
        weights: The quartet's four weights. A `one_hot` core gets only the one whose input spiked.
        mask: Which of the four inputs spiked.
        current: The sum, which includes a quartet one cycle after `en`.
    """

    def __init__(self, current: Shape, one_hot: bool) -> None:
        super().__init__(
            {
                "en": In(1),
                "first": In(1),
                "bias": In(WEIGHT),
                "weights": In(data.ArrayLayout(WEIGHT, 1 if one_hot else QUARTET)),
                "mask": In(QUARTET),
                "current": Out(current),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        terms = list(self.weights)
        if len(terms) > 1:
            terms = [Mux(spiked, term, 0) for spiked, term in zip(self.mask, terms, strict=True)]
        while len(terms) > 1:
            # `keep` holds these as carry chains; merged into one sum they take twice the cells.
            sums = [Signal(signed(len(terms[0]) + 1), attrs={"keep": 1}) for _ in terms[::2]]
            m.d.comb += [sums[n].eq(terms[2 * n] + terms[2 * n + 1]) for n in range(len(sums))]
            terms = sums

        total = Signal(self.current.shape(), reset_less=True)
        with m.If(self.en):
            m.d.sync += total.eq(Mux(self.first, self.bias, total) + terms[0])
        m.d.comb += self.current.eq(total)
        return m
