"""The rules that tell a target's own peak from the other peaks that pass the CFAR test."""

import numpy as np
import scipy.ndimage

from ...checks import Array
from ...numerics import dsp
from ..slow_time import SlowTimeWindow
from ..spectrum import range_response, range_taper
from ..stages import Maps
from .peaks import Peaks, in_beams, rank_in_map

# The share of the sidelobes' envelope that is allowed for an echo that is not quite a point, and
# for the error of a measured spectrum.
_SIDELOBE_MARGIN = 0.25
# The ghosts' bound is for echoes on the half-sample grid, and this covers those between.
_GHOST_MARGIN = 1.5
# Only an echo this far over its level has sidelobes that can pass for another.
_STRONG = 30.0
# The sidelobes of a few echoes take no longer to work out than those of one.
_ECHOES_AT_ONCE = 4
# Errors lie this far under the strongest echo; and under the clutter, within so many rows of it.
_ECHO_RANGE, _CLUTTER_RANGE, _NOTCH_ROWS = 1e-10, 1e-12, 3
# Beyond those rows their sidelobes lie this much lower still.
_BEYOND_NOTCH = 1e-3
# Sidebands are equal if they differ by no more than this share, plus this many noise amplitudes.
_SIDEBAND_MISMATCH, _SIDEBAND_NOISE = 0.25, 2.0
# A sideband's power is at most this far over what stands, and the notch lifts the rows beside it.
_OVER_STANDING, _BESIDE_NOTCH = 2.0, 10.0
_MAIN_LOBE_ROWS = 2
# A target's Doppler spread goes on while its power, over three rows, stays this far over its level.
_SPREAD_LEVEL, _SPREAD_ROWS = 2.5, 3
_OVER_SKIRT = 4.0
# Its peaks lie within the half-power width of one beam.
_SAME_DIRECTION = 0.5
# Peaks are separate points if they leave at most this share of their power, beside twice the noise.
_POINT_MISFIT, _MISFIT_NOISE = 0.005, 2.0


