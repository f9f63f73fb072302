"""Integrating profiles into range-Doppler maps."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..checks import Array
from . import row_times
from .axes import Axes
from .dwells import Dwells
from .layout import MapLayout
from .settings import MapSettings
from .slow_time import WINDOWS, SlowTimeWindow
from .stages import FilteredSlots, Maps, Notice, only_antenna

__all__ = ["WINDOWS", "Axes", "Integrator", "RangeDoppler"]
_T = TypeVar("_T")


class Integrator:
    """The stage from profiles to complex maps with unit noise power.

    Maps start at the slot numbers that the layout's hop divides. Slots that are missing or
    invalid count as zeros, and a map with too many of them is dropped.
    """

    def __init__(self, layout: MapLayout) -> None:
        self._layout = layout
        self._rows = Dwells(layout.presum, layout.presum)
        self._maps = Dwells(layout.rows, layout.hop)
        self._model_changed = False
        if layout.pause:
            row_times.prepare(layout.rows)

    def __call__(self, profiles: FilteredSlots) -> Iterator[Maps]:
        layout = self._layout
        self._model_changed |= profiles.notice.model_changed
        for first_row, *rows in self._presummed(profiles):
            for starts, (dwells, shares, noise) in self._maps.add(first_row, *rows):
                slots = starts * layout.presum
                for run, window in runs_of_windows(layout, slots, shares, shares):
                    cells = window.transform(dwells[run])[:, None]
                    if not np.array_equal(noise[run], shares[run]):
                        powers = (noise[run] * window.weights**2).sum(axis=1)
                        cells = cells / np.sqrt(powers).astype(np.float32)[:, None, None, None]
                    notice = replace(profiles.notice, model_changed=self._model_changed)
                    yield Maps.of_profiles(cells, slots[run], layout, window, notice)
                    self._model_changed = False

    def _presummed(self, profiles: FilteredSlots) -> Iterator[tuple[int, Array, Array, Array]]:
        """The first row's number; the rows; and each one's share of valid slots, and its noise."""
        presum = self._layout.presum
        first = int(profiles.slots[0])
        samples = only_antenna(profiles.samples)
        noise = profiles.noise_powers
        noise = profiles.valid.astype(float) if noise is None else noise
        if presum == 1:
            yield first, samples, profiles.valid, noise
            return
        for starts, (runs, valid, powers) in self._rows.add(first, samples, profiles.valid, noise):
            rows = runs.sum(axis=1) / np.float32(np.sqrt(presum))
            yield int(starts[0]) // presum, rows, valid.mean(axis=1), powers.mean(axis=1)


def runs_of_windows(
    layout: MapLayout,
    slots: Array,
    valid: Array,
    shares: Array,
    notch: bool = False,
    offsets: Array | None = None,
) -> Iterator[tuple[slice, SlowTimeWindow]]:
    """The complete ones of these maps, in runs that have the same window.

    Args:
        valid, shares: (maps, rows). Each row's share of valid slots, and its weight.
        offsets: Likewise from each row's nominal time to its own, if any differ.
    """
    if offsets is None and not layout.pause and np.all(shares == 1):
        yield slice(None), layout.slow_time_window(0, None, notch)
        return
    offsets = np.zeros(len(slots)) if offsets is None else offsets
    windows = [
        layout.slow_time_window(slot, share, notch, own) if complete else None
        for slot, share, own, complete in zip(
            slots, shares, offsets, layout.complete(valid), strict=True
        )
    ]
    yield from ((run, common) for run, common in equal_runs(windows) if common)


def equal_runs(values: Sequence[_T]) -> Iterator[tuple[slice, _T]]:
    """Where each run of equal values lies, and its value."""
    start = 0
    for value, run in itertools.groupby(values):
        end = start + len(list(run))
        yield slice(start, end), value
        start = end


def bare_profiles(profiles: Array, first_slot: int) -> FilteredSlots:
    """Profiles that come without a notice, of which those in training or invalid are zeros."""
    valid = profiles[:, 0] != 0
    valid[~valid] = profiles[~valid].any(axis=1)
    notice = Notice.without_clutter(np.ones(profiles.shape[1]))
    return FilteredSlots(profiles[None], first_slot + np.arange(len(profiles)), valid, notice)


class RangeDoppler:
    """`Integrator` on plain arrays, for whole maps of `slots` profiles."""

    def __init__(
        self, n: int, slots: int = MapSettings.slots, window: str = MapSettings.window
    ) -> None:
        layout = MapLayout.plan(n, MapSettings(slots, window))
        self.slots, self._integrator = layout.slots, Integrator(layout)

    def add(self, profiles: Array, first_slot: int) -> tuple[Array, Array]:
        """Take consecutive profiles. Return the finished maps and the first slot of each."""
        given = bare_profiles(profiles.astype(np.complex64), first_slot)
        done = list(self._integrator(given)) if len(profiles) else []
        nothing = np.empty((0, self.slots, profiles.shape[1]), np.complex64)
        maps = np.concatenate([nothing, *(each.cells for each in done)])
        return maps, np.concatenate([given.slots[:0], *(each.slots for each in done)])
