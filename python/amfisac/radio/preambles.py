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
_NUMBER_MATCH, _CHANNEL_MATCH = 0.25, 0.5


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
        self, stream: Array, number: int, position: float, offset: float, steps: int = 2
    ) -> Mark | None:
        """The preamble with this number near this position, or None if it is not there."""
        assert self._template is not None
        start = round(position)
        spectra = self._spectra(stream, start, offset)
        correlation = self._correlation(spectra, number)
        if correlation is None:
            return None
        (delay,), (match,) = self._template.fit(
            correlation[None], np.array([position - start]), steps
        )
        if (
            abs(match) ** 2
            < _CHANNEL_MATCH * np.vdot(correlation, correlation).real / self._weights.max()
        ):
            return None
        residual = np.angle(np.vdot(spectra[0], spectra[1])) / self._preamble.size
        phase = float(np.angle(match)) + offset * delay
        return Mark(number, start + delay, phase, offset + residual)

    def _spectra(self, stream: Array, start: int, offset: float) -> Array:
        windows = stream.take(start + self._windows, mode="clip")
        return dsp.fft(windows * np.exp(-offset * self._times))

    def _correlation(self, spectra: Array, number: int) -> Array | None:
        """X*·Y over the three symbols, if the last of them carries this number."""
        bins = self._preamble.bins
        sweeps, numbered = (
            (spectra[0] + spectra[1])[bins],
            spectra[2, bins] * self._preamble.signs(number),
        )
        scale = np.sqrt(np.vdot(sweeps, sweeps).real * np.vdot(numbered, numbered).real)
        if not abs(np.vdot(sweeps, numbered)) > _NUMBER_MATCH * scale:
            return None
        correlation = np.zeros(spectra.shape[1], dtype=complex)
        correlation[bins] = sweeps + numbered
        return correlation * self._reference

    def _identify(self, stream: Array, start: int, fraction: float) -> Mark | None:
        """Try each whole-bin carrier offset: it moves the sweep's peak, so the two go together."""
        preamble, bins = self._preamble, self._preamble.bins
        best = (0.0, 0, 0, 0.0)
        for whole in self._bin_offsets:
            offset = fraction + 2 * np.pi * whole / preamble.size
            shifted = start + round(whole * preamble.size / len(bins))
            spectra = self._spectra(stream, shifted, offset)
            soft = (spectra[2] * (spectra[0] + spectra[1]).conj())[bins]
            number = preamble.read_number(soft.real)
            if number is not None:
                best = max(
                    best, (float(soft.real @ preamble.signs(number)), number, shifted, offset)
                )
        strength, number, start, offset = best
        correlation = self._correlation(self._spectra(stream, start, offset), number)
        if not strength or correlation is None:
            return None
        # The template of an earlier lock keeps the same path at delay 0, if it still fits.
        if self._template is not None:
            position = start + self._template.nearest_delay(correlation)
            if mark := self.measure(stream, number, position, offset, steps=5):
                return mark
        delay = direct_path(correlation, self._reach)
        start, delay = start + round(delay), delay - round(delay)
        correlation = self._correlation(self._spectra(stream, start, offset), number)
        if correlation is None:
            return None
        self._template = Template(
            correlation * dsp.delay_response(preamble.size, -delay), self._weights
        )
        self.fresh_templates += 1
        return self.measure(stream, number, start + delay, offset)
