"""Strong movers: fitted one by one and subtracted, as in radio astronomy's CLEAN.

Random data gives an echo sidelobes in every cell, so a strong one is the floor for all others.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import dsp
from ...checks import Array
from ..aperture import Aperture
from ..cfar import noise_floor
from .rows import Rows

_MOST_MOVERS = 8
# A peak is worth subtracting from this far over the floor, where its range sidelobes hide
# others, or sooner if it holds this share of the map's power, but never where it could be noise.
_STRONG, _POWER_SHARE, _CLEAR_OF_NOISE = 2000.0, 0.05, 50.0
# The spacings, in cells, of the three points through which a peak is refined in turn.
_REFINEMENTS = (0.4, 0.1, 0.02)
# A slower mover, in rows, is all but cancelled, and its gain could not be fitted.
_SLOWEST = 0.05


@dataclass(frozen=True)
class Mover:
    """An echo with its delay in samples and its Doppler in rows from zero Doppler."""

    delay: float
    doppler: float
    gain: complex


def holds_strong_mover(power: Array, floor: Array, presum: int) -> Array:
    """Whether these maps, (..., rows, n), have a peak that is worth subtracting."""
    floor_setting = _POWER_SHARE * presum * power.shape[-2] * power.shape[-1]
    return power.max(axis=(-2, -1)) > np.clip(floor_setting, _CLEAR_OF_NOISE, _STRONG) * floor


def subtract_movers(residual: Rows, aperture: Aperture, presum: int) -> tuple[list[Mover], Array]:
    """The strong movers in these weighted rows without clutter, and the map without them."""
    movers: list[Mover] = []
    while True:
        cells = aperture.transform(dsp.delay_sums(residual.correlation))
        power = dsp.power(cells)
        floor = noise_floor(power[None], aperture.live_rows)[0]
        if len(movers) == _MOST_MOVERS or not holds_strong_mover(power, floor, presum):
            return movers, cells
        row, column = np.unravel_index(np.argmax(power), power.shape)
        delay, doppler = _locate(residual, aperture, int(column), int(row) - aperture.rows // 2)
        phasors, response = aperture.phasors(doppler), dsp.delay_response(power.shape[1], delay)
        echo = Rows(np.zeros_like(residual.correlation), residual.power).without(-response, phasors)
        left = echo.without(echo.standing(aperture.window)).correlation
        match = (aperture.window * phasors.conj()).astype(np.complex64)
        seen, own = (match @ each @ response.conj() for each in (residual.correlation, left))
        residual = Rows(residual.correlation - np.complex64(seen / own) * left, residual.power)
        movers.append(Mover(delay, doppler, complex(seen / own)))


def fit_delay(correlation: Array, start: float) -> float:
    """The delay near `start` at which this spectrum's profile peaks."""
    n = len(correlation)
    return _climb(lambda delays: np.abs(dsp.delay_response(n, -delays) @ correlation), start)


def _locate(
    residual: Rows, aperture: Aperture, delay: float, doppler: float
) -> tuple[float, float]:
    """The least-squares delay and Doppler of the peak in this cell."""
    n = residual.power.shape[1]
    for _ in range(2):
        match = (aperture.window * aperture.phasors(-doppler)).astype(np.complex64)
        delay = fit_delay(match @ residual.correlation, delay)
        column = residual.correlation @ dsp.delay_response(n, -delay).astype(np.complex64)

        def fit(dopplers: Array, column: Array = column) -> Array:
            phasors = aperture.phasors(-dopplers)
            kept = np.maximum(1 - dsp.power(phasors @ aperture.taper), 1e-12)
            return np.abs(phasors @ (aperture.window * column)) / np.sqrt(kept)

        doppler = _climb(fit, doppler)
        doppler = float(np.copysign(max(abs(doppler), _SLOWEST), doppler))
    return delay, doppler


def _climb(height: Callable[[Array], Array], place: float) -> float:
    for spacing in _REFINEMENTS:
        places = place + spacing * np.arange(-1, 2)
        place = float(dsp.parabolic_peak(places, height(places)[None])[0][0])
    return place
