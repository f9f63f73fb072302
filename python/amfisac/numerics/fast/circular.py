"""A channel's circular convolution and its noise, as `signal.channel` makes them."""

import numpy as np

from ...checks import Array
from . import fftw
from .jit import imag, kernel, real
from .timing import rotate_row

_PIECE_SAMPLES = 32_768
_LN2, _ROOT2 = np.float32(np.log(2)), np.float32(np.sqrt(2))
_L1, _L3, _L5, _L7 = (np.float32(2 / each) for each in (1, 3, 5, 7))


class CircularChannel:
    """Attributes: slots: The most that one call takes."""

    def __init__(self, n: int) -> None:
        self.slots = max(1, _PIECE_SAMPLES // n)
        self._time, self._spectra = (fftw.zeros((self.slots, n)) for _ in range(2))
        # Not measured, since a seed fixes the samples.
        self._forward = fftw.Plan(self._time, self._spectra, fftw.FORWARD)
        self._backward = fftw.Plan(self._spectra, self._time, fftw.BACKWARD)

    def __call__(self, x: Array, response: Array, bits: Array, variance: float, out: Array) -> None:
        """`bits` are the 64 random ones of each sample's noise."""
        time, spectra = self._time[: len(x)], self._spectra[: len(x)]
        time[:] = x
        self._forward.execute()
        _multiply(spectra.view(np.float32), response.view(np.float32))
        self._backward.execute()
        scale, deviation = 1 / x.shape[1], np.sqrt(variance)
        add_gaussian(time.view("f4"), scale, bits.view(np.uint32), deviation, out.view(np.float32))


@kernel("void(f4[:, ::1], f4[:, ::1])", reorder=False)
def _multiply(spectra: Array, responses: Array) -> None:
    for slot in range(len(spectra)):
        row, response = spectra[slot], responses[slot % len(responses)]
        for i in range(len(row) // 2):
            re, im, h_re, h_im = row[real(i)], row[imag(i)], response[real(i)], response[imag(i)]
            row[real(i)], row[imag(i)] = re * h_re - im * h_im, re * h_im + im * h_re


@kernel("void(f4[:, ::1], f4, u4[:, ::1], f4, f4[:, ::1])", reorder=False)
def add_gaussian(signal: Array, scale: float, bits: Array, deviation: float, out: Array) -> None:
    """Box and Muller's method, with a logarithm that vectorises."""
    n, one = out.shape[1] // 2, np.float32(1)
    uniform, turns, octaves = (
        np.empty(n, np.float32),
        np.empty(n, np.float32),
        np.empty(n, np.float32),
    )
    words = uniform.view(np.int32)
    for slot in range(len(out)):
        own, row, wanted = bits[slot], out[slot], signal[slot]
        for i in range(n):
            uniform[np.uint64(i)] = np.float32(own[real(i)]) + np.float32(0.5)
        for i in range(n):
            turns[np.uint64(i)] = np.float32(own[imag(i)]) * np.float32(2.0**-32)
        for i in range(n):
            octaves[np.uint64(i)] = np.float32(127 + 32 - (words[np.uint64(i)] >> 23))
        for i in range(n):
            words[np.uint64(i)] = words[np.uint64(i)] & 0x7FFFFF | 0x3F800000
        for i in range(n):
            mantissa = uniform[np.uint64(i)]
            is_high = np.float32(mantissa > _ROOT2)
            mantissa *= one - np.float32(0.5) * is_high
            ratio = (mantissa - one) / (mantissa + one)
            square = ratio * ratio
            series = ratio * (_L1 + square * (_L3 + square * (_L5 + square * _L7)))
            radius = np.sqrt(abs(_LN2 * (octaves[np.uint64(i)] - is_high) - series))
            row[real(i)], row[imag(i)] = deviation * radius, 0
        rotate_row(row, 0, 1, turns)
        for i in range(2 * n):
            row[np.uint64(i)] += scale * wanted[np.uint64(i)]
