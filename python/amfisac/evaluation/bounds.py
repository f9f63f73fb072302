"""What an ideal receiver achieves on a point target in white noise."""

import math

import numpy as np
import scipy.special

from ..array.geometry import AntennaArray
from ..checks import Array
from ..numerics import dsp
from ..sensing.layout import MapLayout

# The shape of the gamma law that a slowly fluctuating echo's power follows.
_GAMMA_SHAPES = {"swerling1": 1, "swerling3": 2}
_AZIMUTH_STEP_DEG = 1e-3


def map_gain(layout: MapLayout) -> float:
    """An echo's SNR at its peak in a windowed map, over its SNR in one sample."""
    return float(layout.n * layout.presum * layout.slow_time_window(0).weights.sum() ** 2)


def straddle_gain(layout: MapLayout, spectrum: Array, row: float, column: float) -> float:
    """The share of its peak's power that an echo leaves in the nearest cell of the gate."""
    window = layout.slow_time_window(0)
    by_row = window.taper @ window.phasors(row - round(row))
    by_column = spectrum @ dsp.delay_response(layout.n, column - round(column)) / spectrum.sum()
    doppler = layout.dopplers[0] + row / layout.slots
    by_presum = np.sinc(doppler * layout.presum) / np.sinc(doppler)
    return float(abs(by_row * by_column * by_presum) ** 2)


def detection_probability(
    snr: float, pfa: float, antennas: int = 1, fluctuation: str = "none"
) -> float:
    """Of the summed power of all antennas in the target's cell, where the noise power is known.

    `snr` is that on one antenna. The sum is Gamma(antennas + k), where k is Poisson for a steady
    echo, which gives Marcum's Q function, and negative binomial for Swerling's cases 1 and 3. The
    result is NaN for cases 2 and 4, whose echo is no peak.
    """
    snr *= antennas
    threshold = scipy.special.gammainccinv(antennas, pfa)
    # A larger k never stays under the threshold.
    k = np.arange(int(threshold + 10 * math.sqrt(threshold)) + 30)
    log_weights = scipy.special.xlogy(k, snr) - scipy.special.gammaln(k + 1)
    if fluctuation == "none":
        log_weights -= snr
    elif shape := _GAMMA_SHAPES.get(fluctuation):
        log_weights += scipy.special.gammaln(k + shape) - math.lgamma(shape)
        log_weights += shape * math.log(shape) - (k + shape) * math.log(shape + snr)
    else:
        return math.nan
    return float(1 - np.exp(log_weights) @ scipy.special.gammainc(antennas + k, threshold))


def delay_variance(snr: float, spectrum: Array) -> float:
    """The Cramér-Rao bound in samples², from the SNR of all samples and antennas together."""
    return _phase_slope_variance(snr, 2 * np.pi * dsp.frequencies(len(spectrum)), spectrum)


def doppler_variance(snr: float, layout: MapLayout) -> float:
    """Likewise in (cycles per slot)²."""
    span = layout.slots * (1 + layout.pause / layout.frame_slots)
    return 6 / (snr * (2 * np.pi) ** 2 * (span**2 - 1))


def azimuth_variance(snr: float, array: AntennaArray, carrier: float, azimuth_deg: float) -> float:
    """Likewise in degrees²."""
    here, beside = array.steering(azimuth_deg + np.array([0, _AZIMUTH_STEP_DEG]), carrier)
    slopes = np.angle(beside * here.conj()) / _AZIMUTH_STEP_DEG
    return _phase_slope_variance(snr, slopes, dsp.power(here))


def _phase_slope_variance(snr: float, slopes: Array, powers: Array) -> float:
    """The bound on a parameter that turns each part's phase, beside an unknown complex gain."""
    spread = np.average((slopes - np.average(slopes, weights=powers)) ** 2, weights=powers)
    return float(1 / (2 * snr * spread)) if snr * spread else math.inf
