"""Trials through a network of spikes, on any engine: each one's class, and how many are right."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.golden import Counters, Model, Trace
from ictus.golden.detector import blocks
from ictus.golden.encoders.base import Samples
from ictus.progress import progress
from ictus.run.check import Comparison
from ictus.run.engine import Golden, Signals, open_engine, trace_signals
from ictus.run.trials import check_trials

Readout = Literal["count", "last", "sum", "max"]


class OpenBoard(Protocol):
    """What is used of `boards.driver.Board`, which lies above this folder."""

    def load(self, model: Model) -> None: ...
    def reset(self) -> None: ...
    def run(self, samples: ArrayLike) -> Trace: ...
    def counters(self) -> Counters: ...
    def membranes(self) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class Classification:
    """What a network made of some trials."""

    readout: Readout
    """What the classes were chosen by."""
    counts: NDArray[np.int64]
    """Spikes, trials x outputs."""
    membranes: NDArray[np.int64] | None
    """The readout of the membranes, trials x outputs. None for the readout `count`."""
    labels: NDArray[np.int64] | None
    """The right classes, if they were given."""
    mismatches: int | None = None
    """Steps and counters in which hardware differed from the golden model. None if none ran."""
    first_mismatch: str | None = None
    """Its trial, step and signal."""

    @property
    def scores(self) -> NDArray[np.int64]:
        """`counts` or `membranes`, whichever the readout takes."""
        return self.counts if self.membranes is None else self.membranes

    @property
    def classes(self) -> NDArray[np.int64]:
        """The first output with the highest score. A single output says 1 by a score above 0."""
        if self.scores.shape[1] == 1:
            return (self.scores[:, 0] > 0).astype(np.int64)
        return np.asarray(self.scores.argmax(axis=1), np.int64)

    @property
    def silent(self) -> NDArray[np.bool_]:
        """For each trial, whether spikes were counted and there was none. Its class is 0."""
        return np.asarray(~self.counts.any(axis=1) & (self.readout == "count"))

    @property
    def tied(self) -> NDArray[np.bool_]:
        """For each trial that is not silent, whether several outputs share the highest score."""
        highest = self.scores == self.scores.max(axis=1, keepdims=True)
        return np.asarray((highest.sum(axis=1) > 1) & ~self.silent)

    @property
    def undecided(self) -> NDArray[np.bool_]:
        """For each trial, whether only the order of the outputs gave it its class."""
        return (self.tied | self.silent) & (self.scores.shape[1] > 1)

    @property
    def accuracy(self) -> float | None:
        """The share of trials whose class is their label. None without labels."""
        return None if self.labels is None else float(np.mean(self.classes == self.labels))

    @property
    def strict_accuracy(self) -> float | None:
        """`accuracy`, with every undecided trial taken as wrong."""
        if self.labels is None:
            return None
        return float(np.mean((self.classes == self.labels) & ~self.undecided))

    @property
    def confusion(self) -> NDArray[np.int64] | None:
        """Numbers of trials, label x class. None without labels."""
        if self.labels is None:
            return None
        matrix = np.zeros((_classes(self.scores.shape[1]),) * 2, np.int64)
        np.add.at(matrix, (self.labels, self.classes), 1)
        return matrix


def classify(
    model: Model,
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    engine: Literal["golden", "rtl"] | OpenBoard = "golden",
    readout: Readout | None = None,
) -> Classification:
    """Run each trial from a reset. Hardware is checked against the golden model as it goes.

    Args:
        model: A network that takes spikes, such as an imported one.
        x: 0 or 1, steps x trials x inputs.
        y: Each trial's class, counted from 0, or one-hot rows.
        engine: `golden`, `rtl` for the simulated RTL, or a `Board`, which is loaded with the model.
        readout: `count` scores an output by its spikes. One that never resets can be scored by its
            `last` membrane, or their `sum` or `max` over the steps. The default is `count`, or
            `last` for outputs that do not fire.

    Returns:
        The engine's own answers, also where they differ from the golden model's.
    """
    trials = check_trials(x, y, *trial_sizes(model))
    readout = choose_readout(model, readout)
    runner = _Runner(model, engine, readout)
    counts, membranes = np.zeros((2, len(trials), model.sizes[-1]), np.int64)
    with progress("Classifying", len(trials)) as advance:
        for n in range(len(trials)):
            counts[n], membranes[n] = runner.run(n, trials.x[:, n].astype(np.int16))
            advance(1)
    if readout != "count" and runner.overflowed:
        warnings.warn(
            f"an output left its 16 bits in {runner.overflowed} trial(s), so their membranes are "
            "cut off; shorten the trials, or scale the last layer down",
            IctusWarning,
            stacklevel=2,
        )
    found = Classification(readout, counts, None if readout == "count" else membranes, trials.y)
    if engine == "golden":
        return found
    return replace(found, mismatches=runner.mismatches, first_mismatch=runner.first_mismatch)


def trial_sizes(model: Model) -> tuple[int, int]:
    """The numbers of inputs and of classes that trials for this model have."""
    if not model.encoder.takes_spikes:
        raise InputError(
            "this model encodes recordings and takes no trials of spikes; use `ictus detect`"
        )
    return model.sizes[0], _classes(model.sizes[-1])


def warn_of_classifier(model: Model) -> None:
    """For commands whose result is an alarm, which says little about such a network."""
    outputs, fires = model.sizes[-1], model.layers[-1].fires
    if model.encoder.takes_spikes and (outputs > 1 or not fires):
        cause = f"has {outputs} outputs" if fires else "has outputs that do not fire"
        warnings.warn(
            f"this model {cause}, and an alarm counts only the spikes of output 0, with no reset "
            "between trials; for classes, use `ictus classify`",
            IctusWarning,
            stacklevel=2,
        )


def _classes(outputs: int) -> int:
    return max(2, outputs)


def choose_readout(model: Model, wanted: Readout | None) -> Readout:
    fires = model.layers[-1].fires
    readout = wanted or ("count" if fires else "last")
    if readout not in get_args(Readout):
        raise InputError(f"unknown readout {readout!r}; choose from {', '.join(get_args(Readout))}")
    if readout == "count" and not fires:
        raise InputError("this model's outputs do not fire; take the readout last, sum or max")
    if readout != "count" and not model.shows_membranes:
        raise InputError(
            f"this model's outputs reset when they fire, so the readout {readout} would miss "
            "their spikes; take the readout count"
        )
    return readout


class _Runner:
    """One trial after another, through the golden model and the hardware beside it, if any."""

    def __init__(self, model: Model, engine: str | OpenBoard, readout: Readout) -> None:
        if isinstance(engine, str) and engine not in ("golden", "rtl"):
            raise InputError(f"unknown engine {engine!r}; give golden, rtl or an open Board")
        self._board = None if isinstance(engine, str) else engine
        self._rtl = open_engine("rtl", model) if engine == "rtl" else None
        self._golden = Golden(model, self._rtl.sight if self._rtl else "results")
        self._readout, self._membrane = readout, f"layer {len(model.layers) - 1} membrane"
        self.mismatches, self.overflowed = 0, 0
        self.first_mismatch: str | None = None
        if self._board:
            self._board.load(model)

    def run(self, trial: int, spikes: Samples) -> tuple[NDArray[Any], NDArray[Any] | int]:
        """Each output's count of spikes, and the readout of its membrane."""
        hardware, comparison = self._board or self._rtl, Comparison()
        self._golden.reset()
        if hardware:
            hardware.reset()
        counts, membranes, overflowed = [], [], False
        for block, watched in self._blocks(len(spikes)):
            expected = self._golden.run(spikes[block])
            overflowed |= self._golden.layers.overflows[-1] > 0
            if watched:
                expected[self._membrane] = self._golden.layers.membranes[-1]
            answer = expected
            if hardware:
                answer = self._ask(spikes[block], watched)
                comparison.add(expected, answer)
            if len(answer["output"]) != len(expected["output"]):
                raise CheckFailed(f"the hardware hangs in trial {trial}, {comparison.first}")
            counts.append(answer["output"].sum(axis=0))
            if watched:
                membranes.append(self._read_out(answer[self._membrane]))
        if hardware and (counters := hardware.counters()):
            comparison.add_counters(self._golden.counters(), counters)
        self.overflowed += overflowed
        self.mismatches += comparison.mismatches
        if comparison.first and not self.first_mismatch:
            self.first_mismatch = f"trial {trial}, {comparison.first}"
        return np.sum(counts, axis=0), self._read_out(np.array(membranes)) if membranes else 0

    def _blocks(self, steps: int) -> list[tuple[slice, bool]]:
        """Each with whether its membranes are wanted. A board shows only its latest step's."""
        if self._readout == "count" or not self._board:
            return [(block, self._readout != "count") for block in blocks(steps)]
        unwatched = steps - 1 if self._readout == "last" else 0
        singly = (slice(step, step + 1) for step in range(unwatched, steps))
        return [*((block, False) for block in blocks(unwatched)), *((x, True) for x in singly)]

    def _ask(self, spikes: Samples, watched: bool) -> Signals:
        if self._rtl:
            return self._rtl.run(spikes)
        assert self._board
        answer = trace_signals(self._board.run(spikes))
        return answer | ({self._membrane: self._board.membranes()[None]} if watched else {})

    def _read_out(self, rows: NDArray[Any]) -> Any:
        """From steps' membranes, or as well from blocks' readouts."""
        if self._readout == "sum":
            return rows.sum(axis=0, dtype=np.int64)
        return rows.max(axis=0) if self._readout == "max" else rows[-1]
