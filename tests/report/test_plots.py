"""What the pictures show, read back from their figures."""

from dataclasses import replace

import numpy as np
import pytest

from ictus.eeg import Stream
from ictus.golden import AmplitudeEncoder, Layer, Model
from ictus.report import plots
from ictus.run.bad_signal import BadSignal
from ictus.run.explain import cut_outs

MODEL = Model(
    channels=("A", "B"),
    sample_rate_hz=2,
    microvolts_per_count=0.5,
    encoder=AmplitudeEncoder(edges=[[10, 20, 30]] * 2),
    layers=(Layer(np.array([[0, 0, 0, 1, 0, 0, 0, 0]] * 2), 0, 1), Layer(np.array([[1, 0]]), 0, 1)),
    window=8,
    alarm_threshold=6,
    release_threshold=3,
)
"""It fires while channel A is at 30 or more, which is from step 40 to step 60."""
SAMPLES = np.stack([np.arange(100) // 20 == 2, np.zeros(100)], axis=1).astype(np.int16) * 40
STREAM = Stream("r", SAMPLES + np.int16([0, 15]), ("A", "B"), 2, 0.5, ((20, 30),))


def figure_of(model, stream, span, *more):
    ((_, cut),) = cut_outs(model, stream, [span])
    return plots.record_figure(cut, span, *more)


@pytest.fixture(scope="module")
def panels():
    return figure_of(MODEL, STREAM, (0, 50)).axes


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_the_eeg_has_a_lane_for_each_channel_and_the_seizure_is_shaded(panels):
    eeg = panels[0]
    first, second = (line.get_xydata() for line in eeg.lines)
    assert (labels(eeg), eeg.get_yticks().tolist()) == (["A", "B"], [0, -40])
    assert (eeg.get_ylabel(), set(second[:, 1])) == ("EEG, 40 µV apart", {-40})
    assert first[first[:, 1] == 20, 0].tolist() == np.arange(20, 30, 0.5).repeat(2).tolist()
    assert eeg.get_title("left") == "1. EEG of r, with the labelled seizures shaded"
    for panel in (eeg, panels[2]):
        assert [(patch.get_x(), patch.get_width()) for patch in panel.patches] == [(20, 10)]


def test_the_raster_has_each_layers_spikes_under_the_one_before(panels):
    first, second, hidden, output = images = panels[1].images
    loud = np.arange(100) // 20 == 2
    # The highest of the four levels is the top row.
    assert first.get_array().argmax(axis=0).tolist() == (3 - 3 * loud).tolist()
    assert set(second.get_array().argmax(axis=0)) == {3 - 1}
    assert (hidden.get_array() == [loud, loud]).all() and (output.get_array() == [loud]).all()
    assert labels(panels[1]) == ["A", "B", "layer 0", "output"]
    places = np.array([image.get_extent() for image in images])
    assert (places[:, :2] == [0, 50]).all() and (np.diff(places[:, :1:-1].ravel()) > 0).all()
    assert panels[1].get_yticks() == pytest.approx(places[:, 2:].mean(axis=1))
    assert panels[1].get_ylim() == (places[-1, 2], 0)
    assert {image.get_clim() for image in images} == {(0, 1)}
    assert [image.get_cmap().name for image in images] == ["Greys"] * 3 + ["Blues"]


def test_the_count_crosses_its_thresholds_where_the_alarm_starts_and_ends(panels):
    count, raising, release = panels[2].lines
    seconds, counts = count.get_data()
    assert (seconds[40], counts[39:49].tolist()) == (20.25, [0, 1, 2, 3, 4, 5, 6, 7, 8, 8])
    assert (raising.get_ydata()[0], release.get_ydata()[0], panels[2].get_ylim()[0]) == (6, 3, 0)
    assert panels[2].get_title("left").endswith("in the last 4 s")
    (bar,) = panels[3].collections[0].get_paths()
    assert bar.get_extents().extents.tolist() == [45 / 2, 0, 65 / 2, 1]
    assert (panels[3].get_xlim(), panels[3].get_ylim()) == ((0, 50), (0, 1))


def test_a_column_has_the_mean_rate_the_highest_count_and_both_extremes(monkeypatch):
    monkeypatch.setattr(plots, "_COLUMNS", 2)
    stream, model = replace(STREAM, seizures=None), replace(MODEL, release_threshold=None)
    eeg, raster, counts, alarm = figure_of(model, stream, (10.5, 34.5)).axes
    assert (raster.images[3].get_array()[0] ** 2).tolist() == pytest.approx([5 / 24, 15 / 24])
    assert counts.lines[0].get_xydata().tolist() == [[16.5, 5], [28.5, 8]]
    assert eeg.lines[0].get_ydata().tolist() == [-10, 10, -10, 10]
    assert (len(counts.lines), eeg.get_title("left")) == (2, "1. EEG of r")
    assert alarm.get_xlim() == (10.5, 34.5)


def test_bad_signal_is_hatched_over_the_channels_that_it_blinds():
    faults = [BadSignal("X", 5, 12, "flat", ("B",)), BadSignal("A", 45, 49, "hum", ("A",))]
    figure = figure_of(MODEL, STREAM, (0, 40), faults, "a note")
    ((box,),) = (hatched.get_paths() for hatched in figure.axes[0].collections)
    assert box.get_extents().extents.tolist() == [5, -60, 12, -20]
    assert "hatched" in figure.axes[0].get_title("left") and figure.get_suptitle() == "a note"


def test_the_curve_has_a_line_for_each_window_in_each_figure_that_is_measurable(monkeypatch):
    monkeypatch.setattr(plots, "_saved", lambda figure, kind: figure)
    keys = "window", "alarm_threshold", "seizures_found", "median_delay_s", "false_alarms_per_hour"
    table = [(100, 10, 3, 1.5, None), (100, 50, 2, 4, None), (200, 50, 1, 6, None)]
    rows = [dict(zip(keys, row, strict=True)) for row in table]
    found, delay = plots.plot_curve(rows, 50, {"now": rows[1]}).axes
    assert [(line.get_label(), line.get_xydata().tolist()) for line in found.lines] == [
        ("2 s", [[10, 3], [50, 2]]),
        ("4 s", [[25, 1]]),
        ("now", [[50, 2]]),
    ]
    assert (delay.lines[0].get_ydata().tolist(), delay.get_ylabel()) == (
        [1.5, 4],
        "median delay, s",
    )


POINTS = [
    {"label": "a", "auc": 0.8, "toggles_per_step": 20, "logic_cells": 1000, "parameters": 50},
    {"label": "b", "auc": 0.9, "toggles_per_step": 30, "logic_cells": None, "parameters": 90},
]
POINTS[0] |= {"unbeaten": True, "intervals": {"auc": [0.7, 0.95]}}
POINTS[1] |= {"unbeaten": False, "intervals": {"auc": None}}


def test_a_sweep_sets_each_point_against_each_cost_from_zero(monkeypatch):
    monkeypatch.setattr(plots, "_saved", lambda figure: figure)
    figure = plots.plot_sweep(POINTS, "auc", "AUC")
    cells, toggles = figure.axes
    assert [line.get_xydata().tolist() for line in toggles.lines] == [[[20, 0.8]], [[30, 0.9]]]
    assert np.isnan(cells.lines[1].get_xdata()) and cells.get_xlabel() == "logic cells"
    assert [*toggles.get_xlim(), *cells.get_xlim()] == pytest.approx([0, 33, 0, 1100])
    assert [x.get_segments()[0].tolist() for x in toggles.collections] == [[[20, 0.7], [20, 0.95]]]
    assert cells.get_ylabel() == "AUC" and toggles.get_ylim() == cells.get_ylim()
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b"]
    styles = [(line.get_mec(), line.get_mfc(), line.get_marker()) for line in toggles.lines]
    assert styles == [("C0", "C0", "o"), ("C1", "w", "s")]

    more = {"toggles_per_step": None, "logic_cells": None, "seizures_found": 3, "median_delay_s": 7}
    found, delay = plots.plot_sweep([point | more for point in POINTS], "auc", "AUC").axes
    assert [line.get_xydata().tolist() for line in delay.lines] == [[[50, 7]], [[90, 7]]]
    assert (found.get_ylabel(), delay.get_xlabel()) == ("seizures found", "parameters")
