"""The alarm threshold, from a detector's scores on labelled training signal."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.events import SAME_EVENT_S
from ictus.errors import CheckFailed, InputError
from ictus.train.recipe import Recipe

DEFAULT_FALSE_ALARMS_PER_HOUR = 0.3
CEILING = 0.8
"""The threshold goes at most this far from the usual normal score to the usual seizure's."""
RELEASE = 0.5
"""The release lies this far from the usual normal score to the threshold."""

WINDOWS = (512, 1024, 2048, 4096)
MARGIN = 0.4
"""A window is safe if the lowest accepted threshold is at most this share of the usual seizure."""

_FLOAT_CANDIDATES = 4096


@dataclass(frozen=True)
class Alarm:
    """A threshold, and how it does on the signal that it was chosen from."""

    threshold: float
    """A whole number, if the scores are."""
    seizures: int
    found: int
    normal_stretches: int
    """Seizure-free stretches, each a window long or what is left of one."""
    false_stretches: int
    release: float | None = None
    """The alarm stays on while the score reaches this. None: it goes off below `threshold`."""
    false_alarms_per_hour: float | None = None
    """From `choose_for_rate`, where there is normal signal."""


def accepted_rate(recipe: Recipe, *, negatives: bool) -> float | None:
    """The false alarms an hour that the threshold is chosen for; None for that of least cost."""
    if recipe.false_alarms_per_hour is None and negatives:
        return DEFAULT_FALSE_ALARMS_PER_HOUR
    return recipe.false_alarms_per_hour


def in_window(totals: NDArray[Any], window: int) -> NDArray[Any]:
    """The sum over the last `window` steps, from the running totals."""
    sums = totals.copy()
    sums[window:] -= totals[:-window]
    return sums


@dataclass
class _Normal:
    """Seizure-free signal of one kind."""

    steps: int = 0
    summits: list[float] = field(default_factory=list)
    """The stretches that stand above their neighbours: one for each alarm that might come."""


