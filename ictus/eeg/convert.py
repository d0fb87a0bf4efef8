"""From a recording's own channels, units, rates and gain to a model's, a block at a time."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.montage import Terms, describe, electrodes, find_channel, stand_ins
from ictus.eeg.notes import Notes, naming
from ictus.eeg.resample import Resampler
from ictus.eeg.signals.source import Channel, Source, Stretch, Values, unnamed
from ictus.eeg.stream import Interval, Segment, Stream, Timeline
from ictus.eeg.units import microvolts_per
from ictus.errors import InputError

FALLBACK_MICROVOLTS_PER_COUNT = 0.25
OWN_GAINS = (0.09, 2.0)
"""Microvolts a count at which 16 bits both hold and resolve EEG."""
OFFSET_MICROVOLTS = 250.0
HIGH_PASS_HZ = 0.5
MAX_UPSAMPLING = 64
MAX_DOWNSAMPLING = 1024

Change = Literal["rate", "offset", "channels"]
"""Unless expected, resampling and the removal of an offset warn, and a missing channel fails."""

Counts = NDArray[np.int16]

_BLOCK_VALUES = 1 << 19
_LARGEST_EEG_MICROVOLTS = 1000
_PROBES, _PROBE_S = 5, 8.0
_COUNTS = np.iinfo(np.int16)


class Wiring(NamedTuple):
    """How a model's channels follow from the recorded ones that they need."""

    labels: Sequence[str]
    signs: Values
    """The model's channels x the recorded ones."""
    rate_hz: float


