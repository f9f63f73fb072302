"""The globally optimal pilot for each slot, through a dual in three real numbers.

    D(z, μ) = σ²|z|² + μP + Σ|X_d|²·μg/(μ − g),   g = |1 − zλ|²,   μ > max g

D is convex and bounds the energy that any pilot leaves at the target's delay.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ..checks import Array
from ..numerics import dsp
from . import dual_sums

TOLERANCE = 1e-6
# An empty subcarrier makes μ > max g a hard wall that stalls Newton's method. Slots that meet
# it are solved again with a little power on every subcarrier: a barrier, lowered in stages.
_LEAST_POWER = 1e-16
_BARRIERS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14, _LEAST_POWER)
_PLAIN_STEPS, _BARRIER_STEPS, _HALVINGS = 8, 40, 40
_SYMMETRIC = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])


@dataclass
class Solution:
    """Pilot spectra, the energy that each leaves at the target's delay, and its history."""

    spectrum: Array
    energy: Array
    history: list[Array]
    iterations: int
    converged: bool
    gap: Array | None = None


def solve(
    data: Array,
    response: Array,
    noise_power: float,
    budget: float,
    record: bool = True,
    sums: ModuleType = dual_sums,
) -> Solution:
    """Find the best pilot of energy `budget` > 0 for each of the data spectra (slots, n)."""
    level = float(dsp.power(response).mean()) or 1.0
    # In these units the pilot has unit energy and the clutter unit power.
    power = dsp.power(data) / budget
    problem = _Dual(power, response / np.sqrt(level), noise_power / (level * budget), sums, record)
    rows = np.arange(len(data))
    problem.start(rows, _LEAST_POWER)
    problem.descend(rows, _LEAST_POWER, _PLAIN_STEPS, 1e-2 * TOLERANCE)
    rows = problem.certify(rows, _LEAST_POWER)
    if len(rows):
        problem.start(rows, _BARRIERS[0])
    for barrier in _BARRIERS:
        if len(rows):
            problem.descend(rows, barrier, _BARRIER_STEPS, 1e-2 * TOLERANCE * np.sqrt(barrier))
            rows = problem.certify(rows, barrier)
    magnitude = np.sqrt(power)
    empty = magnitude == 0
    # The pilot adds in phase with the data. Where there is none, any phase will do.
    spectrum = (data + empty * np.sqrt(budget)) * (problem.pilot / (magnitude + empty))
    history = [budget * energy for energy in [*problem.history[:-1], problem.energy]]
    return Solution(
        spectrum, budget * problem.energy, history, problem.steps, not len(rows), problem.gap
    )


def solve_plainly(
    data: Array, response: Array, noise_power: float, budget: float, kernels: ModuleType
) -> Array:
    """On the fast path, turn the data spectra into pilots'. Return which are left for `solve`."""
    level = float(dsp.power(response).mean()) or 1.0
    scaled, noise = np.ascontiguousarray(response / np.sqrt(level)), noise_power / (level * budget)
    return kernels.plain_pilots(data, scaled, noise, budget, _LEAST_POWER, _PLAIN_STEPS, TOLERANCE)


