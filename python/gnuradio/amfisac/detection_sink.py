from typing import Any

import pmt

from amfisac.files.access import PathLike, as_path, naming, write_text
from amfisac.files.detections import HEADER, csv_row

from ._block import Block, message_handler
from ._messages import from_dictionary


class detection_sink(Block):
    """Writes the messages on "detections" to a CSV file, which it replaces.

    Each row is written whole as it arrives, so the file can be read at any time.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__([], [], 1)
        write_text(path, HEADER)
        self._path = as_path(path).resolve()
        self.listen("detections", self._on_detection)

    def opening(self) -> None:
        with naming(self._path):
            self._file = self._path.open("ab", buffering=0)

    def closing(self) -> None:
        # The scheduler can end a block before it has handed over the last messages.
        port = pmt.intern("detections")
        while not self.empty_p(port):
            self._on_detection(self.delete_head_nowait(port))
        self._file.close()

    @message_handler
    def _on_detection(self, message: Any) -> None:
        self._file.write(csv_row(from_dictionary(message)).encode())
