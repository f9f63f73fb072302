"""The transforms and units that every other module shares."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..checks import Array

# Work on this many samples at a time: few enough for temporaries to stay in the cache, and
# enough that blocks seldom wait for each other at the interpreter lock.
PIECE_SAMPLES = 65_536


def fft(x: Array, overwrite: bool = False) -> Array:
    """Unitary DFT along the last axis, in the precision of `x`, which `overwrite` may reuse."""
    return scipy.fft.fft(x, norm="ortho", overwrite_x=overwrite)


def ifft(spectrum: Array, overwrite: bool = False) -> Array:
    """Inverse of `fft`."""
    return scipy.fft.ifft(spectrum, norm="ortho", overwrite_x=overwrite)


def delay_sums(spectrum: Array) -> Array:
    """Σ_i spectrum_i·exp(+j2πik/n) for every delay k."""
    return scipy.fft.ifft(spectrum, norm="forward")


def power(x: Array) -> Array:
    """|x|², element by element."""
    if x.dtype != np.complex64 or x.ndim == 0 or not x.flags.c_contiguous:
        return np.square(x.real) + np.square(x.imag)
    # Streams take this way: squaring contiguous floats vectorises.
    result, values = np.empty(x.size, np.float32), x.reshape(-1)
    for piece in pieces(x.size, 1):
        squares = np.square(values[piece].view(np.float32))
        np.add(squares[0::2], squares[1::2], out=result[piece])
    return result.reshape(x.shape)


def scaled(x: Array, gain: float) -> Array:
    """x·gain. On a stream's samples as pairs of floats, which vectorises."""
    if x.dtype != np.complex64 or x.ndim == 0 or not x.flags.c_contiguous:
        return x * gain
    return (x.view(np.float32) * np.float32(gain)).view(np.complex64)


def mean_power(x: Array) -> Array:
    """Along the last axis, in one pass."""
    parts = np.ascontiguousarray(x).view(x.real.dtype)
    return np.einsum("...f,...f->...", parts, parts).astype(float) / x.shape[-1]


def inner(a: Array, b: Array) -> Array:
    """aᴴb along the last axis. Unlike a matrix product, it starts no BLAS threads."""
    return np.einsum("...f,...f->...", a.conj(), b)


def without_channel(Y: Array, X: Array) -> Array:
    """What the best standing channel leaves of Y = H·X, for spectra (..., rows, n)."""
    inverse = 1 / (power(X).sum(axis=-2, keepdims=True, dtype=float) + 1e-200)
    return Y - X * (inverse * (X.conj() * Y).sum(axis=-2, keepdims=True))


def sum_rows(weights: Array, values: Array) -> Array:
    """Σ_r weights[..., r]·values[..., r, :] in the values' precision, without BLAS threads."""
    parts = values.view(values.real.dtype)

    def total(factors: Array) -> Array:
        return np.einsum("...r,...rf->...f", factors.astype(parts.dtype), parts).view(values.dtype)

    # Sums of real products vectorise, where complex ones do not.
    if np.iscomplexobj(weights):
        return total(weights.real) + 1j * total(weights.imag)
    return total(weights)


def dot_rows(values: Array, weights: Array) -> Array:
    """Σ_f values[..., f]·weights[..., f] for each row of (..., rows, n), likewise."""
    weights = weights.astype(values.dtype)
    if not np.iscomplexobj(values):
        return np.einsum("...rf,...f->...r", values, weights)
    parts, conjugate = values.view(values.real.dtype), weights.conj()
    real, imaginary = (
        dot_rows(parts, each.view(parts.dtype)) for each in (conjugate, 1j * conjugate)
    )
    return real + 1j * imaginary


