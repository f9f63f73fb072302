"""A radio with flaws, on whole arrays and without the product's code. Noise has unit power."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special

from rooms import gaussian

LATENCY, _TAIL = 1500, 2500
_OVERSAMPLING = 4
# The phase noise is flat up to this many cycles a sample, and falls 20 dB a decade beyond.
_PHASE_CORNER = 1e-3
_KERNEL_REACH, _KAISER_BETA, _KERNEL_STEPS = 32, 9.0, 2**15


def amplitude(level_db):
    return 10 ** (level_db / 20)


@dataclass(frozen=True)
class Ray:
    """A path: its delay in samples, its level over the noise, and Doppler in cycles a sample."""

    delay: float
    level_db: float
    doppler: float = 0.0
    phase: float = 0.0


def leaky_room(leakage_db):
    """The leakage, its reflection off the antenna, and two walls."""
    walls = Ray(6.8, 20, phase=2), Ray(14.3, 17, phase=4)
    return [Ray(0.41, leakage_db), Ray(2.2, leakage_db - 20, phase=1), *walls]


@dataclass(frozen=True)
class Radio:
    """Flaws are in dB against the signal, and None where the radio does not have them.

    Attributes:
        offset, drift: The carrier offset in cycles a sample, and its change over the whole stream.
        headroom_db: From the received power to the converter's full scale, where it clips.
    """

    third_order: float | None = None
    fifth_order: float | None = None
    tx_image: float | None = None
    tx_carrier: float | None = None
    phase_noise: float | None = None
    rx_image: float | None = None
    dc: float | None = None
    bits: int | None = None
    offset: float = 0.0
    drift: float = 0.0
    ppm: float = 0.0
    headroom_db: float = 14.0

    def __call__(self, sent, rays, seed=0):
        """What is received. `sent` starts `LATENCY` samples into it."""
        return self._receive(self._air(self._sent(sent), rays), seed)

    def antennas(self, sent, rays, interferer=None, seed=0):
        """(samples, antennas), from a list of rays for each. Every receiver has the same gain.

        They share the oscillator and the clock. Each has its own noise, and its DC offset and
        image at a phase of its own.

        Args:
            interferer: The complex amplitude at each antenna of one source of white noise.
        """
        signal = self._sent(sent)
        air = np.array([self._air(signal, own) for own in rays])
        if interferer is not None:
            air += np.outer(interferer, gaussian(air.shape[1], seed + 70))
        level = np.sqrt(np.var(air, axis=1).max() + 1)
        streams = [self._receive(own, seed, index, level) for index, own in enumerate(air)]
        return np.stack(streams, axis=1)

    def _sent(self, sent):
        """As it leaves the amplifier, at a length that is fast to transform; and its own length."""
        signal = np.pad(sent.astype(complex) / np.std(sent), (LATENCY, _TAIL))
        count = len(signal)
        return self._transmit(np.pad(signal, (0, scipy.fft.next_fast_len(count) - count))), count

    def _air(self, sent, rays):
        signal, count = sent
        spectrum, bins = scipy.fft.fft(signal), scipy.fft.fftfreq(len(signal))
        time, air = np.arange(count), np.zeros(count, complex)
        for doppler in {ray.doppler for ray in rays}:
            response = sum(
                amplitude(ray.level_db) * np.exp(1j * ray.phase - 2j * np.pi * bins * ray.delay)
                for ray in rays
                if ray.doppler == doppler
            )
            air += scipy.fft.ifft(spectrum * response)[:count] * np.exp(2j * np.pi * doppler * time)
        return resampled(air, self.ppm) if self.ppm else air

    def _transmit(self, signal):
        signal = signal + _gain(self.tx_image, 1.1) * signal.conj() + _gain(self.tx_carrier, -2)
        if self.third_order is None and self.fifth_order is None:
            return signal
        fine = scipy.signal.resample(signal, _OVERSAMPLING * len(signal))
        power = np.abs(fine) ** 2
        # For a Gaussian signal these have the powers 2 and 12, and none along the signal.
        third, fifth = fine * (power - 2), fine * (power**2 - 6 * power + 6)
        memory = 0.95 * third + 0.2j * np.roll(third, _OVERSAMPLING)
        fine += _gain(self.third_order, 2.8) * memory / 2**0.5
        fine += _gain(self.fifth_order, 0.5) * fifth / 12**0.5
        return scipy.signal.resample(fine, len(signal))

    def _receive(self, air, seed, antenna=0, level=None):
        time = np.arange(len(air))
        phase = 2 * np.pi * time * (self.offset + self.drift * time / len(air) / 2)
        if self.phase_noise is not None:
            pole = np.exp(-2 * np.pi * _PHASE_CORNER)
            steps = np.sqrt(2 * (1 - pole**2)) * gaussian(len(air), seed + 50).real
            phase += amplitude(self.phase_noise) * scipy.signal.lfilter([1], [1, -pole], steps)
        samples = air * np.exp(1j * phase) + gaussian(len(air), seed + 60 + 100 * antenna)
        samples += _gain(self.rx_image, 2 * antenna - 0.6) * samples.conj()
        samples = samples / (level or np.std(samples)) + _gain(self.dc, 0.9 + 2.5 * antenna)
        samples *= amplitude(-self.headroom_db)
        if self.bits:
            steps = 2 ** (self.bits - 1)
            parts = np.clip(np.rint(samples.view(float) * steps), -steps, steps - 1)
            samples = parts.view(complex) / steps
        return samples.astype(np.complex64)


PERFECT = Radio()
TYPICAL = Radio(-40, -55, -45, -40, -44, -45, -30, 12)
TWO_RADIOS = replace(TYPICAL, rx_image=-30, dc=-14, offset=0.3 / 128)


def _gain(level_db, phase):
    return 0 if level_db is None else amplitude(level_db) * np.exp(1j * phase)


def resampled(samples, ppm):
    """As a clock so much faster takes them, through a Kaiser-windowed sinc of 64 taps."""
    times = np.arange(len(samples)) / (1 + 1e-6 * ppm)
    whole = np.floor(times).astype(int)
    steps = np.rint((times - whole) * _KERNEL_STEPS).astype(int)
    padded = np.pad(samples, (_KERNEL_REACH, 2 * _KERNEL_REACH + abs(whole[-1] - len(samples))))
    result = np.zeros(len(times), complex)
    for tap in range(1 - _KERNEL_REACH, _KERNEL_REACH + 1):
        apart = tap - np.arange(_KERNEL_STEPS + 1) / _KERNEL_STEPS
        window = scipy.special.i0(_KAISER_BETA * np.sqrt(1 - (apart / _KERNEL_REACH) ** 2))
        kernel = np.sinc(apart) * window / scipy.special.i0(_KAISER_BETA)
        result += kernel[steps] * padded[whole + tap + _KERNEL_REACH]
    return result
