import math
from collections.abc import Sequence
from typing import Any

import pmt

from amfisac import (
    AntennaArray,
    Frame,
    InputError,
    MapLayout,
    MapSettings,
    Tracker,
    TrackerSettings,
    Waveform,
)
from amfisac.sensing.detection import Detection
from amfisac.settings import documents

from . import _messages
from ._block import Block, message_handler, slot_port

_PORT = pmt.intern("tracks")
# So many gaps between maps show their length, even where most maps are empty.
_TELLING_GAPS = 16


@documents(MapSettings, TrackerSettings)
class tracker(Block):
    """From the messages of a separate `detector` to "tracks". The receivers have their own.

    A map's tracks come once a detection of a later map shows that it is complete. Give it the
    slots and the axes of the detector's maps. With the detector's `in_place` it gets the doubtful
    peaks too, as a receiver's own tracker does. Calibrated azimuths keep movers apart, and with
    `array` and `sample_rate` they give places.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
    """

    def __init__(
        self,
        waveform: Waveform,
        slots: int = MapSettings.slots,
        *,
        sample_rate: float | None = None,
        carrier: float | None = None,
        slot_rate: float | None = None,
        geometry: str = MapSettings.geometry,
        frame: Frame | None = None,
        cp: int = MapSettings.cp,
        acceleration: float = TrackerSettings.acceleration,
        confirm_hits: int = TrackerSettings.confirm_hits,
        confirm_maps: int = TrackerSettings.confirm_maps,
        coast: float = TrackerSettings.coast,
        limb_speed: float = TrackerSettings.limb_speed,
        array: AntennaArray | None = None,
        receiver_position: Sequence[float] | None = None,
        transmitter_position: Sequence[float] | None = None,
    ) -> None:
        arguments = locals()
        maps = MapSettings.pick(arguments)
        layout = MapLayout.plan(slot_port(waveform)[1], maps)
        super().__init__([], [], 1)
        settings = TrackerSettings.pick(arguments)
        self._tracker = Tracker(layout, settings, station=maps.station, array=maps.array)
        self._hop = layout.slots
        self._spacing = self._gaps = 0
        self._waiting: list[Detection] = []
        self.listen("detections", self._on_detection)
        self.message_port_register_out(_PORT)

    def closing(self) -> None:
        self.drain("detections", self._on_detection)
        if self._waiting:
            self._finish_map(None)

    @message_handler
    def _on_detection(self, message: Any) -> None:
        detection = _messages.detection_from_pmt(message)
        if detection.doppler_cycles is None:
            raise InputError("a tracker needs detections in maps, which have a Doppler")
        if self._waiting and detection.slot != self._waiting[0].slot:
            self._finish_map(detection.slot)
        self._waiting.append(detection)

    def _finish_map(self, next_slot: int | None) -> None:
        """Track the waiting map, and coast through the empty ones before the next."""
        detections, self._waiting = self._waiting, []
        first = detections[0].slot
        self._check_spacing((next_slot or first) - first)
        for slot in range(first, max(next_slot or 0, first + 1), self._hop):
            tracks, detections = self._tracker(slot, detections), []
            for track in tracks:
                self.message_port_pub(_PORT, _messages.to_dictionary(track.known()))
            if not tracks:
                break

    def _check_spacing(self, gap: int) -> None:
        self._spacing, self._gaps = math.gcd(self._spacing, gap), self._gaps + 1
        if self._gaps == _TELLING_GAPS and self._spacing != self._hop:
            self.log_warning(
                f"slots is {self._hop}, but the detections' maps lie {self._spacing} slots apart: "
                "give it the detector's slots"
            )
