"""The block that runs the core's sensing chain."""

import math
import time

import numpy as np
import pmt

from amfisac import ClutterModel, Scene, SensingChain
from amfisac.checks import Array
from amfisac.files.access import PathLike
from amfisac.radio.antennas import batch_of_each
from amfisac.sensing.chain import Sensed
from amfisac.sensing.clutter.standing import StandingProfile
from amfisac.sensing.order_check import OrderCheck

from . import _messages
from ._block import LARGE_BATCH, QueueingBlock, between_batches, items
from ._snapshot import Snapshot
from ._status import StatusPort
from .calibration_controls import CalibrationControls
from .clutter_controls import ClutterControls
from .detector_controls import DetectorControls

_MAPS, _TRACKS = pmt.intern("maps"), pmt.intern("tracks")
# A display gets no more maps than it can draw, and they take at most a tenth of the time.
_DISPLAY_SECONDS, _DISPLAY_SHARE = 0.06, 0.1


class _sensing_receiver(ClutterControls, DetectorControls, CalibrationControls, QueueingBlock):
    def __init__(
        self,
        chain: SensingChain,
        model: ClutterModel | PathLike | None,
        save_path: PathLike | None,
        map_output: bool,
        are_spectra: bool,
    ) -> None:
        self._chain, self._are_spectra, layout = chain, are_spectra, chain.layout
        outputs = [(np.complex64, layout.cells)] * map_output
        reads = items(LARGE_BATCH, layout.n)
        super().__init__(
            [(np.complex64, layout.n)] * (1 + chain.antennas),
            outputs,
            reads,
            items(reads, layout.hop_slots),
        )
        # The buffers hold two batches.
        self._batch = items(batch_of_each(2 * LARGE_BATCH, chain.antennas), layout.n)
        self._control(chain.clutter, chain.waveform, model, save_path)
        self._watch(chain.detector)
        self._offer_calibration(chain)
        self.axes = layout.axes
        self.delay_axis, self.doppler_axis = layout.delay_axis, layout.doppler_axis
        self._map_tags = _messages.MapTags(layout) if map_output else None
        self._standing = StandingProfile(layout.n, layout.slots, are_spectra)
        # Only where the user wires y and x.
        self.order_check: OrderCheck | None = None
        self._counter = _messages.SlotCounter(self)
        self._next_display, self._next_slot, self._port = 0.0, 0, StatusPort(self)
        self.message_port_register_out(_MAPS)
        self._throttled.append(_TRACKS)
        self.message_port_register_out(_TRACKS)
        self.warn_once(*chain.shortfalls)

    @between_batches
    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on."""
        self._chain.set_scene(scene)
        self._warn_of_scene()
        self.warn_once(*self._chain.shortfalls)

    def opening(self) -> None:
        self._port.forget_state()
        if self._map_tags:
            self._map_tags.repeat()

    def closing(self) -> None:
        super().closing()
        self._count_for_calibration(math.inf)

    def take(self, inputs: list[Array]) -> None:
        hop = self._chain.layout.hop_slots
        count = self.paced(self._within_calibration(min(*map(len, inputs), self._batch)))
        if count > hop:
            count -= (self._next_slot + count) % hop  # Whole maps need no copy.
        lost = 0
        for rows, first_slot, tags in self._counter.runs(count):
            if _messages.SLOT in tags:  # Only a synchroniser numbers its slots.
                self._chain.expect_radio()
                lost += max(first_slot - self._next_slot, 0) if self._next_slot else 0
            self._next_slot = first_slot + rows.stop - rows.start
            if self._map_tags:
                self._map_tags.carry(tags)
            y, x = inputs[0][rows], inputs[1][rows]
            if self.order_check:
                self.warn_once(self.order_check.warning(y, x))
            if self.is_heard(_MAPS):
                self._standing.add(y, x)
            if further := inputs[2:]:
                y = np.array([y, *(each[rows] for each in further)]).swapaxes(0, 1)
            for sensed in self._chain.process(y, x, first_slot, are_spectra=self._are_spectra):
                self._publish(sensed.detections)
                for track in sensed.tracks if self.is_heard(_TRACKS) else ():
                    self.message_port_pub(_TRACKS, _messages.to_dictionary(track.known()))
                self._display(sensed)
                if self._map_tags:
                    maps = sensed.maps.reshape(len(sensed.maps), -1)
                    self.emit(0, maps, self._map_tags.take(sensed.slots))
        self.consume_each(count)
        self._count_for_calibration(count + lost)
        self._publish_model()
        self._report()

    def _display(self, sensed: Sensed) -> None:
        start, layout = time.monotonic(), self._chain.layout
        if start >= self._next_display and self.is_heard(_MAPS):
            standing = self._standing.power(sensed.noise_power)[layout.gate[1]]
            snapshot = Snapshot.of_last_map(sensed, self._chain, standing)
            self.message_port_pub(_MAPS, snapshot.to_pmt())
            pause = max(_DISPLAY_SECONDS, (time.monotonic() - start) / _DISPLAY_SHARE)
            self._next_display = start + pause

    def _report(self) -> None:
        chain = self._chain
        self.warn_once(*chain.antenna_warnings)
        state = chain.clutter.training, chain.clutter.warning, chain.calibration_note
        if self._port.is_due((*state, *chain.antenna_warnings)):
            self._port.publish(vars(chain.status))
