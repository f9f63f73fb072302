"""Messages to rows of a CSV file."""

import os
from collections.abc import Sequence
from typing import Any, BinaryIO

from amfisac import InputError
from amfisac.files.access import PathLike, as_path, naming, write_text
from amfisac.files.detections import csv_header, csv_row

from ._block import Block, message_handler
from ._messages import from_dictionary


class CsvSink(Block):
    """Replaces the file once the flowgraph has started, and writes each row whole as it arrives."""

    def __init__(self, path: PathLike, port: str, columns: Sequence[str]) -> None:
        super().__init__([], [], 1)
        self._path, self._port, self._columns = as_path(path).resolve(), port, columns
        self._file: BinaryIO | None = None
        if not self._path.exists():
            write_text(path, csv_header(columns))
        elif not self._path.is_file() or not os.access(self._path, os.W_OK):
            raise InputError(f"{path}: is not a regular file that can be written")
        self.listen(port, self._on_message)

    def opening(self) -> None:
        if self._file is None:
            write_text(self._path, csv_header(self._columns))
        with naming(self._path):
            self._file = self._path.open("ab", buffering=0)

    def closing(self) -> None:
        if self._file:
            self.drain(self._port, self._on_message)
            self._file.close()

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.stop_flowgraph()

    def _choose_columns(self, columns: Sequence[str]) -> None:
        """They can change only before the first row."""
        assert self._file is not None
        if columns == self._columns:
            return
        if self._file.tell() > len(csv_header(self._columns)):
            raise InputError(f"{self._path} has rows of another kind: give each kind its own sink")
        self._columns = columns
        self._file.truncate(0)
        self._file.write(csv_header(columns).encode())

    def _write(self, values: dict[str, Any]) -> None:
        assert self._file is not None
        row, size = csv_row(values, self._columns).encode(), self._file.tell()
        try:
            while row:
                row = row[self._file.write(row) :]
        except OSError as error:
            self._file.truncate(size)
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    @message_handler
    def _on_message(self, message: Any) -> None:
        if self.error is None:
            self._write(from_dictionary(message))
