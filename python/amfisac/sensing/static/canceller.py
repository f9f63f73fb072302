"""From the rows of a map to the map without whatever stood still in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import dsp
from ...checks import Array
from ..aperture import Aperture
from ..cfar import noise_floor
from ..doppler import runs_of_apertures
from ..dwells import Dwells
from ..layout import MapLayout
from ..record import Record
from ..spectrum import clean_beam, occupied
from .common_phase import PHASE_REFERENCE_CNR, common_phase, phase_wanders
from .interference import interference_weights
from .movers import Mover, holds_strong_mover, subtract_movers
from .rows import Rows

LEAST_ROWS = 4
# Each round of weights takes a burst's leak into the clutter's estimate some 20 dB further down.
_WEIGHT_ROUNDS = 3
# Rounding to complex64 is noise too, however clean the input: this share of the clutter's peak.
_ROUNDING_NOISE = 1e-13
# Between cells an echo is up to this much higher than in them.
_SCALLOPING = 2.0


@dataclass
class _Maps:
    """Maps to any scale, with the clutter's response and the weighted spectrum of each."""

    cells: Array
    standing: Array
    spectrum: Array
    aperture: Aperture
    cleaned_above: float = np.inf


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
        sent, peak = rows.power.mean(axis=(1, 2)), np.abs(rows.correlation.real).max(axis=(1, 2))
        peak = np.maximum(peak, np.finfo(np.float32).tiny)
        rows = Rows(rows.correlation / peak[:, None, None], rows.power / sent[:, None, None])
        units = peak.astype(float) ** 2 / sent
        plain, troubled = self._plain(rows, aperture)
        start = 0
        for index in [*np.flatnonzero(troubled), len(slots)]:
            if index > start:
                run = slice(start, index)
                maps = _Maps(plain.cells[run], plain.standing[run], plain.spectrum[run], aperture)
                yield self._record(maps, slots[run], units[run])
            if index < len(slots):
                one = Rows(rows.correlation[index], rows.power[index])
                maps = self._careful(one, slots[index], aperture)
                yield self._record(maps, slots[index : index + 1], units[index : index + 1])
            start = index + 1

    def _plain(self, rows: Rows, aperture: Aperture) -> tuple[_Maps, Array]:
        """The maps less their standing response, and which of them need more."""
        spectrum = aperture.window.astype(np.float32) @ rows.power
        standing = rows.standing(aperture.window)
        residual = rows.without(standing)
        cells = aperture.transform(dsp.delay_sums(residual.correlation))
        power, used = dsp.power(cells), occupied(spectrum)
        valid = np.broadcast_to(aperture.share > 0, rows.power.shape[:2])
        by_row, by_subcarrier = interference_weights(residual, valid, used)
        floor = noise_floor(power, aperture.live_rows)
        troubled = (by_row != valid).any(axis=1) | (by_subcarrier != used).any(axis=1)
        troubled |= holds_strong_mover(power, floor, self._layout.presum)
        if self._derotate:
            troubled |= phase_wanders(rows.factors(standing, used), aperture.share)
        return _Maps(cells, standing, spectrum, aperture), troubled

    def _careful(self, rows: Rows, slot: int, aperture: Aperture) -> _Maps:
        """One map. Strong movers disturb the weights and the phase, so those are done twice."""
        movers: list[Mover] = []
        turns = None
        for _ in range(2):
            still = rows
            for mover in movers:
                phasors = aperture.phasors(mover.doppler) * (1 if turns is None else turns)
                response = mover.gain * dsp.delay_response(self._layout.n, mover.delay)
                still = still.without(response, phasors)
            by_row, by_subcarrier, leading, factors = _leading_echo(still, aperture)
            weighted = self._layout.aperture(slot, aperture.share * by_row, notch=True)
            turns = None
            if self._derotate and _is_phase_reference(still, leading, factors):
                still = still.weighted(by_row, by_subcarrier)
                turns = common_phase(still, leading, factors, weighted)
            steady = rows.weighted(by_row, by_subcarrier)
            steady = steady if turns is None else steady.turned_back(turns)
            standing = steady.standing(weighted.window)
            movers, cells = subtract_movers(steady.without(standing), weighted, self._layout.presum)
            if not movers:
                break
        spectrum = weighted.window @ steady.power
        maps = _Maps(cells[None], standing[None], spectrum[None], weighted)
        if movers:
            maps.cleaned_above = _SCALLOPING * float(np.abs(cells).max())
            self._restore(maps, movers, occupied(rows.power.sum(axis=0)))
        return maps

    def _restore(self, maps: _Maps, movers: list[Mover], used: Array) -> None:
        """Put the movers back without their sidelobes, for the detector to judge like any echo."""
        aperture, n = maps.aperture, self._layout.n
        beam = (
            clean_beam(used.astype(float))
            * maps.spectrum.sum()
            / (aperture.window @ aperture.share)
        )
        for mover in movers:
            response = mover.gain * dsp.delay_response(n, mover.delay)
            by_doppler = aperture.transform(aperture.echo(mover.doppler)[:, None])
            maps.cells += (by_doppler * dsp.delay_sums(beam * response)).astype(np.complex64)
            # Its mean is no clutter.
            maps.standing = maps.standing - response * (
                aperture.phasors(mover.doppler) @ aperture.taper
            )

    def _record(self, maps: _Maps, slots: Array, units: Array) -> Record:
        aperture, gain = maps.aperture, maps.spectrum.sum(axis=1, dtype=float)
        standing = dsp.delay_sums(maps.standing * clean_beam(maps.spectrum)) * gain[:, None]
        standing = dsp.power(standing)
        floor = noise_floor(dsp.power(maps.cells), aperture.live_rows)
        floor = np.maximum(floor, _ROUNDING_NOISE * standing.max(axis=1) + 1e-30)
        noise_gain = gain[-1] / (aperture.window @ aperture.share)
        return Record(
            maps.cells * (1 / np.sqrt(floor)).astype(np.float32)[:, None, None],
            slots,
            spectrum=maps.spectrum,
            noise_power=float(floor[-1] / noise_gain * units[-1]),
            layout=self._layout,
            aperture=aperture,
            standing=standing / floor[:, None],
            cleaned_above=maps.cleaned_above / np.sqrt(floor),
        )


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


def _is_phase_reference(rows: Rows, leading: Array, factors: Array) -> bool:
    explained = np.median(dsp.power(factors) * (rows.power @ dsp.power(leading)))
    noise = np.median(rows.without(leading, factors).received_power().mean(axis=1))
    return bool(explained > PHASE_REFERENCE_CNR * noise)
