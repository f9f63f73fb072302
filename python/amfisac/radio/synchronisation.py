"""From a received sample stream back to slots, each paired with the slot that was sent."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import checks, dsp
from ..checks import Array
from .buffers import StreamWindow
from .frame import Frame
from .polishing import Polisher
from .preambles import Mark, PreambleFinder
from .timing import SlotCutter

REFERENCES = ("live", "stored", "none")
DEFAULT_MAX_DELAY = 1_000_000
MAX_CLOCK_OFFSET = 100e-6
# A preamble this many samples from where it is due means that samples were lost or added.
_TIMING_TOLERANCE = 0.4
# Buffers between the framer and the synchroniser add to how far the reference runs ahead.
_BUFFERED_SAMPLES = 2**22
_BATCH_SAMPLES = 2**19
_SMOOTHING = 0.2


@dataclass
class Status:
    """What the synchroniser reports.

    Attributes:
        delay: Samples from the start of the transmitted stream to its start in the received one.
        carrier_offset: In subcarriers.
        clock_offset_ppm: Positive where the receiver takes more samples than were sent.
        lost_samples: Samples missing from the stream over all losses, less any that were added.
        lost_slots: Slots that were not put out, after the first that was.
        unpaired_slots: Slots that arrived after their reference had been given up.
    """

    locked: bool = False
    delay: float = 0.0
    carrier_offset: float = 0.0
    clock_offset_ppm: float = 0.0
    lock_losses: int = 0
    lost_samples: int = 0
    lost_slots: int = 0
    unpaired_slots: int = 0


@dataclass
class Paired:
    """Consecutive slots from `first_slot` on, and how many were lost just before them.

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
            wait. With "none", slots are cut by the preambles alone.
        max_delay: The longest delay of the received stream behind the reference, in samples.
    """

    def __init__(
        self, frame: Frame, reference: str = "live", max_delay: int = DEFAULT_MAX_DELAY
    ) -> None:
        self.frame = checks.instance("frame", frame, Frame)
        self.reference = checks.choice("reference", reference, REFERENCES)
        max_delay = checks.integer("max_delay", max_delay, 0, 2**27)
        n = frame.waveform.n
        self._finder = PreambleFinder(frame)
        self._cutter = SlotCutter(n, frame.prefix)
        self._received = StreamWindow(2 * frame.length + 4 * self._finder.margin + _BATCH_SAMPLES)
        # A stored reference can wait, so it needs room only for the frames in hand.
        ahead = max_delay + _BUFFERED_SAMPLES if self.reference == "live" else _BATCH_SAMPLES
        self._sent = StreamWindow(ahead // n + 4 * frame.slots, (n,))
        self._slot_offsets = (
            frame.preamble.length + frame.prefix + frame.slot_samples * np.arange(frame.slots)
        )
        self._mark: Mark | None = None
        self._frames_followed = self._searched = self._templates_seen = 0
        self._length, self._rough_offset = float(frame.length), 0.0
        self._polisher = Polisher()
        self._next_slot: int | None = None
        self.status = Status()
        self.waits_for_reference = False

    def feed(self, samples: Array) -> int:
        """Take received samples, and return how many."""
        return self._received.append(samples)

    def feed_reference(self, slots: Array) -> int:
        """Take transmitted slots, which count from the framer's first, and return how many."""
        if self._mark is not None:
            self._sent.drop_before(self._mark.number * self.frame.slots)
        elif self.reference == "live":
            self._sent.drop_before(self._sent.start + len(slots) - self._sent.room)
        return self._sent.append(slots)

    @property
    def holds_slots(self) -> bool:
        """Whether `flush` has something to give."""
        return self._mark is not None and len(self._held_rows(self._mark)) > 0

    def pull(self) -> Paired | None:
        """The slots of the next confirmed frames, or None if more input is needed first."""
        self.waits_for_reference = False
        finder, received, slots = self._finder, self._received, self.frame.slots
        while self._mark or self._acquire():
            mark = self._mark
            assert mark is not None
            frames = int((received.end - finder.needed - mark.position) / self._length)
            if frames < 1:
                return None
            if self.reference != "none":
                frames = min(frames, self._sent.end // slots - mark.number)
                self.waits_for_reference = frames < 1
                if self.waits_for_reference:
                    return None
            first_row = self._first_row(mark)
            # Frames go in batches once the drift is known, unless this one needs special care.
            if (
                self._frames_followed < 4
                or first_row
                or self._reference_is_gone(mark.number * slots)
            ):
                frames = 1
            marks = self._confirm(mark, min(frames, max(_BATCH_SAMPLES // self.frame.length, 1)))
            if len(marks) == 1:
                self._mark, self._searched = None, round(mark.position) + self.frame.preamble.length
                self.status.locked = False
                self.status.lock_losses += 1
                continue
            paired = self._pair(marks, np.arange(first_row, slots), confirmed=True)
            self._mark = marks[-1]
            received.drop_before(int(self._mark.position) - finder.margin)
            if paired is not None:
                return paired
        return None

    def flush(self) -> Paired | None:
        """At the end of a stream: the slots after the last preamble, timed by extrapolation."""
        mark = self._mark
        if mark is None:
            return None
        rows = self._held_rows(mark)
        if self.reference != "none":
            rows = rows[mark.number * self.frame.slots + rows < self._sent.end]
        following = replace(mark, position=mark.position + self._length)
        return self._pair([mark, following], rows, confirmed=False)

    def _acquire(self) -> bool:
        finder, received = self._finder, self._received
        while received.end >= self._searched + finder.search_step + finder.margin:
            found = finder.search(received.items, self._searched - received.start)
            self._searched += finder.search_step
            if found is not None:
                self._mark = replace(found, position=found.position + received.start)
                delay = self._mark.position - found.number * self.frame.length
                if self.status.lock_losses:
                    self.status.lost_samples += round(self.status.delay - delay)
                self.status.locked, self.status.delay = True, delay
                self._frames_followed, self._rough_offset = 0, found.offset
                self._report(self._mark)
                return True
            received.drop_before(self._searched - finder.margin)
        return False

    def _confirm(self, mark: Mark, frames: int) -> list[Mark]:
        """This preamble and the next that are on time, each with the offset of the frame before."""
        start, first = self._received.start, self._frames_followed == 0
        due = mark.position - start + self._length * np.arange(1, frames + 1)
        tolerance = _TIMING_TOLERANCE + first * MAX_CLOCK_OFFSET * self.frame.length
        marks = [mark]
        for found in self._finder.measure(
            self._received.items, mark.number + 1, due, mark.offset, 5 if first else 1
        ):
            last = marks[-1]
            length = found.position + start - last.position
            if abs(length - self._length) > tolerance:
                break
            self._frames_followed += 1
            weight = max(1 / self._frames_followed, _SMOOTHING)
            self._length += weight * (length - self._length)
            offset = self._carrier_offset(last, found, length)
            marks.append(Mark(found.number, found.position + start, found.phase, offset))
        self._report(marks[-1])
        return marks

    def _carrier_offset(self, last: Mark, found: Mark, length: float) -> float:
        """Phases give the offset finely but only up to whole turns. The sweeps settle those."""
        weight = max(1 / (self._frames_followed + 1), _SMOOTHING / 4)
        self._rough_offset += weight * (found.offset - self._rough_offset)
        turn = math.remainder(found.phase - last.phase - self._rough_offset * length, 2 * math.pi)
        offset = self._rough_offset + turn / length
        if self._frames_followed > 1:
            # So that the slow mean keeps up with an oscillator that drifts.
            self._rough_offset += math.remainder(offset - last.offset, 2 * math.pi / length)
        return offset

    def _report(self, mark: Mark) -> None:
        self.status.delay = float(mark.position - mark.number * self.frame.length)
        self.status.carrier_offset = float(mark.offset * self.frame.waveform.n / (2 * np.pi))
        self.status.clock_offset_ppm = float(1e6 * (self._length / self.frame.length - 1))

    def _reference_is_gone(self, slot: int) -> bool:
        return self.reference != "none" and slot < self._sent.start

    def _first_row(self, mark: Mark) -> int:
        """After a flush, a frame's first slots are already out."""
        done = (self._next_slot or 0) - mark.number * self.frame.slots
        return done if 0 <= done <= self.frame.slots else 0

    def _held_rows(self, mark: Mark) -> Array:
        ends = mark.position + self._slot_offsets + self.frame.waveform.n - self.frame.prefix // 8
        return np.arange(self._first_row(mark), np.searchsorted(ends, self._received.end + 0.5))

    def _pair(self, marks: list[Mark], rows: Array, confirmed: bool) -> Paired | None:
        """These rows of the frames between the marks."""
        if not len(rows):
            return None
        frames, first_slot = len(marks) - 1, marks[0].number * self.frame.slots + int(rows[0])
        if self._reference_is_gone(first_slot):
            self.status.unpaired_slots += len(rows)
            return None
        position, phase, offset = np.array([(m.position, m.phase, m.offset) for m in marks]).T[
            ..., None
        ]
        since = self._slot_offsets[rows] * (np.diff(position, axis=0) / self.frame.length)
        starts, phases = (
            position[:-1] - self._received.start + since,
            phase[:-1] + offset[1:] * since,
        )
        offsets = np.repeat(offset[1:], len(rows))
        Y = self._cutter.spectra(self._received.items, starts.ravel(), phases.ravel(), offsets)
        x = Y[:0]
        if self.reference != "none":
            x = self._sent.items[first_slot - self._sent.start :][: len(Y)]
            X = dsp.fft(x)
            if not confirmed:
                count = self._polisher.intact_slots(Y, X)
                if not count:
                    return None
                Y, X, x = Y[:count], X[:count], x[:count]
            if self._templates_seen != self._finder.fresh_templates:
                self._templates_seen, self._polisher = self._finder.fresh_templates, Polisher()
            self._cutter.advance(Y, self._polisher.delays(Y, X, frames))
        gap = 0 if self._next_slot is None else max(first_slot - self._next_slot, 0)
        self.status.lost_slots += gap
        self._next_slot = first_slot + len(Y)
        return Paired(first_slot, dsp.ifft(Y, overwrite=True), x, gap)
