"""What a transmitter makes of its signal s: s itself, the image s*, s·|s|², s·|s|⁴ and so on."""

from functools import lru_cache

import numpy as np

from ... import dsp, fourier
from ...checks import Array
from .settings import CancellerSettings

# By order. Even where the signal fills the band, under 2% of the highest power then aliases.
_OVERSAMPLING = {3: 2, 5: 2, 7: 3}


class Terms:
    """Makes the spectra of the terms, at the scale of the signal that it was shown first.

    The other terms lose what they share with s, so that its taps alone are the linear channel.

    Attributes:
        scale: Brings that signal to unit power.
    """

    def __init__(self, settings: CancellerSettings, sent: Array) -> None:
        self._order, self._count = settings.order, settings.terms
        self.scale = float(1 / np.sqrt(dsp.power(sent.astype(complex)).mean()))
        self._linear_parts = np.zeros((self._count - 1, 1), np.complex64)
        linear, *others = self.spectra(sent, fourier.length_for(len(sent)))
        self._linear_parts[:, 0] = dsp.inner(linear, np.array(others)) / dsp.power(linear).sum()

    def spectra(self, sent: Array, length: int) -> Array:
        """(terms, length): their DFTs, with the signal padded to this length."""
        spectra = np.empty((self._count, length), np.complex64)
        spectra[0] = linear = fourier.forward(sent * np.float32(self.scale), length)
        spectra[1] = np.roll(linear[::-1], 1).conj()
        if self._order > 1:
            # Powers alias unless they are formed between the samples too: each row is one phase.
            shifts = _shifts(length, _OVERSAMPLING[self._order])
            phases = fourier.backward(linear * shifts)
            power, terms = dsp.power(phases), [phases]
            for _ in spectra[2:]:
                terms.append(terms[-1] * power)
            folded = fourier.forward(np.array(terms[1:]))
            folded *= shifts.conj() / len(shifts)
            folded.sum(axis=1, out=spectra[2:])
        spectra[1:] -= self._linear_parts * linear
        return spectra


@lru_cache(maxsize=8)
def _shifts(length: int, phases: int) -> Array:
    return dsp.delay_response(length, -np.arange(phases) / phases).astype(np.complex64)
