"""The transmitted slots that received ones are paired with."""

from typing import Protocol

import numpy as np
import scipy.special

from ...checks import Array
from ...numerics import dsp, fast, fourier
from ..buffers import StreamWindow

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


def is_echo_of(Y: Array, X: Array, dft: fourier.Dft) -> bool:
    """False if these received spectra are clearly not of these sent ones.

    What all slots have in common is left out, since a fixed pilot matches any of them.
    """
    slots, spectrum, sent, profile = echo_sums(dft, Y, X, _CHECKED_SLOTS)
    few = np.count_nonzero(spectrum > 0.01 * spectrum.sum() / len(spectrum)) < _LEAST_SUBCARRIERS
    if slots < _LEAST_SLOTS or few or spectrum.sum() <= _LEAST_DATA * sent:
        return True
    excess = scipy.special.gammainccinv(slots - 1, _FALSE_MATCH / len(profile)) / (slots - 1)
    return bool(profile.max() > excess * profile.sum() / len(profile))


@fast.has_twin("cutting")
def echo_sums(dft: fourier.Dft, Y: Array, X: Array, most: int) -> tuple[int, Array, float, Array]:
    """Over the first so many finite slots.

    Returns:
        Their count, the spectrum of their data, all that was sent, and their profiles' power.
    """
    valid = np.isfinite(Y.sum(axis=1) + X.sum(axis=1))
    Y, X = (each[valid][:most].astype(complex) for each in (Y, X))
    data, echoes = (each - each.sum(axis=0) / max(len(X), 1) for each in (X, Y))
    profiles = dsp.power(dft.delay_sums(data.conj() * echoes))
    # Each slot counts alike, so that a burst in one does not decide.
    profile = (profiles / (profiles.mean(axis=1, keepdims=True) + 1e-200)).sum(axis=0)
    return len(X), dsp.power(data).sum(axis=0), float(dsp.power(X).sum()), profile
