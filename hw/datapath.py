"""The chip's clocks, and the settings of the one datapath: they change cycles, never a value."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ictus.errors import InputError

if TYPE_CHECKING:  # importing the golden model would slow `ictus --help`
    from ictus.golden.widths import Widths

Access = Literal["fixed", "write", "read-write"]

CRYSTAL_HZ = 12_000_000
SOC_AWAKE_HZ = 12_000_000
SLOW_HZ = 10_000
TICK_BITS = SLOW_HZ.bit_length()
"""A counter of slow cycles with this many bits wraps every 1.6 s. It times the LEDs."""
BLOCK_RAMS = 30
RAM_WIDTH = 16
SPRAM_BYTES = 128 << 10
CORE_COUNTS = (1, 2, 4, 8, 16)


@dataclass(frozen=True)
class Datapath:
    cores: int = 2
    """Neurons of a layer that add up their weights at once. The shared datapath always has 8."""
    chained: bool = False
    """A layer's spikes reach the next one's sums through no register. It suits a slow clock."""
    access: Access = "read-write"
    """What the parameter bus can do."""
    counters: bool = True
    other_rams: int | None = None
    """Block RAMs of the system around the detector. None: the link's, which vary with the model."""
    spared_rams: int = 0
    """Those of them that it does without if the weights leave it an SPRAM."""
    widths: "Widths" = ()
    skips: bool = True
    """Whether silent quartets are passed over. Only a comparison does without that."""

    def __post_init__(self) -> None:
        if self.cores not in CORE_COUNTS:
            raise InputError(f"cores is {self.cores}; expected one of {CORE_COUNTS}")


LINK = Datapath()
SOC = Datapath(cores=8, chained=True, access="write", other_rams=12, spared_rams=7)
