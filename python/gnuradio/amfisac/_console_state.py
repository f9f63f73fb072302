"""What the console remembers and says. The flowgraph's threads add to it, and Qt's reads it."""

import math
import textwrap
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from amfisac import World, checks
from amfisac.checks import Array
from amfisac.numerics import dsp

from ._console_truth import RunningWorld
from ._freshness import Arrivals, Freshness
from ._snapshot import Snapshot

WATERFALL_COLUMNS = 400
_TRAIL_SHARE = 0.25
# A slow simulation shows less of its past, and not an empty waterfall.
_MOST_MAPS = 1000
# The pace is measured over so many seconds, and is real time within this share.
_PACE_SECONDS, _PACE_TOLERANCE = 4.0, 0.1
# A larger share of the stream would be shown as 100%.
_WHOLE_SHARE = 0.995
# Warnings must leave room for the plots. The log has them whole.
_MOST_LETTERS = 480
_LINK_TOTALS = ("symbols", "error_energy", "packets", "lost_packets")
_COUNTS = {
    "lock_losses": "locks lost",
    "lost_slots": "slots lost",
    "invalid_slots": "invalid slots",
    "clipped_samples": "samples clipped",
}
# Beside those, what rules out "no losses" in a receiver's status and in a link's quality.
_OTHER_LOSSES = ("lost_samples", "skipped_slots", "lost_packets", "lost_messages")


@dataclass(frozen=True)
class Moment:
    """One map that was shown: when it came, its time in the stream, and what is kept of it."""

    arrived: float
    time: float
    spectrum: Array
    tracks: Array
    track_places: Array | None


@dataclass(frozen=True)
class Headline:
    """The state in a word, whether that is good, the figures behind it, and any warning.

    Attributes:
        freshness: Of the latest map and its tracks, at the same instant as the rest.
        calibration: What the user must do for one, and after that what the receiver says of it.
    """

    state: str
    is_good: bool
    details: list[str]
    warning: str
    freshness: Freshness
    calibration: str


