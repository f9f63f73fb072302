"""Whether a receiver's converter clipped."""

import numpy as np

from ..checks import Array

_ADVICE = "the receiver clips, which no filter undoes: lower the receive or the transmit gain"
# A rail holds this many of a stretch's samples, and this many times those of the next level.
_AT_RAIL, _OVER_NEXT_LEVEL = 8, 2
# At a converter's full scale, as drivers give it, fewer are proof enough.
_FULL_SCALE, _AT_FULL_SCALE = (0.98, 1.0), 2
# A tone piles up at its peak too, but as much just under it.
_NEAR = 0.999
_CLEAN_STRETCHES = 64


class ClippingMeter:
    """Counts what clipped, and warns until so many stretches have passed without.

    Attributes:
        clipped: Real and imaginary parts so far that lay at a rail.
    """

    def __init__(self) -> None:
        self.clipped = self._warning_for = 0

    @property
    def warning(self) -> str | None:
        """The advice, while it clips."""
        return _ADVICE if self._warning_for else None

    def measure(self, received: Array) -> None:
        """Take the next stretch of samples as the radio gave them."""
        count = _at_rails(received)
        self.clipped += count
        self._warning_for = _CLEAN_STRETCHES if count else max(self._warning_for - 1, 0)


def _at_rails(received: Array) -> int:
    """How many of these samples' real and imaginary parts pile up at a rail."""
    parts, clipped = received.view(np.float32), 0
    for rail in (np.fmax.reduce(parts, initial=0), np.fmin.reduce(parts, initial=0)):
        count = int(np.count_nonzero(parts == rail))
        least = _AT_FULL_SCALE if _FULL_SCALE[0] <= abs(rail) <= _FULL_SCALE[1] else _AT_RAIL
        if rail and count >= least:
            others = np.sign(rail) * parts[parts != rail]
            beside = others[others > abs(rail) / 2]
            # A signal of a few levels has none near its peak, or as many on the next.
            if len(beside):
                next_level = np.count_nonzero(beside >= min(beside.max(), _NEAR * abs(rail)))
                clipped += count * (count >= _OVER_NEXT_LEVEL * next_level)
    return clipped
