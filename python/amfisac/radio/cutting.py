"""From frames in a received stream to the spectra of their slots."""

from functools import lru_cache, partial

import numpy as np

from .. import dsp
from ..checks import Array
from .buffers import StreamWindow
from .frame import Frame
from .leakage.slots import SlotCanceller
from .timing import SlotCutter, Timing
from .tracking import Span


class FrameCutter:
    """Cuts some rows of each of some frames, with or without the canceller."""

    def __init__(self, frame: Frame, shared_clock: bool) -> None:
        self._frame, n = frame, frame.waveform.n
        self._cutter = SlotCutter(n, frame.prefix)
        self._canceller = SlotCanceller(n, frame.prefix, frame.slots, shared_clock)
        self._prefixes = frame.prefix_starts(np.arange(frame.slots))
        # Each is needed twice: after one frame, and before the next.
        self._preamble = lru_cache(maxsize=1)(frame.preamble.samples)
        self.advance = self._cutter.advance

    @property
    def depth_db(self) -> float | None:
        """How deep the canceller cancelled last."""
        return self._canceller.depth_db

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
        frame, parts = self._frame, []
        by_frame = (each.reshape(len(spans), -1, each.shape[1]) for each in (x, X))
        for span, slots, spectra in zip(spans, *by_frame, strict=True):
            step = span.length / frame.length
            since = self._prefixes[rows.start] * step
            start, phase = span.position - received.start + since, span.phase + span.offset * since
            timing, sent = Timing(start, step, phase, span.offset), self._sent(span, slots, rows)
            final = len(slots) < frame.slots
            plain = partial(self.plain, received, [span], rows)
            parts.append(
                self._canceller.spectra(received.items, timing, sent, spectra, plain, final)
            )
        return np.concatenate(parts)

    def _sent(self, span: Span, slots: Array, rows: slice) -> Array:
        """What the framer made of these slots, with the ends of the preambles around them."""
        frame, margin = self._frame, self._canceller.margin
        body = frame.with_prefixes(slots).ravel()
        power = dsp.power(slots).mean(axis=1, dtype=float)
        level = np.sqrt(power[np.isfinite(power)].sum() / max(np.isfinite(power).sum(), 1))
        before = self._preamble(span.number)[-margin:] * (rows.start == 0)
        after = self._preamble(span.number + 1)[:margin] * (rows.stop == frame.slots)
        return np.concatenate([level * before, body, level * after], dtype=np.complex64)
