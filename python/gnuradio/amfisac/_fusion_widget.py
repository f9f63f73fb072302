"""The Qt widget of the fusion's view: a warning, the plan view and a table of the tracks."""

import math
from collections.abc import Sequence

import numpy as np

from amfisac import Station, World
from amfisac.plan_view import Plan

from ._console_style import STYLE_SHEET, WARNING
from ._console_truth import RunningWorld
from ._fusion_state import RECORD, FusionState
from ._plan_widget import PlanWidget
from ._qt import QtCore, QtWidgets, fill_table, new_table, refresh_with

_HEADINGS = ("Track", "x (m)", "y (m)", "Error (m)", "Speed (m/s)", "Heading (°)", "Stations")
_TABLE_PIXELS = 150


class FusionWidget(QtWidgets.QWidget):
    """It draws the state again and again.

    Attributes:
        warning_label, plan, table: Its parts, from the top down.
    """

    def __init__(
        self, state: FusionState, stations: Sequence[Station], world: World | None
    ) -> None:
        super().__init__()
        self._state = state
        self._truth = RunningWorld.after(None, world, 0) if world else None
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(STYLE_SHEET)
        self.setMinimumSize(800, 640)
        self.warning_label = QtWidgets.QLabel()
        self.warning_label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.warning_label.setWordWrap(True)
        self.warning_label.setStyleSheet(f"color: {WARNING}")
        self.plan = PlanWidget()
        self.plan.show_ground(Plan((), stations=tuple(stations)), world)
        self.table = new_table(len(_HEADINGS))
        self.table.setHorizontalHeaderLabels(_HEADINGS)
        self.table.verticalHeader().hide()
        self.table.setFixedHeight(_TABLE_PIXELS)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self.warning_label)
        column.addWidget(self.plan, 1)
        column.addWidget(self.table)
        refresh_with(self, self.refresh)

    def refresh(self) -> None:
        """Show the state as it is now."""
        state = self._state
        trails = state.trails()
        self.warning_label.setText(state.warning)
        if self._truth:
            self.plan.show_movers(self._truth.courses(state.now - state.trail_seconds, state.now))
        self.plan.show_tracks(np.zeros(0, RECORD), trails, state.arrivals.freshness)
        fill_table(self.table, [_cells(number, own[-1]) for number, own in trails.items()])


def _cells(number: int, now: np.void) -> list[str]:
    error = math.hypot(now["x_std_m"], now["y_std_m"])
    digits = 2 if error < 1 else 1 if error < 10 else 0
    return [
        str(number),
        *(f"{metres:.{digits}f}" for metres in (now["x_m"], now["y_m"], error)),
        f"{math.hypot(now['vx_mps'], now['vy_mps']):.1f}",
        f"{math.degrees(math.atan2(now['vy_mps'], now['vx_mps'])):.0f}",
        f"{now['stations']:.0f}",
    ]
