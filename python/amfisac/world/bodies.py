"""The parts of a mover, whose own motion makes its micro-Doppler."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..checks import Array
from .steering import Steering


class Body(Protocol):
    """Points that move with a mover.

    Attributes:
        shares: Each part's share of the cross-section.
        speed: Of the fastest part against the centre, in m/s.
    """

    shares: Array
    speed: float

    def offsets(self, times: Array, start: float, velocities: Array) -> Array:
        """Each part's place from the mover's centre: (times, parts, 3).

        Args:
            start: The time at which the mover set out on its course.
        """


class Rigid:
    """One point."""

    shares, speed = np.ones(1), 0.0

    def offsets(self, times: Array, start: float, velocities: Array) -> Array:
        return np.zeros((len(times), 1, 3))


class Walker:
    """A torso, two legs and two arms. Each one's speed is v·(1 + swing·cos(gait's phase))."""

    shares = np.array([0.8, 0.07, 0.07, 0.03, 0.03])
    # A foot goes from rest to twice the body's speed. An arm swings against its side's leg.
    _SWINGS = np.array([0.05, 1.0, -1.0, -0.5, 0.5])
    # The torso surges with every step, and each limb once in two.
    _HARMONICS = np.array([2, 1, 1, 1, 1])
    # People take 1.9 steps a second at 1.4 m/s, and the rate grows as the root of the speed.
    _STRIDES_AT_1_MPS = 0.8

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self._rates = 2 * np.pi * self._HARMONICS * self._STRIDES_AT_1_MPS * np.sqrt(speed or 1)

    def offsets(self, times: Array, start: float, velocities: Array) -> Array:
        lead = self._SWINGS / self._rates * np.sin(np.outer(times, self._rates))
        return lead[:, :, None] * velocities[:, None, :]


class Drone:
    """A body, and the tips of four level rotors of two blades each."""

    shares = np.array([0.92] + [0.01] * 8)
    # Neighbours turn opposite ways, and a little faster or slower to keep the balance.
    _TURNS = np.repeat([1.0, -1.03, 0.98, -1.01], 2)
    _START_ANGLES = np.repeat([0.0, 0.8, 1.9, 2.5], 2) + np.tile([0, np.pi], 4)
    # The hubs, in blade lengths: the rotors just clear each other.
    _HUBS = 1.1 * np.repeat([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], 2)

    def __init__(self, rotor_hz: float, blade: float) -> None:
        self._rates, self._blade = 2 * np.pi * rotor_hz * self._TURNS, blade
        self.speed = float(np.abs(self._rates).max() * blade)

    def offsets(self, times: Array, start: float, velocities: Array) -> Array:
        angles = np.outer(times, self._rates) + self._START_ANGLES
        tips = self._blade * (self._HUBS + np.exp(1j * angles))
        offsets = np.zeros((len(times), len(self.shares), 3))
        offsets[:, 1:, 0], offsets[:, 1:, 1] = tips.real, tips.imag
        return offsets


class Vehicle:
    """Points of unequal strength from bumper to bumper, and two on the rim of each of four wheels.

    The points follow Weyl sequences: they are irregular, and the same for each length.
    """

    _POINTS_PER_M, _LEAST_POINTS, _MOST_POINTS = 2.5, 6, 40
    _WIDTH_PER_LENGTH, _MOST_WIDTH_M = 0.4, 2.5
    _STRENGTH_SPAN_DB = 10
    # A car's tyre. What reflects is the rim within it.
    _TYRE_M, _RIM_M, _RIM_SHARE = 0.32, 0.24, 0.005
    # The top of a rim's speed over the vehicle's.
    RIM_SPEED_RATIO = 1 + _RIM_M / _TYRE_M
    # In lengths along the heading, and in widths to its left.
    _HUBS = np.repeat([0.3 + 0.5j, 0.3 - 0.5j, -0.3 + 0.5j, -0.3 - 0.5j], 2)
    _START_ANGLES = np.repeat([0.0, 0.8, 1.9, 2.5], 2) + np.tile([0, np.pi], 4)

    def __init__(self, length: float, speed: float, steering: Steering) -> None:
        self._steering = steering
        self.speed = speed * self._RIM_M / self._TYRE_M
        count = min(max(round(self._POINTS_PER_M * length), self._LEAST_POINTS), self._MOST_POINTS)
        jitter, across, weakness = np.outer(np.sqrt([2, 3, 7]), np.arange(1, count + 1)) % 1
        along = np.linspace(-0.5, 0.5, count)
        along[1:-1] += (jitter[1:-1] - 0.5) / count
        plan = np.r_[along + 1j * (across - 0.5), self._HUBS]
        width = min(self._WIDTH_PER_LENGTH * length, self._MOST_WIDTH_M)
        self._plan = length * plan.real + 1j * width * plan.imag
        strengths = 10 ** (-self._STRENGTH_SPAN_DB * weakness / 10)
        rims = np.full(len(self._HUBS), self._RIM_SHARE)
        self.shares = np.r_[strengths / strengths.sum() * (1 - rims.sum()), rims]

    def offsets(self, times: Array, start: float, velocities: Array) -> Array:
        headings, rolled = self._steering(times - start)
        rims = self._RIM_M * np.outer(
            np.exp(1j * rolled / self._TYRE_M), np.exp(1j * self._START_ANGLES)
        )
        wheels = slice(-len(self._HUBS), None)
        plan = np.tile(self._plan, (len(times), 1))
        plan[:, wheels] += rims.imag
        plan *= np.exp(1j * headings)[:, None]
        offsets = np.zeros((*plan.shape, 3))
        offsets[..., 0] = plan.real
        offsets[..., 1] = plan.imag
        offsets[:, wheels, 2] = rims.real
        return offsets


class Breather:
    """A chest that faces the transmitter, and goes to and fro by `depth` in all."""

    shares = np.ones(1)

    def __init__(self, position: Sequence[float], breath_hz: float, depth: float) -> None:
        self._rate = 2 * np.pi * breath_hz
        self._reach = -depth / 2 * np.array(position) / max(np.linalg.norm(position).item(), 1e-9)
        self.speed = self._rate * depth / 2

    def offsets(self, times: Array, start: float, velocities: Array) -> Array:
        return np.sin(self._rate * times)[:, None, None] * self._reach
