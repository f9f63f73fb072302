"""What a transmitter makes of its signal s: s itself, the image s*, s·|s|², s·|s|⁴ and so on."""

import numpy as np
import scipy.fft

from ... import dsp
from ...checks import Array


class Terms:
    """Makes the spectra of the terms, at the scale of the signal that it was shown first.

    The other terms lose what they share with s, so that its taps alone are the linear channel.

    Attributes:
        scale: Brings that signal to unit power.
    """

    def __init__(self, order: int, sent: Array) -> None:
        self._order = order
        self.scale = float(1 / np.sqrt(dsp.power(sent.astype(complex)).mean()))
        self._linear_parts = np.zeros((1 + order // 2, 1), np.complex64)
        linear, *others = self.spectra(sent, scipy.fft.next_fast_len(len(sent)))
        self._linear_parts[:, 0] = dsp.inner(linear, np.array(others)) / dsp.power(linear).sum()

    def spectra(self, sent: Array, length: int) -> Array:
        """(terms, length): their DFTs, with the signal padded to this length."""
        spectra = np.empty((2 + self._order // 2, length), np.complex64)
        spectra[0] = linear = scipy.fft.fft(sent * np.float32(self.scale), length)
        spectra[1] = np.roll(linear[::-1], 1).conj()
        if self._order > 1:
            # At this rate the highest order does not alias into the band.
            factor, half = (self._order + 1) // 2, length // 2
            wide = np.zeros(factor * length, np.complex64)
            wide[: length - half], wide[-half:] = linear[: length - half], linear[-half:]
            term = scipy.fft.ifft(wide, overwrite_x=True) * np.float32(factor)
            power = dsp.power(term)
            for spectrum in spectra[2:]:
                term *= power
                wide = scipy.fft.fft(term)
                spectrum[: length - half], spectrum[-half:] = wide[: length - half], wide[-half:]
            spectra[2:] *= np.float32(1 / factor)
        spectra[1:] -= self._linear_parts * linear
        return spectra
