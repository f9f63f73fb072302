"""Finding and measuring preambles in a received stream."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...checks import Array
from ...numerics import dsp, fast, fourier, passes
from ...signal.frame import Frame
from ..timing import Template
from .dc_offset import measure_dc
from .paths import Rivals, direct_path, path_before_mover

MAX_OFFSET_SUBCARRIERS = 8
_CANDIDATES = 3
# Of a perfect match: less is another frame's number, noise, or a changed channel.
_NUMBER_MATCH, _CHANNEL_MATCH = 0.6, 0.5
# An echo that turns this many radians in a symbol spreads 35 dB under itself.
_FAST_TURN = 0.06
# Newton's steps that bring a delay home from a sample away.
FAR_STEPS = 5


class Mark(NamedTuple):
    """One preamble as it was received.

    Attributes:
        position: Where its direct path starts, in samples of the stream.
        phase: The carrier's phase in its middle, against the channel template.
        offset: The carrier offset in radians per sample.
        dc, dc_variance: The receiver's DC offset by this preamble alone.
        match: The share of its power, without the rivals', that the template explains.
    """

    number: int
    position: float
    phase: float
    offset: float
    dc: complex
    dc_variance: float
    match: float


@dataclass(frozen=True)
class Channel:
    """The response at the first lock, with its direct path at delay 0, and that without rivals."""

    whole: Template
    direct: Array


@dataclass(frozen=True)
class Tuning:
    """What preambles are measured with. `Mark` explains the offsets.

    Attributes:
        rivals: The echoes to take out, if any.
        mover: The strongest of them as it shows at its own carrier offset, and that offset, if it
            is so fast that it spreads over the subcarriers.
    """

    offset: float
    dc: complex
    rivals: Rivals | None = None
    mover: tuple[Rivals, float] | None = None


class PreambleFinder:
    """Every position is relative to the array that it is given.

    Attributes:
        channel: What preambles are timed against. A new lock replaces it unless it still fits.
        middle: From a preamble's start to where its phase is given.
    """

    def __init__(self, frame: Frame) -> None:
        self._preamble = preamble = frame.preamble
        size = preamble.size
        self._reach, self._has_long_prefix = frame.prefix, 2 * preamble.prefix > size
        lead = preamble.prefix // 4
        self._starts, self._dft = preamble.starts - lead, fourier.Dft(size)
        self._times = (self._starts[:, None] + np.arange(size, dtype=float)).ravel()
        self._sweep = preamble.sweep_samples
        self._weights = dsp.power(preamble.sweep)
        # The sweep as the early window sees it.
        self._reference = preamble.sweep * dsp.delay_response(size, lead)
        bins = MAX_OFFSET_SUBCARRIERS * size // frame.waveform.n
        self._bin_offsets = np.arange(-min(bins, size // 8), min(bins, size // 8) + 1)
        passes.prepare()
        fast.prepare("preambles")
        self.channel: Channel | None = None
        self.middle = float(self._times.mean())
        self.search_step = min(frame.length, max(16_384, 4 * size))
        # Samples needed before and after the stretch that is searched.
        self.margin = preamble.length + 2 * size
        self.needed = preamble.length - preamble.suffix

    def search(self, stream: Array, start: int) -> Mark | None:
        """The first clear preamble whose sweep starts within `search_step` samples from `start`."""
        size, step = self._preamble.size, self.search_step
        stretch = stream[start : start + step + 3 * size].astype(complex)
        stretch[~np.isfinite(stretch)] = 0
        stretch -= (mean := stretch.mean())
        length = scipy.fft.next_fast_len(len(stretch))
        product = scipy.fft.fft(stretch, length) * scipy.fft.fft(self._sweep, length).conj()
        matches = scipy.fft.ifft(product)[: step + 2 * size]
        running = np.concatenate([[0], np.cumsum(dsp.power(stretch))])
        energy = (running[size:] - running[:-size])[: step + 2 * size] + 1e-9 * running[-1] + 1e-200
        share = dsp.power(matches) / (size * energy)
        score = np.minimum(share[:step], share[size : step + size])
        peaks: list[int] = []
        while len(peaks) < _CANDIDATES and score.max() > 5 / len(self._preamble.bins):
            peak = int(np.argmax(score))
            # A prefix of nearly a symbol is one more sweep, and the last two are the right ones.
            is_early = self._has_long_prefix and share[peak + 2 * size] > score[peak] / 2
            peaks.append(peak + size * bool(is_early))
            score[max(peak - 3 * size // 2, 0) : peak + 3 * size // 2] = 0
        # In order of time, so that a stronger transmitter does not hide ours at every search.
        for peak in sorted(peaks):
            fraction = np.angle(matches[peak + size] * matches[peak].conj()) / size
            where = start + peak - self._preamble.prefix
            # The mean is the DC offset if the preamble has it too. The slots may have their own.
            dc = mean * (abs(self._samples(stream, where, mean).mean()) < abs(mean) / 2)
            read = self._read(stream, where, fraction, dc)
            if read and (mark := self._time(stream, *read, dc)):
                return mark
        return None

    def tune(
        self, stream: Array, number: int, position: float, offset: float, dc: complex
    ) -> Tuning:
        """For the preambles from this one on, which shows the rivals."""
        symbols = self._symbols(stream, number, position, Tuning(offset, dc))
        rivals = Rivals(symbols[0] + symbols[1], self._weights)
        if not len(rivals.delays):
            return Tuning(offset, dc)
        doppler = float(self._turn(rivals.first(symbols)))
        if abs(doppler) * self._preamble.size > _FAST_TURN:
            symbols = self._symbols(stream, number, position, Tuning(offset + doppler, dc))
            own = Rivals(symbols[0] + symbols[1], self._weights)
            if len(own.delays):
                return Tuning(offset, dc, rivals, (own, offset + doppler))
        return Tuning(offset, dc, rivals)

    def measure(
        self, stream: Array, number: int, positions: Array, tuning: Tuning, steps: int
    ) -> list[Mark]:
        """The preambles from this number on, near these positions, up to one that is not there."""
        assert self.channel is not None
        starts, offset, direct = np.rint(positions), tuning.offset, self.channel.direct
        template = Template(
            tuning.rivals.remove(direct) if tuning.rivals else direct, self._weights
        )
        spectra, sent = self._spectra(stream, number, positions, tuning)
        dc, dc_variance = measure_dc(spectra, sent, self._dft.fft(self._derotation(offset)))
        symbols = _without_rivals(spectra * sent.conj(), tuning)
        correlation, energy, agreement, most, turn = symbol_sums(symbols)
        delays, match = template.fit(correlation, np.zeros(len(starts)), steps)
        share = dsp.power(match) / (energy / self._weights.max() + 1e-200)
        present = (agreement > _NUMBER_MATCH * most) & (share > _CHANNEL_MATCH)
        positions = positions + delays
        phases = np.angle(match) + offset * (positions - starts + self.middle)
        offsets = offset + np.angle(turn) / self._preamble.size
        figures = positions, phases, offsets, tuning.dc + dc, dc_variance, share
        count = len(present) if present.all() else int(np.argmin(present))
        rows = zip(*(each[:count].tolist() for each in figures), strict=True)
        return [Mark(number + index, *row) for index, row in enumerate(rows)]

    def dc_offsets(
        self, stream: Array, number: int, positions: Array, tuning: Tuning
    ) -> tuple[Array, Array]:
        """`Mark.dc` and its variance, for preambles that were timed on another antenna."""
        spectra, sent = self._spectra(stream, number, positions, tuning)
        dc, variance = measure_dc(spectra, sent, self._dft.fft(self._derotation(tuning.offset)))
        return tuning.dc + dc, variance

    def snr(self, stream: Array, mark: Mark) -> float:
        """What this preamble's three symbols have in common, over what they do not."""
        dc = complex(self._samples(stream, round(mark.position), 0).mean())
        symbols = self._symbols(stream, mark.number, mark.position, Tuning(mark.offset, dc))
        common = symbols.mean(axis=0)
        return float(dsp.power(common).mean() / (dsp.power(symbols - common).mean() + 1e-200))

    def _samples(self, stream: Array, starts: Array | int, dc: complex) -> Array:
        return finite_windows(
            stream, np.reshape(starts, (-1, 1)) + self._starts, self._preamble.size, dc
        )

    def _derotation(self, offset: float) -> Array:
        turns = passes.phasors(-offset / (2 * np.pi), self._times)
        return turns.astype(np.complex64).reshape(3, -1)

    def _spectra(
        self, stream: Array, number: int, positions: Array, tuning: Tuning
    ) -> tuple[Array, Array]:
        """Each preamble's three symbols as received, and as a path at its position would give."""
        starts = np.rint(positions).astype(int)
        signs = self._preamble.all_signs(range(number, number + len(starts)))
        sent = sent_spectra(self._reference, positions - starts, signs)
        samples = self._samples(stream, starts, tuning.dc)
        if tuning.mover:
            rivals, derotation = tuning.mover[0], self._derotation(tuning.mover[1])
            echo = rivals.first(dsp.fft(samples * derotation) * sent.conj())
            samples = samples - dsp.ifft(echo * sent / self._weights.max()) * derotation.conj()
        return self._dft.fft(samples * self._derotation(tuning.offset)), sent

    def _symbols(self, stream: Array, number: int, position: float, tuning: Tuning) -> Array:
        """X*·Y of one preamble's three symbols, with this position at delay 0."""
        spectra, sent = self._spectra(stream, number, np.array([position]), tuning)
        return _without_rivals(spectra[0].astype(complex) * sent[0].conj(), tuning)

    def _turn(self, symbols: Array) -> Array:
        """The carrier offset that is left, by the two sweeps."""
        return np.angle(dsp.inner(symbols[..., 0, :], symbols[..., 1, :])) / self._preamble.size

    def _read(
        self, stream: Array, start: int, fraction: float, dc: complex
    ) -> tuple[int, int, float] | None:
        """The number, the start and the offset of a preamble about here.

        Each whole-bin carrier offset is tried: it moves the sweep's peak, so the two go together.
        """
        preamble, bins = self._preamble, self._preamble.bins
        best = (0.0, 0, 0, 0.0)
        for whole in self._bin_offsets:
            offset = fraction + 2 * np.pi * whole / preamble.size
            shifted = start + round(whole * preamble.size / len(bins))
            samples = self._samples(stream, shifted, dc)[0].astype(complex)
            spectra = dsp.fft(samples * self._derotation(offset))
            for channel in (spectra[0] + spectra[1], self._forecast(spectra)):
                soft = (spectra[2] * channel.conj())[bins].real
                if (number := preamble.read_number(soft)) is not None:
                    strength = float(soft @ preamble.signs([number])[0])
                    best = max(best, (strength, number, shifted, offset))
                    break
        return best[1:] if best[0] else None

    def _forecast(self, spectra: Array) -> Array:
        """The sweep at the number symbol's time, with each path turning on as it did before."""
        first, second = dsp.ifft(spectra[:2] * self._reference.conj())
        steps = np.diff(self._preamble.starts)
        turn = np.exp(1j * np.angle(second * first.conj()) * steps[1] / steps[0])
        return 2 * dsp.fft(second * turn) * self._reference / self._weights.max()

    def _time(
        self, stream: Array, number: int, start: int, offset: float, dc: complex
    ) -> Mark | None:
        """Find the direct path of a preamble that has been read."""
        symbols = self._symbols(stream, number, start, Tuning(offset, dc))
        if direct := path_before_mover(symbols, self._weights > 0, self._reach):
            offset += direct[1] / float(np.diff(self._preamble.starts).mean())
            position, offset = self._refine(stream, number, start + direct[0], offset, dc)
            known = position
        else:
            whole = symbols.sum(axis=0)
            position = start + direct_path(whole, self._reach)
            known = start + self.channel.whole.nearest_delay(whole) if self.channel else 0
        # The channel of an earlier lock keeps the same path at delay 0, if it still fits.
        if self.channel and (mark := self._measure_one(stream, number, known, offset, dc)):
            return mark
        tunings = Tuning(offset, dc), self.tune(stream, number, position, offset, dc)
        whole, alone = (self._symbols(stream, number, position, each).sum(0) for each in tunings)
        earlier, self.channel = self.channel, Channel(Template(whole, self._weights), alone)
        if not (mark := self._measure_one(stream, number, position, offset, dc)):
            self.channel = earlier
        return mark

    def _refine(
        self, stream: Array, number: int, position: float, offset: float, dc: complex
    ) -> tuple[float, float]:
        """The position and the offset of the path about here, without the mover behind it."""
        single_path = Template(np.ones(len(self._weights)), self._weights)
        for _ in range(2):
            tuning = self.tune(stream, number, position, offset, dc)
            symbols = self._symbols(stream, number, position, tuning)
            (delay,), _ = single_path.fit(symbols[:2].sum(axis=0)[None], np.zeros(1), 2)
            position, offset = position + delay, offset + float(self._turn(symbols))
        return position, offset

    def _measure_one(
        self, stream: Array, number: int, position: float, offset: float, dc: complex
    ) -> Mark | None:
        tuning, positions = self.tune(stream, number, position, offset, dc), np.array([position])
        if not (marks := self.measure(stream, number, positions, tuning, FAR_STEPS)):
            return None
        # A mean is off by about what the signal has on one subcarrier.
        samples = self._samples(stream, round(position), dc).astype(complex)
        by_mean = float(dsp.power(samples).mean()) / self._preamble.size, dc
        variance, dc = min(by_mean, (marks[0].dc_variance, marks[0].dc), key=lambda each: each[0])
        # Again, for the offsets that it has only now shown.
        tuning = replace(tuning, offset=marks[0].offset, dc=dc)
        marks = self.measure(stream, number, positions, tuning, FAR_STEPS)
        return marks[0]._replace(dc=dc, dc_variance=variance) if marks else None


