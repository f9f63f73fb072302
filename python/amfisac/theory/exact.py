"""The exact average SCNR for OFDM, whose subcarriers are independent."""

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.constellation import points
from ..signal.waveform import Waveform

_LOG_STEP = 0.25
_LOG_START = -30.0


def mean_clutter_loss(
    waveform: Waveform, response: Array, pilot_spectrum: Array, noise_power: float
) -> float:
    """E[|Σλp|² / (σ² + Σdp)], through 1/D = ∫₀^∞ exp(−uD) du and a trapezoid rule in ln u."""
    response, pilot = response[waveform.used], pilot_spectrum[waveform.used]
    d = dsp.power(response)
    kind = _GaussianCarriers if waveform.constellation == "gaussian" else _DiscreteCarriers
    carriers = kind(waveform, pilot)
    mean_denominator = noise_power + float(d @ (dsp.power(pilot) + waveform.data_power))
    # The integrand decays no slower than the smallest denominator that can occur.
    least_denominator = noise_power + float(d @ carriers.least_power)
    log_end = np.log(50 * mean_denominator / least_denominator)
    total = 0.0
    for u in np.exp(np.arange(_LOG_START, log_end, _LOG_STEP)) / mean_denominator:
        log_weight, mean, variance = carriers.tilted(u * d)
        weight = np.exp(log_weight.sum() - u * noise_power)
        if weight == 0:
            break
        total += _LOG_STEP * u * weight * (abs(response @ mean) ** 2 + d @ variance)
    return float(total)


class _DiscreteCarriers:
    def __init__(self, waveform: Waveform, pilot: Array) -> None:
        symbols = np.sqrt(waveform.data_power) * points(waveform.constellation)
        power = dsp.power(pilot[:, None] + symbols)
        self.least_power = power.min(axis=1)
        self._excess = power - self.least_power[:, None]

    def tilted(self, rate: Array) -> tuple[Array, Array, Array]:
        """ln E[exp(−rate·p)], and the mean and variance of p under those weights."""
        weights = np.exp(-rate[:, None] * self._excess)
        scale = weights.mean(axis=1)
        mean = (weights * self._excess).mean(axis=1) / scale
        variance = (weights * (self._excess - mean[:, None]) ** 2).mean(axis=1) / scale
        return np.log(scale) - rate * self.least_power, mean + self.least_power, variance


class _GaussianCarriers:
    def __init__(self, waveform: Waveform, pilot: Array) -> None:
        self._data_power, self._q = waveform.data_power, dsp.power(pilot)
        self.least_power = np.zeros(len(pilot))

    def tilted(self, rate: Array) -> tuple[Array, Array, Array]:
        """As above: the weights leave a Gaussian, with a smaller mean and spread."""
        shrink = 1 / (1 + rate * self._data_power)
        spread, offset = self._data_power * shrink, self._q * shrink**2
        log_weight = np.log(shrink) - rate * self._q * shrink
        return log_weight, spread + offset, spread * (spread + 2 * offset)
