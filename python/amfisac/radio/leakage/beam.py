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
    heard, leakage = (
        each[..., ::step].astype(complex).swapaxes(0, -2) for each in (received, model)
    )
    covariance = _covariance(heard - leakage)
    trace = np.einsum("...aa->...", covariance).real[..., None, None]
    covariance = covariance / np.where(trace > 0, trace, 1) + _LOADING * np.eye(antennas)
    strongest = dsp.mean_power(leakage).argmax(axis=-1)[..., None, None]
    steering = dsp.inner(np.take_along_axis(leakage, strongest, axis=-2), leakage)
    weights = np.linalg.solve(covariance, steering[..., None])[..., 0].conj()
    largest = np.abs(weights).max(axis=-1, keepdims=True)
    weights = (weights / np.where(largest > 0, largest, 1)).T.astype(np.complex64)
    return weighted_sum(weights, received), weighted_sum(weights, model)


def least_power_ratio(first: Array, second: Array) -> float:
    """Of these (antennas, samples), in the beam where it is least: a generalised eigenvalue."""
    above, below = (_covariance(each.astype(complex)) for each in (first, second))
    loading = (_LOADING * np.trace(below).real or 1) * np.eye(len(below))
    return float(scipy.linalg.eigvalsh(above + loading, below + loading)[0])


def _covariance(samples: Array) -> Array:
    return np.einsum("...at,...bt->...ab", samples, samples.conj())


@fast.has_twin("leakage")
def weighted_sum(weights: Array, samples: Array) -> Array:
    """Over the antennas of (antennas, ..., samples), with the weights (antennas, ...)."""
    total = weights[0][..., None] * samples[0]
    for weight, own in zip(weights[1:], samples[1:], strict=True):
        total += weight[..., None] * own
    return total
