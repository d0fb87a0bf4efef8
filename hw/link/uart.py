"""A UART: 8 data bits, no parity, 1 stop bit, at `divisor` cycles a bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

BYTES = stream.Signature(8)
RECEIVED_BYTES = stream.Signature(8, always_ready=True)
"""A wire cannot be held up: each byte is valid for one cycle."""

MIN_DIVISOR = 4


class UartReceiver(wiring.Component):
    """Gives each byte in the middle of its stop bit, and drops one that has none.

    Attributes:
        line: The serial input, high when idle.
        o: The bytes received, each for one cycle.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "o": Out(RECEIVED_BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        low = Signal()
        m.submodules.synchronizer = cdc.FFSynchronizer(~self.line, low)
        busy = Signal()
        timer = Signal(range(self._divisor))
        # The start bit enters as a 1 and marks the end when it reaches the bottom: no bit counter.
        bits = Signal(9)
        m.d.comb += self.o.payload.eq(~bits[1:])
        m.d.sync += timer.eq(timer - 1)
        with m.If(~busy):
            m.d.sync += [busy.eq(low), timer.eq((self._divisor - 3) // 2), bits.eq(0)]
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self._divisor - 1), bits.eq(Cat(bits[1:], low))]
            m.d.comb += self.o.valid.eq(bits[0] & ~low)
            with m.If(bits[0] | ((bits == 0) & ~low)):  # the stop bit, or a glitch for a start
                m.d.sync += busy.eq(0)
        return m


class UartTransmitter(wiring.Component):
    """Sends bytes back to back. Each is left waiting on `i` until its stop bit starts.

    Attributes:
        i: The bytes to send.
        line: The serial output, high when idle.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(BYTES), "line": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer = Signal(range(self._divisor))
        place = Signal(3)
        m.d.sync += timer.eq(timer + 1)
        with m.If(timer == self._divisor - 1):
            m.d.sync += timer.eq(0)
        tick = timer == self._divisor - 1
        with m.FSM():
            with m.State("START"), m.If(tick & self.i.valid):
                m.d.sync += self.line.eq(0)
                m.next = "DATA"
            with m.State("DATA"), m.If(tick):
                m.d.sync += [self.line.eq(self.i.payload.bit_select(place, 1)), place.eq(place + 1)]
                with m.If(place.all()):
                    m.next = "STOP"
            with m.State("STOP"), m.If(tick):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += self.line.eq(1)
                m.next = "START"
        return m
