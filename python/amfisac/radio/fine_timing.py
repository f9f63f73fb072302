"""Timing from the slots themselves, once they are cut. They outweigh any preambles many times."""

import numpy as np

from ..checks import Array
from ..numerics import dsp
from .timing import Template, correlate

# A frame that fits the template less well than this, against the first, holds a strong mover.
# That would pull the timing, so the preambles' stands.
_SAME_CHANNEL = 0.95


class FineTiming:
    """Times spectra Y against their references X, by the channel that it saw first.

    A thousandth of a sample matters: it leaves clutter 55 dB under the direct path.
    """

    def __init__(self) -> None:
        self._template: Template | None = None
        self._usual_match = self._usual_share = 0.0
        self._inverse_power = np.zeros(0)

    @property
    def has_channel(self) -> bool:
        """Whether it has learned one."""
        return self._template is not None

    def learn(self, Y: Array, X: Array) -> None:
        """Take the channel from the slots of one frame, unless it has one."""
        if self.has_channel or len(Y) < 2:
            return
        halves = self._halves(Y, X, 1)[:, 0]
        if halves.any(axis=1).all():
            power = dsp.power(X).astype(float).mean(axis=0)
            self._inverse_power = 1 / (power + 1e-6 * power.mean())
            self._template = Template(halves.sum(axis=0) * self._inverse_power, power)
            self._usual_match = float(np.median(self._matches(Y, X)))

    def delays(self, Y: Array, X: Array, frames: int) -> Array:
        """The delay left in each slot: a line through the two halves of each frame."""
        slots, n = len(Y) // frames, Y.shape[1]
        half = slots // 2
        if self._template is None or not half:
            return np.zeros(len(Y))
        halves = self._halves(Y, X, frames).reshape(-1, n).astype(complex)
        delays, match = self._template.fit(halves, np.zeros(2 * frames))
        energy = dsp.dot_rows(dsp.power(halves), self._inverse_power) + 1e-200
        share = (dsp.power(match) / energy).reshape(2, frames).min(axis=0)
        self._usual_share = self._usual_share or float(share[0])
        same_channel = share > _SAME_CHANNEL * self._usual_share
        early, late = (delays.reshape(2, frames) * same_channel)[..., None]
        along = (np.arange(slots) - (half - 1) / 2) / (slots / 2)
        return (early + (late - early) * along).ravel()

    def intact_slots(self, Y: Array, X: Array) -> int:
        """With no preamble to vouch for them, slots count while they match the channel."""
        if self._template is None:
            return len(Y)
        return slots_before(~(self._matches(Y, X) > 0.3 * self._usual_match))

    def _halves(self, Y: Array, X: Array, frames: int) -> Array:
        """(2, frames, n): the sum of X*·Y over each half of each frame, or 0 if not finite."""
        slots = len(Y) // frames
        rows = (0, slots // 2), (slots // 2, slots)
        halves = np.stack([correlate(X, Y, frames, *each) for each in rows])
        halves[~np.isfinite(halves)] = 0
        return halves

    def _matches(self, Y: Array, X: Array) -> Array:
        assert self._template is not None
        _, match = self._template.fit(X.conj() * Y, np.zeros(len(Y)))
        return dsp.power(match) / (dsp.power(Y).sum(axis=1, dtype=float) + 1e-200)


def slots_before(damaged: Array) -> int:
    """How many slots are safe: the one before the first damaged may hold the damage's start."""
    return max(int(np.argmax(damaged)) - 1, 0) if damaged.any() else len(damaged)
