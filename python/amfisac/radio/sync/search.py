"""Where a stretch of one stream lies in another, whatever the waveform and the carrier offset."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy.fft
import scipy.ndimage

from ...checks import Array
from ...numerics import dsp, passes
from ...signal.subcarriers import filled_share
from ..antennas import CLEARER, starting_with
from ..timing import SlotGrid
from .prefixes import without_pilot

EXCERPT, LEAST_EXCERPT = 2**14, 512
LONGEST_EXCERPT = 2**17
_LEAST_SLOTS = 6
# Samples are limited to so many times this quantile of their magnitudes.
_CLICK, _USUAL = 2, 0.98
# The usual excerpt serves a signal that fills this share of the band.
_AMPLE_BAND = 0.3
_CHUNK = 2**18
# Frequencies are brought to one power, unless they lie this far under the mean: they are noise.
_WHITENING_FLOOR, _WHITENING_BINS = 0.05, 256
# A match stands this far over the correlation around it. Chance reaches about 20.
_OVER_CHANCE, _AROUND = 60.0, 1024
# A candidate may be this many samples off, where the signal is narrow.
_NEAR = 3
# Laps of a loop match alike to within this share, and lie at least so many samples apart.
_EQUAL, _SAME_PEAK = 0.6, 64
# A mean with this share of the power is a receiver's DC offset, and no chance.
_DC_SHARE = 0.01
# Pilots and preambles match in the wrong places too, but with less of the power than this.
SURE_SHARE = 0.3


class Source(Protocol):
    """A stream of which `length` samples have come. Those that it lacks read as zeros."""

    @property
    def length(self) -> int:
        """In samples."""

    @property
    def antennas(self) -> int:
        """How many it has."""

    def read(self, start: int, count: int) -> Array:
        """So many finite complex64 samples: (count,), or (count, antennas) of several."""

    def antenna(self, index: int) -> "Source":
        """This one alone."""


@dataclass(frozen=True)
class Match:
    """The strongest path.

    Attributes:
        position: Of the excerpt's first sample in the other stream.
        offset: That stream's carrier against the excerpt's, in radians per sample.
        share: Of that stream's power there, within the band.
        antenna: That stream's, on which it was found.
    """

    position: int
    offset: float
    share: float
    antenna: int = 0

    def is_clearer_than(self, other: "Match") -> bool:
        """Whether its share over the rest is clearly larger."""
        return self.share * (1 - other.share) > CLEARER * other.share * (1 - self.share)


def excerpt_at(stream: Source, start: int, most: int, grid: SlotGrid | None) -> Array:
    """At most so many samples to search with, from this one on."""
    if grid and not grid.overlap:
        # Slots must be several, to tell their data from a pilot.
        samples = stream.read(start, min(most, max(EXCERPT, _LEAST_SLOTS * grid.period)))
        return without_pilot(samples, grid)
    samples = stream.read(start, min(most, EXCERPT))
    # A narrow signal has fewer independent samples, and needs more to be told from chance.
    blocks = _centred(samples)[: len(samples) // _WHITENING_BINS * _WHITENING_BINS]
    power = dsp.power(scipy.fft.fft(blocks.reshape(-1, _WHITENING_BINS))).sum(axis=0, dtype=float)
    if not power.any():
        return samples
    longer = min(most, round(EXCERPT * _AMPLE_BAND / filled_share(power)), LONGEST_EXCERPT)
    return stream.read(start, longer) if longer > len(samples) else samples


def find(excerpt: Array, stream: Source, start: int, end: int, antenna: int = 0) -> Match | None:
    """The first sure match from `start` to `end`, or else the best, if there is one.

    Args:
        antenna: The one to keep to, unless another has a clearer match.
    """
    best = None
    if len(excerpt) < LEAST_EXCERPT or not excerpt.any():
        return None
    steps = _steps(excerpt)
    for first in range(start, end, _CHUNK):
        found = _clearest(excerpt, steps, stream, first, min(_CHUNK, end - first), antenna)
        if found and (best is None or found.share > best.share):
            best = found
        # A match at a chunk's very end may be the skirt of a better one, but `_confirm` climbs it.
        if best and best.share > SURE_SHARE:
            break
    return best


def _clearest(
    excerpt: Array, steps: Array, stream: Source, first: int, count: int, antenna: int
) -> Match | None:
    """Of all antennas' matches within so many samples from the first."""
    best = None
    for index in starting_with(antenna, stream.antennas):
        own = stream.antenna(index) if stream.antennas > 1 else stream
        if best and best.share > SURE_SHARE:
            position = best.position
        elif (samples := own.read(first, count + len(excerpt))).any():
            position = first + _candidate(steps, _steps(samples), count)
        else:
            continue
        found = _confirm(excerpt, own, position)
        if found and (best is None or found.is_clearer_than(best)):
            best = replace(found, antenna=index)
    return best


