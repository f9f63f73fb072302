"""Delays to a fraction of a sample, and slots cut from a stream at such delays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..checks import Array
from ..numerics import dsp, fast, fourier, passes
from .antennas import each_slots

# After a step of Newton's method this small, in samples, the next would be under a millionth.
_SETTLED = 1e-3


@fast.has_twin("timing")
def rotate(rows: Array, start: Array, slope: Array, axis: Array) -> None:
    """Multiply row m by exp(j·(start_m + slope_m·axis)), in place."""
    angle = slope.astype(np.float32)[:, None] * axis
    angle += (start % (2 * np.pi)).astype(np.float32)[:, None]
    rows *= dsp.phasors(angle)


def windows(stream: Array, starts: Array, n: int, dc: Array) -> Array:
    """The n samples of (..., samples) from each start on, less the DC offsets (..., starts)."""
    samples = sliding_window_view(stream, n, axis=-1)[..., starts, :]
    return np.subtract(samples, dc.astype(stream.dtype)[..., None], order="C")


@fast.has_twin("timing")
def correlate(X: Array, Y: Array, frames: int, first: int, end: int) -> Array:
    """The sum of X*·Y over the rows from `first` to `end` of each frame: (frames, n)."""
    X, Y = (each.reshape(frames, -1, each.shape[1])[:, first:end] for each in (X, Y))
    return (X.conj() * Y).sum(axis=1)


@fast.has_twin("cutting")
def cut_spectra(
    dft: fourier.Dft, stream: Array, starts: Array, dc: Array, carrier: Array, early: Array
) -> Array:
    """The unitary spectra of `windows`.

    Args:
        carrier: (2, windows). The phase to take out at each one's start, and its slope.
        early: The delay to take out of each.
    """
    slots = windows(stream, starts, dft.length, dc)
    if carrier.any():
        rotate(slots, -carrier[0], -carrier[1], np.arange(dft.length, dtype=np.float32))
    advance(spectra := dft.fft(slots), early)
    return spectra


def advance(spectra: Array, samples: Array) -> None:
    """Take this delay out of each row of each antenna, in place."""
    for rows in each_slots(spectra):
        rotate(rows, np.zeros(len(rows)), samples, _angular_frequencies(rows.shape[1]))


@lru_cache(maxsize=8)
def _angular_frequencies(n: int) -> Array:
    """Of the subcarriers, in radians per sample and in single precision."""
    return (2 * np.pi * dsp.frequencies(n)).astype(np.float32)


@lru_cache(maxsize=8)
def _moments(n: int) -> Array:
    """The angular frequencies to the powers 0, 1 and 2."""
    return ((2 * np.pi * dsp.frequencies(n)) ** np.arange(3)[:, None]).astype(complex)


class Template:
    """A channel response that later ones are timed against, with all of its paths at once.

    Attributes:
        norm: What a match is divided by: the root of the signal's energy through the channel.
    """

    def __init__(self, response: Array, weights: Array) -> None:
        """`weights` is the signal's power on each subcarrier."""
        self.norm = np.sqrt(weights @ dsp.power(response)) or 1
        self._conjugate = response.conj() / self.norm
        self._moments = _moments(len(response))

    def energy(self, power: Array) -> Array:
        """What each row of |X|² has behind the channel."""
        return dsp.dot_rows(power, dsp.power(self._conjugate * self.norm))

    def nearest_delay(self, correlation: Array) -> int:
        """The whole-sample delay of one X*·Y against the template."""
        n = len(correlation)
        peak = int(np.argmax(np.abs(dsp.delay_sums(correlation * self._conjugate))))
        return (peak + n // 2) % n - n // 2

    def fit(self, correlation: Array, delay: Array, steps: int = 1) -> tuple[Array, Array]:
        """Refine the delay of each row of X*·Y by Newton's method.

        Returns:
            The delays, and the complex match before the last step.
        """
        weighted = correlation * self._conjugate
        n = weighted.shape[1]
        for _ in range(steps):
            turned = weighted * passes.delay_response(n, -delay) if delay.any() else weighted
            match, first, second = np.einsum("mf,kf->km", turned, self._moments)
            bend = (second * match.conj()).real - dsp.power(first)
            step = -(first * match.conj()).imag / np.maximum(bend, 1e-200)
            delay = delay + np.minimum(np.maximum(step, -0.5), 0.5)
            if steps > 1 and np.abs(step).max() < _SETTLED:
                break
        return delay, match


@dataclass(frozen=True)
class Timing:
    """Where a run of slots lies in a received stream. It holds for all antennas.

    Attributes:
        start: The position of its first prefix.
        step: Received samples for each that was sent.
        phase, offset: The carrier's phase at `start`, and its offset in radians per sample.
        dc: The receiver's DC offset: one for all antennas, or one for each.
        antenna: The one that it was measured on.
    """

    start: float
    step: float = 1.0
    phase: float = 0.0
    offset: float = 0.0
    dc: complex | Array = 0j
    antenna: int = 0

    def after(self, sent: float) -> "Timing":
        """From so many sent samples later on."""
        since = sent * self.step
        phase = self.phase + self.offset * since
        return Timing(self.start + since, self.step, phase, self.offset, self.dc, self.antenna)


class SlotGrid:
    """Where slots lie in a stream, and how they are cut from it.

    Args:
        cp: The samples of each slot's prefix. Less than 0 for a stream of any waveform: x is then
            `period` sent samples, padded with zeros to n, and y reaches into the next slot. Their
            correlation is the linear one, for delays up to −cp.
        is_planned: Whether to load the fast path, which only a constructor may.

    Attributes:
        period: From one slot to the next.
        lead: The window opens so early, so that the direct path's skirt stays in the prefix.
        dft: For the slots' length.
    """

    def __init__(self, n: int, cp: int, is_planned: bool = True) -> None:
        self.n = n
        self.cp = cp
        self.period = n + cp
        self.prefix = max(cp, 0)
        self.overlap = max(-cp, 0)
        self.lead = self.prefix // 8
        self.dft = fourier.Dft(n, is_planned)
        if is_planned:
            fast.timing_kernels()
            fast.prepare("cutting")

    def samples(self, slots: int) -> int:
        """How many so many slots span."""
        return slots * self.period + self.overlap

    def sent_slots(self, sent: Array) -> Array:
        """x, (slots, n), of sent samples that start with a prefix."""
        slots = (len(sent) - self.overlap) // self.period
        rows = sent[: slots * self.period].reshape(slots, self.period)
        if self.overlap:
            return np.pad(rows, ((0, 0), (0, self.overlap)))
        return np.ascontiguousarray(rows[:, self.cp :])

    def spectra(self, stream: Array, timings: Sequence[Timing], slots: int) -> Array:
        """Y of so many slots from each timing on, without the offsets of the clocks and of DC.

        Args:
            stream: (samples,), or (antennas, samples), which gives Y as (antennas, slots, n).
        """
        figures = np.array([(each.start, each.step, each.phase, each.offset) for each in timings])
        start, step, phase, offset = figures.T[..., None]
        since = (self.prefix + self.period * np.arange(slots)) * step
        starts = (start + since).ravel()
        first = np.rint(starts).astype(int) - self.lead
        first = np.minimum(np.maximum(first, 0), stream.shape[-1] - self.n)
        early = starts - first
        offsets = np.repeat(offset, slots)
        carrier = np.array([(phase + offset * since).ravel() - offsets * early, offsets])
        # DC must go first, or it would turn.
        dc = np.empty((*stream.shape[:-1], len(starts)), complex)
        dc[:] = np.repeat([each.dc for each in timings], slots, axis=0).T
        return cut_spectra(self.dft, stream, first, dc, carrier, early)
