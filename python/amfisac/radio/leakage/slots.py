"""The canceller between a synchroniser and the sensing chain."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from ... import dsp, fourier
from ...checks import Array
from .. import resampling
from ..timing import SlotCutter, Timing
from .alignment import Aligned, align, band_edge
from .fit import Stretch, Trial, margin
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
_COMPARE_EVERY = 16
# The depth is only for the status, so after the first runs it is measured on one in so many.
_MEASURE_EVERY = 4
# A subcarrier under this share of the mean power is a guard.
_UNUSED = 1e-3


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
        self._slots = math.ceil(slots / math.ceil(slots * (n + cp) / _MOST_SAMPLES))
        usual = CancellerSettings()
        most = self._slots * (n + cp) // (_SAMPLES_PER_WEIGHT * usual.terms)
        taps = max(min(max(usual.taps, cp + 2 * usual.lead), _MOST_TAPS, most), 1)
        self._settings = CancellerSettings(taps, min(usual.lead, taps // 4), max_doppler=0)
        self._model = LeakageModel(self._settings, _STRIDE, drifts=False)
        self.margin = margin(self._settings)
        count = self._slots * (n + cp) - cp
        fourier.prepare(count + 2 * self.margin, count + 2 * resampling.MARGIN + 4)
        self._band_edge, self._runs, self._harms = 0.0, 0, False
        self.depth_db: float | None = None

    def spectra(
        self,
        stream: Array,
        timing: Timing,
        sent: Array,
        X: Array,
        plain: Callable[[], Array],
        final: bool = False,
    ) -> Array:
        """The spectra of a run of slots, with the direct path at delay 0.

        Args:
            sent: The run as it was sent, with prefixes, and with a `margin` on each side.
            X: Its slots' spectra.
            plain: Gives the spectra without cancelling. They are taken where they are cleaner, as
                they are in a stream that was simulated slot by slot.
            final: Learn nothing from it: it is the loose end of a stream.
        """
        Y = self._cancelled(stream, timing, sent, X, final)
        if self._harms or self._runs % _COMPARE_EVERY == 0:
            as_cut = plain()
            self._harms = _is_cleaner(as_cut, Y, X)
            Y = as_cut if self._harms else Y
        self._runs += not final
        return Y

    def _cancelled(
        self, stream: Array, timing: Timing, sent: Array, X: Array, final: bool
    ) -> Array:
        model, period = self._model.copy() if final else self._model, self._n + self._cp
        if not self._band_edge:
            self._band_edge = band_edge(np.nansum(dsp.power(X), axis=0, dtype=float), _UNUSED)
        Y = np.empty_like(X)
        for rows in np.array_split(np.arange(len(X)), math.ceil(len(X) / self._slots)):
            # From the first slot's window to the last one's end.
            first = rows[0] * period + self._cp - self._cutter.lead
            count = len(rows) * period - self._cp
            own = sent[first : first + count + 2 * self.margin]
            span, reach = range(first, first + count), self._settings.lead
            received = align(stream, timing, span, self._shared_clock, self._band_edge, reach)
            Y[rows] = self._cancel(model, received, own, X[rows])
        return Y

    def _cancel(self, model: LeakageModel, received: Aligned, sent: Array, X: Array) -> Array:
        windows = (self._n + self._cp) * np.arange(len(X))[:, None] + np.arange(self._n)
        stretch = Stretch.of(received.samples, sent, self._settings, received.derotation)
        cancelled = model.cancel(stretch)
        left = dsp.fft(cancelled.left[windows])
        Y = left + linear_part(cancelled, X, windows, self._cutter.lead - self._settings.lead)
        self._cutter.advance(Y, np.full(len(Y), self._cutter.lead + received.late))
        if stretch.valid is not None:
            Y[~stretch.valid[windows].all(axis=1)] = np.nan
        if self._runs < _COMPARE_EVERY or self._runs % _MEASURE_EVERY == 0:
            self._measure_depth(left, stretch.power, X)
        return Y

    def _measure_depth(self, left: Array, received_power: float, X: Array) -> None:
        """On the subcarriers in use, since no others reach the sensing chain."""
        spectrum = np.nansum(dsp.power(X), axis=0, dtype=float)
        if received_power and spectrum.any():
            in_band = np.average(dsp.power(left).mean(axis=0, dtype=float), weights=spectrum)
            self.depth_db = float(dsp.db(received_power) - dsp.db(in_band))


def linear_part(cancelled: Trial, X: Array, windows: Array, first_delay: int) -> Array:
    """The leakage in these slots as a circular channel, with each window's mean phase.

    Args:
        first_delay: That of the model's first tap, in the windows.
    """
    response = np.zeros(X.shape[1], complex)
    delays = first_delay + np.arange(len(cancelled.response))
    np.add.at(response, delays % len(response), cancelled.response)
    linear = X * scipy.fft.fft(response).astype(np.complex64)
    if cancelled.turns is not None:
        linear *= dsp.phasors(np.angle(cancelled.turns[windows].sum(axis=1)))[:, None]
    return linear


def _is_cleaner(plain: Array, cancelled: Array, X: Array) -> bool:
    """Whether a standing channel clearly explains the plain spectra better."""
    valid = np.isfinite(cancelled.sum(axis=1) + plain.sum(axis=1))
    sent = X[valid]
    spectrum = dsp.power(sent).sum(axis=0, dtype=float)

    def left(Y: Array) -> float:
        return float(dsp.power(dsp.without_channel(Y.astype(complex), sent)).sum(axis=0) @ spectrum)

    return left(plain[valid]) < _CLEARLY_LESS * left(cancelled[valid])
