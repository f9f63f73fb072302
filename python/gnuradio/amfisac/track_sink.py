from typing import Any

from amfisac.files.access import PathLike
from amfisac.files.detections import FUSED_COLUMNS, TRACK_COLUMNS

from ._csv_sink import CsvSink
from ._track_printer import TrackPrinter


class track_sink(CsvSink):
    """Writes the messages on "tracks" to a CSV file, which it replaces at the start.

    A `fusion`'s tracks have columns of their own, so they cannot share a file with a receiver's.

    Args:
        path: The CSV file.
        verbose: Also print each track when it appears, and then once a second.
    """

    def __init__(self, path: PathLike, verbose: bool = False) -> None:
        super().__init__(path, "tracks", TRACK_COLUMNS)
        self._printer = TrackPrinter() if verbose else None

    def _write(self, values: dict[str, Any]) -> None:
        self._choose_columns(FUSED_COLUMNS if "stations" in values else TRACK_COLUMNS)
        super()._write(values)
        if self._printer:
            self._printer.add(values)
