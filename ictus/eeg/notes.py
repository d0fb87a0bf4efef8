"""What a reader assumed or mended, and the file that a message is about."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ictus.errors import IctusWarning, InputError, ToolError

_MOST_ALIKE = 20


class LabelWarning(IctusWarning):
    """A recording is unlabelled, since its labels can be read in two ways."""


@dataclass
class Notes:
    """Everything is kept for `ictus inspect`; only what may change a result is also a warning."""

    about: str
    lines: dict[str, None] = field(default_factory=dict)
    """In order, each once."""
    silent: bool = False
    _alike: Counter[str] = field(default_factory=Counter)
    _first_left_out: dict[str, str] = field(default_factory=dict)

    def add(self, line: str) -> None:
        self.lines[self._within_limit(line)] = None

    def warn(self, line: str, category: type[IctusWarning] = IctusWarning) -> None:
        line = self._within_limit(line)
        if line not in self.lines and not self.silent:
            warnings.warn(f"{self.about}: {line}", category, stacklevel=2)
        self.lines[line] = None

    def _within_limit(self, line: str) -> str:
        """A file may have a fault in each of its lines."""
        alike = re.sub(r"\d+", "0", line)
        self._alike[alike] += line not in self.lines
        if self._alike[alike] <= _MOST_ALIKE or line in self.lines:
            return line
        return self._first_left_out.setdefault(alike, f"{line}; more such notes are left out")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name in front of the errors of the block."""
    try:
        yield
    except (InputError, ToolError) as error:
        if str(error).startswith(f"{name}:"):
            raise
        raise type(error)(f"{name}: {error}") from error
    except MemoryError as error:
        error.add_note(name)
        raise
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from error
