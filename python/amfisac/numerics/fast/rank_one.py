"""`filters.adaptive` for one fixed response, in single precision where that is enough.

The loops run over float32 views, real and imaginary parts in turn, because those vectorise.
"""

from typing import Any

import numpy as np

from ...checks import Array
from .. import dsp
from . import fftw
from .jit import imag, kernel, real

# Smaller pieces are a little faster alone, but wait for the interpreter lock more often in a chain.
_PIECE_SAMPLES = 32_768
# A delay that keeps less of its energy than this cancels too badly for single precision.
_CANCELLING = 0.02
_ROW, _ROWS, _PAIR = "f4[::1]", "f4[:, ::1]", "f4[:, :, ::1]"


class RankOneFilter:
    """Batched FFTW plans on reused buffers, with a fused loop after each transform."""

    def __init__(self, n: int) -> None:
        self._n = n
        shape = (2, max(1, _PIECE_SAMPLES // n), n)
        self._work, spectra, sums = (fftw.zeros(shape) for _ in range(3))
        self._forward = fftw.Plan(self._work, spectra, fftw.FORWARD, is_measured=True)
        self._backward = fftw.Plan(self._work, sums, fftw.BACKWARD, is_measured=True)
        self._views = [array.view(np.float32) for array in (self._work, spectra, sums)]
        self._totals = np.zeros((shape[1], 4))
        # The phasors of the last cancelling delay, and that delay at the end.
        self._phasors = np.full(2 * n + 1, -1.0)

    def set_clutter(self, response: Array, noise_power: float, floor: float) -> None:
        """Take the clutter's frequency response, scaled to unit power for single precision."""
        level = float(dsp.power(response).mean()) or 1.0
        self._precise = (response / np.sqrt(level)).view(float)
        self._response = self._precise.astype(np.float32)
        # FFTW's transforms are not unitary: spectra carry n times the power.
        self._noise = self._n * noise_power
        self._loading, self._floor = self._noise / level, floor

    def __call__(self, y: Array, x: Array, profile: Array, derotate_cnr: float) -> Array:
        """Fill `profile`, and return which slots are left for the NumPy path to do."""
        work, spectra, sums = self._views
        left = np.zeros(len(y), dtype=bool)
        out = profile.view(np.float32)
        for rows in dsp.pieces(len(y), self._n, _PIECE_SAMPLES):
            count = rows.stop - rows.start
            self._work[0, :count], self._work[1, :count] = x[rows], y[rows]
            self._forward.execute()
            _cancel(spectra, self._response, self._loading, work, self._totals[:count])
            self._backward.execute()
            _normalise(
                sums, spectra, self._totals, self._precise, self._phasors, self._noise,
                self._loading, self._floor, derotate_cnr, out[rows], left[rows],
            )  # fmt: skip
        return left


@kernel(f"void({_ROW}, {_ROW}, f8, f8)", reorder=False)
def _subtract(correlation: Array, clutter: Array, amount_re: float, amount_im: float) -> None:
    # The amount's own rounding would leave coherent clutter, so it goes in two parts.
    high_re, high_im = np.float32(amount_re), np.float32(amount_im)
    low_re, low_im = np.float32(amount_re - high_re), np.float32(amount_im - high_im)
    for i in range(len(clutter) // 2):
        re, im = clutter[real(i)], clutter[imag(i)]
        rest_re = correlation[real(i)] - high_re * re + high_im * im
        rest_im = correlation[imag(i)] - high_re * im - high_im * re
        correlation[real(i)] = rest_re - low_re * re + low_im * im
        correlation[imag(i)] = rest_im - low_re * im - low_im * re


@kernel(f"void({_PAIR}, {_ROW}, f8, {_PAIR}, f8[:, ::1])")
def _cancel(spectra: Array, response: Array, loading: float, work: Array, totals: Array) -> None:
    """From X and Y to λp and X*Y − αλp. Totals: ‖x‖², σ² + ‖c‖², and α."""
    for slot in range(len(totals)):
        X, Y = spectra[0, slot], spectra[1, slot]
        clutter, correlation = work[0, slot], work[1, slot]
        # Two loops with one output each: a loop with both would not vectorise.
        energy = clutter_energy = overlap_re = overlap_im = 0.0
        for i in range(len(X) // 2):
            l_re, l_im = response[real(i)], response[imag(i)]
            p = X[real(i)] * X[real(i)] + X[imag(i)] * X[imag(i)]
            clutter[real(i)], clutter[imag(i)] = l_re * p, l_im * p
            energy += p
            clutter_energy += (l_re * l_re + l_im * l_im) * p
        for i in range(len(X) // 2):
            x_re, x_im, y_re, y_im = X[real(i)], X[imag(i)], Y[real(i)], Y[imag(i)]
            l_re, l_im = response[real(i)], response[imag(i)]
            z_re, z_im = x_re * y_re + x_im * y_im, x_re * y_im - x_im * y_re
            correlation[real(i)], correlation[imag(i)] = z_re, z_im
            overlap_re += l_re * z_re + l_im * z_im
            overlap_im += l_re * z_im - l_im * z_re
        total = loading + clutter_energy
        totals[slot, 0], totals[slot, 1] = energy, total
        totals[slot, 2], totals[slot, 3] = overlap_re / total, overlap_im / total
        _subtract(correlation, clutter, overlap_re / total, overlap_im / total)


@kernel(f"c16({_ROW}, {_ROW}, f8[::1], f8[::1], i8, f8)")
def _precise_bin(
    X: Array, Y: Array, response: Array, phasors: Array, delay: int, loading: float
) -> complex:
    """One delay of the profile, times σ, with every sum in double precision."""
    n = len(X) // 2
    if phasors[-1] != delay:
        for i in range(n):
            angle = 2 * np.pi * (i * delay % n) / n
            phasors[real(i)], phasors[imag(i)] = np.cos(angle), np.sin(angle)
        phasors[-1] = delay
    zero: Any = 0.0
    energy = clutter_energy = cy_re = cy_im = sy_re = sy_im = sc_re = sc_im = zero
    for i in range(n):
        x_re, x_im = np.float64(X[real(i)]), np.float64(X[imag(i)])
        y_re, y_im = np.float64(Y[real(i)]), np.float64(Y[imag(i)])
        l_re, l_im, e_re, e_im = (
            response[real(i)],
            response[imag(i)],
            phasors[real(i)],
            phasors[imag(i)],
        )
        p = x_re * x_re + x_im * x_im
        z_re, z_im = x_re * y_re + x_im * y_im, x_re * y_im - x_im * y_re
        energy += p
        clutter_energy += (l_re * l_re + l_im * l_im) * p
        cy_re += l_re * z_re + l_im * z_im
        cy_im += l_re * z_im - l_im * z_re
        sy_re += e_re * z_re - e_im * z_im
        sy_im += e_re * z_im + e_im * z_re
        sc_re += (e_re * l_re - e_im * l_im) * p
        sc_im += (e_re * l_im + e_im * l_re) * p
    total = max(loading, 1e-14 * clutter_energy) + clutter_energy
    kept = max(energy - (sc_re * sc_re + sc_im * sc_im) / total, 1e-15 * energy)
    cancelled = complex(sy_re, sy_im) - complex(sc_re, sc_im) * complex(cy_re, cy_im) / total
    return cancelled / np.sqrt(kept)


@kernel(
    f"void({_PAIR}, {_PAIR}, f8[:, ::1], f8[::1], f8[::1], f8, f8, f8, f8, {_ROWS}, b1[::1])",
    reorder=False,
)
def _normalise(
    sums: Array, spectra: Array, totals: Array, response: Array, phasors: Array, noise: float,
    loading: float, floor: float, derotate_cnr: float, out: Array, left: Array,
) -> None:  # fmt: skip
    """Divide by √(σ²·kept energy). One cancelling delay is redone here, more are left."""
    one, least = np.float32(1), np.float32(max(floor, _CANCELLING))
    for slot in range(len(out)):
        energy, total = totals[slot, 0], totals[slot, 1]
        amount = complex(totals[slot, 2], totals[slot, 3])
        # Zeros, NaN, no clutter at all, and levels near the ends of single precision.
        if not (1e-25 < energy < 1e30 and 1e-28 < abs(amount) * total < 1e33):
            left[slot] = True
            continue
        turn = 1 + 0j
        if total - loading > derotate_cnr * loading:
            turn = amount.conjugate() / abs(amount)
        scale = turn / np.sqrt(noise * energy)
        scale_re, scale_im = np.float32(scale.real), np.float32(scale.imag)
        share = np.float32(1 / np.sqrt(energy * total))
        lost, cancelled, profile = sums[0, slot], sums[1, slot], out[slot]
        cancelling = 0
        for k in range(len(profile) // 2):
            re, im = share * lost[real(k)], share * lost[imag(k)]
            kept = one - re * re - im * im
            cancelling += kept < least
            weight = one / np.sqrt(kept if kept > least else least)
            re, im = weight * cancelled[real(k)], weight * cancelled[imag(k)]
            profile[real(k)] = scale_re * re - scale_im * im
            profile[imag(k)] = scale_re * im + scale_im * re
        if cancelling == 0 or floor >= _CANCELLING:
            continue
        if cancelling > 1:
            left[slot] = True
            continue
        for k in range(len(profile) // 2):
            re, im = share * lost[real(k)], share * lost[imag(k)]
            if re * re + im * im > 1 - 1.01 * _CANCELLING:
                value = _precise_bin(
                    spectra[0, slot], spectra[1, slot], response, phasors, k, loading
                )
                value *= turn / np.sqrt(noise)
                profile[real(k)], profile[imag(k)] = value.real, value.imag
