"""The rows of a map before any transform, and the least-squares fits on them."""

from dataclasses import dataclass

import numpy as np

from ... import dsp
from ...checks import Array

# Keeps unused subcarriers and empty rows from dividing by zero. Rows are scaled to about 1.
_TINY = np.float32(1e-9)


@dataclass(frozen=True)
class Rows:
    """X*·Y and |X|², both (..., rows, n). A channel H leaves `power`·H in `correlation`."""

    correlation: Array
    power: Array

    def standing(self, weights: Array, factors: Array | None = None) -> Array:
        """The response H that best explains the rows as `factors`·H, under these row weights."""
        if factors is None:
            left = right = weights
        else:
            left, right = weights * factors.conj(), weights * dsp.power(factors)
        return dsp.sum_rows(left, self.correlation) / (dsp.sum_rows(right, self.power) + _TINY)

    def factors(self, response: Array, weights: Array) -> Array:
        """Each row's best factor on this response, under these subcarrier weights."""
        overlap = dsp.dot_rows(self.correlation, weights * response.conj())
        return overlap / (dsp.dot_rows(self.power, weights * dsp.power(response)) + _TINY**2)

    def channel(self, response: Array, factors: Array | None = None) -> Array:
        """What this response, times each row's factor, adds to `correlation`."""
        model = self.power * response[..., None, :].astype(np.complex64)
        if factors is not None:
            model *= factors[..., None].astype(np.complex64)
        return model

    def without(self, response: Array, factors: Array | None = None) -> "Rows":
        """What is left once that is taken out."""
        model = self.channel(response, factors)
        return Rows(np.subtract(self.correlation, model, out=model), self.power)

    def turned_back(self, turns: Array) -> "Rows":
        """The rows without these phase factors."""
        return Rows(self.correlation * turns.conj().astype(np.complex64)[..., None], self.power)

    def weighted(self, by_row: Array, by_subcarrier: Array) -> "Rows":
        """The rows as R⁻¹ leaves them, where R is diagonal and the product of two factors."""
        weights = np.outer(by_row, by_subcarrier).astype(np.float32)
        return Rows(self.correlation * weights, self.power * weights)

    def received_power(self) -> Array:
        """|Y|² in each cell."""
        return dsp.power(self.correlation) / (self.power + _TINY)
