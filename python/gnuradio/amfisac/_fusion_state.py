"""What the fusion's view remembers. The flowgraph's threads add to it, and Qt's reads it."""

import threading
from collections import deque
from typing import Any

import numpy as np

from amfisac import InputError, checks
from amfisac.checks import Array
from amfisac.files.detections import FUSED_COLUMNS

from ._freshness import Arrivals

RECORD = np.dtype([(name, float) for name in FUSED_COLUMNS])
_MOST_RECORDS = 10_000
# A track is taken off once it has had no place for so long, and for three of its usual steps.
_SHOWN_SECONDS = 1.0


class FusionState:
    """The latest places of the tracks.

    Attributes:
        now: The latest time in the stations' maps.
        warning: The fusion's.
    """

    def __init__(self, trail_seconds: float) -> None:
        self.trail_seconds = trail_seconds
        self.arrivals = Arrivals()
        self.now = 0.0
        self.warning = ""
        self._records: deque[tuple[float, ...]] = deque(maxlen=_MOST_RECORDS)
        self._lock = threading.Lock()

    def add_track(self, values: dict[str, Any]) -> None:
        if "stations" not in values:
            raise InputError("tracks must come from a fusion: a receiver's go to a radar_console")
        record = tuple(checks.real(name, values[name]) for name in FUSED_COLUMNS)
        with self._lock:
            if self._records and values["time_s"] < self._records[-1][1]:
                self._records.clear()
            self._records.append(record)
        self.now = values["time_s"]

    def add_status(self, values: dict[str, Any]) -> None:
        self.warning = str(values.get("warning", ""))
        self.now = max(self.now, checks.real("time_s", values.get("time_s", self.now)))
        self.arrivals.note()

    def trails(self) -> dict[int, Array]:
        """The records of the present tracks, oldest first."""
        with self._lock:
            records = np.array(list(self._records), RECORD)
        records = records[records["time_s"] >= self.now - self.trail_seconds]
        trails = {}
        for number in np.unique(records["track"]):
            own = records[records["track"] == number]
            step = np.median(np.diff(own["time_s"])) if len(own) > 1 else 0
            if self.now - own["time_s"][-1] <= max(_SHOWN_SECONDS, 3 * step):
                trails[int(number)] = own
        return trails
