"""What a fusion tells its user: what each station gave, and why places are missing."""

from collections.abc import Sequence

from ....array.station import Station
from ...detection import Detection
from .geometry import range_problem
from .ordering import MapQueue

_TOO_FEW = "too few stations see it"
_IN_LINE = "it is or was in line with the antennas that see it, and may lie on either side"


class FusionReport:
    """Stations are named by their numbers, from 1.

    Attributes:
        detections, maps, used_maps: For each station, how many it gave, how many of its maps had
            any, and how many of those went to a track.
        unplaced: Why tracks have no place just now. It is empty while all have one.
    """

    def __init__(self, stations: Sequence[Station], queue: MapQueue) -> None:
        self._queue = queue
        self._range_problem = range_problem(stations)
        self._has_azimuth = False
        self._uncalibrated: set[int] = set()
        self._first_unplaced: dict[str, tuple[int, float]] = {}
        self._ambiguous = 0
        self.detections = [0] * len(stations)
        self.maps = [0] * len(stations)
        self.used_maps = [0] * len(stations)
        self.unplaced = ""

    @property
    def problem(self) -> str:
        """Why the stations can fix no place at all. An azimuth ends that."""
        return "" if self._has_azimuth else self._range_problem

    def note_detection(self, station: int, detection: Detection) -> None:
        """One has come."""
        self.detections[station] += 1
        self._has_azimuth |= detection.azimuth_deg is not None
        if detection.calibrated is False:
            self._uncalibrated.add(station)

    def note_map(self, station: int, is_used: bool) -> None:
        """One was put to the tracks."""
        self.maps[station] += 1
        self.used_maps[station] += is_used

    def note_round(self, time: float, unplaced: Sequence[tuple[int, int]], ambiguous: int) -> None:
        """Tracks were given, but for these: each one's number, and how many stations see it."""
        self._ambiguous = max(self._ambiguous, ambiguous)
        causes = {number: _IN_LINE if count > 1 else _TOO_FEW for number, count in unplaced}
        self.unplaced = " ".join(f"Track {k} has no place: {cause}." for k, cause in causes.items())
        for number, cause in causes.items():
            self._first_unplaced.setdefault(cause, (number, time))

    def station_warnings(self) -> list[str]:
        """Of detections that could not be used as they came."""
        found = [
            f"Station {index + 1} is not calibrated, so its azimuths are left out."
            for index in sorted(self._uncalibrated)
        ]
        found += [
            f"Station {index + 1} was {lag:.1f} s behind, and what came so late was left out: "
            "check its time_offset_s, or raise latency."
            for index, lag in enumerate(self._queue.lags)
            if self._queue.late[index]
        ]
        return found

    def warnings(self, has_tracks: bool) -> list[str]:
        """All that has been amiss so far."""
        found = [self.problem] * bool(self.problem) + self.station_warnings()
        for index, maps in enumerate(self.maps):
            if not self.detections[index]:
                found.append(f"Station {index + 1} has no detections.")
            elif not maps:
                found.append(f"Station {index + 1} has too few detections to tell its resolution.")
            elif has_tracks and not self.used_maps[index]:
                found.append(f"Station {index + 1} fits no track: check its place and offsets.")
        found += [
            f"Tracks are left out while they have no place, first track {number} at {time:.1f} s: "
            f"{cause}."
            for cause, (number, time) in self._first_unplaced.items()
        ]
        if self._ambiguous and not (has_tracks or self.problem):
            found.append(
                "Ranges agreed, but fixed no single place: the antennas stand too nearly in a "
                "line, with each other or with the mover."
            )
        elif not (has_tracks or self.problem):
            found.append(
                "No place was fixed. That takes a calibrated azimuth, or three stations that see a "
                "mover at once: check their places and offsets, and that those with a "
                "transmitter_m were processed as bistatic."
            )
        return found
