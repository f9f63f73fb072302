import numpy as np
import pmt

from amfisac import Frame, checks
from amfisac.checks import Array
from amfisac.radio.framing import Framer

from . import _messages
from ._block import SMALL_BATCH, QueueingBlock, between_batches, items, slot_port
from ._pacing import report_arrivals

_PORT = pmt.intern("clipping")
# Far longer than a busy receiver keeps the interpreter from it, and short for a message to wait.
_BUFFER_SECONDS, _MOST_WRITTEN = 0.06, 2**21


class framer(QueueingBlock):
    """Slots to a continuous sample stream, with cyclic prefixes and numbered preambles.

    The mean power of data and a pilot of `pilot_power` comes out `backoff_db` under full scale.
    Whenever samples lie beyond ±1, their total so far is published on "clipping". After a
    mapper's pause the next frame gets its preamble again, since the first left long before it.

    Args:
        frame: The prefix and the slots between preambles, as both ends have them.
        backoff_db: How far the mean power lies under full scale, in dB.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        reference_output: Add an output with the slots again, each frame's first tagged with its
            number. A synchroniser on another host then finds its place after a loss or a restart.
        sample_rate: The radio's, in Hz. The output buffer then holds 60 ms, in place of 32,768
            samples, so that a busy receiver beside it causes no underflow.
    """

    def __init__(
        self,
        frame: Frame,
        backoff_db: float = 15.0,
        pilot_power: float = 0.1,
        reference_output: bool = False,
        *,
        sample_rate: float | None = None,
    ) -> None:
        self._framer = Framer(frame, backoff_db, pilot_power)
        rate = 0 if sample_rate is None else checks.positive("sample_rate", sample_rate)
        # GNU Radio makes a buffer of twice this.
        writes = int(min(max(2 * SMALL_BATCH, _BUFFER_SECONDS * rate / 2), _MOST_WRITTEN))
        self._most_slots = items(writes, frame.waveform.n)
        slots, self._numbers = [slot_port(frame.waveform)], bool(reference_output)
        super().__init__(
            slots, [np.complex64, *slots * self._numbers], 2 * self._most_slots, writes
        )
        self._cut_short = False
        self.message_port_register_out(_PORT)

    @property
    def clipped(self) -> int:
        """Samples so far whose real or imaginary part lay beyond ±1."""
        return self._framer.clipped

    @between_batches
    def set_backoff_db(self, backoff_db: float) -> None:
        """Change the level from the next slot on.

        Args:
            backoff_db: How far the mean power lies under full scale, in dB.
        """
        self._framer.set_backoff_db(backoff_db)

    def restarting(self) -> None:
        super().restarting()
        self._framer.restart()

    def take(self, inputs: list[Array]) -> None:
        # What it takes counts as sent, so it takes no more than its own buffer holds.
        before, (count, pauses) = (
            self.clipped,
            _messages.until_pause(self, len(inputs[0][: self._most_slots])),
        )
        report_arrivals(self, count)
        if self._numbers:
            self._emit_numbered(inputs[0][:count].copy())
        samples = self._framer(inputs[0][:count])
        self.emit(0, samples[:-1])
        self.emit(0, samples[-1:], {_messages.PAUSE: pmt.PMT_T} if pauses else None)
        self.consume_each(count)
        if self._cut_short:
            self.warn_once("a pause within a frame loses that frame: give the mapper the frame")
        self._cut_short = pauses and not self._framer.pause()
        if self.clipped > before:
            if not before:
                self.log_warning("samples exceed full scale and would clip: raise backoff_db")
            self.message_port_pub(_PORT, pmt.from_uint64(self.clipped))

    def _emit_numbered(self, x: Array) -> None:
        slot, frame_slots = self._framer.slot, self._framer.frame.slots
        for part in np.split(x, range(-slot % frame_slots, len(x), frame_slots)):
            self.emit(
                1, part, {} if slot % frame_slots else {_messages.REFERENCE: pmt.from_uint64(slot)}
            )
            slot += len(part)
