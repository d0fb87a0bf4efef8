"""A NIR graph of dense layers of neurons, as a model."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ictus.errors import CheckFailed, InputError
from ictus.exchange import agreement
from ictus.exchange.agreement import Probe
from ictus.exchange.convert import Imported, Rounding, convert, report
from ictus.exchange.nir_conventions import (
    CONVENTIONS,
    SNNTORCH_STEP_S,
    may_zero_late,
    own_step,
    recognise,
)
from ictus.exchange.nir_export import METADATA_KEY, restore
from ictus.exchange.nir_graph import Graph, Population, read_graph
from ictus.exchange.source import DEFAULT_RATE_HZ, Source, float_layer
from ictus.golden import FloatLayer, Layer, Model, Network, widths
from ictus.golden.layer import LayerReset


def import_nir(
    path: str | os.PathLike[str],
    *,
    dt: float | None = None,
    reset: str | None = None,
    reset_delay: bool | None = None,
    spikes: Probe = None,
    exporter: str | None = None,
    rounding: Rounding = "auto",
    force: bool = False,
) -> Imported:
    """Quantize a graph, and compare the two layer by layer.

    NIR says neither how long a step is nor whether a spike subtracts the threshold. `dt` and
    `reset` are asked for where the file does not settle them.

    Args:
        path: A NIR file.
        dt: The time step in seconds. Where the exporter has a step of its own, as snnTorch has,
            this only sets the sample rate.
        reset: `zero`, `subtract` or `none`; or one for each layer, with commas between them.
            `zero-late` and `subtract-late` are those with snnTorch's delay.
        reset_delay: As in snnTorch, and on by default for a graph that snnTorch wrote.
        spikes: The input to compare on: 0 or 1, steps x inputs or steps x trials x inputs. It also
            chooses the rounding and the shifts. None takes seeded random trials.
        exporter: `snntorch`, `norse`, `sinabs`, `spyx`, `rockpool`, or `nir` for NIR's equations
            as they stand. None tells it from the graph.
        rounding: `plain` needs the least hardware. `shift` gives the membranes fraction bits, and
            `per-neuron` also gives each neuron its own scale. `auto` takes the first of these that
            no other clearly beats.
        force: Import it even if a layer is silent or disagrees with the source.

    Raises:
        InputError: If the graph has what the hardware lacks, or needs `dt` or `reset`.
        CheckFailed: If a layer is silent or disagrees with the source.
    """
    resets = None if reset is None else [word.strip() for word in reset.split(",")]
    if set(resets or ()) - set(get_args(LayerReset)):
        raise InputError(f"reset is {reset!r}; expected {', '.join(get_args(LayerReset))}")
    if dt is not None and not 0 < dt < np.inf:
        raise InputError(f"dt is {dt}; expected a time step in seconds, above 0")
    if exporter is not None and exporter.lower() not in CONVENTIONS:
        raise InputError(f"exporter is {exporter!r}; expected {', '.join(CONVENTIONS)}")
    try:
        graph = read_graph(Path(path))
        if METADATA_KEY in graph.metadata:
            if (dt, reset, reset_delay, exporter, rounding) != (None, None, None, None, "auto"):
                raise InputError(
                    "Ictus wrote it in integers, with its time step and reset; "
                    "leave those flags out"
                )
            return _compare_restored(graph, restore(graph), spikes)
        with np.errstate(all="ignore"):  # a time constant may be 0 or infinite
            source = _source(graph, exporter and exporter.lower(), dt, resets, reset_delay)
        return convert(source, spikes, rounding, force)
    except (InputError, CheckFailed) as error:
        raise type(error)(f"{path}: {error}") from error


def _source(
    graph: Graph, named: str | None, dt: float | None, resets: list[str] | None, late: bool | None
) -> Source:
    nodes, notes = graph.populations, list(graph.notes)
    exporter = named or recognise(nodes, dt)
    convention = CONVENTIONS[exporter]
    # Norse's LIF and LI nodes mean just what NIR says.
    usual = all(x.node.kind in ("LIF", "LI") and not x.each("v_leak").any() for x in nodes)
    if convention.meaning and (named or exporter != "norse" or not usual):
        because = "" if named else f", since {convention.told_by}"
        notes.append(f"it is read as {convention.name}'s{because}: {convention.meaning}")
    in_steps = exporter == "norse" and all(x.tau is None or x.tau.min() >= 1 for x in nodes)
    sinabs = "; if Sinabs wrote it, give --exporter sinabs" * (in_steps and not named)
    if sinabs and usual:
        notes.append(f"its time constants are long{sinabs}")

    step = own_step(nodes, exporter) or dt
    if step is None and _needs_dt(nodes, exporter):
        raise InputError(
            f"NIR has no time step; give the one that it was trained with as --dt SECONDS{sinabs}"
        )
    if exporter == "snntorch":
        kinds = _snntorch_resets(graph, resets, late, notes)
    else:
        own = [_own_reset(node, exporter) for node in nodes]
        kinds = _with_delay(_for_each(nodes, resets) if resets else own, late)
    layers = [_layer(x, exporter, step or 1, kind) for x, kind in zip(nodes, kinds, strict=True)]

    # snnTorch's and Spyx's own steps are placeholders, and say nothing of real time.
    real = dt or (step if exporter == "rockpool" else None)
    if (
        not real
        or 1 / real > widths.MAX_RATE_HZ
        or (exporter, real) == ("snntorch", SNNTORCH_STEP_S)
    ):
        real = 1 / DEFAULT_RATE_HZ
    doubt = f"check --dt, and that its exporter means what {convention.name} does (--exporter)"
    return Source(
        origin="NIR" if exporter in ("nir", "norse") else f"NIR, from {convention.name}",
        names=tuple(str(node.node) for node in nodes),
        layers=tuple(layers),
        rate_hz=1 / real,
        above=convention.above,
        bursts=convention.bursts,
        notes=tuple(notes),
        doubt=doubt + sinabs if exporter in ("nir", "norse") else None,
    )


def _needs_dt(nodes: Sequence[Population], exporter: str) -> bool:
    leaky = any(node.tau is not None for node in nodes)
    return exporter == "nir" or (leaky and exporter in ("norse", "rockpool"))


def _own_reset(node: Population, exporter: str) -> str:
    # Spyx's CuBaLIF subtracts before its membrane decays, and its LIF after.
    return "subtract" if exporter == "spyx" and node.has_current else CONVENTIONS[exporter].reset


def _for_each(nodes: Sequence[Population], resets: list[str]) -> list[str]:
    if len(resets) not in (1, len(nodes)):
        raise InputError(f"--reset names {len(resets)} resets for {len(nodes)} layers")
    return resets * (len(nodes) // len(resets))


def _with_delay(kinds: list[str], late: bool | None) -> list[str]:
    if late is None:
        return kinds
    kinds = [kind.removesuffix("-late") for kind in kinds]
    return [f"{kind}-late" if late and kind == "subtract" else kind for kind in kinds]


def _snntorch_resets(
    graph: Graph, resets: list[str] | None, late: bool | None, notes: list[str]
) -> list[str]:
    nodes = graph.populations
    if resets is None:
        raise InputError(
            "snnTorch seems to have written it, and writes reset to zero whatever the network "
            "does; give --reset subtract (snnTorch's default) or --reset zero"
        )
    kinds = []
    for node, kind in zip(nodes, _for_each(nodes, resets), strict=True):
        # `Leaky` zeroes its membrane in time. The others lose the input of the next step too.
        differs = kind == "subtract" or (
            kind == "zero" and (node.has_current or node.recurrent is not None)
        )
        usual = kind != "zero" or may_zero_late(node, graph.version)
        delayed = usual if late is None else late
        kinds.append(f"{kind}-late" if differs and delayed else kind)
        if differs and late is None:
            flag = "--no-reset-delay" if delayed else "--reset-delay"
            notes.append(f"reset_delay={delayed} is assumed; if it was otherwise, give {flag}")
        if differs and late is False and node.has_current and node.recurrent is not None:
            notes.append(
                f"snnTorch 1.0's RSynaptic ignores reset_delay=False; if {node.node} was trained "
                f"with it, name each layer's reset, and {kind}-late for this one"
            )
    notes[:] = dict.fromkeys(notes)
    return kinds


def _layer(node: Population, exporter: str, dt: float, reset: Any) -> FloatLayer:
    name, stepped = str(node.node), CONVENTIONS[exporter].step(node, dt)
    # A time constant of one step, stored in 32 bits, comes out a little beside it.
    decay, current_decay = (
        np.where(abs(x) < 1e-6, 0, x) for x in (stepped.decay, stepped.current_decay)
    )
    if not all(np.all((x >= 0) & (x <= 1)) for x in (decay, current_decay)):
        raise InputError(f"{name} has a time constant below the step of {dt:g} s; check --dt")
    reset = reset if node.resets else "none"

    # The hardware resets to 0, so membranes are counted from v_reset.
    rest = node.each("v_leak")
    floor = node.each("v_reset") if reset.startswith("zero") else 0 * rest
    drift = (1 - decay) * (rest - floor)
    if np.any(drift) and np.any(current_decay):
        raise InputError(
            f"{name} has a v_leak other than its v_reset, and with a synaptic current the "
            "hardware has no constant input to the membrane; use a bias in its place"
        )
    gain = stepped.gain * np.ones(len(rest))
    start = rest if exporter == "norse" or floor.any() else floor
    return float_layer(
        name,
        node.weights * gain[:, None],
        drift + (0 if node.bias is None else gain * node.bias),
        None if node.recurrent is None else node.recurrent * gain[:, None],
        decay=decay,
        threshold=node.each("v_threshold") - floor if node.fires else None,
        current_decay=current_decay,
        start=start - floor,
        reset=reset,
    )


def _compare_restored(graph: Graph, model: Model, spikes: Probe) -> Imported:
    names = tuple(str(node.node) for node in graph.populations)
    layers = tuple(_in_floats(x, x.reset_within(model.reset)) for x in model.layers)
    source = Source("Ictus", names, layers, above=False)
    expected = agreement.reference(source, spikes)
    network = Network(model.layers, model.reset, model.overflow)
    note = "Ictus wrote it: the model is restored as it was, and compared with float arithmetic"
    return report(model, expected, agreement.measure(source, expected, network, 1), [note])


def _in_floats(layer: Layer, reset: LayerReset) -> FloatLayer:
    count = np.float64(2 ** (layer.shift or 0))
    return float_layer(
        "the layer",
        layer.weights * count,
        layer.each("bias"),
        None if layer.recurrent is None else layer.recurrent * count,
        decay=layer.each("decay") / widths.DECAY_ONE,
        threshold=layer.threshold if layer.fires else None,
        current_decay=layer.each("current_decay") / widths.DECAY_ONE,
        start=layer.each("start"),
        reset=reset,
    )
