"""Single events: a stretch cut out of a run, and which channels carried an alarm."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ictus.eeg.convert import Conversion
from ictus.eeg.stream import Interval, Stream
from ictus.golden import Detector, Model, NetworkTrace, Trace
from ictus.golden.encoders.base import Samples
from ictus.golden.widths import SAMPLE_MAX, SAMPLE_MIN
from ictus.run.engine import SampleBlock, walk
from ictus.run.quiet import background
from ictus.run.suitability import Profile

_SETTLING_S = 2  # for the encoder and the membranes, before the window that raised the alarm
_JUDGED_S = 10  # of the alarm, since a seizure later spreads to channels that did not raise it
_LEAST_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class CutOut:
    """Some steps of a recording at their own times, and the detector as it was before them."""

    stream: Stream
    detector: Detector

    def run(self) -> Iterator[tuple[SampleBlock, Trace, NetworkTrace]]:
        """Exactly as in a run of the whole recording."""
        detector = _copy(self.detector)
        for block in walk(self.stream.pieces()):
            yield block, *detector.run_detailed(block.samples)
            if block.ends_piece:
                detector.reset()


def _copy(detector: Detector) -> Detector:
    return copy.deepcopy(detector, {id(detector.model): detector.model})


def cut_outs(
    model: Model, signal: Conversion | Stream, spans: Sequence[Interval]
) -> Iterator[tuple[int, CutOut]]:
    """From one pass: each span that holds a step, with its number, as soon as it is complete."""
    ranges = {n: found for n, span in enumerate(spans) if (found := signal.ranges(span))}
    waiting = sorted(ranges, key=lambda n: ranges[n], reverse=True)
    detector, begun = Detector(model), dict[int, tuple[Detector, list[Samples]]]()
    for segment, start, samples in signal.blocks() if ranges else ():
        done = 0
        if start == segment.start:
            detector.reset()
        while waiting and (first := ranges[waiting[-1]][0][0] - start) < len(samples):
            detector.run(samples[done:first])
            begun[waiting.pop()], done = (_copy(detector), []), first
        if waiting:
            detector.run(samples[done:])
        for n, (before, parts) in list(begun.items()):
            first, stop = ranges[n][0][0] - start, ranges[n][-1][1] - start
            parts.append(samples[max(0, first) : stop].copy())
            if stop <= len(samples):
                del begun[n]
                yield n, CutOut(_stream(signal, ranges[n], np.concatenate(parts)), before)
        if not waiting and not begun:
            return


def _stream(signal: Conversion | Stream, ranges: list[tuple[int, int]], samples: Samples) -> Stream:
    """It begins with a gap, which stands for the time before it."""
    steps = accumulate((stop - start for start, stop in ranges), initial=0)
    gaps = tuple(zip(steps, (signal.seconds_at(start) for start, _ in ranges), strict=False))
    scales = signal.channels, signal.rate_hz, signal.microvolts_per_count
    return Stream(signal.name, samples, *scales, signal.seizures, gaps)


@dataclass(frozen=True)
class Explanation:
    """Which channels carried an alarm."""

    start: float
    end: float
    shares: dict[str, float]
    """Of the spikes that raised it, the share that goes when that channel alone is made calm."""
    carried_by: tuple[str, ...]
    """Those with at least half of the greatest share, first the greatest. None may stand out."""

    def __str__(self) -> str:
        named = ", ".join(f"{name} ({self.shares[name]:.0%})" for name in self.carried_by)
        return named or "no single channel"


def explain(
    model: Model, signal: Conversion | Stream, alarms: Sequence[Interval]
) -> list[Explanation]:
    """Run the start of each alarm again, with each channel in turn replaced by calm signal.

    That is synthetic background, of the size of the model's quiet training seconds.
    """
    lead_s = model.window / model.sample_rate_hz + _SETTLING_S
    spans = [(start - lead_s, min(end, start + _JUDGED_S)) for start, end in alarms]
    found = {n: _explain(model, cut, alarms[n]) for n, cut in cut_outs(model, signal, spans)}
    return [found[n] for n in sorted(found)]


def _explain(model: Model, cut: CutOut, alarm: Interval) -> Explanation:
    def spikes(samples: Samples) -> int:
        again = replace(cut, stream=replace(cut.stream, samples=samples))
        return sum(int(trace.spike.sum()) for _, trace, _ in again.run())

    recorded = cut.stream.samples
    noise = np.random.default_rng(0).standard_normal(recorded.shape[::-1])
    sizes = np.array(Profile.of(model).quiet_rms_uv) / model.microvolts_per_count
    calm = np.median(recorded, axis=0) + background(noise, model.sample_rate_hz).T * sizes
    counts = np.rint(calm).clip(SAMPLE_MIN, SAMPLE_MAX).astype(np.int16)
    total, shares = spikes(recorded), {}
    for name, chosen in zip(model.channels, np.eye(len(model.channels), dtype=bool), strict=True):
        shares[name] = round(1 - spikes(np.where(chosen, counts, recorded)) / max(1, total), 3)
    least = max(_LEAST_SHARE, max(shares.values()) / 2)
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    return Explanation(*alarm, shares, tuple(name for name in ranked if shares[name] >= least))
