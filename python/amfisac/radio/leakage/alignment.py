"""Received samples brought onto the grid and the carrier of the sent ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike

from ...checks import Array
from ...numerics import dsp, fourier, passes
from .. import resampling
from ..buffers import excerpts
from ..timing import Timing

# A roll-off this wide is short enough.
_WIDEST_ROLL_OFF = 0.125
# A larger sample is damage, and its square would soon overflow single precision.
LARGEST = 1e15
_BLOCKS = fourier.Blocks(resampling.MARGIN, resampling.MARGIN)


@dataclass(frozen=True)
class Aligned:
    """For each stretch: its samples, the factors that took a carrier offset out, the delay left.

    The samples have the stream's axis of antennas first, if that has one.
    """

    samples: Array
    derotation: Array | None
    late: Array


def prepare(count: int, shared_clock: bool) -> None:
    """For stretches of so many samples, in a constructor."""
    passes.prepare()
    if shared_clock:
        _BLOCKS.prepare()
    else:
        # Two clocks add a few samples of drift.
        fourier.prepare(count + 2 * resampling.MARGIN + 4)


def align(
    stream: Array,
    timings: Sequence[Timing],
    count: int,
    shared_clock: bool,
    edge: float,
    reach: int,
) -> Aligned:
    """The received samples for `count` sent ones from the start of each timing.

    Args:
        edge: See `band_edge`.
        reach: A sample that is not sound spoils so many on each side.
    """
    corners = [round(each.start) for each in timings]
    late = np.array([each.start for each in timings]) - corners
    if shared_clock:
        # Whole samples keep the response short even where the signal fills the band.
        samples, spoiled = _excerpts(stream, corners, count, resampling.MARGIN, reach)
        aligned = _rolled_off(samples, count, edge)
        if spoiled is not None:
            aligned[spoiled] = np.nan
        return Aligned(aligned, None, late)
    derotation = np.empty((len(timings), count), np.complex64)
    aligned = np.empty((*stream.shape[:-1], *derotation.shape), np.complex64)
    for row, timing in enumerate(timings):
        extra = resampling.MARGIN + math.ceil(abs(timing.step - 1) * count)
        samples, spoiled = _excerpts(stream, [corners[row]], count, extra, reach)
        first = extra + late[row]
        samples *= _ramp(timing.phase - timing.offset * first, timing.offset, samples.shape[-1])
        own = aligned[..., row : row + 1, :]
        own[:] = resampling.resample(samples, first, timing.step, count, edge)
        derotation[row] = _ramp(timing.phase, timing.offset * timing.step, count)
        if spoiled is not None:
            own[spoiled] = np.nan
    return Aligned(aligned, derotation, np.zeros(len(timings)))


def is_sound(samples: Array) -> Array:
    """Which are finite, and under `LARGEST`."""
    return (np.abs(samples.real) < LARGEST) & (np.abs(samples.imag) < LARGEST)


def is_surely_sound(mean_powers: ArrayLike, count: int) -> bool:
    """Whether rows of so many samples with these powers can hold no sample that is not."""
    return bool(np.max(mean_powers) < LARGEST**2 / count)


def band_edge(spectrum: Array, unused: float) -> float:
    """From where to roll the received signal off, or 0 if nothing was sent.

    The steps between slots reach to half the sample rate. A delay between samples has a jump
    there, and so tails that no taps could span.

    Args:
        unused: A frequency under this share of the mean power is a guard.
    """
    used = spectrum > unused * spectrum.mean()
    if not used.any():
        return 0.0
    edge = np.abs(dsp.frequencies(len(used))[used]).max() + 0.5 / len(used)
    return float(np.clip(edge, 0.5 - _WIDEST_ROLL_OFF, 0.5))


def _excerpts(
    stream: Array, starts: list[int], count: int, extra: int, reach: int
) -> tuple[Array, Array | None]:
    """So many samples from each start on, with extra ones on each side; and which are spoiled.

    They are zeros where the stream has none, or none that is sound.
    """
    samples = excerpts(stream, np.array(starts) - extra, count + 2 * extra)
    if is_surely_sound(passes.mean_power(samples), samples.shape[-1]):
        return samples, None
    samples[damaged := ~is_sound(samples)] = 0
    return samples, scipy.ndimage.maximum_filter1d(damaged, 2 * reach + 1)[..., extra:-extra]


def _rolled_off(samples: Array, count: int, edge: float) -> Array:
    if edge >= 0.5:
        return samples[..., resampling.MARGIN :][..., :count].copy()
    gains = resampling.band(_BLOCKS.size, edge)[1]
    return fourier.filtered(_BLOCKS, samples, resampling.FADE, gains)


def _ramp(phase: float, offset: float, count: int) -> Array:
    """The factors that take this carrier out."""
    turns = (phase + offset * np.arange(count)) / (2 * np.pi)
    return dsp.phasors(-2 * np.pi * (turns - np.rint(turns)))
