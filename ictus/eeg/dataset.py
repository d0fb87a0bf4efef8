"""Folders understood as patients and records."""

import filecmp
import hashlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ictus.eeg.convert import Change
from ictus.eeg.labels.files import LabelFiles
from ictus.eeg.labels.find import LabelsFrom
from ictus.eeg.labels.meanings import LabelText, MeaningsFrom
from ictus.eeg.labels.names import file_column, loose_key
from ictus.eeg.labels.table import EventTable
from ictus.eeg.layouts import (
    lone_folder_name,
    namesakes_apart,
    patient_of,
    person_of,
    recordings_under,
)
from ictus.eeg.recording import Columns, Recording, Settings, part_of
from ictus.eeg.signals.companions import main_file, mne_format
from ictus.eeg.signals.formats import is_raw
from ictus.eeg.signals.source import Source
from ictus.eeg.stream import Interval
from ictus.eeg.text import natural
from ictus.errors import InputError, ToolError, some_of, warn

Data = Any
"""What `find_records` gives, some of its records, or what it takes."""
_HASHED_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Record:
    """A recording's place in a data set. It is small, and can be pickled.

    Attributes:
        path: The recording's main file.
        name: The file's name without its ending, such as `chb01_03`.
        patient: Whose it is, as its folder or its name says.
        person: The same for two patients who are one person, as chb21 and chb01 are.
        group: The Bonn set: Z, O, N, F or S. None for any other record.
        seizures: The start and end of each, in seconds. None if the record is unlabelled.
        seizure_types: One label for each seizure, as in `Recording.seizure_types`.
        duration_s: From the first sample to the end of the last, gaps included.
        settings: The keywords of `find_records`, which `open` applies again.
        unsettled: Whether it is unlabelled because it may have a seizure that cannot be placed.
        label_texts: Each distinct text of its labels, and how it was read.
        companions: The absolute paths of the other files that its format needs, such as an .eeg
            file.
        expected: The conversions that are no cause for a warning, as in `Recording.expecting`.
        doubts: The texts that leave it unlabelled, as in `Recording.doubts`.
        synthetic: Whether its header says that the signal is synthetic.
        part: The seconds of its file that it stands for. Its own times count from their start.
            None: the whole file.
        in_memory: For an array or a `Raw`, the recording and a hash of its samples. `path` is then
            only its name.
        cache: Where a study keeps the samples that it has converted. None keeps nothing.
    """

    path: Path
    name: str
    patient: str
    person: str
    group: str | None
    seizures: tuple[Interval, ...] | None
    seizure_types: tuple[str, ...] | None = None
    duration_s: float = 0.0
    settings: Settings = field(default_factory=Settings, repr=False, compare=False)
    unsettled: bool = False
    label_texts: tuple[LabelText, ...] = field(default=(), repr=False, compare=False)
    companions: tuple[Path, ...] = field(default=(), repr=False, compare=False)
    expected: tuple[Change, ...] = field(default=(), repr=False, compare=False)
    doubts: Mapping[str, str | None] = field(default_factory=dict, repr=False, compare=False)
    synthetic: bool = field(default=False, repr=False, compare=False)
    part: Interval | None = field(default=None, repr=False)
    in_memory: tuple[Recording, str] | None = field(default=None, repr=False, compare=False)
    cache: Path | None = field(default=None, repr=False, compare=False)

    @property
    def files(self) -> tuple[Path, ...]:
        """The absolute paths of `path` and its `companions`."""
        return () if self.in_memory else (self.path.absolute(), *self.companions)

    def open(self) -> Recording:
        """Open the recording, without repeating the warnings that `find_records` gave."""
        whole = (
            self.in_memory[0] if self.in_memory else Recording(self.path, self.settings, quiet=True)
        )
        return (part_of(whole, *self.part) if self.part else whole).expecting(*self.expected)


