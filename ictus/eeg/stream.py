"""A recording as a detector sees it: counts at one rate and gain, with its labels."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Interval = tuple[float, float]
"""Start and end, in seconds from the recording's first sample."""


@dataclass(frozen=True)
class Segment:
    """Steps `start` to `stop` of a stream, without a gap. A detector restarts at each."""

    start: int
    stop: int
    onset_s: float


@dataclass(frozen=True, eq=False)
class Stream:
    """A recording as a detector sees it: counts at one rate and gain, with its labels."""

    name: str
    """The recording's name."""
    samples: NDArray[np.int16]
    """Signed 16-bit counts, steps x channels."""
    channels: tuple[str, ...]
    """The name of each column of `samples`."""
    rate_hz: float
    """Steps a second."""
    microvolts_per_count: float
    """The gain of `samples`."""
    seizures: tuple[Interval, ...] | None = None
    """Pairs of seconds. None if it is unlabelled, which is not the same as seizure-free."""
    gaps: tuple[tuple[int, float], ...] = ()
    """For each gap in the recording, the first step after it and that step's time in seconds."""

    @property
    def segments(self) -> tuple[Segment, ...]:
        """The stretches without a gap. A detector restarts at each."""
        starts = ((0, 0.0), *self.gaps)
        stops = (*(step for step, _ in self.gaps), len(self.samples))
        return tuple(Segment(a, b, onset) for (a, onset), b in zip(starts, stops, strict=True))

    @property
    def duration_s(self) -> float:
        """From the first sample to the end of the last, gaps included."""
        last = self.segments[-1]
        return last.onset_s + (last.stop - last.start) / self.rate_hz

    def seconds_at(self, step: int) -> float:
        """The time of a step, counted from the first sample with gaps included.

        Args:
            step: A row of `samples`.
        """
        segment = next(s for s in reversed(self.segments) if s.start <= step)
        return segment.onset_s + (step - segment.start) / self.rate_hz

    def first(self, steps: int) -> "Stream":
        """The start of this stream, with all of its labels.

        Args:
            steps: How many steps to keep.
        """
        gaps = tuple(gap for gap in self.gaps if gap[0] < steps)
        return replace(self, samples=self.samples[:steps], gaps=gaps)

    def pieces(self) -> list[NDArray[np.int16]]:
        """The samples of each segment, as views."""
        return [self.samples[segment.start : segment.stop] for segment in self.segments]

    def seizure_mask(self) -> NDArray[np.bool_]:
        """Whether each step lies in a labelled seizure."""
        mask = np.zeros(len(self.samples), dtype=np.bool_)
        for segment in self.segments:
            for seizure in self.seizures or ():
                first, last = (max(0, round((t - segment.onset_s) * self.rate_hz)) for t in seizure)
                mask[segment.start : segment.stop][first:last] = True
        return mask

    def events(self, alarm: NDArray[np.bool_]) -> list[Interval]:
        """The start and end of each alarm, in seconds.

        Args:
            alarm: Whether the alarm is on, for each step.
        """
        events = []
        for segment in self.segments:
            on = np.asarray(alarm[segment.start : segment.stop], dtype=np.bool_)
            changes = np.flatnonzero(np.diff(on, prepend=False, append=False))
            seconds = segment.onset_s + changes.reshape(-1, 2) / self.rate_hz
            events += [(float(start), float(end)) for start, end in seconds]
        return events
