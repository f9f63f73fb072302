"""What GNU Radio's File Meta Sink writes, with its headers attached or in a .hdr file."""

from pathlib import Path
from typing import Any

from ...checks import InputError
from ...runtime import require_gnuradio
from .stored import Coding, Stored, interleaved, one_rate

# A serialised dictionary whose first key is "strt". Its first byte differs between releases.
_MARK, _HEADER_BYTES = b"\x07\x02\x00\x04strt", 149
# By GNU Radio's number for the type.
_CODINGS = {0: Coding("i1"), 1: Coding("<i2"), 2: Coding("<i4"), 5: Coding("<f4"), 6: Coding("<f8")}


def is_header(head: bytes) -> bool:
    """Whether a file with this start begins with such a header."""
    return head[1:].startswith(_MARK)


def open_file_meta(path: Path, headers: Path) -> Stored:
    """The samples in `path`, as the file `headers` describes them. The two may be one."""
    size, is_attached = path.stat().st_size, path == headers
    segments: list[tuple[dict[str, Any], int, int]] = []
    with headers.open("rb") as file:
        position = 0
        while len(content := file.read(_HEADER_BYTES)) == _HEADER_BYTES:
            header = _parse(content)
            if not {"strt", "bytes", "type", "cplx", "rx_rate"} <= header.keys():
                raise InputError("has a File Meta header that is damaged")
            if header["strt"] > _HEADER_BYTES:
                header = _parse(file.read(min(header["strt"] - _HEADER_BYTES, 2**20))) | header
            position = file.tell() if is_attached else position
            count = min(header["bytes"], size - position)
            file.seek(count * is_attached, 1)
            # The size of the last segment is written only when the flowgraph stops in order.
            if not count and not is_header(file.peek(_HEADER_BYTES)):
                segments.append((header, position, size - position))
                break
            segments.append((header, position, count))
            position += count
    if not (segments := [each for each in segments if each[2]]):
        raise InputError("holds no samples")
    first = segments[0][0]
    if not first["cplx"] or first["type"] not in _CODINGS:
        raise InputError("holds real numbers by its File Meta header, not I and Q")
    rate = one_rate(header["rx_rate"] for header, _, _ in segments)
    coding, start = _CODINGS[first["type"]], 0
    stored = interleaved(path, coding, 1, [each[1:] for each in segments])
    # The sink's own default is 1.
    stored.sample_rate = rate if rate > 1 else None
    for header, _, count in segments:
        stored.carriers.append((start, header.get("rx_freq")))
        start += count // (2 * coding.size)
    return stored


def _parse(content: bytes) -> dict[str, Any]:
    """The entries that are plain numbers."""
    require_gnuradio()
    import pmt

    try:
        entries = pmt.to_python(pmt.deserialize_str(content)) or {}
        return {key: each for key, each in entries.items() if isinstance(each, int | float)}
    except Exception:  # PMT raises many kinds.
        raise InputError("has a File Meta header that is damaged") from None
