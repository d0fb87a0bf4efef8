"""The neuron's arithmetic, for both datapaths: leak and charge, then fire and reset."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ictus.golden.layer import LayerReset, Overflow
from ictus.golden.widths import (
    DECAY_BITS,
    DECAY_ONE,
    DECAY_SHIFT,
    MEMBRANE_BITS,
    SHIFT_DECAYS,
    WEIGHT_BITS,
    LayerWidths,
)
from ictus.hw.idioms import add_if, at_least, saturated

MEMBRANE = signed(MEMBRANE_BITS)
CURRENT = signed(19)
"""The widest input. With the leak and a late reset, it just fits the adder of a DSP."""

_DSP_BITS = 32
_CHARGE = signed(_DSP_BITS - DECAY_SHIFT)

PROBE = wiring.Signature(
    {"valid": Out(1), "spike": Out(1), "membrane": Out(signed(16)), "busy": Out(1)}
)
"""Each of a layer's neurons in turn, as it is stored. `busy` lasts until the layer is at rest."""


@dataclass(frozen=True)
class Arithmetic:
    resets: tuple[LayerReset, ...]
    """With several, the port `kind` gives the place of the one that applies."""
    overflow: Overflow
    weight_bits: int = WEIGHT_BITS
    membrane_bits: int = MEMBRANE_BITS
    sum_bits: int | None = None
    """Of a step's weights. None: enough for any."""
    bounded: bool = False
    """Whether every charge is known to fit a membrane, so that its upper bits need not exist."""
    decay: int | None = None
    """One that is built in. If it is a shift, the leak needs no DSP."""

    def narrowed(self, widths: LayerWidths) -> "Arithmetic":
        weight_bits, sum_bits, membrane_bits, decay = widths
        bounded = membrane_bits is not None
        overflow = "wrap" if bounded else self.overflow
        membrane_bits = membrane_bits or MEMBRANE_BITS
        return Arithmetic(
            self.resets, overflow, weight_bits, membrane_bits, sum_bits, bounded, decay
        )

    @property
    def membrane(self) -> Shape:
        return signed(self.membrane_bits)

    @property
    def kind_port(self) -> dict[str, Any]:
        return {"kind": In(range(len(self.resets)))} if len(self.resets) > 1 else {}

    def resets_by(self, reset: LayerReset, component: Any) -> Value:
        return component.kind == self.resets.index(reset) if self.kind_port else Const(1)


