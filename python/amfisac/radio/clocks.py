"""One clock for the transmitter and the receiver: holding still, and noticing if it is two."""

import math

_ADVICE = (
    "the direct path drifts or turns as under two clocks, though one was assumed: turn the shared "
    "clock off, unless a mover outshines the direct path in its own range cell"
)
# Drift and turning are summed over about this many samples, since warm cables drift too.
_MEMORY = 2**22
# Two clocks show in this much drift in range cells, or in this many turns of the carrier.
_DRIFT, _TURNS = 0.15, 1.0
# Single delays are too noisy under a weak direct path.
_SMOOTHING = 0.3
# A smaller offset, in subcarriers, may be wrong by whole turns a frame.
_SURE_OFFSET = 0.05
# After a gap, a delay this near to the old one but for whole samples is taken to be the same.
_SAME_FRACTION = 0.25
# A held delay so many range cells from the measured one is given up.
_MOST_ERROR = 1.0


class SharedClock:
    """Holds the direct path's delay, since following it would follow a slow target in its cell."""

    def __init__(self, n: int) -> None:
        self._n, self._drift, self._turns = n, 0.0, 0.0
        self._cell = 1.0
        self._held: float | None = None
        self._last: float | None = None

    @property
    def warning(self) -> str | None:
        """The advice, while the measurements look like two clocks."""
        return (
            _ADVICE if abs(self._drift) > _DRIFT * self._cell or abs(self._turns) > _TURNS else None
        )

    def interrupt(self, cell: float = 1) -> None:
        """Samples may have been lost since the last measurement.

        Args:
            cell: The samples in a range cell from now on. A narrow signal's delays are rough.
        """
        self._cell = cell
        self._last = None

    def hold(self, delay: float, offset: float, samples: float) -> float:
        """Take the measured delay and carrier offset of so many samples. Return the held delay."""
        turns, kept = offset * samples / (2 * math.pi), math.exp(-samples / _MEMORY)
        if abs(offset) * self._n < 2 * math.pi * _SURE_OFFSET:
            turns = math.remainder(turns, 1)
        self._turns = kept * self._turns + turns
        if self._last is not None:
            # The drift counts the step as it was taken: a huge delay rounds a small one away.
            smoothed = self._last + _SMOOTHING * (delay - self._last)
            self._drift, self._last = kept * self._drift + (smoothed - self._last), smoothed
        most_error = _MOST_ERROR * self._cell
        if self._held is None or self._last is None or abs(delay - self._held) > most_error:
            # The same fraction lets a map span the gap.
            moved = math.remainder(delay - self._held, 1) if self._held is not None else 0
            self._held = delay - moved * (abs(moved) < _SAME_FRACTION)
        self._last = delay if self._last is None else self._last
        return self._held
