"""SigMF recordings: a pair of files, or an archive of such pairs."""

import io
import itertools
import re
import tarfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from ... import checks
from ...checks import InputError
from ..access import parse_json, read_bytes
from .stored import Choice, Coding, Spool, Stored, choose, interleaved

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar")
_DATATYPE = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")


def open_pair(path: Path) -> Stored:
    """From either of its files."""
    meta = path.with_suffix(META)
    if not meta.exists() and path.exists():
        raise InputError(f"its metadata {meta} is missing")
    document = _document(read_bytes(meta))
    data = meta.parent / _data_name(document, meta.name)
    if not data.is_file():
        raise InputError(f"its data file {data} is missing")
    return _samples(document, data, 0, data.stat().st_size)


def open_archive(path: Path, wanted: Choice, option: str) -> Stored:
    """One recording of an archive. A compressed one is unpacked into a temporary file."""
    try:
        if path.name.lower().endswith(".zip"):
            with zipfile.ZipFile(path) as zipped:
                return _from_archive(zipped.namelist(), zipped.open, None, wanted, option)
        with tarfile.open(path) as tar:
            members = {each.name: each for each in tar if each.isreg()}
            is_plain = isinstance(tar.fileobj, io.BufferedReader)
            places = {name: (path, each.offset_data, each.size) for name, each in members.items()}
            return _from_archive(
                list(members), tar.extractfile, places if is_plain else None, wanted, option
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
) -> Stored:
    # macOS adds a hidden file for each real one.
    stems = [
        each.removesuffix(META) for each in names if re.search(rf"(^|/)[^./][^/]*{META}$", each)
    ]
    meta = PurePosixPath(choose("recording", stems, wanted, option) + META)
    full = {str(PurePosixPath(name)): name for name in names}
    unpacked = Spool(extract(full[str(meta)]))
    document = _document(read_bytes(unpacked.path))
    if (data := str(meta.with_name(_data_name(document, meta.name)))) not in full:
        raise InputError(f"its data file {data} is missing")
    if places:
        return _samples(document, *places[full[data]])
    spool = Spool(extract(full[data]))
    return _samples(document, spool, 0, spool.path.stat().st_size)


def _document(content: bytes) -> dict[str, Any]:
    document = parse_json(content)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError("is not SigMF metadata: it has no 'global' object")
    return document


def _data_name(document: dict[str, Any], meta_name: str) -> str:
    return str(document["global"].get("core:dataset") or Path(meta_name).with_suffix(DATA))


def _samples(document: dict[str, Any], data: Path | Spool, position: int, size: int) -> Stored:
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
    return stored


def _count(table: dict[str, Any], key: str) -> int:
    return checks.integer(key, table.get(key, 0))


def _coding(datatype: Any) -> Coding:
    if not (found := _DATATYPE.fullmatch(str(datatype).strip().lower())):
        raise InputError(f"core:datatype must be a complex type, not {checks.shown(datatype)}")
    kind, bits = found[1][0], int(found[1][1:])
    order = ">" if found[2] == "b" else "<"
    return Coding(f"{order}{kind}{bits // 8}", 2.0 ** (bits - 1) * (kind == "u"))
