"""Where each track is: its azimuth, and with a station its place and its velocity."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...array.station import Station
from ...checks import Array
from ..layout import MapLayout
from .bearings import CROSSING_MPS, AzimuthFilter, Bearing, Compass
from .candidate import Candidate, speed_jitter
from .places import Measurement, PlaceFilter
from .plots import NOTCH_CELLS, PERSON_METRES, Plot, side_gap
from .scale import Scale

# On a steady course, the velocity changes by this share of what `acceleration` allows.
_STEADY_SHARE = 0.05
# The point that reflects drifts over a body by so much in a second, in m.
_WANDER_M = 0.1
# Its glint is this share of the gaps between its echoes, so a gate of 4σ takes in such a gap.
GLINT_SHARE = 0.25
# Plots that follow each other faster than this, in s, err alike, and a place takes only one.
_LEAST_SECONDS = 0.02
# A new track's place is made from so many of the plots that it had before it was confirmed.
_EARLY_PLOTS = 16
# A place starts afresh from a plot that fits it as badly as this χ².
_LOST = 50.0
# A track crosses the beam if its speed across it exceeds so many standard errors.
_CROSSING_SIGMAS = 2.0


def mover_filter(state: Array, covariance: Array, time: float, acceleration: float) -> PlaceFilter:
    """For a body that holds its course, or manoeuvres with this acceleration."""
    accelerations = _STEADY_SHARE * acceleration, acceleration
    return PlaceFilter(state, covariance, time, accelerations, _WANDER_M)


def in_metres(
    scale: Scale,
    plot: Plot,
    azimuth: float | None,
    delay_offset: float = 0.0,
    length: float = 0.0,
    fastest: float = 0.0,
) -> tuple[list[float], list[float]]:
    """The values and the variances of a plot's `Measurement`.

    Args:
        azimuth: The direction that its bearing is taken for.
        length, fastest: What its track knows of the body, in cells.
    """
    delay = plot.delay + delay_offset
    unsure = max(length, plot.length)
    if side_gap(scale, fastest) > PERSON_METRES:
        # A vehicle's power leans to its near end, so take the middle between its ends, which
        # errs by what has faded. A person's length is only that of reflections close behind.
        delay += plot.middle
        unsure -= plot.length
    values = [delay * scale.metres, plot.doppler * scale.mps]
    variances = [
        (plot.variance + unsure**2 / 12) * scale.metres**2,
        (plot.variance + speed_jitter(plot.doppler) ** 2) * scale.mps**2,
    ]
    if plot.bearing and azimuth is not None:
        values.append(azimuth)
        variances.append(plot.bearing.variance + plot.bearing.width**2 / 12)
    return values, variances


class Locator:
    """Keeps the `azimuth` and the `place` of candidates whose plots have bearings.

    Args:
        acceleration: By how many m/s a speed may change in a second.
    """

    def __init__(
        self, layout: MapLayout, acceleration: float, compass: Compass, station: Station | None
    ) -> None:
        self._layout = layout
        self._scale = Scale.of(layout)
        self._acceleration = acceleration
        self._compass = compass
        self._station = station if self._scale.coupling else None

    def predict(self, candidates: Sequence[Candidate], now: float) -> None:
        """Move on to the map of this time."""
        for each in candidates:
            if each.azimuth:
                each.azimuth.predict(now)
            if each.is_crossing:
                self._follow_course(each, now)

    def update(self, candidates: Sequence[Candidate], now: float) -> None:
        """Take the plots that they got in this map."""
        for each in candidates:
            if each.seen == now:
                each.is_crossing = False
                self._take(each, now)
            elif not each.is_crossing and self._is_crossing(each):
                each.is_crossing = True
                self._follow_course(each, now)
            while each.number and each.unplaced:
                self._place(each, *each.unplaced.popleft())

    def forget(self, candidates: Sequence[Candidate]) -> None:
        """Their azimuths no longer hold."""
        for each in candidates:
            each.azimuth = each.place = each.unplaced = None
            each.is_crossing = False

    def describe(self, candidate: Candidate, now: float) -> dict[str, float]:
        """The fields of its `Track` that tell where it is."""
        if candidate.place and self._station:
            state, covariance = candidate.place.ahead(now)
            values, jacobian = self._station.measure(state)
            figures = dict(zip(("x_m", "y_m", "vx_mps", "vy_mps"), state.tolist(), strict=True))
            azimuth = float(values[2])
            variance = jacobian[2] @ covariance @ jacobian[2]
        elif candidate.azimuth:
            figures = {}
            azimuth = candidate.azimuth.azimuth
            variance = candidate.azimuth.aa
        else:
            return {}
        return figures | {"azimuth_deg": azimuth, "azimuth_std_deg": math.sqrt(variance)}

    def _take(self, candidate: Candidate, now: float) -> None:
        plot = candidate.last
        glint_m = GLINT_SHARE * side_gap(self._scale, candidate.fastest)
        if plot.bearing and candidate.azimuth:
            candidate.azimuth.glint_m = glint_m
            candidate.azimuth.update(plot.bearing)
            # What leaves the field of view is shown where its detections are: inside.
            if not self._compass.sees(candidate.azimuth.azimuth):
                self.forget([candidate])
        if plot.bearing and not candidate.azimuth:
            candidate.azimuth = AzimuthFilter(
                self._compass, plot.bearing, now, self._acceleration, glint_m
            )
            candidate.unplaced = deque(maxlen=_EARLY_PLOTS) if self._station else None
        if candidate.unplaced is not None:
            candidate.unplaced.append((now, plot))

    def _place(self, candidate: Candidate, time: float, plot: Plot) -> None:
        place = candidate.place
        if place and time - place.time < _LEAST_SECONDS:
            return
        measurement = self._measurement(candidate, plot)
        if place:
            place.predict(time)
        if (not place or place.update(measurement) > _LOST) and plot.bearing:
            candidate.place = self._start(measurement, plot.bearing, time)

    def _measurement(self, candidate: Candidate, plot: Plot) -> Measurement:
        assert self._station and candidate.azimuth
        azimuth = None
        if plot.bearing:
            azimuth = self._compass.unfolded(plot.bearing, candidate.azimuth.azimuth)
        values, variances = in_metres(
            self._scale,
            plot,
            azimuth,
            self._layout.delay_offset,
            candidate.filter.length,
            candidate.fastest,
        )
        return Measurement(self._station, values, variances, candidate.azimuth.glint_m)

    def _start(self, measurement: Measurement, bearing: Bearing, time: float) -> PlaceFilter:
        """From a prior so wide that the measurement alone counts, but for the crossing speed."""
        range_m, speed, azimuth = measurement.values
        # An echo whose range comes out as 0 or less still lies in its direction.
        range_m = max(range_m, math.sqrt(measurement.variances[0]))
        state = np.array([*measurement.station.place(range_m, azimuth), 0, 0])
        distance = math.degrees(1 / bearing.per_metre)
        covariance = np.diag([distance**2] * 2 + [speed**2 + CROSSING_MPS**2] * 2)
        place = mover_filter(state, covariance, time, self._acceleration)
        place.update(measurement)
        return place

    def _is_crossing(self, candidate: Candidate) -> bool:
        """Whether it was last seen on a course that takes it through the notch and out again."""
        # The first of its modes is the steady course.
        if not candidate.place or not self._station or candidate.place.probabilities.argmax():
            return False
        state = candidate.place.state
        gradient = self._station.measure(state)[1][0, :2]
        along_ring = np.array([0, 0, -gradient[1], gradient[0]])
        speed = abs(along_ring @ state)
        error = math.sqrt(along_ring @ candidate.place.covariance @ along_ring)
        return bool(speed > _CROSSING_SIGMAS * error + NOTCH_CELLS * self._scale.mps)

    def _follow_course(self, candidate: Candidate, now: float) -> None:
        """Expect it on a straight line, along which its range, Doppler and azimuth all bend."""
        assert candidate.place and candidate.azimuth and self._station
        range_m, speed, azimuth = self._station.measure(candidate.place.ahead(now)[0])[0].tolist()
        candidate.filter.delay = range_m / self._scale.metres - self._layout.delay_offset
        candidate.filter.doppler = speed / self._scale.mps
        candidate.azimuth.azimuth = azimuth