def without_dc(samples: Array) -> Array:
    """Less their mean, if that is a DC offset. Zeros are no samples, and stay."""
    count = max(np.count_nonzero(samples.real != 0), 1)
    mean = complex(samples.sum()) / count
    if abs(mean) ** 2 * count <= _DC_SHARE * float(passes.mean_power(samples)) * len(samples):
        return samples
    there = samples != 0
    return samples - there * samples.dtype.type(samples.sum() / np.count_nonzero(there))


def without_clicks(samples: Array) -> Array:
    """Limited in magnitude, so that a few samples cannot outweigh all the others."""
    size = np.abs(samples)
    if not size.any():
        return samples
    most = _CLICK * np.float32(np.quantile(size[size > 0], _USUAL))
    return samples * (most / np.maximum(size, most))


def _steps(samples: Array) -> Array:
    """The turn from each sample to the next, on which a carrier offset is one constant phase."""
    samples = _centred(samples)
    steps = samples[1:] * samples[:-1].conj()
    # Limited, so that packets' edges and bursts do not outweigh what lies within them.
    steps /= np.abs(steps) + np.float32(0.3) * np.abs(steps).mean() + np.float32(1e-30)
    return np.diff(steps)


def _centred(samples: Array) -> Array:
    """Without DC and clicks, and at a scale that single precision can square."""
    samples = without_clicks(samples)
    samples = samples / (np.abs(samples.view(np.float32)).max() or 1)
    there = samples != 0
    return samples - there * np.complex64(samples.sum() / max(np.count_nonzero(there), 1))


def _candidate(own: Array, steps: Array, count: int) -> int:
    length = scipy.fft.next_fast_len(len(steps))
    spectrum = scipy.fft.fft(own, length)
    product = scipy.fft.fft(steps, length) * spectrum.conj() * _whitening(spectrum)
    score = dsp.power(scipy.fft.ifft(product, overwrite_x=True)[:count])
    # A file that was played in a loop matches about equally on each lap, and the first is wanted.
    first = int(np.argmax(score > _EQUAL * score.max()))
    return first + int(np.argmax(score[first : first + _SAME_PEAK]))


def _whitening(spectrum: Array) -> Array:
    """One over the smoothed power."""
    power = dsp.power(spectrum)
    power = scipy.ndimage.uniform_filter1d(power, len(power) // _WHITENING_BINS + 8, mode="wrap")
    return 1 / (power / (power.mean() or 1) + np.float32(_WHITENING_FLOOR))


def _confirm(excerpt: Array, stream: Source, position: int) -> Match | None:
    """The carrier offset at a candidate, and then the peak of the plain correlation near it."""
    size, own = len(excerpt), _centred(excerpt)
    other = _centred(stream.read(position - _AROUND, size + 2 * _AROUND))
    steps = scipy.fft.next_fast_len(4 * size)
    places = _AROUND + np.arange(-_NEAR, _NEAR + 1)[:, None] + np.arange(size)
    tones = dsp.power(scipy.fft.fft(other[places] * own.conj(), steps)).max(axis=0)
    offset = 2 * np.pi * float(dsp.frequencies(steps)[np.argmax(tones)])
    other *= dsp.phasors(-offset * np.arange(len(other)) % (2 * np.pi))
    length = scipy.fft.next_fast_len(len(other))
    X, Y = scipy.fft.fft(own, length), scipy.fft.fft(other, length)
    weights = _whitening(X)
    score = dsp.power(scipy.fft.ifft(Y * X.conj() * weights)[: 2 * _AROUND + 1].astype(complex))
    # A short loop has several equal peaks here, and the candidate's is wanted.
    equals = np.flatnonzero(score >= _EQUAL * score.max())
    nearest = equals[np.argmin(np.abs(equals - _AROUND))]
    peak = int(max(equals[np.abs(equals - nearest) < _SAME_PEAK], key=score.__getitem__))
    if score[peak] <= _OVER_CHANCE * np.median(score) / np.log(2) or not np.median(score):
        return None
    there = other[peak : peak + size].astype(complex)
    share = abs(np.vdot(own, there)) ** 2 / (dsp.power(own).sum() * dsp.power(there).sum())
    return Match(position - _AROUND + peak, offset, float(share))
