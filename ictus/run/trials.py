"""Trials: short inputs of one length, each run from a reset, and the class of each."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.eeg.notes import naming
from ictus.eeg.signals.arrays import MAX_ARCHIVE_BYTES, load_arrays
from ictus.eeg.signals.formats import NUMPY_SUFFIXES, check_file
from ictus.eeg.spikes import read_spikes
from ictus.errors import InputError
from ictus.golden.detector import blocks

_LABEL_KEYS = ("y", "labels", "label", "targets", "target")
_CHECKED_AT_ONCE = 1 << 24


@dataclass(frozen=True, eq=False)
class Trials:
    x: NDArray[np.bool_]
    """Steps x trials x inputs."""
    y: NDArray[np.int64] | None = None
    """Each trial's class, counted from 0."""

    @property
    def steps(self) -> int:
        return int(self.x.shape[0])

    def __len__(self) -> int:
        return int(self.x.shape[1])


def read_trials(path: Path, inputs: int, classes: int | None = None) -> Trials:
    """From a .npz with `x` and perhaps `y`, or a .npy, of at most 2 GB. A table is one trial."""
    if path.suffix.lower() not in NUMPY_SUFFIXES:
        return check_trials(read_spikes(path, inputs), None, inputs)
    with naming(str(path)):
        check_file(path)
        x, others = load_arrays(path, prefer="x")
        if x.nbytes > MAX_ARCHIVE_BYTES:
            raise InputError(
                f"the trials take more than {MAX_ARCHIVE_BYTES >> 30} GB; "
                "save them as bool, or in several files"
            )
        y = next((others[key] for key in _LABEL_KEYS if key in others), None)
        return check_trials(x, y, inputs, classes)


def check_trials(
    x: ArrayLike, y: ArrayLike | None, inputs: int, classes: int | None = None
) -> Trials:
    """Steps x inputs is one trial. Further axes, as of an image, are flattened into the inputs."""
    spikes = _by_trial(_numbers("x", x, "0 and 1"), inputs)
    labels = None if y is None else _labels(_numbers("y", y, "class numbers"), spikes, classes)
    return Trials(_binary(spikes), labels)


def _numbers(name: str, values: ArrayLike, wanted: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the parts of {name} differ in length; give one array") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype}; expected {wanted}")
    return array


def _by_trial(x: NDArray[Any], inputs: int) -> NDArray[Any]:
    shape = x.shape
    if not x.size:
        raise InputError(f"x is empty: its shape is {shape}")
    if shape[1:] == (inputs,) or (x.ndim, inputs) == (1, 1):
        return x.reshape(len(x), 1, inputs)
    if x.ndim > 2 and math.prod(shape[2:]) == inputs:
        return x.reshape(*shape[:2], inputs)
    cure = "; put its axes in that order, with np.transpose" * (inputs in shape[:-1])
    raise InputError(
        f"x has shape {shape}, but the model takes steps x trials x {inputs} inputs{cure}"
    )


def _binary(x: NDArray[Any]) -> NDArray[np.bool_]:
    spikes = np.empty(x.shape, np.bool_)
    for block in blocks(len(x), max(1, _CHECKED_AT_ONCE // x[0].size)):
        spikes[block] = x[block] == 1
        if (wrong := x[block] != spikes[block]).any():
            step, trial, column = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(
                f"x holds {x[block][step, trial, column]} at step {block.start + step}, trial "
                f"{trial}, input {column}; expected 0 or 1. Turn the input into spikes first, "
                "as the network was trained"
            )
    return spikes


def _labels(y: NDArray[Any], x: NDArray[Any], classes: int | None) -> NDArray[np.int64]:
    steps, trials, _ = x.shape
    if y.size == trials and y.squeeze().ndim <= 1:
        y = y.ravel()
    elif y.ndim == 2 and len(y) == trials:
        if not (np.isin(y, (0, 1)).all() and ((y == 1).sum(axis=1) == 1).all()):
            raise InputError(
                f"y has shape {y.shape}, but is not one-hot; give each trial one class number"
            )
        y = y.argmax(axis=1)
    else:
        cure = "give each trial one class number"
        if y.shape[:1] == (steps,) and y.shape[1:2] != (trials,) and trials > 1:
            cure = "if the trials come first in x, save x.swapaxes(0, 1)"
        raise InputError(
            f"y has shape {y.shape}, but x, read as steps x trials x inputs, "
            f"has {trials} trial(s) of {steps} steps; {cure}"
        )
    values = y.astype(np.float64)
    limit = classes or np.iinfo(np.int32).max
    if (wrong := (values < 0) | (values >= limit) | (values != np.round(values))).any():
        known = f"the model's classes are 0 to {classes - 1}" if classes else "classes count from 0"
        from_one = (values.min(), values.max()) == (1, classes)
        raise InputError(
            f"y holds {y[wrong][0]} for trial {wrong.argmax()}, but {known}"
            + "; if yours count from 1, save y - 1" * from_one
        )
    return values.astype(np.int64)
