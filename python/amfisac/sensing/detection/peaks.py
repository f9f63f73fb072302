"""From cells over their threshold to peaks, placed between the cells."""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
import scipy.fft

from ...checks import Array
from ...numerics import dsp, passes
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
        beam: (peaks, antennas). The direction in which it was placed, as a unit vector.
        values: (peaks, antennas). The whitened cells at its delay.
        sidelobes: The most magnitude that stronger echoes leave in its cell, once that is known.
    """

    height: Array
    fine_delay: Array
    doppler: Array
    magnitude: Array
    unnotched: Array
    beam: Array
    values: Array
    sidelobes: Array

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


def interpolate(hits: Hits, maps: Maps, beam: Array | None = None) -> Peaks:
    """Place each peak where the matched filter has its maximum, whatever the spectrum.

    Args:
        beam: Towards each peak. By default it is the direction of the peak's own cell.
    """
    item, row, delay = hits.item, hits.row, hits.delay
    _, antennas, rows, n = maps.samples.shape
    own = maps.samples[item, :, row, delay].astype(complex)
    noise_share: Array | float = 0.0
    if beam is None:
        norms = np.linalg.norm(own, axis=1)
        beam = own / norms[:, None]
        # Such a beam follows the noise too, and gathers that of the other directions.
        noise_share = np.minimum((maps.ranks[item] - 1) * hits.floor / norms**2, 0.5)
    between = np.empty((len(hits), antennas, len(_OFFSETS)), complex)
    for piece in dsp.pieces(len(hits), antennas * n):
        columns = (delay[piece, None] + np.arange(n)) % n
        lines = np.take_along_axis(maps.samples[item[piece], :, row[piece]], columns[:, None], 2)
        by_offset = passes.dot_rows(_interpolator(n), lines.reshape(-1, n))
        between[piece] = by_offset.reshape(-1, antennas, len(_OFFSETS))
    magnitudes = np.abs(np.einsum("pa,pas->ps", beam.conj(), between))
    offset, by_delay = dsp.parabolic_peak(_OFFSETS, magnitudes)
    near = (row[:, None] + maps.window.near) % rows
    doppler, seen, unnotched = maps.window.fit(in_beams(maps, beam, item, near, delay), row)
    gain = by_delay / np.abs(dsp.inner(beam, own)) * np.sqrt(1 - noise_share)
    return Peaks(
        **{each.name: getattr(hits, each.name) for each in fields(Hits)},
        height=np.abs(maps.cells[item, row, delay]).astype(float),
        fine_delay=delay + offset,
        doppler=doppler,
        magnitude=gain * seen,
        unnotched=gain * unnotched,
        beam=beam,
        values=between[np.arange(len(hits)), :, magnitudes.argmax(axis=1)],
        sidelobes=np.zeros(len(hits)),
    )


def in_beams(maps: Maps, beam: Array, item: Array, rows: Array, delay: Array) -> Array:
    """Some rows, (peaks, rows), of each peak's column as its beam sees them."""
    return dsp.inner(beam[:, None], maps.samples[item[:, None], :, rows, delay[:, None]])


@lru_cache(maxsize=8)
def _interpolator(n: int) -> Array:
    """The weights on a row's cells that give its value at each offset from the first."""
    return (scipy.fft.fft(dsp.delay_response(n, -_OFFSETS)) / n).astype(np.complex64)
