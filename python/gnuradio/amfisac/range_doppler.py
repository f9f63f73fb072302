import numpy as np

from amfisac import Frame, MapLayout, MapSettings, Waveform
from amfisac.checks import Array
from amfisac.sensing.doppler import Integrator, bare_profiles

from . import _messages
from ._block import LARGE_BATCH, QueueingBlock, items, slot_port


class range_doppler(QueueingBlock):
    """Integrates `slots` profiles into one complex map, an item of slots·n with delay fastest.

    Tags tell the detector and the view its layout. For maps in metres and seconds, and for static
    clutter, use `sensing_receiver`.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        slots: Profiles in a map.
        window: "hann", "hamming", "blackman-harris" or "rectangular".
        sample_rate: Complex samples a second, in Hz. It gives ranges in metres.
        carrier: The centre frequency in Hz. It gives speeds in m/s.
        geometry: "monostatic" for a target's distance, or "bistatic" for its echo's extra path.
        slot_rate: Slots a second, where they are not back to back.
        frame: The frame that the slots came in, or `cp` for a prefix without one.
        cp: Samples of cyclic prefix, where there is no frame.

    Attributes:
        delay_axis, doppler_axis: A label with the best known unit, and the value of each column
            or row of a map.
    """

    def __init__(
        self,
        waveform: Waveform,
        slots: int = MapSettings.slots,
        window: str = MapSettings.window,
        *,
        sample_rate: float | None = None,
        carrier: float | None = None,
        geometry: str = MapSettings.geometry,
        frame: Frame | None = None,
        cp: int = MapSettings.cp,
        slot_rate: float | None = None,
    ) -> None:
        port, n = slot_port(waveform), waveform.n
        layout = MapLayout.plan(n, MapSettings.pick(locals()))
        writes = items(LARGE_BATCH, layout.cells)
        super().__init__([port], [(np.complex64, layout.cells)], items(LARGE_BATCH, n), writes)
        self.axes = layout.axes
        self.delay_axis, self.doppler_axis = layout.delay_axis, layout.doppler_axis
        self._integrator, self._tags = Integrator(layout), _messages.MapTags(layout)
        self._counter = _messages.SlotCounter(self)

    def opening(self) -> None:
        self._tags.repeat()

    def take(self, inputs: list[Array]) -> None:
        for rows, first_slot, tags in self._counter.runs(len(inputs[0])):
            self._tags.carry(tags)
            for done in self._integrator(bare_profiles(inputs[0][rows], first_slot)):
                maps = done.cells.reshape(len(done.slots), -1)
                valid = done.window.share
                if valid.all():
                    self.emit(0, maps, self._tags.take(done.slots))
                    continue
                for cells, slot in zip(maps[:, None], done.slots[:, None], strict=True):
                    holes = {_messages.VALID: _messages.floats_to_pmt(valid)}
                    self.emit(0, cells, self._tags.take(slot) | holes)
        self.consume_each(len(inputs[0]))
