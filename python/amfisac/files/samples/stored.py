"""What every format of samples opens to: an array that is read a stretch at a time."""

import bisect
import itertools
import math
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ...radio.sync.frames import MAX_CLOCK_OFFSET
from .spatial import Element

Index = tuple[int | slice, ...]
# An index, or the name of a variable or of a recording in an archive.
Choice = int | str | None
# So many values that rise evenly are no chance, and so many that rise at all.
_LEAST_EVEN, _LEAST_RISING = 4, 8
# Gaps add at most so many zeros for each sample, or a wrong index could cost hours.
_MOST_ZEROS_PER_SAMPLE = 16


@dataclass
class Stored:
    """A file's numbers, and what it says about them.

    Attributes:
        take: Gives the values at an index that has an entry for each axis.
        is_stream: The axes are (samples, channels). Otherwise the reader must tell what they are.
        carriers: For each tuning, its first sample and its frequency in Hz, if that is known.
        fields: SigMF's global object.
        is_named: Its format has names to choose by.
        spare_bytes: What follows the last whole sample.
        likely_channels: How many channels bare samples seem to have, if not those of `shape`.
        warnings: What its user should know, each to follow the file's name.
        is_interleaved: Its channels take turns, and `take` gives all of them for a slice.
        elements: Each channel's antenna, if it says that its channels are an array's.
        further: By name, the other recordings of that array, where it is a collection.
    """

    shape: tuple[int, ...]
    is_complex: bool
    take: Callable[[Index], Array]
    is_stream: bool = False
    sample_rate: float | None = None
    carriers: list[tuple[int, float | None]] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    is_named: bool = False
    spare_bytes: int = 0
    likely_channels: int | None = None
    warnings: list[str] = field(default_factory=list)
    is_interleaved: bool = False
    elements: list[Element] | None = None
    further: dict[str, "Stored"] = field(default_factory=dict)

    @classmethod
    def of(cls, array: Array) -> "Stored":
        """An array in memory."""
        return cls(array.shape, np.iscomplexobj(array), array.__getitem__)


@dataclass(frozen=True)
class Coding:
    """How a real or an imaginary part is written. Integers come out with a full scale of 1.

    Attributes:
        kind: NumPy's name for it, or "<i3" for 24 bits.
        zero: The value that stands for 0.
        bits: Those of an integer's full scale, if they are fewer than it has.
    """

    kind: str
    zero: float = 0.0
    bits: int | None = None

    @property
    def size(self) -> int:
        """In bytes."""
        return int(self.kind[-1])

    def decode(self, content: bytes) -> Array:
        """The complex samples in whole pairs of parts."""
        if self.kind == "<i3":
            wide = np.pad(np.frombuffer(content, np.uint8).reshape(-1, 3), ((0, 0), (1, 0)))
            return Coding("<i4").decode(wide.tobytes())
        parts: Array = np.frombuffer(content, self.kind)
        exact: np.dtype[Any] = np.dtype(np.float64 if self.size == 8 else np.float32)
        if parts.dtype.kind == "f":
            return parts.astype(exact, copy=False).view(f"c{2 * exact.itemsize}")
        full_scale = 2.0 ** ((self.bits or 8 * self.size) - 1)
        return ((parts.astype(exact) - self.zero) / full_scale).view(np.complex64)


class Spool:
    """A temporary file, for what must be unpacked or parsed before it can be read in stretches."""

    def __init__(self, source: IO[bytes] | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="gr-amfisac-")
        self.path = Path(self._folder.name, "samples")
        if source:
            with self.path.open("wb") as file:
                shutil.copyfileobj(source, file)

    def __fspath__(self) -> str:
        return str(self.path)

    def __del__(self) -> None:
        self._folder.cleanup()


