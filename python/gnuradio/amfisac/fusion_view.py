from collections.abc import Sequence
from typing import Any

from amfisac import Station, World, checks
from amfisac.sensing.tracks.fusion.fusion import checked_stations

from . import _messages
from ._block import Block, message_handler
from ._fusion_state import FusionState


class fusion_view(Block):
    """A Qt view from above of a `fusion`: its stations, its tracks, and why places are missing.

    Connect the fusion's "tracks" and "status" to the inputs of those names.

    Args:
        stations: The fusion's list of `Station`.
        trail_seconds: How far back a track's trail goes.
        world: The `World` that is simulated, whose truth it then shows, or None.

    Attributes:
        widget: The QWidget to put in a window.
    """

    def __init__(
        self, stations: Sequence[Station], trail_seconds: float = 20.0, world: World | None = None
    ) -> None:
        from ._fusion_widget import FusionWidget  # Qt is needed only with a window.

        super().__init__([], [], 1)
        self._state = FusionState(checks.positive("trail_seconds", trail_seconds))
        self.listen("tracks", self._on_track)
        self.listen("status", self._on_status)
        if world is not None:
            checks.instance("world", world, World)
        self.widget = FusionWidget(self._state, checked_stations(stations), world)

    def opening(self) -> None:
        self._state.arrivals.has_ended = False

    def closing(self) -> None:
        self.drain("tracks", self._on_track)
        self.drain("status", self._on_status)
        self._state.arrivals.has_ended = True

    @message_handler
    def _on_track(self, message: Any) -> None:
        self._state.add_track(_messages.from_dictionary(message))

    @message_handler
    def _on_status(self, message: Any) -> None:
        self._state.add_status(_messages.from_dictionary(message))
