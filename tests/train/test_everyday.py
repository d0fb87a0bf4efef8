"""How `wearable` fits a patient: its window, its channels, its quiet, and the patient's days."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from ictus.eeg import find_records
from ictus.eeg.synthetic import write_patient
from ictus.errors import CheckFailed, IctusWarning
from ictus.golden import Layer, detect, model_to_json
from ictus.run.quiet import alarms_without_eeg, quiet_inputs
from ictus.train import days, everyday, preset, train, train_on_records
from ictus.train.calibration import calibrate
from ictus.train.channels import choose_channels, warn_if_faint
from ictus.train.spans import by_class, find_spans
from ictus.train.synthetic_negatives import synthetic_negatives
from ictus.train.threshold import Peaks, choose_window
from ictus.train.varied import Source, VariedExamples

RECIPE = preset("wearable", epochs=40)


def unlabelled(stream):
    return replace(stream, seizures=())


@pytest.fixture(scope="module")
def strangers(make_stream):
    return [make_stream(seed, seizures=()) for seed in (10, 11)]


@pytest.fixture(scope="module")
def model(make_stream, strangers):
    return train([make_stream(0), make_stream(1)], RECIPE, negatives=strangers).model


def test_plain_seizures_get_the_shortest_window_and_it_is_loaded(model, make_stream):
    assert (model.window, model.loads_window) == (512, True)
    unseen = make_stream(9)
    ((start, _),) = unseen.events(detect(model, unseen.pieces())[0].alarm)
    assert 25 < start < 27


def test_the_patients_own_bursts_lengthen_the_window(make_stream, strangers):
    def bursts(seed):
        return unlabelled(make_stream(seed, seizures=[(t, t + 1.5) for t in (10, 30, 50)]))

    patient = [make_stream(0), make_stream(1), bursts(2)]
    model = train(patient, RECIPE, negatives=strangers).model
    assert model.window > 512
    assert not detect(model, bursts(3).pieces())[0].alarm.any()
    assert detect(model, make_stream(9).pieces())[0].alarm.any()


@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
def test_only_real_everyday_eeg_can_vouch_for_the_shortest_window(make_stream):
    patient = [make_stream(0, size=800), make_stream(1, size=800)]
    assert train(patient, replace(RECIPE, synthetic_negatives=False)).model.window == 1024
    assert train(patient, replace(RECIPE, window=300)).model.window == 300


def test_no_window_is_taken_that_loses_a_seizure():
    def peaks(window):
        found = Peaks(window, 256)
        found.add(np.arange(9000) % 3000 < 60, np.zeros(9000, bool))
        for steps in (3000, 3000, 150):
            inside = (np.arange(9000) >= 5000) & (np.arange(9000) < 5000 + steps)
            found.add(inside, inside)
        return found

    assert peaks(100).crowding(0.3) > peaks(1000).crowding(0.3)
    assert choose_window([peaks(100), peaks(1000)], RECIPE, negatives=True).window == 100


def test_calm_hours_of_one_kind_do_not_excuse_another():
    def threshold(kind):
        peaks = Peaks(10, 1)
        peaks.add(np.zeros(36_000, bool), np.zeros(36_000, bool), "negatives")
        peaks.add(np.arange(600) // 6 == 50, np.zeros(600, bool), kind)
        peaks.add(np.ones(60, bool), np.ones(60, bool))
        return peaks.choose_for_rate(0.3, 0).threshold

    assert (threshold("negatives"), threshold("own")) == (1, 7)


def test_it_is_quiet_without_eeg(model):
    inputs = list(quiet_inputs(model.channels, 256, model.microvolts_per_count, seed=77))
    assert [round(stream.samples[:, 0].std() * 0.5) for stream in inputs] == [0, 2, 8, 0, 20]
    assert not any(detect(model, stream.pieces())[0].alarm.any() for stream in inputs)


def alarming_when_flat(model):
    """Its one hidden neuron fires while the first channel's slow band is at its lowest level."""
    weights = np.zeros((1, model.sizes[0]), np.int8)
    weights[0, 0] = 100
    layers = (Layer(weights, 0, 50), Layer(np.int8([[100]]), 0, 50))
    return replace(model, layers=layers, float_layers=None)


@pytest.mark.parametrize("command", ["detect", "stream", "score"])
def test_a_stored_model_that_alarms_on_a_flat_line_is_warned_of(ictus, model, tmp_path, command):
    record = write_patient(tmp_path, records=1, duration_s=10, channels=model.channels)
    assert "background with C0 flat" in alarms_without_eeg(alarming_when_flat(model))
    for stored, warned in ((alarming_when_flat(model), True), (model, False)):
        (tmp_path / "m.json").write_text(model_to_json(stored))
        port = ["--port", "virtual"] if command == "stream" else []
        if port and not warned:
            continue
        outcome = ictus(command, tmp_path / "m.json", record / "syn01_01.edf", *port)
        assert (outcome.status, "its alarm on a flat line" in outcome.err) == (0, warned)


@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
def test_seizures_that_are_a_flat_line_give_no_model(make_stream, strangers):
    def silenced(stream):
        return replace(stream, samples=stream.samples * ~stream.seizure_mask()[:, None])

    with pytest.raises(CheckFailed):
        train([silenced(make_stream(0)), silenced(make_stream(1))], RECIPE, negatives=strangers)


