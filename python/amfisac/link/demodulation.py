"""From received slots to bytes, with the link's quality."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, dsp
from ..checks import Array
from ..signal.constellation import nearest_labels, points
from ..signal.pilots import DEFAULT_PILOT_POWER, PILOTS, make_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .equaliser import Equaliser
from .packets import DEFAULT_PACKET_SLOTS, PacketFormat

RECEIVED_PILOTS = (*PILOTS, "stream", "unknown")


@dataclass
class LinkQuality:
    """Running totals. Bits are counted only against the symbols that were sent."""

    packets: int = 0
    lost_packets: int = 0
    symbols: int = 0
    error_energy: float = 0.0
    bits: int = 0
    bit_errors: int = 0

    @property
    def evm(self) -> float | None:
        """RMS error over RMS symbol: against the sent symbols if given, or else the decisions."""
        return float(np.sqrt(self.error_energy / self.symbols)) if self.symbols else None

    @property
    def ber(self) -> float | None:
        """The bit error rate."""
        return self.bit_errors / self.bits if self.bits else None


class Demodulator:
    """Gathers slots into packets and decodes them.

    Args:
        pilot: As the modulator was given it, or "unknown" for DPD.
        channel: A scene, taps in time, or None to estimate it from each packet.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilot: str | ArrayLike = "zadoff-chu",
        pilot_power: float = DEFAULT_PILOT_POWER,
        channel: Scene | ArrayLike | None = None,
        packet_slots: int = DEFAULT_PACKET_SLOTS,
    ) -> None:
        self.format = PacketFormat(waveform, packet_slots)
        self._equalise = Equaliser(self.format)
        self.quality = LinkQuality()
        # Received slots, pilots and sent symbols.
        self._packet = np.zeros((3, self.format.slots, waveform.n), dtype=complex)
        self._filled = self._next_slot = 0
        self.set_pilot(pilot, pilot_power)
        self.set_channel(channel)

    def set_pilot(self, pilot: str | ArrayLike, pilot_power: float) -> None:
        """Expect another pilot."""
        name = checks.choice("pilot", pilot, RECEIVED_PILOTS) if isinstance(pilot, str) else None
        fixed = name not in ("stream", "unknown")
        self._pilot = (
            dsp.fft(make_pilot(self.format.waveform, pilot, pilot_power)) if fixed else None
        )
        self.pilot_is_streamed = name == "stream"

    def set_channel(self, channel: Scene | ArrayLike | None) -> None:
        """Take the channel as given, or estimate it if None."""
        if channel is not None and not isinstance(channel, Scene):
            channel = Scene(impulse_response=checks.vector("channel", channel))
        self._channel = None if channel is None else channel.total_response(self.format.waveform.n)

    def add(
        self, y: Array, first_slot: int, pilots: Array | None = None, sent: Array | None = None
    ) -> list[tuple[Array, Array]]:
        """Take consecutive slots. Return the bytes and the symbols of each finished packet."""
        slots, finished = self.format.slots, []
        if first_slot != self._next_slot:
            if self._next_slot:
                first_whole = -(-first_slot // slots)
                self.quality.lost_packets += max(first_whole - self._next_slot // slots, 0)
            self._filled = 0
        self._next_slot = first_slot + len(y)
        row = 0 if self._filled else -first_slot % slots
        while row < len(y):
            count = min(slots - self._filled, len(y) - row)
            for store, part in zip(self._packet, (y, pilots, sent), strict=True):
                if part is not None:
                    store[self._filled : self._filled + count] = part[row : row + count]
            row, self._filled = row + count, (self._filled + count) % slots
            if not self._filled:
                finished += self._decode(first_slot + row - slots, sent is not None)
        return finished

    def _decode(self, first_slot: int, compare: bool) -> list[tuple[Array, Array]]:
        y, pilots, sent = self._packet
        y[~np.isfinite(self._packet).all(axis=(0, 2))] = 0
        np.nan_to_num(self._packet, copy=False, posinf=0, neginf=0)
        slots = first_slot + np.arange(len(y))
        pilot = dsp.fft(pilots) if self.pilot_is_streamed else self._pilot
        channel = self._channel.at(slots) if self._channel else None
        symbols = self.format.carried(self._equalise(dsp.fft(y), pilot, channel))
        name, quality = self.format.waveform.constellation, self.quality
        truth = (
            self.format.carried(sent) if compare else points(name)[nearest_labels(name, symbols)]
        )
        quality.symbols += len(symbols)
        quality.error_energy += float(dsp.power(symbols - truth).sum())
        if compare:
            wrong = self.format.bits(symbols) != self.format.bits(truth)
            quality.bits += len(wrong)
            quality.bit_errors += int(wrong.sum())
        data = self.format.unpack(symbols) if y.any() else None
        quality.packets += data is not None
        quality.lost_packets += data is None
        return [(np.zeros(0, np.uint8) if data is None else data, symbols)]
