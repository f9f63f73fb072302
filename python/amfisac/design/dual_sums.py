"""The sums over subcarriers in DPD's dual. `fast.dual` has the same two functions.

`response` is λ, (slots or 1, n). `point` is (Re z, Im z, μ) for each slot.
"""

import numpy as np

from ..checks import Array
from ..numerics import dsp


def misfit(response: Array, point: Array) -> Array:
    """g = |1 − zλ|², (slots, n)."""
    return dsp.power(_residual(response, point))


def dual_sums(weights: Array, response: Array, point: Array) -> Array:
    """Σ weights·μg/(μ − g), its gradient and its Hessian's upper triangle: (slots, 10).

    The value is infinite where μ does not exceed every g.
    """
    mu = point[:, 2:]
    residual = _residual(response, point)
    g = dsp.power(residual)
    inside = g < mu
    u = 1 / np.where(inside, mu - g, 1)
    slope = -2 * mu * (residual * response.conj())
    directions = np.stack([slope.real, slope.imag, -g], axis=1)
    second = weights * u * u
    value = np.where(inside.all(axis=1), (mu * weights * u * g).sum(axis=1), np.inf)
    along_z = mu * np.einsum("mf,mif->mi", second, directions[:, :2])
    hessian = np.einsum("mif,mjf->mij", directions * (2 * second * u)[:, None], directions)
    bend = 2 * mu**2 * (second * dsp.power(response)).sum(axis=1, keepdims=True)
    hessian[:, [0, 1], [0, 1]] += bend
    upper = hessian[(slice(None), *np.triu_indices(3))]
    return np.column_stack([value, along_z, -(second * g * g).sum(axis=1), upper])


def _residual(response: Array, point: Array) -> Array:
    return 1 - (point[:, :1] + 1j * point[:, 1:2]) * response
