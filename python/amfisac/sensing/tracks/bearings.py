"""The direction of a plot, and a Kalman filter that follows a track's. Angles are in degrees."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...array.geometry import AntennaArray, wrapped_degrees
from ...array.station import Station
from ..detection import Detection
from ..layout import MapLayout

# However strong an echo is, its neighbours' sidelobes move its azimuth by this much.
_FLOOR_DEG = 0.2
# Azimuths within so many standard errors of each other may be the same.
_SIGMAS = 3.0
# A body is taken to be no nearer than this, and without a sample rate at the second distance.
_NEAREST_M = 1.0
_NOMINAL_M = 10.0
# A range is known no better than to this share of a cell.
_RANGE_CELLS = 0.08
# Nothing tells a new track's speed across the beam. This is its RMS, in m/s.
CROSSING_MPS = 8.0
# An azimuth that jumps, as where two echoes mix, looks like such a speed for fewer plots.
_SUSTAINED_PLOTS = 5


@dataclass(frozen=True)
class Bearing:
    """Where a body lies, as seen from the receiver.

    Attributes:
        variance: Of the azimuth, were it a point.
        per_metre: The angle that a metre subtends there.
        width: From its rightmost echo to its leftmost.
    """

    azimuth: float
    variance: float
    per_metre: float
    width: float = 0.0

    def is_within(self, metres: float, other: "Bearing | None") -> bool:
        """Whether the two may lie so near each other across the beam. An unknown one may."""
        if other is None:
            return True
        gap = abs(wrapped_degrees(other.azimuth - self.azimuth)) - (self.width + other.width) / 2
        return gap <= metres * self.per_metre + _SIGMAS * math.sqrt(self.variance + other.variance)


def joined(pieces: Sequence[tuple[Bearing, float]]) -> Bearing | None:
    """The centre of the power of a body's echoes, from each one's bearing and level in dB."""
    if not pieces:
        return None
    first, first_db = pieces[0]
    offsets = [wrapped_degrees(each.azimuth - first.azimuth) for each, _ in pieces]
    powers = [10 ** ((db - first_db) / 10) for _, db in pieces]
    centre = sum(each * power for each, power in zip(offsets, powers, strict=True)) / sum(powers)
    # What noise explains is no width.
    margins = [_SIGMAS * math.sqrt(each.variance) for each, _ in pieces]
    left = max(each - margin for each, margin in zip(offsets, margins, strict=True))
    right = min(each + margin for each, margin in zip(offsets, margins, strict=True))
    return replace(
        first, azimuth=wrapped_degrees(first.azimuth + centre), width=max(left - right, 0)
    )


class Compass:
    """Gives detections their bearings, and knows which directions the array confuses.

    Attributes:
        beamwidth: The angle that the array resolves. Where that is unknown, it resolves none.
    """

    def __init__(
        self, layout: MapLayout, station: Station | None, array: AntennaArray | None
    ) -> None:
        self._layout = layout
        self._station = station
        self._cell_m = layout.axes.convert(1, None).get("range_m", 0)
        self._field = -180.0, 180.0
        self.beamwidth = 360.0
        if array and len(array) > 1 and layout.axes.carrier:
            self._field = array.field_of_view(layout.axes.carrier)
            self.beamwidth = array.beamwidth(layout.axes.carrier)

    def __call__(self, detection: Detection) -> Bearing | None:
        """None where it has no azimuth."""
        if detection.azimuth_deg is None:
            return None
        variance = min(detection.azimuth_std_deg or 0, 180) ** 2 + _FLOOR_DEG**2
        distance = self._distance(detection.delay_bin, detection.azimuth_deg)
        return Bearing(detection.azimuth_deg, variance, math.degrees(1 / distance))

    def _distance(self, delay: float, azimuth: float) -> float:
        """From the receiver."""
        if not self._cell_m:
            return _NOMINAL_M
        distance = self._layout.convert(delay, None)["range_m"]
        if self._station:
            distance = math.dist(self._station.place(distance, azimuth), self._station.position_m)
        elif self._layout.axes.geometry == "bistatic":
            distance /= 2  # It is no less, wherever the transmitter stands.
        return max(distance, _RANGE_CELLS * self._cell_m, _NEAREST_M)

    def unfolded(self, bearing: Bearing, expected: float) -> float:
        """Of the directions that look like this one to the array, the nearest to the expected."""
        low, high = self._field
        if high - low == 360:
            return bearing.azimuth
        # A line measures only the sine of the angle from its broadside, and that repeats.
        broadside = (low + high) / 2
        period = 2 * math.sin(math.radians(high - broadside))
        angle = math.radians(bearing.azimuth - broadside)
        margin = _SIGMAS * math.radians(math.sqrt(bearing.variance)) * abs(math.cos(angle))
        sines = [math.sin(angle) + lobe * period for lobe in (-1, 1)]
        fronts = [
            math.degrees(math.asin(min(max(each, -1), 1)))
            for each in sines
            if abs(each) <= 1 + margin
        ]
        fronts.append(math.degrees(angle))
        alike = [broadside + each for front in fronts for each in (front, 180 - front)]
        return min(alike, key=lambda each: abs(wrapped_degrees(each - expected)))

    def sees(self, azimuth: float) -> bool:
        """Whether this lies in the field of view."""
        low, high = self._field
        return abs(wrapped_degrees(azimuth - (low + high) / 2)) <= (high - low) / 2 + 1e-9


class AzimuthFilter:
    """An azimuth and its rate, with the covariance [[aa, ar], [ar, rr]], written out in scalars.

    Args:
        acceleration: By how many m/s its speed across the beam changes in a second.
        glint_m: By how far the point that reflects wanders over the body, RMS.
    """

    def __init__(
        self, compass: Compass, bearing: Bearing, time: float, acceleration: float, glint_m: float
    ) -> None:
        self._compass = compass
        self._acceleration = acceleration
        self._last = bearing
        self._time = time
        self.glint_m = glint_m
        self.azimuth = bearing.azimuth
        self.rate = 0.0
        self.aa = self._variance(bearing)
        self._ar = 0.0
        self._rr = (CROSSING_MPS * bearing.per_metre) ** 2
        self._least_speeds = deque([0.0], maxlen=_SUSTAINED_PLOTS)
        self._most_speeds = deque([0.0], maxlen=_SUSTAINED_PLOTS)

    @property
    def bearing(self) -> Bearing:
        """Where the body is expected."""
        return replace(self._last, azimuth=self.azimuth)

    @property
    def crossing_mps(self) -> float:
        """The speed across the beam that it has surely had, through all of its latest plots."""
        return max(min(self._least_speeds), -max(self._most_speeds), 0)

    def shares_beam(self, other: "AzimuthFilter") -> bool:
        """Whether the two may lie too near each other for the array to resolve."""
        metres = self._compass.beamwidth / self._last.per_metre
        return self.bearing.is_within(metres, other.bearing)

    def predict(self, time: float) -> None:
        """Move on to this time."""
        seconds = time - self._time
        noise = (self._acceleration * self._last.per_metre) ** 2 * seconds
        self.azimuth = wrapped_degrees(self.azimuth + self.rate * seconds)
        self.aa += seconds * (2 * self._ar + seconds * (self._rr + noise / 3))
        self._ar += seconds * (self._rr + noise / 2)
        self._rr += noise
        self._time = time

    def distance(self, bearing: Bearing) -> tuple[float, float]:
        """The squared Mahalanobis distance, and the logarithm of its variance over the plot's."""
        own = self._variance(bearing)
        return self._innovation(bearing) ** 2 / (self.aa + own), math.log1p(self.aa / own)

    def update(self, bearing: Bearing) -> None:
        """Take a measurement."""
        innovation = self._innovation(bearing)
        spread = self.aa + self._variance(bearing)
        self.azimuth = wrapped_degrees(self.azimuth + self.aa / spread * innovation)
        self.rate += self._ar / spread * innovation
        self._rr -= self._ar**2 / spread
        self._ar -= self.aa * self._ar / spread
        self.aa -= self.aa**2 / spread
        self._last = bearing
        margin = 2 * math.sqrt(self._rr)
        self._least_speeds.append((self.rate - margin) / bearing.per_metre)
        self._most_speeds.append((self.rate + margin) / bearing.per_metre)

    def _innovation(self, bearing: Bearing) -> float:
        return float(wrapped_degrees(self._compass.unfolded(bearing, self.azimuth) - self.azimuth))

    def _variance(self, bearing: Bearing) -> float:
        return bearing.variance + (self.glint_m * bearing.per_metre) ** 2 + bearing.width**2 / 12
