"""Pictures in range and speed: the profile, the map and the tracks."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..checks import Array
from ..numerics import dsp
from ..sensing.axes import Axes
from ..sensing.detection.detector import Detection
from ..sensing.layout import MapLayout
from ..sensing.tracks.tracker import Track
from ..world.world import World
from .style import FILTER_STYLES, new_figure, plain, track_colour

_TRUTH_POINTS = 1000
_MOST_NAMED = 12
_OVER_PEAK_DB = 3.0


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
                plot.annotate(plain(world.mover_names[index]), place, (6, 0), va="center", **beside)
        for number, own in groups.items():
            when = [layout.middle(each.slot) / world.slot_rate for each in own]
            values = [getattr(each, key) for each in own]
            if number:
                name = "_" * (number > _MOST_NAMED) + f"Track {number}"
                plot.plot(when, values, color=track_colour(number), label=name)
            else:
                plot.plot(when, values, ".", color="0.25", markersize=2, label="Detections")
        plot.set(xlabel="Time (s)", ylabel=label, xlim=(0, seconds))
    low, high = plots[0].get_ylim()
    plots[0].set_ylim(low, high + 0.2 * (high - low))
    plots[0].legend(loc="upper left", ncol=4, fontsize="small")
    return figure
