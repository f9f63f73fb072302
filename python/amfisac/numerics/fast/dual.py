"""`design.dual_sums` as fused loops, and the usual case of `design.dpd_dual` on top of them."""

import numpy as np

from ...checks import Array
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


@kernel("f8[::1](f8[:, ::1], c16[:, ::1], f8[:, ::1], f8)")
def _terms(weights: Array, response: Array, point: Array, noise: float) -> Array:
    """The dual's value, gradient and Hessian for one slot."""
    terms, (z_re, z_im, mu) = dual_sums(weights, response, point)[0], point[0]
    terms[0] += noise * (z_re * z_re + z_im * z_im) + mu
    terms[1], terms[2], terms[3] = (
        terms[1] + 2 * noise * z_re,
        terms[2] + 2 * noise * z_im,
        terms[3] + 1,
    )
    terms[4], terms[7] = terms[4] + 2 * noise, terms[7] + 2 * noise
    return terms


@kernel("f8[:, ::1](f8[::1], c16[:, ::1], f8)")
def _best_z(power: Array, response: Array, noise: float) -> Array:
    parts, re, im, total = response[0].view(np.float64), 0.0, 0.0, noise
    for i in range(len(power)):
        l_re, l_im, p = parts[real(i)], parts[imag(i)], power[np.uint64(i)]
        re, im, total = re + p * l_re, im - p * l_im, total + p * (l_re * l_re + l_im * l_im)
    point = np.zeros((1, 3))
    point[0, 0], point[0, 1] = re / total, im / total
    return point


@kernel("b1[::1](c16[:, ::1], c16[:, ::1], f8, f8, f8, i8, f8)")
def plain_pilots(
    spectra: Array, responses: Array, noise: float, budget: float, least: float, steps: int,
    tolerance: float,
) -> Array:  # fmt: skip
    """`dpd_dual.solve` by full Newton steps: the data's spectra become the pilots'.

    Returns which slots that left uncertified, and as they were.
    """
    n, left = spectra.shape[1], np.ones(len(spectra), np.bool_)
    weights, roots, pilot, sent = np.empty((1, n)), np.empty(n), np.empty(n), np.empty(n)
    for slot in range(len(spectra)):
        data, power = spectra[slot].view(np.float64), weights[0]
        response, total, empty = responses[slot % len(responses) :][:1], 0.0, 0
        for i in range(n):
            own = (data[real(i)] * data[real(i)] + data[imag(i)] * data[imag(i)]) / budget
            power[np.uint64(i)], total, empty = own, total + own, empty + (own < least)
        if empty or not total < 1e300:
            continue
        for i in range(n):
            roots[np.uint64(i)] = np.sqrt(power[np.uint64(i)])
        point = _best_z(power, response, noise)
        g, mean, highest = misfit(response, point)[0], 0.0, 0.0
        for i in range(n):
            mean += power[np.uint64(i)] * g[np.uint64(i)] / total
            highest = max(highest, g[np.uint64(i)] * (1 + roots[np.uint64(i)]))
        point[0, 2] = max(mean * (1 + np.sqrt(total)), highest) + 1e-30
        terms = _terms(weights, response, point, noise)
        for _ in range(steps):
            _, x, y, m, xx, xy, xm, yy, ym, mm = terms
            a, b, c = yy * mm - ym * ym, xm * ym - xy * mm, xy * ym - xm * yy
            d, e, f = xx * mm - xm * xm, xy * xm - xx * ym, xx * yy - xy * xy
            step = np.array([a * x + b * y + c * m, b * x + d * y + e * m, c * x + e * y + f * m])
            step /= xx * a + xy * b + xm * c
            if not x * step[0] + y * step[1] + m * step[2] > 1e-2 * tolerance * terms[0]:
                break
            point[0] -= step
            terms = _terms(weights, response, point, noise)
        g, mu, size, kept = misfit(response, point)[0], point[0, 2], 0.0, 0.0
        for i in range(n):
            own = roots[np.uint64(i)] * g[np.uint64(i)] / (mu - g[np.uint64(i)])
            pilot[np.uint64(i)], size = own, size + own * own
        scale = 1 / np.sqrt(size)
        for i in range(n):
            sent[np.uint64(i)] = (roots[np.uint64(i)] + scale * pilot[np.uint64(i)]) ** 2
        best = _best_z(sent, response, noise)
        g = misfit(response, best)[0]
        for i in range(n):
            kept += sent[np.uint64(i)] * g[np.uint64(i)]
        if 1 - (kept + noise * (best[0, 0] ** 2 + best[0, 1] ** 2)) / terms[0] <= tolerance:
            left[slot] = False
            for i in range(n):
                gain = scale * pilot[np.uint64(i)] / roots[np.uint64(i)]
                data[real(i)], data[imag(i)] = gain * data[real(i)], gain * data[imag(i)]
    return left
