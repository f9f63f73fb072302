"""Swerling's fluctuating targets, as smooth functions of time."""

import math

import numpy as np

from ..checks import Array
from ..numerics import dsp

FLUCTUATIONS = ("none", "swerling1", "swerling2", "swerling3", "swerling4")
SLOW = ("swerling1", "swerling3")
_MANY_EQUAL_SCATTERERS = ("swerling1", "swerling2")
# Philox gives so many numbers for each step of its counter.
_DRAWS = 4
# The RMS width of `speckle`'s spectrum, in cycles a step: the RMS rate of its angle over 2π.
SPECKLE_BANDWIDTH = math.pi / math.sqrt(128)


def speckle(key: Array, steps: Array, count: int) -> Array:
    """Smooth complex Gaussian noises of unit power, new at each whole step: (steps, count).

    They do not depend on what was asked before.
    """
    steps = np.maximum(steps, 0)
    index = np.floor(steps).astype(int)
    needed = np.union1d(index, index + 1)
    counters = math.ceil(count / _DRAWS)
    runs = []
    for run in np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1):
        rng = np.random.Generator(np.random.Philox(key=key, counter=counters * int(run[0])))
        runs.append(dsp.complex_noise(rng, (len(run), counters * _DRAWS))[:, :count])
    draws = np.concatenate(runs)
    row = np.searchsorted(needed, index)
    # Weights whose squares sum to 1 keep the statistics between the draws.
    angle = np.pi / 2 * np.sin(np.pi / 2 * (steps - index)[:, None]) ** 2
    return np.cos(angle) * draws[row] + np.sin(angle) * draws[row + 1]


class Fluctuation:
    """A random factor of unit mean power on an echo, drawn anew every `interval` seconds.

    Cases 1 and 2 are Rayleigh with a random phase. In 3 and 4 one scatterer dominates and keeps
    the phase, and the power is χ² with four degrees of freedom.
    """

    def __init__(self, case: str, interval: float, key: tuple[int, int]) -> None:
        self._case, self._interval, self._key = case, interval, np.array(key, np.uint64)

    def __call__(self, times: Array) -> Array:
        """The factors at these times. They do not depend on what was asked before."""
        pair = speckle(self._key, times / self._interval, 2)
        if self._case in _MANY_EQUAL_SCATTERERS:
            return pair[:, 0]
        return np.sqrt(dsp.power(pair).mean(axis=1))
