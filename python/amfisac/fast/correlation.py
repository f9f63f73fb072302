"""`static.presum.correlate` with FFTW plans and one loop for each output."""

import numpy as np

from ..checks import Array
from .jit import imag, kernel, real, rows_of
from .transform import plans, transform


class Correlator:
    """From received and sent slots to X*·Y, |X|² and ‖y‖²."""

    def __init__(self, n: int) -> None:
        self._n, self._plan = n, plans(n)[0]

    def __call__(self, y: Array, x: Array) -> tuple[Array, Array, Array]:
        if not y.shape == x.shape == (len(y), self._n):
            raise ValueError(f"slots of {y.shape} and {x.shape} for a plan of {self._n}")
        correlation, power = np.empty(y.shape, np.complex64), np.empty(y.shape, np.float32)
        energy = np.empty(len(y))
        _correlate(self._plan, rows_of(y), rows_of(x), correlation.view(np.float32), power, energy)
        return correlation, power, energy


@kernel("void(u8, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f8[::1])")
def _correlate(
    plan: int, y: Array, x: Array, correlations: Array, powers: Array, energies: Array
) -> None:
    n = powers.shape[1]
    scale = np.float32(1 / n)  # FFTW's transforms are not unitary.
    X, Y = np.empty(2 * n, np.float32), np.empty(2 * n, np.float32)
    for slot in range(len(energies)):
        transform(plan, x[slot], X)
        transform(plan, y[slot], Y)
        correlation, power, energy = correlations[slot], powers[slot], np.float32(0)
        for i in range(n):
            x_re, x_im, y_re, y_im = X[real(i)], X[imag(i)], Y[real(i)], Y[imag(i)]
            correlation[real(i)] = scale * (x_re * y_re + x_im * y_im)
            correlation[imag(i)] = scale * (x_re * y_im - x_im * y_re)
            energy += y_re * y_re + y_im * y_im
        for i in range(n):
            power[np.uint64(i)] = scale * (X[real(i)] * X[real(i)] + X[imag(i)] * X[imag(i)])
        energies[slot] = scale * energy
