"""The Qt widget of the radar console."""

import math
from collections.abc import Callable

import numpy as np

from amfisac import MapLayout
from amfisac.checks import Array
from amfisac.numerics import dsp

from ._console_state import ConsoleState, Headline, Moment
from ._freshness import Freshness
from ._qt import (
    QtCore,
    QtGui,
    QtWidgets,
    colour_scale,
    fade_if_stale,
    fill_table,
    new_table,
    pyqtgraph,
    refresh_with,
)
from ._snapshot import Snapshot

_BACKGROUND, _PANEL, _TEXT, _MUTED = "#12161c", "#1c232d", "#e6edf3", "#9aa7b4"
_GOOD, _WARNING = "#3fb97a", "#f0b03f"
# Bright against the dark map, and apart from its own blues and greens.
_TRACK_COLOURS = ("#ff7b72", "#ffd166", "#f49ce8", "#7ee7ff", "#ffa657", "#c9b6ff")
_STYLE = f"""
QWidget {{ background: {_BACKGROUND}; color: {_TEXT}; font-size: 14px; }}
QTableWidget {{ gridline-color: {_PANEL}; border: 1px solid {_PANEL}; }}
QHeaderView::section, QTableCornerButton::section {{
    background: {_PANEL}; border: none; padding: 4px 2px; font-size: 13px; }}
QPushButton {{ background: #2d3947; border: none; border-radius: 4px; padding: 6px 16px; }}
QPushButton:pressed {{ background: #44566b; }}
"""
# An image with more cells than pixels would lose its peaks.
_MOST_CELLS = 320
_MOST_TRACKS = 24
_AXIS_PIXELS = 62
_PROFILE_STEP_DB = 10
_MAP_TITLE = "Range-Doppler map, detections ○ and tracks"


