"""From the rows of a map to the map without whatever stood still in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....array.covariance import clutter_beam, combined_power
from ....checks import Array
from ....numerics import dsp, memory, passes
from ....signal.subcarriers import occupied
from ... import row_times
from ...doppler import equal_runs, runs_of_windows
from ...dwells import Dwells
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow, slow_time_window
from ...spectrum import range_taper
from ...stages import Maps, SummedSlots
from ..filters import overlap
from .batch import Batch
from .clean import CLEAR_OF_NOISE, FLOOR_SHARE, SCALLOPING, Clean, restored
from .corrections import Corrections, is_disturbed, measure_corrections
from .residual import MapMaker, Residual
from .rows import Rows
from .scatter import against_scatter, fluctuation

# The rows of a map: fewer leave nothing beside the notch, and more take too long to search.
LEAST_ROWS, MOST_ROWS = 4, 2**16
# A row under this share of the most that was sent in its map lies in a pause.
_PAUSE = 0.01
# An antenna is dead if what stands is 25 dB weaker on it than on another, and under 10 dB over its
# noise. That allows for the crosstalk into an open port.
_DEAD_SHARE, _HEARD_CNR = 10**-2.5, 10.0
_TINY = np.finfo(np.float32).tiny


@dataclass(frozen=True)
class _Cancelled(Batch):
    residual: Residual
    corrections: Corrections


class StaticCanceller:
    """The stage from `PreSummer`'s rows to maps with unit noise power.

    The clutter is, on each subcarrier, the least-squares mean of the channel under the Doppler
    window. Most maps need no more. The hard ones, with interference, a wandering phase or a strong
    mover, are corrected and cleaned together.

    The baseline filters are the textbook's: the rows' mean is taken out, and nothing else.

    Attributes:
        empty_maps: How many were dropped because next to none of their rows held a signal.
    """

    def __init__(self, layout: MapLayout, derotate: bool, filter: str = "amf") -> None:
        self._layout = layout
        self._maps = self._adaptive_maps if filter == "amf" else self._baseline_maps
        self._derotate = derotate
        self._gate = (layout.max_doppler or 0) * layout.presum
        self._dwells = Dwells(layout.rows, layout.hop)
        self._maker = MapMaker(layout)
        self._clean = Clean(layout, self._maker)
        self._clean_further = Clean(layout, self._maker, against_scatter=True)
        self.empty_maps = 0
        memory.keep_freed_memory()
        passes.prepare()
        row_times.prepare(layout.rows, uneven=bool(layout.pause))

    def __call__(self, summed: SummedSlots) -> Iterator[Maps]:
        layout = self._layout
        first = int(summed.slots[0]) // layout.presum
        arrays = [summed.samples.swapaxes(0, 1), summed.power, summed.valid, summed.weights]
        arrays += [] if summed.offsets is None else [summed.offsets]
        for starts, (correlation, power, valid, weights, *offsets) in self._dwells.add(
            first, *arrays
        ):
            slots = starts * layout.presum
            if summed.weights_are_powers:
                weights = weights / np.maximum(weights.max(axis=1, keepdims=True), _TINY)
                weights *= weights > _PAUSE
            # Rows in a pause are valid, but have no weight.
            is_empty = np.count_nonzero(weights, axis=1) < LEAST_ROWS
            self.empty_maps += int(np.count_nonzero(is_empty & layout.complete(valid)))
            usable = valid * ~is_empty[:, None]
            for run, window in runs_of_windows(layout, slots, usable, weights, True, *offsets):
                rows = Rows(correlation[run].swapaxes(1, 2), power[run])
                yield from self._maps(rows, slots[run], window)

    def _baseline_maps(self, rows: Rows, slots: Array, window: SlowTimeWindow) -> Iterator[Maps]:
        # With one spectrum for all rows, the least-squares fit is their mean.
        share = np.broadcast_to(window.share, rows.power.shape[:2])
        power = share[:, :, None] * (rows.spectrum / window.share.sum())[:, None]
        rows, units = _normalised(Rows(rows.correlation, power.astype(np.float32)))
        residual = self._without_dead_antennas(self._maker.residual(rows, share, window), window)
        yield self._at_unit_noise(residual, Corrections.none(rows).followed, window, slots, units)

    def _adaptive_maps(self, rows: Rows, slots: Array, window: SlowTimeWindow) -> Iterator[Maps]:
        rows, units = _normalised(rows)
        cancelled = self._cancel(rows, window)
        share = cancelled.residual.share
        windows = [window] * len(slots)
        for index in np.flatnonzero((share != window.share).any(axis=1)):
            windows[index] = slow_time_window(
                self._layout.window, window.times, share[index], notch=True
            )
        for run, own in equal_runs(windows):
            residual = cancelled.residual[run]
            if own is not window:
                residual = self._maker.renewed(residual, residual.rows, own)
            residual = self._without_dead_antennas(residual, own)
            scatters = self._scatters(residual, own)
            if scatters.any():
                residual = residual.updated(scatters, self._weighted(residual[scatters], own))
            followed = cancelled.corrections.followed[run]
            yield self._at_unit_noise(residual, followed, own, slots[run], units[run])

    def _cancel(self, rows: Rows, window: SlowTimeWindow) -> _Cancelled:
        fit = rows.fit(window.weights)
        beams = clutter_beam(rows.correlation, rows.power)
        disturbed = is_disturbed(rows, beams, *fit, window, self._derotate)
        if disturbed.all():
            return self._cancel_hard(rows, beams, window, disturbed)
        share = np.broadcast_to(window.share, rows.power.shape[:2])
        plain = _Cancelled(self._maker.residual(rows, share, window, fit), Corrections.none(rows))
        hard = disturbed | self._clean.is_wanted(plain.residual)
        if not hard.any():
            return plain
        return plain.updated(
            hard, self._cancel_hard(rows[hard], beams[hard], window, disturbed[hard])
        )

    def _cancel_hard(
        self, rows: Rows, beams: Array, window: SlowTimeWindow, disturbed: Array
    ) -> _Cancelled:
        """Strong movers blur the weights and the phase, so those are measured twice."""
        corrections = measure_corrections(
            rows, None, beams, window, self._derotate, self._gate, disturbed
        )
        share = window.share * corrections.by_row
        residual = self._clean(
            self._maker.residual(corrections.applied(rows), share, window), window
        )
        first = _Cancelled(residual, corrections)
        has_movers = residual.movers.counts > 0
        if not has_movers.any():
            return first
        again = self._again(first[has_movers], rows[has_movers], beams[has_movers], window)
        return first.updated(has_movers, again)

    def _again(
        self, first: _Cancelled, rows: Rows, beams: Array, window: SlowTimeWindow
    ) -> _Cancelled:
        """With the corrections that the rows show without the first fit's movers."""
        movers = first.residual.sure_movers()
        still = self._clean.without(rows, movers, window, first.corrections.phasors)
        corrections = measure_corrections(still, rows, beams, window, self._derotate, self._gate)
        changed = corrections.differ_from(first.corrections)
        if not changed.any():
            return first
        corrections = corrections[changed]
        corrected = corrections.applied(rows[changed])
        share = window.share * corrections.by_row
        residual = self._clean.refitted(corrected, share, first.residual[changed], window)
        return first.updated(changed, _Cancelled(residual, corrections))

    def _without_dead_antennas(self, residual: Residual, window: SlowTimeWindow) -> Residual:
        """One that hears nothing would add its noise to every cell, and bias every azimuth."""
        if residual.standing.shape[1] == 1:
            return residual
        heard = dsp.inner(residual.spectrum[:, None], dsp.power(residual.standing))
        is_dead = heard < _DEAD_SHARE * heard.max(axis=1, keepdims=True)
        if not is_dead.any():
            return residual
        # A low gain weakens the noise as well, and does no harm.
        correlation = residual.rows.correlation
        noise = (
            passes.mean_power(correlation).mean(axis=2)
            / residual.rows.power.mean(axis=(1, 2))[:, None]
        )
        slots = self._layout.presum * (window.weights @ window.share) * self._layout.n
        hears = heard / slots > _HEARD_CNR * noise
        is_dead &= ~hears & hears.any(axis=1, keepdims=True) & (noise > 0)
        chosen = is_dead.any(axis=1)
        if not chosen.any():
            return residual
        left = Rows(correlation * ~is_dead[:, :, None, None], residual.rows.power)[chosen]
        return residual.updated(chosen, self._maker.renewed(residual[chosen], left, window))

    def _scatters(self, residual: Residual, window: SlowTimeWindow) -> Array:
        """In which maps the movers that CLEAN has left raise the floor."""
        power = residual.power.reshape(len(residual.floor), -1)
        mean = np.einsum("mc->m", power) / (window.live_rows * self._layout.n)
        # The echoes' power is what the map's mean has over its floor.
        echoes = mean / np.maximum(residual.floor, _TINY) - 1
        raised = echoes > FLOOR_SHARE
        if raised.any():
            raised &= echoes * fluctuation(residual.rows, residual.share) > FLOOR_SHARE
            raised &= power.max(axis=1) > CLEAR_OF_NOISE * residual.floor
        return raised

    def _weighted(self, residual: Residual, window: SlowTimeWindow) -> Residual:
        """Against scatter. Movers then stand out that hid each other, and CLEAN goes on."""
        rows = against_scatter(residual.rows, residual.share, window)
        weighted = self._clean_further(self._maker.renewed(residual, rows, window), window)
        known = residual.movers.counts
        has_more = weighted.movers.counts > known
        if not has_more.any():
            return weighted
        # Without those, less is scattered, and milder weights lose less.
        own = weighted[has_more]
        left = self._clean.without(
            residual.rows[has_more], own.movers.after(known[has_more]), window
        )
        rows = against_scatter(left.without(left.standing(window.weights)), own.share, window)
        return weighted.updated(has_more, self._maker.renewed(own, rows, window))

    def _at_unit_noise(
        self,
        residual: Residual,
        followed: Array,
        window: SlowTimeWindow,
        slots: Array,
        units: Array,
    ) -> Maps:
        """`units` bring each map's power back to that of the samples."""
        spectrum = residual.spectrum
        gain = spectrum.sum(axis=1, dtype=float)
        floor = np.maximum(residual.floor, _TINY)
        scale = (1 / np.sqrt(floor)).astype(np.float32)[:, None, None]
        cells = residual.cells
        background = None
        cleaned_above = np.full(len(slots), np.inf)
        has_movers = residual.movers.counts > 0
        if has_movers.any():
            cells = restored(residual, window)
            background = combined_power(residual.cells, residual.ranks) * scale**2
            cleaned_above[has_movers] = (
                SCALLOPING * np.sqrt(background.max(axis=(1, 2)))[has_movers]
            )
        standing = _by_delay(residual.whitened(residual.standing), spectrum)
        noise_gain = gain[-1] / (window.weights @ window.share)
        # The harmonic mean over the directions, so that a nulled transmitter does not count.
        noise_gain *= dsp.power(residual.whitening[-1]).sum() / max(residual.ranks[-1], 1) or 1
        at_delay_0 = range_taper(spectrum) * occupied(spectrum) * gain[:, None]
        if (scale != 1).any():  # Whitened cells have unit noise already.
            cells = (cells.view(np.float32) * scale[:, None]).view(np.complex64)
        return Maps(
            cells,
            slots,
            self._layout,
            window,
            spectrum=spectrum,
            noise_power=float(floor[-1] / noise_gain * units[-1]),
            coupling=np.broadcast_to(0.0, (len(slots), 2 * self._layout.n)),
            mirroring=_mirroring(followed, spectrum),
            standing=standing * (gain**2 / floor)[:, None],
            cleaned_above=cleaned_above,
            background=background,
            whitening=residual.whitening * scale,
            ranks=residual.ranks,
            leakage=dsp.inner(at_delay_0[:, None], residual.standing),
        )


