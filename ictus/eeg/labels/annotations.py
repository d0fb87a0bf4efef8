"""From texts with times to seizures: annotations in a recording, or the rows of a table."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ictus.eeg.labels.cures import may_be_a_mark, option
from ictus.eeg.labels.meanings import SENSES, Glossary, quoted
from ictus.eeg.labels.pairing import (
    NO_ONSET,
    NOMINAL_S,
    NOT_UNDERSTOOD,
    SECOND_MARK_S,
    STARTS,
    Mark,
    extend_brief_seizures,
    paired_spans,
)
from ictus.eeg.labels.spans import UNTYPED, SeizureSpan, Unsettled
from ictus.eeg.labels.wording import (
    MARKS_SEIZURE,
    Reading,
    Sense,
    edge_of,
    is_code,
)
from ictus.eeg.notes import Notes
from ictus.eeg.signals.live_file import OWN_TEXTS
from ictus.eeg.signals.source import Annotation

_MOST_WARNINGS = 5


def annotation_mark(note: Annotation, reading: Reading, place: str = "") -> Mark:
    text, lasts = note.text.strip(), note.duration_s or 0
    end = round(note.onset_s + lasts, 9) if lasts > NOMINAL_S else None
    kind = text.lower() if is_code(text) else UNTYPED
    return Mark(note.onset_s, end, text, reading, place, kind, lasts if end is None else 0.0)


def annotated_spans(
    annotations: Iterable[Annotation], duration_s: float, glossary: Glossary, notes: Notes
) -> list[SeizureSpan] | None:
    marks = [annotation_mark(note, glossary.read(note.text)) for note in annotations]
    return marked_spans(marks, duration_s, glossary, notes)


def marked_spans(
    marks: Sequence[Mark],
    duration_s: float,
    glossary: Glossary,
    notes: Notes,
    *,
    complete: bool = False,
) -> list[SeizureSpan] | None:
    """None if they hold no seizure, unless they are known to be `complete`. May be `Unsettled`."""
    marks = [mark for mark in marks if mark.text not in OWN_TEXTS]
    marks.sort(key=lambda mark: (mark.start, mark.sense is not Sense.END))
    extend_brief_seizures(marks)
    as_read = [mark.reading for mark in marks]
    spans, assumed = paired_spans(marks, duration_s)
    faulty = _causes(marks, as_read, duration_s) if any(mark.fault for mark in marks) else []
    for mark in faulty:
        if mark.reading.bare or mark.sense not in MARKS_SEIZURE:
            mark.reading = Reading(Sense.UNCLEAR)
        if mark.text and glossary.doubts.setdefault(mark.text, mark.likely) != mark.likely:
            glossary.doubts[mark.text] = None
    for mark in marks:
        glossary.count(mark.text, mark.sense)
    if faulty:
        raise Unsettled(*_reasons(faulty, glossary))
    if not (spans or complete or any(mark.sense is Sense.BACKGROUND for mark in marks)):
        return None
    for line in assumed:
        notes.warn(line)
    _warn_of_unknown(marks, notes)
    return spans


def _causes(marks: Sequence[Mark], as_read: Sequence[Reading], duration_s: float) -> list[Mark]:
    """The faulty marks with their likely meanings, less those that follow from another's fault."""
    _guess(marks)
    guessed = [mark.likely not in (None, "nothing") for mark in marks]
    again = [
        replace(mark, fault=None, reading=Reading(SENSES[mark.likely or ""]) if guess else read)
        for mark, read, guess in zip(marks, as_read, guessed, strict=True)
    ]
    paired_spans(again, duration_s)
    return [
        x
        for x, y, guess in zip(marks, again, guessed, strict=True)
        if guess or (x.fault and y.fault)
    ]


def _guess(marks: Sequence[Mark]) -> None:
    """A plain onset or end gets no guess: another meaning would drop or move a seizure."""
    wants_onset, ends_next, next_start = False, False, math.inf
    starts_s = [-math.inf, *(mark.start for mark in marks if mark.sense in STARTS)]
    for mark in reversed(marks):
        if mark.fault == NOT_UNDERSTOOD and not may_be_a_mark(mark.text):
            mark.likely = "nothing"
        elif mark.fault == NOT_UNDERSTOOD:
            by_edge = {1: "onset", -1: "end"}.get(edge_of(mark.text))
            is_late = mark.start - starts_s[bisect_right(starts_s, mark.start) - 1] > SECOND_MARK_S
            may_start = wants_onset or (ends_next and is_late)
            may_start |= next_start - mark.start <= SECOND_MARK_S
            by_place = "seizure" if mark.end is not None else "onset" if may_start else "nothing"
            mark.likely = by_edge or by_place
        if mark.likely in ("onset", "end") or mark.sense in MARKS_SEIZURE:
            wants_onset = mark.likely == "end" or mark.fault == NO_ONSET
            ends_next = mark.sense is Sense.END
            starts = mark.likely == "onset" or (mark.sense in STARTS and mark.end is None)
            next_start = mark.start if starts else math.inf


def _distinct(marks: Iterable[Mark]) -> list[tuple[Mark, str]]:
    """The first mark of each text and fault, and how to name all of them."""
    alike: dict[tuple[str, str | None], list[Mark]] = {}
    for mark in marks:
        alike.setdefault((mark.text, mark.fault), []).append(mark)
    named = []
    for first, *others in alike.values():
        times = ", ".join(f"{mark.start:.10g}" for mark in others[:3])
        times += ", ..." if others[3:] else ""
        named.append((first, f"{first}, and again at {times} s," if others else str(first)))
    return named


def _reasons(faulty: Sequence[Mark], glossary: Glossary) -> list[str]:
    """Those that have a cure come first."""
    reasons = []
    for mark, name in sorted(_distinct(faulty), key=lambda x: x[0].likely not in ("onset", "end")):
        if likely := glossary.doubts.get(mark.text):
            what = {"nothing": "no seizure", "seizure": "a seizure"}.get(likely)
            what = what or f"the {likely} of a seizure"
            cure = f"if it marks {what}, give {option(mark.text, likely)}"
        else:
            cure = "correct the marks, or list the seizures with --labels"
        reasons.append(f"{name} {mark.fault}, so the recording is unlabelled; {cure}")
    if more := len(reasons[_MOST_WARNINGS:]):
        reasons[_MOST_WARNINGS:] = [f"{more} more texts are in doubt; `ictus inspect` lists them"]
    return reasons


def _warn_of_unknown(marks: Iterable[Mark], notes: Notes) -> None:
    """What lasts, or has a start, could be a seizure under a name or code that is new to us."""
    unknown = _distinct(
        mark
        for mark in marks
        if mark.sense is Sense.UNKNOWN
        and (mark.end is not None or (mark.start > NOMINAL_S and edge_of(mark.text) > 0))
    )
    if unknown:
        first, name = unknown[0]
        others = ", ".join(quoted(mark.text) for mark, _ in unknown[1:_MOST_WARNINGS])
        others += ", ..." if unknown[_MOST_WARNINGS:] else ""
        notes.warn(
            f"{name} is unknown and taken as no seizure"
            + (f", as are {others}" if others else "")
            + (f"; if that is right, give {option(first.text, 'nothing')}" if first.text else "")
        )
