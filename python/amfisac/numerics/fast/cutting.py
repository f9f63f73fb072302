"""The twins of `timing.cut_spectra` and `reference.echo_sums`: all steps on one slot at a time."""

from typing import TYPE_CHECKING

import numpy as np

from ...checks import Array
from .jit import imag, kernel, real, rows_of
from .passes import add_by_real, add_conjugate_product, add_power, dot, multiply, subtract_complex
from .timing import rotate_row
from .transform import transform

if TYPE_CHECKING:
    from ..fourier import Dft

# Squares under this lose their digits in single precision.
_LEAST_ENERGY = 1e-25


def cut_spectra(
    dft: "Dft", stream: Array, starts: Array, dc: Array, carrier: Array, early: Array
) -> Array:
    if not dft.fast or stream.ndim > 2 or dc.shape != (*stream.shape[:-1], len(starts)):
        return NotImplemented
    if len(starts) and not 0 <= starts.min() <= starts.max() <= stream.shape[-1] - dft.length:
        raise IndexError("a window lies outside the stream")
    spectra = np.empty((*dc.shape, dft.length), np.complex64)
    shared = carrier / (-2 * np.pi), early.astype(np.float32)
    for antenna in np.ndindex(stream.shape[:-1]):
        own = rows_of(stream[antenna])[0], starts.astype(np.int64), dc[antenna].astype(np.complex64)
        _cut(dft.fast.plans[0], *own, *shared, spectra[antenna].view(np.float32))
    return spectra


@kernel("void(u8, f4[::1], i8[::1], c8[::1], f8[:, ::1], f4[::1], f4[:, ::1])")
def _cut(
    plan: int, stream: Array, starts: Array, dc: Array, turns: Array, early: Array, spectra: Array
) -> None:
    n = spectra.shape[1] // 2
    slot, sums = np.empty(2 * n, np.float32), np.empty(2 * n, np.float32)
    ramp, times, frequencies = np.empty_like(slot), np.empty(n, np.float32), np.empty(n, np.float32)
    for i in range(n):
        times[i], frequencies[i] = i, (i - n * (2 * i >= n)) / n
    for m in range(len(spectra)):
        subtract_complex(stream[2 * starts[m] :], dc[m].real, dc[m].imag, slot)
        if turns[0, m] or turns[1, m]:
            rotate_row(slot, turns[0, m] % 1, turns[1, m], times)
        transform(plan, slot, sums)
        # Under one clock, all slots have the same delay.
        if m == 0 or early[m] != early[m - 1]:
            for i in range(n):
                ramp[real(i)], ramp[imag(i)] = n**-0.5, 0
            rotate_row(ramp, 0, early[m], frequencies)
        multiply(sums, ramp, spectra[m])


def echo_sums(dft: "Dft", Y: Array, X: Array, most: int) -> tuple[int, Array, float, Array]:
    if not dft.fast or not len(X) or Y.ndim != 2 or Y.shape != X.shape:
        return NotImplemented
    sums = np.zeros((3, dft.length), np.float32)
    in_range = _echo_sums(dft.fast.plans[1], rows_of(Y[:most]), rows_of(X[:most]), sums)
    spectrum, sent, profile = sums.astype(float)
    if not (in_range and _LEAST_ENERGY < sent.sum() < np.inf):
        return NotImplemented
    return len(X[:most]), spectrum, float(sent.sum()), profile


@kernel("b1(u8, f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _echo_sums(plan: int, Y: Array, X: Array, sums: Array) -> bool:
    """False where a slot is not finite, or lies beyond the range of single precision."""
    work = np.zeros((5, X.shape[1]), np.float32)
    mean_x, mean_y, data, echo, product = work[0], work[1], work[2], work[3], work[4]
    for m in range(len(X)):
        add_by_real(1 / len(X), X[m], mean_x)
        add_by_real(1 / len(X), Y[m], mean_y)
    for m in range(len(X)):
        for i in range(len(data)):
            data[i], echo[i], product[i] = X[m, i] - mean_x[i], Y[m, i] - mean_y[i], 0
        add_power(1, data, sums[0])
        add_power(1, X[m], sums[1])
        add_conjugate_product(data, echo, product)
        transform(plan, product, echo)
        energy = dot(echo, echo)
        if not (energy > _LEAST_ENERGY and energy < np.inf):
            return False
        add_power(sums.shape[1] / energy, echo, sums[2])
    return True
