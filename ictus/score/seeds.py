"""One study repeated with several seeds: seizures found, delay and false alarms in one table."""

from collections.abc import Sequence
from typing import Any

from ictus.score.negatives import DEAD, LOUD, MATCHED, STATES
from ictus.score.results import Evaluation
from ictus.score.statistics import mean_of_known
from ictus.score.worn import CONDITIONS

_AMPLITUDES = {"recorded": "negatives", "matched": MATCHED}


def rows_over_seeds(studies: Sequence[Evaluation]) -> list[dict[str, Any]]:
    """A row for each patient, each seed, and all. Each figure is the mean of the seeds' own."""
    return [
        *(_row(patient, studies, patient) for patient in studies[0].patients),
        *(_row(f"seed {study.system.settings()['seed']}", [study]) for study in studies),
        _row("mean", studies),
    ]


def _row(name: str, studies: Sequence[Evaluation], patient: str | None = None) -> dict[str, Any]:
    metrics = [s.metrics[s.main][patient] if patient else s.means[s.main] for s in studies]
    folds = [
        (study.model_of(fold), all(case.failure for case in done.cases))
        for study in studies
        for fold, done in study.folds
        if patient is None or any(case.patient == patient for case in fold.tests)
    ]

    def mean(key: str) -> float | None:
        return mean_of_known((each.values | each.totals).get(key) for each in metrics)

    row: dict[str, Any] = {
        "name": name,
        "seizures": metrics[0].totals.get("seizures"),
        "found": mean("seizures_found"),
        "median_delay_s": mean("median_delay_s"),
        "window_s": mean_of_known(
            model.window / model.sample_rate_hz for model, _ in folds if model
        ),
        "untrained_folds": sum(failed for _, failed in folds),
    }
    row |= {f"worn_{name}_share": mean(f"worn_{name}_share") for name in CONDITIONS}
    row |= {f"{name}_per_hour": mean(f"{name}_false_alarms_per_hour") for name in (DEAD, LOUD)}
    for amplitude, prefix in _AMPLITUDES.items():
        for state in STATES:
            row[f"{amplitude}_{state}_per_hour"] = mean(f"{prefix}_{state}_false_alarms_per_hour")
        shares = (mean(f"{prefix}_{state}_alarm_share") for state in STATES)
        row[f"{amplitude}_alarm_share"] = max((x for x in shares if x is not None), default=None)
    return row
