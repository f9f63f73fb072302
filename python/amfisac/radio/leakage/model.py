"""The leakage's model through time: when it learns, drifts along, and starts afresh."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...numerics import dsp
from .fit import Fit, Forecast, Stretch, Trial
from .schedule import Schedule
from .settings import CancellerSettings

# A fit from nothing takes this many steps, between which the phase noise is measured again.
_FIRST_STEPS = 3
# The leakage has changed if a fit from nothing leaves under this share of what the old one does.
# It has not if the old one, once it has learned the stretch, leaves at most this factor more.
_BETTER, _AS_GOOD = 0.5, 1.2
# That is tried when the residual jumps this far, once a slow target has had so many stretches to
# grow out of the first fit.
_JUMP, _YOUNG = 3.0, 4
# It is also tried when this share of the received power is left, and this share of that is linear.
_MOSTLY_LEFT, _LINEAR_SHARE = 0.1, 0.1
# The usual residual moves this much a stretch at most: a burst then hides no jump, and a slow
# target's swings make none.
_USUAL_FALL, _USUAL_RISE = 0.9, 2.0
# The share of a power that single precision cannot resolve in a difference.
_RESOLUTION = 1e-5
# The powers of a signal this much louder than the first would swamp the others.
_LOUDER = 100.0


class LeakageModel:
    """Cancels one stretch after another.

    Args:
        stride: Once its memory is full, it learns from at most one stretch in so many.
        drifts: Whether to follow a steady change of gain and phase without lag, on one antenna.

    Attributes:
        depth_db: The last stretch's received power over what was left, or None.
        restarts: How often the leakage changed so much that the model started afresh.
    """

    def __init__(self, settings: CancellerSettings, stride: int = 1, drifts: bool = True) -> None:
        self._settings, self._drifts, self._schedule = settings, drifts, Schedule(stride)
        self._fit: Fit | None = None
        self._age, self._usual, self._rate = 0, 0.0, 0j
        self.depth_db: float | None = None
        self.restarts = 0

    def copy(self) -> "LeakageModel":
        """One that can go on without changing this."""
        twin = copy.copy(self)
        twin._fit, twin._schedule = copy.copy(self._fit), copy.copy(self._schedule)
        return twin

    def cancel(self, stretch: Stretch, later_by: float = 1) -> Trial:
        """Learn from a stretch, so many stretches after the last, and take its leakage out."""
        if self._fit and self._rate:
            self._fit.multiply(np.exp(self._rate * later_by))
        return self._cancel(stretch, None)

    def forecast(self, stretches: Stretch) -> Forecast | None:
        """The part of `cancel_each` that may be done ahead, on another thread."""
        fit = self._fit
        return fit.forecast(stretches) if fit and self._schedule.is_idle else None

    def cancel_each(self, stretches: Stretch, forecast: Forecast | None) -> Iterator[Trial]:
        """`cancel` on each in turn, but faster. Each trial is for one or more of them."""
        done, count = 0, len(stretches.sent)
        while done < count:
            if (fit := self._fit) is None or self._drifts or not self._is_settled(stretches):
                yield self.cancel(stretches[done])[None]
                done += 1
                continue
            # The weights seldom change, so they are tried on many, and again from where they did.
            rest, taps = stretches[done:][: self._schedule.pause(self._age)], fit.taps
            if forecast and fit.holds(forecast):
                trials = fit.judge(rest, forecast.leakage[..., done : done + len(rest.sent), :])
            else:
                trials = fit.trial(rest)
            for index in range(len(rest.sent)):
                trial = self._cancel(rest[index], tried := trials[index])
                if trial is not tried or fit.taps is not taps:
                    break
            if kept := index + (trial is tried):
                yield trials[:kept]
            if trial is not tried:
                yield trial[None]
            done += index + 1

    def _cancel(self, stretch: Stretch, tried: Trial | None) -> Trial:
        """`tried` is the fit's trial on this stretch, where that is known."""
        if not stretch.power or not (stretch.sent_power or self._fit):
            nothing = np.zeros_like(stretch.received)
            taps = np.zeros((*stretch.antenna_axis, self._settings.taps))
            return Trial(nothing, None, stretch.received, stretch.power, taps)
        if self._fit is None or stretch.sent_power * self._fit.terms.scale**2 > _LOUDER:
            trial = self._adopt(*self._fit_afresh(stretch))
        else:
            trial = self._go_on(self._fit, stretch, tried)
        self.depth_db = 10 * math.log10(stretch.power / trial.power)
        return trial

    def _is_settled(self, stretch: Stretch) -> bool:
        return self._age * stretch.length > self._settings.memory

    def _go_on(self, fit: Fit, stretch: Stretch, tried: Trial | None) -> Trial:
        count, drift = stretch.length, None
        if self._rate:
            along = np.linspace(-0.5, 0.5, count, dtype=np.float32)
            drift = np.exp(self._rate.real * along) * dsp.phasors(self._rate.imag * along)
        trial = tried or fit.trial(stretch, drift)
        if not stretch.sent_power:
            return trial
        restarts_under = self._to_beat(fit, trial, stretch)
        if restarts_under or trial.power > _JUMP * self._usual:
            fresh, outcome = self._fit_afresh(stretch)
            noise = _unbiased(outcome, fresh)
            if noise < _BETTER * trial.power:
                # A sweep or a hop brings frequencies that are news, and yet changes nothing.
                wider = copy.copy(fit)
                wider.update(trial.under(outcome.turns, noise), stretch, 1)
                if (merged := wider.trial(stretch, drift)).power < _AS_GOOD * noise:
                    self._fit, self._usual = wider, noise
                    return merged
            if noise < _BETTER * restarts_under:
                return self._adopt(fresh, outcome)
        self._age += 1
        swing = min(max(float(trial.power) / self._usual, _USUAL_FALL), _USUAL_RISE)
        self._usual = float(trial.power) if self._age <= _YOUNG else self._usual * swing
        share, settled = min(count / self._settings.memory, 1), self._is_settled(stretch)
        misfits = partial(fit.misfits, trial, stretch)
        if settled and not self._schedule.is_due(self._age, float(trial.power), share, misfits):
            return trial
        shape = self._follow_drift(fit, trial, share) if self._drifts else trial
        fit.update(shape, stretch, 1 - share)
        return trial if settled else fit.trial(stretch, drift)

    def _to_beat(self, fit: Fit, trial: Trial, stretch: Stretch) -> float:
        """What a fit from nothing must improve on to replace this one, or 0 if it may not."""
        if self._age >= _YOUNG and trial.power > _JUMP * self._usual:
            return trial.power
        mostly_left = trial.power > _MOSTLY_LEFT * stretch.power
        if mostly_left and fit.linear_share(trial, stretch) > _LINEAR_SHARE:
            return trial.power
        # The change may have come within the stretch that the last fit was made on.
        return min(trial.power, self._usual) if self._age == 1 else 0

    def _follow_drift(self, fit: Fit, trial: Trial, share: float) -> Trial:
        """An alpha-beta filter on the common gain. Return the trial without that gain's error."""
        leakage = trial.turned_leakage
        leakage_power = float(dsp.power(leakage).mean(dtype=float))
        if leakage_power < trial.power:
            self._rate = 0
            return trial
        error = complex(dsp.inner(leakage, trial.left)) / (leakage_power * len(leakage))
        # While it is young, these gains make it the least-squares line through all so far.
        age = self._age
        fit.multiply(1 + max(2 * (2 * age - 1) / (age * (age + 1)), share) * error)
        self._rate += max(6 / (age * (age + 1)), share**2 / 2) * error
        power = max(trial.power - abs(error) ** 2 * leakage_power, _RESOLUTION * trial.power)
        return replace(trial, left=trial.left - np.complex64(error) * leakage, power=power)

    def _fit_afresh(self, stretch: Stretch) -> tuple[Fit, Trial]:
        fit = Fit(self._settings, stretch)
        trial = fit.trial(stretch)
        for _ in range(_FIRST_STEPS):
            fit.update(trial, stretch, 0)
            trial = fit.trial(stretch)
        return fit, trial

    def _adopt(self, fit: Fit, trial: Trial) -> Trial:
        self.restarts += self._fit is not None
        self._schedule = Schedule(self._schedule.stride)
        self._fit, self._age, self._usual, self._rate = fit, 1, _unbiased(trial, fit), 0j
        return trial


def _unbiased(trial: Trial, fit: Fit) -> float:
    """The residual of a fit on its own stretch, with the noise that it took for leakage."""
    return trial.power / max(1 - fit.tap_count / trial.left.shape[-1], 1e-3)
