"""The `soc` target: a detector that needs no host.

flash  <-+-> SPI -> frames -> front end -> detector -> alarm
sensor <-+    ^                             ^    +---> reporter -> UART
              +------------- CPU -----------+-------------^
data ready -> power <---------+
"""

import zlib
from typing import Any

from amaranth import Cat, ClockDomain, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.model import Model
from ictus.golden.widths import Widths
from ictus.hw.datapath import SOC, TICK_BITS, Datapath
from ictus.hw.detector import Detector
from ictus.hw.encoders import step_words
from ictus.hw.idioms import transfer
from ictus.hw.image import Topology, register_map
from ictus.hw.soc import interface
from ictus.hw.soc.cpu import Cpu
from ictus.hw.soc.frames import FrameReader
from ictus.hw.soc.frontend import FrontEnd
from ictus.hw.soc.interface import Control, Register, State
from ictus.hw.soc.power import PowerControl
from ictus.hw.soc.reporter import Reporter
from ictus.hw.soc.spi import SpiController

BLOCKS = ("cpu", "power", "spi", "frames", "frontend", "reporter")

_BLINK_BIT = 11  # 2.4 Hz
_INPUTS = ("slow_clk", "fast_clk", "crystal", "flash_cipo", "sensor_cipo", "sensor_drdy_n")
_OUTPUTS = (
    *("fast_power", "fast_enable", "crystal_wanted", "uart_tx", "alarm", "fault", "led"),
    *("flash_cs_n", "flash_sck", "flash_copi", "sensor_cs_n", "sensor_sck", "sensor_copi"),
)


def topology_word(model: Model, widths: Widths = ()) -> int:
    """Equal for the models that one bitstream can run from an image."""
    regions = [(r.name, r.offset, r.size) for r in register_map(model, SOC).values()]
    narrow = "".join(str(tuple(layer)) for layer in widths)
    return zlib.crc32(f"{Topology.of(model)} {regions}{narrow}".encode())


