"""A bounded window onto an endless stream."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..checks import Array
from ..numerics import passes
from .antennas import antenna_axis, each_stream


class StreamWindow:
    """The items from `start` to `end` of a stream, at most `capacity` of them, contiguous."""

    def __init__(
        self, capacity: int, item_shape: tuple[int, ...], order: Literal["C", "F"] = "C"
    ) -> None:
        self._capacity = capacity
        self._store = np.zeros((2 * capacity, *item_shape), np.complex64, order)
        self._first = 0
        self.start = self.end = 0

    @property
    def items(self) -> Array:
        """A view of what is held. Appending invalidates it."""
        return self._store[self._first : self._first + self.end - self.start]

    @property
    def room(self) -> int:
        """How many more items fit."""
        return self._capacity - (self.end - self.start)

    def append(self, items: Array) -> int:
        """Take as many items as fit, and return how many that was."""
        added = self._grow(len(items))
        added[:] = items[: len(added)]
        return len(added)

    def _grow(self, most: int) -> Array:
        """Hold up to so many more items, and return their places for filling."""
        count, held = min(most, self.room), self.end - self.start
        # Moving a little to the front early keeps the stream within a small, cached stretch.
        if self._first + held + count > len(self._store) or self._first > 4 * held:
            self._store[:held], self._first = self.items, 0
        self.end += count
        return self._store[self._first + held : self._first + held + count]

    def drop_before(self, index: int) -> None:
        """Forget the items before this one."""
        count = min(max(index, self.start), self.end) - self.start
        self._first += count
        self.start += count


class SampleWindow(StreamWindow):
    """The samples of one or more antennas, each contiguous. It is read like a recording."""

    def __init__(self, capacity: int, antennas: int = 1) -> None:
        super().__init__(capacity, antenna_axis(antennas), "F")
        self.antennas = antennas

    @property
    def streams(self) -> Array:
        """`items` as (antennas, samples), or as (samples,) for one antenna."""
        return self.items.T

    @property
    def length(self) -> int:
        """How many samples have come."""
        return self.end

    def stream(self, antenna: int) -> Array:
        """`items` of this antenna."""
        return self.items[:, antenna] if self.antennas > 1 else self.items

    def append_streams(self, streams: Sequence[Array]) -> int:
        """`append`, of an array for each antenna."""
        added = self._grow(min(map(len, streams)))
        for own, stream in zip(each_stream(added.T), streams, strict=True):
            own[:] = stream[: len(added)]
        return len(added)

    def read(self, start: int, count: int) -> Array:
        """So many samples. Those that are not held, or are not finite, read as 0."""
        return _finite_excerpt(self.streams, start - self.start, count).T

    def antenna(self, index: int) -> "_OneAntenna":
        """What reads this antenna alone."""
        return _OneAntenna(self, index)


class _OneAntenna:
    antennas = 1

    def __init__(self, window: SampleWindow, index: int) -> None:
        self._window = window
        self._index = index

    @property
    def length(self) -> int:
        return self._window.length

    def read(self, start: int, count: int) -> Array:
        window = self._window
        return _finite_excerpt(window.stream(self._index), start - window.start, count)

    def antenna(self, index: int) -> "_OneAntenna":
        return self


def excerpts(streams: Array, starts: Array, size: int) -> Array:
    """`passes.excerpts` of each antenna: (..., starts, size)."""
    if streams.ndim == 1:
        return passes.excerpts(streams, starts, size)
    rows = np.empty((len(streams), len(starts), size), np.complex64)
    for row, start in zip(rows.swapaxes(0, 1), starts.tolist(), strict=True):
        held = streams[:, max(start, 0) : max(start + size, 0)]
        if held.shape[1] < size:
            row[:] = 0
        row[:, max(-start, 0) :][:, : held.shape[1]] = held
    return rows


def _finite_excerpt(streams: Array, start: int, count: int) -> Array:
    samples = excerpts(streams, np.array([start]), count)[..., 0, :]
    samples[~np.isfinite(samples)] = 0
    return samples
