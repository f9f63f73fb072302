"""Telling from bare samples how many channels take turns in them.

Interleaved channels make a stream cyclostationary: its level, and the phase from each sample to the
next ones, repeat with the number of channels.
"""

import math

import numpy as np

from ... import dsp
from ...checks import Array
from .stored import Stored

_PIECES, _PIECE_SAMPLES = 8, 2**13
_LEAST_SAMPLES = 2**12
_MOST_CHANNELS = 16
_LAGS = (1, 2, 3)
# Levels are limited to this share of the mean power, so that zeros have a logarithm.
_LEVEL_FLOOR = 1e-6
# The power of a spectral line that counts. Two channels 1.2 dB apart have it, and chance has a
# fourth of it in the shortest stream.
_LINE_POWER = 0.02
# Shaped symbols are cyclostationary too. But within a symbol the power changes by less than this
# factor, and neighbouring samples correlate at least so well, all at nearly one phase.
_SYMBOL_POWER_RATIO, _SYMBOL_CORRELATION, _SYMBOL_COHERENCE = 2.5, 0.25, 0.95


def likely_channels(stream: Stored, assumed: int) -> int:
    """How many channels a stream that was opened as one seems to have. In doubt, `assumed`."""
    if stream.shape[0] < _LEAST_SAMPLES or assumed > _MOST_CHANNELS:
        return assumed
    places, samples = _probe(stream)
    if np.count_nonzero(samples) < _LEAST_SAMPLES:
        return assumed
    period = _period(places, samples)
    if period == 1:
        # Channels that are alike and far out of step show no period either.
        return 1 if _are_shaped_symbols(places, samples, 1, 1) else assumed
    if period > _PIECE_SAMPLES // _MOST_CHANNELS:  # It is a waveform that repeats.
        return assumed
    for count in (assumed, *range(1, _MOST_CHANNELS + 1)):
        if count == period:
            return count
        if period % count == 0 and _are_shaped_symbols(places, samples, count, period):
            return count
    return period if period % assumed else assumed


def _probe(stream: Stored) -> tuple[Array, Array]:
    """The sample numbers and the samples, as (pieces, samples), from all over the stream."""
    length = stream.shape[0]
    size = min(_PIECE_SAMPLES, length)
    starts = np.linspace(0, length - size, min(_PIECES, length // size)).astype(int)
    with np.errstate(all="ignore"):
        pieces = [stream.take((slice(start, start + size), 0)) for start in starts.tolist()]
        samples = np.array(pieces, np.complex64).astype(complex)
    samples[~np.isfinite(samples)] = 0
    return starts[:, None] + np.arange(size), samples


def _period(places: Array, samples: Array) -> int:
    """The least common period of the spectral lines in the level and in the phase steps."""
    power = dsp.power(samples)
    level = np.log(power + _LEVEL_FLOOR * power.mean())
    phasors = samples / np.where(power > 0, np.sqrt(power), 1)
    features = [level, *(np.roll(phasors, -lag, axis=1) * phasors.conj() for lag in _LAGS)]
    period = 1
    for cycle in range(2, _MOST_CHANNELS + 1):
        lines = sum(
            dsp.power(np.fft.fft(_folded(places, each, cycle)) / cycle) for each in features
        )
        is_own = np.gcd(np.arange(cycle), cycle) == 1  # The other lines have a shorter period.
        if np.asarray(lines)[is_own].max() > _LINE_POWER:
            period = math.lcm(period, cycle)
    return period


def _are_shaped_symbols(places: Array, samples: Array, channels: int, period: int) -> bool:
    """Whether each of so many channels looks like one oversampled signal over the period."""
    power = _folded(places, dsp.power(samples), period).real.reshape(-1, channels)
    products = np.roll(samples, -channels, axis=1) * samples.conj()
    steps = _folded(places, products, period).reshape(-1, channels)
    is_level = power.max(axis=0) <= _SYMBOL_POWER_RATIO * power.min(axis=0)
    is_smooth = np.abs(steps).mean(axis=0) >= _SYMBOL_CORRELATION * power.mean(axis=0)
    is_coherent = np.abs(steps.sum(axis=0)) >= _SYMBOL_COHERENCE * np.abs(steps).sum(axis=0)
    return bool((is_level & is_smooth & is_coherent).all())


def _folded(places: Array, values: Array, period: int) -> Array:
    """The mean of the values at each place within the period."""
    phases = places.ravel() % period
    real = np.bincount(phases, values.real.ravel())
    imaginary = np.bincount(phases, values.imag.ravel())
    return (real + 1j * imaginary) / np.bincount(phases)
