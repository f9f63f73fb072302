"""Pairing two streams without our preambles: finding their lag, and following it."""

import math
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...checks import Array
from ...numerics import passes
from .. import resampling
from ..antennas import batch_of_each
from ..cutting import FIRST_PATH_REACH
from ..front_end import FrontEnd
from ..leakage.slots import ample_slots
from ..status import Paired
from ..sync.any_waveform import StreamFollower
from ..sync.frames import BATCH_SAMPLES
from ..sync.prefixes import SlotFollower
from ..sync.search import (
    EXCERPT,
    LEAST_EXCERPT,
    SURE_SHARE,
    Source,
    excerpt_at,
    find,
    without_clicks,
    without_dc,
)
from ..timing import SlotGrid, Timing

# A run of slots with prefixes has at most so many, and no fewer than the second.
_RUN_SLOTS, _LEAST_RUN_SLOTS = 64, 8
# The clocks may drift so far within a batch.
_DRIFT = 128
_MOST_SKIP = 2**20


@dataclass(frozen=True)
class _Batch:
    """Samples of both streams, and where they start in those. `raw` still has any DC offset.

    What several antennas received is (antennas, samples).
    """

    sent: Array
    received: Array
    raw: Array
    sent_from: int
    received_from: int


class StreamPairer:
    """Slot m starts at the sample origin + m·period of the sent stream.

    Args:
        received: Of one antenna or several. They are timed on the one with the clearest match.
        shared_clock, cancel, spectra: As for `FrontEnd`.
        reach: How far from the last lag to look for a new one.
        lag: Where to look first.
        span: The origin, and the sample at which the sent signal ends, if the streams are whole.

    Attributes:
        slot: The next.
        slots: About how many whole streams share.
    """

    def __init__(
        self,
        sent: Source,
        received: Source,
        grid: SlotGrid,
        shared_clock: bool,
        cancel: bool,
        spectra: bool,
        reach: int,
        lag: int = 0,
        span: tuple[int, int] | None = None,
    ) -> None:
        self._sent = sent
        self._received = received
        self._grid = grid
        self._reach = reach
        self._origin, self._end = span or (0, sys.maxsize)
        self._lag = float(lag)
        self._room = resampling.MARGIN + _DRIFT + FIRST_PATH_REACH + grid.prefix
        self.slot = max(-((self._origin + lag) // grid.period), 0)
        self.slots = self._slots_left(0)
        self._follower = self._follower_of(0)
        self._has_new_follower = False
        self._run_slots = max(min(_RUN_SLOTS, BATCH_SAMPLES // grid.n), _LEAST_RUN_SLOTS)
        if grid.overlap:
            self._run_slots = ample_slots(grid)
        if span:
            self._run_slots = max(min(self._run_slots, self.slots), 1)
        self.front_end = FrontEnd(
            grid, self._run_slots, shared_clock, cancel, spectra, received.antennas
        )
        self.status = self.front_end.status
        self._is_found = False
        self._locked_at = 0, 0.0
        self._skip = EXCERPT // 2
        self._share = 0.0
        self._ready: deque[Paired] = deque()

    @property
    def needed(self) -> tuple[int, int]:
        """The first sample that is still needed of the received stream, and of the sent one."""
        return self._start + int(self._lag) - self._reach - EXCERPT, self._start - self._room

    @property
    def antenna(self) -> int:
        """The one that is timed."""
        return self._follower.antenna

    def pull(self, is_whole: bool) -> Paired | None:
        """The next slots, or None if they need more samples.

        Args:
            is_whole: Whether the streams have ended.
        """
        period = self._grid.period
        while not self._ready:
            left = self._slots_left(0 if is_whole else self._room)
            least = math.ceil(LEAST_EXCERPT / period) if self._grid.overlap else 1
            if left < (least if is_whole else self._run_slots):
                return None
            if self._is_found:
                slots = min(left, self._run_slots)
                batch = batch_of_each(BATCH_SAMPLES, self._received.antennas)
                self._pair(max(min(left, batch // period) // slots, 1), slots)
            elif is_whole or left * period > self._reach + 2 * EXCERPT:
                self._search(left * period - (0 if is_whole else self._reach))
            else:
                return None
        return self._ready.popleft()

    @property
    def _start(self) -> int:
        return self._origin + self.slot * self._grid.period

    def _follower_of(self, antenna: int) -> StreamFollower | SlotFollower:
        if self._grid.overlap:
            return StreamFollower(self._grid, antenna)
        return SlotFollower(self._grid, antenna, self._received.antennas)

    def _slots_left(self, spare: int) -> int:
        """Those that both streams have from the next on, with so many samples to spare."""
        heard = self._received.length + self._grid.lead - round(self._lag)
        end = min(self._sent.length, self._end, heard)
        return (end - spare - self._grid.overlap - self._start) // self._grid.period

    def _search(self, most: int) -> None:
        due = self._start + round(self._lag)
        excerpt = excerpt_at(self._sent, self._start, most, self._grid)
        near = None
        # What repeats in a waveform matches in other places too, but less than the last lock did.
        for reach in sorted({min(_DRIFT, self._reach), min(EXCERPT, self._reach), self._reach}):
            first = max(due - reach, -self._grid.lead)
            wider = find(excerpt, self._received, first, due + reach, self._follower.antenna)
            near = max(filter(None, [near, wider]), key=lambda each: each.share, default=None)
            if near and near.share > (self._share / 2 or SURE_SHARE):
                break
        if near is None or near.share < self._share / 4:
            self._share /= 2
            self.slot += math.ceil(self._skip / self._grid.period)
            self._skip = min(2 * self._skip, _MOST_SKIP, self._reach)
            return
        self._lag = float(near.position - self._start)
        self._share = near.share
        self._skip = EXCERPT // 2
        if near.antenna != self._follower.antenna:
            self._follower = self._follower_of(near.antenna)
            self._has_new_follower = True
        self._follower.restart(near.offset)
        self._is_found = True

    def _pair(self, runs: int, slots: int) -> None:
        """Up to so many runs of so many slots, for as long as they match the channel."""
        grid = self._grid
        room = self._room
        advance = slots * grid.period
        batch = self._read(grid.samples(runs * slots))
        timings: list[Timing] = []
        start = self._start + self._lag - batch.received_from
        for first in range(0, runs * advance, advance):
            own = slice(first, first + grid.samples(slots) + 2 * room)
            streams = batch.received[..., own], batch.sent[own][room:-room]
            if not (first or self.status.locked):  # The channel is learned from this run.
                streams = _on_each(without_clicks, streams[0]), without_clicks(streams[1])
            timing, good = self._follower.follow(*streams, start)
            if good < slots:
                self._put_out(batch, timings, slots)
                self._put_out(batch, [replace(timing, start=first + timing.start)], good)
                self.front_end.lose_lock()
                self._is_found = False
                # The loss lies just after the last good slot, or anywhere in a run of blocks.
                self.slot += slots if grid.overlap else 2
                return
            timings.append(replace(timing, start=first + timing.start))
            start = timing.after(advance).start - advance
        self._put_out(batch, timings, slots)

    def _read(self, count: int) -> _Batch:
        sent_from = self._start - self._room
        received_from = sent_from + int(self._lag)
        sent = self._sent.read(sent_from, count + 2 * self._room)
        raw = np.ascontiguousarray(self._received.read(received_from, count + 2 * self._room).T)
        if self._grid.overlap:  # With prefixes, the follower tells DC from the signal.
            return _Batch(
                without_dc(sent), _on_each(without_dc, raw), raw, sent_from, received_from
            )
        return _Batch(sent, raw, raw, sent_from, received_from)

    def _put_out(self, batch: _Batch, timings: list[Timing], slots: int) -> None:
        """The next runs, which have so many slots each."""
        if not (timings and slots):
            return
        grid = self._grid
        front_end = self.front_end
        advance = slots * grid.period
        starts = self._start + advance * np.arange(len(timings))
        sent_at = starts - batch.received_from
        delays = [each.start - at for each, at in zip(timings, sent_at.tolist(), strict=True)]
        if not self.status.locked:
            follower = self._follower
            is_new_channel = self._has_new_follower or not follower.keeps_its_channel
            front_end.lock(self.slot, delays[0], is_new_channel, follower.cell)
            self._has_new_follower = False
            self._locked_at = self._start, delays[0]
        self._lag = delays[-1] + (timings[-1].step - 1) * advance
        timings = front_end.accept(batch.raw, timings, sent_at, delays, advance)
        if since := starts[-1] - self._locked_at[0]:  # One run alone measures it roughly.
            self.status.clock_offset_ppm = float(1e6 * (delays[-1] - self._locked_at[1]) / since)
        firsts = starts - batch.sent_from

        def sent(margin: int) -> Array:
            return passes.excerpts(batch.sent, firsts - margin, grid.samples(slots) + 2 * margin)

        x = grid.sent_slots(batch.sent[firsts[0] :][: grid.samples(len(timings) * slots)])
        cut = front_end.cut(batch.received, timings, x, sent)
        self._ready.append(front_end.put_out(self.slot, *cut))
        self.slot += len(x)


def _on_each(function: Callable[[Array], Array], streams: Array) -> Array:
    """This function of each antenna's stream."""
    return np.array([function(each) for each in streams]) if streams.ndim > 1 else function(streams)
