"""A layer's neurons: a ring that fires a pass's neurons at once, and leaks them afterwards.

         total 0       total 1            total n
            v             v                  v
    +-- <- (+) <- start <- (+) <- ... <- (+) <- leak + bias <--+
    |                                                          |
    +-> fire and reset -> membrane -> (other passes' membranes) +

The leak, the bias and the threshold need no input, so they are worked out ahead, one neuron a
cycle on one DSP. When the cores' totals come, one addition gives every neuron's spike.
"""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ictus.golden.widths import DECAY_BITS, DECAY_MAX, DECAY_SHIFT
from ictus.hw.datapath import Access
from ictus.hw.idioms import add_if, block_ram, extended, successor
from ictus.hw.neuron import PROBE, Arithmetic, Fire, Leak
from ictus.hw.quartets import spike_stream
from ictus.hw.table import Block, Table, register

_SETTINGS = data.StructLayout({"decay": 16, "threshold": 16})


class NeuronRing(Block):
    """Takes the totals of `cores` neurons, gives their spikes, and then turns once.

    A turn takes a cycle for each core. It stores these neurons and leaks those of the next pass.
    After a reset the ring makes every pass once with membranes of 0, so nothing that it held
    counts. It works ahead with the bias and the settings, so reset it after changing them.

    The spikes show a cycle after the totals. If `chained` they show at once, from no register.

    Attributes:
        i: For each pass in order, each core's sum of weights.
        o: That pass's spikes.
        probe: Each neuron as it is stored, which is after its spike has left.
        bias: The bus to a byte for each neuron.
        settings: The bus to the decay and the threshold.
    """

    def __init__(
        self,
        contents: dict[str, bytes],
        totals: data.ArrayLayout,
        arithmetic: Arithmetic,
        access: Access,
        *,
        chained: bool,
    ) -> None:
        self._arithmetic, self._chained = arithmetic, chained
        self._neurons, self._cores = len(contents["bias"]), totals.length
        self._passes = -(-self._neurons // self._cores)
        # With the threshold taken off ahead, a spike is a sign bit. That fails if a charge wraps
        # or may be voided, and for two cores it costs more than a comparator.
        self._voids = "zero-late" in arithmetic.resets
        exact = arithmetic.bounded or arithmetic.overflow == "saturate"
        self.by_sign = exact and not self._voids and self._cores > 2
        # The leak, the threshold ahead and in a late reset, the bias and the total.
        most = (1 << DECAY_BITS - DECAY_SHIFT) + 2 << arithmetic.membrane_bits - 1
        most += 1 << Shape.cast(totals.elem_shape).width
        self._charge = Shape.cast(range(-most, most))
        if arithmetic.bounded:  # a sum that fits may wrap on its way
            self._charge = signed(arithmetic.membrane_bits + self.by_sign)
        if self._passes > 1:
            self.membranes = block_ram(arithmetic.membrane_bits, self._passes * self._cores)
        super().__init__(
            {
                "i": In(stream.Signature(totals)),
                "o": Out(spike_stream(self._neurons, self._cores)),
                "probe": Out(PROBE),
            },
            {
                "bias": Table(
                    contents["bias"], [], access, ahead=True, bits=arithmetic.weight_bits
                ),
                "settings": register(contents["settings"], access, self._settings),
            },
        )

    def _settings(self, stored: Value) -> Value:
        given, fixed = _SETTINGS(stored), self._arithmetic.decay
        threshold = extended(given.threshold[: self._arithmetic.membrane_bits], 16)
        return Cat(given.decay & DECAY_MAX if fixed is None else Const(fixed, 16), threshold)

    def elaborate(self, platform: Any) -> Module:
        m = self.new_module()
        arithmetic, cores, passes = self._arithmetic, self._cores, self._passes
        settings, bias_table = _SETTINGS(self.tables["settings"].data), self.tables["bias"]
        threshold = Signal(arithmetic.membrane)
        bias = Signal(signed(arithmetic.weight_bits))
        m.d.comb += [threshold.eq(settings.threshold), bias.eq(bias_table.data)]

        clearing = Signal(init=1)
        showing = Signal()  # `o` shows the spikes; if chained, that is while the totals are added
        turning = Signal()
        turn = Signal(range(passes))
        core = Signal(range(cores))  # with `turn`, the neuron that is in `membrane`
        advance = Signal()
        adding, last_turn = ~showing & ~turning, turn == passes - 1
        shown = adding if self._chained else showing
        leaving = ~shown | clearing | self.o.ready
        m.d.comb += [
            advance.eq(
                Mux(turning, bias_table.primed, leaving & (showing | clearing | self.i.valid))
            ),
            self.i.ready.eq(adding & leaving & ~clearing),
            self.o.valid.eq(shown & ~clearing & (showing | self.i.valid)),
            self.o.payload.index.eq(turn),
            self.o.payload.last.eq(last_turn),
        ]
        next_turn, next_core = successor(turn, passes), Signal.like(core, name="next_core")
        m.d.comb += next_core.eq(Mux(turning & advance, successor(core, cores), core))
        m.d.sync += core.eq(next_core)
        with m.If(advance):
            m.d.sync += [showing.eq(adding & ~shown), turning.eq(shown | turning)]
            with m.If(turning & (core == cores - 1)):
                m.d.sync += [turning.eq(0), turn.eq(next_turn), clearing.eq(clearing & ~last_turn)]

        # This is bias - threshold, with the inversions where they cost least.
        ahead = ~(~bias + threshold) if self.by_sign else bias
        m.submodules.leak = leak = Leak(ahead.shape(), arithmetic)
        fire = self._fire(m, self._add(m, leak, adding, advance), threshold, clearing)
        # Kept out of the DSP, whose input registers nextpnr does not time.
        membrane = Signal(arithmetic.membrane, reset_less=True, attrs={"keep": 1})
        spike = Signal(reset_less=True)
        with m.If(advance):
            m.d.sync += [membrane.eq(fire.updated), spike.eq(fire.spike)]
        neuron, coming = Cat(core, turn), Cat(next_core, next_turn)
        padding = neuron >= self._neurons if self._neurons % cores else Const(0)
        m.d.comb += [
            bias_table.row.eq(coming),
            bias_table.en.eq(advance),
            leak.en.eq(advance),
            leak.membrane.eq(membrane),
            leak.decay.eq(settings.decay),
            leak.threshold.eq(threshold),
            leak.current.eq(ahead),
            self.probe.valid.eq(turning & advance & ~clearing & ~padding),
            self.probe.spike.eq(spike),
            self.probe.membrane.eq(membrane),
            self.probe.busy.eq(~adding | clearing),
        ]
        if passes > 1:
            m.submodules.membranes = self.membranes
            write, read = self.membranes.write_port(), self.membranes.read_port()
            m.d.comb += [write.addr.eq(neuron), write.data.eq(membrane), write.en.eq(turning)]
            m.d.comb += [read.addr.eq(coming), read.en.eq(advance), leak.membrane.eq(read.data)]
        return m

    def _add(self, m: Module, leak: Leak, adding: Value, advance: Value) -> list[data.View]:
        """Each stage passes its value on, and adds its core's total to it while `adding`.

        Gives each core's result in the cycle of its spike. The first goes on to be stored.
        """
        stage = data.StructLayout({"charge": self._charge, "resting": int(self._voids)})
        start = Signal(stage, name=f"start{self._cores - 1}")
        m.d.comb += [start.charge.eq(leak.charge), start.resting.eq(leak.resting)]
        results: list[data.View] = []
        for core in reversed(range(self._cores)):
            passed = Signal(stage, name=f"passed{core}")
            total = self.i.payload[core]
            charge = add_if(m, f"charge{core}", adding, start.charge, total, self._charge)
            m.d.comb += [passed.charge.eq(charge), passed.resting.eq(start.resting)]
            start = Signal(stage, name=f"start{core - 1}" if core else "head", reset_less=True)
            with m.If(advance):
                m.d.sync += start.eq(passed)
            results.insert(0, passed if self._chained else start)
        return results

    def _fire(self, m: Module, results: list[data.View], threshold: Signal, clear: Value) -> Fire:
        """Puts each core's spike on `o`. Gives the unit that resets the first."""
        units = []
        for core, result in enumerate(results[: 1 if self.by_sign else None]):
            m.submodules[f"fire{core}"] = fire = Fire(self._charge, self._arithmetic, self.by_sign)
            m.d.comb += [
                fire.charge.eq(result.charge),
                fire.resting.eq(result.resting),
                fire.threshold.eq(threshold),
            ]
            units.append(fire)
        with m.If(clear):  # 0 stays 0 under any threshold that is not negative
            m.d.comb += [units[0].resting.eq(1), units[0].threshold[-1].eq(0)]
        spikes = [fire.spike for fire in units]
        if self.by_sign:
            # A charge that saturates at the bottom still reaches the lowest threshold.
            lowest = threshold == -1 << len(threshold) - 1
            lowest &= not self._arithmetic.bounded
            spikes = [~result.charge[-1] | lowest for result in results]
        in_last_pass = (self._neurons - 1) % self._cores + 1
        for core, spike in enumerate(spikes):
            padding = self.o.payload.last if core >= in_last_pass else Const(0)
            m.d.comb += self.o.payload.mask[core].eq(spike & ~padding)
        return units[0]
