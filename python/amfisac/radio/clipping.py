"""Whether a receiver's converter clipped."""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..numerics import fast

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
        fast.timing_kernels()

    @property
    def warning(self) -> str | None:
        """The advice, while it clips."""
        return _ADVICE if self._warning_for else None

    def measure(self, received: Array) -> None:
        """Take the next stretch of samples as the radio gave them."""
        self.measure_stretches(received, [0], len(received))

    def measure_stretches(self, received: Array, starts: Sequence[int], length: int) -> None:
        """Likewise for those of this length from each of these starts."""
        parts, firsts = received.view(np.float32), 2 * np.array(starts, np.int64)
        levels, counts = rails(parts, firsts, 2 * length)
        at_full_scale = (_FULL_SCALE[0] <= np.abs(levels)) & (np.abs(levels) <= _FULL_SCALE[1])
        counts *= counts >= np.where(at_full_scale, _AT_FULL_SCALE, _AT_RAIL)
        for first, own, piled in zip(firsts, levels, counts.tolist(), strict=True):
            clipped = sum(
                count
                for side, count in enumerate(piled)
                if count and _is_cut_off(parts[first : first + 2 * length], own[side], count)
            )
            self.clipped += clipped
            self._warning_for = _CLEAN_STRETCHES if clipped else max(self._warning_for - 1, 0)


@fast.has_twin("timing")
def rails(parts: Array, starts: Array, length: int) -> tuple[Array, Array]:
    """Of each stretch: its highest and its lowest value, 0 at least; and how many lie at each."""
    levels, counts = np.empty((len(starts), 2), np.float32), np.empty((len(starts), 2), np.int64)
    for start, own, piled in zip(starts, levels, counts, strict=True):
        stretch = parts[start : start + length]
        own[:] = np.fmax.reduce(stretch, initial=0), np.fmin.reduce(stretch, initial=0)
        piled[:] = [np.count_nonzero(stretch == each) if each else 0 for each in own]
    return levels, counts


def _is_cut_off(parts: Array, rail: float, count: int) -> bool:
    """Whether so many at this rail are a pile."""
    others = np.sign(rail) * parts[parts != rail]
    # A signal of a few levels has none near its peak, or as many on the next.
    if not len(beside := others[others > abs(rail) / 2]):
        return False
    next_level = np.count_nonzero(beside >= min(beside.max(), _NEAR * abs(rail)))
    return bool(count >= _OVER_NEXT_LEVEL * next_level)
