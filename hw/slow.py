"""The `slow` target: a detector on the 10 kHz oscillator, fed by SPI on the sender's clock."""

from typing import Any

from amaranth import Cat, ClockDomain, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.model import Model
from ictus.golden.widths import SAMPLE_BITS
from ictus.hw.datapath import Datapath
from ictus.hw.detector import Detector
from ictus.hw.encoders import step_words
from ictus.hw.encoders.base import SAMPLE
from ictus.hw.idioms import block_ram, successor, transfer

_RING_BITS = 3
MAX_BACKLOG = 3
"""Steps that may wait. More than that latches `overrun`, well before the ring is overwritten."""


class SampleInlet(wiring.Component):
    """Takes a step's words in one SPI transfer: mode 0, high bit first, at any clock rate.

    The sender's clock writes them to a ring in block RAM, and only a Gray-coded count of whole
    steps crosses clocks. A transfer that is cut short is dropped whole. Leave at least one cycle
    of this side's clock between steps.

    Attributes:
        cs_n: Low for the length of one step's transfer.
        sck: The sender's clock.
        copi: The words, taken on the rising edge of `sck`.
        o: The words, up to one a cycle.
        clear: Drops the steps that wait, and clears `overrun`.
        overrun: Steps came faster than they were taken. It stays set until `clear`.
    """

    def __init__(self, words: int) -> None:
        self._words = words
        super().__init__(
            {
                "cs_n": In(1, init=1),
                "sck": In(1),
                "copi": In(1),
                "o": Out(stream.Signature(SAMPLE)),
                "clear": In(1),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sender = sender = ClockDomain(async_reset=True, local=True)
        m.d.comb += [sender.clk.eq(self.sck), sender.rst.eq(self.cs_n)]
        place = Signal(range(SAMPLE_BITS))
        word_in = Signal(range(self._words))
        bits = Signal(SAMPLE_BITS - 1, reset_less=True)
        # These outlive the end of a transfer, in a domain of their own that has no reset.
        m.domains.kept = kept = ClockDomain(reset_less=True, local=True)
        m.d.comb += kept.clk.eq(self.sck)
        step_in = Signal(_RING_BITS)
        gray_in = Signal(_RING_BITS)

        m.submodules.ring = ring = block_ram(SAMPLE_BITS, 1 << _RING_BITS + len(word_in))
        write, read = ring.write_port(domain="kept"), ring.read_port()
        m.d.sender += place.eq(place + 1)
        m.d.kept += bits.eq(Cat(self.copi, bits))
        m.d.comb += [
            write.addr.eq(Cat(word_in, step_in)),
            write.data.eq(Cat(self.copi, bits)),
            write.en.eq(place.all()),
        ]
        with m.If(place.all()):
            m.d.sender += word_in.eq(successor(word_in, self._words))
            with m.If(word_in == self._words - 1):
                following = successor(step_in, 1 << _RING_BITS)
                m.d.kept += [step_in.eq(following), gray_in.eq(following ^ following >> 1)]

        gray = Signal(_RING_BITS)
        m.submodules.synchronizer = cdc.FFSynchronizer(gray_in, gray)
        arrived = Cat(gray[bit:].xor() for bit in range(_RING_BITS))
        step_out = Signal(_RING_BITS)
        word_out = Signal.like(word_in)
        step_next = Signal.like(step_out)
        word_next = Signal.like(word_out)
        m.d.comb += [step_next.eq(step_out), word_next.eq(word_out)]
        with m.If((arrived - step_out)[:_RING_BITS] > MAX_BACKLOG):
            m.d.sync += self.overrun.eq(1)
        with m.If(self.clear):
            m.d.comb += [step_next.eq(arrived), word_next.eq(0)]
            m.d.sync += self.overrun.eq(0)
        with m.Elif(transfer(self.o)):
            m.d.comb += word_next.eq(successor(word_out, self._words))
            with m.If(word_out == self._words - 1):
                m.d.comb += step_next.eq(step_out + 1)
        m.d.comb += [read.addr.eq(Cat(word_next, step_next)), self.o.payload.eq(read.data)]
        m.d.sync += [step_out.eq(step_next), word_out.eq(word_next)]
        m.d.comb += read.en.eq(arrived != step_next)
        m.d.sync += self.o.valid.eq(read.en)
        return m


class SlowSystem(wiring.Component):
    """The top level of `slow`. It runs one model, which is fixed in the bitstream.

    Attributes:
        clk: The 10 kHz oscillator.
        spi_cs_n: Low for the length of one step's transfer.
        spi_sck: The sender's clock, in mode 0 and at any rate.
        spi_copi: A signed 16-bit word for each channel, high bit first.
        clear_n: Low for three cycles or more resets the detector's state and `overrun`.
        alarm: The latest step's alarm.
        spike: The latest step's output spike.
        step: Changes once for each result, a cycle after `alarm` and `spike` show it.
        overrun: More than three steps were waiting. It stays high, and the results are void.
    """

    def __init__(self, model: Model, datapath: Datapath) -> None:
        self._model = model
        self.detector = Detector(model, datapath)
        super().__init__(
            {
                "clk": In(1),
                "spi_cs_n": In(1, init=1),
                "spi_sck": In(1),
                "spi_copi": In(1),
                "clear_n": In(1, init=1),
                "alarm": Out(1),
                "spike": Out(1),
                "step": Out(1),
                "overrun": Out(1),
            }
        )
        self.clock = Signal()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.submodules.inlet = inlet = SampleInlet(step_words(self._model))
        m.submodules.detector = detector = self.detector
        m.submodules.synchronizer = cdc.FFSynchronizer(~self.clear_n, detector.clear)
        wiring.connect(m, inlet.o, detector.samples)
        m.d.comb += [
            self.clock.eq(self.clk),
            domain.clk.eq(self.clock),
            inlet.cs_n.eq(self.spi_cs_n),
            inlet.sck.eq(self.spi_sck),
            inlet.copi.eq(self.spi_copi),
            inlet.clear.eq(detector.clear),
            detector.results.ready.eq(1),
            self.alarm.eq(detector.alarm),
            self.overrun.eq(inlet.overrun),
        ]
        shown = Signal()
        m.d.sync += [shown.eq(detector.results.valid), self.step.eq(self.step ^ shown)]
        with m.If(detector.results.valid):
            m.d.sync += self.spike.eq(detector.results.payload.spikes[0])
        return m
