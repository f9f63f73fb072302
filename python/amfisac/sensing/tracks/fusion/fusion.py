"""The fusion, which puts its parts together and numbers the tracks."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .... import checks
from ....array.station import Station
from ....checks import InputError
from ...detection import Detection
from ...settings import TrackerSettings
from ..association import DOUBT_COST, MISS_COST, cheapest_pairs
from ..deletion import UNEXPLAINED_SHARE
from .candidate import MOST_BIAS, MOST_MISFIT, FusedCandidate
from .geometry import Fix
from .initiation import Initiator
from .ordering import MapQueue, StationMap
from .report import FusionReport
from .resolution import checked
from .sightings import Sighting, sightings_in

DEFAULT_LATENCY = 2.0
MAX_STATIONS = 32
_TOO_FEW = "too few stations see it"
_IN_LINE = "it is or was in line with the antennas that see it"
_DISAGREE = "the stations disagree on it"


@dataclass(frozen=True)
class FusedTrack:
    """One confirmed track at one time.

    Attributes:
        track: Its number, from 1. No number is used twice.
        time_s: On the clock that the stations share.
        x_m, y_m, vx_mps, vy_mps: Its place and velocity.
        x_std_m, y_std_m, vx_std_mps, vy_std_mps: Standard errors, as the filter reckons them.
        stations: How many have lately seen it.
    """

    track: int
    time_s: float
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    x_std_m: float
    y_std_m: float
    vx_std_mps: float
    vy_std_mps: float
    stations: int


def checked_stations(stations: Sequence[Station]) -> tuple[Station, ...]:
    """From one to as many as a fusion takes."""
    if checks.is_list(stations) and not 1 <= len(stations) <= MAX_STATIONS:
        raise InputError(f"there must be 1 to {MAX_STATIONS} stations, not {len(stations)}")
    return checks.list_of("stations", stations, Station, MAX_STATIONS)


class Fusion:
    """One set of tracks in x and y from the detections of several stations.

    A track starts from a calibrated azimuth, or from the ranges and speeds of three stations. Each
    has `track`, `time_s`, `x_m`, `y_m`, `vx_mps`, `vy_mps`, their standard errors and `stations`.
    It is given about once a map, and only while the stations fix its place.

    Args:
        stations: A `Station` for each radar.
        settings: `TrackerSettings`, or None for the defaults.
        latency: How long a station's detections are waited for, in seconds of the others' maps.

    Attributes:
        count: The tracks confirmed so far.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        settings: TrackerSettings | None = None,
        latency: float = DEFAULT_LATENCY,
    ) -> None:
        self.stations = checked_stations(stations)
        self._settings = checks.instance("settings", settings or TrackerSettings(), TrackerSettings)
        self._queue = MapQueue(self.stations, checks.real("latency", latency, 0))
        self._initiator = Initiator(self._settings)
        self._tracks: list[FusedCandidate] = []
        # The time of each station's map since tracks were last given.
        self._round: dict[int, float] = {}
        self.report = FusionReport(self.stations, self._queue)
        self.count = 0

    @property
    def problem(self) -> str:
        """Why the stations can fix no place at all, and what to do. It is empty if they can."""
        return self.report.problem

    @property
    def warnings(self) -> list[str]:
        """That, and what else has kept detections from giving places so far."""
        return self.report.warnings(has_tracks=self.count > 0)

    def __call__(self, station: int, detections: Iterable[Detection]) -> list[FusedTrack]:
        """Take a station's next detections, and give the tracks of the times that are now whole.

        Args:
            station: Its index in `stations`.
            detections: In the order of their times, as a chain gives them.
        """
        station = checks.integer("station", station, 0, len(self.stations) - 1)
        tracks = []
        for detection in [checked(each) for each in detections]:
            self.report.note_detection(station, detection)
            self._queue.add(station, detection)
            tracks += self._take_maps(self._queue.due())
        return tracks

    def newest_time(self, station: int) -> float:
        """How far this station has got, in s. Of several that have more, the least goes first."""
        return self._queue.newest(station)

    def flush(self) -> list[FusedTrack]:
        """Give the tracks of the maps that still wait, and end them. Times may then start again."""
        tracks = self._take_maps(self._queue.due(has_ended=True)) + self._finish_round()
        self._tracks = []
        self._initiator = Initiator(self._settings)
        return tracks

    def process(self, detections: Sequence[Iterable[Detection]]) -> Iterator[FusedTrack]:
        """Yield the tracks of whole recordings.

        Args:
            detections: For each station, all of its own in the order of their times.
        """
        if len(detections) != len(self.stations):
            raise InputError(
                f"detections has {len(detections)} lists, for {len(self.stations)} stations"
            )
        merged = heapq.merge(
            *(zip(itertools.repeat(index), own) for index, own in enumerate(detections)),
            key=lambda each: (checked(each[1]).time_s or 0) + self.stations[each[0]].time_offset_s,
        )
        for station, detection in merged:
            yield from self(station, [detection])
        yield from self.flush()

    def _take_maps(self, maps: Iterable[StationMap]) -> list[FusedTrack]:
        tracks = []
        for found in maps:
            resolution = self._queue.resolutions[found.station]
            if not (layout := resolution.layout()):
                continue
            began = min(self._round.values(), default=found.time)
            if found.station in self._round or found.time - began > resolution.hop:
                tracks += self._finish_round()
            sightings = sightings_in(found, self.stations[found.station], layout, self._settings)
            self._initiator.add(found.station, self._update(found, sightings), found.time)
            self._round[found.station] = found.time
            if len(self._round) == len(self.stations):
                tracks += self._finish_round()
        return tracks

    def _update(self, found: StationMap, sightings: list[Sighting]) -> list[Sighting]:
        """Give the tracks their sightings, and return those that may yet be someone else's."""
        self._tracks = [each for each in self._tracks if not self._is_due(each, found.time)]
        for each in self._tracks:
            each.predict(found.time)
        # Two stations alone may be holding on to a false crossing, so such a track has last pick,
        # and what it takes may still start others.
        costs = [
            track.cost(each) + DOUBT_COST * (each.plot.is_part + (not track.is_trusted))
            for track in self._tracks
            for each in sightings
        ]
        pairs = cheapest_pairs(np.reshape(costs, (len(self._tracks), len(sightings))))
        owners = {sightings[column]: self._tracks[row] for row, column in pairs}
        overruled = self._pair_without_azimuth(sightings, owners)
        owners |= overruled
        left = []
        for sighting in sightings:
            ranged = sighting.without_azimuth
            if track := owners.get(sighting):
                track.take(ranged if sighting in overruled else sighting)
                ranged.is_claimed = self._other_stations(track, found.station) > 0
            if not (track and track.is_trusted):
                left.append(sighting)
            elif ranged.had_azimuth and not ranged.is_claimed:
                # Nothing vouches for that azimuth, so three ranges may yet agree on another place.
                left.append(ranged)
        self.report.note_map(found.station, len(sightings), len(owners), len(overruled))
        return left

    def _pair_without_azimuth(
        self, sightings: Sequence[Sighting], owners: Mapping[Sighting, FusedCandidate]
    ) -> dict[Sighting, FusedCandidate]:
        """Three ranges and three speeds that agree count for more than one azimuth.

        A line of antennas mirrors what lies behind it, and an array may not face as it is said to.
        """
        free = [
            each
            for each in sightings
            if each.plot.bearing
            if each not in owners or not self._other_stations(owners[each], each.station)
        ]
        if not free:
            return {}
        tracks = [
            each
            for each in self._tracks
            if each not in owners.values() and self._other_stations(each, free[0].station) >= 2
        ]
        costs = np.array([[own.cost(each.without_azimuth) for each in free] for own in tracks])
        costs = np.where(costs < DOUBT_COST, costs, MISS_COST).reshape(len(tracks), len(free))
        return {free[column]: tracks[row] for row, column in cheapest_pairs(costs)}

    def _support(self, track: FusedCandidate) -> list[Sighting]:
        misses = self._settings.confirm_maps - self._settings.confirm_hits
        return track.support(misses, UNEXPLAINED_SHARE * self._settings.coast)

    def _other_stations(self, track: FusedCandidate, station: int) -> int:
        """How many see it besides this one."""
        return sum(each.station != station for each in self._support(track))

    def _is_due(self, track: FusedCandidate, now: float) -> bool:
        hop = max(each.scale.hop for each in track.last.values())
        return now - track.fixed > max(self._settings.coast, self._settings.confirm_maps * hop)

    def _finish_round(self) -> list[FusedTrack]:
        if not self._round:
            return []
        began = min(self._round.values())
        self._round = {}
        for each in self._initiator.confirmed():
            self._admit(each)
        tracks = []
        unplaced = {}
        for each in self._tracks:
            support = self._support(each)
            doubt = self._judge(each, support)
            if not any(sighting.time >= began for sighting in support):
                continue
            if doubt:
                unplaced[each.number or 0] = doubt
            else:
                each.fixed = each.filter.time
                tracks.append(_describe(each, len(support)))
        self.report.note_round(began, unplaced, self._initiator.ambiguous)
        return sorted(tracks, key=lambda each: each.track)

    def _admit(self, new: FusedCandidate) -> None:
        """It may be another part of a known body, or a track that was being lost, found again."""
        same = [each for each in self._tracks if each.is_same_body(new, self._settings.limb_speed)]
        if any(each.is_trusted for each in same):
            return
        if same:
            self._tracks.remove(same[0])
            new.number = same[0].number
        else:
            self.count += 1
            new.number = self.count
        new.is_unique = True
        self._tracks.append(new)

    def _judge(self, track: FusedCandidate, support: Sequence[Sighting]) -> str:
        """Why these stations give it no place, if so. Two can keep one that more have fixed."""
        fix = Fix.of(track.filter.state, [each.measurement for each in support])
        track.is_unique = fix.is_unique
        if fix.is_unique:
            track.has_lost_side = False
        elif len(support) > 1:
            track.has_lost_side |= not fix.is_sharp or any(map(track.could_be_at, fix.rivals))
        if not fix.is_sharp or track.has_lost_side:
            are_enough = len(support) > 1 or any(each.plot.bearing for each in support)
            return _IN_LINE if are_enough else _TOO_FEW
        # A turn biases a true track for a moment, so one that is confirmed may have more bias.
        return _DISAGREE if track.bias > 2 * MOST_BIAS or track.misfit > MOST_MISFIT else ""


def _describe(track: FusedCandidate, stations: int) -> FusedTrack:
    assert track.number is not None
    x, y, vx, vy = track.filter.state.tolist()
    x_std, y_std, vx_std, vy_std = np.sqrt(track.filter.covariance.diagonal()).tolist()
    time = track.filter.time
    return FusedTrack(track.number, time, x, y, vx, vy, x_std, y_std, vx_std, vy_std, stations)
