"""The synthetic people at both ends of every range, with dice that are loaded to land there."""

import numpy as np
import pytest

from ictus.eeg import Stream
from ictus.train import synthetic_negatives as made


class Dice:
    """Each draw is at `end` of its range, 0 or 1. White noise has the same in every frequency.

    Of log-normal draws, the first is the median and any other one deviation above it.
    """

    def __init__(self, end, coin=0.9):
        self.end, self.coin, self.expected = end, coin, []

    def uniform(self, low, high, size=None):
        return np.full(size or (), (low, high)[self.end])[()]

    def lognormal(self, mean, sigma, size=None):
        return np.exp(mean + sigma * (np.arange(size[0]).clip(0, 1)[:, None] if size else 1))

    def random(self, size=None, dtype=None):
        if size is None:
            return self.coin
        return np.ones(size, dtype) if dtype else np.array([[0.49], [0.51]])

    def poisson(self, expected):
        self.expected.append(expected)
        return 1

    def integers(self, stop):
        return self.end * (stop - 1)

    def choice(self, options):
        return options[self.end]

    def standard_normal(self, size):
        return np.ones(size)


@pytest.fixture
def load(monkeypatch):
    def loaded(end):
        dice = Dice(end)
        monkeypatch.setattr(np.random, "default_rng", lambda _: dice)
        return dice

    return loaded


def bell(hz, centre_hz, octaves):
    return np.exp(-0.5 * (np.log2(hz / centre_hz) / octaves) ** 2)


@pytest.mark.parametrize(
    ("asleep", "coin", "end", "slope", "rhythm", "beta", "muscle"),
    [
        (False, 0.21, 0, 0.1, (0.3, 8), (0.1, 14, 0.2), 0.01),
        (False, 0.21, 1, 1.2, (10, 12), (5, 30, 0.6), 0.4),
        (False, 0.19, 0, 0.1, (0.3, 3.5), (0.1, 14, 0.2), 0.01),  # drowsy
        (True, 0.9, 0, 0.8, (0.3 / 5, 3.5), (0.1, 14, 0.2), 0),
        (True, 0.9, 1, 1.4, (10 / 5, 8), (5, 30, 0.6), 0),
    ],
)
def test_the_background_is_a_falling_floor_with_a_rhythm_beta_and_muscle(
    asleep, coin, end, slope, rhythm, beta, muscle
):
    even, lopsided = np.abs(np.fft.rfft(made._background(Dice(end, coin), 2, 2048, 256, asleep)))
    hz = np.arange(1, 1024) / 8
    floor = hz / (hz + 0.5) * (hz + 1) ** -slope / (1 + (hz / 45) ** 2)
    parts = np.array(
        [
            floor,
            floor * rhythm[0] * bell(hz, rhythm[1], 0.12),
            floor * beta[0] * bell(hz, *beta[1:]),
            floor.max() * muscle * bell(hz, 45, 0.9),
        ]
    )
    # By Parseval, noise of size 1 in 2048 steps has a one-sided spectrum of length 2048 / √2.
    parts *= 2048 / 2**0.5 / np.linalg.norm(parts)
    assert even[1:-1] == pytest.approx(parts.sum(axis=0), rel=2e-3, abs=1e-3)
    gains = np.exp(1.5 * end * np.array([0.15, 0.35, 0.35, 0.6]))
    assert lopsided[1:-1] == pytest.approx(gains @ parts, rel=2e-3, abs=1e-3)


# Every so many seconds; its width in octaves; then the ranges of its seconds, Hz and size.
ASLEEP = [
    (8, 0.05, (0.5, 2.5), (11, 15), (0.6, 2)),  # spindle
    (20, 0.6, (0.6, 1.5), (0.8, 2), (2, 6)),  # K-complex
    (15, 0.6, (3, 20), (0.5, 3), (1, 4)),  # slow waves
    (120, 1, (3, 15), (15, 50), (0.5, 4)),  # arousal
]
AWAKE = [
    (8, 1, (0.3, 0.8), (1.5, 4), (2, 10)),  # blink
    (30, 0.1, (1, 8), (8, 14), (0.5, 2)),  # alpha
    (60, 0.5, (2, 12), (1, 6), (0.5, 2.5)),  # slow waves
    (50, 0.8, (1, 30), (18, 70), (0.5, 6)),  # muscle
    (60, 1.2, (1, 20), (0.3, 2), (2, 30)),  # movement
    (200, 2, (2, 30), (0.5, 8), (5, 60)),  # loose electrode
]


