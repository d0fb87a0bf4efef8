"""Synthetic discharges in vEpiSet's layout, and synthetic seizure types in TUSZ's.

They show that the readers and the training work. They are caricatures, and say nothing of how a
model does on real labels.
"""

import io
import os
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictus.eeg import Record, find_records
from ictus.eeg.montage import BIPOLAR
from ictus.eeg.synthetic import edf_bytes
from ictus.errors import InputError
from ictus.files import write_file
from ictus.zoo.data.montage import ELECTRODES, electrodes_from_pairs

__all__ = ["write_discharges", "write_seizure_types"]

Microvolts = NDArray[np.floating]
Folder = str | os.PathLike[str]

EPOCH_RATE_HZ, EPOCH_STEPS, EPOCH_ROWS = 500, 2000, 29
DISCHARGE_SHARE = 0.25
TUSZ_RATES_HZ = (250, 256, 400)
TYPE_SECONDS = {"absz": 8, "fnsz": 32, "spsz": 22, "tcsz": 32, "tnsz": 14}
_BETWEEN_S = 4

# Seen from above, in the order of ELECTRODES: x to the right, y to the front.
_X = (-0.3, 0.3, -0.4, 0.4, -0.5, 0.5, -0.4, 0.4, -0.3, 0.3, -0.8, 0.8, -1, 1, -0.8, 0.8, 0, 0, 0)
_Y = (1, 1, 0.5, 0.5, 0, 0, -0.5, -0.5, -1, -1, 0.6, 0.6, 0, 0, -0.6, -0.6, 0.5, 0, -0.5)
_PLACES = np.column_stack([_X, _Y])
_REGIONS = (("Fz",), ("F3", "F4"), ("T3", "T4"), ("C3", "C4", "P3", "P4"), ("O1", "O2"))
"""Generalised, frontal, temporal, centro-parietal, occipital: labels 1 to 5."""


def _field(centre: str, width: float) -> Microvolts:
    """How strongly each electrode sees a source, as a column."""
    distances = np.linalg.norm(_PLACES - _PLACES[ELECTRODES.index(centre)], axis=1)
    return np.exp(-((distances / width) ** 2))[:, None]


def noise(rng: np.random.Generator, steps: int, rate_hz: float) -> Microvolts:
    """`ELECTRODES` x steps of 1/f noise with an alpha peak, and a blink about every 8 s."""
    hz = np.fft.rfftfreq(steps, 1 / rate_hz)
    shape = hz / (hz + 0.5) ** 2 * (1 + 2 / (1 + (hz - 10) ** 2))
    signal = np.fft.irfft(np.fft.rfft(rng.standard_normal((len(ELECTRODES), steps))) * shape, steps)
    signal *= rng.uniform(10, 20) / signal.std()
    time = np.arange(steps) / rate_hz
    for at in rng.uniform(0, time[-1], rng.poisson(time[-1] / 8)):
        eyes = _field("Fp1", 0.5) + _field("Fp2", 0.5)
        signal += eyes * rng.uniform(50, 120) * np.exp(-(((time - at) / 0.1) ** 2))
    return signal


def discharge(rng: np.random.Generator, time: Microvolts, label: int, rms: float) -> Microvolts:
    """A negative spike or sharp wave of 40 to 150 ms at `time` 0, then a slow wave.

    Its peak is 8 to 16 times the background's `rms`.
    """
    spike_s, wave_s = rng.uniform(0.04, 0.15), rng.uniform(0.2, 0.5)
    spike = np.interp(time / spike_s, (-0.4, 0, 0.6, 1), (0, 1, -0.3, 0))
    wave = np.sin(np.pi * ((time - spike_s) / wave_s).clip(0, 1))
    field = _field(rng.choice(_REGIONS[label - 1]), 1.3 if label == 1 else 0.6)
    return -rng.uniform(8, 16) * rms * field * (spike + rng.uniform(0.2, 0.6) * wave)


def _real_epochs(records: Sequence[Record]) -> Iterator[Microvolts]:
    """Every 4 s outside seizures, end to end."""
    for record in records:
        stream = electrodes_from_pairs(record.open().stream(BIPOLAR, EPOCH_RATE_HZ), ELECTRODES)
        seizure = stream.seizure_mask()
        for segment in stream.segments:
            for start in range(segment.start, segment.stop - EPOCH_STEPS + 1, EPOCH_STEPS):
                steps = slice(start, start + EPOCH_STEPS)
                if not seizure[steps].any():
                    yield stream.samples[steps].T * stream.microvolts_per_count


