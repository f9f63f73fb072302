"""SigMF recordings: a pair of files, or a collection or an archive of such pairs."""

import io
import itertools
import re
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ... import checks
from ...checks import Array, InputError
from ..access import UNDECODABLE, naming, parse_json, read_bytes
from . import spatial
from .stored import Choice, Coding, Index, Spool, Stored, choose, interleaved

META, DATA = ".sigmf-meta", ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar")
_DATATYPE = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")


def open_pair(path: Path, geometry: Any = None) -> Stored:
    """From either of its files, with any geometry of its collection."""
    meta = path.with_suffix(META)
    if not meta.exists() and path.exists():
        raise InputError(f"its metadata {meta} is missing")
    document = _document(read_bytes(meta))
    data = meta.parent / _data_name(document, meta.name)
    if not data.is_file():
        raise InputError(f"its data file {data} is missing")
    return _samples(document, geometry, data, 0, data.stat().st_size)


def open_collection(path: Path, wanted: Choice, option: str, takes_array: bool) -> Stored:
    """One recording of a collection, by its name or by the number of a channel, or its array."""
    names, geometry = _collection(read_bytes(path))

    def open_member(name: str) -> Stored:
        with naming(f"its recording {checks.shown(name)}"):
            meta = path.parent / (name + META)
            if not meta.is_file():
                raise InputError(f"has no {META} file beside the collection")
            return open_pair(meta, geometry)

    if isinstance(wanted, int):
        return _with_channel(wanted, names, open_member)
    if wanted is None and takes_array and (whole := _whole_array(names, open_member)):
        return whole
    return open_member(choose("recording", names, wanted, option))


def _collection(content: bytes) -> tuple[list[str], Any]:
    """The names of its recordings, and any geometry of their array."""
    document = parse_json(content)
    collection = document.get("collection") if isinstance(document, dict) else None
    if not isinstance(collection, dict):
        raise InputError("is not a SigMF collection: it has no 'collection' object")
    streams = collection.get("core:streams")
    if not isinstance(streams, list) or not streams:
        raise InputError(f"core:streams must list its recordings, not {checks.shown(streams)}")
    return [_stream_name(stream) for stream in streams], collection.get(spatial.GEOMETRY)


def _whole_array(names: list[str], open_member: Callable[[str], Stored]) -> Stored | None:
    """The first recording with the others, if all say that they are of an array."""
    members = {}
    for name in names:
        members[name] = open_member(name)
        if members[name].elements is None:
            return None
    spatial.with_phase_reference([each.elements or [] for each in members.values()])
    first = members.pop(names[0])
    return replace(first, further=members)


def _stream_name(stream: Any) -> str:
    """From an object with a name and a hash, or from the older pair of the two."""
    name = stream
    if isinstance(stream, dict):
        name = stream.get("name")
    elif isinstance(stream, list) and stream:
        name = stream[0]
    if not isinstance(name, str) or not name or not name.isprintable():
        raise InputError(f"each of core:streams must name a recording, not {checks.shown(stream)}")
    if UNDECODABLE in name:
        raise InputError("core:streams has letters in an unknown code page: save it as UTF-8")
    return name.removesuffix(META)


def _with_channel(channel: int, names: list[str], open_member: Callable[[str], Stored]) -> Stored:
    """The recording that has this channel, where the channels count on through all of them."""
    earlier = 0
    for name in names:
        member = open_member(name)
        if channel < earlier + member.shape[1]:
            return _renumbered(member, earlier)
        earlier += member.shape[1]
    raise InputError(f"has {earlier} channel(s), from 0 on, and no {channel}")


def _renumbered(member: Stored, first_channel: int) -> Stored:
    def take(index: Index) -> Array:
        span, channel = index
        assert isinstance(channel, int) and channel >= first_channel
        return member.take((span, channel - first_channel))

    length, channels = member.shape
    return replace(
        member,
        shape=(length, first_channel + channels),
        take=take,
        is_interleaved=False,
        elements=member.elements and [spatial.Element()] * first_channel + member.elements,
    )


def open_archive(path: Path, wanted: Choice, option: str, takes_array: bool) -> Stored:
    """As `open_collection`. A compressed archive is unpacked into a temporary file."""
    choice = wanted, option, takes_array
    try:
        if path.name.lower().endswith(".zip"):
            with zipfile.ZipFile(path) as zipped:
                return _from_archive(zipped.namelist(), zipped.open, None, *choice)
        with tarfile.open(path) as tar:
            members = {each.name: each for each in tar if each.isreg()}
            is_plain = isinstance(tar.fileobj, io.BufferedReader)
            places = {name: (path, each.offset_data, each.size) for name, each in members.items()}
            return _from_archive(
                list(members), tar.extractfile, places if is_plain else None, *choice
            )
    except (InputError, OSError):
        raise
    except Exception as error:  # Each kind of compression has errors of its own.
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"is cut short or not a SigMF archive ({cause})") from None


