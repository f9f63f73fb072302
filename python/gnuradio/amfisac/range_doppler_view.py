import time
from collections import deque
from typing import Any

import numpy as np

from amfisac import MapLayout, MapSettings, Waveform, checks
from amfisac.checks import Array
from amfisac.numerics import dsp

from . import _messages
from ._block import Block, message_handler, slot_port
from ._freshness import Arrivals
from ._snapshot import Snapshot

_SHOWN_SECONDS = 0.4
_MOST_SHOWN = 12


class range_doppler_view(Block):
    """A Qt view of the latest map, with the detections that arrive on "detections".

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        slots: Slots in each map on the stream input.
        max_db: The top of the colour scale. The noise lies at 0 dB.
        map_input: Whether whole maps of `slots` rows come on a stream. Without, they come from
            a `sensing_receiver` on the message input "maps", in whatever size its gate has.

    Attributes:
        widget: The QWidget to put in a window.
    """

    def __init__(
        self,
        waveform: Waveform,
        slots: int = MapSettings.slots,
        max_db: float = 35.0,
        *,
        map_input: bool = True,
    ) -> None:
        from ._map_widget import MapWidget  # Qt is needed only by flowgraphs with a window.

        _, n = slot_port(waveform)
        self._layout = MapLayout.plan(n, MapSettings(slots) if map_input else MapSettings(2))
        super().__init__([(np.complex64, self._layout.cells)] * bool(map_input), [], 1)
        self._counter = _messages.SlotCounter(self)
        self._power: Array | None = None
        self._map_time = 0.0
        self._arrivals = Arrivals()
        self._detections: deque[tuple[float, dict[str, float]]] = deque(maxlen=256)
        self.listen("detections", self._on_detection)
        self.listen("maps", self._on_map)
        self.widget = MapWidget(self._latest, self._arrivals, checks.positive("max_db", max_db))

    def opening(self) -> None:
        self._arrivals.has_ended = False

    def closing(self) -> None:
        self._arrivals.has_ended = True

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        layout = self._layout
        for _, _, tags in self._counter.runs(len(inputs[0])):
            if _messages.MAP in tags:
                layout = _messages.layout_from_pmt(tags[_messages.MAP])
        self._show(dsp.power(inputs[0][-1]).reshape(layout.shape), layout)

    def _show(self, power: Array, layout: MapLayout) -> None:
        self._power, self._layout, self._map_time = power, layout, time.monotonic()
        self._arrivals.note(layout)

    @message_handler
    def _on_map(self, message: Any) -> None:
        snapshot = Snapshot.from_pmt(message)
        self._show(snapshot.power, snapshot.layout)

    @message_handler
    def _on_detection(self, message: Any) -> None:
        values = _messages.from_dictionary(message)
        keys = ("slot", "delay_bin", "doppler_cycles", "scnr_db")
        self._detections.append(
            (time.monotonic(), {key: checks.real(key, values[key]) for key in keys})
        )

    def _latest(self) -> tuple[Array | None, MapLayout, list[dict[str, float]]]:
        # Aged against the map and not the clock: on a busy host, maps come in bursts.
        with self.busy:
            power, layout = self._power, self._layout
            fresh = [
                each for when, each in self._detections if self._map_time - when < _SHOWN_SECONDS
            ]
        newest = [each for each in fresh if each["slot"] == fresh[-1]["slot"]]
        return power, layout, sorted(newest, key=lambda each: -each["scnr_db"])[:_MOST_SHOWN]