def test_training_checks_the_finished_model(make_stream, strangers, monkeypatch):
    monkeypatch.setattr(everyday, "alarms_without_eeg", lambda model: "a flat line")
    with pytest.raises(CheckFailed, match="on a flat line, so it is not kept"):
        train([make_stream(0)], replace(RECIPE, epochs=15), negatives=strangers)


def test_faint_seizures_get_the_advice_to_choose_channels(make_stream):
    warn_if_faint([make_stream(size=100)], [])
    with pytest.warns(IctusWarning, match="do not stand out on C0, C1.*--channels auto"):
        warn_if_faint([make_stream(size=5)], [])


@pytest.mark.filterwarnings("ignore:training against synthetic")
def test_auto_finds_the_channel_with_the_seizures(ictus, make_stream, tmp_path):
    names = ["F7-T7", "T7-P7", "F8-T8", "T8-P8", "C3-P3", "FZ-CZ"]
    for seed in range(2):
        samples = make_stream(seed, channels=6, seizures=()).samples
        samples[:, 4] = make_stream(seed).samples[:, 0]
        np.save(tmp_path / f"r{seed}.npy", samples / 2)
    (tmp_path / "labels.txt").write_text("file,start,end\nr0.npy,25,45\nr1.npy,25,45\n")
    reading = {"columns": names, "rate_hz": 256, "unit": "uV", "labels": tmp_path / "labels.txt"}
    records = find_records(tmp_path, **reading).records
    choice = choose_channels(records, (), preset())
    assert (choice.channels[0], choice.candidates) == ("C3-P3", 6)
    assert choice.separations[0] > 5 > 1 > choice.default_separation

    options = ["--columns", ",".join(names), "--sample-rate", 256, "--unit", "uV"]
    options += ["--labels", reading["labels"], "--channels", "auto", "--set", "epochs=10"]
    outcome = ictus("train", tmp_path, "--preset", "wearable", *options, "-o", tmp_path / "m")
    assert "with C3-P3, then" in outcome.out


@pytest.fixture(scope="module")
def examples_of(make_stream):
    stream = make_stream()
    encoder = calibrate(find_spans([stream]), RECIPE, 256, stream.channels)
    normal, seizures = by_class(find_spans([stream]))

    def make(gain=1, everything=()):
        sources = Source(seizures, (gain, gain)), [Source(normal, (1, 1), 1)]
        rng = np.random.default_rng(0)
        return VariedExamples(*sources, encoder, 128, rng, everything), encoder, rng

    return make


@pytest.mark.parametrize("gain", [0.5, 1, 2])
def test_a_varied_example_is_what_the_encoder_gives_at_that_gain(examples_of, make_stream, gain):
    examples, encoder, rng = examples_of(gain)
    samples = (make_stream().samples * gain).astype(np.int16)
    plain = encoder.encode(samples, encoder.start())[25 * 256 : 45 * 256]
    (batch,) = examples.draw(1, 2, rng)
    shown = batch.spikes()[:, 1]
    agreement = max((plain[at : at + 128] & shown).sum() for at in range(len(plain) - 127))
    assert agreement / shown.sum() > 0.93


def test_the_search_finds_a_rare_mistake_in_signal_that_is_not_held(examples_of, make_stream):
    def loudness(batch):
        return batch.spikes()[:, :, 4:8].any(axis=2).mean(axis=0)

    rare = unlabelled(make_stream(5, seconds=600, seizures=((400, 408),), size=2000))
    shares = []
    for everything in ((), find_spans([rare])):
        examples, _, rng = examples_of(everything=everything)
        examples.review(lambda batch: batch.spikes()[:, :, 7].mean(axis=0), 2, 5)
        (batch,) = examples.draw(1, 200, rng)
        shares.append(loudness(batch)[:100].mean())
    assert shares[0] < 0.05 < 0.25 < shares[1]


@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
def test_only_a_sample_of_the_days_is_held_but_all_set_the_threshold(tmp_path, monkeypatch):
    folder = write_patient(tmp_path, records=3, duration_s=320, seizure_free=2)
    records = find_records(folder).records
    recipe = replace(RECIPE, epochs=15, window=1024, synthetic_negatives=False, channels=["F7-T7"])
    in_full = train_on_records(records, recipe).alarm.normal_stretches
    monkeypatch.setattr(days, "HELD_HOURS", 64 / 3600)
    sample = days.sample_of(
        lambda: records[1].open().stream(["F7-T7"]), days.share_to_hold(records)
    )
    assert (len(sample.samples), len(days.whole(sample).samples)) == (32 * 256, 320 * 256)
    assert train_on_records(records, recipe).alarm.normal_stretches == in_full


def test_two_hours_of_the_patients_own_end_the_call_for_negatives(make_stream):
    from ictus.train.negatives import negatives_for

    for seconds, warned in ((7000, 1), (7300, 0)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            next(negatives_for([make_stream(seconds=seconds, channels=1)], (), RECIPE))
        assert len(caught) == warned


def test_a_quarter_of_the_synthetic_people_sleep():
    def slow_share(stream):
        power = np.abs(np.fft.rfft(stream.samples[:, 0])) ** 2
        return power[: 4 * 32].sum() / power.sum()

    shares = np.array([*map(slow_share, synthetic_negatives(["A"], 256, 0))]).reshape(-1, 4)
    asleep, *awake = np.median(shares, axis=0)
    assert asleep > 1.3 * max(awake)
