"""A trained model over a whole recording: alarms, likely discharges or seizure types."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.eeg import Recording
from ictus.errors import InputError, warn
from ictus.progress import progress
from ictus.score.system import Output
from ictus.zoo.data.seizure_types import seizure_windows
from ictus.zoo.data.signals import FilteredEeg, Steps, check_length, read_signal
from ictus.zoo.inference.gradcam import grad_cam
from ictus.zoo.inference.model import INFERENCE_BATCH, Reference

Trace = dict[str, NDArray[Any]]

DISCHARGE_REACH_S = 0.3
"""A peak is sought this far to each side of Grad-CAM's, and its event reaches as far."""


@dataclass(frozen=True, eq=False)
class Scan:
    starts: Steps
    probabilities: NDArray[np.float64]
    """Windows x classes."""
    figures: dict[str, float]


def scan(model: Reference, signal: FilteredEeg, starts: Steps | None = None) -> Scan:
    """Judge each window on its own; by default every whole window, a hop apart."""
    settings, network, rng = model.settings, model.network, model.generator()
    if starts is None:
        starts = signal.starts(settings.window, settings.hop)
    logits = np.empty((len(starts), len(model.card.classes)), np.float32)
    figures: dict[str, float] = defaultdict(float)
    with progress("Scanning", len(starts)) as advance:
        for first in range(0, len(starts), INFERENCE_BATCH):
            some = starts[first : first + INFERENCE_BATCH]
            inputs = network.encode(network.describe(signal.cut(some, settings.window)), rng)
            logits[first : first + len(some)] = model.run(inputs)
            for key, value in network.input_figures(inputs).items():
                figures[key] += value * len(some) / len(starts)
            advance(len(some))
    return Scan(starts, model.probabilities(logits), dict(figures))


def run_lengths(positive: NDArray[np.bool_], restarts: NDArray[np.bool_]) -> Steps:
    """For each window, how many in a row have been positive since the last restart."""
    places = np.arange(len(positive))
    breaks = np.where(~positive, places, np.where(restarts, places - 1, -1))
    return places - np.maximum.accumulate(breaks)


def _runs(model: Reference, signal: FilteredEeg, found: Scan) -> Steps:
    restarts = np.isin(found.starts, [segment.start for segment in signal.stream.segments])
    return run_lengths(found.probabilities[:, 1] >= model.card.threshold, restarts)


def seizure_output(model: Reference, signal: FilteredEeg, found: Scan) -> Output:
    """The alarm is on while the last `persistence` windows have all been positive."""
    settings = model.settings
    output = Output.of_windows(
        signal.stream,
        found.starts,
        settings.window,
        found.probabilities[:, 1],
        _runs(model, signal, found) >= settings.persistence,
        threshold=model.card.threshold,
        figures=found.figures,
    )
    return replace(output, warm_up=output.warm_up + (settings.persistence - 1) * settings.hop)


def detect(model: Reference, recording: Recording) -> tuple[dict[str, Any], Trace]:
    signal = read_signal(recording, model.card.channels, model.settings)
    find = {"detect": _seizures, "discharges": _discharges, "types": _types}[model.settings.task]
    result, trace = find(model, signal)
    about = {"model": model.card.model, "task": model.settings.task}
    extent = {"duration_s": signal.stream.duration_s, "steps": len(signal.stream.samples)}
    return about | extent | result, trace | {"rate_hz": np.array(signal.stream.rate_hz)}


def _window_trace(signal: FilteredEeg, found: Scan) -> Trace:
    return {
        "window_start_s": signal.seconds(found.starts),
        "window_probability": found.probabilities,
    }


def _seizures(model: Reference, signal: FilteredEeg) -> tuple[dict[str, Any], Trace]:
    check_length(signal.stream, model.settings)
    found = scan(model, signal)
    output = seizure_output(model, signal, found)
    runs = _runs(model, signal, found)
    held = Output.of_windows(signal.stream, found.starts, model.settings.window, runs, runs > 0)
    trace = {
        "spike": held.alarm,
        "count": held.score.astype(np.int32),
        "alarm": output.alarm,
        "probability": output.score.astype(np.float32),
    }
    result = {"events": [list(event) for event in signal.stream.events(output.alarm)]}
    return result | found.figures, trace | _window_trace(signal, found)


def _discharges(model: Reference, signal: FilteredEeg) -> tuple[dict[str, Any], Trace]:
    """One discharge for each positive window: the largest deflection near Grad-CAM's peak."""
    settings, stream = model.settings, signal.stream
    check_length(stream, settings)
    lasts = [s.stop - settings.window for s in stream.segments if s.length > settings.window]
    starts = np.union1d(signal.starts(settings.window, settings.hop), lasts).astype(np.int64)
    found = scan(model, signal, starts)
    reach = max(1, round(DISCHARGE_REACH_S * stream.rate_hz))
    chances = found.probabilities[:, 1]
    alarm = np.zeros(len(stream.samples), np.bool_)
    discharges: list[dict[str, Any]] = []
    for n in np.argsort(-chances, kind="stable")[: np.sum(chances >= model.card.threshold)]:
        window = signal.cut(starts[n : n + 1], settings.window)
        hottest = int(grad_cam(model, window)[0].sum(0).argmax())
        first = max(0, hottest - reach)
        near = np.abs(window[0, :, first : hottest + reach + 1])
        channel, offset = np.unravel_index(near.argmax(), near.shape)
        peak = starts[n] + first + offset
        around = alarm[
            max(starts[n], peak - reach) : min(starts[n] + settings.window, peak + reach)
        ]
        if not around.any():  # else an overlapping, surer window has listed it
            around[:] = True
            discharges.append(
                {
                    "time_s": float(signal.seconds(np.array([peak]))[0]),
                    "channel": stream.channels[channel],
                    "probability": float(chances[n]),
                }
            )
    result = {
        "events": [list(event) for event in stream.events(alarm)],
        "discharges": sorted(discharges, key=lambda discharge: discharge["time_s"]),
    }
    return result, {"alarm": alarm} | _window_trace(signal, found)


def _types(model: Reference, signal: FilteredEeg) -> tuple[dict[str, Any], Trace]:
    """The type of each labelled seizure, by the mean of its windows' probabilities."""
    stream, classes = signal.stream, model.card.classes
    if stream.seizures is None:
        raise InputError(
            f"{stream.name} has no labels, and this model names the type of seizures that are "
            "already marked; give their times with --labels, such as a detector's events.tsv"
        )
    events, seizures, rows = [], [], []
    for start, end in stream.seizures:
        windows = seizure_windows(signal, (start, end), model.settings.window)
        if not len(windows):
            warn(f"{stream.name} has no signal from {start:g} s")
            continue
        rows.append(model.probabilities(model.logits(model.network.describe(windows))).mean(0))
        events.append([start, end])
        seizures.append(
            {
                "start_s": start,
                "end_s": end,
                "type": classes[rows[-1].argmax()],
                "probability": float(rows[-1].max()),
            }
        )
    trace = {
        "alarm": stream.seizure_mask(),
        "types": np.array(classes),
        "seizure_probability": np.reshape(rows, (len(rows), len(classes))),
    }
    return {"events": events, "seizure_types": seizures}, trace
