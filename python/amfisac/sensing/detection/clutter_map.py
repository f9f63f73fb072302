"""The clutter map: what each cell of the gate held before, and whether that was clutter."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.special

from ...checks import Array
from ...numerics import dsp
from ..layout import MapLayout
from ..settings import MIN_HISTORY
from .cfar import ordered_statistic

# A longer history is sampled, and a larger one shortened, to bound the time and the memory.
_MOST_MAPS, _MOST_CELLS = 256, 2**24
# Fewer maps than this give too uncertain a level to use where it is not raised.
_ENOUGH_MAPS = 16
# Maps are stored in batches of up to this many cells.
_BATCH_CELLS = 2**19
# Two floors differ from this many standard errors on. That of one is this over √cells.
_FLOOR_SIGMAS, _FLOOR_ERROR = 4.0, 1.5
# Noise alone gives a history that counts as raised this seldom.
_FALSE_RAISE = 1e-4
# Clutter that trembles has equal sidebands. A mover's side is at least this much stronger.
_ONE_SIDED = 4.0
# Whatever it was has gone if the latest maps are this far under its mean on the other side.
_GONE = 16.0
# Power that varies less than this, as variance over squared mean, is an echo. Noise has 1.
_STEADY, _STEADY_MAPS = 0.15, 16
# So is a cell whose steps in phase agree this well, as an echo's do from 10 dB on.
_COHERENT = 0.9
# Maps this far over the median's level come from something that passed. Noise seldom does.
_CENSORED = 10.0


@dataclass
class History:
    """What the earlier maps say about some cells.

    Attributes:
        maps: How many there were.
        mean: Each cell's mean power in them, at the floor of its present map.
        raised: Whether that is clearly over the floor.
    """

    maps: int
    values: Array
    mean: Array
    raised: Array


class ClutterMap:
    """Keeps the gate of the latest maps that do not overlap.

    Args:
        history: The maps to span.

    Attributes:
        known: The earlier maps of each item. While they are few, a power of two.
    """

    def __init__(self, layout: MapLayout, history: int) -> None:
        self._layout = layout
        self._overlapping = math.ceil(layout.rows / layout.hop)
        self._stride = self._overlapping * max(math.ceil(history / _MOST_MAPS), 1)
        wanted = math.ceil(history * self._overlapping / self._stride)
        self._depth = min(wanted, max(_MOST_CELLS // layout.cells, MIN_HISTORY))
        self._enough = min(wanted, _ENOUGH_MAPS)
        self.batch = max(_BATCH_CELLS // (layout.rows * layout.n), 1)
        length = self._depth + self.batch + 1 if history else 0
        self._cells = np.zeros((length, *layout.shape), np.complex64)
        self._floors = np.ones(length)
        self._floor_ratio = math.exp(
            _FLOOR_SIGMAS * _FLOOR_ERROR * math.sqrt(2 / (layout.rows * layout.n))
        )
        self.forget()

    def forget(self) -> None:
        """Start afresh."""
        self._seen = 0

    def add(self, cells: Array, floors: Array) -> None:
        """Take up to `batch` whole maps. Items are counted within them until the next call."""
        numbers = self._seen + np.arange(len(cells))
        self._seen += len(cells)
        self._present_floors = floors
        # The stored maps that ended before each of these began.
        self._before = np.maximum((numbers - self._overlapping) // self._stride + 1, 0)
        young = 2 ** np.floor(np.log2(np.maximum(self._before, 0.5)))
        self.known = np.where(self._before >= self._depth, self._depth, young).astype(int)
        if self._depth:
            kept = slice(-int(numbers[0]) % self._stride, None, self._stride)
            places = numbers[kept] // self._stride % len(self._floors)
            self._cells[places] = cells[(kept, *self._layout.gate)]
            self._floors[places] = floors[kept]

    def depths(self, item: Array, row: Array, delay: Array) -> Array:
        """How many earlier maps `history` takes for each cell: none outside the gate."""
        return self.known[item] * self._layout.has_cell(row, delay)

    def is_enough(self, maps: Array | int) -> Array | bool:
        """Whether so many maps give a level that is sure enough to stand alone."""
        return (maps >= self._enough) & (maps == self._depth) & (maps > 0)

    def values(self, maps: int, item: Array, row: Array, delay: Array) -> Array:
        """(..., maps): the cells' earlier values, newest first, at the floor of their present map.

        The floor follows the gain, and the random sidelobes of strong echoes.
        """
        places = (self._before[:, None] - 1 - np.arange(maps)) % len(self._floors)
        rows, delays = self._layout.shape
        cell = np.minimum(row - self._layout.gate[0].start, rows - 1) * delays + delay
        values = self._cells.take((places * (rows * delays))[item] + cell[..., None])
        ratio = self._present_floors[:, None] / self._floors[places]
        changed = (ratio > self._floor_ratio) | (ratio < 1 / self._floor_ratio)
        if changed.any():
            values *= np.sqrt(np.where(changed, ratio, 1)).astype(np.float32)[item]
        return values

    def history(self, maps: int, item: Array, row: Array, delay: Array) -> History:
        """The last `maps` values of these cells."""
        values = self.values(maps, item, row, delay)
        mean = dsp.power(values).mean(axis=1, dtype=float)
        excess = scipy.special.gammainccinv(maps, _FALSE_RAISE) / maps
        return History(maps, values, mean, mean > excess * self._present_floors[item])

    def holds_echo(self, values: Array, item: Array, row: Array, delay: Array) -> Array:
        """Whether these raised histories, (cells, maps), come from a target, not from clutter."""
        middle = self._layout.rows // 2
        mirror = self.values(values.shape[1], item, (2 * middle - row) % self._layout.rows, delay)
        mean, mirror = dsp.power(values).mean(axis=1), dsp.power(mirror)
        one_sided = mean > _ONE_SIDED * mirror.mean(axis=1)
        gone = mean > _GONE * mirror[:, :MIN_HISTORY].mean(axis=1)
        # An echo that stood earlier must not hide one that comes now, so each stretch is tried.
        length = min(values.shape[1], _STEADY_MAPS)
        stretches = values[:, : values.shape[1] // length * length].reshape(len(values), -1, length)
        power = dsp.power(stretches).astype(float)
        steady = (power.var(axis=2, ddof=1) < _STEADY * power.mean(axis=2) ** 2).any(axis=1)
        # At zero Doppler a cell is its own mirror, and only its phase can tell.
        steps = np.exp(1j * np.diff(np.angle(stretches)))
        coherent = (np.abs(steps.mean(axis=2)) > _COHERENT).any(axis=1)
        return one_sided | gone | steady | coherent


def censored_mean(power: Array) -> tuple[Array, Array]:
    """The mean of each history, (cells, maps), and how many maps it is taken over.

    A few strong maps are no guide to the next, and are left out.
    """
    median = ordered_statistic(power, math.ceil(power.shape[1] / 2))[:, None]
    kept = power <= _CENSORED * median
    count = kept.sum(axis=1)
    return (power * kept).sum(axis=1) / count, count
