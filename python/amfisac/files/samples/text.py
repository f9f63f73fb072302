"""Samples as text: columns of I and Q, or numbers like 1+2i, as programs and people write them."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ..access import decode, encoding_of
from .containers import IMAGINARY, REAL
from .stored import Choice, Spool, Stored, choose, is_time_axis, mapped, memory_map

# The first lines decide how all are read.
_FIRST_LINES, _BATCH_LINES = 400, 2**14
# A spreadsheet's errors, such as #N/A and #DIV/0!, are no comments.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")
_STARTS_A_NUMBER = re.compile(r"[\s\"'(\[]*[-+]?\s*([.,]?\d|nan\b|inf\b)", re.IGNORECASE)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\x1a": None, "\ufeff": None})
_OCTAVE_PAIR = re.compile(r"\(\s*([^\s,()ij]+),\s*([^\s,()ij]+)\s*\)")
_SPACED_SIGN = re.compile(r"(?<=[\d.])\s*([-+])\s+(?=-?[\d.,]+(e[-+]?\d+)?\s*\*?[ij])", re.I)
_UNIT = re.compile(r"(?<=[\d.])\s*\*?[iI]$")
_DECIMAL = r"\d+(,\d+)?(e[-+]?\d+)?"
_COMPLEX_WITH_COMMAS = re.compile(rf"\(?[-+]?{_DECIMAL}[-+]{_DECIMAL}[ij]\)?", re.IGNORECASE)
_POLAR = re.compile(r"mag|amp|abs|phase|angle|deg|rad|db|pow", re.IGNORECASE)
_AXIS = re.compile(r"|unnamed 0|(t|n|k|time|index|idx|tap|delay|lag|sample)s?( \w+)?")
_FREQUENCY = re.compile("freq", re.IGNORECASE)
_TOUCHSTONE = re.compile(r"#\s*[kmg]?hz\s", re.IGNORECASE)
_SPECTRUM = "is a response over frequency: give its inverse transform, with one tap a sample"
Line = tuple[int, str]


class NoNumbers(InputError):
    """A text that is no table of numbers at all."""


def is_text(head: bytes) -> bool:
    """Whether a file with this start is text. Bare samples have many other bytes."""
    text = "".join(decode(head).translate(_SIGNS).split())
    plain = sum(" " < letter < "\x7f" for letter in text)
    return "\0" not in text and plain > 0.8 * len(text) and bool(re.search(r"\d|[a-z]{3}", text))


def open_text(path: Path, wanted: Choice, option: str) -> Stored:
    """It is parsed into a temporary file, a batch of lines at a time."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4))
    with path.open(encoding=encoding, errors="replace") as text:
        lines = _lines(text)
        first = list(itertools.islice(lines, _FIRST_LINES))
        dialect = _Dialect.of([line for _, line in first if _STARTS_A_NUMBER.match(line)])
        start = next((k for k, (_, line) in enumerate(first) if dialect.is_data(line)), None)
        if start is None:
            dialect, start = dialect.without_labels(first)
        # pandas numbers the columns that have no names.
        numbering = list(map(str, range(len(fields := dialect.fields(first[start][1])))))
        start += fields == numbering and len(fields) > 1 and "." in first[-1][1]
        if any(_TOUCHSTONE.match(line) for _, line in first[:start]):
            raise InputError(_SPECTRUM)
        names = _header(first[start - 1], dialect, len(fields)) if start else []
        if start > 1 and names and not _named(names, REAL):
            # A row of units may lie between the names and the numbers.
            above = dialect.fields(first[start - 2][1].lstrip("#%/ "))
            if len(above) == len(names) and _named(above, REAL) and _named(above, IMAGINARY):
                names = above
        rest = itertools.chain(first[start:], lines)
        rows = (each for each in rest if not _COMMENT.match(each[1]))
        return _table(rows, dialect, len(fields), names, wanted, option)


