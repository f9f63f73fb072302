"""`design.dual_sums` as fused loops. That module documents the arguments and results."""

import numpy as np

from ..checks import Array
from .jit import imag, kernel, real


@kernel("f8[:, ::1](f8[:, ::1], c16[:, ::1], f8[:, ::1])")
def dual_sums(weights: Array, response: Array, point: Array) -> Array:
    sums = np.empty((len(point), 10))
    for slot in range(len(point)):
        a, parts = weights[slot], response[slot % len(response)].view(np.float64)
        z_re, z_im, mu = point[slot, 0], point[slot, 1], point[slot, 2]
        value = gx = gy = gm = bend = xx = xy = xm = yy = ym = mm = 0.0
        outside = 0
        for i in range(len(a)):
            l_re, l_im = parts[real(i)], parts[imag(i)]
            w_re, w_im = 1 - z_re * l_re + z_im * l_im, -z_re * l_im - z_im * l_re
            g = w_re * w_re + w_im * w_im
            outside += g >= mu
            u = 1 / (mu - g)
            vx, vy = -2 * mu * (w_re * l_re + w_im * l_im), 2 * mu * (w_re * l_im - w_im * l_re)
            second = a[i] * u * u
            third = 2 * second * u
            value += a[i] * u * g
            gx += second * vx
            gy += second * vy
            gm += second * g * g
            bend += second * (l_re * l_re + l_im * l_im)
            xx += third * vx * vx
            xy += third * vx * vy
            xm += third * vx * g
            yy += third * vy * vy
            ym += third * vy * g
            mm += third * g * g
        bend *= 2 * mu * mu
        row = sums[slot]
        row[0] = np.inf if outside else mu * value
        row[1], row[2], row[3] = mu * gx, mu * gy, -gm
        row[4], row[5], row[6] = xx + bend, xy, -xm
        row[7], row[8], row[9] = yy + bend, -ym, mm
    return sums


@kernel("f8[:, ::1](c16[:, ::1], f8[:, ::1])")
def misfit(response: Array, point: Array) -> Array:
    g = np.empty((len(point), response.shape[1]))
    for slot in range(len(point)):
        parts, row = response[slot % len(response)].view(np.float64), g[slot]
        z_re, z_im = point[slot, 0], point[slot, 1]
        for i in range(len(row)):
            l_re, l_im = parts[real(i)], parts[imag(i)]
            w_re, w_im = 1 - z_re * l_re + z_im * l_im, z_re * l_im + z_im * l_re
            row[i] = w_re * w_re + w_im * w_im
    return g
