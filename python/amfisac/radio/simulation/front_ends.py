"""The analogue ends of a simulated radio. Signals have unit power at their nominal level."""

import cmath
import math

import numpy as np

from ...checks import Array
from ...numerics import dsp, fast, passes
from .delay_line import kernel
from .filters import Delay, Fir, Recursive
from .flaws import RadioFlaws

# Nothing depends on the flaws' phases. The amplifier's compress, with a little AM-to-PM.
_THIRD_PHASE, _FIFTH_PHASE = 2.9, 0.3
_TX_IMAGE_PHASE, _TX_CARRIER_PHASE, _RX_IMAGE_PHASE, _DC_PHASE = 0.8, 2.1, -1.3, -2.6
# The amplifier saturates 12 dB over the nominal level. Its distortion has this memory.
_SATURATION, _MEMORY = 16.0, (math.sqrt(0.96), 0.2j)
_HALF_SAMPLE_REACH = 12
_FILTER_ORDER = 5


def _factor(level_dbc: float | None, phase: float) -> complex:
    return 0 if level_dbc is None else cmath.rect(10 ** (level_dbc / 20), phase)


def convert(samples: Array, bits: int | None) -> Array:
    """Through a converter of so many bits, whose full scale is ±1."""
    return samples if bits is None else quantised(samples, 2 ** (bits - 1))


@fast.has_twin("streams")
def quantised(samples: Array, steps: float) -> Array:
    """With so many steps on each side of 0."""
    codes = np.clip(np.rint(samples.view(np.float32) * np.float32(steps)), -steps, steps - 1)
    return (codes / np.float32(steps)).astype(np.float32, copy=False).view(np.complex64)


@fast.has_twin("streams")
def mixed(signal: Array, image: complex, gain: float, constant: complex) -> Array:
    """With a mixer's image, then a gain, and then a constant."""
    return gain * (signal + image * signal.conj()) + constant


@fast.has_twin("streams")
def with_noise(signal: Array, rng: np.random.Generator, variance: float) -> Array:
    """With the next of this generator's noise."""
    return signal + dsp.complex_noise(rng, signal.shape, variance)


class Amplifier:
    """Distorts at twice the sample rate, so that what falls outside the band stays outside.

    For a Gaussian signal at the nominal level the products are uncorrelated with it, so its
    gain is 1.
    """

    delay = 2 * _HALF_SAMPLE_REACH - 1

    def __init__(self, flaws: RadioFlaws) -> None:
        # Laguerre's polynomials in the power, whose products have the powers 2 and 12.
        third = _factor(flaws.third_order_dbc, _THIRD_PHASE) / math.sqrt(2) * np.array([0, 1, -2])
        fifth = _factor(flaws.fifth_order_dbc, _FIFTH_PHASE) / math.sqrt(12) * np.array([1, -6, 6])
        self._polynomial = (third + fifth).astype(np.complex64)
        half = kernel(0.5, _HALF_SAMPLE_REACH)[1]
        self._between, self._back = Fir(half), Fir(half)
        self._late, self._earlier = Delay(self.delay), Delay(1)

    def __call__(self, signal: Array) -> Array:
        late, between = self._late(signal), self._back(self._distortion(self._between(signal)))
        both = self._distortion(late) + between
        return late + passes.sum_rows(np.divide(_MEMORY, 2), np.array([both, self._earlier(both)]))

    def _distortion(self, signal: Array) -> Array:
        return distortion(signal, self._polynomial, _SATURATION)


@fast.has_twin("streams")
def distortion(signal: Array, polynomial: Array, saturation: float) -> Array:
    """What an amplifier adds whose gain is 1 plus this quadratic in the power, up to saturation."""
    power = dsp.power(signal)
    held, gain = np.minimum(power, saturation), np.empty(len(signal), np.complex64)
    # In real numbers, which vectorise.
    gain.real, gain.imag = (
        linear + held * (third + held * fifth)
        for fifth, third, linear in (polynomial.real, polynomial.imag)
    )
    over = np.flatnonzero(power > saturation)
    gain[over] = np.sqrt(saturation / power[over]) * (1 + gain[over]) - 1
    return signal * gain


