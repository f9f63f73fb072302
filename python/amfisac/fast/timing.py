"""The twins of `radio.timing` and `radio.clipping`, each as one loop."""

import numpy as np

from ..checks import Array
from .jit import floats, imag, kernel, real, rows_of

_QUARTER = np.float32(np.pi / 2)
_INFINITY_BITS, _SIGN_BIT = np.uint32(0x7F800000), np.uint32(0x80000000)
_S3, _S5, _S7 = (np.float32(1 / each) for each in (-6, 120, -5040))
_C0, _C2, _C4, _C6, _C8 = (np.float32(1 / each) for each in (1, -2, 24, -720, 40320))


def rotate(rows: Array, start: Array, slope: Array, axis: Array) -> None:
    first, rate = start / (2 * np.pi) % 1, slope / (2 * np.pi)
    _rotate(rows.view(np.float32), first.astype(np.float32), rate.astype(np.float32), axis)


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


def windows(stream: Array, starts: Array, n: int, dc: Array) -> Array:
    if len(starts) and not 0 <= starts.min() <= starts.max() <= len(stream) - n:
        raise IndexError("a window lies outside the stream")
    slots, parts = np.empty((len(starts), n), np.complex64), rows_of(stream)[0]
    _cut(parts, starts.astype(np.int64), dc.astype("c8"), slots.view(np.float32))
    return slots


@kernel("void(f4[::1], i8[::1], c8[::1], f4[:, ::1])", reorder=False)
def _cut(stream: Array, starts: Array, dc: Array, slots: Array) -> None:
    for m in range(len(slots)):
        own, slot, re, im = stream[2 * starts[m] :], slots[m], dc[m].real, dc[m].imag
        for i in range(len(slot) // 2):
            slot[real(i)], slot[imag(i)] = own[real(i)] - re, own[imag(i)] - im


def correlate(X: Array, Y: Array, frames: int, first: int, end: int) -> Array:
    sums = np.zeros((frames, X.shape[1]), np.complex64)
    _correlate(X.view(np.float32), Y.view(np.float32), first, end, sums.view(np.float32))
    return sums


@kernel("void(f4[:, ::1], f4[:, ::1], i8, i8, f4[:, ::1])")
def _correlate(X: Array, Y: Array, first: int, end: int, sums: Array) -> None:
    slots = len(X) // len(sums)
    for frame in range(len(sums)):
        total = sums[frame]
        for slot in range(frame * slots + first, frame * slots + end):
            x, y = X[slot], Y[slot]
            for i in range(len(total) // 2):
                x_re, x_im, y_re, y_im = x[real(i)], x[imag(i)], y[real(i)], y[imag(i)]
                re, im = total[real(i)], total[imag(i)]
                total[real(i)] = re + x_re * y_re + x_im * y_im
                total[imag(i)] = im + x_re * y_im - x_im * y_re


def rails(parts: Array, starts: Array, length: int) -> tuple[Array, Array]:
    bits, counts = np.empty((len(starts), 2), np.uint32), np.empty((len(starts), 2), np.int64)
    _rails(floats(parts).view(np.uint32), starts, length, bits, counts)
    return bits.view(np.float32), counts


@kernel("UniTuple(u4, 2)(u4[::1], u4)")
def _rail(bits: Array, sign: np.uint32) -> tuple[np.uint32, np.uint32]:
    """On the numbers' bits, which rise with their size: a maximum of floats does not vectorise."""
    most = count = np.uint32(0)
    for i in range(len(bits)):
        size = np.uint32(bits[i] ^ sign)
        most = max(most, size if size <= _INFINITY_BITS else np.uint32(0))
    rail = np.uint32(most ^ sign)
    for i in range(len(bits)):
        count = np.uint32(count + np.uint32(bits[i] == rail))
    return rail, count if most else np.uint32(0)


@kernel("void(u4[::1], i8[::1], i8, u4[:, ::1], i8[:, ::1])")
def _rails(bits: Array, starts: Array, length: int, levels: Array, counts: Array) -> None:
    for k in range(len(starts)):
        stretch = bits[starts[k] : starts[k] + length]
        levels[k, 0], counts[k, 0] = _rail(stretch, np.uint32(0))
        levels[k, 1], counts[k, 1] = _rail(stretch, _SIGN_BIT)