class ConsoleWidget(QtWidgets.QWidget):
    """Draws a `ConsoleState`, on Qt's own thread.

    Attributes:
        plot, waterfall, profile, table, state_label, details_label, warning_label, button: Parts.
    """

    def __init__(self, state: ConsoleState, max_db: float, retrain: Callable[[], None]) -> None:
        super().__init__()
        self._state, self._max_db = state, max_db
        self._shown: Snapshot | None = None
        self._freshness = Freshness.CURRENT
        self._trails: dict[int, tuple[pyqtgraph.PlotCurveItem, pyqtgraph.TextItem]] = {}
        self._profile_top = 0.0
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(_STYLE)
        self.setMinimumSize(1000, 580)
        self._make_plots()
        self.table = new_table(4)
        self.table.setSelectionMode(QtWidgets.QAbstractItemView.NoSelection)
        self._name_axes(None)
        grid = QtWidgets.QGridLayout(self)
        grid.addLayout(self._make_headline(retrain), 0, 0, 1, 2)
        grid.addWidget(self.warning_label, 1, 0, 1, 2)
        for index, part in enumerate([self.plot, self.waterfall, self.profile, self.table]):
            part.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
            grid.addWidget(part, 2 + index // 2, index % 2)
        for index, (rows, columns) in enumerate([(7, 4), (3, 3)]):
            grid.setRowStretch(2 + index, rows)
            grid.setColumnStretch(index, columns)
        refresh_with(self, self.refresh)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1200, 680)

    def refresh(self) -> None:
        """Draw what is new."""
        headline = self._state.headline()
        if headline.state != self.state_label.text():
            self.state_label.setText(headline.state)
            self.state_label.setStyleSheet(
                f"background: {_state_colour(headline)}; color: {_BACKGROUND}; "
                "font-weight: bold; border-radius: 4px; padding: 5px 12px"
            )
        self.details_label.setText("  ·  ".join(headline.details))
        self.warning_label.setText(headline.warning)
        self.warning_label.setVisible(bool(headline.warning))
        self.button.setVisible(self._state.can_retrain)
        if not (latest := self._state.latest):
            return
        if self._shown is None or headline.freshness is not self._freshness:
            self._freshness = headline.freshness
            self.plot.setTitle(_MAP_TITLE + self._freshness.value, color=_TEXT, size="11pt")
            pictures = [self._map, self._marks, self._history, self._unfiltered, self._filtered]
            fade_if_stale(pictures, self._freshness)
            self._draw(*latest)
        elif latest[0] is not self._shown:
            self._draw(*latest)

    def _make_headline(self, retrain: Callable[[], None]) -> QtWidgets.QHBoxLayout:
        labels = [QtWidgets.QLabel() for _ in range(3)]
        for label in labels:
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.state_label, self.details_label, self.warning_label = labels
        self.details_label.setWordWrap(True)
        self.warning_label.setWordWrap(True)
        self.warning_label.setStyleSheet(f"color: {_WARNING}")
        self.button = QtWidgets.QPushButton("Retrain")
        self.button.setToolTip("Forget the clutter, and learn it again")
        self.button.clicked.connect(lambda: retrain())
        line = QtWidgets.QHBoxLayout()
        line.setSpacing(12)
        line.addWidget(self.state_label)
        line.addWidget(self.details_label, 1)
        line.addWidget(self.button)
        return line

    def _make_plots(self) -> None:
        self.plot = _new_plot("No map yet")
        self.waterfall = _new_plot("Doppler over time, at any range")
        self.profile = _new_plot(None)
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
        scale.getAxis("right").setTextPen(_TEXT)
        scale.getAxis("left").setLabel("Power over noise (dB)", color=_TEXT)
        self.waterfall.setLabel("bottom", "Time (s)", color=_TEXT)
        self.profile.setLabel("left", "Over noise (dB)", color=_TEXT)
        self.profile.showGrid(y=True, alpha=0.2)
        self.profile.addLegend(offset=(-8, 1), labelTextColor=_TEXT, colCount=2)
        self._unfiltered, self._filtered = (
            self.profile.plot(pen=pyqtgraph.mkPen(colour, width=2), name=name)
            for colour, name in ((_MUTED, "Without the clutter filter"), ("#5ec962", "With it"))
        )

    def _name_axes(self, layout: MapLayout | None) -> None:
        """Before the first map, the axes have neither units nor numbers."""
        ranges = layout.axes.range_axis()[0] if layout else "Range"
        speeds = layout.axes.doppler_axis()[0] if layout else "Speed"
        for plot in (self.plot, self.waterfall, self.profile):
            for side in ("left", "bottom"):
                plot.getAxis(side).setStyle(showValues=layout is not None)
        for plot in (self.plot, self.profile):
            plot.setLabel("bottom", ranges, color=_TEXT)
        for plot in (self.plot, self.waterfall):
            plot.setLabel("left", speeds, color=_TEXT)
        short = speeds.replace("Approach speed", "Speed").replace("cycles per slot", "cycles")
        self.table.setHorizontalHeaderLabels(
            [ranges.replace("Bistatic range", "Range"), short, "SCNR (dB)", "State"]
        )

    def _draw(self, snapshot: Snapshot, moments: list[Moment]) -> None:
        layout, (history, span) = snapshot.layout, self._state.waterfall(moments)
        left, right, bottom, top = layout.extent
        area = QtCore.QRectF(left, bottom, right - left, top - bottom)
        _show_power(self._map, snapshot.power, area)
        _show_power(self._history, history, QtCore.QRectF(-span, bottom, span, top - bottom))
        self.waterfall.setXRange(-span, 0, padding=0)
        if self._shown is None or layout != self._shown.layout:
            self._name_axes(layout)
            self.plot.setRange(area, padding=0)
        self._shown = snapshot
        units = np.array([layout.axes.range_axis()[1], layout.axes.doppler_axis()[1]])
        self._marks.setData(pos=layout.on_axes(snapshot.detections[:, :2]))
        self._draw_profile(snapshot)
        tracks = snapshot.tracks[np.sort(np.argsort(-snapshot.tracks[:, 2])[:_MOST_TRACKS])]
        trails = self._state.trails(moments)
        self._draw_trails({int(k): layout.on_axes(trails[k]) for k in tracks[:, 3]}, top - bottom)
        self._list(tracks, layout.on_axes(tracks[:, :2]), units / (1, layout.slots))

    def _draw_profile(self, snapshot: Snapshot) -> None:
        ranges, moving = snapshot.layout.delay_axis[1], snapshot.power.max(axis=0)
        unfiltered = dsp.db(np.maximum(snapshot.standing, moving))
        self._unfiltered.setData(ranges, unfiltered)
        self._filtered.setData(ranges, dsp.db(moving))
        # With room for the legend. It seldom changes, so that aiming an antenna shows.
        top = _PROFILE_STEP_DB * math.ceil(1.25 * max(unfiltered.max(), 20) / _PROFILE_STEP_DB)
        if not 0 <= self._profile_top - top <= 2 * _PROFILE_STEP_DB:
            self._profile_top = top
            self.profile.setYRange(0, top, padding=0)

    def _draw_trails(self, trails: dict[int, Array], height: float) -> None:
        for number in set(self._trails) - set(trails):
            for item in self._trails.pop(number):
                self.plot.removeItem(item)
        for number, places in trails.items():
            if number not in self._trails:
                label = pyqtgraph.TextItem(str(number), _colour(number), anchor=(-0.3, 1.1))
                label.setFont(QtGui.QFont("", 13, QtGui.QFont.Bold))
                pen = pyqtgraph.mkPen(_colour(number), width=2)
                self._trails[number] = pyqtgraph.PlotCurveItem(pen=pen, antialias=True), label
                for item in self._trails[number]:
                    self.plot.addItem(item, ignoreBounds=True)
            line, label = self._trails[number]
            fade_if_stale([line, label], self._freshness)
            # A speed that aliases leaves at one edge and comes back at the other.
            joined = np.append(np.abs(np.diff(places[:, 1])) < height / 2, False)
            line.setData(*places.T, connect=joined)
            label.setPos(*places[-1])

    def _list(self, tracks: Array, places: Array, cell: Array) -> None:
        digits = np.maximum(np.ceil(-np.log10(cell / 4)), 0).astype(int)
        is_stale = self._freshness is Freshness.STALE
        rows = [
            [
                *(f"{value:.{count}f}" for value, count in zip(place, digits, strict=True)),
                "" if each[4] or is_stale else f"{each[2]:.0f}",
                _track_state(self._freshness, is_coasting=bool(each[4])),
            ]
            for each, place in zip(tracks, places, strict=True)
        ]
        fill_table(self.table, rows)
        for row, number in enumerate(tracks[:, 3].astype(int)):
            header = QtWidgets.QTableWidgetItem(f"Track {number}")
            self.table.setVerticalHeaderItem(row, header)
            colour = QtGui.QColor(_MUTED if is_stale else _colour(number))
            for column in range(self.table.columnCount()):
                self.table.item(row, column).setForeground(colour)


