"""A delta-sigma code beside a rate code drawn by an LFSR."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal

from ictus.golden.widths import SAMPLE_BITS, SAMPLE_MAX, SAMPLE_MIN
from ictus.hw.encoders.base import EncodingSlot
from ictus.hw.idioms import at_least, block_ram, successor
from ictus.hw.table import words

_SEED = 0xACE1
_TAPS = (0, 2, 3, 5)
_DRAW_BITS = 4


class Slot(EncodingSlot):
    """Three cycles a channel, and a quartet for every two channels."""

    @staticmethod
    def contents(encoder: Any) -> dict[str, bytes]:
        """`moves` is what a channel's reference gains without a spike, then with one."""
        moves = [
            [-fall, rise - fall] for rise, fall in zip(encoder.rise, encoder.fall, strict=True)
        ]
        return {"rate_edges": words(encoder.rate_edges), "moves": words(moves)}

    def elaborate(self, platform: Any) -> Module:
        m = self.new_module()
        channels = self.encoder.channels
        channel = Signal(range(channels))
        last = channel == channels - 1
        second = Cat(channel, 0)[0]  # of the two channels in a quartet
        lfsr = Signal(16, init=_SEED)

        # The first step after a reset reads the half that is never written.
        m.submodules.references = references = block_ram(SAMPLE_BITS, 2 << len(channel))
        write, read = references.write_port(), references.read_port()
        written = Signal()
        rate_edges, moves = self.tables["rate_edges"], self.tables["moves"]
        rose = at_least(self.i.payload, read.data.as_signed())
        drawn = at_least(self.i.payload, rate_edges.data.as_signed())
        moved = read.data.as_signed() + moves.data.as_signed()
        limit = Mux(moved[-1], SAMPLE_MIN, SAMPLE_MAX)
        m.d.comb += [
            read.addr.eq(Cat(channel, written)),
            rate_edges.row.eq(Cat(lfsr[:_DRAW_BITS], channel)),
            moves.row.eq(Cat(rose, channel)),
            write.addr.eq(Cat(channel, 1)),
            write.data.eq(Mux(moved[-1] == moved[-2], moved, limit)),
        ]

        quartet = self.o.payload
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM() as fsm:
            with m.State("FETCH"):
                m.next = "COMPARE"
            with m.State("COMPARE"), m.If(self.i.valid & ~self.o.valid):
                pair = Cat(rose, drawn)
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [
                    quartet.mask.eq(Mux(second, Cat(quartet.mask[:2], pair), pair)),
                    quartet.index.eq(channel >> 1),
                    quartet.last.eq(last),
                    self.o.valid.eq(second | last),
                ]
                m.next = "MOVE"
            with m.State("MOVE"):
                feedback = (Cat(lfsr[n + tap] for tap in _TAPS).xor() for n in range(_DRAW_BITS))
                m.d.comb += write.en.eq(1)
                m.d.sync += [
                    lfsr.eq(Cat(lfsr[_DRAW_BITS:], *feedback)),
                    channel.eq(successor(channel, channels)),
                    written.eq(written | last),
                ]
                m.next = "FETCH"
        m.d.comb += [
            read.en.eq(fsm.ongoing("FETCH")),
            rate_edges.en.eq(read.en),
            moves.en.eq(self.i.ready),
        ]
        return m
