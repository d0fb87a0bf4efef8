"""Which signal sets the alarm. The network fires while its first channel is loud."""

from dataclasses import replace

import numpy as np
import pytest

from ictus.eeg import Stream
from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.golden import AmplitudeEncoder, FloatLayer, Layer, Network
from ictus.quant import quantize
from ictus.quant.comparison import SideBySide
from ictus.train import pipeline, preset
from ictus.train.alarm import choose_alarm
from ictus.train.data import TrainingData

ENCODER = AmplitudeEncoder(edges=[[100, 200, 300]] * 2)
WEIGHTS = np.array([[0, 0, 1, 1, 0, 0, 0, 0]])
"""The integer network fires from 200 up."""
FLOAT_WEIGHTS = np.float32([[0, 1, 1, 1, 0, 0, 0, 0]])
"""The float one fires from 100 up."""


def stream(bursts=(), seizures=(), seconds=120):
    """Each burst is its start in seconds, its steps, its height and its channel."""
    samples = np.zeros((seconds * 256, 2), np.int16)
    made = Stream("r", samples, ("F7-T7", "F8-T8"), 256, 1, seizures)
    samples[made.seizure_mask(), 0] = 300
    for start_s, steps, height, channel in bursts:
        samples[start_s * 256 :][:steps, channel] = height
    return made


SEIZED = stream(seizures=((30, 50),))


def chosen(patient, negatives=(), whole=lambda x: x, ordinary=1, **settings):
    rule = {"window": 512, "caution": 0, "false_alarms_per_hour": 0, "augmentation": "online"}
    data = TrainingData(patient, (), negatives, preset(**rule | settings), whole)
    data.negatives, data.ordinary_gain = list(negatives), ordinary
    networks = SideBySide([FloatLayer(FLOAT_WEIGHTS, 0, 1)], Network([Layer(WEIGHTS, 0, 1)]))
    return choose_alarm(data, ENCODER, networks)


def threshold(*arguments, **settings):
    return chosen(*arguments, **settings)[1].threshold


def test_each_network_gets_a_threshold_just_above_its_own_false_alarms():
    _, alarm, float_alarm = chosen([SEIZED, stream([(20, 40, 300, 0), (60, 90, 100, 0)])])
    assert (alarm.threshold, alarm.release, alarm.found) == (41, 21, 1)
    assert (float_alarm.threshold, float_alarm.release) == (91, 46)


def test_the_float_threshold_is_of_the_window_that_was_chosen():
    """A burst of 800 steps is 78% of 1024 steps, and 39% of 2048."""
    others = [stream([(20, 800, 300, 0), (60, 1200, 100, 0)])]
    window, alarm, float_alarm = chosen([SEIZED], others, window=None, margin_limit=0.65)
    assert (window, alarm.threshold, float_alarm.threshold) == (2048, 801, 1201)


@pytest.mark.parametrize(("lengths_s", "window"), [((3, 5, 50), 1024), ((3, 9, 9), 2048)])
def test_no_window_outlasts_the_median_seizure(lengths_s, window):
    """A wider margin than can be had makes the longest window the best."""
    patient = [stream(seizures=((30, 30 + length),)) for length in lengths_s]
    others = [stream([(20, 100, 300, 0)])]
    assert chosen(patient, others, window=None, margin_limit=0)[0] == window


@pytest.mark.parametrize(("seizure_s", "window"), [(20, 1024), (4, 1024), (3, 512), (1, 512)])
def test_the_shortest_window_is_for_seizures_that_would_not_fill_the_next(seizure_s, window):
    assert chosen([stream(seizures=((30, 30 + seizure_s),))], [stream()], window=None)[0] == window


def test_an_early_alarm_is_judged_before_the_window_has_filled():
    """The seizure and the stranger's burst both end before a window has passed."""
    sides = [stream(seizures=((0, 1),))], [stream([(0, 90, 300, 0)], seconds=1)]
    assert threshold(*sides, alarms_early=True) == 91
    with pytest.raises(InputError, match="no seizure lasts until the count's window has filled"):
        threshold(*sides)


def test_worn_negatives_are_louder_and_may_raise_more_false_alarms():
    """Only at 1.4 times do bursts of 150 reach 200. The hour accepts 1, and worn 2."""
    bursts = [(20, 90, 150, 0), (200, 70, 150, 0), (400, 50, 150, 0), (600, 30, 150, 0)]
    rule = {"rate_by_source": True, "false_alarms_per_hour": 1}
    sides = [SEIZED], [stream(bursts, seconds=3700)]
    assert [threshold(*sides, worn_allowance=x, **rule) for x in (None, 1, 2)] == [1, 71, 51]


@pytest.mark.parametrize(("own_hours", "expected"), [(0, 203), (1, 152), (3, 129)])
def test_calm_hours_of_the_patient_make_the_alarm_earlier(own_hours, expected):
    """A stranger's burst of 100, and a quarter of the 412 that are left, over 1 + the hours.

    It never goes under a quarter of the way from the patient's own calm, which is 128.
    """
    patient = [stream(seizures=((2, 22),), seconds=24), stream(seconds=3600 * own_hours + 3)]
    rule = {"rate_by_source": True, "trusted_hours": 1, "caution": 0.25}
    assert threshold(patient, [stream([(20, 100, 300, 0)])], **rule) == expected


