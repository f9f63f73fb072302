"""The twins of the passes over preambles, in `radio.sync.preambles` and `radio.sync.dc_offset`."""

import numpy as np

from ...checks import Array
from .jit import floats, imag, kernel, real, rows_of
from .passes import add_conjugate_product, add_power, delay_response


def finite_windows(stream: Array, starts: Array, size: int, dc: complex) -> Array:
    if stream.ndim != 1:
        return NotImplemented
    samples = np.empty((*starts.shape, size), np.complex64)
    _finite_windows(rows_of(stream)[0], starts.astype(np.int64).ravel(), dc, rows_of(samples))
    return samples


@kernel("void(f4[::1], i8[::1], c8, f4[:, ::1])", reorder=False)
def _finite_windows(stream: Array, starts: Array, dc: complex, samples: Array) -> None:
    for m in range(len(samples)):
        row = samples[m]
        for i in range(len(row) // 2):
            place = min(max(starts[m] + i, 0), len(stream) // 2 - 1)
            re, im = stream[real(place)] - dc.real, stream[imag(place)] - dc.imag
            is_finite = (abs(re) < np.inf) & (abs(im) < np.inf)
            row[real(i)], row[imag(i)] = re if is_finite else 0, im if is_finite else 0


def sent_spectra(sweep: Array, delays: Array, signs: Array) -> Array:
    spectra = np.empty((len(delays), 3, len(sweep)), np.complex64)
    _sent_spectra(sweep, delay_response(len(sweep), delays), signs, spectra)
    return spectra


@kernel("void(c16[::1], c16[:, ::1], f8[:, ::1], c8[:, :, ::1])")
def _sent_spectra(sweep: Array, ramps: Array, signs: Array, spectra: Array) -> None:
    for m in range(len(spectra)):
        for i in range(len(sweep)):
            spectra[m, 0, i] = spectra[m, 1, i] = value = sweep[i] * ramps[m, i]
            spectra[m, 2, i] = signs[m, i] * value


def sums_without_channel(Y: Array, X: Array, constant: Array) -> tuple[Array, Array, Array]:
    if Y.dtype != np.complex64 or Y.ndim != 3 or constant.shape != Y.shape[1:]:
        return NotImplemented
    sums = np.zeros((len(Y), 4))
    _without_channel(floats(Y, *Y.shape[1:]), floats(X, *Y.shape[1:]), rows_of(constant), sums)
    return sums[:, 0], sums[:, 1], sums[:, 2] + 1j * sums[:, 3]


@kernel("void(f4[::1], f4[::1])")
def _divide(parts: Array, power: Array) -> None:
    for i in range(len(power)):
        gain = np.float32(1) / power[np.uint64(i)] if power[np.uint64(i)] else np.float32(0)
        parts[real(i)], parts[imag(i)] = parts[real(i)] * gain, parts[imag(i)] * gain


@kernel("void(f4[::1], f4[::1], f4[::1], f4[::1])")
def _left(y: Array, x: Array, channel: Array, left: Array) -> None:
    for i in range(len(left) // 2):
        a, b, c, d = x[real(i)], x[imag(i)], channel[real(i)], channel[imag(i)]
        left[real(i)], left[imag(i)] = y[real(i)] - (a * c - b * d), y[imag(i)] - (a * d + b * c)


@kernel("void(f4[::1], f4[::1], f8[::1])")
def _add_sums(first: Array, second: Array, sums: Array) -> None:
    """Both energies, and the parts of the inner product. Squares need double precision's range."""
    own = other = re = im = np.float64(0)
    for i in range(len(first) // 2):
        a, b = np.float64(first[real(i)]), np.float64(first[imag(i)])
        c, d = np.float64(second[real(i)]), np.float64(second[imag(i)])
        own, other = own + a * a + b * b, other + c * c + d * d
        re, im = re + a * c + b * d, im + a * d - b * c
    sums[0], sums[1], sums[2], sums[3] = sums[0] + own, sums[1] + other, sums[2] + re, sums[3] + im


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], f8[:, ::1])")
def _without_channel(Y: Array, X: Array, constant: Array, sums: Array) -> None:
    work, power = np.empty((4, Y.shape[2]), np.float32), np.empty(Y.shape[2] // 2, np.float32)
    for m in range(len(Y)):
        work[:], power[:] = 0, 0
        for r in range(len(constant)):
            add_conjugate_product(X[m, r], constant[r], work[0])
            add_conjugate_product(X[m, r], Y[m, r], work[1])
            add_power(1, X[m, r], power)
        _divide(work[0], power)
        _divide(work[1], power)
        for r in range(len(constant)):
            _left(constant[r], X[m, r], work[0], work[2])
            _left(Y[m, r], X[m, r], work[1], work[3])
            _add_sums(work[2], work[3], sums[m])


def symbol_sums(symbols: Array) -> tuple[Array, ...]:
    count, _, size = symbols.shape
    correlation, sums = np.empty((count, size), complex), np.empty((5, count))
    _symbol_sums(rows_of(symbols).reshape(count, 3, -1), correlation.view(float), sums)
    return correlation, sums[0], sums[1], sums[2], sums[3] + 1j * sums[4]


@kernel("UniTuple(f8, 5)(f4[::1], f4[::1], f4[::1], f8[::1])")
def _sums_of_one(first: Array, second: Array, third: Array, total: Array) -> tuple[float, ...]:
    energy = agreement = most = turn_re = turn_im = 0.0
    for i in range(len(total) // 2):
        a, b = np.float64(first[real(i)]), np.float64(first[imag(i)])
        c, d, e, f = second[real(i)], second[imag(i)], third[real(i)], third[imag(i)]
        re, im, own = a + c + e, b + d + f, (a + c) * e + (b + d) * f
        total[real(i)], total[imag(i)] = re, im
        energy, agreement, most = energy + re * re + im * im, agreement + own, most + abs(own)
        turn_re, turn_im = turn_re + a * c + b * d, turn_im + a * d - b * c
    return energy, agreement, most, turn_re, turn_im


@kernel("void(f4[:, :, ::1], f8[:, ::1], f8[:, ::1])")
def _symbol_sums(symbols: Array, correlation: Array, sums: Array) -> None:
    for m in range(len(symbols)):
        own = _sums_of_one(symbols[m, 0], symbols[m, 1], symbols[m, 2], correlation[m])
        for k in range(len(own)):
            sums[k, m] = own[k]
