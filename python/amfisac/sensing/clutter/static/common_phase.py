"""The phase that all echoes share in each row, told from the phase of a mover."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special

from ....checks import Array
from ....numerics import dsp, passes
from ...slow_time import SlowTimeWindow
from ...spectrum import range_taper
from ...stages import only_antenna
from .batch import Batch
from .clean import CLEAR_OF_NOISE
from .climbing import climb, peak_delays
from .interference import STANDARD_ERRORS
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
# A standing echo explains this share of what the leading echo leaves at its delay.
_STANDING_SHARE = 0.7
# A second path has at least this share of the first's power.
_PATH_SHARE = 1e-5
# A direct path has at least this share of the strongest path's power.
_DIRECT_SHARE = 0.01
# Phase and amplitude are compared over this many neighbouring cosine terms.
_BAND_TERMS = 5
# A band this far over the median of them holds a line.
_LINE = 8.0


@dataclass(frozen=True)
class LeadingEcho(Batch):
    """The one response that explains most of each map's rows.

    Attributes:
        factors: Its factor in each row.
        share: Each row's weight.
        with_movers: Its factors before any movers were subtracted.
    """

    rows: Rows
    response: Array
    factors: Array
    share: Array
    with_movers: Array


def is_phase_reference(echo: LeadingEcho) -> Array:
    """In which maps the echo is strong enough for its factors' phases to be of use."""
    rows = echo.rows
    n = rows.power.shape[2]
    energy = passes.dot_rows(rows.power, dsp.power(echo.response).sum(axis=1))
    explained = dsp.medians(dsp.power(echo.factors) * energy)
    noise = dsp.medians(passes.dot_rows(rows.left_power(echo.response, echo.factors), np.ones(n)))
    return explained > PHASE_REFERENCE_CNR * noise / n


def phase_wanders(factors: Array, weights: Array) -> Array:
    """Whether the phase of these factors, (..., rows), varies far more than their amplitude."""
    phase, level = _polar(factors, weights)
    least = _least_ratio(int(np.count_nonzero(weights, axis=-1).max()))
    return _variance(phase, weights) > least * _variance(level, weights)


@lru_cache(maxsize=64)
def _least_ratio(rows: int) -> float:
    return max(_PHASE_OVER_AMPLITUDE, scipy.special.fdtri(rows - 1, rows - 1, 1 - _FALSE_WANDER))


def is_steady(factors: Array, weights: Array) -> Array:
    """Whether a response is there in every row. The mean of a room that turns is not."""
    return _variance(_polar(factors, weights)[1], weights) < _STEADY_LEVEL


def common_phase(echo: LeadingEcho, window: SlowTimeWindow, gate: float) -> tuple[Array, Array]:
    """The phasor to take out of each row, and the maps in whose gate that may mirror a mover.

    Args:
        echo: Its phase wanders, and its rows are weighted against interference.
        gate: The highest Doppler that is reported, in cycles a row, or 0 if all are.
    """
    valid = window.share > 0
    phasors = np.ones(echo.factors.shape, complex)
    moves = leads_by_moving(echo, window)
    mirrors = ~moves
    if not moves.all():
        phase, mirrors[~moves] = _without_movers(echo[~moves], valid, gate)
        phasors[np.ix_(~moves, valid)] = np.exp(1j * phase)
    if not moves.any():
        return phasors, mirrors
    # The mover keeps its Doppler, and may still show a wander that the clutter shares. If that
    # is its own, the clutter will say so once the mover is subtracted.
    weights = echo.share[:, valid]
    times = window.times[valid]
    phase, level = _polar(echo.factors[:, valid], weights)
    phase -= _slope(times, phase, weights)[:, None] * times
    shared = moves & (_variance(phase, weights) > _PHASE_OVER_AMPLITUDE * _variance(level, weights))
    if shared.any():
        phasors[np.ix_(shared, valid)] = np.exp(1j * phase[shared])
        phasors[shared] = _held_still(echo.rows[shared], phasors[shared], window)
    return phasors, mirrors | shared


