"""Fixed pilots, and phases that keep a pilot's envelope even."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..numerics import dsp
from .waveform import Waveform

PILOTS = ("zadoff-chu", "ones", "none")
DEFAULT_PILOT_POWER = 0.1
_OVERSAMPLING = 4
_ENVELOPE_ROUNDS = 60


def make_pilot(
    waveform: Waveform, pilot: str | ArrayLike, pilot_power: float = DEFAULT_PILOT_POWER
) -> Array:
    """Return a pilot as n samples in time, with nothing on the unused subcarriers.

    A named pilot has the mean power `pilot_power`. "zadoff-chu" has a flat spectrum. "ones" is
    constant in time, or the nearest used tone where DC is unused. An array keeps its own power.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        pilot: "zadoff-chu", "ones" or "none"; or n complex samples in time.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
    """
    n = checks.instance("waveform", waveform, Waveform).n
    pilot_power = checks.real("pilot_power", pilot_power, 0)
    used = np.flatnonzero(waveform.used)
    if not isinstance(pilot, str):
        samples = checks.vector("pilot", pilot, n)
        return samples if len(used) == n else dsp.ifft(dsp.fft(samples) * waveform.used)
    name = checks.choice("pilot", pilot, PILOTS)
    spectrum = np.zeros(n, dtype=complex)
    if name == "ones":
        spectrum[used[np.argmin(np.minimum(used, n - used))]] = np.sqrt(n)
    elif name == "zadoff-chu":
        index = np.arange(len(used))
        sequence = np.exp(-1j * np.pi * index * (index + len(used) % 2) / len(used))
        if len(used) == n:
            return np.sqrt(pilot_power) * sequence
        spectrum[in_frequency_order(used, n)] = sequence.conj() * np.sqrt(n / len(used))
    return np.sqrt(pilot_power) * dsp.ifft(spectrum)


def in_frequency_order(bins: Array, n: int) -> Array:
    """Sort FFT bins from the most negative frequency to the most positive."""
    return bins[np.argsort(dsp.frequencies(n)[bins])]


def peak_to_average(x: ArrayLike) -> float:
    """Peak-to-average power ratio of one slot, linear, at four times the sample rate.

    Args:
        x: One slot in time, complex, (n,).
    """
    envelope = dsp.power(_oversampled(dsp.fft(checks.vector("x", x))))
    return float(envelope.max() / envelope.mean()) if envelope.any() else 1.0


def even_envelope_pilot(tone_powers: Array) -> Array:
    """Return the samples of a pilot with these subcarrier powers and a low peak."""
    n = len(tone_powers)
    if not tone_powers.any():
        return np.zeros(n, dtype=complex)
    # Schroeder's phases: a sweep that dwells on each tone for its share of the slot.
    centred = np.fft.fftshift(tone_powers) / tone_powers.sum()
    phases = np.fft.ifftshift(-2 * np.pi * np.cumsum(np.cumsum(centred) - centred))
    amplitudes = np.sqrt(tone_powers)
    best, lowest_peak = phases, np.inf
    for _ in range(_ENVELOPE_ROUNDS):
        signal = _oversampled(amplitudes * np.exp(1j * phases))
        envelope = np.abs(signal)
        if envelope.max() < lowest_peak:
            best, lowest_peak = phases, envelope.max()
        ceiling = np.sqrt(np.mean(envelope**2))
        phases = np.angle(dsp.fft(signal / np.maximum(envelope, ceiling))[_signed_bins(n)])
    return dsp.ifft(amplitudes * np.exp(1j * best))


def _signed_bins(n: int) -> Array:
    return np.rint(dsp.frequencies(n) * n).astype(int)


def _oversampled(spectrum: Array) -> Array:
    padded = np.zeros(_OVERSAMPLING * len(spectrum), dtype=complex)
    padded[_signed_bins(len(spectrum))] = spectrum
    return dsp.ifft(padded)
