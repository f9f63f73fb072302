"""The Fourier transform along a map's rows, whose times may be uneven."""

from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.special

from ..checks import Array
from ..numerics import dsp, fast, fourier, passes

# Uneven times are spread onto a grid twice as fine by a Kaiser-Bessel kernel of this width and
# shape (Beatty, Nishimura and Pauly's rule). The error is 100 dB under the signal.
KERNEL_WIDTH, _KERNEL_BETA = 6, 13.86


class RowTimes:
    """All that follows from the times alone, which maps share though their weights differ."""

    def __init__(self, times: Array) -> None:
        self._times = times
        self._rows = len(times)
        self._fractions = times / self._rows
        self.is_even = np.array_equal(times, np.arange(self._rows))
        # A phase ramp moves a plain FFT's zero Doppler to the middle row.
        self._centring = self.phasors(self._rows // 2) if self.is_even else None

    def phasors(self, doppler: Array | float) -> Array:
        """The phase of an echo in each row: (..., rows)."""
        return passes.phasors(doppler, self._fractions)

    def dft(self, values: Array, weights: Array, gains: Array | None = None) -> Array:
        """Of the weighted rows along axis -2, with zero Doppler in row rows//2 of the result.

        At uneven times it is in single precision.

        Args:
            gains: On the result's rows.
        """
        # The kernel is also the faster way for even times, where it has a plan.
        if not self.is_even or (values.dtype == np.complex64 and self._has_kernel()):
            matrix, correction = self._gridding
            dft = fourier.planned(matrix.shape[0])
            gains = correction if gains is None else correction * gains
            return gridded(dft, matrix, weights, values.astype(np.complex64, copy=False), gains)
        precision = np.result_type(values, np.complex64)
        factors = (weights * self._centring).astype(precision)[:, None]
        cells = np.empty(values.shape, precision)
        maps, results = (each.reshape(-1, *values.shape[-2:]) for each in (values, cells))
        # In pieces that stay in the cache between the steps.
        for piece in dsp.pieces(len(maps), max(maps[0].size, 1)):
            np.multiply(maps[piece], factors, out=results[piece])
            results[piece] = scipy.fft.fft(results[piece], axis=-2, overwrite_x=True)
            if gains is not None:
                parts = results[piece].view(cells.real.dtype)  # Real products vectorise.
                parts *= gains[:, None]
        return cells

    def _has_kernel(self) -> bool:
        return bool(fourier.planned(self._rows).fast) and not fast.obstacle()

    @cached_property
    def _gridding(self) -> tuple[scipy.sparse.csr_matrix, Array]:
        """A non-uniform FFT: the matrix onto the grid, and what undoes the kernel's spectrum."""
        size = 2 * self._rows
        times = self._times
        if (times % 1 == 0).all():
            # The transform repeats after a map's length, so whole times need only be folded.
            ones, rows = np.ones(self._rows, np.float32), self._rows
            indices = times.astype(int) % rows, np.arange(rows)
            return scipy.sparse.csr_matrix((ones, indices), (rows, rows)), ones
        places, taps = kernel_taps(2 * times)
        indices = (places % size).ravel(), np.repeat(np.arange(self._rows), KERNEL_WIDTH)
        matrix = scipy.sparse.csr_matrix((taps.ravel(), indices), (size, self._rows), np.float32)
        return matrix, kernel_correction((np.arange(self._rows) - self._rows // 2) / size)


def kernel_taps(positions: Array) -> tuple[Array, Array]:
    """The grid points that each position is spread onto, and the kernel's value at them."""
    places = np.ceil(positions - KERNEL_WIDTH / 2)[:, None] + np.arange(KERNEL_WIDTH)
    across = 2 * (places - positions[:, None]) / KERNEL_WIDTH
    taps = scipy.special.i0(_KERNEL_BETA * np.sqrt(np.maximum(1 - across**2, 0)))
    return places.astype(int), taps


def kernel_correction(frequencies: Array) -> Array:
    """What undoes the kernel's spectrum, up to a quarter of a cycle per grid point."""
    root = np.sqrt(_KERNEL_BETA**2 - (np.pi * KERNEL_WIDTH * frequencies) ** 2)
    return (root / (KERNEL_WIDTH * np.sinh(root))).astype(np.float32)


def prepare(rows: int, uneven: bool = True) -> None:
    """For so many rows, in a constructor."""
    fourier.plan(rows)
    if uneven:
        fourier.plan(2 * rows)
    fast.prepare("gridding")


@fast.has_twin("gridding")
def gridded(
    dft: fourier.Dft, matrix: scipy.sparse.csr_matrix, weights: Array, values: Array, gains: Array
) -> Array:
    """The spectrum of matrix·diag(weights)·values along axis -2 around 0, times the gains."""
    by_row, rows = values.swapaxes(-2, 0), len(weights)
    parts = np.ascontiguousarray(by_row.reshape(rows, -1)).view(np.float32)
    grid = (matrix @ (parts * weights.astype(np.float32)[:, None])).view(np.complex64)
    cells = scipy.fft.fft(grid, axis=0, overwrite_x=True)[np.arange(rows) - rows // 2]
    parts = cells.view(np.float32)  # Real products vectorise.
    parts *= gains.astype(np.float32)[:, None]
    return cells.reshape(by_row.shape).swapaxes(0, -2)


def row_times(times: Array) -> RowTimes:
    """The same object for the same times."""
    return _cached(fast.obstacle(), times.astype(float).tobytes())


@lru_cache(maxsize=16)
def _cached(path: str | None, times: bytes) -> RowTimes:
    """Each `path` has its own, since kernels round the figures that are kept for it otherwise."""
    return RowTimes(np.frombuffer(times))
