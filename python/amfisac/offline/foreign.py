"""Pairing the slots of two recordings of any cyclic-prefix waveform, with no preamble."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..files.recording import Recording
from ..numerics import dsp
from ..radio import resampling
from ..radio.clipping import ClippingMeter
from ..radio.clocks import SharedClock
from ..radio.leakage.slots import SlotCanceller
from ..radio.synchronisation import Paired, Status
from ..radio.timing import SlotCutter, Timing
from ..signal.waveform import MAX_N, MIN_N
from .following import SlotFollower, SlotRun
from .lag import active_span, locate

_BATCH_SLOTS = 64
_EXCERPT_SAMPLES = 2048
# After a loss, how far to either side of the last lag to look.
_REACH = 2**20


class ForeignPairs:
    """Finds the slot grid from the prefixes and the lag by correlation, then tracks both.

    `Synchroniser` explains the options. `lag` saves the search, where it is known.

    Attributes:
        slots: About how many slots the recordings share.
    """

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        n: int,
        cp: int,
        shared_clock: bool,
        cancel: bool,
        lag: int | None = None,
    ) -> None:
        self._tx, self._rx, self._cancel = tx, rx, cancel
        self.n = n = checks.integer("--n", n, MIN_N, MAX_N)
        self._cp = cp = checks.integer("--cp", cp, 0, n)
        self.slot_samples = period = n + cp
        self._cutter = SlotCutter(n, cp)
        first, end = active_span(tx)
        if end - first < 2 * period:
            raise InputError(f"{tx.path}: holds under two slots of {period} samples of signal")
        self._excerpt = period * min((end - first) // period, max(_EXCERPT_SAMPLES // period, 6))
        self._part = min(self._excerpt // 2, max(n // 2, 64))
        lag = self._first_lag(first, end) if lag is None else lag
        # Slots are counted from the first whole one in the transmitted recording.
        self._origin = first - (first - self._grid(first, end)) % period
        self._origin += period * (self._origin < max(first - period // 8, 0) - cp // 2)
        self._end = (min(end + period // 8, tx.length) - self._origin) // period
        self._begin = max(-((self._origin + lag) // period), 0)
        self.slots = (
            min(self._end, (rx.length + cp // 8 - lag - self._origin) // period) - self._begin
        )
        self.status = Status(locked=True, delay=float(lag))
        self.clock = SharedClock(n) if shared_clock else None
        self._batch_slots = max(8, min(_BATCH_SLOTS, 2**20 // n))
        self._follower, self._clipping = SlotFollower(), ClippingMeter()
        self._canceller = SlotCanceller(
            n, cp, min(self._batch_slots, max(self.slots, 1)), shared_clock
        )

    def __iter__(self) -> Iterator[Paired]:
        slot, expected, fresh = self._begin, self._begin, True
        while True:
            last = (
                self._rx.length + self._cp // 8 - round(self.status.delay) - self._origin
            ) // self.slot_samples
            count = min(self._batch_slots, self._end - slot, last - slot)
            if count <= 0:
                return
            y, x = self._batch(slot, count, fresh)
            if len(y):
                self.status.lost_slots += slot - expected
                yield Paired(slot, y, x, slot - expected)
                expected = slot + len(y)
            fresh = len(y) < count
            if fresh:
                self.status.lock_losses += bool(len(y))
                slot = self._find_again(slot + len(y) + 2)
            else:
                slot += count

    def _first_lag(self, first: int, end: int) -> int:
        tx, rx, size = self._tx, self._rx, self._excerpt
        found = locate(self._sent_excerpt(first), self._part, rx, -size // 2, rx.length)
        if found is not None:
            return found - first
        # The receiver may have started after the transmitter. Its excerpt still holds any pilots,
        # so the best match in the whole file is only a guess, to be checked the other way round.
        start = active_span(rx)[0]
        guess = locate(rx.read(start, size), self._part, tx, first - size // 2, end, whole=True)
        if guess is not None:
            guess = max(guess, first)
            found = locate(self._sent_excerpt(guess), self._part, rx, start - size, start + size)
            if found is not None:
                return found - guess
        raise InputError(
            f"{tx.path} and {rx.path} do not correlate: they are not of the same "
            "transmission, or their carriers differ by about a subcarrier or more"
        )

    def _sent_excerpt(self, start: int) -> Array:
        """Sent samples, less what every slot has in common: a fixed pilot matches at any slot."""
        slots = self._tx.read(start, self._excerpt).reshape(-1, self.slot_samples)
        data = slots - slots.mean(axis=0)
        repeats = dsp.power(data).sum() < 0.01 * dsp.power(slots).sum()
        return (slots if repeats else data).ravel()

    def _grid(self, first: int, end: int) -> int:
        """A sample at which a prefix starts: where samples equal those n later."""
        n, cp, period = self.n, self._cp, self.slot_samples
        if not cp:
            return 0 if first < n else first
        count = max(1, min((end - first) // period, 256, 2**22 // period))
        signal = self._tx.read(first, count * period + n).astype(complex)
        difference = dsp.power(signal[n:] - signal[:-n]).reshape(count, period).sum(axis=0)
        running = np.cumsum(np.concatenate([[0], difference, difference[: cp - 1]]))
        mismatch = running[cp:] - running[:-cp]
        if mismatch.min() > 0.5 * cp * difference.mean():
            raise InputError(
                f"{self._tx.path}: has no cyclic prefix of --cp {cp} before slots of --n {n}"
            )
        return first + int(np.argmin(mismatch))

    def _find_again(self, slot: int) -> int:
        """The first slot from this one on that the received recording has, and its new lag."""
        skip = max(self._excerpt // self.slot_samples, 1)
        while slot < self._end:
            start = self._origin + slot * self.slot_samples
            due, excerpt = start + round(self.status.delay), self._sent_excerpt(start)
            for reach in (4 * self._excerpt, _REACH):
                span = max(due - reach, 0), min(due + reach, self._rx.length)
                if (found := locate(excerpt, self._part, self._rx, *span)) is not None:
                    self.status.lost_samples += due - found
                    self.status.delay = float(found - start)
                    return slot
            slot, skip = slot + skip, min(2 * skip, _REACH // self.slot_samples + 1)
        return slot

    def _batch(self, slot: int, count: int, fresh: bool) -> tuple[Array, Array]:
        """The slots from this one on, for as long as they match the channel."""
        period, margin = self.slot_samples, self._canceller.margin
        start = self._origin + slot * period
        sent = self._tx.read(start - margin, count * period + 2 * margin)
        x = sent[margin:-margin].reshape(count, period)[:, self._cp :]
        room = period + margin + resampling.MARGIN
        corner = start + int(self.status.delay) - room
        stream = self._rx.read(corner, count * period + 2 * room)
        slots = SlotRun(self._cutter, stream, dsp.fft(x), self._cp)
        timing = self._follower.follow(slots, start + self.status.delay - corner, fresh)
        good = len(slots.X)
        self.status.delay = timing.start + corner - start + (timing.step - 1) * period * count
        self.status.carrier_offset = timing.offset * self.n / (2 * np.pi)
        self.status.clock_offset_ppm = 1e6 * (timing.step - 1)
        if not good:
            return x[:0], x[:0]
        self._clipping.measure(stream[room:-room])
        if self.clock:
            if fresh:
                self.clock.interrupt()
            delay = timing.start + corner - start
            held = self.clock.hold(delay, timing.offset, good * period)
            timing = Timing(timing.start + held - delay)
        self.status.clipped_samples = self._clipping.clipped
        self.status.warning = self._clipping.warning or (self.clock.warning if self.clock else None)
        plain = partial(slots.spectra, timing, self._follower.dc)
        if not self._cancel:
            return dsp.ifft(plain()), x[:good]
        (Y,) = self._canceller.spectra(
            stream, [timing], sent[None], slots.X[None], lambda _: plain(), good < self._batch_slots
        )
        self.status.cancellation_db = self._canceller.depth_db
        return dsp.ifft(Y), x[:good]
