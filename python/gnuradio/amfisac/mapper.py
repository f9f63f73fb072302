import time

import numpy as np

from amfisac import Waveform
from amfisac.checks import Array
from amfisac.link.packets import PacketFormat

from ._block import SMALL_BATCH, QueueingBlock, items, slot_port

# A Python block is not told that its input has ended, so a pause this long sends a short packet.
_PATIENCE_SECONDS, _POLL_SECONDS = 0.1, 0.002


class mapper(QueueingBlock):
    """Bytes to slots of symbols, in packets of `packet_slots` that the demodulator undoes."""

    def __init__(self, waveform: Waveform, packet_slots: int = 64) -> None:
        self._format = PacketFormat(waveform, packet_slots)
        writes = items(SMALL_BATCH, waveform.n)
        super().__init__([np.uint8], [slot_port(waveform)], self._format.capacity, writes)
        self._waiting = (0, 0.0)

    def take(self, inputs: list[Array]) -> None:
        # One packet a call, so that the bytes wait upstream and not as symbols here.
        data = inputs[0][: self._format.capacity]
        if len(data) < self._format.capacity:
            if self._waiting[0] != len(data):
                self._waiting = (len(data), time.monotonic())
            if time.monotonic() - self._waiting[1] < _PATIENCE_SECONDS:
                time.sleep(_POLL_SECONDS)
                return
        self._waiting = (0, 0.0)
        self.emit(0, self._format.pack(data.tobytes()))
        self.consume_each(len(data))
