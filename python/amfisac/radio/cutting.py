"""From frames in a received stream to the spectra of their slots."""

import numpy as np

from ..checks import Array
from ..numerics import passes
from ..signal.frame import Frame
from .buffers import StreamWindow
from .leakage.slots import SlotCanceller
from .timing import SlotCutter, Timing
from .tracking import Span


class FrameCutter:
    """Cuts some rows of each of some frames, with or without the canceller."""

    def __init__(self, frame: Frame, shared_clock: bool, cancel: bool) -> None:
        self._frame, n = frame, frame.waveform.n
        self._cutter = SlotCutter(n, frame.prefix)
        self._canceller = (
            SlotCanceller(n, frame.prefix, frame.slots, shared_clock) if cancel else None
        )
        self._prefixes = frame.prefix_starts(np.arange(frame.slots))
        self.advance, self.dft = self._cutter.advance, self._cutter.dft

    @property
    def depth_db(self) -> float | None:
        """How deep the canceller cancelled last."""
        return self._canceller.depth_db if self._canceller else None

    def whole_rows(self, span: Span, received: StreamWindow) -> int:
        """How many of this frame's slots have been received."""
        ends = span.position + self._prefixes + self._frame.slot_samples - self._cutter.lead
        return int(np.searchsorted(ends, received.end + 0.5))

    def plain(self, received: StreamWindow, spans: list[Span], rows: slice) -> Array:
        """As they were received, but for the offsets of the clocks and DC."""
        position, length, phase, offset = np.array(
            [(each.position, each.length, each.phase, each.offset) for each in spans]
        ).T[..., None]
        since = (self._prefixes[rows] + self._frame.prefix) * (length / self._frame.length)
        return self._cutter.spectra(
            received.items,
            (position - received.start + since).ravel(),
            (phase + offset * since).ravel(),
            np.repeat(offset, since.shape[1]),
            np.repeat([each.dc for each in spans], since.shape[1]),
        )

    def cancelled(
        self, received: StreamWindow, spans: list[Span], rows: slice, x: Array, X: Array
    ) -> Array:
        """Without what the radio did to the leakage. x are these slots as sent, X their spectra."""
        assert self._canceller is not None
        frame, timings = self._frame, []
        for span in spans:
            step = span.length / frame.length
            timing = Timing(span.position - received.start, step, span.phase, span.offset)
            timings.append(timing.after(int(self._prefixes[rows.start])))
        x, X = (each.reshape(len(spans), -1, each.shape[1]) for each in (x, X))
        Y = self._canceller.spectra(
            received.items,
            timings,
            self._sent(spans[0].number, x, rows, self._canceller.margin),
            X,
            lambda run: self.plain(received, [spans[run]], rows),
            final=x.shape[1] < frame.slots,
        )
        return Y.reshape(-1, Y.shape[2])

    def _sent(self, first: int, slots: Array, rows: slice, margin: int) -> Array:
        """What the framer made of these frames' slots, with the ends of the preambles around."""
        frame, count = self._frame, len(slots)
        sent = np.empty((count, slots.shape[1] * frame.slot_samples + 2 * margin), np.complex64)
        body = sent[:, margin:-margin].reshape(count, -1, frame.slot_samples)
        frame.with_prefixes(slots, out=body)
        finite = np.isfinite(power := passes.mean_power(slots))
        level = np.sqrt(power.sum(axis=1, where=finite) / np.maximum(finite.sum(axis=1), 1))
        preambles = frame.preamble.several(range(first, first + count + 1))
        sent[:, :margin] = preambles[:-1, -margin:] * level[:, None] * (rows.start == 0)
        sent[:, -margin:] = preambles[1:, :margin] * level[:, None] * (rows.stop == frame.slots)
        return sent
