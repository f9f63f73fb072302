"""Cutting a numbered stream into dwells: the runs of rows that are integrated together."""

from collections.abc import Iterator

import numpy as np

from ..checks import Array


class Dwells:
    """Regroups rows into runs of `length` that start at the multiples of `hop`.

    Rows that never came are zeros. Numbers that step back start the stream afresh.
    """

    def __init__(self, length: int, hop: int) -> None:
        self._length, self._hop = length, hop
        self._buffers: list[Array] = []
        self._start: int | None = None
        self._next = self._filled = 0

    def add(self, first: int, *arrays: Array) -> Iterator[tuple[Array, list[Array]]]:
        """Take rows from the number `first` on. Yield dwells' starts, and (dwells, length, ...).

        What is yielded holds only until the next is asked for.
        """
        length, position, end = self._length, first, first + len(arrays[0])
        if first < self._next:
            self._start = None
        while self._start is not None and self._start + length <= first:
            yield from self._finish()
        while position < end:
            whole = (end - position) // length
            if self._start is None and self._hop == length and whole and not position % length:
                rows = slice(position - first, position - first + whole * length)
                views = [each[rows].reshape(whole, length, *each.shape[1:]) for each in arrays]
                yield position + length * np.arange(whole), views
                position += whole * length
                continue
            start = self._open(position, arrays) if self._start is None else self._start
            self._next = min(end, start + length)
            for buffer, each in zip(self._buffers, arrays, strict=True):
                rows = slice(position - first, self._next - first)
                buffer[self._filled : position - start] = 0
                buffer[position - start : self._next - start] = each[rows]
            position, self._filled = self._next, self._next - start
            if position == start + length:
                yield from self._finish()
        self._next = end

    def _open(self, position: int, arrays: tuple[Array, ...]) -> int:
        self._buffers = self._buffers or [
            np.empty((self._length, *each.shape[1:]), each.dtype) for each in arrays
        ]
        self._start, self._filled = position - position % self._hop, 0
        return self._start

    def _finish(self) -> Iterator[tuple[Array, list[Array]]]:
        assert self._start is not None
        for buffer in self._buffers:
            buffer[self._filled :] = 0
        yield np.array([self._start]), [buffer[None] for buffer in self._buffers]
        self._start += self._hop
        if self._start >= self._next:
            self._start = None
            return
        for buffer in self._buffers:
            buffer[: -self._hop] = buffer[self._hop :]
        self._filled = self._length - self._hop
