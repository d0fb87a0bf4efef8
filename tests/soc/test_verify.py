from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ictus.errors import IctusWarning, InputError
from ictus.firmware.compiler import COMPILER_VARIABLE
from ictus.golden import Layer, detect
from ictus.hw.datapath import SOC_AWAKE_HZ
from ictus.hw.soc.interface import NO_MESSAGES, State
from ictus.sim.random_models import random_model
from ictus.sim.soc import sessions, short_check, verify_soc
from ictus.sim.soc import verify as verification
from ictus.sim.soc.device import Clocks
from ictus.sim.soc.verify import compare_sessions


def assert_exact(result, steps):
    assert result.comparison.first is None, str(result.comparison.first)
    assert (result.comparison.steps, result.comparison.mismatches) == (steps, 0)
    assert 0 < result.awake_cycles_mean <= result.cycles_per_sample_max <= 1000


@pytest.mark.parametrize(("fast", "slow"), [(1, 1), *product((0.9, 1.1), repeat=2)])
def test_both_sources_match_with_either_oscillator_10_percent_off(model, stream, fast, slow):
    result = verify_soc(model, [stream], clocks=Clocks(fast, slow))
    assert_exact(result, 600)
    assert result.sources == ("flash", "sensor")
    assert result.alarms > 20
    start_up_s = result.awake_seconds_mean - result.awake_cycles_mean / (fast * SOC_AWAKE_HZ)
    assert start_up_s == pytest.approx(150e-6 / slow, rel=0.01)


@pytest.mark.parametrize(("rate_hz", "slow"), [(256, 1), (500, 1.1), (512, 0.9)])
def test_the_sensors_other_rates(model, stream_of, rate_hz, slow):
    other = replace(model, sample_rate_hz=rate_hz)
    assert_exact(verify_soc(other, [stream_of(other, 100)], clocks=Clocks(0.9, slow)), 100)


def test_the_detector_restarts_at_each_gap(model, stream_of):
    stream = stream_of(model, 200, gaps=((70, 1.0), (71, 2.0)))
    assert_exact(verify_soc(model, [stream.first(150)]), 150)


def test_a_recording_that_outgrows_the_flash_takes_several_images(model, stream_of, monkeypatch):
    monkeypatch.setattr(verification, "replay_room", lambda model: 41)
    stream = stream_of(model, 100, gaps=((90, 1.0),))
    assert_exact(verify_soc(model, [stream], source="flash"), 100)


@pytest.mark.parametrize("rate_hz", [40, 173.61, 625])
def test_a_rate_that_the_sensor_lacks_is_checked_from_flash(model, stream_of, rate_hz):
    odd = replace(model, sample_rate_hz=rate_hz)
    with pytest.warns(IctusWarning, match="from the flash only"):
        assert_exact(verify_soc(odd, [stream_of(odd, 50)]), 50)
    with pytest.raises(InputError, match="--rate 250"):
        verify_soc(odd, [stream_of(odd, 50)], source="sensor")


def test_no_samples_prove_nothing(model):
    assert verify_soc(model, []).comparison.mismatches == 1


def test_the_short_form_crosses_the_fill_and_an_alarm(model, stream_of):
    result = short_check(model, stream_of(model, 3000))
    assert result.comparison.mismatches == 0
    assert model.window < result.comparison.steps < 1000
    assert result.alarms


def test_a_wrong_weight_in_the_image_is_found(model, stream, monkeypatch):
    first = model.layers[0]
    wrong = Layer(first.weights // 2, first.decay, first.threshold, first.bias)
    other = replace(model, layers=(wrong, model.layers[1]))
    honest = sessions.replay_image
    monkeypatch.setattr(sessions, "replay_image", lambda _, *rest: honest(other, *rest))
    assert verify_soc(model, [stream], source="flash").comparison.mismatches > 100


def test_a_uart_off_its_rate_is_found(model, stream):
    result = verify_soc(model, [stream.first(30)], source="flash", clocks=Clocks(crystal=0.9))
    assert any("UART" in breach for breach in result.breaches)
    assert "UART" in result.comparison.first.signal


def test_breaches_are_counted_apart_from_the_steps(model, library, stream):
    (session,) = sessions.sessions_from(
        "flash", library, model, [stream.samples[:20]], Clocks(), lambda _: None
    )
    broken = replace(session, breaches=["one", "two"])
    assert compare_sessions(model, {"flash": broken}).mismatches == 1
    all_wrong = compare_sessions(model, {"flash": replace(broken, words=~session.words)})
    assert (all_wrong.mismatches, all_wrong.steps) == (20, 20)


def test_each_part_of_a_message_is_checked(model, library, stream):
    (session,) = sessions.sessions_from(
        "flash", library, model, [stream.samples], Clocks(), lambda _: None
    )
    assert compare_sessions(model, {"flash": session}).mismatches == 0
    told = session.messages
    at = next(n for n, message in enumerate(told) if message.alarm)
    one = told[at]
    for expected, wrong in {
        "alarm as told": [],
        "count": [replace(one, count=one.count + 1)],
        "spikes1": [replace(one, counters={**one.counters, "spikes1": 0})],
        "fault": [replace(one, state=one.state | State.LOST_FRAME)],
    }.items():
        changed = replace(session, messages=[*told[:at], *wrong, *told[at + 1 :]])
        assert expected in compare_sessions(model, {"flash": changed}).first.signal


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "channels", "neurons", "compiler"),
    [("slope", 8, (8, 1), "zig"), ("hybrid", 3, (7, 5, 2), None)],
)
def test_other_shapes_and_the_other_compiler(
    stream_of, monkeypatch, kind, channels, neurons, compiler
):
    if compiler:
        monkeypatch.setenv(COMPILER_VARIABLE, compiler)
    model = random_model(2, kind, neurons, channels=channels, window=32)
    stream = stream_of(model, 700)
    threshold = int(np.median(detect(model, [stream.samples])[0].count))
    model = replace(model, alarm_threshold=max(threshold, 1))
    assert_exact(verify_soc(model, [stream]), 700)


@pytest.mark.slow
def test_a_device_without_messages_needs_no_crystal(model, stream):
    result = verify_soc(model, [stream], clocks=Clocks(crystal=0, baud=NO_MESSAGES))
    assert_exact(result, 600)
    assert result.messages == 0


@pytest.mark.slow
def test_a_real_record(data):
    from ictus.eeg import DEFAULT_CHANNELS, read_recording

    stream = read_recording(data / "chbmit/chb01/chb01_03.edf").stream(DEFAULT_CHANNELS)
    model = replace(random_model(1), microvolts_per_count=stream.microvolts_per_count)
    counts = detect(model, [stream.samples])[0].count[model.window :]
    model = replace(model, alarm_threshold=int(np.median(counts)))
    result = verify_soc(model, [stream])
    assert_exact(result, len(stream.samples))
    assert result.alarms
