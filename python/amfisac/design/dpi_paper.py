"""The paper's Algorithm 2, corrected: Riemannian ascent on rank-one matrices Ω = x_p·x_pᴴ.

In frequency the Euclidean gradient is diagonal, and Ω plus a tangent step has rank two. A step
is therefore a 2×2 eigenproblem, and no n×n matrix is formed.
"""

from collections.abc import Callable

import numpy as np

from ..checks import Array

TOLERANCE = 1e-9
FIRST_STEP = 64.0
SUFFICIENT_RISE = 1e-4
_HALVINGS = 40


def ascend(
    objective: Callable[[Array], tuple[float, Array]], start: Array, max_iterations: int
) -> tuple[Array, list[float], bool]:
    """Maximise a function of q = diag(Ω), from `start`, with tr Ω at most that of the start.

    Returns:
        The last q, the objective at every step, and whether it stopped rising.
    """
    q, budget = start, float(start.sum())
    value, gradient = objective(q)
    history = [value]
    for _ in range(max_iterations):
        for halving in range(_HALVINGS):
            tried = _retract(q, gradient, FIRST_STEP * budget * 0.5**halving, budget)
            new_value, new_gradient = objective(tried)
            if new_value >= value + SUFFICIENT_RISE * max(float(gradient @ (tried - q)), 0):
                break
        else:
            return q, history, True
        q, value, gradient = tried, new_value, new_gradient
        history.append(value)
        if value - history[-2] <= TOLERANCE * abs(value):
            return q, history, True
    return q, history, False


def _retract(q: Array, gradient: Array, step: float, budget: float) -> Array:
    """The diagonal of Ω + step·G, brought back to rank one and into the budget."""
    leading = np.sqrt(q / q.sum())
    radial = float(gradient @ leading**2)
    tangent = (gradient - radial) * leading
    length = float(np.linalg.norm(tangent))
    values, vectors = np.linalg.eigh([[q.sum() + step * radial, step * length], [step * length, 0]])
    direction = vectors[0, 1] * leading + vectors[1, 1] * tangent / (length or 1)
    return np.clip(values[1], 1e-12 * budget, budget) * direction**2
