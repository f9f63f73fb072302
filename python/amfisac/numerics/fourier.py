"""Transforms of sample streams, on the fast path where their length was prepared."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from ..checks import Array
from . import dsp, fast, passes

# Lengths are rounded up to few values, so that a plan serves stretches that differ a little.
_STEPS = (8, 9, 10, 12, 14, 16)
# A block is at least this long, and so many times what it shares with the next. Longer ones leave
# the first cache, and take twice the time a sample.
_LEAST_BLOCK, _BLOCK_OVER_OVERLAP = 1024, 4
_prepared: dict[int, "Dft"] = {}


class Dft:
    """Transforms along the last axis, for one length.

    FFTW's planner is shared with GNU Radio, so make it in a constructor.

    Attributes:
        fast: Its plans, if it has any.
    """

    def __init__(self, length: int, is_planned: bool = True) -> None:
        self.length, self.fast = length, fast.row_transform(length) if is_planned else None

    def forward(self, samples: Array) -> Array:
        """Σ_k samples_k·exp(−j2πik/length)."""
        return self._sums(samples, False, "backward", 1)

    def backward(self, spectra: Array) -> Array:
        """Inverse of `forward`."""
        return self._sums(spectra, True, "backward", 1 / self.length)

    def delay_sums(self, spectra: Array) -> Array:
        """As `dsp.delay_sums`."""
        return self._sums(spectra, True, "forward", 1)

    def fft(self, samples: Array) -> Array:
        """As `dsp.fft`."""
        return self._sums(samples, False, "ortho", self.length**-0.5)

    def ifft(self, spectra: Array) -> Array:
        """As `dsp.ifft`."""
        return self._sums(spectra, True, "ortho", self.length**-0.5)

    def _sums(self, values: Array, is_inverse: bool, norm: str, gain: float) -> Array:
        if self.fast and values.dtype == np.complex64 and not fast.obstacle():
            return self.fast(values, is_inverse, gain)
        return (scipy.fft.ifft if is_inverse else scipy.fft.fft)(values, norm=norm)


class Blocks:
    """Overlap-save: a stream as blocks, on which a circular convolution is a linear one.

    Args:
        before, after: How far a result reaches back and ahead in the stream.
        size: By default a short one, which is fastest.

    Attributes:
        size: Of a block, and `dft` its transforms.
        hop, overlap: The results that each gives, and the rest of it.
    """

    def __init__(self, before: int, after: int, size: int = 0) -> None:
        self.before, self.overlap = before, before + after
        least = 1 << (_BLOCK_OVER_OVERLAP * self.overlap - 1).bit_length()
        self.size = size or max(_LEAST_BLOCK, least)
        self.hop = self.size - self.overlap

    @property
    def dft(self) -> Dft:
        return planned(self.size)

    def prepare(self) -> "Blocks":
        """As `prepare`."""
        prepare(self.size)
        passes.prepare()
        fast.prepare("transform")
        return self

    def windows(self, length: int, fade: int) -> Array:
        """(2, size): the usual block's, and the last one's, which ends with the stream."""
        return _windows(self.size, length - (self._count(length) - 1) * self.hop, fade)

    def split(self, stream: Array, fade: int = 0) -> Array:
        """(..., blocks, size), of a stream with its reach on both sides. Zeros fill the last.

        Args:
            fade: Each block's outer samples that fade, for a filter whose tails are long.
        """
        count, (usual, last) = self._count(stream.shape[-1]), self.windows(stream.shape[-1], fade)
        blocks = passes.windowed(stream, count, self.hop, usual)
        if fade:
            blocks[..., -1:, :] = passes.windowed(stream[..., (count - 1) * self.hop :], 1, 1, last)
        return blocks

    def inner(self, blocks: Array) -> Array:
        """A view of the results in each block."""
        return blocks[..., self.before : self.before + self.hop]

    def join(self, blocks: Array, count: int) -> Array:
        """The first so many results, as a stream."""
        return self.inner(blocks).reshape(*blocks.shape[:-2], -1)[..., :count]

    def whole(self, blocks: Array, length: int) -> Array:
        """Inverse of `split`, for a stream of this length."""
        before, after = blocks[..., 0, : self.before], blocks[..., -1, self.before + self.hop :]
        return np.concatenate([before, self.join(blocks, length), after], axis=-1)[..., :length]

    def _count(self, length: int) -> int:
        return math.ceil((length - self.overlap) / self.hop)


@fast.has_twin("transform")
def filtered(blocks: Blocks, streams: Array, fade: int, gains: Array) -> Array:
    """These streams without their reach, through a real gain on each of a block's frequencies."""
    spectra = blocks.dft.forward(blocks.split(streams, fade)) * gains.astype(np.float32)
    return blocks.join(blocks.dft.backward(spectra), streams.shape[-1] - blocks.overlap)


def length_for(count: int) -> int:
    """A fast length that holds so many samples."""
    unit = 1 << max(count.bit_length() - 4, 0)
    return next(step * unit for step in _STEPS if step * unit >= count)


def prepare(count: int) -> None:
    """Plan for so many samples, in a constructor."""
    plan(length_for(count))


def plan(length: int) -> None:
    """Likewise for exactly this length."""
    if not fast.obstacle() and length not in _prepared:
        _prepared[length] = Dft(length)


def forward(samples: Array, length: int) -> Array:
    """The DFT along the last axis, padded to this length."""
    padded = np.zeros((*samples.shape[:-1], length), np.result_type(samples, np.complex64))
    padded[..., : samples.shape[-1]] = samples
    return planned(length).forward(padded)


def backward(spectra: Array) -> Array:
    """Inverse of `forward`."""
    return planned(spectra.shape[-1]).backward(spectra)


@lru_cache(maxsize=8)
def _windows(size: int, last: int, fade: int) -> Array:
    windows = np.ones((2, size), np.float32)
    if fade:
        dsp.fade_ends(windows[0], fade)
        dsp.fade_ends(windows[1, :last], fade)
    return windows


def planned(length: int) -> Dft:
    """The transforms of this length, which are fast if it has been planned for."""
    return _prepared.get(length) or Dft(length, is_planned=False)
