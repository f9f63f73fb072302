"""Linear convolution of a stream, and delays between samples that may glide."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...checks import Array
from ...numerics import fast, fourier

# Kernels are set anew at multiples of this many samples, so the cut of a stream changes nothing.
# With a kernel's reach it fills ten short transforms.
BLOCK = 15_360
# Taps on each side of a delay. They hold to −85 dB over 97% of the band, and a signal that fills
# all of it loses at most 0.05 dB.
REACH = 128
_KAISER_BETA = 8.6
# Half of Kaiser's window, as a table that is good to 1e-7.
_WINDOW_STEPS = 4096
_WINDOW = (
    np.arange(_WINDOW_STEPS + 1.0),
    np.kaiser(2 * _WINDOW_STEPS + 1, _KAISER_BETA)[_WINDOW_STEPS:].copy(),
)
# Kernels that start within the same so many samples share the input's transform.
_SHARED = 256


def kernel(delay: float, reach: int = REACH) -> tuple[int, Array]:
    """The delay of the first tap, and the taps: a sinc under a Kaiser window."""
    first = math.floor(delay) - reach + 1
    return first, _taps(first + np.arange(2 * reach) - delay, reach)


def _taps(apart: Array, reach: int) -> Array:
    window = np.interp(np.abs(apart) * (_WINDOW_STEPS / reach), *_WINDOW, right=0)
    return np.sinc(apart) * window


@lru_cache(maxsize=16)
def _nodes(count: int) -> tuple[Array, Array]:
    """Chebyshev's nodes from 0 to 1, and Lagrange's weight of each on a block's real numbers."""
    nodes = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    progress, weights = np.arange(BLOCK) / BLOCK, np.ones((count, BLOCK))
    for own, other in itertools.permutations(range(count), 2):
        weights[own] *= (progress - nodes[other]) / (nodes[own] - nodes[other])
    return nodes, np.repeat(weights.astype(np.float32), 2, axis=1)


def within_blocks(start: int, stop: int) -> Iterator[range]:
    """Cut these sample numbers where blocks end."""
    cuts = sorted({start, *range(start + -start % BLOCK, stop, BLOCK), stop})
    return itertools.starmap(range, itertools.pairwise(cuts))


@fast.has_twin("delays")
def blended(
    blocks: fourier.Blocks, spectra: Array, responses: Array, shares: Array, count: int
) -> Array:
    """So many samples of a stream through several responses, each with a share that varies.

    Args:
        spectra: Of the stream's blocks.
        shares: A row for each response, with one for each real and each imaginary part.
    """
    parts = blocks.join(blocks.dft.delay_sums(spectra * responses[:, None]), count)
    parts = np.ascontiguousarray(parts).view(np.float32)
    return np.einsum("ks,ks->s", shares[:, : 2 * count], parts).view(np.complex64)


class DelayLine:
    """Keeps `depth` samples behind the latest piece of a stream. All else counts as zeros.

    Attributes:
        count: The samples so far.
    """

    def __init__(self, depth: int) -> None:
        self._depth, self._held, self.count = depth, np.zeros(0, np.complex64), 0
        fourier.Blocks(2 * _SHARED, 0).prepare()
        fast.prepare("delays")
        self._spectra: dict[tuple[int, int], Array] = {}

    def push(self, samples: Array) -> None:
        """Take the next piece."""
        self._held = np.concatenate([self._held[-self._depth :], samples], dtype=np.complex64)
        self.count += len(samples)
        self._spectra.clear()

    def convolved(self, span: range, first: int, taps: Array, shares: Array | None = None) -> Array:
        """Σ_k taps[k]·stream[i − first − k] for each i of a span within one block.

        Args:
            shares: Where there are several rows of taps: each one's, as `blended` takes them.
        """
        taps = np.atleast_2d(taps)
        offset, lead, length = first - first % _SHARED, first % _SHARED, taps.shape[-1]
        reach = 2 * _SHARED * math.ceil((lead + length) / (2 * _SHARED))
        blocks = fourier.Blocks(reach, 0)
        spectra = self._spectra_of(blocks, span.start - offset - reach, span.stop - offset)
        placed = np.zeros((len(taps), blocks.size), np.complex64)
        placed[:, lead : lead + length] = taps / blocks.size
        shares = (_nodes(1)[1] if shares is None else shares)[:, 2 * (span.start % BLOCK) :]
        return blended(blocks, spectra, blocks.dft.forward(placed), shares, len(span))

    def gliding(self, span: range, start: float, end: float, tolerance: float) -> Array:
        """The stream behind a delay that goes evenly from `start` to `end` in the span's block.

        It is a polynomial through the results at a few fixed delays.
        """
        turn = np.pi * abs(end - start) / 4
        count = next(k for k in itertools.count(1) if 2 * turn**k < tolerance * math.factorial(k))
        nodes, weights = _nodes(count)
        first, last = math.floor(min(start, end)) - REACH + 1, math.floor(max(start, end)) + REACH
        delays = start + nodes[:, None] * (end - start)
        taps = _taps(np.arange(first, last + 1) - delays, REACH)
        return self.convolved(span, first, taps, weights)

    def _spectra_of(self, blocks: fourier.Blocks, start: int, stop: int) -> Array:
        if (start, stop) not in self._spectra:
            excerpt = np.zeros(stop - start, np.complex64)
            oldest = self.count - len(self._held)
            low, high = max(start, oldest), min(stop, self.count)
            if low < high:
                excerpt[low - start : high - start] = self._held[low - oldest : high - oldest]
            self._spectra[start, stop] = blocks.dft.forward(blocks.split(excerpt))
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
