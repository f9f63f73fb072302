"""What the Qt widgets share."""

from collections.abc import Callable, Sequence

from amfisac.runtime import MissingDependency, qt_problem

if _problem := qt_problem():
    raise MissingDependency(_problem)

# GNU Radio 3.10 uses Qt 5, and pyqtgraph takes whichever Qt was imported first.
from PyQt5 import QtCore, QtGui, QtWidgets  # isort: skip
import pyqtgraph

__all__ = ["QtCore", "QtGui", "QtWidgets", "fill_table", "new_table", "pyqtgraph", "refresh_with"]

_REFRESH_MS = 60


def refresh_with(widget: QtWidgets.QWidget, refresh: Callable[[], None]) -> None:
    """Call this on Qt's own thread, often enough to look fluid."""
    timer = QtCore.QTimer(widget)
    timer.timeout.connect(refresh)
    timer.start(_REFRESH_MS)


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
