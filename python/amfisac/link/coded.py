"""The coded packet: a CRC-32, a punctured convolutional code and an interleaver."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..signal.bits import fixed_bits
from ..signal.waveform import Waveform
from . import convolutional
from .packets import DEFAULT_PACKET_SLOTS, PacketFormat, PacketLayout, Reading
from .records import CRC_BYTES, LEAST_BYTES, with_crc, without_crc
from .soft import bit_llrs

# Which of the mother code's bits are sent. These are the patterns of IEEE 802.11.
CODES = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}


def packet_format(waveform: Waveform, slots: int, code: str | None) -> PacketLayout:
    """The coded packet, or with no code the plain one."""
    return PacketFormat(waveform, slots) if code is None else CodedFormat(waveform, slots, code)


class CodedFormat(PacketLayout):
    """A packet that is always full: its payload says what in it is padding."""

    is_checked = True

    def __init__(
        self, waveform: Waveform, slots: int = DEFAULT_PACKET_SLOTS, code: str = "1/2"
    ) -> None:
        super().__init__(waveform, slots)
        pattern = np.array(CODES[checks.choice("code", code, CODES)], dtype=bool)
        room = self.carried_symbols * self.bits_per_symbol
        steps = room // pattern.sum() * (len(pattern) // 2)
        self.capacity = int(steps - convolutional.TAIL_BITS) // 8 - CRC_BYTES
        if self.capacity < LEAST_BYTES:
            raise InputError(
                f"packet_slots = {slots} leaves no room for coded data at n = {waveform.n}"
            )
        self._bits = 8 * (self.capacity + CRC_BYTES)
        mother_bits = 2 * (self._bits + convolutional.TAIL_BITS)
        kept = np.flatnonzero(np.resize(pattern, mother_bits))
        # Neighbours in the code lie far apart in slots and subcarriers, so fades hit them singly.
        keys = np.packbits(fixed_bits("interleaver", 32 * room)).view(">u4")
        places = np.argsort(keys, kind="stable")[: len(kept)]
        self._scrambler = fixed_bits("coded", room)
        # Each way as one look-up: some places are spare, and a punctured bit has no sign.
        self._origins, self._sources = np.full(room, mother_bits), np.zeros(mother_bits, int)
        self._origins[places], self._sources[kept] = kept, places
        self._spare = np.flatnonzero(self._origins == mother_bits)
        self._signs = np.zeros(mother_bits, np.float32)
        self._signs[kept] = 1 - 2.0 * self._scrambler[places]

    def pack(self, data: bytes | Array) -> Array:
        """The (slots, n) symbols of one packet of exactly `capacity` bytes."""
        return self.pack_all([bytes(data)])

    def pack_all(self, payloads: Sequence[bytes]) -> Array:
        if wrong := [len(each) for each in payloads if len(each) != self.capacity]:
            raise InputError(f"data has {wrong[0]} bytes, but a packet holds {self.capacity}")
        whole = np.frombuffer(b"".join(map(with_crc, payloads)), np.uint8)
        return self._encode(np.unpackbits(whole).reshape(len(payloads), -1))

    def repack(self, reading: Reading) -> Array:
        return self._encode(reading.bits)

    def read(self, symbols: Array, snr: Array) -> Reading:
        ratios = bit_llrs(self.waveform.constellation, symbols, snr)
        bits = self._viterbi(ratios.take(self._sources, mode="clip") * self._signs)
        return Reading(without_crc(np.packbits(bits).tobytes()), bits)

    def _encode(self, bits: Array) -> Array:
        sent = convolutional.encode(bits).take(self._origins, axis=-1, mode="clip")
        sent[..., self._spare] = 0
        sent ^= self._scrambler
        return self.assemble(self.to_points(sent.ravel()))

    @cached_property
    def _viterbi(self) -> convolutional.Viterbi:
        return convolutional.Viterbi(self._bits)
