import math
import time
from typing import Any

import numpy as np
import pmt

from amfisac import Frame, InputError, Waveform, checks
from amfisac.checks import Array
from amfisac.link.coded import packet_format
from amfisac.link.packets import DEFAULT_PACKET_SLOTS
from amfisac.link.records import OVERHEAD, Packer
from amfisac.numerics import dsp

from . import _messages
from ._block import LARGE_BATCH, SMALL_BATCH, QueueingBlock, items, message_handler, slot_port
from ._pacing import Pacer

# A Python block is not told that its input has ended, so bytes wait only this long for more.
_PATIENCE_SECONDS, _POLL_SECONDS = 0.05, 0.002
_MOST_WAITING_BYTES, _TAGS_IN_BATCH = 2**26, 4


class mapper(QueueingBlock):
    """Bytes or PDUs to slots of symbols, in packets of `packet_slots` that the demodulator undoes.

    It keeps about 50 ms ahead of a `framer` or a `clutter_channel`, so that new data leaves soon.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        packet_slots: Slots in a packet, its two training slots included.
        code: "1/2", "2/3" or "3/4" for packets that arrive whole or not at all. None has no check.
        pdus: Take messages on "pdus" in place of the byte stream. They keep their bounds, and
            need a code.
        idle: With nothing to send, send empty packets. The block then never ends.
        frame: The framer's. Before a pause, empty packets then fill a frame that was begun.

    Attributes:
        dropped_messages: How many came while 64 MB were waiting.
    """

    def __init__(
        self,
        waveform: Waveform,
        packet_slots: int = DEFAULT_PACKET_SLOTS,
        *,
        code: str | None = None,
        pdus: bool = False,
        idle: bool = False,
        frame: Frame | None = None,
    ) -> None:
        self._format = layout = packet_format(waveform, packet_slots, code)
        if pdus and code is None:
            raise InputError("pdus needs a code, since the plain packet keeps no bounds: try '1/2'")
        frame_slots = 1 if frame is None else checks.instance("frame", frame, Frame).slots
        self._packets_in_step = math.lcm(frame_slots, layout.slots) // layout.slots
        self._packer = Packer(layout.capacity) if layout.is_checked else None
        self._capacity, self._idle = layout.capacity - OVERHEAD * layout.is_checked, bool(idle)
        inputs, writes = [] if pdus else [np.uint8], items(SMALL_BATCH, waveform.n)
        super().__init__(inputs, [slot_port(waveform)], layout.capacity, writes)
        self._count = self._owed = self.dropped_messages = 0
        self._short_since: float | None = None
        if pdus:
            self.listen("pdus", self._on_pdu)

    def opening(self) -> None:
        if not self.nitems_written(0):
            self.restarting()
            self._count = self._owed = 0
            self._pacer = Pacer(self._format.slots * self._format.waveform.n)

    def wanted(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._idle or self._owed else 1] * ninputs

    def take(self, inputs: list[Array]) -> None:
        stream, used = inputs[0] if inputs else np.zeros(0, np.uint8), 0
        if not self._is_due(min(len(stream), self._capacity)):
            time.sleep(_POLL_SECONDS)
            return
        # It waits here, since a source that gives nothing is put to sleep for a quarter second.
        room = self._pacer.wait_for_room()
        if not inputs:
            self.drain("pdus", self._on_pdu)
        most = items(LARGE_BATCH // 2, self._format.slots * self._format.waveform.n)
        # Where nothing sets the pace, the bytes wait upstream and not as symbols here.
        payloads, pauses = list[bytes](), False
        while len(payloads) < min(room or 1, most) and not pauses:
            data = stream[used : used + self._capacity].tobytes()
            if not self._is_due(len(data)):
                break
            used += len(data)
            payloads.append(data if self._packer is None else self._packer.payload(data))
            pauses = self._count_packet(is_last=used == len(stream))
        self._send(payloads, pauses)
        self.consume_each(used)

    def _is_due(self, count: int) -> bool:
        """Whether a packet should leave now, with so many bytes of the stream."""
        if count == self._capacity or self._idle or self._owed or self._packer:
            return True
        if count:
            self._short_since = self._short_since or time.monotonic()
        return time.monotonic() - (self._short_since or math.inf) >= _PATIENCE_SECONDS

    def _count_packet(self, is_last: bool) -> bool:
        """Return whether a pause follows it."""
        self._count, self._short_since = self._count + 1, None
        runs_dry = is_last and not self._packer and not self._idle
        self._owed = -self._count % self._packets_in_step if runs_dry else 0
        return runs_dry and not self._owed

    def _send(self, payloads: list[bytes], pauses: bool) -> None:
        """In a few runs, since a tag on every packet would cost as much as its code."""
        for run in dsp.pieces(len(payloads), 1, math.ceil(len(payloads) / _TAGS_IN_BATCH)):
            symbols, tags = (
                self._format.pack_all(payloads[run]),
                self._pacer.tag(run.stop - run.start),
            )
            if pauses and run.stop == len(payloads):
                tags[_messages.PAUSE] = pmt.PMT_T
            self.emit(0, symbols[:-1])
            self.emit(0, symbols[-1:], tags)

    @message_handler
    def _on_pdu(self, message: Any) -> None:
        assert self._packer is not None
        data = _messages.bytes_from_pdu(message)
        if self._packer.waiting_bytes < _MOST_WAITING_BYTES:
            self._packer.add(data)
        else:
            self.dropped_messages += 1
            self.warn_once("messages come faster than the link sends them: dropped_messages counts")
