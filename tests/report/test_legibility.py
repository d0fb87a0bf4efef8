"""That the pictures and charts can be read: nothing is cut off, hidden or off its frame."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from ictus.eeg import Stream
from ictus.errors import InputError
from ictus.golden import AmplitudeEncoder, Layer, Model
from ictus.report import charts, mistakes, plots
from ictus.report.charts import LEFT, RIGHT
from ictus.run.bad_signal import BadSignal
from ictus.run.explain import cut_outs
from ictus.score.plot_data import Excerpt


def model_of(channels, hidden=1):
    sizes = [4 * channels, *[2] * hidden, 1]
    return Model(
        channels=tuple(f"C{n}" for n in range(channels)),
        sample_rate_hz=2,
        microvolts_per_count=1,
        encoder=AmplitudeEncoder(edges=[[10, 20, 30]] * channels),
        layers=tuple(Layer(np.ones((b, a), int), 0, 1) for a, b in pairwise(sizes)),
        window=8,
        alarm_threshold=6,
        release_threshold=3,
    )


def stream_of(model, steps=100):
    samples = np.zeros((steps, len(model.channels)), np.int16)
    return Stream("r", samples, model.channels, 2, 1, ((20, 30),))


def figure_of(model, span=(0, 50), steps=100, faults=()):
    ((_, cut),) = cut_outs(model, stream_of(model, steps), [span])
    return plots.record_figure(cut, span, faults, "a note")


@pytest.fixture
def figure():
    with plots._drawing():
        return figure_of(model_of(2, hidden=2), faults=[BadSignal("C1", 5, 9, "flat", ("C1",))])


def test_the_four_panels_lie_under_each_other_and_share_their_time(figure):
    boxes = [axes.get_position() for axes in figure.axes]
    assert all(0 < box.x0 < box.x1 < 1 and 0 < box.y0 < box.y1 < 1 for box in boxes)
    assert all(upper.y0 > lower.y1 for upper, lower in pairwise(boxes))
    assert [axes.get_xlim() for axes in figure.axes] == [(0, 50)] * 4


def test_neither_the_legend_nor_the_seizures_shade_hides_a_line(figure):
    eeg, _, counts, _ = figure.axes
    box = counts.get_legend().get_window_extent().transformed(counts.transAxes.inverted())
    assert box.x1 < 1 and box.y0 > 0.95
    assert eeg.patches[0].get_zorder() < eeg.collections[0].get_zorder()


def test_the_rasters_rows_have_a_rule_midway_between_each_two(figure):
    raster = figure.axes[1]
    tops, bottoms = np.array([image.get_extent()[:1:-1] for image in raster.images]).T
    assert len(tops) == 5 and (tops < bottoms).all() and (bottoms[:-1] < tops[1:]).all()
    middles = (bottoms[:-1] + tops[1:]) / 2
    rules = np.array(raster.collections[0].get_segments())
    assert rules == pytest.approx(np.array([[[0, y], [50, y]] for y in middles]))


@pytest.mark.parametrize(("channels", "first"), [(16, "C0"), (17, "input")])
def test_over_16_channels_share_one_row_of_the_raster(channels, first):
    assert figure_of(model_of(channels)).axes[1].get_yticklabels()[0].get_text() == first


def test_one_flat_channel_is_hatched_from_top_to_bottom_if_the_fault_is_in_view():
    faults = [BadSignal("C0", *span, "flat", ("C0",)) for span in ((0, 10), (12, 14), (40, 45))]
    eeg = figure_of(model_of(1), (10, 40), faults=faults).axes[0]
    (box,) = (path.get_extents() for path in eeg.collections[0].get_paths())
    assert (box.x0, box.x1, eeg.get_ylabel()) == (12, 14, "EEG, 1 µV apart")
    assert box.y0 == -box.y1 < 0


@pytest.mark.parametrize(("stop_s", "columns"), [(0.5, 1), (1000, 1500)])
def test_a_picture_has_a_column_for_each_step_up_to_1500(stop_s, columns):
    counts = figure_of(model_of(1), (0, stop_s), 2000).axes[2]
    assert len(counts.lines[0].get_xdata()) == columns


def test_without_a_span_all_is_shown_and_a_span_past_the_end_is_refused(monkeypatch):
    monkeypatch.setattr(plots, "plot_cut_out", lambda cut, span, *_: span)
    model = model_of(1)
    assert plots.plot_record(model, stream_of(model)) == (0, 50)
    with pytest.raises(InputError, match="no signal from 60 to 70 s to draw; it ends at 50 s"):
        plots.plot_record(model, stream_of(model), (60, 70))


def test_a_name_with_dollar_signs_is_no_formula(figure):
    assert not figure.texts[0].get_parse_math() and not figure.texts[0].get_usetex()


@pytest.fixture
def unsaved(monkeypatch):
    monkeypatch.setattr(plots, "_saved", lambda figure, *_: figure)


def curve_of(found, delay_s, rate, windows=(100,)):
    row = {"seizures_found": found, "median_delay_s": delay_s, "false_alarms_per_hour": rate}
    rows = [row | {"window": window, "alarm_threshold": 10} for window in windows]
    return plots.plot_curve(rows, 50, {"now": rows[0]})


def test_the_curves_panels_start_at_zero_and_count_seizures_in_whole_numbers(unsaved):
    figure = curve_of(1, 4, 30, windows=range(100, 800, 100))
    found, _, alarms = figure.axes
    assert [axes.get_ylim()[0] for axes in figure.axes] == [0, 0, 0]
    assert [bool(axes.get_xlabel()) for axes in figure.axes] == [False, False, True]
    assert found.get_shared_x_axes().joined(found, alarms)
    found.set_ylim(0, 2)
    assert found.get_yticks().tolist() == [0, 1, 2]
    assert (alarms.get_yscale(), alarms.yaxis.get_transform().linthresh) == ("symlog", 1)
    assert found.lines[-1].get_markersize() > found.lines[0].get_markersize()


def test_a_curve_with_nothing_measurable_still_has_a_panel(unsaved):
    figure = curve_of(None, None, None)
    assert [axes.get_ylabel() for axes in figure.axes] == ["seizures found"]


def test_a_long_sweeps_points_all_look_different_and_its_legend_takes_two_columns(unsaved):
    point = {"auc": 0.8, "parameters": 5, "unbeaten": True, "intervals": {}}
    figure = plots.plot_sweep([point | {"label": str(n)} for n in range(40)], "auc", "AUC")
    (axes,), (legend,) = figure.axes, figure.legends
    assert len({(line.get_markeredgecolor(), line.get_marker()) for line in axes.lines}) == 40
    assert legend._ncols == 2


def labels(ticks):
    return " ".join(text.split()[0] for _, text in ticks)


def ys(points):
    return [float(pair.split(",")[1]) for pair in points.split()]


def test_a_score_fills_the_height_of_its_seizures_bands_but_for_a_margin_above(worked):
    """The page draws those bands from 4 to 84, in a view that is 1000 wide."""
    line = charts.timeline(worked.records[0], "keen")
    whole = charts.overview(worked.patients["a"], "keen")
    assert (min(ys(*line["curves"])), max(ys(*line["curves"]))) == (8, 84)
    assert line["y_ticks"] == [(84, "0"), (46, "5"), (8, "10")]
    assert whole["y_ticks"] == [(84, "0%"), (46, "100%"), (8, "200%")]
    assert line["x_ticks"][0][0] == whole["x_ticks"][0][0] == line["warm_up"][0]["x"] == 64
    assert line["x_ticks"][-1] == (972, "60 min") and whole["x_ticks"][-1] == (972, "120 min")


@pytest.mark.parametrize(
    ("seconds", "ticks"),
    [
        (10, "0 1 2 3 4 5 6 7 8 9 10"),
        (11, "0 2 4 6 8 10"),
        (601, "0 2 4 6 8 10"),
        (660, "0 2 4 6 8 10"),
        (1200, "0 2 4 6 8 10 12 14 16 18 20"),
    ],
)
def test_a_time_axis_has_at_most_ten_steps(worked, seconds, ticks):
    scored = worked.records[0]
    scored = replace(scored, tallies={"keen": replace(scored.tallies["keen"], duration_s=seconds)})
    assert labels(charts.timeline(scored, "keen")["x_ticks"]) == ticks
    if seconds > 600:
        assert labels(charts.overview([scored], "keen")["x_ticks"]) == ticks
    else:
        excerpt = Excerpt("", 0, seconds, ("A",), np.zeros((4, 1)), np.zeros((1, 1)))
        assert labels(charts.attribution(excerpt, ())["x_ticks"]) == ticks


@pytest.mark.parametrize(("hours", "ticks"), [(12, 13), (13, 7)])
def test_an_overview_has_a_tick_an_hour_for_up_to_12(worked, hours, ticks):
    assert len(charts.overview(worked.records[:1] * hours, "keen")["x_ticks"]) == ticks


def test_a_score_that_never_nears_zero_is_still_drawn_from_zero(worked):
    scored = worked.records[0]
    drawn = replace(scored.plot_data, curves=(np.array([[0.0, 3], [3600, 4]]),))
    tally = replace(scored.tallies["keen"], threshold=None, last_score=4)
    scored = replace(scored, plot_data=drawn, tallies={"keen": tally})
    assert ys(*charts.timeline(scored, "keen")["curves"]) == [84 - 3 * 19, 84 - 4 * 19]
    files = charts.files([scored], "keen")
    assert files["y_ticks"] == [(124 - 29 * n, str(n)) for n in range(5)]
    high = replace(scored, tallies={"keen": replace(tally, threshold=8)})
    assert charts.files([high], "keen")["dots"][0]["y"] == 124 - 58


def trade_off(rate, found, seizures):
    mean = SimpleNamespace(
        values={"negatives_false_alarms_per_hour": rate},
        totals={"seizures_found": found, "seizures": seizures},
    )
    return charts.trade_off(
        SimpleNamespace(means={"a": mean}, detectors=("a",), trade_off=lambda _: [])
    )


def test_the_trade_off_reaches_ten_false_alarms_or_the_most_and_all_the_seizures():
    few, many = trade_off(0, None, 0), trade_off(300, 5, 5)
    assert (few["x_ticks"][0], few["x_ticks"][-1]) == ((LEFT + 10, "0"), (RIGHT, "10"))
    assert labels(many["x_ticks"][-3:]) == "30 100 300"
    assert (few["y_ticks"], few["dots"][0]["y"]) == ([(250, "0"), (10, "1")], 250)
    assert many["y_ticks"] == [(250 - 48 * n, str(n)) for n in range(6)]


def test_the_bars_of_the_levels_stand_on_the_pages_base_line_and_fill_its_width():
    """The page has that line at 86, from 36 to 236."""
    counts = np.array([[[3, 1, 0, 0]], [[0, 0, 1, 1]]])
    record = SimpleNamespace(plot_data=SimpleNamespace(input_spikes=counts))
    (chart,) = charts.levels([record], SimpleNamespace(channels="A"))
    assert [bar["x"] for bar in chart["bars"]] == [40, 90, 140, 190, 61, 111, 161, 211]
    assert (chart["width"], chart["bars"][0]["y"], chart["y_ticks"][0]) == (21, 6, (86, "0%"))


@pytest.mark.parametrize(("channels", "lane"), [(8, 44), (9, 26)])
def test_lanes_are_narrower_past_eight_channels_and_flat_eeg_has_a_scale(channels, lane):
    flat = Excerpt("", 10, 30, "ABCDEFGHI"[:channels], np.ones((4, channels)), np.zeros((1, 1)))
    chart = charts.attribution(flat, [(10, 12)])
    assert (chart["height"], chart["span"], chart["onsets"]) == (channels * lane, 1, [LEFT])


def test_a_mistakes_picture_has_six_seconds_on_each_side_and_at_most_a_minute_of_it(monkeypatch):
    """A false alarm also gets the window that raised it, of 4 s. The record ends at 500 s."""
    model = model_of(1)
    monkeypatch.setattr(mistakes, "plot_cut_out", lambda cut, span, faults, note: (span, note))
    record = SimpleNamespace(name="r", seizures=(), open=lambda: stream_of(model, 1000))
    scored = SimpleNamespace(
        case=SimpleNamespace(record=record),
        plot_data=SimpleNamespace(bad_signal=()),
        obstacle=lambda event: "in a gap" if event[0] == 2 else None,
    )
    events = [(True, (2, 10)), (False, (100, 110)), (True, (200, 400)), (True, (490, 498))]
    listed = [mistakes.Listed(scored, *event) for event in events]
    mistakes._draw(model, scored, listed)
    assert [each.picture for each in listed] == [
        ((0, 16), "missed seizure at 2 s, in a gap"),
        ((90, 116), "false alarm at 100 s, carried by no single channel"),
        ((194, 266), "missed seizure at 200 s"),
        ((484, 500), "missed seizure at 490 s"),
    ]


def test_the_misses_and_then_the_longest_false_alarms_get_the_pictures(monkeypatch, worked):
    drawn = []
    monkeypatch.setattr(mistakes, "MOST_PICTURES", 3)
    monkeypatch.setattr(mistakes, "_draw", lambda model, scored, own: drawn.extend(own))
    monkeypatch.setattr(type(worked), "model_of", lambda *_: "a model")
    listed = mistakes.list_mistakes(worked)
    assert [(each.interval[0], each.length_s, each.missed, each in drawn) for each in listed] == [
        (200, 5, False, False),
        (3000, 20, False, True),
        (500, 40, True, True),
        (1500, 10, False, True),
    ]
