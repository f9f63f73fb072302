"""Tracks as lines on the terminal."""

import time
from typing import Any

from amfisac.sensing.tracks.tracker import in_words

from ._block import Block, message_handler
from ._messages import from_dictionary

_REPEAT_SECONDS = 1.0


class TrackPrinter:
    """Prints each track when it appears, and then once a second."""

    def __init__(self) -> None:
        self._printed: dict[int, float] = {}

    def add(self, track: dict[str, Any]) -> None:
        now = track.get("time_s", time.monotonic())
        recent = self._printed.items()
        self._printed = {key: at for key, at in recent if 0 <= now - at < _REPEAT_SECONDS}
        if track["track"] not in self._printed:
            self._printed[track["track"]] = now
            print(in_words(track), flush=True)


class _track_printer(Block):
    """Prints the messages on "tracks", and writes no file."""

    def __init__(self) -> None:
        super().__init__([], [], 1)
        self._printer = TrackPrinter()
        self.listen("tracks", self._on_track)

    @message_handler
    def _on_track(self, message: Any) -> None:
        self._printer.add(from_dictionary(message))
