"""Examples for the `bands` encoder, which are varied anew each time they are drawn.

A few hours of negatives are soon learnt by heart. So the signal is kept as the logarithm of its
envelopes, where another gain is an addition, and a mirrored head is another order of the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ictus.golden import BandsEncoder
from ictus.golden.widths import SAMPLE_MAX
from ictus.train.codes import SLACK, Batch, Codebook
from ictus.train.spans import LEAD_STEPS, Span

_PER_OCTAVE = 16
_SIZES = 256
_LOGARITHM = np.rint(_PER_OCTAVE * np.log2(np.arange(SAMPLE_MAX + 1).clip(1))).astype(np.uint8)

_DEAD_SHARE = _FADED_SHARE = 0.1
"""Of the seizure-free windows: those with one flat channel, and those that fade toward silence."""
_FADED_OCTAVES = 5

_HARD_SHARE = 0.35
_CANDIDATES, _KEPT = 2048, 256
_NEARBY_STEPS = 512

Windows = NDArray[np.void]
"""For each: its span, its start, and for each row of edges an envelope and a shift of its size."""


@dataclass(frozen=True)
class Source:
    """Signal of one kind, and how it may be varied."""

    spans: Sequence[Span]
    gains: tuple[float, float]
    share: float = 0
    """Of the seizure-free windows that are drawn at random, relative to the other sources."""
    mirror: Sequence[int] | None = None
    """Each channel's place on a mirrored head, if half of the windows are to be shown so."""


