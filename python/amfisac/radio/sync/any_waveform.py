"""Timing by any waveform, against the channel as it was at first."""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ...numerics import dsp, passes
from ...signal.subcarriers import filled_share
from ..antennas import each_stream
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
# The direct path lies at most so many samples before the strongest.
_DIRECT_REACH = 32


class StreamFollower:
    """Times one run of slots after another, by groups of short blocks.

    Attributes:
        antenna: The one that it times.
        cell: The samples in a range cell.
    """

    keeps_its_channel = False

    def __init__(self, grid: SlotGrid, antenna: int = 0) -> None:
        self._grid = grid
        self.antenna = antenna
        self._blocks = SlotGrid(_BLOCK, 0)
        self.cell = 1.0
        self.restart(0)

    def restart(self, offset: float) -> None:
        """A search has found the strongest path, with this carrier offset."""
        self._next = Timing(0, offset=offset)
        self._template: Template | None = None
        self._usual = np.zeros((2, 1))
        self._usual_power = 0.0

    def follow(self, streams: Array, sent: Array, start: float) -> tuple[Timing, int]:
        """Time the sent samples that are due at `start`, and count their slots: all, or none."""
        stream = each_stream(streams)[self.antenna]
        X = self._blocks.dft.fft(self._blocks.sent_slots(sent))
        timing = replace(self._next, start=start)
        if self._template is None:
            if not X.any():
                return timing, 0
            timing = self._acquire(stream, X, timing)
        measured = self._measure(stream, X, timing)
        if measured is None:
            return timing, 0
        advance = len(sent) - self._grid.overlap
        phase = measured.after(advance).phase % (2 * np.pi)
        step = (measured.step + timing.step) / 2
        self._next = Timing(0, step, phase, (measured.offset + timing.offset) / 2)
        return replace(measured, antenna=self.antenna), advance // self._grid.period

    def _acquire(self, stream: Array, X: Array, timing: Timing) -> Timing:
        power = dsp.power(X).sum(axis=0, dtype=float)
        self.cell = 1 / filled_share(power)
        loaded = power + _LOADING * self.cell * power.mean()

        def response(timing: Timing) -> Array:
            Y = self._blocks.spectra(stream, [timing], len(X))
            return correlate(X, Y, 1, 0, len(X))[0] / loaded

        timing = timing.after(direct_path(response(timing), _DIRECT_REACH))
        self._template = Template(response(timing), power)
        return timing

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
        due = self._template.energy(power.reshape(groups, blocks, -1).sum(axis=1))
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
        slope, late = _line(times, delays[heard], weights)
        turn, phase = _line(times, dsp.unwrap(np.angle(match[heard])), weights)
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
