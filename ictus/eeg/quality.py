"""Which channels are flat, clipped or carry mains hum."""

from dataclasses import dataclass

import numpy as np

from ictus.eeg.notes import naming
from ictus.eeg.recording import Recording
from ictus.eeg.signals.source import Channel, Values
from ictus.eeg.spectra import MAINS_HZ, Seconds, join_seconds, measure_seconds, steps_a_second
from ictus.eeg.units import microvolts_per

_BLOCK_VALUES = 1 << 21
_HUM_SECONDS = 32  # of each block
_LEAST_HUM_UV = 1


@dataclass(frozen=True)
class Quality:
    """What `inspect` says of a channel.

    It is flat if it never changes in at least half of its seconds. It is clipped if samples pile up
    at its lowest or highest value: 3 at the declared limit, or elsewhere 10 and 0.05% of all.
    """

    minimum: float | None
    maximum: float | None
    flat_share: float
    """Of the channel's seconds, those in which it never changes."""
    clipped_share: float
    """Of its samples, those piled up at its lowest or highest value."""
    missing: int
    """Samples that are not numbers."""
    hum_uv: float | None = None
    """The usual amplitude of mains hum. None where the rate or the unit cannot tell."""
    hum_hz: int | None = None
    """None where no hum stands out."""

    @property
    def flat(self) -> bool:
        return self.flat_share >= 0.5

    @property
    def clipped(self) -> bool:
        return self.clipped_share > 0


class _Tally:
    def __init__(self, channel: Channel, second: int) -> None:
        self._channel, self._second = channel, second
        self._samples = self._missing = self._seconds = self._flat = 0
        self._extremes, self._hits = [np.inf, -np.inf], [0, 0]
        self._spectra: list[Seconds] = []

    def add(self, values: Values) -> None:
        self._samples += len(values)
        if not np.isfinite(values).all():
            self._missing += int(np.count_nonzero(~np.isfinite(values)))
            values = values[np.isfinite(values)]
        if not len(values):
            return
        some = values[: _HUM_SECONDS * self._second, None]
        self._spectra.append(measure_seconds(some, self._channel.rate_hz))
        starts = np.arange(0, max(1, len(values) - self._second + 1), self._second)
        lows, highs = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        self._seconds += len(starts)
        self._flat += int(np.count_nonzero(lows == highs))
        for side, (extreme, sign) in enumerate(((lows.min(), -1), (highs.max(), 1))):
            if sign * extreme > sign * self._extremes[side]:
                self._extremes[side], self._hits[side] = float(extreme), 0
            if extreme == self._extremes[side]:
                self._hits[side] += int(np.count_nonzero(values == extreme))

    def result(self) -> Quality:
        if not self._seconds:
            return Quality(None, None, 0.0, 0.0, self._missing)
        low, high = self._extremes
        clipped = 0
        for extreme, hits in zip(self._extremes, self._hits, strict=True):
            step, limits = self._channel.resolution or 0, self._channel.limits or ()
            at_limit = any(abs(extreme - limit) < 1.5 * step for limit in limits)
            # Any signal has a highest value, and a finely stepped one meets it once or twice.
            if low < high and hits >= (3 if at_limit else max(10, self._samples / 2000)):
                clipped += hits
        shares = (self._flat / self._seconds, clipped / self._samples)
        return Quality(low, high, *shares, self._missing, *self._hum())

    def _hum(self) -> tuple[float | None, int | None]:
        seconds, unit = join_seconds(self._spectra), self._channel.unit
        scale = microvolts_per(unit) if unit.strip() else 1  # as a conversion assumes
        if not scale or not len(seconds.rms) or self._channel.rate_hz <= 2 * MAINS_HZ[0]:
            return None, None
        (hum,) = seconds.hum() * scale
        return float(hum.max()), MAINS_HZ[hum.argmax()] if hum.max() >= _LEAST_HUM_UV else None


def check_quality(recording: Recording) -> list[Quality | None]:
    """One entry a channel, None for a broken one. Reads the whole recording, a block at a time."""
    groups: dict[float, list[int]] = {}
    for index, channel in enumerate(recording.channels):
        if not channel.fault:
            groups.setdefault(channel.rate_hz, []).append(index)
    found: list[Quality | None] = [None] * len(recording.channels)
    for rate, indices in groups.items():
        samples, second = round(recording.source.stretches[-1].stop_s * rate), steps_a_second(rate)
        block = second * max(1, _BLOCK_VALUES // len(indices) // second)
        tallies = [_Tally(recording.channels[index], second) for index in indices]
        for start in range(0, samples, block):
            with naming(str(recording.path or recording.name)):
                rows = recording.source.read(indices, start, min(start + block, samples))
            for tally, values in zip(tallies, rows, strict=True):
                tally.add(values)
        for index, tally in zip(indices, tallies, strict=True):
            found[index] = tally.result()
    return found
