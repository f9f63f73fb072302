"""From received slots to bytes, with the link's quality."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..numerics import dsp, fourier, passes
from ..signal.constellation import nearest_labels, points
from ..signal.pilots import DEFAULT_PILOT_POWER, PILOTS, make_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .coded import packet_format
from .observation import Observation
from .packets import DEFAULT_PACKET_SLOTS, TRAINING_SLOTS
from .reading import Result, read_packets
from .records import Contents, Unpacker

RECEIVED_PILOTS = (*PILOTS, "stream", "unknown")
# Packets are equalised together, since one alone spends most of its time starting NumPy.
_BATCH_SAMPLES = 2**17
# Noise passes for training slots once in e to this power.
_OVER_CHANCE = 7.0
# So many failures with not one success are a setting, or a link that cannot work.
_HOPELESS = 8
_NONE_PASS = (
    "packets arrive, but none passes its check: code, packet_slots, the waveform and the pilot "
    "must be the transmitter's. If they are, the signal is too weak"
)
# Of symbols that are known, for reading their bits.
_NO_NOISE = 1e6


@dataclass
class LinkQuality:
    """Running totals.

    Attributes:
        packets, lost_packets: Between them, every packet from slot 0 to the latest that came.
        idle_packets: Those of `packets` that carried nothing.
        symbols, error_energy: The symbols that were demodulated, and their summed squared errors.
        messages, lost_messages: Those delivered, and those lost. A loss shows once a later
            packet arrives.
        bits, bit_errors: After any decoding, and only against the symbols that were sent.
    """

    packets: int = 0
    lost_packets: int = 0
    symbols: int = 0
    error_energy: float = 0.0
    bits: int = 0
    bit_errors: int = 0
    idle_packets: int = 0
    messages: int = 0
    lost_messages: int = 0

    @property
    def evm(self) -> float | None:
        """RMS error over RMS symbol: against what was sent or decoded, or else the decisions."""
        return float(np.sqrt(self.error_energy / self.symbols)) if self.symbols else None

    @property
    def ber(self) -> float | None:
        """The bit error rate."""
        return self.bit_errors / self.bits if self.bits else None


@dataclass(frozen=True)
class Delivery:
    """What became of one packet. A lost one has no contents.

    Attributes:
        symbols: Those that it carried, as equalised.
        sent: Its (slots, n) symbols as they were sent, if it passed its check.
    """

    first_slot: int
    symbols: Array
    contents: Contents = field(default_factory=Contents)
    sent: Array | None = None


class Demodulator:
    """Gathers slots into packets and decodes them.

    Args:
        pilot: As the modulator was given it, or "unknown" for DPD.
        channel: A scene, taps in time, or None to estimate it from each packet.
        code: "1/2", "2/3" or "3/4", or None for the plain packet.

    Attributes:
        pilot_spectrum: That of a fixed pilot, or None.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilot: str | ArrayLike = "zadoff-chu",
        pilot_power: float = DEFAULT_PILOT_POWER,
        channel: Scene | ArrayLike | None = None,
        packet_slots: int = DEFAULT_PACKET_SLOTS,
        code: str | None = None,
    ) -> None:
        self.format = packet_format(waveform, packet_slots, code)
        self._unpacker, self._dft = Unpacker(), fourier.Dft(waveform.n)
        passes.prepare()
        self.quality = LinkQuality()
        self._begun: dict[str, Array] = {}
        # So many packets are in the totals, as arrived or as lost.
        self._counted = self._next_slot = self._failed = 0
        self.set_pilot(pilot, pilot_power)
        self.set_channel(channel)

    @property
    def warning(self) -> str | None:
        """Why nothing is delivered, once that is no chance."""
        return _NONE_PASS if self._failed >= _HOPELESS and not self.quality.packets else None

    def set_pilot(self, pilot: str | ArrayLike, pilot_power: float) -> None:
        """Expect another pilot."""
        name = checks.choice("pilot", pilot, RECEIVED_PILOTS) if isinstance(pilot, str) else None
        fixed = name not in ("stream", "unknown")
        self.pilot_spectrum = (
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
    ) -> list[Delivery]:
        """Take consecutive slots, and return what the packets that they finish held."""
        slots = self.format.slots
        if first_slot != self._next_slot:
            self.interrupt()
        if first_slot < self._counted * slots and first_slot < self._next_slot:
            # The transmitter has started again.
            self.quality.lost_messages += self._unpacker.is_within_message
            self._counted, self._unpacker = 0, Unpacker()
        self._next_slot = first_slot + len(y)
        parts = {"y": y, "pilots": pilots, "sent": sent}
        skipped = 0 if self._begun else -first_slot % slots
        given = {name: part[skipped:] for name, part in parts.items() if part is not None}
        if not self._begun:
            self._lose_until((first_slot + skipped) // slots)
        joined = {
            name: np.concatenate([self._begun.get(name, part[:0]), part], dtype=np.complex64)
            for name, part in given.items()
        }
        count, rest = divmod(len(joined["y"]), slots)
        self._begun = {name: part[-rest:].copy() for name, part in joined.items()} if rest else {}
        finished = []
        for piece in dsp.pieces(count, slots * y.shape[1], _BATCH_SAMPLES):
            rows, shape = slice(piece.start * slots, piece.stop * slots), (-1, slots, y.shape[1])
            finished += self._decode(
                **{key: each[rows].reshape(shape) for key, each in joined.items()}
            )
        return finished

    def interrupt(self) -> None:
        """The slots end here, so a begun packet is lost."""
        if self._begun and self._has_training(self._begun["y"]):
            self._lose_until(self._counted + 1)
        self._begun = {}

    def _has_training(self, y: Array) -> bool:
        """After a transmitter's last frame come slots of noise, which are no packet."""
        if len(y) < TRAINING_SLOTS:
            return False
        pilot = 0 if self.pilot_spectrum is None else self.pilot_spectrum
        sent = dsp.fft(self.format.waveform.synthesise(self.format.training)) + pilot
        terms = np.nan_to_num(dsp.fft(y[:TRAINING_SLOTS].astype(complex)) * sent.conj())
        terms = terms[0].conj() * terms[1]
        return bool(dsp.power(terms.sum()) > _OVER_CHANCE * dsp.power(terms).sum())

    def _lose_until(self, packet: int) -> None:
        self.quality.lost_packets += max(packet - self._counted, 0)
        self._counted = max(packet, self._counted)

    def _decode(
        self, y: Array, pilots: Array | None = None, sent: Array | None = None
    ) -> list[Delivery]:
        """The next whole packets, each (packets, slots, n)."""
        slots = (self._counted * y.shape[1] + np.arange(y.shape[0] * y.shape[1])).reshape(
            y.shape[:2]
        )
        self._counted += len(y)
        valid = y.any(axis=2)
        for part in (y, pilots, sent):
            if (
                part is not None
                and not (finite := np.isfinite(part.view(np.float32)).all(axis=2)).all()
            ):
                part[~finite], valid = 0, valid & finite
        # A code can do without a few slots, and knows whether it could.
        usable = np.flatnonzero(
            valid[:, : TRAINING_SLOTS if self.format.is_checked else None].all(1)
        )
        results = {}
        if len(usable):
            pilot = self.pilot_spectrum if pilots is None else self._dft.fft(pilots[usable])
            seen = Observation(self.format, self._dft.fft(y[usable]), pilot, valid[usable])
            channel = None
            if self._channel:
                channel = np.array([self._channel.at(each) for each in slots[usable]])
            results = dict(
                zip(
                    usable, read_packets(self.format, seen, channel, pilot is not None), strict=True
                )
            )
        return [
            self._deliver(int(slots[k, 0]), results.get(k), None if sent is None else sent[k])
            for k in range(len(y))
        ]

    def _deliver(self, first_slot: int, result: Result | None, sent: Array | None) -> Delivery:
        quality, layout = self.quality, self.format
        data = result.reading.data if result else None
        quality.lost_packets += data is None
        if result is None:
            return Delivery(first_slot, np.zeros(0, np.complex64))
        decoded = None if data is None else layout.repack(result.reading)
        self._measure(result, decoded if sent is None else sent, sent is not None)
        if data is None:
            self._failed += 1
            return Delivery(first_slot, result.symbols)
        contents = self._unpacker(data) if layout.is_checked else Contents(data, is_idle=not data)
        quality.packets += 1
        quality.idle_packets += contents.is_idle
        quality.messages += len(contents.messages)
        quality.lost_messages += contents.lost_messages
        return Delivery(first_slot, result.symbols, contents, decoded)

    def _measure(self, result: Result, sent: Array | None, count_bits: bool) -> None:
        name, quality = self.format.waveform.constellation, self.quality
        if sent is None:
            truth = points(name).astype(np.complex64).take(nearest_labels(name, result.symbols))
        else:
            truth = self.format.carried(sent)
        quality.symbols += len(truth)
        quality.error_energy += float(passes.power(result.symbols - truth).sum())
        if count_bits:
            wrong = (
                result.reading.bits != self.format.read(truth, np.full(len(truth), _NO_NOISE)).bits
            )
            quality.bits += len(wrong)
            quality.bit_errors += int(wrong.sum())
