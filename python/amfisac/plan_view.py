"""What a view from above shows, for the console and the pictures alike."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .array.geometry import AntennaArray, wrapped_degrees
from .array.station import Station
from .checks import Array
from .sensing.chain import Sensed, SensingChain
from .sensing.detection.detector import Detection
from .sensing.tracks.fusion.fusion import FusedTrack
from .sensing.tracks.tracker import Track
from .world.limits import watched
from .world.world import World

AnyTrack = Track | FusedTrack
# The mark of a track that heads along +x, about its place.
ARROWHEAD = ((1.0, 0.0), (-0.7, 0.65), (-0.3, 0.0), (-0.7, -0.65), (1.0, 0.0))
# Of each kind of thing in a world. More names would hide the things.
MOST_NAMED = 12
_NOT_CALIBRATED = (
    "The array is not calibrated, so its azimuths are not true and give no places. To calibrate "
    "it, walk straight towards the radar: press Calibrate in the console, or record the walk for "
    "gr-amfisac calibrate."
)
_NO_TRANSMITTER = (
    "Bistatic ranges give places only with the transmitter's position: give the receiver its "
    "transmitter_position."
)
_ARC_POINTS = 361
_SPOKE_DEGREES = 30
_MOST_RINGS = 6
# The view has this share of its longer side free around what it shows.
_MARGIN = 0.08
_MOST_KEPT = 20_000
_GAP_STEPS = 4


@dataclass(frozen=True)
class Coverage:
    """The ground that one station sees.

    Attributes:
        field_of_view: The lowest and the highest azimuth, in degrees.
        reach_m: The highest range, as the station reports it.
    """

    station: Station
    field_of_view: tuple[float, float]
    reach_m: float

    def arc(self, range_m: float) -> Array:
        """The places of this range, on a circle or a bistatic ellipse: (points, 2)."""
        azimuths = np.linspace(*self.field_of_view, _ARC_POINTS)
        return np.array([self.station.place(range_m, each) for each in azimuths])

    def outline(self) -> Array:
        """Its closed edge: (points, 2)."""
        low, high = self.field_of_view
        if high - low >= 360:
            return self.arc(self.reach_m)
        return np.vstack([self.station.position_m, self.arc(self.reach_m), self.station.position_m])

    def rings(self) -> list[Array]:
        """The arcs of a few round ranges."""
        decade = 10.0 ** math.floor(math.log10(self.reach_m / _MOST_RINGS))
        steps = decade * np.array([1, 2, 5, 10])
        step = steps[self.reach_m / steps <= _MOST_RINGS][0]
        return [self.arc(each) for each in np.arange(step, self.reach_m, step)]

    def spokes(self) -> dict[str, Array]:
        """Lines of round azimuths from the receiver to the edge, (2, 2), by their label."""
        low, high = self.field_of_view
        counts = range(math.floor(low / _SPOKE_DEGREES) + 1, math.ceil(high / _SPOKE_DEGREES))
        azimuths = [_SPOKE_DEGREES * count for count in counts] + [low] * (high - low >= 360)
        return {
            f"{wrapped_degrees(each):.0f}°".replace("-", "\N{MINUS SIGN}"): np.array(
                [self.station.position_m, self.station.place(self.reach_m, each)]
            )
            for each in azimuths
        }


@dataclass(frozen=True)
class Plan:
    """The stations of a plan view.

    Attributes:
        problem: Why it can show no places, and what to do. It is empty where it can.
        stations: Further ones, whose reach is not known.
    """

    coverages: tuple[Coverage, ...]
    problem: str = ""
    stations: tuple[Station, ...] = ()

    @classmethod
    def of(cls, chain: SensingChain) -> "Plan | None":
        """As this chain is now, or None where it has one antenna."""
        axes = chain.layout.axes
        if chain.array is None or axes.carrier is None:
            return None
        if not axes.sample_rate:
            return cls((), "Places need ranges in metres: give the receiver its sample_rate.")
        if chain.station is None:
            return cls((), _NO_TRANSMITTER)
        reach_m = chain.layout.extent[1]
        if reach_m <= 0:
            return cls((), "No range of the maps is above 0: raise range_offset or max_range.")
        coverage = Coverage(chain.station, _field_of_view(chain.array, axes.carrier), reach_m)
        if chain.status.calibrated:
            return cls((coverage,))
        doubt = chain.array.gains and chain.calibration_doubt
        return cls((coverage,), f"{doubt[0].upper()}{doubt[1:]}." if doubt else _NOT_CALIBRATED)

    def antennas(self) -> tuple[list[tuple[str, Array]], list[tuple[str, Array]]]:
        """The names and places of the receivers, and of the transmitters that stand apart."""
        stations = [*(each.station for each in self.coverages), *self.stations]
        apart = dict.fromkeys(tuple(each.transmitter_m) for each in stations if each.transmitter_m)
        receivers = [each.position_m for each in stations]
        return (
            _numbered("receiver" if apart else "radar", receivers),
            _numbered("transmitter", list(apart)),
        )

    def ruling(self) -> tuple[list[Array], dict[str, Array]]:
        """The rings and the spokes of a lone station. Those of several would hide all else."""
        if len(self.coverages) != 1:
            return [], {}
        return self.coverages[0].rings(), self.coverages[0].spokes()

    def bounds(self, places: Array | None = None) -> Array:
        """The lower left and the upper right corner of a view: (2, 2).

        Args:
            places: What it must show beside the antennas, (points, 2). What lies beyond the
                stations' reach is cut off. Without any it shows all that they see.
        """
        antennas = [place for group in self.antennas() for _, place in group]
        seen = np.vstack([each.outline() for each in self.coverages] or antennas)
        if places is None or not len(places):
            places = seen
        if self.coverages:
            places = np.clip(places, seen.min(axis=0), seen.max(axis=0))
        shown = np.vstack([*antennas, places])
        margin = _MARGIN * (np.ptp(shown, axis=0).max() or np.ptp(seen) or 1)
        return np.array([shown.min(axis=0) - margin, shown.max(axis=0) + margin])


@dataclass(frozen=True)
class Scenery:
    """What stands in a world, from above.

    Attributes:
        reflectors: (reflectors, 2).
        crowns: The closed edge of each plant, (points, 2).
        walls: The ends of each, (2, 2).
        names_under, names_over: Of the first few of each kind, with the place under or over
            which each is written.
    """

    reflectors: Array
    crowns: list[Array]
    walls: list[Array]
    names_under: list[tuple[str, Array]]
    names_over: list[tuple[str, Array]]

    @classmethod
    def of(cls, world: World) -> "Scenery":
        """This world's."""
        angles = np.pi / 2 + np.linspace(0, 2 * np.pi, 49)
        circle = np.c_[np.cos(angles), np.sin(angles)]
        reflectors = np.reshape([each.position_m[:2] for each in world.reflectors], (-1, 2))
        crowns = [each.radius_m * circle + each.position_m[:2] for each in world.vegetation]
        walls = [np.array([each.start_m[:2], each.end_m[:2]]) for each in world.walls]
        middles = [each.mean(axis=0) for each in walls]
        tops = [each[0] for each in crowns]
        under = _named(world.reflector_names, list(reflectors)) + _named(world.wall_names, middles)
        return cls(reflectors, crowns, walls, under, _named(world.vegetation_names, tops))


