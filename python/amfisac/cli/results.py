"""The files that `process` and `simulate` write."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from ..files.access import replacing
from ..files.detections import COLUMNS, TRACK_COLUMNS, csv_header, csv_row
from ..files.maps_file import MapWriter, map_file
from ..sensing.chain import Sensed
from ..sensing.layout import MapLayout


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


@contextmanager
def optional_map_file(path: Path | None, layout: MapLayout) -> Iterator[MapWriter | None]:
    """As `map_file`, where there is a path."""
    with ExitStack() as stack:
        yield stack.enter_context(map_file(path, layout)) if path else None
