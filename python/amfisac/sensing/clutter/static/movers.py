"""Strong movers: fitted one by one and subtracted, as in radio astronomy's CLEAN.

Random data gives an echo sidelobes in every cell, so a strong one is the floor for all others.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....checks import Array
from ....numerics import fourier, passes
from ...detection.cfar import noise_floor
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from .rows import TINY, Rows

# Each mover costs a pass over the map, so a very large map has fewer subtracted.
_MOST_MOVERS, _MOST_CELL_PASSES = 8, 2**23
# A peak is worth subtracting from this far over the floor, where its range sidelobes hide
# others, or sooner if it holds this share of the map's power, but never where it could be noise.
_STRONG, _POWER_SHARE, _CLEAR_OF_NOISE = 2000.0, 0.15, 50.0
# The spacings, in cells, of the three points through which a peak is refined in turn.
_REFINEMENTS, _THREE_POINTS = (0.5, 0.15, 0.03), np.arange(-1, 2)
# A slower mover, in rows, is all but cancelled, and its gain could not be fitted.
_SLOWEST = 0.05
# A larger map is first searched in the few range cells with the most energy. Its floor then comes
# from evenly spaced ones: at least so many, with so many cells in all.
_SMALL_MAP_CELLS, _LOUD_COLUMNS, _FLOOR_COLUMNS, _FLOOR_CELLS = 2**14, 8, 16, 2048


class Mover(NamedTuple):
    """An echo with its delay in samples and its Doppler in rows from zero Doppler."""

    delay: float
    doppler: float
    gain: complex


def echoes(movers: list[Mover], window: SlowTimeWindow, n: int) -> tuple[Array, Array]:
    """Their responses, (movers, n), and their phase factors in each row, (movers, rows)."""
    delays, dopplers, gains = map(np.array, zip(*movers, strict=True))
    return gains[:, None] * passes.delay_response(n, delays), window.phasors(dopplers)


def is_strong(peak: Array, floor: Array | float, layout: MapLayout) -> Array:
    """Whether a map's highest power is worth subtracting."""
    floor_setting = _POWER_SHARE * layout.slots * layout.n
    return peak > min(max(floor_setting, _CLEAR_OF_NOISE), _STRONG) * floor