def clear_of_sidelobes(peaks: Peaks, maps: Maps) -> Peaks:
    """The peaks that pass their threshold by more than stronger echoes can leave there."""
    margin = peaks.height - np.sqrt(peaks.threshold)
    waiting = peaks.magnitude**2 > _STRONG * peaks.level
    waiting[:-1] &= peaks.item[:-1] == peaks.item[1:]
    waiting[-1:] = False
    at_once = max(_ECHOES_AT_ONCE // len(maps.slots), 1)
    while len(left := np.flatnonzero(waiting & (margin > 0))):
        turns = rank_in_map(peaks.item[left])
        strong, turns = left[turns < at_once], turns[turns < at_once]
        waiting[strong] = False
        source, weaker = _pairs(peaks.item, strong, margin > 0)
        if not len(weaker):
            continue
        leakage = _leakage(peaks[strong], source, peaks[weaker], maps)
        # Each turn takes one echo of every map, unless that has proved a sidelobe by then.
        for turn in range(turns.max() + 1):
            own = ((turns == turn) & (margin[strong] > 0))[source]
            margin[weaker[own]] -= leakage[own]
    peaks.sidelobes = peaks.height - np.sqrt(peaks.threshold) - margin
    return peaks[margin > 0]


def _pairs(item: Array, strong: Array, clear: Array) -> tuple[Array, Array]:
    """Each of these peaks, by its place among them, with each later `clear` peak of its map."""
    counts = np.searchsorted(item, item[strong], side="right") - strong - 1
    source = np.repeat(np.arange(len(strong)), counts)
    weaker = np.arange(len(source)) + (strong + 1 + counts - counts.cumsum())[source]
    return source[clear[weaker]], weaker[clear[weaker]]


def _leakage(strong: Peaks, source: Array, weak: Peaks, maps: Maps) -> Array:
    """The most that each weak peak's `source` among the strong echoes can leave in its cell."""
    window, (_, rows, n) = maps.window, maps.cells.shape
    echo, spectrum = strong[source], maps.spectrum[strong.item]
    by_doppler = echo.unnotched * window.response(strong.doppler)[source, weak.row]
    by_doppler += _SIDELOBE_MARGIN * echo.magnitude * window.envelope[(weak.row - echo.row) % rows]
    # An echo that is wide in Doppler has range sidelobes in all of its rows.
    column = np.abs(maps.cells[weak.item, weak.row, echo.delay]) * echo.magnitude / echo.height
    elsewhere = np.abs((weak.delay - echo.delay + n // 2) % n - n // 2) > 1
    by_doppler = np.maximum(by_doppler, column * elsewhere)

    by_range = _range_sidelobes(spectrum, strong)
    if maps.coupling.any():
        by_range += _ghosts(maps.coupling[strong.item], strong.fine_delay, n * rows)
    if maps.background is not None:
        left = np.minimum(maps.cleaned_above[strong.item] / strong.magnitude, 1)[:, None]
        by_range = left * by_range + (1 - left) * _range_sidelobes(range_taper(spectrum), strong)
    leakage = by_doppler * by_range[source, weak.delay]
    if maps.mirroring.any():
        opposite = echo.magnitude * window.envelope[(weak.row + echo.row - rows // 2 * 2) % rows]
        leakage += (
            opposite
            * _ghosts(maps.mirroring[strong.item], strong.fine_delay, n * rows)[source, weak.delay]
        )
    return leakage


def _range_sidelobes(spectrum: Array, echoes: Peaks) -> Array:
    """(echoes, n): the response of each, and a margin for the responses of its whole cell."""
    places = np.stack([echoes.fine_delay, echoes.delay - 0.5, echoes.delay + 0.5])
    own, *edges = range_response(spectrum, places)
    return own + _SIDELOBE_MARGIN * np.maximum(*edges)


def _ghosts(coupling: Array, delays: Array, samples: int) -> Array:
    """(echoes, n): the part of an echo that the filter takes for clutter, where that lies."""
    nearest = (np.floor(2 * delays).astype(int)[:, None] + np.arange(2)) % coupling.shape[1]
    taken = _GHOST_MARGIN * np.take_along_axis(coupling, nearest, axis=1).max(axis=1)
    # Random data couples an echo to the clutter too, by an amount that averages down.
    return (taken[:, None] + 1 / np.sqrt(samples)) * coupling[:, ::2]


def is_rounding(peaks: Peaks, maps: Maps) -> Array:
    """Which peaks could be errors of single precision, which show where there is no noise."""
    strongest = peaks.height[np.searchsorted(peaks.item, peaks.item)]
    least = _ECHO_RANGE * strongest**2
    if maps.window.notch:
        share = _CLUTTER_RANGE * np.where(np.abs(peaks.doppler) < _NOTCH_ROWS, 1, _BEYOND_NOTCH)
        least = np.maximum(least, share * maps.standing.max(axis=1)[peaks.item])
    return peaks.height**2 < least


def is_sideband(peaks: Peaks, maps: Maps) -> Array:
    """Which peaks are clutter that changed within the map: it drifted, trembled, came or went.

    A change of amplitude alone or of phase alone has equal sidebands on both sides of zero
    Doppler and from the same direction, where a mover has one.
    """
    if not maps.window.notch:
        return np.zeros(len(peaks), dtype=bool)
    rows = maps.cells.shape[1]
    opposite = (2 * (rows // 2) - peaks.row) % rows
    # The fastest row is its own mirror. A change is as high beside it, and a mover is not.
    opposite = np.where(opposite == peaks.row, (opposite + _MAIN_LOBE_ROWS) % rows, opposite)
    sides = np.stack([peaks.row, opposite], axis=1)
    own, mirror = np.abs(in_beams(maps, peaks.beam, peaks.item, sides, peaks.delay)).T
    tolerance = _SIDEBAND_MISMATCH * own + _SIDEBAND_NOISE * np.sqrt(peaks.level)
    equal = np.abs(own - mirror) < tolerance
    equal &= mirror > _SIDEBAND_NOISE * np.sqrt(peaks.level)
    most = np.where(np.abs(peaks.row - rows // 2) <= 1, _BESIDE_NOTCH, _OVER_STANDING)
    return equal & (peaks.height**2 < most * maps.standing[peaks.item, peaks.delay])


def merge_spread(peaks: Peaks, maps: Maps) -> Peaks:
    """One peak for each target that is wide in Doppler, at the centre of its power."""
    _, rows, n = maps.cells.shape
    kept = np.ones(len(peaks), dtype=bool)
    key = np.sort(peaks.item * (n + 2) + peaks.delay)
    wraps = np.any(peaks.delay == 0) and np.any(peaks.delay == n - 1)
    if rows < 2 * _SPREAD_ROWS or not (wraps or np.any(np.diff(key) <= 1)):
        return peaks
    ends = np.searchsorted(peaks.item, peaks.item, side="right")
    is_point = np.zeros(len(peaks), dtype=bool)
    for first in np.flatnonzero((ends > np.arange(len(peaks)) + 1) & ~peaks.doubtful):
        rest = np.arange(first, ends[first])
        beside = (peaks.delay[rest] - peaks.delay[first] + 1) % n <= 2
        beside &= dsp.power(dsp.inner(peaks.beam[first], peaks.beam[rest])) > _SAME_DIRECTION
        if kept[first] and not is_point[first] and len(group := rest[beside & kept[rest]]) > 1:
            column = (
                peaks.beam[first].conj() @ maps.samples[peaks.item[first], ..., peaks.delay[first]]
            )
            spread = _spread(dsp.power(column), peaks.row[first], peaks.level[first], maps.window)
            group = group[np.isin(peaks.row[group], spread % rows)]
            if len(group) > 1 and _are_points(column, spread % rows, peaks[group], maps):
                is_point[group] = True
            elif len(group) > 1:
                kept[group[1:]] = False
                peaks.doppler[first] = _centre(dsp.power(column), spread) - rows // 2
    return peaks[kept]


def _spread(power: Array, row: int, level: float, window: SlowTimeWindow) -> Array:
    """The unbroken run of raised rows around this one. They may count beyond the map's ends."""
    smooth = scipy.ndimage.convolve1d(power, np.ones(_SPREAD_ROWS) / _SPREAD_ROWS, mode="wrap")
    if window.notch:
        # What goes the other way is another target.
        smooth[len(power) // 2] = 0
    # Rows of uneven weights leave a floor of the peak's own sidelobes.
    level = max(level, power[row] * dsp.median(window.envelope) ** 2)
    quiet = np.flatnonzero(np.roll(smooth, -row)[1:] < _SPREAD_LEVEL * level) + 1
    if not len(quiet):
        return row + np.arange(len(power)) - len(power) // 2
    return row + np.arange(quiet[-1] + 1 - len(power), quiet[0])


def _centre(power: Array, spread: Array) -> float:
    """The mean of these rows by their power, less the clutter's skirt, which both sides have."""
    rows = len(power)
    own, mirror = power[spread % rows], power[(2 * (rows // 2) - spread) % rows]
    # What is nearly as strong opposite its peak is no skirt, but another target.
    is_skirt = mirror[np.argmax(own)] < own.max() / _OVER_SKIRT
    return float(np.average(spread, weights=np.maximum(own - mirror, 0) if is_skirt else own))


def _are_points(column: Array, rows: Array, peaks: Peaks, maps: Maps) -> bool:
    """Whether one steady echo for each peak explains these rows of the column."""
    shapes = maps.window.transform(maps.window.echo(peaks.doppler).T)[rows]
    misfit = column[rows] - shapes @ np.linalg.lstsq(shapes, column[rows], rcond=None)[0]
    allowed = _POINT_MISFIT * dsp.power(column[rows]).sum()
    return bool(dsp.power(misfit).sum() < allowed + _MISFIT_NOISE * len(rows) * peaks.level[0])
