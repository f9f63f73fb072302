import time
from collections import deque
from typing import Any

import numpy as np

from amfisac import Axes, Waveform, checks
from amfisac.checks import Array
from amfisac.sensing.doppler import check_map_slots

from . import _messages
from ._block import Block, message_handler, slot_port

_SHOWN_SECONDS = 0.4
_MOST_SHOWN = 12


class range_doppler_view(Block):
    """A Qt view of the latest map, with the detections that arrive on "detections".

    Args:
        max_db: The top of the colour scale. The noise lies at 0 dB.

    Attributes:
        widget: The QWidget to put in a window.
    """

    def __init__(self, waveform: Waveform, slots: int = 64, max_db: float = 35.0) -> None:
        from ._map_widget import MapWidget  # Qt is needed only by flowgraphs with a window.

        _, n = slot_port(waveform)
        self._shape = check_map_slots(n, slots), n
        super().__init__([(np.complex64, n * self._shape[0])], [], 1)
        self._counter = _messages.SlotCounter(self)
        self._map: Array | None = None
        self._map_time = 0.0
        self._axes = Axes(n)
        self._detections: deque[tuple[float, dict[str, float]]] = deque(maxlen=256)
        self.listen("detections", self._on_detection)
        self.widget = MapWidget(self._latest, checks.positive("max_db", max_db))

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        for _, _, tags in self._counter.runs(len(inputs[0])):
            if _messages.MAP in tags:
                _, self._axes = _messages.layout_from_pmt(tags[_messages.MAP])
        self._map = inputs[0][-1].reshape(self._shape).copy()
        self._map_time = time.monotonic()

    @message_handler
    def _on_detection(self, message: Any) -> None:
        values = _messages.from_dictionary(message)
        keys = ("slot", "delay_bin", "doppler_cycles", "scnr_db")
        self._detections.append(
            (time.monotonic(), {key: checks.real(key, values[key]) for key in keys})
        )

    def _latest(self) -> tuple[Array | None, Axes, list[dict[str, float]]]:
        # Aged against the map and not the clock: on a busy host, maps come in bursts.
        with self.busy:
            fresh = [
                each for when, each in self._detections if self._map_time - when < _SHOWN_SECONDS
            ]
        newest = [each for each in fresh if each["slot"] == fresh[-1]["slot"]]
        return (
            self._map,
            self._axes,
            sorted(newest, key=lambda each: -each["scnr_db"])[:_MOST_SHOWN],
        )
