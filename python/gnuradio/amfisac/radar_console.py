from typing import Any

import pmt

from amfisac import World, checks
from amfisac.files.access import PathLike, as_path

from . import _messages
from ._block import Block, message_handler
from ._console_state import ConsoleState
from ._snapshot import Snapshot
from .calibration_controls import DEFAULT_SECONDS

_RETRAIN = pmt.intern("retrain")
_CALIBRATE = pmt.intern("calibrate")


class radar_console(Block):
    """A Qt window on a receiver: its map, trails, waterfall, range profile, tracks and state.

    Connect a `sensing_receiver`'s or `radar_receiver`'s "maps" and "status" to the inputs of
    those names, and the output "retrain" back. A demodulator's "quality" is optional.

    With several antennas it also shows a plan view. Connect the output "calibrate" back for a
    Calibrate button.

    Args:
        max_db: The top of the colour scale. The noise lies at 0 dB.
        history_seconds: What the waterfall spans. Trails span a quarter of it.
        world: The `World` that is simulated, whose truth the plan view then shows, or None.
        calibration_azimuth: The direction from which you walk to calibrate, in degrees.
        calibration_seconds: How long that walk lasts.
        calibration_path: The array file to save the calibration in. Without one, it lasts until
            the flowgraph ends.

    Attributes:
        widget: The QWidget to put in a window.
    """

    def __init__(
        self,
        max_db: float = 40.0,
        history_seconds: float = 20.0,
        world: World | None = None,
        calibration_azimuth: float = 0.0,
        calibration_seconds: float = DEFAULT_SECONDS,
        calibration_path: PathLike | None = None,
    ) -> None:
        from ._console_widget import ConsoleWidget  # Qt is needed only with a window.

        super().__init__([], [], 1)
        self._state = ConsoleState(checks.positive("history_seconds", history_seconds))
        self.set_world(world)
        azimuth = checks.real("calibration_azimuth", calibration_azimuth, -360, 360)
        self._walk_seconds = checks.positive("calibration_seconds", calibration_seconds)
        self._calibration = {
            "azimuth_deg": azimuth,
            "seconds": self._walk_seconds,
            "path": str(as_path(calibration_path)) if calibration_path else None,
        }
        self._instruction = (
            f"Walk straight towards the radar from azimuth {azimuth:g}° for "
            f"{self._walk_seconds:g} s, while nothing else moves."
        )
        self.listen("maps", self._on_map)
        self.listen("status", self._on_status)
        self.listen("quality", self._on_quality)
        self.message_port_register_out(_RETRAIN)
        self.message_port_register_out(_CALIBRATE)
        max_db = checks.positive("max_db", max_db)
        self.widget = ConsoleWidget(self._state, max_db, self.retrain, self.calibrate)
        self.widget.calibrate_button.setToolTip(self._instruction)

    def set_world(self, world: World | None) -> None:
        """Show another truth. As in a channel, a mover whose course has changed sets out now.

        Args:
            world: A `World`, or None for no truth.
        """
        self._state.set_world(None if world is None else checks.instance("world", world, World))

    def calibrate(self) -> None:
        """Ask the receiver to calibrate its array, and the user to walk, as the button does."""
        self._state.instruct(self._instruction, self._walk_seconds)
        self.message_port_pub(_CALIBRATE, _messages.to_dictionary(self._calibration))

    def retrain(self) -> None:
        """Ask the receiver to forget its clutter, as the button does."""
        self.message_port_pub(_RETRAIN, pmt.PMT_T)

    def notify(self, warning: str) -> None:
        """Show this beside the receiver's warnings, until the next call.

        Args:
            warning: A line of text, or an empty one to clear it.
        """
        self._state.notice = checks.instance("warning", warning, str)

    def opening(self) -> None:
        self._state.retrain_is_wired = self.is_heard(_RETRAIN)
        self._state.calibrate_is_wired = self.is_heard(_CALIBRATE)
        self._state.map_arrivals.has_ended = False

    def closing(self) -> None:
        self.drain("maps", self._on_map)
        self.drain("status", self._on_status)
        self.drain("quality", self._on_quality)
        self._state.map_arrivals.has_ended = True

    @message_handler
    def _on_map(self, message: Any) -> None:
        self._state.add_map(Snapshot.from_pmt(message))

    @message_handler
    def _on_status(self, message: Any) -> None:
        self._state.add_status(_messages.from_dictionary(message))

    @message_handler
    def _on_quality(self, message: Any) -> None:
        self._state.add_quality(_messages.from_dictionary(message))
