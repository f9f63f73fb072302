"""A block's status messages, and warnings that do not flood the log."""

import time
from collections.abc import Hashable, Mapping
from typing import Any

import pmt

from amfisac.radio.survey import later_path

from . import _messages
from ._block import Block

_PORT = pmt.intern("status")
_REPORT_SECONDS, _REPEAT_SECONDS = 1.0, 30.0


class StatusPort:
    """The message output "status", which reports each change of state, and once a second."""

    def __init__(self, block: Block) -> None:
        self._block, self._next_report = block, 0.0
        self._state: Hashable = None
        self._warned: dict[Hashable, float] = {}
        self._has_named_later_path = False
        block.message_port_register_out(_PORT)

    def is_due(self, state: Hashable) -> bool:
        """Whether to publish now."""
        due = state != self._state or time.monotonic() >= self._next_report
        self._state = state
        return due

    def forget_state(self) -> None:
        """Make the next state news, whatever it is."""
        self._state = None

    def publish(self, values: Mapping[str, Any]) -> None:
        self._next_report = time.monotonic() + _REPORT_SECONDS
        later = values.get("strongest_delay")
        if later and not self._has_named_later_path:
            self._block.log_info(later_path(later))
        self._has_named_later_path = bool(later)
        self._block.message_port_pub(_PORT, _messages.to_dictionary(values))

    def warn(self, cause: Hashable, text: str | None) -> None:
        """Log this, unless its cause was logged a short while ago."""
        now = time.monotonic()
        if text and now >= self._warned.get(cause, now):
            self._warned[cause] = now + _REPEAT_SECONDS
            self._block.log_warning(text)

    def forget_warnings(self) -> None:
        """All is well again, so the next warning is news."""
        self._warned.clear()
