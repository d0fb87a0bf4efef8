"""What the rows of a table are: which column says so, and what a row without a type stands for."""

import re

from ictus.eeg.labels.meanings import Glossary, quoted
from ictus.eeg.labels.spans import UNTYPED
from ictus.eeg.labels.table import SPARE, EventTable, Row
from ictus.eeg.labels.wording import (
    MARKS_SEIZURE,
    Reading,
    Sense,
    any_of,
    casts_doubt,
    is_code,
    is_seizure_type,
    names_another_event,
    plain_text,
)
from ictus.eeg.labels.words import AROUND
from ictus.eeg.notes import Notes
from ictus.eeg.text import is_missing, is_number
from ictus.errors import InputError

_YES = ("1", "1.0", "yes", "y", "true", "x")
_NO = ("0", "0.0", "no", "n", "false", "background", "baseline", "normal")
_STANDARD_ROLES = ("eventType", "trial_type")
_TEXT_ROLES = (*_STANDARD_ROLES, "label", "description", "name", "flag", SPARE)
_TYPE_HEADING = re.compile(
    r"description|label|class|annotation|category|value|^hed|text|code|marker|trigger|stage|type|event"
)
_CODE_HEADING = re.compile(r"value|code|trigger|stage")
_REVIEW_HEADING = re.compile(r"confirm|verif|valid|accept")
_SEIZURE_HEADING = re.compile(r"seizure|(?<![a-z])sz(?![a-z])")
_OPEN = (Sense.UNKNOWN, Sense.SYMPTOM)
_SEIZURE, _UNCLEAR = Reading(Sense.SEIZURE), Reading(Sense.UNCLEAR)