def _normalised(rows: Rows) -> tuple[Rows, Array]:
    """Maps brought to about 1, so that squares stay within single precision; and their units."""
    sent = rows.spectrum.mean(axis=1) / rows.power.shape[1]
    parts = rows.correlation.view(np.float32)
    peak = np.maximum(np.maximum(parts.max(axis=(1, 2, 3)), -parts.min(axis=(1, 2, 3))), _TINY)
    correlation = np.divide(parts, peak[:, None, None, None], order="C").view(np.complex64)
    return Rows(correlation, rows.power / sent[:, None, None]), peak.astype(float) ** 2 / sent


def _mirroring(followed: Array, spectrum: Array) -> Array:
    """Half of what an echo has in common with the clutter is phase, and that was followed."""
    mirroring = np.zeros((len(spectrum), 2 * spectrum.shape[1]))
    chosen = followed.any(axis=(1, 2))
    if chosen.any():
        shares = overlap(spectrum[chosen].astype(float), followed[chosen].astype(complex), 0)
        mirroring[chosen] = np.sqrt(shares / 2)
    return mirroring


def _by_delay(responses: Array, spectrum: Array) -> Array:
    """The power of all antennas' responses at each delay, without the strong paths' sidelobes."""
    beam = range_taper(spectrum)
    used = occupied(spectrum)
    magnitude = np.sqrt(dsp.power(dsp.delay_sums(responses * (beam * used)[:, None])).sum(axis=1))
    # Unused subcarriers within the band lay a pedestal under every path.
    pedestal = SCALLOPING * magnitude.max(axis=1) * (beam * ~used).sum(axis=1)
    return np.maximum(magnitude - pedestal[:, None], 0) ** 2