def write_discharges(
    folder: Folder,
    *,
    patients: int = 10,
    epochs: int = 60,
    seed: int = 0,
    background: Folder | None = None,
) -> Path:
    """Write up to `epochs` epochs a patient into `folder`, a quarter with one added discharge.

    The background is noise, or the seizure-free EEG of the patients in the folder `background`.
    """
    rng = np.random.default_rng(seed)
    sources: list[Iterator[Microvolts]] = [
        (noise(rng, EPOCH_STEPS, EPOCH_RATE_HZ) for _ in range(epochs)) for _ in range(patients)
    ]
    if background is not None:
        records = sorted(find_records([background]).records, key=lambda record: record.person)
        if not records:
            raise InputError(f"{background} holds no recording to take as background")
        people = groupby(records, lambda record: record.person)
        sources = [_real_epochs([*own]) for _, own in people][:patients]
    time = np.arange(EPOCH_STEPS) / EPOCH_RATE_HZ
    for patient, source in enumerate(sources):
        for number, microvolts in zip(range(epochs), source, strict=False):
            label = int(rng.integers(1, 6)) if number * DISCHARGE_SHARE % 1 == 0 else 0
            if label:
                rms = float(np.sqrt(microvolts.var(axis=1).mean()))
                microvolts = microvolts + discharge(rng, time - rng.uniform(0.3, 3.4), label, rms)
            volts = np.zeros((EPOCH_ROWS, EPOCH_STEPS), np.float32)
            volts[: len(ELECTRODES)] = microvolts / 1e6
            content = io.BytesIO()
            np.save(content, volts)
            steps = f"{number * EPOCH_STEPS}_{(number + 1) * EPOCH_STEPS}"
            name = f"SYN{patient + 1:03}_{steps}_{EPOCH_RATE_HZ}__{label}.npy"
            write_file(Path(folder, name), content.getvalue())
    return Path(folder)


def _seizure(rng: np.random.Generator, kind: str, time: Microvolts) -> Microvolts:
    def rhythm(low_hz: float, high_hz: float) -> Microvolts:
        hz = rng.uniform(low_hz, high_hz)
        return np.sin(2 * np.pi * hz * time + rng.uniform(0, 1.5, (len(ELECTRODES), 1)))

    everywhere = _field("Fz", 1.4)
    muscle = rng.standard_normal((len(ELECTRODES), len(time)))
    if kind == "absz":
        wave = rhythm(2.7, 3.5)
        shape = everywhere * (1.5 * wave + 2 * wave.clip(0) ** 12)
    elif kind == "fnsz":
        shape = _field(rng.choice(["T3", "T4", "F7", "F8"]), 0.7) * rhythm(4, 7.5)
    elif kind == "spsz":
        shape = 0.7 * _field(rng.choice(["C3", "C4", "P3", "P4"]), 0.5) * rhythm(6.5, 12)
    elif kind == "tcsz":
        shape = everywhere * 2 * rhythm(2, 4) + 1.5 * muscle * (rhythm(2, 4) > 0)
    else:
        shape = 0.8 * everywhere * rhythm(14, 24) + 0.5 * muscle
    return rng.uniform(40, 100) * shape


def write_seizure_types(folder: Folder, *, patients: int = 10, seed: int = 0) -> Path:
    """Write one record a patient into `folder`, with three seizures of different types."""
    rng, kinds = np.random.default_rng(seed), [*TYPE_SECONDS]
    for patient in range(patients):
        rate_hz = TUSZ_RATES_HZ[patient % len(TUSZ_RATES_HZ)]
        own = [kinds[(patient + n) % len(kinds)] for n in (0, 1, 3)]
        seconds = sum(TYPE_SECONDS[kind] + _BETWEEN_S for kind in own) + _BETWEEN_S
        microvolts, start, seizures = noise(rng, seconds * rate_hz, rate_hz), _BETWEEN_S, []
        for kind in own:
            end = start + TYPE_SECONDS[kind]
            during = microvolts[:, start * rate_hz : end * rate_hz]
            during += _seizure(rng, kind, np.arange(during.shape[1]) / rate_hz)
            seizures.append((start, end, kind))
            start = end + _BETWEEN_S
        name = "aaaaa" + "".join(chr(ord("a") + patient // 26**n % 26) for n in (2, 1, 0))
        path = Path(folder, name, "s001_2000", "01_tcp_ar", f"{name}_s001_t000.edf")
        ear = 0.5 * microvolts[ELECTRODES.index("T3")] + rng.normal(0, 5, microvolts.shape[1])
        write_referential_edf(path, np.vstack([microvolts, ear]), rate_hz)
        _write_labels(path, seconds, seizures)
    return Path(folder)


def write_referential_edf(path: Path, microvolts: Microvolts, rate_hz: int) -> None:
    """Rows are `ELECTRODES`, then A1 if there is one more."""
    labels = (f"EEG {name.upper()}-REF" for name in (*ELECTRODES, "A1"))
    write_file(path, edf_bytes(microvolts.clip(-5000, 5000), labels, rate_hz, 5000))


def _write_labels(edf: Path, seconds: int, seizures: Sequence[tuple[int, int, str]]) -> None:
    head = (
        f"# version = csv_v1.0.0\n# bname = {edf.stem}\n# duration = {seconds:.2f} secs\n#\n"
        "channel,start_time,stop_time,label,confidence\n"
    )
    typed = [
        f"{c},{a:.4f},{b:.4f},{kind},1.0000\n"
        for c in ("FP1-F7", "F7-T3")
        for a, b, kind in seizures
    ]
    plain = [f"TERM,{a:.4f},{b:.4f},seiz,1.0000\n" for a, b, _ in seizures]
    write_file(edf.with_suffix(".csv"), head + "".join(typed))
    write_file(edf.with_suffix(".csv_bi"), head + "".join(plain))
