"""From slots to rows of X*·Y and |X|², summed over neighbouring slots."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ... import dsp, fast, passes
from ...checks import Array
from ..dwells import Dwells
from ..layout import MapLayout
from ..record import Record
from .common_phase import PHASE_REFERENCE_CNR
from .interference import inverse_variance

# The clutter that a batch's slots are set against is the mean of the batch before.
_BATCH_SAMPLES, _LEAST_BATCH_SLOTS = 2**18, 32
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
        wanted = max(_BATCH_SAMPLES // layout.n, _LEAST_BATCH_SLOTS) // layout.presum
        rows = next(count for count in range(max(wanted, 1), 0, -1) if common % count == 0)
        self._batch_slots = rows * layout.presum
        if layout.presum == 1:
            self._batch_slots = max(wanted // layout.rows, 1) * min(layout.rows, wanted)
        self._batches = Dwells(self._batch_slots, self._batch_slots)
        self._correlate = fast.correlator(layout.n) or correlate
        self._clutter: Array | None = None
        self.invalid_slots = 0
        passes.prepare()

    def __call__(self, record: Record) -> Iterator[Record]:
        assert record.sent is not None
        y, x = record.samples, record.sent
        # Cut where the batches are, so that whole ones need no copy.
        cuts = range(-int(record.slots[0]) % self._batch_slots, len(y), self._batch_slots)
        for piece in itertools.starmap(slice, itertools.pairwise(sorted({0, *cuts, len(y)}))):
            with np.errstate(invalid="ignore", over="ignore"):
                correlation, power, energy = self._correlate(y[piece], x[piece])
                both = energy * np.einsum("mf->m", power)
            if (invalid := ~((both > 0) & np.isfinite(both))).any():
                correlation[invalid] = power[invalid] = energy[invalid] = 0
                self.invalid_slots += int(np.count_nonzero(invalid))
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
        """The rows of one batch, and the mean weight of the slots in each."""
        shape, valid = (-1, self._presum), energy > 0
        by_row = [each.reshape(*shape, power.shape[1]) for each in (correlation, power)]
        if not valid.any():
            return by_row[0][:, 0], by_row[1][:, 0], np.zeros(len(by_row[0]))
        if self._clutter is None:
            first = np.argmax(valid)
            self._clutter = correlation[first] / (power[first] + 0.1 * power[first].mean())
            self._sum(correlation, power, energy)
        overlap = passes.dot_rows(correlation, self._clutter.conj()).astype(complex)
        expected = passes.dot_rows(power, dsp.power(self._clutter))
        explained = dsp.power(overlap) / np.maximum(expected, np.finfo(np.float32).tiny)
        residual = np.maximum(energy - explained, _RESOLUTION * energy)
        weights = inverse_variance(residual, valid, power.shape[1]).reshape(shape)
        factors, row_turns = weights, np.ones(len(weights))
        clutter, noise = weights.ravel() @ explained, weights.ravel() @ residual / power.shape[1]
        if self._derotate and clutter > PHASE_REFERENCE_CNR * noise:
            overlap = overlap.reshape(shape)
            row_turns = np.exp(1j * np.angle((weights * overlap).sum(axis=1)))
            factors = weights * np.exp(-1j * np.angle(overlap)) * row_turns[:, None]
        sums, spectrum = passes.sum_rows(factors, by_row[0]), passes.sum_rows(weights, by_row[1])
        total = spectrum.sum(axis=0)
        self._clutter = passes.sum_rows(row_turns.conj(), sums) / (total + 1e-6 * total.mean())
        return sums, spectrum, weights.mean(axis=1)


def correlate(y: Array, x: Array) -> tuple[Array, Array, Array]:
    """X*·Y, |X|² and ‖y‖² of each slot."""
    X, Y = dsp.fft(x), dsp.fft(y)
    return X.conj() * Y, dsp.power(X), dsp.power(Y).sum(axis=1, dtype=float)
