"""Finding and measuring preambles in a received stream."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .. import dsp
from ..checks import Array
from .frame import Frame
from .timing import Template, direct_path

MAX_OFFSET_SUBCARRIERS = 8
_CANDIDATES = 3
# Of a perfect match: less is another frame's number, noise, or a changed channel.
_NUMBER_MATCH, _CHANNEL_MATCH = 0.6, 0.5


@dataclass(frozen=True)
class Mark:
    """One preamble as it was received.

    Attributes:
        position: Where its direct path starts, in samples of the stream.
        phase: The carrier's phase there, against the channel template.
        offset: The carrier offset in radians per sample.
    """

    number: int
    position: float
    phase: float
    offset: float


class PreambleFinder:
    """Every position is relative to the array that it is given."""

    def __init__(self, frame: Frame) -> None:
        self._preamble = preamble = frame.preamble
        size = preamble.size
        self._reach = frame.prefix
        self._lead = preamble.prefix // 4
        self._windows = preamble.starts[:, None] + np.arange(size) - self._lead
        self._times = 1j * self._windows
        self._sweep = dsp.ifft(preamble.sweep)
        self._weights = dsp.power(preamble.sweep)
        # Undoes the sweep and the early window in one go.
        self._reference = preamble.sweep.conj() * dsp.delay_response(size, -self._lead)
        bins = MAX_OFFSET_SUBCARRIERS * size // frame.waveform.n
        self._bin_offsets = np.arange(-min(bins, size // 8), min(bins, size // 8) + 1)
        self._template: Template | None = None
        self.fresh_templates = 0
        self.search_step = min(frame.length, max(16_384, 4 * size))
        # Samples needed before and after the stretch that is searched.
        self.margin = preamble.length + 2 * size
        self.needed = preamble.length - preamble.suffix

    def search(self, stream: Array, start: int) -> Mark | None:
        """The best preamble whose sweep starts within `search_step` samples from `start`."""
        size, step = self._preamble.size, self.search_step
        stretch = stream[start : start + step + 2 * size].astype(complex)
        stretch[~np.isfinite(stretch)] = 0
        stretch -= stretch.mean()
        length = scipy.fft.next_fast_len(len(stretch))
        product = scipy.fft.fft(stretch, length) * scipy.fft.fft(self._sweep, length).conj()
        matches = scipy.fft.ifft(product)[: step + size]
        running = np.concatenate([[0], np.cumsum(dsp.power(stretch))])
        energy = (running[size:] - running[:-size])[: step + size] + 1e-9 * running[-1] + 1e-200
        share = dsp.power(matches) / (size * energy)
        score = np.minimum(share[:step], share[size:])
        for _ in range(_CANDIDATES):
            peak = int(np.argmax(score))
            if not score[peak] > 5 / len(self._preamble.bins):
                return None
            fraction = np.angle(matches[peak + size] * matches[peak].conj()) / size
            if mark := self._identify(stream, start + peak - self._preamble.prefix, fraction):
                return mark
            score[max(peak - size // 2, 0) : peak + size // 2] = 0
        return None

    def measure(
        self, stream: Array, number: int, positions: Array, offset: float, steps: int = 2
    ) -> list[Mark]:
        """The preambles from this number on, near these positions, up to one that is not there."""
        assert self._template is not None
        starts = np.rint(positions).astype(int)
        spectra = self._spectra(stream, starts, offset)
        correlation, present = self._correlation(spectra, number)
        delays, match = self._template.fit(correlation, positions - starts, steps)
        energy = dsp.power(correlation).sum(axis=1) / self._weights.max()
        present &= dsp.power(match) > _CHANNEL_MATCH * energy
        residual = np.angle(dsp.inner(spectra[:, 0], spectra[:, 1])) / self._preamble.size
        figures = np.column_stack(
            [starts + delays, np.angle(match) + offset * delays, offset + residual]
        )
        count = len(present) if present.all() else int(np.argmin(present))
        return [Mark(number + index, *row) for index, row in enumerate(figures[:count].tolist())]

    def _spectra(self, stream: Array, starts: Array | int, offset: float) -> Array:
        windows = stream.take(np.reshape(starts, (-1, 1, 1)) + self._windows, mode="clip")
        windows[~np.isfinite(windows)] = 0
        return dsp.fft(windows * np.exp(-offset * self._times))

    def _correlation(self, spectra: Array, number: int) -> tuple[Array, Array]:
        """X*·Y over each preamble's three symbols, and whether it carries the number due."""
        bins = self._preamble.bins
        sweeps = spectra[:, 0, bins] + spectra[:, 1, bins]
        numbered = spectra[:, 2, bins] * self._preamble.signs(range(number, number + len(spectra)))
        agreement = (sweeps.conj() * numbered).real
        correlation = np.zeros_like(spectra[:, 0])
        correlation[:, bins] = sweeps + numbered
        present = agreement.sum(axis=1) > _NUMBER_MATCH * np.abs(agreement).sum(axis=1)
        return correlation * self._reference, present

    def _identify(self, stream: Array, start: int, fraction: float) -> Mark | None:
        """Try each whole-bin carrier offset: it moves the sweep's peak, so the two go together."""
        preamble, bins = self._preamble, self._preamble.bins
        best = (0.0, 0, 0, 0.0)
        for whole in self._bin_offsets:
            offset = fraction + 2 * np.pi * whole / preamble.size
            shifted = start + round(whole * preamble.size / len(bins))
            (spectra,) = self._spectra(stream, shifted, offset)
            soft = (spectra[2] * (spectra[0] + spectra[1]).conj())[bins].real
            if (number := preamble.read_number(soft)) is not None:
                best = max(
                    best, (float(soft @ preamble.signs([number])[0]), number, shifted, offset)
                )
        strength, number, start, offset = best
        (correlation,), (present,) = self._correlation(self._spectra(stream, start, offset), number)
        if not strength or not present:
            return None
        # The template of an earlier lock keeps the same path at delay 0, if it still fits.
        if self._template is not None:
            position = np.array([start + self._template.nearest_delay(correlation)], dtype=float)
            if marks := self.measure(stream, number, position, offset, steps=5):
                return marks[0]
        delay = direct_path(correlation, self._reach)
        start, delay = start + round(delay), delay - round(delay)
        (correlation,), _ = self._correlation(self._spectra(stream, start, offset), number)
        self._template = Template(
            correlation * dsp.delay_response(preamble.size, -delay), self._weights
        )
        self.fresh_templates += 1
        return next(iter(self.measure(stream, number, np.array([start + delay]), offset)), None)
