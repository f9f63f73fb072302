"""Linear convolution of a stream, and delays between samples that may glide."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.special

from ...checks import Array

# Kernels are set anew at multiples of this many samples, so the cut of a stream changes nothing.
# With a kernel's reach it fills a transform of 2¹⁴.
BLOCK = 15_360
# Taps on each side of a delay. They hold to −85 dB over 97% of the band, and a signal that fills
# all of it loses at most 0.05 dB.
REACH = 128
_KAISER_BETA = 8.6
# Kernels that start within the same so many samples share the input's transform.
_SHARED = 512


def kernel(delay: float, reach: int = REACH) -> tuple[int, Array]:
    """The delay of the first tap, and the taps: a sinc under a Kaiser window."""
    first = math.floor(delay) - reach + 1
    apart = first + np.arange(2 * reach) - delay
    window = scipy.special.i0(_KAISER_BETA * np.sqrt(1 - (apart / reach) ** 2))
    return first, np.sinc(apart) * window / scipy.special.i0(_KAISER_BETA)


def within_blocks(start: int, stop: int) -> Iterator[range]:
    """Cut these sample numbers where blocks end."""
    cuts = sorted({start, *range(start + -start % BLOCK, stop, BLOCK), stop})
    return itertools.starmap(range, itertools.pairwise(cuts))


class DelayLine:
    """Keeps `depth` samples behind the latest piece of a stream. All else counts as zeros.

    Attributes:
        count: The samples so far.
    """

    def __init__(self, depth: int) -> None:
        self._depth, self._held, self.count = depth, np.zeros(0, np.complex64), 0
        self._spectra: dict[tuple[int, int], Array] = {}

    def push(self, samples: Array) -> None:
        """Take the next piece."""
        self._held = np.concatenate([self._held[-self._depth :], samples], dtype=np.complex64)
        self.count += len(samples)
        self._spectra.clear()

    def convolved(self, span: range, first: int, taps: Array) -> Array:
        """Σ_k taps[k]·stream[i − first − k] for each i of the span."""
        offset, lead = first - first % _SHARED, first % _SHARED
        reach = 2 * _SHARED * math.ceil((lead + len(taps)) / (2 * _SHARED))
        spectrum = self._spectrum(span.start - offset - reach, span.stop - offset)
        placed = np.zeros(len(spectrum), np.complex64)
        placed[lead : lead + len(taps)] = taps
        product = scipy.fft.fft(placed, overwrite_x=True)
        product *= spectrum
        return scipy.fft.ifft(product, overwrite_x=True)[reach : reach + len(span)]

    def gliding(self, span: range, start: float, end: float, tolerance: float) -> Array:
        """The stream behind a delay that goes evenly from `start` to `end` in the span's block.

        It is a polynomial through the results at a few fixed delays, Chebyshev's nodes.
        """
        turn = np.pi * abs(end - start) / 4
        count = next(k for k in itertools.count(1) if 2 * turn**k < tolerance * math.factorial(k))
        nodes = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        progress = (span.start % BLOCK + np.arange(len(span), dtype=np.float32)) / BLOCK
        total = np.zeros(len(span), np.complex64)
        for node in nodes:
            part = self.convolved(span, *kernel(start + node * (end - start)))
            for other in nodes[nodes != node]:
                part *= (progress - np.float32(other)) * np.float32(1 / (node - other))
            total += part
        return total

    def _spectrum(self, start: int, stop: int) -> Array:
        if (start, stop) not in self._spectra:
            padded = np.zeros(scipy.fft.next_fast_len(stop - start, real=True), np.complex64)
            oldest = self.count - len(self._held)
            low, high = max(start, oldest), min(stop, self.count)
            if low < high:
                padded[low - start : high - start] = self._held[low - oldest : high - oldest]
            self._spectra[start, stop] = scipy.fft.fft(padded, overwrite_x=True)
        return self._spectra[start, stop]


class SampleClock:
    """Takes a stream with a clock that is faster by `ppm`, `delay` samples late."""

    # Under the noise, for leakage 80 dB over it.
    _TOLERANCE = 1e-4

    def __init__(self, ppm: float) -> None:
        self._step = 1 / (1 + 1e-6 * ppm)
        self.delay = REACH + math.ceil(BLOCK * abs(1 - self._step)) + 1
        self._line, self._taken = DelayLine(4 * self.delay), 0

    def __call__(self, samples: Array) -> Array:
        self._line.push(samples)
        start, self._taken = self._taken, math.floor(self._line.count / self._step)
        parts = [np.zeros(0, np.complex64)]
        for span in within_blocks(start, self._taken):
            edges = BLOCK * (span.start // BLOCK + np.arange(2))
            first, last = self.delay + edges * (1 - self._step)
            parts.append(self._line.gliding(span, first, last, self._TOLERANCE))
        return np.concatenate(parts)
