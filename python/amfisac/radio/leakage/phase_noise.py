"""The phase of what is received against the leakage's model, as far as it is phase noise."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ... import dsp
from ...checks import Array

# The phase is measured over groups of this many samples.
_GROUP = 8
# A group of weak samples takes this share of its neighbourhood, so that it has a phase.
_NEIGHBOUR_SHARE, _NEIGHBOURS = 0.02, 15
# Leakage whose level varies more than this, in nepers, is too near the noise to give a phase.
_UNSTEADY = 0.3
# Phase and amplitude are compared over this many cosine terms. Noise then passes for phase noise,
# by this ratio of their powers, in one band of 10,000.
_BAND_TERMS, _PHASE_OVER_AMPLITUDE = 49, 3.0
# A mover is a line: this far over the amplitude's median, in so few terms.
_LINE, _LINE_TERMS = 12.0, 5


def phase_noise(received: Array, model: Array, max_doppler: float) -> Array | None:
    """The phase in radians to turn each sample of the model by, or None if there is none to follow.

    Noise and movers vary the phase and the amplitude alike, and oscillators the phase alone. So
    the Wiener gain at each frequency is 1 − amplitude power / phase power.

    Args:
        max_doppler: Slower changes are left alone, in cycles per sample.
    """
    groups = len(model) // _GROUP
    if groups < _BAND_TERMS:
        return None
    products = _group_sums(received * model.conj(), groups)
    energy = _group_sums(dsp.power(model), groups)
    if not (usual := energy.mean()) > 0:
        return None
    around, energy_around = (
        scipy.ndimage.uniform_filter1d(each, _NEIGHBOURS) + usual / 100
        for each in (products, energy)
    )
    products, energy = (
        products + _NEIGHBOUR_SHARE * around,
        energy + _NEIGHBOUR_SHARE * energy_around,
    )
    level = np.log(np.abs(products) / energy + 1e-9)
    if level.std() > _UNSTEADY:
        return None
    # Single groups are too noisy to unwrap.
    phase = np.unwrap(np.angle(around)) + np.angle(products * around.conj())
    series = np.stack([phase, level - level.mean()])
    series = _without_trend(series, max_doppler * len(model))
    phase, level = scipy.fft.dct(series, norm="ortho")
    if not (gain := _wiener_gain(phase**2, level**2)).any():
        return None
    phase = _without_trend(scipy.fft.idct(phase * gain, norm="ortho"), max_doppler * len(model))
    middles = _GROUP * np.arange(groups) + (_GROUP - 1) / 2
    return np.interp(np.arange(len(model)), middles, phase).astype(np.float32)


def _group_sums(values: Array, groups: int) -> Array:
    sums = np.einsum("gk->g", values[: groups * _GROUP].reshape(groups, _GROUP))
    return sums.astype(np.promote_types(sums.dtype, float))


def _without_trend(series: Array, cycles: float) -> Array:
    """Less the polynomial that holds whatever makes up to so many cycles along the last axis."""
    count = series.shape[-1]
    degree = int(np.pi * cycles + 1)
    if not cycles or degree > count // 2:
        return series * (not cycles)
    shapes = np.polynomial.legendre.legvander((2 * np.arange(count) + 1) / count - 1, degree)
    shapes /= np.linalg.norm(shapes, axis=0)
    return series - np.einsum("...k,tk->...t", np.einsum("...t,tk->...k", series, shapes), shapes)


def _wiener_gain(phase: Array, level: Array) -> Array:
    """From the powers of their cosine terms. It is 0 on a mover's line, which counts in no band."""
    narrow = scipy.ndimage.uniform_filter1d(level, _LINE_TERMS)
    clear = narrow <= _LINE * np.median(narrow)
    phase, level = scipy.ndimage.uniform_filter1d(np.stack([phase, level]) * clear, _BAND_TERMS)
    followed = clear & (phase > _PHASE_OVER_AMPLITUDE * np.abs(level))
    return np.where(followed, 1 - level / np.where(followed, phase, 1), 0)
