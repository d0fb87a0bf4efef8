"""The neuron update: leak, charge, fire, reset."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.layer import LayerReset, Overflow
from ictus.golden.widths import DECAY_BITS, DECAY_SHIFT, MEMBRANE_BITS, MEMBRANE_MAX
from ictus.hw.idioms import at_least, saturated

MEMBRANE = signed(MEMBRANE_BITS)
CURRENT = signed(19)
"""The widest input. With the leak and a late reset, it just fits the adder of a DSP."""

_DSP_BITS = 32


def probe_signature(lanes: int) -> wiring.Signature:
    """The spikes and stored membranes of the neurons that a layer updates in this cycle."""
    members = {"valid": 1, "spikes": lanes, "membranes": lanes * MEMBRANE_BITS}
    return wiring.Signature({name: Out(bits) for name, bits in members.items()})


class NeuronUpdate(wiring.Component):
    """Leaks, charges and fires one neuron.

    It answers one cycle after `en`, and keeps the answer until the next.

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
        self._resets = (reset,) if isinstance(reset, str) else tuple(reset)
        self._overflow = overflow
        self._each_threshold = each_threshold
        super().__init__(
            {
                "en": In(1),
                "membrane": In(MEMBRANE),
                "current": In(current),
                "decay": In(DECAY_BITS),
                "threshold": In(MEMBRANE),
                **({"kind": In(range(len(self._resets)))} if len(self._resets) > 1 else {}),
                "spike": Out(1),
                "updated": Out(MEMBRANE),
            }
        )

    def _resets_by(self, reset: LayerReset) -> Value:
        return self.kind == self._resets.index(reset) if len(self._resets) > 1 else Const(1)

    def _taken(self, m: Module, value: Value, name: str) -> Signal:
        held = Signal(value.shape(), name=name, reset_less=True)
        with m.If(self.en):
            m.d.sync += held.eq(value)
        return held

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        current, had_fired = self.current, at_least(self.membrane, self.threshold)
        if "subtract-late" in self._resets:
            owing = had_fired & self._resets_by("subtract-late")
            current = Mux(owing, current - self.threshold, current)
        # One multiply-add does it all, inside a DSP. Adding 4095 to a negative product makes the
        # shift round toward zero, and the current rides above those twelve bits.
        addend = Cat(self.membrane[-1].replicate(DECAY_SHIFT), current).as_signed()
        total = (self.membrane * self.decay + addend)[:_DSP_BITS].as_signed()
        charge = self._taken(m, total, "scaled")[DECAY_SHIFT:]

        charged = Signal(MEMBRANE)
        saturating = self._overflow == "saturate"
        m.d.comb += charged.eq(saturated(charge, MEMBRANE_BITS) if saturating else charge)
        if "zero-late" in self._resets:
            with m.If(self._taken(m, had_fired & self._resets_by("zero-late"), "resting")):
                m.d.comb += charged.eq(0)

        threshold = self.threshold
        if self._each_threshold:
            threshold = self._taken(m, threshold, "own_threshold")
        # This is ~(charged - threshold). Inverting `charged` is free: it leaves a LUT anyway.
        shortfall = Signal(signed(MEMBRANE_BITS + 1))
        m.d.comb += [shortfall.eq(~charged + threshold), self.spike.eq(shortfall[-1])]
        rest = ~shortfall[:MEMBRANE_BITS]
        if saturating:
            rest = Mux(rest[-1], MEMBRANE_MAX, rest)  # only a negative threshold gets this far
        updated: Value = charged
        for reset in self._resets:
            if reset in ("subtract", "zero"):
                after = rest if reset == "subtract" else 0
                updated = Mux(self.spike & self._resets_by(reset), after, updated)
        m.d.comb += self.updated.eq(updated)
        return m
