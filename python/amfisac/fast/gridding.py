"""The twin of `row_times.gridded`: a transform down the columns, a few of them at a time."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from ..checks import Array
from .jit import floats, kernel
from .passes import add_by_real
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


@kernel("void(c8[:, ::1], i8, i8, c8[:, ::1])")
def _take_columns(grid: Array, first: int, count: int, lines: Array) -> None:
    for place in range(len(grid)):
        for k in range(count):
            lines[np.uint64(k), np.uint64(place)] = grid[np.uint64(place), np.uint64(first + k)]


@kernel("void(c8[:, ::1], i8, i8, f4[::1], c8[:, ::1])")
def _give_columns(lines: Array, first: int, count: int, gains: Array, cells: Array) -> None:
    rows = len(cells)
    for r in range(rows):
        place, gain = np.uint64(r - rows // 2 + 2 * rows * (r < rows // 2)), gains[r]
        for k in range(count):
            value = lines[np.uint64(k), place]
            cells[np.uint64(r), np.uint64(first + k)] = complex(
                gain * value.real, gain * value.imag
            )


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
    for m in range(len(values)):
        for first in range(0, columns, _GRID_COLUMNS):
            width = min(_GRID_COLUMNS, columns - first)
            grid[:] = 0
            for place in range(size):
                total = grid[place, : 2 * width]
                for entry in range(starts[place], starts[place + 1]):
                    r = rows[entry]
                    add_by_real(entries[entry] * weights[r], values[m, r, 2 * first :], total)
            for column in range(0, width, _LINE):
                count = min(_LINE, width - column)
                _take_columns(grid.view(np.complex64), column, count, work[0].view(np.complex64))
                for k in range(count):
                    transform(plan, work[0, k], work[1, k])
                sums, result = work[1].view(np.complex64), cells[m].view(np.complex64)
                _give_columns(sums, first + column, count, gains, result)
