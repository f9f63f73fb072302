"""Telling from bare samples how many channels take turns in them.

Interleaved channels make a stream cyclostationary: its level, and the phase from each sample to the
next ones, repeat with the number of channels. That shows as lines in their spectra.
"""

import math
from fractions import Fraction

import numpy as np
import scipy.fft

from ...checks import Array
from ...numerics import dsp
from .stored import Stored

_PROBES, _PROBE_SAMPLES, _LEAST_SAMPLES = 4, 2**16, 2**12
_MOST_CHANNELS = 16
# Where the lines of channels lie, in cycles a sample.
_FREQUENCIES = {
    Fraction(harmonic, count) for count in range(1, _MOST_CHANNELS + 1) for harmonic in range(count)
}
_LAGS = (1, 2, 3)
# This share of the mean power is added to each level, so that zeros have a logarithm.
_LEVEL_FLOOR = 1e-6
# A line counts if it is so many times the highest at any other frequency, where pilots, loops and
# chance have theirs. A line with no rival at all must still have the least power.
_OVER_OTHER_LINES, _LEAST_LINE_POWER = 3.0, 1e-3
# A line under so many times the spectrum's median is not there at all.
_OVER_MEDIAN = 5.0
# A stream that repeats but for this share of its power is a test signal, and tells nothing.
_LEAST_RANDOM_SHARE = 1e-3
# A periodic mean counts from so many times the power that chance gives it.
_OVER_CHANCE = 10.0
# Bursts give a line sidebands, which are no rivals within so many cycles a sample.
_SIDEBANDS = 1e-3
# Shaped symbols are cyclostationary too. But within a symbol the power changes by less than this
# factor, and neighbouring samples correlate at least so well, all at nearly one phase.
_SYMBOL_POWER_RATIO, _SYMBOL_CORRELATION, _SYMBOL_COHERENCE = 2.5, 0.25, 0.9


def likely_channels(stream: Stored, assumed: int) -> int:
    """How many channels a stream that was opened as one seems to have. In doubt, `assumed`."""
    if stream.shape[0] < _LEAST_SAMPLES or assumed > _MOST_CHANNELS:
        return assumed
    probe = _loudest_probe(stream)
    if np.count_nonzero(probe) < _LEAST_SAMPLES:
        return assumed
    samples = _without_periodic_mean(probe, assumed)
    if dsp.power(samples).sum() < _LEAST_RANDOM_SHARE * dsp.power(probe).sum():
        return assumed
    # Pauses stay silent, or the mean would be all that is in them.
    spectrum = _cyclic_spectrum(samples * (probe != 0))
    period = _period(spectrum)
    if period == 1:
        own_line = spectrum[round(len(spectrum) / assumed) % len(spectrum)]
        is_absent = own_line < _OVER_MEDIAN * np.median(spectrum)
        # Channels that are alike and far out of step have no line either, but are not smooth.
        return 1 if is_absent and _are_shaped_symbols(samples, 1, 1) else assumed
    if period > _MOST_CHANNELS**2:
        return assumed
    for count in (assumed, *range(2, _MOST_CHANNELS + 1)):
        if count == period or (period % count == 0 and _are_shaped_symbols(samples, count, period)):
            return count
    return period if period % assumed else assumed


def _loudest_probe(stream: Stored) -> Array:
    """The loudest of a few blocks from all over the stream, since it may have pauses."""
    size = min(_PROBE_SAMPLES, stream.shape[0])

    def block(start: int) -> Array:
        with np.errstate(all="ignore"):
            samples = stream.take((slice(start, start + size), 0)).astype(np.complex64)
        return np.where(np.isfinite(samples), samples, 0).astype(complex)

    starts = np.linspace(0, stream.shape[0] - size, _PROBES).astype(int).tolist()
    return max(map(block, starts), key=lambda samples: dsp.power(samples).sum())


def _without_periodic_mean(samples: Array, channels: int) -> Array:
    """Without DC offsets and fixed pilots of a short period, which would pass for channels."""
    # Every shorter period divides one of these.
    for own_period in range(_MOST_CHANNELS, _MOST_CHANNELS // 2, -1):
        period = channels * own_period
        mean = _folded(samples, period)
        chance = dsp.power(samples).mean() * period / len(samples)
        # To take out a mean that is only chance would put a period into the pauses.
        if dsp.power(mean).mean() > _OVER_CHANCE * chance:
            samples = samples - np.resize(mean, len(samples))
    return samples


def _folded(values: Array, period: int) -> Array:
    """The mean at each place within the period."""
    return values[: len(values) // period * period].reshape(-1, period).mean(axis=0)


def _period(spectrum: Array) -> int:
    """The least common period of the lines that count."""
    size = len(spectrum)
    bins = {frequency: round(frequency * size) for frequency in _FREQUENCIES}
    reach = math.ceil(_SIDEBANDS * size)
    others = spectrum.copy()
    for middle in bins.values():
        others[np.arange(middle - reach, middle + reach + 1)] = 0
    threshold = max(_OVER_OTHER_LINES * others.max(), _LEAST_LINE_POWER)
    lines = [frequency for frequency, middle in bins.items() if spectrum[middle] > threshold]
    return math.lcm(*(frequency.denominator for frequency in lines))


def _cyclic_spectrum(samples: Array) -> Array:
    """The summed power spectra of the level and of the phase steps, scaled to a line's power."""
    power = dsp.power(samples)
    level = np.log(power + _LEVEL_FLOOR * power.mean())
    phasors = samples / np.where(power > 0, np.sqrt(power), 1)
    steps = [np.roll(phasors, -lag) * phasors.conj() for lag in _LAGS]
    window = np.hanning(len(samples))
    window /= window.sum()
    spectrum = np.zeros(len(samples))
    for feature in (level, *steps):
        spectrum += dsp.power(scipy.fft.fft((feature - feature.mean()) * window))
    return spectrum


def _are_shaped_symbols(samples: Array, channels: int, period: int) -> bool:
    """Whether each of so many channels looks like one oversampled signal over the period."""
    products = samples[channels:] * samples[:-channels].conj()
    power = _folded(dsp.power(samples), period).reshape(-1, channels)
    steps = _folded(products, period).reshape(-1, channels)
    is_level = power.max(axis=0) <= _SYMBOL_POWER_RATIO * power.min(axis=0)
    is_smooth = np.abs(steps).mean(axis=0) >= _SYMBOL_CORRELATION * power.mean(axis=0)
    # A lone signal may lie off the centre. Among several, a phase is likelier one between antennas.
    in_phase = np.abs(steps.sum(axis=0)) if channels == 1 else steps.sum(axis=0).real
    is_coherent = in_phase >= _SYMBOL_COHERENCE * np.abs(steps).sum(axis=0)
    return bool((is_level & is_smooth & is_coherent).all())
