"""Timing by the slots of others: any waveform with cyclic prefixes, and no preamble."""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from ...checks import Array
from ...numerics import dsp
from ...signal.subcarriers import occupied
from ..antennas import each_stream
from ..fine_timing import slots_before
from ..timing import SlotGrid, Template, Timing
from .dc_offset import DcOffset, dc_values, measure_dc
from .paths import Rivals, direct_path, path_before_mover

# A slot is not the channel's under this share of the usual match, or this far off in samples.
_LEAST_MATCH, _MOST_DELAY = 0.3, 0.6
# Both are medians of so many slots, since a strong mover's sidelobes upset single ones.
_MEDIAN_SLOTS = 5
# Under this share of the usual match, the channel is no longer the first one.
_SAME_CHANNEL = 0.7
_TURN_STEPS = 4096
# Twice what the worst crystals do.
_MOST_DRIFT = 400e-6


def first_prefix(sent: Array, grid: SlotGrid) -> int | None:
    """Where a prefix starts in these samples: they equal those n later. None if none does."""
    count = (len(sent) - grid.n) // grid.period
    sent = sent[: count * grid.period + grid.n].astype(complex)
    difference = dsp.power(sent[grid.n :] - sent[: -grid.n]).reshape(count, -1).sum(axis=0)
    running = np.cumsum(np.concatenate([[0], difference, difference[: grid.cp - 1]]))
    mismatch = running[grid.cp :] - running[: -grid.cp]
    return int(np.argmin(mismatch)) if mismatch.min() < 0.5 * grid.cp * difference.mean() else None


