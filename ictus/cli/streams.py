"""Standard output and error, made safe from what is printed and from a reader that goes away."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


def visible(text: str) -> str:
    """With control characters spelt out, so that no file's name or label can drive the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


class _Visible:
    def __init__(self, stream: Any) -> None:
        # rich writes past a stream to this attribute, so its bars and colours still work.
        self.rich_proxied_file = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)

    def write(self, text: str) -> int:
        # While it draws, rich puts a proxy of its own in front, and then writes here.
        drawing = getattr(sys.stderr, "rich_proxied_file", None) is self
        self.rich_proxied_file.write(text if drawing else visible(text))
        return len(text)


class Unfailing:
    """A stream that discards everything once it has failed with an error of that `kind`."""

    def __init__(self, stream: Any, kind: type[OSError] = OSError) -> None:
        self._stream, self._kind = stream, kind

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._discarding():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._discarding():
            self._stream.flush()

    @contextmanager
    def _discarding(self) -> Iterator[None]:
        try:
            yield
        except self._kind:
            # Else what is still buffered would fail again, and set the exit status.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """No command ends because its warnings cannot be shown. A stream may be closed at the start."""
    out, err = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    with redirect_stdout(_Visible(out)), redirect_stderr(_Visible(Unfailing(err))):
        yield
