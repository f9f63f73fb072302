"""Following a transmitter's frames through a received stream, by their preambles alone."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...checks import Array
from ...signal.frame import FRAME_NUMBERS, Frame
from ..antennas import CLEARER, batch_of_each, each_stream, starting_with
from ..buffers import SampleWindow
from ..timing import Timing
from .dc_offset import DcOffset, dc_values
from .preambles import FAR_STEPS, Mark, PreambleFinder, Tuning

MAX_CLOCK_OFFSET = 100e-6
# The stream that is held beyond two frames, and so the most that is handled at once.
BATCH_SAMPLES = 2**20
# A preamble this many samples from where it is due means that samples were lost or added.
_TIMING_TOLERANCE = 0.4
_SMOOTHING = 0.2
# Rivals are found anew after so many samples: at 30 m/s a tenth of a range cell, at any rate.
_RIVAL_SAMPLES = 2**19
# An epoch ends once a preamble is this far from its forecast: in samples, and in radians a frame.
_EPOCH_SAMPLES, _EPOCH_RADIANS = 0.05, 0.1
# A preamble that matches this much less than the last may hold a new rival.
_SUSPECT_MATCH = 0.8
# A number that has wrapped is taken to lie at most so many frames ahead of the expected one: a
# fade of hours. Any other lies behind it, as after a restart.
_MOST_AHEAD = 2**26

# An antenna's running mean, and a value for it with its variance.
_DcMeasurement = tuple[DcOffset, complex, float]


class Span(NamedTuple):
    """One frame as it was received.

    Attributes:
        position: Where its preamble's direct path starts, in samples of the stream.
        length: From there to the next.
        phase: The carrier's, at `position`.
        offset: The carrier offset in radians per sample.
        dc, antenna: As for `Timing`.
    """

    number: int
    position: float
    length: float
    phase: float
    offset: float
    dc: complex | Array
    antenna: int

    def timing(self, frame: Frame, corner: int, row: int) -> Timing:
        """Of its slots from this one on, in samples that start at the stream's `corner`."""
        step = self.length / frame.length
        whole = Timing(self.position - corner, step, self.phase, self.offset, self.dc, self.antenna)
        return whole.after(frame.preamble.length + row * frame.slot_samples)


@dataclass(frozen=True)
class _Epoch:
    """Some frames that are measured with one forecast and one tuning.

    They can then be measured together, and the results do not depend on how many come at once.
    """

    anchor: Mark
    length: float
    frames: int
    tuning: Tuning


