from amfisac.files.access import PathLike
from amfisac.files.detections import COLUMNS

from ._csv_sink import CsvSink


class detection_sink(CsvSink):
    """Writes the messages on "detections" to a CSV file, which it replaces at the start.

    Each row is written whole as it arrives, so the file can be read at any time.

    Args:
        path: The CSV file.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__(path, "detections", COLUMNS)
