"""Training's rules on both sides of their limits."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ictus.eeg import Record, Stream
from ictus.errors import InputError
from ictus.golden import AmplitudeEncoder
from ictus.train import alarm, channels, preset, spans
from ictus.train.augmentation import Augmenter, Pool
from ictus.train.calibration import amplitude, hybrid
from ictus.train.data import Sampler, TrainingData, gain_range
from ictus.train.examples import hardness, labels
from ictus.train.negatives import Amplitude, gain_to_ordinary, has_everyday_eeg
from ictus.train.network import SpikingNetwork
from ictus.train.records import find_held_out, train_on_records
from ictus.train.spans import Span
from ictus.train.threshold import OWN, Peaks


def stream_of(*columns, rate_hz=256, seizures=(), name="r"):
    samples = np.stack(columns, axis=1).round().astype(np.int16)
    return Stream(name, samples, tuple("ABC"[: len(columns)]), rate_hz, 1.0, seizures)


def span_of(steps, seizure=False):
    return Span(np.zeros((steps, 1), np.int16), 0, steps, seizure)


def record_of(name="r", seconds=60, seizures=(), **more):
    return Record(Path(f"p/{name}.edf"), name, "p", "p", None, seizures, None, seconds, **more)


def test_there_are_one_to_sixteen_gains_and_the_rates_must_differ():
    assert len(preset(gains=[1] * 16).gains) == 16
    for wrong in ({"gains": [1] * 17}, {"gains": []}, {"normal_rate": 0.35}):
        with pytest.raises(InputError):
            preset(**wrong)


def test_the_paper_preset_has_the_defaults_that_the_manual_gives_in_words():
    recipe = preset()
    assert (recipe.seed, recipe.retries + 1, recipe.weight_bits, recipe.bias) == (0, 3, 8, True)


class First:
    """A generator that always draws `place`, and notes how many places there were."""

    def __init__(self, place):
        self.place = place

    def integers(self, places):
        self.places = places
        return self.place


@pytest.mark.parametrize(
    ("steps", "place", "places", "aside"),
    [
        (40, 10, 31, (10, 20)),  # four windows, of which one is set aside
        (200, 50, 171, (50, 80)),  # 15%
        (200, 9, 171, (0, 30)),
        (200, 10, 171, (10, 40)),
        (200, 160, 171, (160, 190)),
        (200, 161, 171, (170, 200)),
    ],
)
def test_validation_takes_15_percent_and_leaves_nothing_or_a_window_on_each_side(
    steps, place, places, aside
):
    training, (held,) = spans.set_aside([span_of(steps)], 10, rng := First(place))
    assert ((held.start, held.stop), rng.places) == (aside, places)
    assert sum(map(len, training)) == steps - len(held)


def test_short_spans_are_set_aside_only_if_none_can_be_cut_and_then_every_fourth():
    short = [span_of(39 - n) for n in range(9)]
    assert [len(x) for x in spans.set_aside(short, 10, First(0))[1]] == [39 - 3, 39 - 7]
    assert [len(x) for x in spans.set_aside([*short, span_of(40)], 10, First(0))[1]] == [10]


def test_thinning_keeps_what_fits_whole_and_otherwise_chunks_of_two_minutes():
    long = span_of(4 * 128 * 256)
    assert spans.thin([long], len(long)) == [long]
    for steps, starts_s in ((len(long) // 2, [0, 384]), (1, [0])):
        kept = spans.thin([long], steps)
        assert [(x.start / 256, len(x) / 256) for x in kept] == [(s, 128) for s in starts_s]
    assert spans.by_class([one := span_of(1)]) == ([one], [])


def test_a_span_is_encoded_after_a_second_of_what_came_before():
    piece = np.arange(1000)[:, None]
    assert [Span(piece, at, 600, False).with_lead()[0, 0] for at in (300, 100)] == [44, 0]


def test_each_channel_is_flat_in_turn():
    stream = stream_of([1], [2], [3])
    turns = [spans.with_flat_channel(stream, n).samples[0].tolist() for n in (0, 2, 4)]
    assert turns == [[0, 2, 3], [1, 2, 0], [1, 0, 3]]


def test_worn_negatives_are_louder_and_every_other_one_has_the_next_channel_flat():
    wave = np.tile([10, -10], 50)
    data = SimpleNamespace(
        patient=[stream_of(wave, 2 * wave)],
        negatives=[stream_of(wave, wave)] * 6,
        mirror=[1, 0],
        whole=lambda stream: stream,
        ordinary_gain=2,
        recipe=preset(worn_allowance=2),
    )
    firsts = {}
    for source, stream in alarm._signals(data):
        firsts.setdefault(source, []).append(stream.samples[0].tolist())
    assert (firsts["own"], firsts["own, mirrored"]) == ([[10, 20]], [[20, 10]])
    assert firsts["negatives, worn"] == [[28, 28], [0, 28], [28, 28], [28, 0], [28, 28], [0, 28]]
    data.patient, data.negatives, data.mirror = [stream_of(wave)], [stream_of(wave)] * 2, None
    assert [x.samples[0, 0] for _, x in alarm._signals(data)] == [10, 10, 28, 10, 28]


@pytest.mark.parametrize(
    ("steps", "windows"),
    [(1023, [512]), (1024, [1024]), (2048, [1024, 2048]), (4096, [1024, 2048, 4096])],
)
def test_a_window_may_be_just_as_long_as_the_median_seizure(steps, windows):
    assert alarm._fitting_windows([1, steps, 99_999]) == windows


def peaks_of(*pieces, window=2, **settings):
    """At 1 Hz. Each piece is its scores, and the steps of its seizure."""
    peaks = Peaks(window, 1, **settings)
    for scores, seizure in pieces:
        peaks.add(np.array(scores), np.isin(np.arange(len(scores)), seizure))
    return peaks


def test_the_steps_whose_window_reaches_into_a_seizure_are_not_normal():
    """Of 20 steps, 2 fill the window, 3 are the seizure and 2 more still count some of it."""
    piece = [0] * 20, [5, 6, 7]
    assert peaks_of(piece, window=3).normal_s == 13
    assert peaks_of(piece, window=3, early=True).normal_s == 15
    assert peaks_of(piece, window=3, postictal_s=4).normal_s == 9


def test_a_delay_includes_the_wait_for_the_window_and_is_at_most_30_s():
    early, late = ([5] * 10, range(10)), ([0] * 40 + [5], range(41))
    assert peaks_of(early, window=4).mean_delay_s(5) == 3
    assert peaks_of(early, window=4).mean_delay_s(1) == 3
    assert peaks_of(early, window=4, early=True).mean_delay_s(5) == 0
    assert peaks_of(late).mean_delay_s(5) == 30
    assert peaks_of(([0, 0, 0, 5], [3])).mean_delay_s(5) == 0


def test_the_lowest_accepted_threshold_is_just_above_the_false_alarms_or_else_1():
    rule, seizure = preset(false_alarms_per_hour=0, margin_limit=0), ([8] * 4, range(4))
    clean, noisy = peaks_of(seizure), peaks_of(seizure, ([0, 0, 2, 0], []))
    assert (clean.lowest_accepted(rule), noisy.lowest_accepted(rule)) == (1, 3)
    assert (clean.room(rule), noisy.room(rule)) == (1, 0.75)
    chosen = clean.choose(replace(rule, caution=0))
    assert (chosen.threshold, chosen.release) == (1, 1)


def test_an_alarm_that_only_touches_the_threshold_is_a_false_one():
    """The ceiling holds the threshold at half of 8. The normal signal lasts 100 s."""
    peaks = peaks_of(([8] * 4, range(4)), ([0] * 50 + [4] + [0] * 50, []))
    chosen = peaks.choose(preset(false_alarms_per_hour=0, ceiling=0.5))
    assert (chosen.threshold, chosen.false_alarms_per_hour) == (4, pytest.approx(36))


@pytest.mark.parametrize(("own_hours", "rate"), [(0, 16), (1, 8), (7, 2), (20, 2)])
def test_other_people_count_less_as_the_patients_hours_come_but_never_under_an_eighth(
    own_hours, rate
):
    """They raise 16 false alarms in an hour."""
    peaks, others = peaks_of(([8] * 4, range(4)), early=True), np.zeros(3600, int)
    others[np.arange(16) * 100] = 8
    peaks.add(others, others < 0, "others")
    peaks.add(calm := np.zeros(3600 * own_hours, int), calm < 0, OWN)
    chosen = peaks.choose(preset(false_alarms_per_hour=0, trusted_hours=1))
    assert chosen.false_alarms_per_hour == pytest.approx(rate)


def test_without_a_rate_every_count_of_the_window_is_a_candidate():
    peaks = peaks_of(([0, 0, 0, 4], range(4)), window=4)
    assert [peaks.choose(preset(caution=x)).threshold for x in (0, 1)] == [1, 4]


def test_hard_negatives_are_drawn_by_their_squares_and_a_silent_round_adds_nothing():
    assert hardness(np.array([0.1, 0.3])) == pytest.approx([0.1, 0.9])
    assert hardness(np.zeros(2)).tolist() == [0, 0]
    assert labels(5).tolist() == [False, False, False, True, True]


def rhythm(rms, seconds=4):
    return rms * 2**0.5 * np.sin(2 * np.pi * 8 * np.arange(seconds * 256) / 256)


@pytest.mark.parametrize(("rms", "gain"), [(0, 1), (4, 3), (10, 2), (40, 0.5), (100, 1 / 3)])
def test_a_patient_is_at_most_three_times_from_ordinary_eeg(rms, gain):
    assert gain_to_ordinary([stream_of(rhythm(rms))]) == pytest.approx(gain, rel=0.02)


def test_one_second_has_an_amplitude_even_below_a_count_and_less_has_none():
    faint = np.where(np.arange(256) % 32 == 0, 1, 0)
    assert 0 < Amplitude.of([stream_of(faint)]).rms < 1
    short = Amplitude.of([stream_of(faint[:255], faint[:255])])
    assert (short.rms, short.offsets.tolist()) == (0, [0, 0])


@pytest.mark.parametrize(("calm_s", "enough"), [(7199, False), (7200, True)])
def test_two_seizure_free_hours_stand_for_everyday_eeg(calm_s, enough):
    stream = stream_of(np.zeros(calm_s + 10), rate_hz=1, seizures=((0, 10),))
    assert has_everyday_eeg([stream]) == enough


def test_the_range_of_gains_is_of_their_sizes_without_zero():
    assert (gain_range([0, -3, 0.5]), gain_range([0])) == ((0.5, 3), (1, 1))


def test_of_two_hours_a_sample_of_one_is_every_other_half_minute():
    stream = stream_of(np.arange(4 * 8192) // 8192)
    held = Sampler([record_of(seconds=7200), record_of(seizures=((0, 1),))], 1).hold(lambda: stream)
    assert np.bincount(held.samples[:, 0]).tolist() == [0, 8192, 0, 8192]
    assert Sampler([record_of(seconds=7200)], 0.01).hold(lambda: stream).steps == 8192


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate_hz": 250}, "b has rate_hz 250, but a has 256"),
        ({"samples": np.zeros((9, 1))}, "b: expected 16-bit counts"),
        ({"samples": np.zeros((9, 2), np.int16)}, "b: expected 16-bit counts"),
    ],
)
def test_a_stream_unlike_the_first_is_named(change, message):
    first = stream_of(np.zeros(9), name="a")
    with pytest.raises(InputError, match=message):
        TrainingData([first, replace(first, name="b", **change)], (), (), preset())


@pytest.mark.parametrize(("names", "words"), [("a", "a.edf; put"), ("ab", "a.edf or any other")])
def test_records_without_labels_are_refused_by_the_firsts_name(names, words):
    with pytest.raises(InputError, match=words):
        train_on_records([record_of(name, seizures=None) for name in names])


def test_a_record_is_held_out_by_any_of_its_names_and_a_wrong_one_lists_twelve():
    records = [record_of(f"r{n}") for n in range(14)]
    assert find_held_out(records, ["r1", "r2.edf", "p/r3.edf", "r1"]) == records[1:4]
    assert find_held_out([], []) == []
    with pytest.raises(InputError, match=r"r10, r11 and 2 more"):
        find_held_out(records, ["x"])


NOISE = np.random.default_rng(0).integers(-99, 99, 512)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ([NOISE] * 9 + [NOISE % 4], None),  # a tenth may be flat
        ([NOISE] * 8 + [NOISE % 4], "flat in r8"),
        ([NOISE] * 8 + [NOISE % 5], None),
        ([NOISE] * 8 + [0 * NOISE[:511]], None),  # under 2 s
        ([0 * NOISE] * 3, "flat in r0, r1 and 1 more"),
        ([np.cumsum(NOISE % 2 + 1)], "a counter or a status"),
        ([np.cumsum(NOISE % 3 + 1)], None),
        ([np.arange(512), NOISE], None),
        ([np.arange(512), np.arange(512), NOISE], "a counter or a status"),
    ],
)
def test_a_channel_is_no_eeg_if_it_is_often_flat_or_mostly_steps_alike(columns, reason):
    excerpts = [stream_of(column, name=f"r{n}") for n, column in enumerate(columns)]
    assert channels._why_no_eeg(excerpts, 0) == reason


@pytest.fixture
def asked(monkeypatch):
    """In place of each excerpt, its record and its seconds."""

    def parts_of(record, names, parts):
        return [(record.name, *interval, seizure) for interval, seizure in parts]

    monkeypatch.setattr(channels, "_excerpts", parts_of)


def test_channels_are_judged_on_each_seizures_start_and_on_16_s_pieces_of_the_rest(asked):
    assert list(channels._patient_excerpts([record_of(seizures=((20, 50),))], (), 10)) == [
        ("r", 20, 30, True),
        ("r", 0, 16, False),
        ("r", 16, 20, False),
        ("r", 50, 60, False),
    ]
    many = [record_of(seizures=((20, 50),))] * 100
    seizures = [seizure for *_, seizure in channels._patient_excerpts(many, (), 10)]
    assert (seizures.count(True), seizures.count(False)) == (64, 96)


def test_a_negative_gives_its_middle_16_s_unless_it_may_hold_a_seizure(asked):
    doubtful = record_of("c", seizures=((1, 2),)), record_of("d", seizures=None, unsettled=True)
    records = [record_of("a", 100), record_of("b", 10), *doubtful]
    assert list(channels._negative_excerpts(records, ())) == [
        ("a", 42, 58, False),
        ("b", 0, 16, False),
    ]
    assert len(list(channels._negative_excerpts(records[:1] * 100, ()))) == 64


def test_an_excerpt_is_in_quarters_of_a_microvolt_about_its_mean_at_256_hz():
    def convert(names, rate_hz):
        return SimpleNamespace(excerpt=lambda a, b: np.tile([[110.0, 90]], round(rate_hz)))

    record = SimpleNamespace(name="r", cache=None, open=lambda: SimpleNamespace(convert=convert))
    ictal, normal = channels._excerpts(record, ("A",), [((0, 2), True), ((5, 7), False)])
    assert (normal.samples[:2, 0].tolist(), normal.steps, normal.duration_s) == ([40, -40], 512, 2)
    assert ictal.seizure_mask().all() and not normal.seizure_mask().any()


def test_the_papers_levels_come_from_exactly_five_minutes():
    """At 1 Hz. A range of 110 in 16 levels has 10 to a level, since two lie beyond each end."""
    signal = np.zeros((400, 1), np.int16)
    signal[299], signal[300] = 110, 9999
    (edges,) = amplitude.calibrate([Span(signal, 0, 400, False)], preset(), 1).edges
    assert list(edges) == list(range(55 - 70, 55 + 71, 10))
    (edges,) = amplitude.calibrate([Span(signal, 0, 400, False)], preset(levels=28), 1).edges
    assert set(np.diff(edges)) == {round(110 / (27 - 2 * 3))}


def test_the_hybrid_code_steps_by_at_least_a_count():
    encoder = hybrid.calibrate([span_of(10)], preset("hybrid"), 256)
    assert (list(encoder.rise), list(encoder.fall)) == ([1], [1])


def test_a_lone_channel_is_never_made_bad_and_a_bad_one_has_no_gain():
    def drawn(count):
        signal = Span(np.zeros((300, count), np.int16), 0, 300, False)
        pool, encoder = Pool([signal], (4, 4), 1), AmplitudeEncoder(edges=[[1, 2, 3]] * count)
        settings = preset(augmentation="online", bad_share=0.5)
        augmenter = Augmenter(pool, [pool], [signal], encoder, 10, settings)
        return augmenter.normal(50, np.random.default_rng(0)), augmenter.pools[-1]

    (lone, _), (pair, faults) = drawn(1), drawn(2)
    bad = pair["fault"] != 0
    assert not lone["fault"].any() and not faults.mined and faults.share == 0
    assert (set(pair["gain"][bad]), set(pair["gain"][~bad])) == ({0}, {2 * 16})


def test_a_new_network_starts_as_torchs_linear_does_with_a_fixed_decay():
    network = SpikingNetwork((400, 100, 1))
    hidden, output = network.float_layers()
    for values, bound in ((hidden.weights, 0.05), (hidden.bias, 0.05), (output.weights, 0.1)):
        assert [values.min(), values.max()] == pytest.approx([-bound, bound], rel=0.1)
    assert (hidden.decay, hidden.threshold) == (pytest.approx(0.9), 1)
    assert (network.values == SpikingNetwork((400, 100, 1), seed=0).values).all()
    network.values.grad = network.values.data * 0 + 1
    assert [float(x[2]) for x in network.split(network.learned_gradient())] == [0, 0]
