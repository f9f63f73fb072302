"""Following the timing and the carrier through slots that have no preambles."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from .. import dsp
from ..checks import Array
from ..radio.dc_offset import DcOffset, measure_dc
from ..radio.paths import Rivals, direct_path, path_before_mover
from ..radio.polishing import slots_before
from ..radio.timing import SlotCutter, Template, Timing

# A slot is not the channel's under this share of the usual match, or this far off in samples.
_LEAST_MATCH, _MOST_DELAY = 0.3, 0.6
# Both are medians of so many slots, since a strong mover's sidelobes upset single ones.
_MEDIAN_SLOTS = 5
# A first offset may be off by a fraction of a turn a slot, so only so many slots are summed.
_COHERENT_SLOTS = 16


@dataclass
class SlotRun:
    """Received samples, and the spectra X of the slots that were sent in them."""

    cutter: SlotCutter
    stream: Array
    X: Array
    cp: int

    @property
    def period(self) -> int:
        """From one slot to the next."""
        return self.X.shape[1] + self.cp

    def spectra(self, timing: Timing, dc: complex, stream: Array | None = None) -> Array:
        """The received slots' spectra, or those that another stream would give."""
        since, ones = (
            (self.cp + self.period * np.arange(len(self.X))) * timing.step,
            np.ones(len(self.X)),
        )
        phases = timing.phase + timing.offset * since
        stream = self.stream if stream is None else stream
        return self.cutter.spectra(
            stream, timing.start + since, phases, timing.offset * ones, dc * ones
        )

    def correlation(self, timing: Timing, dc: complex) -> Array:
        """X*·Y of each slot."""
        return self.X.conj() * self.spectra(timing, dc)


class SlotFollower:
    """Times one run of slots after another against the channel that it saw first."""

    def __init__(self) -> None:
        self._template: Template | None = None
        self._next, self._dc = Timing(0), DcOffset()
        self._usual: Array | None = None

    @property
    def dc(self) -> complex:
        """The receiver's DC offset."""
        return self._dc.value

    def follow(self, run: SlotRun, start: float, fresh: bool) -> Timing:
        """Time a run that is due at `start`, and shorten it to the slots that match the channel.

        Args:
            fresh: Whether `start` comes from a search, and so is the strongest path's.
        """
        timing, count = replace(self._next, start=start), len(run.X)
        if fresh:
            timing = self._acquire(run, timing)
        assert self._template is not None
        Y = run.spectra(timing, self.dc)
        delays, match = self._template.fit(run.X.conj() * Y, np.zeros(count), steps=3)
        good = self._matching_slots(run.X, Y, delays, match)
        run.X, weights, slope, offset = run.X[:good], np.abs(match[:good]), 0.0, timing.offset
        measured = timing
        if np.count_nonzero(weights) >= 4:
            self._measure_dc(run, timing, Y[:good])
            slope, late = np.polyfit(np.arange(good), delays[:good], 1, w=weights) / [run.period, 1]
            measured = replace(timing, start=timing.start + late, step=timing.step + slope)
            offset += float(np.angle(np.vdot(match[: good - 1], match[1:good]))) / run.period / 4
        phase = (timing.phase + timing.offset * count * run.period * timing.step) % (2 * np.pi)
        self._next = Timing(0, timing.step + slope / 2, phase, offset)
        return measured

    def _matching_slots(self, X: Array, Y: Array, delays: Array, match: Array) -> int:
        """A new mover lowers the match's share of the power, and a lower gain its power. Lost
        samples lower both."""
        sent = dsp.power(X).sum(axis=1, dtype=float)
        power = dsp.power(match) / (sent**2 + 1e-200)
        matches = np.stack([power, power * sent / (dsp.power(Y).sum(axis=1, dtype=float) + 1e-200)])
        if self._usual is None or not self._usual.all():
            self._usual = np.median(matches[:, : max(len(X) // 4, 4)], axis=1, keepdims=True)
        wrong = (matches < _LEAST_MATCH * self._usual).all(axis=0) | (np.abs(delays) > _MOST_DELAY)
        wrong = (wrong & (sent > 0)).astype(np.uint8)
        return slots_before(scipy.ndimage.median_filter(wrong, _MEDIAN_SLOTS, mode="nearest") > 0)

    def _measure_dc(self, run: SlotRun, timing: Timing, Y: Array) -> None:
        constant = run.spectra(timing, 0, np.ones_like(run.stream))
        dc, variance = measure_dc(Y, run.X, constant)
        self._dc.add(self.dc + complex(dc), float(variance))

    def _acquire(self, run: SlotRun, timing: Timing) -> Timing:
        """Settle the carrier offset and the template, with the direct path at delay 0."""
        correlation, first = run.correlation(timing, self.dc), self._template is None
        power = dsp.power(run.X).mean(axis=0, dtype=float)
        used = power > 0.01 * power.mean()
        if first:
            timing = self._turning_by(run, timing, np.vdot(correlation[:-1], correlation[1:]))
            self._measure_dc(run, timing, run.spectra(timing, self.dc))
            correlation = run.correlation(timing, self.dc)
        if direct := path_before_mover(correlation, used, run.cp):
            timing = replace(timing, start=timing.start + direct[0])
            if first:
                turn = np.exp(1j * (direct[1] + timing.offset * run.period))
                timing = self._turning_by(run, timing, turn, at_delay_0=True)
        elif self._template is not None:
            delay = float(self._template.nearest_delay(correlation[:4].sum(axis=0)))
            timing = replace(timing, start=timing.start + delay)
        else:
            delay = direct_path(correlation[:_COHERENT_SLOTS].sum(axis=0), run.cp)
            timing = replace(timing, start=timing.start + delay)
        if first:
            # What turns, as a mover does, drops out under the window.
            slots = len(run.X) if direct else min(len(run.X), _COHERENT_SLOTS)
            window = np.hanning(slots + 2)[1:-1]
            mean, power = (
                dsp.sum_rows(window, each[:slots])
                for each in (run.correlation(timing, self.dc), dsp.power(run.X))
            )
            mean = Rivals(mean, power * used).remove(mean) if direct else mean
            self._template = Template(mean / (power + 1e-3 * power.mean()), power)
        return timing

    def _turning_by(
        self, run: SlotRun, timing: Timing, turn: complex, at_delay_0: bool = False
    ) -> Timing:
        """The turn from slot to slot gives the offset only up to whole cycles: try the nearest."""

        def strength(trial: Timing) -> float:
            total = run.correlation(trial, self.dc)[:_COHERENT_SLOTS].sum(axis=0)
            return float(dsp.power(total.sum() if at_delay_0 else total).sum())

        offsets = (np.angle(turn) + 2 * np.pi * np.arange(-1, 2)) / run.period
        return max((replace(timing, offset=each) for each in offsets.tolist()), key=strength)
