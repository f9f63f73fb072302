"""The picture of what the link pays for sensing."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..design.tradeoff import OperatingPoint
from ..numerics import dsp
from .style import COLOURS, plain

_LABEL_SPACING = 0.12


def tradeoff_figure(title: str, points: Sequence[OperatingPoint]) -> Figure:
    """Goodput against SCNR for each pilot, and beside that each of them against the share."""
    figure = Figure(figsize=(12, 5.6), dpi=110, constrained_layout=True)
    figure.suptitle(plain(title))
    plots = figure.subplot_mosaic([["both", "both", "link"], ["both", "both", "radar"]])
    names = dict.fromkeys(each.pilot for each in points)
    for name, colour, marker in zip(names, COLOURS, "os^", strict=False):
        own = [(100 * p.share, dsp.db(p.scnr), p.goodput) for p in points if p.pilot == name]
        share, scnr, goodput = np.array(own).T
        style = {"color": colour, "marker": marker, "label": name, "fillstyle": "none"}
        plots["both"].plot(scnr, goodput, **style)
        plots["link"].plot(share, goodput, **style)
        plots["radar"].plot(share, scnr, **style)
        # Labels go only where there is room: on points apart from the last that has one.
        spans = np.ptp(np.array([(dsp.db(p.scnr), p.goodput) for p in points]), axis=0) + 1e-9
        last = np.array(own[0][1:])
        for percent, *place in own:
            if np.hypot(*((place - last) / spans)) > _LABEL_SPACING:
                beside = {"textcoords": "offset points", "color": colour, "fontsize": "small"}
                plots["both"].annotate(f"{percent:.0f}%", place, (6, 6), **beside)
                last = np.array(place)
    labels = "Sensing SCNR in one slot (dB)", "Goodput (bits a sample)", "Pilot's share (%)"
    plots["both"].set(xlabel=labels[0], ylabel=labels[1], title="Labels give the pilot's share")
    plots["link"].set(ylabel=labels[1])
    plots["radar"].set(xlabel=labels[2], ylabel="SCNR (dB)")
    plots["both"].margins(0.08)
    plots["both"].legend()
    for plot in plots.values():
        plot.grid(alpha=0.3)
        plot.ticklabel_format(useOffset=False)
    return figure
