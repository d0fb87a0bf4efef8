"""Generate the C header and compile the firmware, with a RISC-V GCC or pip's zig. Cached."""

import os
import shutil
import struct
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2
import numpy as np

from ictus import tools
from ictus.cache import cached
from ictus.extras import require
from ictus.hw.datapath import SLOW_HZ
from ictus.hw.soc import interface
from ictus.hw.soc.interface import BOOT_ADDRESS, BOOT_FACTS_ADDRESS, TOPOLOGY_ADDRESS
from ictus.hw.soc.sensors import SENSORS, Source
from ictus.progress import progress

_CONSTANTS = (
    *("TIMER_BITS", "TOPOLOGY_ADDRESS", "DETECTOR_ADDRESS", "TAG_BITS"),
    *("DETAIL_SHIFT", "IMAGE_OFFSET", "IMAGE_MAGIC", "IMAGE_VERSION", "SENSOR_CHANNELS"),
    *("BOOT_FACTS_ADDRESS", "PROGRAM_OFFSET", "SPI_TWO_BYTES"),
    *("FLASH_READ", "FLASH_RELEASE", "FLASH_POWER_DOWN"),
)


def c_header() -> str:
    constants = {name: getattr(interface, name) for name in _CONSTANTS}
    constants |= {"SLOW_HZ": SLOW_HZ, "SENSOR_KINDS": len(SENSORS)}
    for kind in (interface.Control, interface.State, interface.Cause, Source):
        constants |= {f"{kind.__name__.upper()}_{member.name}": member.value for member in kind}
    template = jinja2.Template(
        Path(__file__).with_name("soc.h.j2").read_text(), keep_trailing_newline=True
    )
    return template.render(
        constants=constants,
        registers={r.name: interface.REGISTERS_ADDRESS + 4 * r for r in interface.Register},
        header_fields=interface.ImageHeader._fields,
        sensors=SENSORS,
    )


COMPILER_VARIABLE = "ICTUS_RISCV_CC"
GCC_NAMES = ("riscv64-unknown-elf-gcc", "riscv32-unknown-elf-gcc", "riscv-none-elf-gcc")

_BOOT_STRIDE = 16  # bytes that boot.S copies in one round
_SOURCES = Path(__file__).parent
_FLAGS = (
    *("-std=c11", "-O2", "-ffreestanding", "-nostdlib", "-Wall", "-Wextra", "-Werror"),
    *("-ffunction-sections", "-Wl,--gc-sections", "-Wl,-T,memory.ld"),
)
# GCC 12 takes a fixed address near 0 for an array of no length.
_GCC_FLAGS = ("-march=rv32i", "-mabi=ilp32", "-Wno-array-bounds", "-Wl,--fatal-warnings")
# Without -mcpu, zig emits instructions that SERV lacks.
_ZIG_FLAGS = (
    *("cc", "-target", "riscv32-freestanding-none", "-mcpu=generic_rv32"),
    *("-fno-sanitize=undefined", "-fomit-frame-pointer", "-g0"),
)


@dataclass(frozen=True)
class Compiler:
    version: str
    command: tuple[str, ...]


def find_compiler(name: str | None = None) -> Compiler:
    """`name` is "zig" or a GCC. By default it is ICTUS_RISCV_CC, a GCC on PATH, or zig."""
    installed = (gcc for gcc in GCC_NAMES if shutil.which(gcc, path=tools.search_path()))
    name = name or os.environ.get(COMPILER_VARIABLE) or next(installed, "zig")
    if name == "zig":
        folder = Path(require("ziglang", "soc").__path__[0])
        return Compiler(f"zig {version('ziglang')}", (str(folder / "zig"), *_ZIG_FLAGS))
    gcc = tools.find(name, f"set {COMPILER_VARIABLE} to a RISC-V GCC or to zig, or unset it")
    return Compiler(tools.program_version(gcc), (gcc, *_GCC_FLAGS))


def build_firmware(compiler: Compiler | None = None) -> Path:
    """A folder with `firmware.bin`, `boot.bin`, `firmware.elf`, `soc.h` and `build.log`."""
    compiler = compiler or find_compiler()
    patterns = ("*.S", "*.c", "*.h", "*.ld")
    files = {p.name: p.read_text() for pattern in patterns for p in sorted(_SOURCES.glob(pattern))}
    files["soc.h"] = c_header()
    symbols = f"stack_top = {TOPOLOGY_ADDRESS & -16};\nboot_address = {BOOT_ADDRESS};\n"
    files["memory.ld"] = symbols + files["memory.ld"]
    units = [name for name in files if name.endswith((".S", ".c"))]
    command = [*compiler.command, *_FLAGS, *units, "-o", "firmware.elf"]

    def make(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text)
        scratch = folder / "zig-cache"
        environment = {"ZIG_GLOBAL_CACHE_DIR": str(scratch), "ZIG_LOCAL_CACHE_DIR": str(scratch)}
        with progress("Compiling the firmware"):
            done = tools.run("the firmware's compiler", command, folder, environment)
        shutil.rmtree(scratch, ignore_errors=True)
        (folder / "build.log").write_text(done.stdout)
        program, boot = _segments((folder / "firmware.elf").read_bytes())
        (folder / "firmware.bin").write_bytes(program + bytes(-len(program) % _BOOT_STRIDE))
        (folder / "boot.bin").write_bytes(boot)

    return cached("firmware", [compiler.version, *command[1:], *files.values()], make)


def firmware_bytes() -> bytes:
    """What RAM holds from address 0."""
    return (build_firmware() / "firmware.bin").read_bytes()


def flashed_program() -> bytes:
    """The same as the boot ROM reads it from flash: in halfwords, high byte first."""
    return np.frombuffer(firmware_bytes(), "<u2").astype(">u2").tobytes()


def boot_rom(topology: int) -> bytes:
    program, room = firmware_bytes(), BOOT_FACTS_ADDRESS - BOOT_ADDRESS
    code = (build_firmware() / "boot.bin").read_bytes()
    assert len(code) <= room
    total = int(np.frombuffer(program, "<u2").sum())
    return code.ljust(room, b"\0") + struct.pack("<3I", len(program), total, topology)


def loaded_ram(topology: int) -> bytes:
    """What the boot ROM would leave in RAM."""
    return firmware_bytes().ljust(TOPOLOGY_ADDRESS, b"\0") + struct.pack("<I", topology)


def _segments(elf: bytes) -> list[bytes]:
    """The contents of the loaded segments that the linker script makes."""
    (table,) = struct.unpack_from("<I", elf, 28)
    entry_bytes, entries = struct.unpack_from("<HH", elf, 42)
    segments = (struct.unpack_from("<5I", elf, table + n * entry_bytes) for n in range(entries))
    return [elf[offset : offset + size] for kind, offset, _, _, size in segments if kind == 1]