@pytest.mark.parametrize("end", [0, 1])
def test_each_artefact_comes_as_often_and_is_as_long_fast_and_large_as_its_kind(
    monkeypatch, load, end
):
    spectra = []

    def steady(rng, channels, steps, spectrum, unevenness):
        assert unevenness == 0.8 * end
        spectra.append((np.fft.rfftfreq(steps, 1 / 256)[1:], spectrum[1:]))
        return np.ones((channels, steps), np.float32)

    monkeypatch.setattr(made, "_noise", steady)
    monkeypatch.setattr(made, "_background", lambda _, n, steps, *__: np.zeros((n, steps)))
    dice, people = load(end), made.synthetic_negatives(["A", "B"], 256, 0)
    for number, kinds in enumerate((ASLEEP, AWAKE)):
        person, expected = next(people), np.zeros(32 * 256)
        for _, octaves, seconds, centre_hz, size in kinds:
            hz, spectrum = spectra.pop(0)
            assert spectrum == pytest.approx(bell(hz, centre_hz[end], octaves), abs=1e-6)
            steps = round(256 * seconds[end])
            start = end * (len(expected) - steps - 1)
            expected[start : start + steps] += size[end] * np.sin(np.linspace(0, np.pi, steps))
        # The background is 100 counts. The first channel is spared, and the first person has one
        # source in all.
        reach = [0.2, 1 if number else 0.2]
        assert abs(person.samples - 100 * np.outer(expected, reach)).max() < 0.51
        assert (person.microvolts_per_count, person.name) == (1, f"synthetic-{number}")
    every_s = np.array([kind[0] for kind in ASLEEP + AWAKE])
    assert dice.expected == pytest.approx(np.exp(0.7) * 32 / every_s)


def test_a_burst_has_at_least_8_steps_and_its_band_stays_below_half_the_rate(monkeypatch):
    peaks, signal = [], np.zeros((1, 100))
    monkeypatch.setattr(made, "_noise", lambda *a: peaks.append(a[3]) or np.ones((1, a[2])))
    made._add_burst(Dice(0), signal, made._Artefact(1, (0.1, 1), (70, 80), 1, (1, 1)), 1, 10)
    assert np.flatnonzero(signal).tolist() == [1, 2, 3, 4, 5, 6]
    assert (len(peaks[0]), peaks[0][-1]) == (16 // 2 + 1, 1)


@pytest.mark.parametrize(
    ("end", "pace_hz", "falling", "shift", "size"), [(0, 0.8, 1, 0, 1), (1, 3, 3, 7, 8)]
)
def test_movement_is_eight_falling_harmonics_for_the_last_8_of_12_seconds(
    monkeypatch, load, end, pace_hz, falling, shift, size
):
    def awake_and_flat(_, channels, steps, rate_hz, asleep):
        return np.full((channels, steps), float(asleep))

    monkeypatch.setattr(made, "_background", awake_and_flat)
    load(end)
    first, *others = made.moving_people(["A", "B"], 64, 0)
    turns, spread = pace_hz * np.arange(8 * 64) / 64, np.exp(0.4)
    rhythm = sum(
        (spread if n > 1 else 1) * np.sin(2 * np.pi * n * turns + shift) / n**falling
        for n in range(1, 9)
    )
    expected = np.pad(100 * size * rhythm / rhythm.std(), (4 * 64, 0))
    assert abs(first.samples - np.outer(expected, [1, spread])).max() < 0.51
    assert (len(others), first.microvolts_per_count) == (63, 1)


@pytest.mark.parametrize(
    ("end", "rail", "noise_uv", "hum_uv", "mains_hz"),
    [(0, -32768, 0.5, 20, 50), (1, 32767, 8, 3000, 60)],
)
def test_a_bad_electrodes_noise_and_hum_are_in_microvolts(
    load, end, rail, noise_uv, hum_uv, mains_hz
):
    load(end)
    like = Stream("r", np.zeros((1, 1), np.int16), ("A",), 256, 0.1, ((0, 1),), ((1, 5.0),))
    faults = list(made.bad_electrodes(like, 100, 0))
    _, railed, noise, hum = (fault.samples[:, 0] for fault in faults[:4])
    wave = np.sin(2 * np.pi * mains_hz * np.arange(2 * 256 + 100) / 256)
    assert (set(railed), set(noise)) == ({rail}, {10 * noise_uv})
    assert abs(hum - 10 * (noise_uv + hum_uv * wave)).max() < 0.51
    assert (len(faults), faults[0].seizures, faults[0].gaps) == (48, (), ())
