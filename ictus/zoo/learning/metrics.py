"""The papers' figures beyond those of `ictus.score`, and the calibration that maximises them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.metrics import roc_auc_score

from ictus.score.metrics import Metrics
from ictus.score.statistics import pooled_auc, resampling_weights
from ictus.score.system import Confusion

Figure = float | None
"""None: not measurable."""


def _ratio(part: float, whole: float) -> Figure:
    return float(part / whole) if whole else None


def mean(figures: list[Figure]) -> Figure:
    known = [figure for figure in figures if figure is not None]
    return _ratio(sum(known), len(known))


def binary_figures(counts: Confusion) -> dict[str, Figure]:
    """RAccuracy weighs the positives by r = negatives / positives, so both classes count alike."""
    hits, misses = counts.true_positives, counts.false_negatives
    quiet, false = counts.true_negatives, counts.false_positives
    sensitivity, specificity = _ratio(hits, hits + misses), _ratio(quiet, quiet + false)
    gmean = raccuracy = None
    if sensitivity is not None and specificity is not None:
        gmean, raccuracy = math.sqrt(sensitivity * specificity), (sensitivity + specificity) / 2
    return {
        "accuracy": _ratio(hits + quiet, hits + misses + quiet + false),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "precision": _ratio(hits, hits + false),
        "f1": _ratio(2 * hits, 2 * hits + false + misses),
        "gmean": gmean,
        "raccuracy": raccuracy,
    }


def class_figures(
    labels: NDArray[np.int64], decisions: NDArray[np.int64], probabilities: np.ndarray, label: int
) -> dict[str, Figure]:
    """One class against the rest."""
    truth, said = labels == label, decisions == label
    cells = (truth & said, ~truth & said, truth & ~said, ~truth & ~said)
    measurable = truth.any() and not truth.all()
    auc = float(roc_auc_score(truth, probabilities[:, label])) if measurable else None
    return {"auc": auc} | binary_figures(Confusion(*(int(cell.sum()) for cell in cells)))


def classifier_figures(
    labels: NDArray[np.int64],
    decisions: NDArray[np.int64],
    probabilities: np.ndarray,
    *,
    binary: bool,
) -> dict[str, Any]:
    """Those of class 1; or else the accuracy, and means over the classes that occur."""
    if binary:
        return class_figures(labels, decisions, probabilities, 1)
    by_class = [class_figures(labels, decisions, probabilities, n) for n in np.unique(labels)]
    keys = ("auc", "sensitivity", "specificity", "precision", "f1")
    return {"accuracy": _ratio((labels == decisions).sum(), len(labels))} | {
        f"macro_{key}": mean([figures[key] for figures in by_class]) for key in keys
    }


def pooled_figures(
    labels: NDArray[np.int64],
    decisions: NDArray[np.int64],
    probabilities: np.ndarray,
    people: NDArray[np.str_],
) -> dict[str, Any]:
    """Accuracy and mean AUC of all the folds' windows, with intervals that resample the people."""
    own = [people == person for person in np.unique(people)]
    weights, metrics = resampling_weights(len(own)), Metrics()
    right, windows = (weights @ [(np.sum((labels == decisions)[o]), o.sum()) for o in own]).T
    metrics.add("accuracy", right / windows)
    aucs = []
    for label in np.unique(labels):
        inside = [probabilities[o & (labels == label), label] for o in own]
        outside = [probabilities[o & (labels != label), label] for o in own]
        aucs.append(pooled_auc(inside, outside, weights))
    metrics.add("auc", np.mean(aucs, axis=0))
    return metrics.to_json()


TEMPERATURES = (0.25, 10)
"""Windows that are all judged rightly would drive an unbounded temperature to 0."""
THRESHOLDS = np.arange(5, 96) / 100


def fit_temperature(logits: np.ndarray, labels: NDArray[np.int64]) -> float:
    """The divisor of the logits that gives the labels the highest likelihood."""

    def surprise(log_temperature: float) -> float:
        scaled = log_softmax(logits.astype(np.float64) / np.exp(log_temperature), axis=1)
        return -float(scaled[np.arange(len(labels)), labels].mean())

    return float(np.exp(minimize_scalar(surprise, bounds=np.log(TEMPERATURES)).x))


def fit_threshold(probabilities: np.ndarray, labels: NDArray[np.int64]) -> float:
    """The probability that gives the best F1 score; among equals, the nearest to a half."""
    positive = probabilities >= THRESHOLDS[:, None]
    f1 = 2 * (positive & (labels == 1)).sum(1) / (positive.sum(1) + (labels == 1).sum())
    best = THRESHOLDS[f1 == f1.max()]
    return float(best[np.abs(best - 0.5).argmin()])