class Lock:
    """An unbroken run of frames of one transmitter, timed on one antenna.

    Attributes:
        spans: The frames that the next preamble has confirmed, and that nobody has taken yet.
        mark: The last preamble.
        frames: How many have been confirmed in all.
        length: Their smoothed length.
        channel: What the preambles are timed against.
    """

    def __init__(
        self, frame: Frame, finder: PreambleFinder, mark: Mark, received: SampleWindow, antenna: int
    ) -> None:
        self._frame, self._finder, self.channel = frame, finder, finder.channel
        self.spans: deque[Span] = deque()
        self.mark, self.frames, self.length, self.ended = mark, 0, float(frame.length), False
        self._rough_offset = mark.offset
        self._antenna = antenna
        self._dc_offsets = [DcOffset() for _ in range(received.antennas)]
        self._dc = self._dc_offsets[antenna]
        first = mark._replace(position=mark.position - received.start)
        self._add_dc(mark, self._dc_of_others(received, [first], Tuning(mark.offset, 0j))[0])
        self._epoch: _Epoch | None = None
        self._epoch_frames = 1

    @property
    def next_span(self) -> Span:
        """The first frame that nobody has taken. If it is unconfirmed, its length is a forecast."""
        return self.spans[0] if self.spans else self._span(self.length, self.mark.offset)

    def follow(self, received: SampleWindow) -> bool:
        """Confirm further frames, or end. Return False if that needs more samples."""
        epoch = self._epoch or self._new_epoch(received, self.mark.position, self.mark.number)
        ahead = np.arange(self.mark.number - epoch.anchor.number, epoch.frames) + 1
        due = epoch.anchor.position + epoch.length * ahead
        if not len(due := due[due + self._finder.needed <= received.end]):
            return False
        if not self._confirm(received, epoch, due, _SUSPECT_MATCH * self.mark.match):
            epoch = self._new_epoch(received, due[0], self.mark.number + 1)
            self.ended = not self._confirm(received, epoch, due[:1], 0)
            self._epoch = None
        return True

    def _new_epoch(self, received: SampleWindow, position: float, number: int) -> _Epoch:
        """From the last preamble on, with the rivals that the one at this position shows."""
        stream = received.stream(self._antenna)
        tuning = self._finder.tune(
            stream, number, position - received.start, self.mark.offset, self._dc.value
        )
        self._epoch = _Epoch(self.mark, self.length, self._epoch_frames, tuning)
        return self._epoch

    def _confirm(
        self, received: SampleWindow, epoch: _Epoch, due: Array, least_match: float
    ) -> bool:
        """Take the preambles that are on time. Return whether the first was."""
        first, before = self.frames == 0, self.frames
        tolerance = _TIMING_TOLERANCE + first * MAX_CLOCK_OFFSET * self._frame.length
        marks = self._finder.measure(
            received.stream(self._antenna),
            self.mark.number + 1,
            due - received.start,
            epoch.tuning,
            FAR_STEPS if first else 1,
        )
        others = self._dc_of_others(received, marks, epoch.tuning)
        for found, forecast, dc_of_others in zip(marks, due, others, strict=False):
            mark = found._replace(position=found.position + received.start)
            if abs(mark.position - self.mark.position - self.length) > tolerance:
                break
            if mark.match < least_match:
                break
            least_match = _SUSPECT_MATCH * mark.match
            jumped = self._add_dc(mark, dc_of_others)
            self._take(mark)
            strayed = jumped or abs(mark.position - forecast) > _EPOCH_SAMPLES
            strayed |= abs(self.mark.offset - epoch.tuning.offset) * self.length > _EPOCH_RADIANS
            done = mark.number - epoch.anchor.number
            if strayed or done == epoch.frames:
                samples = _RIVAL_SAMPLES if epoch.tuning.rivals else BATCH_SAMPLES
                most = max(samples // self._frame.length, 1)
                self._epoch, self._epoch_frames = None, min(done if strayed else 2 * done, most)
                break
        return self.frames > before

    def _dc_of_others(
        self, received: SampleWindow, marks: list[Mark], tuning: Tuning
    ) -> list[list[_DcMeasurement]]:
        """What each of these preambles shows on the antennas that it was not timed on."""
        measured: list[list[_DcMeasurement]] = [[] for _ in marks]
        for antenna, offset in enumerate(self._dc_offsets):
            if marks and antenna != self._antenna:
                dc, variance = self._finder.dc_offsets(
                    received.stream(antenna),
                    marks[0].number,
                    np.array([mark.position for mark in marks]),
                    replace(tuning, dc=offset.value),
                )
                for own, value, spread in zip(
                    measured, dc.tolist(), variance.tolist(), strict=True
                ):
                    own.append((offset, value, spread))
        return measured

    def _add_dc(self, mark: Mark, of_others: list[_DcMeasurement]) -> bool:
        """Return whether the DC offset has jumped on the antenna that is timed."""
        for offset, dc, variance in of_others:
            offset.add(dc, variance)
        return self._dc.add(mark.dc, mark.dc_variance)

    def _take(self, mark: Mark) -> None:
        """Confirm the frame before this preamble."""
        length = mark.position - self.mark.position
        self.frames += 1
        self.length += max(1 / self.frames, _SMOOTHING) * (length - self.length)
        offset = self._carrier_offset(mark, length)
        self.spans.append(self._span(length, offset))
        self.mark = mark._replace(offset=offset)

    def _carrier_offset(self, found: Mark, length: float) -> float:
        """Phases give the offset finely but only up to whole turns. The sweeps settle those."""
        last, weight = self.mark, max(1 / (self.frames + 1), _SMOOTHING / 4)
        self._rough_offset += weight * (found.offset - self._rough_offset)
        turn = math.remainder(found.phase - last.phase - self._rough_offset * length, 2 * math.pi)
        offset = self._rough_offset + turn / length
        if self.frames > 1:
            # So that the slow mean keeps up with an oscillator that drifts.
            self._rough_offset += math.remainder(offset - last.offset, 2 * math.pi / length)
        return offset

    def _span(self, length: float, offset: float) -> Span:
        mark = self.mark
        phase = mark.phase - offset * self._finder.middle
        dc = dc_values(self._dc_offsets)
        return Span(mark.number, mark.position, length, phase, offset, dc, self._antenna)


class FrameTracker:
    """Searches a stream for preambles, and follows them.

    A search tries every antenna, and a lock is on the one that hears the preamble most clearly.

    Attributes:
        locks: In order of time. All but the last have ended.
        expected_number: About where the frames have got to, for numbers that have wrapped.
    """

    def __init__(self, frame: Frame, antennas: int = 1) -> None:
        self._frame = frame
        # Each antenna has a channel of its own.
        self._finders = [PreambleFinder(frame) for _ in range(antennas)]
        self._antenna = 0
        batch = batch_of_each(BATCH_SAMPLES, antennas)
        self.received = SampleWindow(2 * frame.length + 4 * self._finder.margin + batch, antennas)
        self.locks: deque[Lock] = deque()
        self._searched = self.expected_number = 0

    @property
    def _finder(self) -> PreambleFinder:
        return self._finders[self._antenna]

    def step(self) -> bool:
        """Go on through the stream. Return False if that needs more samples."""
        finder, received = self._finder, self.received
        if self.locks and not (lock := self.locks[-1]).ended:
            progress = lock.follow(received)
            self._searched = round(lock.mark.position) + self._frame.preamble.length
            return progress
        if received.end < self._searched + finder.search_step + finder.margin:
            return False
        self._search(each_stream(received.streams))
        self._searched += finder.search_step
        return True

    def search_the_rest(self) -> None:
        """At the end of a stream: in the samples that are too few for a step."""
        if self.received.end - self._searched > self._frame.preamble.length:
            zeros = 0, 2 * self._finder.search_step
            self._search([np.pad(each, zeros) for each in each_stream(self.received.streams)])

    def _search(self, streams: list[Array]) -> None:
        if found := self._clearest_preamble(streams, self._searched - self.received.start):
            wraps = max((self.expected_number + _MOST_AHEAD - found.number) // FRAME_NUMBERS, 0)
            number = found.number + wraps * FRAME_NUMBERS
            mark = found._replace(number=number, position=found.position + self.received.start)
            self.locks.append(Lock(self._frame, self._finder, mark, self.received, self._antenna))

    def _clearest_preamble(self, streams: list[Array], start: int) -> Mark | None:
        """`PreambleFinder.search` on the best antenna, which is the one to follow from then on."""
        best = None
        for antenna in starting_with(self._antenna, len(streams)):
            finder, stream = self._finders[antenna], streams[antenna]
            if best:
                to_beat = CLEARER * finder.snr(streams[self._antenna], best)
                if finder.snr(stream, best) <= to_beat:
                    continue
            if found := finder.search(stream, start):
                best = found
                self._antenna = antenna
        return best

    def release(self) -> None:
        """Give up the first lock. If it is the only one, search on behind its next preamble."""
        position = self.locks.popleft().next_span.position
        if not self.locks:
            self._searched = round(position) + self._frame.preamble.length

    def catch_up(self) -> None:
        """Give up all that has been received, and search on from its end."""
        self.locks.clear()
        self._searched = self.received.end

    def forget_used(self) -> None:
        """Make room for more samples."""
        needed = self.locks[0].next_span.position if self.locks else self._searched
        self.received.drop_before(int(needed) - self._finder.margin)
