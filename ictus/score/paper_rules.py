"""The scoring rules of Busia et al. 2025, for one record.

They work on runs of steps and not on masks, so that the cost follows the hours alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.events import SAME_EVENT_S, merged
from ictus.eeg.stream import Interval, Timeline
from ictus.score.statistics import auc_of_parts
from ictus.score.system import Confusion, Output

IGNORED_AFTER_S = 15 * 60

Runs = NDArray[np.int64]
"""Rows of a first step and a stop, in order, that neither overlap nor span a gap."""


@dataclass(frozen=True)
class PaperScore:
    seconds: Confusion
    """Without the warm-up and the 15 minutes after each seizure."""
    all_seconds: Confusion
    """Without the warm-up only."""
    auc: float | None
    found: tuple[bool, ...]
    """One for each seizure."""
    delays_s: tuple[float, ...]
    """Of the found seizures that began when an alarm was possible."""
    false_alarms: tuple[Interval, ...]
    all_delays_s: tuple[float, ...]
    """Of every found seizure, with any wait for the window to fill."""


def as_runs(pairs: Sequence[tuple[int, int]]) -> Runs:
    return np.array([pair for pair in pairs if pair[1] > pair[0]], np.int64).reshape(-1, 2)


def overlap(some: Runs, others: Runs) -> Runs:
    firsts = others[:, 1].searchsorted(some[:, 0], "right")
    numbers = others[:, 0].searchsorted(some[:, 1], "left") - firsts
    own = np.repeat(some, numbers, axis=0)
    theirs = others[np.arange(len(own)) + np.repeat(firsts - np.cumsum(numbers) + numbers, numbers)]
    return np.column_stack([np.maximum(own, theirs)[:, 0], np.minimum(own, theirs)[:, 1]])


def _steps(runs: Runs) -> int:
    return int((runs[:, 1] - runs[:, 0]).sum())


class Scorer:
    """A record's labels as steps. `seizures` are in order, and apart."""

    def __init__(self, timeline: Timeline, seizures: Sequence[Interval], warm_up: int) -> None:
        self._timeline, self._onsets = timeline, [onset for onset, _ in seizures]
        self.ready = as_runs([(s.start + warm_up, s.stop) for s in timeline.segments])
        self.during = [as_runs(timeline.ranges(seizure)) for seizure in seizures]
        self.ictal = overlap(self.ready, np.vstack([as_runs([]), *self.during]))
        ignored = merged((start, end + IGNORED_AFTER_S) for start, end in seizures)
        ends = [step for each in ignored for pair in timeline.ranges(each) for step in pair]
        between = np.reshape([0, *ends, timeline.steps], (-1, 2)).tolist()
        self.normal = overlap(self.ready, as_runs(between))
        self.normal_s = _steps(self.normal) / timeline.rate_hz

    def judge(self, alarms: Runs) -> tuple[list[float | None], NDArray[np.float64]]:
        """Each seizure's delay, or None if it was missed; and the false alarms, in seconds."""
        delays = []
        for onset, during in zip(self._onsets, self.during, strict=True):
            first = overlap(during, alarms)[:1, 0].tolist()
            delays.append(max(0.0, self._timeline.seconds_at(*first) - onset) if first else None)
        false = self._timeline.intervals(overlap(self.normal, alarms))
        apart = false[1:, 0] - false[:-1, 1] >= SAME_EVENT_S
        starts = [*false[:1, 0], *false[1:, 0][apart]]
        ends = [*false[:-1, 1][apart], *false[-1:, 1]]
        return delays, np.column_stack([starts, ends])


def score_by_paper(output: Output, seizures: Sequence[Interval], alarms: Runs) -> PaperScore:
    scorer, rate_hz = Scorer(output.stream, seizures, output.warm_up), output.stream.rate_hz
    delays, false_alarms = scorer.judge(alarms)
    ictal, normal, ready = scorer.ictal, scorer.normal, scorer.ready
    hits = _steps(overlap(ictal, alarms))

    def confusion(others: int, false: int) -> Confusion:
        cells = hits, false, _steps(ictal) - hits, others - false
        return Confusion(*(steps / rate_hz for steps in cells))

    timed = (len(overlap(during[:1, :1] + np.arange(2), ready)) for during in scorer.during)
    return PaperScore(
        seconds=confusion(_steps(normal), _steps(overlap(normal, alarms))),
        all_seconds=confusion(_steps(ready) - _steps(ictal), _steps(overlap(ready, alarms)) - hits),
        auc=auc_of_parts(*([output.score[a:b] for a, b in runs] for runs in (ictal, normal))),
        found=tuple(delay is not None for delay in delays),
        delays_s=tuple(
            d for d, known in zip(delays, timed, strict=True) if known and d is not None
        ),
        all_delays_s=tuple(delay for delay in delays if delay is not None),
        false_alarms=tuple((start, end) for start, end in false_alarms.tolist()),
    )
