"""From slots to rows of X*·Y and |X|², summed over neighbouring slots."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....array.covariance import clutter_beam, transformed
from ....checks import Array
from ....numerics import dsp, fast, fourier, passes
from ...dwells import Dwells
from ...layout import MapLayout
from ...stages import Slots, SummedSlots
from .. import filters
from .common_phase import PHASE_REFERENCE_CNR
from .interference import inverse_variance
from .scatter import scatter_within_rows

# The clutter that a batch's slots are set against is the mean of the batch before.
_BATCH_SAMPLES, _LEAST_BATCH_SLOTS = 2**18, 32
# The share of a slot's energy that single precision cannot resolve in a difference.
_RESOLUTION = 1e-5


class _Slots(NamedTuple):
    """Some slots' spectra in one beam, and their `slot_sums`, which are 0 for an invalid slot."""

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
    left to the canceller, which sees the whole map. All that is measured on one beam of the
    antennas, and applied to each alike.

    The baseline filters get plain sums, and for "rf" those are of Y/X.
    """

    def __init__(self, layout: MapLayout, derotate: bool, filter: str = "amf") -> None:
        self._filter = filter
        self._amplitude = np.float32(0)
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
        self._clutter = np.zeros((1, layout.n))  # Each antenna has its own, once that is known.
        self.invalid_slots = 0
        passes.prepare()
        fast.prepare("presum")

    def __call__(self, given: Slots) -> Iterator[SummedSlots]:
        count = len(given.slots)
        # Cut where the batches are, so that whole ones need no copy.
        cuts = range(-int(given.slots[0]) % self._batch_slots, count, self._batch_slots)
        for piece in itertools.starmap(slice, itertools.pairwise(sorted({0, *cuts, count}))):
            X, *Y = (
                each[piece] if given.are_spectra else self._dft.fft(each[piece])
                for each in (given.sent, *given.samples)
            )
            if self._filter == "rf":
                X, *Y = self._divided(X, *Y)
            if self._presum == 1:
                yield self._plain(Y, X, given.slots[piece], np.True_)
                continue
            first = int(given.slots[piece.start])
            for starts, batches in self._batches.add(first, np.ones(len(X), bool), X, *Y):
                for start, came, sent, *received in zip(starts, *batches, strict=True):
                    if self._filter == "amf":
                        yield self._summed(start, received, sent, came)
                    else:
                        yield self._plain(received, sent, start + np.arange(len(sent)), came)

    def _divided(self, X: Array, *Y: Array) -> list[Array]:
        """As if a flat spectrum had been sent, at the power of the first slot."""
        with np.errstate(invalid="ignore", over="ignore"):
            if not self._amplitude:
                powers = passes.mean_power(X)
                usable = powers[np.isfinite(powers) & (powers > 0)]
                self._amplitude = np.float32(np.sqrt(usable[:1].sum()))
            return [self._amplitude * filters.divided(each, X) for each in (X, *Y)]

    def _plain(self, Y: list[Array], X: Array, slots: Array, came: Array | np.bool_) -> SummedSlots:
        """Rows in which all valid slots count alike."""
        with np.errstate(invalid="ignore", over="ignore"):
            energy = sum(map(passes.mean_power, Y)) * passes.mean_power(X)
        valid = (energy > 0) & np.isfinite(energy)
        self.invalid_slots += int(np.count_nonzero(came & ~valid))
        weights = valid.reshape(-1, self._presum).astype(float)
        sums, spectrum = _each_antennas_rows(Y, X, weights, weights, 0.0)
        share = weights.mean(axis=1)
        return SummedSlots(sums, spectrum, slots[:: self._presum], share, weights=share)

    def _summed(self, start: int, Y: list[Array], X: Array, came: Array) -> SummedSlots:
        """The rows of one batch. Slots that never `came` are zeros, and not invalid."""
        weights, beam = _in_clutter_beam(Y, X)
        slots = _measured(beam, X, (weights[:, None] * self._clutter).sum(axis=0))
        self.invalid_slots += int(np.count_nonzero(came & ~slots.valid))
        if not self._clutter.any() and slots.valid.any():
            first = np.argmax(slots.valid)
            power = dsp.power(X[first])
            guess = X[first].conj() * beam[first] / (power + 0.1 * power.mean())
            self._sum(Y, _measured(beam, X, guess))
            slots = _measured(beam, X, (weights[:, None] * self._clutter).sum(axis=0))
        sums, spectrum, by_slot = self._sum(Y, slots)
        valid = slots.valid.reshape(by_slot.shape).mean(axis=1)
        numbers = start + self._presum * np.arange(len(spectrum))
        return SummedSlots(sums, spectrum, numbers, valid, by_slot.mean(axis=1))

    def _sum(self, antennas: list[Array], slots: _Slots) -> tuple[Array, Array, Array]:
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
        sums, spectrum = _each_antennas_rows(
            antennas, X, weights, weights * phasors.conj(), scatter
        )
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


def _in_clutter_beam(Y: list[Array], X: Array) -> tuple[Array, Array]:
    """The antennas' weights, and their sum with those."""
    if len(Y) == 1:
        return np.ones(1), Y[0]
    antennas = np.array(Y)[None]
    weights = clutter_beam(antennas, X[None])
    with np.errstate(invalid="ignore", over="ignore"):
        return weights[0, 0], transformed(weights, antennas)[0, 0]


def _each_antennas_rows(Y: list[Array], X: Array, *arguments: Any) -> tuple[Array, Array]:
    """`row_sums` for all antennas."""
    sums, spectra = zip(*(row_sums(each, X, *arguments) for each in Y), strict=True)
    return np.array(sums) if len(sums) > 1 else sums[0][None], spectra[0]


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
