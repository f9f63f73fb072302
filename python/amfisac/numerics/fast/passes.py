"""The twins of `numerics.passes`.

A loop along a row is a kernel of its own, since it would not vectorise within another.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array
from .jit import floats, imag, kernel, real, rows_of

_PARTS = np.array([[1], [1j]], np.complex64)
_SINGLE = np.dtype(np.float32), np.dtype(np.complex64)


def _maps(*leading: tuple[int, ...]) -> tuple[int, ...] | None:
    """The result's leading axes, or None unless each argument has all of them or the first few.

    The kernels take the leading axes as one, in which an argument's items each serve a run.
    """
    whole = max(leading, key=len)
    if all(each == whole for each in leading if each):
        return whole
    whole = np.broadcast_shapes(*leading)
    return whole if all(_is_start_of(whole, each) for each in leading) else None


def _is_start_of(whole: tuple[int, ...], own: tuple[int, ...]) -> bool:
    """Whether an array has all of these axes up to some one, and is broadcast along the rest."""
    padded = (1,) * (len(whole) - len(own)) + own
    shared = next((axis for axis, size in enumerate(padded) if size != whole[axis]), len(whole))
    return math.prod(padded[shared:]) == 1


def _has_all_maps(correlation: Array, sent: Array, *leading: tuple[int, ...]) -> bool:
    """Whether X*·Y has all of the leading axes, and the other arguments suit it."""
    maps = correlation.shape[:-2]
    is_alike = correlation.shape[-2:] == sent.shape[-2:]
    return is_alike and _maps(maps, sent.shape[:-2], *leading) == maps


@kernel("i8(i8, i8, i8)")
def _item(index: int, count: int, items: int) -> int:
    """Which of an argument's items serves this one of so many results."""
    return index * items // count


def power(x: Array) -> Array:
    if x.dtype != np.complex64:
        return NotImplemented
    result = np.empty(x.shape, np.float32)
    _power(floats(x), result.reshape(-1))
    return result


@kernel("void(f4[::1], f4[::1])")
def _power(parts: Array, result: Array) -> None:
    for i in range(len(result)):
        result[np.uint64(i)] = parts[real(i)] * parts[real(i)] + parts[imag(i)] * parts[imag(i)]


def delay_response(n: int, delay: ArrayLike) -> Array:
    delays = np.array(delay, float)
    result = np.empty((*delays.shape, n), complex)
    _ramps(delays.reshape(-1), result.reshape(-1, n))
    return result


