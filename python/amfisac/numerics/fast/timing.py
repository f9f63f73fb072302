"""The twins of `radio.timing` and `radio.clipping`, each as one loop."""

from typing import Any

import numpy as np

from ...checks import Array
from .jit import floats, imag, kernel, real
from .passes import add_conjugate_product

_QUARTER = np.float32(np.pi / 2)
_INFINITY_BITS, _SIGN_BIT = np.uint32(0x7F800000), np.uint32(0x80000000)
_S3, _S5, _S7 = (np.float32(1 / each) for each in (-6, 120, -5040))
_C0, _C2, _C4, _C6, _C8 = (np.float32(1 / each) for each in (1, -2, 24, -720, 40320))


def rotate(rows: Array, start: Array, slope: Array, axis: Array) -> Any:
    if rows.ndim != 2:
        return NotImplemented
    first, rate = start / (2 * np.pi) % 1, slope / (2 * np.pi)
    _rotate(rows.view(np.float32), first.astype(np.float32), rate.astype(np.float32), axis)
    return None


@kernel("void(f4[::1], f4, f4, f4[::1])", reorder=False)
def rotate_row(row: Array, first: float, rate: float, axis: Array) -> None:
    for i in range(len(row) // 2):
        turns = first + rate * axis[np.uint64(i)]
        # Taylor series of a quarter of the angle, then doubled twice: within 2e-6.
        x = _QUARTER * (turns - np.rint(turns))
        u = x * x
        sin = x + x * u * (_S3 + u * (_S5 + u * _S7))
        cos = _C0 + u * (_C2 + u * (_C4 + u * (_C6 + u * _C8)))
        half_cos, half_sin = cos * cos - sin * sin, (sin + sin) * cos
        cos, sin = half_cos * half_cos - half_sin * half_sin, (half_sin + half_sin) * half_cos
        re, im = row[real(i)], row[imag(i)]
        row[real(i)], row[imag(i)] = re * cos - im * sin, re * sin + im * cos


@kernel("void(f4[:, ::1], f4[::1], f4[::1], f4[::1])", reorder=False)
def _rotate(rows: Array, firsts: Array, rates: Array, axis: Array) -> None:
    for m in range(len(rows)):
        rotate_row(rows[m], firsts[m], rates[m], axis)


def correlate(X: Array, Y: Array, frames: int, first: int, end: int) -> Array:
    if Y.ndim != 2 or X.shape != Y.shape:
        return NotImplemented
    sums = np.zeros((frames, X.shape[1]), np.complex64)
    _correlate(X.view(np.float32), Y.view(np.float32), first, end, sums.view(np.float32))
    return sums


@kernel("void(f4[:, ::1], f4[:, ::1], i8, i8, f4[:, ::1])")
def _correlate(X: Array, Y: Array, first: int, end: int, sums: Array) -> None:
    slots = len(X) // len(sums)
    for frame in range(len(sums)):
        for slot in range(frame * slots + first, frame * slots + end):
            add_conjugate_product(X[slot], Y[slot], sums[frame])


def rails(parts: Array, starts: Array, length: int) -> tuple[Array, Array]:
    if parts.ndim != 1:
        return NotImplemented
    bits, counts = np.empty((len(starts), 2), np.uint32), np.empty((len(starts), 2), np.int64)
    _rails(floats(parts).view(np.uint32), starts, length, bits, counts)
    return bits.view(np.float32), counts


@kernel("UniTuple(u4, 4)(u4[::1])")
def _rails_of(bits: Array) -> tuple[np.uint32, ...]:
    """On the numbers' bits, which rise with their size: a maximum of floats does not vectorise."""
    high = low = at_high = at_low = zero = np.uint32(0)
    for i in range(len(bits)):
        negated = np.uint32(bits[i] ^ _SIGN_BIT)
        high = max(high, bits[i] if bits[i] <= _INFINITY_BITS else zero)
        low = max(low, negated if negated <= _INFINITY_BITS else zero)
    lowest = np.uint32(low ^ _SIGN_BIT)
    for i in range(len(bits)):
        at_high = np.uint32(at_high + np.uint32(bits[i] == high))
        at_low = np.uint32(at_low + np.uint32(bits[i] == lowest))
    return high, lowest, at_high if high else zero, at_low if low else zero


@kernel("void(u4[::1], i8[::1], i8, u4[:, ::1], i8[:, ::1])")
def _rails(bits: Array, starts: Array, length: int, levels: Array, counts: Array) -> None:
    for k in range(len(starts)):
        stretch = bits[starts[k] : starts[k] + length]
        levels[k, 0], levels[k, 1], counts[k, 0], counts[k, 1] = _rails_of(stretch)
