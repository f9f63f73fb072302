"""KrakenSDR's frames, from its Heimdall firmware: a header, then channel after channel."""

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...checks import Array, InputError
from .stored import Coding, Index, Stored, one_rate, read_exactly, with_gaps

SUFFIX = ".iqf"
SYNC_WORD = (0x2BF7B95A).to_bytes(4, "little")
# The type and the offset of each field that is used.
_FIELDS: Any = {
    "kind": ("<u4", 4),
    "channels": ("<u4", 28),
    "carrier": ("<u8", 40),
    "sample_rate": ("<u8", 56),
    "length": ("<u4", 64),
    "index": ("<u4", 84),
    "bits": ("<u4", 100),
    "is_aligned": ("<u4", 236),
}
_HEADER_BYTES = 1024
_HEADER = np.dtype(_FIELDS)
# The other kinds are dummy, ramp, calibration and waiting for a trigger.
_DATA_FRAME = 0
# The header has room for so many gains.
_MOST_CHANNELS = 32
_CODINGS = {8: Coding("u1", 127.5), 32: Coding("<f4")}
_SEARCH_BYTES = 2**16


@dataclass(frozen=True, slots=True)
class _Frame:
    """A header's fields, and the byte at which its samples start.

    Attributes:
        length: Samples in each channel.
        index: It counts frames of every kind, and those that were dropped.
        is_aligned: The firmware has removed the delays between the channels.
    """

    position: int
    kind: int
    channels: int
    carrier: int
    sample_rate: int
    length: int
    index: int
    bits: int
    is_aligned: int

    @property
    def end(self) -> int:
        return self.position + self.channels * self.length * 2 * self.bits // 8


def open_kraken(path: Path) -> Stored:
    """Its data frames, with zeros for the time of the frames that are missing between them."""
    frames = _data_frames(path)
    channels = frames[0].channels
    starts = [0, *itertools.accumulate(frame.length for frame in frames)]

    def take(index: Index) -> Array:
        span, channel = index
        assert isinstance(span, slice) and isinstance(channel, int)
        position, end, _ = span.indices(starts[-1])
        parts = [np.zeros(0, np.complex64)]
        with path.open("rb") as file:
            while position < end:
                number = bisect.bisect(starts, position) - 1
                frame = frames[number]
                coding = _CODINGS[frame.bits]
                size = 2 * coding.size
                count = min(end, starts[number + 1]) - position
                skipped = channel * frame.length + position - starts[number]
                content = read_exactly(file, frame.position + skipped * size, count * size)
                parts.append(coding.decode(content))
                position += count
        return np.concatenate(parts)

    stored = Stored((starts[-1], channels), True, take, is_stream=True)
    stored.sample_rate = one_rate(frame.sample_rate for frame in frames) or None
    stored.carriers = [(starts[number], frame.carrier) for number, frame in enumerate(frames)]
    gaps = [
        (start, _missing_frames(before, after) * before.length)
        for start, (before, after) in zip(starts[1:-1], itertools.pairwise(frames), strict=True)
    ]
    return with_gaps(stored, gaps)


def _missing_frames(before: _Frame, after: _Frame) -> int:
    """An index that stands still says nothing. One that falls back is a restart, so a gap."""
    step = after.index - before.index
    return 1 if step < 0 else max(step - 1, 0)


def _data_frames(path: Path) -> list[_Frame]:
    with path.open("rb") as file:
        whole = list(_whole_frames(file, path.stat().st_size))
    if not whole:
        raise InputError("is cut short or not a KrakenSDR file: it has no whole frame")
    frames = [frame for frame in whole if frame.kind == _DATA_FRAME and frame.length]
    if not frames:
        raise InputError(f"has {len(whole)} calibration or dummy frame(s), and no data frame")
    # Until the firmware has aligned the channels, it still shifts them.
    frames = [frame for frame in frames if frame.is_aligned] or frames
    if len({frame.channels for frame in frames}) > 1:
        raise InputError("changes its number of channels along the way")
    return frames


def _whole_frames(file: BinaryIO, size: int) -> Iterator[_Frame]:
    position = _next_header(file, 0)
    while position + _HEADER_BYTES <= size:
        header = np.frombuffer(read_exactly(file, position, _HEADER.itemsize), _HEADER)[0]
        frame = _Frame(position + _HEADER_BYTES, **{name: int(header[name]) for name in _FIELDS})
        if frame.length and not (0 < frame.channels <= _MOST_CHANNELS and frame.bits in _CODINGS):
            raise InputError(
                f"its frame at byte {position} has {frame.channels} channels of {frame.bits} bits: "
                f"a KrakenSDR frame has 1 to {_MOST_CHANNELS}, of 8 or 32 bits"
            )
        if frame.end > size:
            return
        yield frame
        position = _next_header(file, frame.end)


def _next_header(file: BinaryIO, position: int) -> int:
    """Where it starts, or the file's end. Heimdall's recorder leaves spare bytes after a frame."""
    while True:
        file.seek(position)
        content = file.read(_SEARCH_BYTES)
        if SYNC_WORD in content:
            return position + content.index(SYNC_WORD)
        if len(content) < _SEARCH_BYTES:
            return position + len(content)
        position += _SEARCH_BYTES - len(SYNC_WORD)
