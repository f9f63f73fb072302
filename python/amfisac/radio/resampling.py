"""Resampling by a ratio near 1, exactly enough for leakage 80 dB over the noise."""

import itertools

import numpy as np
import scipy.fft

from .. import dsp
from ..checks import Array

# The samples needed on each side of those asked for.
MARGIN = 96
# Terms of the series are added until their bound is this small.
_TOLERANCE = 1e-4


def resample(samples: Array, first: float, step: float, count: int) -> Array:
    """The band-limited signal at first + step·i, by a Taylor series about the middle's fraction.

    The time that it takes grows with |step − 1|·count, which should stay under 2 or so.
    """
    drift = (step - 1) * (np.arange(count, dtype=np.float32) - (count - 1) / 2)
    middle = first + (step - 1) * (count - 1) / 2
    faded = samples.copy()
    fade = np.sin(np.pi * (np.arange(MARGIN - 8) + 0.5) / (2 * MARGIN - 16)) ** 2
    faded[: len(fade)] *= fade
    faded[-len(fade) :] *= fade[::-1]
    length, whole = scipy.fft.next_fast_len(len(faded), real=True), round(middle)
    omega = (2 * np.pi * dsp.frequencies(length)).astype(np.float32)
    spectrum = scipy.fft.fft(faded, length) * dsp.phasors(omega * (middle - whole))
    result, factor = np.zeros(count, np.complex64), np.ones(count, np.float32)
    for order in itertools.count(1):
        result += factor * scipy.fft.ifft(spectrum)[whole : whole + count]
        factor *= drift / order
        if np.pi**order * abs(factor[0]) < _TOLERANCE:
            break
        spectrum *= 1j * omega
    return result
