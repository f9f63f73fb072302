"""The picture of a run from above."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from ..checks import Array
from ..plan_view import (
    ARROWHEAD,
    MOST_NAMED,
    AnyTrack,
    Plan,
    PlanHistory,
    Scenery,
    last_within,
    with_gaps,
    world_places,
)
from ..sensing.detection.detector import Detection
from ..world.world import World
from .style import new_figure, plain, track_colour

_TRUTH_POINTS = 2000
_MOST_NUMBERED = 24
_WIDTH_INCHES = 10.0
# The plot's height over its width lies within these. The title, labels and legend add the rest.
_FLATTEST, _TALLEST = 0.4, 0.8
_FRAME_INCHES = 0.9
_COVERED, _RULED, _MUTED, _LEAVES = "#eef5fb", "#c9dbea", "0.4", "#bfe0b8"


def plan_figure(
    title: str,
    plan: Plan,
    history: PlanHistory,
    world: World | None = None,
    seconds: float = 0.0,
) -> Figure:
    """The stations, detections and tracks from above, or else why there are no places.

    Args:
        world, seconds: For the truth: what stands there, and where its movers go in this time.
    """
    if plan.problem:
        figure, (plot,) = new_figure(title, size=(_WIDTH_INCHES, 2.5))
        plot.set_axis_off()
        plot.text(0.5, 0.5, textwrap.fill(plan.problem, 80), ha="center", va="center", size=12)
        return figure
    detections = _places(history.detections)
    tracks = history.tracks
    # A false alarm may lie anywhere, so detections frame the view only where nothing else does.
    framed = [_places(own) for own in tracks.values()]
    if world:
        framed.append(world_places(world, seconds))
    bounds = _shaped(plan.bounds(np.vstack(framed or [detections])))
    width, height = np.ptp(bounds, axis=0)
    size = _WIDTH_INCHES, _WIDTH_INCHES * height / width + _FRAME_INCHES
    figure, (plot,) = new_figure(title, size=size)
    _draw_stations(plot, plan, bounds)
    if world:
        _draw_scenery(plot, Scenery.of(world))
        _draw_movers(plot, world, seconds)
    if plan.coverages:
        plot.plot(*detections.T, ".", color="0.25", markersize=2, alpha=0.5, label="Detections")
    _draw_tracks(plot, tracks)
    plot.grid(False)
    plot.set(xlabel="x (m)", ylabel="y (m)", xlim=bounds[:, 0], ylim=bounds[:, 1], aspect="equal")
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    if plot.get_legend_handles_labels()[0]:
        plot.legend(ncol=8, fontsize="small", **above)
    return figure


def _places(found: Sequence[Detection | AnyTrack]) -> Array:
    return np.array([(each.x_m, each.y_m) for each in found], float).reshape(-1, 2)


def _shaped(bounds: Array) -> Array:
    """Widened or heightened to a shape that suits a page."""
    width, height = np.ptp(bounds, axis=0)
    half = np.array([max(width, height / _TALLEST), max(height, width * _FLATTEST)]) / 2
    return bounds.mean(axis=0) + np.array([-half, half])


def _write(plot: Any, text: str, place: Array, points_up: float, **style: Any) -> None:
    """With a white edge, so that it can be read over lines."""
    label = plot.annotate(
        plain(text),
        place,
        (0, points_up),
        textcoords="offset points",
        ha="center",
        va="center",
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        **{"color": _MUTED, "fontsize": "small", "zorder": 5} | style,
    )
    label.set_in_layout(False)


def _draw_stations(plot: Any, plan: Plan, bounds: Array) -> None:
    for index, coverage in enumerate(plan.coverages):
        label = "_" * index + "Field of view"
        plot.fill(*coverage.outline().T, fc=_COVERED, ec=_RULED, zorder=0, label=label)
    rings, spokes = plan.ruling()
    for line in [*rings, *spokes.values()]:
        plot.plot(*line.T, color=_RULED, linewidth=0.7, zorder=0.5)
    for azimuth, line in spokes.items():
        if (end := last_within(line, bounds)) is not None:
            _write(plot, azimuth, end, 0, color="#6b8ba6")
    for group, marker in zip(plan.antennas(), "o^", strict=True):
        for name, place in group:
            plot.plot(*place, marker, color="0.1", markersize=9, zorder=4)
            _write(plot, name, place, -13, color="0.1")


def _draw_scenery(plot: Any, scenery: Scenery) -> None:
    for crown in scenery.crowns:
        plot.fill(*crown.T, color=_LEAVES)
    for wall in scenery.walls:
        plot.plot(*wall.T, color="0.55", linewidth=3)
    plot.plot(*scenery.reflectors.T, "s", color="0.55", markersize=7)
    for names, points_up in ((scenery.names_under, -10), (scenery.names_over, 7)):
        for name, place in names:
            _write(plot, name, place, points_up)


def _draw_movers(plot: Any, world: World, seconds: float) -> None:
    for index, truth in enumerate(world.truth(np.linspace(0, seconds, _TRUTH_POINTS))):
        course = truth.position_m[:, :2]
        style = {"color": "0.8", "linewidth": 8, "solid_capstyle": "round", "zorder": 1.5}
        # The dot shows one that stays on the spot.
        plot.plot(*course.T, marker="o", markevery=[0], label="_" * index + "Truth", **style)
        if index < MOST_NAMED:
            _write(plot, world.mover_names[index], course[-1], -12, color="0.1", style="italic")


def _draw_tracks(plot: Any, tracks: Mapping[int, Sequence[AnyTrack]]) -> None:
    longest = sorted(tracks, key=lambda number: -len(tracks[number]))[:_MOST_NUMBERED]
    for index, (number, own) in enumerate(tracks.items()):
        places = _places(own)
        colour = track_colour(number)
        label = "_" * index + "Tracks, to their last place and heading"
        plot.plot(
            *with_gaps(places, [each.time_s for each in own]).T,
            color=colour,
            linewidth=1.5,
            label=label,
        )
        style = {"color": colour, "markeredgecolor": "white", "zorder": 4}
        if own[-1].vx_mps or own[-1].vy_mps:
            heading = math.atan2(own[-1].vy_mps or 0, own[-1].vx_mps or 0)
            arrowhead = Path(ARROWHEAD, closed=True).transformed(Affine2D().rotate(heading))
            plot.plot(*places[-1], marker=MarkerStyle(arrowhead), markersize=16, **style)
        else:
            plot.plot(*places[-1], marker="o", markersize=8, **style)
        if number in longest:
            _write(plot, str(number), places[-1], 13, color=colour, fontsize=11, weight="bold")
