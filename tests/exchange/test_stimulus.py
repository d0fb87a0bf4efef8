"""The default input of an exported bench, for networks whose loudest input is plain to see."""

from types import SimpleNamespace

import numpy as np
import pytest

from ictus.exchange import verilog_stimulus
from ictus.exchange.verilog_stimulus import bench_samples
from ictus.golden import Detector, Layer, Model, SpikeEncoder


def model_of(layer, window=100, threshold=60):
    return Model(
        channels=tuple(map(str, range(layer.inputs))),
        sample_rate_hz=1,
        microvolts_per_count=1,
        encoder=SpikeEncoder(width=layer.inputs),
        layers=(layer,),
        window=window,
        alarm_threshold=threshold,
    )


ECHO = Layer([[1]], 0, 1)


@pytest.fixture
def quiet_noise(monkeypatch):
    monkeypatch.setattr(SpikeEncoder, "stimulus", lambda _, n: np.zeros((n, 1), np.int16))


@pytest.mark.parametrize(
    ("window", "threshold", "busy", "loud", "steps"),
    [
        (100, 60, None, 60, 100 + 256),
        (100, 60, 200, 60, 200),
        (100, 60, 1, 60, 101),  # the count drops to 59 at the 101st step
        (100, 100, 1, 100, 116),  # a spell of 16 steps of noise always follows
        (20, 10, 1, 48, 48 + 16),  # three spells, as it was judged
        (300, 150, 1, 150, 301),
    ],
)
def test_it_is_loud_until_the_alarm_comes_and_lasts_until_that_has_gone(
    quiet_noise, window, threshold, busy, loud, steps
):
    samples = bench_samples(model_of(ECHO, window, threshold), busy)[:, 0]
    assert samples.tolist() == [1] * loud + [0] * (steps - loud)


def test_with_no_alarm_to_wait_for_it_is_one_window(quiet_noise):
    assert bench_samples(model_of(ECHO, 200, 201), 1)[:, 0].tolist() == [1] * 48 + [0] * 152


def searched(monkeypatch, layer, spells, **settings):
    """The spells that are kept if these are offered in turn, and how many were asked for."""
    offered = []

    def offer(model, steps, rng):
        offered.append(spells[min(len(offered), len(spells) - 1)])
        return np.array(offered[-1], np.int16).reshape(steps, -1)

    every_channel = SimpleNamespace(random=np.zeros, choice=lambda options: options[-1])
    monkeypatch.setattr(np.random, "default_rng", lambda _: every_channel)
    monkeypatch.setattr(verilog_stimulus, "_random_spell", offer)
    found = verilog_stimulus._spells(model_of(layer, **settings))
    return [spell[:16].sum(axis=0).tolist() for spell in found], len(offered)


@pytest.mark.parametrize(("threshold", "spikes"), [(1, 4), (25, 8), (90, 16)])
def test_the_search_stops_at_twice_the_alarms_share_and_no_less_than_a_quarter(
    monkeypatch, threshold, spikes
):
    spells = [np.arange(16) < n for n in range(1, 17)]
    assert searched(monkeypatch, ECHO, spells, threshold=threshold) == ([[0], [spikes]], spikes)


def test_every_other_output_must_fire_on_a_quarter_of_the_steps(monkeypatch):
    spells = [np.arange(16)[:, None] < counts for counts in ([16, 0], [0, 3], [0, 4], [0, 5])]
    found = searched(monkeypatch, Layer(np.eye(2, dtype=int), 0, 1), spells)
    assert found == ([[0, 0], [16, 0], [0, 4]], 3)


def test_a_model_that_fires_without_input_is_searched_for_what_silences_it(monkeypatch):
    spells = [np.arange(16) < n for n in (14, 15, 16)]
    assert searched(monkeypatch, Layer([[-1]], 0, 1, bias=[1]), spells) == ([[16], [0]], 3)


def test_the_search_follows_the_membrane_gives_up_after_600_and_skips_mere_sums(monkeypatch):
    spells = [np.arange(16) < n for n in (2, 9, 5)]
    assert searched(monkeypatch, Layer([[1]], 0, 99), spells) == ([[0], [9]], 600)
    assert searched(monkeypatch, Layer([[1]], 0, 0, fires=False), spells)[1] == 0


def test_a_spell_of_spikes_has_each_input_off_rare_half_on_or_on():
    model = model_of(Layer([[1] * 64], 0, 1))
    shares = verilog_stimulus._random_spell(model, 2000, np.random.default_rng(0)).mean(axis=0)
    assert set(shares.round(1)) == {0, 0.1, 0.5, 1}


@pytest.mark.parametrize(("end", "size"), [(0, 32767**0.2), (1, 32767)])
def test_a_spell_of_eeg_is_whole_turns_of_a_wave_with_noise_and_an_offset(end, size):
    """Every draw is a half: 8 turns in 128 steps, from half a turn on, and parts of an eighth."""
    dice = SimpleNamespace(
        random=lambda size=(): np.full(size, 0.5),
        normal=lambda size: np.full(size, 2.0),
        uniform=lambda *ends: ends[end],
    )
    model = SimpleNamespace(channels="ABC", encoder=SimpleNamespace(takes_spikes=False))
    wave = -np.sin(2 * np.pi * np.arange(128) / 16)
    spell = verilog_stimulus._random_spell(model, 128, dice)
    assert spell.shape == (128, 3) and abs(spell.T - size * (wave + 4) / 8).max() < 1


def test_the_alarm_of_real_noise_ends_low():
    model = model_of(ECHO)
    alarm = Detector(model).run(bench_samples(model, 1)).alarm
    assert alarm[-2:].tolist() == [True, False]