class Transmitter:
    """The mixer's image and carrier, a gain, and the amplifier that this gain drives.

    Attributes:
        delay: In samples.
    """

    def __init__(self, flaws: RadioFlaws) -> None:
        self._image = _factor(flaws.tx_image_dbc, _TX_IMAGE_PHASE)
        self._carrier = _factor(flaws.tx_carrier_dbc, _TX_CARRIER_PHASE)
        linear = flaws.third_order_dbc is None and flaws.fifth_order_dbc is None
        self._amplifier = None if linear else Amplifier(flaws)
        self.delay, self.gain = 0 if linear else Amplifier.delay, 1.0
        fast.prepare("streams")

    def __call__(self, signal: Array) -> Array:
        signal = mixed(signal, self._image, self.gain, self.gain * self._carrier)
        return self._amplifier(signal) if self._amplifier else signal


class Oscillator:
    """The offset and the phase noise that all receivers share.

    Args:
        offset: In cycles a sample.
    """

    def __init__(
        self, flaws: RadioFlaws, sample_rate: float, offset: float, seed: np.random.SeedSequence
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self._offset = offset
        self._count = 0
        self._wander = abs(_factor(flaws.phase_noise_dbc, 0))
        pole = math.exp(-2 * math.pi * flaws.phase_corner_hz / sample_rate)
        one_pole = np.array([[math.sqrt(1 - pole**2), 0, 0, 1, -pole, 0]])
        self._one_pole = Recursive(one_pole, pole * self._rng.normal())

    def __call__(self, signals: list[Array]) -> list[Array]:
        if not self._offset and not self._wander:
            return signals
        phasors = dsp.phasors(self._phase(len(signals[0])))
        return [signal * phasors for signal in signals]

    def _phase(self, count: int) -> Array:
        cycles = self._offset * self._count % 1 + self._offset * np.arange(count)
        self._count += count
        phase = np.float32(2 * np.pi) * (cycles - np.rint(cycles)).astype(np.float32)
        if self._wander:
            steps = with_noise(np.zeros(count, np.complex64), self._rng, 2)
            phase += self._wander * self._one_pole(steps).real
        return phase


class Receiver:
    """One antenna's phase, thermal noise, filter, image, gain and DC.

    Attributes:
        phase: Against the first antenna's, in radians.
    """

    def __init__(self, flaws: RadioFlaws, antenna: int, seed: np.random.SeedSequence) -> None:
        import scipy.signal  # It takes half a second, which no other command should wait for.

        self._rng = np.random.default_rng(seed)
        gain, image, dc = _tolerances(antenna)
        self._own_gain = 10 ** (gain * (flaws.gain_mismatch_db or 0) / 20)
        self._image = _factor(flaws.rx_image_dbc, _RX_IMAGE_PHASE + math.pi * image)
        self._dc = _factor(flaws.dc_dbc, _DC_PHASE + math.pi * dc)
        self._filter = None
        if flaws.bandwidth:
            sections = scipy.signal.butter(_FILTER_ORDER, flaws.bandwidth, output="sos")
            self._filter = Recursive(sections)
        self.phase = 0.0

    def __call__(self, signal: Array, noise_power: float, gain: float) -> Array:
        if self.phase:
            signal = signal * np.complex64(cmath.rect(1, self.phase))
        signal = with_noise(signal, self._rng, noise_power)
        if self._filter:
            signal = self._filter(signal)
        return mixed(signal, self._image, gain * self._own_gain, self._dc)


def _tolerances(antenna: int) -> list[float]:
    """Three numbers from −1 to 1 that belong to this antenna's receiver, and are 0 for the first.

    They are Weyl sequences in its number's square: in the number itself, they would look like a
    plane wave.
    """
    return [(antenna**2 * math.sqrt(prime) + 1) % 2 - 1 for prime in (3, 2, 7)]
