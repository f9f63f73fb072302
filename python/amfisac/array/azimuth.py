"""Azimuths by maximum likelihood: the adaptive matched filter, over steering vectors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array
from ..numerics import dsp
from .geometry import AntennaArray, wrapped_degrees

# A parabola through three such points of a beam errs by under a thousandth of its width.
_POINTS_PER_BEAM = 32
# An azimuth that is less sure than this says nothing, as where two antennas null a transmitter.
_MOST_ERROR_DEG = 20.0
# Nor does one that has under this probability of being right within so many degrees. The two ends
# of a line's field of view look alike.
_LEAST_PROBABILITY, _SAME_LOBE_DEG = 0.75, 45.0
# What one direction leaves unexplained counts as noise where it is this far over the noise.
_CLEAR_MISFIT = 2.0
# Two directions have six unknowns, which three antennas' values would always fit.
_LEAST_RANK_FOR_TWO = 4
# Errors of the gains, and a body's width, scatter a tenth of an echo's power on each antenna over
# all directions, as in a measured millimetre-wave frame. A second echo must be five times that.
_OVER_GAIN_ERRORS = 0.5
# A second echo explains this share of what one leaves.
_EXPLAINED = 0.75
# Two directions are resolved while their steering vectors share less than this: half a beam apart.
_RESOLVED = 0.6
_ROUNDS = 6


@dataclass(frozen=True)
class Arrival:
    """One echo in a cell.

    Attributes:
        azimuth_deg, std_deg: Its direction and the standard error, or None if that is too large.
        beam: Where the cell holds two echoes: the weights of unit norm that null the other.
    """

    azimuth_deg: float | None
    std_deg: float | None
    beam: Array | None = None


class AzimuthFinder:
    """Searches the field of view of an array. Its gains are left to the caller's `transform`."""

    def __init__(self, array: AntennaArray, carrier: float) -> None:
        self._low, self._high = array.field_of_view(carrier)
        count = math.ceil((self._high - self._low) / array.beamwidth(carrier) * _POINTS_PER_BEAM)
        self._step = (self._high - self._low) / count
        # One more at each end, so that a peak there has its neighbours.
        self._azimuths = self._low + self._step * np.arange(-1, count + 2)
        self._nominal = AntennaArray(array.positions_m)
        self._carrier = carrier
        self._steering = self._nominal.steering(self._azimuths, carrier)

    def __call__(
        self, cells: Array, levels: Array, transform: Array, rank: int, threshold: float
    ) -> list[list[Arrival]]:
        """The one or two echoes in each of these cells of one map.

        Args:
            cells: Whitened, (cells, antennas).
            levels: The power of the noise and the clutter in each.
            transform: From ideal antennas to whitened cells: W·diag(gains).
            rank: Of the noise's covariance.
            threshold: How far over its level a second echo must be. Infinity allows none.
        """
        steering = np.einsum("ba,ga->gb", transform, self._steering)
        matches = _matches(cells, steering)
        totals = dsp.power(cells).sum(axis=1)
        azimuths, explained = dsp.parabolic_peak(self._azimuths, matches)
        misfits = totals - explained
        likelihoods = matches / _noise(levels, misfits, rank - 1)[:, None]
        found = [[each] for each in self._arrivals(likelihoods)]
        # Whitening weakens a strong echo by its own sidelobes, but not what it scatters.
        on_each = explained / dsp.power(steering).sum(axis=1)[matches.argmax(axis=1)]
        scattered = on_each * dsp.power(transform).sum() / rank
        least = np.maximum(threshold * levels, _OVER_GAIN_ERRORS * scattered)
        for index in np.flatnonzero((misfits > least) & (rank >= _LEAST_RANK_FOR_TWO)):
            cell = cells[index]
            vectors, by_azimuth = self._two_directions(cell, azimuths[index], steering, transform)
            beams = _unit(np.array([_without(*vectors), _without(*vectors[::-1])]))
            powers = dsp.power(dsp.inner(beams, cell))
            left = totals[index] - powers[0] - dsp.power(dsp.inner(vectors[1], cell))
            is_resolved = dsp.power(dsp.inner(*vectors)) < _RESOLVED
            is_better = left < (1 - _EXPLAINED) * misfits[index] + rank * levels[index]
            if is_resolved and is_better and powers.min() > least[index]:
                pair = self._arrivals(by_azimuth / _noise(levels[index], left, rank - 2))
                if all(each.azimuth_deg is not None for each in pair):
                    found[index] = [
                        replace(each, beam=beam) for each, beam in zip(pair, beams, strict=True)
                    ]
        return found

    def _two_directions(
        self, cell: Array, azimuth: float, steering: Array, transform: Array
    ) -> tuple[Array, Array]:
        """Ziskind and Wax's alternating projection, from the azimuth that one echo would have.

        Returns:
            The two unit steering vectors, and each one's matches with the other projected out.
        """

        def vector(azimuth: float) -> Array:
            return _unit(transform @ self._nominal.steering(azimuth, self._carrier))

        vectors = np.array([vector(azimuth)] * 2)
        matches = np.empty((2, len(steering)))
        for own, other in [(1, 0), (0, 1)] * _ROUNDS:
            matches[own] = _matches(cell[None], _without(steering, vectors[other]))
            vectors[own] = vector(dsp.parabolic_peak(self._azimuths, matches[own, None])[0][0])
        return vectors, matches

    def _arrivals(self, likelihoods: Array) -> list[Arrival]:
        """From the log-likelihood of each azimuth, (cells, azimuths)."""
        azimuths, _ = dsp.parabolic_peak(self._azimuths, likelihoods)
        azimuths = np.clip(azimuths, self._low, self._high)
        # The curvature gives the Cramér-Rao bound.
        inner = likelihoods[:, 1:-1]
        best = inner.argmax(axis=1)[:, None]
        bends = -np.take_along_axis(np.diff(likelihoods, 2), best, axis=1)[:, 0]
        sharp = self._step / np.sqrt(np.maximum(bends, 1e-12))
        # The posterior also shows near lobes, and the flat top along a line of antennas.
        posterior = np.exp(inner - inner.max(axis=1, keepdims=True))
        apart = wrapped_degrees(self._azimuths[1:-1] - azimuths[:, None])
        near = posterior * (np.abs(apart) < _SAME_LOBE_DEG)
        broad = np.sqrt((near * apart**2).sum(axis=1) / near.sum(axis=1))
        errors = np.where(broad > self._step, broad, np.minimum(sharp, self._step))
        errors[near.sum(axis=1) < _LEAST_PROBABILITY * posterior.sum(axis=1)] = np.inf
        return [
            Arrival(azimuth, error) if error < _MOST_ERROR_DEG else Arrival(None, None)
            for azimuth, error in zip(
                wrapped_degrees(azimuths).tolist(), errors.tolist(), strict=True
            )
        ]


def _matches(cells: Array, steering: Array) -> Array:
    """|aᴴR⁻¹z|²/(aᴴR⁻¹a), from both whitened: (cells, azimuths)."""
    return dsp.power(dsp.inner(_unit(steering), cells[:, None]))


def _noise(levels: Array, misfits: Array, freedom: int) -> Array:
    """A body's width and a poor calibration blur an azimuth as noise does, and show as misfit."""
    return np.maximum(levels, misfits / max(freedom, 1) / _CLEAR_MISFIT)


def _without(vectors: Array, unit: Array) -> Array:
    """These vectors less their parts along a unit vector."""
    return vectors - dsp.inner(unit, vectors)[..., None] * unit


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
