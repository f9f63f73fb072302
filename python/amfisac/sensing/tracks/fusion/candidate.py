"""What the fusion knows of one track, and how well a sighting fits it."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ....checks import Array
from ..association import GATE, MISS_COST, strength_cost
from ..candidate import MEAN_GAIN
from ..locator import GLINT_SHARE
from ..places import Measurement, PlaceFilter
from ..plots import LOBE_CELLS, PERSON_METRES, VEHICLE_METRES, WALKING_MPS
from .sightings import Sighting

# A speed errs as Student's t with so many degrees of freedom. Stations see different limbs, and
# different moments of a change of speed, which gives a few errors far beyond the usual ones.
_SPEED_FREEDOM = 4.0
# A station's mean errors span about so many sightings.
_BIAS_SIGHTINGS = 8
# Stations agree on a mover if, on the mean, they miss it by less than one sighting's error.
MOST_BIAS = 1.0
# A mover's mean χ² is about 2 for each sighting, and seldom twice that. False alarms lie anywhere
# in the gate, which gives 8, and yet their mean errors are small.
MOST_MISFIT = 4.0
# That mean spans as many maps of three stations.
_MISFIT_SIGHTINGS = 3 * _BIAS_SIGHTINGS


class FusedCandidate:
    """A track in x and y, which has no number until it is confirmed.

    Attributes:
        last, hits: By station: the sighting that it took last, and how many it has taken.
        travel: The integral of its velocity, as x + jy.
        fixed: The last time at which it had a place.
        is_unique: Whether the stations that see it now tell its place from every other.
        has_lost_side: Whether it may since then have become its own mirror image.
        misfit: The mean χ² of its latest sightings.
    """

    def __init__(self, filter: PlaceFilter) -> None:
        self.filter = filter
        self.number: int | None = None
        self.last: dict[int, Sighting] = {}
        self.hits: Counter[int] = Counter()
        self.travel = 0j
        self.fixed = filter.time
        self.is_unique = False
        self.has_lost_side = False
        self.misfit = 0.0
        self._strengths_db: dict[int, float] = {}
        self._fastest = 0.0
        self._mean_errors: dict[int, Array] = {}
        self._gaps: dict[int, float] = {}

    @property
    def bias(self) -> float:
        """χ² of the stations' mean errors in range and speed, for each station.

        A mover's errors change sign, and those of a false crossing do not.
        """
        return float(np.mean([each @ each for each in self._mean_errors.values()]))

    @property
    def is_trusted(self) -> bool:
        """Whether it has one place, on which its stations agree."""
        return self.is_unique and self.bias < MOST_BIAS

    @property
    def glint_m(self) -> float:
        """A vehicle's or a person's, by its speed."""
        is_vehicle = math.hypot(*self.filter.state[2:]) > WALKING_MPS
        return GLINT_SHARE * (VEHICLE_METRES if is_vehicle else PERSON_METRES)

    def predict(self, time: float) -> None:
        """Move on to this time."""
        self.travel += complex(*self.filter.state[2:]) * (time - self.filter.time)
        self.filter.predict(time)

    def cost(self, sighting: Sighting) -> float:
        """Of taking it, as the tracker's association counts."""
        _, misfit, widening = self._weighed(sighting.measurement)
        if misfit > GATE:
            return MISS_COST
        usual_db = self._strengths_db.get(sighting.station, sighting.plot.snr_db)
        return misfit + widening + strength_cost(sighting.plot, usual_db)

    def fits(self, measurement: Measurement) -> bool:
        """Whether it lies in the gate."""
        return self._weighed(measurement)[1] <= GATE

    def take(self, sighting: Sighting, measurement: Measurement | None = None) -> None:
        """Go on with this sighting, or with what it would measure by now."""
        measurement, misfit, _ = self._weighed(measurement or sighting.measurement)
        self._note_errors(sighting.station, measurement)
        self.filter.update(measurement)
        self.misfit += (misfit - self.misfit) / min(self.hits.total() + 1, _MISFIT_SIGHTINGS)
        # What has only ever crept does not dart.
        scale = sighting.scale
        cells = max(abs(sighting.plot.doppler), LOBE_CELLS)
        self._fastest = max(self._fastest, cells * scale.mps / scale.legs)
        self.filter.limit_acceleration(self._fastest)
        earlier = self.last.get(sighting.station)
        self._gaps[sighting.station] = sighting.time - earlier.time if earlier else math.inf
        self.last[sighting.station] = sighting
        self.hits[sighting.station] += 1
        usual_db = self._strengths_db.get(sighting.station, sighting.plot.snr_db)
        usual_db += MEAN_GAIN * (sighting.plot.snr_db - usual_db)
        self._strengths_db[sighting.station] = usual_db

    def _note_errors(self, station: int, measurement: Measurement) -> None:
        residual, jacobian, noise = measurement.linearised(self.filter.state)
        spread = jacobian @ self.filter.covariance @ jacobian.T + noise
        errors = (residual / np.sqrt(spread.diagonal()))[:2]
        mean = self._mean_errors.setdefault(station, np.zeros(2))
        mean += (errors - mean) / min(self.hits[station] + 1, _BIAS_SIGHTINGS)

    def support(self, misses: int, seconds: float = 0.0) -> list[Sighting]:
        """The last sightings of the stations that have missed it for no more maps, or seconds.

        After a longer gap, one sighting in a gate that has grown may be chance. It takes two.
        """
        found = []
        for station, each in self.last.items():
            longest = max((misses * each.scale.repeats + 1.5) * each.scale.hop, seconds)
            gap = self._gaps[station] if self.number else 0
            if max(self.filter.time - each.time, gap) <= longest:
                found.append(each)
        return found

    def holds(self, sighting: Sighting) -> bool:
        """Whether it took this one last of that station's, with its azimuth or without."""
        own = self.last.get(sighting.station)
        return own is not None and own.without_azimuth is sighting.without_azimuth

    def shares_sighting(self, other: "FusedCandidate") -> bool:
        """Whether both cannot be true."""
        return any(map(other.holds, self.last.values()))

    def is_same_body(self, other: "FusedCandidate", limb_speed: float) -> bool:
        """Whether their places and velocities differ by no more than those of one body's parts."""
        parts = [self.glint_m**2 + other.glint_m**2] * 2 + [limb_speed**2 / GATE] * 2
        spread = self.filter.covariance + other.filter.covariance + np.diag(parts)
        apart = self.filter.state - other.filter.state
        return bool(apart @ np.linalg.solve(spread, apart) < GATE)

    def could_be_at(self, place: complex) -> bool:
        """Whether this lies in the gate of its own place."""
        apart = np.array([place.real, place.imag]) - self.filter.state[:2]
        return bool(apart @ np.linalg.solve(self.filter.covariance[:2, :2], apart) < GATE)

    def _weighed(self, measurement: Measurement) -> tuple[Measurement, float, float]:
        """It with this body's errors; its χ²; and the logarithm of how much wider the gate is."""
        measurement = replace(measurement, glint_m=max(measurement.glint_m, self.glint_m))
        residual, jacobian, noise = measurement.linearised(self.filter.state)
        spread = jacobian @ self.filter.covariance @ jacobian.T + noise
        if residual[0] ** 2 > GATE * spread[0, 0]:
            return measurement, math.inf, 0.0
        inverse = np.linalg.inv(spread)
        whitened = inverse @ residual
        # The speed's share of χ², given the rest, is replaced by its like for Student's t.
        of_speed = whitened[1] ** 2 / inverse[1, 1]
        misfit = residual @ whitened - of_speed
        misfit += (_SPEED_FREEDOM + 1) * math.log1p(of_speed / _SPEED_FREEDOM)
        variances = list(measurement.variances)
        variances[1] *= max((_SPEED_FREEDOM + of_speed) / (_SPEED_FREEDOM + 1), 1)
        widening = math.log(np.linalg.det(spread) / np.linalg.det(noise))
        return replace(measurement, variances=variances), float(misfit), widening
