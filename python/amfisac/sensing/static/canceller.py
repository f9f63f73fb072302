"""From the rows of a map to the map without whatever stood still in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import dsp
from ...checks import Array
from ..aperture import Aperture
from ..cfar import noise_floor
from ..doppler import equal_runs, runs_of_apertures
from ..dwells import Dwells
from ..filters import overlap
from ..layout import MapLayout
from ..record import Record
from ..spectrum import clean_beam, occupied
from .common_phase import common_phase, is_phase_reference, is_steady, phase_wanders
from .interference import interference_weights
from .movers import Mover, holds_strong_mover, subtract_movers
from .rows import Rows

# The rows of a map: fewer leave nothing beside the notch, and more take too long to search.
LEAST_ROWS, MOST_ROWS = 4, 2**16
# Each round of weights takes a burst's leak into the clutter's estimate some 20 dB further down.
_WEIGHT_ROUNDS = 3
# Between cells an echo is up to this much higher than in them.
_SCALLOPING = 2.0
_TINY = np.finfo(np.float32).tiny


@dataclass
class _Maps:
    """One map or several, to any scale. `Record` explains the fields.

    Attributes:
        standing: The clutter's frequency response.
    """

    cells: Array
    standing: Array
    spectrum: Array
    cleaned_above: Array
    mirroring: Array
    background: Array

    @classmethod
    def of(cls, cells: Array, rows: Rows, standing: Array, aperture: Aperture) -> "_Maps":
        *maps, n = standing.shape
        spectrum = dsp.sum_rows(aperture.window, rows.power)
        cleaned_above, mirroring = np.full(maps, np.inf), np.zeros((*maps, 2 * n))
        return cls(cells, standing, spectrum, cleaned_above, mirroring, dsp.power(cells))

    def __getitem__(self, run: slice) -> "_Maps":
        return _Maps(*(each[run] for each in vars(self).values()))

    def __setitem__(self, index: int, one: "_Maps") -> None:
        for name, values in vars(one).items():
            getattr(self, name)[index] = values


@dataclass
class _Conditions:
    """The weights of a disturbed map, its rows' phase factors, and the response they came from."""

    by_row: Array
    by_subcarrier: Array
    aperture: Aperture
    turns: Array
    followed: Array | None = None


