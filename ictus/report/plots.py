"""Pictures: a detector at work on one record, the curve of its alarm, and a sweep."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby, product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ictus.eeg.convert import Conversion
from ictus.eeg.stream import Interval, Stream
from ictus.errors import InputError
from ictus.golden import Model
from ictus.run.bad_signal import BadSignal
from ictus.run.engine import SampleBlock, input_spikes, walk
from ictus.run.explain import CutOut, cut_outs

_COLUMNS = 1500
_MOST_ROWS = 16
_GRID = "#dde2e7"
_BLUE, _RED, _INK, _SEIZURE = "#0b62a8", "#c62828", "#1b232c", "#fbe7bd"
_DETECTION = {
    "seizures_found": "seizures found",
    "median_delay_s": "median delay, s",
    "false_alarms_per_hour": "false alarms an hour",
    "negatives_false_alarms_per_hour": "false alarms an hour, on others",
}
_STYLE = {
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextmanager
def _drawing() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _saved(figure: Figure, kind: str = "png") -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=130)
    return file.getvalue()


def plot_record(
    model: Model,
    signal: Conversion | Stream,
    span_s: Interval | None = None,
    kind: str = "png",
    bad_signal: Sequence[BadSignal] = (),
    note: str = "",
) -> bytes:
    """The detector is run from the start, and `span_s` is shown."""
    span_s = span_s or (0, signal.duration_s)
    for _, cut in cut_outs(model, signal, [span_s]):
        return plot_cut_out(cut, span_s, bad_signal, note, kind)
    raise InputError(
        f"{signal.name} has no signal from {span_s[0]:g} to {span_s[1]:g} s to draw; it ends at "
        f"{signal.duration_s:g} s"
    )


def plot_cut_out(
    cut: CutOut, span_s: Interval, bad_signal: Sequence[BadSignal], note: str, kind: str = "png"
) -> bytes:
    with _drawing():
        return _saved(record_figure(cut, span_s, bad_signal, note), kind)


def record_figure(
    cut: CutOut, span_s: Interval, bad_signal: Sequence[BadSignal] = (), note: str = ""
) -> Figure:
    """EEG, levels, spikes, count, thresholds and alarm."""
    (start_s, stop_s), model, stream = span_s, cut.detector.model, cut.stream
    figure = Figure((9, 7.5))
    # By hand, since finding a layout takes longer than drawing.
    figure.subplots_adjust(0.13, 0.06, 0.98, 0.92, hspace=0.24)
    figure.suptitle(note, x=0.13, ha="left", fontsize=10)
    eeg, raster, counts, alarm = figure.subplots(4, 1, sharex=True, height_ratios=(6, 10, 4, 0.5))
    steps = max(1, round((stop_s - start_s) * stream.rate_hz))
    edges = np.linspace(start_s, stop_s, min(_COLUMNS, steps) + 1)
    rates, count, alarms = _run(cut, edges)
    _draw_eeg(eeg, stream, edges)
    _draw_raster(raster, model, rates, edges)

    counts.plot((edges[:-1] + edges[1:]) / 2, count, color=_BLUE)
    counts.axhline(model.alarm_threshold, color=_INK, lw=1, ls="--", label="alarm threshold")
    if model.release_threshold is not None:
        counts.axhline(model.release_threshold, color=_INK, lw=1, ls=":", label="release")
    counts.set(ylim=(0, None))
    counts.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    spans = [(a, b - a) for a, b in stream.events(alarms)]
    alarm.broken_barh(spans, (0, 1), color=_RED, lw=0.5)
    alarm.set(ylim=(0, 1), xlim=(start_s, stop_s), xlabel="seconds")
    alarm.set_yticks([0.5], ["alarm"])
    for seizure in stream.seizures or ():
        for panel in (eeg, counts):
            panel.axvspan(*seizure, color=_SEIZURE, zorder=0)
    faults = [each for each in bad_signal if each.start < stop_s and each.end > start_s]
    _draw_bad_signal(eeg, stream.channels, faults)
    shaded = ", with the labelled seizures shaded" if stream.seizures else ""
    shaded += "; bad signal is hatched" if faults else ""
    window_s = model.window / stream.rate_hz
    for panel, title in (
        (eeg, f"1. EEG of {stream.name}{shaded}"),
        (raster, "2. Each input's level (higher is larger), and the spikes of the neurons"),
        (counts, f"3. Count of the output spikes in the last {window_s:.3g} s"),
    ):
        panel.set_title(title, loc="left", fontsize=9, fontweight="bold")
    return figure


def _columns(stream: Stream, edges: NDArray[Any], block: SampleBlock) -> tuple[Any, Any]:
    """The number of each column that a block reaches, and the block's first step in it."""
    seconds = stream.seconds_at(block.steps.start) + np.arange(len(block.samples)) / stream.rate_hz
    # The first and last columns take what lies before and after the picture.
    return np.unique(edges.searchsorted(seconds, "right"), return_index=True)