@kernel("void(f8[::1], c16[:, ::1])")
def _ramps(delays: Array, result: Array) -> None:
    n = result.shape[1]
    for k in range(len(delays)):
        step, phasor, row = np.exp(-2j * np.pi * delays[k] / n), 1 + 0j, result[k]
        row[0] = 1
        for i in range(1, n // 2 + 1):
            phasor *= step
            row[i] = phasor
            row[n - i] = phasor.conjugate()


def sum_rows(weights: Array, values: Array) -> Array:
    maps = _maps(weights.shape[:-1], values.shape[:-2])
    if values.dtype not in _SINGLE or maps is None:
        return NotImplemented
    rows, n = values.shape[-2:]
    shape = (*maps, n)
    parts = floats(values, rows, n)
    if weights.dtype.kind != "c":
        sums = np.zeros(shape, values.dtype)
        _sum_by_real(floats(weights, rows), parts, floats(sums, n))
    elif values.dtype.kind == "c":
        sums = np.zeros(shape, values.dtype)
        _sum_by_complex(floats(weights, rows), parts, floats(sums, n))
    else:
        sums = sum_rows(weights.real, values) + 1j * sum_rows(weights.imag, values)
    return sums


@kernel("void(f4, f4[::1], f4[::1])")
def add_by_real(factor: float, row: Array, total: Array) -> None:
    for i in range(len(total)):
        total[i] += factor * row[i]


@kernel("void(f4, f4, f4[::1], f4[::1])")
def add_by_complex(re: float, im: float, row: Array, total: Array) -> None:
    for i in range(len(total) // 2):
        row_re, row_im, sum_re, sum_im = row[real(i)], row[imag(i)], total[real(i)], total[imag(i)]
        total[real(i)] = sum_re + re * row_re - im * row_im
        total[imag(i)] = sum_im + re * row_im + im * row_re


@kernel("void(f4[::1], f4[::1], f4[::1])")
def multiply(first: Array, second: Array, product: Array) -> None:
    for i in range(len(product) // 2):
        a, b, c, d = first[real(i)], first[imag(i)], second[real(i)], second[imag(i)]
        product[real(i)], product[imag(i)] = a * c - b * d, a * d + b * c


@kernel("void(f4[::1], f4[::1], f4[::1])")
def add_conjugate_product(first: Array, second: Array, total: Array) -> None:
    """Of the first's conjugate."""
    for i in range(len(total) // 2):
        a, b, c, d = first[real(i)], first[imag(i)], second[real(i)], second[imag(i)]
        re, im = total[real(i)], total[imag(i)]
        total[real(i)], total[imag(i)] = re + a * c + b * d, im + a * d - b * c


@kernel("void(f4, f4[::1], f4[::1])")
def add_power(weight: float, parts: Array, total: Array) -> None:
    for i in range(len(total)):
        re, im = parts[real(i)], parts[imag(i)]
        total[np.uint64(i)] += weight * (re * re + im * im)


@kernel("void(f4[::1], f4, f4, f4[::1])", reorder=False)
def subtract_complex(samples: Array, re: float, im: float, rest: Array) -> None:
    for i in range(len(rest) // 2):
        rest[real(i)], rest[imag(i)] = samples[real(i)] - re, samples[imag(i)] - im


@kernel("void(f4, f4[::1], f4[::1])")
def times_real(factor: float, row: Array, product: Array) -> None:
    """With a factor of 1 it is a copy, faster than Numba's own between slices."""
    for i in range(len(product)):
        product[i] = factor * row[i]


@kernel("void(f4, f4, f4[::1], f4[::1])")
def times_complex(re: float, im: float, row: Array, product: Array) -> None:
    for i in range(len(product) // 2):
        row_re, row_im = row[real(i)], row[imag(i)]
        product[real(i)], product[imag(i)] = re * row_re - im * row_im, re * row_im + im * row_re


@kernel("void(f4[::1], f4[::1], f4[::1])")
def add_product(first: Array, second: Array, total: Array) -> None:
    for i in range(len(total) // 2):
        a, b, c, d = first[real(i)], first[imag(i)], second[real(i)], second[imag(i)]
        re, im = total[real(i)], total[imag(i)]
        total[real(i)], total[imag(i)] = re + a * c - b * d, im + a * d + b * c


@kernel("void(f4[:, ::1], f4[:, :, ::1], f4[:, ::1])")
def _sum_by_real(weights: Array, values: Array, sums: Array) -> None:
    for m in range(len(sums)):
        own = weights[_item(m, len(sums), len(weights))]
        rows = values[_item(m, len(sums), len(values))]
        for r in range(len(rows)):
            add_by_real(own[r], rows[r], sums[m])


@kernel("void(f4[:, ::1], f4[:, :, ::1], f4[:, ::1])")
def _sum_by_complex(weights: Array, values: Array, sums: Array) -> None:
    for m in range(len(sums)):
        own = weights[_item(m, len(sums), len(weights))]
        rows = values[_item(m, len(sums), len(values))]
        for r in range(len(rows)):
            add_by_complex(own[real(r)], own[imag(r)], rows[r], sums[m])


def summed_power(values: Array) -> Array:
    if values.dtype != np.complex64:
        return NotImplemented
    *maps, rows, n = values.shape
    sums = np.zeros((*maps, n), np.float32)
    _sum_power(floats(values, rows, n), sums.reshape(-1, n))
    return sums


@kernel("void(f4[:, :, ::1], f4[:, ::1])")
def _sum_power(values: Array, sums: Array) -> None:
    for m in range(len(sums)):
        for r in range(values.shape[1]):
            add_power(1, values[m, r], sums[m])


def dot_rows(values: Array, weights: Array) -> Array:
    maps = _maps(weights.shape[:-1], values.shape[:-2])
    if values.dtype not in _SINGLE or maps is None:
        return NotImplemented
    rows, n = values.shape[-2:]
    sums = np.empty((*maps, rows), values.dtype)
    weights = weights[..., None, :]
    if values.dtype.kind == "c":
        # The real and the imaginary part are each a real product with the pairs.
        weights = weights.conj().astype(np.complex64) * _PARTS
    _dot_rows(floats(values, rows, n), floats(weights, *weights.shape[-2:]), floats(sums, rows))
    return sums


@kernel("f4(f4[::1], f4[::1])")
def dot(first: Array, second: Array) -> np.float32:
    total = np.float32(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1])")
def _dot_rows(values: Array, weights: Array, sums: Array) -> None:
    for m in range(len(sums)):
        own = weights[_item(m, len(sums), len(weights))]
        rows = values[_item(m, len(sums), len(values))]
        for r in range(len(rows)):
            for part in range(len(own)):
                sums[m, len(own) * r + part] = dot(rows[r], own[part])


def row_fit(
    correlation: Array, sent: Array, response: Array, weights: Array
) -> tuple[Array, Array]:
    if not _has_all_maps(correlation, sent, response.shape[:-1], weights.shape[:-1]):
        return NotImplemented
    overlap = np.empty(correlation.shape[:-1], np.complex64)
    norm = np.empty(overlap.shape, np.float32)
    rows, n = sent.shape[-2:]
    arrays = (
        floats(correlation, rows, n),
        floats(sent, rows, n),
        rows_of(response),
        floats(weights, n),
    )
    _row_fit(*arrays, overlap.reshape(-1, rows), norm.reshape(-1, rows))
    return overlap, norm


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, ::1], c8[:, ::1], f4[:, ::1])")
def _row_fit(
    correlation: Array, sent: Array, responses: Array, weights: Array, overlap: Array, norm: Array
) -> None:
    # The real and the imaginary part are each a real product with the pairs.
    along, across = np.empty_like(responses[0]), np.empty_like(responses[0])
    power = np.empty_like(weights[0])
    for m in range(len(norm)):
        own_sent = sent[_item(m, len(norm), len(sent))]
        response = responses[_item(m, len(norm), len(responses))]
        own = weights[_item(m, len(norm), len(weights))]
        for i in range(len(power)):
            re, im = response[real(i)], response[imag(i)]
            along[real(i)] = across[imag(i)] = own[i] * re
            along[imag(i)], across[real(i)] = own[i] * im, -own[i] * im
            power[i] = own[i] * (re * re + im * im)
        for r in range(norm.shape[1]):
            overlap[m, r] = complex(dot(correlation[m, r], along), dot(correlation[m, r], across))
            norm[m, r] = dot(own_sent[r], power)


def column_fit(
    correlation: Array, sent: Array, factors: Array, weights: Array
) -> tuple[Array, Array]:
    if not _has_all_maps(correlation, sent, factors.shape[:-1], weights.shape[:-1]):
        return NotImplemented
    *maps, rows, n = correlation.shape
    overlap, norm = np.zeros((*maps, n), np.complex64), np.zeros((*maps, n), np.float32)
    arrays = (
        floats(correlation, rows, n),
        floats(sent, rows, n),
        rows_of(factors),
        floats(weights, rows),
    )
    _column_fit(*arrays, rows_of(overlap), norm.reshape(-1, n))
    # Antennas that share what was sent have one norm.
    own = np.broadcast_shapes(sent.shape[:-2], factors.shape[:-1], weights.shape[:-1])
    return overlap, norm.reshape(math.prod(own), -1, n)[:, 0].reshape(*own, n)


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _column_fit(
    correlation: Array, sent: Array, factors: Array, weights: Array, overlap: Array, norm: Array
) -> None:
    for m in range(len(norm)):
        own_sent = sent[_item(m, len(norm), len(sent))]
        own = factors[_item(m, len(norm), len(factors))]
        by_row = weights[_item(m, len(norm), len(weights))]
        for r in range(len(by_row)):
            re, im = own[real(r)], own[imag(r)]
            if im:
                add_by_complex(by_row[r] * re, -by_row[r] * im, correlation[m, r], overlap[m])
            else:
                add_by_real(by_row[r] * re, correlation[m, r], overlap[m])
            add_by_real(by_row[r] * (re * re + im * im), own_sent[r], norm[m])


def subtracted(correlation: Array, sent: Array, responses: Array, factors: Array) -> Array:
    if not _has_all_maps(correlation, sent, responses.shape[:-2], factors.shape[:-2]):
        return NotImplemented
    result = np.empty(correlation.shape, np.complex64)
    _subtract(*_echoes(correlation, sent, responses, factors), 0, floats(result, *sent.shape[-2:]))
    return result


def left_power(
    correlation: Array, sent: Array, responses: Array, factors: Array, tiny: float
) -> Array:
    if not _has_all_maps(correlation, sent, responses.shape[:-2], factors.shape[:-2]):
        return NotImplemented
    result = np.empty(correlation.shape, np.float32)
    arrays = _echoes(correlation, sent, responses, factors)
    _subtract(*arrays, tiny, floats(result, *sent.shape[-2:]))
    return result


def _echoes(correlation: Array, sent: Array, responses: Array, factors: Array) -> list[Array]:
    arrays = correlation, sent, responses.astype(np.complex64), factors.astype(np.complex64)
    return [floats(each, *each.shape[-2:]) for each in arrays]


@kernel("void(f4[::1], f4[::1], f4[::1], f4[::1])")
def _subtract_row(row: Array, sent: Array, model: Array, left: Array) -> None:
    for i in range(len(sent)):
        re = row[real(i)] - sent[np.uint64(i)] * model[real(i)]
        im = row[imag(i)] - sent[np.uint64(i)] * model[imag(i)]
        left[real(i)], left[imag(i)] = re, im


@kernel("void(f4[::1], f4[::1], f4[::1], f4, f4[::1])")
def _left_in_row(row: Array, sent: Array, model: Array, tiny: float, left: Array) -> None:
    for i in range(len(sent)):
        re = row[real(i)] - sent[np.uint64(i)] * model[real(i)]
        im = row[imag(i)] - sent[np.uint64(i)] * model[imag(i)]
        left[np.uint64(i)] = (re * re + im * im) / (sent[np.uint64(i)] + tiny)


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4, f4[:, :, ::1])")
def _subtract(
    correlation: Array, sent: Array, responses: Array, factors: Array, tiny: float, result: Array
) -> None:
    """The result's size says whether it is what is left, or the power of that."""
    model = np.empty(correlation.shape[2], np.float32)
    for m in range(len(result)):
        own_sent = sent[_item(m, len(result), len(sent))]
        echoes = responses[_item(m, len(result), len(responses))]
        own = factors[_item(m, len(result), len(factors))]
        for r in range(result.shape[1]):
            times_complex(own[0, real(r)], own[0, imag(r)], echoes[0], model)
            for k in range(1, len(echoes)):
                add_by_complex(own[k, real(r)], own[k, imag(r)], echoes[k], model)
            if result.shape[2] == len(model):
                _subtract_row(correlation[m, r], own_sent[r], model, result[m, r])
            else:
                _left_in_row(correlation[m, r], own_sent[r], model, tiny, result[m, r])


def scaled(values: Array, by_row: Array, by_column: Array) -> Array:
    maps = values.shape[:-2]
    if values.dtype not in _SINGLE or _maps(maps, by_row.shape[:-1], by_column.shape[:-1]) != maps:
        return NotImplemented
    rows, n = values.shape[-2:]
    parts = floats(values, rows, n)
    factors = by_row.astype(np.complex64, "C").reshape(-1, rows)
    columns = np.repeat(floats(by_column, n), parts.shape[2] // n, axis=1)
    result = np.empty(values.shape, values.dtype)
    _scale(parts, factors, columns, floats(result, rows, n))
    return result


@kernel("void(f4[::1], f4, f4[::1], f4[::1])")
def scale_row(row: Array, factor: float, columns: Array, result: Array) -> None:
    for i in range(len(row)):
        result[i] = factor * row[i] * columns[i]


@kernel("void(f4[::1], c8, f4[::1], f4[::1])")
def _turn_row(row: Array, factor: complex, columns: Array, result: Array) -> None:
    for i in range(len(row) // 2):
        re, im = row[real(i)] * columns[real(i)], row[imag(i)] * columns[imag(i)]
        result[real(i)] = re * factor.real - im * factor.imag
        result[imag(i)] = re * factor.imag + im * factor.real


@kernel("void(f4[:, :, ::1], c8[:, ::1], f4[:, ::1], f4[:, :, ::1])")
def _scale(parts: Array, factors: Array, columns: Array, result: Array) -> None:
    for m in range(len(parts)):
        by_row = factors[_item(m, len(parts), len(factors))]
        by_column = columns[_item(m, len(parts), len(columns))]
        for r in range(len(by_row)):
            if by_row[r].imag:
                _turn_row(parts[m, r], by_row[r], by_column, result[m, r])
            else:
                scale_row(parts[m, r], by_row[r].real, by_column, result[m, r])


def multiplied(values: Array, factors: Array) -> Array:
    if values.dtype != np.complex64 or not _has_all_maps(values, factors):
        return NotImplemented
    result = np.empty(values.shape, np.complex64)
    own = factors.astype(np.complex64, copy=False)
    _multiply(*(floats(each, *values.shape[-2:]) for each in (values, own, result)))
    return result


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])")
def _multiply(values: Array, factors: Array, result: Array) -> None:
    for m in range(len(values)):
        own = factors[_item(m, len(values), len(factors))]
        for r in range(len(own)):
            multiply(values[m, r], own[r], result[m, r])


def less_product(values: Array, factors: Array, by_column: Array) -> Array:
    if values.dtype != np.complex64 or not _has_all_maps(values, factors, by_column.shape[:-1]):
        return NotImplemented
    result = np.array(values, order="C")
    own = factors.astype(np.complex64, copy=False)
    shape = values.shape[-2:]
    _add_products(floats(own, *shape), rows_of(-by_column), floats(result, *shape))
    return result


@kernel("void(f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1])")
def _add_products(factors: Array, by_column: Array, totals: Array) -> None:
    for m in range(len(totals)):
        own = factors[_item(m, len(totals), len(factors))]
        columns = by_column[_item(m, len(totals), len(by_column))]
        for r in range(len(own)):
            add_product(own[r], columns, totals[m, r])


def phasors(frequencies: Array | float, times: Array) -> Array:
    frequencies = np.array(frequencies, float)
    result = np.empty((*frequencies.shape, len(times)), complex)
    _phasors(
        frequencies.reshape(-1), times.astype(float), result.reshape(-1, len(times)).view(float)
    )
    return result


@kernel("void(f8, f8[::1], f8[::1])", reorder=False)
def _phasor_row(frequency: float, times: Array, row: Array) -> None:
    for i in range(len(times)):
        turns = frequency * times[np.uint64(i)]
        # Taylor series of an eighth of the angle, then doubled thrice: within 1e-10.
        x = np.pi / 4 * (turns - np.rint(turns))
        u = x * x
        sin = x * (1 - u / 6 * (1 - u / 20 * (1 - u / 42 * (1 - u / 72))))
        cos = 1 - u / 2 * (1 - u / 12 * (1 - u / 30 * (1 - u / 56 * (1 - u / 90))))
        for _ in range(3):
            cos, sin = cos * cos - sin * sin, (sin + sin) * cos
        row[real(i)], row[imag(i)] = cos, sin


@kernel("void(f8[::1], f8[::1], f8[:, ::1])", reorder=False)
def _phasors(frequencies: Array, times: Array, result: Array) -> None:
    for k in range(len(frequencies)):
        _phasor_row(frequencies[k], times, result[k])


def mean_power(x: Array) -> Array:
    if x.dtype not in _SINGLE or not x.size:
        return NotImplemented
    energy = np.empty(x.shape[:-1])
    _energies(floats(x, x.shape[-1]), energy.reshape(-1))
    return energy / x.shape[-1]


@kernel("void(f4[:, ::1], f8[::1])")
def _energies(rows: Array, energy: Array) -> None:
    for m in range(len(rows)):
        energy[m] = dot(rows[m], rows[m])


def excerpts(stream: Array, starts: Array, size: int) -> Array:
    rows = np.empty((len(starts), size), np.complex64)
    _excerpts(
        floats(stream.astype(np.complex64, copy=False)),
        starts.astype(np.int64),
        rows.view(np.float32),
    )
    return rows


@kernel("void(f4[::1], i8[::1], f4[:, ::1])")
def _excerpts(stream: Array, starts: Array, rows: Array) -> None:
    for m in range(len(rows)):
        first = 2 * starts[m]
        held, row = stream[max(first, 0) : max(first + rows.shape[1], 0)], rows[m, max(-first, 0) :]
        if len(held) < rows.shape[1]:
            rows[m] = 0
        times_real(1, held, row[: len(held)])


def windowed(stream: Array, count: int, hop: int, window: Array) -> Array:
    rows = np.empty((*stream.shape[:-1], count, len(window)), np.complex64)
    parts = rows_of(stream)
    _window(parts, hop, np.repeat(window.astype(np.float32), 2), floats(rows, *rows.shape[-2:]))
    return rows


@kernel("void(f4[:, ::1], i8, f4[::1], f4[:, :, ::1])")
def _window(streams: Array, hop: int, window: Array, rows: Array) -> None:
    for m in range(len(rows)):
        for r in range(rows.shape[1]):
            own = streams[m][2 * r * hop :][: len(window)]
            scale_row(own, 1, window, rows[m, r])
            rows[m, r, len(own) :] = 0
