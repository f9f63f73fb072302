"""KrakenSDR's frames, from its Heimdall firmware: a header, then channel after channel."""

import bisect
import itertools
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
# A sync word that is followed by a larger number is chance, among the samples.
_MOST_KINDS = 256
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
    def start(self) -> int:
        return self.position - _HEADER_BYTES

    @property
    def has_known_layout(self) -> bool:
        return not self.length or (0 < self.channels <= _MOST_CHANNELS and self.bits in _CODINGS)

    @property
    def end(self) -> int:
        return self.position + self.channels * self.length * 2 * self.bits // 8


def open_kraken(path: Path) -> Stored:
    """Its data frames, with zeros for the time of the frames that are missing between them."""
    frames, warnings = _data_frames(path)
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
    stored = with_gaps(stored, gaps)
    stored.warnings += warnings
    return stored


def _missing_frames(before: _Frame, after: _Frame) -> int:
    """An index that stands still says nothing. One that falls back is a restart, so a gap."""
    step = after.index - before.index
    return 1 if step < 0 else max(step - 1, 0)


def _data_frames(path: Path) -> tuple[list[_Frame], list[str]]:
    """Those to use, and warnings about the others."""
    with path.open("rb") as file:
        whole, damaged = _sorted_out(file, path.stat().st_size)
    if not whole and damaged and not (first := damaged[0]).has_known_layout:
        raise InputError(
            f"its frame at byte {first.start} has {first.channels} channels of {first.bits} bits: "
            f"a KrakenSDR frame has 1 to {_MOST_CHANNELS}, of 8 or 32 bits"
        )
    if not whole:
        raise InputError("is cut short or not a KrakenSDR file: it has no whole frame")
    frames = [frame for frame in whole if frame.kind == _DATA_FRAME and frame.length]
    if not frames:
        raise InputError(f"has {len(whole)} calibration or dummy frame(s), and no data frame")
    warnings = []
    if damaged:
        warnings.append(
            f"{len(damaged)} frame(s) are cut short or have a damaged header, and were left out. "
            f"The first starts at byte {damaged[0].start}"
        )
    # Until the firmware has aligned the channels, it still shifts them.
    aligned = [frame for frame in frames if frame.is_aligned]
    if not aligned:
        warnings.append(
            f"the firmware had aligned the channels in none of its {len(frames)} data frame(s). "
            "They are used anyway, but the delay between channels may jump"
        )
    elif len(aligned) < len(frames):
        warnings.append(
            f"{len(frames) - len(aligned)} of its {len(frames)} data frames were left out, since "
            "the firmware had not aligned their channels"
        )
    frames = aligned or frames
    if len({frame.channels for frame in frames}) > 1:
        raise InputError("changes its number of channels along the way")
    return frames, warnings


def _sorted_out(file: BinaryIO, size: int) -> tuple[list[_Frame], list[_Frame]]:
    """The whole frames, and those that the file's end or another header cuts short."""
    whole, damaged = [], []
    frame = _next_frame(file, 0)
    while frame:
        fits = frame.has_known_layout and frame.end <= size
        following = _next_frame(file, frame.end) if fits else None
        # If the next in number follows, no header lies between, and the samples need no search.
        if not following or following.index != frame.index + 1:
            following = _next_frame(file, frame.start + len(SYNC_WORD))
        if fits and not (following and following.start < frame.end):
            whole.append(frame)
        else:
            damaged.append(frame)
        frame = following
    return whole, damaged


def _next_frame(file: BinaryIO, position: int) -> _Frame | None:
    """The first from this byte on. Heimdall's recorder leaves spare bytes after a frame."""
    while True:
        file.seek(position)
        content = file.read(_SEARCH_BYTES)
        if SYNC_WORD in content:
            position += content.index(SYNC_WORD)
            file.seek(position)
            fields = file.read(_HEADER.itemsize).ljust(_HEADER.itemsize, b"\0")
            header = np.frombuffer(fields, _HEADER)[0]
            if header["kind"] < _MOST_KINDS:
                values = {name: int(header[name]) for name in _FIELDS}
                return _Frame(position + _HEADER_BYTES, **values)
            position += len(SYNC_WORD)
        elif len(content) < _SEARCH_BYTES:
            return None
        else:
            position += _SEARCH_BYTES - len(SYNC_WORD)
