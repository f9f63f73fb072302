"""The phase that all echoes share in each row, told from the phase of a mover."""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special

from ....checks import Array
from ....numerics import dsp, passes
from ...slow_time import SlowTimeWindow
from ...spectrum import range_taper
from .movers import climb, peak_delay
from .rows import Rows

# Weaker clutter than this, summed over a slot, makes too noisy a phase reference.
PHASE_REFERENCE_CNR = 30.0
# A mover in the clutter's cell varies its phase and its amplitude alike. Oscillators vary the
# phase alone, which counts from this ratio of variances.
_PHASE_OVER_AMPLITUDE = 4.0
# A short map needs a higher ratio, so that noise passes for wander only this seldom.
_FALSE_WANDER = 1e-4
# The logarithm of a steady magnitude varies less than this. That of noise has 0.41.
_STEADY_LEVEL = 0.1
# Under this RMS phase in radians, a mover is not made to stand still by following it.
_SMALL_PHASE = 0.3
# A slower turn, in cycles a map, would leave a mover in the notch anyway.
_SLOW_TURN = 0.75
# A turn is steady if its mean step is this many standard errors.
_STEADY_TURN = 4.0
# A standing echo explains this share of what the leading echo leaves at its delay.
_STANDING_SHARE = 0.7
# A second path stands this far over the median of a response's profile, and has this share of
# the first's power.
_PATH, _PATH_SHARE = 30.0, 1e-5
# A direct path has at least this share of the strongest path's power.
_DIRECT_SHARE = 0.01
# Phase and amplitude are compared over this many neighbouring cosine terms.
_BAND_TERMS = 5
# A band this far over the median of them holds a line.
_LINE = 8.0


def is_phase_reference(rows: Rows, leading: Array, factors: Array) -> bool:
    """Whether the leading response is strong enough for its factors' phases to be of use."""
    explained = dsp.median(dsp.power(factors) * passes.dot_rows(rows.power, dsp.power(leading)))
    noise = dsp.median(passes.dot_rows(rows.left_power(leading, factors), np.ones(len(leading))))
    return bool(explained > PHASE_REFERENCE_CNR * noise / len(leading))


def phase_wanders(factors: Array, weights: Array) -> Array:
    """Whether the phase of these factors, (..., rows), varies far more than their amplitude."""
    phase, level = _polar(factors, weights)
    least = _least_ratio(np.count_nonzero(weights))
    return _variance(phase, weights) > least * _variance(level, weights)


@lru_cache(maxsize=64)
def _least_ratio(rows: int) -> float:
    return max(_PHASE_OVER_AMPLITUDE, scipy.special.fdtri(rows - 1, rows - 1, 1 - _FALSE_WANDER))


def is_steady(factors: Array, weights: Array) -> bool:
    """Whether a response is there in every row. The mean of a room that turns is not."""
    return bool(_variance(_polar(factors, weights)[1], weights) < _STEADY_LEVEL)


def common_phase(
    rows: Rows, leading: Array, factors: Array, window: SlowTimeWindow
) -> Array | None:
    """The phase factor to take out of each row, or None if the clutter stands still as it is.

    Args:
        rows: Weighted against interference.
        leading, factors: The response that explains most of them, and its factor in each row,
            whose phase wanders.
    """
    valid = window.share > 0
    if not leads_by_moving(rows, leading, factors, window):
        return _turns(_without_movers(rows, leading, factors, window), valid)
    # The mover keeps its Doppler, and may still show a wander that the clutter shares. If that
    # is its own, the clutter will say so once the mover is subtracted.
    weights, times = window.share[valid], window.times[valid]
    phase, level = _polar(factors[valid], weights)
    phase -= _slope(times, phase, weights) * times
    if _variance(phase, weights) <= _PHASE_OVER_AMPLITUDE * _variance(level, weights):
        return None
    return _held_still(rows, _turns(phase, valid), window)


def leads_by_moving(
    rows: Rows, leading: Array, factors: Array, window: SlowTimeWindow, direct_path: bool = True
) -> bool:
    """Whether the leading response is a mover's, and not the clutter under a common phase.

    Args:
        direct_path: Whether a room must have a path at delay 0, unlike a convoy.
    """
    valid = window.share > 0
    weights, times = window.share[valid], window.times[valid]
    phase = _polar(factors[valid], weights)[0]
    if _variance(phase, weights) <= _SMALL_PHASE**2:
        return False
    if _something_stands(rows, leading, factors, window):
        return True
    steps = np.diff(phase)
    steady = abs(steps.mean()) * np.sqrt(len(steps)) > _STEADY_TURN * steps.std()
    fast = abs(_slope(times, phase, weights)) * window.rows > 2 * np.pi * _SLOW_TURN
    return bool(steady and fast and not _is_room(rows, leading, direct_path))


