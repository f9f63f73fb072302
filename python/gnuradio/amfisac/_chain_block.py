"""The block that runs the core's sensing chain."""

import time

import numpy as np
import pmt

from amfisac import ClutterModel, SensingChain
from amfisac.checks import Array
from amfisac.files.access import PathLike

from . import _messages
from ._block import LARGE_BATCH, QueueingBlock, items
from ._status import StatusPort
from .clutter_controls import ClutterControls
from .detector_controls import DetectorControls

_MAPS = pmt.intern("maps")
# A display gets no more maps than it can draw, and they take at most a tenth of the time.
_DISPLAY_SECONDS, _DISPLAY_SHARE = 0.06, 0.1


class _sensing_receiver(ClutterControls, DetectorControls, QueueingBlock):
    def __init__(
        self,
        chain: SensingChain,
        model: ClutterModel | PathLike | None,
        save_path: PathLike | None,
        map_output: bool,
    ) -> None:
        self._chain, layout = chain, chain.layout
        outputs = [(np.complex64, layout.cells)] * map_output
        reads = items(LARGE_BATCH, layout.n)
        super().__init__(
            [(np.complex64, layout.n)] * 2, outputs, reads, items(reads, layout.hop_slots)
        )
        self._control(chain.clutter, layout.n, model, save_path)
        self._watch(chain.detector)
        self.axes = layout.axes
        self.delay_axis, self.doppler_axis = layout.delay_axis, layout.doppler_axis
        self._map_tags = _messages.MapTags(layout) if map_output else None
        self._counter = _messages.SlotCounter(self)
        self._next_display, self._next_slot, self._port = 0.0, 0, StatusPort(self)
        self.message_port_register_out(_MAPS)
        for shortfall in layout.shortfalls():
            self.log_warning(shortfall)

    def opening(self) -> None:
        self._port.forget_state()
        if self._map_tags:
            self._map_tags.repeat()

    def take(self, inputs: list[Array]) -> None:
        count, hop = self.paced(min(map(len, inputs))), self._chain.layout.hop_slots
        if count > hop:
            count -= (self._next_slot + count) % hop  # Whole maps need no copy.
        for rows, first_slot, tags in self._counter.runs(count):
            self._next_slot = first_slot + rows.stop - rows.start
            if self._map_tags:
                self._map_tags.carry(tags)
            for sensed in self._chain.process(inputs[0][rows], inputs[1][rows], first_slot):
                self._publish(sensed.detections)
                self._display(sensed.maps[-1])
                if self._map_tags:
                    maps = sensed.maps.reshape(len(sensed.maps), -1)
                    self.emit(0, maps, self._map_tags.take(sensed.slots))
        self.consume_each(count)
        self._publish_model()
        self._report()

    def _display(self, cells: Array) -> None:
        start = time.monotonic()
        if start >= self._next_display and not pmt.is_null(self.message_subscribers(_MAPS)):
            self.message_port_pub(_MAPS, _messages.map_to_pmt(cells, self._chain.layout))
            pause = max(_DISPLAY_SECONDS, (time.monotonic() - start) / _DISPLAY_SHARE)
            self._next_display = start + pause

    def _report(self) -> None:
        clutter = self._chain.clutter
        if self._port.is_due((clutter.training, clutter.warning)):
            self._port.publish(vars(self._chain.status))
