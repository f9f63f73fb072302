"""The paper's Algorithm 1, corrected: the quadratic transform with a multiplier search.

Every matrix in it is diagonal or of rank one in frequency, so a step costs O(n) a slot.
"""

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..sensing.clutter.filters import rank_one_energy
from .dpd_dual import TOLERANCE, Solution

MAX_ITERATIONS = 100
_BISECTIONS = 50


def solve(
    data: Array, response: Array, noise_power: float, start: Array, max_iterations: int
) -> Solution:
    """Climb from the pilot spectrum `start`, whose energy is the budget. Data is (slots, n)."""
    budget = float(dsp.power(start).sum())
    pilot = np.tile(start, (len(data), 1))
    response = np.broadcast_to(response, data.shape)
    energy, z = rank_one_energy(dsp.power(data + pilot), response, noise_power)
    history = [energy.copy()]
    rows = np.arange(len(data))
    while len(rows) and len(history) <= max_iterations:
        own_data, own_response = data[rows], response[rows]
        # u = R⁻¹x, here times σ². That scales the surrogate and leaves its maximum in place.
        u = (own_data + pilot[rows]) * (1 - z[rows, None] * own_response)
        b = own_response.conj() * u / np.sqrt(noise_power)
        pilot[rows] = _best_within_budget(b, u - b * _inner(b, own_data), budget)
        energy[rows], z[rows] = rank_one_energy(
            dsp.power(own_data + pilot[rows]), own_response, noise_power
        )
        rows = rows[energy[rows] - history[-1][rows] > TOLERANCE * energy[rows]]
        history.append(energy.copy())
    return Solution(pilot, energy, history, len(history) - 1, not len(rows))


def _best_within_budget(b: Array, c: Array, budget: float) -> Array:
    """Maximise 2·Re(cᴴx) − |bᴴx|² over ‖x‖² ≤ budget: x = (bbᴴ + γI)⁻¹c, γ by bisection."""
    curvature = _inner(b, b).real
    along = b * _inner(b, c) / np.where(curvature > 0, curvature, 1)
    across = c - along
    along_energy, across_energy = _inner(along, along).real, _inner(across, across).real
    high = np.sqrt((along_energy + across_energy) / budget) + 1e-100
    low = 1e-30 * high
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        over = along_energy / (curvature + middle) ** 2 + across_energy / middle**2 > budget
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return along / (curvature + high) + across / high


def _inner(a: Array, b: Array) -> Array:
    return dsp.inner(a, b)[:, None]
