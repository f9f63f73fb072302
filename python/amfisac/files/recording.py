"""Recordings in SigMF, and raw complex64 files, read a stretch at a time."""

import dataclasses
import warnings
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..radio.frame import Frame
from ..runtime import MissingDependency
from ..signal.waveform import Waveform
from .access import PathLike, as_path, naming, parse_json, read_bytes, write_text
from .records import waveform_from_json
from .table import Table, check_version

VERSION = 1
_META, _DATA = ".sigmf-meta", ".sigmf-data"


def _sigmf() -> Any:
    try:
        import sigmf.sigmffile  # Slow to import, and only recordings need it.
    except ImportError:
        raise MissingDependency("recordings need the sigmf package: pip install sigmf") from None
    return sigmf.sigmffile


class RecordingWriter:
    """Writes the metadata first and no checksum, so that a recording cut short still opens."""

    def __init__(
        self,
        stem: str,
        role: str,
        layout: Frame | Waveform,
        sample_rate: float,
        carrier: float | None,
        overwrite: bool,
    ) -> None:
        self._meta, self._data = Path(stem + _META).resolve(), Path(stem + _DATA).resolve()
        for path in (self._meta, self._data):
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists: choose another path, or set overwrite")
        waveform = layout.waveform if isinstance(layout, Frame) else layout
        fields = {
            "core:datatype": "cf32_le",
            "core:sample_rate": sample_rate,
            "core:recorder": "gr-amfisac",
            "core:extensions": [{"name": "amfisac", "version": f"{VERSION}.0.0", "optional": True}],
            "amfisac:format_version": VERSION,
            "amfisac:role": role,
            "amfisac:waveform": dataclasses.asdict(waveform),
        }
        if isinstance(layout, Frame):
            fields["amfisac:frame"] = {"cp": layout.cp, "slots": layout.slots}
        self._description = _sigmf().SigMFFile(global_info=fields)
        self._capture: dict[str, Any] = {} if carrier is None else {"core:frequency": carrier}
        self._file: BinaryIO | None = None

    def open(self) -> None:
        """Begin the recording, or go on with it after `close`."""
        if self._file is None:
            now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            self._description.add_capture(0, self._capture | {"core:datetime": now})
            write_text(self._meta, self._description.dumps() + "\n")
        with naming(self._data):
            self._file = self._data.open("wb" if self._file is None else "ab")

    def write(self, samples: Array) -> None:
        """Append samples, and hand them to the operating system."""
        assert self._file is not None
        with naming(self._data):
            self._file.write(samples.astype("<c8", copy=False).data)
            self._file.flush()

    def close(self) -> None:
        """Close the data file."""
        if self._file is not None:
            self._file.close()


class Recording:
    """One channel of complex samples on disk.

    Args:
        path: Either file of a SigMF pair, or a raw complex64 file.
        sample_rate: Needed where the file does not give it.

    Attributes:
        waveform, frame, role: What our recorder noted, or None.
    """

    def __init__(self, path: PathLike, sample_rate: float | None = None) -> None:
        self.path = as_path(path)
        self.sample_rate = None if sample_rate is None else checks.positive("--rate", sample_rate)
        self.carrier: float | None = None
        self.waveform: Waveform | None = None
        self.frame: Frame | None = None
        self.role: str | None = None
        self._sigmf: Any = None
        with naming(self.path):
            if self.path.suffix == ".sigmf":
                raise InputError("is an archive: unpack it with tar, and name the .sigmf-meta file")
            if self.path.suffix in (_META, _DATA):
                self._open_sigmf(self.path.with_suffix(_META))
            elif self.path.exists() and not self.path.is_file():
                raise InputError("is not a regular file")
            else:
                self.length = self.path.stat().st_size // 8
            if self.sample_rate is None:
                raise InputError("does not give its sample rate: give it with --rate")
            if not self.length:
                raise InputError("holds no samples")

    def read(self, start: int, count: int) -> Array:
        """`count` complex64 samples. What lies outside the file, or is not finite, reads as 0."""
        samples = np.zeros(count, np.complex64)
        first, end = max(start, 0), min(start + count, self.length)
        if first < end:
            with naming(self.path):
                if self._sigmf is None:
                    found = np.fromfile(self.path, "<c8", end - first, offset=8 * first)
                else:
                    found = self._sigmf.read_samples(first, end - first)
            samples[first - start : end - start] = np.where(np.isfinite(found), found, 0)
        return samples

    def _open_sigmf(self, meta: Path) -> None:
        library = _sigmf()
        document = parse_json(read_bytes(meta))
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise InputError("is not SigMF metadata: it has no 'global' object")
        fields, captures = document["global"], document.get("captures") or [{}]
        datatype = fields.get("core:datatype")
        if not isinstance(datatype, str) or not datatype.startswith("c"):
            raise InputError(f"core:datatype must be a complex type, not {checks.shown(datatype)}")
        if fields.get("core:num_channels", 1) != 1:
            raise InputError("core:num_channels must be 1: give each stream a file of its own")
        data = meta.parent / str(fields.get("core:dataset") or meta.with_suffix(_DATA).name)
        if not data.is_file():
            raise InputError(f"its data file {data} is missing")
        self._read_fields(fields, checks.instance("captures", captures, list)[0])
        try:
            size = library.dtype_info(datatype)["sample_size"]
            header = captures[0].get("core:header_bytes", 0)
            stored = data.stat().st_size - header - fields.get("core:trailing_bytes", 0)
            # A recording that was cut short may end inside a sample, or before an annotation.
            self.length = max(stored // size, 0)
            self._sigmf = library.SigMFFile({"global": fields, "captures": [], "annotations": []})
            if self.length:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    self._sigmf.set_data_file(
                        data, skip_checksum=True, offset=header, size_bytes=self.length * size
                    )
        except Exception as error:  # The library raises many kinds on odd metadata.
            raise InputError(f"cannot be read as SigMF: {error}") from None

    def _read_fields(self, fields: dict[str, Any], capture: Any) -> None:
        if "core:sample_rate" in fields:
            rate = checks.positive("core:sample_rate", fields["core:sample_rate"])
            if self.sample_rate not in (None, rate):
                raise InputError(f"its sample rate is {rate:g}, but --rate is {self.sample_rate:g}")
            self.sample_rate = rate
        frequency = checks.instance("a capture", capture, dict).get("core:frequency", 0)
        self.carrier = max(checks.real("core:frequency", frequency), 0) or None
        if "amfisac:format_version" in fields:
            check_version(fields["amfisac:format_version"], VERSION)
            self.waveform = waveform_from_json(fields.get("amfisac:waveform"))
            self.role = fields.get("amfisac:role")
            if "amfisac:frame" in fields:
                with naming("amfisac:frame"):
                    frame = Table(fields["amfisac:frame"], ["cp", "slots"])
                    self.frame = Frame(self.waveform, frame["cp"], frame["slots"])
