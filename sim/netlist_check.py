"""What `build` does before it places a netlist: a short run against the golden model.

Yosys has miscompiled this design before. The stimulus is synthetic, and made from the model.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ictus.boards.synthesis import synthesize
from ictus.cache import cached
from ictus.eeg.stream import Stream
from ictus.errors import CheckFailed
from ictus.golden import Detector, Layer, Model, widths
from ictus.golden.encoders.base import Samples
from ictus.golden.layer import lively_layer
from ictus.golden.ranges import layer_widths
from ictus.hw.datapath import Datapath
from ictus.hw.encoders import step_words
from ictus.hw.image import model_digest
from ictus.hw.placement import place
from ictus.hw.shared.layout import weight_bytes
from ictus.hw.soc.interface import SENSOR_CHANNELS
from ictus.progress import progress
from ictus.run.check import Comparison, check
from ictus.targets import Target

_SPELL = 64
_SOC_RATE_HZ = 500
_LONG_STEP = 8000
_MOST_CYCLES = 5_000_000


class Trial(NamedTuple):
    name: str
    model: Model
    samples: Samples


def check_netlist(model: Model, target: Target, baud: int) -> int:
    """The steps that matched. Raises `CheckFailed` at a mismatch, and caches only a pass."""
    netlist = synthesize(target.make_design(model, baud))

    def make(folder: Path) -> None:
        total, trials = Comparison(), trials_of(model, target)
        with progress("Checking the netlist"):
            for part in (_on_soc if target.firmware else _on)(trials, target, baud):
                total.extend(part)
                if total.first:
                    raise CheckFailed(
                        f"the synthesized netlist is wrong at {total.first}. No bitstream was "
                        f"made; try another Yosys, and report the netlist {netlist}"
                    )
        (folder / "steps").write_text(str(total.steps))

    key = [netlist.read_bytes(), model_digest(model), Path(__file__).read_bytes()]
    return int((cached("netlist-check", key, make) / "steps").read_text())


def _on(trials: list[Trial], target: Target, baud: int) -> Iterator[Comparison]:
    for make in target.engine_makers(netlist=True):
        yield from run_trials(trials, make(trials[0].model, target, baud))


def run_trials(trials: list[Trial], engine: Any) -> Iterator[Comparison]:
    """On an engine that holds the first one's model, and can `load` any others."""
    for number, (_, model, samples) in enumerate(trials):
        if number:
            engine.load(model)
        yield check(model, engine, [samples])


def _on_soc(trials: list[Trial], target: Target, baud: int) -> Iterator[Comparison]:
    """The first from the sensor, if one can feed it. Rate and gain are no part of a netlist."""
    from ictus.boards.soc.design import USUAL_RATE_HZ, message_s
    from ictus.sim.soc.device import Clocks
    from ictus.sim.soc.verify import SourceChoice, verify_soc

    options: dict[str, Any] = {"target": target, "netlist": True, "clocks": Clocks(baud=baud)}
    for number, (_, model, samples) in enumerate(trials):
        leisurely = _step_cycles(model) > _LONG_STEP or message_s(model, baud) * _SOC_RATE_HZ > 1
        rate_hz = USUAL_RATE_HZ if leisurely else _SOC_RATE_HZ
        model = replace(model, sample_rate_hz=rate_hz, microvolts_per_count=1.0)
        sensed = not (number or model.encoder.takes_spikes or len(model.channels) > SENSOR_CHANNELS)
        stream = Stream("the netlist", samples, model.channels, rate_hz, 1.0)
        source: SourceChoice = "sensor" if sensed else "flash"
        yield verify_soc(model, [stream], source=source, **options).comparison


def trials_of(model: Model, target: Target) -> list[Trial]:
    """A bitstream that can load other models must be right for those too.

    One with firmware holds no model of its own, and takes a million cycles to load each, or far
    more with weights in SPRAM. Those are the model's own in every trial.
    """
    samples, placement = _varied(model), place(model, target.datapath)
    if target.datapath.access == "fixed":
        return [Trial("the model", model, _through_an_alarm(model, samples))]
    short = samples[-2 * _SPELL :]
    too_long = placement.shared and model.window * _step_cycles(model) > _MOST_CYCLES
    lively = _lively(model, short if too_long else samples, target.datapath, fill=not too_long)
    loaded = [Trial("an extreme model", _extreme(model, target.datapath), short), lively]
    if target.firmware:
        return [lively] if placement.spram else loaded
    return [Trial("the model", model, short), *loaded]


def _step_cycles(model: Model) -> int:
    """Roughly, on the wire and in the shared datapath."""
    return 128 * step_words(model) + weight_bytes(model.layers) // 16


