"""Timing by any waveform, against the channel as it was in the first moments."""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ...numerics import dsp, passes
from ...signal.subcarriers import filled_share
from ..timing import SlotGrid, Template, Timing, correlate
from .paths import direct_path

# Samples in a block, within which the clocks stand still; and the groups of them in a run.
_BLOCK, _GROUPS = 256, 8
# Under this share of the usual sent power a group may be a pause, and need not match.
_PAUSE = 0.05
# A group is not the channel's under this share of the usual match.
_LEAST_MATCH = 0.3
# Under this share of the power where the signal lies, a frequency's response would be mostly noise.
_LOADING = 0.03
# FM takes its time to visit its whole band. So the response is a mean over the first so many runs,
# unless a range cell is at most the second number of samples.
_LEARNED_RUNS, _FULL_BAND_CELL = 64, 2.0
# A group's delay counts half where its band is this share of the sample rate, and less below.
_NARROW = 0.02
# The direct path lies at most so many samples before the strongest.
_DIRECT_REACH = 32


class StreamFollower:
    """Times one run of slots after another, by groups of short blocks."""

    keeps_its_channel = False

    def __init__(self, grid: SlotGrid) -> None:
        self._grid = grid
        self._blocks = SlotGrid(_BLOCK, 0)
        self.restart(0)

    @property
    def cell(self) -> float:
        """The samples in a range cell."""
        return 1 / filled_share(self._sums[1].real)

    def restart(self, offset: float) -> None:
        """A search has found the strongest path, with this carrier offset."""
        self._next = Timing(0, offset=offset)
        self._template: Template | None = None
        self._sums = np.zeros((2, _BLOCK), complex)
        self._runs = 0
        self._usual = np.zeros((2, 1))
        self._usual_power = 0.0

    def follow(self, stream: Array, sent: Array, start: float) -> tuple[Timing, int]:
        """Time the sent samples that are due at `start`, and count their slots: all, or none."""
        X = self._blocks.dft.fft(self._blocks.sent_slots(sent))
        timing = replace(self._next, start=start)
        if self._template is None:
            timing = self._acquire(stream, X, timing)
        measured = self._measure(stream, X, timing)
        if measured is None:
            return timing, 0
        if 0 < self._runs < _LEARNED_RUNS and self.cell > _FULL_BAND_CELL:
            self._template = self._learn(stream, X, measured)
        self._runs += 1
        advance = len(sent) - self._grid.overlap
        phase = measured.after(advance).phase % (2 * np.pi)
        step = (measured.step + timing.step) / 2
        self._next = Timing(0, step, phase, (measured.offset + timing.offset) / 2)
        return measured, advance // self._grid.period

    def _acquire(self, stream: Array, X: Array, timing: Timing) -> Timing:
        delay = direct_path(_response(self._sums_of(stream, X, timing)), _DIRECT_REACH)
        timing = timing.after(delay)
        self._template = self._learn(stream, X, timing)
        return timing

    def _sums_of(self, stream: Array, X: Array, timing: Timing) -> Array:
        """Of X*·Y and of |X|²."""
        Y = self._blocks.spectra(stream, [timing], len(X))
        return np.array([correlate(X, Y, 1, 0, len(X))[0], dsp.power(X).sum(axis=0)], complex)

    def _learn(self, stream: Array, X: Array, timing: Timing) -> Template:
        self._sums += self._sums_of(stream, X, timing)
        return Template(_response(self._sums), self._sums[1].real)

    def _measure(self, stream: Array, X: Array, timing: Timing) -> Timing | None:
        assert self._template is not None
        groups = min(_GROUPS, len(X))
        blocks = len(X) // groups
        # The first are spare, since a loss among them shows in all the others.
        spare = len(X) - groups * blocks
        X = X[spare:]
        Y = self._blocks.spectra(stream, [timing.after(spare * _BLOCK)], len(X))
        correlation = correlate(X, Y, groups, 0, blocks)
        power = passes.power(X)
        due, spread = self._template.expects(power.reshape(groups, blocks, -1).sum(axis=1))
        received = passes.mean_power(Y.reshape(groups, -1)) * Y[:blocks].size
        delays, match = self._template.fit(correlation, np.zeros(groups), steps=4)
        fits = dsp.power(match * self._template.norm) / (
            np.stack([due**2, due * received]) + 1e-200
        )
        self._usual_power = self._usual_power or float(due.max())
        is_loud = due > _PAUSE * self._usual_power
        if not self._usual.all() and is_loud.any():
            self._usual = np.median(fits[:, is_loud], axis=1, keepdims=True)
        # A new mover lowers the match's share, and a lower gain its power. Lost samples do both.
        matches = fits > _LEAST_MATCH * self._usual
        if (is_loud & ~matches.any(axis=0)).any():
            return None
        # A quiet group that matches is no pause: the reference's gain has fallen.
        heard = is_loud | matches[1]
        if np.count_nonzero(heard) < _GROUPS // 2 or not match[heard].all():
            return timing
        self._usual_power = dsp.median(due[heard])
        by_block = power.sum(axis=1).reshape(groups, blocks)[heard]
        middles = _BLOCK * (spare + np.arange(len(X)) + 0.5).reshape(groups, blocks)[heard]
        times = (middles * by_block).sum(axis=1) / by_block.sum(axis=1)
        weights = np.abs(match[heard])
        # A narrow group says little of the delay, which then stays as it was forecast.
        trust = spread[heard] / (spread[heard] + (2 * np.pi * _NARROW) ** 2 / 12)
        slope, late = _line(times, trust * delays[heard], weights)
        _, match = self._template.fit(correlation[heard], late + slope * times)
        turn, phase = _line(times, dsp.unwrap(np.angle(match)), weights)
        return Timing(
            timing.start + late,
            timing.step + slope,
            timing.phase + phase + timing.offset * late,
            timing.offset + turn,
        )


def _line(times: Array, values: Array, weights: Array) -> tuple[float, float]:
    """The slope, and the value at 0, by weighted least squares. `polyfit` takes far longer."""
    weights = weights / weights.sum()
    middle = weights @ times
    slope = (weights * (times - middle)) @ values / (weights @ (times - middle) ** 2)
    return float(slope), float(weights @ values - slope * middle)


def _response(sums: Array) -> Array:
    correlation, power = sums[0], sums[1].real
    return correlation / (power + _LOADING * (power @ power) / (power.sum() + 1e-200) + 1e-200)
