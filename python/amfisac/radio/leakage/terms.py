"""What a transmitter makes of its signal s: s itself, the image s*, s·|s|², s·|s|⁴ and so on."""

import numpy as np

from ...checks import Array
from ...numerics import dsp, fast, fourier, passes
from .settings import CancellerSettings

# By order. Even where the signal fills the band, under 2% of the highest power then aliases.
_OVERSAMPLING = {1: 1, 3: 2, 5: 2, 7: 3}
# The sent signal fades out over this many samples beyond the taps' reach, since a cut would ring.
_FADE = 64
# A roll-off from this frequency on is short enough for a block's margins.
_CLEAR_EDGE = 0.48


def margin(settings: CancellerSettings) -> int:
    """The sent samples that a stretch needs on each side."""
    return settings.taps + _FADE


def prepare(settings: CancellerSettings, count: int) -> None:
    """For stretches of so many samples, in a constructor."""
    fourier.Blocks(margin(settings), margin(settings)).prepare()
    fourier.prepare(count + 2 * margin(settings))
    fast.prepare("leakage")
    fast.prepare("terms")


def _blocks_for(settings: CancellerSettings, length: int, band_edge: float) -> fourier.Blocks:
    """Short blocks are faster. But their ends cut the long tails that the powers have at half the
    rate, so the received signal must have nothing there."""
    reach, is_short = margin(settings), band_edge <= _CLEAR_EDGE
    return fourier.Blocks(reach, reach, 0 if is_short else fourier.length_for(length))


class Terms:
    """Makes the terms, at the scale of the signal that it was shown first.

    Powers alias unless they are formed between the samples too. So each is a sum of parts, one for
    each phase of a sample. The other terms lose what they share with s, so that its taps alone are
    the linear channel.

    Attributes:
        scale: Brings that signal to unit power.
        powers, shifts: How many powers there are, and the responses that give the further phases.
        blocks: How the terms are cut up for their transforms.
    """

    fade = _FADE

    def __init__(self, settings: CancellerSettings, sent: Array, band_edge: float) -> None:
        self.blocks, self.powers = _blocks_for(settings, len(sent), band_edge), settings.order // 2
        self.scale = float(1 / np.sqrt(dsp.power(sent.astype(complex)).mean()))
        size, phases = self.blocks.size, _OVERSAMPLING[settings.order]
        shifts = dsp.delay_response(size, -np.arange(phases) / phases)
        self.shifts = (shifts[1:] / size).astype(np.complex64)
        # From the parts' spectra to the terms'.
        self._mixing = np.zeros((settings.terms, 2 + self.powers * phases, size), np.complex64)
        self._mixing[[0, 1], [0, 1]] = 1
        for power in range(self.powers):
            self._mixing[2 + power, 2 + power :: self.powers] = shifts.conj() / phases
        linear, *others = self.spectra(sent).reshape(settings.terms, -1)
        shared = dsp.inner(linear, np.array(others)) / dsp.power(linear).sum()
        self._mixing[1:, 0] = -shared[:, None]

    def parts(self, sent: Array) -> Array:
        """(parts, ..., blocks, size): their spectra, of these (..., samples) with margins."""
        dft, blocks = self.blocks.dft, self.blocks.split(dsp.scaled(sent, self.scale), _FADE)
        linear, powers = dft.forward(blocks), []
        for phase in [blocks, *(dft.delay_sums(linear * shift) for shift in self.shifts)]:
            power = passes.power(phase).astype(np.complex64)
            for _ in range(self.powers):
                phase = phase * power
                powers.append(dft.forward(phase))
        return np.array([linear, dft.forward(blocks.conj()), *powers])

    def responses(self, taps: Array, delays: Array) -> Array:
        """What `through` takes for these (..., terms, taps) at these delays."""
        if taps.ndim > 2:
            return np.array([self.responses(each, delays) for each in taps])
        padded = np.zeros((len(taps), self.blocks.size), np.complex64)
        padded[:, delays] = taps / self.blocks.size
        return combined(self._mixing, self.blocks.dft.forward(padded))

    def spectra(self, sent: Array) -> Array:
        """(terms, blocks, size): those of the terms of one stretch."""
        parts = self.parts(sent)
        return np.array([combined(parts, each) for each in self._mixing])


@fast.has_twin("terms")
def through(terms: Terms, sent: Array, responses: Array) -> Array:
    """The sum of the terms through their taps, without the margins of these (..., samples).

    Where the responses have a first axis of antennas, so has the result.
    """
    parts = terms.parts(sent)
    if responses.ndim > 2:
        total = np.array([combined(parts, each) for each in responses])
    else:
        total = combined(parts, responses)
    blocks = terms.blocks.dft.delay_sums(total)
    return terms.blocks.join(blocks, sent.shape[-1] - terms.blocks.overlap)


@fast.has_twin("leakage")
def combined(spectra: Array, responses: Array) -> Array:
    """Σ_k spectra[k, ..., f]·responses[k, f]."""
    total = spectra[0] * responses[0]
    for spectrum, response in zip(spectra[1:], responses[1:], strict=True):
        total += spectrum * response
    return total
