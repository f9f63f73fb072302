"""From the rows of a map to the map without whatever stood still in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import dsp, fourier, passes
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
from .movers import Cleaner, Mover, echoes, is_strong
from .rows import Rows

# The rows of a map: fewer leave nothing beside the notch, and more take too long to search.
LEAST_ROWS, MOST_ROWS = 4, 2**16
# Each round of weights takes a burst's leak into the clutter's estimate some 20 dB further down.
_WEIGHT_ROUNDS = 3
# No further round is needed once no weight changes by more than this share.
_SETTLED_WEIGHT = 0.1
# Between cells an echo is up to this much higher than in them.
_SCALLOPING = 2.0
_TINY = np.finfo(np.float32).tiny


@dataclass
class _Maps:
    """Some maps, to any scale. `Record` explains the fields.

    Attributes:
        standing: The clutter's frequency response.
        floor: The noise's mean power in the `background`.
    """

    cells: Array
    standing: Array
    spectrum: Array
    cleaned_above: Array
    mirroring: Array
    background: Array
    floor: Array

    @classmethod
    def of(
        cls, cells: Array, standing: Array, spectrum: Array, power: Array, floor: Array
    ) -> "_Maps":
        cleaned_above, mirroring = (
            np.full(len(cells), np.inf),
            np.zeros((len(cells), 2 * cells.shape[2])),
        )
        return cls(cells, standing, spectrum, cleaned_above, mirroring, power, floor)

    @classmethod
    def joined(cls, parts: "list[_Maps]") -> "_Maps":
        fields = zip(*(vars(each).values() for each in parts), strict=True)
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, fields))

    def __getitem__(self, run: slice) -> "_Maps":
        return _Maps(*(each[run] for each in vars(self).values()))


@dataclass
class _Conditions:
    """The weights of a disturbed map, its rows' phase factors, and the response they came from."""

    by_row: Array
    by_subcarrier: Array
    aperture: Aperture
    turns: Array
    followed: Array | None = None


class _Fitted(NamedTuple):
    """One map's movers, its standing response, and its spectrum under the Doppler window."""

    cleaner: Cleaner
    standing: Array
    spectrum: Array


