"""Which marks of a recording belong together, and which of them do not fit."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictus.eeg.labels import words
from ictus.eeg.labels.cures import may_be_a_mark
from ictus.eeg.labels.meanings import quoted
from ictus.eeg.labels.spans import UNTYPED, SeizureSpan, union
from ictus.eeg.labels.wording import (
    Reading,
    Sense,
    casts_doubt,
    edge_of,
    mentions,
)

NOMINAL_S = 1.0
"""Some systems give every marker a length, from a sample to a second."""
SYMPTOM_REACH_S = 10.0
LONGEST_PAIR_S = 3600
SECOND_MARK_S = 300
"""A mark of other wording this soon after an onset, and before its end, is the same seizure's."""
STARTS = (Sense.SEIZURE, Sense.ONSET)
NOT_UNDERSTOOD = "may be about a seizure, but is not understood"
NO_ONSET = "is an end without an onset of its own"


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
    likely: str | None = None
    """The meaning that would settle that, if one is safe to suggest."""

    @property
    def sense(self) -> Sense:
        return self.reading.sense

    def __str__(self) -> str:
        what = f"the text {quoted(self.text)}" if self.text else "the row"
        return f"{what} at {self.start:.10g} s" + (f" ({self.place})" if self.place else "")

    def span(self, end: float, text: str) -> SeizureSpan:
        place = self.place or f"annotation {quoted(self.text)}"
        return SeizureSpan(self.start, end, self.kind, place, text)


def paired_spans(marks: Sequence[Mark], duration_s: float) -> tuple[list[SeizureSpan], list[str]]:
    """The seizures, and what was assumed. A mark that does not fit gets its `fault`."""
    whole = [mark for mark in marks if mark.sense is Sense.SEIZURE and mark.end is not None]
    spans = [mark.span(mark.end or 0.0, mark.text) for mark in whole]
    groups = _grouped(_unexplained(marks, _Cover(spans)), duration_s)
    has_ends, assumed = any(group.ends for group in groups), list[str]()
    spans += [span for group in groups for span in _pair(group, has_ends, assumed)]
    _check_the_rest(marks, _Cover(spans))
    return spans, assumed


def extend_brief_seizures(marks: Sequence[Mark]) -> None:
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
    left, is_open = [], False
    for mark in marks:
        if mark.sense is Sense.END:
            explained = known.ends_near(mark.start) and not is_open
            is_open = False
        elif mark.sense is Sense.SEIZURE and mark.end is not None:
            explained = True
        elif mark.sense in STARTS:
            latest = max(mark.start, (mark.end or 0) - NOMINAL_S)
            explained = known.meets(latest, mark.start + NOMINAL_S)
            is_open |= not explained
        else:
            explained, is_open = False, is_open and mark.sense is not Sense.STOP
        if not explained:
            left.append(mark)
    return left


def _repeats(mark: Mark, earlier: Mark) -> bool:
    return mark.start - earlier.start <= NOMINAL_S and not _numbers_differ(mark, earlier)


def _numbers_differ(one: Mark, other: Mark) -> bool:
    return len({one.reading.number, other.reading.number} - {None}) > 1


@dataclass
class _Group:
    """The marks from an onset to the next seizure's."""

    starts: list[Mark]
    ends: list[Mark]
    may_end: Mark | None = None
    """A note between them that reads like an end."""

    def takes(self, mark: Mark) -> bool:
        """Whether a start is a second mark of this seizure, such as "GTC" after "sz onset"."""
        return not self.ends and all(
            mark.start - start.start <= SECOND_MARK_S
            and mark.text.casefold() != start.text.casefold()
            and not _numbers_differ(mark, start)
            for start in (self.starts[0], self.starts[-1])
        )


