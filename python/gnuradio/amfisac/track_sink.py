import time
from typing import Any

from amfisac.files.access import PathLike
from amfisac.files.detections import TRACK_COLUMNS
from amfisac.sensing.tracks.tracker import in_words

from ._csv_sink import CsvSink

_REPEAT_SECONDS = 1.0


class track_sink(CsvSink):
    """Writes the messages on "tracks" to a CSV file, which it replaces at the start.

    Args:
        path: The CSV file.
        verbose: Also print each track when it appears, and then once a second.
    """

    def __init__(self, path: PathLike, verbose: bool = False) -> None:
        super().__init__(path, "tracks", TRACK_COLUMNS)
        self._verbose = bool(verbose)
        self._printed: dict[int, float] = {}

    def _write(self, values: dict[str, Any]) -> None:
        super()._write(values)
        if self._verbose:
            now = values.get("time_s", time.monotonic())
            recent = self._printed.items()
            self._printed = {key: at for key, at in recent if 0 <= now - at < _REPEAT_SECONDS}
            if values["track"] not in self._printed:
                self._printed[values["track"]] = now
                print(in_words(values), flush=True)
