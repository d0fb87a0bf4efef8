"""Every expected figure here is worked out in the test, from the rule and not from the code."""

import math
from collections import Counter
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from sklearn.metrics import roc_auc_score

from ictus.eeg import Stream
from ictus.eeg.events import merged
from ictus.score import Output
from ictus.score.metrics import Metrics, mean_metrics, patient_metrics, pooled_confusion
from ictus.score.statistics import (
    auc_of_parts,
    pooled_auc,
    proportion_interval,
    rate_interval,
    roc_curve,
)
from ictus.score.system import Confusion
from ictus.score.szcore import Hits, score_by_szcore
from ictus.score.tally import all_missed
from ictus.score.windows import window_scores

# An hour with two seizures, of which the second is missed.
SEIZURES = [(1000, 1060), (2500, 2540)]
ALARMS = [
    (100, 104),  # false
    (113, 115),  # 9 s later: the same false alarm
    (125, 126),  # 10 s later: another
    (1020, 1080),  # the first seizure, 20 s late
    (1950, 1960),  # the last of the 15 minutes after it: ignored
    (3440, 3443),  # just past the 15 minutes after the second: false
]


def test_the_papers_rules_on_an_hour(scored):
    metrics = patient_metrics([scored(3600, SEIZURES, ALARMS, warm_up=15)]).to_json()
    normal = 3600 - 15 - (60 + 900) - (40 + 900)
    false = 4 + 2 + 1 + 3
    assert (metrics["seizures"], metrics["seizures_found"], metrics["false_alarms"]) == (2, 1, 3)
    assert metrics["event_sensitivity"] == 0.5
    assert metrics["delay_s"] == 20
    assert metrics["false_alarms_per_hour"] == approx(3 * 3600 / normal)
    assert metrics["sensitivity"] == approx(40 / 100)
    assert metrics["specificity"] == approx(1 - false / normal)
    assert metrics["accuracy"] == approx((40 + normal - false) / (100 + normal))
    assert metrics["auc"] == approx((0.4 + 1 - false / normal) / 2)  # of a two-valued score


def test_szcores_rules_on_the_same_hour(scored):
    metrics = patient_metrics([scored(3600, SEIZURES, ALARMS)]).values
    # The first three alarms are under 90 s apart and count once; 1950 and 3440 are false too.
    assert metrics["szcore_event_sensitivity"] == 1 / 2
    assert metrics["szcore_event_precision"] == 1 / 4
    assert metrics["szcore_event_f1"] == approx(2 / (2 + 3 + 1))
    assert metrics["szcore_false_alarms_per_day"] == approx(3 * 24)
    assert metrics["szcore_sample_sensitivity"] == 40 / 100
    assert metrics["szcore_sample_precision"] == 40 / 80
    assert metrics["szcore_sample_f1"] == approx(80 / 180)


def test_a_systems_own_figures_see_the_time_after_a_seizure(scored):
    confusion = pooled_confusion([scored(3600, SEIZURES, ALARMS, warm_up=15)] * 2)
    assert confusion == Confusion(2 * 40, 2 * 40, 2 * 60, 2 * (3600 - 15 - 140))


def test_szcore_does_not_depend_on_the_order_of_events():
    shuffled = score_by_szcore(SEIZURES[::-1], [*ALARMS[::-1], (1030, 1040)], [(0, 3600)])
    assert shuffled.events == Hits(reference=2, true_positives=1, false_positives=3)


def test_an_early_alarm_is_false_for_the_paper_and_true_for_szcore(scored):
    metrics = patient_metrics([scored(1000, [(500, 520)], [(480, 490)])]).to_json()
    assert (metrics["seizures_found"], metrics["false_alarms"]) == (0, 1)
    assert (metrics["szcore_event_sensitivity"], metrics["szcore_event_precision"]) == (1, 1)
    assert metrics["delay_s"] is None


def test_an_excerpt_shows_no_false_alarm_rate_and_no_delay(scored):
    metrics = patient_metrics([scored(120, [(10, 60)], [(20, 70)], warm_up=15)]).to_json()
    unmeasured = ["accuracy", "specificity", "auc", "false_alarms", "false_alarms_per_hour"]
    unmeasured += ["delay_s"]
    assert [metrics[key] for key in unmeasured] == [None] * len(unmeasured)
    assert metrics["sensitivity"] == approx(40 / 45)
    assert (metrics["szcore_event_precision"], metrics["szcore_false_alarms_per_day"]) == (1, 0)


