"""The steps of the simulated radio's `filters` and `front_ends`, each as one loop."""

import numpy as np

from ...checks import Array
from .circular import add_gaussian
from .jit import imag, kernel, real
from .passes import add_by_real

_PIECE = 2048


def convolve(samples: Array, taps: Array) -> Array:
    result = np.zeros(len(samples) - len(taps) + 1, np.complex64)
    _convolve(samples.view(np.float32), taps, result.view(np.float32))
    return result


@kernel("void(f4[::1], f4[::1], f4[::1])", reorder=False)
def _convolve(parts: Array, taps: Array, result: Array) -> None:
    # In pieces that stay in the first cache.
    for piece in range(0, len(result), _PIECE):
        for tap in range(len(taps)):
            late = parts[piece + 2 * (len(taps) - 1 - tap) :]
            add_by_real(taps[tap], late, result[piece : piece + _PIECE])


def recurse(sections: Array, samples: Array, state: Array) -> Array:
    result = samples.astype(np.complex64)
    _recurse(sections, result, state)
    return result


@kernel("void(f8[:, ::1], c8[::1], c16[:, ::1])", reorder=False)
def _recurse(sections: Array, samples: Array, state: Array) -> None:
    for k in range(len(sections)):
        b0, b1, b2, _, a1, a2 = sections[k]
        re1, im1, re2, im2 = state[k, 0].real, state[k, 0].imag, state[k, 1].real, state[k, 1].imag
        for i in range(len(samples)):
            re, im = np.float64(samples[np.uint64(i)].real), np.float64(samples[np.uint64(i)].imag)
            out_re, out_im = b0 * re + re1, b0 * im + im1
            re1, im1 = b1 * re + re2 - a1 * out_re, b1 * im + im2 - a1 * out_im
            re2, im2 = b2 * re - a2 * out_re, b2 * im - a2 * out_im
            samples[np.uint64(i)] = complex(out_re, out_im)
        state[k, 0], state[k, 1] = complex(re1, im1), complex(re2, im2)


def distortion(signal: Array, polynomial: Array, saturation: float) -> Array:
    result = np.empty(len(signal), np.complex64)
    _distort(signal.view(np.float32), polynomial, saturation, result.view(np.float32))
    return result


@kernel("void(f4[::1], c8[::1], f4, f4[::1])", reorder=False)
def _distort(signal: Array, polynomial: Array, saturation: float, result: Array) -> None:
    fifth, third, linear, one = polynomial[0], polynomial[1], polynomial[2], np.float32(1)
    for i in range(len(signal) // 2):
        re, im = signal[real(i)], signal[imag(i)]
        power = re * re + im * im
        held = min(power, saturation)
        limit = np.sqrt(saturation / power) if power > saturation else one
        gain_re = limit * (linear.real + held * (third.real + held * fifth.real)) + (limit - one)
        gain_im = limit * (linear.imag + held * (third.imag + held * fifth.imag))
        result[real(i)], result[imag(i)] = re * gain_re - im * gain_im, re * gain_im + im * gain_re


def quantised(samples: Array, steps: float) -> Array:
    result = np.empty(len(samples), np.complex64)
    _quantise(samples.view(np.float32), steps, result.view(np.float32))
    return result


@kernel("void(f4[::1], f4, f4[::1])", reorder=False)
def _quantise(parts: Array, steps: float, result: Array) -> None:
    top, step = steps - np.float32(1), np.float32(1) / steps
    for i in range(len(parts)):
        result[np.uint64(i)] = min(max(np.rint(parts[np.uint64(i)] * steps), -steps), top) * step


def mixed(signal: Array, image: complex, gain: float, constant: complex) -> Array:
    result = np.empty(len(signal), np.complex64)
    _mix(signal.view(np.float32), gain * image, gain, constant, result.view(np.float32))
    return result


@kernel("void(f4[::1], c8, f4, c8, f4[::1])", reorder=False)
def _mix(signal: Array, image: complex, gain: float, constant: complex, result: Array) -> None:
    for i in range(len(signal) // 2):
        re, im = signal[real(i)], signal[imag(i)]
        result[real(i)] = (gain + image.real) * re + image.imag * im + constant.real
        result[imag(i)] = (gain - image.real) * im + image.imag * re + constant.imag


def with_noise(signal: Array, rng: np.random.Generator, variance: float) -> Array:
    bits, result = rng.bit_generator.random_raw((1, len(signal))), np.empty_like(signal)
    parts, out = (each.view(np.float32)[None] for each in (signal, result))
    add_gaussian(parts, 1, bits.view(np.uint32), np.sqrt(variance), out)
    return result
