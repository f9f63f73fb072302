"""IQ WAV files, also those that were cut short or have outgrown their header's 32 bits."""

import struct
from pathlib import Path

from ...checks import InputError
from .stored import Coding, Stored, interleaved

_CHUNK, _FORMAT = struct.Struct("<4sI"), struct.Struct("<HHIIHH")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CODINGS = {
    (_PCM, 8): Coding("u1", 128),
    (_PCM, 16): Coding("<i2"),
    (_PCM, 24): Coding("<i3"),
    (_PCM, 32): Coding("<i4"),
    (_FLOAT, 32): Coding("<f4"),
    (_FLOAT, 64): Coding("<f8"),
}
_FIRST_CHUNK, _SUBFORMAT, _UNKNOWN_SIZE = 12, 24, 2**32 - 1


def open_wav(path: Path) -> Stored:
    """Each pair of its channels is I and Q."""
    size, chunks = path.stat().st_size, {}
    with path.open("rb") as file:
        file.seek(_FIRST_CHUNK)
        while len(header := file.read(_CHUNK.size)) == _CHUNK.size:
            name, count = _CHUNK.unpack(header)
            if name == b"data":
                break
            end = file.tell() + count + count % 2
            chunks[name] = file.read(min(count, 64))
            file.seek(end)
        start = file.tell()
    if len(header) < _CHUNK.size or len(layout := chunks.get(b"fmt ", b"")) < _FORMAT.size:
        raise InputError("is cut short or not a WAV file")
    kind, channels, rate, _, _, bits = _FORMAT.unpack_from(layout)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(layout[_SUBFORMAT : _SUBFORMAT + 2], "little")
    if (kind, bits) not in _CODINGS:
        raise InputError(f"is a WAV file of type {kind} with {bits} bits: save it as PCM or float")
    if channels % 2 or not channels:
        raise InputError(f"is a WAV file of {channels} channel(s), so it is sound and not I and Q")
    if count == _UNKNOWN_SIZE and b"ds64" in chunks:
        count = int.from_bytes(chunks[b"ds64"][8:16], "little")
    elif count == _UNKNOWN_SIZE or size - start > _UNKNOWN_SIZE:
        count = 0
    # A recorder that was stopped by force has not written the size.
    span = start, min(count or size, size - start)
    stored = interleaved(path, _CODINGS[kind, bits], channels // 2, [span])
    stored.sample_rate = rate or None
    return stored