@pytest.mark.parametrize(("normal_s", "expected"), [(299, None), (300, 1)])
def test_specificity_needs_five_minutes(scored, normal_s, expected):
    record = scored(normal_s + 20, [(normal_s, normal_s + 20)])
    assert patient_metrics([record]).values["specificity"] == expected


def test_a_gap_is_not_scored_and_starts_a_new_warm_up(scored):
    record = scored(800, [(5100, 5120)], [(505, 510)], warm_up=10, gaps=((400, 5000.0),))
    assert record.alarms == ((5105, 5110),)
    assert record.paper.delays_s == (5,)
    assert record.paper.seconds == Confusion(5, 0, 15, 390 + 90)
    assert record.szcore.duration_s == 800


def test_counts_are_summed_within_a_patient_and_averaged_over_patients(scored):
    found, missed = scored(600, [(500, 520)], [(505, 510)]), scored(600, [(500, 520)])
    excerpt = scored(60, [(0, 20)], [(5, 10)])
    first, second = patient_metrics([found, missed, missed, missed]), patient_metrics([excerpt])
    mean = mean_metrics([first, second]).to_json()
    assert mean["event_sensitivity"] == (1 / 4 + 1) / 2
    assert (mean["seizures_found"], mean["seizures"]) == (2, 5)
    assert mean["specificity"] == 1  # of the one patient in whom it is measurable


def test_background_is_kept_apart(scored):
    quiet = scored(1800, [], [(100, 101), (900, 960)])
    with_it = patient_metrics([scored(600, [(500, 520)])], [quiet]).to_json()
    assert (with_it["background_false_alarms"], with_it["false_alarms"]) == (2, 0)
    assert with_it["background_false_alarms_per_hour"] == 4


def test_bonn_files_are_judged_by_their_last_step(scored):
    files = [
        scored(20, [(0, 20)], [(19, 20)], score=[9] * 20),
        scored(20, [(0, 20)], [(5, 19)], score=[9] * 19 + [2]),
        scored(20, [], [(5, 19)], score=[1] * 20),
        scored(20, [], [], score=[2] * 20),
    ]
    metrics = patient_metrics(files, by_file=True).values
    assert [metrics[key] for key in ("accuracy", "sensitivity", "specificity")] == [0.75, 0.5, 1]
    assert metrics["auc"] == 3.5 / 4


def test_window_auc_pools_a_patients_records(scored):
    first = scored(19, [(10, 19)], score=[0] * 10 + [1] * 9)
    second = scored(16, [(8, 16)], score=[1] * 8 + [2] * 8)
    assert (len(first.ictal_windows), len(first.normal_windows)) == (2, 3)
    # Each record alone is perfect. Pooled, the seizure windows 1, 1, 2 meet 0, 0, 0, 1.
    assert patient_metrics([first, second]).values["window_auc"] == approx((3.5 + 3.5 + 4) / 12)


def test_windows_match_a_plain_loop_at_an_odd_rate_and_across_a_gap():
    rate, spikes = 17.3, np.random.default_rng(0).random(1500) < 0.3
    labels, gaps = ((12.5, 30.0), (110.0, 125.0)), ((700, 100.0),)
    stream = Stream("r", np.zeros((1500, 1), np.int16), ("A",), rate, 1, labels, gaps)
    inside, outside, mask = [], [], stream.seizure_mask()
    for first, stop in ((0, 700), (700, 1500)):
        for second in range(100):
            window = slice(first + round(second * rate), first + round(second * rate) + 138)
            if window.stop <= stop and len(set(mask[window])) == 1:
                (inside if mask[window.start] else outside).append(spikes[window].mean())
    assert [scores.tolist() for scores in window_scores(stream, stream.seizures, spikes)] == [
        inside,
        outside,
    ]


