"""What is left of some maps without their standing clutter and their strong movers."""

from dataclasses import dataclass, replace

import numpy as np

from ....checks import Array
from ....numerics import dsp, fourier, passes
from ...detection.cfar import noise_floor
from ...keystone import Keystone, has_range_walk
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from ...stages import only_antenna
from .batch import Batch
from .rows import Rows

# Half of the Doppler window's main lobe, in rows.
_BESIDE_NOTCH = 2


@dataclass(frozen=True)
class Components(Batch):
    """The point movers of CLEAN's model, each field (maps, places). A free place has a gain of 0.

    Attributes:
        delays: In samples, at the map's middle.
        dopplers: In rows from zero Doppler.
    """

    delays: Array
    dopplers: Array
    gains: Array

    @classmethod
    def none(cls, maps: int) -> "Components":
        return cls(np.zeros((maps, 0)), np.zeros((maps, 0)), np.zeros((maps, 0), complex))

    @property
    def counts(self) -> Array:
        """How many each map has."""
        return (self.gains != 0).sum(axis=1)

    def responses(self, n: int) -> Array:
        """(maps, places, n)."""
        return self.gains[..., None] * passes.delay_response(n, self.delays)

    def after(self, counts: Array) -> "Components":
        """Without the first so many of each map."""
        return replace(self, gains=self.gains * (np.arange(self.gains.shape[1]) >= counts[:, None]))

    def updated(self, chosen: Array, other: "Components") -> "Components":
        places = max(self.gains.shape[1], other.gains.shape[1])
        return Batch.updated(self._widened(places), chosen, other._widened(places))

    def with_more(self, delays: Array, dopplers: Array, gains: Array) -> "Components":
        """With one more in each map."""
        counts = self.counts
        wider = self._widened(max(counts.max() + 1, self.gains.shape[1]))
        is_next = np.arange(wider.gains.shape[1]) == counts[:, None]
        pairs = zip((delays, dopplers, gains), wider._values(), strict=True)
        return Components(*(np.where(is_next, new[:, None], old) for new, old in pairs))

    def _widened(self, places: int) -> "Components":
        maps, own = self.gains.shape
        if places == own:
            return self
        free = np.zeros((maps, places - own))
        return Components(*(np.concatenate([each, free], axis=1) for each in self._values()))


@dataclass(frozen=True)
class Residual(Batch):
    """To any scale.

    Attributes:
        rows: Weighted, and without the `standing` response and the `movers`.
        share: Each row's gain for an echo, (maps, rows).
        spectrum: The rows' power under the Doppler window.
        cells, power: Their range-Doppler map, (maps, rows, n).
        floor: The noise's mean power in it.
    """

    rows: Rows
    share: Array
    standing: Array
    movers: Components
    spectrum: Array
    cells: Array
    power: Array
    floor: Array

    def sure_movers(self) -> Components:
        """Without those beside the notch where more stands: a slow wander's sidebands."""
        movers = self.movers
        shapes = passes.delay_response(self.spectrum.shape[1], movers.delays)
        matched = only_antenna(self.standing, axis=1) * self.spectrum
        stands = np.abs(dsp.inner(shapes, matched[:, None])) / self.spectrum.sum(axis=1)[:, None]
        is_sideband = (np.abs(movers.dopplers) < _BESIDE_NOTCH) & (stands > np.abs(movers.gains))
        return replace(movers, gains=movers.gains * ~is_sideband)


class MapMaker:
    """Transforms rows to range and Doppler. It plans, so make it in a constructor.

    Attributes:
        keystone: None where no mover of the gate walks far enough to need it.
    """

    def __init__(self, layout: MapLayout) -> None:
        self.keystone = Keystone(layout) if has_range_walk(layout) else None
        fourier.plan(layout.n)
        self._dft = fourier.planned(layout.n)

    def residual(
        self,
        rows: Rows,
        share: Array,
        window: SlowTimeWindow,
        fit: tuple[Array, Array] | None = None,
    ) -> Residual:
        """Of rows that still hold their clutter, whose `Rows.fit` may be known."""
        standing, spectrum = fit or rows.fit(window.weights)
        left = rows.without(standing)
        movers = Components.none(len(share))
        return Residual(left, share, standing, movers, spectrum, *self.map(left, window))

    def renewed(self, residual: Residual, rows: Rows, window: SlowTimeWindow) -> Residual:
        """The same clutter and movers, with what they leave under other weights."""
        new = self.residual(rows, residual.share, window)
        return replace(new, standing=residual.standing + new.standing, movers=residual.movers)

    def map(self, rows: Rows, window: SlowTimeWindow) -> tuple[Array, Array, Array]:
        """The cells, their power and its floor."""
        values = only_antenna(rows.correlation, axis=1)
        if self.keystone:
            cells = self._dft.delay_sums(self.keystone.transform(values, window))
        else:
            cells = np.ascontiguousarray(window.transform(self._dft.delay_sums(values)))
        power = passes.power(cells)
        return cells, power, noise_floor(power, window.live_rows)
