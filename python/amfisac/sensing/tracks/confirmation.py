"""Whether a tentative track travels, or is clutter that moves on the spot: a sequential test.

One map cannot tell a bush from a walker. Time can, in two ways, and each gives a log-likelihood
ratio. A mover's range changes by the integral of its speed, where clutter stays. And a mover's speed
is steady, where clutter has peaks at many speeds, of which one lies near the last only by chance.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ..settings import TrackerSettings
from .candidate import Candidate
from .clutter_density import ClutterDensity
from .plots import LOBE_CELLS
from .scale import Scale

# A branch or a mast moves by up to this, and its range then follows its speed as a mover's does.
_SWAY_METRES = 0.3
# Ranges are compared over so many plots.
_RANGE_PLOTS = 16
# The plots' own variances count as so many measurements of the ranges' scatter.
_PRIOR_PLOTS = 3.0
# Odds of 150 to 1 against a track refute it.
_REFUTED = 5.0
_PR = 2


class _Evidence:
    """The log-likelihood ratios of one tentative track, for a mover against clutter."""

    def __init__(self, scale: Scale, candidate: Candidate) -> None:
        self._scale = scale
        self._last = candidate.last
        self._time = candidate.seen
        self._delay_change = 0.0
        self._doppler_integral = 0.0
        self._ranges: deque[tuple[float, float, float]] = deque(maxlen=_RANGE_PLOTS)
        self._note_range(candidate)
        self._plots = 0
        self._doppler_changes = 0.0
        self._trusts_speed = True
        self.of_speed = 0.0

    @property
    def has_travelled(self) -> bool:
        """Whether its speeds add up to more than anything sways."""
        return abs(self._doppler_integral) * self._scale.mps > _SWAY_METRES

    @property
    def of_range(self) -> float:
        """Student's t, since the ranges of a body that is no point scatter by an unknown amount."""
        changes, expected, variances = np.array(self._ranges).T
        weights = 1 / (variances + self._length**2 / 12) / self._scale.repeats
        stays = _misfit(changes, weights)
        travels = _misfit(changes - expected, weights)
        freedom = len(weights) / self._scale.repeats - 1 + _PRIOR_PLOTS
        ratio = freedom / 2 * math.log((stays + _PRIOR_PLOTS) / (travels + _PRIOR_PLOTS))
        return ratio if self.has_travelled else min(ratio, 0)

    @property
    def is_line(self) -> bool:
        """Whether its Doppler has changed by under a cell a map."""
        return self._doppler_changes < self._plots

    def is_refuted(self) -> bool:
        """Whether its ranges say that it stays. Its speeds then count for nothing any more."""
        is_refuted = self.of_range < -_REFUTED
        self._trusts_speed &= not is_refuted
        return is_refuted

    def add(self, candidate: Candidate) -> None:
        """Take its latest plot."""
        plot = candidate.last
        change = self._scale.faster(plot.doppler, self._last.doppler)
        self._plots += 1
        self._doppler_changes += abs(change)
        self._doppler_integral += (self._last.doppler + change / 2) * (candidate.seen - self._time)
        self._delay_change += self._scale.farther(plot.delay, self._last.delay)
        self._note_range(candidate)
        self._last = plot
        self._time = candidate.seen

    def weigh_speed(self, candidate: Candidate, density: float) -> None:
        """Judge that plot's speed, where clutter has had this density along Doppler."""
        plot = candidate.last
        # Clutter that has not stirred before may start to, at any speed from the notch up to this.
        span = max(abs(plot.doppler) - LOBE_CELLS / 2, LOBE_CELLS if self.has_travelled else 0.5)
        ratio = math.log(candidate.last_likelihood / (density + 0.5 / span))
        # A fan's lines are steady too, so a doubtful plot's speed can only count against it.
        total = self.of_speed + (min(ratio, 0) if plot.doubtful else ratio) / self._scale.repeats
        # One that began in clutter and then caught a mover must not owe for ever.
        self.of_speed = max(total, -_REFUTED) if self._trusts_speed else -_REFUTED

    def _note_range(self, candidate: Candidate) -> None:
        self._length = candidate.filter.length
        expected = self._scale.coupling * self._doppler_integral
        self._ranges.append((self._delay_change, expected, candidate.last.variance))


def _misfit(values: Array, weights: Array) -> float:
    """χ² of the best constant."""
    return float(weights @ (values - weights @ values / weights.sum()) ** 2)


class MotionTest:
    """Confirms a track that has had its plots, once the evidence says that it travels."""

    def __init__(self, scale: Scale, settings: TrackerSettings, clutter: ClutterDensity) -> None:
        self._scale = scale
        self._clutter = clutter
        # Maps that overlap share their noise, so it takes more of them to be as sure.
        self._hits = (settings.confirm_hits - 1) * scale.repeats + 1
        # Each plot after the first must be worth odds of e to 1.
        self._threshold = settings.confirm_hits - 1
        self._evidence: dict[Candidate, _Evidence] = {}

    def __call__(self, candidates: Sequence[Candidate], now: float) -> list[Candidate]:
        """Those of these tracks that stand confirmed after the map of this time."""
        self._evidence = {
            each: self._evidence.get(each) or _Evidence(self._scale, each) for each in candidates
        }
        return [
            each for each in candidates if (self._passes(each) if each.seen == now else each.number)
        ]

    def _passes(self, candidate: Candidate) -> bool:
        if candidate.hits == 1:
            return self._hits == 1
        evidence = self._evidence[candidate]
        if candidate.number:
            evidence.add(candidate)
            # A pure line stays, since a `Scene`'s echo has a Doppler and yet a fixed delay.
            return evidence.is_line or not evidence.is_refuted()
        rivals, density = self._clutter.around(candidate.last, candidate)
        evidence.add(candidate)
        evidence.weigh_speed(candidate, density)
        if candidate.hits < self._hits or evidence.is_refuted():
            return False
        # Each other plot was another chance for clutter to pass.
        return evidence.of_speed + evidence.of_range > self._threshold + _PR * math.log1p(rivals)