class StaticCanceller:
    """The stage from `PreSummer`'s rows to maps with unit noise power.

    The clutter is, on each subcarrier, the least-squares mean of the channel under the Doppler
    window. Most maps need no more. One that shows interference, a wandering phase or a strong
    mover is done again with care.
    """

    def __init__(self, layout: MapLayout, derotate: bool) -> None:
        self._layout, self._derotate = layout, derotate
        self._maps = Dwells(layout.rows, layout.hop)

    def __call__(self, record: Record) -> Iterator[Record]:
        assert record.spectrum is not None
        assert record.valid is not None and record.weights is not None
        layout = self._layout
        first = int(record.slots[0]) // layout.presum
        arrays = record.samples, record.spectrum, record.valid, record.weights
        for starts, (correlation, power, valid, weights) in self._maps.add(first, *arrays):
            slots = starts * layout.presum
            for run, aperture in runs_of_apertures(layout, slots, valid, weights, notch=True):
                yield from self._cancel(Rows(correlation[run], power[run]), slots[run], aperture)

    def _cancel(self, rows: Rows, slots: Array, aperture: Aperture) -> Iterator[Record]:
        # Brought to about 1, so that their squares stay within single precision.
        sent = rows.power.mean(axis=(1, 2))
        peak = np.maximum(np.abs(rows.correlation.view(np.float32)).max(axis=(1, 2)), _TINY)
        scaled = (rows.correlation.view(np.float32) / peak[:, None, None]).view(np.complex64)
        rows, units = Rows(scaled, rows.power / sent[:, None, None]), peak.astype(float) ** 2 / sent
        maps, disturbed, with_mover = self._plain(rows, aperture)
        apertures = [aperture] * len(slots)
        for index in np.flatnonzero(disturbed | with_mover):
            one = Rows(rows.correlation[index], rows.power[index])
            maps[index], apertures[index] = self._careful(
                one, slots[index], aperture, disturbed[index]
            )
        for run, common in equal_runs(apertures):
            yield self._record(maps[run], common, slots[run], units[run])

    def _plain(self, rows: Rows, aperture: Aperture) -> tuple[_Maps, Array, Array]:
        """The maps less their standing response; which are disturbed; which have a strong mover."""
        standing = rows.standing(aperture.window)
        residual = rows.without(standing)
        cells = aperture.transform(dsp.delay_sums(residual.correlation))
        maps = _Maps.of(cells, rows, standing, aperture)
        floor = noise_floor(maps.background, aperture.live_rows)
        with_mover = holds_strong_mover(maps.background, floor, self._layout.presum)
        return maps, self._disturbed(rows, standing, residual, aperture), with_mover

    def _disturbed(self, rows: Rows, standing: Array, residual: Rows, aperture: Aperture) -> Array:
        """Which maps show interference or a wandering phase."""
        used = occupied(dsp.sum_rows(aperture.window, rows.power))
        valid = np.broadcast_to(aperture.share > 0, rows.power.shape[:-1])
        by_row, by_subcarrier = interference_weights(residual, valid, used)
        disturbed = (by_row != valid).any(axis=-1) | (by_subcarrier != used).any(axis=-1)
        if self._derotate:
            disturbed |= phase_wanders(rows.factors(standing, used), aperture.share)
        return disturbed

    def _careful(
        self, rows: Rows, slot: int, aperture: Aperture, disturbed: bool
    ) -> tuple[_Maps, Aperture]:
        """One map. Strong movers blur the weights and the phase, so those are measured twice."""
        needed = disturbed or not _stands_steadily(rows, rows.standing(aperture.window), aperture)
        conditions = self._conditions(rows, slot, aperture) if needed else None
        one, movers = self._without_movers(rows, conditions, aperture)
        if movers:
            still, turns = rows, conditions.turns if conditions else 1
            for mover in movers:
                phasors = aperture.phasors(mover.doppler) * turns
                still = still.without(mover.response(self._layout.n), phasors)
            standing = still.standing(aperture.window)
            needed = not _stands_steadily(still, standing, aperture) or bool(
                self._disturbed(still, standing, still.without(standing), aperture)
            )
            if needed or conditions:
                conditions = self._conditions(still, slot, aperture) if needed else None
                one, movers = self._without_movers(rows, conditions, aperture)
        aperture = conditions.aperture if conditions else aperture
        if movers:
            _restore(one, movers, aperture, occupied(rows.power.sum(axis=0)))
        return one, aperture

    def _conditions(self, rows: Rows, slot: int, aperture: Aperture) -> _Conditions:
        by_row, by_subcarrier, leading, factors = _leading_echo(rows, aperture)
        aperture = self._layout.aperture(slot, aperture.share * by_row, notch=True)
        found = _Conditions(by_row, by_subcarrier, aperture, np.ones(aperture.rows))
        if self._derotate and is_phase_reference(rows, leading, factors):
            turns = common_phase(rows.weighted(by_row, by_subcarrier), leading, factors, aperture)
            if turns is not None:
                found.turns, found.followed = turns, leading
        return found

    def _without_movers(
        self, rows: Rows, conditions: _Conditions | None, aperture: Aperture
    ) -> tuple[_Maps, list[Mover]]:
        if conditions:
            rows = rows.weighted(conditions.by_row, conditions.by_subcarrier)
            rows, aperture = rows.turned_back(conditions.turns), conditions.aperture
        standing = rows.standing(aperture.window)
        movers, cells = subtract_movers(rows.without(standing), aperture, self._layout.presum)
        one = _Maps.of(cells, rows, standing, aperture)
        if conditions and conditions.followed is not None:
            # Half of what an echo has in common with the clutter is phase, and that was followed.
            response = conditions.followed[None].astype(complex)
            one.mirroring = np.sqrt(overlap(one.spectrum.astype(float), response, 0) / 2)
        return one, movers

    def _record(self, maps: _Maps, aperture: Aperture, slots: Array, units: Array) -> Record:
        gain = maps.spectrum.sum(axis=1, dtype=float)
        standing = _by_delay(maps.standing, maps.spectrum) * gain[:, None] ** 2
        floor = np.maximum(noise_floor(maps.background, aperture.live_rows), _TINY)
        scale = (1 / np.sqrt(floor)).astype(np.float32)[:, None, None]
        noise_gain = gain[-1] / (aperture.window @ aperture.share)
        return Record(
            maps.cells * scale,
            slots,
            spectrum=maps.spectrum,
            mirroring=maps.mirroring if maps.mirroring.any() else None,
            noise_power=float(floor[-1] / noise_gain * units[-1]),
            layout=self._layout,
            aperture=aperture,
            standing=standing / floor[:, None],
            cleaned_above=maps.cleaned_above / np.sqrt(floor),
            background=maps.background * scale**2
            if np.isfinite(maps.cleaned_above).any()
            else None,
        )


