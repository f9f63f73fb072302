"""From a received sample stream back to slots, each paired with the slot that was sent."""

import itertools
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..link.regeneration import Regenerator
from ..numerics import dsp
from ..signal.frame import Frame
from .clipping import ClippingMeter
from .clocks import SharedClock
from .cutting import FrameCutter
from .polishing import Polisher
from .reference import Reference, ReferenceWindow, is_echo_of
from .shedding import Shedder
from .tracking import BATCH_SAMPLES, FrameTracker, Lock, Span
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


@dataclass
class Status:
    """What the synchroniser reports.

    Attributes:
        delay: Samples from the start of the transmitted stream to its start in the received one.
        carrier_offset: In subcarriers.
        clock_offset_ppm: Positive where the receiver takes more samples than were sent.
        lost_samples: Samples missing from the stream over all losses, less any that were added.
        lost_slots: Slots that were neither put out nor skipped, after the first that was put out.
        unpaired_slots: Slots that arrived, but whose reference did not, or was already given up.
        foreign_frames: Frames that were heard, but were not the reference's.
        level_db: The power of the latest samples, against a full scale of 1.
        clipped_samples: Real and imaginary parts of paired frames that lay at the converter's rail.
        cancellation_db: The received power over what the canceller leaves in the band.
        warning: What is wrong now, and what to do.
        skipped_slots: Slots that were left out because the host lagged behind the radio.
        processed_share: Of the last few seconds' slots, those that were not skipped.
    """

    locked: bool = False
    delay: float = 0.0
    carrier_offset: float = 0.0
    clock_offset_ppm: float = 0.0
    lock_losses: int = 0
    lost_samples: int = 0
    lost_slots: int = 0
    unpaired_slots: int = 0
    foreign_frames: int = 0
    level_db: float | None = None
    clipped_samples: int = 0
    cancellation_db: float | None = None
    warning: str | None = None
    skipped_slots: int = 0
    processed_share: float = 1.0


@dataclass
class Paired:
    """Consecutive slots from `first_slot` on, and how many are missing just before them.

    x is a view, valid until more reference is fed. Without a reference it has no rows.
    """

    first_slot: int
    y: Array
    x: Array
    gap: int


