"""The Doppler transform of one map, and the shape that an echo has in it."""

from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.special

from .. import dsp
from ..checks import Array

_COSINE_TERMS = {
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "rectangular": (1.0,),
}
WINDOWS = tuple(_COSINE_TERMS)
# Uneven times are spread onto a grid twice as fine by a Kaiser-Bessel kernel of this width and
# shape (Beatty, Nishimura and Pauly's rule). The error is 100 dB under the signal.
_KERNEL_WIDTH, _KERNEL_BETA = 6, 13.86
# The Dopplers that a peak is tried at, in rows from its own.
_OFFSETS = np.arange(-15, 16) / 16
# Beyond this many rows from zero Doppler, the notch no longer changes the shape of a peak.
_NOTCH_ROWS = 4


class Aperture:
    """When each row of a map was taken and how much it counts.

    Doppler is counted here in rows of the map from zero Doppler, which is row rows//2.

    Attributes:
        times: Of each row, in units of the rows' nominal spacing.
        share: Each row's gain for an echo, which is also its noise power: 0 for an invalid slot.
        window: The Doppler window at those times.
        notch: Whether the mean under that window was taken out of the rows.
    """

    def __init__(self, window: str, times: Array, share: Array, notch: bool) -> None:
        self.rows, self.times, self.share, self.notch = len(times), times, share, notch
        terms = _COSINE_TERMS[window]
        # Sampled at the rows' centres, so that none is weighted 0.
        angle = 2 * np.pi * (times + 0.5) / (times[-1] + 1)
        shape = np.cos(np.outer(angle + np.pi, np.arange(len(terms)))) @ terms
        self.window = shape / np.sqrt(shape**2 @ share)
        self.taper = self.window * share / (self.window @ share)
        self._dopplers = np.arange(self.rows) - self.rows // 2
        self._even = np.array_equal(times, np.arange(self.rows))
        # A phase ramp moves a plain FFT's zero Doppler to the middle row.
        self._centring = self.phasors(self.rows // 2 if self._even else 0)
        self._shapes: dict[int, Array] = {}
        self._row_gains = self._notch_gains() if notch else np.ones(self.rows, np.float32)

    @property
    def live_rows(self) -> int:
        """The rows of the map that hold noise: the notch empties the one at zero Doppler."""
        return self.rows - self.notch

    def phasors(self, doppler: Array | float) -> Array:
        """The phase of an echo in each row: (..., rows)."""
        return np.exp(2j * np.pi / self.rows * np.multiply.outer(doppler, self.times))

    def echo(self, doppler: Array | float) -> Array:
        """What an echo of gain 1 leaves in each row: (..., rows)."""
        phasors = self.phasors(doppler)
        if self.notch:
            phasors = phasors - (phasors @ self.taper)[..., None]
        return self.share * phasors

    def transform(self, values: Array) -> Array:
        """From rows in time to rows in Doppler with unit noise power, along axis -2."""
        cells = self._dft(values, self.window)
        if self.notch:
            cells *= self._row_gains[:, None]
        return cells

    def response(self, dopplers: Array) -> Array:
        """Each echo's magnitude in every row, for a peak of 1 without notch: (echoes, rows)."""
        return np.abs(self.transform(self.echo(dopplers).T).T) / (self.window @ self.share)

    @cached_property
    def envelope(self) -> Array:
        """The most that an echo leaves at each distance from its own row, in FFT order."""
        between_rows = self.phasors(np.array([-0.5, -0.25, 0.25, 0.5])).T
        return np.fft.ifftshift(np.abs(self._dft(between_rows, self.taper)).max(axis=1))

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
            if doppler > _NOTCH_ROWS:
                around = self.phasors(-self.near) * self.taper
                shapes = np.array([dsp.dot_rows(around, self.phasors(each)) for each in _OFFSETS])
            else:
                cells = self.transform(self.echo(doppler + _OFFSETS).T) / (self.window @ self.share)
                shapes = cells[(self.rows // 2 + doppler + self.near) % self.rows].T
            self._shapes[doppler] = shapes
        return self._shapes[doppler]

    def _notch_gains(self) -> Array:
        """What brings the noise in each row back to unit power."""
        mean, overlap = self._dft(np.stack([self.taper, self.window**2 * self.share], 1), 1).T
        kept = 1 - 2 * (mean * overlap.conj()).real + dsp.power(mean)
        kept[self.rows // 2] = np.inf
        return (1 / np.sqrt(kept)).astype(np.float32)

    def _dft(self, values: Array, weights: Array | float) -> Array:
        precision = np.result_type(values, np.complex64)
        factors = (weights * self._centring).astype(precision)[:, None]
        if self._even and values.ndim == 3:
            # In pieces that stay in the cache between the two steps.
            cells = np.empty(values.shape, precision)
            for piece in dsp.pieces(len(values), values[0].size):
                np.multiply(values[piece], factors, out=cells[piece])
                cells[piece] = scipy.fft.fft(cells[piece], axis=-2, overwrite_x=True)
            return cells
        weighted = values * factors
        if self._even:
            return scipy.fft.fft(weighted, axis=-2, overwrite_x=True)
        spreading, correction = self._gridding
        by_row = np.moveaxis(weighted, -2, 0)
        # A real matrix on the real and imaginary parts alike is half the work.
        parts = np.ascontiguousarray(by_row.reshape(self.rows, -1)).view(weighted.real.dtype)
        grid = scipy.fft.fft((spreading @ parts).view(precision), axis=0, overwrite_x=True)
        cells = grid[self._dopplers] * correction[:, None]
        return np.moveaxis(cells.reshape(by_row.shape), 0, -2)

    @cached_property
    def _gridding(self) -> tuple[scipy.sparse.csr_matrix, Array]:
        """A non-uniform FFT: the matrix onto the grid, and what undoes the kernel's spectrum."""
        size, width = 2 * self.rows, _KERNEL_WIDTH
        places = np.ceil(2 * self.times - width / 2)[:, None] + np.arange(width)
        across = 2 * (places - 2 * self.times[:, None]) / width
        kernel = scipy.special.i0(_KERNEL_BETA * np.sqrt(np.maximum(1 - across**2, 0)))
        root = np.sqrt(_KERNEL_BETA**2 - (np.pi * width * self._dopplers / size) ** 2)
        indices = (places.astype(int) % size).ravel(), np.repeat(np.arange(self.rows), width)
        matrix = scipy.sparse.csr_matrix((kernel.ravel(), indices), (size, self.rows), np.float32)
        return matrix, (root / (width * np.sinh(root))).astype(np.float32)


def aperture_of(window: str, times: Array, share: Array, notch: bool) -> Aperture:
    """The same object for the same values, since most maps of a stream share theirs."""
    return _cached(window, times.astype(float).tobytes(), share.astype(float).tobytes(), notch)


@lru_cache(maxsize=16)
def _cached(window: str, times: bytes, share: bytes, notch: bool) -> Aperture:
    return Aperture(window, np.frombuffer(times), np.frombuffer(share), notch)
