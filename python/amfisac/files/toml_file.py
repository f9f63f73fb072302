"""TOML as people type it, with advice where it is wrong."""

import re
import sys
from pathlib import Path
from typing import Any

from .. import checks
from ..checks import InputError
from .access import UNDECODABLE, decode, read_bytes
from .table import check_version
from .units import unit_advice, unit_of_key

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# Their values are text, even where they look like "5 km".
_TEXT_KEYS = (
    "name",
    "file",
    "variable",
    "basis",
    "constellation",
    "kind",
    "fluctuation",
    "detections",
)
# What people type that TOML forbids, and what to tell them.
_SYNTAX_HINTS = (
    (UNDECODABLE, "it has letters in an unknown code page, so save it as UTF-8"),
    (r"[“”‘’]", "use straight quotes"),
    (r"[−–]", "use a plain hyphen as the minus sign"),
    (r"\\", "write paths with / or in single quotes"),
    (
        r"=\s*[-+]?[1-9]\d{0,2},\d{3}(?!\d)",
        "leave out a comma between thousands, and write a decimal comma as a point",
    ),
    (r"=\s*[-+]?\d+,\d", "use a point, not a comma, in numbers"),
    (r"=\s*[-+]?(\.\d|\d+\.(\D|$))", "a number needs a digit on both sides of its point"),
    (r"=\s*\(", "write lists in square brackets: [x, y]"),
    (r"=\s*(True|False)\b", "write true and false in small letters"),
    (r"=\s*(\d+(?![eE][-+]?\d))?[A-Za-z]", "put text in quotes"),
    (
        r"^\s*\[\s*(target|clutter|mover|reflector|vegetation|wall)\s*\]",
        "start each echo with double brackets: [[clutter]]",
    ),
    (r"^\s*\[\s*station\s*\]", "start each station with double brackets: [[station]]"),
    (r"^\s*(;|//|%)", "comments start with #"),
    (r"^\s*\w+\s*:", "write key = value"),
)


def read_toml(path: Path, version: int) -> dict[str, Any]:
    """The tables of a file whose format_version is at most this."""
    document = _parse(decode(read_bytes(path)))
    check_version(document.get("format_version", version), version)
    _refuse_quoted_units(document)
    return document


def _parse(text: str) -> dict[str, Any]:
    # Text pasted from a web page or a word processor brings no-break spaces.
    text = text.replace("\u00a0", " ") + "\n"
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = [*text.split("\n"), ""][int(number[1]) - 1].split("#")[0] if number else ""
        hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
        hint = _unquoted_unit_advice(text, str(error)) or next(iter(hints), None)
        advice = f": {hint}" if hint and "overwrite" not in str(error) else ""
        place = f" in {checks.shown(line.strip())}" if line.strip() else ""
        cause = checks.shortened(error, 200)
        raise InputError(f"is cut short or not TOML: {cause}{place}{advice}") from None


def _unquoted_unit_advice(text: str, error: str) -> str | None:
    """For the value in which the parser stopped, which may have begun on an earlier line."""
    if not (place := re.search(r"line (\d+), column (\d+)", error)):
        return None
    *earlier, line = text.split("\n")[: int(place[1])]
    column = int(place[2]) - 1
    before = re.sub("#.*", "", "\n".join([*earlier, line[:column]]))
    # In an inline table, the value ends at a brace or at the next key.
    after = re.split(r"#|\}|,\s*[\w-]+\s*=", line[column:])[0]
    start, equals, value = before.rpartition("=")
    key = re.split(r"[\s{,.]", start.rstrip())[-1].strip("\"'")
    return _key_advice(key, value + after) if equals else None


def _refuse_quoted_units(document: dict[str, Any]) -> None:
    for name, entries in document.items():
        is_list = isinstance(entries, list)
        for number, entry in enumerate(entries if is_list else [entries], 1):
            for key, value in entry.items() if isinstance(entry, dict) else ():
                if isinstance(value, str | list) and (advice := _key_advice(key, str(value))):
                    table = checks.shortened(name)
                    place = f"[[{table}]] number {number}" if is_list else f"[{table}]"
                    raise InputError(
                        f"{place}: {checks.shortened(key)} must be a number, not "
                        f"{checks.shown(value)}: {advice}"
                    )


def _key_advice(key: str, typed: str) -> str | None:
    if key.lower() in _TEXT_KEYS:
        return None
    return unit_advice(checks.shortened(key), unit_of_key(key), typed)
