"""Filters on a stream of complex64 samples, which keep their state from piece to piece."""

import numpy as np

from ... import fast
from ...checks import Array


class Fir:
    """With real taps."""

    def __init__(self, taps: Array) -> None:
        # The kernel takes them in fours.
        self._taps = np.pad(taps, (0, -len(taps) % 4)).astype(np.float32)
        self._tail = np.zeros(len(self._taps), np.complex64)
        self._kernels = fast.stream_kernels()

    def __call__(self, samples: Array) -> Array:
        joined = np.concatenate([self._tail, samples], dtype=np.complex64)
        self._tail = joined[len(samples) :]
        if self._kernels:
            return self._kernels.convolve(joined[1:], self._taps)
        return np.convolve(joined[1:], self._taps, "valid")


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
        self._state[0, 0], self._kernels = start, fast.stream_kernels()

    def __call__(self, samples: Array) -> Array:
        if self._kernels:
            return self._kernels.recurse(self._sections, samples.astype(np.complex64), self._state)
        import scipy.signal  # It takes half a second, which no other command should wait for.

        result, self._state = scipy.signal.sosfilt(self._sections, samples, zi=self._state)
        return result.astype(np.complex64)
