"""One map that shows interference, a wandering phase or a strong mover."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....checks import Array
from ....numerics import dsp, fourier, passes
from ....signal.subcarriers import occupied
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from ...spectrum import range_taper
from ..filters import overlap
from .common_phase import common_phase, is_phase_reference, is_steady, phase_wanders
from .interference import interference_weights
from .maps import SCALLOPING, RawMaps
from .movers import Cleaner, Mover, echoes
from .rows import Rows

# A radio's own distortion makes a small burst in most maps. Weights are worth their time once
# bursts raise the floor by this factor, 0.2 dB. A tone always is: it can fall into one row.
_WORTH_WEIGHTS = 1.05
# Each round of weights takes a burst's leak into the clutter's estimate some 20 dB further down.
_WEIGHT_ROUNDS = 3
# No further round is needed once no weight changes by more than this share.
_SETTLED_WEIGHT = 0.1


@dataclass
class _Conditions:
    """The weights of a disturbed map, its rows' phase factors, and the response they came from."""

    by_row: Array
    by_subcarrier: Array
    window: SlowTimeWindow
    turns: Array
    followed: Array | None = None


class _Fitted(NamedTuple):
    """One map's movers, its standing response, and its spectrum under the Doppler window."""

    cleaner: Cleaner
    standing: Array
    spectrum: Array


class CarefulFit:
    """Weights against interference, follows the common phase, and subtracts strong movers."""

    def __init__(self, layout: MapLayout, derotate: bool, dft: fourier.Dft) -> None:
        self._layout, self._derotate, self._dft = layout, derotate, dft

    def is_disturbed(
        self, rows: Rows, standing: Array, spectrum: Array, window: SlowTimeWindow
    ) -> Array:
        """Which maps show interference or a wandering phase, by their `Rows.fit`."""
        used = occupied(spectrum)
        disturbed = np.zeros(standing.shape[:-1], bool)
        if self._derotate:
            disturbed = phase_wanders(rows.factors(standing, used), window.share)
        if disturbed.all():
            return disturbed
        valid = np.broadcast_to(window.share > 0, rows.power.shape[:-1])
        by_row, by_subcarrier = interference_weights(rows, (standing, None), valid, used)
        noise = np.divide(1, by_row, out=np.zeros(by_row.shape), where=by_row > 0)
        has_bursts = noise.sum(axis=-1) > _WORTH_WEIGHTS * valid.sum(axis=-1)
        return disturbed | has_bursts | (by_subcarrier != used).any(axis=-1)

    def __call__(
        self, rows: Rows, slot: int, window: SlowTimeWindow, disturbed: bool
    ) -> tuple[RawMaps, SlowTimeWindow]:
        """One map. Strong movers blur the weights and the phase, so those are measured twice."""
        needed = disturbed or not _stands_steadily(rows, rows.standing(window.weights), window)
        conditions = self._conditions(rows, slot, window) if needed else None
        fitted = self._fit(rows, conditions, window)
        if movers := fitted.cleaner.movers:
            responses, phasors = echoes(movers, window, self._layout.n)
            still = rows.without_all(responses, phasors * (conditions.turns if conditions else 1))
            standing, spectrum = still.fit(window.weights)
            disturbed = bool(self.is_disturbed(still, standing, spectrum, window))
            needed = disturbed or not _stands_steadily(still, standing, window)
            if needed or conditions:
                conditions = self._conditions(still, slot, window) if needed else None
                fitted = self._fit(rows, conditions, window, movers)
        window = conditions.window if conditions else window
        cells, power, floor = fitted.cleaner.finish()
        standing, spectrum = fitted.standing[None], fitted.spectrum[None]
        one = RawMaps.of(cells[None], standing, spectrum, power[None], np.array([floor]))
        if conditions and conditions.followed is not None:
            # Half of what an echo has in common with the clutter is phase, and that was followed.
            response = conditions.followed[None].astype(complex)
            one.mirroring[0] = np.sqrt(overlap(fitted.spectrum.astype(float), response, 0) / 2)
        if fitted.cleaner.movers:
            _restore(one, fitted.cleaner.movers, window, occupied(rows.spectrum))
        return one, window

    def _conditions(self, rows: Rows, slot: int, window: SlowTimeWindow) -> _Conditions:
        by_row, by_subcarrier, leading, factors = _leading_echo(rows, window)
        window = self._layout.slow_time_window(slot, window.share * by_row, notch=True)
        found = _Conditions(by_row, by_subcarrier, window, np.ones(window.rows))
        wanders = self._derotate and phase_wanders(factors, window.share)
        if wanders and is_phase_reference(rows, leading, factors):
            turns = common_phase(rows.weighted(by_row, by_subcarrier), leading, factors, window)
            if turns is not None:
                found.turns, found.followed = turns, leading
        return found

    def _fit(
        self,
        rows: Rows,
        conditions: _Conditions | None,
        window: SlowTimeWindow,
        movers: list[Mover] | None = None,
    ) -> _Fitted:
        """The clutter and the strong movers. Movers of an earlier fit are kept if they still do."""
        if conditions:
            rows = rows.weighted(conditions.by_row, conditions.by_subcarrier, conditions.turns)
            window = conditions.window
        standing, spectrum = clutter = rows.fit(window.weights)
        tools = spectrum, window, self._layout, self._dft
        if movers:
            still = rows.without_all(*echoes(movers, window, self._layout.n))
            cleaner = Cleaner(still.without(still.standing(window.weights)), *tools, movers)
            if cleaner.movers_fit():
                return _Fitted(cleaner, *clutter)
        cleaner = Cleaner(rows.without(standing), *tools)
        cleaner.sweep()
        return _Fitted(cleaner, *clutter)


