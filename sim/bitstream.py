"""The file that is flashed, run from its package pins against the golden model.

It covers the shell, packing, placement and routing, but has no delays.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from amaranth.hdl import Fragment
from amaranth.lib.wiring import In

from ictus.boards.pins import find_board
from ictus.boards.programming import BITSTREAM_FILE, MODEL_FILE, REPORT_FILE
from ictus.boards.transport import Transport
from ictus.eeg import Stream
from ictus.errors import CheckFailed, InputError
from ictus.golden import Model, Trace, load_model
from ictus.golden.encoders.base import Samples
from ictus.hw.datapath import CRYSTAL_HZ
from ictus.hw.image import Topology, model_digest
from ictus.hw.latency import worst_case
from ictus.hw.link.protocol import DEFAULT_BAUD
from ictus.progress import progress
from ictus.run.engine import Sight, Signals, trace_signals
from ictus.sim.engines import LinkNetlist
from ictus.sim.netlist import compile_cells
from ictus.sim.netlist_check import run_trials, trials_of
from ictus.sim.top_level import SlowBoard
from ictus.sim.unpacking import SLOW_CLOCK, unpack
from ictus.sim.verify import Verification, verify_engines
from ictus.sim.verilate import Simulation
from ictus.sim.virtual import VirtualBoard
from ictus.targets import Target, find_target

_STEPS_BETWEEN_LOOKS = 16


@dataclass(frozen=True)
class Built:
    """A folder that `ictus build` wrote."""

    folder: Path
    target: Target
    baud: int
    pins: dict[str, str]
    """Those of the board or the pin file. They, not the bitstream, say what is wired to what."""
    model: Model

    @classmethod
    def read(cls, folder: Path, model: Model | None = None) -> Self:
        """`model` stands for the one that it was built with, if the folder does not have that."""
        try:
            report = json.loads((folder / REPORT_FILE).read_bytes())
            target = find_target(report["target"], int(report["cores"]))
            baud, pins = int(report.get("baud", DEFAULT_BAUD)), dict(report["pins"])
            board = {} if report.get("pin_file") else find_board(report["board"]).signals()
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{folder} has no readable {REPORT_FILE}; run `ictus build`"
            ) from error
        if target.firmware:
            raise InputError(
                f"a {target.name} bitstream cannot be simulated, since it starts and stops an "
                "oscillator inside the chip; `ictus verify --netlist` runs all but its shell"
            )
        if wrong := [name for name in pins if name in board and pins[name] != board[name].number]:
            raise CheckFailed(
                f"{REPORT_FILE} has {' and '.join(wrong)} on other pins than the board"
            )
        if model is None or (folder / MODEL_FILE).exists():
            model = load_model(folder / MODEL_FILE)
        narrow = [model] if report.get("widths") else []
        return cls(folder, find_target(target, target.datapath.cores, narrow), baud, pins, model)

    def simulate(self, harness: str) -> Simulation:
        design = self.target.make_design(self.model, self.baud)
        Fragment.get(design.system, None)  # or Amaranth warns that it is never used
        chip = unpack(self.folder / BITSTREAM_FILE)
        if ("SB_PLL40" in chip.body) != (self.target.clock.hz > CRYSTAL_HZ):
            raise CheckFailed(f"{BITSTREAM_FILE} does not have the clock of {self.target.name}")

        def level(name: str) -> str:
            return f"pin_{self.pins[name]}" if self.pins.get(name) in chip.outputs else "1'b1"

        ports = dict(design.system.signature.members)
        inputs = [name for name, port in ports.items() if port.flow == In]
        pins = self.pins | {"clk": self.pins.get("crystal", "")}
        lines = [f"assign pin_{pins[x]} = {x};" for x in inputs if pins.get(x) in chip.inputs]
        outputs = {name: level(name) for name in ports if name not in inputs}
        if self.target.host_link:  # its harness can look at two more pins beside the alarm's
            outputs["alarm"] = f"{{!{level('flash_cs_n')}, !{level('led_n')}, {level('alarm')}}}"
        lines += [f"assign {name} = {value};" for name, value in outputs.items()]
        declared = [f"input {name}" for name in inputs]
        declared += [f"output {'[2:0] ' if name == 'alarm' else ''}{name}" for name in outputs]
        slow_clock = "1'b0" if self.target.host_link else "clk"
        head = f"module chip ({', '.join(declared)});\nwire {SLOW_CLOCK} = {slow_clock};"
        top = "\n".join([head, chip.body, *lines, "endmodule\n"])
        return Simulation(compile_cells(harness, "chip", {"chip.v": top}, design.blank_cycles))


class _FlashedBoard(VirtualBoard):
    """With only one of the UART and SPI, that one carries what is meant for either."""

    def __init__(self, built: Built) -> None:
        self.built, self._has_uart = built, "uart_rx" in built.pins
        self._spi = super().transport("spi")
        super().__init__(built.model, built.target, baud=built.baud)

    def _simulate(self, model: Model, target: Target, **options: Any) -> Simulation:
        return self.built.simulate("link.cpp")

    def transport(self, link: str) -> Transport:
        return super().transport(link if "spi_sck" in self.built.pins else "uart")

    def send(self, content: bytes) -> None:
        (super().send if self._has_uart else self._spi.send)(content)

    def receive(self, timeout_s: float) -> bytes:
        return (super().receive if self._has_uart else self._spi.receive)(timeout_s)


class _LinkBitstream(LinkNetlist):
    """Only the pins can be seen: each step's result, and now and then the alarm's pin and LED."""

    sight: Sight = "results"
    _virtual: _FlashedBoard

    def _observe(self, samples: Samples) -> Signals:
        cuts = range(_STEPS_BETWEEN_LOOKS, len(samples), _STEPS_BETWEEN_LOOKS)
        trace = Trace.join([*map(self._run_and_look, np.split(samples, cuts))])
        self._counters = self._board.counters()
        return trace_signals(trace)

    def _run_and_look(self, samples: Samples) -> Trace:
        trace = self._board.run(samples)
        lit = bool(trace.alarm[-1])
        shown = self._virtual.simulation.call("alarm_pin")
        for bit, (name, level) in enumerate({"alarm": lit, "led_n": lit, "flash_cs_n": 0}.items()):
            if name in self._virtual.built.pins and shown >> bit & 1 != level:
                raise CheckFailed("the alarm's pin, its LED or the flash's select is wrong")
        return trace


class _SlowBitstream(SlowBoard):
    def __init__(self, built: Built) -> None:
        if "step" not in built.pins:
            raise InputError(
                f"{built.folder} has no pin for step, which marks each result; add one"
            )
        self._built = built
        super().__init__(built.model, built.target, simulation=built.simulate("slow.cpp"))

    def reset(self) -> None:
        if "clear_n" not in self._built.pins:  # only a new power-up resets it
            _SlowBitstream.__init__(self, self._built)
        super().reset()

    def run(self, *arguments: Any, **options: Any) -> Signals:
        seen = super().run(*arguments, **options)
        return {name: x for name, x in seen.items() if name.split()[0] in self._built.pins}


def verify_bitstream(
    built: Built, model: Model | None = None, streams: Iterable[Stream] | None = None
) -> Verification:
    """Without streams, on the trials of the netlist check. Another model is loaded first."""
    model, target = model or built.model, built.target
    engine: Any
    if Topology.of(model) != Topology.of(built.model):
        raise InputError(f"{built.folder} is built for {Topology.of(built.model)}, not this model")
    if target.host_link:
        engine = _LinkBitstream(built.model, target, built.baud, _FlashedBoard(built))
        if model_digest(model) != model_digest(built.model):
            engine.load(model)
    elif model_digest(model) == model_digest(built.model):
        engine = _SlowBitstream(built)
    else:
        raise InputError(f"{built.folder} has another model fixed in it; build it again")
    if streams is not None:
        return verify_engines(model, streams, [engine], target.datapath)
    trials, latency = trials_of(model, target), worst_case(model, target.datapath)
    with progress("Verifying the bitstream"):
        records = list(zip((x.name for x in trials), run_trials(trials, engine), strict=True))
    return Verification(records, latency.inference, latency.sample)
