"""A neuron that differs: all that went into it, in the golden model and on the RTL's wires."""

import re

import numpy as np
from numpy.typing import NDArray

from ictus.golden import neurons
from ictus.hw.shared.layout import LANES, passes
from ictus.run.check import Mismatch
from ictus.run.engine import input_spikes
from ictus.sim.replay import Replay

Terms = dict[str, int]


def differing_neuron(mismatch: Mismatch | None) -> tuple[int, int] | None:
    """Its layer and its number, if the mismatch is in a neuron."""
    found = mismatch and re.fullmatch(
        r"layer (\d+) (?:membrane|spike)(?:\[(\d+)\])?", mismatch.signal
    )
    return (int(found[1]), int(found[2] or 0)) if found else None


def explain(replay: Replay, layer: int, neuron: int) -> str | None:
    """A table of its terms in the last step. None if the RTL does not show them."""
    if len(replay.rtl["count"]) != len(replay.golden["count"]):
        return None
    ours, sources = _golden_terms(replay, layer, neuron)
    try:
        terms_of = _shared_terms if replay.detector.placement.shared else _dense_terms
        theirs, weights = terms_of(replay, layer, neuron)
    except LookupError:  # the user has rebuilt the layer
        return None
    theirs |= dict(zip(sources, weights, strict=False))
    for name, signal in (("spike", "spike"), ("new membrane", "membrane")):
        for terms, side in ((ours, replay.golden), (theirs, replay.rtl)):
            terms[name] = int(side[f"layer {layer} {signal}"][-1, neuron])
    if all(ours[name] == theirs[name] for name in ("spike", "new membrane")):
        return None  # the fault was in that simulation, and is not in the design
    lines = [f"{f'layer {layer}, neuron {neuron}':<26}{'golden':>8}{'RTL':>8}"]
    for name, value in ours.items():
        mark = "" if theirs.get(name) == value else "  <- differs"
        lines.append(f"{name:<26}{value:>8}{theirs.get(name, 'none'):>8}{mark}")
    return "\n".join(lines)


def _golden_terms(replay: Replay, number: int, neuron: int) -> tuple[Terms, list[str]]:
    """And the names of the weights among them."""
    layer, trace = replay.model.layers[number], replay.trace
    decay, threshold, start, bias = (
        int(layer.each(name)[neuron]) for name in ("decay", "threshold", "start", "bias")
    )
    earlier = len(trace.inputs) > 1
    old = int(trace.membranes[number][-2, neuron]) if earlier else start
    arriving = trace.spikes[number - 1] if number else input_spikes(trace.inputs, layer.inputs)
    weights = {f"weight of input {n}": layer.weights[neuron, n] for n in arriving[-1].nonzero()[0]}
    if layer.recurrent is not None and earlier:
        fired = trace.spikes[number][-2].nonzero()[0]
        weights |= {f"weight of own spike {n}": layer.recurrent[neuron, n] for n in fired}
    total, leak = sum(map(int, weights.values())), int(neurons.leak(old, decay))
    if layer.reset_within(replay.model.reset) == "subtract-late" and old >= threshold:
        leak -= threshold
    terms = {"old membrane": old, "decay": decay, "after the leak": leak}
    terms |= {name: int(weight) for name, weight in weights.items()}
    terms |= {"sum of the weights": total, "bias": bias}
    if layer.current_decay is None:
        terms["sum of all"] = leak + (total << (layer.shift or 0)) + bias
    return terms | {"threshold": threshold}, list(weights)


def _dense_terms(replay: Replay, number: int, neuron: int) -> tuple[Terms, list[int]]:
    """The ring works out a pass's leaks, one for each core in order, ahead of its sums."""
    wires, size = replay.within(f"layer{number}."), replay.model.sizes[number + 1]
    cores = min(replay.datapath.cores, size)
    (turn, core), turns = divmod(neuron, cores), -(-size // cores)
    added = np.flatnonzero(wires["ring.i.valid"] & wires["ring.i.ready"])[turn - turns]
    leaked = np.flatnonzero(wires["ring.leak.en"][:added])[core - cores]
    terms = _leak_terms(replay.within(f"layer{number}.ring.leak."), leaked)
    taken_off = terms["threshold"] if replay.detector.layers[number].ring.by_sign else 0
    terms["bias"] = int(wires["ring.leak.current"][leaked]) + taken_off
    terms["sum of the weights"] = int(wires[f"ring.i.payload.{core}"][added])
    terms["sum of all"] = int(wires[f"ring.add_if_charge{core}.charge{core}"][added]) + taken_off
    own = replay.within(f"layer{number}.core{core}.")
    cycles = np.flatnonzero(own["en"][:added])
    cycles = cycles[np.flatnonzero(own["first"][cycles])[-1] :]
    places = range(replay.shapes[f"layer{number}.core{core}.mask"].width)
    return terms, [
        int(own[f"weights.{n}"][at]) for at in cycles for n in places if own["mask"][at] >> n & 1
    ]


def _shared_terms(replay: Replay, number: int, neuron: int) -> tuple[Terms, list[int]]:
    """All neurons of a step pass one unit in order, so they are counted from its end."""
    wires, later = replay.within("layers."), replay.model.layers[number:]
    back = neuron - sum(layer.neurons for layer in later)
    leak = replay.within("layers.neurons.update_membranes.leak.")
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


def _leak_terms(leak: dict[str, NDArray[np.int64]], cycle: int) -> Terms:
    return {
        "old membrane": int(leak["membrane"][cycle]),
        "decay": int(leak["decay"][cycle]),
        "after the leak": int(leak["charge"][cycle + 1] - leak["current"][cycle]),
        "threshold": int(leak["threshold"][cycle]),
    }
