"""Thresholds that hold the false-alarm rate, for cells of shape (items, Doppler rows, delays)."""

import math

import numpy as np

from .. import checks
from ..checks import Array

DEFAULT_HISTORY = 32
_NEIGHBOURS = 32
# The latest items stay out of a cell's history. They show whether an echo stands in it.
_RECENT = 16
# Power that varies less than this, as variance over squared mean, is an echo. Noise has 1.
_STEADY = 0.15
_FLOOR_CELLS, _CHUNK_CELLS = 256, 2**18


class Cfar:
    """Finds the cells that exceed their threshold.

    A cell is judged against the mean of its own last `history` values. Where it has too few, or
    an echo stands in it, it is judged against an order statistic of its neighbours in delay.

    Args:
        fill: The share of the band that the signal occupies: narrower bands blur the cells.
    """

    def __init__(self, rows: int, n: int, pfa: float, history: int, fill: float = 1.0) -> None:
        self._history = checks.integer("history", history, 0, 2**27 // (rows * n))
        if 0 < self._history < 4:
            raise checks.InputError(f"history must be 0 or at least 4, not {history}")
        guard = min(math.ceil(2 / fill), (n - 4) // 4)
        side = min(math.ceil(_NEIGHBOURS / 2 / fill), (n - 1) // 2 - guard)
        distances = guard + 1 + np.arange(side)
        self._offsets = np.concatenate([distances, -distances])
        self._independent = max(2, round(2 * side * fill))
        self._span = self._history + _RECENT if self._history else 0
        self._chunk = max(1, _CHUNK_CELLS // (rows * n))
        # The power of every cell, and the floor of the whole item, for the latest items.
        self._ring = np.zeros((self._span + self._chunk if self._span else 0, rows * n), np.float32)
        self._floors = np.zeros(len(self._ring))
        self._seen = 0
        self._floor_cells = np.linspace(0, rows * n - 1, min(rows * n, _FLOOR_CELLS)).astype(int)
        self.set_pfa(pfa)

    def set_pfa(self, pfa: float) -> None:
        """Set the probability that a cell of noise exceeds its threshold."""
        pfa = checks.probability("pfa", pfa)
        history = max(self._history, 1)
        self._own_factor = history * (pfa ** (-1 / history) - 1)
        # False alarms come from cells whose level happens to be low, but hardly from lower ones.
        spread = max(1 - 2.5 / math.sqrt(history), 0.05)
        self._lowest_level = spread / (1 + self._own_factor / history)
        # The k-th smallest of K exponential cells is exceeded α-fold with probability
        # Π (K − i)/(K − i + α) over i < k, and its mean is Σ 1/(K − i).
        remaining = self._independent - np.arange(math.ceil(0.75 * self._independent))
        low, high = 1e-9, 1e150
        for _ in range(60):
            middle = math.sqrt(low * high)
            too_many = np.log1p(middle / remaining).sum() < -math.log(pfa)
            low, high = (middle, high) if too_many else (low, middle)
        self._order_mean = float(np.sum(1 / remaining))
        self._neighbour_factor = high * self._order_mean

    def hits(self, power: Array) -> tuple[Array, Array, Array]:
        """For the next items: flat indices of the hits, their noise levels and thresholds."""
        young = len(power) if not self._span else max(self._span - self._seen, 0)
        found = [self._by_neighbours(power[:young])] if young else []
        self._remember(power[:young])
        for start in range(young, len(power), self._chunk):
            cells, level, threshold = self._by_history(power[start : start + self._chunk])
            found.append((cells + start * power[0].size, level, threshold))
        cells, levels, thresholds = (np.concatenate(part) for part in zip(*found, strict=True))
        return cells, levels, thresholds

    def _remember(self, power: Array) -> Array:
        """Store these items, and return their numbers."""
        numbers = self._seen + np.arange(len(power))
        if self._span and len(power):
            flat, places = power.reshape(len(power), -1), numbers % len(self._ring)
            self._ring[places] = flat
            self._floors[places] = np.median(flat[:, self._floor_cells], axis=1) / math.log(2)
            self._seen += len(power)
        return numbers

    def _by_neighbours(self, power: Array) -> tuple[Array, Array, Array]:
        # Sorting is dear, so only cells well above the lower quartile of their row are tried.
        quartile = np.partition(power, power.shape[2] // 4, axis=2)[..., power.shape[2] // 4, None]
        cells = np.flatnonzero(power > self._neighbour_factor * quartile)
        level = self._neighbour_level(power, cells)
        over = power.take(cells) > self._neighbour_factor * level
        return cells[over], level[over], self._neighbour_factor * level[over]

    def _neighbour_level(self, power: Array, cells: Array) -> Array:
        item, row, delay = np.unravel_index(cells, power.shape)
        around = power[
            item[:, None], row[:, None], (delay[:, None] + self._offsets) % power.shape[2]
        ]
        order = math.ceil(0.75 * len(self._offsets)) - 1
        level = np.partition(around, order, axis=1)[:, order] / self._order_mean
        if power.shape[1] >= 12 and len(cells):
            # Restless clutter leaves a ridge along Doppler, which delay neighbours cannot see.
            ridge = np.median(power[item, :, delay], axis=1) / math.log(2)
            level = np.where(ridge > (1 + 16 / math.sqrt(power.shape[1])) * level, ridge, level)
        return np.maximum(level, 1e-12 * power.take(cells))

    def _by_history(self, power: Array) -> tuple[Array, Array, Array]:
        numbers, size, lap = self._remember(power), power[0].size, len(self._ring)
        earlier = (numbers[:, None] - np.arange(_RECENT + 1, self._span + 1)) % lap
        usual, now = self._floors[earlier].mean(axis=1), self._floors[numbers % lap]
        # A strong new echo lifts every cell through the data's sidelobes, and so does a gain step.
        lifted = np.where(now > (1 + 12 / math.sqrt(len(self._floor_cells))) * usual, now, 0)
        # Only the few cells that could pass have their history read.
        least = self._own_factor * np.maximum(self._lowest_level * usual, lifted)
        cells = np.flatnonzero(power.reshape(-1, size) > least.astype(np.float32)[:, None])
        item, cell = np.divmod(cells, size)
        own = self._ring.take((size * earlier)[item] + cell[:, None]).mean(axis=1, dtype=float)
        levels = np.maximum(np.maximum(own, lifted[item]), 1e-12 * power.take(cells))
        thresholds = self._own_factor * levels

        raised = np.flatnonzero(levels > 1.5 * usual[item])
        latest = (numbers[item[raised], None] - np.arange(_RECENT)) % lap
        recent = self._ring[latest, cell[raised, None]].astype(float)
        mean = recent.mean(axis=1)
        steady = recent.var(axis=1) < _STEADY * mean**2
        if steady.any():
            around = self._neighbour_level(power, cells[raised[steady]])
            clear = mean[steady] > 4 * around
            standing = raised[steady][clear]
            levels[standing] = around[clear]
            thresholds[standing] = self._neighbour_factor * around[clear]
        over = power.take(cells) > thresholds
        return cells[over], levels[over], thresholds[over]
