"""The phase that all echoes share in each row, told from the phase of a mover."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ... import dsp
from ...checks import Array
from ..aperture import Aperture
from .movers import fit_delay
from .rows import Rows

# Weaker clutter than this, summed over a slot, makes too noisy a phase reference.
PHASE_REFERENCE_CNR = 30.0
# A mover in the clutter's cell varies its phase and its amplitude alike. Oscillators vary the
# phase alone, which counts from this ratio of variances.
_PHASE_OVER_AMPLITUDE = 4.0
# Under this RMS phase in radians, a mover is not made to stand still by following it.
_SMALL_PHASE = 0.3
# A slower turn, in cycles a map, would leave a mover in the notch anyway.
_SLOW_TURN = 0.75
# A turn is steady if its mean step is this many standard errors.
_STEADY_TURN = 4.0
# A standing echo explains this share of what the leading echo leaves at its delay.
_STANDING_SHARE = 0.7
# An echo with this share of its energy at one delay is one reflector, and no room.
_ONE_PATH = 0.99
# Phase and amplitude are compared over this many neighbouring cosine terms.
_BAND_TERMS = 5


def phase_wanders(factors: Array, weights: Array) -> Array:
    """Whether the phase of these factors, (..., rows), varies far more than their amplitude."""
    phase, level = _polar(factors, weights)
    return _variance(phase, weights) > _PHASE_OVER_AMPLITUDE * _variance(level, weights)


def common_phase(rows: Rows, leading: Array, factors: Array, aperture: Aperture) -> Array | None:
    """The phase factor to take out of each row, or None if the clutter stands still as it is.

    Args:
        rows: Weighted against interference.
        leading, factors: The response that explains most of them, and its factor in each row.
    """
    if not phase_wanders(factors, aperture.share):
        return None
    valid = aperture.share > 0
    weights, times = aperture.share[valid], aperture.times[valid]
    phase, level = _polar(factors[valid], weights)
    if _variance(phase, weights) > _SMALL_PHASE**2:
        if _something_stands(rows, leading, factors, aperture):
            return None
        slope = np.polyfit(times, phase, 1, w=np.sqrt(weights))[0]
        steps = np.diff(phase)
        steady = abs(steps.mean()) * np.sqrt(len(steps)) > _STEADY_TURN * steps.std()
        fast = abs(slope) * aperture.rows > 2 * np.pi * _SLOW_TURN
        if steady and fast and not _is_room(leading * rows.power.sum(axis=0), rows):
            # The leading echo is a mover: it keeps its Doppler, and may still show the wander.
            phase = phase - slope * times
            if _variance(phase, weights) <= _PHASE_OVER_AMPLITUDE * _variance(level, weights):
                return None
    turns = np.ones(aperture.rows, dtype=complex)
    turns[valid] = np.exp(1j * _without_movers(phase, level, weights))
    return turns


def _polar(factors: Array, weights: Array) -> tuple[Array, Array]:
    """The unwrapped phase and the logarithm of the magnitude."""
    factors = np.where(weights > 0, factors, 1)
    return np.unwrap(np.angle(factors).astype(float)), np.log(np.abs(factors) + 1e-9, dtype=float)


def _variance(values: Array, weights: Array) -> Array:
    weights = weights / weights.sum(axis=-1, keepdims=True)
    mean = (weights * values).sum(axis=-1, keepdims=True)
    return (weights * (values - mean) ** 2).sum(axis=-1)


def _something_stands(rows: Rows, leading: Array, factors: Array, aperture: Aperture) -> bool:
    """Whether an echo stands still while the leading one turns, which is then a mover."""
    share = aperture.share
    # What the leading echo's fit leaves of a constant.
    constant = 1 - factors * (share @ factors.conj()) / (share @ dsp.power(factors))
    by_delay = dsp.delay_sums(rows.without(leading, factors).correlation)
    explained = dsp.power(constant.conj() @ by_delay) / (share @ dsp.power(constant))
    total = np.divide(1, share, out=np.zeros_like(share), where=share > 0) @ dsp.power(by_delay)
    return bool(np.any(explained > _STANDING_SHARE * total))


def _is_room(correlation: Array, rows: Rows) -> bool:
    """Several paths that turn together, the strongest at delay 0, are a carrier offset's work."""
    spectrum = rows.power.sum(axis=0)
    peak = int(np.argmax(np.abs(dsp.delay_sums(correlation))))
    delay = fit_delay(correlation, peak)
    at_peak = abs(correlation @ dsp.delay_response(len(spectrum), -delay)) ** 2 / spectrum.sum()
    energy = np.sum(dsp.power(correlation) / np.maximum(spectrum, 1e-9))
    return min(peak, len(spectrum) - peak) <= 1 and at_peak < _ONE_PATH * energy


def _without_movers(phase: Array, level: Array, weights: Array) -> Array:
    """The phase less those of its frequencies at which the amplitude varies as much.

    A mover in the clutter's cell is there, and following it would mirror its Doppler.
    """
    level = (level - weights @ level / weights.sum()) * np.sqrt(weights)
    phase_terms, level_terms = scipy.fft.dct(np.stack([phase, level]), norm="ortho")
    phase_terms[0] = 0
    phase_power, level_power = scipy.ndimage.uniform_filter1d(
        np.stack([phase_terms, level_terms]) ** 2, _BAND_TERMS
    )
    phase_terms[phase_power < _PHASE_OVER_AMPLITUDE * level_power] = 0
    return scipy.fft.idct(phase_terms, norm="ortho")
