"""Which subcarriers of a measured spectrum are in use."""

import numpy as np

from ..checks import Array

# A subcarrier this far under the mean is unused.
UNUSED = 0.02


def occupied(spectrum: Array) -> Array:
    """Which subcarriers carry anything: (..., n)."""
    # The mean leaves out the strongest tones, beside which the data could pass for nothing.
    n = spectrum.shape[-1]
    capped = np.minimum(spectrum, spectrum.sum(axis=-1, keepdims=True) / n)
    return spectrum > UNUSED / n * capped.sum(axis=-1, keepdims=True)


def filled_share(spectrum: Array) -> float:
    """The share of the band that a flat spectrum with as many independent samples would fill."""
    return float(spectrum.mean() ** 2 / (spectrum**2).mean())
