"""ROC curves, in which a tie counts as half, and 95% intervals: by resampling, or exact."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Scores = NDArray[Any]
_BLOCK = 1 << 20


def _wins(positives: Scores, negatives: Scores) -> NDArray[np.float64]:
    """For each positive, the number of negatives that it outranks."""
    ordered = np.sort(negatives)
    return (ordered.searchsorted(positives, "left") + ordered.searchsorted(positives, "right")) / 2


def auc_of_parts(positives: Sequence[Scores], negatives: Sequence[Scores]) -> float | None:
    """The chance that a positive outranks a negative. None without both.

    The parts are not joined, since the negatives may be days long.
    """
    pairs = sum(map(len, positives)) * sum(map(len, negatives))
    if not pairs:
        return None
    scores, numbers = np.unique(np.concatenate(positives), return_counts=True)
    blocks = (part[at : at + _BLOCK] for part in negatives for at in range(0, len(part), _BLOCK))
    return float(sum(_wins(scores, block) @ numbers for block in blocks) / pairs)


def pooled_auc(
    positives: Sequence[Scores], negatives: Sequence[Scores], weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One AUC for each row of `weights`, which says how often each record is in the pool.

    Records are compared pair by pair once, so a thousand resamples cost as little as one.
    """
    sizes = np.array([len(scores) for scores in positives])
    owners, pool = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(positives)
    wins = np.array([np.bincount(owners, _wins(pool, scores), len(sizes)) for scores in negatives])
    pairs = (weights @ sizes) * (weights @ [len(scores) for scores in negatives])
    with np.errstate(invalid="ignore"):
        return np.asarray(((weights @ wins) * weights).sum(axis=1) / pairs)


def roc_curve(positives: Scores, negatives: Scores, points: int = 200) -> NDArray[np.float64]:
    """Rows of false and true positive rate, from (0, 0) to (1, 1), evenly thinned."""
    from sklearn import metrics

    truth = np.arange(len(positives) + len(negatives)) < len(positives)
    false, true, _ = metrics.roc_curve(truth, np.concatenate([positives, negatives]))
    kept = np.unique((false + true).searchsorted(np.linspace(0, 2, points)))
    return np.column_stack([false, true])[kept]


Bounds = tuple[float, float]

RESAMPLES = 2000
MIN_UNITS = 3  # resampling two records or patients gives nothing but their range
_TAILS = (0.025, 0.975)


def resampling_weights(units: int) -> NDArray[np.float64]:
    """How often each unit is drawn: first a row of ones, then a row for each resample."""
    resamples = RESAMPLES if units >= MIN_UNITS else 0
    draws = np.random.default_rng(0).multinomial(units, np.full(units, 1 / units), resamples)
    return np.vstack([np.ones(units), draws])


def percentile_interval(resampled: NDArray[Any]) -> Bounds | None:
    """None where the resamples do not differ: an interval of no width would claim certainty."""
    measured = resampled[np.isfinite(resampled)]
    if not len(measured):
        return None
    low, high = np.quantile(measured, _TAILS)
    return None if np.isclose(low, high, rtol=1e-9, atol=0) else (float(low), float(high))


def proportion_interval(hits: float, trials: float) -> Bounds:
    """Clopper and Pearson's."""
    misses = trials - hits
    low = special.betaincinv(hits, misses + 1, _TAILS[0]) if hits else 0
    high = special.betaincinv(hits + 1, misses, _TAILS[1]) if misses else 1
    return float(low), float(high)


def rate_interval(events: float, exposure: float) -> Bounds:
    """Garwood's, for a Poisson count."""
    low = special.gammaincinv(events, _TAILS[0]) if events else 0
    return float(low / exposure), float(special.gammaincinv(events + 1, _TAILS[1]) / exposure)


def mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def envelope(*intervals: Bounds | None) -> Bounds | None:
    """The narrowest interval that holds them all."""
    given = [bounds for bounds in intervals if bounds]
    return (min(low for low, _ in given), max(high for _, high in given)) if given else None
