"""What the tracker's parts know of one track."""

import math
from collections import deque

from .bearings import AzimuthFilter
from .kalman import KalmanFilter
from .places import PlaceFilter
from .plots import Plot, side_gap
from .scale import Scale

# An echo's strength varies by so much from map to map.
STRENGTH_DB = 5.0
# One map changes a running mean by this share of its difference.
MEAN_GAIN = 0.3
# A mover's Doppler jitters by so many cells, and by this share: a walker's torso surges so much.
_JITTER_CELLS = 0.3
_JITTER_SHARE = 0.05


def speed_jitter(doppler: float) -> float:
    """By how many cells a steady mover's Doppler differs from map to map."""
    return _JITTER_CELLS + _JITTER_SHARE * abs(doppler)


class Candidate:
    """A track, which has no number until it is confirmed.

    Attributes:
        last: The plot that it took last.
        last_likelihood: The `speed_likelihood` that this plot had.
        strength_db: Its usual SNR.
        born, seen: The times of its first plot and of its last.
        accounted_for: The last time at which it was seen, or had a reason not to be.
        bounced: The last time at which its plot seemed a bounce off a wall.
        unmade, lately_unmade: Maps that were never made, since it was born and since it was seen.
        azimuth: Follows its direction, once a plot has had a calibrated one.
        place: Follows it on the ground, once it is confirmed, if there is a station.
        unplaced: The times and the plots that `place` has yet to take.
        is_crossing: Whether it coasts along a course across the beam.
    """

    def __init__(self, scale: Scale, filter: KalmanFilter, plot: Plot, now: float) -> None:
        self.filter = filter
        self.last = plot
        self.last_likelihood = 0.0
        self.number: int | None = None
        self.strength_db = plot.snr_db
        self.hits = 1
        self.born = self.seen = self.accounted_for = now
        self.bounced = now if plot.is_bounce else -math.inf
        self.unmade = self.lately_unmade = 0
        self.azimuth: AzimuthFilter | None = None
        self.place: PlaceFilter | None = None
        self.unplaced: deque[tuple[float, Plot]] | None = None
        self.is_crossing = False
        self._scale = scale
        self._acceleration = 0.0
        self._jitter = 0.0

    @property
    def is_steady(self) -> bool:
        """Whether it has held its speed more than once, as a mover does and a branch does not."""
        return self.hits > 2 and self._jitter < speed_jitter(self.last.doppler)

    @property
    def fastest(self) -> float:
        """The highest Doppler that it has had, or would have if it came straight on."""
        if self.azimuth is None:
            return self.filter.fastest
        crossing = self.azimuth.crossing_mps * self._scale.legs / self._scale.mps
        return max(self.filter.fastest, crossing)

    @property
    def speed_spread(self) -> float:
        """By how many Doppler cells the ends of its body differ because it crosses the beam."""
        if self.azimuth is None:
            return 0.0
        mps = math.radians(abs(self.azimuth.rate)) * side_gap(self._scale, self.fastest)
        return mps * self._scale.legs / self._scale.mps if self.azimuth.crossing_mps else 0.0

    def speed_likelihood(self, plot: Plot, now: float) -> float:
        """The density of this plot's Doppler for a mover that holds its speed or its acceleration.

        It is Cauchy's, whose long tails allow for a manoeuvre. A confirmed track may have shown
        that it is less steady than most.
        """
        width = max(speed_jitter(plot.doppler), self._jitter if self.number else 0)
        return width / (math.pi * (width**2 + self._speed_error(plot, now) ** 2))

    def _speed_error(self, plot: Plot, now: float) -> float:
        change = self._scale.faster(plot.doppler, self.last.doppler)
        return min(abs(change), abs(change - self._acceleration * (now - self.seen)))

    def take(self, plot: Plot, now: float) -> None:
        """Go on with this plot."""
        self.last_likelihood = self.speed_likelihood(plot, now)
        self._jitter += MEAN_GAIN * (self._speed_error(plot, now) - self._jitter)
        self._acceleration = self._scale.faster(plot.doppler, self.last.doppler) / (now - self.seen)
        self.filter.update(plot)
        self.strength_db += MEAN_GAIN * (plot.snr_db - self.strength_db)
        self.last = plot
        if plot.is_bounce:
            self.bounced = now
        self.hits += 1
        self.lately_unmade = 0
        self.seen = self.accounted_for = now
