"""The keystone transform, which undoes range walk for every speed at once.

A mover's Doppler on the subcarrier at f is 1 + f/carrier times that at the carrier. Stretching
each subcarrier's Doppler axis by that factor holds every mover at its range in the map's middle.
"""

import math
from functools import cached_property

import numpy as np
import scipy.sparse

from ..checks import Array
from ..numerics import dsp, fast, fourier, passes
from .layout import MapLayout
from .row_times import KERNEL_WIDTH, kernel_correction, kernel_taps
from .slow_time import SlowTimeWindow

# A walk of so many range cells costs 0.25 dB under a Hann window. A shorter one is left alone.
NOTICEABLE_WALK = 0.75


def has_range_walk(layout: MapLayout) -> bool:
    """Whether the gate's fastest mover would noticeably change its range within a map."""
    axes = layout.axes
    # A band that reaches under 0 Hz is no radio's, and its Doppler says nothing of the walk.
    if not (axes.carrier and axes.sample_rate and axes.sample_rate < 2 * axes.carrier):
        return False
    cycles = layout.shape[0] // 2 * (1 + layout.pause / layout.frame_slots)
    return cycles * axes.sample_rate / axes.carrier > NOTICEABLE_WALK


class Keystone:
    """For the maps of a layout that `has_range_walk`. It plans, so make it in a constructor."""

    def __init__(self, layout: MapLayout) -> None:
        assert layout.axes.sample_rate and layout.axes.carrier
        self._rows = layout.rows
        self._dopplers = np.arange(layout.rows) - layout.rows // 2
        self._offsets = dsp.frequencies(layout.n) * layout.axes.sample_rate / layout.axes.carrier
        # Uneven rows are spread onto a grid that samples the highest Doppler four times a cycle.
        self._grid_step = 0.5 / (1 + self._offsets.max())
        pauses = math.ceil(layout.slots / layout.frame_slots) * layout.pause / layout.presum
        self._grid_size = math.ceil((layout.rows + pauses) / self._grid_step) + KERNEL_WIDTH
        fast.prepare("gridding")
        fourier.prepare(2 * layout.rows)
        if layout.pause:
            fourier.prepare(self._grid_size + layout.rows)

    def transform(self, values: Array, window: SlowTimeWindow) -> Array:
        """As `window.transform` for (..., rows, subcarriers), with each one's Doppler stretched."""
        middle = window.times[-1] / 2
        gains = window.row_gains * np.exp(-2j * np.pi * self._dopplers * middle / self._rows)
        if window.is_even:
            spectra = self._of_rows(values.swapaxes(-1, -2), window.weights, gains)
        else:
            grid = self._gridded(values, window.times - middle, window.weights)
            spectra = self._of_grid(grid, np.ones(self._grid_size), gains)
        return np.ascontiguousarray(spectra.swapaxes(-1, -2))

    def walk(self, dopplers: Array, window: SlowTimeWindow) -> Array:
        """The phasor that each mover's walk adds in every cell: (movers, rows, subcarriers)."""
        from_middle = (window.times - window.times[-1] / 2) / self._rows
        angles = (2 * np.pi * np.outer(dopplers, from_middle)).astype(np.float32)
        return dsp.phasors(angles[:, :, None] * self._offsets.astype(np.float32))

    @cached_property
    def _of_rows(self) -> "_ChirpZ":
        return _ChirpZ(self._rows, self._dopplers, (1 + self._offsets) / self._rows)

    @cached_property
    def _of_grid(self) -> "_ChirpZ":
        steps = (1 + self._offsets) * self._grid_step / self._rows
        correction = kernel_correction(np.outer(steps, self._dopplers))
        return _ChirpZ(self._grid_size, self._dopplers, steps, correction)

    def _gridded(self, values: Array, times: Array, weights: Array) -> Array:
        """(..., subcarriers, grid): the weighted rows on a grid that is centred on time 0."""
        places, taps = kernel_taps(times / self._grid_step + (self._grid_size - 1) / 2)
        entries = (taps * weights[:, None]).ravel()
        indices = places.ravel(), np.repeat(np.arange(self._rows), KERNEL_WIDTH)
        shape = self._grid_size, self._rows
        matrix = scipy.sparse.csr_matrix((entries, indices), shape, np.float32)
        by_row = np.ascontiguousarray(np.moveaxis(values, -2, 0))
        grid = matrix @ by_row.reshape(self._rows, -1).view(np.float32)
        return np.moveaxis(grid.view(np.complex64).reshape(-1, *by_row.shape[1:]), 0, -1)


class _ChirpZ:
    """Bluestein's chirp-z transform: gain·Σ_u value_u·exp(−j2π·step·bin·u), with u centred on 0.

    Args:
        count: Of the values in a series.
        bins: Consecutive whole numbers.
        steps: One for each series.
        gains: On the results, (series, bins).
    """

    def __init__(self, count: int, bins: Array, steps: Array, gains: Array | float = 1.0) -> None:
        def chirps(places: Array) -> Array:
            cycles = np.outer(steps, places**2 / 2)
            return dsp.phasors(2 * np.pi * (cycles - np.rint(cycles)))

        self._length = fourier.length_for(count + len(bins))
        places = np.arange(count) - (count - 1) / 2
        lags = np.arange(self._length)
        lags[len(bins) :] -= self._length
        self._before = chirps(places).conj()
        self._filter = fourier.forward(chirps(lags + bins[0] - places[0]), self._length)
        self._after = (gains * chirps(bins).conj()).astype(np.complex64)

    def __call__(self, values: Array, weights: Array, gains: Array) -> Array:
        """Of (..., series, count), with weights along the values and gains along the bins."""
        ones = np.ones(len(self._before))
        before = passes.scaled(self._before, ones, weights)
        after = passes.multiplied(self._after, np.broadcast_to(gains, self._after.shape))
        return convolved(fourier.planned(self._length), values, before, self._filter, after)


@fast.has_twin("gridding")
def convolved(
    dft: fourier.Dft, values: Array, before: Array, spectra: Array, after: Array
) -> Array:
    """Each series of (..., series, count) times `before`, through its filter, and times `after`."""
    filtered = fourier.forward(values * before, dft.length) * spectra
    return fourier.backward(filtered)[..., : after.shape[1]] * after
