"""A computed figure: its curves, the claims that it tests, and its picture and CSV."""

import csv
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from .. import figures
from ..checks import Array
from ..files.access import replacing

HOLDS, CONDITIONAL, FAILS = "holds", "with a condition", "does not hold"


@dataclass
class Claim:
    """What the paper says, whether it holds, and the figures that decide it."""

    statement: str
    verdict: str
    evidence: str


@dataclass
class Curve:
    """One line, with an optional band from `low` to `high`."""

    label: str
    x: Any
    y: Array
    colour: int | None
    style: str = "-"
    low: Array | None = None
    high: Array | None = None


@dataclass
class Panel:
    """One plot. Both plots of a figure share the legend of the first."""

    y_label: str
    curves: list[Curve] = field(default_factory=list)


@dataclass
class Result:
    """One figure."""

    title: str
    x_label: str
    panels: list[Panel]
    claims: list[Claim]
    log_x: bool = False

    def save(self, stem: Path) -> None:
        """Write the picture and the CSV."""
        figure, plots = figures.new_figure(self.title, len(self.panels), (11.5, 4.4))
        legend: dict[str, Any] = {}
        for plot, panel in zip(plots, self.panels, strict=True):
            for curve in panel.curves:
                colour = "k" if curve.colour is None else figures.COLOURS[curve.colour]
                (line,) = plot.plot(
                    curve.x, curve.y, curve.style, color=colour, markersize=5, fillstyle="none"
                )
                legend.setdefault(curve.label, line)
                if curve.low is not None:
                    plot.fill_between(
                        curve.x, curve.low, curve.high, color=colour, alpha=0.12, linewidth=0
                    )
            plot.set(xlabel=self.x_label, ylabel=panel.y_label)
            if self.log_x:
                plot.set_xscale("log")
                plot.set_xticks(panel.curves[0].x)
                plot.xaxis.set_major_formatter(ScalarFormatter())
                plot.xaxis.set_minor_formatter(NullFormatter())
            else:
                plot.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        plots[-1].legend(
            legend.values(), legend, loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small"
        )
        figures.save(figure, stem.with_suffix(".png"))
        with (
            replacing(stem.with_suffix(".csv")) as partial,
            partial.open("w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(["quantity", "curve", self.x_label, "value", "low", "high"])
            for panel in self.panels:
                for curve in panel.curves:
                    columns = [
                        each
                        for each in (curve.x, curve.y, curve.low, curve.high)
                        if each is not None
                    ]
                    for row in zip(*columns, strict=True):
                        cells = [f"{value:.7g}" for value in row]
                        writer.writerow([panel.y_label, curve.label, *cells, "", ""][:6])


def verdict(always: object, sometimes: object = False) -> str:
    """The verdict on a claim that is true everywhere, or in part, or not at all."""
    return HOLDS if always else CONDITIONAL if sometimes else FAILS
