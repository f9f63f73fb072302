"""What the clutter filter removes, for a display."""

import numpy as np

from ...checks import Array
from ...numerics import dsp
from ...signal.subcarriers import occupied
from ..spectrum import range_taper
from .base import valid_slots

# More slots would show weaker clutter, but cost more than a display is worth.
_KEPT_SAMPLES = 2**16
# What is under so many times the profile's own noise is left out.
_CLEAR_OF_NOISE = 8


class StandingProfile:
    """Keeps the latest slots, and gives their channel by delay, whatever the kind of clutter."""

    def __init__(self, n: int, map_slots: int, are_spectra: bool = False) -> None:
        self._are_spectra = are_spectra
        self._map_slots, self._kept = map_slots, min(max(_KEPT_SAMPLES // n, 1), map_slots)
        self._slots = np.zeros((2, 0, n), np.complex64)

    def add(self, y: Array, x: Array) -> None:
        """Take the next slots."""
        joined = np.concatenate([self._slots, [y[-self._kept :], x[-self._kept :]]], axis=1)
        self._slots = joined[:, -self._kept :]

    def power(self, noise_power: float) -> Array:
        """What each delay would have in a map without the filter, over that map's noise."""
        slots = self._slots[:, valid_slots(*self._slots)].astype(complex)
        Y, X = slots if self._are_spectra else dsp.fft(slots)
        if not len(X):
            return np.zeros(X.shape[1])
        correlation, energy = X.conj() * Y, dsp.power(X).sum(axis=0)
        # A carrier offset turns the slots, and they must not cancel each other.
        turns = np.exp(-1j * np.angle(dsp.inner(correlation[-1], correlation)))
        used, beam, bins = occupied(energy), range_taper(energy), np.arange(len(energy))
        channel = dsp.sum_rows(turns, correlation)[used] / energy[used]
        # A hole at DC would lay a pedestal under every path.
        channel = np.interp(bins, bins[used], channel, period=len(bins))
        power = dsp.power(dsp.delay_sums(channel * beam)) / noise_power
        power[power < _CLEAR_OF_NOISE * (beam[used] ** 2 / energy[used]).sum()] = 0
        return power * energy.sum() / len(X) * self._map_slots
