"""The two filters of `radio.simulation.filters`, each as one loop."""

import numpy as np

from ..checks import Array
from .jit import kernel


def convolve(samples: Array, taps: Array) -> Array:
    result = np.zeros(len(samples) - len(taps) + 1, np.complex64)
    _convolve(samples.view(np.float32), taps, result.view(np.float32))
    return result


@kernel("void(f4[::1], f4[::1], f4[::1])", reorder=False)
def _convolve(parts: Array, taps: Array, result: Array) -> None:
    # Four taps a pass, since the passes are bound by memory.
    for first in range(0, len(taps), 4):
        a, b, c, d = taps[first], taps[first + 1], taps[first + 2], taps[first + 3]
        start = 2 * (len(taps) - 4 - first)
        for i in range(len(result)):
            late = d * parts[np.uint64(start + i)] + c * parts[np.uint64(start + i + 2)]
            early = b * parts[np.uint64(start + i + 4)] + a * parts[np.uint64(start + i + 6)]
            result[np.uint64(i)] += late + early


def recurse(sections: Array, samples: Array, state: Array) -> Array:
    _recurse(sections, samples, state)
    return samples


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