class SocSystem(wiring.Component):
    """The top level of `soc`. Its `cpu` runs from configuration on, with no reset.

    The oscillators are outside it. With a `divisor` of 0 it has no messages and no crystal.

    Attributes:
        slow_clk: The 10 kHz oscillator, which always runs.
        fast_clk: The 12 MHz oscillator, which runs once a sample.
        fast_power: Powers that oscillator.
        fast_enable: Enables its output, once it has had time to start.
        crystal: The board's 12 MHz clock, for the UART.
        crystal_wanted: High while a message needs the crystal.
        flash_cs_n: Selects the flash when low.
        flash_sck: The flash's clock, in SPI mode 3.
        flash_copi: Data to the flash.
        flash_cipo: Data from the flash.
        sensor_cs_n: Selects the sensor when low.
        sensor_sck: Its clock, in SPI mode 1.
        sensor_copi: Data to its DIN.
        sensor_cipo: Data from its DOUT.
        sensor_drdy_n: Its DRDY, which falls when a frame is ready.
        uart_tx: The messages, at `divisor` cycles of the crystal a bit.
        alarm: The latest step's alarm.
        fault: High unless the last message said that all is well, and the CPU still wakes.
        led: Steady for an alarm, and otherwise blinking for a fault.
        uptime: Counts slow cycles, and wraps.
    """

    def __init__(self, model: Model, datapath: Datapath, cpu: Cpu, divisor: int) -> None:
        self._counters = register_map(model, SOC)["counters.totals"].offset
        self.cpu = cpu
        self.power = PowerControl()
        self.clock = self.power.clk
        self.spi = SpiController()
        self.frames = FrameReader(step_words(model))
        self.frontend = FrontEnd(step_words(model))
        self.detector = Detector(model, datapath)
        self.reporter = Reporter(len(model.layers), divisor)
        pins = {name: In(1) for name in _INPUTS} | {name: Out(1) for name in _OUTPUTS}
        super().__init__(pins | {"uptime": Out(TICK_BITS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.d.comb += domain.clk.eq(self.clock)
        cpu, detector = self.cpu, self.detector
        for name in (*BLOCKS, "detector"):
            block = getattr(self, name)
            cleared = name in ("frames", "frontend")
            m.submodules[name] = ResetInserter(detector.clear)(block) if cleared else block

        # `done` is a register, and masks the request in its cycle so that nothing happens twice.
        request = cpu.request & ~cpu.done
        selected = {r: request & cpu.address[-1] & (cpu.address[2:5] == r) for r in Register}
        control = Signal(len(Control))
        settings = {Register.TIMER: self.power.ticks, Register.CONTROL: control}
        for register, setting in settings.items():
            with m.If(selected[register]):
                m.d.sync += setting.eq(cpu.w_data)
        m.d.sync += detector.clear.eq(selected[Register.CLEAR])
        m.d.comb += [
            self.frontend.gain.eq(cpu.w_data),
            self.frontend.set_gain.eq(selected[Register.GAIN]),
            self.frames.paired.eq((control & Control.PAIRED_STATUS).any()),
        ]

        from_flash = (control & Control.FLASH).any()
        sending = selected[Register.SPI] & cpu.write
        sleeping = selected[Register.SLEEP] | (selected[Register.SAMPLE] & cpu.write)
        self._connect_spi(m, from_flash, (control & Control.SENSOR).any(), sending)
        self._connect_reports(m, selected[Register.MESSAGE], request & ~cpu.address[-1])
        woke, passing = self._sleep(m, sleeping, selected[Register.SAMPLE], from_flash)
        with m.If(sleeping):
            m.d.sync += cpu.done.eq(woke)
        with m.Elif(sending):
            m.d.sync += cpu.done.eq(self.spi.o.valid)
        with m.Elif(selected[Register.MESSAGE]):
            m.d.sync += cpu.done.eq(self.reporter.taken)
        with m.Else():
            m.d.sync += cpu.done.eq(request & ~passing)
        return m

    def _sleep(
        self, m: Module, sleeping: Value, sampling: Value, from_flash: Value
    ) -> tuple[Signal, Signal]:
        """Serve SLEEP and SAMPLE. Gives the cycle of waking, and whether a sample is under way."""
        power, frames, detector = self.power, self.frames, self.detector
        for name in ("slow_clk", "fast_clk"):
            m.d.comb += getattr(power, name).eq(getattr(self, name))
        m.d.comb += [
            self.fast_power.eq(power.fast_power),
            self.fast_enable.eq(power.fast_enable),
            power.data_ready_n.eq(self.sensor_drdy_n),
            power.listen.eq(sampling & ~from_flash),
        ]
        woke, late, passing = Signal(), Signal(), Signal()
        m.d.comb += [
            power.sleep.eq(sleeping & ~woke & ~self.reporter.busy),
            frames.start.eq(woke & sampling & (from_flash | ~power.timed_out)),
        ]
        m.d.sync += woke.eq(power.sleep)
        with m.If(woke):
            m.d.sync += [late.eq(~frames.start), passing.eq(frames.start)]
        with m.Elif(transfer(detector.results) | (~frames.busy & frames.refused)):
            m.d.sync += passing.eq(0)

        flags = {
            State.ALARM: detector.alarm,
            State.LOOSE_ELECTRODE: frames.loose.any(),
            State.ENDED: frames.ended,
            State.NO_SAMPLE: late | frames.refused,
        }
        r_data = self.cpu.r_data
        m.d.comb += [
            r_data[: interface.DETAIL_SHIFT].eq(self.spi.o.payload),
            r_data[interface.DETAIL_SHIFT :].eq(frames.loose),
            *(r_data[flag.bit_length() - 1].eq(value) for flag, value in flags.items()),
            self.cpu.upper_only.eq(self.cpu.address[2:5] == Register.SAMPLE),
        ]
        return woke, passing

    def _connect_spi(self, m: Module, flash: Value, sensor: Value, sending: Value) -> None:
        spi, frames = self.spi, self.frames
        wiring.connect(m, spi.o, frames.i)
        wiring.connect(m, frames.o, self.frontend.i)
        wiring.connect(m, self.frontend.o, self.detector.samples)
        m.d.comb += [
            spi.run.eq(sending | frames.busy),
            spi.wide.eq(frames.busy),
            spi.byte.eq(self.cpu.w_data),
            spi.twice.eq((self.cpu.w_data & interface.SPI_TWO_BYTES).any()),
            spi.slow.eq(sensor & ~frames.busy),  # an ADS1292 takes commands at 1 MHz at most
            spi.cipo.eq(Mux(flash, self.flash_cipo, self.sensor_cipo)),
            frames.bit.eq(spi.cipo),
            frames.bit_valid.eq(spi.sck),
            frames.replay.eq(flash),
            self.frontend.track.eq(~flash),
            self.detector.results.ready.eq(1),
            Cat(self.flash_cs_n, self.sensor_cs_n).eq(~Cat(flash, sensor)),
            Cat(self.flash_sck, self.flash_copi).eq(Cat(~(spi.sck & flash), spi.copi & flash)),
            Cat(self.sensor_sck, self.sensor_copi).eq(Cat(spi.sck & sensor, spi.copi & sensor)),
        ]

    def _connect_reports(self, m: Module, send: Value, loading: Value) -> None:
        cpu, reporter, bus = self.cpu, self.reporter, self.detector.bus
        watching = Signal()
        with m.If(reporter.taken):
            m.d.sync += watching.eq((cpu.w_data & interface.NOT_WATCHING) == 0)
        counter = self._counters | reporter.counter_address
        m.d.comb += [
            bus.addr.eq(Mux(loading, cpu.address[2:], counter)),
            bus.w_data.eq(cpu.w_data),
            bus.w_en.eq(loading),
            bus.r_en.eq(reporter.busy),
            reporter.send.eq(send),
            reporter.word.eq(cpu.w_data),
            reporter.count.eq(self.detector.results.payload.count),
            reporter.counter_byte.eq(bus.r_data),
            reporter.crystal.eq(self.crystal),
            self.crystal_wanted.eq(reporter.crystal_wanted),
            self.uart_tx.eq(reporter.line),
            self.alarm.eq(self.detector.alarm),
            self.fault.eq(~watching | self.power.stalled),
            self.led.eq(self.alarm | (self.fault & self.uptime[_BLINK_BIT])),
            self.uptime.eq(self.power.uptime),
        ]
