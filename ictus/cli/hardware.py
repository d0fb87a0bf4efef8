"""The options that the hardware commands share."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

from ictus.cli.options import option
from ictus.targets import TARGETS

if TYPE_CHECKING:
    TargetName = str
else:
    TargetName = StrEnum("TargetName", list(TARGETS))

TargetOption = Annotated[
    TargetName, option("--target", " ".join(f"{t.name}: {t.summary}." for t in TARGETS.values()))
]
CoresOption = Annotated[
    int | None, option("--cores N", "Cores a layer: 1, 2, 4, 8 or 16. Default: the target's.")
]
NarrowFlag = Annotated[
    bool, option("--narrow", "Size the layers to this model. Other models may then not fit.")
]
BoardOption = Annotated[str, option("--board NAME", "icebreaker, upduino-v3 or icesugar.")]
SensorOption = Annotated[
    str | None, option("--sensor NAME", "For soc: ads1299 (the default), ads1294 or ads1292.")
]
BaudOption = Annotated[int | None, option("--baud RATE", "The UART's baud rate. Default: 1000000.")]
PORT_HELP = (
    "A serial port, a pyserial or pyftdi URL, `auto` to find the board by its USB identity, or "
    "`virtual` for a simulated board."
)
PortOption = Annotated[str, option("--port PORT", PORT_HELP)]
VirtualTargetOption = Annotated[
    TargetName, option("--target", "What `--port virtual` simulates: link or fast.")
]


@dataclass(frozen=True)
class WireOptions:
    link: Annotated[Literal["uart", "spi"], option("--link", "The wire to the board.")] = "uart"
    baud: BaudOption = None