class Cleaner:
    """Takes the strong movers out of one map's weighted rows without clutter.

    Args:
        spectrum: The rows' power under the Doppler window.
        dft: For the rows' length.
        movers: Those that the rows lack already.
    """

    def __init__(
        self,
        residual: Rows,
        spectrum: Array,
        window: SlowTimeWindow,
        layout: MapLayout,
        dft: fourier.Dft,
        movers: Sequence[Mover] = (),
    ) -> None:
        self._aperture, self._layout, self._dft, self.movers = window, layout, dft, list(movers)
        self._most = min(_MOST_MOVERS, _MOST_CELL_PASSES // residual.power.size)
        self._spectrum = spectrum.astype(float)
        self._set(residual)

    def sweep(self) -> None:
        """Subtract what the range cells with the most energy hold. That is nearly always all."""
        rows, n = self._residual.power.shape
        if rows * n <= _SMALL_MAP_CELLS:
            self.finish()
            return
        step = max(min(n // _FLOOR_COLUMNS, rows * n // _FLOOR_CELLS), 1) | 1
        plain, window = np.arange(step // 2, n, step), self._aperture
        while len(self.movers) < self._most:
            energy = passes.column_energy(window.weights**2, self._by_delay)
            columns = np.concatenate([plain, energy.argsort()[-_LOUD_COLUMNS:]])
            power = passes.power(window.transform(self._by_delay.take(columns, axis=1)))
            floor = noise_floor(power[None, :, : len(plain)], window.live_rows)[0]
            row, place = divmod(int(power.argmax()), len(columns))
            if not is_strong(power[row, place], floor, self._layout):
                return
            self._subtract(row, int(columns[place]))

    def finish(self) -> tuple[Array, Array, float]:
        """Subtract any that are left. Return the map without them, its power and its floor."""
        while len(self.movers) < self._most and (peak := self._strong_peak()):
            self._subtract(*peak)
        return self._whole_map()

    def movers_fit(self) -> bool:
        """Whether those that were given leave nothing around their peaks to fit again."""
        (_, power, floor), (rows, n) = self._whole_map(), self._residual.power.shape
        for mover in self.movers:
            row = (rows // 2 + round(mover.doppler) + _THREE_POINTS[:, None]) % rows
            if power[row, (round(mover.delay) + _THREE_POINTS) % n].max() > _CLEAR_OF_NOISE * floor:
                return False
        return True

    def _set(self, residual: Rows) -> None:
        self._residual, self._by_delay = residual, self._dft.delay_sums(residual.correlation)
        self._map: tuple[Array, Array, float] | None = None

    def _whole_map(self) -> tuple[Array, Array, float]:
        if self._map is None:
            power = passes.power(cells := self._aperture.transform(self._by_delay))
            self._map = cells, power, noise_floor(power[None], self._aperture.live_rows)[0]
        return self._map

    def _strong_peak(self) -> tuple[int, int] | None:
        _, power, floor = self._whole_map()
        row, column = divmod(int(np.argmax(power)), power.shape[1])
        return (row, column) if is_strong(power[row, column], floor, self._layout) else None

    def _subtract(self, row: int, column: int) -> None:
        """The echo that peaks here, less the part of it that went out with the clutter."""
        residual, window = self._residual, self._aperture
        delay, doppler, seen = _locate(residual, window, column, row - window.rows // 2)
        phasors = window.phasors(doppler)
        standing = passes.sum_rows(window.weights * phasors, residual.power)
        mean = standing / (self._spectrum + TINY)
        own = (self._spectrum - (mean * standing.conj()).real).sum()
        self.movers.append(mover := Mover(delay, doppler, complex(seen / own)))
        response = mover.gain * passes.delay_response(len(mean), delay)
        factors = np.array([phasors, np.ones(len(phasors))])
        self._set(residual.without_all(np.array([response, -response * mean]), factors))


def _locate(
    residual: Rows, window: SlowTimeWindow, column: int, row: int
) -> tuple[float, float, complex]:
    """The least-squares delay and Doppler of the peak in this cell, and the map's value there.

    An echo's peak is nearly the product of a shape along each axis, so they are climbed in turn.
    """
    n, values = residual.power.shape[1], residual.correlation

    def best_delay(doppler: float, start: float) -> tuple[float, complex]:
        spectrum = passes.sum_rows(window.weights * window.phasors(-doppler), values)
        delay = peak_delay(spectrum, start)
        return delay, complex(_at_delays(spectrum, delay))

    delay = best_delay(row, column)[0]
    series = window.weights * passes.dot_rows(values, passes.delay_response(n, -delay))

    def fit(dopplers: Array) -> Array:
        phasors = window.phasors(-dopplers)
        kept = np.maximum(1 - np.abs(phasors @ window.taper) ** 2, 1e-12)
        return np.abs(phasors @ series) / np.sqrt(kept)

    doppler = climb(fit, row)
    doppler = math.copysign(max(abs(doppler), _SLOWEST), doppler)
    delay, seen = best_delay(doppler, delay)
    return delay, doppler, seen


def peak_delay(spectrum: Array, start: float) -> float:
    """Where the profile of this X*·Y peaks, within about one cell."""
    return climb(lambda delays: np.abs(_at_delays(spectrum, delays)), start)


def _at_delays(spectrum: Array, delays: Array | float) -> Array:
    return (passes.delay_response(len(spectrum), -delays) * spectrum).sum(axis=-1)


def climb(height: Callable[[Array], Array], place: float) -> float:
    """The place of the maximum within about one cell of this one, by ever finer parabolas."""
    for spacing in _REFINEMENTS:
        left, middle, right = height(place + spacing * _THREE_POINTS).tolist()
        slope, bend = (right - left) / 2, left - 2 * middle + right
        place += spacing * (slope / -bend if abs(slope) < -bend else math.copysign(1, slope))
    return place
