"""The one line from timed samples to slots, whatever timed them.

our preambles ────┐
others' prefixes ─┼─► Timing ─► hold, survey, cancel, cut, time finely ─► Paired
any waveform ─────┘
"""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from .antennas import each_stream
from .clipping import ClippingMeter
from .clocks import SharedClock
from .cutting import Cutter, SentSamples
from .status import Paired, Status
from .timing import SlotGrid, Timing


class FrontEnd:
    """Cuts runs of slots, and keeps the account of them.

    Args:
        slots: How many a run usually has.
        shared_clock: Hold timing and phase still once locked, in place of following them.
        cancel: Take out what the radio did to its leakage.
        spectra: Give y and x as their unitary spectra, which the sensing chain starts from.
        antennas: With several, a stream is (antennas, samples), and Y is (antennas, slots, n).

    Attributes:
        clock: With `shared_clock`, what holds the delay.
        next_slot: The one after the last that was put out, or None.
    """

    def __init__(
        self,
        grid: SlotGrid,
        slots: int,
        shared_clock: bool,
        cancel: bool,
        spectra: bool,
        antennas: int = 1,
    ) -> None:
        self._grid = grid
        self._gives_spectra = bool(spectra)
        self._meters = [ClippingMeter() for _ in range(antennas)]
        self._delay = 0.0
        self._skipped = 0
        self.cutter = Cutter(grid, slots, bool(shared_clock), bool(cancel))
        # Within any waveform the offset is measured without a gap, so never by whole turns wrong.
        self.clock = SharedClock(2**30 if grid.overlap else grid.n) if shared_clock else None
        self.status = Status()
        self.next_slot: int | None = None

    def lock(self, slot: int, delay: float, is_new_channel: bool, cell: float = 1) -> None:
        """The stream has been found at this slot, so many samples behind the sent one.

        Args:
            cell: The samples in a range cell.
        """
        if self.next_slot is not None and slot >= self.next_slot:
            self.status.lost_samples += round(self._delay - delay)
        if is_new_channel:
            self.cutter.forget_channel()
        if self.clock:
            self.clock.interrupt(cell)
        self.status.locked = True

    def lose_lock(self) -> None:
        """The stream is no longer where it was due."""
        self.status.lock_losses += self.status.locked
        self.status.locked = False

    def skip(self, slots: int) -> None:
        """So many are left out on purpose, and are no loss."""
        self._skipped += slots
        self.status.skipped_slots += slots

    def accept(
        self,
        stream: Array,
        timings: list[Timing],
        sent_at: Array,
        delays: Sequence[float],
        length: int,
    ) -> list[Timing]:
        """Report these runs of so many samples each, and return how they are to be cut.

        Args:
            sent_at: Where each would start in `stream` without any delay.
            delays: Each one's delay behind the sent stream.
        """
        status = self.status
        self._delay = delays[-1]
        status.carrier_offset = timings[-1].offset * self._grid.n / (2 * np.pi)
        status.clock_offset_ppm = 1e6 * (timings[-1].step - 1)
        starts = [max(round(each.start), 0) for each in timings]
        for meter, own in zip(self._meters, each_stream(stream), strict=True):
            meter.measure_stretches(own, starts, length)
        status.clipped_samples = sum(meter.clipped for meter in self._meters)
        if self.clock:
            timings = [
                Timing(
                    start + self.clock.hold(delay, each.offset, length),
                    dc=each.dc,
                    antenna=each.antenna,
                )
                for each, start, delay in zip(timings, sent_at.tolist(), delays, strict=True)
            ]
        status.warning = self._clipping_warning or (self.clock.warning if self.clock else None)
        return timings

    @property
    def _clipping_warning(self) -> str | None:
        clipping = [index for index, meter in enumerate(self._meters) if meter.warning]
        if not clipping or len(self._meters) == 1:
            return self._meters[0].warning
        which = "antenna" + "s" * (len(clipping) > 1) + " " + ", ".join(map(str, clipping))
        return f"at {which} {self._meters[clipping[0]].warning}"

    def cut(
        self, stream: Array, timings: Sequence[Timing], x: Array, sent: SentSamples
    ) -> tuple[Array, Array, Array]:
        """Y, x and X of these runs, whose sent slots are x. X has no rows if nothing reads it."""
        is_read = self._gives_spectra or self.cutter.reads_spectra
        X = self._grid.dft.fft(x) if is_read else x[:0]
        return self.cutter.cut(stream, timings, len(x) // len(timings), X, sent), x, X

    def put_out(self, first_slot: int, Y: Array, x: Array, X: Array) -> Paired:
        """Count the slots that are missing before these, and finish the report."""
        status = self.status
        paths = self.cutter.paths
        status.delay = self._delay + paths.first
        status.strongest_delay = (paths.strongest - paths.first) or None
        status.cancellation_db = self.cutter.depth_db
        status.warning = status.warning or self.cutter.warning
        gap = 0 if self.next_slot is None else max(first_slot - self.next_slot, 0)
        status.lost_slots += max(gap - self._skipped, 0)
        self.next_slot = first_slot + Y.shape[-2]
        self._skipped = 0
        if self._gives_spectra:
            return Paired(first_slot, Y.swapaxes(0, -2), X, gap, are_spectra=True)
        return Paired(first_slot, self._grid.dft.ifft(Y).swapaxes(0, -2), x, gap)