class RowTypes:
    def __init__(
        self, table: EventTable, names: str | None, glossary: Glossary, notes: Notes, given: bool
    ) -> None:
        """`names` is the column of file names. A `given` table is one that the user named."""
        self._table, self._glossary, self._notes = table, glossary, notes
        columns = table.columns
        self._roles = [role for role in columns if role.startswith(_TEXT_ROLES) and role != names]
        flags = table.distinct.get("flag", ())
        self._has_flags = any(flags) and self._is_yes_or_no("flag")
        self._headed_seizure = (any(flags) and not self._has_flags) or any(
            self._is_headed(role, _SEIZURE_HEADING)
            for role in ("start", "label")
            if role in columns
        )
        self.role = self._type_role(is_list=bool(names) or self._headed_seizure)
        self._is_szcore = self.role == "eventType" and table.is_log
        self._is_tusz = {"channel", "label"} <= columns.keys() and not table.is_log
        is_bids = table.origin.lower().endswith("events.tsv")
        says_more = table.is_log and bool(self.role or (is_bids and self._roles))
        self.is_list = (given or self._headed_seizure) and not says_more
        """Whether its rows are seizures unless they say otherwise."""
        self.is_exact = self._is_szcore or self.is_list or not table.is_log
        """Whether even a short duration is a seizure's own, and not just a marker's."""

    @property
    def says_nothing(self) -> bool:
        return not (self.role or self.is_list or self._has_flags)

    @property
    def is_complete(self) -> bool:
        """Whether the table is about seizures, so that a recording that has none in it has none."""
        if self._is_szcore or self._is_tusz or self._has_flags:
            return True
        if self.role is None or not self._table.rows:
            return self.is_list
        return self.is_exact and (
            not self._senses(self.role).isdisjoint((*MARKS_SEIZURE, Sense.DENIAL, Sense.SYMPTOM))
            or any(cell.lower() in _YES + _NO for cell in self._table.distinct[self.role])
        )

    def _is_yes_or_no(self, role: str) -> bool:
        """As against a numbering of the rows, or codes."""
        cells = self._table.distinct[role]
        return all(cell.lower() in _YES + _NO for cell in cells if not is_missing(cell))

    def _is_headed(self, role: str, pattern: re.Pattern[str] = _TYPE_HEADING) -> bool:
        return bool(pattern.search(self._table.columns[role].heading.lower()))

    def _is_text(self, role: str, cell: str) -> bool:
        """A number is a code only under a heading that suggests one."""
        return not is_missing(cell) and (self._is_headed(role) or not is_number(cell))

    def _senses(self, role: str) -> set[Sense]:
        cells = (cell for cell in self._table.distinct[role] if self._is_text(role, cell))
        return {self._glossary.read(cell).sense for cell in cells}

    def _type_role(self, is_list: bool) -> str | None:
        """By a known heading, else by cells that name seizures, else by a likely heading."""
        for role in (*_STANDARD_ROLES, "label"):
            if role in self._roles:
                return role
        senses = {role: self._senses(role) for role in self._roles}
        likely = [role for role in senses if self._is_headed(role)]
        found = [r for r in (*likely, *senses) if not senses[r].isdisjoint(MARKS_SEIZURE)]
        if self._table.is_log:
            found += [role for role in senses if Sense.UNCLEAR in senses[role]] + likely
        elif not is_list:
            found += [role for role in likely if self._is_headed(role, _CODE_HEADING)]
            found += [
                r for r in likely if Sense.ROUTINE in senses[r] and Sense.SYMPTOM not in senses[r]
            ]
        return found[0] if found else None

    def read(self, row: Row, place: str) -> tuple[str, Reading]:
        """The cell that decides what the row is, and its reading."""
        text = row.cells[self.role] if self.role else ""
        if (self._is_szcore and text in ("", "s")) or (self._is_tusz and not text):
            heading = "eventType" if self._is_szcore else "label"
            raise InputError(f"the {heading} is missing, so the file may be cut off; correct it")
        if settled := self._glossary.given(text):
            return text, settled
        reading = self._by_type(text, row, place)
        text = "" if is_missing(text) else text
        is_standard = self._is_tusz or self.role in _STANDARD_ROLES
        if is_standard and reading.sense not in (Sense.UNKNOWN, Sense.ROUTINE):
            return text, reading
        others = [role for role in self._roles if role != self.role]
        remarks = {role: row.cells[role] for role in others if self._is_text(role, row.cells[role])}
        for role, remark in remarks.items():
            if reading.sense in MARKS_SEIZURE:
                overruled = self._taken_back(role, remark, place)
            else:
                overruled = self._named_elsewhere(role, remark, text, reading)
            if overruled:
                return remark, overruled
        if remarks and not text and reading.sense is Sense.UNKNOWN:
            text = next(iter(remarks.values()))
            return text, self._glossary.read(text)
        return text, reading

    def _by_type(self, text: str, row: Row, place: str) -> Reading:
        reading, word = self._glossary.read(text), text.lower()
        flag = row.cells["flag"].lower() if self._has_flags else ""
        if flag in _NO and (self.role not in _STANDARD_ROLES or reading.sense in _OPEN):
            return Reading(Sense.BACKGROUND)
        if flag in _YES and (reading.sense in _OPEN or self.role not in _STANDARD_ROLES):
            return _SEIZURE if reading.sense in (*_OPEN, Sense.ROUTINE) else reading
        if self._has_flags and not (flag or text):
            return _UNCLEAR
        if self._headed_seizure and is_seizure_type(text):
            return _SEIZURE
        is_new_code = reading.sense is Sense.UNCLEAR and re.fullmatch(r"sz[-\w]+", word)
        if self._is_szcore and is_new_code and not casts_doubt(text):
            self._notes.warn(f"{place}: took {quoted(text)} for a seizure, as it starts with sz")
            return _SEIZURE
        if self.is_exact and (word in _NO or any_of(AROUND).fullmatch(plain_text(text))):
            return Reading(Sense.BACKGROUND)
        if self.role and self.is_exact and word in _YES and self._is_yes_or_no(self.role):
            return _SEIZURE
        if not (self.is_list or self._is_tusz):
            return reading
        if is_missing(text) or is_seizure_type(text):
            return _SEIZURE
        if reading.sense in _OPEN:  # any row of such a table may be a seizure
            return _SEIZURE if self._headed_seizure and not casts_doubt(text) else _UNCLEAR
        if reading.sense is Sense.ROUTINE and not self._is_tusz:
            if not (names_another_event(text) or (self.role and self._is_headed(self.role))):
                return _UNCLEAR  # "from sleep", among remarks of which some say "seizure"
            self._notes.warn(f"{self._table.origin}: rows labelled {quoted(text)} are not seizures")
        return reading

    def _named_elsewhere(
        self, role: str, remark: str, text: str, reading: Reading
    ) -> Reading | None:
        """What another cell makes of a row whose type is no seizure."""
        read = self._glossary.read(remark)
        if reading.sense is Sense.UNKNOWN:
            speaks = read.sense in (*MARKS_SEIZURE, Sense.UNCLEAR)
        else:
            speaks = (
                reading.sense is Sense.ROUTINE
                and read.sense in MARKS_SEIZURE
                and self._is_headed(role)
            )
        if not speaks:
            return None
        return read if self._glossary.given(remark) or not text else _UNCLEAR

    def _taken_back(self, role: str, remark: str, place: str) -> Reading | None:
        """What another cell makes of a seizure, if it speaks against it."""
        is_other, doubts = names_another_event(remark), casts_doubt(remark)
        type_is_guessed = not (self.is_list or (self.role and self._is_headed(self.role)))
        contradicts = (
            self._glossary.read(remark).sense is Sense.DENIAL
            or (remark.lower() in _NO and self._is_headed(role, _REVIEW_HEADING))
            or (is_other and type_is_guessed and self._is_headed(role))
        )
        if not (contradicts or doubts or (is_other and not self.role)):
            return None
        if settled := self._glossary.given(remark):
            return None if settled.sense is Sense.SEIZURE else settled
        # In the user's own list, a sentence more likely describes the seizure than withdraws it.
        if contradicts or (doubts and not (self.is_list and remark.split()[3:])):
            return _UNCLEAR
        self._notes.warn(f"{place}: took the row for a seizure despite {quoted(remark)}")
        return None

    def check_seizure_free(self, row: Row, place: str) -> None:
        """A row without times or type says that its file has no seizure; a remark may not."""
        for remark in (row.cells[role] for role in self._roles):
            if self._glossary.read(remark).sense is Sense.UNCLEAR:
                self._notes.warn(
                    f"{place} has no times, so it is no seizure despite {quoted(remark)}"
                )

    def seizure_type(self, text: str) -> str:
        """What a row's text adds to its being a seizure."""
        word = text.lower()
        if self._is_szcore or not self.is_exact:
            return word if is_code(word) or (self._is_szcore and word[:3] == "sz_") else UNTYPED
        return word if self.role == "label" and word not in ("", "seizure", *_YES) else UNTYPED
