"""Swerling's fluctuating targets, as smooth functions of time."""

import numpy as np

from ..checks import Array
from ..numerics import dsp

FLUCTUATIONS = ("none", "swerling1", "swerling2", "swerling3", "swerling4")
SLOW = ("swerling1", "swerling3")
_MANY_EQUAL_SCATTERERS = ("swerling1", "swerling2")
# Philox gives so many numbers for each step of its counter.
_DRAWS = 4


class Fluctuation:
    """A random factor of unit mean power on an echo, drawn anew every `interval` seconds.

    Cases 1 and 2 are Rayleigh with a random phase. In 3 and 4 one scatterer dominates and keeps
    the phase, and the power is χ² with four degrees of freedom.
    """

    def __init__(self, case: str, interval: float, key: tuple[int, int]) -> None:
        self._case, self._interval, self._key = case, interval, np.array(key, np.uint64)

    def __call__(self, times: Array) -> Array:
        """The factors at these times. They do not depend on what was asked before."""
        steps = np.maximum(times, 0) / self._interval
        index = np.floor(steps).astype(int)
        rng = np.random.Generator(np.random.Philox(key=self._key, counter=int(index.min())))
        draws = dsp.complex_noise(rng, (np.ptp(index) + 2, _DRAWS))[:, :2]
        # Weights whose squares sum to 1 keep the statistics between the draws.
        angle = np.pi / 2 * np.sin(np.pi / 2 * (steps - index)[:, None]) ** 2
        index -= index.min()
        pair = np.cos(angle) * draws[index] + np.sin(angle) * draws[index + 1]
        if self._case in _MANY_EQUAL_SCATTERERS:
            return pair[:, 0]
        return np.sqrt(dsp.power(pair).mean(axis=1))
