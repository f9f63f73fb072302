"""Pictures: the shared style, and the range profile and map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .checks import Array
from .design.tradeoff import OperatingPoint
from .files.access import PathLike, replacing
from .numerics import dsp
from .sensing.axes import Axes
from .sensing.detection.detector import Detection
from .sensing.layout import MapLayout
from .sensing.tracks.tracker import Track
from .world.world import World

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_TRUTH_POINTS, _MOST_NAMED = 1000, 12
_LABEL_SPACING, _OVER_PEAK_DB = 0.12, 3.0
FILTER_STYLES: dict[str, dict[str, Any]] = {
    "mf": {"label": "Matched filter", "color": COLOURS[1]},
    "rf": {"label": "Reciprocal filter", "color": COLOURS[2]},
    "amf": {"label": "Adaptive matched filter", "color": COLOURS[0]},
}


def _plain(text: str) -> str:
    """A user's text must not be read as mathtext."""
    return text.replace("$", r"\$")


def new_figure(
    title: str, panels: int = 1, size: tuple[float, float] = (9, 4.6)
) -> tuple[Figure, Any]:
    """A figure with gridded panels side by side. It needs no display."""
    figure = Figure(figsize=size, dpi=110, constrained_layout=True)
    figure.suptitle(_plain(title))
    plots = figure.subplots(1, panels, squeeze=False)[0]
    for plot in plots:
        plot.grid(alpha=0.3)
    return figure, plots


def save(figure: Figure, path: PathLike) -> None:
    """Write a PNG atomically."""
    with replacing(path) as partial:
        figure.savefig(partial, format="png", metadata={"Software": None})


def profile_figure(
    title: str,
    powers: Mapping[str, Array],
    axes: Axes,
    targets: Sequence[float] = (),
    offset: float = 0,
) -> Figure:
    """Mean power by delay for each filter, with the targets' delays marked."""
    figure, (plot,) = new_figure(title)
    label, per_bin = axes.range_axis()
    for name, power in powers.items():
        delays = (np.arange(len(power)) + offset) * per_bin
        plot.plot(delays, np.maximum(dsp.db(power), -10), **FILTER_STYLES[name])
    for number, delay in enumerate(targets):
        name = "Target" if number == 0 else "_nolegend_"
        # An arrow above the curves, since a line at that delay would cover the peak.
        near = round(delay - offset) + np.arange(-1, 2)
        top = max(float(dsp.db(each.take(near, mode="wrap")).max()) for each in powers.values())
        style = {"color": "0.15", "marker": "v", "markersize": 8, "linestyle": "none"}
        plot.plot(delay * per_bin, top + _OVER_PEAK_DB, label=name, **style)
    low, high = plot.get_ylim()
    plot.set(xlabel=label, ylabel="Power over noise (dB)", ylim=(low, high + 0.1 * (high - low)))
    plot.margins(x=0.005)
    plot.legend(loc="upper right", ncol=4, fontsize="small")
    return figure


def map_figure(
    title: str, power: Array, layout: MapLayout, detections: Sequence[Detection]
) -> Figure:
    """The gate of a range-Doppler map, with detections ringed."""
    figure, (plot,) = new_figure(title)
    x_label = layout.axes.range_axis()[0]
    y_label = layout.axes.doppler_axis()[0]
    extent, level = layout.extent, dsp.db(power)
    scale = {"vmin": np.median(level) - 2, "vmax": max(level.max(), np.median(level) + 15)}
    image = plot.imshow(level, origin="lower", aspect="auto", extent=extent, **scale)
    figure.colorbar(image, label="Power over noise (dB)")
    if detections:
        places = np.array([(each.delay_bin, each.doppler_cycles) for each in detections])
        style = {"s": 160, "facecolors": "none", "edgecolors": "red", "label": "Detection"}
        plot.scatter(*layout.on_axes(places).T, **style)
        plot.legend(loc="upper right", fontsize="small")
    plot.grid(False)
    plot.set(xlabel=x_label, ylabel=y_label, xlim=extent[:2], ylim=extent[2:])
    return figure


def tracks_figure(
    world: World, seconds: float, layout: MapLayout, found: Sequence[Detection]
) -> Figure:
    """Range and speed over time: detections and the tracks among them, over the world's truth."""
    figure, plots = new_figure("Tracks over the truth", 2, (12, 5))
    times = np.linspace(0, seconds, _TRUTH_POINTS)
    groups: dict[int, list[Detection]] = {0: []}
    for each in found:
        groups.setdefault(each.track if isinstance(each, Track) else 0, []).append(each)
    labels = layout.axes.range_axis()[0], layout.axes.doppler_axis()[0]
    for plot, key, label in zip(plots, ("range_m", "velocity_mps"), labels, strict=True):
        for index, truth in enumerate(world.truth(times)):
            values = getattr(truth, key)
            plot.plot(times, values, color="0.82", linewidth=7, label="_" * index + "Truth")
            if index < _MOST_NAMED:
                place, beside = (seconds, values[-1]), {"textcoords": "offset points"}
                plot.annotate(
                    _plain(world.mover_names[index]), place, (6, 0), va="center", **beside
                )
        for number, own in groups.items():
            when = [layout.middle(each.slot) / world.slot_rate for each in own]
            values = [getattr(each, key) for each in own]
            if number:
                name = "_" * (number > _MOST_NAMED) + f"Track {number}"
                plot.plot(when, values, color=COLOURS[(number - 1) % len(COLOURS)], label=name)
            else:
                plot.plot(when, values, ".", color="0.25", markersize=2, label="Detections")
        plot.set(xlabel="Time (s)", ylabel=label, xlim=(0, seconds))
    low, high = plots[0].get_ylim()
    plots[0].set_ylim(low, high + 0.2 * (high - low))
    plots[0].legend(loc="upper left", ncol=4, fontsize="small")
    return figure


def tradeoff_figure(title: str, points: Sequence[OperatingPoint]) -> Figure:
    """Goodput against SCNR for each pilot, and beside that each of them against the share."""
    figure = Figure(figsize=(12, 5.6), dpi=110, constrained_layout=True)
    figure.suptitle(_plain(title))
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