class Leak(wiring.Component):
    """Leaks a membrane and adds a current to it, on one DSP or by a shift. Late resets happen here.

    It answers one cycle after `en`, and keeps the answer until the next.

    Attributes:
        en: Take the other inputs at this clock edge.
        membrane: The neuron's stored membrane.
        decay: What a step leaves of it, in 4096ths.
        current: What is added.
        threshold: Decides a late reset.
        kind: See `Arithmetic`.
        charge: The exact sum.
        resting: A late reset to zero voids it.
    """

    def __init__(self, current: Shape, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        super().__init__(
            {
                "en": In(1),
                "membrane": In(arithmetic.membrane),
                "decay": In(DECAY_BITS),
                "current": In(current),
                "threshold": In(arithmetic.membrane),
                **arithmetic.kind_port,
                "charge": Out(_CHARGE),
                "resting": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, arithmetic = Module(), self._arithmetic
        current, had_fired = self.current, at_least(self.membrane, self.threshold)
        if "subtract-late" in arithmetic.resets:
            owing = had_fired & arithmetic.resets_by("subtract-late", self)
            current = Mux(owing, current - self.threshold, current)
        product, fraction = self._product()
        # Filling a negative product's fraction with ones makes the shift round toward zero, and
        # the current rides above those bits.
        addend = Cat(self.membrane[-1].replicate(fraction), current).as_signed()
        total = (product + addend)[:_DSP_BITS].as_signed()
        # Yosys uses the DSP's own register only if it has just these bits, and none is dropped.
        kept = {} if arithmetic.decay in SHIFT_DECAYS else {"keep": 1}
        scaled = Signal(total.shape(), reset_less=True, attrs=kept)
        with m.If(self.en):
            m.d.sync += scaled.eq(total)
            if "zero-late" in arithmetic.resets:
                m.d.sync += self.resting.eq(had_fired & arithmetic.resets_by("zero-late", self))
        m.d.comb += self.charge.eq(scaled[fraction:].as_signed())
        return m

    def _product(self) -> tuple[Value, int]:
        """The membrane times the decay, and how many of its bits are a fraction."""
        if self._arithmetic.decay is None:
            return self.membrane * self.decay, DECAY_SHIFT
        # In its lowest terms and its own width. Where Yosys trims a constant, it leaves the adder
        # out of the DSP, or loses the sum's sign.
        factor, whole = Fraction(self._arithmetic.decay, DECAY_ONE).as_integer_ratio()
        fraction = exact_log2(whole)
        if factor == 1:
            return self.membrane, fraction
        if factor == whole - 1:
            return (self.membrane << fraction) - self.membrane, fraction
        return self.membrane * Const(factor, signed(factor.bit_length() + 1)), fraction


class Fire(wiring.Component):
    """Fits a charge into a membrane, fires and resets. It has no register.

    If `less_threshold`, the threshold has been taken off `charge` already.

    Attributes:
        charge: The exact sum of the leaked membrane and the step's current.
        resting: Take 0 in its place.
        threshold: The neuron fires from this on.
        kind: See `Arithmetic`.
        spike: Whether the neuron fires.
        updated: The membrane to store.
    """

    def __init__(self, charge: Shape, arithmetic: Arithmetic, less_threshold: bool = False) -> None:
        self._arithmetic, self._less_threshold = arithmetic, less_threshold
        super().__init__(
            {
                "charge": In(charge),
                "resting": In(1),
                "threshold": In(arithmetic.membrane),
                **arithmetic.kind_port,
                "spike": Out(1),
                "updated": Out(arithmetic.membrane),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, arithmetic = Module(), self._arithmetic
        bits, saturating = arithmetic.membrane_bits, arithmetic.overflow == "saturate"
        if self._less_threshold and arithmetic.bounded:
            return self._by_sign(m)
        # The sum fits the charge's bits, and one bit more would cost cells.
        charge = Signal.like(self.charge, name="whole_charge")
        m.d.comb += charge.eq(self.charge + self.threshold if self._less_threshold else self.charge)
        charged = Signal(arithmetic.membrane)
        with m.If(~self.resting):
            m.d.comb += charged.eq(saturated(charge, bits) if saturating else charge)
        # This is ~(charged - threshold). Inverting `charged` is free: it leaves a LUT anyway.
        shortfall = Signal(signed(bits + 1))
        m.d.comb += [
            shortfall.eq(~charged + self.threshold),
            self.spike.eq(shortfall[-1]),
            self.updated.eq(charged),
        ]
        if "zero" in arithmetic.resets:
            with m.If(self.spike & arithmetic.resets_by("zero", self)):
                m.d.comb += self.updated.eq(0)
        if "subtract" in arithmetic.resets:
            subtracting = self.spike & arithmetic.resets_by("subtract", self)
            with m.If(subtracting):
                m.d.comb += self.updated.eq(~shortfall)
            if saturating:  # only a negative threshold gets this far
                with m.If(subtracting & ~shortfall[bits - 1]):
                    m.d.comb += self.updated.eq((1 << bits - 1) - 1)
        return m

    def _by_sign(self, m: Module) -> Module:
        """Where nothing overflows, one adder does: it gives back the threshold, or does not."""
        (reset,), shape = self._arithmetic.resets, self._arithmetic.membrane
        m.d.comb += self.spike.eq(~self.charge[-1])
        giving_back = ~self.spike | (reset != "subtract")
        rest = add_if(m, "rest", giving_back, self.charge, self.threshold, shape)
        m.d.comb += self.updated.eq(Mux(self.resting | self.spike & (reset == "zero"), 0, rest))
        return m


class NeuronUpdate(wiring.Component):
    """`Leak`, then `Fire`. It answers one cycle after `en`, and keeps the answer until the next.

    Attributes:
        en: Take `membrane`, `current` and `decay` at this clock edge.
        membrane: The neuron's stored membrane.
        current: What this step adds to it.
        decay: What a step leaves of the membrane, in 4096ths.
        threshold: Must stay steady. With `each_threshold` it is taken on `en` too.
        kind: If `reset` lists several, the place of the one that applies. Must stay steady.
        spike: Whether the neuron fires.
        updated: The membrane to store.
    """

    def __init__(
        self,
        current: Shape,
        reset: LayerReset | Sequence[LayerReset],
        overflow: Overflow,
        *,
        each_threshold: bool = False,
    ) -> None:
        self._arithmetic = Arithmetic((reset,) if isinstance(reset, str) else (*reset,), overflow)
        self._each_threshold = each_threshold
        super().__init__(
            {
                "en": In(1),
                "membrane": In(MEMBRANE),
                "current": In(current),
                "decay": In(DECAY_BITS),
                "threshold": In(MEMBRANE),
                **self._arithmetic.kind_port,
                "spike": Out(1),
                "updated": Out(MEMBRANE),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.leak = leak = Leak(self.current.shape(), self._arithmetic)
        m.submodules.fire = fire = Fire(_CHARGE, self._arithmetic)
        for name in ("en", "membrane", "current", "decay", "threshold"):
            m.d.comb += getattr(leak, name).eq(getattr(self, name))
        if self._arithmetic.kind_port:
            m.d.comb += [leak.kind.eq(self.kind), fire.kind.eq(self.kind)]
        threshold = self.threshold
        if self._each_threshold:
            threshold = Signal(MEMBRANE, name="own_threshold", reset_less=True)
            with m.If(self.en):
                m.d.sync += threshold.eq(self.threshold)
        m.d.comb += [
            fire.charge.eq(leak.charge),
            fire.resting.eq(leak.resting),
            fire.threshold.eq(threshold),
            self.spike.eq(fire.spike),
            self.updated.eq(fire.updated),
        ]
        return m