def test_the_patients_own_bursts_keep_their_whole_margin_however_many_the_hours():
    patient = [SEIZED, stream([(20, 100, 300, 0)], seconds=3 * 3600)]
    assert threshold(patient, rate_by_source=True, trusted_hours=1, caution=0.25) == 204


def test_a_record_that_is_held_in_part_sets_the_alarm_whole():
    held, whole = stream(), stream([(20, 70, 300, 0)])
    assert threshold([SEIZED, held], whole=lambda x: whole if x is held else x) == 71


def test_seizure_free_records_and_negatives_are_mirrored_and_those_with_a_seizure_are_not():
    right = [(80, 60, 300, 1)]
    for patient, others, mirrored in (
        ([SEIZED, stream(right)], [], 61),
        ([SEIZED], [stream(right)], 61),
        ([stream(right, SEIZED.seizures)], [], 1),
    ):
        assert [threshold(patient, others, mirror=x) for x in (False, True)] == [1, mirrored]


def test_the_negatives_also_set_it_at_the_ordinary_amplitude():
    others = [stream([(20, 30, 300, 0), (60, 80, 120, 0)])]
    assert [threshold([SEIZED], others, ordinary=2, ordinary_gain=x) for x in (0, 1)] == [31, 81]


def test_by_source_the_calm_hours_of_others_do_not_excuse_the_patients_own():
    sides = [SEIZED, stream([(20, 70, 300, 0)])], [stream(seconds=3600)]
    with_rate = {"false_alarms_per_hour": 1}
    assert [threshold(*sides, rate_by_source=x, **with_rate) for x in (False, True)] == [1, 71]


def test_the_postictal_time_does_not_raise_it():
    patient = [stream([(70, 50, 300, 0)], SEIZED.seizures)]
    assert [threshold(patient, postictal_s=seconds) for seconds in (0, 60)] == [51, 1]


def test_the_quiet_inputs_raise_it_if_they_are_checked(monkeypatch):
    monkeypatch.setattr(TrainingData, "quiet", [stream([(0, 25, 300, 0)])])
    assert [threshold([SEIZED], check_quiet=x) for x in (False, True)] == [1, 26]


def test_a_rate_that_cannot_be_kept_is_warned_of():
    """In an hour of negatives, two bursts fill the window as the seizure does."""
    others = [stream([(20, 600, 300, 0), (90, 600, 300, 0)], seconds=3600)]
    settings = {"rate_by_source": True, "false_alarms_per_hour": 0.5}
    with pytest.warns(IctusWarning, match=r"raises 2 false alarms an hour, not the 0.5 accepted"):
        assert threshold([SEIZED], others, **settings) == np.ceil(0.8 * 512)


def fitted(weights):
    layers = (FloatLayer(weights, 0, 1),)
    return layers, quantize(layers), None


def test_the_model_and_its_provenance_hold_what_was_chosen(monkeypatch):
    """Rounded, a float weight of 0.999 reaches the threshold of 1, so the two networks differ."""
    weights = np.float32([[0, 0.999, 1, 1, 0, 0, 0, 0]])
    monkeypatch.setattr(pipeline, "calibrate", lambda *_: ENCODER)
    monkeypatch.setattr(pipeline, "_fit", lambda *_: fitted(weights))
    calm = replace(stream([(20, 40, 300, 0), (60, 90, 100, 0)]), name="calm")
    recipe = preset(window=512, caution=0, false_alarms_per_hour=0, seed=7)
    training = pipeline.train([SEIZED, calm], recipe)
    model, notes = training.model, training.model.provenance
    assert (model.alarm_threshold, model.release_threshold, model.loads_window) == (91, 46, False)
    assert (training.float_alarm_threshold, training.float_release_threshold) == (41, 21)
    assert (notes["float_alarm_threshold"], notes["float_release_threshold"]) == (41, 21)
    assert (notes["records"], notes["seed"], notes["preset"]) == (["r", "calm"], 7, "paper")
    assert notes["negatives"] == {"recordings": 0, "hours": 0, "synthetic": False}
    assert notes["quantization"]["agreement"] == 1 - 90 / (240 * 256)
    for settings in ({"loads_window": True}, {"window": None}):
        assert pipeline.train([SEIZED], replace(recipe, **settings)).model.loads_window


@pytest.mark.parametrize(("silent", "retries"), [(2, 2), (3, 2), (1, 0)])
def test_a_silent_network_is_trained_again_from_another_start(monkeypatch, silent, retries):
    def fit(data, encoder, attempt):
        return fitted(FLOAT_WEIGHTS * (1 if attempt >= silent else -1))

    monkeypatch.setattr(pipeline, "calibrate", lambda *_: ENCODER)
    monkeypatch.setattr(pipeline, "_fit", fit)
    recipe = preset(window=512, retries=retries)
    if silent <= retries:
        assert pipeline.train([SEIZED], recipe).model.provenance["attempts"] == 3
    else:
        with pytest.raises(CheckFailed, match=r"is silent.*Another --seed"):
            pipeline.train([SEIZED], recipe)


def test_each_start_is_another_network():
    data = TrainingData([SEIZED], (), (), preset(epochs=1, patience=None, training_window=64))
    first, again, second = (pipeline._fit(data, ENCODER, n)[0][0].weights for n in (0, 0, 1))
    assert (first == again).all() and (first != second).all()
