"""gr-amfisac reproduce"""

import textwrap
from pathlib import Path

import click

from .. import checks
from ..files.access import write_text
from .console import make_folder, out_option, progress, table

NAMES = (
    "response",
    "constellations",
    "bases",
    "dpd-convergence",
    "dpd-clutter",
    "dpi-convergence",
    "pilot-power",
    "equal-power",
)


@click.command(
    epilog="Figures: " + ", ".join(f"{number} {name}" for number, name in enumerate(NAMES, 1))
)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@out_option("amfisac-paper")
@click.option("--quick", is_flag=True, help="Few trials: rough figures in seconds.")
def reproduce(names: tuple[str, ...], out: Path, quick: bool) -> None:
    """Compute the paper's figures and test its claims. A NAME may be a figure's number."""
    from ..paper import filter_figures, pilot_figures
    from ..paper.settings import QUICK, Effort

    computations = (
        filter_figures.response,
        filter_figures.constellations,
        filter_figures.bases,
        pilot_figures.dpd_convergence,
        pilot_figures.dpd_clutter,
        pilot_figures.dpi_convergence,
        pilot_figures.pilot_power,
        pilot_figures.equal_power,
    )
    numbers = sorted({_number(name) for name in names or NAMES})
    make_folder(out)
    claims = []
    with progress("Computing figures", len(numbers)) as advance:
        for number in numbers:
            result = computations[number - 1](QUICK if quick else Effort())
            result.save(out / f"{number}-{NAMES[number - 1]}")
            claims += [
                (claim.statement, str(number), claim.verdict, claim.evidence)
                for claim in result.claims
            ]
            advance()
    heading = ("Claim", "Figure", "Verdict", "Computed")
    write_text(
        out / "claims.md",
        "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * 4, *claims]),
    )
    click.echo(f"Wrote the pictures, their CSV files and claims.md in {out}")
    if quick:
        click.echo("With --quick, a verdict on a small difference may be chance.")
    lines = table([row[:3] for row in (heading, *claims)], text_columns=3).splitlines()
    click.echo("\n" + "\n".join(lines[:2]))
    for line, claim in zip(lines[2:], claims, strict=True):
        click.echo(f"{line}\n{textwrap.indent(textwrap.fill(claim[3], 76), '    ')}")


def _number(name: str) -> int:
    if name.isdecimal():
        return checks.integer("a figure's number", int(name), 1, len(NAMES))
    return NAMES.index(checks.choice("figure", name, NAMES)) + 1
