"""Whether a tentative track travels, or is clutter that moves on the spot: a sequential test.

One map cannot tell a bush from a walker. Time can, in two ways, and each gives a log-likelihood
ratio. A mover's range changes by the integral of its speed, where clutter stays. And a mover's
speed is steady, where clutter has peaks at many speeds, and one near the last only by chance.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ..settings import TrackerSettings
from .candidate import Candidate
from .clutter_density import ClutterDensity
from .plots import LOBE_CELLS, NOTCH_CELLS
from .scale import Scale

# A branch or a mast moves by up to this, and its range then follows its speed as a mover's does.
SWAY_METRES = 0.3
# Ranges are compared over so many plots.
_RANGE_PLOTS = 16
# The plots' own variances count as so many measurements of the ranges' scatter.
_PRIOR_PLOTS = 3.0
# A track that began in clutter and then caught a mover must not owe for ever: 1 to 150 at worst.
_LEAST_EVIDENCE = -5.0
# A bounce does not show as one in every map. What has seemed one waits for so long.
_BOUNCE_SECONDS = 2.0


class _Evidence:
    """The log-likelihood ratios of one tentative track, for a mover against clutter."""

    def __init__(self, scale: Scale, candidate: Candidate) -> None:
        self._scale = scale
        self._candidate = candidate
        self._last = candidate.last
        self._time = candidate.seen
        self._delay_change = 0.0
        self._doppler_integral = 0.0
        # Each plot's change of range, the change that the speeds imply, and its variance.
        self._ranges = deque([(0.0, 0.0, candidate.last.variance)], maxlen=_RANGE_PLOTS)
        self.of_speed = 0.0

    @property
    def has_travelled(self) -> bool:
        """Whether its speeds add up to more than anything sways."""
        return abs(self._doppler_integral) * self._scale.mps > SWAY_METRES

    def add_plot(self) -> None:
        """Take the track's latest."""
        plot = self._candidate.last
        seconds = self._candidate.seen - self._time
        change = self._scale.faster(plot.doppler, self._last.doppler)
        self._doppler_integral += (self._last.doppler + change / 2) * seconds
        self._delay_change += self._scale.farther(plot.delay, self._last.delay)
        implied = self._scale.coupling * self._doppler_integral
        self._ranges.append((self._delay_change, implied, plot.variance))
        self._last = plot
        self._time = self._candidate.seen

    def weigh_speed(self, density: float, notch: bool) -> None:
        """Judge that plot's speed, where clutter has had this density along Doppler."""
        candidate = self._candidate
        plot = candidate.last
        # Clutter that has not stirred before may start to, at any speed from the notch up to this.
        least = 0.5 if notch and not self.has_travelled else LOBE_CELLS
        span = max(abs(plot.doppler) - LOBE_CELLS / 2, least)
        ratio = math.log(candidate.last_likelihood / (density + 0.5 / span))
        # A fan's lines are steady too, and so is rain, which fills several range cells.
        may_be_rain = candidate.filter.length > 1 and (notch or abs(plot.doppler) > NOTCH_CELLS)
        if plot.doubtful or may_be_rain:
            ratio = min(ratio, 0)
        self.of_speed = max(self.of_speed + ratio / self._scale.repeats, _LEAST_EVIDENCE)

    @property
    def of_range(self) -> float:
        """By Student's t, since the ranges of a body scatter by an unknown amount."""
        repeats = self._scale.repeats
        changes, implied, variances = np.array(self._ranges).T
        weights = 1 / (variances + self._candidate.filter.length**2 / 12) / repeats
        stays = _misfit(changes, weights) + _PRIOR_PLOTS
        travels = _misfit(changes - implied, weights) + _PRIOR_PLOTS
        freedom = len(weights) / repeats - 1 + _PRIOR_PLOTS
        ratio = freedom / 2 * math.log(stays / travels)
        return ratio if self.has_travelled else min(ratio, 0)


def _misfit(values: Array, weights: Array) -> float:
    """χ² of the best constant."""
    return float(weights @ (values - weights @ values / weights.sum()) ** 2)


class MotionTest:
    """Confirms a track that has had its plots, once the evidence says that it travels.

    Args:
        notch: Whether the maps have one. If not, what stands is a target too.
    """

    def __init__(
        self, scale: Scale, settings: TrackerSettings, clutter: ClutterDensity, notch: bool
    ) -> None:
        self._scale = scale
        self._notch = notch
        self._clutter = clutter
        # Maps that overlap share their noise, so it takes more of them to be as sure.
        self._hits = (settings.confirm_hits - 1) * scale.repeats + 1
        # Each plot after the first must be worth odds of e to 1.
        self._threshold = settings.confirm_hits - 1
        self._evidence: dict[Candidate, _Evidence] = {}

    def __call__(self, tentative: Sequence[Candidate], now: float) -> list[Candidate]:
        """Those of these tracks that the map of this time confirms."""
        self._evidence = {
            each: self._evidence.get(each) or _Evidence(self._scale, each) for each in tentative
        }
        passed = [each for each in tentative if each.seen == now and self._passes(each)]
        return [each for each in passed if now - each.bounced > _BOUNCE_SECONDS]

    def _passes(self, candidate: Candidate) -> bool:
        if candidate.hits == 1:
            return self._hits == 1 and not candidate.last.doubtful
        evidence = self._evidence[candidate]
        evidence.add_plot()
        # What sways goes both ways.
        rivals, density = self._clutter.around(
            candidate.last, candidate, either_sign=not evidence.has_travelled
        )
        evidence.weigh_speed(density, self._notch)
        # Each other plot was another chance for clutter to pass.
        needed = self._threshold + math.log1p(rivals)
        return candidate.hits >= self._hits and evidence.of_speed + evidence.of_range > needed
