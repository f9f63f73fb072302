"""Random motion to and fro, as of a branch or a mast in the wind."""

import numpy as np

from ..checks import Array

# So many tones make the displacement nearly Gaussian, with gusts and lulls.
_TONES = 12


class Sway:
    """Level displacements of several points, by the sum-of-sinusoids method.

    Args:
        rms: Each point's RMS displacement along x, and along y, in m.
        hz: The tones lie between half and one and a half times this.
    """

    def __init__(self, rms: Array, hz: float, rng: np.random.Generator) -> None:
        spread = (np.arange(_TONES) + rng.uniform(0.1, 0.9, _TONES)) / _TONES
        self._rates = 2 * np.pi * hz * (0.5 + spread)
        weights = rng.normal(size=(2 * _TONES, len(rms), 3))
        weights *= rms[:, None] / np.sqrt((weights**2).sum(axis=0) / 2)
        weights[..., 2] = 0
        self._weights = weights.reshape(2 * _TONES, -1)

    def __call__(self, times: Array) -> Array:
        """The displacements at these times: (times, points, 3)."""
        angles = np.outer(times, self._rates)
        tones = np.concatenate([np.cos(angles), np.sin(angles)], axis=1)
        return np.einsum("tm,mk->tk", tones, self._weights).reshape(len(times), -1, 3)
