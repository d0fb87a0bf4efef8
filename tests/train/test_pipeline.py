"""From streams to a model."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ictus.eeg import DEFAULT_CHANNELS, find_records
from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.golden import Layer, detect, model_from_json, model_to_json
from ictus.golden.decoder import Decoder
from ictus.train import fit, float_spikes, pipeline, preset, train, train_on_records


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("paper", {}),
        ("slope", {}),
        ("hybrid", {"epochs": 30}),
        ("paper", {"reset": "zero", "overflow": "wrap", "bias": False}),
        ("slope", {"hidden": (12, 6), "levels": 8, "weight_bits": 4, "epochs": 30}),
    ],
)
def test_a_model_finds_the_seizure_of_an_unseen_record(make_stream, quick, name, options):
    trained = train([make_stream(0), make_stream(1)], quick(name, **options))
    model, unseen = model_from_json(model_to_json(trained.model)), make_stream(2)
    floats = Decoder(model.window, trained.float_alarm_threshold)
    alarms = (
        detect(model, unseen.pieces())[0].alarm,
        floats.run(float_spikes(model, unseen.samples))[1],
    )
    for alarm in alarms:
        events = unseen.events(alarm)
        assert 25 < events[0][0] < 30 and 45 < events[-1][1] < 50
    assert trained.alarm.found == 2 and trained.alarm.false_stretches == 0
    assert all((layer.bias is None) == ("bias" in options) for layer in model.layers)
    assert np.abs(model.layers[0].weights).max() < 2 ** (options.get("weight_bits", 8) - 1)


@pytest.mark.parametrize("name", ["paper", "slope"])
def test_the_seed_decides_and_the_thread_count_does_not(make_stream, quick, name):
    before, texts = torch.get_num_threads(), []
    for threads, seed in ((1, 0), (3, 0), (1, 1)):
        torch.set_num_threads(threads)
        model = train([make_stream()], quick(name, seed=seed, epochs=6)).model
        assert torch.get_num_threads() == threads
        texts.append(model_to_json(replace(model, provenance={})))
    torch.set_num_threads(before)
    assert texts[0] == texts[1] != texts[2]


def test_plateaus_lower_the_rate_then_stop_and_the_best_network_stays(
    make_stream, quick, monkeypatch
):
    losses, seen, rates, learn = iter([3, 2, 1] + [5] * 99), [], [], fit.Learner.learn

    def validate(learner, *_):
        seen.append(learner.network.float_layers()[0].weights)
        return next(losses)

    def note_rate(learner, outputs, rate):
        rates.append(rate)
        return learn(learner, outputs, rate)

    monkeypatch.setattr(fit.Learner, "loss", validate)
    monkeypatch.setattr(fit.Learner, "learn", note_rate)
    trained = train([make_stream()], quick(patience=2, epochs=50))
    assert (trained.fit.epochs, trained.fit.validation_loss) == (11, 1)
    assert rates[::10] == pytest.approx(0.032 * 0.3 ** np.array([0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3]))
    assert np.array_equal(trained.model.float_layers[0].weights, seen[2])


def test_validation_streams_get_no_gradient_and_set_no_level(make_stream, quick):
    recipe = quick(epochs=1, epoch_batches=60)
    one, other = (train([make_stream()], recipe, [make_stream(n, size=200 * n)]) for n in (1, 2))
    assert (one.model.encoder, one.model.layers) == (other.model.encoder, other.model.layers)
    assert one.fit.validation_loss != other.fit.validation_loss


def test_seizures_shorter_than_the_training_window_are_learned(make_stream, quick):
    stream = make_stream(seizures=((20, 23),))
    with pytest.warns(IctusWarning, match="too little signal"):
        assert train([stream], quick(training_window=2048)).alarm.found == 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"seizures": ()}, "hold no seizure "),
        ({"seizures": ((0, 60),)}, "no seizure-free signal"),
        ({"seizures": None}, "no labels"),
        ({"channels": 20}, "fewer channels or levels"),
    ],
)
def test_what_cannot_be_trained_on_is_refused(make_stream, quick, fields, message):
    with pytest.raises(InputError, match=message):
        train([make_stream(**fields)], quick(levels=64))


def test_streams_must_be_alike(make_stream, quick):
    with pytest.raises(InputError, match="record1 has rate_hz 250"):
        train([make_stream(), make_stream(1, rate_hz=250)], quick())


@pytest.mark.parametrize(("weight", "message"), [(-1, "is silent"), (127, "always fires")])
def test_a_network_that_says_nothing_is_refused(make_stream, quick, monkeypatch, weight, message):
    def spoilt(layers, *_):
        return [Layer(np.full(x.weights.shape, weight), 0, 1) for x in layers]

    monkeypatch.setattr(pipeline, "quantize_narrow", spoilt)
    with pytest.raises(CheckFailed, match=message):
        train([make_stream()], quick(epochs=1))


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("slope", 1),
        *(pytest.param("paper", n, marks=pytest.mark.slow) for n in range(7)),
    ],
)
def test_a_left_out_seizure_of_chb01_raises_an_alarm(data, name, index):
    records = list(find_records([data / "chbmit" / "chb01"]).records)
    held = records.pop(index)
    model = train_on_records(records, preset(name)).model
    stream = held.open().stream(DEFAULT_CHANNELS, model.sample_rate_hz, model.microvolts_per_count)
    assert detect(model, stream.pieces())[0].alarm[stream.seizure_mask()].any()


@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
@pytest.mark.parametrize(
    ("name", "recorded_hz", "asked_hz", "model_hz"),
    [
        ("wearable", 500, None, 256),
        ("wearable", 128, None, 256),
        ("wearable", 245, None, 245),
        ("wearable", 260, None, 260),
        ("wearable", 500, 250, 250),
        ("paper", 500, None, 500),
    ],
)
def test_only_the_bands_need_a_rate_of_their_own(
    tmp_path, monkeypatch, name, recorded_hz, asked_hz, model_hz
):
    samples = np.random.default_rng(0).normal(0, 30, (20 * recorded_hz, 1))
    np.savez(tmp_path / "r.npz", samples=samples, fs=recorded_hz, channels=["C3"], unit="uV")
    given = []

    def note(data):
        given.extend(data.patient)
        raise CheckFailed("noted")

    monkeypatch.setattr("ictus.train.records.train_on", note)
    records = find_records(tmp_path, labels=[(5, 15)]).records
    with pytest.raises(CheckFailed, match="noted"):
        train_on_records(records, preset(name, rate_hz=asked_hz))
    assert [stream.rate_hz for stream in given] == [model_hz]