class _Dual:
    def __init__(
        self, power: Array, response: Array, noise: float, sums: ModuleType, record: bool
    ) -> None:
        self._power, self._response, self._noise = power, np.ascontiguousarray(response), noise
        self._sums, self._record = sums, record
        self._point = np.zeros((len(power), 3))
        self._value = np.zeros(len(power))
        self.pilot = np.zeros(power.shape)
        self.energy, self.gap = np.zeros(len(power)), np.ones(len(power))
        self.history: list[Array] = []
        self.steps = 0

    def start(self, rows: Array, barrier: float) -> None:
        """Start from the z of the data alone, and a μ that would be exact if g were flat."""
        weights, response = self._select(rows, barrier)
        point = self._best_z(weights, response)
        g = self._sums.misfit(response, point)
        total = weights.sum(axis=1)
        flat = np.einsum("mf,mf->m", weights, g) / total * (1 + np.sqrt(total))
        point[:, 2] = np.maximum(flat, (g * (1 + np.sqrt(weights))).max(axis=1)) + 1e-30
        self._point[rows] = point
        if not self.history:
            self._note(rows, barrier)

    def descend(self, rows: Array, barrier: float, steps: int, tolerance: float) -> None:
        """Damped Newton steps, each on the slots that can still gain."""
        terms = self._terms(rows, barrier, self._point[rows])
        self._value[rows] = terms[:, 0]
        for _ in range(steps):
            step = _newton_step(terms)
            gain = -np.einsum("mi,mi->m", terms[:, 1:4], step)
            going = gain > tolerance * terms[:, 0]
            rows, terms, step, gain = rows[going], terms[going], step[going], gain[going]
            if not len(rows):
                return
            waiting = np.arange(len(rows))
            for halving in range(_HALVINGS):
                size = 0.5**halving
                point = self._point[rows[waiting]] + size * step[waiting]
                tried = self._terms(rows[waiting], barrier, point)
                good = tried[:, 0] <= terms[waiting, 0] - 0.1 * size * gain[waiting]
                self._point[rows[waiting[good]]], terms[waiting[good]] = point[good], tried[good]
                waiting = waiting[~good]
                if not len(waiting):
                    break
            self._value[rows] = terms[:, 0]
            self.steps += 1
            self._note(rows, barrier)
            rows, terms = np.delete(rows, waiting), np.delete(terms, waiting, axis=0)

    def certify(self, rows: Array, barrier: float) -> Array:
        """Read the pilots off the dual point. Return the slots whose gap is still too wide."""
        self.pilot[rows], self.energy[rows] = self._primal(rows, barrier)
        # The barrier only raises D, so its value is still a bound.
        self.gap[rows] = np.maximum(1 - self.energy[rows] / self._value[rows], 0)
        return rows[~(self.gap[rows] <= TOLERANCE)]

    def _select(self, rows: Array, barrier: float) -> tuple[Array, Array]:
        response = self._response if len(self._response) == 1 else self._response[rows]
        power = self._power if len(rows) == len(self._power) else self._power[rows]
        return np.maximum(power, barrier), response

    def _best_z(self, power: Array, response: Array) -> Array:
        parts = np.stack([response.real, -response.imag, dsp.power(response)], axis=1)
        point = np.einsum("mf,mif->mi", power, parts)
        return np.ascontiguousarray(point / (self._noise + point[:, 2:]))

    def _terms(self, rows: Array, barrier: float, point: Array) -> Array:
        terms = self._sums.dual_sums(*self._select(rows, barrier), point)
        z = point[:, :2]
        terms[:, 0] += self._noise * (z * z).sum(axis=1) + point[:, 2]
        terms[:, 1:3] += 2 * self._noise * z
        terms[:, 3] += 1
        terms[:, [4, 7]] += 2 * self._noise
        return terms

    def _primal(self, rows: Array, barrier: float) -> tuple[Array, Array]:
        weights, response = self._select(rows, barrier)
        point = self._point[rows]
        g = self._sums.misfit(response, point) + 1e-100
        pilot = np.sqrt(weights) * g / (point[:, 2:] - g)
        pilot /= np.sqrt(np.einsum("mf,mf->m", pilot, pilot))[:, None]
        power = np.square(np.sqrt(self._power[rows]) + pilot)
        best = self._best_z(power, response)
        kept = np.einsum("mf,mf->m", power, self._sums.misfit(response, best))
        return pilot, kept + self._noise * np.square(best[:, :2]).sum(axis=1)

    def _note(self, rows: Array, barrier: float) -> None:
        if self._record:
            self.history.append((self.history[-1] if self.history else self.energy).copy())
            self.history[-1][rows] = self._primal(rows, barrier)[1]


def _newton_step(terms: Array) -> Array:
    hessian = terms[:, _SYMMETRIC]
    # Scaled to a unit diagonal, one small ridge keeps every slot's system solvable.
    scale = 1 / np.sqrt(terms[:, [4, 7, 9]] + 1e-100)
    scaled = hessian * scale[:, None] * scale[:, :, None] + 1e-14 * np.eye(3)
    return -scale * np.linalg.solve(scaled, (scale * terms[:, 1:4])[..., None])[..., 0]