def _state_colour(headline: Headline) -> str:
    if not headline.is_good:
        return _WARNING
    return _MUTED if headline.freshness is Freshness.ENDED else _GOOD


def _track_state(freshness: Freshness, is_coasting: bool) -> str:
    if freshness is Freshness.CURRENT:
        return "coasting" if is_coasting else "seen"
    return freshness.name.lower()


def _colour(number: int) -> str:
    return _TRACK_COLOURS[(number - 1) % len(_TRACK_COLOURS)]


def _new_plot(title: str | None) -> pyqtgraph.PlotWidget:
    plot = pyqtgraph.PlotWidget(background=_BACKGROUND)
    plot.setTitle(title, color=_TEXT, size="11pt")
    for side in ("left", "bottom"):
        plot.getAxis(side).setTextPen(_TEXT)
        plot.getAxis(side).enableAutoSIPrefix(False)
    plot.getAxis("left").setWidth(_AXIS_PIXELS)
    return plot


def _show_power(image: pyqtgraph.ImageItem, power: Array, area: QtCore.QRectF) -> None:
    for axis, size in enumerate(power.shape):
        if size > _MOST_CELLS * (1 + axis):
            starts = np.linspace(0, size, _MOST_CELLS * (1 + axis), endpoint=False).astype(int)
            power = np.maximum.reduceat(power, starts, axis)
    image.setImage(dsp.db(power), autoLevels=False)
    image.setRect(area)
