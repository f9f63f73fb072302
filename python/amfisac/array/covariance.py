"""The noise between the antennas: whitening it, and combining them without a calibration.

Another transmitter reaches all antennas, so it makes their noise correlated. Whitening by the
inverse root of the covariance R then nulls it, and ‖Wz‖² is zᴴR⁻¹z.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.special

from ..checks import Array
from ..numerics import dsp, passes

# A map's covariance is taken from so many of its cells. By Reed, Mallett and Brennan's rule its
# error then costs 16 antennas 0.03 dB.
_TRAINING_CELLS = 2048
# The first round only has to tell the peaks from the noise.
_FIRST_ROUND_STRIDE = 7
# A cell this far over the median holds an echo, and is left out. So is 1% of the noise at most.
_CENSORED = 4.0
# Diagonal loading, for sums in single precision. Each of the two rounds spans 60 dB.
_LOADING = 1e-6
# The beam is trained on so many pairs of slots, and on so many subcarriers of each for an antenna.
_PAIRS, _SUBCARRIERS_PER_ANTENNA = 8, 8
_TINY = np.finfo(np.float32).tiny


def transformed(matrices: Array, values: Array) -> Array:
    """Each map's matrix, (maps, outputs, antennas), applied to its (maps, antennas, ...)."""
    maps, antennas, *rest = values.shape
    sums = passes.sum_rows(matrices, np.ascontiguousarray(values).reshape(maps, 1, antennas, -1))
    return sums.reshape(maps, -1, *rest)


def total_power(values: Array) -> Array:
    """Of (maps, antennas, ...), summed over the antennas."""
    maps, antennas, *rest = values.shape
    if antennas == 1:
        return passes.power(values[:, 0])
    return passes.summed_power(values.reshape(maps, antennas, -1)).reshape(maps, *rest)


def whitening_of(cells: Array) -> tuple[Array, Array]:
    """W for each map without its peaks, and the rank of its covariance.

    An antenna that gives zeros has zeros in W.

    Args:
        cells: (maps, antennas, rows, n), with an empty middle row: the clutter's notch.
    """
    maps, antennas, rows, n = cells.shape
    training = cells.reshape(maps, antennas, -1).take(_training_cells(rows, n), axis=2)
    first = _robust_whitening(np.ascontiguousarray(training[..., ::_FIRST_ROUND_STRIDE]))
    training = transformed(first, training)
    power = total_power(training)
    is_noise = power < _CENSORED * dsp.medians(power)[:, None]
    shares = is_noise / np.maximum(is_noise.sum(axis=1, keepdims=True), 1)
    second, ranks = _inverse_root(_covariance(training, shares))
    return second @ first, ranks


def one_antenna(maps: int) -> tuple[Array, Array]:
    """In place of `whitening_of`, where there is nothing to whiten."""
    return np.ones((maps, 1, 1)), np.ones(maps, int)


def combined_power(whitened: Array, ranks: Array) -> Array:
    """zᴴR⁻¹z of each cell, on the scale of one antenna: (maps, rows, n).

    In noise the sum over A antennas is Gamma(A). Taking −ln of its tail probability makes it
    exponential, and leaves a strong echo's power as it is. So every CFAR test for one antenna holds
    its false-alarm rate, both in noise and in clutter that comes from one direction.
    """
    maps, antennas, rows, n = whitened.shape
    power = total_power(whitened)
    if antennas == 1:
        return power
    medians = dsp.medians(power.reshape(maps, -1).take(_training_cells(rows, n), axis=1))
    for own, median, rank in zip(power, medians, ranks.tolist(), strict=True):
        if rank > 1 and median > 0:
            noise = np.float32(median / scipy.special.gammaincinv(rank, 0.5))
            own -= noise * _log_series(own / noise, rank)
    return np.maximum(power, 0, out=power)


