"""A detections CSV, as we write it or as a spreadsheet saves it again."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import checks
from ..checks import InputError
from ..sensing.detection import Detection
from ..sensing.tracks.fusion.resolution import checked
from .access import decode, naming, read_bytes
from .detections import COLUMNS

_DELIMITERS = ",;\t| "
_NEEDED = COLUMNS[: COLUMNS.index("time_s")]
_READ = [each for each in COLUMNS if each not in ("x_m", "y_m")]
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " "})
_UNKNOWN = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_TRUTH = {"true": "1", "false": "0"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
Row = tuple[int, dict[str, str]]


def read_detections(path: Path) -> list[Detection]:
    """With all that a `Fusion` needs, in the order of their times. Repeated rows count once."""
    with naming(path):
        rows = list(_rows(decode(read_bytes(path)).translate(_SIGNS).split("\n")))
        point = _decimal_point(rows)
        found = {}
        for number, cells in rows:
            with naming(f"line {number}"):
                found[number] = _detection(cells, point)
        if all(each.time_s is None for each in found.values()):
            found = _with_times(found)
        for number, detection in found.items():
            with naming(f"line {number}"):
                checked(detection)
        return sorted(set(found.values()), key=_order)


def _order(detection: Detection) -> tuple[float, ...]:
    figures = detection.time_s, detection.range_m, detection.velocity_mps, detection.azimuth_deg
    return tuple(each or 0 for each in figures)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"is not a CSV file: {error}") from None
    return [each.strip().lower() for each in cells]


def _names(line: str, delimiter: str) -> list[str]:
    return ["_".join(re.findall(r"[a-z0-9]+", each)) for each in _cells(line, delimiter)]


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its index, since a title may stand above it; the delimiter; and the columns' names."""
    for (index, line), delimiter in itertools.product(enumerate(lines[:50]), _DELIMITERS):
        names = _names(line, delimiter)
        if len(set(names) & set(COLUMNS)) < 3:
            continue
        if "track" in names:
            raise InputError("holds tracks: give the station's detections.csv")
        if missing := [each for each in _NEEDED if each not in names]:
            raise InputError(f"has no column {checks.listed(missing)}")
        if twice := [each for each in _READ if names.count(each) > 1]:
            raise InputError(f"has the column {twice[0]} twice")
        return index, delimiter, names
    raise InputError(f"has no line that names the columns of detections: {', '.join(_NEEDED)}")


def _rows(lines: list[str]) -> Iterator[Row]:
    start, delimiter, names = _header(lines)
    least = 1 + max(names.index(each) for each in (*_NEEDED, "time_s") if each in names)
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        # Files that were joined repeat their header.
        if not any(cells) or line.lstrip().startswith("#") or line == lines[start]:
            continue
        if len(cells) < least or any(cells[len(names) :]):
            raise InputError(f"line {number} has {len(cells)} cells, and the header {len(names)}")
        yield (
            number,
            {name: cell for name, cell in zip(names, cells, strict=False) if name in _READ},
        )


def _decimal_point(rows: list[Row]) -> str:
    """A Doppler in cycles lies under 1, so its mark cannot be one between thousands."""
    return "," if any("," in cells["doppler_cycles"] for _, cells in rows) else "."


def _number(name: str, cell: str, point: str) -> float | None:
    if cell in _UNKNOWN:
        return None
    text = _TRUTH.get(cell, cell) if name == "calibrated" else cell.removeprefix("'")
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != point:
        text = text.replace(grouped[1], "")
    if not _NUMBER.fullmatch(text) or ",."[point == ","] in text:
        raise InputError(f"{name} is {checks.shown(cell)}, which is not a number like 1{point}5")
    return float(text.replace(",", "."))


def _detection(cells: dict[str, str], point: str) -> Detection:
    values: dict[str, Any] = {name: _number(name, cell, point) for name, cell in cells.items()}
    for name in ("slot", "delay_bin", "scnr_db"):
        if values[name] is None:
            raise InputError(f"{name} has no value")
    values["slot"] = checks.integer("slot", values["slot"])
    if values.get("calibrated") is not None:
        values["calibrated"] = bool(checks.integer("calibrated", values["calibrated"], 0, 1))
    return Detection(**values)


def _with_times(found: dict[int, Detection]) -> dict[int, Detection]:
    """For a file of the first release. Its maps are taken to follow each other without a pause."""
    fastest = max(found.values(), key=lambda each: abs(each.doppler_cycles or 0), default=None)
    if not (fastest and fastest.doppler_hz and fastest.doppler_cycles):
        return found
    slot_rate = fastest.doppler_hz / fastest.doppler_cycles
    starts = sorted({each.slot for each in found.values()})
    slots = min((later - earlier for earlier, later in itertools.pairwise(starts)), default=1)
    return {
        number: replace(each, time_s=(each.slot + (slots - 1) / 2) / slot_rate)
        for number, each in found.items()
    }