def _slope(times: Array, phase: Array, weights: Array) -> float:
    centred = times - weights @ times / weights.sum()
    return float((weights * centred) @ phase / (weights @ centred**2))


def _turns(phase: Array, valid: Array) -> Array:
    turns = np.ones(len(valid), dtype=complex)
    turns[valid] = np.exp(1j * phase)
    return turns


def _held_still(rows: Rows, turns: Array, window: SlowTimeWindow) -> Array:
    """These turns with the slow trend that went out with a mover's Doppler, from the clutter."""

    def standing_energy(dopplers: Array) -> Array:
        match = window.weights * (turns * window.phasors(dopplers)).conj()
        return dsp.power(passes.sum_rows(match, rows.correlation)).sum(axis=1)

    return turns * window.phasors(climb(standing_energy, 0))


def _polar(factors: Array, weights: Array) -> tuple[Array, Array]:
    """The unwrapped phase and the logarithm of the magnitude."""
    factors = np.where(weights > 0, factors, 1)
    return dsp.unwrap(np.angle(factors).astype(float)), np.log(np.abs(factors) + 1e-9, dtype=float)


def _variance(values: Array, weights: Array) -> Array:
    weights = weights / weights.sum(axis=-1, keepdims=True)
    mean = (weights * values).sum(axis=-1, keepdims=True)
    return (weights * (values - mean) ** 2).sum(axis=-1)


def _something_stands(rows: Rows, leading: Array, factors: Array, window: SlowTimeWindow) -> bool:
    """Whether an echo stands still while the leading one turns, which is then a mover."""
    share = window.share
    # What the leading echo's fit leaves of a constant.
    constant = 1 - factors * (share @ factors.conj()) / (share @ dsp.power(factors))
    by_delay = dsp.delay_sums(rows.without(leading, factors).correlation)
    explained = dsp.power(dsp.sum_rows(constant.conj(), by_delay)) / (share @ dsp.power(constant))
    total = np.divide(1, share, out=np.zeros_like(share), where=share > 0) @ dsp.power(by_delay)
    return bool(np.any(explained > _STANDING_SHARE * total))


def _is_room(rows: Rows, leading: Array, direct_path: bool) -> bool:
    """Several paths that turn together are a carrier offset's work."""
    spectrum = rows.spectrum
    by_delay = dsp.power(dsp.delay_sums(_other_paths(leading, spectrum) * spectrum))
    least = max(_PATH * dsp.median(by_delay), _PATH_SHARE * (np.abs(leading) @ spectrum) ** 2)
    profile = dsp.power(dsp.delay_sums(leading * range_taper(spectrum)))
    return (
        profile[0] > _DIRECT_SHARE * profile.max() or not direct_path
    ) and by_delay.max() > least


def _other_paths(response: Array, spectrum: Array) -> Array:
    """The response without what lies in the range cell of its strongest path."""
    n, root = len(response), np.sqrt(spectrum)
    nearest = int(np.argmax(np.abs(dsp.delay_sums(response * spectrum))))
    peak = peak_delay(response * spectrum, nearest)
    cell = passes.delay_response(n, peak + np.array([-0.5, 0, 0.5])).T
    gains = np.linalg.lstsq(cell * root[:, None], response * root, rcond=None)[0]
    return response - cell @ gains


def _without_movers(rows: Rows, leading: Array, factors: Array, window: SlowTimeWindow) -> Array:
    """The phase of the valid rows, without that of movers in the strongest path's cell.

    Following theirs would mirror their Doppler. They show as lines in the amplitude's spectrum.
    At those frequencies the phase comes from the other paths, or is left alone if there are none.
    """
    valid = window.share > 0
    weights = window.share[valid]
    phase, level = _polar(factors[valid], weights)
    level = (level - weights @ level / weights.sum()) * np.sqrt(weights)
    terms = scipy.fft.dct(np.array([phase, level]), norm="ortho")
    terms[0, 0] = 0
    phase_power, level_power = scipy.ndimage.uniform_filter1d(terms**2, _BAND_TERMS)
    if (lines := level_power > _LINE * dsp.median(level_power)).any():
        others = _other_paths(leading, rows.spectrum)
        left = rows.without(leading, factors).factors(others, np.ones(len(others)))
        error = scipy.fft.dct(np.angle(1 + left[valid] / factors[valid]), norm="ortho")
        if dsp.median(error**2) < level_power[lines].mean():
            terms[0, lines] += error[lines]
        else:
            terms[0, lines & (phase_power < _PHASE_OVER_AMPLITUDE * level_power)] = 0
    return scipy.fft.idct(terms[0], norm="ortho")
