"""Where the signal lies in a recording, and the lag between two."""

import math
from functools import lru_cache

import numpy as np

from ..checks import Array, InputError
from ..files.recording import Recording
from ..radio.sync.prefixes import first_prefix
from ..radio.sync.search import EXCERPT, LEAST_EXCERPT, SURE_SHARE, excerpt_at, find
from ..radio.timing import SlotGrid

_CHUNK, _BLOCK = 2**17, 256
# The highest peaks of so many blocks may be clicks.
_CLICKED_BLOCKS = 16
# A search starts where the signal has the first share of its peaks. Slots are paired wherever it
# has the second, as before a step of the gain.
_LOUD, _THERE = 0.1, 0.003
# The prefixes are sought in at most so many.
_GRID_SLOTS, _GRID_SAMPLES = 256, 2**22


def active_span(recording: Recording, share: float = _LOUD) -> tuple[int, int]:
    """The first sample over this share of the signal's peaks, and the one after the last."""
    peaks = _peaks(recording)
    floor = share * np.sort(peaks)[-min(_CLICKED_BLOCKS, len(peaks) // _CLICKED_BLOCKS + 1)]
    if not len(blocks := np.flatnonzero(peaks > floor)):
        return 0, 0
    first, last = (_BLOCK * blocks[[0, -1]]).tolist()
    loud = [
        np.flatnonzero(np.abs(recording.read(start, _BLOCK)) > floor) for start in (first, last)
    ]
    return first + int(loud[0][0]), last + int(loud[1][-1]) + 1


@lru_cache(maxsize=2)  # It reads the whole file.
def _peaks(recording: Recording) -> Array:
    chunks = (recording.read(start, _CHUNK) for start in range(0, recording.length, _CHUNK))
    peaks = [np.abs(each).reshape(-1, _BLOCK).max(axis=1) for each in chunks]
    return np.concatenate(peaks)[: math.ceil(recording.length / _BLOCK)]


def searchable_span(recording: Recording) -> tuple[int, int]:
    """`active_span`, with the silence after a single pulse that is too short to search with."""
    first, end = active_span(recording)
    return first, max(end, first + LEAST_EXCERPT)


def check_signal(recording: Recording) -> None:
    """Refuse a recording in which no channel ever changes, as if dead or unused."""
    (first,) = recording.read(0, 1)
    for start in range(0, recording.length, _CHUNK):
        if (recording.read(start, min(_CHUNK, recording.length - start)) != first).any():
            return
    held = "one constant value" if first.any() else "zeros or NaN"
    raise InputError(f"{recording.label} has no signal: it holds only {held}")


def find_lag(tx: Recording, rx: Recording, grid: SlotGrid | None = None) -> tuple[int, Recording]:
    """Where the sent recording's first sample lies in the received one. Either may start first.

    Returns:
        That lag, and the antenna of `rx` that shows it.
    """
    antennas = [rx.antenna(index) for index in range(rx.antennas)] if rx.antennas > 1 else [rx]
    found = []
    for own, other, sign in [(tx, rx, 1), *((each, tx, -1) for each in antennas)]:
        first, end = searchable_span(own)
        excerpt = excerpt_at(own, first, min(end - first, other.length), grid)
        if match := find(excerpt, other, -min(len(excerpt), EXCERPT) // 2, other.length):
            heard = antennas[match.antenna] if sign > 0 else own
            found.append((match.share, sign * (match.position - first), heard))
            if match.share > SURE_SHARE:
                break
    if not found:
        raise InputError(
            f"{tx.path} and {rx.path} do not correlate: they are not of the same transmission, "
            "or one has I and Q exchanged"
        )
    return max(found, key=lambda each: each[:2])[1:]


def slot_span(tx: Recording, grid: SlotGrid) -> tuple[int, int]:
    """Where the first whole slot starts, and where the signal ends."""
    first, end = active_span(tx)
    period = grid.period
    if end - first < 2 * period:
        raise InputError(f"{tx.path}: holds under two slots of {period} samples of signal")
    start = 0 if first < grid.n else first
    if grid.cp:
        count = max(1, min((end - first) // period, _GRID_SLOTS, _GRID_SAMPLES // period))
        prefix = first_prefix(tx.read(first, count * period + grid.n), grid)
        if prefix is None:
            raise InputError(
                f"{tx.path}: has no cyclic prefix of --cp {grid.cp} before slots of --n {grid.n}"
            )
        start = first + prefix
    first, end = active_span(tx, _THERE)
    origin = first - (first - start) % period
    # A signal may take a few samples to grow loud.
    origin += period * (origin < max(first - period // 8, 0) - grid.cp // 2)
    return origin, end + period // 8
