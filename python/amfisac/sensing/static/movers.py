"""Strong movers: fitted one by one and subtracted, as in radio astronomy's CLEAN.

Random data gives an echo sidelobes in every cell, so a strong one is the floor for all others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import dsp
from ...checks import Array
from ..aperture import Aperture
from ..cfar import noise_floor
from .rows import Rows

# Each mover costs a pass over the map, so a very large map has fewer subtracted.
_MOST_MOVERS, _MOST_CELL_PASSES = 8, 2**23
# A peak is worth subtracting from this far over the floor, where its range sidelobes hide
# others, or sooner if it holds this share of the map's power, but never where it could be noise.
_STRONG, _POWER_SHARE, _CLEAR_OF_NOISE = 2000.0, 0.15, 50.0
# The spacings, in cells, of the three points through which a peak is refined in turn.
_REFINEMENTS, _THREE_POINTS = (0.5, 0.15, 0.03), np.arange(-1, 2)
# A slower mover, in rows, is all but cancelled, and its gain could not be fitted.
_SLOWEST = 0.05


@dataclass(frozen=True)
class Mover:
    """An echo with its delay in samples and its Doppler in rows from zero Doppler."""

    delay: float
    doppler: float
    gain: complex

    def response(self, n: int) -> Array:
        """Its frequency response at time 0."""
        return self.gain * dsp.delay_response(n, self.delay)


def holds_strong_mover(power: Array, floor: Array, presum: int) -> Array:
    """Whether these maps, (..., rows, n), have a peak that is worth subtracting."""
    floor_setting = _POWER_SHARE * presum * power.shape[-2] * power.shape[-1]
    return power.max(axis=(-2, -1)) > min(max(floor_setting, _CLEAR_OF_NOISE), _STRONG) * floor


def subtract_movers(residual: Rows, aperture: Aperture, presum: int) -> tuple[list[Mover], Array]:
    """The strong movers in these weighted rows without clutter, and the map without them."""
    movers: list[Mover] = []
    most = min(_MOST_MOVERS, _MOST_CELL_PASSES // residual.power.size)
    while True:
        cells = aperture.transform(dsp.delay_sums(residual.correlation))
        power = dsp.power(cells)
        floor = noise_floor(power[None], aperture.live_rows)[0]
        if len(movers) == most or not holds_strong_mover(power, floor, presum):
            return movers, cells
        row, column = np.unravel_index(np.argmax(power), power.shape)
        delay, doppler = _locate(residual, aperture, int(column), int(row) - aperture.rows // 2)
        phasors, response = aperture.phasors(doppler), dsp.delay_response(power.shape[1], delay)
        echo = Rows(residual.channel(response, phasors), residual.power)
        left = echo.without(echo.standing(aperture.window)).correlation
        match = aperture.window * phasors.conj()
        seen, own = (
            dsp.sum_rows(match, each) @ response.conj() for each in (residual.correlation, left)
        )
        residual = Rows(residual.correlation - np.complex64(seen / own) * left, residual.power)
        movers.append(Mover(delay, doppler, complex(seen / own)))


def _locate(residual: Rows, aperture: Aperture, column: int, row: int) -> tuple[float, float]:
    """The least-squares delay and Doppler of the peak in this cell.

    An echo's peak is nearly the product of a shape along each axis, so they are climbed in turn.
    """
    n, values = residual.power.shape[1], residual.correlation
    spectrum = dsp.sum_rows(aperture.window * aperture.phasors(-row), values)
    delay = climb(lambda delays: np.abs(dsp.delay_response(n, -delays) @ spectrum), column)
    series = aperture.window * dsp.dot_rows(values, dsp.delay_response(n, -delay))

    def fit(dopplers: Array) -> Array:
        phasors = aperture.phasors(-dopplers)
        kept = np.maximum(1 - np.abs(phasors @ aperture.taper) ** 2, 1e-12)
        return np.abs(phasors @ series) / np.sqrt(kept)

    doppler = climb(fit, row)
    doppler = float(np.copysign(max(abs(doppler), _SLOWEST), doppler))
    spectrum = dsp.sum_rows(aperture.window * aperture.phasors(-doppler), values)
    return climb(lambda delays: np.abs(dsp.delay_response(n, -delays) @ spectrum), delay), doppler


def climb(height: Callable[[Array], Array], place: float) -> float:
    """The place of the maximum within about one cell of this one, by ever finer parabolas."""
    for spacing in _REFINEMENTS:
        left, middle, right = height(place + spacing * _THREE_POINTS).tolist()
        slope, bend = (right - left) / 2, left - 2 * middle + right
        place += spacing * (slope / -bend if abs(slope) < -bend else math.copysign(1, slope))
    return place
