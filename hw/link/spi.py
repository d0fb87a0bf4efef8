"""An SPI peripheral port, sampled with the system clock."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ictus.hw.link.uart import BYTES, RECEIVED_BYTES

MIN_CYCLES_PER_BIT = 8


class SpiPeripheral(wiring.Component):
    """Mode 0, high bit first, at up to an eighth of the clock.

    A byte from `i` goes out during the byte after the one in which it is taken; `filler` goes out
    when there is none. Raising `cs_n` realigns the bits, and may be done between any two bytes.

    Attributes:
        cs_n: Selects this port when low.
        sck: The controller's clock.
        copi: Data from the controller.
        cipo: Data to the controller.
        i: The bytes to send.
        o: The bytes received, each for one cycle.
    """

    def __init__(self, filler: int) -> None:
        self._filler = filler
        super().__init__(
            {
                "cs_n": In(1, init=1),
                "sck": In(1),
                "copi": In(1),
                "cipo": Out(1),
                "i": In(BYTES),
                "o": Out(RECEIVED_BYTES),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        cs_n, sck, copi = pins = [Signal(name=name) for name in ("cs_n", "sck", "copi")]
        m.submodules.synchronizer = cdc.FFSynchronizer(
            Cat(self.cs_n, self.sck, self.copi), Cat(pins)
        )
        sck_before = Signal()
        place = Signal(3)
        bits = Signal(8)
        m.d.sync += sck_before.eq(sck)
        m.d.comb += [self.cipo.eq(bits[-1]), self.o.payload.eq(Cat(copi, bits))]
        with m.If(cs_n):
            m.d.sync += place.eq(0)
        # Shifting just after the rising edge leaves the synchronizer's delay a whole bit of room.
        with m.Elif(sck & ~sck_before):
            m.d.sync += [place.eq(place + 1), bits.eq(self.o.payload)]
            with m.If(place.all()):
                m.d.comb += [self.o.valid.eq(1), self.i.ready.eq(1)]
                m.d.sync += bits.eq(Mux(self.i.valid, self.i.payload, self._filler))
        return m
