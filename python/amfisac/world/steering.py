"""Which way a vehicle points, and how far its wheels have rolled."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..checks import Array

# At a sharper corner a vehicle changes gear and backs away, since it cannot spin on the spot.
_SHARPEST_TURN = math.radians(150)
# The first lap starts without a corner. After it all repeats every two, since a lap may end in
# the other gear. One more gives the last corner room.
_LAPS = 4


class Steering(Protocol):
    """A vehicle's attitude along its path."""

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The heading in radians from the x axis, and the metres rolled forwards: (times,).

        Args:
            times: In s.
        """


class StraightSteering:
    """Along a constant velocity, or along x without one."""

    def __init__(self, velocity: Sequence[float]) -> None:
        self._heading = math.atan2(velocity[1], velocity[0])
        self._speed = math.hypot(*velocity)

    def __call__(self, times: Array) -> tuple[Array, Array]:
        return np.full(len(times), self._heading), self._speed * times


class RouteSteering:
    """Along each leg of a route, averaged over `turn` seconds as the route itself is.

    Args:
        legs: From each waypoint to the next, (legs, 3). None is of zero length.
    """

    def __init__(self, legs: Array, speed: float, turn: float, repeat: bool) -> None:
        from scipy.interpolate import make_interp_spline  # It takes a third of a second.

        self._turn = turn
        self._repeat = repeat
        self._lap = float(np.linalg.norm(legs, axis=1).sum() / speed)
        legs = np.tile(legs, (_LAPS if repeat else 1, 1))
        corners = np.diff(np.unwrap(np.arctan2(legs[:, 1], legs[:, 0])))
        backs = np.abs(corners) > _SHARPEST_TURN
        corners -= np.pi * np.sign(corners) * backs
        headings = math.atan2(legs[0, 1], legs[0, 0]) + np.r_[0, corners.cumsum()]
        speeds = speed * np.r_[1, np.where(backs, -1, 1).cumprod()]
        # It arrives along the first leg, and rests after the last.
        seconds = np.r_[self._lap, np.linalg.norm(legs, axis=1) / speed, self._lap]
        rates = np.c_[np.r_[headings[0], headings, headings[-1]], np.r_[speed, speeds, 0]]
        times = np.r_[0, seconds.cumsum()] - self._lap
        integrals = np.vstack([[0, 0], (rates * seconds[:, None]).cumsum(axis=0)])
        integrals -= integrals[1]  # They count from time 0.
        self._heading_integral = make_interp_spline(times, integrals[:, 0], k=1)
        self._rolled_integral = make_interp_spline(times, integrals[:, 1], k=1).antiderivative()
        self._change_in_two_laps = np.diff(self._averages(self._lap * np.array([1.5, 3.5])))

    def __call__(self, times: Array) -> tuple[Array, Array]:
        if self._repeat:
            periods = np.maximum((times - 1.5 * self._lap) // (2 * self._lap), 0)
            attitude = self._averages(times - 2 * self._lap * periods)
            attitude += periods * self._change_in_two_laps
        else:
            attitude = self._averages(np.minimum(times, self._lap + self._turn / 2))
        return attitude[0], attitude[1]

    def _averages(self, times: Array) -> Array:
        early = times - self._turn / 2
        late = times + self._turn / 2
        integrals = self._heading_integral, self._rolled_integral
        return np.array([each(late) - each(early) for each in integrals]) / self._turn
