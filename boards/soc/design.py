# amaranth: UnusedElaboratable=no
"""The `soc` target on a board: its design, its oscillators and its pins."""

from functools import partial
from pathlib import Path

from amaranth import Const, Instance

from ictus.boards.designs import Design, detector_blocks, uart_divisor
from ictus.boards.shell import Shell
from ictus.errors import InputError
from ictus.extras import require
from ictus.firmware.compiler import boot_rom, flashed_program, loaded_ram
from ictus.golden import Model
from ictus.golden.model import blank_model
from ictus.hw.datapath import CRYSTAL_HZ, SOC_AWAKE_HZ
from ictus.hw.placement import place
from ictus.hw.soc.chip import BLOCKS, SocSystem, topology_word
from ictus.hw.soc.cpu import Cpu
from ictus.hw.soc.interface import BAUD, NO_MESSAGES, PROGRAM_OFFSET
from ictus.hw.soc.reporter import CRYSTAL_GATE, message_bytes
from ictus.targets import Target

USUAL_RATE_HZ = 250

_FAST_OSCILLATOR_HZ = 48_000_000
_SERV_MODULES = (
    *("alu", "bufreg", "bufreg2", "ctrl", "decode", "immdec", "mem_if", "state", "top"),
    *("rf_if", "rf_ram", "rf_ram_if", "rf_top", "csr"),
)


def soc_design(model: Model, target: Target, baud: int = BAUD) -> Design:
    """It depends on the model's topology alone. The patient's part is `flash_image`."""
    divisor = 0 if baud == NO_MESSAGES else uart_divisor(CRYSTAL_HZ, baud)
    # The CPU waits while the message before is leaving, and must not miss a sample over it.
    if message_s(model, baud) * max(model.sample_rate_hz, USUAL_RATE_HZ) > 1:
        raise InputError(f"at {baud} baud a message outlasts a sample; use a higher --baud")
    boots = not place(model, target.datapath).spram  # weights in SPRAM take all four
    cpu = Cpu(
        (boot_rom if boots else loaded_ram)(topology_word(model, target.datapath.widths)),
        boots=boots,
    )
    system = SocSystem(blank_model(model), target.datapath, cpu, divisor)
    blocks = (*detector_blocks(model, target.datapath), *BLOCKS)
    appendix = (PROGRAM_OFFSET, flashed_program()) if boots else (0, b"")
    connect = partial(_connect, crystal=baud != NO_MESSAGES)
    return Design(system, blocks, connect, verilog_sources(), appendix=appendix)


def message_s(model: Model, baud: int) -> float:
    return 0 if baud == NO_MESSAGES else 10 * message_bytes(len(model.layers)) / baud


def verilog_sources() -> dict[str, str]:
    folder = Path(require("pythondata_cpu_serv", "soc").data_location) / "rtl"
    texts = [(folder / f"serv_{name}.v").read_text() for name in _SERV_MODULES]
    serv = "\n".join([*texts, "`default_nettype wire\n"])
    return {"serv.v": serv, CRYSTAL_GATE.name: CRYSTAL_GATE.read_text()}


def _connect(shell: Shell, *, crystal: bool) -> None:
    ports = shell.ports
    halvings = (_FAST_OSCILLATOR_HZ // SOC_AWAKE_HZ).bit_length() - 1
    shell.m.submodules.hfosc = Instance(
        "SB_HFOSC",
        p_CLKHF_DIV=f"0b{halvings:02b}",
        i_CLKHFPU=ports["fast_power"],
        i_CLKHFEN=ports["fast_enable"],
        o_CLKHF=ports["fast_clk"],
    )
    shell.m.d.comb += ports["slow_clk"].eq(shell.slow_oscillator())
    if crystal:
        shell.m.d.comb += ports["crystal"].eq(shell.crystal(doubled=False))

    shell.outputs("flash_cs_n", "flash_sck", "flash_copi")
    shell.inputs("flash_cipo")
    shell.outputs("sensor_cs_n", "sensor_copi", "sensor_sck", "alarm", "fault")
    # The sensor drives this all day, and a pull-up would draw current for each 0.
    shell.inputs("sensor_cipo", pull_up=False)
    shell.inputs("sensor_drdy_n")
    shell.leds(ports["led"], ports["slow_clk"], ports["uptime"])
    shell.outputs("uart_tx")
    shell.outputs("flash_wp_n", "flash_hold_n", value=Const(1))
