"""Seeded synthetic patients, for the demo and for tests without real recordings.

The artefacts are as large as the seizures and some last as long, so neither amplitude nor line
length alone tells them apart; their rhythm and their side of the head do.
"""

import datetime
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.montage import DEFAULT_CHANNELS, electrodes
from ictus.errors import InputError
from ictus.files import whole_file, write_file

RATE_HZ = 256
_DIGITAL_RANGE, _PHYSICAL_RANGE = (-2048, 2047), (-800, 800)
_MICROVOLTS_PER_COUNT = 1600 / 4095
_PAUSE_S = 10

Signal = NDArray[np.float32]
Labelled = tuple[Signal, Sequence[tuple[int, int]]]
"""Microvolts, channels x steps, and the seizures in whole seconds."""


def synthetic_note(sets: Sequence[str]) -> str | None:
    """For any output that rests on these synthetic sets of recordings."""
    return f"Synthetic signal, and no one's EEG: the {' and the '.join(sets)}." if sets else None


@dataclass(frozen=True)
class _Patient:
    """What stays the same from record to record. Arrays have one row a channel."""

    background_uv: Signal
    alpha_hz: float
    onset_hz: float
    focus: Signal
    frontal: Signal
    left: NDArray[np.bool_]

    @classmethod
    def draw(cls, rng: np.random.Generator, channels: Sequence[str]) -> "_Patient":
        firsts = [electrodes(channel)[0] for channel in channels]
        left = np.array([[name[-1:] in "13579"] for name in firsts])
        ill = left == (rng.random() < 0.5)
        size = (len(channels), 1)
        return cls(
            background_uv=rng.uniform(19, 25, size).astype(np.float32),
            alpha_hz=rng.uniform(8.5, 11),
            onset_hz=rng.uniform(5, 7),
            focus=(np.where(ill | ~ill.any(), 1, 0.3) * rng.uniform(0.85, 1.1, size)).astype("f4"),
            frontal=np.array([[1 if name[:1] == "F" else 0.25] for name in firsts], np.float32),
            left=left,
        )


def write_patient(
    folder: str | os.PathLike[str],
    name: str = "syn01",
    *,
    seed: int = 0,
    records: int = 3,
    duration_s: float = 600,
    channels: Sequence[str] = DEFAULT_CHANNELS,
    seizure_free: int = 0,
) -> Path:
    """Write `folder/name/` in CHB-MIT's layout, and return it.

    Each record holds one seizure, except the last `seizure_free` of them.
    """
    seconds = round(duration_s)
    if seconds < 10 or not 0 <= seizure_free <= records or records < 1 or not channels:
        raise InputError("a synthetic patient needs a channel and a record of at least 10 seconds")
    if seed < 0 or not re.fullmatch(r"\w[\w .+-]*", name):
        raise InputError(f"the seed must not be negative, and {name!r} must be a plain name")
    patient = _Patient.draw(np.random.default_rng([seed, 0]), channels)

    def record(number: int) -> Labelled:
        rng = np.random.default_rng([seed, number])
        seizures = [_seizure_times(rng, seconds)] if number <= records - seizure_free else []
        return _record(rng, patient, seconds, seizures), seizures

    return write_records(Path(folder) / name, channels, map(record, range(1, records + 1)))


def write_records(home: Path, channels: Sequence[str], records: Iterable[Labelled]) -> Path:
    """One after the other, with a summary, as CHB-MIT has a patient's."""
    name, start = home.name, datetime.datetime(1985, 1, 1, 9)
    summary = [
        f"Data Sampling Rate: {RATE_HZ} Hz",
        "*" * 25,
        "",
        "Channels in EDF Files:",
        "*" * 22,
    ]
    summary += [f"Channel {number}: {label}" for number, label in enumerate(channels, 1)]
    for number, (microvolts, seizures) in enumerate(records, 1):
        path, seconds = home / f"{name}_{number:02}.edf", microvolts.shape[1] // RATE_HZ
        _write_edf(path, microvolts[:, : seconds * RATE_HZ], channels, start)
        summary += [
            "",
            f"File Name: {path.name}",
            f"File Start Time: {start:%H:%M:%S}",
            f"File End Time: {start + datetime.timedelta(seconds=seconds):%H:%M:%S}",
            f"Number of Seizures in File: {len(seizures)}",
        ]
        for onset, end in seizures:
            summary += [f"Seizure Start Time: {onset} seconds", f"Seizure End Time: {end} seconds"]
        start += datetime.timedelta(seconds=seconds + _PAUSE_S)
    write_file(home / f"{name}-summary.txt", "\n".join(summary) + "\n")
    return home


def edf_bytes(
    microvolts: NDArray[np.floating],
    labels: Iterable[str],
    rate_hz: float,
    limit_uv: float | None = None,
) -> bytes:
    """Made signal, channels x steps, as an EDF file. Its range is `limit_uv`, or else its own."""
    import edfio

    limits = (-limit_uv, limit_uv) if limit_uv else None
    signals = [
        edfio.EdfSignal(row, rate_hz, label=label, physical_dimension="uV", physical_range=limits)
        for row, label in zip(microvolts, labels, strict=False)
    ]
    return edfio.Edf(signals, recording=edfio.Recording(equipment_code="synthetic")).to_bytes()


def _write_edf(
    path: Path, microvolts: Signal, channels: Sequence[str], start: datetime.datetime
) -> None:
    import edfio

    counts = (
        np.floor(microvolts / _MICROVOLTS_PER_COUNT).clip(*_DIGITAL_RANGE).astype(np.int16, "C")
    )
    signals = [
        edfio.EdfSignal.from_digital(
            row,
            RATE_HZ,
            label=label,
            physical_dimension="uV",
            physical_range=_PHYSICAL_RANGE,
            digital_range=_DIGITAL_RANGE,
        )
        for row, label in zip(counts, channels, strict=True)
    ]
    recording = edfio.Recording(startdate=start.date(), equipment_code="synthetic")
    with whole_file(path) as scratch:
        edfio.Edf(signals, recording=recording, starttime=start.time()).write(scratch)


