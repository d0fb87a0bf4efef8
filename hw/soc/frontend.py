"""Offset removal and scaling, from 24-bit codes to the detector's samples."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.widths import CODE_BITS, GAIN_BITS, OFFSET_SHIFT, SAMPLE_BITS
from ictus.hw.encoders.base import SAMPLE
from ictus.hw.idioms import block_ram, successor, transfer, up_to_date


class FrontEnd(wiring.Component):
    """Takes each channel's code in turn, and gives its sample three cycles later.

    One code is under way at a time. A reset makes each channel's next code its offset.

    Attributes:
        i: The sensor's 24-bit codes.
        o: The samples: each code less its channel's offset, scaled and saturated to 16 bits.
        gain: The scale, in 32768ths.
        track: Low, from a reset on, keeps every offset at zero.
    """

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "i": In(stream.Signature(signed(CODE_BITS))),
                "o": Out(stream.Signature(SAMPLE)),
                "gain": In(GAIN_BITS),
                "track": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        channel = Signal(range(self._channels))
        # Until `primed`, offsets are read from the half that is never written.
        m.submodules.offsets = offsets = block_ram(CODE_BITS + OFFSET_SHIFT, 2 << len(channel))
        write, read = offsets.write_port(), offsets.read_port()
        primed, subtracted, halfway, blanked = Signal(), Signal(), Signal(), Signal()
        # Kept out of the DSPs, since Lattice lists no mode with only one input registered.
        difference = Signal(signed(CODE_BITS + 1), reset_less=True, attrs={"keep": 1})
        m.d.comb += [
            self.i.ready.eq(~(subtracted | halfway | self.o.valid)),
            read.addr.eq(Cat(channel, primed)),
            read.en.eq(~up_to_date(m, subtracted)),
            write.addr.eq(Cat(channel, 1)),
            write.data.eq(Mux(primed, read.data + difference, difference << OFFSET_SHIFT)),
            write.en.eq(subtracted),
        ]
        m.d.sync += [subtracted.eq(transfer(self.i)), halfway.eq(subtracted)]
        with m.If(transfer(self.i)):
            m.d.sync += difference.eq(self.i.payload - read.data[OFFSET_SHIFT:].as_signed())
        with m.If(subtracted):
            m.d.sync += [
                channel.eq(successor(channel, self._channels)),
                primed.eq(primed | (self.track & (channel == self._channels - 1))),
                blanked.eq(self.track & ~primed),
            ]
        with m.If(halfway | self.o.ready):
            m.d.sync += self.o.valid.eq(halfway)

        # Two DSPs, each with a register on its output. nextpnr times the paths to and from a DSP,
        # but leaves out its own delay.
        low = Signal(2 * GAIN_BITS + 1, reset_less=True)
        scaled = Signal(signed(CODE_BITS + 2), reset_less=True)
        m.d.sync += [
            low.eq(difference[:GAIN_BITS] * self.gain + (1 << GAIN_BITS - 1)),
            scaled.eq(difference[GAIN_BITS:].as_signed() * self.gain + low[GAIN_BITS:]),
        ]
        excess = scaled[SAMPLE_BITS - 1 :]
        limit = Cat((~scaled[-1]).replicate(SAMPLE_BITS - 1), scaled[-1])
        with m.If(~blanked):
            m.d.comb += self.o.payload.eq(Mux(excess.any() & ~excess.all(), limit, scaled))
        return m
