"""The receiver operating characteristic of a fixed threshold on the maps' cells."""

from collections import Counter

import numpy as np

from ..checks import Array
from .bounds import detection_probability
from .score import FINE_STEP_DB, STEP_DB, Tally

# A false-alarm rate is given only where at least so many cells passed.
_LEAST_FALSE_ALARMS = 10
# More SNRs than this are represented by their quantiles.
_MOST_SNRS = 32


def roc(tally: Tally, antennas: int, fluctuation: str) -> list[dict[str, float | None]]:
    """threshold_db, false_alarm_rate, pd and pd_theory, for rising thresholds."""
    if not tally.other_cells:
        return []
    steps = np.array(sorted(tally.other_cells))
    passed = _at_or_over(tally.other_cells, steps)
    found = _at_or_over(tally.target_cells, steps) / tally.target_cells.total()
    snrs, weights = _snrs(tally.snrs)
    points: list[dict[str, float | None]] = []
    for step, count, pd in zip(steps.tolist(), passed.tolist(), found.tolist(), strict=True):
        # Thresholds under the noise's mean are of no use.
        if step >= 0 and _LEAST_FALSE_ALARMS <= count < passed[0]:
            pfa = count / int(passed[0])
            theory = weights @ [detection_probability(s, pfa, antennas, fluctuation) for s in snrs]
            point = {"threshold_db": step * STEP_DB, "false_alarm_rate": pfa, "pd": pd}
            points.append({**point, "pd_theory": None if np.isnan(theory) else float(theory)})
    return points


def _at_or_over(counts: Counter[int], steps: Array) -> Array:
    return (np.array(list(counts)) >= steps[:, None]) @ np.array(list(counts.values()))


def _snrs(counts: Counter[int]) -> tuple[Array, Array]:
    """Linear SNRs that stand for the histogram, and their weights."""
    steps = np.array(sorted(counts))
    shares = np.array([counts[each] for each in steps]) / counts.total()
    if len(steps) > _MOST_SNRS:
        quantiles = (np.arange(_MOST_SNRS) + 0.5) / _MOST_SNRS
        steps = steps[np.searchsorted(np.cumsum(shares), quantiles)]
        shares = np.full(_MOST_SNRS, 1 / _MOST_SNRS)
    return 10 ** ((steps + 0.5) * FINE_STEP_DB / 10), shares
