"""The Qt widget of the plan view. It knows of stations and places, and nothing of maps."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from amfisac import World
from amfisac.checks import Array
from amfisac.plan_view import (
    ARROWHEAD,
    MOST_NAMED,
    Plan,
    Scenery,
    last_within,
    with_gaps,
    world_places,
)

from ._console_style import (
    BACKGROUND,
    MUTED,
    TEXT,
    WARNING,
    new_plot,
    set_title,
    track_colour,
    track_label,
)
from ._freshness import Freshness
from ._qt import QtCore, QtGui, QtWidgets, fade_if_stale, pyqtgraph

_COVERED, _RULED, _AZIMUTHS = "#101c33", "#24395c", "#6484b4"
_STANDING, _LEAVES, _TRUTH = "#6e7b8a", "#24503a", "#46536a"
_ARROWHEAD_PIXELS = 10
_NAME_PIXELS = 12
# Anchors that put a text over its place, or under it.
_OVER, _UNDER = (0.5, 1.15), (0.5, -0.2)
# From the bottom up.
_GROUND_LAYER, _SCENERY_LAYER, _TRUTH_LAYER, _TEXT_LAYER, _TRACK_LAYER = range(5)


class PlanWidget(QtWidgets.QStackedWidget):
    """Stations, detections, tracks and a world's truth from above, or else why it has no places.

    Attributes:
        plot, problem_label: It shows one of these.
        detections: Their scatter plot.
        tracks: The items of each, by its number.
        movers: The truth's scatter plot.
    """

    def __init__(self) -> None:
        super().__init__()
        self._plan: Plan | None = None
        self._world: World | None = None
        self._title = ""
        self._fitted = np.zeros((2, 2))
        self._reached = np.zeros((0, 2))
        self._ground: list[QtWidgets.QGraphicsItem] = []
        self._azimuths: list[tuple[pyqtgraph.TextItem, Array]] = []
        self._mover_names: list[pyqtgraph.TextItem] = []
        self.plot = new_plot(None)
        self.plot.setAspectLocked()
        fit_button = self.plot.getPlotItem().autoBtn
        fit_button.clicked.disconnect()
        fit_button.clicked.connect(lambda *_: self._fit())
        self.plot.setLabel("bottom", "x (m)", color=TEXT)
        self.plot.setLabel("left", "y (m)", color=TEXT)
        self.plot.getViewBox().sigRangeChanged.connect(lambda *_: self._place_azimuths())
        self.problem_label = QtWidgets.QLabel()
        self.problem_label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.problem_label.setWordWrap(True)
        self.problem_label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.problem_label.setStyleSheet(
            f"background: {_COVERED}; color: {WARNING}; font-size: 16px; padding: 48px"
        )
        self.addWidget(self.plot)
        self.addWidget(self.problem_label)
        self.detections = pyqtgraph.ScatterPlotItem(size=9, brush=None, pen=pyqtgraph.mkPen("w"))
        self.movers = pyqtgraph.ScatterPlotItem(size=17, brush=_TRUTH, pen=None)
        self.tracks: dict[int, _TrackMark] = {}
        self._courses = pyqtgraph.PlotCurveItem(pen=_course_pen())
        self._add(self.detections, _TEXT_LAYER)
        self._add(self.movers, _TRUTH_LAYER)
        self._add(self._courses, _TRUTH_LAYER)

    def show_ground(self, plan: Plan, world: World | None) -> None:
        """Draw what stands, and bring it into view. Nothing happens while it stays the same."""
        if plan == self._plan and world is self._world:
            return
        self._plan = plan
        self._world = world
        self.problem_label.setText(plan.problem)
        self.setCurrentWidget(self.problem_label if plan.problem else self.plot)
        for item in self._ground:
            self.plot.removeItem(item)
        self._ground = []
        self._azimuths = []
        self._mover_names = []
        if plan.problem:
            return
        self._draw_stations(plan)
        if world:
            self._draw_scenery(Scenery.of(world))
            names = world.mover_names[:MOST_NAMED]
            self._mover_names = [self._write(name, (0, 0), _UNDER, TEXT) for name in names]
        self._fit()

    def show_movers(self, courses: Sequence[Array]) -> None:
        """Draw the truth: each mover's places up to now, (times, 2)."""
        self.movers.setData(pos=np.reshape([each[-1] for each in courses], (-1, 2)))
        self._courses.setData(**_joined(courses))
        for label, course in zip(self._mover_names, courses, strict=False):
            label.setPos(*course[-1])

    def show_tracks(
        self, detections: Array, trails: Mapping[int, Array], freshness: Freshness
    ) -> None:
        """Draw what the radar has found. Whatever has NaN for its place is left out.

        Args:
            detections: Records with x_m and y_m.
            trails: By track: its records up to now, which also have vx_mps and vy_mps.
        """
        truth = " over the truth (grey)" if self._world else ""
        shown = "detections ○ and tracks" if self._plan and self._plan.coverages else "tracks"
        title = f"From above: {shown}{truth}{freshness.value}"
        if title != self._title:
            self._title = title
            set_title(self.plot, title)
        placed = detections[np.isfinite(detections["x_m"])]
        self.detections.setData(placed["x_m"], placed["y_m"])
        trails = {number: each for number, each in trails.items() if np.isfinite(each["x_m"][-1])}
        for number in self.tracks.keys() - trails.keys():
            for item in self.tracks.pop(number).items:
                self.plot.removeItem(item)
        for number, trail in trails.items():
            if number not in self.tracks:
                self.tracks[number] = _TrackMark(number)
                for item in self.tracks[number].items:
                    self._add(item, _TRACK_LAYER)
            self.tracks[number].follow(trail[np.isfinite(trail["x_m"])])
        if self._plan and not self._plan.coverages:
            self._take_in(
                np.array([(each["x_m"][-1], each["y_m"][-1]) for each in trails.values()])
            )
        marks = [item for mark in self.tracks.values() for item in mark.items]
        fade_if_stale([self.detections, self.movers, self._courses, *marks], freshness)

    def _take_in(self, places: Array) -> None:
        """Where nothing says how far the stations see, the view grows with the tracks."""
        if len(places) and not ((self._fitted[0] < places) & (places < self._fitted[1])).all():
            seen = np.vstack([self._reached, places])
            self._reached = np.array([seen.min(axis=0), seen.max(axis=0)])
            self._fit()

    def _fit(self) -> None:
        if self._plan:
            truth = [world_places(self._world)] if self._world else []
            self._fitted = bounds = self._plan.bounds(np.vstack([self._reached, *truth]))
            self.plot.setRange(xRange=bounds[:, 0], yRange=bounds[:, 1], padding=0)
            self._place_azimuths()

    def _draw_stations(self, plan: Plan) -> None:
        for coverage in plan.coverages:
            self._fill(coverage.outline(), _COVERED, _RULED, _GROUND_LAYER)
        rings, spokes = plan.ruling()
        lines = _joined([*rings, *spokes.values()])
        self._keep(pyqtgraph.PlotCurveItem(**lines, pen=_RULED, antialias=True), _GROUND_LAYER)
        self._azimuths = [
            (self._write(azimuth, line[0], (0.5, 0.5), _AZIMUTHS), line)
            for azimuth, line in spokes.items()
        ]
        for group, symbol in zip(plan.antennas(), ("o", "t1"), strict=True):
            for name, place in group:
                mark = pyqtgraph.ScatterPlotItem(
                    pos=[place], symbol=symbol, size=13, brush=TEXT, pen=None
                )
                self._keep(mark, _TEXT_LAYER)
                self._write(name, place, _UNDER, TEXT)

    def _draw_scenery(self, scenery: Scenery) -> None:
        for crown in scenery.crowns:
            self._fill(crown, _LEAVES, _LEAVES, _SCENERY_LAYER)
        pen = pyqtgraph.mkPen(_STANDING, width=3)
        self._keep(pyqtgraph.PlotCurveItem(**_joined(scenery.walls), pen=pen), _SCENERY_LAYER)
        reflectors = pyqtgraph.ScatterPlotItem(
            pos=scenery.reflectors, symbol="s", size=9, brush=_STANDING, pen=None
        )
        self._keep(reflectors, _SCENERY_LAYER)
        for names, anchor in ((scenery.names_under, _UNDER), (scenery.names_over, (0.5, 1))):
            for name, place in names:
                self._write(name, place, anchor, MUTED).setZValue(_SCENERY_LAYER)

    def _place_azimuths(self) -> None:
        bounds = np.transpose(self.plot.viewRange())
        for label, line in self._azimuths:
            place = last_within(line, bounds)
            label.setVisible(place is not None)
            if place is not None:
                label.setPos(*place)

    def _fill(self, edge: Array, inside: str, outline: str, layer: int) -> None:
        area = QtWidgets.QGraphicsPolygonItem(_polygon(edge))
        area.setBrush(pyqtgraph.mkBrush(inside))
        area.setPen(pyqtgraph.mkPen(outline))
        self._keep(area, layer)

    def _write(
        self, text: str, place: Sequence[float] | Array, anchor: tuple[float, float], colour: str
    ) -> pyqtgraph.TextItem:
        label = pyqtgraph.TextItem(text, colour, anchor=anchor)
        font = QtGui.QFont(self.font())
        font.setPixelSize(_NAME_PIXELS)
        label.setFont(font)
        label.setPos(*place)
        self._keep(label, _TEXT_LAYER)
        return label

    def _keep(self, item: QtWidgets.QGraphicsItem, layer: int) -> None:
        """Add an item that stays until the ground is drawn again."""
        self._ground.append(item)
        self._add(item, layer)

    def _add(self, item: QtWidgets.QGraphicsItem, layer: int) -> None:
        self.plot.addItem(item, ignoreBounds=True)
        item.setZValue(layer)


