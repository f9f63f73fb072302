"""From the rows of a map to the map without whatever stood still in it."""

from collections.abc import Iterator

import numpy as np

from ....checks import Array
from ....numerics import fourier, passes
from ... import row_times
from ...detection.cfar import noise_floor
from ...doppler import equal_runs, runs_of_windows
from ...dwells import Dwells
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from ...stages import Maps, SummedSlots, only_antenna
from .careful import CarefulFit
from .maps import RawMaps
from .movers import is_strong
from .rows import Rows

# The rows of a map: fewer leave nothing beside the notch, and more take too long to search.
LEAST_ROWS, MOST_ROWS = 4, 2**16
_TINY = np.finfo(np.float32).tiny


class StaticCanceller:
    """The stage from `PreSummer`'s rows to maps with unit noise power.

    The clutter is, on each subcarrier, the least-squares mean of the channel under the Doppler
    window. Most maps need no more. One that shows interference, a wandering phase or a strong
    mover is done with care.
    """

    def __init__(self, layout: MapLayout, derotate: bool) -> None:
        self._layout = layout
        self._maps, self._dft = Dwells(layout.rows, layout.hop), fourier.Dft(layout.n)
        self._careful = CarefulFit(layout, derotate, self._dft)
        passes.prepare()
        if layout.pause:
            row_times.prepare(layout.rows)

    def __call__(self, rows: SummedSlots) -> Iterator[Maps]:
        layout = self._layout
        first = int(rows.slots[0]) // layout.presum
        arrays = only_antenna(rows.samples), rows.power, rows.valid, rows.weights
        for starts, (correlation, power, valid, weights) in self._maps.add(first, *arrays):
            slots = starts * layout.presum
            for run, window in runs_of_windows(layout, slots, valid, weights, notch=True):
                yield from self._cancel(Rows(correlation[run], power[run]), slots[run], window)

    def _cancel(self, rows: Rows, slots: Array, window: SlowTimeWindow) -> Iterator[Maps]:
        rows, units = _normalised(rows)
        done = list(self._parts(rows, slots, window))
        first = 0
        for run, common in equal_runs([own for _, own in done]):
            maps = RawMaps.joined([each for each, _ in done[run]])
            own = slice(first, first := first + len(maps.cells))
            yield maps.normalised(self._layout, common, slots[own], units[own])

    def _parts(
        self, rows: Rows, slots: Array, window: SlowTimeWindow
    ) -> Iterator[tuple[RawMaps, SlowTimeWindow]]:
        """The maps in order: plain ones together, and each of the others alone."""
        standing, spectrum = rows.fit(window.weights)
        disturbed = self._careful.is_disturbed(rows, standing, spectrum, window)
        for run, is_disturbed in equal_runs(disturbed.tolist()):
            with_care = np.ones(run.stop - run.start, bool)
            if not is_disturbed:
                plain = self._plain(rows[run], standing[run], spectrum[run], window)
                with_care = is_strong(plain.background.max(axis=(1, 2)), plain.floor, self._layout)
            for part, needs_care in equal_runs(with_care.tolist()):
                if needs_care:
                    for index in range(len(slots))[run][part]:
                        yield self._careful(rows[index], slots[index], window, is_disturbed)
                else:
                    yield plain[part], window

    def _plain(
        self, rows: Rows, standing: Array, spectrum: Array, window: SlowTimeWindow
    ) -> RawMaps:
        """The maps less their standing response."""
        cells = window.transform(self._dft.delay_sums(rows.without(standing).correlation))
        power = passes.power(cells := np.ascontiguousarray(cells))
        floor = noise_floor(power, window.live_rows)
        return RawMaps.of(cells, standing, spectrum, power, floor)


def _normalised(rows: Rows) -> tuple[Rows, Array]:
    """Maps brought to about 1, so that squares stay within single precision; and their units."""
    sent = rows.spectrum.mean(axis=1) / rows.power.shape[1]
    parts = rows.correlation.view(np.float32)
    peak = np.maximum(np.maximum(parts.max(axis=(1, 2)), -parts.min(axis=(1, 2))), _TINY)
    correlation = (parts / peak[:, None, None]).view(np.complex64)
    return Rows(correlation, rows.power / sent[:, None, None]), peak.astype(float) ** 2 / sent
