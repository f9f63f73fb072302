"""FFTW, called from within kernels.

A kernel can then take one row through several steps while it is in the cache. And it hands the
interpreter lock over only once, which costs more than a short transform.
"""

from functools import cache
from typing import TYPE_CHECKING

import llvmlite.binding
import numba
import numpy as np

from ...checks import Array
from . import fftw
from .jit import imag, kernel, real, rows_of
from .passes import scale_row

if TYPE_CHECKING:
    from ..fourier import Blocks

# A plan takes any arrays that are aligned like its own, to so many bytes.
_ALIGNMENT = 16

# By name, so that kernels on disk find it in a later run.
llvmlite.binding.add_symbol("amfisac_fftw", fftw.library(np.dtype(np.complex64)).execute_on_arrays)
_execute = numba.types.ExternalFunction("amfisac_fftw", numba.void(*[numba.uintp] * 3))


@cache
def plans(length: int) -> tuple[fftw.Plan, ...]:
    """Forward and backward. Any number of threads may run them at once, on arrays of their own."""
    source, result = (fftw.zeros(length) for _ in range(2))
    # Measured plans are hardly faster here.
    return tuple(fftw.Plan(source, result, each) for each in (fftw.FORWARD, fftw.BACKWARD))


@kernel("void(u8, f4[::1], f4[::1])")
def transform(plan: int, source: Array, result: Array) -> None:
    """Both are of the plan's length, and do not overlap."""
    if source.ctypes.data % _ALIGNMENT or result.ctypes.data % _ALIGNMENT:
        copy, sums = source.copy(), np.empty_like(result)
        _execute(plan, copy.ctypes.data, sums.ctypes.data)
        # Numba frees an array after its last use, which must come after the call.
        result[: len(copy)] = sums
    else:
        _execute(plan, source.ctypes.data, result.ctypes.data)


class Transform:
    """The transforms of rows of one length, three times as fast as SciPy's."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._owned = plans(length)
        self.plans = [each.address for each in self._owned]

    def __call__(self, values: Array, is_inverse: bool, gain: float) -> Array:
        """The sums along the last axis, times a gain."""
        if values.shape[-1] != self._length:
            raise ValueError(f"rows of {values.shape[-1]} for a plan of {self._length}")
        sums = np.empty(values.shape, np.complex64)
        _transform_rows(self.plans[is_inverse], rows_of(values), gain, rows_of(sums))
        return sums


@kernel("void(f4[::1], f4)")
def _scale(row: Array, gain: float) -> None:
    for i in range(len(row)):
        row[i] *= gain


@kernel("void(u8, f4[:, ::1], f4, f4[:, ::1])")
def _transform_rows(plan: int, rows: Array, gain: float, sums: Array) -> None:
    for m in range(len(rows)):
        transform(plan, rows[m], sums[m])
        if gain != 1:
            _scale(sums[m], gain)


@kernel("void(f4[::1], i8, i8, f4[:, ::1], f4[::1])")
def take_block(stream: Array, index: int, hop: int, windows: Array, block: Array) -> None:
    """One block of `Blocks.split`, under the usual window or the last one's."""
    own = stream[2 * index * hop :]
    scale_row(own[: len(block)], 1, windows[int(len(own) <= len(block))], block)
    block[len(own) :] = 0


@kernel("void(f4[::1], i8, i8, i8, f4[::1])")
def give_block(block: Array, index: int, hop: int, before: int, stream: Array) -> None:
    """One block of `Blocks.join`."""
    own, results = stream[2 * index * hop :][: 2 * hop], block[2 * before :]
    for i in range(len(own)):
        own[i] = results[i]


def filtered(blocks: "Blocks", streams: Array, fade: int, gains: Array) -> Array:
    if not blocks.dft.fast:
        return NotImplemented
    windows = np.repeat(blocks.windows(streams.shape[-1], fade) / blocks.size, 2, axis=1)
    results = np.empty((*streams.shape[:-1], streams.shape[-1] - blocks.overlap), np.complex64)
    arrays = rows_of(streams), windows, gains.astype(np.float32), rows_of(results)
    _filter(*blocks.dft.fast.plans, blocks.hop, blocks.before, *arrays)
    return results


@kernel("void(u8, u8, i8, i8, f4[:, ::1], f4[:, ::1], f4[::1], f4[:, ::1])")
def _filter(
    forward: int,
    backward: int,
    hop: int,
    before: int,
    streams: Array,
    windows: Array,
    gains: Array,
    results: Array,
) -> None:
    block, spectrum = np.empty_like(windows[0]), np.empty_like(windows[0])
    for m in range(len(streams)):
        for index in range(-(-results.shape[1] // (2 * hop))):
            take_block(streams[m], index, hop, windows, block)
            transform(forward, block, spectrum)
            for i in range(len(gains)):
                spectrum[real(i)] *= gains[np.uint64(i)]
                spectrum[imag(i)] *= gains[np.uint64(i)]
            transform(backward, spectrum, block)
            give_block(block, index, hop, before, results[m])