class Skipped(NamedTuple):
    """A file that cannot be used, and why."""

    path: Path
    reason: str

    @classmethod
    def over(cls, path: Path, cause: Exception | str) -> "Skipped":
        """The readers' errors begin with the file, which a list of skipped files shows anyway."""
        before, found, after = str(cause).partition(f"{path.name}: ")
        is_named = found and str(path).endswith(before.lstrip("./") + path.name)
        return cls(path, after if is_named else str(cause))

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}"

    def warn(self) -> None:
        warn(f"skipped {self}")

    def to_json(self) -> dict[str, str]:
        return {"path": str(self.path), "reason": self.reason}


@dataclass(frozen=True)
class Dataset:
    """What `find_records` found."""

    records: tuple[Record, ...]
    """The usable records, by patient, and in time order within each."""
    skipped: tuple[Skipped, ...]
    """The path of each file that cannot be used, and the reason."""


class _Found(NamedTuple):
    record: Record
    started: tuple[tuple[int, int, int], float] | None
    label_lines: frozenset[str]
    """The lines of the given label file that it took seizures from."""


def find_records(
    paths: Any,
    *,
    labels: LabelsFrom | None = None,
    columns: Columns | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    meanings: MeaningsFrom | None = None,
) -> Dataset:
    """Find the records in any mix of files, patient folders and database roots.

    Records are ordered by their headers' start, or by name where every date is 1 January, as in
    anonymised files. Numbered files whose headers give another order than their names get a
    warning. An unusable file, or a second copy of a record, is listed in `skipped`.

    Args:
        paths: One path or several. Folders are searched with all that lies below them. An
            MNE `Raw`, an array of samples x channels or a `Recording` may stand for a path. Those
            are taken as one patient's, in the order given.
        labels: A label file for all the records, which outranks those beside them.
        columns: As in `read_recording`, for every record.
        rate_hz: The sample rate of the files that state none.
        unit: The unit of the signals that state none.
        meanings: As in `read_recording`, for every record.

    Raises:
        InputError: If a path does not exist, or no record can be used.
    """
    settings, files = Settings(labels, columns, rate_hz, unit, meanings), LabelFiles()
    given = _listed(paths)
    held = _in_memory([item for item in given if not isinstance(item, str | os.PathLike)], settings)
    roots = [Path(item) for item in given if isinstance(item, str | os.PathLike)]
    if held and not roots:
        return Dataset(held, ())
    skipped: list[Skipped] = []
    candidates = _candidates(roots, skipped)
    if labels is not None:
        candidates = _check_labels(labels, candidates, files)
    found = _open_all(candidates, settings, files, skipped)
    _check_lines_unshared(found)
    if not found and skipped:
        more = f" ({len(skipped) - 1} more cannot be used either)" if skipped[1:] else ""
        raise InputError(f"{skipped[0]}{more}")
    if not found:
        raise InputError(
            f"{', '.join(map(str, roots)) or 'DATA'}: no recording is there; "
            "expected EDF, BDF, BrainVision, EEGLAB, FIF, Nihon Kohden, Persyst, Bonn or "
            "OpenBCI text, CSV or NumPy files"
        )
    return Dataset((*_in_order(_told_apart(found)), *held), tuple(skipped))


def _listed(given: Any) -> list[Any]:
    """One path or recording, or several, as a list."""
    is_one = isinstance(given, str | os.PathLike | Record | Recording | np.ndarray) or is_raw(given)
    return [given] if is_one or not isinstance(given, Iterable) else list(given)


def as_dataset(data: Data) -> Dataset:
    if isinstance(data, Dataset):
        return data
    items = _listed(data)
    records = tuple(item for item in items if isinstance(item, Record))
    others = [item for item in items if not isinstance(item, Record)]
    found = find_records(others) if others else Dataset((), ())
    return Dataset((*records, *found.records), found.skipped)