def _run(cut: CutOut, edges: NDArray[Any]) -> tuple[Any, Any, Any]:
    """For each column, each input's and neuron's firing rate and the highest count; the alarm."""
    model, stream = cut.detector.model, cut.stream
    fired, steps = np.zeros((len(edges) + 1, sum(model.sizes))), np.zeros(len(edges) + 1)
    count, alarm = np.full(len(edges) + 1, np.nan), np.zeros(len(stream.samples), np.bool_)
    for block, trace, layers in cut.run():
        columns, firsts = _columns(stream, edges, block)
        spikes = np.hstack([input_spikes(layers.inputs, model.sizes[0]), *layers.spikes])
        fired[columns] += np.add.reduceat(spikes, firsts, dtype=np.int32)
        steps[columns] += np.diff(firsts, append=len(spikes))
        count[columns] = np.fmax(count[columns], np.maximum.reduceat(trace.count, firsts))
        alarm[block.steps] = trace.alarm
    return (fired / np.maximum(1, steps)[:, None])[1:-1], count[1:-1], alarm


def _draw_eeg(axes: Any, stream: Stream, edges: NDArray[Any]) -> None:
    """Each column's lowest and highest sample, which is all that a pixel can show."""
    extremes = np.full((len(edges) + 1, 2, len(stream.channels)), np.nan)
    for block in walk(stream.pieces()):
        columns, firsts = _columns(stream, edges, block)
        for side, pick in enumerate((np.fmin, np.fmax)):
            found = pick.reduceat(block.samples, firsts)
            extremes[columns, side] = pick(extremes[columns, side], found)
    points = extremes[1:-1].reshape(-1, len(stream.channels)) * stream.microvolts_per_count
    points -= np.nanmedian(points, axis=0)
    lane = 2 * float(np.nanquantile(np.abs(points), 0.995)) or 1
    offsets = -lane * np.arange(len(stream.channels))
    axes.plot(np.repeat(edges[:-1], 2), points + offsets, color=_INK, lw=0.4)
    axes.set_yticks(offsets, stream.channels)
    axes.set_ylabel(f"EEG, {lane:.0f} µV apart")


def _draw_bad_signal(axes: Any, channels: Sequence[str], faults: Sequence[BadSignal]) -> None:
    """Over the lane of each channel that it blinds."""
    lanes = axes.get_yticks()
    height = lanes[0] - lanes[1] if len(lanes) > 1 else np.ptp(axes.get_ylim())
    for name, middle in zip(channels, lanes, strict=True):
        if spans := [(x.start, x.end - x.start) for x in faults if name in x.affects]:
            style = {"facecolor": "none", "edgecolor": _RED, "hatch": "///", "lw": 0.5}
            axes.broken_barh(spans, (middle - height / 2, height), **style)


