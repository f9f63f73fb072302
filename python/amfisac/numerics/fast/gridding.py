"""Twins of the transforms down a map's columns: `row_times.gridded` and `keystone.convolved`."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from ...checks import Array
from .jit import floats, kernel, rows_of
from .passes import add_by_real, multiply, times_real
from .transform import transform

if TYPE_CHECKING:
    from ..fourier import Dft

# So many columns share a grid, which stays in the second cache. Those of one cache line are
# transformed together, and rows are longer by a line, so that they fall on different ones.
_GRID_COLUMNS, _LINE = 64, 8


def gridded(
    dft: "Dft", matrix: scipy.sparse.csr_matrix, weights: Array, values: Array, gains: Array
) -> Array:
    if not dft.fast:
        return NotImplemented
    cells, shape = np.empty(values.shape, np.complex64), values.shape[-2:]
    spreading = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    arrays = floats(weights), floats(values, *shape), floats(gains), floats(cells, *shape)
    _gridded(dft.fast.plans[0], *spreading, *arrays)
    return cells


@kernel("void(u8[:, ::1], i8, u8[:, ::1])")
def _take_columns(grid: Array, first: int, lines: Array) -> None:
    """Complex numbers move as whole words."""
    for place in range(len(grid)):
        for k in range(_LINE):
            lines[k, np.uint64(place)] = grid[np.uint64(place), np.uint64(first + k)]


@kernel("void(u8[:, ::1], i8[::1], i8, u8[:, ::1])")
def _give_columns(lines: Array, places: Array, first: int, grid: Array) -> None:
    for r in range(len(places)):
        place = np.uint64(places[r])
        for k in range(_LINE):
            grid[np.uint64(r), np.uint64(first + k)] = lines[k, place]


@kernel("void(u8, i8[::1], i8[::1], f4[::1], f4[::1], f4[:, :, ::1], f4[::1], f4[:, :, ::1])")
def _gridded(
    plan: int,
    starts: Array,
    rows: Array,
    entries: Array,
    weights: Array,
    values: Array,
    gains: Array,
    cells: Array,
) -> None:
    size, columns = len(starts) - 1, values.shape[2] // 2
    grid = np.empty((size, 2 * (min(columns, _GRID_COLUMNS) + _LINE)), np.float32)
    work = np.empty((2, _LINE, 2 * (size + _LINE)), np.float32)
    places = np.empty(len(gains), np.int64)
    for r in range(len(gains)):
        places[r] = (r - len(gains) // 2) % size
    for m in range(len(values)):
        for first in range(0, columns, _GRID_COLUMNS):
            width = min(_GRID_COLUMNS, columns - first)
            for place in range(size):
                grid[place] = 0
                for entry in range(starts[place], starts[place + 1]):
                    r, total = rows[entry], grid[place, : 2 * width]
                    add_by_real(entries[entry] * weights[r], values[m, r, 2 * first :], total)
            for column in range(0, width, _LINE):
                _take_columns(grid.view(np.uint64), column, work[0].view(np.uint64))
                for k in range(min(_LINE, width - column)):
                    transform(plan, work[0, k], work[1, k])
                _give_columns(work[1].view(np.uint64), places, column, grid.view(np.uint64))
            for r in range(len(gains)):
                times_real(gains[r], grid[r], cells[m, r, 2 * first : 2 * (first + width)])


def convolved(dft: "Dft", values: Array, before: Array, spectra: Array, after: Array) -> Array:
    if not dft.fast or values.dtype != np.complex64:
        return NotImplemented
    result = np.empty((*values.shape[:-1], after.shape[1]), np.complex64)
    factors = rows_of(before), rows_of(spectra), rows_of(after / np.float32(dft.length))
    _convolve(*dft.fast.plans, rows_of(values), *factors, rows_of(result))
    return result


@kernel("void(u8, u8, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _convolve(
    forward: int,
    backward: int,
    values: Array,
    before: Array,
    spectra: Array,
    after: Array,
    result: Array,
) -> None:
    padded = np.zeros_like(spectra[0])
    spectrum = np.empty_like(padded)
    product = np.empty_like(padded)
    for m in range(len(values)):
        series = m % len(before)
        multiply(values[m], before[series], padded[: values.shape[1]])
        padded[values.shape[1] :] = 0
        transform(forward, padded, spectrum)
        multiply(spectrum, spectra[series], product)
        transform(backward, product, spectrum)
        multiply(spectrum, after[series], result[m])
