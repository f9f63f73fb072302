"""Detections as CSV."""

from collections.abc import Mapping
from typing import Any

from .. import checks

COLUMNS = (
    "slot",
    "delay_bin",
    "range_m",
    "doppler_hz",
    "scnr_db",
    "doppler_cycles",
    "velocity_mps",
)
HEADER = ",".join(COLUMNS) + "\n"


def csv_row(detection: Mapping[str, Any]) -> str:
    """One line of numbers. A figure that the detection lacks leaves its cell empty."""
    cells = [str(checks.integer("slot", detection.get("slot")))]
    for column in COLUMNS[1:]:
        value = detection.get(column)
        cells.append("" if value is None else f"{checks.real(column, value):.7g}")
    return ",".join(cells) + "\n"
