"""From texts with times to seizures: annotations in a recording, or the rows of a table."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictus.eeg.labels.meanings import Glossary, how_to_settle, quoted
from ictus.eeg.labels.spans import UNTYPED, SeizureSpan, Unsettled, union
from ictus.eeg.labels.wording import MARKS_SEIZURE, Reading, Sense, casts_doubt, edge_of, is_code
from ictus.eeg.notes import Notes
from ictus.eeg.signals.live_file import OWN_TEXTS
from ictus.eeg.signals.source import Annotation

NOMINAL_S = 1.0
"""Some systems give every marker a length, from a sample to a second."""
SYMPTOM_REACH_S = 10.0
LONGEST_PAIR_S = 3600
_MOST_WARNINGS = 10


@dataclass
class Mark:
    """A text, its time and how it was read. `end` is None where it marks a moment."""

    start: float
    end: float | None
    text: str
    reading: Reading
    place: str = ""
    kind: str = UNTYPED
    brief_s: float = 0.0
    """A duration that may be only nominal."""
    fault: str | None = None
    """Why it leaves the recording unlabelled."""

    @property
    def sense(self) -> Sense:
        return self.reading.sense

    def __str__(self) -> str:
        what = f"the text {quoted(self.text)}" if self.text else "the row"
        return f"{what} at {self.start:.10g} s" + (f" ({self.place})" if self.place else "")

    def span(self, end: float, text: str) -> SeizureSpan:
        place = self.place or f"annotation {quoted(self.text)}"
        return SeizureSpan(self.start, end, self.kind, place, text)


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
    _extend_brief_seizures(marks)
    whole = [mark for mark in marks if mark.sense is Sense.SEIZURE and mark.end is not None]
    spans = [mark.span(mark.end or 0.0, mark.text) for mark in whole]
    spans += _paired(_unexplained(marks, _Cover(spans)), duration_s, notes)
    _check_the_rest(marks, _Cover(spans))
    for mark in marks:
        glossary.count(mark.text, mark.sense)
    if faulty := [mark for mark in marks if mark.fault]:
        raise Unsettled(*_reasons(faulty))
    if not (spans or complete or any(mark.sense is Sense.BACKGROUND for mark in marks)):
        return None
    _warn_of_unknown(marks, notes)
    return spans


def _extend_brief_seizures(marks: Sequence[Mark]) -> None:
    """A fraction of a second is a seizure's own length where nothing shows that it is nominal."""
    if any(mark.sense in (Sense.END, Sense.STOP) for mark in marks):
        return
    nominal = {NOMINAL_S, *(mark.brief_s for mark in marks if mark.sense is not Sense.SEIZURE)}
    for mark in marks:
        if mark.sense is Sense.SEIZURE and mark.brief_s > 0.1 and mark.brief_s not in nominal:
            mark.end = mark.end or round(mark.start + mark.brief_s, 9)


class _Cover:
    """The time that some seizures take up."""

    def __init__(self, spans: Sequence[SeizureSpan]) -> None:
        self._spans = union(spans)
        self._ends = sorted(span.end for span in spans)

    def meets(self, start: float, end: float) -> bool:
        at = bisect_right(self._spans, end, key=lambda span: span.start)
        return at > 0 and self._spans[at - 1].end > start

    def ends_near(self, time: float) -> bool:
        at = bisect_right(self._ends, time + NOMINAL_S)
        return at > 0 and self._ends[at - 1] >= time - NOMINAL_S


def _unexplained(marks: Iterable[Mark], known: _Cover) -> list[Mark]:
    """Less the seizures that have a duration, and the markers that only repeat their edges."""

    def explained(mark: Mark) -> bool:
        if mark.sense is Sense.END:
            return known.ends_near(mark.start)
        if mark.sense is Sense.SEIZURE and mark.end is not None:
            return True
        inside = known.meets(max(mark.start, (mark.end or 0) - NOMINAL_S), mark.start + NOMINAL_S)
        return mark.sense in (Sense.SEIZURE, Sense.ONSET) and inside

    return [mark for mark in marks if not explained(mark)]


def _repeats(mark: Mark, earlier: Mark) -> bool:
    return mark.start - earlier.start <= NOMINAL_S and not _numbers_differ(mark, earlier)


def _numbers_differ(one: Mark, other: Mark) -> bool:
    return len({one.reading.number, other.reading.number} - {None}) > 1


