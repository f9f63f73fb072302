"""`radio.timing.rotate` as one loop, with a sine and cosine that vectorise."""

import numpy as np

from ..checks import Array
from .jit import imag, kernel, real


def rotate(rows: Array, start: Array, slope: Array, axis: Array) -> None:
    first, rate = start / (2 * np.pi) % 1, slope / (2 * np.pi)
    _rotate(rows.view(np.float32), first.astype(np.float32), rate.astype(np.float32), axis)


@kernel("void(f4[:, ::1], f4[::1], f4[::1], f4[::1])", reorder=False)
def _rotate(rows: Array, firsts: Array, rates: Array, axis: Array) -> None:
    f = np.float32
    # Adding this and taking it away rounds a float32 to a whole number.
    rounding = f(3 * 2**22)
    for m in range(len(rows)):
        row, first, rate = rows[m], firsts[m], rates[m]
        for i in range(len(axis)):
            turns = first + rate * axis[np.uint64(i)]
            # Taylor series of a quarter of the angle, then doubled twice: within 1e-6.
            x = f(np.pi / 2) * (turns - ((turns + rounding) - rounding))
            u = x * x
            sin = x + x * u * (
                f(-1 / 6) + u * (f(1 / 120) + u * (f(-1 / 5040) + u * f(1 / 362880)))
            )
            cos = f(1) + u * (f(-1 / 2) + u * (f(1 / 24) + u * (f(-1 / 720) + u * f(1 / 40320))))
            cos, sin = cos * cos - sin * sin, f(2) * sin * cos
            cos, sin = cos * cos - sin * sin, f(2) * sin * cos
            re, im = row[real(i)], row[imag(i)]
            row[real(i)], row[imag(i)] = re * cos - im * sin, re * sin + im * cos
