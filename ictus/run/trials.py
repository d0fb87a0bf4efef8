"""Trials: short inputs of one length, each run from a reset, and the class of each."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.eeg.notes import naming
from ictus.eeg.signals.arrays import MAX_ARCHIVE_BYTES, load_arrays
from ictus.eeg.signals.formats import NUMPY_SUFFIXES, check_file
from ictus.eeg.spikes import NOT_SPIKES, read_spikes
from ictus.errors import InputError, warn
from ictus.golden import InputCoding, Model
from ictus.golden.detector import blocks

_LABEL_KEYS = ("y", "labels", "label", "targets", "target")
_CHECKED_AT_ONCE = 1 << 24
_NEARLY_INSIDE = 0.05


@dataclass(frozen=True, eq=False)
class Trials:
    x: NDArray[Any]
    """Steps x trials x inputs. It is bool if it is spikes."""
    y: NDArray[np.int64] | None = None
    """Each trial's class, counted from 0."""

    @property
    def steps(self) -> int:
        return int(self.x.shape[0])

    def __len__(self) -> int:
        return int(self.x.shape[1])


def read_trials(
    path: Path, inputs: int, classes: int | None = None, coding: InputCoding | None = None
) -> Trials:
    """From a .npz with `x` and perhaps `y`, or a .npy, of at most 2 GB. A table is one trial."""
    if path.suffix.lower() not in NUMPY_SUFFIXES:
        table = read_spikes(path, inputs, real=bool(coding))
        return check_trials(table, None, inputs, None, coding)
    with naming(str(path)):
        check_file(path)
        x, others = load_arrays(path, prefer="x")
        if x.nbytes > MAX_ARCHIVE_BYTES:
            raise InputError(
                f"the trials take more than {MAX_ARCHIVE_BYTES >> 30} GB; "
                "save them as bool, or in several files"
            )
        y = next((others[key] for key in _LABEL_KEYS if key in others), None)
        return check_trials(x, y, inputs, classes, coding)


def check_trials(
    x: ArrayLike,
    y: ArrayLike | None,
    inputs: int,
    classes: int | None = None,
    coding: InputCoding | None = None,
) -> Trials:
    """Steps x inputs is one trial. Further axes, as of an image, are flattened into the inputs.

    With a `coding`, any finite values are taken. They are not coded yet.
    """
    values = _numbers("x", x, "numbers" if coding else "0 and 1")
    labels = None if y is None else _numbers("y", y, "class numbers")
    if coding and coding.steps and _is_one_row_a_trial(values, labels, inputs, coding.steps):
        values = np.broadcast_to(values.reshape(-1, inputs), (coding.steps, len(values), inputs))
    values = _by_trial(values, inputs)
    labels = None if labels is None else _labels(labels, values, classes)
    return Trials(_checked(values, real=bool(coding)), labels)


def with_coding(model: Model, name: str | None) -> Model:
    """The model, with a rate code for values from 0 to 1 if that is asked for."""
    if name is None:
        return model
    if name != "rate":
        raise InputError(f"coding is {name!r}; expected rate")
    if not model.encoder.takes_spikes or model.input_coding:
        raise InputError("this model has its own way of coding its input; leave out --coding")
    return replace(model, input_coding=InputCoding())


def warn_of_clipping(coding: InputCoding, values: NDArray[Any]) -> None:
    low, high = float(values.min()), float(values.max())
    slack = _NEARLY_INSIDE * (coding.high - coding.low)
    if low < coding.low - slack or high > coding.high + slack:
        warn(
            f"the input runs from {low:.4g} to {high:.4g}, and is cut to the model's range of "
            f"{coding.low:.4g} to {coding.high:.4g}; scale it as in training, or import the "
            "network with input of this range"
        )


def _is_one_row_a_trial(x: NDArray[Any], y: NDArray[Any] | None, inputs: int, steps: int) -> bool:
    if x.ndim < 2 or not x.size or math.prod(x.shape[1:]) != inputs:
        return False
    if y is not None:
        return y.shape[:1] == x.shape[:1]
    # Spikes are still one trial, as for any other model.
    return x.shape != (steps, 1, inputs) and not np.isin(x, (0, 1)).all()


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
    cure = "; put its axes in that order, with np.transpose" if inputs in shape[:-1] else ""
    raise InputError(
        f"x has shape {shape}, but the model takes steps x trials x {inputs} inputs{cure}"
    )


def _checked(x: NDArray[Any], real: bool) -> NDArray[Any]:
    """As bool if it is all 0 and 1."""
    spikes, binary = np.empty(x.shape, np.bool_), True
    for block in blocks(len(x), max(1, _CHECKED_AT_ONCE // x[0].size)):
        spikes[block] = x[block] == 1
        other = x[block] != spikes[block]
        binary &= not other.any()
        if (wrong := ~np.isfinite(x[block]) if real else other).any():
            step, trial, column = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(
                f"x holds {x[block][step, trial, column]} at step {block.start + step}, trial "
                f"{trial}, input {column}; {'expected a finite number' if real else NOT_SPIKES}"
            )
    return spikes if binary else x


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
        if (values.min(), values.max()) == (1, classes):
            known += "; if yours count from 1, save y - 1"
        raise InputError(f"y holds {y[wrong][0]} for trial {wrong.argmax()}, but {known}")
    return values.astype(np.int64)
