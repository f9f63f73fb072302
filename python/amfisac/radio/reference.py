"""The transmitted slots that received ones are paired with."""

from typing import Protocol

import numpy as np
import scipy.special

from .. import dsp
from ..checks import Array
from .buffers import StreamWindow

# The slots that a check reads, and the least slots and subcarriers that can tell.
_CHECKED_SLOTS, _LEAST_SLOTS, _LEAST_SUBCARRIERS = 32, 4, 32
# Unrelated slots pass this seldom.
_FALSE_MATCH = 1e-4
# Slots with less than this share of their power in data cannot tell.
_LEAST_DATA = 0.03


class Reference(Protocol):
    """Slots by their number, from `start` to `end`."""

    @property
    def start(self) -> int: ...

    @property
    def end(self) -> int: ...

    def slots(self, first: int, count: int) -> Array:
        """These slots, which it must have."""


class ReferenceWindow(StreamWindow):
    """The latest slots of a stream."""

    def __init__(self, capacity: int, n: int) -> None:
        super().__init__(capacity, (n,))
        self._numbered = 0

    def slots(self, first: int, count: int) -> Array:
        """A view, valid until more are appended."""
        return self.items[first - self.start :][:count]

    def renumber(self, slot: int) -> None:
        """The next slot has this number.

        If that is news, some were lost since the last number, and it is not known which.
        """
        if self.end < slot <= self.end + self.room:
            self.items[max(self._numbered - self.start, 0) :] = np.nan
            self.append(np.broadcast_to(np.nan, (slot - self.end, self.items.shape[1])))
        elif slot != self.end:
            self.drop_before(self.end)
            self.start = self.end = slot
        self._numbered = slot


def is_echo_of(Y: Array, X: Array) -> bool:
    """False if these received spectra are clearly not of these sent ones.

    What all slots have in common is left out, since a fixed pilot matches any of them.
    """
    valid = np.isfinite(Y.sum(axis=1) + X.sum(axis=1))
    Y, X = (each[valid][:_CHECKED_SLOTS].astype(complex) for each in (Y, X))
    if len(X) < _LEAST_SLOTS:
        return True
    data = X - X.mean(axis=0)
    spectrum = dsp.power(data).mean(axis=0)
    few = np.count_nonzero(spectrum > 0.01 * spectrum.mean()) < _LEAST_SUBCARRIERS
    if few or spectrum.sum() <= _LEAST_DATA * dsp.power(X).mean(axis=0).sum():
        return True
    profiles = dsp.power(dsp.delay_sums(data.conj() * (Y - Y.mean(axis=0))))
    # Each slot counts alike, so that a burst in one does not decide.
    profile = (profiles / (profiles.mean(axis=1, keepdims=True) + 1e-200)).sum(axis=0)
    excess = scipy.special.gammainccinv(len(X) - 1, _FALSE_MATCH / len(profile)) / (len(X) - 1)
    return bool(profile.max() > excess * profile.mean())
