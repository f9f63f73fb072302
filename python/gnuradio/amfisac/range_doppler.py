from typing import Any

import numpy as np
import pmt

from amfisac import Axes, Frame, Waveform, checks
from amfisac.checks import Array
from amfisac.sensing.doppler import RangeDoppler, doppler_cycles

from . import _messages
from ._block import LARGE_BATCH, QueueingBlock, items, slot_port


class range_doppler(QueueingBlock):
    """Integrates `slots` profiles into one complex map, an item of slots·n with delay fastest.

    It tags the first map with the window and the axes, for the detector and the view.

    Args:
        window: "hann", "hamming", "blackman-harris" or "rectangular".
        sample_rate, carrier, geometry: See `amfisac.Axes`.
        frame: The frame that the slots came in, or `cp` for a prefix without one.

    Attributes:
        delay_axis, doppler_axis: A label with the best known unit, and the value of each column
            or row of a map.
    """

    def __init__(
        self,
        waveform: Waveform,
        slots: int = 64,
        window: str = "hann",
        *,
        sample_rate: float | None = None,
        carrier: float | None = None,
        geometry: str = "monostatic",
        frame: Frame | None = None,
        cp: int = 0,
    ) -> None:
        port, n = slot_port(waveform), waveform.n
        self._integrator = RangeDoppler(n, slots, window)
        self._slots = slots = self._integrator.slots
        writes = items(LARGE_BATCH, n * slots)
        super().__init__([port], [(np.complex64, n * slots)], items(LARGE_BATCH, n), writes)
        if frame is not None:
            checks.instance("frame", frame, Frame).check_map(slots)
            cp = frame.prefix
        self.axes = Axes(n + checks.integer("cp", cp), sample_rate, carrier, geometry)
        (delay_label, per_bin), (doppler_label, per_cycle) = (
            self.axes.range_axis(),
            self.axes.doppler_axis(),
        )
        self.delay_axis = delay_label, per_bin * np.arange(n)
        self.doppler_axis = doppler_label, per_cycle * doppler_cycles(slots)
        layout = _messages.layout_to_pmt(window, self.axes)
        self._tags: dict[Any, Any] = {_messages.MAP: layout}
        self._next_start: int | None = None
        self._counter = _messages.SlotCounter(self)

    def restarting(self) -> None:
        super().restarting()
        self._next_start = None

    def take(self, inputs: list[Array]) -> None:
        for rows, first_slot, tags in self._counter.runs(len(inputs[0])):
            self._tags |= tags
            maps, starts = self._integrator.add(inputs[0][rows], first_slot)
            breaks = np.flatnonzero(np.diff(starts) != self._slots) + 1
            for run, run_starts in zip(
                np.split(maps, breaks), np.split(starts, breaks), strict=True
            ):
                if len(run):
                    if run_starts[0] != self._next_start or _messages.SLOT in self._tags:
                        self._tags[_messages.SLOT] = pmt.from_uint64(int(run_starts[0]))
                    self.emit(0, run.reshape(len(run), -1), self._tags)
                    self._tags, self._next_start = {}, run_starts[-1] + self._slots
        self.consume_each(len(inputs[0]))
