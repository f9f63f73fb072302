"""The tracker, which puts its parts together and numbers the tracks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...array.geometry import AntennaArray
from ...array.station import Station
from ..detection import Detection
from ..layout import MapLayout
from ..settings import TrackerSettings
from .association import NearestNeighbour
from .bearings import Compass
from .bounces import mark_bounces
from .candidate import Candidate
from .clustering import BodyClusterer
from .clutter_density import ClutterDensity
from .confirmation import MotionTest
from .deletion import CoastingDeleter
from .kalman import MotionModel
from .locator import Locator
from .plots import Plot
from .scale import Scale, wrapped


@dataclass(frozen=True, kw_only=True)
class Track(Detection):
    """One confirmed track in one map: its filtered place, and its detection's SCNR or else 0 dB.

    Attributes:
        track: Its number, from 1. No number is used twice.
        missed_maps: For how many maps it has been coasting.
        length_m: From its nearest echo to its farthest, along range. It is 0 for a point.
        vx_mps, vy_mps: Its velocity, where it has a place.
    """

    track: int
    missed_maps: int
    length_m: float | None = None
    vx_mps: float | None = None
    vy_mps: float | None = None


class Tracker:
    """Follows several targets through a stream of maps.

    Its parts are attributes, and each may be replaced by an object that is called the same way.

    Args:
        layout: The maps that the detections come from.
        settings: None for the defaults.
        notch: Whether all that stands was taken out of the maps, as static clutter does. A slow
            peak may then be clutter that stirs, and must travel before it is confirmed.
        station: Where the radar stands. With it, detections that have an azimuth give places.
        array: The antennas. With them, a track is followed past the ends of a line's field of view,
            and some bounces off walls are known for what they are.

    Attributes:
        clusterer: Turns a map's detections into plots, one for each body.
        model: Starts a Kalman filter at a plot.
        associator: Pairs tracks with plots.
        initiator: Says which tentative tracks are confirmed.
        deleter: Says which tracks end.
        locator: Follows each track's azimuth and place.
        count: The tracks confirmed so far.
    """

    def __init__(
        self,
        layout: MapLayout,
        settings: TrackerSettings | None = None,
        *,
        notch: bool = False,
        station: Station | None = None,
        array: AntennaArray | None = None,
    ) -> None:
        settings = settings or TrackerSettings()
        self._layout = layout
        self._scale = scale = Scale.of(layout)
        self._coast = settings.coast
        self._clutter = ClutterDensity(scale)
        compass = Compass(layout, station, array)
        self._beamwidth = compass.beamwidth
        self.clusterer = BodyClusterer(scale, layout.slots, settings.limb_speed, compass)
        self.model = MotionModel.of(scale, settings.acceleration)
        self.associator = NearestNeighbour(self._clutter)
        self.initiator = MotionTest(scale, settings, self._clutter, notch)
        self.deleter = CoastingDeleter(scale, settings)
        self.locator = Locator(layout, settings.acceleration, compass, station)
        self.count = 0
        self._calibrated: bool | None = None
        self._candidates: list[Candidate] = []
        self._now = -math.inf

    def __call__(self, slot: int, detections: Sequence[Detection]) -> list[Track]:
        """Take the detections of the map that starts at this slot, and give its tracks.

        Args:
            slot: The first slot of the map.
            detections: All of that map's, with the doubtful ones.
        """
        now = self._layout.middle(slot) / self._scale.slot_rate
        self._predict(now)
        if not self._candidates and not detections:
            self._clutter.add([], [])
            return []
        if detections:
            self._note_calibration(detections[0].calibrated)
        plots = self.clusterer(detections, self._candidates)
        if self._calibrated and self._scale.legs == 1:
            mark_bounces(self._scale, self._beamwidth, plots)
        confirmed = [each for each in self._candidates if each.number]
        unexplained = self._update(confirmed, plots)
        tentative = [each for each in self._candidates if not each.number]
        left = self._update(tentative, [plot for plot in unexplained if not plot.is_part])
        self._candidates += [Candidate(self._scale, self.model(each), each, now) for each in left]
        self._candidates = [
            each
            for each in self._candidates
            if each.seen == now or self.deleter.outlives_miss(each, confirmed, now)
        ]
        self._clutter.add(plots, self._candidates)
        for each in self.initiator([each for each in self._candidates if not each.number], now):
            self.count += 1
            each.number = self.count
        if self._calibrated:
            self.locator.update(self._candidates, now)
        tracks = [self._describe(each, slot) for each in self._candidates if each.number]
        return sorted(tracks, key=lambda each: each.track)

    def pass_over(self, maps: int) -> None:
        """So many maps were not made. Unless they outlast `coast`, they count as no misses.

        Args:
            maps: How many are missing before the next.
        """
        if maps * self._scale.hop <= self._coast:
            for each in self._candidates:
                each.unmade += maps
                each.lately_unmade += maps

    def _predict(self, now: float) -> None:
        if now <= self._now:  # A new stream.
            self._candidates = []
            self._clutter.forget()
        self._candidates = [each for each in self._candidates if not self.deleter.is_due(each, now)]
        for each in self._candidates:
            each.filter.predict(now - self._now)
        if self._calibrated:
            self.locator.predict(self._candidates, now)
        self._now = now

    def _note_calibration(self, calibrated: bool | None) -> None:
        if self._calibrated and calibrated is False:
            self.locator.forget(self._candidates)
        if calibrated is not None:
            self._calibrated = calibrated

    def _update(self, candidates: list[Candidate], plots: list[Plot]) -> list[Plot]:
        """Give these tracks their plots, and return the plots that are left."""
        taken = set()
        for candidate, plot in self.associator(candidates, plots, self._now):
            candidate.take(plot, self._now)
            taken.add(plot)
        return [plot for plot in plots if plot not in taken]

    def _describe(self, candidate: Candidate, slot: int) -> Track:
        assert candidate.number is not None
        layout = self._layout
        state = candidate.filter
        doppler = wrapped(state.doppler, layout.rows) / layout.slots
        unseen_maps = round((self._now - candidate.seen) / self._scale.hop)
        place = layout.convert(state.delay, doppler)
        return Track(
            slot,
            state.delay,
            candidate.last.scnr_db if candidate.seen == self._now else 0.0,
            doppler,
            range_m=place.get("range_m"),
            doppler_hz=place.get("doppler_hz"),
            velocity_mps=place.get("velocity_mps"),
            track=candidate.number,
            time_s=self._now if layout.axes.slots_per_second else None,
            missed_maps=unseen_maps - candidate.lately_unmade,
            length_m=layout.axes.convert(state.length, None).get("range_m"),
            calibrated=self._calibrated,
            **self._whereabouts(candidate),
        )

    def _whereabouts(self, candidate: Candidate) -> dict[str, Any]:
        if self._calibrated:
            return self.locator.describe(candidate, self._now)
        last = candidate.last.strongest
        if self._calibrated is None or last is None or last.calibrated:
            return {}
        # An azimuth without a calibration is only passed on.
        return {"azimuth_deg": last.azimuth_deg, "azimuth_std_deg": last.azimuth_std_deg}


def in_words(track: Mapping[str, Any]) -> str:
    """One line about a track's known figures, in the best units that it has."""
    when = f"{track['time_s']:7.2f} s" if "time_s" in track else f"slot {track['slot']}"
    if "stations" in track:
        error = math.hypot(track["x_std_m"], track["y_std_m"])
        return (
            f"{when}  track {track['track']} at x {track['x_m']:.1f} m, y {track['y_m']:.1f} m "
            f"± {error:.2g} m, at {math.hypot(track['vx_mps'], track['vy_mps']):.3g} m/s, seen by "
            f"{track['stations']}"
        )
    where = f"{track['range_m']:.1f} m" if "range_m" in track else f"delay {track['delay_bin']:.2f}"
    if track.get("calibrated") and "azimuth_deg" in track:
        where += f" and {track['azimuth_deg']:.0f}°"
    if "x_m" in track:
        where += f" (x {track['x_m']:.1f} m, y {track['y_m']:.1f} m)"
    speed = track.get("velocity_mps", track["doppler_cycles"])
    unit = "m/s" if "velocity_mps" in track else "cycles per slot"
    way = "approaching" if speed > 0 else "receding"
    seen = "coasting" if track.get("missed_maps") else f"SCNR {track['scnr_db']:.0f} dB"
    return f"{when}  track {track['track']} at {where}, {way} at {abs(speed):.3g} {unit}, {seen}"
