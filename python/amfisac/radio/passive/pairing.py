"""Pairing two streams of any waveform: finding their lag, following it, and cutting slots."""

import math

import numpy as np

from .. import resampling
from ..clipping import ClippingMeter
from ..clocks import SharedClock
from ..synchronisation import Paired, Status
from ..timing import Timing
from .cutting import StreamCutter
from .following import StreamFollower
from .search import EXCERPT, LEAST_EXCERPT, SURE_SHARE, Source, find, without_dc

# The offset is measured within each stretch, and so is never wrong by whole turns between them.
_NO_AMBIGUITY = 2**30
# The direct path may lie this far from the strongest, and a stretch drift as far.
_ROOM = resampling.MARGIN + 128
# A stream's last stretch is worth having from this share of a whole one on.
_LEAST_STRETCH = 0.25
_MOST_SKIP = 2**20


class StreamPairer:
    """Slot m starts at the sample m·hop of the sent stream. `Synchroniser` explains the options.

    Args:
        reach: How far from the last lag to look for a new one.
        lag: Where to look first.
        most_samples: How many the streams share, if that is known.

    Attributes:
        slot: The next.
        status: Its `carrier_offset` is in cycles for each n samples.
    """

    def __init__(
        self,
        sent: Source,
        received: Source,
        shape: tuple[int, int],
        shared_clock: bool,
        cancel: bool,
        reach: int,
        lag: int = 0,
        most_samples: int | None = None,
    ) -> None:
        self._sent, self._received, self._reach = sent, received, reach
        self._n, self._hop = shape
        self._cutter = StreamCutter(*shape, shared_clock, cancel, most_samples)
        self._follower: StreamFollower | None = None
        self._clipping, self._skip, self._share = ClippingMeter(), EXCERPT // 2, 0.0
        self._expected: int | None = None
        self.slot = math.ceil(max(-lag, 0) / self._hop)
        self.status = Status(delay=float(lag))
        self.clock = SharedClock(_NO_AMBIGUITY) if shared_clock else None

    @property
    def needed(self) -> tuple[int, int]:
        """The first sample that is still needed of the received stream, and of the sent one."""
        start = self.slot * self._hop
        return start + int(self.status.delay) - self._reach - EXCERPT, start - self._cutter.margin

    def pull(self, is_whole: bool) -> Paired | None:
        """The next slots, or None if they need more samples.

        Args:
            is_whole: Whether the streams have ended.
        """
        while True:
            start, wanted = self.slot * self._hop, self._cutter.slots
            ahead = 0 if is_whole else self._cutter.margin + _ROOM
            left = min(self._sent.length, self._received.length - round(self.status.delay)) - start
            slots = min((left - ahead - self._n) // self._hop + 1, wanted)
            least = _LEAST_STRETCH * wanted if self._expected else LEAST_EXCERPT / self._hop + 1
            if slots < (least if is_whole else wanted):
                return None
            if self._follower:
                if paired := self._pair(self._follower, start, slots):
                    return paired
            elif is_whole or left > self._reach + 2 * EXCERPT:
                self._search(start, min(left, EXCERPT))
            else:
                return None

    def _search(self, start: int, size: int) -> None:
        due, excerpt = start + round(self.status.delay), self._sent.read(start, size)
        near = None
        # What repeats in a waveform matches in other places too, but less than the last lock did.
        for reach in sorted({_ROOM, min(EXCERPT, self._reach), self._reach}):
            wider = find(excerpt, self._received, due - reach, due + reach)
            near = max(filter(None, [near, wider]), key=lambda each: each.share, default=None)
            if near and near.share > (self._share / 2 or SURE_SHARE):
                break
        if near is None or near.share < self._share / 4:
            self._share /= 2
            self.slot += math.ceil(self._skip / self._hop)
            self._skip = min(2 * self._skip, _MOST_SKIP, self._reach)
            return
        self.status.lost_samples += (due - near.position) * (self._expected is not None)
        self.status.delay, self._share = float(near.position - start), near.share
        self._follower, self._skip = StreamFollower(near.offset), EXCERPT // 2
        if self.clock:
            self.clock.interrupt()

    def _pair(self, follower: StreamFollower, start: int, slots: int) -> Paired | None:
        status, margin, count = self.status, self._cutter.margin, self._cutter.samples(slots)
        sent = without_dc(self._sent.read(start - margin, count + 2 * margin))
        corner, advance = start + int(status.delay) - _ROOM, slots * self._hop
        stream = without_dc(raw := self._received.read(corner, count + 2 * _ROOM))
        timing = follower.follow(
            stream, sent[margin:-margin], start + status.delay - corner, advance
        )
        first, self.slot = self.slot, self.slot + slots
        if timing is None:
            status.lock_losses += status.locked
            self._follower, status.locked = None, False
            return None
        delay, status.locked = timing.start + corner - start, True
        status.delay = delay + (timing.step - 1) * advance
        status.carrier_offset = timing.offset * self._n / (2 * np.pi)
        status.clock_offset_ppm = 1e6 * (timing.step - 1)
        if self.clock:
            timing = Timing(timing.start + self.clock.hold(delay, timing.offset, advance) - delay)
        self._clipping.measure(raw[_ROOM : _ROOM + advance])
        status.clipped_samples = self._clipping.clipped
        status.warning = self._clipping.warning or (self.clock.warning if self.clock else None)
        y, x = self._cutter.cut(stream, timing, sent)
        status.cancellation_db = self._cutter.depth_db
        gap, self._expected = first - (self._expected or first), self.slot
        status.lost_slots += gap
        return Paired(first, y, x, gap)
