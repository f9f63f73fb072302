"""What a noisy symbol says about its bits, and about the point that was sent."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..checks import Array
from ..numerics import passes
from ..signal.constellation import points


@dataclass(frozen=True)
class _Axis:
    """The real or the imaginary part, or for PSK the whole plane, with its levels by label."""

    unit: complex | None
    levels: Array

    def scores(self, symbols: Array, snr: Array) -> Array:
        """The log-likelihood of each level, up to a constant: (levels, ...)."""
        levels = self.levels.reshape(-1, *[1] * symbols.ndim)
        if self.unit is None:
            return 2 * snr * (symbols.real * levels.real + symbols.imag * levels.imag)
        return -snr * np.square((symbols.real if self.unit == 1 else symbols.imag) - levels)


@cache
def _axes(name: str) -> tuple[_Axis, ...]:
    """In the order of a label's bits. Square constellations are cheap, one axis at a time."""
    table = points(name).astype(np.complex64)
    side = round(len(table) ** 0.5)
    if name == "bpsk":
        return (_Axis(1, table.real),)
    if name.endswith("qam"):
        return _Axis(1, table[::side].real), _Axis(1j, table[:side].imag)
    return (_Axis(None, table),)


def bit_llrs(name: str, symbols: Array, snr: Array) -> Array:
    """The max-log likelihood ratio of each bit of these unbiased symbols, positive for a 1."""
    if name == "qpsk":  # The most usual, in one step.
        both = np.empty((len(symbols), 2), np.float32)
        both[:, 0], both[:, 1] = (each * (-(8**0.5) * snr) for each in (symbols.imag, symbols.real))
        return both.ravel()
    ratios = []
    for axis in _axes(name):
        scores = axis.scores(symbols, snr)
        for bit in range(len(scores).bit_length() - 1):
            zero, one = scores.reshape(2**bit, 2, -1, len(symbols)).max(axis=(0, 2))
            ratios.append(one - zero)
    return np.stack(ratios, axis=1).ravel()


def expected_symbols(name: str, symbols: Array, snr: Array) -> tuple[Array, Array]:
    """The mean and the variance of what was sent, given these unbiased symbols."""
    if name == "qpsk":
        scaled = np.ascontiguousarray(symbols * (2**0.5 * snr), np.complex64).view(np.float32)
        mean = (np.tanh(scaled) * np.float32(0.5**0.5)).view(np.complex64)
        return mean, np.maximum(1 - passes.power(mean), 0)
    mean, energy = np.zeros(symbols.shape, np.complex64), np.zeros(symbols.shape, np.float32)
    for axis in _axes(name):
        scores = axis.scores(symbols, snr)
        # The floor keeps denormal numbers, which are slow, out of the sums.
        weights = np.exp(np.maximum(scores - scores.max(axis=0), -40))
        weights /= weights.sum(axis=0)
        mean += (axis.unit or 1) * np.einsum("l,l...->...", axis.levels, weights)
        energy += np.einsum("l,l...->...", passes.power(axis.levels), weights)
    return mean, np.maximum(energy - passes.power(mean), 0)