class ConsoleState:
    """The latest map, the ones before it, and the latest reports.

    Attributes:
        latest: That map and the moments up to it. It is replaced whole, so it needs no lock.
        map_arrivals: When maps came, and whether the flowgraph has ended.
        truth: The world that is simulated, or None. It too is replaced whole.
    """

    def __init__(self, history_seconds: float) -> None:
        self._history_seconds = history_seconds
        self._moments: deque[Moment] = deque(maxlen=_MOST_MAPS)
        self._status: dict[str, Any] = {}
        self._quality: dict[str, Any] = {}
        self._evm_db: float | None = None
        self._packet_arrivals = Arrivals()
        self.map_arrivals = Arrivals()
        self.latest: tuple[Snapshot, list[Moment]] | None = None
        self.truth: RunningWorld | None = None
        self.retrain_is_wired = False
        self.calibrate_is_wired = False
        self.notice = ""
        self._instruction = ""
        self._instruction_ends = 0.0

    @property
    def can_retrain(self) -> bool:
        """Whether a receiver listens that has something to forget."""
        return self.retrain_is_wired and self._status.get("clutter") in ("learned", "static")

    @property
    def can_calibrate(self) -> bool:
        """Whether a receiver listens that has several antennas."""
        has_array = self._status.get("antennas", 1) > 1 or (self.latest and self.latest[0].places)
        return self.calibrate_is_wired and bool(has_array)

    def instruct(self, text: str, seconds: float) -> None:
        """Tell the user for so long what a calibration needs."""
        self._instruction = text
        self._instruction_ends = time.monotonic() + seconds

    def set_world(self, world: World | None) -> None:
        self.truth = RunningWorld.after(self.truth, world, self._stream_time()) if world else None

    def add_map(self, snapshot: Snapshot) -> None:
        layout, arrived = snapshot.layout, time.monotonic()
        rate = layout.axes.slots_per_second
        now = layout.middle(snapshot.slot) / rate if rate else arrived
        if self.latest and (layout != self.latest[0].layout or now < self._moments[-1].time):
            self._moments.clear()
        places = snapshot.places.tracks if snapshot.places else None
        spectrum = snapshot.power.max(axis=1)
        self._moments.append(Moment(arrived, now, spectrum, snapshot.tracks, places))
        while self._moments[0].time < now - self._history_seconds:
            self._moments.popleft()
        self.map_arrivals.note(layout)
        self.latest = snapshot, list(self._moments)

    def add_status(self, values: dict[str, Any]) -> None:
        """A synchroniser and a receiver may both report, each of its own part."""
        source = "radio_warning" if "locked" in values else "warning"
        for key in (*_COUNTS, "cancellation_db", "processed_share", "antennas"):
            checks.real(key, values.get(key, 0))
        warning = str(values.pop("warning", ""))
        if "clutter" in values:
            values.setdefault("calibration", "")
        self._status = self._status | values | {source: warning}

    def add_quality(self, values: dict[str, Any]) -> None:
        """The EVM is that since the last report, where the counts are totals."""
        for key in _LINK_TOTALS:
            checks.real(key, values[key])
        symbols = values["symbols"] - self._quality.get("symbols", 0)
        energy = values["error_energy"] - self._quality.get("error_energy", 0)
        self._evm_db = float(dsp.db(energy / symbols)) if symbols > 0 else None
        self._packet_arrivals.note()
        self._quality = values

    def headline(self) -> Headline:
        status = self._status
        freshness = self.map_arrivals.freshness
        is_interrupted = status.get("locked") is False or status.get("training")
        if is_interrupted and freshness is Freshness.CURRENT:
            freshness = Freshness.STALE
        state = self._name_state(status, freshness)
        is_good = state in ("Locked", "Sensing", "Ended")
        details = [f"{status['clutter']} clutter"] if "clutter" in status else []
        if status.get("antennas", 1) > 1:
            remark = ", not calibrated" * (status.get("calibrated") is False)
            details.append(f"{status['antennas']} antennas{remark}")
        if is_good:
            details += _performance(status)
        details += self._losses(status, is_good)
        if self._quality:
            details.append(self._link())
        if self.latest and freshness is Freshness.STALE:
            details.append(f"last map {self.map_arrivals.age:.0f} s ago")
        elif self.latest and freshness is Freshness.CURRENT and (pace := _pace(self.latest[1])):
            details.append(pace)
        warnings = filter(None, [self.notice, status.get("radio_warning"), status.get("warning")])
        warning = textwrap.shorten("; ".join(warnings), _MOST_LETTERS)
        calibration = textwrap.shorten(str(status.get("calibration", "")), _MOST_LETTERS)
        if time.monotonic() < self._instruction_ends:
            calibration = self._instruction
        return Headline(state, is_good, details, warning, freshness, calibration)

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
        since = self.trail_start(moments)
        rows = np.concatenate([each.tracks for each in moments if each.time >= since])
        return {int(number): rows[rows[:, 3] == number, :2] for number in moments[-1].tracks[:, 3]}

    def place_trails(self, moments: list[Moment]) -> dict[int, Array]:
        """The records of the present tracks' places, oldest first."""
        since = self.trail_start(moments)
        recent = [each.track_places for each in moments if each.time >= since]
        records = np.concatenate([each for each in recent if each is not None])
        numbers = moments[-1].tracks[:, 3]
        return {int(number): records[records["track"] == number] for number in numbers}

    def trail_start(self, moments: list[Moment]) -> float:
        """The time in the stream from which trails are drawn."""
        return moments[-1].time - _TRAIL_SHARE * self._history_seconds

    def _stream_time(self) -> float:
        """How far the stream has got: past the end of the last map, by up to one more."""
        if not self.latest:
            return 0.0
        layout = self.latest[0].layout
        last = self.latest[1][-1]
        map_seconds = layout.slots / (layout.axes.slots_per_second or math.inf)
        return last.time + map_seconds / 2 + min(time.monotonic() - last.arrived, map_seconds)

    def _name_state(self, status: dict[str, Any], freshness: Freshness) -> str:
        if freshness is Freshness.ENDED:
            return "Ended" if self.latest else "Ended without a map"
        if status.get("locked") is False:
            return "Searching"
        if status.get("training"):
            return "Training"
        if freshness is Freshness.CURRENT and status.get("locked"):
            return "Locked"
        if freshness is Freshness.CURRENT and self.latest:
            return "Sensing"
        return "Waiting for a map"

    def _losses(self, status: dict[str, Any], is_receiving: bool) -> list[str]:
        """The receiver's counts. "no losses" speaks for the whole line, with the link's part."""
        counts = [f"{status[key]} {name}" for key, name in _COUNTS.items() if status.get(key)]
        reports = status | self._quality
        has_losses = counts or _is_shedding(status) or any(map(reports.get, _OTHER_LOSSES))
        return ["no losses"] if status and is_receiving and not has_losses else counts

    def _link(self) -> str:
        quality = self._quality
        evm_db = self._evm_db
        parts = [f"{quality['packets']} packets", f"{quality['lost_packets']} lost"]
        if self._packet_arrivals.freshness is Freshness.CURRENT and evm_db is not None:
            parts.insert(0, f"EVM {evm_db:.0f} dB")
        return f"link: {', '.join(parts)}"


def _is_shedding(status: dict[str, Any]) -> bool:
    return bool(status.get("processed_share", 1) < _WHOLE_SHARE)


def _performance(status: dict[str, Any]) -> list[str]:
    """The figures that hold only while the receiver works."""
    figures = []
    if status.get("locked") and "cancellation_db" in status:
        figures.append(f"leakage cancelled by {status['cancellation_db']:.0f} dB")
    if _is_shedding(status):
        figures.append(f"processing {status['processed_share']:.0%} of the stream")
    return figures


def _pace(moments: list[Moment]) -> str | None:
    earlier = [each for each in moments if each.arrived < moments[-1].arrived - _PACE_SECONDS]
    if not earlier:
        return None
    pace = (moments[-1].time - earlier[-1].time) / (moments[-1].arrived - earlier[-1].arrived)
    return None if abs(pace - 1) < _PACE_TOLERANCE else f"{pace:.2g} × real time"
