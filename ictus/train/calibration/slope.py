"""The lag, and edges spaced geometrically around zero."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.golden import SlopeEncoder
from ictus.golden.widths import MAX_LAG, SAMPLE_MAX
from ictus.train.recipe import Recipe
from ictus.train.spans import Span, by_class, thin

LAGS_MS = (23, 47, 70, 102)
GOOD_ENOUGH = 0.9
"""The shortest lag wins that scores this share of the best: the network can add up short
differences, but cannot take a long one apart."""
QUANTILES = (0.25, 0.995)
"""Of the differences' sizes: where the innermost and the outermost edge lie."""

_STEPS = 1 << 18
_BLOCK = 256
_RIDGE = 1e-3


def calibrate(spans: Sequence[Span], recipe: Recipe, rate_hz: float) -> SlopeEncoder:
    """Choose one lag for all channels, and edges for each.

    One edge is at zero. The others are spaced geometrically on both sides, from the 25th to the
    99.5th percentile of the difference's size. Lags of 23, 47, 70 and 102 ms are scored by how much
    of the label a ridge regression explains from each input's spikes in 256 steps, and the shortest
    that reaches 90% of the best score is taken.
    """
    some = thin(spans, _STEPS)
    lags = {min(MAX_LAG, max(1, round(ms * rate_hz / 1000))) for ms in LAGS_MS}
    candidates = [
        _with_lag(some, lag, recipe.levels) for lag in sorted({recipe.lag} if recipe.lag else lags)
    ]
    if len(candidates) == 1 or not all(by_class(some, _BLOCK)):
        return candidates[0]
    scores = np.array([_explained(some, encoder) for encoder in candidates])
    return candidates[int(np.argmax(scores >= GOOD_ENOUGH * scores.max()))]


def _with_lag(spans: Sequence[Span], lag: int, levels: int) -> SlopeEncoder:
    parts = [span.samples.astype(np.int32) for span in spans]
    sizes = np.abs(np.concatenate([part[lag:] - part[:-lag] for part in parts]))
    inner, outer = np.maximum(1, np.quantile(sizes, QUANTILES, axis=0))
    upper = np.minimum(np.rint(np.geomspace(inner, outer, levels // 2 - 1)).T, SAMPLE_MAX)
    edges = np.concatenate([1 - upper[:, ::-1], np.zeros((len(upper), 1)), upper], axis=1)
    return SlopeEncoder(lag=lag, edges=edges.astype(int).tolist())


def _explained(spans: Sequence[Span], encoder: SlopeEncoder) -> float:
    """The share of the label's variance that a ridge regression on a block's spikes explains.

    It stands in for a training with each lag, at a hundredth of the cost.
    """
    means, moments = [], []
    for group in by_class(spans, _BLOCK):
        counts = np.concatenate([_block_counts(span, encoder) for span in group])
        # Sums of whole numbers are exact, in whatever order the threads take them.
        moments.append(counts.T @ counts / (len(counts) * _BLOCK**2))
        means.append(counts.mean(axis=0) / _BLOCK)
    gap = (means[1] - means[0]) / 2
    spread = (moments[0] + moments[1]) / 2 + _RIDGE * np.eye(encoder.inputs)
    return round(float(gap @ np.linalg.solve(spread, gap)), 9)


def _block_counts(span: Span, encoder: SlopeEncoder) -> NDArray[np.float64]:
    blocks = len(span) // _BLOCK
    active = encoder.encode_fast(span.samples[: blocks * _BLOCK], encoder.start())
    cells = active.reshape(blocks, -1) + encoder.inputs * np.arange(blocks)[:, None]
    counts = np.bincount(cells.ravel(), minlength=blocks * encoder.inputs)
    return counts.reshape(blocks, -1).astype(np.float64)
