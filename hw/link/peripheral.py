"""The `link` and `fast` targets: a detector that a host drives.

UART <-+-> framer <-> commands <-> detector -> alarm
SPI  <-+                  +-> identity
"""

from typing import Any

from amaranth import ClockDomain, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.model import Model
from ictus.hw.datapath import Datapath
from ictus.hw.detector import Detector
from ictus.hw.link import protocol
from ictus.hw.link.commands import CommandPort
from ictus.hw.link.spi import SpiPeripheral
from ictus.hw.link.uart import UartReceiver, UartTransmitter
from ictus.hw.table import Table


class LinkSystem(wiring.Component):
    """The top level of `link` and `fast`. It answers on the port that it last heard a byte on.

    `divisor` is the UART's cycles a bit. It needs no reset. Block RAM reads zero for 3 us after
    configuration. No request arrives that soon, and the first must be IDENTIFY, which resets
    the detector, so that it fetches again what it had read ahead.

    Attributes:
        clk: The clock of everything.
        uart_rx: The UART from the host, 8N1.
        uart_tx: The UART to the host.
        spi_cs_n: Selects the SPI port when low.
        spi_sck: The host's SPI clock, in mode 0 and at most an eighth of `clk`.
        spi_copi: SPI data from the host, high bit first.
        spi_cipo: SPI data to the host. It is always driven.
        alarm: The latest step's alarm.
    """

    def __init__(self, model: Model, datapath: Datapath, divisor: int) -> None:
        self._model, self._widths = model, datapath.widths
        self.detector = Detector(model, datapath)
        self._divisor = divisor
        super().__init__(
            {
                "clk": In(1),
                "uart_rx": In(1, init=1),
                "uart_tx": Out(1, init=1),
                "spi_cs_n": In(1, init=1),
                "spi_sck": In(1),
                "spi_copi": In(1),
                "spi_cipo": Out(1),
                "alarm": Out(1),
            }
        )
        self.clock = Signal()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.d.comb += [self.clock.eq(self.clk), domain.clk.eq(self.clock)]
        model = self._model
        reach = min(1 << len(self.detector.bus.addr), protocol.ADDRESS_SPACE)
        m.submodules.link = port = CommandPort(
            protocol.Sizes.of(model), model.sizes[-1], reach, protocol.REPLY_BYTES
        )
        m.submodules.detector = detector = self.detector
        wiring.connect(m, port.samples, detector.samples)
        wiring.connect(m, detector.results, port.results)
        m.d.comb += [detector.clear.eq(port.clear), self.alarm.eq(detector.alarm)]
        self._share_bus(m, port.bus, detector.bus)
        self._share_wire(m, port)
        return m

    def _share_bus(self, m: Module, bus: Any, detector: Any) -> None:
        loaded = not self.detector.placement.spram
        content = protocol.Identity.of(self._model, self._widths, loaded=loaded).pack()
        m.submodules.identity = identity = Table(content, [], "write")
        in_identity = bus.addr[len(identity.row) :] == 0
        in_digest = in_identity & (identity.row >= protocol.DIGEST_ADDRESS)
        for target in (identity.bus, detector):
            m.d.comb += [target.addr.eq(bus.addr), target.w_data.eq(bus.w_data)]
        m.d.comb += [
            identity.row.eq(bus.addr),
            identity.en.eq(bus.r_en),
            identity.bus.w_en.eq(bus.w_en & in_digest),
            detector.w_en.eq(bus.w_en),
            detector.r_en.eq(bus.r_en),
            bus.r_data.eq(Mux(in_identity, identity.data, detector.r_data)),
        ]
        if len(detector.addr) > len(bus.addr):
            page = Signal(len(detector.addr) - protocol.PAGE_BITS, init=1)
            with m.If(identity.bus.w_en & (identity.row == protocol.PAGE_ADDRESS)):
                m.d.sync += page.eq(bus.w_data)
            m.d.comb += detector.addr[protocol.PAGE_BITS :].eq(Mux(bus.addr[-1], page, 0))

    def _share_wire(self, m: Module, port: CommandPort) -> None:
        m.submodules.uart_receiver = receiver = UartReceiver(self._divisor)
        m.submodules.uart_transmitter = transmitter = UartTransmitter(self._divisor)
        m.submodules.spi = spi = SpiPeripheral(filler=protocol.FLAG)
        on_spi = Signal()
        with m.If(port.rx.valid):
            m.d.sync += on_spi.eq(spi.o.valid)
        m.d.comb += [
            receiver.line.eq(self.uart_rx),
            self.uart_tx.eq(transmitter.line),
            spi.cs_n.eq(self.spi_cs_n),
            spi.sck.eq(self.spi_sck),
            spi.copi.eq(self.spi_copi),
            self.spi_cipo.eq(spi.cipo),
            port.rx.valid.eq(receiver.o.valid | spi.o.valid),
            port.rx.payload.eq(Mux(spi.o.valid, spi.o.payload, receiver.o.payload)),
            transmitter.i.payload.eq(port.tx.payload),
            transmitter.i.valid.eq(port.tx.valid & ~on_spi),
            spi.i.payload.eq(port.tx.payload),
            spi.i.valid.eq(port.tx.valid & on_spi),
            port.tx.ready.eq(Mux(on_spi, spi.i.ready, transmitter.i.ready)),
        ]
