"""Learning the clutter from slots: Y ≈ X·Σ_j a_mj·L_j by alternating least squares."""

import numpy as np

from .. import checks, dsp
from ..checks import Array, InputError
from .model import MAX_RANK, ClutterModel

MIN_TRAINING_SLOTS = 4
MAX_TRAINING_SAMPLES = 2**24
_ALTERNATIONS = 8
# Against the mean power of a subcarrier: too dim to learn on, and too dim to measure noise on.
_DARK, _DIM = 1e-6, 1e-2
# Rounding to complex64 is noise too, however clean the input.
_ROUNDING_NOISE = 1e-13


class ClutterLearner:
    """Collects slots, fits a model to the first of them, and then stays frozen or tracks.

    Args:
        memory: The slots over which tracking forgets, or 0 to stay frozen.
    """

    def __init__(self, n: int, rank: int, training_slots: int, memory: int = 0) -> None:
        self._rank = checks.integer("rank", rank, 1, min(MAX_RANK, n // 2))
        self._training_slots = checks.integer(
            "training_slots",
            training_slots,
            max(MIN_TRAINING_SLOTS, 2 * self._rank),
            MAX_TRAINING_SAMPLES // n,
        )
        self._memory = checks.integer("memory", memory)
        if 0 < self._memory < 8 * self._rank:
            raise InputError(
                f"memory must be 0 (frozen) or at least {8 * self._rank}, not {memory}"
            )
        self._update_slots = min(self._memory // 4, 64)
        self._n = n
        self.restart()

    def restart(self, model: ClutterModel | None = None) -> None:
        """Forget everything and train again, or go on from a given model."""
        self.model = model
        self._collected: list[tuple[Array, Array]] = []
        self._count = 0
        self._sums: list[Array] | None = None
        if model is not None:
            self._basis = model.responses

    @property
    def wanted(self) -> int | None:
        """How many more slots the next fit needs, or None if there will be no other."""
        if self.model is None:
            return self._training_slots - self._count
        return self._update_slots - self._count if self._memory else None

    def add(self, y: Array, x: Array) -> bool:
        """Take up to `wanted` valid slots. Return whether there is a new model."""
        self._collected.append((dsp.fft(y.astype(complex)), dsp.fft(x.astype(complex))))
        self._count += len(y)
        if self.wanted:
            return False
        Y, X = (np.concatenate(part) for part in zip(*self._collected, strict=True))
        self._collected, self._count = [], 0
        self._fit(Y, X)
        return True

    def _fit(self, Y: Array, X: Array) -> None:
        power, correlation = dsp.power(X), X.conj() * Y
        slots, spectrum = len(Y), power.mean(axis=0)
        if self.model is None:
            amounts = _leading_amounts(correlation, power, self._rank)
            for _ in range(_ALTERNATIONS):
                amounts = np.linalg.qr(amounts)[0] * np.sqrt(slots)
                self._sums = _normal_sums(amounts, correlation, power)
                self._basis = _solve_responses(self._sums)
                amounts = _solve_amounts(self._basis, correlation, power)
            # The fit absorbed r/slots of the noise, and that share is now its error on new slots.
            share = self._rank / slots
            noise = _noise_power(Y, X, amounts, self._basis) * (1 + share) / (1 - share)
        else:
            amounts = _solve_amounts(self._basis, correlation, power)
            step = -np.expm1(-slots / self._memory)
            seen = _noise_power(Y, X, amounts, self._basis)
            noise = (1 - step) * self.model.noise_power + step * seen
            new = _normal_sums(amounts, correlation, power)
            if self._sums is None:
                # A loaded model counts as a full memory of slots that agreed with it.
                self._sums = [new[0], np.einsum("fij,jf->fi", new[0], self._basis), *new[2:]]
            self._sums = [(1 - step) * a + step * b for a, b in zip(self._sums, new, strict=True)]
            self._basis = _solve_responses(self._sums)
        assert self._sums is not None
        self.model = ClutterModel(self._principal_responses(self._sums[2], spectrum), noise)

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
