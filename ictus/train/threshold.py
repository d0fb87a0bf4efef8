"""The alarm threshold, from a detector's scores on labelled training signal."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.events import SAME_EVENT_S
from ictus.errors import CheckFailed, InputError
from ictus.golden.decoder import Decoder
from ictus.train.recipe import Recipe

DEFAULT_FALSE_ALARMS_PER_HOUR = 0.3
CEILING = 0.8
"""The threshold goes at most this far from the usual normal score to the usual seizure's."""
RELEASE = 0.5
"""The release lies this far from the usual normal score to the threshold."""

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


class Peaks:
    """The highest score in each seizure, and in each window-long stretch of normal signal.

    A score looks back over `window` steps. It is judged only once the window has filled, and is
    normal only when no step of its window lies in a seizure. The steps in between belong to
    neither class.
    """

    def __init__(self, window: int, rate_hz: float) -> None:
        self._window, self._rate_hz = window, rate_hz
        self._seizures: list[float] = []
        self._normal: list[float] = []
        self._summits: list[float] = []  # the stretches that stand above their neighbours
        self._normal_steps = 0

    def add(self, spikes: NDArray[np.bool_], inside: NDArray[np.bool_]) -> None:
        """One piece's output spikes from a reset, and which of its steps lie in a seizure."""
        self.add_scores(Decoder(self._window, 0).run(spikes)[0], inside)

    def add_scores(self, scores: NDArray[Any], inside: NDArray[np.bool_]) -> None:
        """The same for any detector's score at each step."""
        filled = self._window - 1
        normal = np.ones(len(scores), np.bool_)
        normal[:filled] = False
        changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        for start, stop in changes.reshape(-1, 2):
            normal[start : stop + filled] = False
            if stop > filled:
                self._seizures.append(scores[max(start, filled) : stop].max().item())
        kept = scores[normal]
        self._normal_steps += len(kept)
        if len(kept):
            peaks = np.maximum.reduceat(kept, np.arange(0, len(kept), self._window))
            self._normal += peaks.tolist()
            reach = math.ceil(SAME_EVENT_S * self._rate_hz / self._window)
            self._summits += _summits(peaks, reach).tolist()

    def choose_as(self, recipe: Recipe, *, negatives: bool) -> Alarm:
        """By the rule that `recipe` takes when it is trained with or without negatives."""
        accepted = accepted_rate(recipe, negatives=negatives)
        if accepted is None:
            return self.choose(recipe.caution)
        return self.choose_for_rate(accepted, recipe.caution)

    def choose_for_rate(self, false_alarms_per_hour: float, caution: float) -> Alarm:
        """`caution` of the way to the median seizure, from the lowest threshold that is accepted.

        The `CEILING` wins over the accepted rate, so that artefacts cannot silence the detector.
        """
        self._check_seizures()
        seizure = float(np.median(self._seizures))
        usual = min(seizure, float(np.median(self._normal or [0])))
        summits = sorted(self._summits, reverse=True)
        accepted = int(false_alarms_per_hour * self._hours)
        too_low = summits[accepted] if accepted < len(summits) else usual
        wanted = math.nextafter(too_low + caution * (seizure - too_low), math.inf)
        threshold = min(wanted, usual + CEILING * (seizure - usual))
        release = usual + RELEASE * (threshold - usual)
        if self._counts:
            threshold, release = (max(1, math.ceil(level)) for level in (threshold, release))
        false = sum(summit >= threshold for summit in summits)
        rate = false / self._hours if self._hours else None
        return replace(self._judge(threshold), release=release, false_alarms_per_hour=rate)

    def choose(self, caution: float) -> Alarm:
        """Among the thresholds of least cost, `caution` of the way from low to high.

        A false stretch costs 1. A missed seizure costs 1, plus 1 for each hour of normal signal, so
        that long records do not make silence the cheapest choice. A threshold that finds no seizure
        is never taken, and of several runs of cheapest thresholds the widest is.
        """
        self._check_seizures()
        peaks = self._seizures + self._normal
        thresholds: NDArray[Any] = (
            np.arange(1, max(self._window, *peaks) + 1)
            if self._counts
            else np.linspace(min(peaks), max(peaks), _FLOAT_CANDIDATES)
        )
        missed = np.searchsorted(np.sort(self._seizures), thresholds)
        false = len(self._normal) - np.searchsorted(np.sort(self._normal), thresholds)
        cost = np.where(missed < len(self._seizures), missed * (1 + self._hours) + false, np.inf)
        cheapest = np.flatnonzero(cost == cost.min())
        widest = max(np.split(cheapest, np.flatnonzero(np.diff(cheapest) > 1) + 1), key=len)
        return self._judge(thresholds[widest[round(caution * (len(widest) - 1))]].item())

    @property
    def _counts(self) -> bool:
        return isinstance(self._seizures[0], int)

    @property
    def _hours(self) -> float:
        return self._normal_steps / self._rate_hz / 3600

    def _judge(self, threshold: float) -> Alarm:
        found, false = (
            sum(peak >= threshold for peak in peaks) for peaks in (self._seizures, self._normal)
        )
        return Alarm(threshold, len(self._seizures), found, len(self._normal), false)

    def _check_seizures(self) -> None:
        if not self._seizures:
            seconds = f"{self._window / self._rate_hz:.3g} s"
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


def _summits(peaks: NDArray[Any], reach: int) -> NDArray[Any]:
    """One for each alarm: the peaks that are the first highest within `reach` on either side."""
    highest = np.ones(len(peaks), np.bool_)
    for shift in range(1, min(reach + 1, len(peaks))):
        highest[shift:] &= peaks[shift:] > peaks[:-shift]
        highest[:-shift] &= peaks[:-shift] >= peaks[shift:]
    return peaks[highest]
