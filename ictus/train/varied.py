"""Examples for the `bands` encoder, which are varied anew each time they are drawn.

A few hours of negatives are soon learnt by heart. So the signal is kept as the logarithm of its
envelopes, where another gain is an addition, and a mirrored head is another order of the rows.
"""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ictus.golden import BandsEncoder
from ictus.golden.widths import SAMPLE_MAX
from ictus.train.codes import SLACK, Batch, Codebook
from ictus.train.examples import FiringRates
from ictus.train.spans import LEAD_STEPS, Span, chunks_of

_PER_OCTAVE = 16
_SIZES = 256
_LOGARITHM = np.rint(_PER_OCTAVE * np.log2(np.arange(SAMPLE_MAX + 1).clip(1))).astype(np.uint8)

_DEAD_SHARE, _FADED_SHARE = 0.2, 0.1
"""Of the seizure-free windows: those with one flat channel, and those that fade toward silence."""
_FADED_OCTAVES = 5

_HARD_SHARE = 0.35
_REVIEW_EPOCHS = 10
_SEARCH_AFTER = 0.4
_CANDIDATES, _KEPT = 2048, 256
_NEARBY_STEPS = 512
_SEARCH_STEPS = 1 << 16
_SEARCH_SAY = 4  # a search of everything weighs as much as this many reviews

Sizes = NDArray[np.uint8]
"""Logarithms of envelopes, rows x steps."""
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
    reviewed: bool = True
    """Whether the network's mistakes in it are looked for, and shown more often."""


