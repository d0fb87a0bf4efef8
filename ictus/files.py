"""Outputs that are written whole or not at all, and a file's checksum."""

import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ictus.errors import IctusError, InputError


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Refuse an output path now, before the long work that would fill it."""
    if guard := _guard.get():
        guard.check(path)
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{path} is a {found}; name a {wanted} to write")
    if path.exists() and not path.is_dir() and not path.is_file():
        return
    start = path.absolute() if folder else path.absolute().parent
    home = next(parent for parent in (start, *start.parents) if parent.exists())
    if not home.is_dir() or not os.access(home, os.W_OK):
        raise InputError(f"cannot write {path}: {home} is not a writable folder")


class WouldOverwrite(IctusError):
    """No `InputError`, which a search of a folder takes for one record's fault."""


class _Guard:
    """A command's inputs and outputs."""

    def __init__(self, outputs: Iterable[Path]) -> None:
        self.outputs = list(outputs)
        self.inputs: dict[object, tuple[Path, str]] = {}

    def role(self, path: Path) -> str | None:
        found = self.inputs.get(_identity(path)) if path.is_file() else None
        # A deleted file's number may be given to another.
        return found[1] if found and found[0].exists() and found[0].samefile(path) else None

    def check(self, output: Path) -> None:
        if role := self.role(output):
            raise WouldOverwrite(f"{output} is also {role}; name another output")


_guard: ContextVar[_Guard | None] = ContextVar("guard", default=None)


def _identity(path: Path) -> object:
    """The same for all the links to a file."""
    return (status := path.stat()).st_dev, status.st_ino


@contextmanager
def guarding(inputs: Iterable[Path], outputs: Iterable[Path]) -> Iterator[None]:
    """Inside, nothing here writes over an input. Outputs that would are refused at once."""
    guard = _Guard(outputs)
    named = [x.resolve() for x in guard.outputs if x.is_file() or not x.exists()]
    if twice := next((x for x in named if named.count(x) > 1), None):
        raise InputError(f"{twice} is also another output of this command; name another output")
    token = _guard.set(guard)
    try:
        protect(inputs)
        yield
    finally:
        _guard.reset(token)


def protect(paths: Iterable[Path], role: str = "an input of this command") -> None:
    """Add to the inputs what was found along the way."""
    if guard := _guard.get():
        for path in filter(Path.is_file, paths):
            guard.inputs[_identity(path)] = path, guard.role(path) or role
        for output in guard.outputs:
            guard.check(output)


def may_overwrite() -> bool:
    """Whether any output is there already, so that it is worth finding every input."""
    guard = _guard.get()
    return bool(guard and any(output.exists() for output in guard.outputs))


def guarded_inputs() -> list[Path]:
    guard = _guard.get()
    return [path for path, _ in guard.inputs.values()] if guard else []


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    check_writable(path)
    if path.exists() and not path.is_file():
        yield path  # a device or a pipe must be written to, not replaced
        return
    path = path.resolve()
    scratch = path.with_name(f".part-{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, whole or not at all."""
    with whole_file(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` only if the block succeeds.

    Files that are already in `path` under other names stay.
    """
    check_writable(path, folder=True)
    with tempfile.TemporaryDirectory(prefix="ictus-") as scratch:
        yield Path(scratch)
        made = {x: path / x.relative_to(scratch) for x in sorted(Path(scratch).rglob("*"))}
        changed = {x: to for x, to in made.items() if x.is_file() and not _is_same(x, to)}
        for destination in changed.values():
            check_writable(destination)
        for file, destination in changed.items():
            with whole_file(destination) as target:
                shutil.copy(file, target)


def _is_same(made: Path, there: Path) -> bool:
    """An input that comes out as it went in, as a build's own model does, may stay."""
    guard = _guard.get()
    return bool(guard and guard.role(there)) and made.read_bytes() == there.read_bytes()
