"""Where ranges cross, and whether some stations can fix a place at all. Places are x + jy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....array.station import Station
from ....checks import Array
from ..association import GATE
from ..places import Measurement

# With an azimuth, a place's standard error may reach this share of its distance.
_VAGUE_SHARE = 1 / 3
# Antennas stand in a line if they leave it by less than this share of their spread along it.
_LINE_SHARE = 1e-3
_REMEDY = "or give a station a calibrated array"


@dataclass(frozen=True)
class Fix:
    """What some stations' geometry makes of one place.

    Attributes:
        variance: Of one map's place, in its worst direction.
        is_sharp: Whether the ranges cross there, and do not just touch.
        rivals: The other places that would give the same ranges.
    """

    variance: float
    is_sharp: bool
    rivals: list[complex]

    @property
    def is_unique(self) -> bool:
        """Whether the stations tell this place from every other."""
        return self.is_sharp and not self.rivals

    @classmethod
    def of(cls, state: Array, measurements: Sequence[Measurement]) -> "Fix":
        """For these stations and errors. The measured values play no part."""
        information = np.zeros((2, 2))
        for each in measurements:
            _, jacobian, noise = each.linearised(state)
            rows = jacobian[::2, :2]  # Of the range and any azimuth.
            information += rows.T / noise.diagonal()[::2] @ rows
        weakest = np.linalg.eigvalsh(information)[0]
        if weakest <= 1e-12 * information.trace():
            return cls(math.inf, False, [])
        variance = 1 / weakest
        place = complex(*state[:2])
        distance = max(abs(place - complex(*each.station.position_m)) for each in measurements)
        if any(len(each.values) > 2 for each in measurements):
            return cls(variance, variance < (_VAGUE_SHARE * distance) ** 2, [])
        # Over its own error, a ring must bend by far less than a range's error. Otherwise that
        # error takes in the other crossing too.
        is_sharp = variance < math.sqrt(max(map(range_variance, measurements))) * distance / 2
        exact = [
            replace(each, values=each.station.measure(state)[0].tolist()) for each in measurements
        ]
        rivals = [each for each in crossings(exact) if abs(each - place) ** 2 > 4 * variance]
        return cls(variance, is_sharp, rivals)


def range_variance(measurement: Measurement) -> float:
    """With the most that glint can add."""
    legs = 1 if measurement.station.transmitter_m is None else 2
    return measurement.variances[0] + (legs * measurement.glint_m) ** 2


def ring_errors(own: Measurement, ring: Array, others: Sequence[Measurement]) -> Array:
    """By how many standard errors each point of one's ring misses the others' ranges."""
    return np.array(
        [
            (each.station.ranges(ring) - each.values[0])
            / math.sqrt(range_variance(each) + range_variance(own))
            for each in others
        ]
    )


def crossings(measurements: Sequence[Measurement]) -> list[complex]:
    """Every place that fits two or more ranges: the minima of χ² along the widest ring."""
    widest, *others = sorted(measurements, key=lambda each: -each.values[0])
    ring = widest.station.ring(widest.values[0])
    errors = ring_errors(widest, ring, others)
    # A minimum may be narrower than the ring's steps, along which the errors are linear.
    steps = np.diff(errors)
    starts = errors[:, :-1]
    shares = np.clip(-(starts * steps).sum(axis=0) / ((steps**2).sum(axis=0) + 1e-30), 0, 1)
    squares = ((starts + shares * steps) ** 2).sum(axis=0)
    is_least = (squares <= np.roll(squares, 1)) & (squares < np.roll(squares, -1))
    places: list[complex] = (ring[:-1] + shares * np.diff(ring))[
        is_least & (squares < GATE)
    ].tolist()
    return places


def range_problem(stations: Sequence[Station]) -> str:
    """Why these stations' ranges fix no place anywhere, and what to do. Empty if they can."""
    pairs = {
        frozenset([each.position_m, each.transmitter_m or each.position_m]) for each in stations
    }
    if len(pairs) == 1:
        return (
            "One station without an azimuth puts a mover anywhere on a ring, and fixes no place: "
            f"take three stations that stand apart, {_REMEDY}."
        )
    if len(pairs) == 2:
        return (
            "The ranges of two stations cross in two places, and without an azimuth nothing tells "
            f"a mover from its mirror image: add a third station, {_REMEDY}."
        )
    antennas = np.array([place for pair in pairs for place in pair])
    along, across = np.linalg.svd(antennas - antennas.mean(axis=0), compute_uv=False)
    if across <= _LINE_SHARE * along:
        return (
            "The antennas stand in a line, and without an azimuth nothing tells a mover from its "
            f"mirror image: move one off the line, {_REMEDY}."
        )
    return ""
