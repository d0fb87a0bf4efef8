"""Check a netlist, place and route it, and report what it takes. Cached."""

import json
import re
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ictus import tools
from ictus.boards.capacity import advice, lack_of_room, with_fewer_cores
from ictus.boards.designs import Design
from ictus.boards.pcf import read_pin_file
from ictus.boards.pins import CUSTOM, Pin, find_board
from ictus.boards.programming import BITSTREAM_FILE
from ictus.boards.shell import SYSTEM, Shell
from ictus.boards.synthesis import synthesize
from ictus.cache import cached
from ictus.errors import CheckFailed, warn
from ictus.golden import Model
from ictus.golden.widths import Widths
from ictus.hw.link.protocol import DEFAULT_BAUD
from ictus.progress import progress
from ictus.targets import Target, find_target

_RESOURCES = {
    "ICESTORM_LC": "logic_cells",
    "ICESTORM_RAM": "bram",
    "ICESTORM_SPRAM": "spram",
    "ICESTORM_DSP": "dsp",
}
_SEEDS = (1, 2, 3)
_NEXTPNR = ("--up5k", "--package", "sg48", "--json", "top.json", "--pcf", "top.pcf")


class DoesNotFit(CheckFailed):
    """The design needs more of something than the chip has."""


@dataclass(frozen=True)
class Build:
    """A bitstream, and its figures after place and route."""

    bitstream: Path
    """The file to flash. It lies in the cache."""
    board: str
    """The board that it is for, or `custom` if a pin file gave the pins."""
    target: str
    """The target that was built."""
    cores: int
    """The cores of a layer, which may be fewer than the target's if those did not fit."""
    logic_cells: int
    """The logic cells that it uses, of 5280."""
    bram: int
    """The block RAMs that it uses, of 30."""
    spram: int
    """The SPRAMs that it uses, of 4."""
    dsp: int
    """The DSPs that it uses, of 8."""
    fmax_mhz: float
    """The fastest clock at which it meets timing."""
    clock_mhz: float
    """The clock that it runs on."""
    blocks: dict[str, dict[str, int]]
    """The cells of each kind, by block of the design."""
    pins: dict[str, str]
    """The package pin of each signal."""
    netlist_steps: int = 0
    """Steps in which the synthesized netlist was simulated, and equalled the golden model."""
    baud: int = DEFAULT_BAUD
    """That of its UART, if it has one."""
    widths: Widths = ()
    """If it is narrow, each layer's `weight_bits`, `sum_bits`, `membrane_bits` and `decay`."""

    def to_json(self) -> dict[str, Any]:
        """The fields, ready for JSON."""
        widths = [layer._asdict() for layer in self.widths]
        return {**asdict(self), "bitstream": str(self.bitstream), "widths": widths}


def build(
    model: Model,
    board: str = "icebreaker",
    target: str = "link",
    *,
    cores: int | None = None,
    baud: int = DEFAULT_BAUD,
    pins: Path | str | None = None,
    narrow: bool = False,
) -> Build:
    """Synthesize, check, place and route a model.

    Args:
        model: The detector.
        board: `icebreaker`, `upduino-v3` or `icesugar`.
        target: `link`, `fast`, `soc` or `slow`.
        cores: Neurons of a layer that add up their weights at once. None: the target's number.
        baud: Of the UART. `slow` has none, and with 0 neither has `soc`.
        pins: A PCF file that names signals as `Build.pins` does. It takes the place of `board`.
        narrow: Size the layers to this model. The board then refuses a model that needs more.

    Raises:
        InputError: A pin is missing, unknown, doubled or impossible.
        CheckFailed: The network does not fit, the netlist is wrong, or timing is missed.
    """
    record = wanted = find_target(target, cores, [model] * narrow)
    if pins is None:
        signals = find_board(board).signals(reads_flash=record.firmware)
    else:
        board, signals = CUSTOM.name, read_pin_file(Path(pins), record, baud)
    while True:
        try:
            built = _build(model, board, signals, record, baud)
            break
        except DoesNotFit:
            if cores is not None or not (fewer := with_fewer_cores(model, record)):
                raise
            record = fewer
    if record != wanted:
        warn(f"the network fits only with {'two cores' if built.cores > 1 else 'one core'} a layer")
    return built


def count_resources(model: Model, target: Target) -> dict[str, int]:
    """The cells of each kind after packing, whether or not they fit."""
    design = target.make_design(model, DEFAULT_BAUD)
    shell = shell_for(design, find_board("icebreaker").signals())
    return {name: amount["used"] for name, amount in _usage(_pack(design, shell)).items()}


def _build(model: Model, board: str, pins: Mapping[str, Pin], target: Target, baud: int) -> Build:
    if reason := lack_of_room(model, target):
        raise _does_not_fit(reason, model, target)
    design = target.make_design(model, baud)
    shell = shell_for(design, pins)
    packed = _pack(design, shell)
    usage = _usage(packed)
    if over := {name: n for name, n in usage.items() if n["used"] > n["available"]}:
        needs = (f"{n['used']} {name} of {n['available']}" for name, n in over.items())
        raise _does_not_fit(f"it needs {' and '.join(needs)}", model, target)
    netlist_steps = target.check_netlist(model, baud)
    clock_mhz = target.clock.fastest_hz / 1e6
    timing_mhz = max(clock_mhz, target.clock.routed_hz / 1e6)
    routed, fmax_mhz = _route(packed, timing_mhz, *design.appendix)
    if fmax_mhz < clock_mhz:
        raise CheckFailed(
            f"timing is missed: {fmax_mhz:.1f} MHz post-route, for a clock of "
            f"{clock_mhz:g} MHz; {advice(model, target)}"
        )
    return Build(
        bitstream=routed / BITSTREAM_FILE,
        board=board,
        target=target.name,
        cores=target.datapath.cores,
        **{name: amount["used"] for name, amount in usage.items()},
        fmax_mhz=round(fmax_mhz, 2),
        clock_mhz=clock_mhz,
        blocks=_by_block(packed, design.blocks),
        pins=shell.wiring,
        netlist_steps=netlist_steps,
        baud=baud,
        widths=target.datapath.widths,
    )


