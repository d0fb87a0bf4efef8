"""Spikes on the wire in groups, mostly of four, and the list of the quartets that are active."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ictus.golden.widths import QUARTET, quartets
from ictus.hw.idioms import block_ram, has_room, successor, transfer


def _group_fields(inputs: int, width: int) -> dict[str, int]:
    return {"mask": width, "index": ceil_log2(-(-inputs // width)), "last": 1}


def spike_stream(inputs: int, width: int) -> stream.Signature:
    """A step is its groups of `width` spikes, each at most once, with `last` on the final one.

    Bit n of `mask` is input `width * index + n`. A group without a spike may be left out.
    """
    return stream.Signature(data.StructLayout(_group_fields(inputs, width)))


def quartet_stream(inputs: int) -> stream.Signature:
    return spike_stream(inputs, QUARTET)


def regrouped(m: Module, source: Any, inputs: int, width: int) -> Any:
    """A stream that leaves no group out, in groups of another width. Gathering takes a cycle."""
    result = spike_stream(inputs, width).create(path=("regrouped",))
    given, group, own = source.payload, result.payload, len(source.payload.mask)
    if own == width or inputs <= min(own, width):
        m.d.comb += [result.valid.eq(source.valid), source.ready.eq(result.ready)]
        m.d.comb += [group[name].eq(given[name]) for name in ("mask", "index", "last")]
    elif own > width:
        groups = -(-inputs // width)
        index = Signal(range(groups))
        part = index[: ceil_log2(-(-own // width))]
        m.d.comb += [
            result.valid.eq(source.valid),
            group.index.eq(index),
            group.last.eq(index == groups - 1),
            group.mask.eq(given.mask.word_select(part, width)),
            source.ready.eq(result.ready & (part.all() | group.last)),
        ]
        with m.If(transfer(result)):
            m.d.sync += index.eq(successor(index, groups))
    else:
        part_bits = exact_log2(width // own)
        part = Cat(given.index, Const(0, part_bits))[:part_bits]
        m.d.comb += source.ready.eq(has_room(result))
        with m.If(source.ready):
            m.d.sync += [
                result.valid.eq(source.valid & (part.all() | given.last)),
                group.index.eq(given.index >> part_bits),
                group.last.eq(given.last),
            ]
        with m.If(transfer(source)):
            with m.If(part == 0):
                m.d.sync += group.mask.eq(0)
            m.d.sync += group.mask.word_select(part, own).eq(given.mask)
    return result


def every_quartet(m: Module, source: Any, inputs: int) -> Any:
    """A stream of ascending quartets, with the silent ones that it left out."""
    result, count = quartet_stream(inputs).create(path=("every",)), quartets(inputs)
    given, group, index, ended = source.payload, result.payload, Signal(range(count)), Signal()
    due = ~ended & (given.index == index)
    m.d.comb += [
        result.valid.eq(source.valid | ended),
        source.ready.eq(result.ready & due),
        group.eq(Cat(Mux(due, given.mask, 0), index, index == count - 1)),
    ]
    with m.If(transfer(result)):
        m.d.sync += [
            index.eq(successor(index, count)),
            ended.eq((ended | due & given.last) & ~group.last),
        ]
    return result


class QuartetList(wiring.Component):
    """Gives each step's quartets `passes` times over, once for each neuron that a core serves.

    The first pass goes straight through, so it overlaps with whatever sends the quartets, and
    lists the active ones. After one idle cycle the other passes walk that list at one entry a
    cycle, while `i` waits. An empty list is walked as one quartet without spikes.

    Attributes:
        i: A step's quartets.
        o: The same, with `first` and `last` of each pass, and the pass's number in `turn`.
    """

    def __init__(self, inputs: int, passes: int, width: int = QUARTET, skips: bool = True) -> None:
        self._skips = skips
        self._capacity = quartets(inputs)
        self._passes = passes
        if passes > 1:
            self.entries = block_ram(QUARTET + ceil_log2(self._capacity), self._capacity)
        fields = {**_group_fields(inputs, width), "first": 1, "turn": ceil_log2(passes)}
        visits = stream.Signature(data.StructLayout(fields))
        super().__init__({"i": In(spike_stream(inputs, width)), "o": Out(visits)})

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
            write.en.eq(transfer(self.i) & (self.i.payload.mask.any() if self._skips else 1)),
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
