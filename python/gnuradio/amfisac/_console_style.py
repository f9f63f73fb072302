"""The colours and the plots that the parts of the console share."""

from ._qt import QtGui, pyqtgraph

BACKGROUND, PANEL, TEXT, MUTED = "#12161c", "#1c232d", "#e6edf3", "#9aa7b4"
GOOD, WARNING = "#3fb97a", "#f0b03f"
STYLE_SHEET = f"""
QWidget {{ background: {BACKGROUND}; color: {TEXT}; font-size: 14px; }}
QTableWidget {{ gridline-color: {PANEL}; border: 1px solid {PANEL}; }}
QHeaderView::section, QTableCornerButton::section {{
    background: {PANEL}; border: none; padding: 4px 2px; font-size: 13px; }}
QPushButton {{ background: #2d3947; border: none; border-radius: 4px; padding: 6px 16px; }}
QPushButton:pressed {{ background: #44566b; }}
"""
# Bright against the dark map, and apart from its own blues and greens.
_TRACK_COLOURS = ("#ff7b72", "#ffd166", "#f49ce8", "#7ee7ff", "#ffa657", "#c9b6ff")
_AXIS_PIXELS = 62


def track_colour(number: int) -> str:
    """The same in every part."""
    return _TRACK_COLOURS[(number - 1) % len(_TRACK_COLOURS)]


def track_label(number: int, anchor: tuple[float, float]) -> pyqtgraph.TextItem:
    """A track's number, to put beside it."""
    label = pyqtgraph.TextItem(str(number), track_colour(number), anchor=anchor)
    label.setFont(QtGui.QFont("", 13, QtGui.QFont.Bold))
    return label


def set_title(plot: pyqtgraph.PlotWidget, title: str | None) -> None:
    plot.setTitle(title, color=TEXT, size="11pt")


def new_plot(title: str | None) -> pyqtgraph.PlotWidget:
    """Plots that lie over each other have their left axes in line."""
    plot = pyqtgraph.PlotWidget(background=BACKGROUND)
    set_title(plot, title)
    for side in ("left", "bottom"):
        plot.getAxis(side).setTextPen(TEXT)
        plot.getAxis(side).enableAutoSIPrefix(False)
    plot.getAxis("left").setWidth(_AXIS_PIXELS)
    return plot
