"""The standing paths that the first slots of a channel show."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from ..checks import Array
from ..numerics import dsp
from ..sensing.axes import Axes
from ..signal.subcarriers import occupied
from .sync.paths import by_delay

_OVERSAMPLING = 8
# Kaiser's β. The first parts paths two cells apart, and the second shows the noise beside them.
_SHARP, _DEEP = 3.5, 10.0
# A path with this share of the noise's power costs a target 1 dB, unless it is cancelled.
_HARMFUL = 0.25
# Under this share of the mean power, a frequency's response would be mostly noise.
_LOADING = 0.03
# A path stands this far over the noise's mean, and this far in amplitude over the sidelobes.
_OVER_NOISE, _OVER_SIDELOBES = 25.0, 2.0
# A radio's filter with a ripple of ±0.5 dB or ±3° puts an echo of −31 dB before each path.
_LEAST_SHARE = 10**-2.6
_MOST_PEAKS = 64
# The edges of the band are found to one of so many steps.
_BAND_STEPS = 128
# Two antennas are out of step if their profiles match this much less as they are than shifted.
_IN_STEP = 0.4
# Paired echoes differ by at most this share.
_PAIR_MISMATCH = 0.3


@dataclass(frozen=True)
class Paths:
    """Delays in samples, from the path that the timing has locked to.

    Attributes:
        first: The earliest path that is clearly there: 0, or less.
        strongest: The strongest.
        last: The latest that would raise the floor.
    """

    first: float = 0.0
    strongest: float = 0.0
    last: float = 0.0


def survey(Y: Array, X: Array, reach: int) -> Paths | None:
    """From these spectra, or None if they hold nothing. The first path is within `reach`."""
    valid = np.isfinite(Y.sum(axis=1) + X.sum(axis=1))
    Y, X = (each[valid].astype(complex) for each in (Y, X))
    # A click in either stream must not outweigh the other rows: loud ones count less.
    energy = np.sqrt(dsp.mean_power(X) * dsp.mean_power(Y))
    usual = np.median(energy[energy > 0]) if energy.any() else 1
    weights = (usual / np.maximum(energy, usual)) ** 4
    power = weights @ dsp.power(X)
    correlation = weights @ (X.conj() * Y)
    if not correlation.any():
        return None
    band = _shared_band(correlation)
    near = _Profile(correlation, power, band, _SHARP, reach)
    if not len(near.delays):
        return Paths()
    # Dividing by a reference that has an early echo of its own makes one too. Correlating does not.
    matched = np.abs(dsp.inner(dsp.delay_response(len(power), near.delays), correlation))
    shares = near.powers / near.powers[0]
    is_real = (matched >= matched[0] * np.sqrt(shares) / 2) & ~near.is_paired
    first = near.delays[is_real & (shares > _LEAST_SHARE)].min()
    # Within a main lobe it is the path that was locked to, which was timed better than this.
    first = float(first) if first < -near.lobe else 0.0
    strongest = float(near.delays[0]) if near.delays[0] > first + near.lobe else first
    far = _Profile(correlation, power, band, _DEEP, reach)
    harmful = far.delays[far.powers > _HARMFUL * far.noise * X.size]
    return Paths(first, strongest, float(harmful.max(initial=strongest)))


class _Profile:
    """The paths in an impulse response under a Kaiser window, strongest first.

    Attributes:
        is_paired: See `_are_paired`.
        noise: The mean power at a delay without a path.
        lobe: The samples from a path's peak to half its amplitude.
    """

    def __init__(
        self, correlation: Array, power: Array, band: range, beta: float, reach: int
    ) -> None:
        weights = _taper(len(power), band, beta) / (power + _LOADING * power.mean())
        response = by_delay(correlation * weights, _OVERSAMPLING)
        profile = np.abs(response)
        shape = np.abs(by_delay(power * weights, _OVERSAMPLING))
        self.noise = float(np.median(profile**2)) / np.log(2)
        self.lobe = np.argmax(shape < shape[0] / 2) / _OVERSAMPLING
        peaks = _clear_peaks(profile, shape / shape[0], self.noise)
        steps = np.arange(-1, 2)
        places = (
            peaks + dsp.parabolic_peak(steps, profile.take(peaks[:, None] + steps, mode="wrap"))[0]
        )
        self.delays = (places / _OVERSAMPLING + reach + 0.5) % len(power) - reach - 0.5
        self.powers = profile[peaks] ** 2
        self.is_paired = _are_paired(response, peaks)


def out_of_step(Y: Array, X: Array, timed: int) -> str | None:
    """A warning, if the spectra of some antenna, (antennas, rows, n), lag those of the timed one.

    All antennas hear the same paths, whatever their phases. So their power-delay profiles match
    best without a shift.
    """
    profiles = dsp.power(by_delay(np.nansum(X.conj() * Y, axis=1), _OVERSAMPLING))
    spectra = np.fft.fft(profiles)
    matches = np.fft.ifft(spectra * spectra[timed].conj()).real
    size = matches.shape[1]
    lags = ((matches.argmax(axis=1) + size // 2) % size - size // 2) / _OVERSAMPLING
    hears = profiles.max(axis=1) > _OVER_NOISE * np.median(profiles, axis=1) / np.log(2)
    late = np.flatnonzero(hears & (matches[:, 0] < _IN_STEP * matches.max(axis=1)))
    if not len(late):
        return None
    return (
        f"antenna {late[0]} is {lags[late[0]]:+.0f} samples out of step with antenna {timed}, "
        "which gives ghosts and no azimuths: start all channels together, from one source block"
    )


def later_path(delay: float, axes: Axes | None = None) -> str:
    """What to tell the user of a strongest path that lies so many samples after the first."""
    metres = axes.convert(delay, None).get("range_m") if axes else None
    where = f"{delay:.1f} samples later" + (f", at {metres:.4g} m" if metres else "")
    return f"Ranges count from the first path, which is not the strongest. That one is {where}."


def _shared_band(correlation: Array) -> range:
    """The bins that both streams fill, lowest first. A reference antenna has noise beyond them."""
    power = dsp.power(np.fft.fftshift(correlation))
    width = len(power) // _BAND_STEPS
    if width > 1:
        power = scipy.ndimage.median_filter(power, width)
    used = np.flatnonzero(occupied(power)) if power.any() else [0, len(power) - 1]
    return range(used[0], used[-1] + 1)


def _taper(size: int, band: range, beta: float) -> Array:
    """A Kaiser window over the band, in an FFT's order."""
    taper = np.zeros(size)
    taper[band.start : band.stop] = np.kaiser(len(band), beta)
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


def _are_paired(response: Array, peaks: Array) -> Array:
    """Which peaks have a conjugate twin on the other side of a stronger one.

    Those are no paths. A real ripple over frequency makes them, as where a noisy reference lets
    the waveform's own repeats through.
    """
    own = response[peaks, None] / response[peaks]
    twin = response.take(2 * peaks - peaks[:, None], mode="wrap") / response[peaks]
    return np.tril(np.abs(own - twin.conj()) < _PAIR_MISMATCH * np.abs(own), -1).any(axis=1)
