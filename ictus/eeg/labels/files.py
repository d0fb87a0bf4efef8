"""Label files of any kind, told apart by their content."""

import re
from pathlib import Path

from ictus.eeg.labels.annotations import annotated_spans
from ictus.eeg.labels.chbmit import (
    SummaryEntry,
    read_summary,
    read_wfdb_seizures,
    summary_spans,
    tidy,
)
from ictus.eeg.labels.events import table_spans
from ictus.eeg.labels.meanings import Glossary
from ictus.eeg.labels.names import file_key
from ictus.eeg.labels.siena import is_siena_list, siena_spans
from ictus.eeg.labels.spans import SeizureSpan, clock_shift
from ictus.eeg.labels.table import EventTable, find_header, is_tse, read_table, read_tse
from ictus.eeg.notes import Notes, naming
from ictus.eeg.signals.edf import EdfSource
from ictus.eeg.signals.persyst import Layout
from ictus.eeg.signals.source import Source
from ictus.eeg.text import read_lines
from ictus.errors import InputError

MAX_MEGABYTES = 16

Summary = dict[str, list[SummaryEntry]]
SienaList = list[str]


class LabelFiles:
    """Lists each folder and parses each text file once, however many recordings ask."""

    def __init__(self) -> None:
        self._folders: dict[Path, dict[str, Path]] = {}
        self._parsed: dict[Path, EventTable | Summary | SienaList] = {}

    def folder(self, path: Path) -> dict[str, Path]:
        """Its visible files, by their names in lower case."""
        if path not in self._folders:
            try:
                entries = sorted(path.iterdir())
            except PermissionError:
                entries = []
            self._folders[path] = {
                entry.name.lower(): entry
                for entry in entries
                if not entry.name.startswith(".") and (entry.is_file() or not entry.exists())
            }
        return self._folders[path]

    def parsed(self, path: Path) -> EventTable | Summary | SienaList:
        if path not in self._parsed:
            with naming(str(path)):
                lines = read_lines(path, MAX_MEGABYTES)
            self._parsed[path] = _parse(lines, path.name)
        return self._parsed[path]

    def spans(
        self,
        path: Path,
        recording: Path | None,
        source: Source,
        glossary: Glossary,
        notes: Notes,
        *,
        given: bool = False,
    ) -> list[SeizureSpan] | None:
        """What the file at `path` says of a recording; None if nothing."""
        if path.suffix.lower() == ".seizures":
            with path.open("rb") as file:
                content = file.read(MAX_MEGABYTES << 20)
            rate = source.channels[0].rate_hz if source.channels else 0.0
            return read_wfdb_seizures(content, path.name, rate)
        if path.suffix.lower() in (".edf", ".bdf"):
            return _from_annotation_file(path, source, glossary, notes)
        if path.suffix.lower() == ".lay":
            with naming(str(path)):
                comments = Layout(path).comments()
            return annotated_spans(comments, source.duration_s, glossary, notes)
        parsed = self.parsed(path)
        if isinstance(parsed, EventTable):
            return table_spans(parsed, recording, source, glossary, notes, given=given)
        if recording is None:
            raise InputError(f"{path} goes by file names; pass the seizures as pairs of seconds")
        if isinstance(parsed, list):
            return siena_spans(parsed, path.name, recording, source, notes)
        return _from_summary(parsed, path, recording, notes)


def _parse(lines: list[str], origin: str) -> EventTable | Summary | SienaList:
    if not any(map(str.strip, lines)):
        raise InputError(f"{origin} is empty; copy or download it again")
    if is_tse(lines):
        return read_tse(lines, origin)
    if any(re.match(r"file ?name ?[:=]", tidy(line).lower()) for line in lines):
        if is_siena_list(lines):
            return lines
        if not find_header(lines):
            return read_summary(lines, origin)
    elif re.search("summary|seizures-list", origin.lower()) and not find_header(lines):
        raise InputError(f"{origin} has no `File Name:` line; copy or download it again")
    return read_table(lines, origin)


def _from_summary(
    summary: Summary, path: Path, recording: Path, notes: Notes
) -> list[SeizureSpan] | None:
    key = file_key(recording.name)
    if key in summary:
        return summary_spans(summary[key])
    if re.fullmatch(r"chb24_\d\d", key) and "chb24_21" in summary:  # its last entry: not cut off
        notes.add(f"seizure-free, since {path.name} lists only the records with seizures")
        return []
    return None


def _from_annotation_file(
    path: Path, source: Source, glossary: Glossary, notes: Notes
) -> list[SeizureSpan] | None:
    with naming(str(path)):
        other = EdfSource(path, Notes(str(path), silent=True))
    shift = clock_shift(other.clock_s, source.clock_s, path.name, notes)
    moved = [note._replace(onset_s=note.onset_s + shift) for note in other.annotations()]
    return annotated_spans(moved, source.duration_s, glossary, notes)
