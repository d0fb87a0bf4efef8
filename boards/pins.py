"""The supported boards, with package pin numbers taken from amaranth-boards."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.icesugar import ICESugarPlatform
from amaranth_boards.upduino_v3 import UpduinoV3Platform

from ictus.errors import InputError

IO_PINS = tuple(
    str(n) for n in range(1, 49) if n not in (1, 5, 7, 8, 22, 24, 29, 30, 33)
)  # the others are supplies, CDONE and CRESET_B
PLL_PAD = "35"
"""A clock on this pin must enter the PLL through its own pad."""
LED_DRIVER_PINS = ("39", "40", "41")
"""The outputs of the chip's constant-current driver, for which a board needs no resistor."""
LEDS = ("led_n", "heartbeat_n")

# What each header pin carries in the targets. The first four are in the order of a Pmod SPI port.
_HEADER = (
    *("spi_cs_n sensor_cs_n", "spi_copi sensor_copi", "spi_cipo step sensor_cipo"),
    *("spi_sck sensor_sck", "alarm", "spike sensor_drdy_n", "overrun fault", "clear_n"),
)
_FLASH = {
    "cs_n": "cs",
    "sck": "clk",
    "copi": "copi",
    "cipo": "cipo",
    "wp_n": "wp",
    "hold_n": "hold",
}


class Pin(NamedTuple):
    number: str
    pull_up: str = ""
    """Options of `set_io`, in place of an input's usual pull-up."""


@dataclass(frozen=True)
class BoardPins:
    name: str
    programmers: tuple[str, ...]
    """The best first: iceprog has always verified what it writes."""
    flash_bytes: int
    platform: Any = None
    header: tuple[str, ...] = ()
    """Eight free pins, as `connector:position`."""
    leds: tuple[tuple[str, ...], ...] = (("led_r",), ("led_g",))
    """The red and the green: the resource, and its subsignal if it has any. They light when low."""
    uart_on_flash_pins: bool = False
    """Its one USB channel serves both, and a programmer does not hand the serial port back."""

    def signals(self, *, reads_flash: bool = False) -> dict[str, Pin]:
        """The pin of each signal of every target."""
        if self.platform is None:
            raise InputError(f"a {self.name} board needs a pin file; name one with --pins")
        pins = {f"flash_{name}": self._pin("spi_flash_1x", sub) for name, sub in _FLASH.items()}
        pins["crystal"] = self._pin("clk12")
        pins |= {name: self._pin(*led) for name, led in zip(LEDS, self.leds, strict=True)}
        header = dict(pair for each in self.platform.connectors for pair in each)
        for names, place in zip(_HEADER, self.header, strict=True):
            pins |= dict.fromkeys(names.split(), Pin(header[place]))
        if not self.uart_on_flash_pins:
            return pins | {"uart_rx": self._pin("uart", "rx"), "uart_tx": self._pin("uart", "tx")}
        del pins["flash_wp_n"], pins["flash_hold_n"]  # that board leaves them unwired
        transmit = pins["clear_n" if reads_flash else "flash_copi"]
        return pins | {"uart_rx": pins["flash_sck"], "uart_tx": transmit}

    def _pin(self, resource: str, subsignal: str | None = None) -> Pin:
        part = self.platform().lookup(resource, 0)
        if subsignal is not None:
            part = next(sub for sub in part.ios if sub.name == subsignal)
        return Pin(part.ios[0].names[0])


def _pmod(number: int) -> tuple[str, ...]:
    return tuple(f"pmod_{number}:{position}" for position in (1, 2, 3, 4, 7, 8, 9, 10))


BOARDS = {
    board.name: board
    for board in (
        BoardPins(
            "icebreaker", ("iceprog", "openFPGALoader"), 16 << 20, ICEBreakerPlatform, _pmod(0)
        ),
        BoardPins(
            "upduino-v3",
            ("iceprog",),
            4 << 20,
            UpduinoV3Platform,
            tuple(f"j_1:{position}" for position in range(13, 21)),
            (("rgb_led", "r"), ("rgb_led", "g")),
            uart_on_flash_pins=True,
        ),
        BoardPins("icesugar", ("icesprog",), 8 << 20, ICESugarPlatform, _pmod(1)),
    )
}
CUSTOM = BoardPins("custom", ("iceprog", "openFPGALoader", "icesprog"), 4 << 20)
"""A board that only a pin file describes. Its flash is taken to be our smallest."""


def find_board(name: str) -> BoardPins:
    if name not in (*BOARDS, CUSTOM.name):
        raise InputError(f"unknown board {name!r}; choose from {', '.join(BOARDS)}, or use --pins")
    return BOARDS.get(name, CUSTOM)