@pytest.mark.parametrize(("length", "normal", "ictal"), [(4, [0.5], [2.5]), (16, [0], [0])])
def test_a_windowed_detector_is_scored_by_its_own_windows(length, normal, ictal):
    stream = Stream("r", np.zeros((16, 1), np.int16), ("A",), 1, 1, ((8, 16),))
    starts = np.arange(0, 16, length)
    output = Output.of_windows(stream, starts, length, starts / length, starts > 0)
    assert [s.tolist() for s in window_scores(stream, stream.seizures, output.evidence)] == [
        ictal,
        normal,
    ]


def test_a_windows_decision_holds_only_from_its_end():
    stream = Stream("r", np.zeros((12, 1), np.int16), ("A",), 1, 1, gaps=((7, 50.0),))
    output = Output.of_windows(stream, [0, 2, 7], 3, [5, 6, 7], [False, True, True])
    assert output.score.tolist() == [0, 0, 5, 5, 6, 6, 6, 0, 0, 7, 7, 7]
    assert np.flatnonzero(output.alarm).tolist() == [4, 5, 6, 9, 10, 11]


scores = st.lists(st.integers(0, 5), min_size=1, max_size=8).map(np.array)


@given(st.lists(st.tuples(scores, scores, st.integers(1, 3)), min_size=1, max_size=4))
def test_auc_equals_scikit_learns_however_often_a_record_is_drawn(records):
    ictal, normal, draws = zip(*records, strict=True)
    positives = np.concatenate([np.tile(s, n) for s, n in zip(ictal, draws, strict=True)])
    negatives = np.concatenate([np.tile(s, n) for s, n in zip(normal, draws, strict=True)])
    expected = roc_auc_score([1] * len(positives) + [0] * len(negatives), [*positives, *negatives])
    assert auc_of_parts([positives], [negatives]) == approx(expected)
    assert pooled_auc(ictal, normal, np.array([draws], float))[0] == approx(expected)
    false, true = roc_curve(positives, negatives).T
    assert np.trapezoid(true, false) == approx(expected)


@pytest.mark.parametrize(("hits", "trials"), [(0, 7), (3, 10), (44, 44)])
def test_the_interval_of_a_proportion_is_scipys_exact_one(hits, trials):
    exact = stats.binomtest(hits, trials).proportion_ci()
    assert proportion_interval(hits, trials) == approx((exact.low, exact.high))


def test_the_interval_of_a_rate_leaves_the_right_tails():
    assert rate_interval(0, 2) == approx((0, -math.log(0.025) / 2))
    low, high = rate_interval(3, 1)
    assert (stats.poisson.sf(2, low), stats.poisson.cdf(3, high)) == approx((0.025, 0.025))


def test_a_perfect_result_does_not_claim_certainty(scored):
    patient = patient_metrics([scored(600, [(500, 520)], [(500, 520)])] * 3)
    assert patient.intervals["event_sensitivity"] == approx((0.025 ** (1 / 3), 1))
    assert patient.intervals["specificity"] is None
    pooled, repeated = (mean_metrics([patient] * 4, independent=flag) for flag in (True, False))
    assert pooled.intervals["event_sensitivity"] == approx((0.025 ** (1 / 12), 1))
    assert repeated.intervals["event_sensitivity"] == approx((0.025 ** (1 / 3), 1))


def test_the_interval_of_a_mean_is_near_the_normal_approximation(scored):
    delays = np.arange(40)
    patients = [patient_metrics([scored(60, [(5, 55)], [(5 + d, 55)])]) for d in delays]
    error = 1.96 * delays.std() / math.sqrt(len(delays))
    expected = (19.5 - error, 19.5 + error)
    assert mean_metrics(patients).intervals["delay_s"] == approx(expected, abs=0.3)


def test_the_interval_of_two_patients_spans_both(scored):
    patients = [patient_metrics([scored(60, [(5, 55)], [(5 + d, 55)])]) for d in (3, 9)]
    assert mean_metrics(patients).intervals["delay_s"] == (3, 9)


