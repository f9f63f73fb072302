"""The canceller between a synchroniser and the sensing chain."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...checks import Array
from ...numerics import dsp, fast, passes
from ...numerics.ahead import one_ahead
from ...sensing.doppler import equal_runs
from ..timing import SlotCutter, Timing, cut_spectra
from . import alignment, terms
from .alignment import align, band_edge
from .fit import Forecast, Stretch, Trial
from .model import LeakageModel
from .settings import CancellerSettings

# Longer runs of slots are cut up, so that the clocks drift little within a stretch.
_MOST_SAMPLES = 2**14
# A stretch has at least this many samples for each weight. Short frames get fewer taps.
_SAMPLES_PER_WEIGHT = 8
_MOST_TAPS = 128
# What it learns hardly changes, and learning takes most of the time.
_STRIDE = 12
# Less than this is no chance, so that the choice between two equals does not flip.
_CLEARLY_LESS = 0.97
# While cancelling does no harm, that is checked on one run in so many.
_COMPARE_EVERY = 64
# Stretches are worked on so many samples at a time. Fewer would wait longer for the interpreter.
_BATCH_SAMPLES = 2**18
# A subcarrier under this share of the mean power is a guard.
_UNUSED = 1e-3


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

    Args:
        slots: How many a run usually has.
        shared_clock: Whether every `Timing` has only a start.

    Attributes:
        margin: The sent samples that a run needs on each side.
    """

    def __init__(self, n: int, cp: int, slots: int, shared_clock: bool) -> None:
        self._n, self._cp, self._shared_clock, self._cutter = n, cp, shared_clock, SlotCutter(n, cp)
        self._slots = _stretch_slots(slots, n, cp)
        usual = CancellerSettings()
        count = self._slots * (n + cp) - cp
        most = count // (_SAMPLES_PER_WEIGHT * usual.terms)
        taps = max(min(max(usual.taps, cp + 2 * usual.lead), _MOST_TAPS, most), 1)
        self._settings = CancellerSettings(taps, min(usual.lead, taps // 4), max_doppler=0)
        self._model = LeakageModel(self._settings, _STRIDE, drifts=False)
        self.margin = terms.margin(self._settings)
        alignment.prepare(count, shared_clock)
        terms.prepare(self._settings, count)
        self._band_edge, self._runs, self._harms = 0.0, 0, False
        self.depth_db: float | None = None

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
            sent: A row for each run as it was sent, with prefixes and a `margin` on each side.
            X: Its slots' spectra, (runs, slots, n).
            plain: Gives one run's spectra without cancelling. They are taken where they are
                cleaner, as they are in a stream that was simulated slot by slot.
            final: Learn nothing from it: it is the loose end of a stream.
        """
        Y = self._cancelled(stream, timings, sent, X, final)
        for run in range(len(Y)):
            if self._harms or self._runs % _COMPARE_EVERY == 0:
                as_cut = plain(run)
                self._harms = _is_cleaner(as_cut, Y[run], X[run])
                if self._harms:
                    Y[run] = as_cut
            self._runs += not final
        return Y

    def _cancelled(
        self, stream: Array, timings: Sequence[Timing], sent: Array, X: Array, final: bool
    ) -> Array:
        model, period = self._model.copy() if final else self._model, self._n + self._cp
        for spectra in X:
            if self._band_edge:
                break
            self._band_edge = band_edge(np.nansum(dsp.power(spectra), 0, dtype=float), _UNUSED)

        def prepare(batch: _Batch) -> tuple[Stretch, Array, Forecast | None]:
            count, edge = batch.slots * period - self._cp, self._band_edge
            moved = [timings[run].after(start) for run, start in batch.starts]
            firsts = np.array([run * sent.shape[1] + start for run, start in batch.starts])
            own = passes.excerpts(sent.reshape(-1), firsts, count + 2 * self.margin)
            aligned = align(stream, moved, count, self._shared_clock, edge, self._settings.lead)
            stretches = Stretch.of(aligned.samples, own, self._settings, aligned.derotation, edge)
            return stretches, aligned.late, model.forecast(stretches)

        batches, Y = self._batches(*X.shape[:2]), np.empty_like(X)
        for batch, (stretches, late, forecast) in zip(
            batches, one_ahead(prepare, batches), strict=True
        ):
            spectra, result = (each.reshape(-1, self._n)[batch.rows] for each in (X, Y))
            trials = model.cancel_each(stretches, forecast)
            by_stretch = spectra.reshape(len(late), -1, self._n)
            left = self._cut(trials, stretches, late, by_stretch, result.reshape(by_stretch.shape))
        self._measure_depth(left, stretches.power[-1], by_stretch[-1])
        return Y

    def _cut(
        self, cancelled: Iterable[Trial], stretches: Stretch, late: Array, X: Array, Y: Array
    ) -> Array:
        """Fill Y for these X, both (stretches, slots, n). Return what was left in the last."""
        period, early, done = self._n + self._cp, self._cutter.lead + late, 0
        first_delay = self._cutter.lead - self._settings.lead
        for trials in cancelled:
            own = slice(done, done := done + len(trials.left))
            left = self._spectra(trials.left, early[own])
            last = left[-1].copy()
            Y[own] = with_linear_part(left, trials, X[own], period, first_delay, early[own])
        if stretches.valid is not None:
            valid = sliding_window_view(stretches.valid, self._n, axis=1)[:, ::period]
            Y[~valid.all(axis=2)] = np.nan
        return last

    def _spectra(self, stretches: Array, early: Array) -> Array:
        """Of the slots in each, (stretches, slots, n), with this delay taken out."""
        count, length = stretches.shape
        within = np.arange(0, length, self._n + self._cp)
        starts = (length * np.arange(count)[:, None] + within).ravel()
        zeros, delays = np.zeros((2, len(starts))), np.repeat(early, len(within))
        spectra = cut_spectra(self._cutter.dft, stretches.ravel(), starts, zeros[0], zeros, delays)
        return spectra.reshape(count, -1, self._n)

    def _batches(self, runs: int, slots: int) -> list[_Batch]:
        period, before = self._n + self._cp, self._cp - self._cutter.lead
        parts = np.array_split(np.arange(slots), math.ceil(slots / self._slots))
        places = [(run, int(rows[0]), len(rows)) for run in range(runs) for rows in parts]
        batches, row = [], 0
        for alike, each in equal_runs([place[2] for place in places]):
            for piece in dsp.pieces(alike.stop - alike.start, each * period, _BATCH_SAMPLES):
                starts = [(run, first * period + before) for run, first, _ in places[alike][piece]]
                batches.append(_Batch(starts, each, slice(row, row := row + len(starts) * each)))
        return batches

    def _measure_depth(self, left: Array, received_power: float, X: Array) -> None:
        """On the subcarriers in use, since no others reach the sensing chain."""
        spectrum = np.nansum(dsp.power(X), axis=0, dtype=float)
        if received_power and spectrum.any():
            in_band = np.average(dsp.power(left).mean(axis=0, dtype=float), weights=spectrum)
            self.depth_db = float(dsp.db(received_power) - dsp.db(in_band))


def _stretch_slots(slots: int, n: int, cp: int) -> int:
    """Equal stretches can be worked on together, which is worth it down to half the length."""
    most = math.ceil(slots / math.ceil(slots * (n + cp) / _MOST_SAMPLES))
    equal = next(each for each in range(most, 0, -1) if slots % each == 0)
    return equal if equal * (n + cp) - cp >= _MOST_SAMPLES // 2 else most


def with_linear_part(
    left: Array, cancelled: Trial, X: Array, hop: int, first_delay: int, early: Array | float
) -> Array:
    """These slots' spectra with the leakage as a circular channel, at each window's mean phase.

    Args:
        first_delay: That of the model's first tap, in the windows.
        early: The delay that was taken out of each stretch's spectra.
    """
    response, turns = np.zeros(n := X.shape[-1], complex), np.ones(X.shape[:-1], np.complex64)
    delays = first_delay + np.arange(len(cancelled.response))
    np.add.at(response, delays % n, cancelled.response)
    if cancelled.turns is not None:
        turns = dsp.unit(window_sums(cancelled.turns, n, hop))
    responses = scipy.fft.fft(response) * passes.delay_response(n, -early)
    add_echo(left, X, responses.astype(np.complex64), turns)
    return left


@fast.has_twin("leakage")
def window_sums(stretches: Array, n: int, hop: int) -> Array:
    """Of the n samples from every `hop` on: (..., slots)."""
    return sliding_window_view(stretches, n, axis=-1)[..., ::hop, :].sum(axis=-1)


@fast.has_twin("leakage")
def add_echo(Y: Array, X: Array, response: Array, turns: Array) -> None:
    """Add X·response to Y, with a response for each stretch and a factor for each slot."""
    Y += X * response[..., None, :] * turns[..., None]


def _is_cleaner(plain: Array, cancelled: Array, X: Array) -> bool:
    """Whether a standing channel clearly explains the plain spectra better."""
    valid = np.isfinite(cancelled.sum(axis=1) + plain.sum(axis=1))
    sent = X[valid]
    spectrum = dsp.power(sent).sum(axis=0, dtype=float)

    def left(Y: Array) -> float:
        return float(dsp.power(dsp.without_channel(Y.astype(complex), sent)).sum(axis=0) @ spectrum)

    return left(plain[valid]) < _CLEARLY_LESS * left(cancelled[valid])
