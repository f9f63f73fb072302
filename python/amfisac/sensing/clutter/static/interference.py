"""Weights against another transmitter: its tone spoils subcarriers, and its bursts spoil rows."""

from functools import lru_cache

import numpy as np
import scipy.special

from ....checks import Array
from ....numerics import dsp, fourier, passes
from .rows import TINY, Rows

# Of iteratively reweighted least squares. Each lowers what leaks into a fit by 15 to 20 dB.
WEIGHT_ROUNDS = 3
# An estimate is taken to be off by at most so many standard errors.
STANDARD_ERRORS = 4.0
# Noise alone is taken for interference this seldom, so that it leaves every weight at 1.
_FALSE_WEIGHT = 1e-7
# Nor is a smaller excess worth a weight, however sure.
_LEAST_EXCESS = 1.5
# A row whose median over delay is under this share of its mean holds an echo, not a burst.
_SPREAD_SHARE = 0.5
# A radio's own distortion makes a small burst in most maps. Weights are worth their time once
# bursts raise the floor by this factor, 0.2 dB. A tone always is: it can fall into one row.
WORTH_WEIGHTS = 1.05
# Beside a strong mover it takes 1 dB, since uneven weights spread that over all Dopplers.
WORTH_SIDELOBES = 1.26


def inverse_variance(powers: Array, counted: Array, samples: Array | int) -> Array:
    """1 for the usual power, and its share of any that is clearly higher; 0 where not `counted`.

    Args:
        powers: (..., count), each a mean of `samples` exponential values: a number, or (..., 1).
    """
    middles = (counted.sum(axis=-1) // 2).ravel().tolist()
    ordered = np.where(counted, powers, np.inf).reshape(len(middles), -1)
    ordered.partition(list(set(middles)))
    usual = ordered[range(len(middles)), middles].reshape(*powers.shape[:-1], 1)
    excess = np.array(list(map(_clear_excess, np.ravel(samples).tolist())))
    raised = counted & (powers > excess.reshape(np.shape(samples)) * usual)
    weights = 1.0 * counted
    return np.divide(usual, powers, out=weights, where=raised) if raised.any() else weights


@lru_cache(maxsize=256)
def _clear_excess(samples: int) -> float:
    samples = max(samples, 1)
    return max(scipy.special.gammainccinv(samples, _FALSE_WEIGHT) / samples, _LEAST_EXCESS)


def has_bursts(by_row: Array, taper: Array | float = 1.0, worth: float = WORTH_WEIGHTS) -> Array:
    """In which maps these weights of the rows gain enough, if the rows are summed under a taper."""
    noise = np.divide(taper**2, by_row, out=np.zeros(by_row.shape), where=by_row > 0)
    return noise.sum(axis=1) > worth * (taper**2 * (by_row > 0)).sum(axis=1)


def has_interference(by_row: Array, by_subcarrier: Array, used: Array) -> Array:
    """In which maps any of the `interference_weights` do."""
    return has_bursts(by_row) | (by_subcarrier != used).any(axis=1)


def interference_weights(
    rows: Rows,
    response: Array,
    factors: Array | None,
    valid: Array,
    used: Array,
    earlier: tuple[Array, Array] | None = None,
) -> tuple[Array, Array]:
    """The weights of the rows and of the subcarriers, from what the clutter leaves.

    Args:
        response, factors: The clutter's, and its factor in each row if that varies.
        valid, used: Which rows and which subcarriers hold anything.
        earlier: Weights to measure under, so that a tone hides no burst and a burst no tone.
    """
    power = rows.left_power(response, factors)
    by_row, by_subcarrier = earlier or (valid, used)
    count, width = (each.sum(axis=-1, keepdims=True) for each in (valid, used))
    by_row = inverse_variance(passes.dot_rows(power, by_subcarrier), valid, width)
    if (raised := valid & (by_row < 1)).any():
        maps = np.nonzero(raised)[0]
        clutter = response[maps]
        if factors is not None:
            clutter = clutter * factors[raised][:, None, None]
        sent = rows.power[raised][:, None]
        left = rows.correlation.swapaxes(1, 2)[raised] - sent * clutter
        left *= np.sqrt(by_subcarrier.astype(np.float32)[maps, None] / (sent + np.float32(TINY)))
        echo = _is_echo(passes.power(fourier.planned(left.shape[2]).delay_sums(left)))
        by_row[raised] = np.where(echo, 1, by_row[raised])
    by_subcarrier = inverse_variance(passes.sum_rows(by_row, power), used, count)
    if (raised := used & (by_subcarrier < 1)).any():
        maps, columns = np.nonzero(raised)
        echo = _follows(power[maps, :, columns], rows.power[maps, :, columns], by_row[maps])
        if echo.any():
            # So does the noise of a reference antenna, but that has no Doppler.
            maps = maps[echo]
            columns = columns[echo]
            sent = rows.power[maps, None, :, columns]
            clutter = response[maps, :, columns, None]
            if factors is not None:
                clutter = clutter * factors[maps, None]
            left = rows.correlation[maps, :, :, columns] - sent * clutter
            left *= np.sqrt(by_row[maps, None] / (sent + TINY))
            echo[echo] = _is_echo(dsp.power(dsp.fft(left)))
        by_subcarrier[raised] = np.where(echo, 1, by_subcarrier[raised])
    return by_row, by_subcarrier


def _follows(left: Array, sent: Array, weights: Array) -> Array:
    """Whether each series of powers clearly correlates with what was sent, as echoes do."""
    total = weights.sum(axis=1)
    left, sent = (each - (dsp.inner(weights, each) / total)[:, None] for each in (left, sent))
    variances = dsp.inner(weights, left**2) * dsp.inner(weights, sent**2)
    return dsp.inner(weights, left * sent) > STANDARD_ERRORS * np.sqrt(variances / total)


def _is_echo(cells: Array) -> Array:
    """Whether the power of each (antennas, cells) lies in few cells.

    Noise on one antenna has a median of ln 2 times its mean, and on several a higher one.
    """
    cells = cells.sum(axis=1)
    limit = _SPREAD_SHARE * np.log(2) * cells.mean(axis=1, keepdims=True)
    return 2 * (cells < limit).sum(axis=1) > cells.shape[1]
