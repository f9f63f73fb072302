"""The canceller on two aligned sample streams of any waveform."""

from dataclasses import dataclass

import numpy as np

from ... import checks
from ...checks import Array, InputError
from .. import clipping
from . import terms
from .fit import Stretch
from .model import LeakageModel
from .settings import CancellerSettings

# A stretch has at least so many samples, and so many for each weight, which then take little noise.
_STRETCH, _SAMPLES_PER_WEIGHT = 8192, 16


@dataclass(frozen=True)
class CancellerStatus:
    """What the canceller reports.

    Attributes:
        depth_db: The received power over what is left, in the latest stretch.
        restarts: How often the leakage changed so much that the model started afresh.
        clipped_samples: Real and imaginary parts so far that lay at the converter's rail.
        warning: What is wrong now, and what to do.
    """

    depth_db: float | None
    restarts: int
    clipped_samples: int
    warning: str | None


class Canceller:
    """Takes the leakage of the sent stream out of the received one.

    It works on fixed stretches, so its results do not depend on how the streams are cut. Samples
    that are not finite or exceed 10¹⁵, and those that such a sent sample reaches, come out as
    zeros.

    Args:
        settings: None for the defaults.
    """

    def __init__(self, settings: CancellerSettings | None = None) -> None:
        settings = checks.instance("settings", settings or CancellerSettings(), CancellerSettings)
        self._model, self._margin = LeakageModel(settings), terms.margin(settings)
        self._length = max(_STRETCH, _SAMPLES_PER_WEIGHT * settings.taps * settings.terms)
        self._settings = settings
        terms.prepare(settings, self._length)
        # Received over sent samples: from a margin before the last stretch, or before the first.
        self._held = np.zeros((2, self._margin), np.complex64)
        self._next = self._given = self._margin
        self._clipping = clipping.ClippingMeter()
        self._depth_db: float | None = None

    @property
    def status(self) -> CancellerStatus:
        """Its depth and its counts."""
        meter = self._clipping
        return CancellerStatus(self._depth_db, self._model.restarts, meter.clipped, meter.warning)

    @property
    def waiting(self) -> int:
        """The samples that have gone in and not yet come out."""
        return self._held.shape[1] - self._given

    def process(self, received: Array, sent: Array) -> Array:
        """Take as many samples of each. Return what is left of the stretches that are whole.

        Args:
            received: Complex, (samples,).
            sent: Complex, (samples,), on the same clock.
        """
        if np.ndim(received) != 1 or np.shape(received) != np.shape(sent):
            raise InputError(
                "received and sent must be one-dimensional and equally long, not "
                f"{np.shape(received)} and {np.shape(sent)}"
            )
        self._held = np.concatenate([self._held, [received, sent]], axis=1, dtype=np.complex64)
        parts = [np.zeros(0, np.complex64)]
        while (end := self._next + self._length) + self._margin <= self._held.shape[1]:
            parts.append(self._cancel(self._model, self._held, self._next, end))
            self._next = end
        done = max(self._next - self._length - self._margin, 0)
        self._held, self._next = self._held[:, done:], self._next - done
        self._given -= done
        return np.concatenate(parts)

    def flush(self) -> Array:
        """At the end of the streams: what is left of the rest. More may follow all the same."""
        if not self.waiting:
            return np.zeros(0, np.complex64)
        end, held = self._held.shape[1], np.pad(self._held, ((0, 0), (0, self._margin)))
        start = max(min(self._next, end - self._length), self._margin)
        return self._cancel(self._model.copy(), held, start, end)

    def _cancel(self, model: LeakageModel, held: Array, start: int, end: int) -> Array:
        received, sent = held[0, start:end], held[1, start - self._margin : end + self._margin]
        later_by = ((start + end) / 2 - self._next) / self._length + 0.5
        stretch = Stretch.of(received, sent, self._settings)
        left = model.cancel(stretch, later_by).left[self._given - start :]
        self._clipping.measure(received[self._given - start :])
        self._given, self._depth_db = max(end, self._given), model.depth_db
        return left
