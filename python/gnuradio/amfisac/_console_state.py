"""What the console remembers and says. The flowgraph's threads add to it, and Qt's reads it."""

import textwrap
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from amfisac import checks, dsp
from amfisac.checks import Array

from ._snapshot import Snapshot

WATERFALL_COLUMNS = 400
_TRAIL_SHARE = 0.25
# A slow simulation shows less of its past, and not an empty waterfall.
_MOST_MAPS = 1000
# Without a map for this long, the picture is no longer the present.
_STALE_SECONDS = 3.0
# The pace is measured over so many seconds, and is real time within this share.
_PACE_SECONDS, _PACE_TOLERANCE = 4.0, 0.1
# A larger share of the stream would be shown as 100%.
_WHOLE_SHARE = 0.995
# Warnings must leave room for the plots. The log has them whole.
_MOST_LETTERS = 480
_COUNTS = {
    "lock_losses": "locks lost",
    "lost_slots": "slots lost",
    "invalid_slots": "invalid slots",
    "clipped_samples": "samples clipped",
}


@dataclass(frozen=True)
class Moment:
    """One map that was shown: when it came, its time in the stream, and what is kept of it."""

    arrived: float
    time: float
    spectrum: Array
    tracks: Array


@dataclass(frozen=True)
class Headline:
    """The state in a word, whether that is good, the figures behind it, and any warning."""

    state: str
    is_good: bool
    details: list[str]
    warning: str


class ConsoleState:
    """The latest map, the ones before it, and the latest reports.

    Attributes:
        latest: That map and the moments up to it. It is replaced whole, so it needs no lock.
    """

    def __init__(self, history_seconds: float) -> None:
        self._history_seconds = history_seconds
        self._moments: deque[Moment] = deque(maxlen=_MOST_MAPS)
        self._status: dict[str, Any] = {}
        self._link: str | None = None
        self._last_quality = 0, 0.0
        self.latest: tuple[Snapshot, list[Moment]] | None = None
        self.retrain_is_wired, self.notice = False, ""

    @property
    def can_retrain(self) -> bool:
        """Whether a receiver listens that has something to forget."""
        return self.retrain_is_wired and self._status.get("clutter") in ("learned", "static")

    def add_map(self, snapshot: Snapshot) -> None:
        layout, arrived = snapshot.layout, time.monotonic()
        rate = layout.axes.slots_per_second
        now = layout.middle(snapshot.slot) / rate if rate else arrived
        if self.latest and (layout != self.latest[0].layout or now < self._moments[-1].time):
            self._moments.clear()
        self._moments.append(Moment(arrived, now, snapshot.power.max(axis=1), snapshot.tracks))
        while self._moments[0].time < now - self._history_seconds:
            self._moments.popleft()
        self.latest = snapshot, list(self._moments)

    def add_status(self, values: dict[str, Any]) -> None:
        """A synchroniser and a receiver may both report, each of its own part."""
        source = "radio_warning" if "locked" in values else "warning"
        for key in (*_COUNTS, "cancellation_db", "processed_share"):
            checks.real(key, values.get(key, 0))
        warning = str(values.pop("warning", ""))
        self._status = self._status | values | {source: warning}

    def add_quality(self, values: dict[str, Any]) -> None:
        """The EVM is that since the last report, where the counts are totals."""
        totals = values["symbols"], values["error_energy"]
        symbols, energy = np.subtract(totals, self._last_quality)
        self._last_quality = totals
        evm = f"EVM {dsp.db(energy / symbols):.0f} dB, " if symbols > 0 else ""
        self._link = f"link: {evm}{values['packets']} packets, {values['lost_packets']} lost"

    def headline(self) -> Headline:
        status, moments = self._status, self.latest[1] if self.latest else []
        fresh = bool(moments) and time.monotonic() - moments[-1].arrived < self._patience(moments)
        if status.get("locked") is False:
            state, good = "Searching", False
        elif status.get("training"):
            state, good = "Training", False
        elif status.get("locked"):
            state, good = "Locked", True
        else:
            state, good = ("Sensing", True) if fresh else ("Waiting for a map", False)
        details = [f"{status['clutter']} clutter"] if "clutter" in status else []
        if status.get("locked") and "cancellation_db" in status:
            details.append(f"leakage cancelled by {status['cancellation_db']:.0f} dB")
        if status.get("processed_share", 1) < _WHOLE_SHARE:
            details.append(f"processing {status['processed_share']:.0%} of the stream")
        counts = [f"{status[key]} {name}" for key, name in _COUNTS.items() if status.get(key)]
        details += counts or ["no losses"] * bool(status)
        details += filter(None, [self._link, _pace(moments) if fresh else None])
        warnings = filter(None, [self.notice, status.get("radio_warning"), status.get("warning")])
        return Headline(state, good, details, textwrap.shorten("; ".join(warnings), _MOST_LETTERS))

    def waterfall(self, moments: list[Moment]) -> tuple[Array, float]:
        """Each Doppler's highest power, (rows, times up to now), and the seconds that it spans."""
        times = np.array([each.time for each in moments])
        step = float(np.median(np.diff(times))) if len(times) > 1 else self._history_seconds
        span = min(self._history_seconds, _MOST_MAPS * max(step, 1e-9))
        columns = times[-1] + np.linspace(-span, 0, WATERFALL_COLUMNS)
        shown = np.minimum(np.searchsorted(times, columns), len(times) - 1)
        # Where maps are missing it stays dark.
        covered = (times[shown] - columns < 4 * step) & (columns >= times[0])
        return np.array([moments[index].spectrum for index in shown]).T * covered, span

    def trails(self, moments: list[Moment]) -> dict[int, Array]:
        """The delays and Dopplers of the present tracks, oldest first."""
        since = moments[-1].time - _TRAIL_SHARE * self._history_seconds
        rows = np.concatenate([each.tracks for each in moments if each.time >= since])
        return {int(number): rows[rows[:, 3] == number, :2] for number in moments[-1].tracks[:, 3]}

    @staticmethod
    def _patience(moments: list[Moment]) -> float:
        gap = moments[-1].arrived - moments[-2].arrived if len(moments) > 1 else 0
        return _STALE_SECONDS + 2 * gap


def _pace(moments: list[Moment]) -> str | None:
    earlier = [each for each in moments if each.arrived < moments[-1].arrived - _PACE_SECONDS]
    if not earlier:
        return None
    pace = (moments[-1].time - earlier[-1].time) / (moments[-1].arrived - earlier[-1].arrived)
    return None if abs(pace - 1) < _PACE_TOLERANCE else f"{pace:.2g} × real time"
