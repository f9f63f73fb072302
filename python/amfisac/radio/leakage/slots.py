"""The canceller between a synchroniser and the sensing chain."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.ndimage

from ... import dsp
from ...checks import Array
from .. import resampling
from ..timing import SlotCutter, Timing
from .fit import Stretch, margin
from .model import LeakageModel
from .settings import CancellerSettings

# Longer runs of slots are cut up, so that the clocks drift little within a stretch.
_MOST_SAMPLES = 2**14
# A stretch has at least this many samples for each weight. Short frames get fewer taps.
_SAMPLES_PER_WEIGHT = 8
_MOST_TAPS = 128
# What it learns hardly changes, and learning takes most of the time.
_STRIDE = 6
# Less than this is no chance, so that the choice between two equals does not flip.
_CLEARLY_LESS = 0.97
# While cancelling does no harm, that is checked on one run in so many.
_COMPARE_EVERY = 16
# A subcarrier under this share of the mean power is a guard. A roll-off this wide is short enough.
_UNUSED, _WIDEST_ROLL_OFF = 1e-3, 0.125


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
            self._band_edge = _band_edge(np.nansum(dsp.power(X), axis=0, dtype=float))
        Y = np.empty_like(X)
        for rows in np.array_split(np.arange(len(X)), math.ceil(len(X) / self._slots)):
            # From the first slot's window to the last one's end.
            first = rows[0] * period + self._cp - self._cutter.lead
            count = len(rows) * period - self._cp
            own = sent[first : first + count + 2 * self.margin]
            Y[rows] = self._cancel(model, *self._align(stream, timing, first, count), own, X[rows])
        return Y

    def _align(
        self, stream: Array, timing: Timing, first: int, count: int
    ) -> tuple[Array, Array | None, float]:
        """Received samples on the sent ones' grid, their derotation, and the delay left."""
        since = first * timing.step
        corner = round(timing.start + since)
        late = timing.start + since - corner
        extra = resampling.MARGIN + math.ceil(abs(timing.step - 1) * count)
        samples = _excerpt(stream, corner - extra, count + 2 * extra)
        damaged, derotation = ~np.isfinite(samples), None
        samples[damaged] = 0
        if self._shared_clock:
            # Whole samples keep the response short even where the signal fills the band.
            aligned = resampling.resample(samples, extra, 1, count, self._band_edge)
        else:
            phase = timing.phase + timing.offset * since
            samples *= _ramp(phase - timing.offset * (extra + late), timing.offset, len(samples))
            aligned = resampling.resample(
                samples, extra + late, timing.step, count, self._band_edge
            )
            derotation, late = _ramp(phase, timing.offset * timing.step, count), 0.0
        if damaged.any():
            reached = scipy.ndimage.maximum_filter1d(damaged, 2 * self._settings.lead + 1)
            aligned[reached[extra:-extra]] = np.nan
        return aligned, derotation, late

    def _cancel(
        self,
        model: LeakageModel,
        received: Array,
        derotation: Array | None,
        late: float,
        sent: Array,
        X: Array,
    ) -> Array:
        windows = (self._n + self._cp) * np.arange(len(X))[:, None] + np.arange(self._n)
        stretch = Stretch.of(received, sent, self._settings, derotation)
        cancelled = model.cancel(stretch)
        response = np.zeros(self._n, complex)
        delays = np.arange(self._settings.taps) - self._settings.lead
        np.add.at(response, delays % self._n, cancelled.response)
        response = scipy.fft.fft(response) * dsp.delay_response(self._n, self._cutter.lead)
        linear, left = X * response.astype(np.complex64), dsp.fft(cancelled.left[windows])
        if cancelled.turns is not None:
            linear *= dsp.phasors(np.angle(cancelled.turns[windows].sum(axis=1)))[:, None]
        Y = linear + left
        self._cutter.advance(Y, np.full(len(Y), self._cutter.lead + late))
        if stretch.valid is not None:
            Y[~stretch.valid[windows].all(axis=1)] = np.nan
        self._measure_depth(left, stretch.power, X)
        return Y

    def _measure_depth(self, left: Array, received_power: float, X: Array) -> None:
        """On the subcarriers in use, since no others reach the sensing chain."""
        spectrum = np.nansum(dsp.power(X), axis=0, dtype=float)
        if received_power and spectrum.any():
            in_band = np.average(dsp.power(left).mean(axis=0, dtype=float), weights=spectrum)
            self.depth_db = float(dsp.db(received_power) - dsp.db(in_band))


def _is_cleaner(plain: Array, cancelled: Array, X: Array) -> bool:
    """Whether a standing channel clearly explains the plain spectra better."""
    valid = np.isfinite(cancelled.sum(axis=1) + plain.sum(axis=1))
    sent = X[valid]
    spectrum = dsp.power(sent).sum(axis=0, dtype=float)

    def left(Y: Array) -> float:
        return float(dsp.power(dsp.without_channel(Y.astype(complex), sent)).sum(axis=0) @ spectrum)

    return left(plain[valid]) < _CLEARLY_LESS * left(cancelled[valid])


def _band_edge(spectrum: Array) -> float:
    """From where to roll the received signal off, or 0 if nothing was sent.

    The steps between slots reach to half the sample rate. A delay between samples has a jump
    there, and so tails that no taps could span.
    """
    used = spectrum > _UNUSED * spectrum.mean()
    if not used.any():
        return 0.0
    edge = np.abs(dsp.frequencies(len(used))[used]).max() + 0.5 / len(used)
    return float(np.clip(edge, 0.5 - _WIDEST_ROLL_OFF, 0.5))


def _excerpt(stream: Array, start: int, count: int) -> Array:
    """These samples, with zeros where the stream has none."""
    samples, held = np.zeros(count, np.complex64), stream[max(start, 0) : max(start + count, 0)]
    samples[max(-start, 0) :][: len(held)] = held
    return samples


def _ramp(phase: float, offset: float, count: int) -> Array:
    """The factors that take this carrier out."""
    turns = (phase + offset * np.arange(count)) / (2 * np.pi)
    return dsp.phasors(-2 * np.pi * (turns - np.rint(turns)))
