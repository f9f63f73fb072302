"""From slots to rows of X*·Y and |X|², summed over neighbouring slots."""

import math
from collections.abc import Iterator

import numpy as np

from ... import dsp
from ...checks import Array
from ..dwells import Dwells
from ..layout import MapLayout
from ..record import Record
from .common_phase import PHASE_REFERENCE_CNR
from .interference import inverse_variance

# The clutter that a batch's slots are set against is the mean of the batch before.
_LEAST_BATCH_SLOTS = 32
# The share of a slot's energy that single precision cannot resolve in a difference.
_RESOLUTION = 1e-5


class PreSummer:
    """The stage from slots to rows: a row's `samples` are X*·Y, and its `spectrum` is |X|².

    Within a row, slots are turned to a common phase and a slot that a burst has hit counts
    less. What differs from row to row is left to the canceller, which sees the whole map.
    """

    def __init__(self, layout: MapLayout, derotate: bool) -> None:
        self._presum, self._derotate = layout.presum, derotate
        # A batch must end where a map does, or that map would wait for slots beyond it.
        common = math.gcd(layout.rows, layout.hop)
        wanted = max(dsp.PIECE_SAMPLES // layout.n, _LEAST_BATCH_SLOTS) // layout.presum
        rows = next(count for count in range(max(wanted, 1), 0, -1) if common % count == 0)
        self._batches = Dwells(rows * layout.presum, rows * layout.presum)
        self._clutter: Array | None = None
        self.invalid_slots = 0

    def __call__(self, record: Record) -> Iterator[Record]:
        assert record.sent is not None
        y, x = record.samples, record.sent
        for piece in dsp.pieces(len(y), y.shape[1]):
            correlation, power, energy = _correlate(y[piece], x[piece])
            self.invalid_slots += int(np.count_nonzero(energy == 0))
            if self._presum == 1:
                valid = (energy > 0).astype(float)
                yield Record(
                    correlation, record.slots[piece], valid=valid, weights=valid, spectrum=power
                )
                continue
            first = int(record.slots[piece.start])
            for starts, batches in self._batches.add(first, correlation, power, energy):
                for start, *batch in zip(starts, *batches, strict=True):
                    sums, spectrum, weights = self._sum(*batch)
                    valid = (batch[2] > 0).reshape(-1, self._presum).mean(axis=1)
                    slots = start + self._presum * np.arange(len(sums))
                    yield Record(sums, slots, valid=valid, weights=weights, spectrum=spectrum)

    def _sum(self, correlation: Array, power: Array, energy: Array) -> tuple[Array, Array, Array]:
        valid = energy > 0
        if self._clutter is None and valid.any():
            first = np.argmax(valid)
            self._clutter = correlation[first] / (power[first] + 0.1 * power[first].mean())
            self._sum(correlation, power, energy)
        shape = (-1, 1, self._presum)
        weights, turns, row_turns = valid.astype(np.float32), np.ones(1), np.ones(1)
        if self._clutter is not None and valid.any():
            overlap = np.einsum("mf,f->m", correlation, self._clutter.conj()).astype(complex)
            expected = np.einsum("mf,f->m", power, dsp.power(self._clutter))
            explained = dsp.power(overlap) / np.maximum(expected, np.finfo(np.float32).tiny)
            residual = np.maximum(energy - explained, _RESOLUTION * energy)
            weights = inverse_variance(residual, valid, power.shape[1]).astype(np.float32)
            noise = np.median(residual[valid]) / power.shape[1]
            if self._derotate and np.median(explained[valid]) > PHASE_REFERENCE_CNR * noise:
                row_turns = np.exp(1j * np.angle((weights * overlap).reshape(shape).sum(axis=2)))
                turns = np.exp(-1j * np.angle(overlap)).reshape(shape) * row_turns[..., None]
        factors = (weights.reshape(shape) * turns).astype(np.complex64)
        sums = (factors @ correlation.reshape(len(factors), self._presum, -1))[:, 0]
        spectrum = (weights.reshape(shape) @ power.reshape(len(factors), self._presum, -1))[:, 0]
        if valid.any():
            total = spectrum.sum(axis=0)
            clutter = (sums * row_turns.conj()).sum(axis=0) / (total + 1e-6 * total.mean())
            self._clutter = clutter.astype(np.complex64)
        return sums, spectrum, weights.reshape(-1, self._presum).mean(axis=1, dtype=float)


def _correlate(y: Array, x: Array) -> tuple[Array, Array, Array]:
    """X*·Y, |X|² and ‖y‖² of each slot, all zeros where it is invalid."""
    with np.errstate(invalid="ignore", over="ignore"):
        X, correlation = dsp.fft(x), dsp.fft(y)
        parts = correlation.view(np.float32)
        energy = np.einsum("mf,mf->m", parts, parts).astype(float)
        power = dsp.power(X)
        correlation *= np.conjugate(X, out=X)
        both = energy * np.einsum("mf->m", power)
    if (invalid := ~((both > 0) & np.isfinite(both))).any():
        correlation[invalid] = power[invalid] = energy[invalid] = 0
    return correlation, power, energy
