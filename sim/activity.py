"""What the RTL does in a step of a recording: its cycles, memory accesses and toggles."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from amaranth import Cat, Value
from amaranth.hdl import MemoryInstance

from ictus.eeg.stream import Stream
from ictus.errors import CheckFailed
from ictus.golden import Model
from ictus.golden.encoders.base import Samples
from ictus.hw.datapath import Datapath
from ictus.hw.latency import worst_case
from ictus.hw.placement import place
from ictus.run.check import Checked
from ictus.run.engine import Golden, walk
from ictus.sim.harness import Rtl
from ictus.sim.probed import driven, parts_of

KINDS = ("reads", "writes", "toggles")
_MOST_CYCLES = 1 << 22  # about a second of simulation
_BLOCK_CYCLES = 1 << 17


@dataclass(frozen=True)
class Activity:
    """Means over the steps that were simulated."""

    steps: int
    cycles: float
    """From a step's first sample to the alarm pin."""
    cycles_max: int
    """From a step's last input quartet to its output spike."""
    blocks: dict[str, dict[str, float]]
    """For each block: the rows that its memories read and write, and the bits that change in its
    registers and at its memories' outputs."""

    def to_json(self) -> dict[str, Any]:
        totals = {f"{kind}_per_step": sum(x[kind] for x in self.blocks.values()) for kind in KINDS}
        return {
            "steps": self.steps,
            "cycles_per_step": self.cycles,
            **totals,
            "blocks": self.blocks,
        }


def keeping_start(
    model: Model, datapath: Datapath, streams: Iterable[Stream], kept: list[Samples]
) -> Iterator[Stream]:
    """Passes `streams` on, and puts as much of their start into `kept` as is quick to simulate."""
    room = max(1, _MOST_CYCLES // worst_case(model, datapath).sample)
    for stream in streams:
        if room > 0:
            kept += [piece.copy() for piece in stream.first(room).pieces()]
        room -= stream.steps
        yield stream


def activity_json(model: Model, datapath: Datapath, pieces: Sequence[Samples]) -> dict[str, Any]:
    """With the same work when no quartet is skipped, which only dense layers can do."""
    result = measure_activity(model, datapath, pieces).to_json()
    if place(model, datapath).shared:
        return result | {"unskipped": None}
    unskipped = measure_activity(model, replace(datapath, skips=False), pieces)
    return result | {"unskipped": unskipped.to_json()}


def measure_activity(
    model: Model, datapath: Datapath, pieces: Sequence[Samples], *, count: bool = True
) -> Activity:
    """Without `count`, the cycles alone. Raises `CheckFailed` if the RTL is wrong."""
    rtl = Rtl(model, datapath, watch=_counted, optimize="-O1") if count else Rtl(model, datapath)
    checked, totals = Checked(rtl, Golden(model, rtl.sight)), Counter[str]()
    for block in walk(pieces, checked, block_steps=max(1, _BLOCK_CYCLES // rtl.patience)):
        with rtl.watching() as seen:
            checked.run(block.samples)
        for name, bits in seen.items():
            events = bits[1:] ^ bits[:-1] if name.endswith("toggles") else bits
            totals[name] += int(np.bitwise_count(events).sum())
    if first := checked.comparison.first:
        shape = "-".join(map(str, model.sizes))
        raise CheckFailed(f"the RTL of a {shape} network differs from the golden model at {first}")
    steps = checked.comparison.steps
    blocks = dict.fromkeys(name.partition(".")[0] for name in totals)
    means = {block: {x: totals[f"{block}.{x}"] / steps for x in KINDS} for block in blocks}
    return Activity(steps, rtl.cycles / steps, rtl.cycles_max, means)


def _counted(detector: Any) -> dict[str, Value]:
    """By `block.kind`: the memories' enables, and all that holds a value."""
    found: dict[str, list[Value]] = {}
    for path, part in parts_of(detector):
        if not path:
            continue
        reads, writes, held = (found.setdefault(f"{path[0]}.{kind}", []) for kind in KINDS)
        held += driven(part, "sync")
        if isinstance(part, MemoryInstance):
            reads += [port._en for port in part._read_ports]
            writes += [port._en.any() for port in part._write_ports]
            held += [port._data for port in part._read_ports]
    return {name: Cat(values) for name, values in found.items()}