def _lines(text: Iterable[str]) -> Iterator[Line]:
    for number, line in enumerate(text, 1):
        if not line.isascii() or "\x1a" in line:
            line = unicodedata.normalize("NFKC", line).translate(_SIGNS)
        if line.strip(' \t\n,;"|'):
            if "(" in line:
                line = _OCTAVE_PAIR.sub(r"\1+\2j", line)
            yield number, _SPACED_SIGN.sub(r"\1", line) if "+ " in line or "- " in line else line


@dataclass(frozen=True)
class _Dialect:
    """What parts the fields: None for spaces. A comma within a field is its decimal point."""

    delimiter: str | None
    labels: frozenset[int] = frozenset()

    @classmethod
    def of(cls, lines: list[str]) -> "_Dialect":
        lines = [line.strip() for line in lines[len(lines) // 2 :]]
        for mark in ";|\t":
            if lines and all(mark in line for line in lines) and "," + mark not in lines[0]:
                return cls(
                    None if mark == "\t" and " " in lines[0] and '"' not in lines[0] else mark
                )
        text = "\n".join(lines)
        if "." not in text and '"' not in text and not re.search(r",\s", text):
            words = text.split()
            if len(words) > len(lines) or all(map(_COMPLEX_WITH_COMMAS.fullmatch, words)):
                return cls(None)
            are_fractions = words and all(re.fullmatch(r"-?\d,\d+", each) for each in words)
            if are_fractions or re.search(r",0\d|(^|,)-0,", text, re.MULTILINE):
                raise InputError(
                    "has commas that may be decimal points or part its columns: save it with "
                    "decimal points, or with semicolons between columns"
                )
        return cls("," if "," in text else None)

    def fields(self, line: str) -> list[str]:
        if self.delimiter is None:
            return line.replace('"', "").split()
        if '"' in line:
            found = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            found = line.split(self.delimiter)
        while found and not found[-1].strip():
            found.pop()
        return [each.strip() for column, each in enumerate(found) if column not in self.labels]

    def without_labels(self, lines: list[Line]) -> tuple["_Dialect", int]:
        """One that leaves out the columns of text under a header; and its first row."""
        last = self.numbers(lines[-1][1]) if lines and self.delimiter else []
        own = replace(self, labels=frozenset(k for k, each in enumerate(last) if each is None))
        start = next((k for k, (_, line) in enumerate(lines) if own.is_data(line)), 0)
        if not start or len(own.labels) == len(last):
            raise NoNumbers("is text with no rows of numbers at its start")
        return own, start

    def numbers(self, line: str) -> list[complex | None]:
        return [_number(each) for each in self.fields(line)]

    def is_data(self, line: str) -> bool:
        return not _COMMENT.match(line) and None not in (self.numbers(line) or [None])


def _number(field: str) -> complex | None:
    try:
        return float(field)
    except ValueError:
        # A real number in round brackets is a spreadsheet's way to write a negative one.
        if field.startswith("(") and not field.lower().endswith(("i)", "j)")):
            return None
        field = _UNIT.sub("j", field.strip("[]()'").replace(",", ".").replace("+-", "-"))
    try:
        return complex(field) if any(map(str.isdigit, field)) or len(field) > 3 else None
    except ValueError:
        return None


def _header(before: Line, dialect: _Dialect, width: int) -> list[str]:
    """The columns' names in the line before the first good row, unless that is a title."""
    names = dialect.fields(before[1].lstrip("#%/ "))
    numbers = [each for each in map(_number, names) if each is not None]
    if not _COMMENT.match(before[1]) and names != list(map(str, range(width))):
        if numbers and (len(names) == width or len(numbers) == len(names)):
            _parse([before], dialect, width)
        if len(names) != width and all(_named(names, part) for part in (REAL, IMAGINARY)):
            raise InputError(
                f"line {before[0]} names {len(names)} columns, but the rows have {width}"
            )
    return names if len(names) == width else []


def _parse(lines: list[Line], dialect: _Dialect, width: int) -> Array:
    rows = [dialect.numbers(line) for _, line in lines]
    for (number, line), row in zip(lines, rows, strict=True):
        if None in row:
            field = checks.shown(dialect.fields(line)[row.index(None)])
            raise InputError(f"line {number}: {field} is not a number")
        if len(row) != width:
            raise InputError(f"line {number} has {len(row)} numbers, and the first row {width}")
    return np.array(rows, complex)


def _table(
    rows: Iterator[Line],
    dialect: _Dialect,
    width: int,
    names: list[str],
    wanted: Choice,
    option: str,
) -> Stored:
    spool, count, is_complex = Spool(), 0, np.zeros(width, bool)
    with spool.path.open("wb") as file:
        while batch := list(itertools.islice(rows, _BATCH_LINES)):
            values = _parse(batch, dialect, width)
            is_complex |= (values.imag != 0).any(axis=0)
            count += len(values)
            file.write(values.tobytes())
    view = partial(memory_map, spool, complex, shape=(count, width))
    channels = _channels(np.array(view()[:_FIRST_LINES]), is_complex, names)
    if isinstance(wanted, str):
        name = choose("column", channels, wanted, option)
        channels = {name: channels[name]}
    if not channels:
        return mapped(view if is_complex.any() else lambda: view().real)
    parts = np.array(list(channels.values()))

    def take(index: tuple[int | slice, ...]) -> Array:
        real, imaginary = (np.array(view()[index[0]])[:, each] for each in parts[index[1]].T)
        return real + 1j * np.where(parts[index[1]].T[1] >= 0, imaginary, 0)

    return Stored((count, len(parts)), True, take, is_stream=True)


def _channels(first: Array, is_complex: Array, names: list[str]) -> dict[str, tuple[int, int]]:
    """By name, the columns of each channel's I and Q, or its one and −1. None for a bare matrix."""
    real, imaginary = (_named(names, part) for part in (REAL, IMAGINARY))
    if any(map(_FREQUENCY.match, names)):
        raise InputError(_SPECTRUM)
    columns, is_named = (
        list(range(len(is_complex))),
        bool(names and _AXIS.fullmatch(_words(names[0]))),
    )
    if len(columns) > 1 and not is_complex[0] and 0 not in real.values():
        columns = columns[is_time_axis(first[:, 0].real, is_named) :]
    if real and real.keys() == imaginary.keys() and not is_complex.any():
        return {name: (column, imaginary[name]) for name, column in real.items()}
    if bool(real) != bool(imaginary) and not is_complex.any():
        raise InputError(f"its columns {checks.listed(names)} name only one of I and Q")
    labels = [names[column] if names else str(number) for number, column in enumerate(columns)]
    if is_complex.any():
        is_plain = not names and len(columns) == len(is_complex)
        return {} if is_plain else {name: (k, -1) for name, k in zip(labels, columns, strict=True)}
    if names and any(map(_POLAR.search, labels)):
        raise InputError(
            f"its columns {checks.listed(labels)} are not I and Q: save those, so named"
        )
    if len(columns) == len(is_complex):
        return {}
    if len(columns) % 2:
        raise InputError("after its column of times, it has no pairs of columns for I and Q")
    return {str(k): (columns[2 * k], columns[2 * k + 1]) for k in range(len(columns) // 2)}


def _named(names: list[str], part: str) -> dict[str, int]:
    """The columns that hold this part, by the rest of their names."""
    pattern = re.compile(rf"\b({part})\b")
    return {
        " ".join(pattern.sub(" ", words, count=1).split()) or "0": column
        for column, words in enumerate(map(_words, names))
        if pattern.search(words)
    }


def _words(name: str) -> str:
    """A column's name in small letters, with its words and numbers apart and without its unit."""
    name = re.sub(r"\s+[(\[].*", "", name).lower()
    return " ".join(re.findall(r"[a-z]+|\d+", name))
