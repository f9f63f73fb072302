"""Data-payload-independent (DPI) design: one pilot for all slots."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from .. import checks
from ..checks import Array, InputError
from ..signal.pilots import even_envelope_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..theory.average import average_bound, predicted_scnr
from ..theory.rmt import ClutterLoss
from . import dpi_paper
from .result import Design

DPI_METHODS = ("lbfgs", "paper")
MAX_ITERATIONS = 500
# Of the loss that a flat spectrum has: a step that gains less ends the search.
_TOLERANCE = 1e-7


def design_dpi(
    waveform: Waveform,
    scene: Scene,
    pilot_power: float,
    method: str = "lbfgs",
    *,
    flat_share: float = 0.0,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callable[[], object] = lambda: None,
) -> Design:
    """Maximise Proposition 1's average SCNR for the scene's first target.

    The search starts from a flat spectrum and ends on a few tones. The phases do not affect the
    objective, so they are chosen for a low peak-to-average ratio.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        method: "lbfgs", or "paper" for Algorithm 2.
        flat_share: The share of the pilot's power that stays spread over all used subcarriers,
            for timing and channel estimation.
        max_iterations: The most steps that it takes.
        progress: Called for each evaluation of the objective.
    """
    bound = average_bound(waveform, scene, pilot_power)
    method = checks.choice("method", method, DPI_METHODS)
    flat_share = checks.real("flat_share", flat_share, 0, 1)
    max_iterations = checks.integer("max_iterations", max_iterations, 1)
    if scene.target.gain == 0:
        raise InputError("the first target's gain is 0, so every pilot gives the same SCNR")
    loss = ClutterLoss(waveform, scene)
    flat = waveform.used * (pilot_power * waveform.n / waveform.data_power / waveform.used_count)
    fixed, free = flat_share * flat, (1 - flat_share) * flat

    def loss_of_free(q: Array) -> tuple[float, Array]:
        progress()
        return loss(fixed + q)

    def scnr_of_free(q: Array) -> tuple[float, Array]:
        value, gradient = loss_of_free(q)
        return loss.scnr(fixed + q, value) / loss.scale, 1 - gradient

    if not free.any():
        history, converged = [loss.scnr(flat, loss(flat)[0])], True
    elif method == "paper":
        free, values, converged = dpi_paper.ascend(scnr_of_free, free, max_iterations)
        history = [loss.scale * value for value in values]
    else:
        free, values, converged = _minimise(loss_of_free, free, max_iterations)
        history = [loss.scnr(flat, value) for value in values]
    pilot = even_envelope_pilot(waveform.data_power * (fixed + free))
    return Design(
        pilot=pilot,
        scnr=predicted_scnr(waveform, scene, pilot),
        bound=bound,
        iterations=len(history) - 1,
        history=np.array(history),
        converged=converged,
        reason="the SCNR stopped rising" if converged else "it ran out of steps",
        method=method,
        pilot_power=float(pilot_power),
        scene=scene,
        waveform=waveform,
    )


def _minimise(
    loss: Callable[[Array], tuple[float, Array]], start: Array, max_iterations: int
) -> tuple[Array, list[float], bool]:
    """L-BFGS on amplitudes a, with q = budget·a²/‖a‖²: both constraints then hold by themselves."""

    budget = start.sum()
    history = [loss(start)[0]]
    unit = max(history[0], 1e-12 * budget)
    latest = history[0]

    def objective(amplitudes: Array) -> tuple[float, Array]:
        nonlocal latest
        shares = amplitudes**2 / (norm := np.sum(amplitudes**2))
        latest, gradient = loss(budget * shares)
        along = np.sum(gradient * shares)
        return latest / unit, 2 * budget / (norm * unit) * amplitudes * (gradient - along)

    result = minimize(
        objective,
        np.sqrt(start / budget),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: history.append(latest),
        options={"maxiter": max_iterations, "ftol": _TOLERANCE, "gtol": 1e-10},
    )
    return budget * result.x**2 / np.sum(result.x**2), history, result.status != 1
