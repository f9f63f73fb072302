"""gr-amfisac evaluate"""

import logging
import re
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import click

from ..checks import InputError, shown
from ..evaluation import monte_carlo
from ..evaluation.results import Evaluation, cell
from ..evaluation.sites import SITE_KINDS
from ..files.table import plain_key
from ..radio.simulation.flaws import PRESETS
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .console import PATH, WHOLE, Quantity, out_option, progress, settings_options, table, warn

_MOST_VALUES = 10_000
# Of each, the first that is known is printed.
_PRINTED = (
    ("pd",),
    ("pd_theory",),
    ("false_alarms_per_map",),
    ("range_rmse_m", "delay_rmse_samples"),
    ("range_crb_m", "delay_crb_samples"),
    ("azimuth_rmse_deg",),
    ("tracked_share",),
    ("false_tracks",),
    ("gospa",),
)


@click.command()
@click.argument("scene", type=PATH, required=False)
@click.option(
    "--vary",
    metavar="KEY=A,B",
    multiple=True,
    help="A key of the scene or the chain with its values, or with FIRST:LAST:STEP. Repeat it for "
    "all combinations.",
)
@click.option(
    "--trials",
    type=WHOLE,
    default=monte_carlo.DEFAULT_TRIALS,
    show_default=True,
    help="For each combination.",
)
@click.option("--jobs", type=WHOLE, default=1, show_default=True, help="Local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@out_option("amfisac-evaluation")
@click.option("--seed", type=WHOLE, default=1, show_default=True)
@click.option("--save-maps", is_flag=True, help="Write each trial's maps and labels to maps/.")
@click.option(
    "--kind",
    type=click.Choice(list(SITE_KINDS), case_sensitive=False),
    metavar="KIND",
    help=f"In place of a scene, a random site for each trial: {', '.join(SITE_KINDS)}.",
)
@click.option("--seconds", type=Quantity("s"), help="The length of a trial, to score tracks too.")
@click.option("--maps", type=WHOLE, help="The length of a trial in maps.  [default: 1]")
@click.option("--snr-db", type=float, help="The first target's SNR in a map without clutter.")
@click.option("--antennas", type=WHOLE, help="So many in a line, half a wavelength apart.")
@click.option("--pilot", help="zadoff-chu, ones, none, dpi, dpd, or a pilot file.")
@click.option(
    "--flaws",
    type=click.Choice(list(PRESETS), case_sensitive=False),
    help="Go through a simulated radio with these flaws.",
)
@settings_options(
    [ClutterSettings, MapSettings, DetectorSettings, TrackerSettings],
    {"frame": None, "training_slots": "--train"},
    unstated=("clutter", "slots"),
)
def evaluate(scene: Path | None, vary: tuple[str, ...], out: Path, **options: Any) -> int:
    """Monte Carlo: detection, errors and tracks beside theory, over any keys.

    For example: evaluate street.toml --vary snr_db=8:56:4 --vary filter=amf,mf

    It writes results.csv and pictures. Run it again to go on after an interruption, or with more
    trials or values. A world gets static clutter and a scene in samples known clutter, by default.
    """
    varied: dict[str, list[Any]] = {}
    for key, values in map(_parse_vary, vary):
        if key in varied:
            raise InputError(f"--vary has {key} twice: list its values once, between commas")
        varied[key] = values
    # A lost scheduler gets one line of ours, and not Dask's tracebacks as well.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    try:
        with ExitStack() as stack:
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("always", UserWarning)
            evaluation = monte_carlo.evaluate(
                scene, varied, out=out, progress=_reporter(stack), **options
            )
    except KeyboardInterrupt:
        click.echo(f"\nThe trials so far are kept in {out}: run it again to go on.", err=True)
        raise
    click.echo(f"\n{_summary(evaluation)}\n")
    for text in dict.fromkeys(str(each.message) for each in caught):
        warn(text)
    if all(row["gospa"] is None for row in evaluation.rows):
        click.echo("To score a world's tracks too, give --seconds.")
    elif any(row["tracked_share"] is None for row in evaluation.rows):
        click.echo(
            "tracked_share is empty where no mover had 18 dB in the maps for a whole second. "
            "gospa counts weaker ones too."
        )
    maps = ", and the maps that maps/index.csv lists," * options["save_maps"]
    click.echo(f"Wrote results.csv, the other tables and the pictures{maps} in {out}")
    return 1 if evaluation.failures else 0


def _reporter(stack: ExitStack) -> Callable[[int, int], None]:
    """The first call says how much an earlier run has done."""
    advance = None

    def report(done: int, total: int) -> None:
        nonlocal advance
        if advance:
            advance()
            return
        if done:
            click.echo(f"{done} of {total} trials were done before, and are kept.", err=True)
        if done < total:
            advance = stack.enter_context(progress(f"Running {total - done} trials", total - done))

    return report


def _summary(evaluation: Evaluation) -> str:
    rows = evaluation.rows
    known = ([name for name in each if any(r[name] is not None for r in rows)] for each in _PRINTED)
    figures = ["failed"] * bool(evaluation.failures) + [each[0] for each in known if each]
    lines = [
        [*(cell(row[key]) for key in evaluation.keys), *(cell(row[name], 3) for name in figures)]
        for row in rows
    ]
    return table([[*evaluation.keys, *figures], *lines], len(evaluation.keys))


def _parse_vary(text: str) -> tuple[str, list[Any]]:
    key, equals, listed = text.partition("=")
    if not (equals and key.strip() and listed.strip()):
        raise InputError(f"--vary takes KEY=A,B, not {shown(text)}")
    values: list[Any] = []
    # Commas within brackets belong to one value, such as a place.
    for word in re.split(r",(?![^\[\]]*\])", listed.replace("−", "-")):
        if not word.strip():
            raise InputError(f"--vary {shown(text)} has an empty value")
        values += _span(word.strip()) or [_value(word.strip())]
    return key.strip() if "." in key else plain_key(key), values


def _span(word: str) -> list[Any]:
    """FIRST:LAST or FIRST:LAST:STEP with its last value, or nothing for another word."""
    try:
        numbers = [Decimal(each) for each in word.split(":")]
    except InvalidOperation:
        return []
    if len(numbers) not in (2, 3):
        return []
    first, last, step = [*numbers, Decimal(1)][:3]
    is_finite = all(each.is_finite() and abs(each.adjusted()) < 300 for each in numbers)
    if not (is_finite and step and 0 <= (last - first) / step < _MOST_VALUES):
        raise InputError(
            f"--vary has {shown(word)}: FIRST:LAST:STEP must lead from the first to the last, in "
            f"under {_MOST_VALUES} steps"
        )
    return [_value(str(first + k * step)) for k in range(int((last - first) / step) + 1)]


def _value(word: str) -> Any:
    """A number, true or false, a list in brackets, or else text."""
    if word.startswith("[") and word.endswith("]") and word.count("[") == 1:
        return [_value(each.strip()) for each in word[1:-1].split(",")]
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(word.lower(), word.strip("\"'"))
