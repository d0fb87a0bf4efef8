"""Options that are declared once: a command takes a dataclass of them as one parameter."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer

from ictus.errors import InputError
from ictus.files import check_writable, guarding

_OUTPUTS = ("output", "trace", "plot", "waveform", "record", "write_meanings")
"""The parameters that name what is written. Every other path of a command is an input."""


def _output_file(text: str) -> Path:
    path = Path(text)
    if str(text).endswith(("/", os.sep, "/.")):
        raise InputError(f"{text} is a folder; name a file to write, such as {path / 'NAME'}")
    check_writable(path)
    return path


def option(usage: str, text: str, **settings: Any) -> Any:
    """From a usage such as `-o --output FILE`."""
    names = [word for word in usage.split() if word.startswith("-")]
    metavar = next((word for word in usage.split() if word not in names), None)
    if metavar in ("FILE", "MODEL") and any(
        name[2:].replace("-", "_") in _OUTPUTS for name in names
    ):
        settings["parser"] = _output_file
    return typer.Option(*names, metavar=metavar, help=text, **settings)


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer takes it, with a parameter for each field of its dataclasses.

    It cannot overwrite its inputs.
    """
    groups: dict[str, Any] = {}
    spread: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            spread += inspect.signature(groups[name]).parameters.values()
        else:
            spread.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        inputs, outputs = _paths(given)
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        with guarding(inputs, outputs):
            try:
                command(**given)
            except MemoryError as error:
                error.add_note(", ".join(map(str, inputs)))
                raise

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {each.name: each.annotation for each in spread}
    return run


def _paths(given: dict[str, Any]) -> tuple[list[Path], list[Path]]:
    """The inputs and the outputs."""
    inputs: list[Path] = []
    outputs: list[Path] = []
    for name, value in given.items():
        values = value if isinstance(value, list | tuple) else [value]
        (outputs if name in _OUTPUTS else inputs).extend(x for x in values if isinstance(x, Path))
    return inputs, outputs


def split_list(text: str, flag: str) -> list[str]:
    """The words of A,B."""
    words = [word.strip() for word in text.split(",") if word.strip()]
    if not words:
        raise InputError(f"{flag} is empty; give it a list such as A,B")
    return words
