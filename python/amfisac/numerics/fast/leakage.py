"""The twins of the canceller's passes over its samples, in `radio.leakage`."""

from typing import Any

import numpy as np

from ...checks import Array
from .jit import floats, imag, kernel, real, rows_of
from .passes import (
    add_by_complex,
    add_by_real,
    add_product,
    dot,
    multiply,
    subtract_complex,
    times_complex,
    times_real,
)
from .timing import rotate_row

# As `phase_noise` has it. A constant lets the loops over a group unroll.
_GROUP = 8
# So many rows of a Cholesky factor share one pass over the earlier ones.
_ROWS_AT_ONCE = 8


def combined(spectra: Array, responses: Array) -> Array:
    if responses.shape != (len(spectra), spectra.shape[-1]):
        return NotImplemented
    total, parts = np.empty(spectra.shape[1:], np.complex64), rows_of(spectra)
    _combine(parts.reshape(len(spectra), -1, parts.shape[1]), rows_of(responses), rows_of(total))
    return total


@kernel("void(f4[:, :, ::1], f4[:, ::1], f4[:, ::1])")
def _combine(spectra: Array, responses: Array, total: Array) -> None:
    for m in range(len(total)):
        total[m] = 0
        for k in range(len(spectra)):
            add_product(spectra[k, m], responses[k], total[m])


def weighted_sum(weights: Array, samples: Array) -> Array:
    if weights.shape != samples.shape[:-1]:
        return NotImplemented
    total = np.empty(samples.shape[1:], np.complex64)
    _weighted_sum(rows_of(weights).reshape(-1, 2), rows_of(samples), rows_of(total))
    return total


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _weighted_sum(weights: Array, samples: Array, total: Array) -> None:
    for m in range(len(total)):
        times_complex(weights[m, 0], weights[m, 1], samples[m], total[m])
        for row in range(m + len(total), len(samples), len(total)):
            add_by_complex(weights[row, 0], weights[row, 1], samples[row], total[m])


