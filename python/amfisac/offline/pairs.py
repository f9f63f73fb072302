"""The pairs of slots in two recordings, from the same code that pairs live streams."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..checks import Array, InputError
from ..files.recording import Recording
from ..numerics import dsp
from ..radio.antennas import batch_of_each
from ..radio.pairing.streams import StreamPairer
from ..radio.pairing.synchroniser import Synchroniser
from ..radio.status import Paired, Status
from ..radio.sync.frames import BATCH_SAMPLES
from ..radio.timing import SlotGrid
from ..signal.frame import Frame
from ..signal.waveform import Waveform

_CHUNK = 2**17
# After a loss, how far to either side of the last lag to look.
_REACH = 2**20


class StreamPairs:
    """Recordings without our preambles. `StreamPairer` explains the options."""

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        grid: SlotGrid,
        lag: int,
        span: tuple[int, int],
        **options: bool,
    ) -> None:
        self._pairer = StreamPairer(tx, rx, grid, reach=_REACH, lag=lag, span=span, **options)
        self.status = self._pairer.status
        self.clock = self._pairer.front_end.clock
        self.n = grid.n
        self.slot_samples = grid.period
        self.slots = self._pairer.slots

    def __iter__(self) -> Iterator[Paired]:
        while paired := self._pairer.pull(is_whole=True):
            yield paired


class FramedPairs:
    """The live synchroniser, fed from the two files. `Synchroniser` explains the options."""

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        frame: Frame,
        shared_clock: bool,
        cancel: bool,
        spectra: bool,
    ) -> None:
        self._rx = rx
        self._synchroniser = Synchroniser(
            frame,
            "stored",
            shared_clock=shared_clock,
            cancel=cancel,
            recorded=_RecordedSlots(tx, frame),
            spectra=spectra,
            antennas=rx.antennas,
        )
        self.status = self._synchroniser.status
        self.clock = self._synchroniser.front_end.clock
        self.n = frame.waveform.n
        self.slot_samples = frame.slot_samples
        self.slots = min(tx.length, rx.length) * frame.slots // frame.length

    def __iter__(self) -> Iterator[Paired]:
        batch = batch_of_each(BATCH_SAMPLES, self._rx.antennas)
        for start in range(0, self._rx.length, batch):
            count = min(batch, self._rx.length - start)
            is_last = start + count == self._rx.length
            yield from self._synchroniser.pairs(self._rx.read(start, count), is_last)


class _RecordedSlots:
    """The slots in a recording of the framer's samples."""

    start = 0

    def __init__(self, tx: Recording, frame: Frame) -> None:
        self._tx, self._frame = tx, frame
        frames, rest = divmod(tx.length, frame.length)
        self.end = frames * frame.slots + max(rest - frame.preamble.length, 0) // frame.slot_samples

    def slots(self, first: int, count: int) -> Array:
        frame = self._frame
        starts = frame.prefix_starts(first + np.arange(count))
        samples = self._tx.read(int(starts[0]), int(starts[-1] - starts[0]) + frame.slot_samples)
        return sliding_window_view(samples, frame.waveform.n)[starts - starts[0] + frame.prefix]


class AlignedPairs:
    """Recordings of slots, which are paired already."""

    clock = None

    def __init__(self, tx: Recording, rx: Recording, waveform: Waveform) -> None:
        self._recordings = rx, tx
        self.n = self.slot_samples = waveform.n
        self.slots = min(tx.length, rx.length) // self.n
        self.status = Status(locked=True)

    def __iter__(self) -> Iterator[Paired]:
        for rows in dsp.pieces(self.slots, self.n, _CHUNK):
            span = rows.start * self.n, (rows.stop - rows.start) * self.n
            y, x = (self._slots(each.read(*span)) for each in self._recordings)
            if rows.start == 0:
                self._check_related(y, x)
            yield Paired(rows.start, y.swapaxes(0, -2), x, 0)

    def _slots(self, samples: Array) -> Array:
        """(slots, n), or (antennas, slots, n) of (samples, antennas)."""
        return np.ascontiguousarray(samples.T).reshape(*samples.shape[1:], -1, self.n)

    def _check_related(self, y: Array, x: Array) -> None:
        # Without their means, so that a fixed pilot in both does not count.
        Y, X = (dsp.fft(each - each.mean(axis=-2, keepdims=True)) for each in (y, x))
        profiles = dsp.power(dsp.delay_sums(X.astype(complex).conj() * Y)).mean(axis=-2)
        heard = [each for each in np.atleast_2d(profiles) if each.any()]
        by_chance = [each.max() < (1 + 3 / np.sqrt(len(x))) * np.median(each) for each in heard]
        if len(x) >= 16 and heard and all(by_chance):
            raise InputError(
                f"{self._recordings[1].path} and {self._recordings[0].path} do not correlate"
            )
