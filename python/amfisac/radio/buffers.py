"""A bounded window onto an endless stream."""

import numpy as np

from ..checks import Array
from ..numerics import passes


class StreamWindow:
    """The items from `start` to `end` of a stream, at most `capacity` of them, contiguous."""

    def __init__(self, capacity: int, item_shape: tuple[int, ...] = ()) -> None:
        self._capacity = capacity
        self._store = np.zeros((2 * capacity, *item_shape), np.complex64)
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
        count, held = min(len(items), self.room), self.end - self.start
        # Moving a little to the front early keeps the stream within a small, cached stretch.
        if self._first + held + count > len(self._store) or self._first > 4 * held:
            self._store[:held], self._first = self.items, 0
        self._store[self._first + held : self._first + held + count] = items[:count]
        self.end += count
        return count

    def drop_before(self, index: int) -> None:
        """Forget the items before this one."""
        count = min(max(index, self.start), self.end) - self.start
        self._first += count
        self.start += count


class SampleWindow(StreamWindow):
    """One that is read like a recording."""

    @property
    def length(self) -> int:
        """How many samples have come."""
        return self.end

    def read(self, start: int, count: int) -> Array:
        """So many samples. Those that are not held, or are not finite, read as 0."""
        samples: Array = passes.excerpts(self.items, np.array([start - self.start]), count)[0]
        samples[~np.isfinite(samples)] = 0
        return samples
