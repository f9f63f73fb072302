from typing import Any

from amfisac.files.access import PathLike
from amfisac.files.detections import TRACK_COLUMNS

from ._csv_sink import CsvSink
from ._track_printer import TrackPrinter


class track_sink(CsvSink):
    """Writes the messages on "tracks" to a CSV file, which it replaces at the start.

    Args:
        path: The CSV file.
        verbose: Also print each track when it appears, and then once a second.
    """

    def __init__(self, path: PathLike, verbose: bool = False) -> None:
        super().__init__(path, "tracks", TRACK_COLUMNS)
        self._printer = TrackPrinter() if verbose else None

    def _write(self, values: dict[str, Any]) -> None:
        super()._write(values)
        if self._printer:
            self._printer.add(values)
