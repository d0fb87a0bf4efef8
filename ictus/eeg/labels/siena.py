"""The Siena database's `Seizures-list-PNxx.txt`: times of day, with slips."""

import re
from collections.abc import Sequence
from pathlib import Path

from ictus.eeg.labels.chbmit import tidy
from ictus.eeg.labels.names import loose_key
from ictus.eeg.labels.spans import UNTYPED, SeizureSpan, after_start, clock_difference
from ictus.eeg.notes import Notes
from ictus.eeg.signals.source import Source
from ictus.eeg.text import clock_seconds
from ictus.errors import InputError

_FILE = re.compile(r"file ?name ?: ?(.*)")
_TIME = re.compile(r"(seizure|registration)? ?(start|end) time ?: ?(.*)")
_CLOCK = re.compile(r"(?<![\d.:])(\d(?: ?\d)? ?[.:] ?\d ?\d ?[.:] ?\d ?\d)(?!\d)(\D*)")
_HOUR_S = 3600


def is_siena_list(lines: Sequence[str]) -> bool:
    return any(re.match(r"registration start|seizure n\W*\d", tidy(line).lower()) for line in lines)


def siena_spans(
    lines: Sequence[str], origin: str, recording: Path, source: Source, notes: Notes
) -> list[SeizureSpan] | None:
    """The seizures of one recording: the list's times of day, less the start in the EDF header.

    An end an hour past the file, a letter O for a zero, a stray space and a missing file number are
    mended. Of two times on a line the electrical one is taken; if neither is marked so, the error
    names the line. None when the list does not name the recording.
    """
    times, listed, ours = [], False, False
    for line, text in enumerate((tidy(line).lower() for line in lines), 1):
        place = f"{origin} line {line}"
        if named := _FILE.fullmatch(text):
            ours = _means(named[1], recording, place, notes)
            listed |= ours
        elif ours and (time := _TIME.fullmatch(text)):
            if time[1] != "registration":
                times.append((time[2], _clock(time[3], place, notes), place))
            elif time[2] == "start":
                _compare_starts(time[3], source, place, notes)
        elif ours and re.match(r"seizure (start|end)", text):
            raise InputError(f"{place}: cannot read {text!r}; correct it")
    if not listed:
        return None
    if not times or [edge for edge, _, _ in times] != ["start", "end"] * (len(times) // 2):
        raise InputError(
            f"{origin}: the seizure starts and ends of {recording.name} do not pair up"
        )
    if source.clock_s is None:
        raise InputError(
            f"{origin} gives times of day, but the recording has no valid start time; "
            "give seconds with --labels"
        )
    spans = []
    for (_, start_clock, place), (_, end_clock, end_place) in zip(
        times[::2], times[1::2], strict=True
    ):
        start = after_start(start_clock, source.clock_s, source.duration_s)
        end = start + clock_difference(end_clock, start_clock)
        if end > source.duration_s and start < end - _HOUR_S < start + _HOUR_S:
            notes.warn(f"{end_place}: the end lies beyond the recording; took it an hour earlier")
            end -= _HOUR_S
        spans.append(SeizureSpan(start, end, UNTYPED, place))
    return spans


def _means(name: str, recording: Path, place: str, notes: Notes) -> bool:
    key = loose_key(name)
    if key == loose_key(recording.name):
        return True
    if len(key) != 2 or key != loose_key(recording.name)[:2]:
        return False
    # `PN11-.edf` has lost its number, which matters only if the patient has several files.
    files = [p for p in recording.parent.iterdir() if p.suffix.lower() == recording.suffix.lower()]
    if sum(loose_key(path.name)[:2] == key for path in files) > 1:
        raise InputError(f"{place}: {name!r} could be any of the patient's files; correct it")
    notes.warn(f"{place}: took {name!r} for {recording.name}")
    return True


def _clock(text: str, place: str, notes: Notes) -> float:
    found = _CLOCK.findall(text)
    electric = [match for match in found if re.search(r"electr|eeg", match[1])]
    if len(found) > 1 and len(electric) == 1:
        notes.warn(f"{place}: of two times, took the electrical one, {electric[0][0]}")
        found = electric
    if len(found) > 1:
        raise InputError(f"{place}: {text!r} gives {len(found)} times; keep one")
    seconds = clock_seconds(found[0][0].replace(" ", "") if found else text)
    if seconds is None or seconds >= 48 * _HOUR_S:
        raise InputError(f"{place}: {text!r} is no time of day; write it as 19.58.36")
    if found and re.match(r" ?[ap]\.?m\b", found[0][1]):
        return clock_seconds(f"{found[0][0]} {found[0][1].strip()[0]}m") or 0.0
    return seconds


def _compare_starts(text: str, source: Source, place: str, notes: Notes) -> None:
    listed = clock_seconds(text.replace(" ", ""))
    if listed is not None and source.clock_s is not None:
        apart = abs(clock_difference(listed, source.clock_s))
        if apart > 1:
            notes.warn(f"{place}: the start is {apart:.0f} s from the EDF header's, which was used")
