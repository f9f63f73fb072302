"""Several stations' maps in the order of their times, whenever they arrive."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ....array.station import Station
from ...detection import Detection
from .resolution import Resolution

# These bound the memory, whatever times a station gives.
_MOST_DETECTIONS = 256
_MOST_MAPS = 1024


@dataclass
class StationMap:
    """The detections of one map. Its time has the station's offset."""

    station: int
    time: float
    detections: list[Detection] = field(default_factory=list)


class MapQueue:
    """Holds a map until no station can have an earlier one, or that station is overdue.

    Nothing announces an empty map or the end of one, so a station's next detection does both.

    Attributes:
        resolutions: Of each station.
        lags: By station: how far behind the newest map a detection lay that came too late, in s.
        late: The stations whose last detection did.
    """

    def __init__(self, stations: Sequence[Station], latency: float) -> None:
        self._stations = stations
        self._latency = latency
        self._waiting: list[deque[StationMap]] = [deque() for _ in stations]
        self._newest: list[float] = []
        self._released = -math.inf
        self.resolutions = [Resolution(each.transmitter_m is not None) for each in stations]
        self.lags: dict[int, float] = {}
        self.late: set[int] = set()

    def newest(self, station: int) -> float:
        """The time of its latest detection, or else that of the first of all."""
        return self._newest[station] if self._newest else -math.inf

    def silent(self) -> list[int]:
        """The stations that are overdue."""
        now = max(self._newest, default=0)
        return [k for k, newest in enumerate(self._newest) if now > newest + self._patience(k)]

    def add(self, station: int, detection: Detection) -> None:
        """Take a station's next detection."""
        time = (detection.time_s or 0) + self._stations[station].time_offset_s
        self._newest = self._newest or [time] * len(self._stations)
        self.resolutions[station].add(detection)
        waiting = self._waiting[station]
        self._newest[station] = max(self._newest[station], time)
        if time < (waiting[-1].time if waiting else self._released):
            self.late.add(station)
            self.lags[station] = max(self._newest) - time
            return
        self.late.discard(station)
        if not waiting or time > waiting[-1].time:
            waiting.append(StationMap(station, time))
        if len(waiting[-1].detections) < _MOST_DETECTIONS:
            waiting[-1].detections.append(detection)

    def due(self, has_ended: bool = False) -> Iterator[StationMap]:
        """The maps whose turn has come. At the end that is all, and times may then start again."""
        while any(self._waiting):
            waiting = min(filter(None, self._waiting), key=lambda each: each[0].time)
            is_full = max(map(len, self._waiting)) > _MOST_MAPS
            if not (has_ended or is_full or self._is_due(waiting[0].time)):
                return
            self._released = waiting[0].time
            yield waiting.popleft()
        if has_ended:
            self._newest = []
            self._released = -math.inf

    def _is_due(self, time: float) -> bool:
        now = max(self._newest)
        for station, newest in enumerate(self._newest):
            patience = self._patience(station)
            # Who has been silent for so long is not waited for, until it is heard again.
            if time - patience <= newest <= time and now <= time + patience:
                return False
        return True

    def _patience(self, station: int) -> float:
        # A map is sent after its end, and is known to be whole one map later.
        return self._latency + 2 * self.resolutions[station].hop