def _does_not_fit(reason: str, model: Model, target: Target) -> DoesNotFit:
    return DoesNotFit(f"the network does not fit the iCE40UP5K: {reason}; {advice(model, target)}")


def shell_for(design: Design, pins: Mapping[str, Pin]) -> Shell:
    shell = Shell(pins, design.system)
    design.connect(shell)
    return shell


def _pack(design: Design, shell: Shell) -> Path:
    files = {"top.v": shell.verilog(), "top.pcf": shell.constraints()}
    files["netlist.v"] = synthesize(design).read_text()
    script = (
        # The shell holds a counter and a few gates, which need none of the larger passes.
        "read_verilog top.v; proc; opt_expr -fine; wreduce; alumacc",
        "techmap -map +/techmap.v -map +/ice40/arith_map.v; opt_expr; abc -lut 4",
        "ice40_wrapcarry -unwrap; techmap -map +/ice40/ff_map.v",
        "techmap -map +/ice40/cells_map.v; read_verilog netlist.v",
        "read_verilog -lib -DICE40_U +/ice40/cells_sim.v; hierarchy -top top -purge_lib",
        "flatten -noscopeinfo; opt_clean; blackbox =A:whitebox; write_json top.json",
    )
    arguments = [*_NEXTPNR, "--pack-only"]
    arguments += ["--write", "packed.json", "--report", "packed-report.json"]

    def make(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text)
        with progress("Packing"):
            tools.run_yosys(script, folder, "shell")
            tools.run_fpga_tool("nextpnr", arguments, folder)

    key = [*files.values(), *script, *arguments, tools.fpga_tool_version("nextpnr")]
    return cached("packed", key, make)


def _usage(packed: Path) -> dict[str, Any]:
    report = json.loads((packed / "packed-report.json").read_text())
    return {name: report["utilization"][cell] for cell, name in _RESOURCES.items()}


def _route(packed: Path, timing_mhz: float, offset: int, appendix: bytes) -> tuple[Path, float]:
    """The first seed that meets timing, or else the best."""
    tries = []
    for seed in _SEEDS:
        arguments = [*_NEXTPNR, "--freq", str(timing_mhz), "--seed", str(seed)]
        arguments += ["--timing-allow-fail", "--asc", "top.asc", "--report", "report.json"]

        def make(folder: Path, arguments: list[str] = arguments) -> None:
            for name in ("top.json", "top.pcf"):
                shutil.copy(packed / name, folder)
            with progress("Placing and routing"):
                tools.run_fpga_tool("nextpnr", [*arguments, "--log", "route.log"], folder)
                tools.run_fpga_tool("icepack", ["top.asc", BITSTREAM_FILE], folder)
            for name in ("top.json", "top.asc"):
                (folder / name).unlink()
            file = folder / BITSTREAM_FILE
            file.write_bytes(file.read_bytes().ljust(offset, b"\xff") + appendix)

        routed = cached("bitstream", [packed.name, BITSTREAM_FILE, *arguments, appendix], make)
        clocks = json.loads((routed / "report.json").read_text())["fmax"]
        tries.append((routed, float(min(clock["achieved"] for clock in clocks.values()))))
        if tries[-1][1] >= timing_mhz:
            break
    return max(tries, key=lambda attempt: attempt[1])


def _by_block(packed: Path, blocks: Sequence[str]) -> dict[str, dict[str, int]]:
    """Every cell is counted once, so the blocks add up to the total."""
    (top,) = json.loads((packed / "packed.json").read_text())["modules"].values()
    longest_first = sorted(blocks, key=len, reverse=True)
    pattern = re.compile(rf"{SYSTEM}\.\\?({'|'.join(map(re.escape, longest_first))})\.")
    owners = {name: pattern.search(name) for name in top["cells"]}
    # The cells that nextpnr adds to enter and leave a carry chain belong to that chain's block.
    chains = {
        net: owners[name]
        for name, cell in top["cells"].items()
        for port in ("CIN", "COUT")
        for net in cell["connections"].get(port, ())
        if owners[name]
    }
    counts: dict[str, Counter[str]] = {block: Counter() for block in (*blocks, "other")}
    for name, cell in top["cells"].items():
        if cell["type"] in _RESOURCES:
            nets = (net for port in ("COUT", "I3") for net in cell["connections"].get(port, ()))
            owner = owners[name] or next((chains[net] for net in nets if net in chains), None)
            counts[owner[1] if owner else "other"][_RESOURCES[cell["type"]]] += 1
    return {
        block.removeprefix("detector."): {name: count[name] for name in _RESOURCES.values()}
        for block, count in counts.items()
    }
