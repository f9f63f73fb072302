"""Tables, progress and option types that the commands share."""

import dataclasses
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ..array.geometry import AntennaArray
from ..checks import InputError, shown
from ..files.access import naming
from ..files.array_file import load_array
from ..files.units import unit_advice
from ..settings import Settings

PATH = click.Path(path_type=Path)
_LOG_SECONDS = 5
ONLY_LEARNED = {
    "training_slots": "--train",
    "rank": "--rank",
    "memory": "--memory",
    "model": "--model",
    "save_path": "--save-model",
}


class _Whole(click.ParamType):
    """A whole number, also when it is written as 128.0 or 1e4."""

    name = "integer"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        if not (number := click.FLOAT.convert(value, param, ctx)).is_integer():
            self.fail(f"{value} is not a whole number", param, ctx)
        return int(number)


WHOLE = _Whole()


class Quantity(click.ParamType):
    """A plain number in this unit. One that is typed with a unit is told its value in this one."""

    name = "float"

    def __init__(self, unit: str) -> None:
        self._unit = unit

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        """The number."""
        if advice := unit_advice(param.opts[0], self._unit, str(value), equals=" "):
            self.fail(f"{shown(value)} is not a plain number: {advice}", param, ctx)
        return float(click.FLOAT.convert(value, param, ctx))


_SETTING_UNITS = {
    "range_offset": "m",
    "sample_rate": "samples a second",
    "carrier": "Hz",
    "slot_rate": "Hz",
    "max_range": "m",
    "max_speed": "m/s",
    "speed_resolution": "m/s",
    "limb_speed": "m/s",
    "coast": "s",
}


def out_option(default: str) -> Callable[[Any], Any]:
    """The --out option of a command that writes files."""
    return click.option(
        "--out",
        type=PATH,
        default=default,
        show_default=True,
        metavar="DIR",
        help="Folder for the results.",
    )


def settings_options(
    kinds: Sequence[type[Settings]], flags: Mapping[str, str | None], unstated: Sequence[str] = ()
) -> Callable[[Any], Any]:
    """An option for each field of these settings, which is None unless it is given.

    Args:
        flags: The fields whose flag is not their name, and with None those that have no flag.
        unstated: The fields for which the command has a default of its own.
    """

    def option(field: dataclasses.Field[Any], flag: str) -> Callable[[Any], Any]:
        limits, text = field.metadata["limits"], field.metadata["help"]
        if field.default is not None and field.name not in unstated:
            text += f"  [default: {str(field.default).lower()}]"
        if limits.kind is bool:
            return click.option(f"{flag}/--no{flag[1:]}", field.name, default=None, help=text)

        if limits.kind is AntennaArray:
            return click.option(
                flag, type=PATH, help=f"{text} An array file.", callback=_loaded_array
            )
        if limits.kind is tuple:
            return click.option(flag, nargs=2, type=Quantity("m"), metavar="X Y", help=text)

        def check(context: Any, parameter: Any, value: Any) -> Any:
            return None if value is None else limits.check(flag, value)

        types = {int: WHOLE, float: float, str: click.Choice(limits.options, case_sensitive=False)}
        if field.name in _SETTING_UNITS:
            types[float] = Quantity(_SETTING_UNITS[field.name])
        return click.option(flag, field.name, type=types[limits.kind], help=text, callback=check)

    def decorate(command: Any) -> Any:
        for field in reversed([each for kind in kinds for each in dataclasses.fields(kind)]):
            if flag := flags.get(field.name, "--" + field.name.replace("_", "-")):
                command = option(field, flag)(command)
        return command

    return decorate


def _loaded_array(context: Any, parameter: Any, path: Path | None) -> AntennaArray | None:
    return None if path is None else load_array(path)


def given_options(options: Mapping[str, Any], clutter: str) -> dict[str, Any]:
    """The chain's options that were given, with this clutter by default. None may be idle."""
    given = {"clutter": clutter} | {key: each for key, each in options.items() if each is not None}
    for name, flag in ONLY_LEARNED.items():
        if name in given and given["clutter"] != "learned":
            raise InputError(f"{flag} needs --clutter learned, not {given['clutter']}")
    if "slots" in given and "speed_resolution" in given:
        raise InputError("give --slots or --speed-resolution, not both: each sets a map's length")
    return given


def make_folder(folder: Path) -> None:
    """Create the output folder before the work, so that a bad one costs no time."""
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)


def table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Aligned columns under a heading: the first are text, the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in [rows[0], ["-" * width for width in widths], *rows[1:]]
    ]
    return "\n".join(lines)


def warn(text: str) -> None:
    """Print a warning."""
    click.echo(f"gr-amfisac: warning: {text}", err=True)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield a function that counts work done: a bar on a terminal, a line now and then in a log."""
    if sys.stderr.isatty():
        bar: Any = click.progressbar(length=total, label=label, file=sys.stderr)
        with bar:
            yield lambda count=1: bar.update(count)
            bar.update(total)
        return
    done, logged = 0, time.monotonic()

    def advance(count: int = 1) -> None:
        nonlocal done, logged
        done += count
        if time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            click.echo(f"{label}: {min(done / total, 1):.0%}", err=True)

    click.echo(f"{label} ...", err=True)
    yield advance