def _in_memory(given: Sequence[Any], settings: Settings) -> tuple[Record, ...]:
    if settings.labels is not None and len(given) > 1:
        raise InputError(
            "labels can be given for only one array or Raw; open each with read_recording and its "
            "own labels, and pass those"
        )
    records = []
    for item in given:
        recording = item if isinstance(item, Recording) else Recording(item, settings)
        digest = _samples_digest(recording.source)
        name = recording.name if recording.path else f"recording-{digest[:8]}"
        patient = patient_of(recording.path) if recording.path else "patient"
        record = _record(Path(name), recording, patient, settings)
        records.append(replace(record, name=name, companions=(), in_memory=(recording, digest)))
    return tuple(records)


def _samples_digest(source: Source) -> str:
    digest = hashlib.sha256(repr((source.channels, source.stretches)).encode())
    for index, channel in enumerate(source.channels):
        samples = 0 if channel.fault else round(source.stretches[-1].stop_s * channel.rate_hz)
        for start in range(0, samples, _HASHED_AT_ONCE):
            digest.update(
                source.read([index], start, min(start + _HASHED_AT_ONCE, samples))[0].tobytes()
            )
    return digest.hexdigest()


def _candidates(roots: Sequence[Path], skipped: list[Skipped]) -> list[Path]:
    def unreadable(error: OSError) -> None:
        skipped.append(Skipped(Path(error.filename), error.strerror or str(error)))

    paths: dict[str, Path] = {}
    for root in roots:
        if not root.exists():
            raise InputError(f"{root}: no such file or folder; check the path")
        for path in map(main_file, recordings_under(root, unreadable) if root.is_dir() else [root]):
            paths.setdefault(os.path.realpath(path), path)
    return list(paths.values())


def _check_labels(labels: LabelsFrom, candidates: list[Path], files: LabelFiles) -> list[Path]:
    """A fault in the given labels is the run's, not one record's. Returns the recordings."""
    one_recording_only = True
    if isinstance(labels, str | os.PathLike):
        path = Path(labels)
        candidates = [other for other in candidates if other.resolve() != path.resolve()]
        if path.suffix.lower() not in (".seizures", ".edf", ".bdf", ".lay"):
            table = files.parsed(path)
            column = file_column(table, candidates) if isinstance(table, EventTable) else None
            one_recording_only = isinstance(table, EventTable) and not column
            if isinstance(table, EventTable) and column:
                _warn_of_strays(table, column, candidates)
    if one_recording_only and len(candidates) > 1:
        raise InputError(
            f"{labels}: these labels name no file, but there are {len(candidates)} recordings; "
            "use a table with the columns file,start,end"
        )
    return candidates


def _warn_of_strays(table: EventTable, column: str, candidates: Sequence[Path]) -> None:
    """A mistyped name would otherwise lose its seizure without a word."""
    folders = {path.parent for path in candidates}
    known = {loose_key(path.name) for folder in folders for path in folder.iterdir()}
    strays = [
        f"{row.cells[column]!r} (line {row.line})"
        for row in table.rows
        if row.cells[column] and row.cells["start"] and loose_key(row.cells[column]) not in known
    ]
    if strays:
        warn(f"{table.origin} names files that are not here: {some_of(strays, 5)}")


def _open_all(
    candidates: Sequence[Path], settings: Settings, files: LabelFiles, skipped: list[Skipped]
) -> list[_Found]:
    opened: list[_Found] = []
    failed: dict[Path, InputError | ToolError] = {}
    namesakes: dict[tuple[str, str], list[Record]] = {}
    # Of two forms of one recording, the one that needs no extra is kept.
    for path in sorted(candidates, key=lambda path: bool(mne_format(path))):
        try:
            item = _open(path, settings, files)
            record = item.record
            _check_unique(record, namesakes.setdefault((record.patient, record.name), []))
            opened.append(item)
        except (InputError, ToolError) as error:
            failed[path] = error
    for problem in failed.values():
        if isinstance(problem, ToolError) and not opened:
            raise problem
    # The later parts of a split FIF file open on their own too.
    parts = {os.path.realpath(part) for item in opened for part in item.record.companions}
    skipped += [
        Skipped.over(path, problem)
        for path, problem in failed.items()
        if os.path.realpath(path) not in parts
    ]
    return [item for item in opened if os.path.realpath(item.record.path) not in parts]


