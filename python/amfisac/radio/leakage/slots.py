"""The canceller within the front end."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...checks import Array
from ...numerics import dsp, fast, passes
from ...numerics.ahead import one_ahead
from ...sensing.doppler import equal_runs
from ..antennas import batch_of_each, each_slots
from ..timing import SlotGrid, Timing, cut_spectra
from . import alignment, terms
from .alignment import align, band_edge
from .beam import least_power_ratio
from .fit import Forecast, Stretch, Trial
from .model import LeakageModel
from .settings import CancellerSettings

# Longer runs of slots are cut up, so that the clocks drift little within a stretch.
_STRETCH = 2**14
# A stretch has at least the first number of samples for each weight: short ones get fewer taps.
# Where its length is free, it has the second.
_SAMPLES_PER_WEIGHT, _AMPLE_PER_WEIGHT = 8, 32
# With more taps than the first there are no amplifier's terms: solving grows as the weights' cube.
_MOST_TAPS_OF_AMPLIFIER, _MOST_TAPS = 128, 512
# The amplifier's terms take half of the time. A passive radar keeps them only if they leave less
# than this share.
_WORTH_IT = 0.9
# What it learns hardly changes, and learning takes most of the time.
_STRIDE = 12
# Less than this is no chance, so that the choice between two equals does not flip.
_CLEARLY_LESS = 0.97
# While cancelling does no harm, that is checked on one run in so many.
_COMPARE_EVERY = 64
# Stretches are worked on so many samples at a time. Fewer would wait longer for the interpreter.
_BATCH_SAMPLES = 2**18
# A subcarrier under the first share of the mean power is a guard. Where slots are not the
# waveform's own, the sidelobes of its symbols reach the second.
_GUARD, _GUARD_OF_ANY_WAVEFORM = 1e-3, 0.05
# A stretch under this share of the loudest lies in a pause, and says nothing of the depth.
_PAUSE = 0.25


class _Batch(NamedTuple):
    """Stretches of equal length, each from its first slot's window to its last one's end.

    Attributes:
        starts: Each one's run, and its first sample in that.
        rows: Their slots, among those of all runs.
    """

    starts: list[tuple[int, int]]
    slots: int
    rows: slice


class SlotCanceller:
    """Cuts slots as a perfect radio would have received them through a circular channel.

    It cancels all of the leakage on the samples, and then puts its linear part back into each
    slot, with that slot's mean phase. So whatever the canceller has followed of a slow target
    comes back too, and the static filter, which sees a whole map, decides what stands still.

    Without prefixes, that also spares each slot the pedestal of its neighbours' samples.

    Args:
        slots: How many a run usually has.
        shared_clock: Whether every `Timing` has only a start.
        delays: The echoes to cancel lie within so many samples.

    Attributes:
        margin: The sent samples that a run needs on each side.
        delays: How far it reaches.
        depth_db: The received power over what was left in the band, lately.
    """

    def __init__(self, grid: SlotGrid, slots: int, shared_clock: bool, delays: int) -> None:
        self._grid = grid
        self._shared_clock = shared_clock
        self._slots = slots if grid.overlap else _stretch_slots(slots, grid)
        count = self._slots * grid.period - grid.cp
        self._settings = _settings(grid, delays, count)
        self._model = LeakageModel(self._settings, _STRIDE, drifts=False)
        self.margin = terms.margin(self._settings)
        self.delays = self._settings.taps - self._settings.lead
        self._count = count
        self._band_edge = self._loudest = 0.0
        self._runs = 0
        self._harms = False
        self.depth_db: float | None = None

    def prepare(self) -> None:
        """Load the fast path, in a constructor."""
        alignment.prepare(self._count, self._shared_clock)
        terms.prepare(self._settings, self._count)

    def spectra(
        self,
        stream: Array,
        timings: Sequence[Timing],
        sent: Array,
        X: Array,
        plain: Callable[[int], Array],
        final: bool = False,
    ) -> Array:
        """The spectra of some runs of slots, with the direct path at delay 0.

        Args:
            stream: (samples,), or (antennas, samples). The result then has that first axis too.
            sent: A row for each run as it was sent, with prefixes and a `margin` on each side.
            X: Its slots' spectra, (runs, slots, n).
            plain: Gives one run's spectra without cancelling. They are taken where they are
                cleaner, as they are in a stream that was simulated slot by slot.
            final: Learn nothing from it: it is the loose end of a stream.
        """
        Y = self._cancelled(stream, timings, sent, X, final)
        antenna = timings[0].antenna
        for run in range(len(X)):
            if self._harms or self._runs % _COMPARE_EVERY == 0:
                as_cut = plain(run)
                cancelled = Y[..., run, :, :]
                self._harms = _is_cleaner(
                    each_slots(as_cut)[antenna], each_slots(cancelled)[antenna], X[run]
                )
                if self._harms:
                    cancelled[:] = as_cut
            self._runs += not final
        return Y

    def _cancelled(
        self, stream: Array, timings: Sequence[Timing], sent: Array, X: Array, final: bool
    ) -> Array:
        grid = self._grid
        for spectra in X:
            if self._band_edge:
                break
            guard = _GUARD_OF_ANY_WAVEFORM if grid.overlap else _GUARD
            self._band_edge = band_edge(np.nansum(dsp.power(spectra), 0, dtype=float), guard)

        def stretches_of(batch: _Batch) -> tuple[Stretch, Array]:
            count = batch.slots * grid.period - grid.cp
            edge = self._band_edge or 0.5
            moved = [timings[run].after(start) for run, start in batch.starts]
            firsts = np.array([run * sent.shape[1] + start for run, start in batch.starts])
            own = passes.excerpts(sent.reshape(-1), firsts, count + 2 * self.margin)
            aligned = align(stream, moved, count, self._shared_clock, edge, self._settings.lead)
            stretches = Stretch.of(aligned.samples, own, self._settings, aligned.derotation, edge)
            return stretches, aligned.late

        def prepare(batch: _Batch) -> tuple[Stretch, Array, Forecast | None]:
            stretches, late = stretches_of(batch)
            return stretches, late, model.forecast(stretches)

        antennas = math.prod(stream.shape[:-1])
        batches = self._batches(len(X), X.shape[1], batch_of_each(_BATCH_SAMPLES, antennas))
        if grid.overlap and self._settings.order > 1 and self.depth_db is None:
            self._drop_needless_terms(stretches_of(batches[0])[0][0])
        model = self._model.copy() if final else self._model
        X = X.reshape(-1, grid.n)
        Y = np.empty((*stream.shape[:-1], *X.shape), X.dtype)
        for batch, (stretches, late, forecast) in zip(
            batches, one_ahead(prepare, batches), strict=True
        ):
            spectra, result = (
                each[..., batch.rows, :].reshape(*each.shape[:-2], len(late), -1, grid.n)
                for each in (X, Y)
            )
            self._cut(model.cancel_each(stretches, forecast), stretches, late, spectra, result)
        return Y.reshape(*stream.shape[:-1], len(timings), -1, grid.n)

    def _drop_needless_terms(self, stretch: Stretch) -> None:
        """A reference antenna has heard the amplifier too."""
        linear = replace(self._settings, order=1)
        with_terms, without = (
            LeakageModel(each).cancel(stretch) for each in (self._settings, linear)
        )
        if stretch.antenna_axis:  # An interferer that will be nulled must not hide what they gain.
            is_needless = least_power_ratio(with_terms.left, without.left) > _WORTH_IT
        else:
            is_needless = with_terms.power > _WORTH_IT * without.power
        if is_needless:
            self._settings = linear
            self._model = LeakageModel(linear, _STRIDE, drifts=False)

    def _cut(
        self, cancelled: Iterable[Trial], stretches: Stretch, late: Array, X: Array, Y: Array
    ) -> None:
        """Fill Y for these X, (stretches, slots, n). Y may have a first axis of antennas."""
        grid = self._grid
        early = grid.lead + late
        first_delay = grid.lead - self._settings.lead
        loud = self._last_loud(stretches)
        done = 0
        for trials in cancelled:
            own = slice(done, done := done + trials.left.shape[-2])
            left = self._spectra(trials.left, early[own], X.shape[1])
            if loud is not None and own.start <= loud < own.stop:
                of_loud = left[..., loud - own.start, :, :].reshape(-1, grid.n)
                self._measure_depth(of_loud, stretches.power[loud], X[loud])
            Y[..., own, :, :] = with_linear_part(
                left, trials, X[own], grid.period, first_delay, early[own]
            )
        if stretches.valid is not None:
            valid = sliding_window_view(stretches.valid, grid.n, axis=1)[:, :: grid.period]
            Y[..., ~valid.all(axis=2), :] = np.nan

    def _spectra(self, stretches: Array, early: Array, slots: int) -> Array:
        """Of the slots in each, (..., stretches, slots, n), with this delay taken out."""
        *antennas, count, length = stretches.shape
        starts = (length * np.arange(count)[:, None] + self._grid.period * np.arange(slots)).ravel()
        streams = stretches.reshape(*antennas, -1)
        dc, carrier = np.zeros((*antennas, len(starts))), np.zeros((2, len(starts)))
        spectra = cut_spectra(self._grid.dft, streams, starts, dc, carrier, np.repeat(early, slots))
        return spectra.reshape(*antennas, count, slots, -1)

    def _batches(self, runs: int, slots: int, samples: int) -> list[_Batch]:
        period = self._grid.period
        before = self._grid.prefix - self._grid.lead
        parts = np.array_split(np.arange(slots), math.ceil(slots / self._slots))
        places = [(run, int(rows[0]), len(rows)) for run in range(runs) for rows in parts]
        batches, row = [], 0
        for alike, each in equal_runs([place[2] for place in places]):
            for piece in dsp.pieces(alike.stop - alike.start, each * period, samples):
                starts = [(run, first * period + before) for run, first, _ in places[alike][piece]]
                batches.append(_Batch(starts, each, slice(row, row := row + len(starts) * each)))
        return batches

    def _last_loud(self, stretches: Stretch) -> int | None:
        # It fades, so that neither a click nor a step of the gain counts for ever.
        self._loudest = max(self._loudest * _CLEARLY_LESS, float(stretches.sent_power.max()))
        loud = np.flatnonzero(stretches.sent_power >= _PAUSE * self._loudest)
        return int(loud[-1]) if len(loud) else None

    def _measure_depth(self, left: Array, received_power: float, X: Array) -> None:
        """On the subcarriers in use, since no others reach the sensing chain."""
        spectrum = np.nansum(dsp.power(X), axis=0, dtype=float)
        if received_power and spectrum.any():
            in_band = np.average(dsp.power(left).mean(axis=0, dtype=float), weights=spectrum)
            self.depth_db = float(dsp.db(received_power) - dsp.db(in_band))


def ample_slots(grid: SlotGrid) -> int:
    """How many slots of any waveform make a good stretch."""
    settings = _settings(grid, grid.overlap, sys.maxsize)
    return math.ceil(
        max(_STRETCH, _AMPLE_PER_WEIGHT * settings.taps * settings.terms) / grid.period
    )


def _settings(grid: SlotGrid, delays: int, count: int) -> CancellerSettings:
    """For echoes within so many samples, and stretches of so many."""
    usual = CancellerSettings()
    most = _MOST_TAPS if grid.overlap else _MOST_TAPS_OF_AMPLIFIER
    taps = min(max(usual.taps, delays + 2 * usual.lead), most)
    order = usual.order if taps <= _MOST_TAPS_OF_AMPLIFIER else 1
    taps = max(min(taps, count // (_SAMPLES_PER_WEIGHT * replace(usual, order=order).terms)), 1)
    return CancellerSettings(taps, min(usual.lead, taps // 4), order, max_doppler=0)


def _stretch_slots(slots: int, grid: SlotGrid) -> int:
    """Equal stretches can be worked on together, which is worth it down to half the length."""
    most = math.ceil(slots / math.ceil(slots * grid.period / _STRETCH))
    equal = next(each for each in range(most, 0, -1) if slots % each == 0)
    return equal if equal * grid.period - grid.cp >= _STRETCH // 2 else most


def with_linear_part(
    left: Array, cancelled: Trial, X: Array, hop: int, first_delay: int, early: Array | float
) -> Array:
    """These slots' spectra with the leakage as a circular channel, at each window's mean phase.

    Args:
        first_delay: That of the model's first tap, in the windows.
        early: The delay that was taken out of each stretch's spectra.
    """
    n = X.shape[-1]
    *antennas, taps = cancelled.response.shape
    response = np.zeros((*antennas, n), complex)
    np.add.at(response.T, (first_delay + np.arange(taps)) % n, cancelled.response.T)
    turns = np.ones(X.shape[:-1], np.complex64)
    if cancelled.turns is not None:
        turns = dsp.unit(window_sums(cancelled.turns, n, hop))
    responses = scipy.fft.fft(response)[..., None, :] * passes.delay_response(n, -early)
    add_echo(left, X, responses.astype(np.complex64), turns)
    return left


@fast.has_twin("leakage")
def window_sums(stretches: Array, n: int, hop: int) -> Array:
    """Of the n samples from every `hop` on: (..., slots)."""
    return sliding_window_view(stretches, n, axis=-1)[..., ::hop, :].sum(axis=-1)


@fast.has_twin("leakage")
def add_echo(Y: Array, X: Array, response: Array, turns: Array) -> None:
    """Add X·response to Y, with a response for each antenna and stretch, and a factor a slot."""
    Y += X * response[..., None, :] * turns[..., None]


def _is_cleaner(plain: Array, cancelled: Array, X: Array) -> bool:
    """Whether a standing channel clearly explains the plain spectra better."""
    valid = np.isfinite(cancelled.sum(axis=1) + plain.sum(axis=1))
    sent = X[valid]
    spectrum = dsp.power(sent).sum(axis=0, dtype=float)

    def left(Y: Array) -> float:
        return float(dsp.power(dsp.without_channel(Y.astype(complex), sent)).sum(axis=0) @ spectrum)

    return left(plain[valid]) < _CLEARLY_LESS * left(cancelled[valid])
