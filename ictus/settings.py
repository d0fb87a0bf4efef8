"""Settings as `--set KEY=VALUE` gives them. Pydantic checks them, for every kind of model."""

from collections.abc import Collection, Iterable
from typing import Any

from pydantic import BeforeValidator

from ictus.errors import InputError


def parse_words(words: Iterable[str], flag: str = "--set") -> dict[str, str]:
    """Each key's text, from words such as `epochs=50`, `gains=1,-1` or `patience=none`."""
    settings = {}
    for word in words:
        key, equals, text = (part.strip() for part in word.partition("="))
        if not equals:
            raise InputError(f"{flag} {word}: write KEY=VALUE, such as seed=3")
        settings[key.replace("-", "_")] = text
    return settings


def check_keys(keys: Iterable[str], known: Collection[str], owner: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{owner} has no setting {key!r}; it has {', '.join(known)}")


def _is_none(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == "none"


def _items(value: Any) -> Any:
    if isinstance(value, str):
        return [] if _is_none(value) else [*filter(None, map(str.strip, value.split(",")))]
    return value if isinstance(value, Iterable) else [value]


LISTED = BeforeValidator(_items)
"""Marks a tuple, which may then be given as one value, as `A,B` or as `none`."""
OR_NONE = BeforeValidator(lambda value: None if _is_none(value) else value)
"""Marks what may be None, which may then be given as `none`."""
