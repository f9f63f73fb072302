"""Which plot goes to which track."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...checks import Array
from .candidate import STRENGTH_DB, Candidate
from .clutter_density import ClutterDensity
from .plots import NOTCH_CELLS, Plot

# χ² with two degrees of freedom exceeds this once in 3000.
GATE = 16.0
# Costs are twice the negative log-likelihood. A pair is worth having up to this cost.
MISS_COST = 40.0
# Odds of 400 to 1. A limb must beat its body by them, and a faint plot the noise. A doubtful plot
# must cost less, which it cannot if it is far weaker than the track, or in a wide gate.
DOUBT_COST = 12.0
# How often a track's target gives no plot.
_MISS_PROBABILITY = 0.05


def cheapest_pairs(costs: Array) -> list[tuple[int, int]]:
    """The rows and columns of least total cost. A pair that costs as much as a miss is none."""
    costs = np.minimum(costs, MISS_COST)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return [(row, column) for row, column in pairs if costs[row, column] < MISS_COST]


def strength_cost(plot: Plot, usual_db: float) -> float:
    """Of a plot whose strength is unlike that which its track usually has."""
    return min(((plot.snr_db - usual_db) / STRENGTH_DB) ** 2, GATE)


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
        return [(candidates[row], plots[column]) for row, column in cheapest_pairs(costs)]

    def _cost(self, candidate: Candidate, plot: Plot, now: float) -> float:
        distance, spread = candidate.filter.distance(plot)
        is_skirt_of_clutter = plot.doubtful and abs(plot.doppler) < NOTCH_CELLS
        if distance > GATE or is_skirt_of_clutter:
            return MISS_COST
        aside = 0.0
        if candidate.azimuth and plot.bearing:
            off_course, widening = candidate.azimuth.distance(plot.bearing)
            if off_course > GATE:
                return MISS_COST
            aside = off_course + widening
        if candidate.number:
            # Where other plots keep coming, a miss may be likelier than a mover that changed so.
            likelihood = candidate.speed_likelihood(plot, now) * candidate.filter.range_fit(plot)
            _, density = self._clutter.around(plot, candidate)
            if likelihood < _MISS_PROBABILITY * density:
                return MISS_COST
        unlike = strength_cost(plot, candidate.strength_db)
        cost = distance + spread + unlike
        if plot.doubtful and cost > DOUBT_COST:
            return MISS_COST
        # Noise reaches the power s with the probability exp(−s), so a faint plot must lie close.
        faint = max(MISS_COST + DOUBT_COST - 2 * 10 ** (plot.scnr_db / 10), 0)
        return min(cost + aside + faint + DOUBT_COST * plot.is_part, MISS_COST)
