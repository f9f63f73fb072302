"""The twin of `timing.cut_spectra`, which takes each slot through all of its steps."""

from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from .jit import imag, kernel, real, rows_of
from .passes import multiply
from .timing import rotate_row
from .transform import transform

if TYPE_CHECKING:
    from ..fourier import Dft


def cut_spectra(
    dft: "Dft", stream: Array, starts: Array, dc: Array, carrier: Array, early: Array
) -> Array:
    if not dft.fast:
        return NotImplemented
    if len(starts) and not 0 <= starts.min() <= starts.max() <= len(stream) - dft.length:
        raise IndexError("a window lies outside the stream")
    spectra, turns = np.empty((len(starts), dft.length), np.complex64), carrier / (-2 * np.pi)
    arrays = rows_of(stream)[0], starts.astype(np.int64), dc.astype(np.complex64)
    _cut(dft.fast.plans[0], *arrays, turns, early.astype(np.float32), spectra.view(np.float32))
    return spectra


@kernel("void(f4[::1], f4, f4, f4[::1])", reorder=False)
def _less(samples: Array, re: float, im: float, slot: Array) -> None:
    for i in range(len(slot) // 2):
        slot[real(i)], slot[imag(i)] = samples[real(i)] - re, samples[imag(i)] - im


@kernel("void(u8, f4[::1], i8[::1], c8[::1], f8[:, ::1], f4[::1], f4[:, ::1])")
def _cut(
    plan: int, stream: Array, starts: Array, dc: Array, turns: Array, early: Array, spectra: Array
) -> None:
    n = spectra.shape[1] // 2
    slot, sums = np.empty(2 * n, np.float32), np.empty(2 * n, np.float32)
    ramp, times, frequencies = np.empty_like(slot), np.empty(n, np.float32), np.empty(n, np.float32)
    for i in range(n):
        times[i], frequencies[i] = i, (i - n * (2 * i >= n)) / n
    for m in range(len(spectra)):
        _less(stream[2 * starts[m] :], dc[m].real, dc[m].imag, slot)
        if turns[0, m] or turns[1, m]:
            rotate_row(slot, turns[0, m] % 1, turns[1, m], times)
        transform(plan, slot, sums)
        # Under one clock, all slots have the same delay.
        if m == 0 or early[m] != early[m - 1]:
            _less(np.zeros_like(ramp), -(n**-0.5), 0, ramp)
            rotate_row(ramp, 0, early[m], frequencies)
        multiply(sums, ramp, spectra[m])