def add_echo(Y: Array, X: Array, response: Array, turns: Array) -> Any:
    fits = X.shape == Y.shape[-X.ndim :] and turns.shape == X.shape[:-1]
    if not (fits and response.shape[:-1] == Y.shape[:-2] and Y.flags.c_contiguous):
        return NotImplemented
    _add_echo(rows_of(Y), rows_of(X), rows_of(response), rows_of(turns).reshape(-1, 2))
    return None


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _add_echo(Y: Array, X: Array, responses: Array, turns: Array) -> None:
    turned, each = np.empty_like(responses[0]), len(Y) // len(responses)
    for m in range(len(Y)):
        slot = m % len(X)
        times_complex(turns[slot, 0], turns[slot, 1], responses[m // each], turned)
        add_product(X[slot], turned, Y[m])


def without_constant(samples: Array, constant: Array | complex) -> Array:
    rest = np.empty(samples.shape, np.complex64)
    constants = np.asarray(constant)
    if constants.shape != samples.shape[: constants.ndim]:
        return NotImplemented
    for antenna, each in np.ndenumerate(constants):
        own = rows_of(samples[antenna]).ravel()
        subtract_complex(own, each.real, each.imag, floats(rest[antenna]))
    return rest


def subtract(received: Array, leakage: Array, turns: Array | None) -> Array:
    if received.dtype != np.complex64 or not received.flags.c_contiguous:
        return NotImplemented
    if leakage.shape != received.shape:
        return NotImplemented
    if turns is not None and turns.shape != received.shape[-turns.ndim :]:
        return NotImplemented
    energy, factors = np.empty(received.shape[:-1]), received[:0] if turns is None else turns
    parts = floats(factors.reshape(-1, received.shape[-1]), received.shape[-1])
    _subtract(rows_of(received), rows_of(leakage), parts, energy.reshape(-1))
    return energy / received.shape[-1]


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f8[::1])")
def _subtract(received: Array, leakage: Array, turns: Array, energy: Array) -> None:
    turned = np.empty(received.shape[1], np.float32)
    for m in range(len(received)):
        if len(turns):
            multiply(leakage[m], turns[m % len(turns)], turned)
        add_by_real(-1, turned if len(turns) else leakage[m], received[m])
        energy[m] = dot(received[m], received[m])


def add_covariance(normal: Array, first: Array, gained: Array, lost: Array, weight: float) -> None:
    _add_covariance(normal, *map(np.ascontiguousarray, (first, gained, lost)), weight)


@kernel("void(c16[:, ::1], c16[:, :, ::1], c16[:, ::1], c16[:, ::1], f8)")
def _add_covariance(normal: Array, first: Array, gained: Array, lost: Array, weight: float) -> None:
    terms, _, taps = first.shape
    for a in range(terms):
        # Each row moves one place to the left in this buffer, so that a diagonal stays in place.
        diagonals = np.empty((terms, 2 * taps), np.complex128)
        for delay in range(taps):
            for b in range(terms):
                row, total = diagonals[b, taps - delay :], normal[a * taps + delay, b * taps :]
                if delay:
                    row[0] = first[b, a, delay]
                    new, old = gained[a, delay - 1].conjugate(), lost[a, delay - 1].conjugate()
                    for j in range(taps - 1):
                        row[np.uint64(j + 1)] += new * gained[b, j] - old * lost[b, j]
                for j in range(taps):
                    if not delay:
                        row[j] = first[a, b, j].conjugate()
                    total[j] += complex(weight * row[j].real, weight * row[j].imag)


def window_sums(stretches: Array, n: int, hop: int) -> Array:
    sums = np.empty((*stretches.shape[:-1], (stretches.shape[-1] - n) // hop + 1), np.complex64)
    _window_sums(rows_of(stretches), n, hop, rows_of(sums))
    return sums


@kernel("void(f4[:, ::1], i8, i8, f4[:, ::1])")
def _window_sums(stretches: Array, n: int, hop: int, sums: Array) -> None:
    parts = np.zeros((2, 2 * n), np.float32)
    for i in range(n):
        parts[0, real(i)] = parts[1, imag(i)] = 1
    for m in range(len(sums)):
        for k in range(sums.shape[1] // 2):
            window = stretches[m, 2 * k * hop :]
            sums[m, real(k)], sums[m, imag(k)] = dot(parts[0], window), dot(parts[1], window)


def group_sums(received: Array, model: Array) -> tuple[Array, Array]:
    if received.shape != model.shape:
        return NotImplemented
    shape = (*model.shape[:-1], model.shape[-1] // _GROUP)
    products, energy = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    _group_sums(rows_of(received), rows_of(model), rows_of(products), energy.reshape(-1, shape[-1]))
    return products, energy


@kernel("void(f4[::1], f4[::1], f4[::1], f4[::1])")
def _products(y: Array, x: Array, products: Array, power: Array) -> None:
    for i in range(len(power)):
        a, b, c, d = y[real(i)], y[imag(i)], x[real(i)], x[imag(i)]
        products[real(i)], products[imag(i)] = a * c + b * d, b * c - a * d
    for i in range(len(power)):
        power[np.uint64(i)] = x[real(i)] * x[real(i)] + x[imag(i)] * x[imag(i)]


@kernel("void(f4[::1], f4[::1])")
def _pair_sums(values: Array, sums: Array) -> None:
    for i in range(len(sums)):
        sums[np.uint64(i)] = values[real(i)] + values[imag(i)]


@kernel("void(f4[::1], f4[::1])")
def _complex_pair_sums(values: Array, sums: Array) -> None:
    for i in range(len(sums) // 2):
        re, im = values[real(2 * i)], values[imag(2 * i)]
        sums[real(i)], sums[imag(i)] = re + values[real(2 * i + 1)], im + values[imag(2 * i + 1)]


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _group_sums(received: Array, model: Array, products: Array, energy: Array) -> None:
    """Groups of eight by halving thrice, which vectorises."""
    size = _GROUP * energy.shape[1]
    both, power, half = (
        np.empty(2 * size, np.float32),
        np.empty(size, np.float32),
        np.empty(size, np.float32),
    )
    for m in range(len(energy)):
        _products(received[m], model[m], both, power)
        _complex_pair_sums(both, half)
        _complex_pair_sums(half, both[: size // 2])
        _complex_pair_sums(both, products[m])
        _pair_sums(power, half[: size // 2])
        _pair_sums(half, power[: size // 4])
        _pair_sums(power, energy[m])


def moving_mean(values: Array, width: int) -> Array:
    if values.dtype not in (np.float32, np.complex64) or width > values.shape[-1]:
        return NotImplemented
    rows = floats(values, values.shape[-1])
    _moving_mean(rows, width, values.itemsize // 4, means := np.zeros_like(rows))
    return means.view(values.dtype).reshape(values.shape)


@kernel("void(f4[::1], f4[::1], f4[::1])")
def _add(first: Array, second: Array, sums: Array) -> None:
    for i in range(len(sums)):
        sums[i] = first[i] + second[i]


@kernel("void(f4[:, ::1], i8, i8, f4[:, ::1])")
def _moving_mean(rows: Array, width: int, step: int, means: Array) -> None:
    size, reach = rows.shape[1], width // 2 * step
    length = size + 2 * reach
    mirrored, longer = np.empty(length, np.float32), np.empty(length, np.float32)
    for m in range(len(rows)):
        times_real(1, rows[m], mirrored[reach : reach + size])
        for i in range(reach):
            opposite = reach - step - i + 2 * (i % step)
            mirrored[i], mirrored[reach + size + i] = (
                rows[m, opposite],
                rows[m, size - reach + opposite],
            )
        # Sums of 1, 2, 4 and so on values, of which the width's binary digits pick some.
        span = 1
        while span <= width:
            if width & span:
                add_by_real(1 / width, mirrored[width % span * step :], means[m])
            if 2 * span <= width:
                _add(mirrored, mirrored[span * step :], longer[: length - (2 * span - 1) * step])
                mirrored, longer = longer, mirrored
            span *= 2


def turns_by_sample(phase: Array, count: int) -> Array:
    turns = np.empty((*phase.shape[:-1], count), np.complex64)
    cycles = (phase / (2 * np.pi)).astype(np.float32).reshape(-1, phase.shape[-1])
    _turns(cycles, rows_of(turns))
    return turns


@kernel("void(f4[:, ::1], f4[:, ::1])", reorder=False)
def _turns(cycles: Array, turns: Array) -> None:
    between, half = np.empty(turns.shape[1] // 2, np.float32), _GROUP // 2
    for m in range(len(turns)):
        own, row = cycles[m], turns[m]
        between[:half], between[_GROUP * len(own) - half :] = own[0], own[-1]
        for g in range(len(own) - 1):
            first, rise = own[g], own[g + 1] - own[g]
            for i in range(_GROUP):
                share = np.float32((i + 0.5) / _GROUP)
                between[np.uint64(_GROUP * g + half + i)] = first + share * rise
        for i in range(len(between)):
            row[real(i)], row[imag(i)] = 1, 0
        rotate_row(row, 0, 1, between)


def solve_hermitian(upper: Array, loading: Array, products: Array) -> Array | None:
    """LAPACK is faster, but its threads then spin on every core for many times as long."""
    if not np.isfinite(upper.diagonal().real + loading).all():
        return NotImplemented
    # The products ride along as last rows, which gives the forward substitution.
    lower = np.vstack([upper.T, products.reshape(-1, len(upper))])
    lower[np.diag_indices(len(upper))] += loading
    re, im = lower.real.copy(), -lower.imag.copy(order="C")
    steps = np.empty(products.shape, complex)
    return steps if _cholesky(re, im, steps.reshape(-1, len(upper))) else None


@kernel("c16(f8[:, ::1], f8[:, ::1], u8, u8)")
def _inner(re: Array, im: Array, i: int, j: int) -> complex:
    """Of row i with the conjugate of row j, up to column j."""
    total_re = total_im = 0.0
    for k in range(j):
        total_re += re[i, k] * re[j, k] + im[i, k] * im[j, k]
        total_im += im[i, k] * re[j, k] - re[i, k] * im[j, k]
    return complex(total_re, total_im)


@kernel("b1(f8[:, ::1], f8[:, ::1], c16[:, ::1])")
def _cholesky(re: Array, im: Array, steps: Array) -> bool:
    size = steps.shape[1]
    for first in range(0, len(re), _ROWS_AT_ONCE):
        end = min(first + _ROWS_AT_ONCE, len(re))
        for j in range(min(end, size)):
            for i in range(max(first, j), end):
                rest = complex(re[i, j], im[i, j]) - _inner(re, im, i, j)
                if j < i:
                    re[i, j], im[i, j] = rest.real / re[j, j], rest.imag / re[j, j]
                elif rest.real > 0:
                    re[i, i] = np.sqrt(rest.real)
                else:
                    return False
    for k in range(len(steps)):
        step = steps[k]
        step[:] = re[size + k] - 1j * im[size + k]
        for i in range(size - 1, -1, -1):
            step[i] /= re[i, i]
            for j in range(i):
                step[j] -= complex(re[i, j], -im[i, j]) * step[i]
    return True
