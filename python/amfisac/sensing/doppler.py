"""Integrating profiles into range-Doppler maps."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..checks import Array
from . import row_times
from .aperture import WINDOWS, Aperture
from .axes import Axes
from .dwells import Dwells
from .layout import MapLayout
from .record import Record
from .settings import MapSettings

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

    def __call__(self, record: Record) -> Iterator[Record]:
        layout = self._layout
        self._model_changed |= record.model_changed
        for first_row, rows, share in self._presummed(record):
            for starts, (dwells, shares) in self._maps.add(first_row, rows, share):
                slots = starts * layout.presum
                for run, aperture in runs_of_apertures(layout, slots, shares, shares):
                    yield replace(
                        record,
                        samples=aperture.transform(dwells[run]),
                        slots=slots[run],
                        valid=None,
                        model_changed=self._model_changed,
                        layout=layout,
                        aperture=aperture,
                    )
                    self._model_changed = False

    def _presummed(self, record: Record) -> Iterator[tuple[int, Array, Array]]:
        assert record.valid is not None
        presum, first = self._layout.presum, int(record.slots[0])
        if presum == 1:
            yield first, record.samples, record.valid
            return
        for starts, (profiles, valid) in self._rows.add(first, record.samples, record.valid):
            rows = profiles.sum(axis=1) / np.float32(np.sqrt(presum))
            yield int(starts[0]) // presum, rows, valid.mean(axis=1)


def runs_of_apertures(
    layout: MapLayout, slots: Array, valid: Array, shares: Array, notch: bool = False
) -> Iterator[tuple[slice, Aperture]]:
    """The complete ones of these maps, in runs that have the same aperture.

    Args:
        valid, shares: (maps, rows). Each row's share of valid slots, and its weight.
    """
    if not layout.pause and np.all(shares == 1):
        yield slice(None), layout.aperture(0, None, notch)
        return
    apertures = [
        layout.aperture(slot, share, notch) if complete else None
        for slot, share, complete in zip(slots, shares, layout.complete(valid), strict=True)
    ]
    yield from ((run, common) for run, common in equal_runs(apertures) if common)


def equal_runs(values: Sequence[_T]) -> Iterator[tuple[slice, _T]]:
    """Where each run of equal values lies, and its value."""
    start = 0
    for value, run in itertools.groupby(values):
        end = start + len(list(run))
        yield slice(start, end), value
        start = end


def profile_record(profiles: Array, first_slot: int) -> Record:
    """The record of bare profiles, of which those in training or invalid are zeros."""
    valid = profiles[:, 0] != 0
    valid[~valid] = profiles[~valid].any(axis=1)
    return Record(profiles, first_slot + np.arange(len(profiles)), valid=valid)


class RangeDoppler:
    """`Integrator` on plain arrays, for whole maps of `slots` profiles."""

    def __init__(
        self, n: int, slots: int = MapSettings.slots, window: str = MapSettings.window
    ) -> None:
        layout = MapLayout.plan(n, MapSettings(slots, window))
        self.slots, self._integrator = layout.slots, Integrator(layout)

    def add(self, profiles: Array, first_slot: int) -> tuple[Array, Array]:
        """Take consecutive profiles. Return the finished maps and the first slot of each."""
        record = profile_record(profiles.astype(np.complex64), first_slot)
        done = list(self._integrator(record)) if len(profiles) else []
        nothing = np.empty((0, self.slots, profiles.shape[1]), np.complex64)
        maps = np.concatenate([nothing, *(each.samples for each in done)])
        return maps, np.concatenate([record.slots[:0], *(each.slots for each in done)])