class Synchroniser:
    """Holds each frame until the next preamble shows that no sample of it was lost.

    Args:
        reference: "live" slots come from a running transmitter, which must never wait: while
            unlocked, the oldest are dropped. "stored" slots come from a file or a seed, and
            wait. With "none", slots are cut by the preambles alone. "decoded" slots come from
            the `regenerator`.
        max_delay: The longest delay of the received stream behind the reference, in samples.
        shared_clock: Hold timing and phase still once locked, in place of following them.
        cancel: Take out what the radio did to its leakage.
        recorded: All of the reference, in place of `feed_reference`.
        shedder: Says which frames to skip. Their preambles are still followed.
        spectra: Give y and x as their unitary spectra, which the sensing chain starts from.

    Attributes:
        waits_for_reference: Whether the last `pull` ended for want of it.
        trouble: Why nothing comes out, as far as that is known.
        clock: With `shared_clock`, what holds the delay.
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
        self._tracker, self._cancel = FrameTracker(frame), bool(cancel)
        self._cutter = FrameCutter(frame, bool(shared_clock), self._cancel)
        self.clock = SharedClock(n) if shared_clock else None
        self._reach = (max_delay + _BUFFERED_SAMPLES) // n + 4 * frame.slots
        self._window = ReferenceWindow(self._reach if self._is_fed and not recorded else 0, n)
        self._sent: Reference = recorded or self._window
        self._polisher, self._clipping = Polisher(), ClippingMeter()
        self.shedder, self._skipped, self._gives_spectra = shedder, 0, bool(spectra)
        self._trusted: Lock | None = None
        self._next_slot: int | None = None
        self._flushed_rows = self._needed_slot = self._rejected_at = 0
        self._impatient = self._paused = self.waits_for_reference = False
        self.status, self.trouble = Status(), Trouble.NO_PREAMBLE

    def feed(self, samples: Array) -> int:
        """Take received samples, and return how many."""
        self._tracker.forget_used()
        if count := self._tracker.received.append(samples):
            latest = np.asarray(samples[max(count - _LEVEL_SAMPLES, 0) : count], complex)
            self.status.level_db = float(dsp.db(np.nansum(dsp.power(latest)) / len(latest)))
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
        reached = self._sent.end if self._is_fed else self._next_slot or 0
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

    def give_up(self) -> None:
        """With a live reference, let neither input wait for the other until slots come out."""
        self._impatient = self.reference == "live"

    def _whole_rows(self, lock: Lock) -> int:
        """How many slots of this lock's next frame are there, on both sides."""
        span = lock.next_span
        rows = self._cutter.whole_rows(span, self._tracker.received)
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
        if self._next_slot is None:
            return 0
        frames = (self._tracker.received.end - self.status.delay) / self.frame.length
        return int(frames * self.frame.slots) - self._reach // 2

    def _lose(self, lock: Lock) -> None:
        if lock is self._trusted and self.status.locked:
            self.status.locked, self.trouble = False, Trouble.NO_PREAMBLE
            self.status.lock_losses += 1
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
        return is_echo_of(*self._as_cut(span, slice(0, self.frame.slots)), self._cutter.dft)

    def _as_cut(self, span: Span, rows: slice) -> tuple[Array, Array]:
        """Y and X of these rows of a frame that nothing vouches for yet."""
        x = self._sent.slots(self._slots_of(span)[0] + rows.start, rows.stop - rows.start)
        return self._cutter.plain(self._tracker.received, [span], rows), self._cutter.dft.fft(x)

    def _skip(self, lock: Lock) -> None:
        lock.spans.popleft()
        self._needed_slot, self._impatient = lock.next_span.number * self.frame.slots, False
        self._skipped += self.frame.slots
        self.status.skipped_slots += self.frame.slots

    def _pair(self, lock: Lock, spans: list[Span], rows: slice, confirmed: bool) -> Paired | None:
        """These rows of these frames, or None if they are not the reference's."""
        received, count = self._tracker.received, len(spans) * (rows.stop - rows.start)
        first_slot = spans[0].number * self.frame.slots + rows.start
        if self.reference == "none":
            Y = self._cutter.plain(received, self._accept(lock, spans, confirmed), rows)
            return self._put_out(first_slot, Y, Y[:0], Y[:0])
        if self.regenerator:
            spans = self._accept(lock, spans, confirmed)
            return self._put_out(first_slot, *self._decoded(self.regenerator, spans, rows))
        if lock is not self._trusted or not confirmed:
            Y, X = self._as_cut(spans[0], rows)
            count = count if confirmed else self._polisher.intact_slots(Y, X)
            if not count or not is_echo_of(Y[:count], X[:count], self._cutter.dft):
                return None
            rows = slice(rows.start, rows.start + count)
        elif not self._passes_its_check(spans[0]):
            return None
        spans, x = self._accept(lock, spans, confirmed), self._sent.slots(first_slot, count)
        X = self._needed_spectra(x)
        return self._put_out(first_slot, self._against(x, X, spans, rows), x, X)

    def _needed_spectra(self, x: Array) -> Array:
        """Those of these sent slots, or no rows where nothing would read them."""
        is_read = (
            self._gives_spectra or self._cancel or not (self.clock and self._polisher.has_channel)
        )
        return self._cutter.dft.fft(x) if is_read else x[:0]

    def _decoded(
        self, regenerator: Regenerator, spans: list[Span], rows: slice
    ) -> tuple[Array, Array, Array]:
        """Y, x and X. Frames whose packets did not all decode have zeros for x, and stay as cut."""
        Y = self._cutter.plain(self._tracker.received, spans, rows)
        X = self._needed_spectra(x := regenerator(Y, self._slots_of(spans[0])[0] + rows.start))
        self.status.warning = self.status.warning or regenerator.warning
        by_frame = (np.split(each, len(spans)) for each in (Y, x, X))
        for span, own, sent, spectra in zip(spans, *by_frame, strict=True):
            if sent.any(axis=1).all():
                own[:] = self._against(sent, spectra, [span], rows)
            else:
                sent[:] = spectra[:] = 0
        return Y, x, X

    def _against(self, x: Array, X: Array, spans: list[Span], rows: slice) -> Array:
        """The spectra of these slots, as well as they can be cut when x is known."""
        cutter, received, each = self._cutter, self._tracker.received, len(x) // len(spans)
        if self._cancel:
            Y = cutter.cancelled(received, spans, rows, x, X)
            self.status.cancellation_db = cutter.depth_db
        else:
            Y = cutter.plain(received, spans, rows)
        self._polisher.learn(Y[:each], X[:each])
        if not self.clock:
            cutter.advance(Y, self._polisher.delays(Y, X, len(spans)))
        return Y

    def _accept(self, lock: Lock, spans: list[Span], confirmed: bool) -> list[Span]:
        """Report these frames, and return them as they are to be cut."""
        status, frame, received = self.status, self.frame, self._tracker.received
        delays = [each.position - each.number * frame.length for each in spans]
        if lock is not self._trusted:
            if self._next_slot is not None and spans[0].number * frame.slots >= self._next_slot:
                status.lost_samples += round(status.delay - delays[0])
            if self._trusted is None or self._trusted.channel is not lock.channel:
                self._polisher = Polisher()
            if self.clock:
                self.clock.interrupt()
            self._trusted, status.locked = lock, True
        last, self._impatient = spans[-1], False
        # By the closing preambles, since a lock's first may be half of one, and mistimed.
        closing = [
            delay + (span.length - frame.length) * confirmed
            for span, delay in zip(spans, delays, strict=True)
        ]
        status.delay = closing[-1]
        status.carrier_offset = last.offset * frame.waveform.n / (2 * np.pi)
        status.clock_offset_ppm = 1e6 * (lock.length / frame.length - 1)
        starts = [max(round(span.position) - received.start, 0) for span in spans]
        self._clipping.measure_stretches(received.items, starts, frame.length)
        status.clipped_samples, status.warning = self._clipping.clipped, self._clipping.warning
        if not self.clock:
            return spans
        held = []
        for span, delay in zip(spans, closing, strict=True):
            position = self.clock.hold(delay, span.offset, span.length) + span.number * frame.length
            held.append(Span(span.number, position, frame.length, 0, 0, span.dc))
        status.warning = status.warning or self.clock.warning
        return held

    def _put_out(self, first_slot: int, Y: Array, x: Array, X: Array) -> Paired:
        gap = 0 if self._next_slot is None else max(first_slot - self._next_slot, 0)
        self.status.lost_slots += max(gap - self._skipped, 0)
        self._next_slot, self._skipped = first_slot + len(Y), 0
        slots = (Y, X) if self._gives_spectra else (self._cutter.dft.ifft(Y), x)
        return Paired(first_slot, *slots, gap)
