"""Whether a network fits each target, as far as that can be told without synthesis."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ictus.golden import Model
from ictus.golden.widths import QUARTET
from ictus.hw.datapath import BLOCK_RAMS, SPRAM_BYTES
from ictus.hw.latency import cycles_between_steps
from ictus.hw.placement import place
from ictus.hw.shared.layout import weight_bytes
from ictus.targets import TARGETS, Target


@dataclass(frozen=True)
class Fit:
    """An estimate. Only `ictus build` counts logic cells and closes timing."""

    target: str
    fits: bool
    weights_in: str
    block_rams: int
    reason: str | None
    """Why it does not fit."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        if not self.fits:
            return f"{self.target}: does not fit: {self.reason}"
        return (
            f"{self.target}: fits, with its weights in {self.weights_in} "
            f"and about {self.block_rams} of {BLOCK_RAMS} block RAMs"
        )


def estimate(model: Model) -> list[Fit]:
    return [estimate_for(model, target) for target in TARGETS.values()]


def estimate_for(model: Model, target: Target) -> Fit:
    reason = lack_of_room(model, target)
    if reason and (fewer := with_fewer_cores(model, target)):
        return estimate_for(model, fewer)
    placement = place(model, target.datapath)
    memory = "SPRAM" if placement.spram else "block RAM"
    reason = reason or _lack_of_time(model, target)
    return Fit(target.name, reason is None, memory, placement.block_rams, reason)


def with_fewer_cores(model: Model, target: Target) -> Target | None:
    """The same with two cores a layer, or then one, if the target allows that."""
    if (
        not target.may_drop_cores
        or target.datapath.cores == 1
        or place(model, target.datapath).shared
    ):
        return None
    cores = 2 if target.datapath.cores > 2 else 1
    return replace(target, datapath=replace(target.datapath, cores=cores))


def lack_of_room(model: Model, target: Target) -> str | None:
    placement, weights = place(model, target.datapath), weight_bytes(model.layers)
    if placement.spram and weights > SPRAM_BYTES:
        return f"it needs {weights} bytes of weights, and the SPRAM has {SPRAM_BYTES}"
    if placement.block_rams > BLOCK_RAMS:
        return f"it needs {placement.block_rams} bram of {BLOCK_RAMS}"
    return None


def _lack_of_time(model: Model, target: Target) -> str | None:
    if target.datapath.access != "fixed":
        return None
    # A bound spares simulating a network that is far too slow.
    at_least = max(layer.weights.size for layer in model.layers) / QUARTET / target.datapath.cores
    if target.too_slow(at_least, model.sample_rate_hz):
        return f"a step takes too long for the {target.clock.hz / 1000:g} kHz oscillator"
    return target.too_slow(cycles_between_steps(model, target.datapath), model.sample_rate_hz)


def advice(model: Model, target: Target) -> str:
    """What the user can do about a network that is too large or too slow for `target`."""
    cures = []
    if not place(model, target.datapath).shared and target.datapath.cores > 1:
        cures.append("fewer --cores")
    if target.name != "link" and estimate_for(model, TARGETS["link"]).fits:
        cures.append("the link target")
    return f"use {', '.join(cures)} or a smaller network" if cures else "use a smaller network"
