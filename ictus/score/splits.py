"""Which records train a detector and which test it. No record is ever on both sides."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictus.eeg import Record
from ictus.eeg.dataset import Skipped
from ictus.errors import InputError
from ictus.score.system import Split

BONN_SETS = ("N", "F", "S")
BONN_REPEATS = 5
_BONN_TEST, _BONN_VALIDATION = 0.2, 0.1


@dataclass(frozen=True)
class Case:
    """A test record."""

    record: Record
    patient: str
    """The row of the results that it counts toward."""
    background: bool = False
    others: tuple[Record, ...] = ()
    """In a split by patient, the same patient's other records, for fine-tuning."""
    ranked: bool = True
    """Whether its windows count toward the window AUC. A patient's days have millions."""


@dataclass(frozen=True)
class Fold:
    name: str
    train: tuple[Record, ...]
    tests: tuple[Case, ...]
    validation: tuple[Record, ...] = ()
    negatives: tuple[Record, ...] = ()
    """Other people's seizure-free recordings, to train against."""
    test_negatives: tuple[Record, ...] = ()

    def records(self) -> list[Record]:
        """Every record that it may read."""
        tested = (record for case in self.tests for record in (case.record, *case.others))
        return [*self.train, *self.validation, *tested, *self.negatives, *self.test_negatives]


@dataclass(frozen=True)
class Plan:
    split: Split
    folds: tuple[Fold, ...]
    skipped: tuple[Skipped, ...]


def is_bonn(records: Sequence[Record]) -> bool:
    return bool(records) and all(record.group for record in records)


def plan(
    records: Sequence[Record], split: Split, background: Sequence[Record] = (), seed: int = 0
) -> Plan:
    """`records` are labelled, and in time order within each patient.

    Those without a seizure are only trained on, except in the splits `all` and `none`.
    `background` is only tested on.
    """
    if split == "bonn":
        if background:
            raise InputError("the Bonn protocol has its own seizure-free files: drop --background")
        return _bonn(records, seed)
    if split == "none":
        return _untrained(records, background)
    if split not in _NO_TRAINING:
        raise InputError(
            f"there is no split {split!r}; choose from all, record, time, patient, bonn"
        )

    skipped: list[Skipped] = []
    if split == "all":
        folds = [*_every_record(records)]
    elif split == "patient":
        folds = [*_by_patient(records)]
    else:
        folds = [*_within_patients(records, split)]
    for fold in [*folds]:
        if not _holds_seizure(fold.train):
            folds.remove(fold)
            skipped += [Skipped(case.record.path, _NO_TRAINING[split]) for case in fold.tests]
    for record in background:
        if not _add_background(folds, record, records, split):
            skipped.append(
                Skipped(record.path, f"no record of patient {record.patient} holds a seizure")
            )
    return Plan(split, tuple(folds), tuple(skipped))


_NO_TRAINING = {
    "all": "its patient has fewer than two records with a seizure, one to test and one to train on",
    "record": "no other record of its patient holds a seizure to train on",
    "time": "no earlier record of its patient holds a seizure to train on",
    "patient": "no other patient has a seizure to train on",
}


def _holds_seizure(records: Sequence[Record]) -> bool:
    return any(record.seizures for record in records)


