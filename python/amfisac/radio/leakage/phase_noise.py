"""The phase of what is received against the leakage's model, as far as it is phase noise."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ...checks import Array
from ...numerics import dsp, fast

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
    """The factors to turn each sample of the model by, or None if there is no phase to follow.

    Noise and movers vary the phase and the amplitude alike, and oscillators the phase alone. So
    the Wiener gain at each frequency is 1 − amplitude power / phase power.

    Args:
        received, model: Stretches, (..., samples).
        max_doppler: Slower changes are left alone, in cycles per sample.
    """
    count, groups = model.shape[-1], model.shape[-1] // _GROUP
    if groups < _BAND_TERMS:
        return None
    products, energy = group_sums(received, model)
    if not (usual := energy.sum(axis=-1, keepdims=True) / groups).any():
        return None
    usual[usual == 0] = 1
    around, energy_around = (
        moving_mean(each, _NEIGHBOURS) + usual / 100 for each in (products, energy)
    )
    products += _NEIGHBOUR_SHARE * around
    level = np.log(np.abs(products) / (energy + _NEIGHBOUR_SHARE * energy_around) + 1e-9)
    level -= level.sum(axis=-1, keepdims=True) / groups
    if not (steady := dsp.mean_power(level)[..., None] <= _UNSTEADY**2).any():
        return None
    # Single groups are too noisy to unwrap.
    phase = dsp.unwrap(np.angle(around)) + np.angle(products * around.conj())
    series = _without_trend(np.array([phase, level]), max_doppler * count)
    # Mirrored, as the cosine transform takes it to go on, up to a length that is fast.
    spare = scipy.fft.next_fast_len(groups, real=True) - groups
    series = np.concatenate([series, series[..., : -spare - 1 : -1]], axis=-1)
    phase, level = scipy.fft.dct(series, norm="ortho", overwrite_x=True)
    if not (gain := _wiener_gain(phase**2, level**2) * steady).any():
        return None
    phase = scipy.fft.idct(phase * gain, norm="ortho", overwrite_x=True)[..., :groups]
    return turns_by_sample(_without_trend(phase, max_doppler * count), count)


@fast.has_twin("leakage")
def group_sums(received: Array, model: Array) -> tuple[Array, Array]:
    """Of received·model* and of |model|², over each whole group."""
    *others, count = model.shape
    products, energy = (
        np.einsum("...k->...", each[..., : count - count % _GROUP].reshape(*others, -1, _GROUP))
        for each in (received * model.conj(), dsp.power(model))
    )
    return products, energy


@fast.has_twin("leakage")
def turns_by_sample(phase: Array, count: int) -> Array:
    """From the phase in the middle of each group."""
    middles = _GROUP * np.arange(phase.shape[-1]) + (_GROUP - 1) / 2
    rows = [np.interp(np.arange(count), middles, each) for each in np.atleast_2d(phase)]
    return dsp.phasors(np.reshape(rows, (*phase.shape[:-1], count)))


@fast.has_twin("leakage")
def moving_mean(values: Array, width: int) -> Array:
    """Over an odd width along the last axis, which is mirrored at its ends."""
    return scipy.ndimage.uniform_filter1d(values, width)


def _without_trend(series: Array, cycles: float) -> Array:
    """Less the polynomial that holds whatever makes up to so many cycles along the last axis."""
    count = series.shape[-1]
    degree = int(np.pi * cycles + 1)
    if not cycles or degree > count // 2:
        return series * 0 if cycles else series
    shapes = np.polynomial.legendre.legvander((2 * np.arange(count) + 1) / count - 1, degree)
    shapes /= np.linalg.norm(shapes, axis=0)
    return series - np.einsum("...k,tk->...t", np.einsum("...t,tk->...k", series, shapes), shapes)


def _wiener_gain(phase: Array, level: Array) -> Array:
    """From the powers of their cosine terms. It is 0 on a mover's line, which counts in no band."""
    narrow = moving_mean(level, _LINE_TERMS)
    distinct = narrow[..., ::_LINE_TERMS]  # Those between add little to a median.
    middle = distinct.shape[-1] // 2
    clear = narrow <= _LINE * np.partition(distinct, middle)[..., middle, None]
    phase, level = moving_mean(np.array([phase, level]) * clear, _BAND_TERMS)
    followed = clear & (phase > _PHASE_OVER_AMPLITUDE * np.abs(level))
    return np.divide(phase - level, phase, out=np.zeros_like(phase), where=followed)
