"""The site file: several stations and the files of their detections, in TOML."""

from dataclasses import dataclass
from pathlib import Path

from ..array.station import Station
from ..checks import InputError
from ..sensing.detection import Detection
from ..sensing.tracks.fusion.fusion import checked_stations
from .access import PathLike, as_path, named_file, naming
from .detections_reader import read_detections
from .records import field_names
from .table import Table
from .toml_file import read_toml

VERSION = 1


@dataclass(frozen=True)
class Site:
    """The contents of a site file.

    Attributes:
        path: The file.
        stations: A `Station` for each radar.
        files: Each station's detections, or None where it names none.
    """

    path: Path
    stations: tuple[Station, ...]
    files: tuple[Path | None, ...]

    def detections(self) -> list[list[Detection]]:
        """Read each station's, in the order of their times."""
        found = []
        for number, file in enumerate(self.files, 1):
            with naming(self.path), naming(f"[[station]] number {number}"):
                if file is None:
                    raise InputError("key 'detections' is missing")
                if (first := self.files.index(file) + 1) < number:
                    raise InputError(f"{file} is also the detections of station {first}")
                found.append(read_detections(file))
        return found


def load_site(path: PathLike) -> Site:
    """Read a site file. Its `stations` are for a `Fusion`, and `detections()` reads their files.

    Args:
        path: The file. Those that it names are found relative to it.
    """
    with naming(path):
        file = as_path(path)
        top = Table(read_toml(file, VERSION), ["format_version", "station"])
        if not top.entries("station"):
            raise InputError("has no [[station]]")
        stations = []
        files = []
        for number, entry in enumerate(top.entries("station"), 1):
            with naming(f"[[station]] number {number}"):
                table = Table(entry, ["detections", *field_names(Station)])
                name = table.values.pop("detections", None)
                files.append(None if name is None else named_file("detections", name, file.parent))
                stations.append(Station(**table.values | {"position_m": table["position_m"]}))
        return Site(file, checked_stations(stations), tuple(files))
