"""The sum of antennas in which the leakage stands highest over all else.

They share one oscillator, so its phase noise is measured there once. An interferer from another
direction would hide it on any single antenna.
"""

import numpy as np
import scipy.linalg

from ...checks import Array
from ...numerics import dsp, fast

# The covariance is of about so many samples for each antenna, which costs 0.1 dB.
_SAMPLES_PER_ANTENNA = 32
# Diagonal loading, as a share of the trace. A dead antenna would make the covariance singular.
_LOADING = 1e-7


def leakage_beam(received: Array, model: Array) -> tuple[Array, Array]:
    """These (antennas, ..., samples) in Capon's beam towards the model, for each stretch."""
    antennas = len(model)
    step = max(model.shape[-1] // (_SAMPLES_PER_ANTENNA * antennas), 1)
    heard, leakage = (_neighbours(each, step) for each in (received, model))
    strongest = dsp.mean_power(leakage[0]).argmax(axis=-1)[None, ..., None, None]
    reference = np.take_along_axis(leakage, strongest, axis=-2)
    # Capon's beam would cancel phase noise that is in its covariance. Neighbouring samples have
    # the same phase, so this difference of theirs is free of it.
    left = heard - leakage
    covariance = _covariance(left[0] * reference[1] - left[1] * reference[0])
    trace = np.einsum("...aa->...", covariance).real[..., None, None]
    covariance = covariance / np.where(trace > 0, trace, 1) + _LOADING * np.eye(antennas)
    steering = dsp.inner(reference[0], leakage[0])
    weights = dsp.inner(steering[..., None, :], dsp.hermitian_inverse(covariance).conj())
    largest = np.abs(weights).max(axis=-1, keepdims=True)
    weights = (weights / np.where(largest > 0, largest, 1)).T.astype(np.complex64)
    return weighted_sum(weights, received), weighted_sum(weights, model)


def least_power_ratio(first: Array, second: Array) -> float:
    """Of these (antennas, samples), in the beam where it is least: a generalised eigenvalue."""
    above, below = (_covariance(each.astype(complex)) for each in (first, second))
    loading = (_LOADING * np.trace(below).real or 1) * np.eye(len(below))
    return float(scipy.linalg.eigvalsh(above + loading, below + loading)[0])


def _neighbours(samples: Array, step: int) -> Array:
    """(2, ..., antennas, pairs): one sample in so many, and the one after it."""
    return np.array([samples[..., :-1:step], samples[..., 1::step]], complex).swapaxes(1, -2)


def _covariance(samples: Array) -> Array:
    return np.einsum("...at,...bt->...ab", samples, samples.conj())


@fast.has_twin("leakage")
def weighted_sum(weights: Array, samples: Array) -> Array:
    """Over the antennas of (antennas, ..., samples), with the weights (antennas, ...)."""
    total = weights[0][..., None] * samples[0]
    for weight, own in zip(weights[1:], samples[1:], strict=True):
        total += weight[..., None] * own
    return total