def _grouped(marks: Sequence[Mark], duration_s: float) -> list[_Group]:
    groups = [_Group([], [])]
    rivals: list[Mark] = []  # starts of other things, to which a bare end might belong
    for mark in marks:
        group = groups[-1]
        starts, ends = group.starts, group.ends
        if mark.sense in STARTS:
            if starts and not ends and _repeats(mark, starts[0]):
                starts[0].reading = mark.reading if starts[0].reading.bare else starts[0].reading
            elif starts and group.takes(mark):
                starts.append(mark)
            else:
                groups.append(_Group([mark], []))
        elif mark.sense is Sense.STOP and (not starts or (ends and not ends[0].reading.bare)):
            del rivals[-1:]
        elif mark.sense in (Sense.END, Sense.STOP):
            if not (ends and _repeats(mark, ends[-1])):
                ends.append(mark)
                if mark.reading.bare and _ends_something_else(mark, rivals, duration_s):
                    mark.fault = "may end a seizure or something else"
                    is_early = mark.start < duration_s - NOMINAL_S
                    if is_early and not (ends[1:] or any(edge_of(x.text) for x in rivals[-100:])):
                        mark.likely = "end"
        elif mark.sense in (Sense.ROUTINE, Sense.UNKNOWN) and mark.end is None:
            edge, is_inside = edge_of(mark.text), bool(starts and not ends)
            if is_inside and _may_end_it(mark, rivals):
                group.may_end = group.may_end or mark
            if edge > 0 or (edge == 0 and is_inside and not mentions(words.PROGRAM, mark.text)):
                rivals.append(mark)
            elif edge < 0:
                del rivals[-1:]
        elif mark.sense is Sense.SYMPTOM and starts and not ends and _may_cut_it(mark, starts[0]):
            group.may_end = group.may_end or mark
    return groups


def _may_end_it(note: Mark, rivals: Sequence[Mark]) -> bool:
    """Unless it ends something else that has started."""
    if note.sense is Sense.ROUTINE:
        return mentions(words.AFTERWARDS, note.text)
    ends = edge_of(note.text) < 0 or mentions(words.MAY_END, note.text)
    first_word = note.text.casefold().split()[:1]
    return ends and all(x.text.casefold().split()[:1] != first_word for x in rivals[-100:])


def _may_cut_it(symptom: Mark, onset: Mark) -> bool:
    """Whether it reads like the EEG's end, or comes too late for a start of the same seizure."""
    if not may_be_a_mark(symptom.text) or mentions("clinical", symptom.text):
        return False
    return edge_of(symptom.text) < 0 or symptom.start - onset.start > SECOND_MARK_S


def _ends_something_else(end: Mark, rivals: Sequence[Mark], duration_s: float) -> bool:
    if end.sense is Sense.STOP:
        return bool(rivals) or end.start >= duration_s - NOMINAL_S
    return any("onset" in rival.text.lower() for rival in rivals[-100:])


def _pair(group: _Group, has_ends: bool, assumed: list[str]) -> list[SeizureSpan]:
    """From the first start to the last end. Each further end needs a further start."""
    starts, ends = group.starts, group.ends
    if starts and ends[1:] and mentions("clinical", ends[0].text):
        ends = ends[1:]  # the EEG goes on after what can be seen
    if spare := ends[len(starts) :]:
        for end in spare:
            end.fault = NO_ONSET
        return []
    if not starts:
        return []
    onset = starts[0]
    if not ends:
        if onset.end is None or has_ends or starts[1:] or onset.reading.bare:
            for start in starts:
                start.fault = "has no end, and no duration of more than a second"
            return []
        assumed.append(f"took the duration of {onset} for that of the whole seizure")
        return [onset.span(onset.end, onset.text)]
    end = ends[-1]
    if all(mark.reading.bare for mark in (*starts, *ends)):
        for mark in (*starts, *ends):
            mark.fault = "may mark a seizure, but does not say so"
            mark.likely = "onset" if mark.sense is Sense.ONSET else "end"
    elif _numbers_differ(onset, end):
        end.fault = f"has another number than {onset}"
    elif end.start - onset.start > LONGEST_PAIR_S:
        assumed.append(f"{end} comes over an hour after {onset}; took them for one seizure")
    if starts[1:]:
        assumed.append(f"took {starts[1]} for a part of the seizure that starts with {onset}")
    if (early := group.may_end) and early.start < end.start - NOMINAL_S:
        assumed.append(
            f"{early} may be the end of the seizure or follow it, but took {end} for that"
        )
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
            mark.fault = mark.fault or NOT_UNDERSTOOD
