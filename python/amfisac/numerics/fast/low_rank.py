"""`filters.adaptive` for several fixed responses, in double precision as there."""

import numpy as np

from ...checks import Array
from .. import dsp
from . import fftw
from .jit import imag, kernel, real

# Of all the rows that one transform takes. They stay in the cache.
_PIECE_SAMPLES = 2**16
_ROW, _ROWS, _CUBE = "f8[::1]", "f8[:, ::1]", "f8[:, :, ::1]"


class LowRankFilter:
    """Two forward transforms for each slot, and one back for each response and for the profile."""

    def __init__(self, n: int, rank: int) -> None:
        slots = max(1, _PIECE_SAMPLES // (n * (rank + 1)))
        self._slots, spectra = (fftw.zeros((2, slots, n), complex) for _ in range(2))
        work, sums = (fftw.zeros((slots, rank + 1, n), complex) for _ in range(2))
        self._forward = fftw.Plan(self._slots, spectra, fftw.FORWARD)
        self._backward = fftw.Plan(work, sums, fftw.BACKWARD)
        self._views = [array.view(float) for array in (spectra, work, sums)]
        self._energies, self._turns = np.zeros(slots), np.zeros(slots, complex)

    def set_clutter(
        self, responses: Array, noise_power: float, floor: float, resolution: float
    ) -> None:
        """Take the (rank, n) responses. `filters` explains the rest."""
        self._parts = np.array([responses.real, responses.imag])
        self._noise, self._floor, self._resolution = noise_power, floor, resolution

    def __call__(self, y: Array, x: Array, profile: Array, derotate_cnr: float) -> Array:
        """Fill `profile`, and return which slots are left for the NumPy path to do."""
        (spectra, work, sums), left = self._views, np.zeros(len(y), dtype=bool)
        for rows in dsp.pieces(len(y), 1, len(self._energies)):
            count = rows.stop - rows.start
            self._slots[0, :count], self._slots[1, :count] = x[rows], y[rows]
            self._forward.execute()
            _cancel(
                spectra, self._parts, self._noise, self._resolution, derotate_cnr,
                work, self._energies, self._turns, left[rows],
            )  # fmt: skip
            self._backward.execute()
            least, out = max(self._floor, self._resolution / 10), profile[rows].view(np.float32)
            _normalise(sums, self._energies, self._turns, self._noise, least, out)
        return left


@kernel(f"c16({_ROW}, {_ROW}, {_ROW}, {_ROW})")
def _inner(a_re: Array, a_im: Array, b_re: Array, b_im: Array) -> complex:
    re = im = 0.0
    for i in range(np.uint64(len(a_re))):
        re += a_re[i] * b_re[i] + a_im[i] * b_im[i]
        im += a_re[i] * b_im[i] - a_im[i] * b_re[i]
    return complex(re, im)


@kernel(f"void({_ROW}, {_ROW}, c16, {_ROW}, {_ROW})")
def _subtract(own_re: Array, own_im: Array, amount: complex, re: Array, im: Array) -> None:
    for i in range(np.uint64(len(re))):
        own_re[i] -= amount.real * re[i] - amount.imag * im[i]
    for i in range(np.uint64(len(re))):
        own_im[i] -= amount.real * im[i] + amount.imag * re[i]


@kernel(f"void({_CUBE}, {_CUBE}, f8, f8, f8, {_CUBE}, {_ROW}, c16[::1], b1[::1])")
def _cancel(
    spectra: Array, parts: Array, noise: float, resolution: float, derotate_cnr: float,
    work: Array, energies: Array, turns: Array, left: Array,
) -> None:  # fmt: skip
    """Row j of `work` becomes p times whitened response j, and the last X*·Y without them."""
    rank, n = parts.shape[1:]
    power, re, im = np.empty(n), np.empty((rank + 1, n)), np.empty((rank + 1, n))
    lower, amounts = np.empty((rank, rank), np.complex128), np.empty(rank, np.complex128)
    for slot in range(len(left)):
        X, Y, z_re, z_im, energy = spectra[0, slot], spectra[1, slot], re[rank], im[rank], 0.0
        for i in range(np.uint64(n)):
            # FFTW's transforms are not unitary.
            power[i] = (X[real(i)] * X[real(i)] + X[imag(i)] * X[imag(i)]) / n
            energy += power[i]
        for i in range(np.uint64(n)):
            z_re[i] = (X[real(i)] * Y[real(i)] + X[imag(i)] * Y[imag(i)]) / n
        for i in range(np.uint64(n)):
            z_im[i] = (X[real(i)] * Y[imag(i)] - X[imag(i)] * Y[real(i)]) / n
        trace = 0.0
        for j in range(rank):
            for rows, part in ((re, parts[0, j]), (im, parts[1, j])):
                row = rows[j]
                for i in range(np.uint64(n)):
                    row[i] = power[i] * part[i]
            for k in range(j + 1):
                lower[j, k] = _inner(parts[0, k], parts[1, k], re[j], im[j])
            amounts[j], trace = (
                _inner(parts[0, j], parts[1, j], z_re, z_im),
                trace + lower[j, j].real,
            )
        energies[slot], size = energy, abs(amounts[0])
        # Zeros, NaN, and no clutter at all.
        left[slot] = not (0 < energy < 1e300 and 0 < size < 1e300)
        if left[slot]:
            continue
        is_strong = lower[0, 0].real > derotate_cnr * noise
        turns[slot] = amounts[0].conjugate() / size if is_strong else 1
        # Cholesky's factor, and by forward substitution its inverse on the rows.
        for j in range(rank):
            for k in range(j + 1):
                rest = lower[j, k] + (max(noise, resolution * trace) if j == k else 0)
                for m in range(k):
                    rest -= lower[j, m] * lower[k, m].conjugate()
                lower[j, k] = rest / lower[k, k].real if k < j else np.sqrt(rest.real)
            for k in range(j):
                _subtract(re[j], im[j], lower[j, k] / lower[k, k].real, re[k], im[k])
                amounts[j] -= lower[j, k].conjugate() * amounts[k]
            amounts[j] /= lower[j, j].real
            _subtract(z_re, z_im, amounts[j] / lower[j, j].real, re[j], im[j])
        for j in range(rank + 1):
            scale, out, a, b = (
                1 / lower[j, j].real if j < rank else 1.0,
                work[slot, j],
                re[j],
                im[j],
            )
            for i in range(np.uint64(n)):
                out[real(i)], out[imag(i)] = scale * a[i], scale * b[i]


@kernel(f"void({_CUBE}, {_ROW}, c16[::1], f8, f8, f4[:, ::1])")
def _normalise(
    sums: Array, energies: Array, turns: Array, noise: float, least: float, out: Array
) -> None:
    """Divide by √(σ²·kept energy)."""
    kept = np.empty(out.shape[1] // 2)
    for slot in range(len(out)):
        kept[:], cancelled, profile = energies[slot], sums[slot, -1], out[slot]
        for j in range(sums.shape[1] - 1):
            lost = sums[slot, j]
            for k in range(np.uint64(len(kept))):
                kept[k] -= lost[real(k)] * lost[real(k)] + lost[imag(k)] * lost[imag(k)]
        floor, turn_re, turn_im = least * energies[slot], turns[slot].real, turns[slot].imag
        for k in range(np.uint64(len(kept))):
            weight = 1 / np.sqrt(noise * (kept[k] if kept[k] > floor else floor))
            re, im = weight * cancelled[real(k)], weight * cancelled[imag(k)]
            profile[real(k)], profile[imag(k)] = (
                turn_re * re - turn_im * im,
                turn_re * im + turn_im * re,
            )
