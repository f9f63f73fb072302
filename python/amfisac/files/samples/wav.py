"""IQ WAV files, also those that were cut short or have outgrown their header's 32 bits."""

import os
import re
import struct
from pathlib import Path

from ...checks import InputError
from ..access import decode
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
_MOST_CHUNK_BYTES = 2**16
# In a binary auxi chunk, the carrier follows the times of the start and the stop.
_AUXI_CARRIER = struct.Struct("<32xI")
_XML_CARRIER = re.compile(r"""\bRadioCenterFreq\s*=\s*["'](\d{1,15}(?:\.\d+)?)["']""")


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
            chunks[name] = file.read(min(count, _MOST_CHUNK_BYTES))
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
    auxi = chunks.get(b"auxi") or _later_auxi(path, start + span[1] + span[1] % 2)
    stored.carriers = [(0, _carrier(auxi))]
    return stored


def _later_auxi(path: Path, position: int) -> bytes:
    """That chunk among those that follow the samples, or nothing."""
    with path.open("rb") as file:
        file.seek(position)
        while len(header := file.read(_CHUNK.size)) == _CHUNK.size:
            name, count = _CHUNK.unpack(header)
            if name == b"auxi":
                return file.read(min(count, _MOST_CHUNK_BYTES))
            if not re.fullmatch(rb"[ -~]+", name):
                break  # More samples, beyond a size that was not kept up.
            file.seek(count + count % 2, os.SEEK_CUR)
    return b""


def _carrier(auxi: bytes) -> float | None:
    """From SpectraVue's binary chunk, which SDR# and HDSDR write too, or SDR Console's XML."""
    text = decode(auxi).lstrip()
    if re.match(r"<[?A-Za-z][\w-]{2}", text):
        found = _XML_CARRIER.search(text)
        return float(found[1]) if found else None
    return _AUXI_CARRIER.unpack_from(auxi)[0] if len(auxi) >= _AUXI_CARRIER.size else None