def _paired(marks: Sequence[Mark], duration_s: float, notes: Notes) -> list[SeizureSpan]:
    """Each onset goes with the one end that comes before the next onset."""
    groups: list[tuple[Mark | None, list[Mark]]] = [(None, [])]
    rivals: list[Mark] = []  # starts of other things, to which a bare end might belong
    for mark in marks:
        onset, ends = groups[-1]
        if mark.sense in (Sense.SEIZURE, Sense.ONSET):
            if ends or onset is None or not _repeats(mark, onset):
                groups.append((mark, []))
            elif onset.reading.bare:
                onset.reading = mark.reading
        elif mark.sense is Sense.STOP and (onset is None or (ends and not ends[0].reading.bare)):
            del rivals[-1:]
        elif mark.sense in (Sense.END, Sense.STOP):
            if not (ends and _repeats(mark, ends[-1])):
                ends.append(mark)
                if mark.reading.bare and _ends_something_else(mark, rivals, duration_s):
                    mark.fault = "may end a seizure or something else"
        elif mark.sense in (Sense.ROUTINE, Sense.UNKNOWN) and mark.end is None:
            edge = edge_of(mark.text)
            if edge > 0 or (edge == 0 and onset and not ends):
                rivals.append(mark)
            elif edge < 0:
                del rivals[-1:]
    has_ends = any(ends for _, ends in groups)
    return [span for onset, ends in groups for span in _pair(onset, ends, has_ends, notes)]


def _ends_something_else(end: Mark, rivals: Sequence[Mark], duration_s: float) -> bool:
    if end.sense is Sense.STOP:
        return bool(rivals) or end.start >= duration_s - NOMINAL_S
    return any("onset" in rival.text.lower() for rival in rivals[-100:])


def _pair(
    onset: Mark | None, ends: Sequence[Mark], has_ends: bool, notes: Notes
) -> list[SeizureSpan]:
    if onset is None or ends[1:]:
        for end in ends if onset is None else ends[1:]:
            end.fault = "is an end without an onset of its own"
        return []
    if not ends:
        if onset.end is None or has_ends or onset.reading.bare:
            onset.fault = "has no end, and no duration of more than a second"
            return []
        notes.warn(f"took the duration of {onset} for that of the whole seizure")
        return [onset.span(onset.end, onset.text)]
    end = ends[0]
    if onset.reading.bare and end.reading.bare:
        onset.fault = end.fault = "may mark a seizure, but does not say so"
    elif _numbers_differ(onset, end):
        end.fault = f"has another number than {onset}"
    elif end.start - onset.start > LONGEST_PAIR_S:
        notes.warn(f"{end} comes over an hour after {onset}; took them for one seizure")
    if not end.fault:
        end.reading = Reading(Sense.END)
    return [onset.span(end.start, f"{onset.text} ... {end.text}")]


def _check_the_rest(marks: Iterable[Mark], seizures: _Cover) -> None:
    for mark in marks:
        if mark.end is None:
            reach = SYMPTOM_REACH_S if mark.sense is Sense.SYMPTOM else 0
            meets = seizures.meets(mark.start - reach, mark.start + max(reach, NOMINAL_S))
        else:
            slack = min(NOMINAL_S, (mark.end - mark.start) / 2)
            meets = seizures.meets(mark.start + slack, mark.end - slack)
        if meets and mark.sense in (Sense.DENIAL, Sense.UNKNOWN) and casts_doubt(mark.text):
            mark.fault = "denies or doubts a seizure where one is marked"
        elif mark.sense is Sense.UNCLEAR or (mark.sense is Sense.SYMPTOM and not meets):
            mark.fault = mark.fault or "may be about a seizure, but is not understood"
        if mark.fault and (mark.reading.bare or mark.sense not in MARKS_SEIZURE):
            mark.reading = Reading(Sense.UNCLEAR)


def _distinct(marks: Iterable[Mark]) -> list[tuple[Mark, str]]:
    """The first mark of each text and fault, and how to name all of them."""
    alike: dict[tuple[str, str | None], list[Mark]] = {}
    for mark in marks:
        alike.setdefault((mark.text, mark.fault), []).append(mark)
    named = []
    for first, *others in alike.values():
        times = ", ".join(f"{mark.start:.10g}" for mark in others[:3]) + ", ..." * bool(others[3:])
        named.append((first, f"{first}, and again at {times} s," if others else str(first)))
    return named


def _reasons(faulty: Sequence[Mark]) -> list[str]:
    reasons = []
    for mark, name in _distinct(faulty):
        cure = how_to_settle(mark.text) if mark.text else "correct it"
        if mark.sense is not Sense.UNCLEAR:
            cure = f"list the seizures with --labels, or {cure}"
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
        others += ", ..." * bool(unknown[_MOST_WARNINGS:])
        notes.warn(
            f"{name} is unknown and taken as no seizure"
            + (f", as are {others}" if others else "")
            + (f"; {how_to_settle(first.text)}" if first.text else "")
        )