class VariedExamples:
    """A third of the seizure-free windows come from where the network has fired most.

    Nearly all everyday EEG is easy, and false alarms come from the rest.
    """

    review_epochs = 10

    def __init__(
        self,
        seizures: Source,
        normal: Sequence[Source],
        encoder: BandsEncoder,
        window: int,
        rng: np.random.Generator,
    ) -> None:
        self._window, self._rng = window, rng
        self._encoder, self._codebook = encoder, Codebook(encoder)
        self._rows = rows = len(encoder.edges)
        self._type = np.dtype(
            [("span", "i8"), ("start", "i8"), ("envelope", "i8", rows), ("shift", "i8", rows)]
        )
        self._sources = [self._settled(source) for source in (seizures, *normal)]
        self._sources = [source for source in self._sources if source.spans]
        spans = [span for source in self._sources for span in source.spans]
        self._firsts = np.cumsum([0, *(len(source.spans) for source in self._sources)])
        self._ends = np.cumsum([0, *map(len, spans)])
        self._sizes = np.empty((rows, self._ends[-1]), np.uint8)
        for span, start in zip(spans, self._ends, strict=False):
            self._sizes[:, start : start + len(span)] = self._log_envelopes(span)
        self._odds = [_odds(source.spans) for source in self._sources]

        # Room on both sides, so that no shift leaves the table.
        values = 2 ** (np.arange(-_SIZES, 2 * _SIZES) / _PER_OCTAVE)
        levels = np.array([np.searchsorted(edges, values, "right") for edges in encoder.edges])
        self._inputs = (levels + encoder.levels * np.arange(rows)[:, None]).astype(np.int16)
        self._hard, self._blame = np.zeros(0, self._type), np.zeros(0)

    def _settled(self, source: Source) -> Source:
        """After a reset the envelopes start at zero, which must not be taught as a seizure."""
        long = [span for span in source.spans if len(span) >= self._window]
        late = (replace(span, start=max(span.start, LEAD_STEPS)) for span in long)
        fitting = [span for span in late if span.stop - span.start >= self._window]
        return replace(source, spans=fitting or long)

    def _log_envelopes(self, span: Span) -> NDArray[np.uint8]:
        lead = min(span.start, LEAD_STEPS)
        samples = span.piece[span.start - lead : span.stop]
        values = self._encoder.values_fast(samples, self._encoder.start())
        return _LOGARITHM.take(values[lead:], mode="clip").T

    def draw(self, batches: int, size: int, rng: np.random.Generator) -> list[Batch]:
        """Randomly placed windows, in the order of `labels(size)`."""
        number = batches * (size - size // 2)
        hard = self._hard[:0]
        if self._blame.any():
            odds = self._blame / self._blame.sum()
            hard = self._hard[rng.choice(len(odds), int(_HARD_SHARE * number), p=odds)]
            hard = self._moved(hard, rng.integers(-_NEARBY_STEPS, _NEARBY_STEPS, len(hard)))
        normal = rng.permutation(np.concatenate([hard, self._normal(number - len(hard))]))
        halves = (normal, self._random(0, batches * (size // 2)))
        every = self._batch(np.hstack([half.reshape(batches, -1) for half in halves]).ravel())
        return [replace(every, starts=starts) for starts in every.starts.reshape(batches, size)]

    def review(self, firing_rates: Callable[[Batch], NDArray[np.float32]]) -> None:
        """Try fresh variations, and remember those in which the network fires most."""
        tried = self._normal(_CANDIDATES)
        probes = [self._moved(tried, side * _NEARBY_STEPS // 2) for side in (-1, 1)]
        rates = np.mean([firing_rates(self._batch(each)) for each in probes], 0, dtype=np.float64)
        worst = np.argsort(-rates, kind="stable")[:_KEPT]
        blame = rates[worst] ** 2
        # Earlier reviews keep their say, or what was put right would be forgotten again.
        self._hard = np.concatenate([self._hard, tried[worst]])
        self._blame = np.concatenate([self._blame, blame / (blame.sum() or 1)])

    def _random(self, which: int, number: int) -> Windows:
        source, rng, windows = self._sources[which], self._rng, np.zeros(number, self._type)
        spans = self._firsts[which] + rng.choice(len(source.spans), number, p=self._odds[which])
        windows["span"] = spans
        windows["start"] = rng.integers(self._ends[spans], self._ends[spans + 1] - self._window + 1)
        low, high = np.rint(_PER_OCTAVE * np.log2(source.gains))
        windows["shift"] = rng.integers(low, high + 1, (number, 1))
        windows["envelope"] = np.arange(self._rows)
        if source.mirror is not None:
            by_channel = np.arange(self._rows).reshape(len(source.mirror), -1)
            windows["envelope"][rng.random(number) < 0.5] = by_channel[list(source.mirror)].ravel()
        return windows

    def _normal(self, number: int) -> Windows:
        rng, shares = self._rng, np.array([source.share for source in self._sources])
        numbers = rng.multinomial(number, shares / shares.sum())
        windows = np.concatenate([self._random(which, n) for which, n in enumerate(numbers)])
        lot, shifts = rng.random((number, 1)), windows["shift"]
        shifts -= (lot < _FADED_SHARE) * rng.integers(_FADED_OCTAVES * _PER_OCTAVE, size=lot.shape)
        channel = np.arange(self._rows) // self._encoder.rows_per_channel
        dead = channel == rng.integers(self._encoder.channels, size=lot.shape)
        shifts[dead & (lot > 1 - _DEAD_SHARE)] = -_SIZES
        return windows

    def _moved(self, windows: Windows, steps: int | NDArray[np.int64]) -> Windows:
        """No further than their spans reach."""
        moved, spans = windows.copy(), windows["span"]
        limits = self._ends[spans], self._ends[spans + 1] - self._window
        moved["start"] = np.clip(windows["start"] + steps, *limits)
        return moved

    def _batch(self, windows: Windows) -> Batch:
        every = sliding_window_view(self._sizes, self._window, axis=1)
        sizes = every[windows["envelope"].T, windows["start"]]
        zeros = _SIZES + self._inputs.shape[1] * np.arange(self._rows)[:, None]
        places = (zeros + windows["shift"].T.clip(-_SIZES, _SIZES))[:, :, None] + sizes
        codes = self._codebook.pack(self._inputs.take(places).reshape(self._rows, -1).T)
        starts = np.arange(len(windows)) * self._window
        return Batch(self._codebook, np.pad(codes, ((0, 0), (0, SLACK))), starts, self._window)


def _odds(spans: Sequence[Span]) -> NDArray[np.float64]:
    """A seizure or a recording counts by the root of its length, so that long ones do not rule."""
    weights = np.array([len(s) / np.sqrt(len(s) if s.seizure else len(s.piece)) for s in spans])
    return np.asarray(weights / weights.sum())
