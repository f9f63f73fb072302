"""From slots to rows of X*·Y and |X|², summed over neighbouring slots."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....checks import Array
from ....numerics import dsp, fast, fourier, passes
from ...dwells import Dwells
from ...layout import MapLayout
from ...stages import Slots, SummedSlots, only_antenna
from .common_phase import PHASE_REFERENCE_CNR
from .interference import inverse_variance
from .scatter import scatter_within_rows

# The clutter that a batch's slots are set against is the mean of the batch before.
_BATCH_SAMPLES, _LEAST_BATCH_SLOTS = 2**18, 32
# The share of a slot's energy that single precision cannot resolve in a difference.
_RESOLUTION = 1e-5


class _Slots(NamedTuple):
    """Some slots' spectra, and their `slot_sums`. Those are 0 where a slot is not valid."""

    Y: Array
    X: Array
    valid: Array
    energy: Array
    sent: Array
    expected: Array
    overlap: Array


class PreSummer:
    """The stage from slots to rows: sums of X*·Y and of |X|².

    Within a row, slots are turned to a common phase, a slot that a burst has hit counts less, and
    subcarriers are weighted against the sidelobes of fast movers. What differs from row to row is
    left to the canceller, which sees the whole map.
    """

    def __init__(self, layout: MapLayout, derotate: bool) -> None:
        self._presum = layout.presum
        self._derotate = derotate
        # A batch must end where a map does, or that map would wait for slots beyond it.
        common = math.gcd(layout.rows, layout.hop)
        wanted = max(_BATCH_SAMPLES // layout.n, _LEAST_BATCH_SLOTS) // layout.presum
        rows = next(count for count in range(max(wanted, 1), 0, -1) if common % count == 0)
        self._batch_slots = rows * layout.presum
        if layout.presum == 1:
            self._batch_slots = max(wanted // layout.rows, 1) * min(layout.rows, wanted)
        self._batches = Dwells(self._batch_slots, self._batch_slots)
        self._dft = fourier.Dft(layout.n)
        self._clutter = np.zeros(layout.n)
        self.invalid_slots = 0
        passes.prepare()
        fast.prepare("presum")

    def __call__(self, given: Slots) -> Iterator[SummedSlots]:
        y = only_antenna(given.samples)
        x = given.sent
        # Cut where the batches are, so that whole ones need no copy.
        cuts = range(-int(given.slots[0]) % self._batch_slots, len(y), self._batch_slots)
        for piece in itertools.starmap(slice, itertools.pairwise(sorted({0, *cuts, len(y)}))):
            Y, X = (
                each[piece] if given.are_spectra else self._dft.fft(each[piece]) for each in (y, x)
            )
            if self._presum == 1:
                yield self._unsummed(Y, X, given.slots[piece])
                continue
            first = int(given.slots[piece.start])
            for starts, batches in self._batches.add(first, Y, X, np.ones(len(Y), bool)):
                for start, *batch in zip(starts, *batches, strict=True):
                    yield self._summed(start, *batch)

    def _unsummed(self, Y: Array, X: Array, slots: Array) -> SummedSlots:
        valid = _measured(Y, X, self._clutter).valid.astype(float)
        self.invalid_slots += int(np.count_nonzero(valid == 0))
        sums, spectrum = row_sums(Y, X, valid[:, None], valid[:, None], 0.0)
        return SummedSlots(sums[None], spectrum, slots, valid, weights=valid)

    def _summed(self, start: int, Y: Array, X: Array, came: Array) -> SummedSlots:
        """The rows of one batch. Slots that never `came` are zeros, and not invalid."""
        slots = _measured(Y, X, self._clutter)
        self.invalid_slots += int(np.count_nonzero(came & ~slots.valid))
        if not self._clutter.any() and slots.valid.any():
            first = np.argmax(slots.valid)
            power = dsp.power(X[first])
            self._sum(_measured(Y, X, X[first].conj() * Y[first] / (power + 0.1 * power.mean())))
            slots = _measured(Y, X, self._clutter)
        sums, spectrum, weights = self._sum(slots)
        valid = slots.valid.reshape(weights.shape).mean(axis=1)
        numbers = start + self._presum * np.arange(len(sums))
        return SummedSlots(sums[None], spectrum, numbers, valid, weights.mean(axis=1))

    def _sum(self, slots: _Slots) -> tuple[Array, Array, Array]:
        """The rows, and the weight of each of their slots."""
        Y, X, valid, energy, sent, expected, overlap = slots
        explained = dsp.power(overlap) / np.maximum(expected, np.finfo(np.float32).tiny)
        residual = np.maximum(energy - explained, _RESOLUTION * energy)
        rises = _row_rises(residual.reshape(-1, self._presum), valid.reshape(-1, self._presum))
        by_slot = inverse_variance(residual / np.repeat(rises, self._presum), valid, Y.shape[1])
        weights = by_slot.reshape(-1, self._presum)
        row_phasors = np.ones(len(weights))
        phasors = np.ones(weights.shape)
        noise = by_slot @ residual / Y.shape[1]
        if self._derotate and by_slot @ explained > PHASE_REFERENCE_CNR * noise:
            overlap = overlap.reshape(weights.shape)
            row_phasors = dsp.unit((weights * overlap).sum(axis=1))
            phasors = dsp.unit(overlap) * row_phasors[:, None].conj()
        scatter = scatter_within_rows(Y, X, weights, phasors)
        sums, spectrum = row_sums(Y, X, weights, weights * phasors.conj(), scatter)
        if scatter:
            # An echo must have the same gain in every batch, whatever their weights.
            gain = np.float32(by_slot @ sent / spectrum.sum(dtype=float))
            sums *= gain
            spectrum *= gain
        if valid.any():
            total = passes.sum_rows(1 / rises, spectrum)
            standing = passes.sum_rows(row_phasors.conj() / rises, sums)
            self._clutter = standing / (total + 1e-6 * total.mean())
        return sums, spectrum, weights


def _row_rises(residual: Array, valid: Array) -> Array:
    """By how much the quiet quarter of each row's slots lies over that of the usual row, or 1.

    A strong mover's power swells and fades over whole rows. Weights would follow that, and spread
    it over all Dopplers. So whole rows are left to the canceller, which tells echoes from bursts.
    """
    ordered = np.sort(np.where(valid, residual, np.inf), axis=1)
    quiet = ordered[np.arange(len(ordered)), valid.sum(axis=1) // 4]
    heard = valid.any(axis=1)
    if not heard.any():
        return np.ones(len(quiet))
    return np.where(heard, np.maximum(quiet / dsp.median(quiet[heard]), 1), 1)


def _measured(Y: Array, X: Array, clutter: Array) -> _Slots:
    with np.errstate(invalid="ignore", over="ignore"):
        energy, sent, expected, overlap = slot_sums(Y, X, clutter)
        valid = (energy * sent > 0) & np.isfinite(energy * sent)
    if not valid.all():
        energy[~valid] = sent[~valid] = expected[~valid] = overlap[~valid] = 0
    return _Slots(Y, X, valid, energy, sent, expected, overlap)


@fast.has_twin("presum")
def slot_sums(Y: Array, X: Array, response: Array) -> tuple[Array, ...]:
    """Of each slot: ‖Y‖², ‖X‖², and for the echo E of this response ‖E‖² and EᴴY."""
    echo = X * response.astype(np.complex64)
    energies = (Y.shape[-1] * dsp.mean_power(each) for each in (Y, X, echo))
    return *energies, dsp.inner(echo, Y).astype(complex)


@fast.has_twin("presum")
def row_sums(
    Y: Array, X: Array, weights: Array, factors: Array, scatter: float
) -> tuple[Array, Array]:
    """Σ factor·X*·Y and Σ weight·|X|² over each row's slots, for (rows, slots) of both.

    Each term is divided by 1 + scatter·|X|². A slot of weight 0 may hold anything.
    """
    if not weights.all():
        Y, X = (np.where(weights.reshape(-1, 1) > 0, each, 0) for each in (Y, X))
    Y, X = (each.reshape(*each.shape[:-2], *weights.shape, -1) for each in (Y, X))
    power = dsp.power(X)
    if scatter:
        by_cell = 1 / (1 + np.float32(scatter) * power)
        X = X * by_cell
        power *= by_cell
    return dsp.sum_rows(factors, X.conj() * Y), dsp.sum_rows(weights, power)
