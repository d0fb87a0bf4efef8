"""The alarm threshold, on cases small enough to count."""

import numpy as np
import pytest

from ictus.errors import CheckFailed, InputError
from ictus.train import preset
from ictus.train.threshold import Alarm, Peaks


def peaks_of(normal, seizures, rate_hz=256):
    """One piece, a window long, for each count."""
    peaks = Peaks(100, rate_hz)
    for counts, inside in ((normal, False), (seizures, True)):
        for count in counts:
            peaks.add(np.arange(100) < count, np.full(100, inside))
    return peaks


@pytest.mark.parametrize(("caution", "threshold"), [(0, 21), (0.5, 41), (1, 61)])
def test_caution_moves_the_threshold_through_the_gap(caution, threshold):
    assert peaks_of([5, 20], [61, 90]).choose(caution) == Alarm(threshold, 2, 2, 2, 0)


def test_one_weak_seizure_is_not_worth_many_false_alarms():
    assert peaks_of([20, 30, 40], [10, 80]).choose(0) == Alarm(41, 2, 1, 3, 0)


def test_over_many_hours_it_is():
    an_hour_a_step = 1 / 3600
    assert peaks_of([20, 30, 40], [10, 80], an_hour_a_step).choose(1) == Alarm(10, 2, 2, 3, 3)


def test_never_alarming_is_no_choice():
    assert peaks_of([70, 80, 90], [50]).choose(1) == Alarm(50, 1, 1, 3, 3)


def test_the_count_that_lingers_after_a_seizure_is_not_a_false_alarm():
    step = np.arange(1000)
    inside = (step >= 300) & (step < 500)
    peaks = Peaks(100, 256)
    peaks.add(inside | (step % 10 == 0), inside)
    assert (peaks.choose(0).threshold, peaks.choose(1).threshold) == (11, 100)


def test_a_seizure_before_the_window_has_filled_cannot_set_a_threshold():
    peaks = Peaks(100, 256)
    peaks.add(np.ones(300, bool), np.arange(300) < 99)
    with pytest.raises(InputError, match="window has filled"):
        peaks.choose(0.5)


def test_silence_in_every_seizure_is_refused():
    with pytest.raises(CheckFailed, match="silent"):
        peaks_of([3], [0, 0]).choose(0.5)


def scored(normal, seizures):
    """An hour of scores of 0.1 with a bump to each of `normal`, then a piece for each seizure."""
    peaks, scores = Peaks(4, 1), np.full(3603, 0.1)
    for number, height in enumerate(normal, 1):
        scores[100 * number : 100 * number + 9] = height
    peaks.add_scores(scores, np.zeros(len(scores), bool))
    for height in seizures:
        peaks.add_scores(np.full(10, height), np.ones(10, bool))
    return peaks


@pytest.mark.parametrize(("accepted", "threshold"), [(0, 0.8), (1, 0.7), (2.5, 0.65), (9, 0.6)])
def test_more_accepted_false_alarms_lower_the_threshold(accepted, threshold):
    alarm = scored([0.5, 0.3, 0.2], [0.9, 1.1, 5.0]).choose_for_rate(accepted, 0.5)
    assert alarm.threshold == pytest.approx(threshold)
    assert alarm.release == pytest.approx((threshold + 0.1) / 2)


def test_without_caution_it_raises_just_the_accepted_false_alarms():
    alarm = scored([0.5, 0.3, 0.2], [1.1]).choose_for_rate(2, 0)
    assert alarm.threshold == pytest.approx(0.2) and alarm.false_alarms_per_hour == 2


def test_artefacts_cannot_push_it_above_the_seizures():
    alarm = scored([7.0] * 5, [1.0, 1.1, 1.2]).choose_for_rate(0, 1)
    assert alarm.threshold == pytest.approx(0.1 + 0.8 * (1.1 - 0.1))
    assert (alarm.found, alarm.false_alarms_per_hour) == (3, 5)


def test_negatives_or_a_rate_select_the_rule_and_counts_stay_whole():
    peaks = peaks_of([5, 20], [61, 90])
    assert peaks.choose_as(preset(), negatives=False) == Alarm(41, 2, 2, 2, 0)
    for recipe, negatives in ((preset(), True), (preset(false_alarms_per_hour=1), False)):
        alarm = peaks.choose_as(recipe, negatives=negatives)
        assert (alarm.threshold, alarm.release) == (48, 31)


def test_the_rule_of_least_cost_takes_float_scores():
    assert scored([0.5], [0.9, 1.1]).choose(0.5).threshold == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize(("apart", "alarms"), [(3, 1), (4, 2)])
def test_peaks_that_may_lie_within_10_s_are_one_false_alarm(apart, alarms):
    """Stretches of 4 s that are three apart can have their peaks just over 8 s apart."""
    peaks, scores = Peaks(8, 2), np.zeros(7207, int)
    scores[[407, 407 + 8 * apart]] = 90
    peaks.add_scores(scores, np.zeros(7207, bool))
    peaks.add_scores(np.full(8, 100), np.ones(8, bool))
    assert peaks.choose_for_rate(0, 0).false_alarms_per_hour == alarms
