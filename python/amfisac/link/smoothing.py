"""Taking the noise out of a channel's estimate."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ..checks import Array
from ..numerics import dsp

# A coefficient counts once it and its neighbours have so many times the noise's power.
_OVER_NOISE, _NEIGHBOURHOOD = 2.5, 3


def smoothed(estimates: Array, noise: Array) -> Array:
    """Wiener's filter on the cosine transform of each packet's (slots, subcarriers in order).

    Paths have few delays and Dopplers, so a channel is few coefficients. Unlike Fourier's
    transform, this one does not ring at the band's edges or the packet's ends.
    """
    axes = (1, 2) if estimates.shape[1] > 1 else (2,)
    local = dsp.power(coefficients := scipy.fft.dctn(estimates, axes=axes, norm="ortho"))
    for axis in axes:
        local = scipy.ndimage.uniform_filter1d(local, _NEIGHBOURHOOD, axis)
    # The strongest stays, so that there is a channel however noisy it is.
    strongest = local.max(axis=(1, 2), keepdims=True)
    floor = np.minimum(_OVER_NOISE * noise, strongest / 2, dtype=np.float32) + np.float32(1e-30)
    coefficients *= 1 - floor / np.maximum(local, floor)
    return scipy.fft.idctn(coefficients, axes=axes, norm="ortho", overwrite_x=True)
