"""How often plots that belong to no track have lately come at a place and a speed."""

import math
from collections import deque
from collections.abc import Sequence

from .candidate import STRENGTH_DB, Candidate, speed_jitter
from .plots import LOBE_CELLS, Plot, body_gap, side_gap
from .scale import Scale

# Three seconds of the usual maps.
_MAPS = 32
# Clutter has more peaks than plots, since bodies are joined, and a track picks the nearest of them.
# This allows for both. It was tuned on simulated bushes and rain.
_CROWDING = 6.0


class ClutterDensity:
    """A kernel density estimate along speed, from the latest maps."""

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._maps: deque[list[tuple[Plot, Candidate | None]]] = deque(maxlen=_MAPS)
        self._movers: set[Candidate] = set()

    def add(self, plots: Sequence[Plot], candidates: Sequence[Candidate]) -> None:
        """Take the plots of a map, and the tracks that may have taken them."""
        owners = {each.last: each for each in candidates}
        self._maps.append([(plot, owners.get(plot)) for plot in plots])
        # Neighbours that wait to be confirmed must not take each other for clutter.
        self._movers = {each for each in candidates if each.is_steady}

    def forget(self) -> None:
        """Start afresh."""
        self._maps.clear()

    def around(
        self, plot: Plot, candidate: Candidate, either_sign: bool = False
    ) -> tuple[float, float]:
        """The plots that could have passed for this one of the candidate's.

        Args:
            either_sign: Whether those of the opposite speed count too.

        Returns:
            Their number, and their density in one map for each Doppler cell.
        """
        reach = LOBE_CELLS + body_gap(self._scale, plot.doppler)
        least_db = plot.snr_db - STRENGTH_DB
        bearing = plot.bearing
        metres = side_gap(self._scale, plot.doppler) if bearing else 0
        dopplers = [
            math.copysign(other.doppler, plot.doppler) if either_sign else other.doppler
            for plots in self._maps
            for other, owner in plots
            if other.snr_db > least_db and abs(other.delay - plot.delay) < reach
            if owner is None or not (owner is candidate or owner.number or owner in self._movers)
            if bearing is None or bearing.is_within(metres, other.bearing)
        ]
        width = LOBE_CELLS * speed_jitter(plot.doppler)
        count = sum(math.exp(-(((each - plot.doppler) / width) ** 2) / 2) for each in dopplers)
        in_one_map = _CROWDING * count / max(len(self._maps), 1)
        return count, in_one_map / (math.sqrt(2 * math.pi) * width)