def test_a_window_that_holds_none_of_the_detectors_takes_the_one_with_the_nearest_centre():
    stream = Stream("r", np.zeros((60, 1), np.int16), ("A",), 1, 1, ())
    starts = np.array([0, 10, 41])
    output = Output.of_windows(stream, starts, 12, [1, 2, 3], starts < 0)
    nearest = [1 + abs(starts + 6 - (start + 4)).argmin() for start in range(53)]
    assert window_scores(stream, stream.seizures, output.evidence)[1].tolist() == nearest
    none = Output.of_windows(stream, starts[:0], 12, [], [])
    assert [len(scores) for scores in window_scores(stream, stream.seizures, none.evidence)] == [
        0,
        0,
    ]


def test_a_record_that_could_not_be_run_adds_its_misses_and_no_time(scored):
    run = scored(3600, SEIZURES, ALARMS)
    failed = all_missed(((400, 430),))
    alone, both = (patient_metrics(own).to_json() for own in ([run], [run, failed]))
    assert (both["seizures"], both["seizures_found"]) == (3, 1)
    assert both["szcore_event_sensitivity"] == approx(1 / 3)
    for key in ("hours", "records", "false_alarms_per_hour", "szcore_false_alarms_per_day"):
        assert both[key] == alone[key]
    assert (failed.szcore.duration_s, failed.last_score, failed.last_alarm) == (0, 0, False)
    assert failed.paper.seconds == Confusion(0, 0, 30, 0)


def test_szcore_takes_each_stretch_for_a_recording_and_no_pause_for_time():
    """Across the pause the two alarms would be 20 s apart, and so one."""
    recorded = [(0, 100.5), (110.25, 210.25)]
    score = score_by_szcore([(200.5, 205)], [(90, 100.5), (110.25, 115), (202, 204)], recorded)
    assert astuple(score) == ((1, 1, 1), (4, 2, 10 + 4), 200)


def test_a_patient_with_little_signal_counts_in_szcores_means(scored):
    long, short = scored(900, [(800, 830)], [(810, 830)]), scored(60, [(10, 40)])
    mean = mean_metrics([patient_metrics([long]), patient_metrics([short])]).values
    assert (mean["szcore_event_f1"], mean["szcore_event_precision"]) == (0.5, 1)


@given(st.data())
def test_the_papers_rules_on_runs_agree_with_a_plain_walk_over_the_steps(scored, data):
    def some(most, longest):
        pairs = st.tuples(st.integers(0, 2999), st.integers(1, longest))
        return merged((a, a + n) for a, n in data.draw(st.lists(pairs, max_size=most)))

    seizures, alarms, warm_up = some(3, 99), some(12, 400), data.draw(st.integers(0, 200))
    paper = scored(2900, seizures, alarms, warm_up=warm_up, gaps=((1500, 1600.0),)).paper
    cells, false, delays = Counter(), [], {}
    for step in range(2900):
        second, on = step + 100 * (step >= 1500), any(a <= step < b for a, b in alarms)
        onset = next((a for a, b in seizures if a <= second < b), None)
        if on and onset is not None:
            delays.setdefault(onset, second - onset)
        ignored = onset is None and any(a <= second < b + 900 for a, b in seizures)
        if step % 1500 >= warm_up and not ignored:
            cells[on, onset is not None] += 1
            false += [(second, second + 1)] if on and onset is None else []
    assert astuple(paper.seconds) == tuple(cells[x] for x in ((1, 1), (1, 0), (0, 1), (0, 0)))
    assert (paper.all_delays_s, [*paper.false_alarms]) == ((*delays.values(),), merged(false, 10))


def test_under_a_second_gives_szcore_nothing():
    score = score_by_szcore([], [(0, 0.5)], [(0, 0.9)])
    assert astuple(score) == ((0, 0, 0), (0, 0, 0), 0)


def test_repeated_splits_get_a_typical_interval_and_few_patients_one_that_holds_all():
    splits = [
        Metrics({"auc": value}, {"auc": bounds})
        for value, bounds in ((0.5, (0.4, 0.6)), (0.8, (0.6, 1.0)))
    ]
    assert mean_metrics(splits, independent=False).intervals["auc"] == approx((0.5, 0.8))
    assert mean_metrics(splits).intervals["auc"] == (0.4, 1.0)
    splits.append(Metrics({"auc": 1.0}, {"auc": None}))
    assert mean_metrics(splits, independent=False).intervals["auc"] == (0.4, 1.0)
