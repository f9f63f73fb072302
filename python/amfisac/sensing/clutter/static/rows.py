"""The rows of a map before any transform, and the least-squares fits on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....checks import Array
from ....numerics import passes

# Keeps unused subcarriers and empty rows from dividing by zero. Rows are scaled to about 1.
TINY = 1e-9


@dataclass(frozen=True)
class Rows:
    """X*·Y and |X|², both (..., rows, n). A channel H leaves `power`·H in `correlation`."""

    correlation: Array
    power: Array

    def __getitem__(self, maps: int | slice) -> "Rows":
        return Rows(self.correlation[maps], self.power[maps])

    @cached_property
    def spectrum(self) -> Array:
        """The sum of `power` over the rows."""
        return passes.sum_rows(np.ones(self.power.shape[-2]), self.power)

    def standing(self, weights: Array, factors: Array | None = None) -> Array:
        """The response H that best explains the rows as `factors`·H, under these row weights."""
        return self.fit(weights, factors)[0]

    def fit(self, weights: Array, factors: Array | None = None) -> tuple[Array, Array]:
        """`standing`, and the spectrum under those weights and factors."""
        factors = np.ones(self.power.shape[-2]) if factors is None else factors
        overlap, spectrum = passes.column_fit(self.correlation, self.power, factors, weights)
        return overlap / (spectrum + TINY), spectrum

    def factors(self, response: Array, weights: Array) -> Array:
        """Each row's best factor on this response, under these subcarrier weights."""
        overlap, norm = passes.row_fit(self.correlation, self.power, response, weights)
        return overlap / (norm + TINY**2)

    def without(self, response: Array, factors: Array | None = None) -> "Rows":
        """What is left once this response, times each row's factor, is taken out."""
        return self.without_all(*self._one(response, factors))

    def without_all(self, responses: Array, factors: Array) -> "Rows":
        """Likewise for several: (echoes, n) and (echoes, rows)."""
        return Rows(passes.subtracted(self.correlation, self.power, responses, factors), self.power)

    def left_power(self, response: Array, factors: Array | None = None) -> Array:
        """|Y|² in each cell of what is left `without` it."""
        return passes.left_power(self.correlation, self.power, *self._one(response, factors), TINY)

    def weighted(self, by_row: Array, by_subcarrier: Array, turns: Array | None = None) -> "Rows":
        """The rows as R⁻¹ leaves them, where R is diagonal and the product of two factors.

        Args:
            turns: Phase factors to take out as well.
        """
        factors = by_row if turns is None else by_row * turns.conj()
        return Rows(
            passes.scaled(self.correlation, factors, by_subcarrier),
            passes.scaled(self.power, by_row, by_subcarrier),
        )

    def _one(self, response: Array, factors: Array | None) -> tuple[Array, Array]:
        factors = np.ones(self.power.shape[-2]) if factors is None else factors
        return response[..., None, :], factors[..., None, :]
