"""What a text that is not understood most likely means, and how a user says so."""

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ictus.eeg.labels import words
from ictus.eeg.labels.meanings import as_pattern
from ictus.eeg.labels.wording import Sense, casts_doubt, edge_of, kinds_of, mentions, read_text
from ictus.eeg.labels.words import Kind

_NEGATIONS = {Kind.NOT, Kind.WITHOUT, Kind.DISMISSED, Kind.NOT_EPILEPTIC, Kind.FREE}
_HEAD = """\
# Each line is TEXT=MEANING: seizure, onset, end, nothing or background.
# The meanings are guesses from the wording. Check each one, then give this file as --meanings.
"""


class Doubt(NamedTuple):
    """A text that leaves some recordings unlabelled."""

    text: str
    likely: str | None
    """None where no meaning is safe to suggest."""
    records: int


def may_be_a_mark(text: str) -> bool:
    """Whether it speaks of a seizure, or of the EEG's onset or end, with no word against that."""
    if casts_doubt(text) or text.startswith("@") or _NEGATIONS & set(kinds_of(text)):
        return False
    is_of_the_eeg = edge_of(text) != 0 and mentions(words.OF_THE_EEG, text)
    return is_of_the_eeg or read_text(text).sense is Sense.UNCLEAR


def option(text: str, meaning: str) -> str:
    """Safe to paste into a shell."""
    others = ", ".join(f"={x}" for x in ("seizure", "onset", "end", "nothing") if x != meaning)
    return f"--meaning {shlex.quote(f'{as_pattern(text)}={meaning}')} (or {others})"


def ranked(records: Iterable[Mapping[str, str | None]]) -> list[Doubt]:
    """From each record's doubts. First come those that hold up the most records."""
    counts: Counter[str] = Counter()
    guesses: dict[str, set[str | None]] = {}
    for doubts in records:
        for text, likely in doubts.items():
            counts[text] += 1
            guesses.setdefault(text, set()).add(likely)
    # One meaning serves all the files, so guesses that differ are no guess.
    return [
        Doubt(text, next(iter(guesses[text])) if len(guesses[text]) == 1 else None, count)
        for text, count in counts.most_common()
    ]


def meanings_file(given: Mapping[str, str], doubts: Iterable[Doubt]) -> str:
    """The user's meanings so far, then a line for each doubt. One without a guess is a comment."""
    lines = {key: f"{key}={meaning}" for key, meaning in given.items()}
    for text, likely, _ in doubts:
        pattern = as_pattern(text)
        if pattern.startswith(("# ", '"', "sep=")):  # the reader would take these for syntax
            pattern = f"*{pattern}"
        lines.setdefault(pattern.casefold(), f"{pattern}={likely}" if likely else f"# {pattern}=")
    return _HEAD + "".join(f"{line}\n" for line in lines.values())