def _varied(model: Model) -> Samples:
    """Reaches both signs and every level, of the samples, their differences and their size."""
    rng, stimulus = np.random.default_rng(0), model.encoder.stimulus
    if model.encoder.takes_spikes:
        return stimulus(20 * _SPELL)
    sizes = np.geomspace(1, widths.SAMPLE_MAX, 6 * _SPELL)[:, None]
    swelling = sizes * rng.uniform(-1, 1, (len(sizes), len(model.channels)))
    # Most edges have zeros all around them, so that a lagged difference lies on them too.
    edges = np.array(model.encoder.sample_edges() or [()] * len(model.channels)).T
    ends = np.full((len(model.channels), 2), [widths.SAMPLE_MIN + 1, widths.SAMPLE_MAX]).T
    edges = np.concatenate([ends, edges])
    on_edges = np.zeros((8 * _SPELL, len(model.channels)))
    places = rng.permutation(len(on_edges))[: 6 * len(edges)]
    on_edges[places] = np.tile(np.concatenate([edges, edges - 1]), (3, 1))[: len(places)]
    held = np.repeat(stimulus(_SPELL // 4, 2), 8, axis=0)
    return np.concatenate([swelling, on_edges, held, stimulus(4 * _SPELL)]).astype(np.int16)


def _through_an_alarm(model: Model, samples: Samples) -> Samples:
    """`samples`, their liveliest spell until the alarm is on, and their calmest until it is off."""
    starts = np.arange(0, len(samples) - _SPELL, _SPELL)
    firing = np.add.reduceat(Detector(model).run(samples).spike, starts, dtype=np.int64)[:-1]
    for start, goal in ((starts[firing.argmax()], True), (starts[firing.argmin()], False)):
        spell = samples[start : start + _SPELL]
        longer = np.concatenate([samples, *[spell] * (model.window // _SPELL + 1)])
        reached = np.flatnonzero(Detector(model).run(longer).alarm[len(samples) :] == goal)
        end = len(samples) + reached[0] if len(reached) else max(len(samples), model.window)
        samples = longer[: end + _SPELL]
    return samples


def _changed(model: Model, values: list[dict[str, Any]], datapath: Datapath) -> Model:
    kept = ("weights", "recurrent") if place(model, datapath).spram else ()
    layers = [
        layer.with_values(**{name: value for name, value in each.items() if name not in kept})
        for layer, each in zip(model.layers, values, strict=True)
    ]
    for n, room in enumerate(datapath.widths):
        layers[n] = _shrunk(layers[n], model, n, room)
    return replace(model, layers=tuple(layers), float_layers=None)


def _shrunk(layer: Layer, model: Model, number: int, room: widths.LayerWidths) -> Layer:
    """Scaled down until it just fits in the place of that layer of `model`, or else that layer."""
    own, top = model.layers[number], (1 << (room.membrane_bits or widths.MEMBRANE_BITS) - 1) - 1
    for scale in 0.9 ** np.arange(48):
        values = {name: np.trunc(scale * getattr(layer, name)) for name in ("weights", "threshold")}
        values |= {"threshold": np.clip(values["threshold"], 1, top), "decay": own.each("decay")}
        shrunk = layer.with_values(**values, bias=np.trunc(scale * layer.bias_or_zeros))
        needed = layer_widths(shrunk, model.reset, None if number else model.encoder)
        if room.joined(needed) == room:
            return shrunk
    return own


def _extreme(model: Model, datapath: Datapath) -> Model:
    """Membranes that grow by themselves, and run into both ends of their range.

    A window that is loaded becomes a short and odd one.
    """
    rng, growing = np.random.default_rng(0), [widths.DECAY_ONE * 3 // 2, widths.DECAY_MAX, 1365]
    values, top = [], widths.MEMBRANE_MAX
    for inputs, neurons in pairwise(model.sizes):
        weights = rng.integers(widths.WEIGHT_MIN, widths.WEIGHT_MAX + 1, (neurons, inputs))
        values.append(
            {
                **dict.fromkeys(("weights", "recurrent"), weights),
                **dict.fromkeys(("decay", "current_decay"), growing),
                "bias": [widths.WEIGHT_MAX, widths.WEIGHT_MIN],
                "threshold": [top - 7, widths.MEMBRANE_MIN + 9, top * 2 // 3 + 1],
                "start": [widths.MEMBRANE_MIN, widths.MEMBRANE_MAX, -1],
                "shift": widths.MAX_SHIFT,
            }
        )
    if model.loads_window:
        release = model.release_threshold and 1
        model = replace(model, window=_SPELL - 21, alarm_threshold=1, release_threshold=release)
    return _changed(model, values, datapath)


def _lively(model: Model, first: Samples, datapath: Datapath, *, fill: bool) -> Trial:
    """Every layer fires. With `fill`, the window fills, and the alarm then comes and goes."""
    rng, values = np.random.default_rng(0), []
    for layer in (lively_layer(rng, *shape) for shape in pairwise(model.sizes)):
        apart = np.arange(layer.neurons)
        own = {name: layer.each(name) - apart // 4 for name in ("decay", "threshold")}
        others = {"recurrent": layer.weights // 4, "current_decay": 2000 + apart, "start": ~apart}
        values.append({"weights": layer.weights, "bias": layer.bias, "shift": 0} | own | others)
    model = _changed(model, values, datapath)
    rest = model.encoder.stimulus(
        max(1, (model.window if fill else 0) + 2 * _SPELL - len(first)), 3
    )
    samples = np.concatenate([first, rest])
    counts = Detector(model).run(samples).count[-2 * _SPELL :]
    threshold = max(1, (int(counts.min()) + int(counts.max()) + 1) // 2)
    release = model.release_threshold and max(1, threshold - 1)
    model = replace(model, alarm_threshold=threshold, release_threshold=release)
    return Trial("a random model", model, samples)