class Peaks:
    """The highest score in each seizure, and in each window-long stretch of normal signal.

    A score looks back over `window` steps. It is judged only once the window has filled, and is
    normal only when no step of its window lies in a seizure or in the `after_s` that follow it.
    The steps in between belong to neither class.

    Each `kind` of signal must keep to the accepted false alarms on its own, so that many calm
    hours of one cannot make up for another.
    """

    def __init__(self, window: int, rate_hz: float, after_s: float = 0) -> None:
        self.window, self._rate_hz, self._after = window, rate_hz, round(after_s * rate_hz)
        self._seizures: list[float] = []
        self._normal: list[float] = []
        self._kinds: defaultdict[str, _Normal] = defaultdict(_Normal)
        self._floor = -math.inf

    def add(self, spikes: NDArray[np.bool_], inside: NDArray[np.bool_], kind: str = "") -> None:
        """One piece's output spikes from a reset, and which of its steps lie in a seizure."""
        self.add_scores(in_window(np.cumsum(spikes), self.window), inside, kind)

    def add_quiet(self, spikes: NDArray[np.bool_]) -> None:
        """The output spikes for an input on which no alarm at all is accepted."""
        self._floor = max(self._floor, in_window(np.cumsum(spikes), self.window).max().item())

    def add_scores(self, scores: NDArray[Any], inside: NDArray[np.bool_], kind: str = "") -> None:
        """As `add`, for any detector's score at each step."""
        filled = self.window - 1
        kept = scores[filled:]
        if inside.any():
            normal = np.ones(len(scores), np.bool_)
            changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
            for start, stop in changes.reshape(-1, 2):
                normal[start : stop + self._after + filled] = False
                if stop > filled:
                    self._seizures.append(scores[max(start, filled) : stop].max().item())
            kept = kept[normal[filled:]]
        if len(kept):
            peaks = np.maximum.reduceat(kept, np.arange(0, len(kept), self.window))
            self._normal += peaks.tolist()
            reach = math.ceil(SAME_EVENT_S * self._rate_hz / self.window)
            self._kinds[kind].steps += len(kept)
            self._kinds[kind].summits += _summits(peaks, reach).tolist()

    def choose_as(self, recipe: Recipe, *, negatives: bool) -> Alarm:
        """By the rule that `recipe` takes when it is trained with or without negatives."""
        accepted = accepted_rate(recipe, negatives=negatives)
        if accepted is None:
            return self.choose(recipe.caution)
        return self.choose_for_rate(accepted, recipe.caution, recipe.margin_limit)

    def choose_for_rate(
        self, false_alarms_per_hour: float, caution: float, margin_limit: float = 1
    ) -> Alarm:
        """`caution` of the way to the median seizure, from the lowest threshold that is accepted.

        The `CEILING` wins over the accepted rate, so that artefacts cannot silence the detector.
        """
        usual, too_low, seizure = self._levels(false_alarms_per_hour)
        wanted = too_low + caution * (seizure - too_low)
        wanted = math.nextafter(min(wanted, max(too_low, margin_limit * seizure)), math.inf)
        threshold = min(wanted, usual + CEILING * (seizure - usual))
        release = usual + RELEASE * (threshold - usual)
        if self._counts:
            threshold, release = (max(1, math.ceil(level)) for level in (threshold, release))
        rates = [
            sum(summit >= threshold for summit in kind.summits) / self._hours(kind.steps)
            for kind in self._kinds.values()
        ]
        rate = max(rates, default=None)
        return replace(self._judge(threshold), release=release, false_alarms_per_hour=rate)

    def crowding(self, false_alarms_per_hour: float) -> float:
        """The lowest accepted threshold over the median seizure's score: 1 leaves no margin."""
        _, too_low, seizure = self._levels(false_alarms_per_hour)
        return too_low / seizure if seizure else math.inf

    def _levels(self, false_alarms_per_hour: float) -> tuple[float, float, float]:
        """The usual normal score, the highest threshold that is not accepted, the usual seizure."""
        self._check_seizures()
        seizure = float(np.median(self._seizures))
        usual = min(seizure, float(np.median(self._normal or [0])))
        too_low = []
        for kind in self._kinds.values():
            accepted = int(false_alarms_per_hour * self._hours(kind.steps))
            too_low += sorted(kind.summits, reverse=True)[accepted : accepted + 1]
        return usual, max(max(too_low, default=usual), self._floor), seizure

    def choose(self, caution: float) -> Alarm:
        """Among the thresholds of least cost, `caution` of the way from low to high.

        A false stretch costs 1. A missed seizure costs 1, plus 1 for each hour of normal signal, so
        that long records do not make silence the cheapest choice. A threshold that finds no seizure
        is never taken, and of several runs of cheapest thresholds the widest is.
        """
        self._check_seizures()
        peaks = self._seizures + self._normal
        thresholds: NDArray[Any] = (
            np.arange(1, max(self.window, *peaks) + 1)
            if self._counts
            else np.linspace(min(peaks), max(peaks), _FLOAT_CANDIDATES)
        )
        missed = np.searchsorted(np.sort(self._seizures), thresholds)
        false = len(self._normal) - np.searchsorted(np.sort(self._normal), thresholds)
        false += (thresholds <= self._floor) * len(peaks)
        hours = self._hours(sum(kind.steps for kind in self._kinds.values()))
        cost = np.where(missed < len(self._seizures), missed * (1 + hours) + false, np.inf)
        cheapest = np.flatnonzero(cost == cost.min())
        widest = max(np.split(cheapest, np.flatnonzero(np.diff(cheapest) > 1) + 1), key=len)
        return self._judge(thresholds[widest[round(caution * (len(widest) - 1))]].item())

    @property
    def has_seizures(self) -> bool:
        return any(self._seizures)

    @property
    def _counts(self) -> bool:
        return isinstance(self._seizures[0], int)

    def _hours(self, steps: int) -> float:
        return steps / self._rate_hz / 3600

    def _judge(self, threshold: float) -> Alarm:
        found, false = (
            sum(peak >= threshold for peak in peaks) for peaks in (self._seizures, self._normal)
        )
        return Alarm(threshold, len(self._seizures), found, len(self._normal), false)

    def _check_seizures(self) -> None:
        if not self._seizures:
            seconds = f"{self.window / self._rate_hz:.3g} s"
            raise InputError(
                f"no seizure lasts until the count's window has filled ({seconds} into a "
                "record), so no alarm threshold can be chosen; use longer records or a "
                "shorter --window"
            )
        if self._counts and not any(self._seizures):
            raise CheckFailed(
                "the network is silent in every training seizure; check the channels and "
                "labels, or try another seed"
            )


def choose_window(candidates: Sequence[Peaks], recipe: Recipe, *, negatives: bool) -> Peaks:
    """Of those that find most seizures: the shortest that is safe, or else the least crowded."""
    accepted = accepted_rate(recipe, negatives=True) or 0
    # The shortest always takes part, so that it can say what is wrong.
    usable = [candidates[0], *(peaks for peaks in candidates[1:] if peaks.has_seizures)]
    return min(
        usable,
        key=lambda peaks: (
            -peaks.choose_as(recipe, negatives=negatives).found,
            max(MARGIN, peaks.crowding(accepted)),
        ),
    )


def _summits(peaks: NDArray[Any], reach: int) -> NDArray[Any]:
    """One for each alarm: the peaks that are the first highest within `reach` on either side."""
    highest = np.ones(len(peaks), np.bool_)
    for shift in range(1, min(reach + 1, len(peaks))):
        highest[shift:] &= peaks[shift:] > peaks[:-shift]
        highest[:-shift] &= peaks[:-shift] >= peaks[shift:]
    return peaks[highest]
