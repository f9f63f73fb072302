"""Tentative tracks from sightings that no track explains, and which of them are confirmed.

Any two ranges cross, and the crossing of two movers' ranges moves as smoothly as a mover does.
So a track starts only from an azimuth, or from three ranges and three speeds that agree.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...settings import TrackerSettings
from ..association import GATE
from ..bearings import CROSSING_MPS
from ..confirmation import SWAY_METRES
from ..locator import mover_filter
from ..places import Measurement
from .candidate import MOST_BIAS, MOST_MISFIT, FusedCandidate
from .geometry import Fix, crossings, ring_errors
from .sightings import Sighting

# The work grows as the cube of a map's sightings. Only so many of the strongest start tracks.
_MOST_SIGHTINGS = 12
_MOST_TENTATIVE = 48


class Initiator:
    """Keeps the tentative tracks. They may share sightings, until one of them is confirmed.

    Attributes:
        tentative: Oldest first.
        ambiguous: How many sets of ranges agreed, and yet fixed no single place.
    """

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._unexplained: dict[int, list[Sighting]] = {}
        self.tentative: list[FusedCandidate] = []
        self.ambiguous = 0

    def add(self, station: int, sightings: Sequence[Sighting], now: float) -> None:
        """Take what is left of a station's map."""
        starters = [each for each in sightings if not each.plot.doubtful][:_MOST_SIGHTINGS]
        # An azimuth may be wrong, so ranges are crossed without it.
        ranges = [each.without_azimuth for each in starters]
        stripped = [each for each in ranges if each.had_azimuth]
        for candidate in self.tentative:
            candidate.predict(now)
            fitting = [each for each in starters if candidate.fits(each.measurement)]
            if not fitting and len(candidate.last.keys() - {station}) >= 2:
                fitting = [each for each in stripped if candidate.fits(each.measurement)]
            if fitting:
                candidate.take(min(fitting, key=candidate.cost))
        self._unexplained[station] = ranges
        for sighting in starters:
            for group in self._groups(sighting):
                # What seems a limb to one station of three may be a second mover at that range.
                parts = sum(each.plot.is_part for each in group)
                if 2 * parts < len(group) and len(self.tentative) < _MOST_TENTATIVE:
                    self._start(group, now)

    def confirmed(self) -> Iterator[FusedCandidate]:
        """Those that have earned a number. They leave, and so do those that they disprove."""
        misses = self._settings.confirm_maps - self._settings.confirm_hits
        self.tentative = [
            each
            for each in self.tentative
            if each.misfit < MOST_MISFIT and _may_fix(each.support(misses))
        ]
        ready = [each for each in self.tentative if self._is_ready(each, misses)]
        while ready:
            # A false crossing contradicts each of the movers whose ranges it borrows, so the one
            # with the fewest rivals goes first: the greedy rule for a largest independent set.
            best = min(ready, key=lambda each: (sum(map(each.shares_sighting, ready)), each.bias))
            ready = [each for each in ready if not each.shares_sighting(best)]
            # It may yet be swaying on the spot. Its rivals wait too, or the faster would win.
            if abs(best.travel) < SWAY_METRES:
                continue
            self.tentative = [each for each in self.tentative if not each.shares_sighting(best)]
            for sightings in self._unexplained.values():
                sightings[:] = [each for each in sightings if not best.holds(each)]
            yield best

    def _is_ready(self, candidate: FusedCandidate, misses: int) -> bool:
        more_hits = self._settings.confirm_hits - 1
        steady = [
            each
            for each in candidate.support(misses)
            if candidate.hits[each.station] > more_hits * each.scale.repeats
        ]
        return (
            _may_fix(steady)
            and candidate.bias < MOST_BIAS
            and Fix.of(candidate.filter.state, [each.measurement for each in steady]).is_unique
        )

    def _groups(self, sighting: Sighting) -> Iterator[list[Sighting]]:
        """It alone if it has an azimuth, or else with two others whose rings meet on its own."""
        if sighting.plot.bearing:
            yield [sighting]
            return
        own = sighting.measurement
        ring = own.station.ring(own.values[0])
        near = []
        for station, others in self._unexplained.items():
            if station == sighting.station or not others:
                continue
            if sighting.time - others[0].time < 1.5 * others[0].scale.hop:
                errors = ring_errors(own, ring, self._measurements(others, sighting.time))
                is_crossed = errors[:, 1:] * errors[:, :-1] < 0
                near.append((others, is_crossed | (errors[:, 1:] ** 2 < GATE)))
        for (seconds, by_second), (thirds, by_third) in itertools.combinations(near, 2):
            for second, third in np.argwhere(by_second @ by_third.T):
                group = [sighting, seconds[second], thirds[third]]
                # Against both an azimuth and a confirmed track, a false crossing is the likelier.
                is_against_azimuth = any(each.had_azimuth for each in group)
                if not (is_against_azimuth and any(each.is_claimed for each in group)):
                    yield group

    def _measurements(self, sightings: Sequence[Sighting], now: float) -> list[Measurement]:
        return [each.at(now, self._settings.acceleration) for each in sightings]

    def _start(self, group: list[Sighting], now: float) -> None:
        measurements = self._measurements(group, now)
        holders = [each for each in self.tentative if each.holds(group[0])]
        if any(all(map(each.fits, measurements[1:])) for each in holders):
            return
        first = measurements[0]
        if len(group) == 1:
            places = [complex(*first.station.place(first.values[0], first.values[2]))]
        else:
            places = crossings(measurements)
        for place in places:
            state = np.array([place.real, place.imag, 0, 0])
            fix = Fix.of(state, measurements)
            if not math.isfinite(fix.variance):
                continue
            # A prior so wide that the measurements alone count, but for a speed that none tells.
            speeds = GATE * max(each.values[1] ** 2 for each in measurements) + CROSSING_MPS**2
            covariance = np.diag([GATE * fix.variance] * 2 + [speeds] * 2)
            filter = mover_filter(state, covariance, now, self._settings.acceleration)
            candidate = FusedCandidate(filter)
            for sighting, measurement in zip(group, measurements, strict=True):
                candidate.take(sighting, measurement)
            if candidate.misfit < MOST_MISFIT and fix.is_unique:
                self.tentative.append(candidate)
            elif candidate.misfit < MOST_MISFIT:
                self.ambiguous += 1


def _may_fix(sightings: Sequence[Sighting]) -> bool:
    return len(sightings) >= 3 or any(each.plot.bearing for each in sightings)
