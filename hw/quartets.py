"""Spikes on the wire, four at a time, and the list of the quartets that are active."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ictus.golden.widths import QUARTET, quartets
from ictus.hw.idioms import block_ram, successor, transfer


def _quartet_fields(inputs: int) -> dict[str, int]:
    return {"mask": QUARTET, "index": ceil_log2(quartets(inputs)), "last": 1}


def quartet_stream(inputs: int) -> stream.Signature:
    """A step is its quartets, each at most once, with `last` on the final one.

    Bit n of `mask` is input `4 * index + n`. A quartet without a spike may be left out.
    """
    return stream.Signature(data.StructLayout(_quartet_fields(inputs)))


class QuartetList(wiring.Component):
    """Gives each step's quartets `passes` times over, once for each neuron that a core serves.

    The first pass goes straight through, so it overlaps with whatever sends the quartets, and
    lists the active ones. After one idle cycle the other passes walk that list at one entry a
    cycle, while `i` waits. An empty list is walked as one quartet without spikes.

    Attributes:
        i: A step's quartets.
        o: The same, with `first` and `last` of each pass, and the pass's number in `turn`.
    """

    def __init__(self, inputs: int, passes: int) -> None:
        self._capacity = quartets(inputs)
        self._passes = passes
        if passes > 1:
            self.entries = block_ram(QUARTET + ceil_log2(self._capacity), self._capacity)
        visit = {**_quartet_fields(inputs), "first": 1, "turn": ceil_log2(passes)}
        super().__init__(
            {"i": In(quartet_stream(inputs)), "o": Out(stream.Signature(data.StructLayout(visit)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        visit = self.o.payload
        within_pass = Signal()
        turn = Signal(range(self._passes))
        m.d.comb += [visit.first.eq(~within_pass), visit.turn.eq(turn)]
        with m.If(transfer(self.o)):
            m.d.sync += within_pass.eq(~visit.last)
            with m.If(visit.last):
                m.d.sync += turn.eq(successor(turn, self._passes))

        with m.If(turn == 0):
            m.d.comb += [
                self.o.valid.eq(self.i.valid),
                self.i.ready.eq(self.o.ready),
                visit.mask.eq(self.i.payload.mask),
                visit.index.eq(self.i.payload.index),
                visit.last.eq(self.i.payload.last),
            ]
        if self._passes > 1:
            self._replay(m, turn)
        return m

    def _replay(self, m: Module, turn: Signal) -> None:
        visit = self.o.payload
        entry = data.StructLayout({"mask": QUARTET, "index": len(visit.index)})
        m.submodules.entries = self.entries
        write, read = self.entries.write_port(), self.entries.read_port()
        listed = entry(read.data)
        length = Signal(range(self._capacity + 1))
        position = Signal(range(self._capacity))
        fetched = Signal()

        m.d.sync += [fetched.eq(read.en), position.eq(read.addr)]
        m.d.comb += [
            write.addr.eq(length),
            write.data.eq(self.i.payload.as_value()),
            write.en.eq(transfer(self.i) & self.i.payload.mask.any()),
            read.addr.eq(position),
            read.en.eq(turn != 0),
        ]
        with m.If(write.en):
            m.d.sync += length.eq(length + 1)

        with m.If(turn != 0):
            empty = length == 0
            m.d.comb += [
                self.o.valid.eq(fetched),
                visit.mask.eq(Mux(empty, 0, listed.mask)),
                visit.index.eq(listed.index),
                visit.last.eq(empty | (position + 1 == length)),
            ]
            with m.If(fetched & self.o.ready):
                m.d.comb += read.addr.eq(Mux(visit.last, 0, position + 1))
                with m.If(visit.last & (turn == self._passes - 1)):
                    m.d.sync += length.eq(0)
