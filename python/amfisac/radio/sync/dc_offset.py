"""The receiver's DC offset, told from the signal by what was sent."""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...numerics import dsp, fast

# The estimate keeps this share of its weight at each new one.
_KEPT = 0.98
# It counts from this many standard errors on, and starts afresh at a jump of this many.
_SURE, _JUMP = 3.0, 5.0


def measure_dc(Y: Array, X: Array, constant: Array) -> tuple[Array, Array]:
    """Least squares of Y = H·X + dc·constant, with any H. Return dc and its variance.

    A plain mean would not do: the signal has one too, and a carrier offset moves subcarriers there.

    Args:
        Y, X: Received and sent spectra, (..., rows, n).
        constant: The spectra that a stream of ones would have given in place of Y.
    """
    rows, n = Y.shape[-2:]
    weight, energy, overlap = sums_without_channel(Y, X, constant)
    # It is all but 0 where DC falls on a subcarrier that has the same symbol in every row.
    weight = weight + 1e-12
    explained = dsp.power(dc := overlap / weight) * weight
    noise = np.maximum(energy - explained, 1e-9 * explained) / (max(rows - 1, 1) * n)
    return dc, noise / weight + 1e-200


@fast.has_twin("preambles")
def sums_without_channel(Y: Array, X: Array, constant: Array) -> tuple[Array, ...]:
    """The energies that any H leaves of `constant` and of Y, and the inner product of the two."""
    Y, constant = dsp.without_channel(Y, X), dsp.without_channel(constant, X)
    terms = dsp.power(constant), dsp.power(Y), constant.conj() * Y
    return tuple(each.sum(axis=(-2, -1)) for each in terms)


class DcOffset:
    """The running mean of such measurements."""

    def __init__(self) -> None:
        self._mean, self._weight = 0j, 0.0

    @property
    def value(self) -> complex:
        """What to subtract: 0 while it could be noise, which would only add a tone."""
        return self._mean if abs(self._mean) ** 2 * self._weight > _SURE**2 else 0j

    def add(self, dc: complex, variance: float) -> bool:
        """Take a measurement, and return whether the offset has jumped."""
        spread = variance + 1 / self._weight if self._weight else 0
        jumped = abs(dc - self._mean) ** 2 > _JUMP**2 * spread
        self._weight = (not jumped) * _KEPT * self._weight + 1 / variance
        self._mean += (dc - self._mean) / (variance * self._weight)
        return jumped


def dc_values(offsets: Sequence[DcOffset]) -> complex | Array:
    """`Timing.dc`, from each antenna's."""
    return np.array([each.value for each in offsets]) if len(offsets) > 1 else offsets[0].value
