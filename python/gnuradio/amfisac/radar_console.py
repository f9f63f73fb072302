from typing import Any

import pmt

from amfisac import checks

from . import _messages
from ._block import Block, message_handler
from ._console_state import ConsoleState
from ._snapshot import Snapshot

_RETRAIN = pmt.intern("retrain")


class radar_console(Block):
    """A Qt window on a receiver: its map, trails, waterfall, range profile, tracks and state.

    Connect a `sensing_receiver`'s or `radar_receiver`'s "maps" and "status" to the inputs of
    those names, and the output "retrain" back. A demodulator's "quality" is optional.

    Args:
        max_db: The top of the colour scale. The noise lies at 0 dB.
        history_seconds: What the waterfall spans. Trails span a quarter of it.

    Attributes:
        widget: The QWidget to put in a window.
    """

    def __init__(self, max_db: float = 40.0, history_seconds: float = 20.0) -> None:
        from ._console_widget import ConsoleWidget  # Qt is needed only with a window.

        super().__init__([], [], 1)
        self._state = ConsoleState(checks.positive("history_seconds", history_seconds))
        self.listen("maps", self._on_map)
        self.listen("status", self._on_status)
        self.listen("quality", self._on_quality)
        self.message_port_register_out(_RETRAIN)
        self.widget = ConsoleWidget(self._state, checks.positive("max_db", max_db), self.retrain)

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
