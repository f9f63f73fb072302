"""Following the timing and the carrier through slots that have no preambles."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from ..checks import Array
from ..numerics import dsp
from ..radio.dc_offset import DcOffset, measure_dc
from ..radio.paths import Rivals, direct_path, path_before_mover
from ..radio.polishing import slots_before
from ..radio.timing import SlotCutter, Template, Timing

# A slot is not the channel's under this share of the usual match, or this far off in samples.
_LEAST_MATCH, _MOST_DELAY = 0.3, 0.6
# Both are medians of so many slots, since a strong mover's sidelobes upset single ones.
_MEDIAN_SLOTS = 5
# Under this share of the usual match, the channel is no longer the first one.
_SAME_CHANNEL = 0.7
_TURN_STEPS = 4096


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
        # The whole channel while it stands, and then the direct path alone.
        self._templates: list[Template] = []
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
        Y = run.spectra(timing, self.dc)
        delays, match, fits = self._fit(run.X, Y)
        if len(self._templates) > 1 and np.any(fits[1] < _SAME_CHANNEL):
            # An echo has moved, so from now on only the direct path counts.
            self._templates, self._usual = self._templates[1:], None
            delays, match, fits = self._fit(run.X, Y)
        # A new mover lowers the match's share, and a lower gain its power. Lost samples do both.
        wrong = (fits < _LEAST_MATCH).all(axis=0) | (np.abs(_smooth(delays)) > _MOST_DELAY)
        good = slots_before(wrong & run.X.any(axis=1))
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

    def _measure_dc(self, run: SlotRun, timing: Timing, Y: Array) -> None:
        constant = run.spectra(timing, 0, np.ones_like(run.stream))
        dc, variance = measure_dc(Y, run.X, constant)
        self._dc.add(self.dc + complex(dc), float(variance))

    def _acquire(self, run: SlotRun, timing: Timing) -> Timing:
        """Find the direct path, and at first also the carrier offset and the templates."""
        power = dsp.power(run.X).mean(axis=0, dtype=float)
        used, first = power > 0.01 * power.mean(), not self._templates
        if first:
            strongest = run.correlation(timing, self.dc).sum(axis=1)
            timing = self._turning_by(run, timing, np.vdot(strongest[:-1], strongest[1:]))
            self._measure_dc(run, timing, run.spectra(timing, self.dc))
        correlation = run.correlation(timing, self.dc)
        if direct := path_before_mover(correlation, used, run.cp):
            timing = replace(timing, start=timing.start + direct[0])
            if not first:
                return timing
            turn = np.exp(1j * (direct[1] + timing.offset * run.period))
            timing = self._turning_by(run, timing, turn)
            mean, power = self._standing(run, timing)
            alone = Rivals(mean, power * used).remove(mean)
            (delay,), _ = Template(np.ones(len(used)), power).fit(alone[None], np.zeros(1), 3)
        elif first:
            delay = direct_path(self._standing(run, timing)[0], run.cp)
        else:
            delay = self._templates[0].nearest_delay(correlation[:4].sum(axis=0))
        timing = replace(timing, start=timing.start + delay)
        if first:
            mean, power = self._standing(run, timing)
            responses = [mean, Rivals(mean, power * used).remove(mean)][bool(direct) :]
            self._templates = [
                Template(each / (power + 1e-3 * power.mean()), power) for each in responses
            ]
        return timing

    def _standing(self, run: SlotRun, timing: Timing) -> tuple[Array, Array]:
        """The means of X*·Y and |X|² under a window, in which a fast mover drops out."""
        window = np.hanning(len(run.X) + 2)[1:-1] / (len(run.X) + 1) * 2
        correlation = run.correlation(timing, self.dc)
        return dsp.sum_rows(window, correlation), dsp.sum_rows(window, dsp.power(run.X))

    def _turning_by(self, run: SlotRun, timing: Timing, turn: complex) -> Timing:
        """With the offset of the path at delay 0, from its turn between slots.

        That gives it only up to whole cycles, so the nearest are tried.
        """
        offsets = (np.angle(turn) + 2 * np.pi * np.arange(-1, 2)) / run.period
        trials = [replace(timing, offset=each) for each in offsets.tolist()]
        best = max(
            trials, key=lambda each: np.abs(run.correlation(each, self.dc).sum(axis=1)).sum()
        )
        # Other paths have pulled that turn a little, and a transform is deaf to them.
        spectrum = np.abs(np.fft.fft(run.correlation(best, self.dc).sum(axis=1), _TURN_STEPS))
        rest = 2 * np.pi * float(dsp.frequencies(_TURN_STEPS)[np.argmax(spectrum)])
        return replace(best, offset=best.offset + rest / run.period)


def _smooth(values: Array) -> Array:
    size = (*[1] * (values.ndim - 1), _MEDIAN_SLOTS)
    return scipy.ndimage.median_filter(values, size, mode="nearest")