def _grouped(records: Sequence[Record], by: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[getattr(record, by)].append(record)
    return dict(groups)


def _within_patients(records: Sequence[Record], split: Split) -> Iterator[Fold]:
    for patient, own in _grouped(records, "patient").items():
        for index, record in enumerate(own):
            if record.seizures:
                later = own[index + 1 :] if split == "record" else []
                yield Fold(record.name, (*own[:index], *later), (Case(record, patient),))


def _every_record(records: Sequence[Record]) -> Iterator[Fold]:
    """A fold for each record with a seizure, which also tests a run of the seizure-free ones."""
    for patient, own in _grouped(records, "patient").items():
        seized = [record for record in own if record.seizures] or own[:1]
        calm = [record for record in own if record not in seized]
        for record, run in zip(seized, _runs(calm, len(seized)), strict=True):
            tests = Case(record, patient), *(Case(each, patient, ranked=False) for each in run)
            yield Fold(record.name, tuple(r for r in own if r not in (record, *run)), tests)


def _runs(records: Sequence[Record], number: int) -> list[list[Record]]:
    """Neighbours, of about equal hours. Neighbours resemble each other, so mixing would flatter."""
    lengths = np.array([record.duration_s or 1 for record in records])
    middles = (np.cumsum(lengths) - lengths / 2) / max(1, lengths.sum())
    places = (middles * number).astype(int)
    return [
        [x for x, at in zip(records, places, strict=True) if at == run] for run in range(number)
    ]


def _untrained(records: Sequence[Record], background: Sequence[Record]) -> Plan:
    """For a detector that is trained already: a fold for each patient, which only tests."""
    cases = [Case(record, record.patient) for record in records]
    cases += [Case(record, record.patient, background=True, ranked=False) for record in background]
    patients = dict.fromkeys(case.patient for case in cases)
    folds = (Fold(name, (), tuple(c for c in cases if c.patient == name)) for name in patients)
    return Plan("none", tuple(folds), ())


def _by_patient(records: Sequence[Record]) -> Iterator[Fold]:
    for person, own in _grouped(records, "person").items():
        tests = tuple(
            Case(record, record.patient, others=_others(record, own))
            for record in own
            if record.seizures
        )
        if tests:
            yield Fold(person, tuple(r for r in records if r.person != person), tests)


def _others(record: Record, among: Sequence[Record]) -> tuple[Record, ...]:
    return tuple(r for r in among if r is not record and r.patient == record.patient)


def _add_background(
    folds: list[Fold], record: Record, records: Sequence[Record], split: Split
) -> bool:
    """Test it on the detector of all its patient's records, or of all the other patients."""
    patients = _grouped(records, "patient")
    patient, person = record.patient, record.person
    if patient not in patients and len(patients) == 1:
        patient, person = records[0].patient, records[0].person
    if split == "patient":
        name, train = person, tuple(r for r in records if r.person != person)
    else:
        name, train = f"{patient}-background", tuple(patients.get(patient, ()))
    if not _holds_seizure(train):
        return False
    case = Case(record, patient, background=True, ranked=False)
    for index, fold in enumerate(folds):
        if (fold.name, fold.train) == (name, train):
            folds[index] = replace(fold, tests=(*fold.tests, case))
            return True
    folds.append(Fold(name, train, (case,)))
    return True


def _bonn(records: Sequence[Record], seed: int) -> Plan:
    sets = _grouped(records, "group")
    if short := [name for name in BONN_SETS if len(sets.get(name, ())) < 3]:
        raise InputError(
            f"the Bonn protocol needs at least 3 files of each of the sets N, F and S, and has "
            f"fewer of {' and '.join(short)}; name the folder that holds all three"
        )
    folds = []
    for repeat in range(BONN_REPEATS):
        name, random = f"split-{repeat + 1}", np.random.default_rng([seed, repeat])
        parts: list[list[Record]] = [[], [], []]
        for files in (sets[letter] for letter in BONN_SETS):
            sizes = [max(1, round(share * len(files))) for share in (_BONN_TEST, _BONN_VALIDATION)]
            drawn = np.split(random.permutation(len(files)), np.cumsum(sizes))
            for part, indices in zip(parts, drawn, strict=True):
                part += [files[index] for index in sorted(indices)]
        test, validation, train = map(tuple, parts)
        folds.append(Fold(name, train, tuple(Case(record, name) for record in test), validation))
    unused = [r.path for r in records if r.group not in BONN_SETS]
    return Plan("bonn", tuple(folds), tuple(Skipped(p, "is not in set N, F or S") for p in unused))
