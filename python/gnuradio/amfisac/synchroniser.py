import dataclasses
import time

import numpy as np
import pmt

from amfisac import Frame
from amfisac.checks import Array
from amfisac.radio.synchronisation import Paired, Status, Synchroniser
from gnuradio import blocks

from . import _messages
from ._block import LARGE_BATCH, Hierarchy, QueueingBlock, items, slot_port

_PORT = pmt.intern("status")
# A Python block is not told that its input has ended, so a pause this long flushes the slots
# after the last preamble.
_PATIENCE_SECONDS, _POLL_SECONDS = 0.5, 0.001
_REPORT_SECONDS = 1.0


class synchroniser(Hierarchy):
    """Received samples and transmitted slots in; y and x out, paired, the direct path at 0.

    The first slot, and the first after a gap, is tagged with its number. The message output
    "status" reports each change of lock, and once a second.

    Args:
        reference: "live" from a running transmitter, "stored" from a file or a seed, or "none"
            for a data receiver, which then has one input and one output.
        max_delay: The longest delay of the received stream behind the reference, in samples.
    """

    def __init__(self, frame: Frame, reference: str = "live", max_delay: int = 1_000_000) -> None:
        pairing = _synchroniser(frame, reference, max_delay)
        slots = [frame.waveform.n] * pairing.ports
        super().__init__("synchroniser", [1, *slots[1:]], slots)
        # A block asks for one number of items on all of its inputs, and samples need far more
        # than slots. A copy in front gives them a buffer of their own.
        self._samples, self._pairing = blocks.copy(8), pairing
        self._samples.set_min_output_buffer(0, 2 * LARGE_BATCH)
        self.connect(self, self._samples, pairing, self)
        if pairing.ports == 2:
            self.connect((self, 1), (pairing, 1), (self, 1))
        self.message_port_register_hier_out("status")
        self.msg_connect(pairing, "status", self, "status")

    @property
    def status(self) -> Status:
        """Lock, offsets and losses."""
        return dataclasses.replace(self._pairing.core.status)


class _synchroniser(QueueingBlock):
    def __init__(self, frame: Frame, reference: str, max_delay: int) -> None:
        self._arguments = frame, reference, max_delay
        self.core = Synchroniser(*self._arguments)
        self.ports = 1 if self.core.reference == "none" else 2
        slots, batch = (
            [slot_port(frame.waveform)] * self.ports,
            items(LARGE_BATCH, frame.waveform.n),
        )
        super().__init__([np.complex64, *slots[1:]], slots, batch, batch)
        self.message_port_register_out(_PORT)
        self._idle = False
        self._last_input = self._next_report = 0.0
        self._reported = (False, 0)
        self._next_slot: int | None = None

    def restarting(self) -> None:
        super().restarting()
        self.core, self._next_slot = Synchroniser(*self._arguments), None

    def wanted(self, noutput_items: int, ninputs: int) -> list[int]:
        # A forecast cannot ask for one input or the other. So an idle block names the input that
        # it cannot go on without, and once the scheduler has given up on that and is about to
        # sleep, lets whatever wakes it through.
        if not self._idle:
            return [0] * ninputs
        self._idle = noutput_items > 1
        return [0, 1] if self.core.waits_for_reference else [1, 0][:ninputs]

    def take(self, inputs: list[Array]) -> None:
        core = self.core
        used = [core.feed(inputs[0]), *map(core.feed_reference, inputs[1:])]
        progress = any(used)
        while paired := core.pull():
            self._put(paired)
            progress = True
        for port, count in enumerate(used):
            self.consume(port, count)
        now = time.monotonic()
        if used[0]:
            self._last_input = now
        self._report(now)
        self._idle = not progress
        if self._idle and core.holds_slots:
            if now - self._last_input < _PATIENCE_SECONDS:
                self._idle = False
                time.sleep(_POLL_SECONDS)
            elif paired := core.flush():
                self._put(paired)

    def _put(self, paired: Paired) -> None:
        tags = {}
        if paired.first_slot != self._next_slot:
            tags[_messages.SLOT] = pmt.from_uint64(paired.first_slot)
        if paired.gap:
            tags[_messages.GAP] = pmt.from_uint64(paired.gap)
        self._next_slot = paired.first_slot + len(paired.y)
        self.emit(0, paired.y, tags)
        self.emit(1, paired.x, tags)

    def _report(self, now: float) -> None:
        status = self.core.status
        state = status.locked, status.lock_losses
        if state != self._reported or now >= self._next_report:
            if status.lock_losses > self._reported[1] and status.lock_losses <= 10:
                self.log_warning(f"lost lock ({status.lock_losses} so far)")
            self._reported, self._next_report = state, now + _REPORT_SECONDS
            self.message_port_pub(_PORT, _messages.to_dictionary(vars(status)))
