# amaranth: UnusedElaboratable=no
"""What each target builds: its system and its pins."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from amaranth import Const, Value

from ictus.boards.shell import Shell
from ictus.errors import CheckFailed, InputError
from ictus.golden import Model
from ictus.hw.datapath import CRYSTAL_HZ, Datapath
from ictus.hw.latency import cycles_between_steps
from ictus.hw.link.peripheral import LinkSystem
from ictus.hw.link.uart import MIN_DIVISOR
from ictus.hw.placement import place
from ictus.hw.slow import SlowSystem
from ictus.targets import Target

_MAX_BAUD_ERROR = 0.02
_MIN_BAUD = 9600
_BLANK_S = 3e-6


@dataclass(frozen=True)
class Design:
    system: Any
    """A component with plain ports, a `detector` and its `clock`, and no primitive of the edge."""
    blocks: tuple[str, ...]
    """Submodules, by dotted path, whose cells are reported apart."""
    connect: Callable[[Shell], None]
    sources: Mapping[str, str] = field(default_factory=dict)
    """More Verilog that the system instantiates, by file name."""
    sealed: tuple[str, ...] = ()
    """More submodules, by pattern, that constants are not folded into."""
    blank_cycles: int = 0
    """Those of its clock that may fall in the first 3 us, when block RAM reads zero."""
    appendix: tuple[int, bytes] = (0, b"")
    """What the bitstream's file holds past the FPGA's configuration, and at which offset."""

    @property
    def probes(self) -> dict[str, Any]:
        """Nets between the blocks, which the netlist keeps as ports for its check."""
        detector = self.system.detector
        ports = {
            "samples": detector.samples,
            "inputs": detector.encoder.o,
            **{f"layer{n}": layer.probe for n, layer in enumerate(detector.layers)},
            "outputs": detector.layers[-1].o,
            "results": detector.results,
        }
        return {"probe_clock": self.system.clock} | {
            f"probe_{name}_{member}": Value.cast(getattr(port, member))
            for name, port in ports.items()
            for member in port.signature.members
        }


def detector_blocks(model: Model, datapath: Datapath) -> tuple[str, ...]:
    own = [f"layer{n}" for n in range(len(model.layers))]
    layers = ["layers"] if place(model, datapath).shared else own
    counters = ["counters"] if datapath.counters else []
    return tuple(f"detector.{name}" for name in ("encoder", *layers, "decoder", *counters))


def uart_divisor(clock_hz: int, baud: int) -> int:
    """Cycles a bit."""
    divisor = round(clock_hz / baud) if baud >= _MIN_BAUD else 0
    if divisor < MIN_DIVISOR or abs(clock_hz / divisor / baud - 1) > _MAX_BAUD_ERROR:
        raise InputError(
            f"a {clock_hz // 10**6} MHz clock cannot make {baud} baud; "
            "try 115200, 1000000, 2000000 or 3000000"
        )
    return divisor


def link_design(model: Model, target: Target, baud: int) -> Design:
    def connect(shell: Shell) -> None:
        shell.m.d.comb += shell.ports["clk"].eq(shell.crystal(doubled=target.clock.hz > CRYSTAL_HZ))
        _connect_spi_and_alarm(shell)
        shell.outputs("spi_cipo")
        shell.inputs("uart_rx")
        shell.outputs("uart_tx")

    system = LinkSystem(model, target.datapath, uart_divisor(target.clock.hz, baud))
    blocks = (*detector_blocks(model, target.datapath), "link")
    return Design(system, blocks, connect, blank_cycles=math.ceil(_BLANK_S * target.clock.hz))


def slow_design(model: Model, target: Target, baud: int) -> Design:
    cycles = cycles_between_steps(model, target.datapath)
    if reason := target.too_slow(cycles, model.sample_rate_hz):
        raise CheckFailed(f"timing is missed: {reason}")
    blocks = (*detector_blocks(model, target.datapath), "inlet")
    # The leaks then map to DSPs alike for every decay; see `Table`.
    sealed = ("detector.layer*.leak",)
    return Design(
        SlowSystem(model, target.datapath), blocks, _connect_slow, sealed=sealed, blank_cycles=1
    )


def _connect_spi_and_alarm(shell: Shell) -> None:
    shell.inputs("spi_cs_n", "spi_copi", "spi_sck")
    shell.outputs("alarm")
    shell.leds(shell.ports["alarm"], shell.ports["clk"])
    # Where the UART shares the flash's pins, the flash must not listen to it.
    shell.outputs("flash_cs_n", value=Const(1))


def _connect_slow(shell: Shell) -> None:
    shell.m.d.comb += shell.ports["clk"].eq(shell.slow_oscillator())
    _connect_spi_and_alarm(shell)
    shell.outputs("step", "spike", "overrun")
    shell.inputs("clear_n")
