import numpy as np
import pmt

from amfisac import Axes, Waveform, dsp
from amfisac.checks import Array
from amfisac.sensing.detection import Detector

from . import _messages
from ._block import LARGE_BATCH, Block, between_batches, items, slot_port

_PORT = pmt.intern("detections")


class detector(Block):
    """CFAR on profiles (`slots` = 1) or on maps. Each echo is a dictionary on "detections".

    Args:
        pfa: The false-alarm probability of one cell.
        history: The items that a cell's own level is taken from; 0 uses only neighbours.
        min_doppler: Ignore slower echoes, in cycles per slot.
        sample_rate, geometry: For ranges from profiles. Maps bring their own axes.
    """

    def __init__(
        self,
        waveform: Waveform,
        slots: int = 1,
        pfa: float = 1e-6,
        *,
        history: int = 32,
        min_doppler: float = 0.0,
        sample_rate: float | None = None,
        geometry: str = "monostatic",
    ) -> None:
        _, n = slot_port(waveform)
        axes = Axes(n, sample_rate, None, geometry)
        self._detector = Detector(
            waveform.used, slots, pfa, history, axes=axes, min_doppler=min_doppler
        )
        self._cells = n * self._detector.slots
        super().__init__([(np.complex64, self._cells)], [], items(LARGE_BATCH, self._cells))
        self._counter = _messages.SlotCounter(self, self._detector.slots)
        self.message_port_register_out(_PORT)

    @property
    def hit_rate(self) -> float:
        """The share of all cells so far that exceeded their threshold."""
        return self._detector.hits / max(self._detector.cells, 1)

    @between_batches
    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability."""
        self._detector.set_pfa(pfa)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        for rows, first_slot, tags in self._counter.runs(len(inputs[0])):
            if _messages.COUPLING in tags:
                self._detector.set_coupling(_messages.coupling_from_pmt(tags[_messages.COUPLING]))
            if _messages.MAP in tags:
                window, axes = _messages.layout_from_pmt(tags[_messages.MAP])
                self._detector.set_window(window)
                if axes.sample_rate or not self._detector.axes.sample_rate:
                    self._detector.axes = axes
            run = inputs[0][rows]
            slots = first_slot + self._detector.slots * np.arange(len(run))
            for piece in dsp.pieces(len(run), self._cells, 4 * dsp.PIECE_SAMPLES):
                for detection in self._detector.detect(run[piece], slots[piece]):
                    self.message_port_pub(_PORT, _messages.to_dictionary(detection.known()))
