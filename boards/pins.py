"""The supported boards, with package pin numbers taken from amaranth-boards."""

from dataclasses import dataclass
from typing import Any

from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.icesugar import ICESugarPlatform
from amaranth_boards.upduino_v3 import UpduinoV3Platform

from ictus.errors import InputError

PLL_PAD = "35"
"""A clock on this pin must enter the PLL through its own pad."""
LED_DRIVER_PINS = ("39", "40", "41")
"""The outputs of the chip's constant-current driver, for which a board needs no resistor."""


@dataclass(frozen=True)
class BoardPins:
    name: str
    platform: Any
    header: tuple[str, ...]
    """Eight free pins, as `connector:position`. Each target says what they carry."""
    leds: tuple[tuple[str, ...], ...]
    """The red and the green: the resource, and its subsignal if it has any. They light when low."""
    programmers: tuple[str, ...]
    """The best first: iceprog has always verified what it writes."""
    uart_on_flash_pins: bool = False
    """Its one USB channel serves both, and a programmer does not hand the serial port back."""

    def pin(self, resource: str, subsignal: str | None = None) -> str:
        part = self.platform().lookup(resource, 0)
        if subsignal is not None:
            part = next(sub for sub in part.ios if sub.name == subsignal)
        return str(part.ios[0].names[0])

    def header_pin(self, number: int) -> str:
        connector, position = self.header[number].split(":")
        kind, index = connector.split("_")
        return str(self.platform().connectors[kind, int(index)].mapping[position])

    @property
    def uart(self) -> tuple[str, str]:
        """The FPGA's receive and transmit pins."""
        if self.uart_on_flash_pins:
            return self.pin("spi_flash_1x", "clk"), self.pin("spi_flash_1x", "copi")
        return self.pin("uart", "rx"), self.pin("uart", "tx")


def _pmod(number: int) -> tuple[str, ...]:
    return tuple(f"pmod_{number}:{position}" for position in (1, 2, 3, 4, 7, 8, 9, 10))


_PLAIN_LEDS = (("led_r",), ("led_g",))
BOARDS = {
    board.name: board
    for board in (
        BoardPins(
            "icebreaker", ICEBreakerPlatform, _pmod(0), _PLAIN_LEDS, ("iceprog", "openFPGALoader")
        ),
        BoardPins(
            "upduino-v3",
            UpduinoV3Platform,
            tuple(f"j_1:{position}" for position in range(13, 21)),
            (("rgb_led", "r"), ("rgb_led", "g")),
            ("iceprog",),
            uart_on_flash_pins=True,
        ),
        BoardPins("icesugar", ICESugarPlatform, _pmod(1), _PLAIN_LEDS, ("icesprog",)),
    )
}


def find_board(name: str) -> BoardPins:
    if name not in BOARDS:
        raise InputError(f"unknown board {name!r}; choose from {', '.join(BOARDS)}")
    return BOARDS[name]
