"""The packet: two training slots, a length, and scrambled bytes, in a fixed number of slots."""

import hashlib

import numpy as np

from .. import checks, dsp
from ..checks import Array, InputError
from ..signal.constellation import nearest_labels, points
from ..signal.pilots import make_pilot
from ..signal.waveform import Waveform

DEFAULT_PACKET_SLOTS = 64
TRAINING_SLOTS = 2
_LENGTH_BITS, _LENGTH_REPEATS = 24, 8
HEADER_SYMBOLS = _LENGTH_BITS * _LENGTH_REPEATS


def fixed_bits(label: str, count: int) -> Array:
    """Random-looking bits that are the same on every host and in every release."""
    digest = hashlib.shake_128(f"gr-amfisac {label}".encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8))[:count]


class PacketFormat:
    """Where everything lies in a packet of `slots` slots.

    Attributes:
        capacity: The most bytes in one packet.
        training: The symbols of the first two slots. Their spectrum is flat, and their signs
            are opposite so that no pilot can cancel both.
    """

    def __init__(self, waveform: Waveform, slots: int = DEFAULT_PACKET_SLOTS) -> None:
        self.waveform = checks.instance("waveform", waveform, Waveform)
        self.slots = checks.integer("packet_slots", slots, TRAINING_SLOTS + 1, 2**23 // waveform.n)
        self._points = points(waveform.constellation)
        self.bits_per_symbol = len(self._points).bit_length() - 1
        symbols = (self.slots - TRAINING_SLOTS) * waveform.used_count - HEADER_SYMBOLS
        self.capacity = symbols * self.bits_per_symbol // 8
        if self.capacity < 1:
            raise InputError(f"packet_slots = {slots} leaves no room for data at n = {waveform.n}")
        self._scrambler = fixed_bits("payload", symbols * self.bits_per_symbol)
        self._weights = 1 << np.arange(self.bits_per_symbol)[::-1]
        # The length is sent as plus or minus one point of about the mean power.
        marker = self._points[np.argmin(np.abs(dsp.power(self._points) - 1))]
        self._header = marker * (1 - 2.0 * fixed_bits("header", HEADER_SYMBOLS))
        sweep = make_pilot(waveform, "zadoff-chu", waveform.used_count / waveform.n)
        spectrum = dsp.fft(sweep) * (1 - 2.0 * fixed_bits("training", waveform.n))
        first = waveform.demodulate(dsp.ifft(spectrum)) * np.sqrt(waveform.data_power)
        self.training = np.stack([first, -first])

    def pack(self, data: bytes | Array) -> Array:
        """The (slots, n) symbols of one packet with at most `capacity` bytes."""
        payload = np.frombuffer(data, np.uint8)
        if len(payload) > self.capacity:
            raise InputError(f"data has {len(payload)} bytes, but a packet holds {self.capacity}")
        bits = self._scrambler.copy()
        bits[: 8 * len(payload)] ^= np.unpackbits(payload)
        length = (len(payload) >> np.arange(_LENGTH_BITS)) & 1
        header = self._header * np.tile(1 - 2 * length, _LENGTH_REPEATS)
        body = self._points[bits.reshape(-1, self.bits_per_symbol) @ self._weights]
        packet = np.zeros((self.slots, self.waveform.n), np.complex64)
        packet[:TRAINING_SLOTS] = self.training
        carried = np.concatenate([header, body]).reshape(-1, self.waveform.used_count)
        packet[TRAINING_SLOTS:, self.waveform.used] = carried
        return packet

    def carried(self, packet: Array) -> Array:
        """The header and payload symbols of a packet, in order."""
        return packet[TRAINING_SLOTS:, self.waveform.used].ravel()

    def bits(self, carried: Array) -> Array:
        """Hard decisions on the payload, padding included, descrambled."""
        labels = nearest_labels(self.waveform.constellation, carried[HEADER_SYMBOLS:])
        return ((labels[:, None] & self._weights) > 0).ravel() ^ self._scrambler

    def unpack(self, carried: Array) -> Array | None:
        """The bytes in a packet's equalised symbols, or None if its length is impossible."""
        votes = (carried[:HEADER_SYMBOLS] * self._header.conj()).real.reshape(_LENGTH_REPEATS, -1)
        length = int((votes.sum(axis=0) < 0) @ (1 << np.arange(_LENGTH_BITS)))
        return np.packbits(self.bits(carried)[: 8 * length]) if length <= self.capacity else None
