"""The chip's clocks, and the settings of the one datapath: they change cycles, never a value."""

from dataclasses import dataclass
from typing import Literal

from ictus.errors import InputError

Access = Literal["fixed", "write", "read-write"]

CRYSTAL_HZ = 12_000_000
SOC_AWAKE_HZ = 12_000_000
SLOW_HZ = 10_000
BLOCK_RAMS = 30
DSPS = 8
SPRAM_BYTES = 128 << 10
CORE_COUNTS = (1, 2, 4, 8, 16)


@dataclass(frozen=True)
class Datapath:
    cores: int = 2
    """Neurons of a layer that add up their weights at once. The shared datapath always has 8."""
    updaters: int = 1
    """Neurons of a layer that leak and fire at once, each on a DSP: 1, 2 or 4."""
    access: Access = "read-write"
    """What the parameter bus can do."""
    counters: bool = True
    other_rams: int | None = None
    """Block RAMs of the system around the detector. None: the link's, which vary with the model."""

    def __post_init__(self) -> None:
        if self.cores not in CORE_COUNTS:
            raise InputError(f"cores is {self.cores}; expected one of {CORE_COUNTS}")
        if self.updaters not in (1, 2, 4):
            raise InputError(f"updaters is {self.updaters}; expected 1, 2 or 4")


LINK = Datapath()
SOC = Datapath(access="write", other_rams=12)  # nothing reads its parameters back
