"""What is left of some maps without their standing clutter and their strong movers."""

from dataclasses import dataclass, replace

import numpy as np

from ....array.covariance import one_antenna, total_power, transformed, whitening_of
from ....checks import Array
from ....numerics import dsp, fourier, passes
from ...detection.cfar import noise_floor
from ...keystone import Keystone, has_range_walk
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from .batch import Batch
from .rows import Rows

# Half of the Doppler window's main lobe, in rows.
_BESIDE_NOTCH = 2


@dataclass(frozen=True)
class Components(Batch):
    """The point movers of CLEAN's model, each field (maps, places). A free place has gains of 0.

    Attributes:
        delays: In samples, at the map's middle.
        dopplers: In rows from zero Doppler.
        gains: (maps, places, antennas).
    """

    delays: Array
    dopplers: Array
    gains: Array

    @classmethod
    def none(cls, rows: Rows) -> "Components":
        maps, antennas = rows.correlation.shape[:2]
        return cls(np.zeros((maps, 0)), np.zeros((maps, 0)), np.zeros((maps, 0, antennas), complex))

    @property
    def counts(self) -> Array:
        """How many each map has."""
        return self.gains.any(axis=2).sum(axis=1)

    def responses(self, n: int) -> Array:
        """(maps, antennas, places, n)."""
        return self.gains.swapaxes(1, 2)[..., None] * passes.delay_response(n, self.delays)[:, None]

    def after(self, counts: Array) -> "Components":
        """Without the first so many of each map."""
        return self.only(np.arange(self.gains.shape[1]) >= counts[:, None])

    def only(self, kept: Array) -> "Components":
        """Without those that this mask, (maps, places), leaves out."""
        return replace(self, gains=self.gains * kept[..., None])

    def updated(self, chosen: Array, other: "Components") -> "Components":
        places = max(self.gains.shape[1], other.gains.shape[1])
        return Batch.updated(self._widened(places), chosen, other._widened(places))

    def with_more(self, delays: Array, dopplers: Array, gains: Array) -> "Components":
        """With one more in each map."""
        counts = self.counts
        wider = self._widened(max(counts.max() + 1, self.gains.shape[1]))
        is_next = np.arange(wider.gains.shape[1]) == counts[:, None]
        return Components(
            np.where(is_next, delays[:, None], wider.delays),
            np.where(is_next, dopplers[:, None], wider.dopplers),
            np.where(is_next[..., None], gains[:, None], wider.gains),
        )

    def _widened(self, places: int) -> "Components":
        maps, own = self.delays.shape
        if places == own:
            return self

        def widened(values: Array) -> Array:
            free = np.zeros((maps, places - own, *values.shape[2:]))
            return np.concatenate([values, free], axis=1)

        return Components(*map(widened, self._values()))


@dataclass(frozen=True)
class Residual(Batch):
    """To any scale.

    Attributes:
        rows: Weighted, and without the `standing` response and the `movers`.
        share: Each row's gain for an echo, (maps, rows).
        spectrum: The rows' power under the Doppler window.
        cells: Their whitened range-Doppler map, (maps, antennas, rows, n).
        power: That of all antennas, less the mean noise of all but one: (maps, rows, n).
        floor: The noise's mean power in it.
        whitening, ranks: As `whitening_of` gives them.
    """

    rows: Rows
    share: Array
    standing: Array
    movers: Components
    spectrum: Array
    cells: Array
    power: Array
    floor: Array
    whitening: Array
    ranks: Array

    def sure_movers(self) -> Components:
        """Without those beside the notch where more stands: a slow wander's sidebands."""
        movers = self.movers
        shapes = passes.delay_response(self.spectrum.shape[1], movers.delays)
        matched = self.standing * (self.spectrum / self.spectrum.sum(axis=1)[:, None])[:, None]
        stands = dsp.inner(shapes[:, :, None], matched[:, None])
        # What stands in another direction does not count.
        is_stronger = np.abs(dsp.inner(movers.gains, stands)) > dsp.power(movers.gains).sum(axis=2)
        return movers.only(~(is_stronger & (np.abs(movers.dopplers) < _BESIDE_NOTCH)))

    def whitened(self, gains: Array) -> Array:
        """From the antennas, (maps, antennas, ...), to the axis that `cells` have for them."""
        return np.einsum("mba,ma...->mb...", self.whitening, gains)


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
        movers = Components.none(rows)
        return Residual(left, share, standing, movers, spectrum, *self.map(left, window))

    def renewed(self, residual: Residual, rows: Rows, window: SlowTimeWindow) -> Residual:
        """The same clutter and movers, with what they leave under other weights."""
        new = self.residual(rows, residual.share, window)
        return replace(new, standing=residual.standing + new.standing, movers=residual.movers)

    def map(self, rows: Rows, window: SlowTimeWindow) -> tuple[Array, ...]:
        """The fields of a `Residual` from its cells on."""
        values = rows.correlation
        if self.keystone:
            cells = self._dft.delay_sums(self.keystone.transform(values, window))
        else:
            cells = np.ascontiguousarray(window.transform(self._dft.delay_sums(values)))
        if cells.shape[1] == 1:
            power = total_power(cells)
            return cells, power, noise_floor(power, window.live_rows), *one_antenna(len(cells))
        whitening, ranks = whitening_of(cells)
        cells = transformed(whitening, cells)
        power = total_power(cells)
        power -= (ranks - 1).astype(np.float32)[:, None, None]
        power[:, window.rows // 2] = 0
        return cells, power, np.ones(len(cells)), whitening, ranks
