"""What the blocks that detect share: their counts, and messages that cannot pile up."""

import time

import pmt

from amfisac.checks import Array
from amfisac.sensing.detection import Detection, Detector

from . import _messages
from ._block import Block, between_batches

_PORT = pmt.intern("detections")
# GNU Radio's message queues have no limit. A block waits while one of ours holds this many.
_MOST_WAITING, _WAIT_SECONDS = 1000, 0.005


class DetectorControls(Block):
    """A block with the message output "detections"."""

    def _watch(self, detector: Detector) -> None:
        self._detector, self._warned_of_flood = detector, False
        self._throttled = [_PORT]
        self.message_port_register_out(_PORT)

    @property
    def hit_rate(self) -> float:
        """The share of the gate's cells so far that exceeded their threshold."""
        return self._detector.hits / max(self._detector.cells, 1)

    @property
    def dropped_detections(self) -> int:
        """How many peaks went unreported because their map had too many."""
        return self._detector.dropped

    @between_batches
    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability.

        Args:
            pfa: The false-alarm probability of one cell, between 0 and 1.
        """
        self._detector.set_pfa(pfa)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if max(map(self.backlog, self._throttled)) > _MOST_WAITING and not self.error:
            time.sleep(_WAIT_SECONDS)
            return 0
        return super().general_work(inputs, outputs)

    def _publish(self, detections: list[Detection]) -> None:
        for detection in detections:
            self.message_port_pub(_PORT, _messages.to_dictionary(detection.known()))
        if self._detector.dropped and not self._warned_of_flood:
            self._warned_of_flood = True
            self.log_warning(
                "too many detections: only each map's strongest are reported, and "
                "dropped_detections counts the rest. Lower pfa, or raise max_detections"
            )
