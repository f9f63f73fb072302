"""`radio.timing.rotate` as one loop, with a sine and cosine that vectorise."""

import numpy as np

from ..checks import Array
from .jit import kernel


@kernel("void(c8[:, ::1], f8[::1], f8[::1], f4[::1])", reorder=False)
def rotate(rows: Array, start: Array, slope: Array, axis: Array) -> None:
    f = np.float32
    for m in range(len(rows)):
        row = rows[m].view(np.float32)
        first, rate = f(start[m] / (2 * np.pi) % 1), f(slope[m] / (2 * np.pi))
        for i in range(len(axis)):
            turns = first + rate * axis[i]
            # Taylor series of a quarter of the angle, then doubled twice: within 1e-6.
            x = f(np.pi / 2) * (turns - np.floor(turns + f(0.5)))
            u = x * x
            sin = x + x * u * (
                f(-1 / 6) + u * (f(1 / 120) + u * (f(-1 / 5040) + u * f(1 / 362880)))
            )
            cos = f(1) + u * (f(-1 / 2) + u * (f(1 / 24) + u * (f(-1 / 720) + u * f(1 / 40320))))
            cos, sin = cos * cos - sin * sin, f(2) * sin * cos
            cos, sin = cos * cos - sin * sin, f(2) * sin * cos
            re, im = row[2 * i], row[2 * i + 1]
            row[2 * i], row[2 * i + 1] = re * cos - im * sin, re * sin + im * cos
