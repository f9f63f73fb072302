"""Key-value tables from users' files, with every key checked."""

from collections.abc import Iterable
from typing import Any

from .. import checks
from ..checks import InputError
from .units import other_unit_advice


class Table:
    """A table whose keys, in any letter case, must all be known."""

    def __init__(self, values: Any, known: Iterable[str]) -> None:
        if not isinstance(values, dict):
            raise InputError(f"must be a table of keys and values, not {checks.shown(values)}")
        known = list(known)
        self.values: dict[str, Any] = {}
        for written, value in values.items():
            key = plain_key(written)
            if key not in known:
                hint = other_unit_advice(key, value, known) or checks.suggestion(key, known)
                raise InputError(f"unknown key {checks.shown(written)}: {hint}")
            if key in self.values:
                raise InputError(f"key {key!r} is given twice")
            self.values[key] = value

    def __getitem__(self, key: str) -> Any:
        if key not in self.values:
            raise InputError(f"key {key!r} is missing")
        return self.values[key]

    def get(self, key: str, default: Any = None) -> Any:
        """The value of an optional key."""
        return self.values.get(key, default)

    def entries(self, key: str) -> list[Any]:
        """The tables that were written as [[key]], or the one written as [key]."""
        found = self.get(key, [])
        return found if isinstance(found, list) else [found]

    def one_of(self, *keys: str, required: bool = True) -> str | None:
        """Which of several ways to give one quantity was used."""
        given = [key for key in keys if key in self.values]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        if not given and required:
            raise InputError(f"one of {', '.join(keys)} is needed")
        return given[0] if given else None


def plain_key(written: str) -> str:
    """A key as we spell it."""
    return written.strip().lower().replace("-", "_")


def check_version(version: Any, newest: int) -> None:
    """Refuse a file that a later release wrote."""
    if checks.integer("format_version", version, 1) > newest:
        raise InputError(
            f"format_version is {version}, and this release reads up to {newest}: update gr-amfisac"
        )
