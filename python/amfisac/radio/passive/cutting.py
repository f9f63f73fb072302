"""Slots from any waveform, in which the channel is circular and no echo loses anything."""

import math
from dataclasses import replace

import numpy as np

from ...checks import Array
from ...numerics import dsp, fourier
from ..leakage import alignment, terms
from ..leakage.alignment import align, band_edge
from ..leakage.fit import Stretch, Trial
from ..leakage.model import LeakageModel
from ..leakage.settings import CancellerSettings
from ..leakage.slots import with_linear_part
from ..timing import Timing

# A stretch has at least so many samples, and so many for each weight. The weights of a short
# stream are cut to the last figure.
_STRETCH, _SAMPLES_PER_WEIGHT, _LEAST_PER_WEIGHT = 2**14, 32, 8
# With more taps than the first there are no amplifier's terms: solving grows as the weights' cube.
_MOST_TAPS_OF_AMPLIFIER, _MOST_TAPS = 128, 512
# What it learns hardly changes, and learning takes most of the time.
_STRIDE = 12
# The amplifier's terms take half of the time. They stay if they leave less than this share.
_WORTH_IT = 0.9
# The sidelobes of symbols that are not tapered lie under this share of the mean power.
_UNUSED = 0.05
_PAUSE = 0.25


class StreamCutter:
    """x is `hop` sent samples, padded with zeros to n, and y is the n received from there on.

    Their correlation is then the linear one, for delays up to n − hop. The neighbours' samples
    in y would leave a pedestal under the clutter. So the canceller takes the clutter out of the
    stream, and it is put back into each slot as a circular channel, for the static filter to judge.

    Args:
        most_samples: How long the streams are, if that is known.

    Attributes:
        slots: In a stretch.
        depth_db: The received power over what was left, in the last stretch that was no pause.
        margin: The sent samples that a stretch needs on each side.
    """

    def __init__(
        self, n: int, hop: int, shared_clock: bool, cancel: bool, most_samples: int | None
    ) -> None:
        self._n, self._hop, self._shared_clock, self._cancel = n, hop, shared_clock, cancel
        usual = CancellerSettings()
        taps = min(n - hop + 2 * usual.lead, _MOST_TAPS)
        order = usual.order if taps <= _MOST_TAPS_OF_AMPLIFIER else 1
        functions = CancellerSettings(order=order).terms
        taps = max(min(taps, (most_samples or 2**40) // (_LEAST_PER_WEIGHT * functions)), 1)
        self._settings = CancellerSettings(taps, min(usual.lead, taps // 4), order, max_doppler=0)
        self._model = LeakageModel(self._settings, _STRIDE, drifts=False)
        self.slots = math.ceil(max(_STRETCH, _SAMPLES_PER_WEIGHT * taps * functions) / hop)
        self.margin, self._edge = terms.margin(self._settings), 0.0
        count = self.samples(self.slots)
        fourier.prepare(count)
        terms.prepare(self._settings, count)
        alignment.prepare(count, shared_clock)
        self.depth_db: float | None = None
        self._loudest = 0.0

    def samples(self, slots: int) -> int:
        """How many so many slots span."""
        return (slots - 1) * self._hop + self._n

    def cut(self, stream: Array, timing: Timing, sent: Array) -> tuple[Array, Array]:
        """y and x for these sent samples, which have a `margin` on each side."""
        own = sent[self.margin : -self.margin]
        slots = (len(own) - self._n) // self._hop + 1
        windows = self._hop * np.arange(slots)[:, None] + np.arange(self._n)
        x = np.zeros(windows.shape, np.complex64)
        x[:, : self._hop] = own[: slots * self._hop].reshape(slots, -1)
        X = dsp.fft(x)
        self._edge = self._edge or band_edge(dsp.power(X).sum(axis=0, dtype=float), _UNUSED)
        received = align(stream, [timing], len(own), self._shared_clock, self._edge or 0.5, 0)
        if self._cancel:
            stretches = Stretch.of(
                received.samples, sent[None], self._settings, received.derotation
            )
            trial = self._cancelled(stretches[0])
            left = trial.left if self._shared_clock else _without_timing_error(trial)
            Y = with_linear_part(
                dsp.fft(left[windows]), trial, X, self._hop, -self._settings.lead, 0
            )
        else:
            Y = dsp.fft(received.samples[0, windows])
        Y *= dsp.delay_response(self._n, -received.late[0]).astype(np.complex64)
        return dsp.ifft(Y, overwrite=True), x

    def _cancelled(self, stretch: Stretch) -> Trial:
        is_first, trial = self._model.depth_db is None, self._model.cancel(stretch)
        if is_first and self._settings.order > 1:
            linear = LeakageModel(replace(self._settings, order=1), _STRIDE, drifts=False)
            if trial.power > _WORTH_IT * (plain := linear.cancel(stretch)).power:
                self._model, trial = linear, plain
        self._loudest = max(self._loudest, power := float(stretch.sent_power))
        if power >= _PAUSE * self._loudest:
            self.depth_db = self._model.depth_db
        return trial


def _without_timing_error(trial: Trial) -> Array:
    """What is left, less a small delay of the leakage that may drift.

    The follower's timing errs by more than the noise, since other paths disturb it. From stretch
    to stretch that would pass for a mover beside the direct path.
    """
    count = len(trial.left)
    length = fourier.length_for(count)
    spectrum = fourier.forward(trial.turned_leakage, length) * dsp.frequencies(length).astype("f4")
    slope = fourier.backward(1j * spectrum)[:count]
    columns = np.array([slope, slope * np.linspace(-1, 1, count, dtype=np.float32)])
    normal, sums = dsp.inner(columns[:, None], columns).real, dsp.inner(columns, trial.left).real
    return trial.left - dsp.sum_rows(np.linalg.lstsq(normal, sums, rcond=None)[0], columns)
