"""A mismatch run again with every wire in view: a neuron's terms on both sides, and a waveform."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Value
from amaranth.lib import data, wiring
from numpy.typing import NDArray

from ictus.files import whole_file
from ictus.golden import neurons
from ictus.golden.encoders.base import Samples
from ictus.hw.shared.layout import LANES, passes
from ictus.run.check import Mismatch
from ictus.run.engine import Golden, input_spikes, walk
from ictus.sim.harness import Rtl
from ictus.sim.probed import driven, parts_of

SHOWN_STEPS = 3
_NEURON = re.compile(r"layer (\d+) (?:membrane|spike)(?:\[(\d+)\])?")
_WIDEST = 64

Terms = dict[str, int]


class Replay:
    """The last few of `samples`, which start at a reset. `wires` has a value for each cycle."""

    def __init__(self, original: Rtl, samples: Samples) -> None:
        self._model = model = original.model
        self._datapath, self._first = original.datapath, max(0, len(samples) - SHOWN_STEPS)
        rtl, golden = (
            Rtl(model, self._datapath, watch=_named, optimize="-O0"),
            Golden(model, "inside"),
        )
        for address, content in original.writes:
            rtl.write(address, content)
        for block in walk([samples[: self._first]], rtl):
            rtl.run(block.samples)
            golden.run(block.samples)
        with rtl.watching() as seen:
            if not self._first:  # a ring works out its first leaks during the reset
                rtl.reset()
            self._rtl = rtl.run(samples[self._first :])
        self._golden, self._trace = golden.run(samples[self._first :]), golden.layers
        self._detector = rtl.design.detector
        self._shapes = {name: value.shape() for name, value in rtl.design.watched.items()}
        self.wires = {name: _numbers(bits, self._shapes[name]) for name, bits in seen.items()}

    def explain(self, mismatch: Mismatch) -> str | None:
        """The terms of a neuron that differs in the last step. None for any other mismatch."""
        found = _NEURON.fullmatch(mismatch.signal)
        if not found or len(self._rtl["count"]) != len(self._golden["count"]):
            return None
        layer, neuron = int(found[1]), int(found[2] or 0)
        ours, sources = self._golden_terms(layer, neuron)
        shared = self._detector.placement.shared
        theirs, weights = (self._shared_terms if shared else self._dense_terms)(layer, neuron)
        theirs |= dict(zip(sources, weights, strict=False))
        for name, signal in (("spike", "spike"), ("new membrane", "membrane")):
            for terms, side in ((ours, self._golden), (theirs, self._rtl)):
                terms[name] = int(side[f"layer {layer} {signal}"][-1, neuron])
        if all(ours[name] == theirs[name] for name in ("spike", "new membrane")):
            return None  # the fault was in that simulation, and is not in the design
        lines = [f"{f'layer {layer}, neuron {neuron}':<26}{'golden':>8}{'RTL':>8}"]
        for name, value in ours.items():
            mark = "" if theirs.get(name) == value else "  <- differs"
            lines.append(f"{name:<26}{value:>8}{theirs.get(name, 'none'):>8}{mark}")
        return "\n".join(lines)

    def _golden_terms(self, number: int, neuron: int) -> tuple[Terms, list[str]]:
        """And the names of the weights among them."""
        layer, trace = self._model.layers[number], self._trace
        decay, threshold, start, bias = (
            int(layer.each(name)[neuron]) for name in ("decay", "threshold", "start", "bias")
        )
        earlier = len(trace.inputs) > 1
        old = int(trace.membranes[number][-2, neuron]) if earlier else start
        arriving = trace.spikes[number - 1] if number else input_spikes(trace.inputs, layer.inputs)
        weights = {
            f"weight of input {n}": layer.weights[neuron, n] for n in arriving[-1].nonzero()[0]
        }
        if layer.recurrent is not None and earlier:
            fired = trace.spikes[number][-2].nonzero()[0]
            weights |= {f"weight of own spike {n}": layer.recurrent[neuron, n] for n in fired}
        total, leak = sum(map(int, weights.values())), int(neurons.leak(old, decay))
        if layer.reset_within(self._model.reset) == "subtract-late" and old >= threshold:
            leak -= threshold
        terms = {"old membrane": old, "decay": decay, "after the leak": leak}
        terms |= {name: int(weight) for name, weight in weights.items()}
        terms |= {"sum of the weights": total, "bias": bias}
        if layer.current_decay is None:
            terms["sum of all"] = leak + (total << (layer.shift or 0)) + bias
        return terms | {"threshold": threshold}, list(weights)

    def _dense_terms(self, number: int, neuron: int) -> tuple[Terms, list[int]]:
        """The ring works out a pass's leaks, one for each core in order, ahead of its sums."""
        wires, neurons = self._within(f"layer{number}."), self._model.sizes[number + 1]
        cores = min(self._datapath.cores, neurons)
        (turn, core), turns = divmod(neuron, cores), -(-neurons // cores)
        added = np.flatnonzero(wires["ring.i.valid"] & wires["ring.i.ready"])[turn - turns]
        leaked = np.flatnonzero(wires["ring.leak.en"][:added])[core - cores]
        terms = _leak_terms(self._within(f"layer{number}.ring.leak."), leaked)
        taken_off = terms["threshold"] if self._detector.layers[number].ring.by_sign else 0
        terms["bias"] = int(wires["ring.leak.current"][leaked]) + taken_off
        terms["sum of the weights"] = int(wires[f"ring.i.payload.{core}"][added])
        terms["sum of all"] = (
            int(wires[f"ring.add_if_charge{core}.charge{core}"][added]) + taken_off
        )
        own = self._within(f"layer{number}.core{core}.")
        cycles = np.flatnonzero(own["en"][:added])
        cycles = cycles[np.flatnonzero(own["first"][cycles])[-1] :]
        places = range(self._shapes[f"layer{number}.core{core}.mask"].width)
        return terms, [
            int(own[f"weights.{n}"][at])
            for at in cycles
            for n in places
            if own["mask"][at] >> n & 1
        ]

    def _shared_terms(self, number: int, neuron: int) -> tuple[Terms, list[int]]:
        """All neurons of a step pass one unit in order, so they are counted from its end."""
        wires, later = self._within("layers."), self._model.layers[number:]
        back = neuron - sum(layer.neurons for layer in later)
        leak = self._within("layers.neurons.update_membranes.leak.")
        leaked, summed = (np.flatnonzero(x)[back] for x in (leak["en"], wires["neurons.valid"]))
        terms = _leak_terms(leak, leaked) | {
            "bias": int(wires["neurons.bias_table.data"][summed + 1].astype(np.int16)),
            "sum of the weights": int(wires["neurons.sum"][summed]),
            "sum of all": int(leak["charge"][leaked + 1]),
        }
        closes = [0, *np.flatnonzero(wires["schedule.close"])]
        turn = neuron // LANES - sum(map(passes, later))
        fetches = np.flatnonzero(wires["schedule.fetch"][: closes[turn]])
        rows = wires["weights_table.data"][fetches[fetches >= closes[turn - 1]] + 1]
        return terms, (rows >> 8 * (neuron % LANES)).astype(np.int8).tolist()

    def _within(self, prefix: str) -> dict[str, NDArray[np.int64]]:
        return {k.removeprefix(prefix): v for k, v in self.wires.items() if k.startswith(prefix)}

    def write_waveform(self, path: Path, mismatch: Mismatch | None) -> None:
        """A VCD file, and beside it a GTKWave view that shows the layer which differs."""
        from vcd import VCDWriter
        from vcd.gtkw import GTKWSave

        golden = self._golden_wires()
        sizes = {name: 1 if name.endswith(("spike", "alarm")) else 32 for name in golden}
        sizes |= {name: shape.width for name, shape in self._shapes.items()}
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
        found = mismatch and _NEURON.fullmatch(mismatch.signal)
        n = int(found[1]) if found else 0
        view = ["golden.step", "samples.payload", f"probe{n}.valid", f"golden.layer{n}.neuron"]
        for name in ("membrane", "spike"):
            view += [f"probe{n}.{name}", f"golden.layer{n}.{name}"]
        for name in ("count", "alarm"):
            view += [f"results.payload.{name}", f"golden.{name}"]
        with whole_file(path.with_suffix(".gtkw")) as scratch, scratch.open("w") as file:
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
        wires = {f"golden.{x}": shown_at(results, self._golden[x]) for x in ("count", "alarm")}
        wires["golden.step"] = self._first + np.cumsum(results) - results
        for n, spikes in enumerate(self._trace.spikes):
            each = {"neuron": np.indices(spikes.shape)[1], "spike": spikes}
            for name, values in (each | {"membrane": self._trace.membranes[n]}).items():
                wires[f"golden.layer{n}.{name}"] = shown_at(self.wires[f"probe{n}.valid"], values)
        return wires


def _leak_terms(leak: dict[str, NDArray[np.int64]], cycle: int) -> Terms:
    return {
        "old membrane": int(leak["membrane"][cycle]),
        "decay": int(leak["decay"][cycle]),
        "after the leak": int(leak["charge"][cycle + 1] - leak["current"][cycle]),
        "threshold": int(leak["threshold"][cycle]),
    }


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
