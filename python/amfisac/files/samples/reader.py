"""Telling a file's format, and which of its axes are samples, channels, and I and Q."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import checks
from ...checks import Array, InputError
from . import containers, file_meta, kraken, raw, sdriq, sigmf_file, text, wav
from .stored import Choice, Stored, is_time_axis

HEAD_BYTES = 4096
_HDF5, _MATLAB_HEADER = b"\x89HDF\r\n\x1a\n", 512
_PACKED = {
    b"\x1f\x8b\x08": "gzip",
    b"\xfd7zXZ": "xz",
    b"BZh9": "bzip2",
    b"\x28\xb5\x2f\xfd": "zstd",
}
# A real matrix that is wider than this is no set of channels.
_MOST_CHANNELS = 16


@dataclass(frozen=True)
class Request:
    """What the user has said about a file, and how one says it, for the errors.

    Attributes:
        format, channels: Of bare samples.
        takes_array: Without a choice, a collection of an array's channels opens as a whole.
    """

    choice: Choice = None
    format: str | None = None
    channels: int | None = None
    choice_option: str = ""
    format_option: str = ""
    takes_array: bool = False


@dataclass(frozen=True)
class Rows:
    """A file's channels or snapshots.

    Attributes:
        read: Gives the complex samples of a row, from a first one up to an end.
        read_all: Likewise (samples, rows), where that is no more work than one row.
    """

    count: int
    length: int
    read: Callable[[int, int, int], Array]
    read_all: Callable[[int, int], Array] | None = None


def open_stored(path: Path, request: Request) -> Stored:
    """By its first bytes where they tell, and otherwise by its name."""
    if path.exists() and not path.is_file():
        raise InputError("is not a regular file")
    if not (stored := _described(path, request)):
        name = request.format and checks.choice(request.format_option, request.format, raw.FORMATS)
        stored = raw.open_raw(path, name, request.channels, request.format_option)
    elif request.format and (stored.is_complex or sum(size > 1 for size in stored.shape) > 1):
        raise InputError(f"says its own format: leave out {request.format_option}")
    if isinstance(request.choice, str) and not stored.is_named:
        raise InputError(f"has no names: give {request.choice_option} a number, if anything")
    return stored


def _described(path: Path, request: Request) -> Stored | None:
    suffix, names = path.suffix.lower(), (request.choice, request.choice_option)
    if suffix in (sigmf_file.META, sigmf_file.DATA):
        return sigmf_file.open_pair(path)
    with path.open("rb") as file:
        if not (head := file.read(HEAD_BYTES)):
            raise InputError("the file is empty")
    if head.startswith(kraken.SYNC_WORD) or suffix == kraken.SUFFIX:
        return kraken.open_kraken(path)
    if sdriq.is_header(head) or suffix == sdriq.SUFFIX:
        return sdriq.open_sdriq(path, head)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return containers.open_npy(path)
    if (head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE") or suffix == ".wav":
        return wav.open_wav(path)
    if file_meta.is_header(head):
        data = path.with_suffix("") if suffix == ".hdr" else path
        return file_meta.open_file_meta(data, path)
    if (headers := Path(f"{path}.hdr")).is_file() and file_meta.is_header(headers.read_bytes()):
        return file_meta.open_file_meta(path, headers)
    if suffix == sigmf_file.COLLECTION:
        stored = sigmf_file.open_collection(path, *names, request.takes_array)
    elif path.name.lower().endswith(sigmf_file.ARCHIVES) or head[257:262] == b"ustar":
        stored = sigmf_file.open_archive(path, *names, request.takes_array)
    elif head.startswith(b"PK\x03\x04") or suffix == ".npz":
        stored = containers.open_npz(path, *names)
    elif head.startswith(_HDF5) or head[_MATLAB_HEADER:].startswith(_HDF5):
        stored = containers.open_hdf5(path, head.startswith(b"MATLAB"), *names)
    elif text.is_text(head):
        stored = text.open_text(path, *names)
    elif head.startswith(b"MATLAB") or suffix == ".mat":
        stored = containers.open_matlab(path, *names)
    elif packer := next((name for mark, name in _PACKED.items() if head.startswith(mark)), None):
        raise InputError(f"is packed with {packer}: unpack it first")
    else:
        return None
    stored.is_named = True
    return stored


def channels_of(stored: Stored, request: Request) -> Rows:
    """As a recording: the longest axis is time, and real numbers come in pairs of I and Q."""
    axes = sorted(_long_axes(stored), key=lambda axis: -stored.shape[axis])
    sizes = [stored.shape[axis] for axis in axes]
    if stored.is_interleaved:
        return replace(
            _rows(stored, 0, 1), read_all=lambda a, b: stored.take((slice(a, b), slice(None)))
        )
    if stored.is_stream:
        return _rows(stored, 0, 1)
    if stored.is_complex and len(axes) <= 2:
        return _rows(stored, *axes)
    if not stored.is_complex and len(axes) == 1:
        if not request.format:
            raise InputError(
                "holds one row of real numbers. If they are I and Q in turn, give "
                f"{request.format_option} with any format"
            )
        whole = _rows(stored, *axes)
        return Rows(1, sizes[0] // 2, lambda _, a, b: _joined(whole.read(0, 2 * a, 2 * b).real))
    if not stored.is_complex and len(axes) == 2 and sizes[1] in range(2, 2 * _MOST_CHANNELS + 1, 2):
        return _paired(_rows(stored, *axes))
    if not stored.is_complex and len(axes) == 3 and stored.shape[max(axes)] == 2:
        along, across = (axis for axis in axes if axis != max(axes))
        return _rows(stored, along, across, parts=max(axes))
    raise InputError(f"has the shape {stored.shape}, which is no samples or channels of I and Q")


def snapshots_of(stored: Stored, rows_are_snapshots: bool) -> Rows:
    """As (snapshots, taps), where two real columns are I and Q.

    Args:
        rows_are_snapshots: Two real rows are then not taken to be ambiguous.
    """
    axes = _long_axes(stored)
    sizes = [stored.shape[axis] for axis in axes]
    if stored.is_stream:
        return _rows(stored, 0, 1)
    if not stored.is_complex and len(axes) == 2 and sizes[1] == 2 < sizes[0]:
        return _paired(_rows(stored, *axes))
    if not stored.is_complex and len(axes) == 2 and sizes[0] == 2 and not rows_are_snapshots:
        raise InputError(
            "has two real rows, which may be I and Q or two snapshots: save it as complex "
            "numbers, or name a snapshot (in Python: has_snapshots=True)"
        )
    if not stored.is_complex and sizes[1:] == [3] and not rows_are_snapshots:
        columns = _rows(stored, *axes)
        if is_time_axis(columns.read(0, 0, columns.length)):
            return _paired(Rows(2, columns.length, lambda row, *span: columns.read(row + 1, *span)))
    if not stored.is_complex and len(axes) == 3 and sizes[2] == 2:
        return _rows(stored, axes[1], axes[0], parts=axes[2])
    if len(axes) > 2:
        raise InputError(f"must hold taps or (snapshots, taps), not shape {stored.shape}")
    return _rows(stored, *axes[::-1])


def _long_axes(stored: Stored) -> list[int]:
    if not stored.shape or 0 in stored.shape:
        raise InputError("is cut short" if stored.spare_bytes else "holds no samples")
    return [axis for axis, size in enumerate(stored.shape) if size > 1] or [0]


def _rows(stored: Stored, along: int, across: int | None = None, parts: int | None = None) -> Rows:
    def read(row: int, start: int, end: int) -> Array:
        def part(number: int) -> Array:
            places: dict[int | None, Any] = {across: row, parts: number, along: slice(start, end)}
            return stored.take(tuple(places.get(axis, 0) for axis in range(len(stored.shape))))

        return part(0) if parts is None else part(0) + 1j * part(1)

    return Rows(1 if across is None else stored.shape[across], stored.shape[along], read)


def _paired(real: Rows) -> Rows:
    def read(row: int, start: int, end: int) -> Array:
        return real.read(2 * row, start, end) + 1j * real.read(2 * row + 1, start, end)

    return Rows(real.count // 2, real.length, read)


def _joined(parts: Array) -> Array:
    return np.array(parts, float).view(complex)