def world_places(world: World, seconds: float | None = None) -> Array:
    """Where things stand in a world, and where its movers go in this time: (points, 2)."""
    scenery = Scenery.of(world)
    courses = [truth.position_m[:, :2] for _, truth in watched(world, seconds)]
    return np.vstack([scenery.reflectors, *scenery.crowns, *scenery.walls, *courses])


def last_within(line: Array, bounds: Array) -> Array | None:
    """Where to label a straight line, (2, 2): near the last of it that a view shows."""
    points = np.linspace(line[0], line[1], 400)
    inset = np.ptp(bounds, axis=0) * _MARGIN / 2
    shown = points[((bounds[0] + inset < points) & (points < bounds[1] - inset)).all(axis=1)]
    # Nearer to its start, the labels of a station's spokes would cover it and each other.
    if not len(shown) or math.dist(shown[-1], line[0]) < 3 * inset.max():
        return None
    return shown[-1]


def with_gaps(places: Array, times: Sequence[float | None] | Array) -> Array:
    """A trail, (points, 2), with NaN where it had no place for a while, to break its line."""
    steps = np.diff(np.array(times, float))
    if not len(steps):
        return places
    return np.insert(places, 1 + np.flatnonzero(steps > _GAP_STEPS * np.median(steps)), np.nan, 0)


class PlanHistory:
    """The detections and tracks of a run that have a place, in bounded memory.

    A long run keeps those of every second map, then of every fourth, and so on.
    """

    def __init__(self) -> None:
        self._kept: list[tuple[int, Detection | FusedTrack]] = []
        self._maps = 0
        self._step = 1
        self._fused_time: float | None = None

    def add(self, sensed: Sensed) -> None:
        """Take the next maps."""
        numbers = {slot: self._maps + k for k, slot in enumerate(sensed.slots.tolist())}
        self._maps += len(numbers)
        self._kept += [
            (numbers[each.slot], each)
            for each in (*sensed.detections, *sensed.tracks)
            if each.x_m is not None and not numbers[each.slot] % self._step
        ]
        self._thin()

    def add_fused(self, track: FusedTrack) -> None:
        """Take the next track of several stations. Those of one time count as one map."""
        self._maps += track.time_s != self._fused_time
        self._fused_time = track.time_s
        if not (self._maps - 1) % self._step:
            self._kept.append((self._maps - 1, track))
        self._thin()

    def _thin(self) -> None:
        while len(self._kept) > _MOST_KEPT and self._step < self._maps:
            self._step *= 2
            self._kept = [(number, each) for number, each in self._kept if not number % self._step]

    @property
    def detections(self) -> list[Detection]:
        """Oldest first."""
        return [each for _, each in self._kept if not isinstance(each, AnyTrack)]

    @property
    def tracks(self) -> dict[int, list[AnyTrack]]:
        """By their number, oldest first."""
        tracks: dict[int, list[AnyTrack]] = {}
        for _, each in self._kept:
            if isinstance(each, AnyTrack):
                tracks.setdefault(each.track, []).append(each)
        return tracks


@functools.lru_cache(maxsize=8)
def _field_of_view(array: AntennaArray, carrier: float) -> tuple[float, float]:
    """It searches for grating lobes, and a console asks with every map."""
    return array.field_of_view(carrier)


def _named(names: Sequence[str], places: Sequence[Array]) -> list[tuple[str, Array]]:
    return list(zip(names, places, strict=True))[:MOST_NAMED]


def _numbered(name: str, places: Sequence[Sequence[float]]) -> list[tuple[str, Array]]:
    names = [name] if len(places) == 1 else [f"{name} {k + 1}" for k in range(len(places))]
    return list(zip(names, map(np.array, places), strict=True))
