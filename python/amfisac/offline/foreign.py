"""Pairing the slots of two recordings of any cyclic-prefix waveform, with no preamble."""

from collections.abc import Callable, Iterator

import numpy as np

from .. import checks, dsp
from ..checks import Array, InputError
from ..files.recording import Recording
from ..radio.polishing import slots_before
from ..radio.synchronisation import Paired, Status
from ..radio.timing import SlotCutter, Template, direct_path
from ..signal.waveform import MAX_N, MIN_N
from .lag import active_span, locate

_BATCH_SLOTS = 64
_EXCERPT_SAMPLES = 2048
# After a loss, how far to either side of the last lag to look.
_REACH = 2**20


class ForeignPairs:
    """Finds the slot grid from the prefixes and the lag by correlation, then tracks both.

    Attributes:
        slots: About how many slots the recordings share.
    """

    def __init__(self, tx: Recording, rx: Recording, n: int, cp: int) -> None:
        self._tx, self._rx = tx, rx
        self.n = n = checks.integer("--n", n, MIN_N, MAX_N)
        self._cp = cp = checks.integer("--cp", cp, 0, n)
        self.slot_samples = period = n + cp
        self._cutter = SlotCutter(n, cp)
        first, end = active_span(tx)
        if end - first < 2 * period:
            raise InputError(f"{tx.path}: holds under two slots of {period} samples of signal")
        self._excerpt = period * min((end - first) // period, max(_EXCERPT_SAMPLES // period, 6))
        self._part = min(self._excerpt // 2, max(n // 2, 64))
        lag = self._first_lag(first, end)
        # Slots are counted from the first whole one in the transmitted recording.
        self._origin = first - (first - self._grid(first, end)) % period
        self._origin += period * (self._origin < max(first - period // 8, 0) - cp // 2)
        self._end = (min(end + period // 8, tx.length) - self._origin) // period
        self._begin = max(-((self._origin + lag) // period), 0)
        self.slots = (
            min(self._end, (rx.length + cp // 8 - lag - self._origin) // period) - self._begin
        )
        self.status = Status(locked=True, delay=float(lag))
        self._template: Template | None = None
        self._offset = self._drift = self._usual_match = 0.0

    def __iter__(self) -> Iterator[Paired]:
        slot, expected, fresh = self._begin, self._begin, True
        batch = max(8, min(_BATCH_SLOTS, 2**20 // self.n))
        while True:
            last = (
                self._rx.length + self._cp // 8 - round(self.status.delay) - self._origin
            ) // self.slot_samples
            count = min(batch, self._end - slot, last - slot)
            if count <= 0:
                return
            y, x = self._batch(slot, count, fresh)
            if len(y):
                self.status.lost_slots += slot - expected
                yield Paired(slot, y, x, slot - expected)
                expected = slot + len(y)
            fresh = len(y) < count
            if fresh:
                self.status.lock_losses += bool(len(y))
                slot = self._find_again(slot + len(y) + 2)
            else:
                slot += count

    def _first_lag(self, first: int, end: int) -> int:
        tx, rx, size = self._tx, self._rx, self._excerpt
        found = locate(self._sent_excerpt(first), self._part, rx, -size // 2, rx.length)
        if found is not None:
            return found - first
        # The receiver may have started after the transmitter. Its excerpt still holds any pilots,
        # so the best match in the whole file is only a guess, to be checked the other way round.
        start = active_span(rx)[0]
        guess = locate(rx.read(start, size), self._part, tx, first - size // 2, end, whole=True)
        if guess is not None:
            guess = max(guess, first)
            found = locate(self._sent_excerpt(guess), self._part, rx, start - size, start + size)
            if found is not None:
                return found - guess
        raise InputError(
            f"{tx.path} and {rx.path} do not correlate: they are not of the same "
            "transmission, or their carriers differ by about a subcarrier or more"
        )

    def _sent_excerpt(self, start: int) -> Array:
        """Sent samples, less what every slot has in common: a fixed pilot matches at any slot."""
        slots = self._tx.read(start, self._excerpt).reshape(-1, self.slot_samples)
        data = slots - slots.mean(axis=0)
        repeats = dsp.power(data).sum() < 0.01 * dsp.power(slots).sum()
        return (slots if repeats else data).ravel()

    def _grid(self, first: int, end: int) -> int:
        """A sample at which a prefix starts: where samples equal those n later."""
        n, cp, period = self.n, self._cp, self.slot_samples
        if not cp:
            return 0 if first < n else first
        count = max(1, min((end - first) // period, 256, 2**22 // period))
        signal = self._tx.read(first, count * period + n).astype(complex)
        difference = dsp.power(signal[n:] - signal[:-n]).reshape(count, period).sum(axis=0)
        running = np.cumsum(np.concatenate([[0], difference, difference[: cp - 1]]))
        mismatch = running[cp:] - running[:-cp]
        if mismatch.min() > 0.5 * cp * difference.mean():
            raise InputError(
                f"{self._tx.path}: has no cyclic prefix of --cp {cp} before slots of --n {n}"
            )
        return first + int(np.argmin(mismatch))

    def _find_again(self, slot: int) -> int:
        """The first slot from this one on that the received recording has, and its new lag."""
        skip = max(self._excerpt // self.slot_samples, 1)
        while slot < self._end:
            start = self._origin + slot * self.slot_samples
            due, excerpt = start + round(self.status.delay), self._sent_excerpt(start)
            for reach in (4 * self._excerpt, _REACH):
                span = max(due - reach, 0), min(due + reach, self._rx.length)
                if (found := locate(excerpt, self._part, self._rx, *span)) is not None:
                    self.status.lost_samples += due - found
                    self.status.delay = float(found - start)
                    return slot
            slot, skip = slot + skip, min(2 * skip, _REACH // self.slot_samples + 1)
        return slot

    def _batch(self, slot: int, count: int, fresh: bool) -> tuple[Array, Array]:
        """The slots from this one on, for as long as they match the channel."""
        period, index = self.slot_samples, np.arange(count)
        start = self._origin + slot * period
        x = self._tx.read(start, count * period).reshape(count, period)[:, self._cp :]
        X = dsp.fft(x)
        corner = start + int(self.status.delay) - period
        stream = self._rx.read(corner, (count + 2) * period)

        def cut() -> tuple[Array, Array]:
            starts = start + self._cp + self.status.delay - corner + index * (period + self._drift)
            offsets = np.full(count, self._offset)
            Y = self._cutter.spectra(stream, starts, offsets * (corner + starts), offsets)
            return Y, X.conj() * Y

        if fresh:
            self._acquire(X, cut)
        assert self._template is not None
        Y, correlation = cut()
        delays, match = self._template.fit(correlation, np.zeros(count), steps=3)
        share = dsp.power(match) / (dsp.power(Y).sum(axis=1) * dsp.power(X).sum(axis=1) + 1e-200)
        self._usual_match = self._usual_match or float(np.median(share[: max(count // 4, 4)]))
        silent = ~x.any(axis=1)
        good = slots_before(~silent & ((share < 0.3 * self._usual_match) | (np.abs(delays) > 0.6)))
        Y, index, weights = Y[:good], index[:good], np.abs(match[:good])
        late = slope = 0.0
        if np.count_nonzero(weights) >= 4:
            slope, late = np.polyfit(index, delays[:good], 1, w=weights)
            self._cutter.advance(Y, late + slope * index)
            self._offset += float(np.angle(np.vdot(match[: good - 1], match[1:good]))) / period / 4
        self.status.delay += late + (self._drift + slope) * count
        self._drift += slope / 2
        self.status.carrier_offset = self._offset * self.n / (2 * np.pi)
        self.status.clock_offset_ppm = 1e6 * self._drift / period
        return dsp.ifft(Y), x[:good]

    def _acquire(self, X: Array, cut: Callable[[], tuple[Array, Array]]) -> None:
        """Settle the carrier offset and the template, with the direct path at delay 0."""
        if self._template is not None:
            self.status.delay += self._template.nearest_delay(cut()[1][:4].sum(axis=0))
            return
        correlation = cut()[1]
        turn = float(np.angle(np.vdot(correlation[:-1], correlation[1:])))
        # The turn from slot to slot gives the offset only up to whole cycles: try the nearest.
        strength = {}
        for cycles in (-1, 0, 1):
            self._offset = (turn + 2 * np.pi * cycles) / self.slot_samples
            strength[self._offset] = dsp.power(cut()[1][:16].sum(axis=0)).sum()
        self._offset = max(strength, key=strength.__getitem__)
        self.status.delay += direct_path(cut()[1][:16].sum(axis=0), self._cp)
        power = dsp.power(X[:16]).astype(float).mean(axis=0)
        self._template = Template(cut()[1][:16].mean(axis=0) / (power + 1e-3 * power.mean()), power)
