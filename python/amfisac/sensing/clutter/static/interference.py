"""Weights against another transmitter: its tone spoils subcarriers, and its bursts spoil rows."""

from functools import lru_cache

import numpy as np
import scipy.special

from ....checks import Array
from ....numerics import dsp, passes
from .rows import Rows

# Noise alone is taken for interference this seldom, so that it leaves every weight at 1.
_FALSE_WEIGHT = 1e-7
# Nor is a smaller excess worth a weight, however sure.
_LEAST_EXCESS = 1.5
# A row whose median over delay is under this share of its mean holds an echo, not a burst.
_SPREAD_SHARE = 0.5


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
    raised, weights = counted & (powers > excess.reshape(np.shape(samples)) * usual), 1.0 * counted
    return np.divide(usual, powers, out=weights, where=raised) if raised.any() else weights


@lru_cache(maxsize=256)
def _clear_excess(samples: int) -> float:
    samples = max(samples, 1)
    return max(scipy.special.gammainccinv(samples, _FALSE_WEIGHT) / samples, _LEAST_EXCESS)


def interference_weights(
    rows: Rows,
    clutter: tuple[Array, Array | None],
    valid: Array,
    used: Array,
    earlier: tuple[Array, Array] | None = None,
) -> tuple[Array, Array]:
    """The weights of the rows and of the subcarriers, from what the clutter leaves.

    Args:
        clutter: Its response, and its factor in each row if that varies.
        valid, used: Which rows and which subcarriers hold anything.
        earlier: Weights to measure under, so that a tone hides no burst and a burst no tone.
    """
    power = rows.left_power(*clutter)
    by_row, by_subcarrier = earlier or (valid, used)
    count, width = (each.sum(axis=-1, keepdims=True) for each in (valid, used))
    by_row = inverse_variance(passes.dot_rows(power, by_subcarrier), valid, width)
    if (raised := valid & (by_row < 1)).any():
        response, band = (
            np.broadcast_to(each[..., None, :], power.shape)[raised]
            for each in (clutter[0], by_subcarrier)
        )
        if clutter[1] is not None:
            response = response * clutter[1][raised][:, None]
        root = np.sqrt(rows.power[raised])
        whitened = np.divide(rows.correlation[raised], root, where=root > 0, out=root + 0j)
        by_delay = dsp.power(dsp.delay_sums((whitened - root * response) * np.sqrt(band)))
        echo = np.median(by_delay, axis=1) / np.log(2) < _SPREAD_SHARE * by_delay.mean(axis=1)
        by_row[raised] = np.where(echo, 1, by_row[raised])
    by_subcarrier = inverse_variance(passes.sum_rows(by_row, power), used, count)
    return by_row, by_subcarrier