def _without_rivals(symbols: Array, tuning: Tuning) -> Array:
    return tuning.rivals.remove(symbols) if tuning.rivals else symbols


@fast.has_twin("preambles")
def finite_windows(stream: Array, starts: Array, size: int, dc: complex) -> Array:
    """So many samples from each start on, less the DC offset, and 0 where they are not finite."""
    samples = stream.take(starts[..., None] + np.arange(size), mode="clip") - np.complex64(dc)
    samples[~np.isfinite(samples)] = 0
    return samples


@fast.has_twin("preambles")
def sent_spectra(sweep: Array, delays: Array, signs: Array) -> Array:
    """(preambles, 3, size): the symbols of each at its delay, with its signs on the last."""
    delayed = sweep * dsp.delay_response(len(sweep), delays)
    return np.stack([delayed, delayed, delayed * signs], axis=1).astype(np.complex64)


@fast.has_twin("preambles")
def symbol_sums(symbols: Array) -> tuple[Array, ...]:
    """The sums that judge each preamble, from its symbols' X*·Y: (preambles, 3, size).

    Returns:
        The sum of its symbols, and the energy of that. How well the number symbol shows the
        sweeps' channel, and how well it would with the best signs. The sweeps' inner product.
    """
    first, second, third = symbols.astype(complex).swapaxes(0, 1)
    correlation, agreement = first + second + third, ((first + second).conj() * third).real
    sums = (each.sum(axis=1) for each in (dsp.power(correlation), agreement, np.abs(agreement)))
    return correlation, *sums, dsp.inner(first, second)
