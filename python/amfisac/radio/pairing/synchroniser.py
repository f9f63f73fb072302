"""Pairing by the numbers in our preambles."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ... import checks
from ...array.geometry import MAX_ANTENNAS
from ...checks import Array, InputError
from ...link.regeneration import Regenerator
from ...numerics import dsp, passes
from ...signal.frame import Frame
from ..antennas import antenna_axis, each_slots, each_stream
from ..front_end import FrontEnd
from ..status import Paired
from ..sync.frames import BATCH_SAMPLES, FrameTracker, Lock, Span
from ..timing import SlotGrid, Timing
from .reference import Reference, ReferenceWindow, is_echo_of
from .shedding import Shedder
from .troubles import Trouble

REFERENCES = ("live", "stored", "none", "decoded")
DEFAULT_MAX_DELAY = 1_000_000
# Buffers between the framer and the synchroniser add to how far the reference runs ahead.
_BUFFERED_SAMPLES = 2**22
# A stored reference cannot be had back. So it is skipped beyond what can be held only for a
# transmitter that has been heard for this share of the skip.
_HEARD_SHARE = 1 / 64
# The frames of a lock are checked against the reference at first, and then one in so many.
_CHECK_EVERY = 32
# Frames that were not ours are no longer the trouble once so many have passed without one.
_QUIET_FRAMES = 8
_LEVEL_SAMPLES = 4096


class Synchroniser:
    """Holds each frame until the next preamble shows that no sample of it was lost.

    Args:
        reference: "live" slots come from a running transmitter, which must never wait: while
            unlocked, the oldest are dropped. "stored" slots come from a file or a seed, and
            wait. With "none", slots are cut by the preambles alone. "decoded" slots come from
            the `regenerator`.
        max_delay: The longest delay of the received stream behind the reference, in samples.
        shared_clock, cancel, spectra: As for `FrontEnd`.
        recorded: All of the reference, in place of `feed_reference`.
        shedder: Says which frames to skip. Their preambles are still followed.
        antennas: With several, samples are (samples, antennas). All are cut at the same times.

    Attributes:
        waits_for_reference: Whether the last `pull` ended for want of it.
        trouble: Why nothing comes out, as far as that is known.
    """

    def __init__(
        self,
        frame: Frame,
        reference: str = "live",
        max_delay: int = DEFAULT_MAX_DELAY,
        *,
        shared_clock: bool = False,
        cancel: bool = False,
        recorded: Reference | None = None,
        regenerator: Regenerator | None = None,
        shedder: Shedder | None = None,
        spectra: bool = False,
        antennas: int = 1,
    ) -> None:
        self.frame = checks.instance("frame", frame, Frame)
        self.reference = checks.choice("reference", reference, REFERENCES)
        max_delay, n = checks.integer("max_delay", max_delay, 0, 2**27), frame.waveform.n
        if cancel and self.reference == "none":
            raise InputError("cancel needs the sent slots: choose the reference 'live' or 'stored'")
        self._is_fed, self.regenerator = self.reference in ("live", "stored"), regenerator
        if regenerator and frame.slots % regenerator.slots:
            raise InputError(
                f"packet_slots = {regenerator.slots} must divide the {frame.slots} slots of a "
                "frame, for a reference that is decoded"
            )
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._tracker = FrameTracker(frame, self.antennas)
        self._grid = SlotGrid(n, frame.prefix)
        self.front_end = FrontEnd(
            self._grid, frame.slots, shared_clock, cancel, spectra, self.antennas
        )
        self.status = self.front_end.status
        self._reach = (max_delay + _BUFFERED_SAMPLES) // n + 4 * frame.slots
        self._window = ReferenceWindow(self._reach if self._is_fed and not recorded else 0, n)
        self._sent: Reference = recorded or self._window
        self.shedder = shedder
        self._trusted: Lock | None = None
        self._flushed_rows = self._needed_slot = self._rejected_at = 0
        self._impatient = self._paused = self.waits_for_reference = False
        self.trouble = Trouble.NO_PREAMBLE

    def feed(self, samples: Array) -> int:
        """Take received samples, and return how many."""
        samples = np.asarray(samples)
        if not samples.ndim or samples.shape[1:] != antenna_axis(self.antennas):
            shape = f"(samples, {self.antennas})" if self.antennas > 1 else "(samples,)"
            raise InputError(f"samples must have the shape {shape}, not {samples.shape}")
        return self.feed_streams(each_stream(samples.T))

    def feed_streams(self, streams: Sequence[Array]) -> int:
        """Likewise from an array for each antenna. It takes as many of each."""
        self._tracker.forget_used()
        if count := self._tracker.received.append_streams(streams):
            last = slice(max(count - _LEVEL_SAMPLES, 0), count)
            latest = np.array([each[last] for each in streams], complex)
            self.status.level_db = float(dsp.db(np.nansum(dsp.power(latest)) / latest.size))
            self._paused = False
        return count

    def feed_reference(self, slots: Array, first_slot: int | None = None) -> int:
        """Take transmitted slots, and return how many.

        They count from the framer's first, unless `first_slot` gives their number.
        """
        window = self._window
        if first_slot is not None:
            window.renumber(checks.integer("first_slot", first_slot))
            self._needed_slot = min(self._needed_slot, first_slot)
        in_the_way = window.start + len(slots) - window.room
        if self.status.locked and not self._impatient:
            window.drop_before(self._needed_slot)
            if self.reference == "stored":
                # It can wait, and a short window stays in the cache.
                wanted = BATCH_SAMPLES // self.frame.waveform.n + 4 * self.frame.slots
                slots = slots[: max(window.start + wanted - window.end, 0)]
        elif self.reference == "live":
            window.drop_before(in_the_way)
        else:
            window.drop_before(min(in_the_way, max(self._needed_slot, self._long_overdue_slot())))
        count = window.append(slots)
        self._paused &= not count or self.trouble is Trouble.SKIPPING
        return count

    @property
    def holds_slots(self) -> bool:
        """Whether `flush` may have something to give, or lets `pull` go on."""
        if not self._tracker.locks:
            return not (self._is_fed or self._paused)
        lock = self._tracker.locks[0]
        may_skip = bool(lock.spans) and not self.waits_for_reference
        return not self._paused and (may_skip or self._whole_rows(lock) > self._flushed_rows)

    def pull(self) -> Paired | None:
        """The slots of the next confirmed frames, or None if more input is needed first."""
        self.waits_for_reference, tracker = False, self._tracker
        reached = self._sent.end if self._is_fed else self.front_end.next_slot or 0
        tracker.expected_number = reached // self.frame.slots
        while True:
            # A search is slow, and one in old samples might never catch up with the radio.
            if self.shedder and self.shedder.lags and not self.status.locked:
                tracker.catch_up()
            lock = tracker.locks[0] if tracker.locks else None
            if lock and lock.ended and not lock.spans:
                self._lose(tracker.locks.popleft())
            elif lock and self._is_foreign(lock):
                self._reject(lock, Trouble.AHEAD_OF_REFERENCE)
            elif lock and lock.spans and self._has_reference(lock.spans[0]):
                if paired := self._take(lock):
                    return paired
            elif not tracker.step() and not (lock and lock.spans and self._make_way(lock)):
                quiet = tracker.received.end - self._rejected_at > _QUIET_FRAMES * self.frame.length
                if not lock and quiet:
                    self.trouble = Trouble.NO_PREAMBLE
                return None

    def flush(self) -> Paired | None:
        """At the end of a stream: the slots after the last preamble, timed by extrapolation."""
        self._paused = True
        # Without a reference to wait for, one frame alone is data that must come out.
        if not self._tracker.locks and not self._is_fed:
            self._tracker.search_the_rest()
        if not self._tracker.locks:
            return None
        lock = self._tracker.locks[0]
        if (end := self._whole_rows(lock)) <= self._flushed_rows:
            return None
        paired = self._pair(lock, [lock.next_span], slice(self._flushed_rows, end), confirmed=False)
        self._flushed_rows += len(paired.y) if paired else 0
        return paired

    def pairs(self, samples: Array, is_last: bool) -> Iterator[Paired]:
        """`feed`, `pull` and `flush`, for a reference that is never behind these samples."""
        while len(samples) and not self.waits_for_reference:
            samples = samples[self.feed(samples) :]
            while paired := self.pull():
                yield paired
        if is_last and (paired := self.flush()):
            yield paired

    def give_up(self) -> None:
        """With a live reference, let neither input wait for the other until slots come out."""
        self._impatient = self.reference == "live"

    def _whole_rows(self, lock: Lock) -> int:
        """How many slots of this lock's next frame are there, on both sides."""
        span = lock.next_span
        starts = span.position + self.frame.prefix_starts(np.arange(self.frame.slots))
        ends = starts + self._grid.period - self._grid.lead
        rows = int(np.searchsorted(ends, self._tracker.received.end + 0.5))
        if not self._is_fed:
            return rows - rows % (self.regenerator.slots if self.regenerator else 1)
        return min(rows, self._sent.end - span.number * self.frame.slots) * self._is_held(span)

    def _has_reference(self, span: Span) -> bool:
        return not self._is_fed or self._sent.end >= (span.number + 1) * self.frame.slots

    def _is_held(self, span: Span) -> bool:
        return not self._is_fed or self._sent.start <= span.number * self.frame.slots

    def _is_foreign(self, lock: Lock) -> bool:
        """Whether the reference will not reach this lock's frames."""
        span = lock.next_span
        if self._has_reference(span):
            return False
        ahead = span.number * self.frame.slots - self._sent.end
        if self._sent is not self._window:
            return lock is not self._trusted and ahead >= 0
        later = itertools.islice(self._tracker.locks, 1, None)
        steps_back = any(each.next_span.number <= span.number for each in later)
        return steps_back or (self.reference == "live" and ahead > self._reach)

    def _make_way(self, lock: Lock) -> bool:
        """Its frames lack their reference. Give some up if need be, and return whether."""
        self._tracker.forget_used()
        full, slot = not self._tracker.received.room, lock.spans[0].number * self.frame.slots
        self.trouble = Trouble.NO_REFERENCE
        if full and self._impatient:
            self._reject(lock, Trouble.NO_REFERENCE)
            return True
        skip = slot + self.frame.slots - self._sent.start
        if (
            self._sent is self._window
            and self.reference == "stored"
            and skip > self._reach
            and slot > self._needed_slot
        ):
            self.trouble = Trouble.SKIPPING
            heard = lock.frames * self.frame.slots >= _HEARD_SHARE * skip
            if not (heard and (full or self._paused)):
                if full:
                    lock.spans.popleft()
                    self.status.unpaired_slots += self.frame.slots
                return full
            self._needed_slot = slot
        self.waits_for_reference = True
        return False

    def _long_overdue_slot(self) -> int:
        """A transmitter goes on through a fade, so a stored reference must not wait for good."""
        if self.front_end.next_slot is None:
            return 0
        frames = (self._tracker.received.end - self.status.delay) / self.frame.length
        return int(frames * self.frame.slots) - self._reach // 2

    def _lose(self, lock: Lock) -> None:
        if lock is self._trusted and self.status.locked:
            self.trouble = Trouble.NO_PREAMBLE
            self.front_end.lose_lock()
        self._flushed_rows = 0

    def _reject(self, lock: Lock, trouble: Trouble) -> None:
        self._tracker.release()
        self._rejected_at = round(lock.next_span.position)
        self._lose(lock)
        if trouble in (Trouble.BEHIND_REFERENCE, Trouble.NO_REFERENCE):
            self.status.unpaired_slots += self.frame.slots
        else:
            self.status.foreign_frames += 1
        self.trouble = trouble

    def _take(self, lock: Lock) -> Paired | None:
        """The next frames of this lock, of which the first has its reference or has lost it."""
        first = self._flushed_rows
        if not self._is_held(lock.spans[0]):
            self._reject(lock, Trouble.BEHIND_REFERENCE)
            return None
        # Many frames cost little more than a few.
        while not lock.ended and self._tracker.step():
            pass
        # A frame that has begun to come out is finished, and a new lock's first is checked.
        is_alone = bool(first) or lock is not self._trusted
        shedder = None if is_alone else self.shedder
        spans: list[Span] = []
        for span in itertools.islice(lock.spans, 1 if is_alone else None):
            if spans and not (self._has_reference(span) and self._passes_its_check(span)):
                break
            if shedder and not shedder.wants(*self._slots_of(span)):
                break
            spans.append(span)
        if shedder:
            self.status.processed_share = shedder.share
        if not spans:
            self._skip(lock)
            return None
        paired = None
        if first < self.frame.slots:
            paired = self._pair(lock, spans, slice(first, self.frame.slots), confirmed=True)
            if paired is None:
                self._reject(lock, Trouble.OTHER_DATA)
                return None
        for _ in spans:
            lock.spans.popleft()
        self._flushed_rows, self._needed_slot = 0, lock.next_span.number * self.frame.slots
        return paired

    def _slots_of(self, span: Span) -> tuple[int, int]:
        return span.number * self.frame.slots, (span.number + 1) * self.frame.slots

    def _passes_its_check(self, span: Span) -> bool:
        """Whether this frame is the reference's, or is not one of those that are checked."""
        if span.number % _CHECK_EVERY or not self._is_fed:
            return True
        return is_echo_of(*self._as_cut(span, slice(0, self.frame.slots)), self._grid.dft)

    def _as_cut(self, span: Span, rows: slice) -> tuple[Array, Array]:
        """Y and X of these rows of a frame that nothing vouches for yet, on the timed antenna."""
        received = self._tracker.received
        x = self._sent.slots(self._slots_of(span)[0] + rows.start, rows.stop - rows.start)
        timing = span.timing(self.frame, received.start, rows.start)
        Y = self.front_end.cutter.plain(received.streams, [timing], len(x))
        return each_slots(Y)[timing.antenna], self._grid.dft.fft(x)

    def _skip(self, lock: Lock) -> None:
        lock.spans.popleft()
        self._needed_slot = lock.next_span.number * self.frame.slots
        self._impatient = False
        self.front_end.skip(self.frame.slots)

    def _pair(self, lock: Lock, spans: list[Span], rows: slice, confirmed: bool) -> Paired | None:
        """These rows of these frames, or None if they are not the reference's."""
        slots = rows.stop - rows.start
        if self._is_fed and not (slots := self._vouched_for(lock, spans[0], rows, confirmed)):
            return None
        front_end = self.front_end
        stream = self._tracker.received.streams
        first_slot = self._slots_of(spans[0])[0] + rows.start
        timings = self._accept(lock, spans, rows.start, confirmed)
        if self._is_fed:
            x = self._sent.slots(first_slot, len(spans) * slots)
            return front_end.put_out(first_slot, *self._cut(timings, first_slot, x))
        Y = front_end.cutter.plain(stream, timings, slots)
        timed = each_slots(Y)[timings[0].antenna]
        if not self.regenerator:
            return front_end.put_out(first_slot, Y, timed[:0], timed[:0])
        x = self.regenerator(timed, first_slot)
        X = np.zeros_like(x)
        self.status.warning = self.status.warning or self.regenerator.warning
        for index, timing in enumerate(timings):
            own = slice(index * slots, (index + 1) * slots)
            if x[own].any(axis=1).all():
                Y[..., own, :], _, spectra = self._cut([timing], first_slot + own.start, x[own])
                X[own][: len(spectra)] = spectra
            else:  # A packet did not decode, so the frame has no reference and stays as cut.
                x[own] = 0
        return front_end.put_out(first_slot, Y, x, X)

    def _vouched_for(self, lock: Lock, span: Span, rows: slice, confirmed: bool) -> int:
        """How many of these rows are the reference's."""
        slots = rows.stop - rows.start
        if lock is self._trusted and confirmed:
            return slots * self._passes_its_check(span)
        Y, X = self._as_cut(span, rows)
        if not confirmed:
            slots = self.front_end.cutter.fine_timing.intact_slots(Y, X)
        return slots and slots * is_echo_of(Y[:slots], X[:slots], self._grid.dft)

    def _accept(self, lock: Lock, spans: list[Span], row: int, confirmed: bool) -> list[Timing]:
        """Report these frames, and return how they are to be cut from this row on."""
        frame = self.frame
        received = self._tracker.received
        delays = [each.position - each.number * frame.length for each in spans]
        if lock is not self._trusted:
            is_new = self._trusted is None or self._trusted.channel is not lock.channel
            self.front_end.lock(self._slots_of(spans[0])[0], delays[0], is_new)
            self._trusted = lock
        self._impatient = False
        # By the closing preambles, since a lock's first may be half of one, and mistimed.
        closing = [
            delay + (span.length - frame.length) * confirmed
            for span, delay in zip(spans, delays, strict=True)
        ]
        timings = [each.timing(frame, received.start, row) for each in spans]
        firsts = np.array([self._slots_of(each)[0] + row for each in spans])
        sent_at = frame.prefix_starts(firsts) - received.start
        timings = self.front_end.accept(received.streams, timings, sent_at, closing, frame.length)
        self.status.clock_offset_ppm = 1e6 * (lock.length / frame.length - 1)
        return timings

    def _cut(self, timings: list[Timing], first_slot: int, x: Array) -> tuple[Array, Array, Array]:
        def sent(margin: int) -> Array:
            by_frame = x.reshape(len(timings), -1, x.shape[1])
            return _framed(self.frame, first_slot, by_frame, margin)

        return self.front_end.cut(self._tracker.received.streams, timings, x, sent)


def _framed(frame: Frame, first_slot: int, slots: Array, margin: int) -> Array:
    """What the framer made of some rows of each of some frames, with the preambles' ends around."""
    count, rows, _ = slots.shape
    first, row = divmod(first_slot, frame.slots)
    sent = np.empty((count, rows * frame.slot_samples + 2 * margin), np.complex64)
    end = sent.shape[1] - margin
    frame.with_prefixes(slots, out=sent[:, margin:end].reshape(count, rows, -1))
    finite = np.isfinite(power := passes.mean_power(slots))
    level = np.sqrt(power.sum(axis=1, where=finite) / np.maximum(finite.sum(axis=1), 1))
    preambles = frame.preamble.several(range(first, first + count + 1))
    sent[:, :margin] = preambles[:-1, preambles.shape[1] - margin :] * level[:, None] * (row == 0)
    sent[:, end:] = preambles[1:, :margin] * level[:, None] * (row + rows == frame.slots)
    return sent
