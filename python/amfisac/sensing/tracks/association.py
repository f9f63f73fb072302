"""Which plot goes to which track."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .candidate import STRENGTH_DB, Candidate
from .clutter_density import ClutterDensity
from .plots import Plot

# χ² with two degrees of freedom exceeds this once in 3000.
_GATE = 16.0
_D=1
# Costs are twice the negative log-likelihood. A pair is worth having up to this cost.
_MISS_COST = 40.0
# Odds of 400 to 1. A limb must beat its body by them, and a faint plot the noise. A doubtful plot
# must cost less, which it cannot in the wide gate of a track that has long been coasting.
_DOUBT_COST = 12.0
# How often a track's target gives no plot.
_MISS_PROBABILITY = 0.05


class NearestNeighbour:
    """Global nearest neighbour: the pairing of least total cost."""

    def __init__(self, clutter: ClutterDensity) -> None:
        self._clutter = clutter

    def __call__(
        self, candidates: Sequence[Candidate], plots: Sequence[Plot], now: float
    ) -> list[tuple[Candidate, Plot]]:
        """The pairs for the map of this time."""
        if not candidates or not plots:
            return []
        costs = np.array([[self._cost(each, plot, now) for plot in plots] for each in candidates])
        return [
            (candidates[row], plots[column])
            for row, column in zip(*linear_sum_assignment(costs), strict=True)
            if costs[row, column] < _MISS_COST
        ]

    def _cost(self, candidate: Candidate, plot: Plot, now: float) -> float:
        distance, spread = candidate.filter.distance(plot)
        if distance > _GATE or plot.is_skirt:
            return _MISS_COST
        if candidate.number and self._is_clutter(candidate, plot, now, distance):
            return _MISS_COST
        unlike = min(((plot.snr_db - candidate.strength_db) / STRENGTH_DB) ** 2, _GATE)
        if (plot.doubtful or plot.is_part) and distance + spread + unlike > _DOUBT_COST:
            return _MISS_COST
        # Noise reaches the power s with the probability exp(−s), so a faint plot must lie close.
        faint = max(_MISS_COST + _DOUBT_COST - 2 * 10 ** (plot.scnr_db / 10), 0)
        return min(distance + spread + unlike + faint + _DOUBT_COST * plot.is_part, _MISS_COST)

    def _is_clutter(self, candidate: Candidate, plot: Plot, now: float, distance: float) -> bool:
        """Whether a miss beside clutter is likelier than a mover that changed its speed so."""
        _, density = self._clutter.around(plot, candidate)
        return candidate.speed_likelihood(plot, now) * math.exp(-_D*distance / 2) < _MISS_PROBABILITY * density
