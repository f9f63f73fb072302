"""Azimuths by maximum likelihood: the adaptive matched filter, over steering vectors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array
from ..numerics import dsp
from .geometry import AntennaArray, wrapped_degrees

# A parabola through three such points of a beam errs by under a thousandth of its width.
_POINTS_PER_BEAM = 32
# Where two antennas null a transmitter, every direction fits but for the noise. That lifts the best
# one's log-likelihood so far over the median once in a thousand times.
_LEAST_CONTRAST = 7.0
# An azimuth also says nothing unless it has odds of 3 to 1 against every other lobe, such as a
# grating lobe or the other end of a line. Lobes within this share of each other are equal.
_LEAST_LOG_ODDS, _EQUAL_LOBES = math.log(3), 2e-3
# Its standard error is taken over so many degrees on each side.
_SAME_LOBE_DEG = 45.0
# Two directions have six unknowns, which three antennas' values would always fit.
_LEAST_RANK_FOR_TWO = 4
# Errors of the gains, and a body's width, scatter a tenth of an echo's power on each antenna over
# all directions, as in a measured millimetre-wave frame. A second echo must be five times that.
_OVER_GAIN_ERRORS = 0.5
# A wide body looks like two echoes within one main lobe. So two count only where their steering
# vectors share less than this, which is three quarters of the half-power beamwidth.
_RESOLVED = 0.15
# Pairs of directions are tried on a grid of at most so many, and then refined in so many rounds.
_MOST_COARSE_POINTS, _ROUNDS = 256, 3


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
    """Searches the field of view of an array. Its gains are left to the caller's transforms."""

    def __init__(self, array: AntennaArray, carrier: float) -> None:
        self._low, self._high = array.field_of_view(carrier)
        self._beamwidth = array.beamwidth(carrier)
        count = math.ceil((self._high - self._low) / self._beamwidth * _POINTS_PER_BEAM)
        self._step = (self._high - self._low) / count
        # One more at each end, so that a peak there has its neighbours.
        self._azimuths = self._low + self._step * np.arange(-1, count + 2)
        self._nominal = AntennaArray(array.positions_m)
        self._carrier = carrier
        self._steering = self._nominal.steering(self._azimuths, carrier)

    def __call__(
        self,
        cells: Array,
        floors: Array,
        levels: Array,
        transforms: Array,
        ranks: Array,
        thresholds: Array,
    ) -> list[list[Arrival]]:
        """The one or two echoes in each of these cells.

        Args:
            cells: Whitened, (cells, antennas).
            floors: The power of the noise in each.
            levels: That of all but its own echoes: the noise, clutter and sidelobes.
            transforms: From ideal antennas to each whitened cell: W·diag(gains).
            ranks: Of each one's covariance.
            thresholds: The least power of a second echo. Infinity allows none.
        """
        arguments = cells, floors, levels, transforms, ranks, thresholds
        pieces = dsp.pieces(len(cells), self._steering.size)
        return [each for piece in pieces for each in self._find(*(own[piece] for own in arguments))]

    def _find(
        self,
        cells: Array,
        floors: Array,
        levels: Array,
        transforms: Array,
        ranks: Array,
        thresholds: Array,
    ) -> list[list[Arrival]]:
        steering = np.einsum("pba,ga->pgb", transforms, self._steering)
        norms = dsp.inner(steering, steering).real + 1e-300
        # |aᴴR⁻¹z|²/(aᴴR⁻¹a) for each azimuth.
        matches = dsp.power(dsp.inner(steering, cells[:, None])) / norms
        _, explained = dsp.parabolic_peak(self._azimuths, matches)
        misfits = dsp.power(cells).sum(axis=1) - explained
        noise = _noise(levels, misfits, ranks - 1)
        found = [[each] for each in self._arrivals(matches, floors, noise)]
        # Whitening weakens a strong echo by its own sidelobes, but not what it scatters.
        on_each = explained / norms[np.arange(len(cells)), matches.argmax(axis=1)]
        scattered = on_each * dsp.power(transforms).sum(axis=(1, 2)) / np.maximum(ranks, 1)
        least = np.maximum(thresholds, _OVER_GAIN_ERRORS * scattered)
        for index in np.flatnonzero((misfits > least) & (ranks >= _LEAST_RANK_FOR_TWO)):
            cell = cells[index]
            vectors, by_azimuth = self._two_directions(cell, steering[index], transforms[index])
            beams = _unit(np.array([_without(*vectors), _without(*vectors[::-1])]))
            left = dsp.power(_without(_without(cell, vectors[1]), beams[0])).sum()
            pair = self._arrivals(
                by_azimuth, floors[index], _noise(levels[index], left, ranks[index] - 2)
            )
            if misfits[index] - left > least[index] and self._are_resolved(pair):
                found[index] = [replace(pair[own], beam=beams[own]) for own in (0, 1)]
        return found

    def _are_resolved(self, pair: list[Arrival]) -> bool:
        first, second = (each.azimuth_deg for each in pair)
        if first is None or second is None:
            return False
        likeness = dsp.power(
            dsp.inner(*_unit(self._nominal.steering([first, second], self._carrier)))
        )
        return bool(
            likeness < _RESOLVED or abs(wrapped_degrees(first - second)) > 2 * self._beamwidth
        )

    def _two_directions(
        self, cell: Array, steering: Array, transform: Array
    ) -> tuple[Array, Array]:
        """Ziskind and Wax's alternating projection, from the best pair on a coarse grid.

        Returns:
            The two unit steering vectors, and each one's matches with the other projected out.
        """

        def vector(azimuth: float) -> Array:
            return _unit(transform @ self._nominal.steering(azimuth, self._carrier))

        coarse = _unit(
            steering[:: max(_POINTS_PER_BEAM // 8, len(steering) // _MOST_COARSE_POINTS)]
        )
        overlaps = dsp.inner(coarse[:, None], coarse)
        first = dsp.inner(coarse, cell)
        second: Array = first[:, None] - overlaps * first
        both = dsp.power(first) + dsp.power(second) / np.maximum(1 - dsp.power(overlaps), 1e-3)
        vectors = coarse[list(np.unravel_index(both.argmax(), both.shape))]
        matches = np.empty((2, len(steering)))
        for own, other in [(1, 0), (0, 1)] * _ROUNDS:
            matches[own] = dsp.power(dsp.inner(_unit(_without(steering, vectors[other])), cell))
            vectors[own] = vector(dsp.parabolic_peak(self._azimuths, matches[own, None])[0][0])
        return vectors, matches

    def _arrivals(self, matches: Array, floors: Array, noise: Array) -> list[Arrival]:
        """From the matches, (cells, azimuths), which over `noise` are log-likelihoods."""
        likelihoods = matches / np.reshape(noise, (-1, 1))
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
        is_known = self._has_one_lobe(likelihoods, apart)
        is_known &= matches.max(axis=1) - dsp.medians(matches) > _LEAST_CONTRAST * floors
        figures = zip(wrapped_degrees(azimuths).tolist(), errors.tolist(), is_known, strict=True)
        return [
            Arrival(azimuth, error) if known else Arrival(None, None)
            for azimuth, error, known in figures
        ]

    def _has_one_lobe(self, likelihoods: Array, apart: Array) -> Array:
        """Whether no other maximum is nearly as high. `apart` is in degrees from the highest."""
        slopes = (likelihoods[:, 2:] - likelihoods[:, :-2]) / 2
        bends = -np.diff(likelihoods, 2)
        is_peak = np.abs(slopes) <= bends / 2
        heights = likelihoods[:, 1:-1] + is_peak * slopes**2 / np.where(bends > 0, 2 * bends, 1)
        rival = heights.max(axis=1, where=is_peak & (np.abs(apart) > 2 * self._step), initial=0)
        return (1 - _EQUAL_LOBES) * heights.max(axis=1) > rival + _LEAST_LOG_ODDS


def _noise(levels: Array, misfits: Array, freedom: Array) -> Array:
    """A body's width and a poor calibration blur an azimuth as noise does, and show as misfit."""
    return np.maximum(levels, misfits / np.maximum(freedom, 1) - levels)


def _without(vectors: Array, unit: Array) -> Array:
    """These vectors less their parts along a unit vector."""
    return vectors - dsp.inner(unit, vectors)[..., None] * unit


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