def interleaved(
    path: Path | Spool, coding: Coding, channels: int, spans: Sequence[tuple[int, int]]
) -> Stored:
    """I and Q of each channel in turn, in these spans of a file: (first byte, bytes)."""
    size = 2 * coding.size * channels
    starts = [0, *itertools.accumulate(max(count, 0) // size for _, count in spans)]

    def take(index: Index) -> Array:
        assert isinstance(index[0], slice)
        (position, end, _), parts = index[0].indices(starts[-1]), []
        with open(path, "rb") as file:
            while position < end:
                span = bisect.bisect(starts, position) - 1
                count = min(end, starts[span + 1]) - position
                first_byte = spans[span][0] + (position - starts[span]) * size
                parts.append(read_exactly(file, first_byte, count * size))
                position += count
        return coding.decode(b"".join(parts)).reshape(-1, channels)[:, index[1]]

    spare = max(spans[-1][1], 0) % size if spans else 0
    shape = starts[-1], channels
    return Stored(shape, True, take, is_stream=True, spare_bytes=spare, is_interleaved=True)


def read_exactly(file: IO[bytes], position: int, count: int) -> bytes:
    """Bytes that the file had when it was opened."""
    file.seek(position)
    content = file.read(count)
    if len(content) < count:
        raise InputError("has become shorter while it was read")
    return content


def with_gaps(stream: Stored, gaps: Iterable[tuple[int, int]]) -> Stored:
    """With zeros where samples were lost, so that time runs on evenly.

    Args:
        gaps: In order, the stored sample after each, and how many are missing before it.
    """
    gaps = [(place, missing) for place, missing in gaps if missing]
    if not gaps:
        return stream
    length, channels = stream.shape
    longest = _MOST_ZEROS_PER_SAMPLE * length // len(gaps)
    # Run k lies from edges[k] to edges[k + 1] in the file, and shifts[k] later in time.
    edges = [0, *(place for place, _ in gaps), length]
    shifts = [0, *itertools.accumulate(min(missing, longest) for _, missing in gaps)]
    starts = [edges[run] + shift for run, shift in enumerate(shifts)]

    def take(index: Index) -> Array:
        span, channel = index
        assert isinstance(span, slice)
        first, end, _ = span.indices(length + shifts[-1])
        samples = np.zeros(max(end - first, 0), complex)
        for run in range(bisect.bisect(starts, first) - 1, bisect.bisect_left(starts, end)):
            low = max(first - shifts[run], edges[run])
            high = min(end - shifts[run], edges[run + 1])
            if low < high:
                place = low + shifts[run] - first
                samples[place : place + high - low] = stream.take((slice(low, high), channel))
        return samples

    lost = sum(missing for _, missing in gaps)
    warning = f"lacks about {lost} samples in {len(gaps)} gap(s), which read as zeros"
    if lost > shifts[-1]:
        warning += ". The longest were shortened, so the times after them are too early"
    carriers = [
        (start + shifts[bisect.bisect(edges, start, hi=len(shifts)) - 1], carrier)
        for start, carrier in stream.carriers
    ]
    return replace(
        stream,
        shape=(length + shifts[-1], channels),
        take=take,
        carriers=carriers,
        is_interleaved=False,
        warnings=[*stream.warnings, warning],
    )


def is_same_rate(first: float, second: float) -> bool:
    """Whether two sample rates differ by no more than two clocks may."""
    return math.isclose(first, second, rel_tol=MAX_CLOCK_OFFSET)


def one_rate(rates: Iterable[float]) -> float:
    """The first of a file's sample rates, which may differ by their rounding."""
    first, *others = rates
    for other in others:
        if not is_same_rate(first, other):
            raise InputError(
                f"changes its sample rate along the way, from {first:.9g} to {other:.9g}"
            )
    return first


def memory_map(path: Path | Spool, dtype: Any, **layout: Any) -> Array:
    """A file's array, to read only."""
    # NumPy 2 takes anything path-like for a `Path`, and calls its methods.
    return np.memmap(os.fspath(path), dtype, "r", **layout)


def mapped(view: Callable[[], Array]) -> Stored:
    """An array that is mapped anew for each read, so that its pages do not pile up."""
    array = view()
    return Stored(array.shape, np.iscomplexobj(array), lambda index: np.array(view()[index]))


def choose(kind: str, names: Iterable[str], wanted: Choice, option: str) -> str:
    """The one that is wanted by its name or a part of it, or else the only one."""
    names = list(names)
    if isinstance(wanted, str):
        ends = [name for name in names if re.search(rf"[./]{re.escape(wanted)}$", name)]
        if wanted in names or len(ends) == 1:
            return wanted if wanted in names else ends[0]
        hint = checks.suggestion(wanted, names) if names else "it holds none at all"
        raise InputError(f"has no {kind} {checks.shown(wanted)}: {hint}")
    if len(names) != 1:
        advice = f". Name one with {option}" if names and option else ""
        held = checks.listed(names) or "none"
        raise InputError(f"must hold one {kind}, but holds: {held}{advice}")
    return names[0]


def is_time_axis(column: Array, is_named: bool = False) -> bool:
    """Whether a first column holds times or indices. Uneven ones are an error."""
    steps = np.diff(column)
    if not is_named and (len(column) < _LEAST_EVEN or steps.min() < 0 or np.mean(steps > 0) < 0.4):
        return False
    # As they are printed, times are off by up to their last digit.
    rounding = steps[steps > 0].min(initial=np.inf) * (not steps.all())
    error = np.abs(column - np.linspace(column[0], column[-1], len(column))).max()
    if len(column) < 2 or error <= max(0.25 * steps.mean(), rounding):
        return True
    if is_named or len(column) >= _LEAST_RISING:
        raise InputError("its first column steps unevenly: give a row for every sample")
    return False
