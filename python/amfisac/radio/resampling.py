"""Resampling by a ratio near 1, exactly enough for leakage 80 dB over the noise."""

import itertools
from functools import lru_cache

import numpy as np

from ..checks import Array
from ..numerics import dsp, fourier

# The samples needed on each side of those asked for.
MARGIN = 96
# The outer ones fade, since a cut would ring.
FADE = 64
# Terms of the series are added until their bound is this small.
_TOLERANCE = 1e-4


def resample(
    samples: Array, first: float, step: float, count: int, band_edge: float = 0.5
) -> Array:
    """The band-limited signal at first + step·i, by a Taylor series about the middle's fraction.

    The time that it takes grows with |step − 1|·count, which should stay under 2 or so.

    Args:
        samples: (..., samples).
        band_edge: In cycles per sample. Beyond it the signal is rolled off.
    """
    drift = (step - 1) * (np.arange(count, dtype=np.float32) - (count - 1) / 2)
    middle = first + (step - 1) * (count - 1) / 2
    faded = samples.copy()
    dsp.fade_ends(faded, FADE)
    length, whole = fourier.length_for(faded.shape[-1]), round(middle)
    omega, roll_off = band(length, band_edge)
    spectrum: Array = fourier.forward(faded, length) * roll_off
    if middle != whole:
        spectrum *= dsp.phasors(omega * (middle - whole))
    result = np.zeros((*samples.shape[:-1], count), np.complex64)
    factor = np.ones(count, np.float32)
    for order in itertools.count(1):
        result += factor * fourier.backward(spectrum)[..., whole : whole + count]
        factor *= drift / order
        if np.pi**order * abs(factor[0]) < _TOLERANCE:
            break
        spectrum *= 1j * omega
    return result


@lru_cache(maxsize=8)
def band(length: int, edge: float) -> tuple[Array, Array]:
    """Each bin's angular frequency, and a gain that falls from the edge to 0 at half the rate."""
    frequencies = dsp.frequencies(length).astype(np.float32)
    beyond = np.maximum(np.abs(frequencies) - edge, 0) / max(0.5 - edge, 1e-9)
    return 2 * np.pi * frequencies, np.cos(np.pi / 2 * beyond) ** 2
