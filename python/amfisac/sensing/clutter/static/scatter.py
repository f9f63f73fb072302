"""Weights against the sidelobes that random data gives to any number of movers.

Movers of the total power m add m·|X|² to the noise σ² on each subcarrier of each slot. The adaptive
matched filter then weights by 1/(σ² + m·|X|²), which goes from the matched filter to the
reciprocal filter as m grows. Here `scatter` is m/σ².
"""

import numpy as np

from ....checks import Array
from ....numerics import dsp, passes
from ....signal.subcarriers import occupied
from ...slow_time import SlowTimeWindow
from .interference import STANDARD_ERRORS, WEIGHT_ROUNDS
from .rows import TINY, Rows

# Within rows, so many pairs of slots are compared, each on about as many subcarriers.
_PAIRS = 32


def regress_scatter(residual: Array, sent: Array, counted: Array) -> Array:
    """m/σ² of each map, from residual = σ² + m·sent by iteratively reweighted least squares.

    Strong movers can leave σ² too small to measure. Taking it too low then costs little, and too
    high leaves their sidelobes, so its lower confidence bound is used.

    Args:
        residual, sent: Powers, (maps, cells).
        counted: How much each cell counts, from 0 to 1.
    """
    counted = counted.astype(float)
    count = np.maximum(counted.sum(axis=1), 1)
    level = dsp.inner(counted, sent) / count + TINY
    sent = sent / level[:, None]
    knee = np.ones(len(sent))  # σ²/m, in units of the mean sent power.
    for _ in range(WEIGHT_ROUNDS):
        # An exponential value's variance is the square of its mean.
        weights = counted / (knee[:, None] + sent) ** 2
        total = weights.sum(axis=1) + TINY
        mean_sent = dsp.inner(weights, sent) / total
        mean_residual = dsp.inner(weights, residual) / total
        centred = sent - mean_sent[:, None]
        weights *= centred
        spread = dsp.inner(weights, centred) + TINY
        slope = dsp.inner(weights, residual) / spread
        rises = slope > 0
        slope = np.where(rises, slope, np.inf)
        noise = np.maximum(mean_residual / slope - mean_sent, 0)
        error = (noise + mean_sent) / (knee + mean_sent)
        error *= np.sqrt(1 / total + mean_sent**2 / spread)
        knee = np.where(rises, np.minimum(noise + error, count), knee)
    # The weakest of so many cells has about 1/count of the mean power, and none tells of less.
    least_knee = np.maximum(noise - STANDARD_ERRORS / 2 * error, 1 / count)
    return rises / (least_knee * level)


def scatter_within_rows(Y: Array, X: Array, weights: Array, phasors: Array) -> float:
    """m/σ² for what changes from slot to slot within rows, or 0 if nothing clearly does.

    What is steady within a row scatters alike in all its slots, and is left to `against_scatter`.
    X₂·Y₁ − X₁·Y₂ of two slots cancels it, so no estimate of the clutter is needed.

    Args:
        Y, X: Spectra, (rows·slots, n).
        weights, phasors: Each slot's weight and common phase, (rows, slots).
    """
    rows, length = weights.shape
    pair = np.arange(_PAIRS)
    start = pair * rows // _PAIRS * length
    # Slots that mirror each other in their row differ by twice their distance from its mean.
    place = pair * max(length // 2 // _PAIRS, 1) % (length // 2)
    slots = np.array([start + place, start + length - 1 - place])
    slots = slots[:, (weights.ravel()[slots] == 1).all(axis=0)]
    if slots.shape[1] < 2:
        return 0.0
    columns = slice(None, None, Y.shape[1] // _PAIRS | 1)
    x = X[slots, columns].astype(complex)
    y = Y[slots, columns] * phasors.ravel()[slots, None].conj()
    power = dsp.power(x)
    both = power[0] + power[1] + TINY * power.mean()
    residual = dsp.power(x[1] * y[0] - x[0] * y[1]) / both
    sent = 4 * power[0] * power[1] / both
    if not _rises_with(residual, sent):
        return 0.0
    counted = np.broadcast_to(occupied(power.sum(axis=(0, 1))), sent.shape)
    unit = power.mean()
    cells = (each.reshape(1, -1) for each in (residual, sent / unit, counted))
    return float(regress_scatter(*cells)[0] / unit)


def _rises_with(residual: Array, sent: Array) -> bool:
    """Whether the two clearly correlate in time. Each subcarrier counts alike, even a tone's."""
    tiny = np.finfo(float).tiny
    relative = residual / (residual.sum(axis=0) + tiny) - 1 / len(residual)
    change = sent / (sent.sum(axis=0) + tiny) - 1 / len(sent)
    products = (relative * change)[:, occupied(sent.sum(axis=0))]
    return bool(products.sum() > STANDARD_ERRORS * np.sqrt((products**2).sum()))


def fluctuation(rows: Rows, share: Array) -> Array:
    """The variance of |X|² in time over its squared mean, in each map.

    A mover scatters this share of its power over the map.
    """
    expected = share[:, :, None] * (rows.spectrum / share.sum(axis=1, keepdims=True))[:, None]
    change = (rows.power - expected.astype(np.float32)).reshape(len(share), -1)
    steady = (share**2).sum(axis=1) / share.sum(axis=1) ** 2 * (rows.spectrum**2).sum(axis=1)
    return passes.mean_power(change) * change.shape[1] / steady


def against_scatter(rows: Rows, share: Array, window: SlowTimeWindow) -> Rows:
    """These rows without clutter, weighted by 1/(σ² + m·|X|²).

    Args:
        share: Each row's gain for an echo, (maps, rows). The weights keep it as it is.
    """
    count, length, n = rows.power.shape
    # One piece of a large map is sample enough.
    some = slice(None, None, (length * n - 1) // dsp.PIECE_SAMPLES + 1)
    sample = Rows(rows.correlation[:, :, some], rows.power[:, some])
    # A row scatters into the map as much as the Doppler window lets it.
    windowed = (share > 0) * (window.weights / window.weights.max()) ** 2
    counted = windowed[:, some, None] * occupied(rows.spectrum)[:, None]
    cells = (each.reshape(count, -1) for each in (sample.left_power(), sample.power, counted))
    scatter = regress_scatter(*cells)
    by_row = scatter[:, None] * share.max(axis=1, keepdims=True) / np.where(share > 0, share, 1)
    weights = 1 / (1 + by_row.astype(np.float32)[:, :, None] * rows.power)
    kept = np.einsum("mrf,mrf->m", weights, rows.power) / rows.spectrum.sum(axis=1)
    weights /= kept[:, None, None]
    return Rows(rows.correlation * weights[:, None], rows.power * weights)