def _seizure_times(rng: np.random.Generator, seconds: int) -> tuple[int, int]:
    length = int(min(rng.uniform(40, 75), 0.33 * seconds))
    onset = int(rng.uniform(0.5, 0.75) * (seconds - length))
    return onset, onset + length


def _record(
    rng: np.random.Generator, patient: _Patient, seconds: int, seizures: Sequence[tuple[int, int]]
) -> Signal:
    signal = _background(rng, patient, seconds * RATE_HZ)
    for onset, end in seizures:
        after = signal[:, end * RATE_HZ : (end + 40) * RATE_HZ]
        after *= 1 - 0.4 * np.exp(-_time(after) / 12)  # suppression after the seizure
        during = signal[:, onset * RATE_HZ : end * RATE_HZ]
        during += _seizure(rng, patient, _time(during))
    for part in _episodes(rng, signal, every_s=14, lasting_s=(0.25, 0.45)):  # blinks
        part += patient.frontal * rng.uniform(70, 150) * np.hanning(part.shape[1])
    for part in _episodes(rng, signal, every_s=25, lasting_s=(1, 6)):  # alpha spindles
        rhythm = np.sin(2 * np.pi * rng.normal(patient.alpha_hz, 0.3) * _time(part))
        part += (1.25 - patient.frontal) * rng.uniform(20, 45) * np.hanning(len(rhythm)) * rhythm
    for part in _episodes(rng, signal, every_s=110, lasting_s=(2, 7)):  # slow waves
        rhythm = np.sin(2 * np.pi * rng.uniform(1, 3) * _time(part))
        part += rng.uniform(30, 75, (len(part), 1)) * np.hanning(len(rhythm)) * rhythm
    for part in _episodes(rng, signal, every_s=100, lasting_s=(2, 24)):  # muscle
        side = np.where(patient.left == (rng.random() < 0.5), 1, rng.uniform(0.5, 1))
        noise = np.diff(rng.uniform(-1, 1, (len(part), part.shape[1] + 1)))
        part += side * rng.uniform(45, 100) * _plateau(_time(part), 0.4, 0.4) * noise
    return signal


def _background(rng: np.random.Generator, patient: _Patient, steps: int) -> Signal:
    """1/f noise with an alpha peak, partly shared between channels, that waxes and wanes."""
    from scipy import fft

    size = fft.next_fast_len(steps, real=True)
    hz = fft.rfftfreq(size, 1 / RATE_HZ).astype(np.float32)
    shape = hz / (hz + 0.5) / (hz + 1) ** 0.7 / (1 + (hz / 45) ** 2)
    shape *= 1 + 1.2 / (1 + (hz - patient.alpha_hz) ** 2)
    shape *= size / (2 * float(np.linalg.norm(shape)))
    rows = len(patient.background_uv) + 1
    # Sums of this many uniform draws are Gaussian, and these are quicker to make.
    draws = (rng.random((rows, 2 * len(hz)), np.float32) - 0.5) * np.float32(6**0.5)
    spectra = draws.view(np.complex64)
    spectra = (0.9 * spectra[1:] + 0.436 * spectra[0]) * shape
    signal: Signal = fft.irfft(spectra, size)[:, :steps] * patient.background_uv
    knots = np.arange(0, steps + 20 * RATE_HZ, 20 * RATE_HZ)
    level = np.interp(np.arange(steps), knots, rng.lognormal(0, 0.15, len(knots)))
    signal *= level.astype(np.float32)
    return signal


def _seizure(rng: np.random.Generator, patient: _Patient, time: Signal) -> Signal:
    """A focal rhythm that grows, slows, sharpens and spreads."""
    progress = time / time[-1]
    hz = rng.normal(patient.onset_hz, 0.3) * (1 - 0.55 * progress)
    hz = hz * (1 + 0.06 * np.sin(2 * np.pi * rng.uniform(0.2, 0.4) * time))
    phase = 2 * np.pi * np.cumsum(hz) / RATE_HZ + rng.uniform(0, 0.8, patient.focus.shape)
    wave = np.sin(phase) + progress * (0.4 * np.sin(2 * phase + 1) + 0.2 * np.sin(3 * phase + 2))
    waxing = 1 + 0.2 * np.sin(2 * np.pi * rng.uniform(0.1, 0.2) * time)
    size = rng.uniform(95, 125) * _plateau(time, 0.15 * time[-1], 1) * waxing
    spread = patient.focus + (1 - patient.focus) * 0.4 * progress
    return np.asarray(spread * size * wave, np.float32)


def _episodes(
    rng: np.random.Generator, signal: Signal, every_s: float, lasting_s: tuple[float, float]
) -> Iterator[Signal]:
    """Views of `signal` at random times: one in each stretch of `every_s`."""
    seconds = signal.shape[1] / RATE_HZ
    for slot in np.arange(0, seconds, every_s):
        start = int((slot + rng.uniform(0, every_s)) * RATE_HZ)
        part = signal[:, start : start + int(min(rng.uniform(*lasting_s), seconds / 8) * RATE_HZ)]
        if part.shape[1] > 1:
            yield part


def _time(part: Signal) -> Signal:
    return np.arange(part.shape[1], dtype=np.float32) / np.float32(RATE_HZ)


def _plateau(time: Signal, rise_s: float, fall_s: float) -> Signal:
    return np.asarray(np.minimum(time / rise_s, (time[-1] - time) / fall_s).clip(0, 1), np.float32)
