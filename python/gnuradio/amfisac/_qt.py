"""What the Qt widgets share."""

import atexit
from collections.abc import Callable, Iterable, Sequence

from amfisac.runtime import MissingDependency, qt_problem

from ._freshness import Freshness

if _problem := qt_problem():
    raise MissingDependency(_problem)

# GNU Radio 3.10 uses Qt 5, and pyqtgraph takes whichever Qt was imported first.
from PyQt5 import QtCore, QtGui, QtWidgets  # isort: skip
import pyqtgraph

__all__ = [
    "QtCore",
    "QtGui",
    "QtWidgets",
    "colour_scale",
    "fade_if_stale",
    "fill_table",
    "new_table",
    "pyqtgraph",
    "refresh_with",
]

_REFRESH_MS = 60
_SCALE_PIXELS = 14
_STALE_OPACITY = 0.35

# As Qt quits, older releases of pyqtgraph walk gc.get_objects(). That list refers to the tuples
# which the flowgraph's threads are building, and they then fail with a SystemError. Newer
# releases keep only the call below.
pyqtgraph.setConfigOption("exitCleanup", False)
atexit.register(pyqtgraph.ViewBox.quit)


def refresh_with(widget: QtWidgets.QWidget, refresh: Callable[[], None]) -> None:
    """Call this on Qt's own thread, often enough to look fluid."""
    timer = QtCore.QTimer(widget)
    timer.timeout.connect(refresh)
    timer.start(_REFRESH_MS)


def colour_scale(max_db: float, colours: pyqtgraph.ColorMap) -> pyqtgraph.ColorBarItem:
    """A bar of these colours, from the noise up."""
    # By position: the keyword is cmap in older releases, and colorMap in newer ones.
    return pyqtgraph.ColorBarItem((0, max_db), _SCALE_PIXELS, colours, interactive=False)


def fade_if_stale(pictures: Iterable[QtWidgets.QGraphicsItem], freshness: Freshness) -> None:
    """Dim what is no longer the present, or restore it."""
    for picture in pictures:
        picture.setOpacity(_STALE_OPACITY if freshness is Freshness.STALE else 1.0)


def new_table(columns: int) -> QtWidgets.QTableWidget:
    """A table to read, whose columns share its width."""
    table = QtWidgets.QTableWidget(0, columns)
    table.setEditTriggers(QtWidgets.QAbstractItemView.NoEditTriggers)
    table.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
    return table


def fill_table(table: QtWidgets.QTableWidget, rows: Sequence[Sequence[str]]) -> None:
    """Show these texts, centred."""
    table.setRowCount(len(rows))
    for row, texts in enumerate(rows):
        for column, text in enumerate(texts):
            item = QtWidgets.QTableWidgetItem(text)
            item.setTextAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
            table.setItem(row, column, item)
