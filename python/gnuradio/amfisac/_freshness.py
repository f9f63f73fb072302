"""Whether the map in a window is still the present."""

import statistics
import time
from collections import deque
from enum import Enum

from amfisac import MapLayout

# A map is overdue after this long, and twice the usual wait between maps.
_GRACE_SECONDS = 2.0
_REMEMBERED_WAITS = 4


class Freshness(Enum):
    """Each value is what a window adds to its map's title."""

    CURRENT = ""
    STALE = " (stale)"
    ENDED = " (ended)"


class Arrivals:
    """When a stream of maps or reports last gave one, and when the next is overdue.

    Attributes:
        has_ended: Whether the flowgraph has stopped, so that none is expected.
    """

    def __init__(self) -> None:
        self._waits: deque[float] = deque(maxlen=_REMEMBERED_WAITS)
        self._last: float | None = None
        self._patience = _GRACE_SECONDS
        self.has_ended = False

    def note(self, layout: MapLayout | None = None) -> None:
        """One has come. A map's layout tells how slow they are before a second one does."""
        now = time.monotonic()
        if self._last is not None:
            self._waits.append(now - self._last)
        # The median, so that one outage does not pass for the usual wait.
        usual = statistics.median_high(self._waits or [0.0])
        if layout and layout.axes.slots_per_second:
            usual = max(usual, layout.hop_slots / layout.axes.slots_per_second)
        self._patience = _GRACE_SECONDS + 2 * usual
        self._last = now

    @property
    def age(self) -> float:
        """Seconds since the last one, or 0 before the first."""
        return 0.0 if self._last is None else time.monotonic() - self._last

    @property
    def freshness(self) -> Freshness:
        if self.has_ended:
            return Freshness.ENDED
        return Freshness.STALE if self.age > self._patience else Freshness.CURRENT
