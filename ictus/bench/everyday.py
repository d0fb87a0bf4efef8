"""Seizures found, their delay, and false alarms on people awake, asleep and in daily life."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ictus.eeg import Record, Stream
from ictus.eeg.events import SAME_EVENT_S, merged
from ictus.eeg.kept import keeping, scratch_folder
from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.golden import Model, detect
from ictus.progress import progress
from ictus.run.feed import stream_for
from ictus.score.selection import check_apart
from ictus.score.splits import Fold, plan
from ictus.score.workers import run_locally
from ictus.train import Recipe, train_on_records
from ictus.train.negatives import as_negative, negatives_for

GROUPS = ("awake", "sleep", "day")
"""A test negative is of the group that its name starts with, or else `awake`."""
AMPLITUDES = ("recorded", "matched")


@dataclass
class _Result:
    patient: str
    seed: int
    seizures: int
    window_s: float | None = None
    """None if the fold could not be trained, as when it alarms on the quiet inputs."""
    delays_s: list[float] = field(default_factory=list)
    exposure: dict[tuple[str, str], Any] = field(default_factory=dict)
    """By amplitude and group: the false alarms, the seconds in alarm, and the seconds."""


def everyday(
    records: Sequence[Record],
    negatives: Sequence[Record],
    test_negatives: Sequence[Record],
    recipe: Recipe,
    seeds: int,
) -> list[dict[str, Any]]:
    """Leave each record out in turn. A row for each patient, each seed, and the mean of all.

    The test negatives are run as they were recorded, and matched to the patient's amplitude.
    """
    check_apart(("negatives", negatives), ("test negatives", test_negatives))
    folds = plan([record for record in records if record.seizures], "record").folds
    if not folds:
        raise InputError("this needs a patient with two labelled records or more")
    learnt, tested = tuple(negatives), tuple(test_negatives)
    folds = tuple(replace(fold, negatives=learnt, test_negatives=tested) for fold in folds)
    tasks = [(fold, seed) for seed in range(seeds) for fold in folds]
    results = []
    with scratch_folder() as scratch, progress("folds", len(tasks)) as advance:
        for result in run_locally(partial(_run, recipe, scratch), tasks, None):
            results.append(result)
            advance(1)
    patients = dict.fromkeys(fold.tests[0].patient for fold in folds)
    return [
        *(_row(name, [r for r in results if r.patient == name]) for name in patients),
        *(_row(f"seed {n}", [r for r in results if r.seed == n]) for n in range(seeds)),
        _row("mean", results),
    ]


def _run(recipe: Recipe, scratch: Path | None, task: tuple[Fold, int]) -> _Result:
    fold, seed = task
    case = fold.tests[0]
    seizures = merged(case.record.seizures or ())
    result = _Result(case.patient, seed, len(seizures))
    with keeping(scratch), warnings.catch_warnings(action="ignore", category=IctusWarning):
        try:
            recipe = replace(recipe, seed=seed)
            model = train_on_records(fold.train, recipe, negatives=fold.negatives).model
        except (InputError, CheckFailed):
            return result
        result.window_s = model.window / model.sample_rate_hz
        alarms = _alarms(model, stream_for(model, case.record))
        for onset, end in seizures:
            during = [
                max(0, start - onset) for start, stop in alarms if start < end and stop > onset
            ]
            result.delays_s += during[:1]
        recorded = [stream_for(model, as_negative(record)) for record in fold.test_negatives]
        matched = negatives_for([stream_for(model, record) for record in fold.train], recorded)
        for amplitude, streams in zip(AMPLITUDES, (recorded, matched), strict=True):
            for stream in streams:
                key = amplitude, next(filter(stream.name.startswith, GROUPS), GROUPS[0])
                result.exposure[key] = result.exposure.get(key, 0) + _exposure(model, stream)
    return result


def _alarms(model: Model, stream: Stream) -> list[tuple[float, float]]:
    return stream.events(detect(model, stream.pieces())[0].alarm)


def _exposure(model: Model, stream: Stream) -> Any:
    alarms = _alarms(model, stream)
    steps = sum(max(0, len(piece) - model.window + 1) for piece in stream.pieces())
    in_alarm_s = sum(stop - start for start, stop in alarms)
    return np.array([len(merged(alarms, SAME_EVENT_S)), in_alarm_s, steps / stream.rate_hz])


def _row(name: str, results: Sequence[_Result]) -> dict[str, Any]:
    """Rates are the mean of the patients' own, and the delay is the mean of the seeds' medians."""
    seeds = {result.seed for result in results}
    delays = [[d for r in results if r.seed == seed for d in r.delays_s] for seed in seeds]
    windows = [result.window_s for result in results if result.window_s]
    row: dict[str, Any] = {
        "name": name,
        "seizures": sum(result.seizures for result in results) // len(seeds),
        "found": sum(map(len, delays)) / len(seeds),
        "median_delay_s": _mean([np.median(own) for own in delays if own]),
        "window_s": _mean(windows),
        "untrained_folds": len(results) - len(windows),
    }
    totals: defaultdict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for result in results:
        for key, exposure in result.exposure.items():
            totals[key][result.patient] = totals[key].get(result.patient, 0) + exposure
    for amplitude in AMPLITUDES:
        shares = []
        for group in GROUPS:
            patients = [total for total in totals[amplitude, group].values() if total[2]]
            row[f"{amplitude}_{group}_per_hour"] = _mean([3600 * n / s for n, _, s in patients])
            shares.append(_mean([on / seconds for _, on, seconds in patients]) or 0)
        row[f"{amplitude}_alarm_share"] = max(shares)
    return row


def _mean(values: Sequence[Any]) -> float | None:
    return float(np.mean(values)) if values else None
