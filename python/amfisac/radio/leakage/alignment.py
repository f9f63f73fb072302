"""Received samples brought onto the grid and the carrier of the sent ones."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from ... import dsp
from ...checks import Array
from .. import resampling
from ..timing import Timing

# A roll-off this wide is short enough.
_WIDEST_ROLL_OFF = 0.125


@dataclass(frozen=True)
class Aligned:
    """The samples, the factors that took a carrier offset out of them, and the delay left."""

    samples: Array
    derotation: Array | None
    late: float


def align(
    stream: Array, timing: Timing, span: range, shared_clock: bool, edge: float, reach: int
) -> Aligned:
    """The received samples for this span of sent ones, which counts from the timing's start.

    Args:
        edge: See `band_edge`.
        reach: A sample that is not finite spoils so many on each side.
    """
    since, count = span.start * timing.step, len(span)
    corner = round(timing.start + since)
    late = timing.start + since - corner
    extra = resampling.MARGIN + math.ceil(abs(timing.step - 1) * count)
    samples = _excerpt(stream, corner - extra, count + 2 * extra)
    damaged, derotation = ~np.isfinite(samples), None
    samples[damaged] = 0
    if shared_clock:
        # Whole samples keep the response short even where the signal fills the band.
        aligned = resampling.resample(samples, extra, 1, count, edge)
    else:
        phase = timing.phase + timing.offset * since
        samples *= _ramp(phase - timing.offset * (extra + late), timing.offset, len(samples))
        aligned = resampling.resample(samples, extra + late, timing.step, count, edge)
        derotation, late = _ramp(phase, timing.offset * timing.step, count), 0.0
    if damaged.any():
        aligned[scipy.ndimage.maximum_filter1d(damaged, 2 * reach + 1)[extra:-extra]] = np.nan
    return Aligned(aligned, derotation, late)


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


def _excerpt(stream: Array, start: int, count: int) -> Array:
    """These samples, with zeros where the stream has none."""
    samples, held = np.zeros(count, np.complex64), stream[max(start, 0) : max(start + count, 0)]
    samples[max(-start, 0) :][: len(held)] = held
    return samples


def _ramp(phase: float, offset: float, count: int) -> Array:
    """The factors that take this carrier out."""
    turns = (phase + offset * np.arange(count)) / (2 * np.pi)
    return dsp.phasors(-2 * np.pi * (turns - np.rint(turns)))
