"""What an evaluation found, and its files."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..files.access import PathLike, as_path, replacing

Row = dict[str, Any]
_FAILURE_COLUMNS = ("trial", "seed", "error", "traceback")
ROC_COLUMNS = ("threshold_db", "false_alarm_rate", "pd", "pd_theory")


@dataclass(frozen=True)
class Evaluation:
    """The results of `evaluate`. Each table is a list of dictionaries, as pandas takes it.

    Attributes:
        keys: Those that were varied.
        rows: For each combination of their values: those, `trials`, `failed`, and the figures of a
            `Score`.
        roc: The points of each row's ROC curve: the values, `threshold_db`, `false_alarm_rate`,
            `pd` and `pd_theory`.
        failures: For each trial that failed: the values, `trial`, `seed`, `error` and `traceback`.
        warnings: Why some results may be unsound.
        resumed: How many trials an earlier run had done.
    """

    keys: list[str]
    rows: list[Row]
    roc: list[Row]
    failures: list[Row]
    warnings: list[str]
    resumed: int

    def column(self, name: str, **where: Any) -> Array:
        """One column of the rows. A figure that does not apply is NaN.

        Args:
            name: A key that was varied, or a figure such as "pd".
            where: Take only the rows that have these values, as in filter="mf".
        """
        for key in (name, *where):
            if key not in self.rows[0]:
                hint = checks.suggestion(key, self.rows[0])
                raise checks.InputError(f"there is no column {checks.shown(key)}: {hint}")
        rows = [row for row in self.rows if all(row[key] == where[key] for key in where)]
        if not rows:
            raise checks.InputError(f"no row has {describe(where)}")
        return np.array([np.nan if row[name] is None else row[name] for row in rows])

    def save(self, folder: PathLike) -> list[str]:
        """Write the tables as CSV and the pictures as PNG and PDF. Return the files' names.

        Args:
            folder: It is made if it is missing.
        """
        from ..figures.evaluation import PICTURES
        from ..figures.style import save

        out = as_path(folder)
        write_table(out / "results.csv", list(self.rows[0]), self.rows)
        written = ["results.csv"]
        for name, columns, rows in (
            ("roc.csv", ROC_COLUMNS, self.roc),
            ("failures.csv", _FAILURE_COLUMNS, self.failures),
        ):
            if rows:
                write_table(out / name, [*self.keys, *columns], rows)
                written.append(name)
        for stem, draw in PICTURES.items():
            if figure := draw(self.keys, self.rows, self.roc):
                for name in (f"{stem}.png", f"{stem}.pdf"):
                    save(figure, out / name)
                    written.append(name)
        return written


def describe(values: Mapping[str, Any]) -> str:
    """As they would be typed."""
    return ", ".join(f"{key}={cell(value)}" for key, value in values.items())


def cell(value: Any, digits: int = 12) -> str:
    """A value as text."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "" if value is None else str(value)


def write_table(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """As CSV, in which a spreadsheet takes no text for a formula."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, columns))
        writer.writerows([cell(_as_text(row[name])) for name in columns] for row in rows)


def _as_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(tuple("=+-@"))
    return f"'{value}" if is_formula else value
