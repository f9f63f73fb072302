"""Which cells exceed their threshold, and which CFAR estimator sets it.

1. A cell is judged against the mean of its own history, the clutter map.
2. Where that is too short or holds a target, it is judged against its neighbours in range.
3. So it is where the whole row has risen, as under another transmitter's tone.

Restless clutter raises a cell's history, or leaves a ridge along Doppler. A cell that stands out
from its neighbours in range, but not from those, is doubtful: only the tracker can tell what it is.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...numerics import dsp
from ..layout import MapLayout
from ..settings import MIN_HISTORY
from ..stages import Maps
from . import cfar
from .clutter_map import ClutterMap, censored_mean

# Cells are tried in batches, since each brings its reference cells along.
_BATCH_CELLS = 2**13
# A flood in a very large map would take many seconds, so only its strongest cells are tried.
_MOST_TRIED = 2**19
# More than a few cells beyond the gate, a peak matters only for its sidelobes. They count
# from 30 times the floor, and between cells a peak is up to 3.5 times as high as in them.
_BESIDE_GATE, _CAN_HIDE = 3, 8.0
# An ordered statistic is as sure as a mean of this many cells, allowing for the floor's error.
_EQUIVALENT_CELLS = 14
# Neighbours this far over both a cell's history and the floor show that its row has risen.
_ROW_RISE = 2.5
# A ridge is measured on up to so many rows each side of zero Doppler, in the latest maps. Fewer
# cells than that would give too uncertain a level.
_RIDGE_ROWS = 16
# Its level must exceed the cell's by this over √cells: three standard errors, on both sides.
_RIDGE_EXCESS = 6.0
# An echo's sidelobes may lie this far over what its cell's power implies: it is between cells.
_OWN_RIDGE = 4.0
# No level is taken to lie further under its cell: single precision ends there.
_DYNAMIC_RANGE = 1e-12


@dataclass
class Hits:
    """Cells over their threshold.

    Attributes:
        floor: The noise of the cell's map.
        level: The clutter and noise in the cell, without the sidelobes of echoes around it. For a
            doubtful one it is the floor.
    """

    item: Array
    row: Array
    delay: Array
    floor: Array
    level: Array
    threshold: Array
    doubtful: Array

    def __getitem__(self, chosen: Array) -> "Hits":
        return Hits(*(each[chosen] for each in vars(self).values()))

    def __len__(self) -> int:
        return len(self.item)


class Thresholds:
    """The CFAR test of every cell of a stream of maps."""

    def __init__(self, layout: MapLayout, pfa: float, history: int) -> None:
        self._layout, self.pfa = layout, pfa
        self.clutter_map = ClutterMap(layout, history)
        rows, delays = layout.gate
        beside = slice(max(rows.start - _BESIDE_GATE, 0), rows.stop + _BESIDE_GATE)
        self._near_gate = np.zeros((layout.rows, layout.n), bool)
        self._near_gate[beside, np.arange(-_BESIDE_GATE, delays.stop + _BESIDE_GATE) % layout.n] = (
            True
        )
        reach = (layout.shape[0] - 1) // 2
        away = np.linspace(1, reach, min(reach, _RIDGE_ROWS)).round().astype(int)
        self._ridge_rows = layout.rows // 2 + np.stack([away, -away])

    def hits(self, maps: Maps, power: Array) -> Hits:
        """Test the next maps, up to the clutter map's `batch`. `power` is that of their cells."""
        floors = cfar.noise_floor(power, maps.window.live_rows)
        floors = np.maximum(floors, np.finfo(np.float32).tiny)
        self.clutter_map.add(maps.cells, floors)
        # Only the few cells that could pass have their reference cells read.
        known = int(self.clutter_map.known.min())
        whole = self._layout.cells == power[0].size and self.clutter_map.is_enough(known)
        least = cfar.least_false_alarm(known if whole else _EQUIVALENT_CELLS, self.pfa) * floors
        may_pass = power > least.astype(np.float32)[:, None, None]
        if self._layout.cells < power[0].size:
            can_hide = power > (_CAN_HIDE * floors).astype(np.float32)[:, None, None]
            may_pass &= can_hide | self._near_gate
        tried = np.flatnonzero(may_pass)
        empty_row = power.shape[1] // 2 if maps.window.notch else None
        if len(tried) > _MOST_TRIED:
            tried = tried[np.argpartition(power.take(tried), -_MOST_TRIED)[-_MOST_TRIED:]]
        background = power if maps.background is None else maps.background
        # Maps of a slot filter share one spectrum.
        spectrum = maps.spectrum if maps.spectrum.strides[0] else maps.spectrum[:1]
        neighbours = cfar.RangeNeighbours(
            maps.cells, background, spectrum, empty_row, maps.may_have_tones
        )
        found = []
        for batch in dsp.pieces(max(len(tried), 1), 1, _BATCH_CELLS):
            item, row, delay = np.unravel_index(tried[batch], power.shape)
            zeros = np.zeros(len(item))
            cells = Hits(item, row, delay, floors[item], floors[item], zeros, zeros.astype(bool))
            found.append(self._test(cells, maps, power, neighbours))
        return Hits(
            *map(np.concatenate, zip(*(vars(each).values() for each in found), strict=True))
        )

    def _test(
        self, cells: Hits, maps: Maps, power: Array, neighbours: cfar.RangeNeighbours
    ) -> Hits:
        """`cells` come with the floor as their level."""
        depths = self.clutter_map.depths(cells.item, cells.row, cells.delay)
        mapped = np.zeros(len(cells))
        for depth in set(depths[depths >= MIN_HISTORY].tolist()):
            alike = depths == depth
            mapped[alike], cells.level[alike], cells.threshold[alike] = self._by_history(
                cells[alike], depth, maps
            )
        own = power[cells.item, cells.row, cells.delay]
        tried = (own > cells.threshold) | (cells.level > cells.floor)
        cells, mapped, own = cells[tried], mapped[tried], own[tried]
        if not len(cells):
            return cells
        around, factor = neighbours.levels(cells.item, cells.row, cells.delay, self.pfa)
        in_range = factor * around
        by_neighbours = (mapped == 0) | (around > _ROW_RISE * np.maximum(mapped, cells.level))
        cells.threshold = np.maximum(cells.threshold, by_neighbours * in_range)
        tried = own > np.minimum(cells.threshold, in_range)
        cells, in_range, own = cells[tried], in_range[tried], own[tried]
        self._raise_to_ridges(cells, power, maps)
        cells.doubtful = (own <= cells.threshold) & (cells.level > cells.floor)
        cells.threshold = np.where(cells.doubtful, in_range, cells.threshold)
        cells.level = np.where(cells.doubtful, cells.floor, cells.level)
        cells.level = np.maximum(cells.level, _DYNAMIC_RANGE * own)
        return cells[own > cells.threshold]

    def _by_history(self, cells: Hits, depth: int, maps: Maps) -> tuple[Array, Array, Array]:
        """The clutter map's estimate, or 0 where it has none; the level; and the threshold."""
        history = self.clutter_map.history(depth, cells.item, cells.row, cells.delay)
        mapped = history.mean * (history.raised | self.clutter_map.is_enough(depth))
        threshold = cfar.cell_averaging_factor(depth, self.pfa) * mapped
        if len(raised := np.flatnonzero(history.raised)):
            values, where = history.values[raised], cells[raised]
            mapped[raised], count = censored_mean(dsp.power(values).astype(float))
            threshold[raised] = cfar.cell_averaging_factor(count, self.pfa) * mapped[raised]
            echo = self.clutter_map.holds_echo(values, where.item, where.row, where.delay)
            if maps.window.notch:
                # Only clutter that is there can be restless.
                echo |= maps.standing[where.item, where.delay] < mapped[raised]
            mapped[raised[echo]] = threshold[raised[echo]] = 0
        return mapped, np.where(history.raised & (mapped > 0), mapped, cells.level), threshold

    def _raise_to_ridges(self, cells: Hits, power: Array, maps: Maps) -> None:
        depths = self.clutter_map.depths(cells.item, cells.row, cells.delay)
        depths = np.minimum(depths, MIN_HISTORY)
        for depth in set(depths.tolist()):
            if self._ridge_rows.shape[1] * max(depth, 1) < _RIDGE_ROWS:
                continue
            alike, n = np.flatnonzero(depths == depth), power.shape[2]
            columns, which = np.unique(
                cells.item[alike] * n + cells.delay[alike], return_inverse=True
            )
            ridges, count = self._ridges(power, depth, *np.divmod(columns, n))
            excess = 1 + _RIDGE_EXCESS / math.sqrt(count)
            raised = ridges[which] > excess * cells.level[alike]
            alike, ridge = alike[raised], ridges[which[raised]]
            if not len(alike):
                continue
            # An echo's own Doppler sidelobes are a ridge too, but only to others.
            apart = (self._ridge_rows - cells.row[alike, None, None]) % power.shape[1]
            own = power[cells.item[alike], cells.row[alike], cells.delay[alike]]
            response = own[:, None, None] * maps.window.envelope[apart] ** 2
            foreign = ridge > _OWN_RIDGE * _lower_side(response)[0]
            # Its main lobe lifts its side's median, by about this for the share that it covers.
            covered = (response > ridge[:, None, None]).mean(axis=2).max(axis=1)
            foreign &= ridge * (1 - covered) ** 2 > excess * cells.level[alike]
            alike, ridge = alike[foreign], ridge[foreign]
            # The lower side's level is low by choice, and the window makes its cells alike.
            factor = cfar.ordered_statistic_factor(count // 2, math.ceil(count / 4), self.pfa)
            cells.threshold[alike] = np.maximum(cells.threshold[alike], factor * ridge)
            cells.level[alike] = ridge

    def _ridges(self, power: Array, depth: int, item: Array, delay: Array) -> tuple[Array, int]:
        """The level along Doppler in these columns, and how many cells it is taken from."""
        item, rows, delay = item[:, None, None], self._ridge_rows, delay[:, None, None]
        present, count = _lower_side(power[item, rows, delay])
        if not depth:
            return present, count
        # An echo of one map can be as wide as a ridge, but was not there before.
        earlier = dsp.power(self.clutter_map.values(depth, item, rows, delay))
        lasting, count = _lower_side(earlier.reshape(len(item), 2, -1))
        return np.minimum(present, lasting), count


def _lower_side(power: Array) -> tuple[Array, int]:
    """The level of (columns, 2, count) cells on the two sides of zero Doppler, and that count.

    It is the lower of the sides' medians, since a mover fills only one.
    """
    count = power.shape[2]
    return cfar.ordered_statistic(power, math.ceil(count / 2)).min(axis=1), count
