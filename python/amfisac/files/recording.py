"""Recordings: written as SigMF, and read a stretch at a time from any file of samples."""

import copy
import dataclasses
import math
from collections.abc import Mapping
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..runtime import MissingDependency
from ..signal.frame import Frame
from ..signal.waveform import Waveform
from .access import PathLike, as_path, naming, write_text
from .receiver_settings import checked_settings
from .records import waveform_from_json
from .samples.reader import Request, channels_of, open_stored
from .samples.sigmf_file import DATA, META
from .samples.stored import Choice, is_same_rate
from .table import Table, check_version

VERSION = 1
# A smaller retune changes no speed by much, and recorders that follow a drift make many.
_SAME_CARRIER = 1e-3


def _sigmf() -> Any:
    try:
        import sigmf.sigmffile  # Slow to import, and only the recorder needs it.
    except ImportError:
        raise MissingDependency("the recorder needs the sigmf package: pip install sigmf") from None
    return sigmf.sigmffile


class RecordingWriter:
    """Writes the metadata first and no checksum, so that a recording cut short still opens.

    Args:
        overwrite: None where the user has no way to ask for that.
    """

    def __init__(
        self,
        stem: str,
        role: str,
        layout: Frame | Waveform,
        sample_rate: float,
        carrier: float | None,
        overwrite: bool | None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._meta, self._data = Path(stem + META).resolve(), Path(stem + DATA).resolve()
        advice = ", or delete it" if overwrite is None else ", or set overwrite"
        for path in (self._meta, self._data):
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists: choose another path{advice}")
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
        if settings is not None:
            with naming("settings"):
                fields["amfisac:settings"] = checked_settings(settings)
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
            self._file.write(np.ascontiguousarray(samples, "<c8").data)
            self._file.flush()

    def close(self) -> None:
        """Close the data file."""
        if self._file is not None:
            self._file.close()


class NoSampleRate(InputError):
    """Neither a file nor its user has given one."""


class Recording:
    """One channel of complex samples on disk, in any format that `files.samples` reads.

    Args:
        sample_rate: Needed where the file does not give it.
        format, channels: Of a file of bare samples.
        channel: An index, or the name of a variable, a column or a recording in an archive.
            NAME:INDEX is a channel of that.
        likely_rate: For a file that gives none, if `sample_rate` is None too.
        flag: The command's flag for this file, for the errors.

    Attributes:
        waveform, frame, role, settings: What our recorder noted, or None.
        tunings: The first sample and the frequency of each stretch between retunes.
        label: Its flag, its file and any channel, for messages.
        likely_channels: How many bare samples seem to have, if not `channels`.
        warnings: What seems amiss with the file.
    """

    def __init__(
        self,
        path: PathLike,
        sample_rate: float | None = None,
        format: str | None = None,
        channel: Choice = None,
        channels: int | None = None,
        flag: str = "--rx",
        likely_rate: float | None = None,
    ) -> None:
        self.path = as_path(path)
        self.label = f"{flag} {self.path}" + ("" if channel is None else f", channel {channel},")
        given = None if sample_rate is None else checks.positive("--rate", sample_rate)
        self.waveform: Waveform | None = None
        self.frame: Frame | None = None
        self.role: str | None = None
        self.settings: dict[str, Any] | None = None
        name, colon, number = str(channel).rpartition(":")
        channel, row = (name, int(number)) if colon and number.isdecimal() else (channel, channel)
        request = Request(channel, format, channels or 1, f"{flag}-channel", f"{flag}-format")
        with naming(self.path):
            stored = open_stored(self.path, request)
            self._rows = channels_of(stored, request)
            self._row = _row(self._rows.count, row, request)
            rate = stored.sample_rate or given or likely_rate
            if rate and given and not is_same_rate(rate, given):
                raise InputError(f"its sample rate is {rate:.9g}, but --rate is {given:.9g}")
            self._read_fields(stored.fields)
        if not rate:
            raise NoSampleRate(f"{self.path}: does not give its sample rate: give it with --rate")
        self.sample_rate, self.length = rate, self._rows.length
        self._first, self._lap = 0, self.length
        self.tunings = _tunings(stored.carriers, self.length)
        self.likely_channels = stored.likely_channels
        self.warnings = [f"{self.path}: {warning}" for warning in stored.warnings]

    @property
    def carrier(self) -> float | None:
        """At its start, in Hz."""
        return self.tunings[0][1]

    def read(self, start: int, count: int) -> Array:
        """`count` complex64 samples. What lies outside the file, or is not finite, reads as 0."""
        samples = np.zeros(count, np.complex64)
        first, end = max(start, 0), min(start + count, self.length)
        while first < min(end, max(start, 0) + self._lap):
            within = first % self._lap
            size = min(end - first, self._lap - within)
            with naming(self.path), np.errstate(all="ignore"):
                found = self._rows.read(self._row, at := self._first + within, at + size)
                samples[first - start :][:size] = found
            first += size
        if first < end:
            rest = samples[first - start : end - start]
            rest[:] = np.resize(samples[first - start - self._lap :][: self._lap], len(rest))
        if not np.isfinite(samples.view(np.float32)).all():
            samples[~np.isfinite(samples)] = 0
        return samples

    def may_be_tuned_to(self, carrier: float) -> bool:
        """Whether any of its tunings is this one, or it does not say."""
        return any(own is None or _is_same_carrier(own, carrier) for _, own in self.tunings)

    def between_retunes(self) -> list["Recording"]:
        """A recording for each of its tunings."""
        parts, ends = [], [start for start, _ in self.tunings[1:]] + [self.length]
        for (start, carrier), end in zip(self.tunings, ends, strict=True):
            parts.append(part := copy.copy(self))
            part._first, part.tunings = start, [(0, carrier)]
            part.length = part._lap = end - start
        return parts

    def looped(self, laps: int) -> "Recording":
        """As if it were played so many times."""
        twin = copy.copy(self)
        twin.length = laps * self._lap
        return twin

    def _read_fields(self, fields: dict[str, Any]) -> None:
        if "amfisac:format_version" in fields:
            check_version(fields["amfisac:format_version"], VERSION)
            self.waveform = waveform_from_json(fields.get("amfisac:waveform"))
            self.role = fields.get("amfisac:role")
            if "amfisac:frame" in fields:
                with naming("amfisac:frame"):
                    frame = Table(fields["amfisac:frame"], ["cp", "slots"])
                    self.frame = Frame(self.waveform, frame["cp"], frame["slots"])
            if "amfisac:settings" in fields:
                with naming("amfisac:settings"):
                    self.settings = checked_settings(fields["amfisac:settings"])


def _row(count: int, row: Choice, request: Request) -> int:
    if not isinstance(row, int) and count > 1:
        example = f"{request.choice}:0" if request.choice else "0"
        raise InputError(
            f"has {count} channels: pick one, as with {request.choice_option} {example}"
        )
    if isinstance(row, int) and not 0 <= row < count:
        advice = "" if count > 1 else ". If bare samples hold several in turn, give --channels"
        raise InputError(f"has {count} channel(s), from 0 on, and no {row}{advice}")
    return row if isinstance(row, int) else 0


def _is_same_carrier(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_CARRIER)


def _tunings(
    carriers: list[tuple[int, float | None]], length: int
) -> list[tuple[int, float | None]]:
    """Only those that change a speed. A capture without a frequency keeps the one before."""
    tunings: list[tuple[int, float | None]] = []
    for start, carrier in carriers:
        if carrier and carrier > 0 and start < length:
            if tunings and tunings[-1][0] == start:
                tunings.pop()
            if not tunings or not _is_same_carrier(carrier, tunings[-1][1] or 0):
                tunings.append((start if tunings else 0, carrier))
    return tunings or [(0, None)]