class _Converter:
    """Channels, unit, rate and gain: what a file and a live signal have in common."""

    def __init__(
        self,
        source: Source,
        present: Sequence[Channel],
        wanted: Sequence[str],
        rate_hz: float | None,
        microvolts_per_count: float | None,
        notes: Notes,
        expected: Collection[Change] = (),
    ) -> None:
        if not wanted:
            raise InputError("no channel was asked for")
        for name, value in (("rate", rate_hz), ("gain", microvolts_per_count)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the {name} must be above 0, not {value}")
        self._source, self._present, self._notes = source, present, notes
        self._expected = (*expected, "offset") if source.has_offset else expected
        self.channels = tuple(wanted)
        if "channels" in expected:
            wanted = stand_ins(wanted, present)
            for name, label in zip(self.channels, wanted, strict=True):
                if name != label:
                    notes.add(f"{label} stands in for {name}")
        self._terms = _find_channels(wanted, present, notes)
        for name, terms in zip(wanted, self._terms, strict=True):
            if len(terms) > 1 or terms[0][1] < 0:
                notes.add(f"{name} is {describe(terms, present)}")
            elif _other_reference(name, present[terms[0][0]].label):
                notes.warn(f"took {present[terms[0][0]].label} for {name}, whatever its reference")
        used = sorted({index for terms in self._terms for index, _ in terms})
        # One channel may stand in for many, and is then resampled once.
        self._distinct = [t for n, t in enumerate(self._terms) if t not in self._terms[:n]]
        self._scales = {index: microvolts_per(present[index].unit) or 1.0 for index in used}
        self._groups: dict[float, list[int]] = {}
        for index in used:
            self._groups.setdefault(present[index].rate_hz, []).append(index)
        self.rate_hz = float(rate_hz or max(self._groups))
        self._resamplers = {rate: self._resampler(rate) for rate in self._groups}
        self.microvolts_per_count = self._gain(microvolts_per_count)
        self.source_rates = tuple(self._groups)
        self.high_passed: list[int] = []

    @property
    def wiring(self) -> Wiring:
        """Where the recorded channels share one rate."""
        (rate_hz, used), *_ = self._groups.items()
        signs = np.array([[dict(terms).get(index, 0) for index in used] for terms in self._terms])
        return Wiring([self._present[index].label for index in used], signs.astype(float), rate_hz)

    def _tell(self, change: Change, line: str) -> None:
        (self._notes.add if change in self._expected else self._notes.warn)(line)

    def _resampler(self, rate: float) -> Resampler:
        if not 1 / MAX_DOWNSAMPLING <= self.rate_hz / rate <= MAX_UPSAMPLING:
            label = self._present[self._groups[rate][0]].label
            raise InputError(
                f"channel {label} has {rate:g} Hz, too far from the {self.rate_hz:g} Hz that are "
                "needed; check the recording's sample rate"
            )
        resampler = Resampler(rate, self.rate_hz, self._source.short_filter)
        if resampler.changes:
            self._tell("rate", f"resampled from {rate:g} Hz to {self.rate_hz:g} Hz")
        return resampler

    def _gain(self, asked: float | None) -> float:
        steps = [(self._present[i].resolution or 0) * scale for i, scale in self._scales.items()]
        own = min(steps)
        if asked is None:
            return own if OWN_GAINS[0] <= own <= OWN_GAINS[1] else FALLBACK_MICROVOLTS_PER_COUNT
        if own and not math.isclose(own, asked, rel_tol=1e-4):
            self._notes.add(f"rescaled from {own:.6g} to {asked:.6g} microvolts a count")
        return float(asked)

    def _combined(self, rate: float, origin: int, start: int, stop: int) -> Values:
        """What the channels of one rate add to each distinct wanted channel, in microvolts."""
        indices = self._groups[rate]
        values = dict(
            zip(indices, self._source.read(indices, origin + start, origin + stop), strict=True)
        )
        for index, row in values.items():
            if not np.abs(row).max() < 1e30:
                at = origin + start + int(np.argmin(np.abs(row) < 1e30))
                raise InputError(
                    f"sample {at + 1} of channel {self._present[index].label} is missing or not a "
                    "number; mend it or cut the recording there"
                )
        total = np.zeros((len(self._distinct), stop - start))
        for row, terms in zip(total, self._distinct, strict=True):
            for index, sign in terms:
                if index in values:
                    row += values[index] * (sign * self._scales[index])
        return total

    def _microvolts(self, stretch: Stretch, start: int, stop: int) -> Values:
        parts = []
        for rate, resampler in self._resamplers.items():
            extent = _extent(stretch, rate)
            read = partial(self._combined, rate, extent.start)
            parts.append(resampler.piece(read, len(extent), start, stop))
        total = sum(parts[1:], parts[0])
        if len(total) < len(self._terms):
            total = total[[self._distinct.index(terms) for terms in self._terms]]
        return total

    def _counts(self, values: Values, high_pass: "_HighPass") -> tuple[Counts, int]:
        """Steps x channels, and how many of them are saturated."""
        if self.high_passed:
            values[self.high_passed] = high_pass(values[self.high_passed])
        # Files put their samples on whole counts, or on halves (-2048..2047 for -800..800 uV).
        # Rounding up only from three quarters is safely far from both, so a copy in another unit
        # or format gives back the very same integers.
        with np.errstate(over="ignore"):
            counts = np.floor(values / self.microvolts_per_count + 0.25)
        saturated = 0
        if counts.min() < _COUNTS.min or counts.max() > _COUNTS.max:
            saturated = int(((counts < _COUNTS.min) | (counts > _COUNTS.max)).sum())
            counts = counts.clip(_COUNTS.min, _COUNTS.max)
        return counts.T.astype(np.int16, order="C"), saturated


class Conversion(_Converter, Timeline):
    """A recording's signal, checked and read on demand: whole by `read`, or by `blocks`."""

    def __init__(
        self, name: str, seizures: tuple[Interval, ...] | None, *arguments: Any, keep_offset: bool
    ) -> None:
        super().__init__(*arguments)
        self.name, self.seizures = name, seizures
        rate, stretches = max(self._groups), self._source.stretches
        lengths = (self._resamplers[rate].length(len(_extent(each, rate))) for each in stretches)
        *starts, self._steps = accumulate(lengths)
        self.gaps = tuple(zip(starts, (each.onset_s for each in stretches[1:]), strict=True))
        used = list(self._scales)
        fastest = max(1.0, max(self._groups) / self.rate_hz)
        self._block = max(256, int(_BLOCK_VALUES / fastest / max(len(used), len(self.channels))))
        self._keep_offset = keep_offset
        self.high_passed = self._probe(
            [i for i in used if not microvolts_per(self._present[i].unit)]
        )

    @property
    def steps(self) -> int:
        return self._steps

    def _probe(self, unitless: Sequence[int]) -> list[int]:
        """Look at a few seconds here and there for a wrong unit, and for electrode offset."""
        stretch, segment = max(
            zip(self._source.stretches, self.segments, strict=True), key=lambda pair: pair[1].length
        )
        steps = segment.length
        size = min(steps, self._block, math.ceil(_PROBE_S * self.rate_hz))
        starts = sorted({(steps - size) * k // (_PROBES - 1) for k in range(_PROBES)})
        probes = np.array([self._microvolts(stretch, start, start + size) for start in starts])
        low, middle, high = np.percentile(probes, (25, 50, 75), axis=2)
        if unitless:
            self._assume_microvolts(unitless, float(np.ptp(probes, axis=2).max()))
        offset = np.median(np.abs(middle), axis=0)
        large = (offset > OFFSET_MICROVOLTS) & (offset > 2 * np.median(high - low, axis=0))
        if self._keep_offset:
            room = _COUNTS.max * self.microvolts_per_count - _LARGEST_EEG_MICROVOLTS
            large &= np.abs(middle).max(axis=0) > room
        large |= self._source.has_offset
        rows: list[int] = np.flatnonzero(large & (self.rate_hz > 4 * HIGH_PASS_HZ)).tolist()
        if rows:
            self._tell(
                "offset",
                f"removed an offset of up to {offset.max():.0f} uV from "
                f"{', '.join(self.channels[row] for row in rows)} "
                f"with a {HIGH_PASS_HZ} Hz high-pass filter",
            )
        return rows

    def _assume_microvolts(self, indices: Sequence[int], swing: float) -> None:
        units = sorted({self._present[index].unit for index in indices})
        stated = "no unit" if units == [""] else f"the unknown unit {' or '.join(map(repr, units))}"
        labels = ", ".join(self._present[index].label for index in indices)
        if 0 < swing < 2:
            raise InputError(
                f"{labels}: {stated}, and a swing of {swing:.2g} is too small for microvolts; "
                "give --unit V or --unit mV"
            )
        self._notes.warn(f"{labels}: {stated}; taken as microvolts (--unit says otherwise)")

    def excerpt(self, start_s: float, stop_s: float) -> Values:
        """Microvolts, channels x steps, up to the first gap. Any offset is left in."""
        stretch, segment = self._source.stretches[0], self.segments[0]
        for later in zip(self._source.stretches, self.segments, strict=True):
            if later[1].onset_s <= start_s:
                stretch, segment = later
        start, stop = (round((t - segment.onset_s) * self.rate_hz) for t in (start_s, stop_s))
        start, stop = max(start, 0), min(stop, segment.length)
        if stop <= start:
            return np.zeros((len(self.channels), 0))
        with naming(self._notes.about):
            return self._microvolts(stretch, start, stop)

    def read(self) -> Stream:
        with naming(self._notes.about):
            samples = np.empty((self.steps, len(self.channels)), np.int16)
            for _, start, counts in self.blocks():
                samples[start : start + len(counts)] = counts
        scales = self.channels, self.rate_hz, self.microvolts_per_count
        return Stream(self.name, samples, *scales, self.seizures, self.gaps)

    def recorded_blocks(self) -> Iterator[tuple[Segment, Values]]:
        """The channels of `wiring` as they were recorded: microvolts, channels x samples."""
        (rate_hz, used), *_ = self._groups.items()
        scales = np.array([[self._scales[index]] for index in used])
        for stretch, segment in zip(self._source.stretches, self.segments, strict=True):
            extent = _extent(stretch, rate_hz)
            for start in extent[:: self._block]:
                with naming(self._notes.about):
                    rows = self._source.read(used, start, min(start + self._block, extent.stop))
                yield segment, np.asarray(rows) * scales

    def blocks(self) -> Iterator[tuple[Segment, int, NDArray[np.int16]]]:
        """Each block's segment, first step and counts (steps x channels), in order."""
        saturated = 0
        for stretch, segment in zip(self._source.stretches, self.segments, strict=True):
            high_pass, steps = _HighPass(self.rate_hz), segment.length
            for start in range(0, steps, self._block):
                with naming(self._notes.about):
                    values = self._microvolts(stretch, start, min(start + self._block, steps))
                counts, beyond = self._counts(values, high_pass)
                saturated += beyond
                yield segment, segment.start + start, counts
        share = saturated / (self.steps * len(self.channels))
        if share > 0.001:
            self._notes.warn(
                f"{share:.1%} of the samples exceed 16 bits at {self.microvolts_per_count:.4g} "
                "microvolts a count and were saturated; check the unit"
            )


class _Recent(Source):
    """The latest samples of a signal that has no end yet."""

    def __init__(self, channels: int, short_filter: bool) -> None:
        self.values, self.dropped, self.short_filter = np.zeros((channels, 0)), 0, short_filter

    def read(self, indices: Sequence[int], start: int, stop: int) -> list[Values]:
        return [self.values[i, start - self.dropped : stop - self.dropped] for i in indices]


class LiveConversion(_Converter):
    """Gives each count as soon as it is certain, and equal to that of the same signal in a file."""

    def __init__(
        self,
        labels: Sequence[str],
        source_hz: float,
        wanted: Sequence[str],
        rate_hz: float,
        microvolts_per_count: float,
        high_passed: list[int],
        short_filter: bool,
    ) -> None:
        if not 0 < source_hz < math.inf:
            raise InputError(f"the source's rate must be above 0, not {source_hz}")
        self.source_hz, self._recent = source_hz, _Recent(len(labels), short_filter)
        present = [Channel(label, source_hz, "uV") for label in labels]
        scales = wanted, rate_hz, microvolts_per_count
        super().__init__(self._recent, present, *scales, Notes("the source"), expected=["rate"])
        self.high_passed = high_passed if rate_hz > 4 * HIGH_PASS_HZ else []
        self._done, self._high_pass = 0, _HighPass(rate_hz)

    def add(self, microvolts: Values) -> Counts:
        """From channels x samples."""
        self._recent.values = np.hstack([self._recent.values, microvolts])
        settled = self._resamplers[self.source_hz].settled(self._received)
        return self._until(settled if settled >= self._high_pass.first_second else 0)

    def used(self, microvolts: Values) -> Values:
        """The rows that `wiring` has."""
        return microvolts[list(self._scales)]

    def finish(self) -> Counts:
        """The rest, at a gap or at the end. What is added next is a new piece."""
        rest = self._until(self._resamplers[self.source_hz].length(self._received))
        self._recent.values, self._recent.dropped = self._recent.values[:, :0], 0
        self._done, self._high_pass = 0, _HighPass(self.rate_hz)
        return rest

    @property
    def _received(self) -> int:
        return self._recent.dropped + self._recent.values.shape[1]

    def _until(self, stop: int) -> Counts:
        if stop <= self._done:
            return np.zeros((0, len(self.channels)), np.int16)
        recent, so_far = self._recent, Stretch(0, self._received / self.source_hz, 0)
        counts, _ = self._counts(self._microvolts(so_far, self._done, stop), self._high_pass)
        keep = max(recent.dropped, self._resamplers[self.source_hz].first_needed(stop))
        recent.values = recent.values[:, keep - recent.dropped :]
        recent.dropped, self._done = keep, stop
        return counts


def _find_channels(wanted: Sequence[str], present: Sequence[Channel], notes: Notes) -> list[Terms]:
    labels = [channel.label for channel in present]
    if labels == [unnamed(index) for index in range(len(wanted))] and set(labels).isdisjoint(
        wanted
    ):
        notes.warn(f"the columns have no names; taken as {', '.join(wanted)}, in that order")
        wanted = labels
    return [find_channel(name, present) for name in wanted]


def _other_reference(wanted: str, found: str) -> bool:
    return "-" in wanted and electrodes(wanted)[1] == "REF" != electrodes(found)[1]


def _extent(stretch: Stretch, rate_hz: float) -> range:
    return range(round(stretch.start_s * rate_hz), round(stretch.stop_s * rate_hz))


class _HighPass:
    """First order and causal, like an amplifier's AC coupling. Starts settled."""

    def __init__(self, rate_hz: float) -> None:
        self._pole = math.exp(-2 * math.pi * HIGH_PASS_HZ / rate_hz)
        self.first_second = math.ceil(rate_hz)
        self._state: Values | None = None

    def __call__(self, values: Values) -> Values:
        from scipy.signal import lfilter

        gain = (1 + self._pole) / 2
        if self._state is None:
            self._state = -gain * values[:, : self.first_second].mean(axis=1, keepdims=True)
        filtered, self._state = lfilter([gain, -gain], [1, -self._pole], values, zi=self._state)
        return np.asarray(filtered)
