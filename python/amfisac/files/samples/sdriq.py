"""SDRangel's recordings: one header with a checksum, and then integers."""

import struct
import zlib
from pathlib import Path

from ...checks import InputError
from .stored import Coding, Stored, interleaved

SUFFIX = ".sdriq"
# The sample rate, the carrier, the time, the bits of a sample, a filler, and a CRC-32 of those.
_HEADER = struct.Struct("<IQ8xI4xI")
_CHECKED_BYTES = 28
_CODINGS = {16: Coding("<i2"), 24: Coding("<i4", bits=24)}


def is_header(head: bytes) -> bool:
    """Whether a file with this start begins with a header whose checksum is right."""
    if len(head) < _HEADER.size:
        return False
    *_, checksum = _HEADER.unpack_from(head)
    return checksum == zlib.crc32(head[:_CHECKED_BYTES])


def open_sdriq(path: Path, head: bytes) -> Stored:
    """The file that starts with `head`."""
    if len(head) < _HEADER.size:
        raise InputError("is cut short within its .sdriq header")
    if not is_header(head):
        raise InputError(
            "its .sdriq header fails its checksum: it is damaged, or from an SDRangel before "
            "4.2.1. SDRangel's rescuesdriq repairs it"
        )
    sample_rate, carrier, bits, _ = _HEADER.unpack_from(head)
    if bits not in _CODINGS:
        raise InputError(f"its .sdriq header gives samples of {bits} bits, not 16 or 24")
    span = _HEADER.size, path.stat().st_size - _HEADER.size
    stored = interleaved(path, _CODINGS[bits], 1, [span])
    stored.sample_rate = sample_rate or None
    stored.carriers = [(0, carrier)]
    return stored
