"""Proposition 1: the average SCNR by random matrix theory, and its gradient."""

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.constellation import kurtosis
from ..signal.scene import Scene
from ..signal.waveform import Waveform

_SAMPLED_SLOTS = 64
_MAX_STEPS = 200


def typical_responses(n: int, scene: Scene) -> Array:
    """λ relative to the target: one row, or a spread of slots where the clutter changes shape."""
    # Square roots of whole numbers fall in step with no Doppler, fast or slow.
    slots = np.floor(1e5 * np.sqrt(np.arange(_SAMPLED_SLOTS) + 0.5))
    return scene.clutter_response(n, scene.target.delay).shape_at(slots)


class ClutterLoss:
    """t·η, the energy that rejecting the clutter costs, against the pilot's spectrum q.

    Everything is in units of the data power, so mean γ = |β₀|²P_d/σ²·(used + Σq − t·η).
    """

    def __init__(self, waveform: Waveform, scene: Scene) -> None:
        self.scale = scene.target_snr * waveform.data_power
        self._symbols = waveform.used_count
        response = typical_responses(waveform.n, scene) * waveform.used
        level = float(dsp.power(response).mean()) or 1.0
        self._response = response / np.sqrt(level)
        self._noise = scene.noise_power / (level * waveform.data_power)
        self._d = dsp.power(self._response)
        diagonal = dsp.power(waveform.symbol_gains(self._response)).sum(axis=1)
        self._data_spread = self._d.sum(axis=1) + (kurtosis(waveform.constellation) - 2) * diagonal

    def scnr(self, q: Array, loss: float) -> float:
        """The average SCNR of a pilot spectrum with this loss."""
        return self.scale * (self._symbols + float(q.sum()) - loss)

    def __call__(self, q: Array) -> tuple[float, Array]:
        """The loss and its gradient in q, in O(n)."""
        d = self._d
        mean_overlap = (self._response * (q + 1)).sum(axis=1)
        eta = dsp.power(mean_overlap) + 2 * (d * q).sum(axis=1) + self._data_spread
        eta_gradient = 2 * (mean_overlap.conj()[:, None] * self._response).real + 2 * d
        s, s_gradient = self._fixed_point(q)
        gradient = (eta_gradient - (eta / s)[:, None] * s_gradient) / s[:, None]
        return float(np.mean(eta / s)), gradient.mean(axis=0)

    def _fixed_point(self, q: Array) -> tuple[Array, Array]:
        """Solve for s = 1/t, and differentiate it implicitly.

        Eliminating ψ from the proposition's two equations leaves one:
        s = σ² + Σ d·g·(1 + q·g), with g = 1/(1 + d/s).
        """
        d = self._d
        s = self._noise + (d * (1 + q)).sum(axis=1)
        for _ in range(_MAX_STEPS):
            g = s[:, None] / (s[:, None] + d)
            excess = self._noise + (d * g * (1 + q * g)).sum(axis=1) - s
            slope = np.maximum(1 - ((1 - g) ** 2 * (1 + 2 * q * g)).sum(axis=1), 1e-9)
            if np.all(np.abs(excess) <= 1e-13 * s):
                break
            s = np.maximum(s + excess / slope, s / 4)
        return s, d * g**2 / slope[:, None]
