"""The judging of signal, trials and mismatches, just on each side of their limits."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ictus.eeg import Stream
from ictus.eeg.convert import Wiring
from ictus.errors import InputError
from ictus.golden import AmplitudeEncoder, Counters, Layer, Model, SpikeEncoder
from ictus.run import quiet
from ictus.run.bad_signal import BadSignal, SignalMonitor, _without_repeats, watched_share
from ictus.run.check import Comparison
from ictus.run.classify import Classification, classes_of, classify, trial_sizes, warn_of_classifier
from ictus.run.explain import explain
from ictus.run.suitability import Profile, SuitabilityCheck, signal_profile
from ictus.run.trials import check_trials

KNOWN = {"offset_uv": [0], "hum_uv": [0], "quiet_rms_uv": [20], "loud_rms_uv": [40]}
MODEL = Model(
    channels=("A-B",),
    sample_rate_hz=256,
    microvolts_per_count=0.5,
    encoder=AmplitudeEncoder(edges=[[-400, 0, 400]]),
    layers=(Layer([[0, 0, 0, 1]], 0, 1),),
    window=256,
    alarm_threshold=100,
    provenance={"signal": KNOWN},
)


def wave(rms, hz=7.0, rate_hz=256, seconds=1):
    return rms * 2**0.5 * np.sin(2 * np.pi * hz * np.arange(seconds * rate_hz) / rate_hz + 0.1)


def state(*rows, rate_hz=256):
    """Of one second of the pair, or of its two electrodes."""
    wiring = Wiring(["A-B"], np.eye(1), rate_hz)
    monitor = SignalMonitor(MODEL, Wiring("AB", np.array([[1.0, -1]]), 256) if rows[1:] else wiring)
    monitor.add(np.array(rows))
    return monitor.states["A-B"]


def clipped(samples):
    signal = wave(20)
    order = signal.argsort()
    signal[order[: samples // 2]], signal[order[samples // 2 - samples :]] = -30, 30
    return signal


@pytest.mark.parametrize(
    ("signal", "kind"),
    [
        (np.resize([500, 501.5], 256), "flat"),
        (np.resize([500.5, 502], 256), "railed"),
        (np.resize([0, 1.6], 256), "faint"),
        (wave(699.5), "ok"),
        (wave(700.5), "loud"),
        (wave(10) + wave(995 / 2**0.5, 50), "ok"),
        (wave(10) + wave(1005 / 2**0.5, 50), "hum"),
        (clipped(63), "ok"),
        (clipped(64), "clipped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_second_is_bad_from_its_very_limit(signal, kind):
    assert state(signal) == kind


@pytest.mark.parametrize(("rate_hz", "kind"), [(63, "ok"), (64, "faint")])
def test_below_64_hz_only_a_flat_line_is_bad(rate_hz, kind):
    assert state(wave(2, rate_hz=rate_hz), rate_hz=rate_hz) == kind


@pytest.mark.parametrize(("rms", "kind"), [(2.4, "faint"), (2.6, "ok")])
def test_an_electrode_is_faint_at_half_the_limit_of_its_pair(rms, kind):
    assert state(wave(rms), wave(20, 11)) == kind


def test_a_channels_state_is_that_of_its_latest_second():
    assert state(np.append(wave(20), np.zeros(256))) == "flat"
    assert state(np.append(np.zeros(256), wave(20))) == "ok"


def test_a_pair_that_outlasts_its_electrodes_fault_is_named_and_so_is_what_follows():
    def fault(channel, start, end):
        return BadSignal(channel, start, end, "flat", ("A-B",))

    found = [fault("A", 0, 0.5), fault("A-B", 0, 0.5), fault("A-B", 0.25, 0.75)]
    assert _without_repeats(found) == [found[0], found[2]]
    assert watched_share(Stream("r", np.zeros((0, 1), np.int16), ("A",), 1, 1), []) == 0


def test_a_model_without_a_profile_knows_5_to_150_uv_about_the_middle_of_its_levels():
    def known(edges, signal=None):
        encoder = AmplitudeEncoder(edges=[edges])
        return vars(Profile.of(replace(MODEL, encoder=encoder, provenance={"signal": signal})))

    ordinary = {"offset_uv": [0], "hum_uv": [0], "quiet_rms_uv": [5], "loud_rms_uv": [150]}
    assert known([0, 10, 20]) == known([-20, -10, 0]) == ordinary
    assert known([1, 10, 20]) == ordinary | {"offset_uv": [5]}
    assert known([-20, -10, -1]) == ordinary | {"offset_uv": [-5]}
    assert known([0, 10, 20], KNOWN | {"hum_uv": [np.inf]}) == ordinary


def test_a_profile_is_in_tenths_of_a_microvolt():
    samples = np.rint(100 * (wave(12.34, seconds=2) + 5.67)).astype(np.int16)[:, None]
    profile = signal_profile([Stream("r", samples, ("A",), 256, 0.01, ())])
    assert (profile["offset_uv"], profile["quiet_rms_uv"]) == ([5.7], [12.3])


@pytest.mark.parametrize(("hz", "left"), [(48.5, 1), (48.75, 0), (51.25, 0), (51.5, 1)])
def test_hum_is_taken_out_within_a_hertz_and_a_half(hz, left):
    samples = np.rint(wave(1000, hz, seconds=4)).astype(np.int16)[:, None]
    worst = SimpleNamespace(samples=samples, amounts_uv=np.array([9]))
    assert SuitabilityCheck(MODEL)._without(50, worst).std() == pytest.approx(1000 * left, abs=1)


@pytest.mark.parametrize(
    ("level", "steps", "matters"),
    [(-1, 20, False), (-1, 22, True), (400, 2, False), (400, 3, True)],
)
def test_a_disturbance_matters_if_it_moves_30_percent_of_the_spikes_or_a_tenth_of_the_threshold(
    level, steps, matters
):
    """Of 80 steps the first 10 settle. An output spike in the other 70 counts 256 / 70."""
    disturbed = np.zeros((80, 1), np.int16)
    disturbed[: 10 + steps] = level
    assert SuitabilityCheck(MODEL)._matters(disturbed, 0 * disturbed) == matters


def test_background_has_unit_size_unless_its_noise_is_flat():
    noise = np.random.default_rng(0).normal(size=(1, 64))
    assert quiet.background(noise, 256).std() == pytest.approx(1)
    assert not quiet.background(0 * noise, 256).any()
    flat, noisy, _ = quiet.quiet_inputs(("A",), 256, 1)
    assert not flat.samples.any()
    assert (noisy.samples == [*quiet.quiet_inputs(("A",), 256, 1, seed=0)][1].samples).all()


def test_an_alarm_is_explained_by_its_window_two_seconds_before_and_its_first_ten(monkeypatch):
    asked = []
    monkeypatch.setattr("ictus.run.explain.cut_outs", lambda *given: asked.extend(given[2]) or ())
    explain(MODEL, None, [(50, 55), (100, 200)])
    assert asked == [(47, 55), (97, 110)]


def test_nothing_compared_is_no_step_and_a_wrong_counter_alone_is_one_mismatch():
    comparison, counted = Comparison(), Counters.zero((4, 1))
    comparison.add({}, {})
    assert (comparison.steps, comparison.mismatches) == (0, 0)
    for _ in range(2):
        comparison.add_counters(counted, replace(counted, steps=9))
    assert comparison.mismatches == 1


def network(outputs, fires=True):
    layers = Layer([[1]] * 5, 0, 1), Layer([[1] * 5] * outputs, 0, 5, fires=fires)
    return replace(MODEL, encoder=SpikeEncoder(width=1), layers=layers, provenance={})


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (MODEL, ""),
        (network(1), ""),
        (network(2), "has 2 outputs"),
        (network(1, fires=False), "has outputs that do not fire"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_a_network_whose_result_is_no_alarm_is_warned_of(model, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_classifier(model)
    assert [words in str(each.message) for each in caught] == [True] * bool(words)


def test_one_output_has_two_classes_and_two_that_tie_are_undecided():
    assert [trial_sizes(network(outputs)) for outputs in (1, 3)] == [(1, 2), (1, 3)]
    assert classes_of(np.array([[0], [1]])).tolist() == [0, 1]
    assert Classification("count", np.array([[3, 3]]), None, None).undecided.tolist() == [True]


def test_kept_steps_are_steps_by_trials_by_outputs():
    found = classify(network(3, fires=False), np.ones((4, 2, 1)), keep_steps=True)
    assert found.step_spikes.shape == found.step_membranes.shape == (4, 2, 3)


@pytest.mark.parametrize(
    ("trials", "shape", "swapped"),
    [(2, (5,), True), (2, (5, 3), True), (2, (5, 2), False), (2, (4,), False), (1, (5,), False)],
)
def test_labels_for_each_step_suggest_that_the_axes_are_swapped(trials, shape, swapped):
    with pytest.raises(InputError, match="swapaxes" if swapped else "one class number"):
        check_trials(np.zeros((5, trials, 1)), np.zeros(shape), 1)
