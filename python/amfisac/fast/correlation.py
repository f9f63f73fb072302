"""`static.presum.correlate` with FFTW plans and one loop for each output."""

import numpy as np
import pyfftw

from .. import dsp
from ..checks import Array
from .jit import imag, kernel, real
from .plans import PIECE_SAMPLES, plan


class Correlator:
    """From received and sent slots to X*·Y, |X|² and ‖y‖²."""

    def __init__(self, n: int) -> None:
        shape = (2, max(1, PIECE_SAMPLES // n), n)
        self._work, spectra = (pyfftw.zeros_aligned(shape, np.complex64) for _ in range(2))
        self._forward = plan(self._work, spectra, "FFTW_FORWARD")
        self._spectra = spectra.view(np.float32)

    def __call__(self, y: Array, x: Array) -> tuple[Array, Array, Array]:
        correlation, power = np.empty(y.shape, np.complex64), np.empty(y.shape, np.float32)
        energy, parts = np.empty(len(y)), correlation.view(np.float32)
        for rows in dsp.pieces(len(y), y.shape[1], PIECE_SAMPLES):
            count = rows.stop - rows.start
            self._work[0, :count], self._work[1, :count] = x[rows], y[rows]
            self._forward.execute()
            _multiply(self._spectra, parts[rows], power[rows], energy[rows])
        return correlation, power, energy


@kernel("void(f4[:, :, ::1], f4[:, ::1], f4[:, ::1], f8[::1])")
def _multiply(spectra: Array, correlations: Array, powers: Array, energies: Array) -> None:
    n = powers.shape[1]
    scale = np.float32(1 / n)  # FFTW's transforms are not unitary.
    for slot in range(len(energies)):
        X, Y = spectra[0, slot], spectra[1, slot]
        correlation, power, energy = correlations[slot], powers[slot], np.float32(0)
        for i in range(n):
            x_re, x_im, y_re, y_im = X[real(i)], X[imag(i)], Y[real(i)], Y[imag(i)]
            correlation[real(i)] = scale * (x_re * y_re + x_im * y_im)
            correlation[imag(i)] = scale * (x_re * y_im - x_im * y_re)
            energy += y_re * y_re + y_im * y_im
        for i in range(n):
            power[np.uint64(i)] = scale * (X[real(i)] * X[real(i)] + X[imag(i)] * X[imag(i)])
        energies[slot] = scale * energy