def _open(path: Path, settings: Settings, files: LabelFiles) -> _Found:
    recording = Recording(path, settings, files=files)
    if not recording.channels:
        raise InputError("it holds annotations and no signal; give it as --labels")
    source, labels = recording.source, recording.labels
    record = _record(path, recording, patient_of(path), settings)
    started = (source.date, source.clock_s) if source.date and source.clock_s is not None else None
    given = labels.spans if labels and labels.origin == str(settings.labels) else ()
    return _Found(record, started, frozenset(span.place for span in given))


def _record(path: Path, recording: Recording, patient: str, settings: Settings) -> Record:
    return Record(
        path,
        recording.name,
        patient,
        person_of(patient),
        recording.source.group,
        recording.seizures,
        recording.seizure_types,
        recording.duration_s,
        settings,
        recording.unsettled,
        recording.label_texts,
        recording.files[1:],
        doubts=recording.doubts,
        synthetic=recording.source.synthetic,
    )


def _told_apart(found: Sequence[_Found]) -> list[_Found]:
    paths = [item.record.path for item in found]
    if lone := lone_folder_name(paths):
        return [item._replace(record=replace(item.record, patient=lone)) for item in found]
    names = namesakes_apart(paths)
    return [
        item._replace(record=replace(item.record, patient=name, person=name))
        if (name := names.get(item.record.path))
        else item
        for item in found
    ]


def _check_unique(record: Record, namesakes: list[Record]) -> None:
    """A copy of a test record among the training records would flatter every score."""
    for other in namesakes:
        if other.path.parent.samefile(record.path.parent) or all(
            filecmp.cmp(*pair, shallow=False)
            for pair in zip(record.files, other.files, strict=False)
        ):
            raise InputError(f"it is a second copy of {other.path}")
    namesakes.append(record)


def _check_lines_unshared(found: Sequence[_Found]) -> None:
    takers: dict[str, Path] = {}
    for item in found:
        for line in item.label_lines:
            if takers.setdefault(line, item.record.path) != item.record.path:
                raise InputError(
                    f"{line} fits both {takers[line]} and {item.record.path}; "
                    "put the folder before the file's name"
                )


def _in_order(found: Sequence[_Found]) -> tuple[Record, ...]:
    def by_name(item: _Found) -> tuple[object, ...]:
        record = item.record
        return natural(record.patient), record.patient, natural(str(record.path.with_suffix("")))

    records: list[Record] = []
    for _, group in groupby(sorted(found, key=by_name), lambda item: item.record.patient):
        items = list(group)
        starts = [item.started for item in items if item.started]
        if len({item.record.name for item in items}) == len(items):
            items.sort(key=lambda item: natural(item.record.name))
        # Anonymised files are all dated 1 January, and then only their names tell the order.
        if len(starts) == len(items) and any(date[1:] != (1, 1) for date, _ in starts):
            items.sort(key=lambda item: item.started or ())
            _warn_of_order([item.record for item in items])
        records += [item.record for item in items]
    return tuple(records)


def _warn_of_order(by_clock: Sequence[Record]) -> None:
    """A date that stood still at midnight, or a clock that was set, misorders a series."""
    latest: dict[str, Record] = {}
    for record in by_clock:
        series = re.sub(r"\d+", "0", record.name.casefold())
        before = latest.get(series, record)
        if natural(before.name) > natural(record.name):
            warn(
                f"{record.patient}: the headers' order is not the names': {before.name} starts "
                f"before {record.name}. The headers' order is used; if it is wrong, correct their "
                "start dates"
            )
            return
        latest[series] = record
