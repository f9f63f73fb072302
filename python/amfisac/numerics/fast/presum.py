"""The twins of the two passes over the slots' spectra in `sensing.clutter.static.presum`."""

import numpy as np

from ...checks import Array
from .jit import floats, imag, kernel, real, rows_of
from .passes import add_power


def slot_sums(Y: Array, X: Array, response: Array) -> tuple[Array, ...]:
    if Y.ndim != 2 or response.ndim != 1:
        return NotImplemented
    sums = np.empty((5, len(Y)))
    _slot_sums(rows_of(Y), rows_of(X), rows_of(response)[0], sums)
    return sums[0], sums[1], sums[2], sums[3] + 1j * sums[4]


@kernel("UniTuple(f4, 5)(f4[::1], f4[::1], f4[::1])")
def _sums_of_one(y: Array, x: Array, response: Array) -> tuple[np.float32, ...]:
    energy = sent = expected = overlap_re = overlap_im = np.float32(0)
    for i in range(len(y) // 2):
        a, b, c, d = x[real(i)], x[imag(i)], y[real(i)], y[imag(i)]
        re = a * response[real(i)] - b * response[imag(i)]
        im = a * response[imag(i)] + b * response[real(i)]
        energy += c * c + d * d
        sent += a * a + b * b
        expected += re * re + im * im
        overlap_re += re * c + im * d
        overlap_im += re * d - im * c
    return energy, sent, expected, overlap_re, overlap_im


@kernel("void(f4[:, ::1], f4[:, ::1], f4[::1], f8[:, ::1])")
def _slot_sums(Y: Array, X: Array, response: Array, sums: Array) -> None:
    for m in range(len(Y)):
        own = _sums_of_one(Y[m], X[m], response)
        for k in range(len(own)):
            sums[k, m] = own[k]


def row_sums(
    Y: Array, X: Array, weights: Array, factors: Array, scatter: float
) -> tuple[Array, Array]:
    if Y.ndim != 2:
        return NotImplemented
    shape = len(weights), Y.shape[1]
    sums, spectrum = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
    arrays = rows_of(Y), rows_of(X), floats(weights, weights.shape[1]), rows_of(factors)
    _row_sums(*arrays, scatter, sums.view(np.float32), spectrum)
    return sums, spectrum


@kernel("void(f4[::1], f4[::1], f4, f4, f4[::1])")
def _add_slot(y: Array, x: Array, re: float, im: float, sums: Array) -> None:
    for i in range(len(sums) // 2):
        a, b, c, d = x[real(i)], x[imag(i)], y[real(i)], y[imag(i)]
        own_re, own_im, sum_re, sum_im = a * c + b * d, a * d - b * c, sums[real(i)], sums[imag(i)]
        sums[real(i)] = sum_re + re * own_re - im * own_im
        sums[imag(i)] = sum_im + re * own_im + im * own_re


@kernel("void(f4[::1], f4, f4[::1])")
def _weigh_slot(x: Array, scatter: float, weighted: Array) -> None:
    for i in range(len(x) // 2):
        re, im = x[real(i)], x[imag(i)]
        weight = np.float32(1) / (np.float32(1) + scatter * (re * re + im * im))
        weighted[real(i)], weighted[imag(i)] = weight * re, weight * im


@kernel("void(f4, f4[::1], f4[::1], f4[::1])")
def _add_weighted_power(weight: float, x: Array, weighted: Array, total: Array) -> None:
    for i in range(len(total)):
        power = x[real(i)] * weighted[real(i)] + x[imag(i)] * weighted[imag(i)]
        total[np.uint64(i)] += weight * power


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4, f4[:, ::1], f4[:, ::1])")
def _row_sums(
    Y: Array, X: Array, weights: Array, factors: Array, scatter: float, sums: Array, spectrum: Array
) -> None:
    weighted = np.empty(X.shape[1], np.float32)
    for r in range(len(sums)):
        for k in range(weights.shape[1]):
            if not weights[r, k]:
                continue
            m = r * weights.shape[1] + k
            re, im = factors[r, real(k)], factors[r, imag(k)]
            if scatter:
                _weigh_slot(X[m], scatter, weighted)
                _add_slot(Y[m], weighted, re, im, sums[r])
                _add_weighted_power(weights[r, k], X[m], weighted, spectrum[r])
            else:
                _add_slot(Y[m], X[m], re, im, sums[r])
                add_power(weights[r, k], X[m], spectrum[r])
