# amaranth: UnusedElaboratable=no
"""The detector's RTL in Verilator, fast enough for whole records."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.boards.driver import decode_counters
from ictus.golden import Counters, Model
from ictus.golden.model import blank_model
from ictus.golden.widths import MAX_NEURONS, quartets
from ictus.hw.counters import settle_cycles
from ictus.hw.datapath import Datapath
from ictus.hw.encoders import slot_class, step_words
from ictus.hw.image import model_image, register_map
from ictus.hw.verilog import design_key, to_verilog
from ictus.run.engine import Sight, Signals
from ictus.sim import probed
from ictus.sim.verilate import Simulation, compile_harness
from ictus.targets import TARGETS

_FIELDS = ("count", "alarm", "alarm_pin", "inference_cycles", "sample_cycles")
_STEP_RECORD = np.dtype([("outputs", "u1", MAX_NEURONS // 8), *((name, "<i4") for name in _FIELDS)])


def step_patience(model: Model) -> int:
    """More cycles than any datapath needs for a step."""
    layers = sum((quartets(x.sources) + 4) * x.neurons + 2 * x.sources + 24 for x in model.layers)
    return layers + 8 * len(model.channels) + 16


def _compile(model: Model, datapath: Datapath, design: Any, optimize: str) -> ctypes.CDLL:
    """Around `design`, or else around a detector in which nothing is watched."""
    key = [*design_key(model, loaded=datapath.access == "fixed"), repr(datapath)]
    key += [Path(probed.__file__).read_bytes(), repr(design and design.watched)]

    def sources() -> dict[str, str]:
        return {"design.v": to_verilog(design or _probed(model, datapath), "probed")}

    return compile_harness("detector.cpp", "probed", key, sources, optimize=optimize)


def _probed(model: Model, datapath: Datapath, watch: probed.Watch | None = None) -> Any:
    """One build serves every model of a topology, unless the parameters are fixed in it."""
    built = model if datapath.access == "fixed" else blank_model(model)
    return probed.ProbedDetector(built, datapath, watch)


class Rtl:
    """An engine that shows every membrane and spike."""

    sight: Sight = "inside"

    def __init__(
        self,
        model: Model,
        datapath: Datapath = TARGETS["link"].datapath,
        *,
        watch: probed.Watch | None = None,
        optimize: str = "-O2",
        simulation: Simulation | None = None,
    ) -> None:
        self.model = model
        self.datapath = datapath
        self.cycles_max = 0
        """From a step's last input quartet to its output spike."""
        self.cycles_per_sample_max = 0
        """From a step's first sample to the alarm pin."""
        self.cycles = 0
        """The same, summed over all steps."""
        self._neurons = np.array(model.sizes[1:], np.int64)
        self.writes: list[tuple[int, bytes]] = []
        """All that the bus has written."""
        self.design: Any = watch and _probed(model, datapath, watch)
        self.patience = step_patience(model)
        self._simulation = simulation or Simulation(
            _compile(model, datapath, self.design, optimize)
        )
        shape = (step_words(model), quartets(model.sizes[0]), self.patience)
        self._simulation.call("configure", *shape, self._neurons, len(self._neurons))
        if datapath.access != "fixed":
            for address, content in model_image(model, datapath):
                self.write(address, content)
        self.reset()

    def write(self, address: int, content: bytes) -> None:
        self.writes.append((address, content))
        self._simulation.call("bus_write", address, content, len(content))

    def read(self, address: int, length: int) -> bytes:
        content = np.zeros(length, np.uint8)
        self._simulation.call("bus_read", address, content, length)
        return content.tobytes()

    def reset(self) -> None:
        self._simulation.call("clear")

    def counters(self) -> Counters | None:
        if not self.datapath.counters:
            return None
        self._simulation.call("idle", settle_cycles(len(self.model.layers)))
        region = register_map(self.model, self.datapath)["counters.totals"]
        return decode_counters(self.model.sizes, self.read(region.offset, region.size))

    def run(self, samples: NDArray[np.int16]) -> Signals:
        """Every signal of every step. They end early if the design hangs."""
        words = np.ascontiguousarray(slot_class(self.model).pack(samples))
        masks = np.zeros((len(words), quartets(self.model.sizes[0])), np.uint8)
        spikes = np.zeros((len(words), self._neurons.sum()), np.uint8)
        membranes = np.zeros(spikes.shape, "<i2")
        records = np.zeros(len(words), _STEP_RECORD)
        done = self._simulation.call("run", words, len(words), masks, spikes, membranes, records)

        records = records[:done]
        self.step_cycles = records["inference_cycles"]
        self.cycles_max = int(self.step_cycles.max(initial=self.cycles_max))
        slowest = records["sample_cycles"].max(initial=self.cycles_per_sample_max)
        self.cycles_per_sample_max = int(slowest)
        self.cycles += int(records["sample_cycles"].sum(dtype=np.int64))
        outputs = self.model.sizes[-1]
        return {
            "encoder quartet": masks[:done],
            **self._layers(spikes[:done], membranes[:done]),
            "output": np.unpackbits(records["outputs"], 1, outputs, "little").view(np.bool_),
            "count": records["count"],
            "alarm": records["alarm"],
            "alarm pin": records["alarm_pin"],
        }

    @contextmanager
    def watching(self) -> Iterator[dict[str, NDArray[np.uint8]]]:
        """At its end this holds each watched value in the cycles within, cycles x bytes."""
        watched, seen = self.design.watched if self.design else {}, dict[str, NDArray[np.uint8]]()
        ends = np.cumsum([0, *(-(-len(value) // 8) for value in watched.values())]).tolist()
        self._simulation.call("watch", ends[-1])
        yield seen
        self._simulation.call("watch", 0)
        notes = self._simulation.take("notes", np.uint8).reshape(-1, ends[-1] or 1)
        seen |= {name: notes[:, a:b] for name, (a, b) in zip(watched, pairwise(ends), strict=True)}

    def _layers(self, spikes: NDArray[np.uint8], membranes: NDArray[np.int16]) -> Signals:
        return {
            f"layer {n} {name}": values[:, first:end]
            for n, (first, end) in enumerate(pairwise([0, *np.cumsum(self._neurons)]))
            for name, values in (("membrane", membranes), ("spike", spikes))
        }