def without_pilot(sent: Array, grid: SlotGrid) -> Array:
    """Less what every slot has in common, which would match at any slot in a search."""
    slots = sent[: len(sent) // grid.period * grid.period].reshape(-1, grid.period)
    data = slots - slots.sum(axis=0) / np.float32(max(len(slots), 1))
    repeats = dsp.power(data).sum() < 0.01 * dsp.power(slots).sum()
    return (slots if repeats else data).ravel()


class SlotFollower:
    """Times one run of slots after another against the channel that it saw first.

    Args:
        antenna: The one to time, of so many `antennas`.
    """

    keeps_its_channel = True
    cell = 1.0

    def __init__(self, grid: SlotGrid, antenna: int = 0, antennas: int = 1) -> None:
        self._grid = grid
        self.antenna = antenna
        # The whole channel while it stands, and then the direct path alone.
        self._templates: list[Template] = []
        self._next = Timing(0)
        self._dc_offsets = [DcOffset() for _ in range(antennas)]
        self._dc = self._dc_offsets[antenna]
        self._usual: Array | None = None
        self._is_fresh = True

    def restart(self, offset: float) -> None:
        """A search has found the strongest path, with this carrier offset."""
        self._is_fresh = True
        if not self._templates:
            self._next = Timing(0, offset=offset)

    def follow(self, streams: Array, sent: Array, start: float) -> tuple[Timing, int]:
        """Time the sent samples that are due at `start`, and count the slots that are there."""
        period = self._grid.period
        stream = each_stream(streams)[self.antenna]
        X = self._grid.dft.fft(self._grid.sent_slots(sent))
        timing = replace(self._next, start=start)
        if self._is_fresh:
            timing = self._acquire(stream, X, timing)
            self._is_fresh = False
        Y = self._spectra(stream, X, timing)
        delays, match, fits = self._fit(X, Y)
        if len(self._templates) > 1 and np.any(fits[1] < _SAME_CHANNEL):
            # An echo has moved, so from now on only the direct path counts.
            self._templates = self._templates[1:]
            self._usual = None
            delays, match, fits = self._fit(X, Y)
        # A new mover lowers the match's share, and a lower gain its power. Lost samples do both.
        wrong = (fits < _LEAST_MATCH).all(axis=0) | (np.abs(_smooth(delays)) > _MOST_DELAY)
        good = slots_before(wrong & X.any(axis=1))
        weights = np.abs(match[:good])
        slope = late = turn = 0.0
        if np.count_nonzero(weights) >= 4:
            self._measure_dc(streams, self._dc_offsets, X[:good], timing, Y[:good])
            slope, late = np.polyfit(np.arange(good), delays[:good], 1, w=weights) / [period, 1]
            turn = float(np.angle(np.vdot(match[: good - 1], match[1:good]))) / period
        # A few slots under a burst can show any slope.
        slope = float(np.clip(timing.step - 1 + slope, -_MOST_DRIFT, _MOST_DRIFT)) + 1 - timing.step
        phase = timing.after(len(sent)).phase % (2 * np.pi)
        self._next = Timing(0, timing.step + slope / 2, phase, timing.offset + turn / 4)
        start = timing.start + late
        dc = dc_values(self._dc_offsets)
        return Timing(
            start, timing.step + slope, timing.phase, timing.offset, dc, self.antenna
        ), good

    def _spectra(self, stream: Array, X: Array, timing: Timing) -> Array:
        return self._grid.spectra(stream, [replace(timing, dc=self._dc.value)], len(X))

    def _correlation(self, stream: Array, X: Array, timing: Timing) -> Array:
        return X.conj() * self._spectra(stream, X, timing)

    def _fit(self, X: Array, Y: Array) -> tuple[Array, Array, Array]:
        """Each slot's delay and match; and the match's power and share of all, over the usual."""
        if len(self._templates) == 1:
            Y = Rivals(X[0].conj() * Y[0], dsp.power(X[0]).astype(float)).subtract(Y, X)
        delays, match = self._templates[0].fit(X.conj() * Y, np.zeros(len(X)), steps=3)
        sent, received = (dsp.power(each).sum(axis=1, dtype=float) + 1e-100 for each in (X, Y))
        fits = dsp.power(match) / np.stack([sent**2, sent * received])
        if self._usual is None or not self._usual.all():
            self._usual = np.median(fits[:, : max(len(X) // 4, 4)], axis=1, keepdims=True)
        # Sized by its share, so that a slot under a burst counts little.
        match = fits[1] * np.exp(1j * np.angle(match))
        return delays, match, _smooth(np.where(X.any(axis=1), fits / (self._usual + 1e-300), 1))

    def _measure_dc(
        self, streams: Array, offsets: list[DcOffset], X: Array, timing: Timing, timed: Array
    ) -> None:
        """On each of these antennas. The spectra of the timed one are known already."""
        constant = self._grid.spectra(np.ones(streams.shape[-1], streams.dtype), [timing], len(X))
        for stream, offset in zip(each_stream(streams), offsets, strict=True):
            Y = timed
            if offset is not self._dc:
                Y = self._grid.spectra(stream, [replace(timing, dc=offset.value)], len(X))
            dc, variance = measure_dc(Y, X, constant)
            offset.add(offset.value + complex(dc), float(variance))

    def _acquire(self, stream: Array, X: Array, timing: Timing) -> Timing:
        """Find the direct path, and at first also the carrier offset and the templates."""
        cp = self._grid.cp
        power = dsp.power(X).mean(axis=0, dtype=float)
        used = occupied(power)
        first = not self._templates
        if first:
            timing = self._tuned(stream, X, timing)
            self._measure_dc(stream, [self._dc], X, timing, self._spectra(stream, X, timing))
        correlation = self._correlation(stream, X, timing)
        if direct := path_before_mover(correlation, used, cp):
            timing = replace(timing, start=timing.start + direct[0])
            if not first:
                return timing
            offset = timing.offset + direct[1] / self._grid.period
            timing = self._tuned(stream, X, replace(timing, offset=offset))
            mean, power = self._standing(stream, X, timing)
            alone = Rivals(mean, power * used).remove(mean)
            (delay,), _ = Template(np.ones(len(used)), power).fit(alone[None], np.zeros(1), 3)
        elif first:
            delay = direct_path(self._standing(stream, X, timing)[0], cp)
        else:
            delay = self._templates[0].nearest_delay(correlation[:4].sum(axis=0))
        timing = replace(timing, start=timing.start + delay)
        if first:
            mean, power = self._standing(stream, X, timing)
            responses = [mean, Rivals(mean, power * used).remove(mean)][bool(direct) :]
            self._templates = [
                Template(each / (power + 1e-3 * power.mean()), power) for each in responses
            ]
        return timing

    def _standing(self, stream: Array, X: Array, timing: Timing) -> tuple[Array, Array]:
        """The means of X*·Y and |X|² under a window, in which a fast mover drops out."""
        window = np.hanning(len(X) + 2)[1:-1] / (len(X) + 1) * 2
        correlation = self._correlation(stream, X, timing)
        return dsp.sum_rows(window, correlation), dsp.sum_rows(window, dsp.power(X))

    def _tuned(self, stream: Array, X: Array, timing: Timing) -> Timing:
        """With the offset of the path at delay 0, from its turn between slots."""
        series = self._correlation(stream, X, timing).sum(axis=1)
        spectrum = np.abs(np.fft.fft(series, _TURN_STEPS))
        turn = 2 * np.pi * float(dsp.frequencies(_TURN_STEPS)[np.argmax(spectrum)])
        return replace(timing, offset=timing.offset + turn / self._grid.period)


def _smooth(values: Array) -> Array:
    size = (*[1] * (values.ndim - 1), _MEDIAN_SLOTS)
    return scipy.ndimage.median_filter(values, size, mode="nearest")
