"""Noticing responses whose axes are not what they were said to be."""

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..sensing.spectrum import fill

# One axis differs from the other if its figure is so many times as large.
_CLEARLY = 4.0
# A profile is compact if its power fills under this share of the delays. Noise fills all of them.
_COMPACT, _SPREAD = 0.25, 0.6
# Where the guards were cut off, the hole at the carrier is at most this share, or so many columns.
_WIDEST_HOLE, _WIDEST_HOLE_COLUMNS = 0.04, 3


def is_transposed(values: Array, domain: str) -> bool:
    """Whether time seems to run along the last axis of (rows, antennas, columns).

    A channel's power differs from tap to tap, and little in time. Where a card's gain changes as
    much, its spectrum is still that of a few delays.
    """
    power = dsp.power(values).sum(axis=1)
    by_row, by_column = (1 / fill(power.mean(axis=axis)) - 1 for axis in (1, 0))
    if by_row > _CLEARLY * by_column + 1e-3:
        return True
    along_rows, along_columns = (fill(_profile(values, axis)) for axis in (0, 2))
    return bool(domain == "frequency" and along_rows < _COMPACT and along_columns > _SPREAD)


def other_domain(values: Array, domain: str) -> str | None:
    """The domain that these rows seem to have, if it is not this one. Echoes fill few delays."""
    as_given = fill(dsp.power(values).sum(axis=(0, 1)))
    transformed = fill(_profile(values, 2))
    seems = "delay" if as_given < transformed else "frequency"
    is_clear = min(as_given, transformed) < _COMPACT and max(as_given, transformed) > _SPREAD
    return seems if is_clear and seems != domain else None


def is_in_fft_order(used: Array) -> bool:
    """Whether these columns have their guards in the middle, and not at their ends."""
    middle = len(used) // 2
    places = np.flatnonzero(used)
    below = places[places < middle]
    above = places[places >= middle]
    if not (len(below) and len(above)):
        return False
    hole = above[0] - below[-1] - 1
    at_ends = places[0] + len(used) - 1 - places[-1]
    return bool(hole > (at_ends or max(_WIDEST_HOLE * len(used), _WIDEST_HOLE_COLUMNS)))


def _profile(values: Array, axis: int) -> Array:
    """The mean power of the transform along this axis."""
    others = tuple(each for each in range(values.ndim) if each != axis)
    return dsp.power(np.fft.ifft(values, axis=axis)).sum(axis=others)