def clutter_beam(Y: Array, X: Array) -> Array:
    """The weights that show the clutter most clearly over the noise: (maps, 1, antennas).

    It is the principal generalised eigenvector of the two covariances. That of the noise comes
    from X₂·Y₁ − X₁·Y₂ of neighbouring slots, in which the clutter cancels whatever its phase does.

    Args:
        Y: Spectra, (maps, antennas, slots, n).
        X: What the channel multiplies in each, (maps, slots, n).
    """
    maps, antennas, slots, n = Y.shape
    if antennas == 1:
        return np.ones((maps, 1, 1))
    firsts = np.linspace(0, slots - 2, _PAIRS).astype(int)
    pairs = np.array([firsts, firsts + 1])
    columns = slice(None, None, n // (_SUBCARRIERS_PER_ANTENNA * antennas) | 1)
    y, x = (_scaled_to_one(each[..., columns][..., pairs, :]) for each in (Y, X[:, None]))
    early = y[:, :, 0] * x[:, :, 1]
    late = y[:, :, 1] * x[:, :, 0]
    phasors = dsp.unit(dsp.inner(early, late).sum(axis=1))
    noise = late - early * phasors[:, None, :, None]
    whitening = _robust_whitening(noise.reshape(maps, antennas, -1))
    heard = transformed(whitening, late.reshape(maps, antennas, -1))
    principal = np.linalg.eigh(_sign_covariance(heard))[1][:, :, -1]
    beams = principal.conj()[:, None] @ whitening
    return beams / np.maximum(np.linalg.norm(beams, axis=2, keepdims=True), _TINY)


def _scaled_to_one(values: Array) -> Array:
    """Each map's, so that products stay within single precision. What is not finite becomes 0."""
    values = np.where(np.isfinite(values), values, 0)
    peaks = np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True)
    return values / np.maximum(peaks, _TINY)


def _robust_whitening(samples: Array) -> Array:
    """Of (maps, antennas, samples). Peaks, bursts and tones count no more than other samples."""
    levels = passes.mean_power(samples)
    balance = np.divide(1, np.sqrt(levels), out=np.zeros(levels.shape), where=levels > 0)
    balanced = samples * balance.astype(np.float32)[:, :, None]
    return _inverse_root(_sign_covariance(balanced))[0] * balance[:, None]


def _sign_covariance(samples: Array) -> Array:
    """The spatial sign covariance: that of the samples' directions alone."""
    power = total_power(samples)
    return _covariance(samples, 1 / (samples.shape[2] * np.maximum(power, np.float32(1e-30))))


def _covariance(samples: Array, weights: Array) -> Array:
    """Σ weight·z·zᴴ in double precision: (maps, antennas, antennas)."""
    weighted = samples * weights.astype(np.float32)[:, None]
    return passes.dot_rows(weighted[:, None], samples.conj()).swapaxes(1, 2).astype(complex)


def _inverse_root(covariance: Array) -> tuple[Array, Array]:
    """The Hermitian one, which changes little from map to map; and the rank."""
    values, vectors = np.linalg.eigh(covariance)
    least = _LOADING * values[:, -1:] + _TINY
    root = (vectors / np.sqrt(np.maximum(values, least))[:, None]) @ vectors.conj().swapaxes(1, 2)
    return root, np.count_nonzero(values > least, axis=1)


def _log_series(power: Array, terms: int) -> Array:
    """ln Σ power^k/k! over k < terms, by Horner's rule. It overwrites `power`."""
    # Single precision ends here, where the logarithm is small beside the power.
    most = (1e36 * math.factorial(terms - 1)) ** (1 / (terms - 1))
    np.minimum(power, np.float32(most), out=power)
    series = np.ones_like(power)
    for k in range(terms - 1, 0, -1):
        series *= power * np.float32(1 / k)
        series += 1
    return np.log(series, out=series)


@lru_cache(maxsize=8)
def _training_cells(rows: int, n: int) -> Array:
    """Spread evenly over a map but for its middle row, by Weyl's sequence along each row."""
    count = _TRAINING_CELLS
    cells = np.arange((rows - 1) * n)
    if len(cells) > count:
        golden = np.arange(count) * (math.sqrt(5) - 1) / 2 % 1
        cells = np.sort(np.arange(count) * (rows - 1) // count * n + (golden * n).astype(int))
    return cells + n * (cells >= rows // 2 * n)
