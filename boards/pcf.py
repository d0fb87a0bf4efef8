"""Pin files in nextpnr's PCF format, checked against a target before any tool runs."""

import difflib
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from ictus.boards.pins import BOARDS, IO_PINS, LED_DRIVER_PINS, LEDS, PLL_PAD, Pin
from ictus.eeg.text import read_lines
from ictus.errors import InputError
from ictus.hw.datapath import CRYSTAL_HZ
from ictus.targets import Target

PIN_FILE = "pins.pcf"

_OPTION = re.compile(
    r" (-pullup (?:yes|no|1|0)|-pullup_resistor (?:3P3K|6P8K|10K|100K))(?= )"
    r"| (?:-nowarn|--warn-no-port|-io_std SB_LVCMOS)(?= )"
)
_SPI_IN = ("spi_cs_n", "spi_copi", "spi_sck")
_FLASH = ("flash_cs_n", "flash_sck", "flash_copi", "flash_cipo")
_SENSOR = ("sensor_cs_n", "sensor_sck", "sensor_copi", "sensor_cipo", "sensor_drdy_n")
_INPUTS = ("crystal", "uart_rx", *_SPI_IN, "clear_n", "flash_cipo", "sensor_cipo", "sensor_drdy_n")

_Need = list[tuple[str, ...]]
"""Groups of signals. At least one must be there, and none only in part."""


def pin_file_text(pins: Mapping[str, str]) -> str:
    head = "# Package pins of the iCE40UP5K-SG48. Edit a copy, for `ictus build --pins`.\n"
    return head + "".join(f"set_io {name} {pin}\n" for name, pin in pins.items())


def read_pin_file(path: Path, target: Target, baud: int) -> dict[str, Pin]:
    """The pins of the target's signals. The error lists all that is wrong with the file."""
    needs, optional = _signals(target, baud)
    used = {*optional, *chain(*chain(*needs))}
    try:
        lines = read_lines(path, max_megabytes=1)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    pins: dict[str, Pin] = {}
    problems = []
    for number, line in enumerate(lines, 1):
        text = " ".join(line.partition("#")[0].split()) + " "
        match _OPTION.sub("", text).split():
            case ["set_io", name, pin] if not name.startswith("-"):
                problem = _unfit(name, pin, pins) or _unusable(name, pin, pins, used, target)
                pins.setdefault(name, Pin(pin, " ".join(filter(None, _OPTION.findall(text)))))
            case ["set_frequency", "crystal", mhz] if not re.fullmatch(r"12(\.0*)?", mhz):
                problem = f"the crystal must have 12 MHz, not {mhz}"
            case [] | ["set_frequency", _, _]:
                continue
            case _:
                problem = f"expected `set_io [-pullup yes|no] SIGNAL PIN`, not `{text[:-1][:80]}`"
        problems += [f"{path}, line {number}: {problem}"] if problem else []
    problems += [f"{path}: {target.name} {lack}" for need in needs for lack in _lacks(need, pins)]
    if problems:
        raise InputError("\n".join(problems))
    return {name: pin for name, pin in pins.items() if name in used}


def _signals(target: Target, baud: int) -> tuple[list[_Need], tuple[str, ...]]:
    """What a target needs, and what else it uses if it is there."""
    crystal: list[_Need] = [[("crystal",)]]
    if target.host_link:
        link: _Need = [("uart_rx", "uart_tx"), (*_SPI_IN, "spi_cipo")]
        return [*crystal, link], (*LEDS, "alarm", "flash_cs_n")
    if target.firmware:
        needs: list[_Need] = [[_FLASH], [_SENSOR], [("alarm",)], *(crystal if baud else [])]
        return needs, (*LEDS, "uart_tx", "fault", "flash_wp_n", "flash_hold_n")
    return [[_SPI_IN], [("alarm",)]], (*LEDS, "step", "spike", "overrun", "clear_n", "flash_cs_n")


def _unfit(name: str, pin: str, earlier: Mapping[str, Pin]) -> str | None:
    """What is wrong with a line for any target."""
    known = BOARDS["icebreaker"].signals()
    if name not in known:
        near = difflib.get_close_matches(name.lower(), known, 1)
        cure = f"did you mean {near[0]}?" if near else f"choose from {', '.join(sorted(known))}"
        return f"unknown signal {name}; {cure}"
    if name in earlier:
        return f"{name} is given twice, on pins {earlier[name].number} and {pin}; keep one"
    if pin not in IO_PINS:
        return f"{name} is on pin {pin}, which is no I/O of the SG48 package: {' '.join(IO_PINS)}"
    return None


def _unusable(
    name: str, pin: str, earlier: Mapping[str, Pin], used: set[str], target: Target
) -> str | None:
    """Signals of different targets may share a pin, as an UPduino's UART and flash do."""
    if name not in used:
        return None
    if other := next((x for x in earlier if x in used and earlier[x].number == pin), None):
        return f"{name} and {other} are both on pin {pin}; move one"
    if pin in LED_DRIVER_PINS and name not in (*_INPUTS, *LEDS):
        return f"{name} is on pin {pin}, which is open-drain and cannot drive high; move it"
    if pin == PLL_PAD and target.clock.hz > CRYSTAL_HZ and name in _INPUTS and name != "crystal":
        return f"{name} is on pin {pin}, whose input the PLL of {target.name} takes; move it"
    return None


def _lacks(need: _Need, pins: Mapping[str, Pin]) -> Iterator[str]:
    begun = [group for group in need if pins.keys() & group]
    if not begun:
        yield "needs a pin for " + ", or for ".join(map(", ".join, need))
    for group in begun:
        if missing := ", ".join(name for name in group if name not in pins):
            yield f"needs a pin for {missing}, beside {', '.join(x for x in group if x in pins)}"