def leads_by_moving(echo: LeadingEcho, window: SlowTimeWindow, direct_path: bool = True) -> Array:
    """In which maps the leading echo is a mover's, and not the clutter under a common phase.

    Args:
        direct_path: Whether a room must have a path at delay 0, unlike a convoy.
    """
    valid = window.share > 0
    weights = echo.share[:, valid]
    phase = _polar(echo.factors[:, valid], weights)[0]
    turning = _variance(phase, weights) > _SMALL_PHASE**2
    moves = np.zeros(len(phase), bool)
    if not turning.any():
        return moves
    moves[turning] = _something_stands(echo[turning])
    steps = np.diff(phase)
    steady = np.abs(steps.mean(axis=1)) * np.sqrt(steps.shape[1]) > STANDARD_ERRORS * steps.std(
        axis=1
    )
    cycles = np.abs(_slope(window.times[valid], phase, weights)) * window.rows / (2 * np.pi)
    like_a_mover = turning & ~moves & steady & (cycles > _SLOW_TURN)
    if like_a_mover.any():
        moves[like_a_mover] = ~_is_room(echo[like_a_mover], direct_path)
    return moves


def _slope(times: Array, phase: Array, weights: Array) -> Array:
    centred = times - _mean(times, weights)
    return (weights * centred * phase).sum(axis=1) / (weights * centred**2).sum(axis=1)


def _held_still(rows: Rows, phasors: Array, window: SlowTimeWindow) -> Array:
    """These phasors with the slow trend that went out with a mover's Doppler, from the clutter."""

    def standing_energy(dopplers: Array) -> Array:
        matches = window.weights * (phasors * window.phasors(dopplers.T)).conj()
        sums = np.array([passes.sum_rows(each[:, None], rows.correlation) for each in matches])
        return dsp.power(sums).sum(axis=(2, 3)).T

    return phasors * window.phasors(climb(standing_energy, np.zeros(len(phasors))))


def _polar(factors: Array, weights: Array) -> tuple[Array, Array]:
    """The unwrapped phase and the logarithm of the magnitude."""
    factors = np.where(weights > 0, factors, 1)
    return dsp.unwrap(np.angle(factors).astype(float)), np.log(np.abs(factors) + 1e-9, dtype=float)


def _mean(values: Array, weights: Array) -> Array:
    """Along the last axis, which is kept."""
    return (weights * values).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)


def _variance(values: Array, weights: Array) -> Array:
    return _mean((values - _mean(values, weights)) ** 2, weights)[..., 0]


def _something_stands(echo: LeadingEcho) -> Array:
    """Whether an echo stands still while the leading one turns, which is then a mover."""
    share = echo.share
    factors = echo.factors
    # What the leading echo's fit leaves of a constant.
    constant = 1 - factors * _mean(factors.conj(), share) / _mean(dsp.power(factors), share)
    left = only_antenna(echo.rows.without(echo.response, factors).correlation, axis=1)
    by_delay = dsp.delay_sums(left)
    explained = dsp.power(passes.sum_rows(constant.conj(), by_delay))
    explained = explained / (share * dsp.power(constant)).sum(axis=1, keepdims=True)
    inverse = np.divide(1, share, out=np.zeros(share.shape), where=share > 0)
    total = passes.sum_rows(inverse, passes.power(by_delay))
    return (explained > _STANDING_SHARE * total).any(axis=1)


def _is_room(echo: LeadingEcho, direct_path: bool) -> Array:
    """Several paths that turn together are a carrier offset's work."""
    spectrum = echo.rows.spectrum
    response = only_antenna(echo.response, axis=1)
    by_delay = dsp.power(dsp.delay_sums(_other_paths(response, spectrum) * spectrum))
    strongest = (np.abs(response) * spectrum).sum(axis=1) ** 2
    least = np.maximum(CLEAR_OF_NOISE * dsp.medians(by_delay), _PATH_SHARE * strongest)
    profile = dsp.power(dsp.delay_sums(response * range_taper(spectrum)))
    has_direct_path = profile[:, 0] > _DIRECT_SHARE * profile.max(axis=1)
    return (by_delay.max(axis=1) > least) & (has_direct_path | (not direct_path))


