"""Filters on a stream of complex64 samples, which keep their state from piece to piece."""

import numpy as np

from ...checks import Array
from ...numerics import fast


class Fir:
    """With real taps."""

    def __init__(self, taps: Array) -> None:
        self._taps = taps.astype(np.float32)
        self._tail = np.zeros(len(self._taps), np.complex64)
        fast.prepare("streams")

    def __call__(self, samples: Array) -> Array:
        joined = np.concatenate([self._tail, samples], dtype=np.complex64)
        self._tail = joined[len(samples) :]
        return convolve(joined[1:], self._taps)


class Delay:
    """By whole samples."""

    def __init__(self, count: int) -> None:
        self._waiting = np.zeros(count, np.complex64)

    def __call__(self, samples: Array) -> Array:
        joined = np.concatenate([self._waiting, samples])
        self._waiting = joined[len(samples) :]
        return joined[: len(samples)]


class Recursive:
    """Second-order sections, as SciPy writes them.

    Args:
        start: The first section's state at first.
    """

    def __init__(self, sections: Array, start: float = 0.0) -> None:
        self._sections, self._state = sections, np.zeros((len(sections), 2), complex)
        self._state[0, 0] = start
        fast.prepare("streams")

    def __call__(self, samples: Array) -> Array:
        return recurse(self._sections, samples, self._state)


@fast.has_twin("streams")
def convolve(samples: Array, taps: Array) -> Array:
    """Where the taps lie wholly on the samples."""
    return np.convolve(samples, taps, "valid")


@fast.has_twin("streams")
def recurse(sections: Array, samples: Array, state: Array) -> Array:
    """It brings the state up to date."""
    import scipy.signal  # It takes half a second, which no other command should wait for.

    result, state[:] = scipy.signal.sosfilt(sections, samples, zi=state)
    return result.astype(np.complex64)
