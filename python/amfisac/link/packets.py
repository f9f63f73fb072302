"""Packets of a fixed number of slots: what all have in common, and the plain one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from ..signal.bits import fixed_bits
from ..signal.constellation import nearest_labels, points
from ..signal.pilots import make_pilot
from ..signal.waveform import Waveform

DEFAULT_PACKET_SLOTS = 64
TRAINING_SLOTS = 2
_LENGTH_BITS, _LENGTH_REPEATS = 24, 8
HEADER_SYMBOLS = _LENGTH_BITS * _LENGTH_REPEATS


@dataclass(frozen=True)
class Reading:
    """A packet's bytes, or None if they cannot be right; and all its bits, to count errors by."""

    data: bytes | None
    bits: Array


class PacketLayout(ABC):
    """Two training slots, and then symbols on the used subcarriers.

    Attributes:
        capacity: The most bytes in one packet.
        training: The symbols of the first two slots. Their spectrum is flat, and their signs
            are opposite so that no pilot can cancel both.
        is_checked: Whether a reading's bytes are known to be right.
    """

    capacity: int
    is_checked = False

    def __init__(self, waveform: Waveform, slots: int) -> None:
        self.waveform = checks.instance("waveform", waveform, Waveform)
        self.slots = checks.integer("packet_slots", slots, TRAINING_SLOTS + 1, 2**23 // waveform.n)
        self._points = points(waveform.constellation).astype(np.complex64)
        self.bits_per_symbol = len(self._points).bit_length() - 1
        self.carried_symbols = (self.slots - TRAINING_SLOTS) * waveform.used_count
        # The runs of used subcarriers, which are faster to copy than a mask of them.
        edges = np.flatnonzero(np.diff(waveform.used, prepend=False, append=False))
        self._bands = [slice(*each) for each in edges.reshape(-1, 2)]
        sweep = make_pilot(waveform, "zadoff-chu", waveform.used_count / waveform.n)
        spectrum = dsp.fft(sweep) * (1 - 2.0 * fixed_bits("training", waveform.n))
        first = waveform.demodulate(dsp.ifft(spectrum)) * np.sqrt(waveform.data_power)
        self.training = np.stack([first, -first])

    @abstractmethod
    def pack(self, data: bytes | Array) -> Array:
        """The (slots, n) symbols of one packet."""

    @abstractmethod
    def read(self, symbols: Array, snr: Array) -> Reading:
        """From the `carried` symbols as they were equalised, and the SNR of each."""

    def pack_all(self, payloads: Sequence[bytes]) -> Array:
        """The slots of several packets in turn."""
        return np.concatenate([self.pack(each) for each in payloads])

    def repack(self, reading: Reading) -> Array | None:
        """The packet that a decoder takes to have been sent, right or wrong, if there is one."""
        return None

    def to_points(self, bits: Array) -> Array:
        """The symbols of these bits."""
        labels = bits[:: self.bits_per_symbol].astype(np.uint8)
        for bit in range(1, self.bits_per_symbol):
            labels += labels + bits[bit :: self.bits_per_symbol]
        return self._points.take(labels, mode="clip")

    def assemble(self, carried: Array) -> Array:
        """The slots of the packets that carry these symbols."""
        rows = carried.reshape(-1, self.slots - TRAINING_SLOTS, self.waveform.used_count)
        packets, start = np.zeros((len(rows), self.slots, self.waveform.n), np.complex64), 0
        packets[:, :TRAINING_SLOTS] = self.training
        for band in self._bands:
            end = start + band.stop - band.start
            packets[:, TRAINING_SLOTS:, band], start = rows[..., start:end], end
        return packets.reshape(-1, self.waveform.n)

    def carried(self, packet: Array) -> Array:
        """The symbols of a packet after its training, in order."""
        return np.concatenate([packet[TRAINING_SLOTS:, band] for band in self._bands], 1).ravel()


class PacketFormat(PacketLayout):
    """The plain packet: a length and scrambled bytes, with no code and no check."""

    def __init__(self, waveform: Waveform, slots: int = DEFAULT_PACKET_SLOTS) -> None:
        super().__init__(waveform, slots)
        bits = (self.carried_symbols - HEADER_SYMBOLS) * self.bits_per_symbol
        self.capacity = bits // 8
        if self.capacity < 1:
            raise InputError(f"packet_slots = {slots} leaves no room for data at n = {waveform.n}")
        self._scrambler = fixed_bits("payload", bits)
        # The length is sent as plus or minus one point of about the mean power.
        table = points(waveform.constellation)
        marker = table[np.argmin(np.abs(dsp.power(table) - 1))]
        self._header = marker * (1 - 2.0 * fixed_bits("header", HEADER_SYMBOLS))

    def pack(self, data: bytes | Array) -> Array:
        """The (slots, n) symbols of one packet with at most `capacity` bytes."""
        payload = np.frombuffer(data, np.uint8)
        if len(payload) > self.capacity:
            raise InputError(f"data has {len(payload)} bytes, but a packet holds {self.capacity}")
        bits = self._scrambler.copy()
        bits[: 8 * len(payload)] ^= np.unpackbits(payload)
        length = (len(payload) >> np.arange(_LENGTH_BITS)) & 1
        header = self._header * np.tile(1 - 2 * length, _LENGTH_REPEATS)
        return self.assemble(np.concatenate([header, self.to_points(bits)]))

    def read(self, symbols: Array, snr: Array) -> Reading:
        """By hard decisions. Only an impossible length shows that it is damaged."""
        labels = nearest_labels(self.waveform.constellation, symbols[HEADER_SYMBOLS:])
        labels, bits = labels.astype(np.uint8), np.empty_like(self._scrambler)
        for bit in range(self.bits_per_symbol):
            bits[bit :: self.bits_per_symbol] = labels >> (self.bits_per_symbol - 1 - bit) & 1
        bits ^= self._scrambler
        votes = (symbols[:HEADER_SYMBOLS] * self._header.conj()).real.reshape(_LENGTH_REPEATS, -1)
        length = int((votes.sum(axis=0) < 0) @ (1 << np.arange(_LENGTH_BITS)))
        data = np.packbits(bits[: 8 * length]).tobytes() if length <= self.capacity else None
        return Reading(data, bits)
