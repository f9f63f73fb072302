"""When a track that gets no plots is given up."""

import math
from collections.abc import Sequence

from ..settings import TrackerSettings
from .candidate import STRENGTH_DB, Candidate
from .clustering import FAR_WEAKER_DB
from .plots import LOBE_CELLS, NOTCH_CELLS
from .scale import Scale

# A track whose loss has no reason is given up after this share of `coast`.
UNEXPLAINED_SHARE = 1 / 3
# A track that crosses the beam is waited for up to so many times `coast`.
_CROSSING_COASTS = 4


class CoastingDeleter:
    """Waits longer for a track that the notch or another target hides."""

    def __init__(self, scale: Scale, settings: TrackerSettings) -> None:
        self._scale = scale
        self._coast = settings.coast
        self._limb_cells = settings.limb_speed / scale.mps
        # It may have slowed into the notch since the last map.
        step = settings.acceleration / scale.mps * math.sqrt(scale.hop)
        self._hidden_cells = NOTCH_CELLS + step
        self._maps = (settings.confirm_maps - 1) * scale.repeats + 1
        self._misses = (settings.confirm_maps - settings.confirm_hits) * scale.repeats

    def is_due(self, candidate: Candidate, now: float) -> bool:
        """Whether its time has run out before the map of this time."""
        hop = self._scale.hop
        if not candidate.number:
            maps = round((now - candidate.born) / hop) - candidate.unmade
            return maps - candidate.hits > self._misses
        excused = candidate.accounted_for - candidate.seen + UNEXPLAINED_SHARE * self._coast
        # One that crosses the beam is sure to come out of the notch, however long that takes.
        most = self._coast * (_CROSSING_COASTS if candidate.is_crossing else 1)
        # What was seen only briefly has not earned a long wait.
        patience = min(excused, most, 2 * (candidate.seen - candidate.born))
        chances = (self._maps - 0.5 + candidate.lately_unmade) * hop
        return now - candidate.seen > max(patience, chances)

    def outlives_miss(self, candidate: Candidate, tracks: Sequence[Candidate], now: float) -> bool:
        """Note that it got no plot in this map, beside these confirmed tracks."""
        state = candidate.filter
        if abs(state.doppler) < self._hidden_cells or any(
            other.born < candidate.seen and other.seen == now and self._hides(other, candidate)
            for other in tracks
        ):
            candidate.accounted_for = now
        # Nothing passes through the radio.
        return state.delay > -0.5

    def _hides(self, other: Candidate, candidate: Candidate) -> bool:
        """By being about as strong near its speed, or far stronger at any."""
        scale = self._scale
        stronger = other.strength_db - candidate.strength_db
        apart = abs(scale.faster(other.filter.doppler, candidate.filter.doppler))
        merged = stronger > -STRENGTH_DB and apart < LOBE_CELLS + self._limb_cells
        reach = LOBE_CELLS + other.filter.length / 2
        is_near = abs(scale.farther(other.filter.delay, candidate.filter.delay)) < reach
        if is_near and other.azimuth and candidate.azimuth and stronger <= FAR_WEAKER_DB:
            # The array tells two echoes of a cell apart only if they lie a beamwidth apart.
            is_near = other.azimuth.shares_beam(candidate.azimuth)
        return is_near and (merged or stronger > FAR_WEAKER_DB)
