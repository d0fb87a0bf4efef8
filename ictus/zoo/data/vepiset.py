"""vEpiSet's epochs: `<id>_<start>_<end>_<rate>__<label>.npy`, channels x samples, in volts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from ictus.errors import InputError, some_of, warn
from ictus.progress import progress
from ictus.zoo.data.examples import LabelledWindows
from ictus.zoo.data.montage import ELECTRODES, electrode_number
from ictus.zoo.data.signals import Floats, condition
from ictus.zoo.settings import ModelSettings

LAYOUT = "<id>_<start>_<end>_500__<label>.npy"
CLASSES = ("background", "discharge")
HIGHEST_LABEL = 5
MAX_ROWS = 256
MAX_EPOCH_S = 60
SHORTEST_SHARE = 0.25
"""Of the window. Shorter epochs are skipped, and longer ones padded with zeros."""
MAX_VOLTS = 0.5
"""No amplifier's range reaches this, and EEG in microvolts is nearly always beyond it."""

_NAME = re.compile(r"([^.].*)_(\d+)_(\d+)_([1-9]\d{1,3})__(\d{1,3})\.npy", re.IGNORECASE)


@dataclass(frozen=True, order=True)
class Epoch:
    person: str
    start: int
    rate_hz: int
    label: int
    """0: no discharge. 1 to 5: a discharge, by region."""
    path: Path

    def microvolts(self) -> Floats:
        """`ELECTRODES` x samples."""
        try:
            volts = np.lib.format.open_memmap(self.path, "r")  # no pickle, and the shape first
        except (ValueError, EOFError, SyntaxError) as error:
            raise InputError(f"{self.path} is no whole NumPy array ({error}); replace it") from None
        if volts.ndim != 2 or volts.dtype.kind != "f":
            raise InputError(
                f"{self.path} holds {volts.dtype} {list(volts.shape)}; "
                "an epoch is channels x samples, in floating point"
            )
        rows, samples = volts.shape
        if not len(ELECTRODES) <= rows <= MAX_ROWS or samples > MAX_EPOCH_S * self.rate_hz:
            raise InputError(
                f"{self.path} is {rows} x {samples}; an epoch has one row a channel, "
                f"{len(ELECTRODES)} to {MAX_ROWS} of them, and lasts at most {MAX_EPOCH_S} s"
            )
        scalp = np.array(volts[: len(ELECTRODES)])
        if not np.isfinite(scalp).all():
            raise InputError(f"{self.path} has a sample that is not a number; mend or remove it")
        if (peak := np.abs(scalp).max(initial=0)) > MAX_VOLTS:
            raise InputError(f"{self.path} reaches {peak:g}, so is not in volts; save it in volts")
        return scalp.astype(np.float32) * np.float32(1e6)


def electrodes(wanted: Sequence[str] | None) -> tuple[str, ...]:
    """The channels to read: all 19 electrodes, or those of them that are wanted."""
    for name in wanted or ():
        if electrode_number(name) is None:
            raise InputError(f"vEpiSet has no channel {name}; choose from {', '.join(ELECTRODES)}")
    return tuple(wanted or ELECTRODES)


def has_arrays(paths: Sequence[Path]) -> bool:
    return any(_arrays(Path(root)) for root in paths)


def _arrays(root: Path) -> list[Path]:
    found = sorted(root.rglob("*")) if root.is_dir() else [root]
    return [path for path in found if path.suffix.lower() == ".npy"]


def find_epochs(paths: Sequence[Path]) -> list[Epoch]:
    """Every epoch in these files and folders, once, by patient and time."""
    epochs: dict[str, Epoch] = {}
    misnamed = []
    for root in map(Path, paths):
        if not root.exists():
            raise InputError(f"{root}: no such file or folder")
        for path in _arrays(root) if root.is_dir() else [root]:
            if path.name.startswith("."):  # an archive's litter
                continue
            if not (parts := _NAME.fullmatch(path.name)):
                misnamed.append(path)
            elif int(parts[5]) > HIGHEST_LABEL:
                raise InputError(f"{path} has label {parts[5]}; labels are 0 to {HIGHEST_LABEL}")
            else:
                epoch = Epoch(parts[1], int(parts[2]), int(parts[4]), int(parts[5]), path)
                epochs.setdefault(path.stem, epoch)
    if not epochs:
        raise InputError(
            f"{', '.join(map(str, paths)) or 'DATA'} holds no vEpiSet epochs, named {LAYOUT}; "
            "ied-cnn learns from those, since seizure labels do not mark discharges"
        )
    _warn_skipped(misnamed, f"not named {LAYOUT}")
    return sorted(epochs.values())


def read_epochs(
    paths: Sequence[Path], channels: Sequence[str], settings: ModelSettings
) -> LabelledWindows:
    """Resampled, referenced and filtered windows, labelled 1 for a discharge in any region."""
    epochs = find_epochs(paths)
    rows = [electrode_number(name) or 0 for name in channels]
    windows = np.zeros((len(epochs), len(rows), settings.window), np.float32)
    kept: list[Epoch] = []
    short = []
    with progress("Reading", len(epochs)) as advance:
        for epoch in epochs:
            microvolts = epoch.microvolts()[rows]
            advance(1)
            seconds = microvolts.shape[1] / epoch.rate_hz
            if seconds < SHORTEST_SHARE * settings.window_s:
                short.append(epoch.path)
                continue
            if seconds > settings.window_s + 2 / epoch.rate_hz:
                raise InputError(
                    f"{epoch.path} lasts {seconds:g} s, and cutting it to the window could lose "
                    f"its discharge; use --set window_s={seconds:g}"
                )
            ratio = Fraction(settings.rate_hz / epoch.rate_hz).limit_denominator(1000)
            resampled = resample_poly(microvolts, *ratio.as_integer_ratio(), axis=1, padtype="line")
            resampled = resampled[:, : settings.window].astype(np.float32)
            condition(resampled, settings)
            windows[len(kept), :, : resampled.shape[1]] = resampled
            kept.append(epoch)
    if not kept:
        raise InputError(f"{short[0]}, like every epoch, is far shorter than the window_s setting")
    _warn_skipped(short, f"shorter than {SHORTEST_SHARE * settings.window_s:g} s")
    labels = np.array([epoch.label > 0 for epoch in kept], np.int64)
    return LabelledWindows(windows[: len(kept)], labels, np.array([epoch.person for epoch in kept]))


def _warn_skipped(paths: Sequence[Path], reason: str) -> None:
    if paths:
        warn(f"skipped {some_of(paths, 1)}: {reason}")
