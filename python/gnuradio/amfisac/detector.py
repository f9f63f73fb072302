from dataclasses import replace

import numpy as np

from amfisac import Axes, DetectorSettings, MapLayout, MapSettings, Waveform
from amfisac.checks import Array
from amfisac.sensing.detection.detector import Detector
from amfisac.sensing.doppler import runs_of_windows
from amfisac.sensing.stages import Maps, Notice

from . import _messages
from ._block import LARGE_BATCH, items, slot_port
from .detector_controls import DetectorControls


class detector(DetectorControls):
    """CFAR on profiles (`slots` = 1) or on maps. Each echo is a dictionary on "detections".

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        slots: Slots in each map that comes in, or 1 for profiles.
        pfa: The false-alarm probability of one cell.
        history: The items that the clutter map spans; 0 judges by neighbours only.
        min_doppler: Ignore slower echoes, in cycles per slot.
        sample_rate: In Hz, for ranges from profiles. Maps bring their own axes.
        geometry: Likewise: "monostatic" or "bistatic".
        max_detections: Report only so many of an item's strongest echoes. By default one for
            every 64 cells, from 16 to 256.
        in_place: Also report what moves on the spot, such as a bush in the wind.
    """

    def __init__(
        self,
        waveform: Waveform,
        slots: int = 1,
        pfa: float = DetectorSettings.pfa,
        *,
        history: int = DetectorSettings.history,
        min_doppler: float = DetectorSettings.min_doppler,
        sample_rate: float | None = None,
        geometry: str = MapSettings.geometry,
        max_detections: int | None = None,
        in_place: bool = DetectorSettings.in_place,
    ) -> None:
        _, n = slot_port(waveform)
        self._layout = layout = MapLayout.plain(n, slots, Axes(n, sample_rate, None, geometry))
        core = Detector(layout, DetectorSettings.pick(locals()))
        super().__init__([(np.complex64, layout.cells)], [], items(LARGE_BATCH, layout.cells))
        self._watch(core)
        self._in_place = in_place
        self._counter = _messages.SlotCounter(self, layout.slots)
        # Until a receiver has said what it measured.
        self._notice = Notice.without_clutter(waveform.used.astype(float))

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        for rows, first_slot, tags in self._counter.runs(len(inputs[0])):
            self._notice = _messages.notice_from_tags(tags, self._notice)
            if _messages.MAP in tags:
                self._take_layout(_messages.layout_from_pmt(tags[_messages.MAP]))
            layout = self._layout
            cells = inputs[0][rows].reshape(-1, 1, layout.rows, layout.n)
            slots = first_slot + layout.slots * np.arange(len(cells))
            valid = np.ones((len(cells), layout.rows))
            if _messages.VALID in tags:
                valid[0] = _messages.floats_from_pmt(tags[_messages.VALID])
            for run, window in runs_of_windows(layout, slots, valid, valid):
                maps = Maps.of_profiles(cells[run], slots[run], layout, window, self._notice)
                peaks = self._detector(maps)
                self._publish([each for each in peaks if self._in_place or not each.doubtful])
                self._notice = replace(self._notice, model_changed=False)

    def _take_layout(self, layout: MapLayout) -> None:
        if self._layout.axes.sample_rate and not layout.axes.slots_per_second:
            layout = replace(layout, axes=self._layout.axes)
        self._layout = layout