class _TrackMark:
    """A track's trail, its number, and an arrowhead that points where it heads."""

    def __init__(self, number: int) -> None:
        colour = track_colour(number)
        self.trail = pyqtgraph.PlotCurveItem(pen=pyqtgraph.mkPen(colour, width=2), antialias=True)
        self.head = QtWidgets.QGraphicsPolygonItem()
        self.head.setFlag(QtWidgets.QGraphicsItem.GraphicsItemFlag.ItemIgnoresTransformations)
        self.head.setBrush(pyqtgraph.mkBrush(colour))
        self.head.setPen(pyqtgraph.mkPen(BACKGROUND))
        self.label = track_label(number, _OVER)
        self.items = self.trail, self.head, self.label

    def follow(self, trail: Array) -> None:
        now = trail[-1]
        places = np.c_[trail["x_m"], trail["y_m"]]
        if "time_s" in (trail.dtype.names or ()):
            places = with_gaps(places, trail["time_s"])
        self.trail.setData(*places.T.copy(), connect="finite")
        has_heading = math.hypot(now["vx_mps"], now["vy_mps"]) > 0
        corners = ARROWHEAD if has_heading else ((0.6, 0), (0, 0.6), (-0.6, 0), (0, -0.6))
        self.head.setPolygon(_polygon(_ARROWHEAD_PIXELS * np.array(corners)))
        # The screen's y runs down.
        heading = math.atan2(-now["vy_mps"], now["vx_mps"]) if has_heading else 0
        self.head.setRotation(math.degrees(heading))
        for item in (self.head, self.label):
            item.setPos(now["x_m"], now["y_m"])


def _course_pen() -> QtGui.QPen:
    pen: QtGui.QPen = pyqtgraph.mkPen(_TRUTH, width=7)
    pen.setCapStyle(QtCore.Qt.PenCapStyle.RoundCap)
    return pen


def _polygon(corners: Array) -> QtGui.QPolygonF:
    return QtGui.QPolygonF([QtCore.QPointF(x, y) for x, y in corners])


def _joined(lines: Sequence[Array]) -> dict[str, Array]:
    """Several lines, each (points, 2), as the data of one curve."""
    x, y = np.vstack([np.zeros((0, 2)), *lines]).T.copy()
    goes_on = np.ones(len(x), bool)
    goes_on[np.cumsum([len(each) for each in lines], dtype=int) - 1] = False
    return {"x": x, "y": y, "connect": goes_on}
