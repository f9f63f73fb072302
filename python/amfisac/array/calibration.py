"""The antennas' gains, from a mover at a known azimuth. The leakage carries them over a restart."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from .geometry import AntennaArray

LEAST_MAPS = 3
# More maps add nothing, and weaker echoes of a map are limbs or bounces.
_MOST_MAPS, _MOST_ECHOES = 512, 4
# A weaker echo's phases are mostly noise. Beyond the second SNR its errors are the body's own.
_LEAST_SNR, _AMPLE_SNR = 10**1.2, 1000.0
# All echoes together need this SNR on an antenna, for its phase to be right within 2°.
_LEAST_TOTAL_SNR = 400.0
# Echoes come from one direction while their values share so much of their power.
_SAME_DIRECTION = 0.8
# The most that the antennas' phases may differ between the walk's start and its end, in RMS
# degrees. With four antennas half a wavelength apart, that is 4° of azimuth.
_MOST_DRIFT_DEG = 15.0
_NO_LEAKAGE = " No leakage was heard, so it holds only until the radio is started again."
_ADVICE = "walk straight towards the antennas while nothing else moves"


@dataclass(frozen=True)
class Calibration:
    """What a walk gave.

    Attributes:
        array: With its gains.
        maps: How many the mover was found in.
        drift_deg: The RMS change of the antennas' phases from the walk's start to its end.
    """

    array: AntennaArray
    maps: int
    drift_deg: float

    def __str__(self) -> str:
        restart = "" if any(self.array.leakage or ()) else _NO_LEAKAGE
        return (
            f"Calibrated on a mover in {self.maps} maps, over which its phases drifted by "
            f"{self.drift_deg:.1f}°.{restart}"
        )


class Calibrator:
    """Gathers the echoes of a mover that keeps to one azimuth.

    Args:
        carrier: In Hz.
    """

    def __init__(self, array: AntennaArray, carrier: float, azimuth_deg: float) -> None:
        self._array = AntennaArray(array.positions_m)
        self._carrier = carrier
        self._azimuth = checks.real("azimuth", azimuth_deg, -360, 360)
        self._echoes: list[tuple[int, float, bool, Array]] = []
        self._maps = 0
        self._drowned_maps = 0
        self._leakage = np.zeros((len(array), len(array)), complex)

    def add(
        self, values: Array, scnrs: Array, approaches: Array, noise: Array, leakage: Array
    ) -> None:
        """Take one map.

        Args:
            values: Its echoes on the antennas, (echoes, antennas).
            noise, leakage: On each antenna. The leakage is zeros where there is none.
        """
        # A null takes a part of the echo too, so here another transmitter counts in full.
        is_live = noise > 0
        on_each = (dsp.power(values[:, is_live]) / noise[is_live]).sum(axis=1) / max(
            is_live.sum(), 1
        )
        snrs = np.minimum(scnrs, on_each)
        strongest = [k for k in np.argsort(-snrs)[:_MOST_ECHOES] if snrs[k] > _LEAST_SNR]
        self._drowned_maps += not strongest and bool((scnrs > len(noise) * 2 * _LEAST_SNR).any())
        if not strongest or self._maps >= _MOST_MAPS:
            return
        for index in strongest:
            weight = min(snrs[index], _AMPLE_SNR)
            self._echoes.append((self._maps, weight, approaches[index], values[index]))
        self._maps += 1
        if leakage.any():
            self._leakage += np.outer(leakage, leakage.conj()) / dsp.power(leakage).sum()

    def result(self) -> Calibration:
        """Raises an error that says why, if no mover kept its direction."""
        if self._drowned_maps > self._maps:
            raise InputError(
                "another transmitter drowns the mover on the single antennas: calibrate while it "
                "is silent, or walk nearer"
            )
        if self._maps < LEAST_MAPS:
            raise InputError(
                f"a clear mover was found in {self._maps} maps, and a calibration takes "
                f"{LEAST_MAPS}: {_ADVICE}, within the maps' range and speed"
            )
        maps, weights, approaches, values = map(np.array, zip(*self._echoes, strict=True))
        if len(set(maps[approaches])) >= LEAST_MAPS:
            maps, weights, values = (each[approaches] for each in (maps, weights, values))
        # Every antenna counts alike, whatever its gain.
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        levels = np.sqrt(dsp.power(values).mean(axis=0))
        vectors = np.divide(values, levels, out=np.zeros_like(values), where=levels > 0)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        own = _commonest_direction(vectors, weights)
        count = len(set(maps[own]))
        drift = math.inf
        if count >= max(LEAST_MAPS, len(set(maps)) / 2):
            thirds = np.array_split(np.flatnonzero(own), 3)
            start, end = (_mean_direction(vectors[each], weights[each]) for each in thirds[::2])
            drift = math.degrees(math.acos(min(float(np.abs(np.vdot(start, end))), 1.0)))
        if drift > _MOST_DRIFT_DEG:
            raise InputError(f"no mover kept to one azimuth: {_ADVICE}")
        if weights[own].sum() < _LEAST_TOTAL_SNR:
            raise InputError("the mover is too weak to give the phases: walk nearer, or for longer")
        measured = levels * _mean_direction(vectors[own], weights[own])
        gains = _normalised(measured / self._array.steering(self._azimuth, self._carrier))
        leakage = (
            _normalised(_principal(self._leakage)) if self._leakage.any() else [0j] * len(gains)
        )
        positions = self._array.positions_m
        array = AntennaArray(positions, gains, leakage=leakage, carrier_hz=self._carrier)
        return Calibration(array, count, drift)


def _commonest_direction(vectors: Array, weights: Array) -> Array:
    """Which of these unit vectors have the direction that most of the weight shares."""
    alike = dsp.power(vectors.conj() @ vectors.T) > _SAME_DIRECTION
    own = alike[np.argmax(alike @ weights)]
    middle = _mean_direction(vectors[own], weights[own])
    return dsp.power(dsp.inner(middle, vectors)) > _SAME_DIRECTION


def _mean_direction(vectors: Array, weights: Array) -> Array:
    """Whatever phase each has in common on all antennas."""
    return _principal((weights[:, None] * vectors).T @ vectors.conj())


def _principal(covariance: Array) -> Array:
    return np.linalg.eigh(covariance)[1][:, -1] * covariance.any(axis=0)


def _normalised(factors: Array) -> list[complex]:
    """Relative to the first antenna that is not dead, and rounded for a file that people read."""
    return np.round(factors / factors[np.flatnonzero(factors)[0]], 6).tolist()
