"""Scoring's rules on both sides of their limits, each on a few made numbers."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ictus.eeg import Record, Stream
from ictus.errors import InputError
from ictus.golden import AmplitudeEncoder
from ictus.run.bad_signal import BadSignal
from ictus.score import Output, baselines, negatives, plot_data, worn
from ictus.score.curve import AlarmSetting, Outcome, curve_rows, outcomes, settings_for
from ictus.score.metrics import Metrics, patient_metrics
from ictus.score.results import Scored
from ictus.score.splits import find_split
from ictus.score.statistics import percentile_interval, resampling_weights, roc_curve
from ictus.score.szcore import stretches
from ictus.score.tally import all_missed, plain_figures, tally


def stream_of(steps, rate_hz=1, channels=1):
    samples = np.zeros((steps, channels), np.int16)
    return Stream("r", samples, tuple("ABCDEFGH"[:channels]), rate_hz, 1)


def output_of(score, threshold=5, **more):
    score = np.asarray(score)
    return Output(stream_of(len(score)), score, score >= threshold, score, threshold, **more)


def record_of(name, seizures=(), seconds=60, group=None, types=None):
    patient = name.partition("_")[0]
    return Record(Path(name), name, patient, patient, group, seizures, types, seconds)


def test_the_curve_tries_sixteen_shares_of_each_window_and_rounds_the_release_up():
    shares = [1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 28, 32, 38, 44, 50, 56]
    tried = settings_for(SimpleNamespace(thresholds=(30, 10)), [4096, 2])
    assert [each.alarm_threshold for each in tried] == [*(64 * share for share in shares), 1]
    assert (tried[0].release_threshold, tried[2].release_threshold) == (22, 64)
    assert settings_for(SimpleNamespace(thresholds=(1, 1)), [128])[0] == (128, 2, 2)


@pytest.mark.parametrize(("early", "delay_s"), [(False, 3), (True, 1)])
def test_a_count_that_just_reaches_the_threshold_alarms_once_it_may(early, delay_s):
    spikes = np.arange(30) < 2
    (found,) = outcomes(spikes, stream_of(30), [(0, 10)], [AlarmSetting(4, 2, None)], early)
    assert found.delays_s == (delay_s,)


def test_the_curves_rate_needs_five_seizure_free_minutes():
    rows = [curve_rows([[[Outcome(8, 4, 0, (), 2, seconds)]]])[0] for seconds in (299, 300)]
    assert [row["false_alarms_per_hour"] for row in rows] == [None, 24]
    assert rows[1]["seizure_free_hours"] == 1 / 12


def test_a_patients_figures_count_each_record_once_and_a_day_is_24_hours():
    """Four records of an hour, with 0 to 3 false alarms."""
    scores = np.zeros((4, 3600), int)
    for count, score in enumerate(scores):
        score[100 : 100 + 100 * count : 100] = 5
    metrics = patient_metrics([tally(output_of(score), ()) for score in scores])
    assert (metrics.values["false_alarms_per_hour"], metrics.values["false_alarms_per_day"]) == (
        1.5,
        36,
    )
    assert [metrics.totals[key] for key in ("false_alarms", "hours", "records")] == [6, 4, 4]
    assert metrics.counted["false_alarms_per_hour"][1:] == (6, 4)
    hourly, daily = (metrics.intervals[f"false_alarms_per_{x}"] for x in ("hour", "day"))
    assert daily == pytest.approx((24 * hourly[0], 24 * hourly[1]))


def test_seizures_and_their_hours_are_totals_of_the_records_as_they_are():
    """Records of 10 to 40 s, with 0 to 3 seizures at their ends, all found."""
    tallies = [
        tally(
            output_of([5] * 10 * (n + 1)), tuple((10 * k + 5, 10 * k + 8) for k in range(1, n + 1))
        )
        for n in range(4)
    ]
    totals = patient_metrics(tallies).totals
    assert [totals[f"seizures{x}"] for x in ("", "_found", "_timed")] == [6, 6, 6]
    assert totals["seizure_free_hours"] == (10 + 3 * 15) / 3600


def test_three_units_are_resampled_2000_times_and_two_are_not():
    assert (resampling_weights(2).shape, resampling_weights(3).shape) == ((1, 2), (2001, 3))
    assert percentile_interval(np.array([1, 1 + 1e-12])) is None
    assert percentile_interval(np.array([0, 0.001])) == pytest.approx((0.000025, 0.000975))


def test_a_roc_curve_is_thinned_to_200_points_from_corner_to_corner():
    curve = roc_curve(np.arange(1000) + 0.5, np.arange(1000))
    assert (len(curve), curve[0].tolist(), curve[-1].tolist()) == (200, [0, 0], [1, 1])


def test_szcore_gets_each_stretch_of_a_second_or_more_with_its_own_part_of_an_event():
    found = stretches([(0, 0.9), (10, 11), (20, 30)], [(10.5, 22)])
    assert list(found) == [(1, [[(0.5, 1)]]), (10, [[(0, 2)]])]


def test_a_file_is_judged_by_its_very_last_step_and_an_endless_figure_is_not_measurable():
    last = tally(output_of([0, 0, 7]), ())
    assert (last.last_score, last.last_alarm) == (7, True)
    assert plain_figures({"a": np.inf, "b": None, "c": 2}) == {"a": None, "b": None, "c": 2}


def test_a_record_that_was_not_run_has_only_misses():
    missed = all_missed(((30, 40.5), (10, 20)))
    assert (missed.recorded, missed.duration_s, missed.szcore.duration_s) == (((0, 41),), 0, 0)
    assert (missed.paper.found, missed.paper.seconds.false_negatives) == ((False, False), 20.5)
    assert (len(missed.ictal_windows), missed.last_score, missed.last_alarm) == (0, 0, False)


def test_thresholds_are_tried_from_half_to_twice_in_twelfths_of_an_octave():
    """A score of 10 reaches a threshold of 10 up to the factor 1, which is the 13th of 25."""
    assert negatives.FACTORS[[0, 6, 12, 24]] == pytest.approx([0.5, 0.5**0.5, 1, 2])
    output = output_of([0, 10, 0], threshold=10)
    assert negatives.found_at_factors(output, [(1, 2)]) == (1,) * 13 + (0,) * 12
    assert negatives.found_at_factors(replace(output, alarm=~output.alarm), [(1, 2)]) == ()


def test_a_negative_that_is_shorter_than_the_warm_up_adds_no_time():
    seconds = [negatives._exposure(output_of([0] * 9, warm_up=n)).seconds for n in (4, 20)]
    assert seconds == [5, 0]


@pytest.mark.parametrize(("seconds", "rate"), [(99.99, None), (100, 72)])
def test_other_peoples_rate_needs_five_minutes_in_all(seconds, rate):
    """Three people raise 1, 2 and 3 false alarms of 5 s each."""
    records = [record_of(f"p{n}_1") for n in range(3)]
    fold, metrics = [negatives.Exposure(seconds, 5 * n, n, (n,)) for n in (1, 2, 3)], Metrics()
    negatives.add_negatives(metrics, [[fold]], records)
    assert metrics.values["negatives_false_alarms_per_hour"] == pytest.approx(rate)
    assert metrics.values["negatives_alarm_share"] == (rate and pytest.approx(0.1))
    assert metrics.totals["negatives_hours"] == pytest.approx(3 * seconds / 3600)
    assert metrics.totals["negatives_false_alarms"] == 6
    assert negatives.rates_at_factors({"a": [fold]}) == pytest.approx([7200 / seconds])


def test_there_is_no_trade_off_without_thresholds_or_time():
    for exposure in (negatives.Exposure(9, 0, 0, ()), negatives.Exposure(0, 0, 0, (0,))):
        assert negatives.rates_at_factors({"a": [[exposure]]}) is None


def test_three_names_are_three_people_and_with_fewer_each_file_is_one():
    records = [record_of(name) for name in ("a_1", "a_2", "b_1", "c_1")]
    assert negatives.people_of(records) == ["a", "a", "b", "c"]
    assert negatives.people_of(records[:3]) == ["a_1", "a_2", "b_1"]


@pytest.mark.parametrize(("rate_hz", "lag"), [(256, 8), (5000, 156), (8, 1)])
def test_the_lagged_difference_looks_back_a_32nd_of_a_second(rate_hz, lag):
    assert list(baselines._lags(rate_hz).values()) == [0, 1, lag]


def test_the_report_keeps_eight_misses_of_32_s_and_600_columns_of_score():
    output, seizures = output_of([0] * 1200), tuple((n, n + 50) for n in range(100, 1100, 100))
    trained, record = SimpleNamespace(model=None), SimpleNamespace(seizures=seizures)
    data = plot_data.plot_data(output, tally(output, seizures), record, trained, attribute=False)
    first = data.misses[0]
    assert (len(data.misses), first.length_s, len(*data.curves)) == (8, 50, 600)
    assert (first.excerpt.start_s, first.excerpt.stop_s) == (96, 128)
    assert first.excerpt.weights.tolist() == [[0]]


@pytest.mark.parametrize(("channels", "points"), [(1, 2560), (4, 2560), (8, 1280)])
def test_a_false_alarms_eeg_is_16_s_before_it_and_4_after_in_10240_points_at_most(channels, points):
    stream = stream_of(40 * 1024, 1024, channels)
    excerpt = plot_data.longest_false_alarm(stream, [(20, 30)]).excerpt
    assert (excerpt.start_s, excerpt.stop_s, len(excerpt.microvolts)) == (4, 24, points)


def test_each_levels_spikes_are_counted_outside_and_inside_seizures():
    stream = replace(stream_of(4), samples=np.int16([[0], [0], [25], [99]]))
    counts = plot_data.input_spikes(stream, [(2, 4)], AmplitudeEncoder(edges=[[10, 20, 30]]))
    assert counts.tolist() == [[[2, 0, 0, 0]], [[0, 0, 1, 1]]]


def test_worn_signal_is_tried_on_16_seizures_from_a_minute_before_their_window(monkeypatch):
    asked, tried = [], []
    stream = replace(stream_of(2, channels=2), samples=np.int16([[10, 10], [-10, -10]]))

    def cut_outs(model, signal, spans):
        asked.extend(spans)
        return [(0, SimpleNamespace(stream=stream))]

    monkeypatch.setattr(worn, "cut_outs", cut_outs)
    monkeypatch.setattr(worn, "_finds", lambda _, x, __: tried.append(x.samples[0].tolist()) or 1)
    model = SimpleNamespace(channels="AB", window=8, sample_rate_hz=2)
    worn.found_when_worn(model, stream, [(n, n + 9) for n in range(100, 4000, 100)])
    assert (len(asked), asked[0]) == (16, (36, 109))
    assert tried == [[10, 10], [7, 7], [20, 20], [0, 10], [10, 0]]


def long_record(seizures, seconds):
    source = SimpleNamespace(stretches=[(0, seconds, 0)])
    recording = SimpleNamespace(source=source)
    record = record_of("p_1", seizures, seconds, types=tuple("abc"[: len(seizures)]))
    return replace(record, in_memory=(SimpleNamespace(expecting=lambda: recording), ""))


@pytest.mark.parametrize(("second_s", "folds"), [(169.5, 0), (170, 2)])
def test_seizures_a_minute_apart_are_in_two_folds(second_s, folds):
    record = long_record(((100, 110), (second_s, 200)), 300)
    assert len(find_split("seizure").plan([record]).folds) == folds


def test_a_long_record_is_cut_halfway_and_a_guard_is_five_minutes_or_half_the_room():
    record = long_record(((100, 200), (2200, 2300), (2500, 2600)), 3000)
    folds = find_split("seizure").plan([record]).folds
    tested = [fold.tests[0].record for fold in folds]
    assert [x.part for x in tested] == [(0, 1200), (1200, 2400), (2400, 3000)]
    assert (tested[1].seizures, tested[1].seizure_types) == (((1000, 1100),), ("b",))
    assert [[x.part for x in fold.train] for fold in folds] == [
        [(1500, 2400), (2400, 3000)],
        [(0, 900), (2450, 3000)],
        [(0, 1200), (1200, 2350)],
    ]


def test_seizure_free_records_go_to_the_fold_in_which_their_middle_lies_and_are_not_ranked():
    calm = [record_of(f"p_{n}", seconds=length) for n, length in enumerate((10, 32, 18, 20))]
    seized = [record_of(f"p_s{n}", ((1, 2),)) for n in range(2)]
    folds = find_split("all").plan([*seized, *calm]).folds
    assert [[(c.record.name, c.ranked) for c in fold.tests] for fold in folds] == [
        [("p_s0", True), ("p_0", False), ("p_1", False)],
        [("p_s1", True), ("p_2", False), ("p_3", False)],
    ]
    assert [file.path.name for file in find_split("all").plan(calm[:1]).skipped] == ["p_0"]


@pytest.mark.parametrize("split", ["record", "patient", "none"])
def test_background_is_tested_as_such_and_is_not_ranked(split):
    records = [record_of(name, ((1, 2),)) for name in ("a_1", "a_2", "b_1", "b_2")]
    planned = find_split(split).plan(records, [record_of("a_9")])
    cases = {c.record.name: (c.background, c.ranked) for f in planned.folds for c in f.tests}
    assert (cases["a_9"], cases["a_1"], planned.skipped) == ((True, False), (False, True), ())


def test_bonn_needs_three_files_a_set_and_then_has_one_on_each_side():
    files = [record_of(f"{group}{n}", group=group) for group in "NFS" for n in range(3)]
    folds = find_split("bonn").plan(files).folds
    assert [fold.name for fold in folds] == [f"split-{n}" for n in (1, 2, 3, 4, 5)]
    assert {(len(x.train), len(x.validation), len(x.tests)) for x in folds} == {(3, 3, 3)}
    assert folds == find_split("bonn").plan(files, seed=0).folds
    with pytest.raises(InputError, match="fewer of N"):
        find_split("bonn").plan(files[1:])


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ((20, 30), None),
        ((95, 101), None),  # a second in the gap is let pass
        ((95, 105), "partly in a gap"),
        ((120, 130), "in a gap"),
        ((190, 215), "partly in a gap; under bad signal: A is flat"),
        ((220, 230), None),
    ],
)
def test_only_the_gaps_and_faults_within_an_event_are_its_obstacles(event, words):
    tallies = {"main": SimpleNamespace(recorded=[(10, 100), (200, 300)])}
    drawn = SimpleNamespace(bad_signal=[BadSignal("A", 210, 220, "flat", ("A",))])
    assert Scored(None, None, tallies, drawn, {}).obstacle(event) == words
