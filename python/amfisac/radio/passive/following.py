"""Following the timing and the carrier of any waveform, against the channel as it was at first."""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ...numerics import dsp
from ..paths import direct_path
from ..timing import SlotCutter, Template, Timing

# Samples in a block, within which the clocks stand still; and the groups of them in a stretch.
_BLOCK, _GROUPS = 256, 8
# Under this share of the usual sent power a group is a pause, and tells nothing.
_PAUSE = 0.05
# A group is not the channel's under this share of the usual match.
_LEAST_MATCH = 0.3
# Under this share of the mean power, a frequency's response would be mostly noise.
_LOADING = 0.03
# The direct path lies at most so many samples before the strongest.
_DIRECT_REACH = 32


class StreamFollower:
    """Times one stretch after another.

    Args:
        offset: The carrier offset to start from, in radians per sample.
    """

    def __init__(self, offset: float) -> None:
        self._cutter, self._next = SlotCutter(_BLOCK, 0), Timing(0, offset=offset)
        self._template: Template | None = None
        self._usual, self._usual_power = np.zeros((2, 1)), 0.0

    def follow(self, stream: Array, sent: Array, start: float, advance: int) -> Timing | None:
        """Time the sent samples that are due at `start`. None if they are not all there.

        Args:
            advance: The sent samples from this stretch to the next.
        """
        blocks = sent[: len(sent) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
        timing, X = replace(self._next, start=start), dsp.fft(blocks)
        if self._template is None:
            timing = self._acquire(stream, X, timing)
        measured = self._measure(stream, X, timing)
        if measured:
            phase = measured.phase + measured.offset * advance * measured.step
            step, offset = (measured.step + timing.step) / 2, (measured.offset + timing.offset) / 2
            self._next = Timing(0, step, phase % (2 * np.pi), offset)
        return measured

    def _acquire(self, stream: Array, X: Array, timing: Timing) -> Timing:
        power = dsp.power(X).sum(axis=0, dtype=float)

        def response(timing: Timing) -> Array:
            correlation = (X.conj() * self._spectra(stream, len(X), timing)).sum(axis=0)
            return correlation / (power + _LOADING * power.mean() + 1e-200)

        timing = replace(timing, start=timing.start + direct_path(response(timing), _DIRECT_REACH))
        self._template = Template(response(timing), power)
        return timing

    def _spectra(self, stream: Array, count: int, timing: Timing) -> Array:
        since, ones = _BLOCK * timing.step * np.arange(count), np.ones(count)
        phases = timing.phase + timing.offset * since
        return self._cutter.spectra(stream, timing.start + since, phases, timing.offset * ones)

    def _measure(self, stream: Array, X: Array, timing: Timing) -> Timing | None:
        assert self._template is not None
        Y, edges = (
            self._spectra(stream, len(X), timing),
            np.unique(np.arange(_GROUPS) * len(X) // _GROUPS),
        )
        by_block = dsp.power(X).sum(axis=1).astype(float)
        sent, received, moments = np.add.reduceat(
            [by_block, dsp.power(Y).sum(axis=1), by_block * (np.arange(len(X)) + 0.5)], edges, 1
        )
        self._usual_power = self._usual_power or float(sent.max())
        if not (heard := sent > _PAUSE * self._usual_power).any():
            return timing
        correlation, sent = np.add.reduceat(X.conj() * Y, edges)[heard], sent[heard]
        delays, match = self._template.fit(correlation, np.zeros(len(sent)), steps=4)
        # A new mover lowers the match's share, and a lower gain its power. Lost samples do both.
        fits = dsp.power(match) / (np.stack([sent**2, sent * received[heard]]) + 1e-200)
        if not self._usual.all():
            self._usual = np.median(fits, axis=1, keepdims=True)
        elif (fits < _LEAST_MATCH * self._usual).all(axis=0).any():
            return None
        if len(sent) < _GROUPS // 2 or not match.all():
            return timing
        phases = np.unwrap(np.angle(match))
        (slope, turn), (late, phase) = np.polyfit(
            _BLOCK * moments[heard] / sent, np.c_[delays, phases], 1, w=np.sqrt(np.abs(match))
        )
        return Timing(
            timing.start + late,
            timing.step + slope,
            timing.phase + phase + timing.offset * late,
            timing.offset + turn,
        )
