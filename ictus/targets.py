"""The targets: one record each, for all that differs between them.

A record names its design and its engines as `module:function`, and loads them when asked. So this
module stays light enough for `ictus --help`, and below every folder that reads it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

from ictus.errors import InputError, warn
from ictus.hw.datapath import CRYSTAL_HZ, LINK, RAM_WIDTH, SLOW_HZ, SOC, SOC_AWAKE_HZ, Datapath


@dataclass(frozen=True)
class Clock:
    hz: int
    current_ua: float
    """What the core draws with a counter on this kind of clock, by tinyVision.ai's ice40_power."""
    tolerance: float = 0
    routed_hz: int = 0
    """What place and route aims for, if that is more than it needs."""

    @property
    def slowest_hz(self) -> float:
        return self.hz * (1 - self.tolerance)

    @property
    def fastest_hz(self) -> int:
        return round(self.hz * (1 + self.tolerance))


@dataclass(frozen=True, kw_only=True)
class Target:
    name: str
    summary: str
    datapath: Datapath
    clock: Clock
    design: str
    """Takes a model, this record and a baud rate, and gives a `boards.designs.Design`."""
    engines: tuple[str, ...] = ()
    """Each takes a model and this record, and gives a `run.engine.Engine` of the RTL."""
    netlist_engines: tuple[str, ...] = ()
    """The same for its netlist. Each also takes a baud rate, and can `load` unless it is fixed."""
    netlist_check: str = "ictus.sim.netlist_check:check_netlist"
    host_link: bool = False
    """A host drives it, and waits for each answer."""
    firmware: bool = False
    """It boots its model from a flash image, and sleeps between samples."""
    may_drop_cores: bool = False
    """A network that does not fit is built again with fewer cores a layer."""

    def make_design(self, model: Any, baud: int) -> Any:
        return resolve_name(self.design)(model, self, baud)

    def check_netlist(self, model: Any, baud: int) -> int:
        """The steps in which it equals the golden model. Raises `CheckFailed` if it does not."""
        return int(resolve_name(self.netlist_check)(model, self, baud))

    def engine_makers(self, *, netlist: bool) -> list[Callable[..., Any]]:
        return [resolve_name(name) for name in (self.netlist_engines if netlist else self.engines)]

    def too_slow(self, cycles: float, rate_hz: float) -> str | None:
        """Why it cannot keep up with that many cycles a sample, if it cannot."""
        budget = int(self.clock.slowest_hz / rate_hz)
        if self.host_link or cycles <= budget:
            return None
        return (
            f"a sample takes up to {cycles:.0f} cycles, and the {self.clock.hz / 1000:g} kHz "
            f"oscillator at its slowest gives {budget} at {rate_hz:g} Hz; use another target"
        )


_LINK = Target(
    name="link",
    summary="driven by a host",
    datapath=LINK,
    clock=Clock(CRYSTAL_HZ, 614, routed_hz=2 * CRYSTAL_HZ),
    design="ictus.boards.designs:link_design",
    engines=("ictus.sim.engines:detector_rtl",),
    netlist_engines=("ictus.sim.engines:LinkNetlist",),
    host_link=True,
    may_drop_cores=True,
)
_FAST = replace(
    _LINK,
    name="fast",
    summary="the same, with the widest datapath",
    datapath=Datapath(cores=8),
    clock=Clock(2 * CRYSTAL_HZ, 1724),  # halfway between the PLL at 16 and at 32 MHz
    may_drop_cores=False,
)
_SOC = Target(
    name="soc",
    summary="stand-alone",
    datapath=SOC,
    clock=Clock(SOC_AWAKE_HZ, 645, tolerance=0.1),
    design="ictus.boards.soc.design:soc_design",
    firmware=True,
    may_drop_cores=True,
)
_SLOW = Target(
    name="slow",
    summary="on the 10 kHz oscillator",
    datapath=Datapath(cores=8, chained=True, access="fixed", counters=False, other_rams=1),
    clock=Clock(SLOW_HZ, 96, tolerance=0.1, routed_hz=1_000_000),
    design="ictus.boards.designs:slow_design",
    engines=("ictus.sim.engines:detector_rtl", "ictus.sim.top_level:SlowBoard"),
    netlist_engines=("ictus.sim.engines:slow_netlist",),
)
TARGETS = {target.name: target for target in (_LINK, _FAST, _SOC, _SLOW)}


def find_target(name: str | Target, cores: int | None = None, narrow: Sequence[Any] = ()) -> Target:
    """With another number of cores if one is given, and no wider than the `narrow` models need."""
    target = TARGETS.get(name) if isinstance(name, str) else name
    if target is None:
        raise InputError(f"unknown target {name!r}; choose from {', '.join(TARGETS)}")
    datapath = _narrowed(target.datapath, narrow) if narrow else target.datapath
    return replace(target, datapath=datapath if cores is None else replace(datapath, cores=cores))


def _narrowed(datapath: Datapath, models: Sequence[Any]) -> Datapath:
    from ictus.golden.ranges import widest
    from ictus.hw.placement import place

    if place(models[0], datapath).shared:
        warn("this network's layers share one datapath, which --narrow leaves as wide as it is")
        return datapath
    widths, neurons = widest(models), models[0].sizes[1]
    # If a row of one block RAM can feed a core for each neuron, one pass spares two more RAMs.
    cores = 1 << (neurons - 1).bit_length()
    one_pass = cores > datapath.cores and cores * widths[0].weight_bits <= RAM_WIDTH
    return replace(datapath, widths=widths, cores=cores if one_pass else datapath.cores)
