"""A few steps run again with every wire in view, and their waveform beside the golden values."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Value
from amaranth.lib import data, wiring
from numpy.typing import NDArray

from ictus.files import whole_file
from ictus.golden.encoders.base import Samples
from ictus.run.engine import Golden, walk
from ictus.sim.harness import Rtl
from ictus.sim.probed import driven, parts_of

SHOWN_STEPS = 3
_WIDEST = 64


class Replay:
    """The last few of `samples`, which start at a reset. `wires` has a value for each cycle."""

    def __init__(self, original: Rtl, samples: Samples) -> None:
        self.model = model = original.model
        self.datapath, self._first = original.datapath, max(0, len(samples) - SHOWN_STEPS)
        rtl = Rtl(model, self.datapath, watch=_named, optimize="-O0")
        golden = Golden(model, "inside")
        for address, content in original.writes:
            rtl.write(address, content)
        for block in walk([samples[: self._first]], rtl):
            rtl.run(block.samples)
            golden.run(block.samples)
        with rtl.watching() as seen:
            if not self._first:  # a ring works out its first leaks during the reset
                rtl.reset()
            self.rtl = rtl.run(samples[self._first :])
        self.golden, self.trace = golden.run(samples[self._first :]), golden.layers
        self.detector = rtl.design.detector
        self.shapes = {name: value.shape() for name, value in rtl.design.watched.items()}
        self.wires = {name: _numbers(bits, self.shapes[name]) for name, bits in seen.items()}

    def within(self, prefix: str) -> dict[str, NDArray[np.int64]]:
        return {k.removeprefix(prefix): v for k, v in self.wires.items() if k.startswith(prefix)}

    def write_waveform(self, path: Path, n: int) -> None:
        """A VCD file, and beside it a GTKWave view that shows layer `n`."""
        from vcd import VCDWriter
        from vcd.gtkw import GTKWSave

        golden = self._golden_wires()
        sizes = {name: 1 if name.endswith(("spike", "alarm")) else 32 for name in golden}
        sizes |= {name: shape.width for name, shape in self.shapes.items()}
        with whole_file(path) as scratch, scratch.open("w") as file, VCDWriter(file, "1 ns") as vcd:
            clock, lines = vcd.register_var("detector", "clk", "wire", 1), []
            for name, values in (self.wires | golden).items():
                scope, _, own = f"detector.{name}".rpartition(".")
                unsigned = [value % (1 << sizes[name]) for value in values.tolist()]
                lines.append((vcd.register_var(scope, own, "wire", sizes[name]), unsigned))
            for cycle in range(len(golden["golden.step"])):
                vcd.change(clock, 10 * cycle, 1)
                for variable, unsigned in lines:
                    vcd.change(variable, 10 * cycle, unsigned[cycle])
                vcd.change(clock, 10 * cycle + 5, 0)
        view = ["golden.step", "samples.payload", f"probe{n}.valid", f"golden.layer{n}.neuron"]
        for name in ("membrane", "spike"):
            view += [f"probe{n}.{name}", f"golden.layer{n}.{name}"]
        for name in ("count", "alarm"):
            view += [f"results.payload.{name}", f"golden.{name}"]
        with (
            whole_file(path.with_name(f"{path.name.removesuffix('.vcd')}.gtkw")) as scratch,
            scratch.open("w") as file,
        ):
            save = GTKWSave(file)
            save.dumpfile(path.name, abspath=False)
            save.trace("detector.clk")
            for name in view:
                bits = f"[{sizes[name] - 1}:0]" if sizes[name] > 1 else ""
                save.trace(f"detector.{name}{bits}", datafmt="signed" if bits else "hex")

    def _golden_wires(self) -> dict[str, NDArray[Any]]:
        """Each value shows from the cycle in which the RTL shows its own."""

        def shown_at(valid: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
            return np.append(0, values).take(np.cumsum(valid), mode="clip")

        results = self.wires["results.valid"]
        wires = {f"golden.{x}": shown_at(results, self.golden[x]) for x in ("count", "alarm")}
        wires["golden.step"] = self._first + np.cumsum(results) - results
        for n, spikes in enumerate(self.trace.spikes):
            each = {"neuron": np.indices(spikes.shape)[1], "spike": spikes}
            for name, values in (each | {"membrane": self.trace.membranes[n]}).items():
                wires[f"golden.layer{n}.{name}"] = shown_at(self.wires[f"probe{n}.valid"], values)
        return wires


def _numbers(rows: NDArray[np.uint8], shape: Any) -> NDArray[np.int64]:
    values = np.pad(rows, ((0, 0), (0, 8 - rows.shape[1]))).view("<i8")[:, 0]
    spare = _WIDEST - shape.width if shape.signed else 0
    return values << spare >> spare


def _named(detector: Any) -> dict[str, Value]:
    """Every component's ports, field by field, and the signals that each part drives."""
    wires: dict[str, Value] = {}
    for path, part in parts_of(detector):
        found: list[tuple[Any, ...]] = [(x.name, x) for x in driven(part, "sync", "comb")]
        for component in (x for x in part.origins or () if isinstance(x, wiring.Component)):
            ports = component.signature.flatten(component)
            found += [(*name, port) for name, _, port in ports]
            for n, layer in enumerate(() if path else component.layers):
                found += [
                    (f"probe{n}", x, getattr(layer.probe, x))
                    for x in ("valid", "spike", "membrane")
                ]
        for *name, value in found:
            wires |= _fields(".".join(map(str, (*path, *name))), value)
    return {k: v for k, v in wires.items() if 0 < len(v) <= _WIDEST and not re.search(r"\$|__", k)}


def _fields(name: str, value: Any) -> Iterator[tuple[str, Value]]:
    if not isinstance(value, data.View):
        yield name, Value.cast(value)
        return
    for field, _ in data.Layout.cast(value.shape()):
        yield from _fields(f"{name}.{field}", value[field])
