"""CLEAN: strong movers are fitted one by one and subtracted, and with them their sidelobes."""

import numpy as np

from ....checks import Array
from ....numerics import dsp, passes
from ....signal.subcarriers import occupied
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from ...spectrum import range_taper
from .climbing import at_delays, climb, peak_delays
from .residual import Components, MapMaker, Residual
from .rows import TINY, Rows

# Between cells an echo is up to this much higher than in them.
SCALLOPING = 2.0
# An echo is clear of the noise from this far over the floor. Its sidelobes count once they are this
# share of the floor.
CLEAR_OF_NOISE, FLOOR_SHARE = 50.0, 0.15
# From this far over the floor, its range sidelobes hide others of the same speed.
_STRONG = 2000.0
# Each mover costs passes over the map, so a very large map has fewer subtracted. Further ones are
# worth that time only where the floor shows their scatter.
_MOST_MOVERS, _MOST_THAT_SCATTER, _MOST_CELL_PASSES = 8, 32, 2**23
# A slower mover, in rows, is all but cancelled, and its gain could not be fitted.
_SLOWEST = 0.05


class Clean:
    """Clark's variant: one transform serves for all the movers that differ in Doppler."""

    def __init__(self, layout: MapLayout, maker: MapMaker, against_scatter: bool = False) -> None:
        self._maker = maker
        most = _MOST_THAT_SCATTER if against_scatter else _MOST_MOVERS
        self._most = min(most, _MOST_CELL_PASSES // (layout.rows * layout.n))
        sets_the_floor = FLOOR_SHARE * layout.slots * layout.n
        self._over_floor = min(max(sets_the_floor, CLEAR_OF_NOISE), _STRONG)

    def is_wanted(self, residual: Residual) -> Array:
        """Which maps have a further mover that is worth subtracting."""
        is_strong = residual.power.max(axis=(1, 2)) > self._least_peak(residual)
        return is_strong & (residual.movers.counts < self._most)

    def __call__(self, residual: Residual, window: SlowTimeWindow) -> Residual:
        """Without its strong movers."""
        for _ in range(self._most):
            wanted = self.is_wanted(residual)
            if not wanted.any():
                break
            residual = residual.updated(wanted, self._major_cycle(residual[wanted], window))
        return residual

    def refitted(
        self, rows: Rows, share: Array, first: Residual, window: SlowTimeWindow
    ) -> Residual:
        """Of rows that still hold their clutter, starting from the movers of a first fit."""
        standing, spectrum = rows.fit(window.weights)
        rows = rows.without(standing)
        earlier = first.movers
        least = self._least_peak(first)
        movers = Components.none(rows)
        for place in range(earlier.counts.max()):
            chosen = earlier.counts > place
            start = earlier.dopplers[chosen, place], earlier.delays[chosen, place]
            whitening = first.whitening[chosen]
            beams = _beams(whitening, first.whitened(earlier.gains[:, place])[chosen])
            left, found = self._subtract(
                rows[chosen], share[chosen], spectrum[chosen], *start, beams, window
            )
            # Some were only errors of the first fit, and are gone.
            whitened = np.einsum("mba,ma->mb", whitening, found[2])
            peaks = dsp.power(whitened * spectrum[chosen].sum(axis=1)[:, None]).sum(axis=1)
            is_there = peaks > least[chosen]
            chosen[chosen] = is_there
            if chosen.any():
                rows = rows.updated(chosen, left[is_there])
                more = movers[chosen].with_more(*(each[is_there] for each in found))
                movers = movers.updated(chosen, more)
        residual = Residual(rows, share, standing, movers, spectrum, *self._maker.map(rows, window))
        return self(residual, window)

    def without(
        self, rows: Rows, movers: Components, window: SlowTimeWindow, common: Array | None = None
    ) -> Rows:
        """The rows less these movers' echoes, which may share a `common` phasor in each row."""
        responses = movers.responses(rows.power.shape[2])
        phasors = window.phasors(movers.dopplers)
        if common is not None:
            phasors *= common[:, None]
        if not self._maker.keystone:
            return rows.without_all(responses, phasors)
        correlation = rows.correlation
        for place in range(responses.shape[2]):
            sent = self._walked(rows.power[:, None], movers.dopplers[:, place], window)
            echo = passes.scaled(sent, phasors[:, place, None], np.ones(sent.shape[-1]))
            correlation = passes.less_product(correlation, echo, responses[:, :, place])
        return Rows(correlation, rows.power)

    def _least_peak(self, residual: Residual) -> Array:
        """The power from which a peak is a strong mover, and no rounding error of the clutter."""
        by_antenna = dsp.inner(np.abs(residual.standing), residual.spectrum[:, None])
        clutter = np.einsum("mba,ma->m", np.abs(residual.whitening), by_antenna)
        rounding = np.finfo(np.float32).resolution * clutter.astype(float)
        return np.maximum(self._over_floor * residual.floor, rounding**2)

    def _major_cycle(self, residual: Residual, window: SlowTimeWindow) -> Residual:
        """Subtract the peaks of this map that are no Doppler sidelobes, and transform again."""
        rows = residual.rows
        movers = residual.movers
        least = self._least_peak(residual)
        columns = residual.power.argmax(axis=2)
        heights = np.sqrt(residual.power.max(axis=2, initial=0), dtype=float)
        for _ in range(self._most):
            peaks = heights.max(axis=1)
            chosen = (peaks**2 > least) & (movers.counts < self._most)
            if not chosen.any():
                break
            row = heights.argmax(axis=1)
            column = columns[chosen, row[chosen]]
            cell = row[chosen] - window.rows // 2, column
            beams = _beams(
                residual.whitening[chosen], residual.cells[chosen, :, row[chosen], column]
            )
            weights = residual.share[chosen], residual.spectrum[chosen]
            left, found = self._subtract(rows[chosen], *weights, *cell, beams, window)
            rows = rows.updated(chosen, left)
            movers = movers.updated(chosen, movers[chosen].with_more(*found))
            sidelobes = window.envelope[np.arange(window.rows) - row[:, None]]
            heights = np.maximum(heights - SCALLOPING * peaks[:, None] * sidelobes, 0)
        kept = residual.share, residual.standing
        return Residual(rows, *kept, movers, residual.spectrum, *self._maker.map(rows, window))

    def _subtract(
        self,
        rows: Rows,
        share: Array,
        spectrum: Array,
        row: Array,
        column: Array,
        beams: Array,
        window: SlowTimeWindow,
    ) -> tuple[Rows, tuple[Array, Array, Array]]:
        """The rows without the echo that peaks in this cell; and its delay, Doppler and gains.

        Args:
            beams: Towards it, as `Rows.beam` takes them.
        """
        values = Rows(self._walked(rows.correlation, -row, window), rows.power)
        delays, dopplers, seen = _locate(values, beams, share, window, column, row)
        # This part of the echo went out with the clutter.
        sent = self._walked(rows.power[:, None], dopplers, window)[:, 0]
        phasors = window.phasors(dopplers)
        mean = passes.sum_rows(window.weights * phasors, sent) / (spectrum + TINY)
        gains = seen / (spectrum * (1 - dsp.power(mean.astype(complex)))).sum(axis=1)[:, None]
        mover = Components(delays[:, None], dopplers[:, None], gains[:, None])
        response = mover.responses(mean.shape[1])[:, :, 0]
        standing = -response * mean[:, None]
        if self._maker.keystone:
            echo = passes.scaled(sent, phasors, np.ones(sent.shape[-1]))[:, None]
            left = Rows(passes.less_product(rows.correlation, echo, response), rows.power)
            left = left.without(standing)
        else:
            factors = np.stack([phasors, np.ones(phasors.shape)], axis=1)
            left = rows.without_all(np.stack([response, standing], axis=2), factors)
        return left, (delays, dopplers, gains)

    def _walked(self, values: Array, dopplers: Array, window: SlowTimeWindow) -> Array:
        """These rows with the range walk of one mover in each map, where the maps undo it."""
        if not self._maker.keystone:
            return values
        walk = self._maker.keystone.walk(dopplers, window)[:, None]
        return passes.multiplied(values.astype(np.complex64, copy=False), walk)


def _beams(whitening: Array, echoes: Array) -> Array:
    """The matched weights for whitened echoes, (maps, antennas), as `Rows.beam` takes them."""
    beams = echoes.conj()[:, None] @ whitening
    return beams / (np.linalg.norm(beams, axis=2, keepdims=True) + 1e-300)


def _locate(
    rows: Rows, beams: Array, share: Array, window: SlowTimeWindow, column: Array, row: Array
) -> tuple[Array, Array, Array]:
    """The least-squares delay and Doppler of the peak in this cell, and each antenna's value.

    An echo's peak is nearly the product of a shape along each axis, so they are climbed in turn.
    """

    def spectra_at(dopplers: Array, values: Array) -> Array:
        weights = window.weights * window.phasors(-dopplers)
        return passes.sum_rows(weights[:, None], values).astype(complex)

    beam = rows.beam(beams).correlation
    values = beam[:, 0]
    delays = peak_delays(spectra_at(row, beam)[:, 0], column)
    series = passes.dot_rows(values, passes.delay_response(values.shape[2], -delays))
    taper = share / (window.weights * share).sum(axis=1, keepdims=True)
    series_and_taper = window.weights * np.stack([series, taper])

    def fit(dopplers: Array) -> Array:
        sums = np.einsum("mpr,kmr->kmp", window.phasors(-dopplers), series_and_taper)
        match, notched = np.abs(sums)
        return match / np.sqrt(np.maximum(1 - notched**2, 1e-12))

    dopplers = climb(fit, row)
    dopplers = np.copysign(np.maximum(np.abs(dopplers), _SLOWEST), dopplers)
    spectra = spectra_at(dopplers, rows.correlation)
    delays = peak_delays((beams * spectra.swapaxes(1, 2)).sum(axis=2), delays)
    return delays, dopplers, at_delays(spectra.swapaxes(0, 1), delays[:, None])[..., 0].T


def restored(residual: Residual, window: SlowTimeWindow) -> Array:
    """The cells with the movers put back without sidelobes, to be judged like any echo."""
    movers = residual.movers
    spectrum = residual.spectrum
    gain = spectrum.sum(axis=1, keepdims=True) / (window.weights @ window.share)
    beam = gain * range_taper(occupied(spectrum).astype(float))
    responses = residual.whitened(movers.responses(spectrum.shape[1]))
    by_delay = dsp.delay_sums(beam[:, None, None] * responses)
    by_doppler = window.transform(window.echo(movers.dopplers.ravel()).T).T
    by_doppler = by_doppler.reshape(*movers.delays.shape, -1)[:, None]
    ones = np.ones_like(residual.power[:, None])
    return passes.subtracted(residual.cells, ones, -by_delay, by_doppler)