class StaticCanceller:
    """The stage from `PreSummer`'s rows to maps with unit noise power.

    The clutter is, on each subcarrier, the least-squares mean of the channel under the Doppler
    window. Most maps need no more. One that shows interference, a wandering phase or a strong
    mover is done again with care.
    """

    def __init__(self, layout: MapLayout, derotate: bool) -> None:
        self._layout, self._derotate = layout, derotate
        self._maps, self._dft = Dwells(layout.rows, layout.hop), fourier.Dft(layout.n)
        passes.prepare()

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
        rows, units = _normalised(rows)
        standing = rows.standing(aperture.window)
        disturbed = self._disturbed(rows, standing, aperture)
        for run, is_disturbed in equal_runs(disturbed.tolist()):
            with_care = np.ones(run.stop - run.start, bool)
            if not is_disturbed:
                plain = self._plain(rows[run], standing[run], aperture)
                with_care = is_strong(plain.background.max(axis=(1, 2)), plain.floor, self._layout)
            for part, needs_care in equal_runs(with_care.tolist()):
                if not needs_care:
                    yield self._record(plain[part], aperture, slots[run][part], units[run][part])
                    continue
                own = range(len(slots))[run][part]
                done = [self._careful(rows[i], slots[i], aperture, is_disturbed) for i in own]
                for alike, common in equal_runs([each[1] for each in done]):
                    maps, at = _Maps.joined([each[0] for each in done[alike]]), list(own[alike])
                    yield self._record(maps, common, slots[at], units[at])

    def _plain(self, rows: Rows, standing: Array, aperture: Aperture) -> _Maps:
        """The maps less their standing response."""
        cells = aperture.transform(self._dft.delay_sums(rows.without(standing).correlation))
        power = passes.power(cells := np.ascontiguousarray(cells))
        floor = noise_floor(power, aperture.live_rows)
        return _Maps.of(cells, standing, passes.sum_rows(aperture.window, rows.power), power, floor)

    def _disturbed(self, rows: Rows, standing: Array, aperture: Aperture) -> Array:
        """Which maps show interference or a wandering phase."""
        used = occupied(passes.sum_rows(aperture.window, rows.power))
        disturbed = np.zeros(standing.shape[:-1], bool)
        if self._derotate:
            disturbed = phase_wanders(rows.factors(standing, used), aperture.share)
        if disturbed.all():
            return disturbed
        valid = np.broadcast_to(aperture.share > 0, rows.power.shape[:-1])
        by_row, by_subcarrier = interference_weights(rows, (standing, None), valid, used)
        return disturbed | (by_row != valid).any(axis=-1) | (by_subcarrier != used).any(axis=-1)

    def _careful(
        self, rows: Rows, slot: int, aperture: Aperture, disturbed: bool
    ) -> tuple[_Maps, Aperture]:
        """One map. Strong movers blur the weights and the phase, so those are measured twice."""
        needed = disturbed or not _stands_steadily(rows, rows.standing(aperture.window), aperture)
        conditions = self._conditions(rows, slot, aperture) if needed else None
        fitted = self._fit(rows, conditions, aperture)
        if movers := fitted.cleaner.movers:
            responses, phasors = echoes(movers, aperture, self._layout.n)
            still = rows.without_all(responses, phasors * (conditions.turns if conditions else 1))
            standing = still.standing(aperture.window)
            needed = not _stands_steadily(still, standing, aperture) or bool(
                self._disturbed(still, standing, aperture)
            )
            if needed or conditions:
                conditions = self._conditions(still, slot, aperture) if needed else None
                fitted = self._fit(rows, conditions, aperture, movers)
        aperture = conditions.aperture if conditions else aperture
        cells, background, floor = fitted.cleaner.finish()
        one = _Maps.of(
            *(np.asarray(each)[None] for each in (cells, *fitted[1:], background, floor))
        )
        if conditions and conditions.followed is not None:
            # Half of what an echo has in common with the clutter is phase, and that was followed.
            response = conditions.followed[None].astype(complex)
            one.mirroring[0] = np.sqrt(overlap(fitted.spectrum.astype(float), response, 0) / 2)
        if fitted.cleaner.movers:
            _restore(one, fitted.cleaner.movers, aperture, occupied(rows.spectrum))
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

    def _fit(
        self,
        rows: Rows,
        conditions: _Conditions | None,
        aperture: Aperture,
        movers: list[Mover] | None = None,
    ) -> _Fitted:
        """The clutter and the strong movers. Movers of an earlier fit are kept if they still do."""
        if conditions:
            rows = rows.weighted(conditions.by_row, conditions.by_subcarrier, conditions.turns)
            aperture = conditions.aperture
        standing, tools = rows.standing(aperture.window), (aperture, self._layout, self._dft)
        clutter = standing, passes.sum_rows(aperture.window, rows.power)
        if movers:
            still = rows.without_all(*echoes(movers, aperture, self._layout.n))
            cleaner = Cleaner(still.without(still.standing(aperture.window)), *tools, movers)
            if cleaner.movers_fit():
                return _Fitted(cleaner, *clutter)
        cleaner = Cleaner(rows.without(standing), *tools)
        cleaner.sweep()
        return _Fitted(cleaner, *clutter)

    def _record(self, maps: _Maps, aperture: Aperture, slots: Array, units: Array) -> Record:
        gain = maps.spectrum.sum(axis=1, dtype=float)
        standing = _by_delay(maps.standing, maps.spectrum) * gain[:, None] ** 2
        floor = np.maximum(maps.floor, _TINY)
        scale = (1 / np.sqrt(floor)).astype(np.float32)[:, None, None]
        noise_gain = gain[-1] / (aperture.window @ aperture.share)
        return Record(
            (maps.cells.view(np.float32) * scale).view(np.complex64),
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


def _normalised(rows: Rows) -> tuple[Rows, Array]:
    """Maps brought to about 1, so that squares stay within single precision; and their units."""
    sent, parts = (
        rows.spectrum.mean(axis=1) / rows.power.shape[1],
        rows.correlation.view(np.float32),
    )
    peak = np.maximum(np.maximum(parts.max(axis=(1, 2)), -parts.min(axis=(1, 2))), _TINY)
    correlation = (parts / peak[:, None, None]).view(np.complex64)
    return Rows(correlation, rows.power / sent[:, None, None]), peak.astype(float) ** 2 / sent


def _stands_steadily(rows: Rows, standing: Array, aperture: Aperture) -> bool:
    return is_steady(rows.factors(standing, np.ones(len(standing))), aperture.share)


def _restore(one: _Maps, movers: list[Mover], aperture: Aperture, used: Array) -> None:
    """Put the movers back without their sidelobes, for the detector to judge like any echo."""
    one.cleaned_above[0] = _SCALLOPING * np.sqrt(one.background.max())
    beam = clean_beam(used.astype(float)) * one.spectrum.sum() / (aperture.window @ aperture.share)
    by_delay = dsp.delay_sums(beam * echoes(movers, aperture, len(used))[0])
    by_doppler = aperture.transform(aperture.echo(np.array([each.doppler for each in movers])).T).T
    ones = np.ones(one.background.shape, np.float32)
    one.cells = passes.subtracted(one.cells, ones, -by_delay[None], by_doppler[None])


def _by_delay(responses: Array, spectrum: Array) -> Array:
    """The power of these responses at each delay, without the sidelobes of their strong paths."""
    beam, used = clean_beam(spectrum), occupied(spectrum)
    magnitude = np.abs(dsp.delay_sums(responses * (beam * used)))
    # Unused subcarriers within the band lay a pedestal under every path.
    pedestal = _SCALLOPING * magnitude.max(axis=1) * (beam * ~used).sum(axis=1)
    return np.maximum(magnitude - pedestal[:, None], 0) ** 2


def _are_alike(weights: tuple[Array, Array], others: tuple[Array, Array]) -> bool:
    pairs = zip(weights, others, strict=True)
    return all((np.abs(own - other) <= _SETTLED_WEIGHT * own).all() for own, other in pairs)


def _leading_echo(rows: Rows, aperture: Aperture) -> tuple[Array, Array, Array, Array]:
    """The weights of rows and subcarriers, and under them the best fit of one response.

    The response has a free factor in each row, so the weights hold whatever its phase does.
    """
    valid, used = aperture.share > 0, occupied(rows.spectrum)
    energy = passes.dot_rows(rows.left_power(np.zeros(len(used))), np.ones(len(used)))
    usual = np.flatnonzero(valid)[np.argsort(energy[valid])[np.count_nonzero(valid) // 2]]
    leading = rows.correlation[usual] / (rows.power[usual] + 0.1)
    weights = valid * energy[usual] / np.maximum(energy, energy[usual] + 1e-30), used.astype(float)
    for _ in range(_WEIGHT_ROUNDS):
        for _ in range(2):
            factors = rows.factors(leading, weights[1])
            leading = rows.standing(weights[0], factors)
        factors = rows.factors(leading, weights[1])
        earlier, weights = (
            weights,
            interference_weights(rows, (leading, factors), valid, used, weights),
        )
        if any(_are_alike(weights, each) for each in ((valid, used), earlier)):
            break
    return *weights, leading, factors
