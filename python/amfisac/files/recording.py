"""Recordings: written as SigMF, and read a stretch at a time from any file of samples."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import checks
from ..array.geometry import AntennaArray
from ..checks import Array, InputError
from ..runtime import MissingDependency
from ..signal.frame import Frame
from ..signal.waveform import Waveform
from .access import PathLike, as_path, naming, write_text
from .receiver_settings import checked_settings, recorded_array
from .records import waveform_from_json
from .samples import spatial
from .samples.channel import FileChannel, read_channels
from .samples.reader import Request, channels_of, open_stored
from .samples.sigmf_file import DATA, META
from .samples.stored import Choice, Stored, is_same_rate
from .table import Table, check_version

VERSION = 2
# Without an array and these, a recording is written as version 1, which older releases read.
_SETTINGS_OF_VERSION_2 = {"receiver_position", "transmitter_position"}
# A smaller retune changes no speed by much, and recorders that follow a drift make many.
_SAME_CARRIER = 1e-3
_Tunings = list[tuple[int, float | None]]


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
        array: The antennas of the role "rx", whose samples then take turns in the file. One among
            the settings stands in for it.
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
        array: AntennaArray | None = None,
    ) -> None:
        self._meta, self._data = Path(stem + META).resolve(), Path(stem + DATA).resolve()
        advice = ", or delete it" if overwrite is None else ", or set overwrite"
        for path in (self._meta, self._data):
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists: choose another path{advice}")
        waveform = layout.waveform if isinstance(layout, Frame) else layout
        array = recorded_array(array, settings) if role == "rx" else None
        self._antennas = len(array) if array else 1
        if settings is not None:
            with naming("settings"):
                checks.instance("settings", settings, dict)
                settings = checked_settings({k: v for k, v in settings.items() if k != "array"})
        version = VERSION if array or _SETTINGS_OF_VERSION_2 & set(settings or ()) else 1
        extensions = [{"name": "amfisac", "version": f"{version}.0.0", "optional": True}]
        fields = {
            "core:datatype": "cf32_le",
            "core:sample_rate": sample_rate,
            "core:recorder": "gr-amfisac",
            "core:extensions": extensions + [spatial.EXTENSION] * bool(array),
            "amfisac:format_version": version,
            "amfisac:role": role,
            "amfisac:waveform": asdict(waveform),
        }
        if isinstance(layout, Frame):
            fields["amfisac:frame"] = {"cp": layout.cp, "slots": layout.slots}
        if settings is not None:
            fields["amfisac:settings"] = settings
        self._capture: dict[str, Any] = {} if carrier is None else {"core:frequency": carrier}
        if array:
            fields |= spatial.global_fields(array)
            self._capture |= spatial.capture_fields(array)
        self._description = _sigmf().SigMFFile(global_info=fields)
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
        """Append samples, and hand them to the operating system.

        Those of several antennas are (samples, antennas) or (slots, antennas, n).
        """
        assert self._file is not None
        if self._antennas > 1:
            if np.shape(samples)[1:2] != (self._antennas,) or np.ndim(samples) > 3:
                raise InputError(
                    f"samples must have shape (samples, {self._antennas}) or "
                    f"(slots, {self._antennas}, n), not {np.shape(samples)}"
                )
            samples = np.moveaxis(samples, 1, -1)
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
    """Complex samples on disk, in any format that `files.samples` reads: a channel, or an array.

    Args:
        sample_rate: Needed where the file does not give it.
        format, channels: Of a file of bare samples.
        channel: An index, or the name of a variable, a column or a recording in an archive.
            NAME:INDEX is a channel of that. Without one, a file that describes its array
            gives all of its antennas.
        likely_rate: For a file that gives none, if `sample_rate` is None too.
        flag: The command's flag for this file, for the errors.

    Attributes:
        waveform, frame, role, settings: What our recorder noted, or None.
        array: What the files say of these antennas, where there are several, or None.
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
        self.array: AntennaArray | None = None
        self.settings: dict[str, Any] | None = None
        name, colon, number = str(channel).rpartition(":")
        channel, row = (name, int(number)) if colon and number.isdecimal() else (channel, channel)
        options = f"{flag}-channel", f"{flag}-format"
        request = Request(channel, format, channels or 1, *options, takes_array=True)
        with naming(self.path):
            stored = open_stored(self.path, request)
            self._hold(stored, request, row, given, likely_rate)
            self._read_fields(stored.fields)
        if not self.sample_rate:
            raise NoSampleRate(f"{self.path}: does not give its sample rate: give it with --rate")
        for member, further in stored.further.items():
            part = copy.copy(self)
            part.label = f"its recording {checks.shown(member)}"
            with naming(self.path):
                part._hold(further, replace(request, choice=member), None, given, self.sample_rate)
            self._append(part)
        self._describe_array()

    @classmethod
    def joined(cls, recordings: Sequence["Recording"]) -> "Recording":
        """One with the antennas of all these in turn, and otherwise as the first."""
        if not recordings:
            raise InputError("there is no recording to join")
        whole = copy.copy(recordings[0])
        for each in recordings[1:]:
            whole._append(each)
        if len(recordings) > 1:
            whole.label = f"{whole.label.rstrip(',')}, with {len(recordings) - 1} more,"
        whole._describe_array()
        return whole

    @property
    def antennas(self) -> int:
        """How many channels `read` gives."""
        return len(self._channels)

    @property
    def carrier(self) -> float | None:
        """At its start, in Hz."""
        return self.tunings[0][1]

    def antenna(self, index: int) -> "Recording":
        """One of its antennas alone, from 0 on."""
        channel = self._channels[checks.integer("index", index, 0, self.antennas - 1)]
        alone = copy.copy(self)
        alone._channels = [channel]
        alone.path = channel.path
        alone.label = channel.label
        alone.array = None
        return alone

    def read(self, start: int, count: int) -> Array:
        """`count` complex64 samples: (count,), or (count, antennas) where there are several.

        What lies outside the file, or is not finite, reads as 0.
        """
        samples = np.zeros((self.antennas, count), np.complex64)
        first, end = max(start, 0), min(start + count, self.length)
        while first < min(end, max(start, 0) + self._lap):
            within = first % self._lap
            size = min(end - first, self._lap - within)
            place = first - start
            read_channels(self._channels, self._first + within, samples[:, place : place + size])
            first += size
        for row in samples if first < end else ():
            rest = row[first - start : end - start]
            rest[:] = np.resize(row[first - start - self._lap :][: self._lap], len(rest))
        if not np.isfinite(samples.view(np.float32)).all():
            samples[~np.isfinite(samples)] = 0
        return samples[0] if self.antennas == 1 else samples.T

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

    def _hold(
        self,
        stored: Stored,
        request: Request,
        row: Choice,
        rate: float | None,
        likely: float | None,
    ) -> None:
        """Stand for this row of a file, or for all that are its array's."""
        rows = channels_of(stored, request)
        is_whole = stored.elements is not None and not isinstance(row, int)
        numbers = range(rows.count) if is_whole else [_row(rows.count, row, request)]
        name = request.choice if isinstance(request.choice, str) else None
        source = self.path.resolve(), name, request.format, rows.count
        self._channels = [
            FileChannel(
                self.path,
                source,
                rows,
                number,
                stored.elements[number] if stored.elements else spatial.Element(),
                f"{self.label}, channel {number}," if len(numbers) > 1 else self.label,
            )
            for number in numbers
        ]
        self.sample_rate = stored.sample_rate or rate or likely or 0.0
        if rate and not is_same_rate(self.sample_rate, rate):
            raise InputError(f"its sample rate is {self.sample_rate:.9g}, but --rate is {rate:.9g}")
        self._first = 0
        self.length = self._lap = rows.length
        self.tunings = _tunings(stored.carriers, self.length)
        self.likely_channels = stored.likely_channels
        self.warnings = [f"{self.path}: {warning}" for warning in stored.warnings]

    def _append(self, other: "Recording") -> None:
        """Take another's antennas after its own. It changes no list that a copy shares."""
        if not is_same_rate(self.sample_rate, other.sample_rate):
            raise InputError(
                f"the antennas must share a sample rate, but {self.label} has "
                f"{self.sample_rate:.9g} and {other.label} has {other.sample_rate:.9g}"
            )
        own = {(each.source, each.row) for each in self._channels}
        if twice := [each for each in other._channels if (each.source, each.row) in own]:
            raise InputError(f"{twice[0].label} is given for two antennas")
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))
        if other.length != self.length:
            self.warnings.append(
                f"the antennas' lengths differ: {self.label} has {self.length} samples and "
                f"{other.label} has {other.length}. They are taken to start together, and only "
                "the shorter length is used"
            )
        self.length = min(self.length, other.length)
        self._lap = min(self._lap, other._lap)
        ours, theirs = (_tunings(each.tunings, self.length) for each in (self, other))
        if self.carrier and other.carrier and not _are_same_tunings(ours, theirs):
            raise InputError(
                f"the antennas must share a carrier, but {self.label} is at {_told(ours)} and "
                f"{other.label} is at {_told(theirs)}"
            )
        self.tunings = ours if self.carrier else theirs
        self._channels = self._channels + other._channels

    def _describe_array(self) -> None:
        self.array = None
        try:
            if self.antennas > 1:
                self.array = spatial.array_of([each.element for each in self._channels])
        except InputError as error:
            self.warnings = [*self.warnings, f"{self.path}: its array is not used: {error}"]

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


def _are_same_tunings(first: _Tunings, second: _Tunings) -> bool:
    return len(first) == len(second) and all(
        start == other_start and _is_same_carrier(carrier or 0, other or 0)
        for (start, carrier), (other_start, other) in zip(first, second, strict=True)
    )


def _told(tunings: _Tunings) -> str:
    words = (f"{hz:.9g} Hz" + f" from sample {start}" * bool(start) for start, hz in tunings)
    return checks.listed(words, ", then ")


def _tunings(carriers: _Tunings, length: int) -> _Tunings:
    """Only those that change a speed. A capture without a frequency keeps the one before."""
    tunings: _Tunings = []
    for start, carrier in carriers:
        if carrier and carrier > 0 and start < length:
            if tunings and tunings[-1][0] == start:
                tunings.pop()
            if not tunings or not _is_same_carrier(carrier, tunings[-1][1] or 0):
                tunings.append((start if tunings else 0, carrier))
    return tunings or [(0, None)]