def _stands_steadily(rows: Rows, standing: Array, aperture: Aperture) -> bool:
    return is_steady(rows.factors(standing, np.ones(len(standing))), aperture.share)


def _restore(one: _Maps, movers: list[Mover], aperture: Aperture, used: Array) -> None:
    """Put the movers back without their sidelobes, for the detector to judge like any echo."""
    one.cleaned_above = _SCALLOPING * np.sqrt(one.background.max())
    beam = clean_beam(used.astype(float)) * one.spectrum.sum() / (aperture.window @ aperture.share)
    for mover in movers:
        response = mover.response(len(used))
        by_doppler = aperture.transform(aperture.echo(mover.doppler)[:, None]).astype(np.complex64)
        one.cells += by_doppler * dsp.delay_sums(beam * response).astype(np.complex64)


def _by_delay(responses: Array, spectrum: Array) -> Array:
    """The power of these responses at each delay, without the sidelobes of their strong paths."""
    beam, used = clean_beam(spectrum), occupied(spectrum)
    magnitude = np.abs(dsp.delay_sums(responses * (beam * used)))
    # Unused subcarriers within the band lay a pedestal under every path.
    pedestal = _SCALLOPING * magnitude.max(axis=1) * (beam * ~used).sum(axis=1)
    return np.maximum(magnitude - pedestal[:, None], 0) ** 2


def _leading_echo(rows: Rows, aperture: Aperture) -> tuple[Array, Array, Array, Array]:
    """The weights of rows and subcarriers, and under them the best fit of one response.

    The response has a free factor in each row, so the weights hold whatever its phase does.
    """
    valid, used = aperture.share > 0, occupied(rows.power.sum(axis=0))
    energy = rows.received_power().sum(axis=1)
    usual = np.flatnonzero(valid)[np.argsort(energy[valid])[np.count_nonzero(valid) // 2]]
    leading = rows.correlation[usual] / (rows.power[usual] + 0.1)
    weights = valid * energy[usual] / np.maximum(energy, energy[usual] + 1e-30), used.astype(float)
    for _ in range(_WEIGHT_ROUNDS):
        for _ in range(2):
            factors = rows.factors(leading, weights[1])
            leading = rows.standing(weights[0], factors)
        factors = rows.factors(leading, weights[1])
        weights = interference_weights(rows.without(leading, factors), valid, used, weights)
        if np.array_equal(weights[0], valid) and np.array_equal(weights[1], used):
            break
    return *weights, leading, factors
