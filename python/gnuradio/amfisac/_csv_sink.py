"""Messages to rows of a CSV file."""

from collections.abc import Sequence
from typing import Any

from amfisac.files.access import PathLike, as_path, naming, write_text
from amfisac.files.detections import csv_header, csv_row

from ._block import Block, message_handler
from ._messages import from_dictionary


class CsvSink(Block):
    """Replaces the file, and writes each row whole as it arrives, so it can be read at any time."""

    def __init__(self, path: PathLike, port: str, columns: Sequence[str]) -> None:
        super().__init__([], [], 1)
        write_text(path, csv_header(columns))
        self._path, self._port, self._columns = as_path(path).resolve(), port, columns
        self.listen(port, self._on_message)

    def opening(self) -> None:
        with naming(self._path):
            self._file = self._path.open("ab", buffering=0)

    def closing(self) -> None:
        self.drain(self._port, self._on_message)
        self._file.close()

    def _write(self, values: dict[str, Any]) -> None:
        self._file.write(csv_row(values, self._columns).encode())

    @message_handler
    def _on_message(self, message: Any) -> None:
        self._write(from_dictionary(message))