def _draw_raster(axes: Any, model: Model, rates: NDArray[Any], edges: NDArray[Any]) -> None:
    inputs, *layers = np.split(rates, np.cumsum(model.sizes)[:-1], axis=1)
    bands, names = model.encoder.row_names or ("",), ["input"]
    if 0 < model.encoder.rows_per_channel * len(model.channels) <= _MOST_ROWS:
        names = [f"{channel} {band}".strip() for channel in model.channels for band in bands]
    parts = [*(rows[:, ::-1] for rows in np.array_split(inputs, len(names), axis=1)), *layers]
    heights = np.array([*[9 / len(names)] * len(names), *[2.5] * (len(layers) - 1), 0.7])
    names += [*(f"layer {n}" for n in range(len(layers) - 1)), "output"]
    bottoms = np.cumsum(heights + 0.2)
    axes.hlines(bottoms[:-1] + 0.1, edges[0], edges[-1], color=_GRID, lw=0.8)
    for part, height, bottom, name in zip(parts, heights, bottoms, names, strict=True):
        axes.imshow(
            np.sqrt(part.T),
            extent=(edges[0], edges[-1], bottom, bottom - height),
            aspect="auto",
            interpolation="nearest",
            cmap="Blues" if name == "output" else "Greys",
            vmin=0,
            vmax=1,
        )
    axes.set(ylim=(bottoms[-1], 0))
    axes.set_yticks(bottoms - heights / 2, names)


def plot_curve(
    rows: Sequence[Mapping[str, Any]],
    rate_hz: float,
    marks: Mapping[str, Mapping[str, Any]],
    kind: str = "png",
) -> bytes:
    """Each measurable figure against the threshold, with a line for each window."""
    labels = dict([*_DETECTION.items()][:3])
    shown = [key for key in labels if any(row[key] is not None for row in rows)] or [*labels][:1]

    def points(some: Iterable[Mapping[str, Any]], key: str) -> NDArray[np.float64]:
        return np.array([(100 * x["alarm_threshold"] / x["window"], x[key]) for x in some], float).T

    with _drawing():
        figure = Figure((7, 0.9 + 2 * len(shown)), layout="constrained")
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for panel, key in zip(panels, shown, strict=True):
            for window, own in groupby(rows, lambda row: row["window"]):
                panel.plot(*points(own, key), ".-", label=f"{window / rate_hz:.3g} s")
            for (name, row), marker in zip(marks.items(), "os", strict=False):
                panel.plot(*points([row], key), marker, ms=9, mfc="none", color=_INK, label=name)
            if key == "false_alarms_per_hour":
                panel.set_yscale("symlog", linthresh=1)
                panel.yaxis.set_major_formatter("{x:g}")
            elif key == "seizures_found":
                panel.locator_params("y", integer=True)
            panel.set(ylabel=labels[key], ylim=(0, None))
            panel.grid(color=_GRID)
        panels[-1].set_xlabel("alarm threshold, % of the window")
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=7, frameon=False, title="window")
        return _saved(figure, kind)


def plot_sweep(points: Sequence[Mapping[str, Any]], metric: str, label: str) -> bytes:
    """The points' detection against their cells and toggles, or else their size."""

    def known(labels: dict[str, str]) -> dict[str, str]:
        return {key: x for key, x in labels.items() if any(p.get(key) is not None for p in points)}

    costs = known({"logic_cells": "logic cells", "toggles_per_step": "toggles a step (simulated)"})
    costs = costs or {"parameters": "parameters"}
    gains = known(_DETECTION) or {metric: label}
    with _drawing():
        figure = Figure((4 * len(costs) + 3.5, 1 + 2.2 * len(gains)), layout="constrained")
        panels = figure.subplots(len(gains), len(costs), sharex="col", sharey="row", squeeze=False)
        for (gain, cost), panel in zip(product(gains, costs), panels.flat, strict=True):
            for number, point in enumerate(points):
                x, y = (np.nan if point[key] is None else point[key] for key in (cost, gain))
                color, marker = f"C{number % 10}", "osD^v<>P"[number % 8]
                if bounds := point["intervals"].get(gain):
                    panel.vlines(x, *bounds, color=color, alpha=0.3)
                style = {"marker": marker, "mec": color, "mfc": color if point["unbeaten"] else "w"}
                panel.plot(x, y, ls="", ms=8, label=point["label"], **style)
            # From 0, so that a few cells of difference do not pass for a trend.
            panel.set_xlim(0, 1.1 * max(p[cost] or 1 for p in points))
            panel.set(xlabel=costs[cost], ylabel=gains[gain])
            panel.label_outer()
            panel.grid(color=_GRID)
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(),
            title="filled: no other point beats it\nlines: 95% intervals",
            loc="outside right upper",
            frameon=False,
            ncols=1 + len(points) // 28,
        )
        return _saved(figure)
