"""The standing paths that the first slots of a channel show."""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.subcarriers import occupied
from .sync.paths import by_delay

_OVERSAMPLING = 8
# This Kaiser window has sidelobes of −27 dB, and still parts paths that are two cells apart.
_KAISER_BETA = 3.5
# Under this share of the mean power, a frequency's response would be mostly noise.
_LOADING = 0.03
# A path stands this far over the noise's mean, and this far in amplitude over the sidelobes.
_OVER_NOISE, _OVER_SIDELOBES = 25.0, 2.0
# A radio's filter with a ripple of ±0.5 dB puts an echo of −31 dB before each path.
_LEAST_SHARE = 10**-2.6
_MOST_PEAKS = 64


@dataclass(frozen=True)
class Paths:
    """Delays in samples, from the path that the timing has locked to.

    Attributes:
        first: The earliest path that is clearly there: 0, or less.
        strongest: The strongest.
        last: The latest that is stronger than the noise.
    """

    first: float = 0.0
    strongest: float = 0.0
    last: float = 0.0


def survey(Y: Array, X: Array, reach: int) -> Paths | None:
    """From these spectra, or None if they hold nothing. The first path is within `reach`."""
    valid = np.isfinite(Y.sum(axis=1) + X.sum(axis=1))
    Y, X = (each[valid].astype(complex) for each in (Y, X))
    power = dsp.power(X).sum(axis=0)
    correlation = (X.conj() * Y).sum(axis=0)
    if not correlation.any():
        return None
    weights = _taper(power) / (power + _LOADING * power.mean())
    profile = np.abs(by_delay(correlation * weights, _OVERSAMPLING))
    shape = np.abs(by_delay(power * weights, _OVERSAMPLING))
    noise = float(np.median(profile**2)) / np.log(2)
    peaks = _clear_peaks(profile, shape / shape[0], noise)
    if not len(peaks):
        return Paths()
    around = peaks[:, None] + np.arange(-1, 2)
    places = dsp.parabolic_peak(np.arange(-1, 2), profile.take(around, mode="wrap"))[0] + peaks
    delays = (places / _OVERSAMPLING + reach + 0.5) % len(power) - reach - 0.5
    powers = profile[peaks] ** 2
    first = delays[powers > _LEAST_SHARE * powers[0]].min()
    # Within a main lobe it is the path that was locked to, which was timed better than this.
    is_earlier = first * _OVERSAMPLING < -np.argmax(shape < shape[0] / 2)
    over_noise = (powers > noise * X.size) | (powers == powers[0])
    return Paths(float(first) * bool(is_earlier), float(delays[0]), float(delays[over_noise].max()))


def _taper(power: Array) -> Array:
    """Over the occupied band."""
    used = np.flatnonzero(np.fft.fftshift(occupied(power)))
    taper = np.zeros(len(power))
    taper[used[0] : used[-1] + 1] = np.kaiser(used[-1] + 1 - used[0], _KAISER_BETA)
    return np.fft.ifftshift(taper)


def _clear_peaks(profile: Array, shape: Array, noise: float) -> Array:
    """The peaks that neither noise nor the sidelobes of stronger ones explain, strongest first.

    Args:
        profile, shape: The magnitudes of the response, and of that of one path at delay 0.
    """
    size = len(profile)
    envelope = np.maximum.accumulate(shape[size // 2 :: -1])[::-1]
    is_peak = (profile > np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    peaks = np.flatnonzero(is_peak & (profile**2 > _OVER_NOISE * noise))
    clear = peaks[:0]
    for peak in peaks[np.argsort(-profile[peaks])][:_MOST_PEAKS]:
        apart = np.abs((peak - clear + size // 2) % size - size // 2)
        if profile[peak] > _OVER_SIDELOBES * (profile[clear] @ envelope[apart]):
            clear = np.append(clear, peak)
    return clear
