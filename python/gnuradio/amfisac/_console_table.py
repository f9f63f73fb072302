"""The console's table of tracks."""

import math

import numpy as np

from amfisac import MapLayout
from amfisac.checks import Array

from ._console_style import MUTED, track_colour
from ._freshness import Freshness
from ._qt import QtGui, QtWidgets, fill_table
from ._snapshot import Snapshot

_PLACE_HEADINGS = {
    "azimuth_deg": "Azimuth (°)",
    "x_m": "x (m)",
    "y_m": "y (m)",
    "length_m": "Length (m)",
}


def short_speed_label(label: str) -> str:
    """The label of a Doppler axis, for where there is little room."""
    return label.replace("Approach speed", "Speed").replace("cycles per slot", "cycles")


def name_columns(table: QtWidgets.QTableWidget, layout: MapLayout | None, has_array: bool) -> None:
    """Before the first map, the headings have no units."""
    ranges = layout.axes.range_axis()[0] if layout else "Range"
    speeds = layout.axes.doppler_axis()[0] if layout else "Speed"
    headings = [
        ranges.replace("Bistatic range", "Range"),
        short_speed_label(speeds),
        *(_PLACE_HEADINGS.values() if has_array else ()),
        "SCNR (dB)",
        "State",
    ]
    if has_array:
        # So many columns fit a small window only with their units on a second line.
        headings = [each.replace(" (", "\n(") for each in headings]
    table.setColumnCount(len(headings))
    table.setHorizontalHeaderLabels(headings)


def list_tracks(
    table: QtWidgets.QTableWidget, snapshot: Snapshot, shown: Array, freshness: Freshness
) -> None:
    """Fill it with the snapshot's tracks that have these indices."""
    layout = snapshot.layout
    range_cell = layout.axes.range_axis()[1]
    speed_cell = layout.axes.doppler_axis()[1] / layout.slots
    is_stale = freshness is Freshness.STALE
    rows = []
    for index in shown:
        delay, doppler, scnr_db, _, missed_maps = snapshot.tracks[index]
        distance, speed = layout.on_axes([delay, doppler])[0]
        row = [_figure(distance, range_cell), _figure(speed, speed_cell)]
        if snapshot.places:
            place = snapshot.places.tracks[index]
            row += [
                _figure(place[name], 1 if name == "azimuth_deg" else range_cell)
                for name in _PLACE_HEADINGS
            ]
        row.append("" if missed_maps or is_stale else f"{scnr_db:.0f}")
        rows.append([*row, _track_state(freshness, is_coasting=bool(missed_maps))])
    fill_table(table, rows)
    for line, number in enumerate(snapshot.tracks[shown, 3].astype(int)):
        table.setVerticalHeaderItem(line, QtWidgets.QTableWidgetItem(f"Track {number}"))
        colour = QtGui.QColor(MUTED if is_stale else track_colour(number))
        for column in range(table.columnCount()):
            table.item(line, column).setForeground(colour)


def _figure(value: float, cell: float) -> str:
    """With the digits that show a quarter of a cell, or a dash where it is not known."""
    digits = max(math.ceil(-math.log10(cell / 4)), 0)
    return "\N{EN DASH}" if np.isnan(value) else f"{value:.{digits}f}"


def _track_state(freshness: Freshness, is_coasting: bool) -> str:
    if freshness is Freshness.CURRENT:
        return "coasting" if is_coasting else "seen"
    return freshness.name.lower()
