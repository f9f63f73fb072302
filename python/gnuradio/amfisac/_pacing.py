"""Keeping a mapper just ahead of the air, whatever the buffers between them could hold.

Those are large, since receivers read the same slots. So the mapper tags its packets, and a framer
or a channel that meets the tags tells it how far they have come.
"""

import secrets
import threading
import time
import weakref
from collections import deque
from typing import Any

import pmt

from . import _messages

# A mapper leads by this long at the present rate, and by so many more packets and samples.
_LEAD_SECONDS, _LEAST_PACKETS, _LEAST_SAMPLES = 0.05, 2, 2**14
_RATE_SECONDS = 1.0
# With no word for so long, there is no such block, or it needs more slots before it can go on.
_SILENCE_SECONDS = 0.25
_pacers: "weakref.WeakValueDictionary[int, Pacer]" = weakref.WeakValueDictionary()


class Pacer:
    """The mapper's end."""

    def __init__(self, packet_samples: int) -> None:
        self._token = secrets.randbits(63)
        self._least = max(_LEAST_PACKETS, _LEAST_SAMPLES // packet_samples)
        self._moved = threading.Condition()
        self._history: deque[tuple[float, int]] = deque()
        self._sent = self._arrived = 0
        self._heard = time.monotonic()
        _pacers[self._token] = self

    def wait_for_room(self) -> int | None:
        """How many packets may leave, which is at least one. None where nobody listens."""
        with self._moved:
            self._moved.wait_for(self._room, self._heard + _SILENCE_SECONDS - time.monotonic())
            if room := self._room():
                return room
            if not self._history:
                return None
            self._heard = time.monotonic()
            return 1

    def tag(self, packets: int) -> dict[Any, Any]:
        """For the last slot of so many further packets."""
        self._sent += packets
        return {_messages.PACKET: pmt.cons(*map(pmt.from_uint64, (self._token, self._sent)))}

    def arrive(self, count: int) -> None:
        """So many packets have reached the air."""
        with self._moved:
            self._heard, self._arrived = time.monotonic(), max(self._arrived, count)
            self._history.append((self._heard, self._arrived))
            while self._history[0][0] < self._heard - _RATE_SECONDS:
                self._history.popleft()
            self._moved.notify()

    def _room(self) -> int:
        lately = self._arrived - self._history[0][1] if self._history else 0
        lead = self._least + round(lately * _LEAD_SECONDS / _RATE_SECONDS)
        return max(self._arrived + lead - self._sent, 0)


def report_arrivals(block: Any, count: int) -> None:
    """Tell the mapper, if there is one in this process, that the block takes these next slots."""
    if tags := block.get_tags_in_window(0, 0, count, _messages.PACKET):
        value = max(tags, key=lambda tag: tag.offset).value
        if pacer := _pacers.get(pmt.to_uint64(pmt.car(value))):
            pacer.arrive(pmt.to_uint64(pmt.cdr(value)))
