import functools
from collections.abc import Sequence
from typing import Any

import pmt

from amfisac import Fusion, Station, TrackerSettings
from amfisac.sensing.tracks.fusion.fusion import DEFAULT_LATENCY, FusedTrack
from amfisac.settings import documents

from . import _messages
from ._block import Block, message_handler
from ._status import StatusPort

_TRACKS = pmt.intern("tracks")


@documents(TrackerSettings)
class fusion(Block):
    """From several receivers' "detections" to one set of "tracks" in x and y.

    The inputs are "detections0", "detections1" and so on, one for each station. With one station
    it is "detections". A station that is late or silent is waited for by `latency` and two maps.
    "status" says why places are missing.

    Args:
        stations: A `Station` for each receiver, or those of `load_site`.
        latency: How long a station's detections are waited for, in seconds of the others' maps.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        *,
        latency: float = DEFAULT_LATENCY,
        acceleration: float = TrackerSettings.acceleration,
        confirm_hits: int = TrackerSettings.confirm_hits,
        confirm_maps: int = TrackerSettings.confirm_maps,
        coast: float = TrackerSettings.coast,
        limb_speed: float = TrackerSettings.limb_speed,
    ) -> None:
        self._fusion = Fusion(stations, TrackerSettings.pick(locals()), latency)
        super().__init__([], [], 1)
        count = len(self._fusion.stations)
        # GRC numbers a port only where there are several.
        self._ports = [f"detections{k}" for k in range(count)] if count > 1 else ["detections"]
        for station, port in enumerate(self._ports):
            # GNU Radio calls a handler by its name.
            handler = functools.partial(self._on_detection, station)
            handler.__name__ = f"_on_{port}"  # type: ignore[attr-defined]
            setattr(self, f"_on_{port}", handler)
            self.listen(port, handler)
        self.message_port_register_out(_TRACKS)
        self._status = StatusPort(self)

    @property
    def warnings(self) -> list[str]:
        """What has kept detections from giving places so far."""
        with self.busy:
            return self._fusion.warnings

    def opening(self) -> None:
        self._status.forget_state()

    def closing(self) -> None:
        self._take_waiting()
        with self.busy:
            self._publish(self._fusion.flush())

    def _on_detection(self, station: int, message: Any) -> None:
        self._take((station, message))
        self._take_waiting()

    def _take_waiting(self) -> None:
        """In turns. The scheduler would empty one port first, and make the others seem late."""
        while True:
            ports = enumerate(map(pmt.intern, self._ports))
            waiting = [(station, port) for station, port in ports if not self.empty_p(port)]
            if not waiting:
                return
            station, port = min(waiting, key=lambda each: self._fusion.newest_time(each[0]))
            self._take((station, self.delete_head_nowait(port)))

    @message_handler
    def _take(self, numbered: tuple[int, Any]) -> None:
        station, message = numbered
        self._publish(self._fusion(station, [_messages.detection_from_pmt(message)]))

    def _publish(self, tracks: list[FusedTrack]) -> None:
        for track in tracks:
            self.message_port_pub(_TRACKS, _messages.to_dictionary(vars(track)))
        report = self._fusion.report
        troubles = report.present_warnings()
        for cause, text in troubles.items():
            self._status.warn(cause, text)
        if self._status.is_due((*troubles, report.unplaced)):
            warning = " ".join(filter(None, [*troubles.values(), report.unplaced]))
            values = {"tracks": self._fusion.count, "time_s": report.time}
            self._status.publish(values | {"warning": warning or None})
