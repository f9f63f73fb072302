"""Learning the clutter from slots: Y ≈ X·Σ_j a_mj·L_j by alternating least squares."""

import math

import numpy as np

from ... import checks
from ...checks import Array
from ...numerics import dsp
from ..settings import ClutterSettings
from .model import ClutterModel
from .training_check import mover_in_training

MAX_TRAINING_SAMPLES = 2**24
# Training is fitted in pieces of at most this many samples, or values of slots · rank², so that
# no fit takes much time or memory. The first piece starts the model, and the others refine it.
_PIECE = 2**20
# Each subcarrier has a normal matrix of rank² values.
_MAX_NORMAL_VALUES = 2**21
_ALTERNATIONS = 8
_START_SUBCARRIERS = 256
# Against the mean power of a subcarrier: too dim to learn on, and too dim to measure noise on.
_DARK, _DIM = 1e-6, 1e-2
# Rounding to complex64 is noise too, however clean the input.
_ROUNDING_NOISE = 1e-13


class ClutterLearner:
    """Collects slots, fits a model to the first of them, and then stays frozen or tracks.

    Attributes:
        warning: After a training, why its model is unsound, if it is.
    """

    def __init__(self, n: int, settings: ClutterSettings) -> None:
        most_rank = min(n // 2, math.isqrt(_MAX_NORMAL_VALUES // n))
        self._rank = checks.integer(f"rank at n = {n}", settings.rank, 1, most_rank)
        self._training_slots = checks.integer(
            f"training_slots at n = {n}", settings.training_slots, 1, MAX_TRAINING_SAMPLES // n
        )
        self._memory = settings.memory
        self._piece_slots = max(_PIECE // max(n, self._rank**2), 8 * self._rank)
        self._update_slots = min(self._memory // 4, 64, self._piece_slots)
        self.restart()

    def restart(self, model: ClutterModel | None = None) -> None:
        """Forget everything and train again, or go on from a given model."""
        self.model = model
        self.warning: str | None = None
        self._collected: list[tuple[Array, Array]] = []
        self._count = self._fitted = 0
        self._sums: list[Array] | None = None
        if model is not None:
            self._basis = model.responses

    @property
    def wanted(self) -> int | None:
        """How many more slots the next fit needs, or None if there will be no other."""
        if self.model is None:
            left = self._training_slots - self._fitted
            return left // math.ceil(left / self._piece_slots) - self._count
        return self._update_slots - self._count if self._memory else None

    def add(self, y: Array, x: Array) -> ClutterModel | None:
        """Take up to `wanted` valid slots. Return the model if there is a new one."""
        self._collected.append((dsp.fft(y.astype(complex)), dsp.fft(x.astype(complex))))
        self._count += len(y)
        if self.wanted:
            return None
        Y, X = (np.concatenate(part) for part in zip(*self._collected, strict=True))
        self._collected, self._count = [], 0
        self._fit(Y, X)
        return self.model

    def _fit(self, Y: Array, X: Array) -> None:
        power, correlation, slots = dsp.power(X), X.conj() * Y, len(Y)
        if self.model is not None:
            step = -np.expm1(-slots / self._memory)
            seen = self._refine(Y, X, correlation, power, step)
            noise = (1 - step) * self.model.noise_power + step * seen
        else:
            if self._fitted:
                noise = self._refine(Y, X, correlation, power, slots / (self._fitted + slots))
            else:
                noise = self._start(Y, X, correlation, power)
            self._fitted += slots
        assert self._sums is not None
        responses = self._principal_responses(self._sums[2], power.mean(axis=0))
        if self.model is None:
            self.warning = self.warning or mover_in_training(correlation, power, responses)
        if self.model is not None or self._fitted == self._training_slots:
            self.model = ClutterModel(responses, noise)

    def _start(self, Y: Array, X: Array, correlation: Array, power: Array) -> float:
        """Fit the responses to these slots alone, and return the noise power."""
        amounts = _leading_amounts(correlation, power, self._rank)
        for _ in range(_ALTERNATIONS):
            amounts = np.linalg.qr(amounts)[0] * np.sqrt(len(Y))
            self._sums = _normal_sums(amounts, correlation, power)
            self._basis = _solve_responses(self._sums)
            amounts = _solve_amounts(self._basis, correlation, power)
        # The fit absorbed r/slots of the noise, and that share is now its error on new slots.
        share = self._rank / len(Y)
        return _noise_power(Y, X, amounts, self._basis) * (1 + share) / (1 - share)

    def _refine(self, Y: Array, X: Array, correlation: Array, power: Array, step: float) -> float:
        """Give these slots the share `step` in the responses, and return their noise power."""
        amounts = _solve_amounts(self._basis, correlation, power)
        noise = _noise_power(Y, X, amounts, self._basis)
        new = _normal_sums(amounts, correlation, power)
        if self._sums is None:
            # A loaded model counts as a full memory of slots that agreed with it.
            self._sums = [new[0], np.einsum("fij,jf->fi", new[0], self._basis), *new[2:]]
        self._sums = [(1 - step) * a + step * b for a, b in zip(self._sums, new, strict=True)]
        self._basis = _solve_responses(self._sums)
        return noise

    def _principal_responses(self, covariance: Array, spectrum: Array) -> Array:
        values, vectors = np.linalg.eigh(covariance)
        responses = (vectors * np.sqrt(np.maximum(values, 0))).T @ self._basis
        rotation = np.linalg.eigh((responses * spectrum) @ responses.conj().T)[1][:, ::-1]
        responses = rotation.conj().T @ responses
        if self.model is not None:
            # Profiles may take their phase from the first response: keep it continuous.
            turn = np.vdot(responses[0], self.model.responses[0] * spectrum)
            responses[0] *= np.exp(1j * np.angle(turn))
        return responses


def _leading_amounts(correlation: Array, power: Array, rank: int) -> Array:
    """A start for a_mj: the leading left singular vectors of Y/X."""
    spectrum = power.mean(axis=0)
    ratios = correlation * np.sqrt(spectrum) / (power + 1e-3 * spectrum + _DARK * spectrum.mean())
    if min(ratios.shape) > _START_SUBCARRIERS:
        ratios = ratios[:, np.argsort(dsp.power(ratios).sum(axis=0))[-_START_SUBCARRIERS:]]
    if len(ratios) > ratios.shape[1]:
        return np.linalg.svd(ratios, full_matrices=False)[0][:, :rank]
    return np.linalg.eigh(ratios @ ratios.conj().T)[1][:, : -rank - 1 : -1]


def _normal_sums(amounts: Array, correlation: Array, power: Array) -> list[Array]:
    """Means over slots: each subcarrier's normal matrix and right side, E[aaᴴ], and |X|²."""
    slots, rank = amounts.shape
    outer = amounts.conj()[:, :, None] * amounts[:, None]
    matrices = (power.T @ outer.reshape(slots, -1)).reshape(-1, rank, rank)
    sums = [matrices, correlation.T @ amounts.conj(), outer.sum(axis=0).T, power.sum(axis=0)]
    return [total / slots for total in sums]


def _solve_responses(sums: list[Array]) -> Array:
    matrices, right, _, spectrum = sums
    return _solve(matrices, right).T * (spectrum > _DARK * spectrum.mean())


def _solve_amounts(basis: Array, correlation: Array, power: Array) -> Array:
    rank, n = basis.shape
    outer = (basis.conj()[:, None] * basis).reshape(-1, n)
    return _solve((power @ outer.T).reshape(-1, rank, rank), correlation @ basis.conj().T)


def _solve(matrices: Array, right: Array) -> Array:
    ridge = 1e-13 * np.einsum("kii->", matrices).real / len(matrices) or 1.0
    loaded = matrices + ridge * np.eye(matrices.shape[1])
    return np.linalg.solve(loaded, right[..., None])[..., 0]


def _noise_power(Y: Array, X: Array, amounts: Array, basis: Array) -> float:
    """The residual's power on the occupied subcarriers: a median over delay, to skip targets."""
    spectrum = dsp.power(X).mean(axis=0)
    occupied = spectrum > _DIM * spectrum.mean()
    residual = (Y - X * (amounts @ basis)) * np.exp(-1j * np.angle(X)) * occupied
    by_delay = dsp.power(dsp.ifft(residual)).mean(axis=0)
    median_of_mean = 1 - 1 / (3 * len(Y))
    freedom = max(occupied.sum() - len(basis), 1) / Y.shape[1]
    noise = np.median(by_delay) / (median_of_mean * freedom)
    return max(float(noise), _ROUNDING_NOISE * float(dsp.power(Y).mean()))
