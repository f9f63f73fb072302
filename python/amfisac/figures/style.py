"""What all pictures share."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..files.access import PathLike, replacing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
FILTER_STYLES: dict[str, dict[str, Any]] = {
    "mf": {"label": "Matched filter", "color": COLOURS[1]},
    "rf": {"label": "Reciprocal filter", "color": COLOURS[2]},
    "amf": {"label": "Adaptive matched filter", "color": COLOURS[0]},
}


def plain(text: str) -> str:
    """A user's text must not be read as mathtext."""
    return text.replace("$", r"\$")


def new_figure(
    title: str, panels: int = 1, size: tuple[float, float] = (9, 4.6)
) -> tuple[Figure, Any]:
    """A figure with gridded panels side by side. It needs no display."""
    figure = Figure(figsize=size, dpi=110, constrained_layout=True)
    figure.suptitle(plain(title))
    plots = figure.subplots(1, panels, squeeze=False)[0]
    for plot in plots:
        plot.grid(alpha=0.3)
    return figure, plots


def save(figure: Figure, path: PathLike) -> None:
    """Write a PNG, or by its name a PDF, atomically."""
    with replacing(path) as partial:
        if partial.suffix == ".pdf":
            # Publishers refuse the Type 3 fonts that are the default.
            with matplotlib.rc_context({"pdf.fonttype": 42}):
                figure.savefig(partial, metadata={"CreationDate": None})
        else:
            figure.savefig(partial, format="png", metadata={"Software": None})


def track_colour(number: int) -> str:
    """The same in every picture."""
    return COLOURS[(number - 1) % len(COLOURS)]
