"""Cross-validation: plan the folds, run those that are not yet cached, and gather the results."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ictus.eeg import Dataset, Record
from ictus.eeg.dataset import Data, Skipped, as_dataset
from ictus.eeg.layouts import same_person
from ictus.eeg.montage import has_channels
from ictus.eeg.sample_cache import cache_folder
from ictus.errors import CheckFailed, InputError, some_of, warn
from ictus.score import store
from ictus.score.baselines import BASELINES, Baselines
from ictus.score.folds import FoldResult
from ictus.score.presets import PresetSystem
from ictus.score.results import Evaluation, Scored
from ictus.score.selection import (
    Selection,
    check_apart,
    select,
    select_negatives,
)
from ictus.score.splits import Case, Fold, Plan, Split, find_split, is_bonn
from ictus.score.system import SplitName, System
from ictus.score.tally import Tally, all_missed
from ictus.score.workers import run_all
from ictus.train import Recipe, preset
from ictus.train.channels import channels_for
from ictus.train.recipe import channels_to_choose


def evaluate(data: Data, system: System | Recipe | str = "paper", **options: Any) -> Evaluation:
    """Cross-validate one detector.

    Args:
        data: Paths, records, recordings or a `Dataset`.
        system: A preset's name, a `Recipe` or any `System`.
        **options: The keywords of `evaluate_each`.
    """
    return evaluate_each(data, [system], **options)[0]


def evaluate_each(
    data: Data,
    systems: Sequence[System | Recipe | str],
    *,
    split: SplitName | None = None,
    background: Data = (),
    negatives: Data = (),
    test_negatives: Data = (),
    train_on_seizure_free: bool = False,
    only: Iterable[str] | None = None,
    baselines: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
) -> list[Evaluation]:
    """Cross-validate several detectors in one pool of workers.

    A finished fold is kept in the cache. Its key covers its records' paths, contents and labels,
    the system's settings, the source that reads, trains and scores, and the versions of the
    numerical libraries.

    Args:
        data: Paths, records, recordings or a `Dataset`. The three other sets take the same.
        systems: Presets' names, recipes or systems.
        split: `all`, `record`, `seizure`, `time`, `patient` or `bonn`. The default is `bonn` for
            Bonn files, and otherwise each system's own. `none` is for `score_model`.
        background: The patients' seizure-free recordings, labelled or not, which are only tested
            on. Each runs through one detector of all its patient's training records, or of the
            other persons' in a split by patient. If `data` has one patient, all of them are that
            patient's.
        negatives: Other people's recordings, which every fold and baseline trains against.
        test_negatives: Yet other people's, which run through every fold's detector as they were
            recorded, each from a reset. One with a labelled seizure is skipped.
        train_on_seizure_free: Also train on the records in `data` that have no seizure.
        only: The names of the folds to run. None runs all.
        baselines: Whether to score the three baselines too.
        seed: Draws the Bonn splits. A system has a seed of its own.
        jobs: How many folds run at once. None is one for each core.
        scheduler: The address of a Dask cluster to run the folds on.
        resume: If false, folds that are in the cache are run again.

    Returns:
        An evaluation for each system, in order.
    """
    dataset, quiet = as_dataset(data), as_dataset(background)
    others = as_dataset(negatives), as_dataset(test_negatives)
    split = "bonn" if split is None and is_bonn(dataset.records) else split
    wanted = None if only is None else set(only)
    digests: dict[Path, str] = {}
    studies = []
    for system in map(_as_system, systems):
        splitter = find_split(split or system.default_split)
        needs_seizure = splitter.needs_seizure and not train_on_seizure_free
        chosen = select(dataset, quiet, system, digests, needs_seizure=needs_seizure)
        planned = splitter.plan(chosen.records, chosen.background, seed)
        learnt, tested = _negatives(others, chosen, planned, system, digests)
        folds = tuple(
            replace(
                fold,
                negatives=_untested(learnt.records, fold, splitter),
                test_negatives=tuple(tested.records),
            )
            for fold in planned.folds
            if wanted is None or fold.name in wanted
        )
        skipped = (*planned.skipped, *chosen.skipped, *learnt.skipped, *tested.skipped)
        if not folds:
            raise _nothing_to_score(skipped, dataset)
        recipe = system.recipe if isinstance(system, PresetSystem) else None
        beside = Baselines(system.channels, recipe) if baselines else None
        own = [store.Task.of(system, fold, digests) for fold in folds]
        plain = [store.Task.of(beside, fold, digests) for fold in folds] if beside else []
        studies.append(_Study(system, splitter, skipped, own, plain, chosen))

    # The short tasks go last, where they fill the cores that the long ones leave idle.
    tasks = [t for s in studies for t in s.own] + [t for s in studies for t in s.baselines]
    cached = {task.key: found for task in tasks if resume and (found := store.load(task.key))}
    missing = {task.key: task for task in tasks if task.key not in cached}
    results = cached | _run([*missing.values()], jobs, scheduler)
    for message in dict.fromkeys(w for task in tasks for w in results[task.key].warnings):
        warn(message)
    return [_gather(study, results, sum(t.key in cached for t in study.own)) for study in studies]


@dataclass(frozen=True)
class _Study:
    system: System
    split: Split
    skipped: tuple[Skipped, ...]
    own: list[store.Task]
    baselines: list[store.Task]
    chosen: Selection


def _as_system(given: System | Recipe | str) -> System:
    if isinstance(given, System):
        return given
    return PresetSystem(preset(given) if isinstance(given, str) else given)


def _negatives(
    given: tuple[Dataset, Dataset],
    chosen: Selection,
    planned: Plan,
    system: System,
    digests: dict[Path, str],
) -> tuple[Selection, Selection]:
    """Those to train against, and those to test on."""
    learnt = select_negatives(given[0], system, digests, tested=False)
    tested = select_negatives(given[1], system, digests, tested=True)
    if learnt.records and type(system).train_against is System.train_against:
        raise InputError(f"{system.name} cannot learn from negatives: it has no `train_against`")
    tests = [case.record for fold in planned.folds for case in fold.tests]
    check_apart(("negatives", learnt.records), ("test records", tests))
    for seen in (("training records", chosen.records), ("negatives", learnt.records)):
        check_apart(seen, ("test negatives", tested.records))
    trains = any(fold.train for fold in planned.folds)
    people = [{record.person for record in side.records} for side in (learnt, tested)]
    # One name for all is only their folder's.
    if (shared := people[0] & people[1]) and len(people[0] | people[1]) > 1:
        warn(f"{min(shared)} is among the negatives and the test negatives, so is not unseen")
    if shared := people[1] & {r.person for r in chosen.records if trains}:
        warn(f"{min(shared)} is a patient and among the test negatives, so is not unseen")
    named = None if channels_to_choose(system.channels) else system.channels
    wanted = channels_for(chosen.records, named)
    if lacking := [r for r in tested.records if not has_channels(wanted, r.open().channels)]:
        warn(
            f"in {len(lacking)} of {len(tested.records)} test negatives, such as "
            f"{lacking[0].path}, the nearest channels stand in for those that are missing"
        )
    return learnt, tested


def _untested(negatives: Sequence[Record], fold: Fold, split: Split) -> tuple[Record, ...]:
    """Without those of a person who is left out, and without a tested record in another form."""
    tested = [case.record for case in fold.tests]

    def is_tested(negative: Record) -> bool:
        own = [record.name for record in tested if same_person(record.person, negative.person)]
        return bool(own) if split.across_patients else negative.name in own

    if dropped := [record for record in negatives if is_tested(record)]:
        warn(
            f"fold {fold.name} tests {dropped[0].person}, so it does not train against the "
            f"negative {some_of([record.path for record in dropped], 1)}"
        )
    return tuple(record for record in negatives if record not in dropped)


def _nothing_to_score(skipped: Sequence[Skipped], dataset: Dataset) -> InputError:
    if not skipped:
        lacking = "record with a seizure to test on" if dataset.records else "recording in DATA"
        return InputError(f"found no {lacking}")
    reasons = Counter(reason for _, reason in skipped)
    path, reason = max(skipped, key=lambda file: reasons[file.reason])
    more = f" (and {len(skipped) - 1} more skipped)" if len(skipped) > 1 else ""
    return InputError(f"nothing to score. {path}: {reason}{more}")


def _run(
    tasks: Sequence[store.Task], jobs: int | None, scheduler: str | None
) -> dict[str, FoldResult]:
    results, perform = {}, store.perform_remotely if scheduler else store.perform
    with cache_folder() as cache:
        tasks = [replace(task, cache=cache) for task in tasks]
        for done in run_all("folds", perform, tasks, jobs, scheduler):
            store.keep(done)
            results[done.key] = FoldResult.from_bytes(done.result)
    return results


def _gather(study: _Study, results: Mapping[str, FoldResult], reused: int) -> Evaluation:
    scored, failed = [], []
    missed: list[tuple[Case, dict[str, Tally]]] = []
    variants = dict.fromkeys(
        name for task in study.own for case in results[task.key].cases for name in case.tallies
    )
    for number, task in enumerate(study.own):
        for index, case in enumerate(task.fold.tests):
            result = results[task.key].cases[index]
            beside, found = {}, result.found_at_factors
            if study.baselines:
                plain = results[study.baselines[number].key].cases[index]
                beside, found = plain.tallies, plain.found_at_factors | found
                if plain.failure and result.plot_data:
                    warn(f"no baselines for {case.record.name}: {plain.failure}")
                beside = beside or _misses(case, BASELINES)
            if result.plot_data is None:
                failed.append(Skipped.over(case.record.path, result.failure or ""))
                if case.record.seizures:
                    missed.append((case, beside | _misses(case, variants)))
            else:
                tallies = beside | result.tallies
                scored.append(
                    Scored(
                        case, task.fold, tallies, result.plot_data, found, result.curve, result.worn
                    )
                )
    if study.split.tests_every_record and study.split.trains:
        order = {record.path: n for n, record in enumerate(study.chosen.records)}
        scored.sort(key=lambda each: order.get(each.case.record.path, len(order)))
    if not scored:
        path, reason = failed[0]
        kinds = {case.bad_input for task in study.own for case in results[task.key].cases}
        error = InputError if all(kinds) else CheckFailed
        raise error(f"{study.system.name}: no record could be scored. {path}: {reason}")
    for path, reason in failed:
        warn(f"{path} is not scored: {reason}")
    return Evaluation(
        system=study.system,
        split=study.split.name,
        variants=tuple(variants),
        baselines=tuple(name for name in BASELINES if study.baselines and name not in variants),
        records=tuple(scored),
        folds=tuple((task.fold, results[task.key]) for task in study.own),
        skipped=tuple(sorted(study.skipped)),
        failed=tuple(failed),
        reused=reused,
        baseline_folds=tuple((task.fold, results[task.key]) for task in study.baselines),
        missed=tuple(missed),
        untested_hours=_untested_hours(study),
    )


def _misses(case: Case, detectors: Iterable[str]) -> dict[str, Tally]:
    seizures = case.record.seizures
    return dict.fromkeys(detectors, all_missed(seizures)) if seizures else {}


def _untested_hours(study: _Study) -> float:
    if not study.split.needs_seizure:
        return 0
    calm = [record for record in study.chosen.records if not record.seizures]
    return sum(record.duration_s for record in (*calm, *study.chosen.unused)) / 3600
