"""Noticing that a transmit file was played in a loop."""

import math

from ..files.recording import Recording
from ..radio.sync.frames import MAX_CLOCK_OFFSET
from ..radio.sync.search import EXCERPT, find
from .lag import searchable_span

# A lap may start so many samples from where it is due, beside the clocks' drift.
_SLIP = 16


def as_played(tx: Recording, rx: Recording, lag: int) -> tuple[Recording, int]:
    """The sent recording and its lag: with as many laps as were received, if it was looped."""
    first, end = searchable_span(tx)
    size, slip = min(EXCERPT, end - first), _SLIP + math.ceil(MAX_CLOCK_OFFSET * tx.length)

    def share(start: int, lap: int, size: int) -> float:
        due = lag + lap * tx.length + start
        skipped = max(-due, 0)
        excerpt = tx.read(start + skipped, max(min(size, rx.length - due) - skipped, 0))
        match = find(excerpt, rx, due + skipped - slip, due + skipped + slip)
        return match.share if match and abs(match.position - due - skipped) <= slip else 0.0

    own = max(share(max(first, -lag), 0, size), share(end - size, 0, size))
    before, after = (share(*each, size) > own / 2 for each in ((end - size, -1), (first, 1)))
    if not (before or after):
        return tx, lag
    lag -= before * math.ceil(lag / tx.length) * tx.length
    return tx.looped(math.ceil((rx.length - lag) / tx.length)), lag
