"""The rows of some maps before any transform, and the weighted least-squares fits on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....array.covariance import transformed
from ....checks import Array
from ....numerics import passes
from .batch import Batch

# Keeps unused subcarriers and empty rows from dividing by zero. Rows are scaled to about 1.
TINY = 1e-9


@dataclass(frozen=True)
class Rows(Batch):
    """A channel H leaves `power`·H in `correlation`.

    A response is (maps, antennas, n). All antennas share the weights and the rows' factors, which
    are (maps, rows) or (maps, n), or lack the first axis where they hold for all maps.

    Attributes:
        correlation: X*·Y, (maps, antennas, rows, n).
        power: |X|², (maps, rows, n).
    """

    correlation: Array
    power: Array

    @cached_property
    def spectrum(self) -> Array:
        """The sum of `power` over the rows."""
        return passes.sum_rows(self._ones, self.power)

    def beam(self, weights: Array) -> "Rows":
        """As one antenna would have them that sums these with the weights (maps, 1, antennas)."""
        return (
            self if weights.shape[2] == 1 else Rows(in_beam(weights, self.correlation), self.power)
        )

    def standing(self, weights: Array, factors: Array | None = None) -> Array:
        """The response H that best explains the rows as `factors`·H, under these row weights."""
        return self.fit(weights, factors)[0]

    def fit(self, weights: Array, factors: Array | None = None) -> tuple[Array, Array]:
        """`standing`, and the spectrum under those weights and factors."""
        factors = self._ones if factors is None else factors
        overlap, spectrum = passes.column_fit(
            *self._arrays, factors[..., None, :], weights[..., None, :]
        )
        return overlap / (spectrum + TINY), spectrum[:, 0]

    def factors(self, response: Array, weights: Array) -> Array:
        """Each row's best factor on this response, under these subcarrier weights."""
        overlap, norm = passes.row_fit(*self._arrays, response, weights[..., None, :])
        return overlap.sum(axis=1) / (norm.sum(axis=1) + TINY**2)

    def without(self, response: Array, factors: Array | None = None) -> "Rows":
        """What is left once this response, times each row's factor, is taken out."""
        return Rows(passes.subtracted(*self._arrays, *self._echo(response, factors)), self.power)

    def without_all(self, responses: Array, factors: Array) -> "Rows":
        """Likewise for several: (maps, antennas, echoes, n) and (maps, echoes, rows)."""
        return Rows(passes.subtracted(*self._arrays, responses, factors[:, None]), self.power)

    def left_power(self, response: Array | None = None, factors: Array | None = None) -> Array:
        """|Y|² of what is left `without` it, summed over the antennas: (maps, rows, n)."""
        if response is None:
            response = np.zeros_like(self.correlation[:, :, 0])
        power = passes.left_power(*self._arrays, *self._echo(response, factors), TINY)
        return power[:, 0] if power.shape[1] == 1 else power.sum(axis=1)

    def weighted(self, by_row: Array, by_subcarrier: Array, phasors: Array | None = None) -> "Rows":
        """The rows as R⁻¹ leaves them, where R is diagonal and the product of two factors.

        Args:
            phasors: A phase to take out of each row as well.
        """
        factors = by_row if phasors is None else by_row * phasors.conj()
        return Rows(
            passes.scaled(self.correlation, factors[..., None, :], by_subcarrier[..., None, :]),
            passes.scaled(self.power, by_row, by_subcarrier),
        )

    @property
    def _arrays(self) -> tuple[Array, Array]:
        return self.correlation, self.power[:, None]

    @property
    def _ones(self) -> Array:
        return np.ones(self.power.shape[1])

    def _echo(self, response: Array, factors: Array | None) -> tuple[Array, Array]:
        factors = self._ones if factors is None else factors
        return response[:, :, None], factors[..., None, None, :]


def in_beam(weights: Array, values: Array) -> Array:
    """`Rows.beam` for any (maps, antennas, ...). One antenna is its own beam."""
    return values if weights.shape[2] == 1 else transformed(weights, values)
