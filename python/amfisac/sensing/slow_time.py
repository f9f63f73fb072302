"""The Doppler transform of one map, and the shape that an echo has in it."""

from functools import cached_property, lru_cache

import numpy as np

from ..checks import Array
from ..numerics import dsp, fast
from .row_times import RowTimes, row_times

_COSINE_TERMS = {
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "rectangular": (1.0,),
}
WINDOWS = tuple(_COSINE_TERMS)
# The Dopplers that a peak is tried at, in rows from its own.
_OFFSETS = np.arange(-15, 16) / 16
# Beyond this many rows from zero Doppler, the notch no longer changes the shape of a peak.
_NOTCH_ROWS = 4


class SlowTimeWindow:
    """When each row of a map was taken and how much it counts.

    Doppler is counted here in rows of the map from zero Doppler, which is row rows//2.

    Attributes:
        times: Of each row, in units of the rows' nominal spacing.
        share: Each row's gain for an echo, which is also its noise power: 0 for an invalid slot.
        weights: The Doppler window at those times.
        notch: Whether the mean under that window was taken out of the rows.
        phasors: Gives the phase of an echo of any Doppler in each row: (..., rows).
        is_even: Whether the rows follow each other without a pause.
    """

    def __init__(self, window: str, times: Array, share: Array, notch: bool) -> None:
        self.rows = len(times)
        self.times = times
        self.share = share
        self.notch = notch
        terms = _COSINE_TERMS[window]
        # Sampled at the rows' centres, so that none is weighted 0.
        angle = 2 * np.pi * (times + 0.5) / (times[-1] + 1)
        shape = np.cos(np.outer(angle + np.pi, np.arange(len(terms)))) @ terms
        self.weights = shape / np.sqrt(shape**2 @ share)
        self.taper = self.weights * share / (self.weights @ share)
        self._dopplers = np.arange(self.rows) - self.rows // 2
        self._row_times = row_times(times)
        self.phasors = self._row_times.phasors
        self.is_even = self._row_times.is_even
        self._shapes: dict[int, Array] = {}
        self._row_gains = self._notch_gains() if notch else None

    @property
    def live_rows(self) -> int:
        """The rows of the map that hold noise: the notch empties the one at zero Doppler."""
        return self.rows - self.notch

    @property
    def row_gains(self) -> Array:
        """What `transform` multiplies each Doppler row by, for unit noise beside the notch."""
        return np.ones(self.rows) if self._row_gains is None else self._row_gains

    def echo(self, doppler: Array | float) -> Array:
        """What an echo of gain 1 leaves in each row: (..., rows)."""
        return self._notched(self.phasors(doppler))

    def transform(self, values: Array) -> Array:
        """From rows in time to rows in Doppler with unit noise power, along axis -2."""
        return self._row_times.dft(values, self.weights, self._row_gains)

    def response(self, dopplers: Array) -> Array:
        """Each echo's magnitude in every row, for a peak of 1 without notch: (echoes, rows)."""
        return np.abs(self.transform(self.echo(dopplers).T).T) / (self.weights @ self.share)

    @cached_property
    def envelope(self) -> Array:
        """The most that an echo leaves at each distance from its own row, in FFT order."""
        between_rows = self.phasors(np.array([-0.5, -0.25, 0.25, 0.5])).T
        return np.fft.ifftshift(np.abs(self._row_times.dft(between_rows, self.taper)).max(axis=1))

    @cached_property
    def near(self) -> Array:
        """The rows around a peak that `fit` takes."""
        reach = min(2, (self.rows - 1) // 2)
        return np.arange(-reach, reach + 1)

    def fit(self, values: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The echo that best explains the `near` cells of each peak in these rows of a map.

        Returns:
            Its Doppler; its magnitude between the rows; and what that would be without notch.
        """
        own = self._dopplers[rows]
        if len(self.near) == 1:
            return own.astype(float), np.abs(values[:, 0]), np.abs(values[:, 0])
        dopplers, seen, whole = (np.empty(len(rows)) for _ in range(3))
        far = _NOTCH_ROWS + 1
        kinds = np.where(self.notch & (np.abs(own) < far), own, far)
        for kind in set(kinds.tolist()):
            alike, shapes = kinds == kind, self._peak_shapes(kind)
            # An echo at zero Doppler leaves nothing, and can be no fit.
            norms = np.maximum(np.linalg.norm(shapes, axis=1), 1e-6)
            match = np.abs(np.einsum("pk,sk->ps", values[alike], shapes.conj())) / norms
            offset, height = dsp.parabolic_peak(_OFFSETS, match)
            dopplers[alike] = own[alike] + offset
            whole[alike] = height / np.interp(offset, _OFFSETS, norms)
            seen[alike] = height / np.interp(offset, _OFFSETS, self._plain_norms)
        return dopplers, seen, whole

    @cached_property
    def _plain_norms(self) -> Array:
        return np.linalg.norm(self._peak_shapes(_NOTCH_ROWS + 1), axis=1)

    def _peak_shapes(self, doppler: int) -> Array:
        """(offsets, near): the cells around a peak in this row, for an echo at each offset."""
        if doppler not in self._shapes:
            echoes = _offset_phasors(self._row_times)
            if doppler > _NOTCH_ROWS:
                around = self.phasors(-self.near) * self.taper
            else:
                echoes = self._notched(echoes * self.phasors(doppler))
                rows = (self.rows // 2 + doppler + self.near) % self.rows
                around = self.phasors(-self._dopplers[rows]) * self.row_gains[rows, None]
                around *= self.weights / (self.weights @ self.share)
            self._shapes[doppler] = np.einsum("sr,kr->sk", echoes, around)
        return self._shapes[doppler]

    def _notched(self, phasors: Array) -> Array:
        if self.notch:
            phasors = phasors - np.einsum("...r,r->...", phasors, self.taper)[..., None]
        return self.share * phasors

    def _notch_gains(self) -> Array:
        """What brings the noise in each row back to unit power."""
        weights = np.stack([self.taper, self.weights**2 * self.share], 1)
        mean, overlap = self._row_times.dft(weights, np.ones(self.rows)).T
        kept = 1 - 2 * (mean * overlap.conj()).real + dsp.power(mean)
        kept[self.rows // 2] = np.inf
        return (1 / np.sqrt(kept)).astype(np.float32)


@lru_cache(maxsize=2)
def _offset_phasors(times: RowTimes) -> Array:
    return times.phasors(_OFFSETS)


def slow_time_window(window: str, times: Array, share: Array, notch: bool) -> SlowTimeWindow:
    """The same object for the same values, since most maps of a stream share theirs."""
    arrays = (each.astype(float).tobytes() for each in (times, share))
    return _cached(fast.obstacle(), window, notch, *arrays)


@lru_cache(maxsize=16)
def _cached(
    path: str | None, window: str, notch: bool, times: bytes, share: bytes
) -> SlowTimeWindow:
    """Each `path` has its own, since a window keeps figures that kernels round otherwise."""
    return SlowTimeWindow(window, np.frombuffer(times), np.frombuffer(share), notch)