def _stands_steadily(rows: Rows, standing: Array, window: SlowTimeWindow) -> bool:
    return is_steady(rows.factors(standing, np.ones(len(standing))), window.share)


def _restore(one: RawMaps, movers: list[Mover], window: SlowTimeWindow, used: Array) -> None:
    """Put the movers back without their sidelobes, for the detector to judge like any echo."""
    one.cleaned_above[0] = SCALLOPING * np.sqrt(one.background.max())
    beam = range_taper(used.astype(float)) * one.spectrum.sum() / (window.weights @ window.share)
    by_delay = dsp.delay_sums(beam * echoes(movers, window, len(used))[0])
    by_doppler = window.transform(window.echo(np.array([each.doppler for each in movers])).T).T
    ones = np.ones(one.background.shape, np.float32)
    one.cells = passes.subtracted(one.cells, ones, -by_delay[None], by_doppler[None])


def _are_alike(weights: tuple[Array, Array], others: tuple[Array, Array]) -> bool:
    pairs = zip(weights, others, strict=True)
    return all((np.abs(own - other) <= _SETTLED_WEIGHT * own).all() for own, other in pairs)


def _leading_echo(rows: Rows, window: SlowTimeWindow) -> tuple[Array, Array, Array, Array]:
    """The weights of rows and subcarriers, and under them the best fit of one response.

    The response has a free factor in each row, so the weights hold whatever its phase does.
    """
    valid, used = window.share > 0, occupied(rows.spectrum)
    energy = passes.dot_rows(rows.left_power(np.zeros(len(used))), np.ones(len(used)))
    usual = np.flatnonzero(valid)[energy[valid].argsort()[np.count_nonzero(valid) // 2]]
    leading = rows.correlation[usual] / (rows.power[usual] + 0.1)
    weights = valid * energy[usual] / np.maximum(energy, energy[usual] + 1e-30), used.astype(float)
    for _ in range(_WEIGHT_ROUNDS):
        for _ in range(2):
            factors = rows.factors(leading, weights[1])
            leading = rows.standing(weights[0], factors)
        factors = rows.factors(leading, weights[1])
        earlier = weights
        weights = interference_weights(rows, (leading, factors), valid, used, earlier)
        if any(_are_alike(weights, each) for each in ((valid, used), earlier)):
            break
    return *weights, leading, factors
