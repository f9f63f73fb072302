"""The transforms and units that every other module shares."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .checks import Array

# Work on this many samples at a time, so that temporaries stay in the processor's cache.
PIECE_SAMPLES = 16_384


def fft(x: Array) -> Array:
    """Unitary DFT along the last axis, in the precision of `x`."""
    return scipy.fft.fft(x, norm="ortho")


def ifft(spectrum: Array) -> Array:
    """Inverse of `fft`."""
    return scipy.fft.ifft(spectrum, norm="ortho")


def delay_sums(spectrum: Array, length: int | None = None) -> Array:
    """Σ_i spectrum_i·exp(+j2πik/n) for every delay k."""
    return scipy.fft.ifft(spectrum, length, norm="forward")


def power(x: Array) -> Array:
    """|x|², element by element."""
    return np.square(x.real) + np.square(x.imag)


def db(linear: ArrayLike) -> Array:
    """Power ratio in decibels. Zero gives -300, which plots and prints."""
    return 10 * np.log10(np.maximum(np.asarray(linear, dtype=float), 1e-30))


def delay_response(n: int, delay: ArrayLike) -> Array:
    """Frequency response of each delay in samples: shape (..., n)."""
    return np.exp(-2j * np.pi * np.multiply.outer(delay, np.fft.fftfreq(n)))


def pieces(slots: int, n: int, samples: int = PIECE_SAMPLES) -> Iterator[slice]:
    """Cut `slots` rows of `n` into runs of about `samples` samples."""
    step = max(1, samples // n)
    for start in range(0, slots, step):
        yield slice(start, min(start + step, slots))


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1) -> Array:
    """Circular Gaussian complex64 samples, drawn in row order so that batching changes nothing."""
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]), dtype=np.float32)
    parts *= np.float32(np.sqrt(variance / 2))
    return parts.view(np.complex64)
