"""Writes a build to a board's flash, and makes sure that it arrived.

Each programmer can end with status 0 after a failure, so its status alone is never believed.
"""

import json
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ictus import tools
from ictus.boards.pins import CUSTOM, find_board
from ictus.errors import InputError, ToolError, warn

BITSTREAM_FILE = "ictus.bin"
IMAGE_FILE = "image.bin"
REPORT_FILE = "build.json"
MODEL_FILE = "built-model.json"

_PREAMBLE = bytes.fromhex("7eaa997e")  # starts every iCE40 bitstream, after a comment
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_READ_BACK_FILE = "read-back.bin"
_UNVERIFIED = "the flash does not read back as written"
_NOT_STARTED = "the FPGA did not start from the flash"


class _Check(NamedTuple):
    """Patterns for a programmer's output. One that has neither is not understood."""

    problem: str
    passed: str
    failed: str


@dataclass(frozen=True)
class _Programmer:
    write: tuple[str, ...]
    checks: tuple[_Check, ...]
    read: tuple[str, ...] = ()
    """For one that verifies nothing itself. The length follows."""


_PROGRAMMERS = {
    # It shows CDONE before and after the write.
    "iceprog": _Programmer(
        (),
        (
            _Check(_UNVERIFIED, "VERIFY OK", "Found difference"),
            _Check(_NOT_STARTED, "VERIFY OK.*cdone: high", "VERIFY OK.*cdone: low"),
        ),
    ),
    # Before 1.0 it ends with "Wait for CDONE DONE", and since with "...Wait for CDONE:", "Done".
    "openFPGALoader": _Programmer(
        ("-b", "ice40_generic", "--verify"),
        (
            _Check(
                _UNVERIFIED, "Verifying write", r"Verification failed|Failed to read|file\s*FAIL"
            ),
            _Check(_NOT_STARTED, r"Wait for CDONE:?\s*(?i:done)", r"Wait for CDONE:?\s*(?i:fail)"),
        ),
    ),
    "icesprog": _Programmer(("-w",), (), read=("-r", "-l")),
}


@dataclass(frozen=True)
class Programming:
    board: str
    programmer: str
    writes: list[tuple[int, Path]]
    """Each file, and its offset in the flash."""

    @property
    def advice(self) -> str | None:
        """What to do next, on a board whose USB chip shares the flash's pins."""
        if not find_board(self.board).uart_on_flash_pins:
            return None
        if self.writes[-1][0]:
            return (
                "soc reads the flash, whose pins the USB serial port would drive too. Power the "
                "board from a charger or a battery, and do not open its own port."
            )
        return "Unplug it and plug it in again, to get its serial port back."

    @property
    def commands(self) -> list[list[str]]:
        return [command for write in self.writes for command in self._commands(*write)]

    def run(self) -> bool:
        """Whether every file is known to be in the flash. A known failure is a `ToolError`."""
        verified, checks = True, _PROGRAMMERS[self.programmer].checks
        path = tools.find(self.programmer, "install it, or name another")
        for offset, file in self.writes:
            with tempfile.TemporaryDirectory(prefix="ictus-") as folder:
                output = "".join(
                    tools.run(self.programmer, [path, *arguments], Path(folder)).stdout
                    for _, *arguments in self._commands(offset, file)
                )
                output = _COLOUR.sub("", output)
                problem = self._problem(output, file, Path(folder, _READ_BACK_FILE))
            if problem:
                raise ToolError(
                    f"writing {file.name} failed: {problem}. The board may still run what it held "
                    f"before; check the cable and flash it again. {self.programmer} said:\n"
                    + tools.ending(output)
                )
            if not all(re.search(check.passed, output, re.S) for check in checks):
                verified = False
                warn(
                    f"cannot tell whether {file.name} was written: Ictus does not understand what "
                    f"this {self.programmer} says. `ictus selftest` or `ictus monitor` will show "
                    f"whether the board runs. It said:\n{tools.ending(output)}"
                )
        return verified

    def _commands(self, offset: int, file: Path) -> list[list[str]]:
        programmer, place = _PROGRAMMERS[self.programmer], ["-o", str(offset)] if offset else []
        write = [self.programmer, *programmer.write, *place, str(file)]
        read = [self.programmer, *programmer.read, str(file.stat().st_size), *place]
        return [write, [*read, _READ_BACK_FILE]] if programmer.read else [write]

    def _problem(self, output: str, file: Path, copy: Path) -> str | None:
        programmer = _PROGRAMMERS[self.programmer]
        if programmer.read and not (copy.is_file() and copy.read_bytes() == file.read_bytes()):
            return _UNVERIFIED
        failed = (check for check in programmer.checks if re.search(check.failed, output, re.S))
        return next((check.problem for check in failed), None)


def plan_programming(
    path: Path, board: str | None = None, programmer: str | None = None, *, image_only: bool = False
) -> Programming:
    """`path` is a folder that `ictus build` wrote, or a bitstream."""
    path = path.absolute()  # so that no name can pass for an option
    built_for, writes = _read_build(path) if path.is_dir() else (None, [(0, path)])
    if board and built_for not in (None, CUSTOM.name, board):
        raise InputError(f"{path} was built for {built_for}, and its pins would not suit {board}")
    pins = find_board(board or built_for or "icebreaker")
    with writes[0][1].open("rb") as file:
        if _PREAMBLE not in file.read(256):
            raise InputError(f"{writes[0][1]} is not an iCE40 bitstream")
    if image_only and not (writes := writes[1:]):
        raise InputError(f"{path} holds no flash image; only `--target soc` builds one")

    if programmer and programmer not in pins.programmers:
        raise InputError(f"the {pins.name} board is programmed by {' or '.join(pins.programmers)}")
    installed = (name for name in pins.programmers if shutil.which(name, path=tools.search_path()))
    programmer = programmer or next(installed, None)
    if programmer is None:
        raise ToolError(f"no programmer was found; install {' or '.join(pins.programmers)}")
    return Programming(pins.name, programmer, writes)


def _read_build(folder: Path) -> tuple[str, list[tuple[int, Path]]]:
    try:
        report = json.loads((folder / REPORT_FILE).read_bytes())
        board, offset = str(report["board"]), int(report.get("image_offset", 0))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} has no readable {REPORT_FILE}; run `ictus build`") from error
    writes = [(0, folder / BITSTREAM_FILE), *([(offset, folder / IMAGE_FILE)] if offset else [])]
    for _, file in writes:
        if not file.is_file():
            raise InputError(f"{file} is missing; run `ictus build` again")
    return board, writes
