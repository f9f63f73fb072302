"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..checks import InputError, instance, shown

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 256 * 2**20
WATCH_SECONDS = 0.1
UNDECODABLE = "\ufffd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: Any) -> Path:
    """A user's file name as a path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must name a file, not {shown(path)}")
    return Path(path).expanduser()


def named_file(key: str, name: Any, folder: Path) -> Path:
    """The file that a key names, in a file that lies in this folder."""
    instance(key, name, str)
    if UNDECODABLE in name:
        raise InputError(f"{key} has letters in an unknown code page: save this file as UTF-8")
    if not name.isprintable():
        raise InputError(f"{key} is {shown(name)}: write paths with / or in single quotes")
    return folder / as_path(name.replace("\\", "/"))


def file_version(path: PathLike) -> tuple[int, ...]:
    """Something that differs once the file has been saved again."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or table in front of any error about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


def read_bytes(path: Path) -> bytes:
    """The whole of a regular file that is neither empty nor huge."""
    if path.exists() and not path.is_file():
        raise InputError("is not a regular file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    content = path.read_bytes()
    if not content:
        raise InputError("the file is empty")
    return content


def encoding_of(head: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, by a text's first four bytes."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and head[:2].count(0) == 1:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return encoding


def decode(content: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with any line ends. Other bytes become UNDECODABLE."""
    text = content.decode(encoding_of(content), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def parse_json(content: bytes) -> Any:
    """The value in a JSON file."""
    try:
        return json.loads(decode(content), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"is cut short or not JSON: {error.msg} ({place})") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"key {shown(key)} is given twice")
        table[key] = value
    return table


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once all of it is written."""
    with naming(path):
        final = as_path(path).resolve()
        if final.exists() and not final.is_file():
            raise InputError("is not a regular file")
        final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{secrets.token_hex(4)}.{final.name}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(final)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
