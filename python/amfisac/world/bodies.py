"""The parts of a mover, whose own motion makes its micro-Doppler."""

from typing import Protocol

import numpy as np

from ..checks import Array


class Body(Protocol):
    """Points that move with a mover.

    Attributes:
        shares: Each part's share of the cross-section.
        speed: Of the fastest part against the centre, in m/s.
    """

    shares: Array
    speed: float

    def offsets(self, times: Array, velocities: Array) -> Array:
        """Each part's place from the mover's centre: (times, parts, 3)."""


class Rigid:
    """One point."""

    shares, speed = np.ones(1), 0.0

    def offsets(self, times: Array, velocities: Array) -> Array:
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

    def offsets(self, times: Array, velocities: Array) -> Array:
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

    def offsets(self, times: Array, velocities: Array) -> Array:
        angles = np.outer(times, self._rates) + self._START_ANGLES
        tips = self._blade * (self._HUBS + np.exp(1j * angles))
        offsets = np.zeros((len(times), len(self.shares), 3))
        offsets[:, 1:, 0], offsets[:, 1:, 1] = tips.real, tips.imag
        return offsets
