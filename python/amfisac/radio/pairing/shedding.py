"""Leaving out whole maps while the host lags behind a radio that does not wait."""

import math

from ...sensing.layout import MapLayout

# No new map is begun while more of the stream than this waits. It is above what one batch of a
# host that keeps up leaves waiting, and in samples below what is held of a live reference.
_LAG_SECONDS, _MOST_LAG = 0.3, 3_000_000
# What may queue up while one map is worked on, and the limits to that in samples.
_BUFFER_SECONDS, _LEAST_BUFFER, _MOST_BUFFER = 1.0, 2**21, 2**25
# With the buffer this full, the lock matters more than the map that is under way.
_FULL_SHARE = 0.7
# The share is a mean over about so many seconds, or maps where those are longer.
_MEAN_SECONDS, _MEAN_MAPS = 2.0, 8
# So many maps given up in a row are no accident.
_HOPELESS_MAPS = 3
_ADVICE = (
    "the host is too slow to finish a map: lower the sample rate, shorten the maps, or turn "
    "cancel off"
)


class Shedder:
    """Says which frames to work on, so that the maps that are made are whole.

    Attributes:
        buffer_samples: What the queue before the synchroniser must hold.
        waiting: The samples in that queue. Its owner keeps this up to date.
        share: Of the latest slots, those that were worked on.
    """

    def __init__(self, layout: MapLayout, sample_rate: float) -> None:
        self._slots, self._hop = layout.slots, layout.hop_slots
        self.buffer_samples = round(
            min(max(_BUFFER_SECONDS * sample_rate, _LEAST_BUFFER), _MOST_BUFFER)
        )
        self._full = _FULL_SHARE * self.buffer_samples
        self._lag = min(_LAG_SECONDS * sample_rate, _MOST_LAG)
        self._memory = max(_MEAN_SECONDS * sample_rate / layout.n, _MEAN_MAPS * layout.slots)
        self.waiting, self.share = 0, 1.0
        self._next = self._map_end = self._given_up = 0
        self._has_lagged = False
        self._last: tuple[int, bool] | None = None

    @property
    def lags(self) -> bool:
        """Whether so much waits that no new work should begin."""
        return self.waiting > self._lag

    @property
    def warning(self) -> str | None:
        """The advice, while every map has to be given up."""
        return _ADVICE if self._given_up >= _HOPELESS_MAPS else None

    def wants(self, first: int, end: int) -> bool:
        """Whether to work on the frame of these slots. Ask for the frames in order."""
        if self._last and self._last[0] == first:
            return self._last[1]
        if first < self._next:
            self._map_end = 0  # Numbers that step back are a new stream.
        if self.waiting > self._full and first < self._map_end:
            self._map_end, self._given_up = 0, self._given_up + 1
        elif first < self._map_end <= end:
            self._given_up = 0
        map_start = (end - 1) // self._hop * self._hop
        if self.lags:
            self._has_lagged = True
        elif map_start >= first:
            self._map_end, self._has_lagged = map_start + self._slots, False
        wanted = first < self._map_end or not self._has_lagged
        self.share += (1 - math.exp((first - end) / self._memory)) * (wanted - self.share)
        self._next, self._last = end, (first, wanted)
        return wanted
