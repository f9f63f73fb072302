"""What a coded packet carries: pieces of a byte stream, or of messages that keep their bounds.

    packet's number (4 bytes) | next message's number (4) | records | a zero record | padding

Only packets that carry something are numbered. A record is 4 bytes of flags and length, and then
that many bytes. A message ends in its own CRC-32, so that pieces from before and after a restart
of the transmitter cannot pass for one. All numbers are big-endian, and wrap.
"""

import struct
import zlib
from collections import deque
from dataclasses import dataclass, field

import numpy as np

_NUMBERS, _RECORD = struct.Struct(">II"), struct.Struct(">I")
_STREAM, _MESSAGE, _FIRST, _LAST = (1 << bit for bit in range(31, 27, -1))
_LENGTH, _WRAP = _LAST - 1, 2**32
OVERHEAD = _NUMBERS.size + _RECORD.size
LEAST_BYTES = OVERHEAD + 1
CRC_BYTES = 4


def with_crc(data: bytes) -> bytes:
    """These bytes and their CRC-32."""
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "little")


def without_crc(whole: bytes) -> bytes | None:
    """Undoes `with_crc`, or gives None if the check fails."""
    data = whole[:-CRC_BYTES]
    return data if with_crc(data) == whole else None


class Packer:
    """Fills payloads of `size` bytes.

    Attributes:
        waiting_bytes: Of the messages that have not left yet.
    """

    def __init__(self, size: int) -> None:
        self._size, self._rng = size, np.random.default_rng(0)
        self._messages: deque[memoryview] = deque()
        self._is_begun = False
        self.packet_number = self.message_number = self.waiting_bytes = 0

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: bytes) -> None:
        """Queue a message of any length."""
        self._messages.append(memoryview(with_crc(message)))
        self.waiting_bytes += len(message) + CRC_BYTES + _RECORD.size

    def payload(self, stream: bytes = b"") -> bytes:
        """The next one: these bytes of the stream, and then as much of the messages as fits."""
        out = bytearray(_NUMBERS.pack(self.packet_number % _WRAP, self.message_number % _WRAP))
        self.packet_number += bool(stream or self._messages)
        if stream:
            out += _RECORD.pack(_STREAM | len(stream)) + stream
        while self._messages and (room := self._size - len(out) - _RECORD.size) > 0:
            message = self._messages.popleft()
            piece, rest = message[:room], message[room:]
            flags = _MESSAGE | _FIRST * (not self._is_begun) | _LAST * (not rest)
            out += _RECORD.pack(flags | len(piece)) + piece
            self._is_begun = bool(rest)
            self.waiting_bytes -= len(piece) + _RECORD.size * (not rest)
            self.message_number += not rest
            if rest:
                self._messages.appendleft(rest)
        # Padding that repeated would give the radar sidelobes that do not average out.
        if len(out) < self._size:
            out += _RECORD.pack(0) + self._rng.bytes(self._size)
        return bytes(out[: self._size])


@dataclass
class Contents:
    """What one payload completes, and how many messages it shows to have been lost before."""

    stream: bytes = b""
    messages: list[bytes] = field(default_factory=list)
    lost_messages: int = 0
    is_idle: bool = True


class Unpacker:
    """Undoes a `Packer`. A message with a piece missing is dropped whole."""

    def __init__(self) -> None:
        self._pieces: list[bytes] | None = None
        self._next_packet = self._next_message = 0
        self.is_within_message = False

    def __call__(self, payload: bytes) -> Contents:
        """Take the next payload that arrived."""
        packet, message = _NUMBERS.unpack_from(payload)
        contents, position = Contents(), _NUMBERS.size
        if packet != self._next_packet:
            self._pieces = None
        missed = (message - self._next_message) % _WRAP
        # Numbers that step back are a transmitter that has started again.
        contents.lost_messages = missed if missed < _WRAP // 2 else message + self.is_within_message
        self.is_within_message = False
        while position + _RECORD.size <= len(payload):
            (word,) = _RECORD.unpack_from(payload, position)
            if not word & (_STREAM | _MESSAGE):
                break
            start, position = position + _RECORD.size, position + _RECORD.size + (word & _LENGTH)
            contents.is_idle = False
            if word & _STREAM:
                contents.stream += payload[start:position]
            else:
                self._add_piece(word, payload[start:position], contents)
                message += bool(word & _LAST)
                self.is_within_message = not word & _LAST
        self._next_packet, self._next_message = (packet + (not contents.is_idle)) % _WRAP, message
        return contents

    def _add_piece(self, flags: int, piece: bytes, contents: Contents) -> None:
        if flags & _FIRST:
            self._pieces = []
        if self._pieces is not None:
            self._pieces.append(piece)
        if flags & _LAST:
            if (message := without_crc(b"".join(self._pieces or []))) is None:
                contents.lost_messages += 1
            else:
                contents.messages.append(message)
            self._pieces = None