def _from_archive(
    names: list[str],
    extract: Any,
    places: dict[str, tuple[Path, int, int]] | None,
    wanted: Choice,
    option: str,
    takes_array: bool,
) -> Stored:
    # macOS adds a hidden file for each real one.
    stems = [
        each.removesuffix(META) for each in names if re.search(rf"(^|/)[^./][^/]*{META}$", each)
    ]
    collections = [each for each in names if re.search(rf"(^|/)[^./][^/]*{COLLECTION}$", each)]
    full = {str(PurePosixPath(name)): name for name in names}

    def content(name: str) -> bytes:
        unpacked = Spool(extract(name))
        return read_bytes(unpacked.path)

    def open_member(name: str, geometry: Any = None) -> Stored:
        meta = PurePosixPath(choose("recording", stems, name, option) + META)
        document = _document(content(full[str(meta)]))
        if (data := str(meta.with_name(_data_name(document, meta.name)))) not in full:
            raise InputError(f"its data file {checks.shortened(data, 200)} is missing")
        if places:
            return _samples(document, geometry, *places[full[data]])
        spool = Spool(extract(full[data]))
        return _samples(document, geometry, spool, 0, spool.path.stat().st_size)

    if len(collections) == 1 and len(stems) > 1 and not isinstance(wanted, str):
        streams, geometry = _collection(content(collections[0]))
        open_stream = partial(open_member, geometry=geometry)
        if wanted is not None:
            return _with_channel(wanted, streams, open_stream)
        if takes_array and (whole := _whole_array(streams, open_stream)):
            return whole
    return open_member(choose("recording", stems, wanted, option))


def _document(content: bytes) -> dict[str, Any]:
    document = parse_json(content)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError("is not SigMF metadata: it has no 'global' object")
    return document


def _data_name(document: dict[str, Any], meta_name: str) -> str:
    return str(document["global"].get("core:dataset") or Path(meta_name).with_suffix(DATA))


def _samples(
    document: dict[str, Any], geometry: Any, data: Path | Spool, position: int, size: int
) -> Stored:
    fields, captures = document["global"], document.get("captures") or [{}]
    captures = checks.list_of("captures", captures, dict, 2**24)
    coding = _coding(fields.get("core:datatype"))
    channels = checks.integer("core:num_channels", fields.get("core:num_channels", 1), 1, 2**16)
    starts = [_count(each, "core:sample_start") for each in captures]
    if starts != sorted(starts):
        raise InputError("its captures are not in the order of core:sample_start")
    # Sample numbers count from core:offset, though some writers leave it out of them.
    if (offset := _count(fields, "core:offset")) <= starts[0]:
        starts = [each - offset for each in starts]
    end, spans = position + size - _count(fields, "core:trailing_bytes"), []
    counts = [2 * coding.size * channels * (b - a) for a, b in itertools.pairwise([0, *starts])]
    # A header lies before its capture's first sample. The file may be cut short anywhere.
    for count, capture in zip([*counts, size], [{}, *captures], strict=True):
        position += _count(capture, "core:header_bytes")
        if position < end:
            spans.append((position, min(count, end - position)))
        position += count
    stored = interleaved(data, coding, channels, spans)
    if "core:sample_rate" in fields:
        stored.sample_rate = checks.positive("core:sample_rate", fields["core:sample_rate"])
    for start, capture in zip(starts, captures, strict=True):
        frequency = checks.real("core:frequency", capture.get("core:frequency", 0))
        stored.carriers.append((start, frequency))
    stored.fields = fields
    stored.elements, stored.warnings = spatial.read_elements(fields, captures, channels, geometry)
    return stored


def _count(table: dict[str, Any], key: str) -> int:
    return checks.integer(key, table.get(key, 0))


def _coding(datatype: Any) -> Coding:
    if not (found := _DATATYPE.fullmatch(str(datatype).strip().lower())):
        raise InputError(f"core:datatype must be a complex type, not {checks.shown(datatype)}")
    kind, bits = found[1][0], int(found[1][1:])
    order = ">" if found[2] == "b" else "<"
    return Coding(f"{order}{kind}{bits // 8}", 2.0 ** (bits - 1) * (kind == "u"))
