"""The CSV files that `process` and `simulate` write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..files.access import replacing
from ..files.detections import COLUMNS, TRACK_COLUMNS, csv_header, csv_row
from ..sensing.chain import Sensed


@contextmanager
def csv_file(path: Path, header: str) -> Iterator[TextIO]:
    """A file that takes its place once all of it is written."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(header)
        yield file


@contextmanager
def result_files(folder: Path) -> Iterator[Callable[[Sensed], None]]:
    """Yield a function that adds maps to detections.csv and tracks.csv."""
    with (
        csv_file(folder / "detections.csv", csv_header(COLUMNS)) as detections,
        csv_file(folder / "tracks.csv", csv_header(TRACK_COLUMNS)) as tracks,
    ):

        def write(sensed: Sensed) -> None:
            detections.writelines(csv_row(each.known()) for each in sensed.detections)
            tracks.writelines(csv_row(each.known(), TRACK_COLUMNS) for each in sensed.tracks)

        yield write
