"""From cells over their threshold to peaks, placed between the cells."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from ...checks import Array
from ...numerics import dsp
from ..stages import Maps
from .thresholds import Hits

# The delays that a peak is tried at, in cells from its own.
_OFFSETS = np.arange(-6, 7) / 8
# The steps in rows and in delay to the neighbours that follow a cell.
_NEIGHBOURS = np.array([[0, 1, 1, 1], [1, -1, 0, 1]])


@dataclass
class Peaks(Hits):
    """Hits that are local maxima, strongest first within each map.

    Attributes:
        height: The magnitude of the peak's own cell.
        fine_delay, doppler: In samples, and in rows from zero Doppler.
        magnitude: The peak's between the cells.
        unnotched: What that would be if no clutter had been removed.
    """

    height: Array
    fine_delay: Array
    doppler: Array
    magnitude: Array
    unnotched: Array

    def __getitem__(self, chosen: Array) -> "Peaks":
        return Peaks(*(each[chosen] for each in vars(self).values()))


def local_maxima(hits: Hits, power: Array) -> Hits:
    """The hits that top their eight neighbours, strongest first within each map."""
    _, rows, n = power.shape
    item, row, delay = hits.item, hits.row, hits.delay
    down, right = _NEIGHBOURS[:, : 4 if rows > 2 else 1, None]
    own = power[item, row, delay]
    # Of two equal cells, the first wins.
    peaks = (own >= power[item, (row + down) % rows, (delay + right) % n]).all(axis=0)
    peaks &= (own > power[item, (row - down) % rows, (delay - right) % n]).all(axis=0)
    order = np.lexsort((-own, item))
    return hits[order[peaks[order]]]


def rank_in_map(item: Array) -> Array:
    """How many hits come before each in its map, by their maps' rising numbers."""
    return np.arange(len(item)) - np.searchsorted(item, item)


def interpolate(hits: Hits, maps: Maps) -> Peaks:
    """Place each peak where the matched filter has its maximum, whatever the spectrum."""
    cells, item, row, delay = maps.cells, hits.item, hits.row, hits.delay
    _, rows, n = cells.shape
    between = np.empty((len(hits), len(_OFFSETS)))
    for piece in dsp.pieces(len(hits), n):
        lines = cells[item[piece, None], row[piece, None], (delay[piece, None] + np.arange(n)) % n]
        between[piece] = np.abs(np.einsum("pk,sk->ps", lines, _interpolator(n)))
    offset, by_delay = dsp.parabolic_peak(_OFFSETS, between)
    column = cells[item[:, None], (row[:, None] + maps.window.near) % rows, delay[:, None]]
    doppler, seen, unnotched = maps.window.fit(column.astype(complex), row)
    height = np.abs(cells[item, row, delay]).astype(float)
    gain = by_delay / height
    return Peaks(
        **vars(hits),
        height=height,
        fine_delay=delay + offset,
        doppler=doppler,
        magnitude=gain * seen,
        unnotched=gain * unnotched,
    )


@lru_cache(maxsize=8)
def _interpolator(n: int) -> Array:
    """The weights on a row's cells that give its value at each offset from the first."""
    return (scipy.fft.fft(dsp.delay_response(n, -_OFFSETS)) / n).astype(np.complex64)