def _other_paths(responses: Array, spectrum: Array) -> Array:
    """Each response, (maps, n), without what lies in the range cell of its strongest path."""
    matched = responses.astype(complex) * spectrum
    peaks = peak_delays(matched, np.abs(dsp.delay_sums(matched)).argmax(axis=1))
    cell = passes.delay_response(spectrum.shape[1], peaks[:, None] + (-0.5, 0, 0.5))
    gram = np.einsum("mjf,mkf->mjk", cell.conj() * spectrum[:, None], cell)
    # The loading serves a spectrum of fewer subcarriers than there are gains.
    gram += 1e-12 * gram[:, :1, :1] * np.eye(3)
    gains = dsp.hermitian_inverse(gram) @ dsp.inner(cell, matched[:, None])[..., None]
    return responses - (gains * cell).sum(axis=1)


def _without_movers(echo: LeadingEcho, valid: Array, gate: float) -> tuple[Array, Array]:
    """The phase of the valid rows, without that of movers in the strongest path's cell.

    Following theirs would mirror their Doppler. They show as lines in the amplitude's spectrum.
    At those frequencies the phase comes from the other paths, if no mover shares their cells.
    Otherwise it is left alone, unless the wander is far stronger than the movers.

    Returns:
        The phase, and the maps in which it is followed within the gate.
    """
    weights = echo.share[:, valid]
    terms, phase_power, level_power = _cosine_terms(echo.factors[:, valid], weights)
    lines = _lines(level_power)
    chosen = lines.any(axis=1)
    if not chosen.any():
        return scipy.fft.idct(terms, norm="ortho"), ~chosen
    # Where the movers outweigh it all over the gate, following it between their lines would only
    # cut holes into the ridge that it leaves, and the detector could not tell that ridge's level.
    count = lines.shape[1]
    band = lines | (np.arange(count) < 2 * gate * count + _BAND_TERMS * bool(gate))
    movers = _cosine_terms(echo.with_movers[:, valid], weights)[2] if gate else level_power
    is_mild = dsp.inner(band, phase_power) < _PHASE_OVER_AMPLITUDE * dsp.inner(band, movers)
    left_alone = lines & (phase_power < _PHASE_OVER_AMPLITUDE * level_power)
    left_alone |= band & is_mild[:, None]
    others, _, others_level = _cosine_terms(_other_factors(echo[chosen], valid), weights[chosen])
    noise = dsp.medians(others_level)
    wander = dsp.inner(band, phase_power - level_power)[chosen] / band[chosen].sum(axis=1)
    wander = np.where(is_mild[chosen], dsp.medians(phase_power[chosen]), wander)
    others_tell = (noise < wander) & ~(_lines(others_level) & lines[chosen]).any(axis=1)
    own = terms[chosen]
    terms[chosen] = np.where(
        others_tell[:, None], np.where(lines[chosen], others, own), own * ~left_alone[chosen]
    )
    is_followed = np.ones(len(terms), bool)
    is_followed[chosen] = others_tell | ~(is_mild[chosen] & bool(gate))
    return scipy.fft.idct(terms, norm="ortho"), is_followed


def _cosine_terms(factors: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Those of the phase, and the smoothed powers of the phase's and of the amplitude's."""
    phase, level = _polar(factors, weights)
    level = (level - _mean(level, weights)) * np.sqrt(weights)
    terms = scipy.fft.dct(np.array([phase, level]), norm="ortho")
    terms[0, :, 0] = 0
    phase_power, level_power = scipy.ndimage.uniform_filter1d(terms**2, _BAND_TERMS)
    return terms[0], phase_power, level_power


def _lines(power: Array) -> Array:
    return power > _LINE * dsp.medians(power)[:, None]


def _other_factors(echo: LeadingEcho, valid: Array) -> Array:
    """In the valid rows, the factors of the paths outside the strongest one's cell."""
    others = _other_paths(only_antenna(echo.response, axis=1), echo.rows.spectrum)
    left = echo.rows.without(echo.response, echo.factors)
    return (echo.factors + left.factors(others[:, None], np.ones(others.shape[1])))[:, valid]
