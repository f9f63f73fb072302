"""Constant false-alarm rate (CFAR) estimators: a noise level, and the factor on it that holds Pfa.

Cells are powers, which are exponentially distributed in Gaussian noise.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.special

from ...checks import Array
from ...numerics import dsp
from ..spectrum import fill, tone_notch

# The first guess at a map's floor is the median of about this many of its cells.
_FLOOR_SAMPLE = 128
# Reference cells on each side of the cell under test, and guard cells before them.
_REFERENCE_CELLS, _GUARD_CELLS = 16, 2
# Where a row has too few reference cells, rows this far apart lend theirs: a window leaves them
# independent.
_ROW_SPACING = 3
# The ordered statistic's rank, as a share of the reference cells. Rohling recommends 3/4.
_RANK = 0.75
# A pilot's tones fill a row if they raise its level this far.
_TONES_FILL = 2.0


def noise_floor(power: Array, live_rows: int | None = None) -> Array:
    """The mean power of the noise in each map, (maps, rows, n), which echoes hardly move.

    Args:
        live_rows: How many rows hold noise, if the others are zeros.
    """
    cells = power.reshape(len(power), -1)
    sample = cells[:, :: cells.shape[1] // _FLOOR_SAMPLE | 1]
    middle = sample.shape[1] // 2
    guess = np.partition(sample, middle, axis=1)[:, middle]
    if sample.shape[1] == cells.shape[1] and live_rows in (None, power.shape[1]):
        return guess.astype(float) / math.log(2)
    # Noise of mean μ exceeds the guess in the share exp(−guess/μ) of its cells.
    above = np.array([np.count_nonzero(each) for each in cells > guess[:, None]])
    share = above / ((live_rows or power.shape[1]) * power.shape[2])
    return guess / -np.log(np.minimum(np.maximum(share, 0.05), 0.95))


def cell_averaging_factor(cells: Array | int, pfa: float) -> Array:
    """The threshold over the mean of so many reference cells."""
    return cells * np.expm1(-math.log(pfa) / cells)


@lru_cache(maxsize=256)
def ordered_statistic_factor(cells: int, rank: int, pfa: float) -> float:
    """The threshold over `ordered_statistic` of so many reference cells."""
    # The rank-th smallest is exceeded α-fold with probability Π (K − i)/(K − i + α), i < rank.
    remaining = cells - np.arange(rank)
    # Newton's method from α = 0 climbs the concave Σ ln(1 + α/(K − i)) without overshooting.
    factor = 0.0
    while (short := -math.log(pfa) - np.log1p(factor / remaining).sum()) > 1e-9 and factor < 1e150:
        factor += short / np.sum(1 / (remaining + factor))
    return factor * _mean_in_unit_noise(cells, rank)


def ordered_statistic(references: Array, rank: int) -> Array:
    """The noise level of each row of reference cells, from its rank-th smallest."""
    usual = _mean_in_unit_noise(references.shape[-1], rank)
    return np.partition(references, rank - 1, axis=-1)[..., rank - 1] / usual


@lru_cache(maxsize=256)
def _mean_in_unit_noise(cells: int, rank: int) -> float:
    return float(np.sum(1 / (cells - np.arange(rank))))


@lru_cache(maxsize=64)
def least_false_alarm(cells: float, pfa: float) -> float:
    """The power, over the true noise, that 999 in 1000 false alarms of a cell average exceed.

    They come where the reference cells happen to be low, but hardly where they are lower still.
    """
    return scipy.special.gammaincinv(cells + 1, 1e-3) * -math.expm1(math.log(pfa) / cells)


class RangeNeighbours:
    """OS-CFAR along range: the level of a cell is an ordered statistic of its row's cells.

    Reference cells lie about one resolution cell apart, by the measured bandwidth, and count for
    less where they lie closer. A pilot's tones would lay a pedestal of the echo's own power under
    them, and are filtered out.

    Args:
        cells: The complex maps, (maps, rows, n).
        power: What reference cells hold: the power of these, or of what subtracted movers left.
        spectrum: (maps, n), or (1, n) for all.
        empty_row: The row that a clutter notch has emptied, which lends no reference cells.
    """

    def __init__(
        self,
        cells: Array,
        power: Array,
        spectrum: Array,
        empty_row: int | None,
        may_have_tones: bool = True,
    ) -> None:
        self._cells, self._power, self._empty_row = cells, power, empty_row
        notch = tone_notch(spectrum) if may_have_tones else np.ones(spectrum.shape)
        noise = spectrum * notch**2
        self._notch = notch * np.sqrt(spectrum.sum(axis=1) / noise.sum(axis=1))[:, None]
        self._tonal = (notch < 1).any(axis=1)
        filled = fill(noise)
        self._spacing = np.round(1 / filled).astype(int)
        self._independent_share = np.minimum(self._spacing * filled, 1)

    def levels(self, item: Array, row: Array, delay: Array, pfa: float) -> tuple[Array, Array]:
        """The noise level around each of these cells, and the factor on it for this Pfa."""
        _, rows, n = self._power.shape
        levels, counts = np.empty(len(item)), np.empty(len(item))
        which = item % len(self._spacing)
        for spacing in set(self._spacing[which].tolist()):
            alike = np.flatnonzero(self._spacing[which] == spacing)
            down, right = _reference_window(rows, n, spacing)
            lent = (row[alike, None] + down) % rows
            lent = np.where(lent == self._empty_row, (lent + np.sign(down)) % rows, lent)
            lines, columns = rows * item[alike, None] + lent, (delay[alike, None] + right) % n
            levels[alike] = _level(self._power.reshape(-1, n), lines, columns)
            counts[alike] = down.size * right.size
            if (tonal := self._tonal[which[alike]]).any():
                alike = alike[tonal]
                levels[alike] = self._under_tones(
                    levels[alike], lines[tonal], columns[tonal], delay[alike]
                )
        counts = np.round(counts * self._independent_share[which]).astype(int)
        factors = np.empty(len(item))
        for count in set(counts.tolist()):
            factors[counts == count] = ordered_statistic_factor(count, round(_RANK * count), pfa)
        return levels, factors

    def _under_tones(self, levels: Array, lines: Array, columns: Array, delay: Array) -> Array:
        """The levels where there are tones. `lines` are the rows of all maps in turn."""
        _, rows, n = self._power.shape
        needed, places = np.unique(lines, return_inverse=True)
        cells, places = self._cells.reshape(-1, n)[needed], places.reshape(lines.shape)
        notch = self._notch[needed // rows % len(self._notch)]
        power = dsp.power(scipy.fft.ifft(scipy.fft.fft(cells) * notch))
        filtered = _level(power, places, columns)
        # Where the tones fill a row, they can be noise too: the cell must stand out without them.
        own = places[:, places.shape[1] // 2], delay
        lifted = dsp.power(cells[own]) / np.maximum(power[own], np.finfo(np.float32).tiny)
        return filtered * np.where(levels > _TONES_FILL * filtered, lifted, 1)


def _level(power: Array, lines: Array, columns: Array) -> Array:
    """The ordered statistic of each cell's reference cells: these columns of these lines."""
    around = power.take(power.shape[1] * lines[:, :, None] + columns[:, None])
    around = around.reshape(len(lines), -1)
    return ordered_statistic(around, math.ceil(_RANK * around.shape[1]))


@lru_cache(maxsize=64)
def _reference_window(rows: int, n: int, spacing: int) -> tuple[Array, Array]:
    """The offsets of the reference cells from the cell under test: in rows, and in delay."""
    guard = min(_GUARD_CELLS, max(n // spacing - 4, 0) // 4)
    distances = spacing * (guard + 1 + np.arange(_REFERENCE_CELLS))
    distances = np.unique(np.minimum(distances, (n - 1) // 2))
    reach = max(min(_REFERENCE_CELLS // len(distances) // 2, (rows // _ROW_SPACING - 1) // 2), 0)
    return _ROW_SPACING * np.arange(-reach, reach + 1), np.r_[distances, -distances]