def hermitian_inverse(matrices: Array) -> Array:
    """Of small positive definite ones. Unlike `inv` and `solve`, it starts no BLAS threads."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors / values[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def db(linear: ArrayLike) -> Array:
    """Power ratio in decibels. Zero gives -300, which plots and prints.

    Args:
        linear: Power ratios, of any shape.
    """
    return 10 * np.log10(np.maximum(np.asarray(linear, dtype=float), 1e-30))


def frequencies(n: int) -> Array:
    """The frequency of each subcarrier in cycles per sample, in FFT order."""
    return scipy.fft.fftfreq(n)


def delay_response(n: int, delay: ArrayLike) -> Array:
    """Frequency response of each delay in samples: shape (..., n)."""
    return np.exp(-2j * np.pi * np.multiply.outer(delay, frequencies(n)))


def phasors(angle: Array) -> Array:
    """exp(j·angle) in single precision, several times faster than the complex exponential."""
    angle, result = angle.astype(np.float32, copy=False), np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def median(values: Array) -> float:
    """As NumPy's for one finite row, but several times faster on a short one."""
    middles = [(len(values) - 1) // 2, len(values) // 2]
    return sum(np.partition(values, middles)[middles].tolist()) / 2


def medians(values: Array) -> Array:
    """Likewise along the last axis."""
    low = (values.shape[-1] - 1) // 2
    high = values.shape[-1] // 2
    ordered = np.partition(values, (low, high))
    return (ordered[..., low] + ordered[..., high]) / 2


def unit(values: Array) -> Array:
    """exp(j·angle(values)), without the sines."""
    magnitude = np.abs(values)
    return np.divide(values, magnitude, out=np.ones_like(values), where=magnitude > 0)


def unwrap(phase: Array) -> Array:
    """As NumPy's along the last axis, but several times faster."""
    jumps = np.rint((phase[..., 1:] - phase[..., :-1]) * (1 / (2 * np.pi)))
    if jumps.any():
        phase = phase.copy()
        phase[..., 1:] -= 2 * np.pi * np.cumsum(jumps, axis=-1)
    return phase


def fade_ends(samples: Array, count: int) -> None:
    """Fade so many samples in at the start and out at the end, in place."""
    fade = np.sin(np.pi / 2 * (np.arange(count, dtype=np.float32) + 0.5) / count) ** 2
    samples[..., :count] *= fade
    samples[..., -count:] *= fade[::-1]


def pieces(slots: int, n: int, samples: int = PIECE_SAMPLES) -> Iterator[slice]:
    """Cut `slots` rows of `n` into runs of about `samples` samples."""
    step = max(1, samples // n)
    for start in range(0, slots, step):
        yield slice(start, min(start + step, slots))


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1) -> Array:
    """Circular Gaussian complex64 samples, drawn in row order so that batching changes nothing."""
    # Box and Muller's method on 64 random bits a sample: it vectorises, where NumPy's does not.
    bits = rng.bit_generator.random_raw(shape).view(np.uint32).astype(np.float32)
    radius, angle = bits[..., 0::2] + np.float32(0.5), bits[..., 1::2] * np.float32(np.pi / 2**31)
    radius *= np.float32(2**-32)
    np.sqrt(-np.log(radius), out=radius)
    radius *= np.float32(np.sqrt(variance))
    noise = np.empty(shape, np.complex64)
    np.multiply(np.cos(angle), radius, out=noise.real)
    np.multiply(np.sin(angle), radius, out=noise.imag)
    return noise


def parabolic_peak(places: Array, values: Array) -> tuple[Array, Array]:
    """The place and the height of each row's maximum, between its evenly spaced samples."""
    rows, best = np.arange(len(values)), 1 + values[:, 1:-1].argmax(axis=1)
    left, middle, right = (values[rows, best + side] for side in (-1, 0, 1))
    slope, bend = (right - left) / 2, np.minimum(left - 2 * middle + right, -1e-30)
    step = np.minimum(np.maximum(slope, bend), -bend) / -bend
    return places[best] + step * (places[1] - places[0]), middle + step * (slope + step * bend / 2)
