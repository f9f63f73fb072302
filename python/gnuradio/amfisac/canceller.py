import time

import numpy as np

from amfisac import Canceller, CancellerSettings
from amfisac.checks import Array
from amfisac.radio.leakage.canceller import CancellerStatus
from amfisac.settings import documents

from ._block import END_PAUSE_SECONDS, LARGE_BATCH, POLL_SECONDS, SMALL_BATCH, QueueingBlock
from ._status import StatusPort


@documents(CancellerSettings)
class canceller(QueueingBlock):
    """Received and sent samples in; out, one for one, what is left without the leakage.

    The streams may be of any waveform, but must share a clock, and be aligned so that the leakage
    lies within the taps. The message output "status" reports the depth and any clipping once a
    second.
    """

    def __init__(
        self,
        taps: int = CancellerSettings.taps,
        lead: int = CancellerSettings.lead,
        order: int = CancellerSettings.order,
        *,
        memory: int = CancellerSettings.memory,
        max_doppler: float = CancellerSettings.max_doppler,
    ) -> None:
        self._settings = CancellerSettings.pick(locals())
        self._core = Canceller(self._settings)
        super().__init__([np.complex64] * 2, [np.complex64], LARGE_BATCH // 4, 4 * SMALL_BATCH)
        self._port, self._last_input = StatusPort(self), 0.0

    @property
    def status(self) -> CancellerStatus:
        """How deep it cancels, and whether the receiver clips."""
        return self._core.status

    def restarting(self) -> None:
        super().restarting()
        self._core = Canceller(self._settings)

    def wanted(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._core.waiting else 1] * ninputs

    def take(self, inputs: list[Array]) -> None:
        if count := self.paced(min(map(len, inputs))):
            # Outputs and inputs count alike, so a tag keeps its offset.
            for tag in self.get_tags_in_window(0, 0, count):
                self.add_item_tag(0, tag)
            self.emit(0, self._core.process(inputs[0][:count], inputs[1][:count]))
            self.consume_each(count)
            self._last_input = time.monotonic()
        elif time.monotonic() - self._last_input < END_PAUSE_SECONDS:
            time.sleep(POLL_SECONDS)
        else:
            self.emit(0, self._core.flush())
        status = self.status
        if self._port.is_due((status.depth_db is None, status.warning, bool(self._core.waiting))):
            self._port.publish(vars(status))
            self._port.warn(status.warning, status.warning)
