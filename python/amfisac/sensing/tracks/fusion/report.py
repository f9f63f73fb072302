"""What a fusion tells its user: what each station gave, and why places are missing."""

from collections.abc import Hashable, Mapping, Sequence

from ....array.station import Station
from ...detection import Detection
from .geometry import range_problem
from .ordering import MapQueue

_UNCALIBRATED = "Station {} is not calibrated, so its azimuths are left out."
_OVERRULED = (
    "Station {}'s azimuths disagree with where the ranges cross, and those were left out: check "
    "its facing_deg and its calibration. A line of antennas also mirrors what lies behind it."
)
# Where two movers share a range and a speed for a moment, a few azimuths disagree by chance.
_CHANCE_SIGHTINGS = 10
_CHANCE_SHARE = 0.1


class FusionReport:
    """Stations are named by their numbers, from 1.

    Attributes:
        detections, sightings, used: For each station, how many it gave, how many bodies and parts
            of bodies those made, and how many of these went to a track.
        time: Of the latest maps that were fused.
        unplaced: Why tracks have no place just now. It is empty while all have one.
    """

    def __init__(self, stations: Sequence[Station], queue: MapQueue) -> None:
        self._stations = stations
        self._queue = queue
        self._range_problem = range_problem(stations)
        self._has_azimuth = False
        self._uncalibrated: set[int] = set()
        self._ever_uncalibrated: set[int] = set()
        self._first_unplaced: dict[str, tuple[int, float]] = {}
        self._ambiguous = 0
        self._overruled = [0] * len(stations)
        # By station: the times of its first and its last detection.
        self._spans: dict[int, tuple[float, float]] = {}
        self.detections = [0] * len(stations)
        self.sightings = [0] * len(stations)
        self.used = [0] * len(stations)
        self.time: float | None = None
        self.unplaced = ""

    @property
    def problem(self) -> str:
        """Why the stations can fix no place at all. An azimuth ends that."""
        return "" if self._has_azimuth else self._range_problem

    def note_detection(self, station: int, detection: Detection) -> None:
        """One has come."""
        self.detections[station] += 1
        time = (detection.time_s or 0) + self._stations[station].time_offset_s
        first, last = self._spans.get(station, (time, time))
        self._spans[station] = min(first, time), max(last, time)
        self._has_azimuth |= detection.azimuth_deg is not None
        self._uncalibrated.discard(station)
        if detection.calibrated is False:
            self._uncalibrated.add(station)
            self._ever_uncalibrated.add(station)

    def note_map(self, station: int, sightings: int, used: int, overruled: int) -> None:
        """One was put to the tracks. Of the sightings that they used, some lost their azimuth."""
        self._overruled[station] += overruled
        self.sightings[station] += sightings
        self.used[station] += used

    def note_round(self, time: float, causes: Mapping[int, str], ambiguous: int) -> None:
        """Tracks were given, but for these: why each has no place, by its number."""
        self.time = time
        self._ambiguous = max(self._ambiguous, ambiguous)
        self.unplaced = " ".join(f"Track {k} has no place: {cause}." for k, cause in causes.items())
        for number, cause in causes.items():
            self._first_unplaced.setdefault(cause, (number, time))

    def present_warnings(self) -> dict[Hashable, str]:
        """What is amiss just now, by its cause."""
        queue = self._queue
        found: dict[Hashable, str] = {("late", k): self._lateness(k) for k in sorted(queue.late)}
        found |= {("uncalibrated", k): _UNCALIBRATED.format(k + 1) for k in self._uncalibrated}
        found |= {("overruled", k): _OVERRULED.format(k + 1) for k in self._with_wrong_azimuths()}
        for index in set(queue.silent()) - queue.late:
            found["silent", index] = f"Station {index + 1} detects nothing."
        # Not before the first map, in which an azimuth may yet come.
        if self.problem and self.time is not None:
            found["problem"] = self.problem
        return found

    def _with_wrong_azimuths(self) -> list[int]:
        return [
            index
            for index, count in enumerate(self._overruled)
            if count > max(_CHANCE_SIGHTINGS, _CHANCE_SHARE * self.used[index])
        ]

    def _times_apart(self) -> list[str]:
        """Of the stations that detected only while no other did."""
        return [
            f"Station {index + 1} detected from {first:.1f} to {last:.1f} s, when no other did: "
            "check the stations' time_offset_s."
            for index, (first, last) in sorted(self._spans.items())
            if len(self._spans) > 1 and not self.used[index]
            if sum(start <= last and first <= end for start, end in self._spans.values()) == 1
        ]

    def _lateness(self, station: int) -> str:
        return (
            f"Station {station + 1} was {self._queue.lags[station]:.1f} s behind, and what came so "
            "late was left out: check the stations' time_offset_s, or raise latency."
        )

    def warnings(self, has_tracks: bool) -> list[str]:
        """All that has been amiss so far."""
        found = [self.problem] * bool(self.problem)
        found += [_UNCALIBRATED.format(index + 1) for index in sorted(self._ever_uncalibrated)]
        found += [_OVERRULED.format(index + 1) for index in self._with_wrong_azimuths()]
        found += map(self._lateness, sorted(self._queue.lags))
        found += self._times_apart()
        for index, sightings in enumerate(self.sightings):
            if not self.detections[index]:
                found.append(f"Station {index + 1} has no detections.")
            elif not sightings:
                found.append(f"Station {index + 1} has too few detections to tell its resolution.")
            elif has_tracks and not self.used[index]:
                facing = ", and the facing_deg of each array" * self._has_azimuth
                found.append(
                    f"Station {index + 1} fits no track: check its place and offsets{facing}."
                )
        found += [
            f"Tracks are left out while they have no place, first track {number} at {time:.1f} s: "
            f"{cause}."
            for cause, (number, time) in self._first_unplaced.items()
        ]
        if self._ambiguous and not (has_tracks or self.problem):
            found.append(
                "Ranges agreed, but fixed no single place: the antennas stand too nearly in a "
                "line, with each other or with the mover, or too close together for its distance."
            )
        elif not (has_tracks or self.problem):
            found.append(
                "No place was fixed. That takes a calibrated azimuth, or three stations that see a "
                "mover at once: check their places and offsets, and that those with a "
                "transmitter_m were processed as bistatic."
            )
        return found