class VariedExamples:
    """A third of the seizure-free windows come from where the network has fired most.

    Nearly all everyday EEG is easy, and false alarms come from the rest. `everything` is
    seizure-free signal that is too long to hold. It is searched once, partway through training.
    """

    def __init__(
        self,
        seizures: Source,
        normal: Sequence[Source],
        encoder: BandsEncoder,
        window: int,
        rng: np.random.Generator,
        everything: Iterable[Span] = (),
    ) -> None:
        self._window, self._rng, self._unsearched = window, rng, everything
        self._encoder, self._codebook = encoder, Codebook(encoder)
        self._rows = rows = len(encoder.edges)
        self._type = np.dtype(
            [("span", "i8"), ("start", "i8"), ("envelope", "i8", rows), ("shift", "i8", rows)]
        )
        self._sources = [self._settled(source) for source in (seizures, *normal)]
        self._sources = [source for source in self._sources if source.spans]
        spans = [span for source in self._sources for span in source.spans]
        self._firsts = np.cumsum([0, *(len(source.spans) for source in self._sources)])
        self._odds = [_odds(source.spans) for source in self._sources]
        self._sizes, self._ends = np.zeros((rows, 0), np.uint8), np.zeros(1, np.int64)
        self._hold([self._log_envelopes(span) for span in spans])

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

    def _log_envelopes(self, span: Span) -> Sizes:
        lead = min(span.start, LEAD_STEPS)
        samples = span.piece[span.start - lead : span.stop]
        values = self._encoder.values_fast(samples, self._encoder.start())
        return _LOGARITHM.take(values[lead:].T, mode="clip")

    def _hold(self, tables: list[Sizes]) -> None:
        lengths = [table.shape[1] for table in tables]
        self._ends = np.concatenate([self._ends, self._ends[-1] + np.cumsum(lengths)])
        self._sizes = np.concatenate([self._sizes, *tables], axis=1)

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

    def review(self, firing_rates: FiringRates, epoch: int, epochs: int) -> None:
        """Try fresh variations, and remember those in which the network fires most."""
        if epoch == int(_SEARCH_AFTER * epochs):
            self._search(self._unsearched, firing_rates)
        if not epoch or epoch % _REVIEW_EPOCHS:
            return
        tried = self._normal(_CANDIDATES, reviewing=True)
        probes = [self._moved(tried, side * _NEARBY_STEPS // 2) for side in (-1, 1)]
        rates = np.array([firing_rates(self._batch(each)) for each in probes], np.float64).mean(0)
        worst = np.argsort(-rates, kind="stable")[:_KEPT]
        self._remember(tried[worst], rates[worst])

    def _search(self, spans: Iterable[Span], firing_rates: FiringRates) -> None:
        """Go through any amount of seizure-free signal, and take in its worst stretches."""
        parts = (part for span in spans for part in chunks_of(span, _SEARCH_STEPS))
        found = (stretch for part in parts for stretch in self._stretches(part, firing_rates))
        if worst := heapq.nlargest(_KEPT, found, key=lambda stretch: stretch[0]):
            windows = self._plain(np.arange(len(worst)) + len(self._ends) - 1)
            self._hold([sizes for _, sizes in worst])
            windows["start"] = self._ends[windows["span"]] + _NEARBY_STEPS
            self._remember(windows, np.array([rate for rate, _ in worst]), _SEARCH_SAY)

    def _stretches(self, span: Span, firing_rates: FiringRates) -> list[tuple[float, Sizes]]:
        """The firing rate in each stretch of a few seconds, from two windows of it."""
        steps = 2 * max(_NEARBY_STEPS, self._window)
        if len(span) < steps:
            return []
        sizes, starts = self._log_envelopes(span), np.arange(0, len(span) - steps + 1, steps)
        windows = self._plain(np.zeros(2 * len(starts), np.int64))
        windows["start"] = np.concatenate([starts, starts + steps // 2])
        rates = firing_rates(self._batch(windows, sizes)).reshape(2, -1).mean(axis=0).tolist()
        return [(r, sizes[:, at : at + steps].copy()) for r, at in zip(rates, starts, strict=True)]

    def _remember(self, windows: Windows, rates: NDArray[np.float64], say: float = 1) -> None:
        """Earlier reviews keep their say, or what was put right would be forgotten again."""
        blame = rates**2
        self._hard = np.concatenate([self._hard, windows])
        self._blame = np.concatenate([self._blame, say * blame / (blame.sum() or 1)])

    def _plain(self, spans: NDArray[np.int64]) -> Windows:
        windows = np.zeros(len(spans), self._type)
        windows["span"], windows["envelope"] = spans, np.arange(self._rows)
        return windows

    def _random(self, which: int, number: int) -> Windows:
        source, rng = self._sources[which], self._rng
        spans = self._firsts[which] + rng.choice(len(source.spans), number, p=self._odds[which])
        windows = self._plain(spans)
        windows["start"] = rng.integers(self._ends[spans], self._ends[spans + 1] - self._window + 1)
        low, high = np.rint(_PER_OCTAVE * np.log2(source.gains))
        windows["shift"] = rng.integers(low, high + 1, (number, 1))
        if source.mirror is not None:
            by_channel = np.arange(self._rows).reshape(len(source.mirror), -1)
            windows["envelope"][rng.random(number) < 0.5] = by_channel[list(source.mirror)].ravel()
        return windows

    def _normal(self, number: int, *, reviewing: bool = False) -> Windows:
        rng = self._rng
        shares = np.array([s.share if s.reviewed or not reviewing else 0 for s in self._sources])
        numbers = rng.multinomial(number, shares / shares.sum())
        windows = np.concatenate([self._random(which, n) for which, n in enumerate(numbers)])
        lot, shifts = rng.random((number, 1)), windows["shift"]
        # A loud artefact can fade into the very image of a seizure, which a review would dwell on.
        if not reviewing:
            faded = lot[:, 0] < _FADED_SHARE
            shifts[faded] -= rng.integers(_FADED_OCTAVES * _PER_OCTAVE, size=(faded.sum(), 1))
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

    def _batch(self, windows: Windows, table: Sizes | None = None) -> Batch:
        every = sliding_window_view(self._sizes if table is None else table, self._window, axis=1)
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
