"""Long transforms of sample streams, on the fast path where their length was prepared."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from . import fast
from .checks import Array

# Lengths are rounded up to few values, so that a plan serves stretches that differ a little.
_STEPS = (8, 9, 10, 12, 14, 16)
_prepared: dict[int, Callable[[Array, bool], Array]] = {}


def length_for(count: int) -> int:
    """A fast length that holds so many samples."""
    unit = 1 << max(count.bit_length() - 4, 0)
    return next(step * unit for step in _STEPS if step * unit >= count)


def prepare(*counts: int) -> None:
    """Plan for these many samples. FFTW's planner is shared with GNU Radio: call it early."""
    for length in set(map(length_for, counts)) - set(_prepared):
        if transform := fast.long_transform(length):
            _prepared[length] = transform


def forward(samples: Array, length: int | None = None) -> Array:
    """The DFT along the last axis, padded to this length."""
    transform = _transform(samples, length or samples.shape[-1])
    return transform(samples, False) if transform else scipy.fft.fft(samples, length)


def backward(spectra: Array) -> Array:
    """Inverse of `forward`."""
    transform = _transform(spectra, spectra.shape[-1])
    return transform(spectra, True) if transform else scipy.fft.ifft(spectra)


def _transform(values: Array, length: int) -> Callable[[Array, bool], Array] | None:
    return None if values.dtype != np.complex64 or fast.obstacle() else _prepared.get(length)
