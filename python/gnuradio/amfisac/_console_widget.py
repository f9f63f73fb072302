"""The Qt widget of the radar console."""

import math
from collections.abc import Callable

import numpy as np

from amfisac import MapLayout
from amfisac.checks import Array
from amfisac.numerics import dsp

from ._console_state import ConsoleState, Headline, Moment
from ._console_style import (
    BACKGROUND,
    GOOD,
    MUTED,
    STYLE_SHEET,
    TEXT,
    WARNING,
    new_plot,
    set_title,
    track_colour,
    track_label,
)
from ._console_table import list_tracks, name_columns, short_speed_label
from ._freshness import Freshness
from ._plan_widget import PlanWidget
from ._qt import QtCore, QtWidgets, colour_scale, fade_if_stale, new_table, pyqtgraph, refresh_with
from ._snapshot import Places, Snapshot

# An image with more cells than pixels would lose its peaks.
_MOST_CELLS = 320
_MOST_TRACKS = 24
_PROFILE_STEP_DB = 10


class ConsoleWidget(QtWidgets.QWidget):
    """Draws a `ConsoleState`, on Qt's own thread.

    Attributes:
        plot, waterfall, profile, table: The parts that every console has.
        plan: The plan view, which shows only with several antennas.
        state_label, details_label, warning_label, calibration_label: The top lines.
        button, calibrate_button: The first is "Retrain".
    """

    def __init__(
        self,
        state: ConsoleState,
        max_db: float,
        retrain: Callable[[], None],
        calibrate: Callable[[], None],
    ) -> None:
        super().__init__()
        self._state, self._max_db = state, max_db
        self._shown: Snapshot | None = None
        self._freshness = Freshness.CURRENT
        self._trails: dict[int, tuple[pyqtgraph.PlotCurveItem, pyqtgraph.TextItem]] = {}
        self._profile_top = 0.0
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(STYLE_SHEET)
        self.setMinimumSize(1000, 580)
        self._make_plots()
        self.plan = PlanWidget()
        self.table = new_table(4)
        self.table.setSelectionMode(QtWidgets.QAbstractItemView.NoSelection)
        self._name_axes(None, has_array=False)
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.addLayout(self._make_headline(retrain, calibrate), 0, 0, 1, 2)
        self._grid.addWidget(self.warning_label, 1, 0, 1, 2)
        self._grid.addWidget(self.calibration_label, 2, 0, 1, 2)
        self._arrange(has_array=False)
        refresh_with(self, self.refresh)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1200, 680)

    def refresh(self) -> None:
        """Draw what is new."""
        headline = self._state.headline()
        if headline.state != self.state_label.text():
            self.state_label.setText(headline.state)
            self.state_label.setStyleSheet(
                f"background: {_state_colour(headline)}; color: {BACKGROUND}; "
                "font-weight: bold; border-radius: 4px; padding: 5px 12px"
            )
        self.details_label.setText("  ·  ".join(headline.details))
        self.warning_label.setText(headline.warning)
        self.warning_label.setVisible(bool(headline.warning))
        self.calibration_label.setText(headline.calibration)
        self.calibration_label.setVisible(bool(headline.calibration))
        self.button.setVisible(self._state.can_retrain)
        self.calibrate_button.setVisible(self._state.can_calibrate)
        if not (latest := self._state.latest):
            return
        if self._shown is None or headline.freshness is not self._freshness:
            self._freshness = headline.freshness
            title = "Range-Doppler map" + ", detections ○ and tracks" * (not latest[0].places)
            set_title(self.plot, title + self._freshness.value)
            pictures = [self._map, self._marks, self._history, self._unfiltered, self._filtered]
            fade_if_stale(pictures, self._freshness)
            self._draw(*latest)
        elif latest[0] is not self._shown:
            self._draw(*latest)

    def _arrange(self, has_array: bool) -> None:
        """With an array the plan view takes the large place, and the map moves to the side."""
        self._grid.addWidget(self.plan, 3, 0, 2, 1)
        self.plan.setVisible(has_array)
        if has_array:
            self._grid.addWidget(self.table, 5, 0)
            for row, part in enumerate([self.plot, self.profile, self.waterfall], 3):
                self._grid.addWidget(part, row, 1)
        else:
            for index, part in enumerate([self.plot, self.waterfall, self.profile, self.table]):
                self._grid.addWidget(part, 3 + index // 2, index % 2)
        for part in (self.plan, self.plot, self.waterfall, self.profile, self.table):
            part.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        for row, share in enumerate((8, 6, 7) if has_array else (7, 3, 0), 3):
            self._grid.setRowStretch(row, share)
        for column, share in enumerate((3, 2) if has_array else (4, 3)):
            self._grid.setColumnStretch(column, share)

    def _make_headline(
        self, retrain: Callable[[], None], calibrate: Callable[[], None]
    ) -> QtWidgets.QHBoxLayout:
        labels = [QtWidgets.QLabel() for _ in range(4)]
        for label in labels:
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.state_label, self.details_label, self.warning_label, self.calibration_label = labels
        self.details_label.setWordWrap(True)
        self.warning_label.setWordWrap(True)
        self.warning_label.setStyleSheet(f"color: {WARNING}")
        self.calibration_label.setWordWrap(True)
        self.calibration_label.setStyleSheet(
            "background: #1b3a5c; border-radius: 4px; padding: 6px"
        )
        self.calibrate_button = QtWidgets.QPushButton("Calibrate")
        self.calibrate_button.clicked.connect(lambda: calibrate())
        self.button = QtWidgets.QPushButton("Retrain")
        self.button.setToolTip("Forget the clutter, and learn it again")
        self.button.clicked.connect(lambda: retrain())
        line = QtWidgets.QHBoxLayout()
        line.setSpacing(12)
        line.addWidget(self.state_label)
        line.addWidget(self.details_label, 1)
        line.addWidget(self.calibrate_button)
        line.addWidget(self.button)
        return line

    def _make_plots(self) -> None:
        self.plot = new_plot("No map yet")
        self.waterfall = new_plot("Doppler over time, at any range")
        self.profile = new_plot(None)
        self._map, self._history = (pyqtgraph.ImageItem(axisOrder="row-major") for _ in range(2))
        self._marks = pyqtgraph.ScatterPlotItem(size=13, brush=None, pen=pyqtgraph.mkPen("w"))
        self.plot.addItem(self._map)
        self.plot.addItem(self._marks)
        self.waterfall.addItem(self._history)
        self.waterfall.setYLink(self.plot)
        self.profile.setXLink(self.plot)
        colours = pyqtgraph.ColorMap(
            [0, 0.25, 0.5, 0.75, 1], ["#0b1020", "#15305e", "#1f7a8c", "#5ec962", "#fdf7a0"]
        )
        scale = colour_scale(self._max_db, colours)
        scale.setImageItem([self._map, self._history], insert_in=self.waterfall.getPlotItem())
        scale.getAxis("right").setTextPen(TEXT)
        self._scale_axis = scale.getAxis("left")
        self.waterfall.setLabel("bottom", "Time (s)", color=TEXT)
        self.profile.showGrid(y=True, alpha=0.2)
        self.profile.addLegend(offset=(-8, 1), labelTextColor=TEXT, colCount=2)
        self._unfiltered, self._filtered = (
            self.profile.plot(pen=pyqtgraph.mkPen(colour, width=2), name=name)
            for colour, name in ((MUTED, "Without the clutter filter"), ("#5ec962", "With it"))
        )

    def _name_axes(self, layout: MapLayout | None, has_array: bool) -> None:
        """Before the first map, the axes have neither units nor numbers."""
        ranges = layout.axes.range_axis()[0] if layout else "Range"
        speeds = layout.axes.doppler_axis()[0] if layout else "Speed"
        if has_array:
            # Beside the plan view the plots are too low for the longer labels.
            speeds = short_speed_label(speeds)
        self._scale_axis.setLabel(
            "Power (dB)" if has_array else "Power over noise (dB)", color=TEXT
        )
        self.profile.setLabel("left", "Power (dB)" if has_array else "Over noise (dB)", color=TEXT)
        for plot in (self.plot, self.waterfall, self.profile):
            for side in ("left", "bottom"):
                plot.getAxis(side).setStyle(showValues=layout is not None)
        for plot in (self.plot, self.profile):
            plot.setLabel("bottom", ranges, color=TEXT)
        for plot in (self.plot, self.waterfall):
            plot.setLabel("left", speeds, color=TEXT)
        self.plot.getAxis("bottom").showLabel(not has_array)
        name_columns(self.table, layout, has_array)

    def _draw(self, snapshot: Snapshot, moments: list[Moment]) -> None:
        layout, (history, span) = snapshot.layout, self._state.waterfall(moments)
        left, right, bottom, top = layout.extent
        area = QtCore.QRectF(left, bottom, right - left, top - bottom)
        past = QtCore.QRectF(-span, bottom, span, top - bottom)
        for plot, image, power, place in (
            (self.plot, self._map, snapshot.power, area),
            (self.waterfall, self._history, history, past),
        ):
            # Beside the plan view the plots are lower than _MOST_CELLS allows for.
            rows = _pixel_rows(plot, top - bottom) if snapshot.places else _MOST_CELLS
            _show_power(image, power, place, rows)
        self.waterfall.setXRange(-span, 0, padding=0)
        if self._shown is None or layout != self._shown.layout:
            self._arrange(has_array=snapshot.places is not None)
            self._name_axes(layout, has_array=snapshot.places is not None)
            self.plot.setRange(area, padding=0)
        self._shown = snapshot
        self._marks.setData(pos=layout.on_axes(snapshot.detections[:, :2]))
        self._draw_profile(snapshot)
        strongest = np.sort(np.argsort(-snapshot.tracks[:, 2])[:_MOST_TRACKS])
        numbers = snapshot.tracks[strongest, 3].astype(int).tolist()
        trails = self._state.trails(moments)
        self._draw_trails({k: layout.on_axes(trails[k]) for k in numbers}, top - bottom)
        list_tracks(self.table, snapshot, strongest, self._freshness)
        if snapshot.places:
            self._draw_plan(snapshot.places, moments, numbers)

    def _draw_plan(self, places: Places, moments: list[Moment], numbers: list[int]) -> None:
        truth = self._state.truth
        self.plan.show_ground(places.plan, truth.world if truth else None)
        since = self._state.trail_start(moments)
        self.plan.show_movers(truth.courses(since, moments[-1].time) if truth else [])
        trails = self._state.place_trails(moments)
        self.plan.show_tracks(places.detections, {k: trails[k] for k in numbers}, self._freshness)

    def _draw_profile(self, snapshot: Snapshot) -> None:
        ranges, moving = snapshot.layout.delay_axis[1], snapshot.power.max(axis=0)
        unfiltered = dsp.db(np.maximum(snapshot.standing, moving))
        self._unfiltered.setData(ranges, unfiltered)
        self._filtered.setData(ranges, dsp.db(moving))
        # With room for the legend. It seldom changes, so that aiming an antenna shows.
        room = 1.45 if snapshot.places else 1.25
        top = _PROFILE_STEP_DB * math.ceil(room * max(unfiltered.max(), 20) / _PROFILE_STEP_DB)
        if not 0 <= self._profile_top - top <= 2 * _PROFILE_STEP_DB:
            self._profile_top = top
            self.profile.setYRange(0, top, padding=0)
            if snapshot.places:
                # On so low a plot, pyqtgraph may choose a single tick.
                step = _PROFILE_STEP_DB * math.ceil(top / (4 * _PROFILE_STEP_DB))
                self.profile.getAxis("left").setTickSpacing(step, step)

    def _draw_trails(self, trails: dict[int, Array], height: float) -> None:
        for number in set(self._trails) - set(trails):
            for item in self._trails.pop(number):
                self.plot.removeItem(item)
        for number, places in trails.items():
            if number not in self._trails:
                label = track_label(number, anchor=(-0.3, 1.1))
                pen = pyqtgraph.mkPen(track_colour(number), width=2)
                self._trails[number] = pyqtgraph.PlotCurveItem(pen=pen, antialias=True), label
                for item in self._trails[number]:
                    self.plot.addItem(item, ignoreBounds=True)
            line, label = self._trails[number]
            fade_if_stale([line, label], self._freshness)
            # A speed that aliases leaves at one edge and comes back at the other.
            joined = np.append(np.abs(np.diff(places[:, 1])) < height / 2, False)
            line.setData(*places.T, connect=joined)
            label.setPos(*places[-1])


def _state_colour(headline: Headline) -> str:
    if not headline.is_good:
        return WARNING
    return MUTED if headline.freshness is Freshness.ENDED else GOOD


def _pixel_rows(plot: pyqtgraph.PlotWidget, height: float) -> int:
    """How many show this height at the present zoom, up to the most cells of an image."""
    low, high = plot.viewRange()[1]
    return int(np.clip(plot.getViewBox().height() * height / (high - low), 1, _MOST_CELLS))


def _show_power(image: pyqtgraph.ImageItem, power: Array, area: QtCore.QRectF, rows: int) -> None:
    for axis, most in enumerate((rows, 2 * _MOST_CELLS)):
        if power.shape[axis] > most:
            starts = np.linspace(0, power.shape[axis], most, endpoint=False).astype(int)
            power = np.maximum.reduceat(power, starts, axis)
    image.setImage(dsp.db(power), autoLevels=False)
    image.setRect(area)
