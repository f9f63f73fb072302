"""From timed samples to the spectra of their slots: the one code that cuts and cancels."""

import math
from collections.abc import Callable, Sequence

from ..checks import Array
from ..numerics import dsp
from .antennas import each_slots
from .fine_timing import FineTiming
from .leakage.slots import SlotCanceller
from .survey import Paths, out_of_step, survey
from .timing import SlotGrid, Timing, advance

# Gives a row for each run as it was sent, with so many more samples on each side.
SentSamples = Callable[[int], Array]

# The first path may lie so many samples before the one that was locked to.
FIRST_PATH_REACH = 512
# A run is surveyed in quarters, of at most and at least so many samples. In slots, a late path
# would pass for an early one.
_LONGEST_BLOCK, _SHORTEST_BLOCK = 4096, 128
# A first path that has moved by less, in samples, is the same one. Maps then span a lost lock.
_SAME_PATH = 0.25


class Cutter:
    """Cuts runs of slots so that the first path lies at delay 0. `FrontEnd` explains the options.

    Attributes:
        paths: What the channel's first slots showed.
    """

    def __init__(self, grid: SlotGrid, slots: int, shared_clock: bool, cancel: bool) -> None:
        self._grid = grid
        self._slots = slots
        self._shared_clock = shared_clock
        self._canceller = self._canceller_for(abs(grid.cp)) if cancel else None
        if self._canceller:
            self._canceller.prepare()
        self._is_surveyed = False
        self.fine_timing = FineTiming()
        self.paths = Paths()
        self._reach_warning: str | None = None
        self._step_warning: str | None = None

    @property
    def warning(self) -> str | None:
        """Of antennas that are out of step, or of clutter that the canceller does not reach."""
        return self._step_warning or self._reach_warning

    @property
    def depth_db(self) -> float | None:
        """How deep the canceller cancelled last."""
        return self._canceller.depth_db if self._canceller else None

    @property
    def reads_spectra(self) -> bool:
        """Whether `cut` would read X."""
        return bool(self._canceller) or not (self._shared_clock and self.fine_timing.has_channel)

    def forget_channel(self) -> None:
        """The next slots come through another one."""
        self.fine_timing = FineTiming()
        self._is_surveyed = False

    def plain(self, stream: Array, timings: Sequence[Timing], slots: int) -> Array:
        """Y of so many slots from each timing on, without the help of what was sent."""
        return self._grid.spectra(stream, self._at_first_path(timings), slots)

    def cut(
        self, stream: Array, timings: Sequence[Timing], slots: int, X: Array, sent: SentSamples
    ) -> Array:
        """The same, as well as they can be cut when their spectra X are known."""
        if not self._is_surveyed:
            self._survey(stream, timings[0], sent(0)[0])
        if canceller := self._canceller:
            Y = canceller.spectra(
                stream,
                self._at_first_path(timings),
                sent(canceller.margin),
                X.reshape(len(timings), slots, -1),
                lambda run: self.plain(stream, [timings[run]], slots),
                final=slots < self._slots,
            ).reshape(*stream.shape[:-1], *X.shape)
        else:
            Y = self.plain(stream, timings, slots)
        timed = each_slots(Y)[timings[0].antenna]
        self.fine_timing.learn(timed[:slots], X[:slots])
        if not self._shared_clock:
            advance(Y, self.fine_timing.delays(timed, X, len(timings)))
        return Y

    def _at_first_path(self, timings: Sequence[Timing]) -> Sequence[Timing]:
        return [each.after(self.paths.first) for each in timings] if self.paths.first else timings

    def _canceller_for(self, delays: int) -> SlotCanceller:
        return SlotCanceller(self._grid, self._slots, self._shared_clock, delays)

    def _survey(self, stream: Array, timing: Timing, sent: Array) -> None:
        size = min(len(sent) // 4, _LONGEST_BLOCK)
        if size < _SHORTEST_BLOCK:
            return
        blocks = SlotGrid(size, 0, is_planned=False)
        X = dsp.fft(blocks.sent_slots(sent))
        Y = blocks.spectra(stream, [timing], len(X))
        surveys = [survey(own, X, min(FIRST_PATH_REACH, size // 4)) for own in each_slots(Y)]
        paths = surveys[timing.antenna]
        if paths is None:
            return
        self._is_surveyed = True
        self._step_warning = out_of_step(Y, X, timing.antenna) if Y.ndim > 2 else None
        if abs(paths.first - self.paths.first) > _SAME_PATH or not paths.first:
            self.paths = paths
        if self._canceller:
            last = max(each.last for each in surveys if each)
            self._reach(math.ceil(last - paths.first))

    def _reach(self, delay: int) -> None:
        """Cancel the clutter up to this delay, or say that it is too far."""
        assert self._canceller is not None
        self._reach_warning = None
        if delay < self._canceller.delays:
            return
        wider = self._canceller_for(delay)
        if delay < wider.delays:
            self._canceller = wider
            return
        self._reach_warning = (
            f"a path {delay} samples after the first, such as a second transmitter, is beyond "
            f"the {wider.delays} that can be cancelled, and hides weak movers: turn the antenna "
            "away from it, or lower the sample rate"
        )
