# amaranth: UnusedElaboratable=no
"""The thin top level that ties a system's ports to a board's pins and clocks."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from amaranth import Cat, ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.lib import wiring

from ictus.boards.pins import LED_DRIVER_PINS, LEDS, PLL_PAD, Pin
from ictus.hw.datapath import TICK_BITS
from ictus.hw.verilog import to_verilog

SYSTEM = "system"
"""The name of the system's module, and of its instance."""

_LOCK_STAGES = 2
_SLOW_START_CYCLES = 4
_DARK_BITS = 7  # the heartbeat is lit for one part in 2^7: 13 ms in every 1.6 s


class Shell:
    """The system is synthesized apart, so one netlist serves every board and can be simulated.

    A signal without a pin is left open, or idle if it is an input.
    """

    def __init__(self, pins: Mapping[str, Pin], system: wiring.Component) -> None:
        self._pins = pins
        self.m = Module()
        members = system.signature.members
        self.ports = {
            name: Signal(port.shape, name=f"_{name}", init=port.init)
            for name, port in members.items()
        }
        """The system's ports, by name."""
        self.wiring: dict[str, str] = {}
        """The package pin of each signal."""
        self._pads: list[Signal] = []
        self._constraints: list[str] = []
        self.m.submodules.system = Instance(
            SYSTEM,
            *(
                ("i" if port.flow == wiring.In else "o", name, self.ports[name])
                for name, port in members.items()
            ),
        )

    def _pad(self, name: str, options: str = "") -> Signal:
        self._pads.append(Signal(name=name))
        self.wiring[name] = self._pins[name].number
        self._constraints.append(f"set_io {options}{name} {self.wiring[name]}\n")
        return self._pads[-1]

    def inputs(self, *ports: str, pull_up: bool = True) -> None:
        """Pulled up, so that a pin with nothing on it is idle."""
        for port in filter(self._pins.__contains__, ports):
            own = self._pins[port].pull_up
            options = f"-pullup yes {own} " if own else "-pullup yes " * pull_up  # the last wins
            self.m.d.comb += self.ports[port].eq(self._pad(port, options))

    def outputs(self, *names: str, value: Value | None = None) -> None:
        """Drive each with `value`, by default the system's port of that name."""
        for name in filter(self._pins.__contains__, names):
            self.m.d.comb += self._pad(name).eq(self.ports[name] if value is None else value)

    def leds(self, lit: Value, clock: Value, ticks: Value | None = None) -> None:
        """The red LED shows `lit`. The green one flashes briefly for as long as `clock` runs.

        The flashes are timed by the slow oscillator, which takes the fewest cells. A system that
        counts its cycles anyway gives them as `ticks`.
        """
        beat = Signal()
        if ticks is None:
            ticks = Signal(TICK_BITS)
            self.m.d[self._domain("pace", self._slow_clock)] += ticks.eq(ticks + 1)
        self.m.d[self._domain("heart", clock)] += beat.eq(ticks[-_DARK_BITS:] == 0)
        shown: dict[str, tuple[str, Value]] = {}
        for name, on in zip(LEDS, (lit, beat), strict=True):
            if name in self._pins and self._pins[name].number in LED_DRIVER_PINS:
                shown[self._pins[name].number] = name, on
            else:
                self.outputs(name, value=~on)
        if not shown:
            return
        connections: list[tuple[str, str, Any]] = []
        for number, pin in enumerate(LED_DRIVER_PINS):
            name, on = shown.get(pin, ("", Const(0)))
            connections.append(("i", f"RGB{number}PWM", on))
            if name:
                connections.append(("p", f"RGB{number}_CURRENT", "0b000001"))
                connections.append(("o", f"RGB{number}", self._pad(name)))
        self.m.submodules.led_driver = Instance(
            "SB_RGBA_DRV",
            ("p", "CURRENT_MODE", "0b1"),  # half steps, so that this is 2 mA
            *connections,
            i_CURREN=Const(1),
            i_RGBLEDEN=lit | beat,  # while enabled it draws 0.3 mA, even with the LEDs dark
        )

    def crystal(self, doubled: bool) -> Value:
        """The board's 12 MHz clock, or 24 MHz from it while the PLL is locked."""
        crystal = self._pad("crystal")
        if not doubled:
            return crystal
        fast, locked = Signal(name="pll_clk"), Signal(name="pll_locked")
        own_pad = self.wiring["crystal"] == PLL_PAD
        # 12 MHz x 64 puts the VCO at 768 MHz, and 2^5 divides it down.
        settings: dict[str, Any] = {"p_DIVR": 0, "p_DIVF": 63, "p_DIVQ": 5, "p_FILTER_RANGE": 1}
        self.m.submodules.pll = Instance(
            "SB_PLL40_PAD" if own_pad else "SB_PLL40_CORE",
            p_FEEDBACK_PATH="SIMPLE",
            i_RESETB=Const(1),
            i_BYPASS=Const(0),
            o_PLLOUTGLOBAL=fast,
            o_LOCK=locked,
            **{"i_PACKAGEPIN" if own_pad else "i_REFERENCECLK": crystal},
            **settings,
        )
        return self._held_back("pll", fast, locked, _LOCK_STAGES)

    def slow_oscillator(self) -> Value:
        """The 10 kHz clock, without its first cycles: it needs 100 us to settle.

        Its own enable could wait that long only on another clock, and `slow` has none.
        """
        return self._held_back("slow", self._slow_clock, Const(1), _SLOW_START_CYCLES)

    @cached_property
    def _slow_clock(self) -> Signal:
        clock = Signal(name="slow_clk")
        self.m.submodules.lfosc = Instance(
            "SB_LFOSC", i_CLKLFPU=Const(1), i_CLKLFEN=Const(1), o_CLKLF=clock
        )
        return clock

    def _domain(self, name: str, clock: Value) -> str:
        self.m.domains += (domain := ClockDomain(name, reset_less=True, local=True))
        self.m.d.comb += domain.clk.eq(clock)
        return name

    def _held_back(self, name: str, clock: Value, ready: Value, cycles: int) -> Value:
        """`clock`, once it has seen `ready` that many times. The systems have no reset to hold.

        The gate moves just after a rising edge and rests high, so it cuts no pulse short.
        """
        seen = Signal(cycles, name=f"{name}_ready")
        self.m.d[self._domain(f"raw_{name}", clock)] += seen.eq(Cat(ready, seen))
        return clock | ~seen[-1]

    def verilog(self) -> str:
        return to_verilog(self.m, "top", self._pads)

    def constraints(self) -> str:
        return "".join(self._constraints)
