"""Pairing the slots of recordings that our recorder made."""

from collections.abc import Iterator

import numpy as np

from .. import dsp
from ..checks import Array, InputError
from ..files.recording import Recording
from ..radio.frame import Frame
from ..radio.synchronisation import Paired, Status, Synchroniser
from ..signal.waveform import Waveform

_CHUNK = 2**17


class FramedPairs:
    """The live synchroniser, fed from the two files."""

    def __init__(self, tx: Recording, rx: Recording, frame: Frame) -> None:
        self._tx, self._rx, self._frame = tx, rx, frame
        self._synchroniser = Synchroniser(frame, "stored")
        self.status = self._synchroniser.status
        self.n, self.slot_samples = frame.waveform.n, frame.slot_samples
        self.slots = min(tx.length, rx.length) * frame.slots // frame.length

    def __iter__(self) -> Iterator[Paired]:
        core, position, number = self._synchroniser, 0, 0
        sent = self._sent_slots(number)
        while position < self._rx.length or core.waits_for_reference:
            position += core.feed(self._rx.read(position, min(_CHUNK, self._rx.length - position)))
            while len(sent) and (taken := core.feed_reference(sent)):
                if not len(sent := sent[taken:]):
                    number += 1
                    sent = self._sent_slots(number)
            while paired := core.pull():
                yield paired
            if core.waits_for_reference and not len(sent):
                break
        if paired := core.flush():
            yield paired

    def _sent_slots(self, number: int) -> Array:
        frame = self._frame
        start = number * frame.length + frame.preamble.length
        count = int(np.clip((self._tx.length - start) // frame.slot_samples, 0, frame.slots))
        slots = self._tx.read(start, count * frame.slot_samples).reshape(count, frame.slot_samples)
        return slots[:, frame.prefix :]


class AlignedPairs:
    """Recordings of slots, which are paired already."""

    def __init__(self, tx: Recording, rx: Recording, waveform: Waveform) -> None:
        self._recordings = rx, tx
        self.n = self.slot_samples = waveform.n
        self.slots = min(tx.length, rx.length) // self.n
        self.status = Status(locked=True)

    def __iter__(self) -> Iterator[Paired]:
        for rows in dsp.pieces(self.slots, self.n, _CHUNK):
            span = rows.start * self.n, (rows.stop - rows.start) * self.n
            y, x = (each.read(*span).reshape(-1, self.n) for each in self._recordings)
            if rows.start == 0:
                self._check_related(y, x)
            yield Paired(rows.start, y, x, 0)

    def _check_related(self, y: Array, x: Array) -> None:
        # Without their means, so that a fixed pilot in both does not count.
        Y, X = (dsp.fft(each - each.mean(axis=0)).astype(complex) for each in (y, x))
        profile = dsp.power(dsp.delay_sums(X.conj() * Y)).mean(axis=0)
        if len(y) >= 16 and profile.max() < (1 + 3 / np.sqrt(len(y))) * np.median(profile):
            raise InputError(
                f"{self._recordings[1].path} and {self._recordings[0].path} do not correlate"
            )
