"""Where a mover is, and how fast it goes, at any time."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..checks import Array, InputError
from .steering import RouteSteering, Steering, StraightSteering


class Motion(Protocol):
    """A path through space."""

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The positions and the velocities at these times, each (times, 3).

        Args:
            times: In s.
        """

    def steering(self) -> Steering:
        """The attitude of a vehicle that takes this path."""


class Straight:
    """A constant velocity."""

    def __init__(self, position: Sequence[float], velocity: Sequence[float]) -> None:
        self._position, self._velocity = np.array(position), np.array(velocity)

    def __call__(self, times: Array) -> tuple[Array, Array]:
        positions = self._position + times[:, None] * self._velocity
        return positions, np.broadcast_to(self._velocity, positions.shape)

    def steering(self) -> Steering:
        return StraightSteering(self._velocity.tolist())


class Route:
    """Waypoints at one speed. Averaging over `turn` seconds rounds each corner, and the stop.

    Attributes:
        seconds: Until it has stopped, or for one lap.
    """

    def __init__(
        self, waypoints: Sequence[Sequence[float]], speed: float, turn: float, repeat: bool
    ) -> None:
        from scipy.interpolate import make_interp_spline  # It takes a third of a second.

        points = np.array([*waypoints, waypoints[0]] if repeat else waypoints)
        legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
        points, times = points[np.r_[True, legs > 0]], np.r_[0, legs[legs > 0].cumsum() / speed]
        if len(points) < 2:
            raise InputError("waypoints_m needs two places that differ")
        lap = float(times[-1])
        self._turn, self._repeat = min(turn, lap), repeat
        self._legs = np.diff(points, axis=0)
        self._speed = speed
        # It passes the first waypoint at full speed, and rests at the last or goes round.
        before = points[0] - (points[1] - points[0]) / times[1] * lap
        if repeat:
            points = np.array([before, *points, *points[1:], *points[1:]])
            times = np.r_[-lap, times, lap + times[1:], 2 * lap + times[1:]]
        else:
            points, times = np.array([before, *points, points[-1]]), np.r_[-lap, times, 2 * lap]
        self.seconds = lap if repeat else lap + self._turn / 2
        self._corners = make_interp_spline(times, points, k=1)
        self._integral = self._corners.antiderivative()

    def __call__(self, times: Array) -> tuple[Array, Array]:
        # Beyond its end it stands, or is on a lap like the second.
        later = self.seconds + times % self.seconds if self._repeat else self.seconds
        times = np.minimum(times, later)
        early, late = times - self._turn / 2, times + self._turn / 2
        positions = (self._integral(late) - self._integral(early)) / self._turn
        return positions, (self._corners(late) - self._corners(early)) / self._turn

    def steering(self) -> Steering:
        return RouteSteering(self._legs, self._speed, self._turn, self._repeat)
