import numpy as np
from numpy.typing import ArrayLike

from amfisac import InputError, Scene, Waveform
from amfisac.checks import Array
from amfisac.link.demodulation import Demodulator, LinkQuality

from . import _messages
from ._block import LARGE_BATCH, SMALL_BATCH, QueueingBlock, between_batches, items, slot_port
from ._link_ports import LinkPorts


class demodulator(QueueingBlock):
    """Received slots to the mapper's bytes, or to its PDUs on the message output "pdus".

    The message output "quality" has running totals, in which every packet has arrived or is lost.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        pilot: As the modulator was given it, or "unknown" for DPD. "stream" adds an input.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        channel: A scene, complex taps of shape (taps,), or None to estimate it from each packet.
        packet_slots: Slots in a packet, its two training slots included.
        reference_input: Add a last input for the symbols that were sent, to count bit errors.
        symbol_output: Add an output with the equalised symbols, for a constellation sink.
        code: The mapper's: "1/2", "2/3", "3/4", or None.
        byte_output: Without it there is no stream of bytes, for a link of PDUs.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilot: str | ArrayLike = "zadoff-chu",
        pilot_power: float = 0.1,
        *,
        channel: Scene | ArrayLike | None = None,
        packet_slots: int = 64,
        reference_input: bool = False,
        symbol_output: bool = False,
        code: str | None = None,
        byte_output: bool = True,
    ) -> None:
        self._core = Demodulator(waveform, pilot, pilot_power, channel, packet_slots, code)
        self._gives_bytes = bool(byte_output)
        self._pilot, self._compare, self._show = pilot, bool(reference_input), bool(symbol_output)
        inputs = [slot_port(waveform)] * (1 + self._core.pilot_is_streamed + self._compare)
        outputs = [np.uint8] * self._gives_bytes + [np.complex64] * self._show
        super().__init__(inputs, outputs, items(LARGE_BATCH, waveform.n), SMALL_BATCH)
        self._counter = _messages.SlotCounter(self)
        self._ports = LinkPorts(self)

    @property
    def quality(self) -> LinkQuality:
        """EVM, bit error rate and packet counts so far."""
        return self._core.quality

    @between_batches
    def set_pilot_power(self, pilot_power: float) -> None:
        """Expect a named pilot at another power.

        Args:
            pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        """
        self._core.set_pilot(self._pilot, pilot_power)

    @between_batches
    def set_channel(self, channel: Scene | ArrayLike | None) -> None:
        """Take the channel as given, or estimate it if None.

        Args:
            channel: A scene, taps in time of shape (taps,), or None to estimate it from each
                packet.
        """
        self._core.set_channel(channel)

    def closing(self) -> None:
        self._core.interrupt()

    def take(self, inputs: list[Array]) -> None:
        count = self.paced(min(map(len, inputs)))
        for rows, first_slot, _ in self._counter.runs(count):
            pilots = inputs[1][rows] if self._core.pilot_is_streamed else None
            sent = inputs[-1][rows] if self._compare else None
            if self._compare and first_slot != self.nitems_read(0) + rows.start:
                raise InputError("slots were lost, so reference_input no longer lines up with them")
            packets = self._core.add(inputs[0][rows], first_slot, pilots, sent)
            data = self._ports.publish(packets, self.quality)
            if self._gives_bytes:
                self.emit(0, data)
            for packet in packets if self._show else ():
                self.emit(int(self._gives_bytes), packet.symbols)
        self.warn_once(self._core.warning)
        self.consume_each(count)
