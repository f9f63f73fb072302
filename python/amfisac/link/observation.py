"""Received packets, and what follows from a guess at their channels.

Arrays are (packets, slots, used subcarriers in order of frequency), or broadcast to that.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..numerics import dsp, passes
from ..sensing.clutter.static.interference import inverse_variance
from ..signal.pilots import in_frequency_order
from .packets import TRAINING_SLOTS, PacketLayout
from .soft import expected_symbols

# Single precision resolves no more, against a signal of unit power.
LEAST_NOISE = np.float32(1e-10)


@dataclass
class Sent:
    """The mean and the variance of the spectra that were sent, pilot included."""

    mean: Array
    doubt: Array

    @property
    def power(self) -> Array:
        return passes.power(self.mean) + self.doubt

    def __getitem__(self, slots: slice) -> "Sent":
        return Sent(self.mean[:, slots], self.doubt[:, slots])

    def __setitem__(self, slots: slice, other: "Sent") -> None:
        self.mean[:, slots], self.doubt[:, slots] = other.mean, other.doubt


class Observation:
    """Packets' spectra, each brought to about unit power, as are the data that they hold.

    Attributes:
        Y: As received, with zeros for the invalid slots.
        valid: 1 or 0 for each slot.
        unit: The gain of a channel that the scaled spectra show as 1.
    """

    def __init__(self, layout: PacketLayout, Y: Array, pilot: Array | None, valid: Array) -> None:
        self._waveform = waveform = layout.waveform
        self._bins = in_frequency_order(np.flatnonzero(waveform.used), waveform.n)
        self._places = np.zeros(waveform.n, int)
        self._places[self._bins] = np.arange(len(self._bins))
        self.valid = valid[..., None].astype(np.float32)
        self._amplitude = math.sqrt(waveform.data_power)
        Y = self.on_band(Y) * self.valid
        peak = np.abs(Y.view(np.float32)).max(axis=(1, 2), keepdims=True) + np.float32(1e-35)
        level = peak * np.sqrt(self.mean(passes.power(Y := Y * (1 / peak))) + LEAST_NOISE)
        self.Y, self.unit = Y * (peak / level), level / self._amplitude
        pilot = np.zeros(waveform.n) if pilot is None else pilot / self._amplitude
        self._pilot = np.broadcast_to(self.on_band(pilot), self.Y.shape)
        self._training = self._spectra(layout.training)

    def __getitem__(self, packets: Array) -> "Observation":
        some = copy.copy(self)
        some.Y, some.valid, some.unit = self.Y[packets], self.valid[packets], self.unit[packets]
        some._pilot = self._pilot[packets]
        return some

    def on_band(self, spectra: Array) -> Array:
        """The used subcarriers of spectra in FFT order."""
        return spectra.take(self._bins, axis=-1).astype(np.complex64, copy=False)

    def mean(self, values: Array, slots: slice = slice(None)) -> Array:
        """Each packet's mean over those of these slots that are valid."""
        valid = self.valid[:, slots]
        total = (values.mean(axis=2, keepdims=True) * valid).sum(axis=1, keepdims=True)
        return total / valid.sum(axis=1, keepdims=True)

    def known(self) -> Sent:
        """Before any decision: the pilot, the training, and data of which nothing is known."""
        sent = Sent(self._pilot.copy(), np.ones(self.Y.shape, np.float32))
        sent.mean[:, :TRAINING_SLOTS] += self._training
        sent.doubt[:, :TRAINING_SLOTS] = 0
        return sent

    def certain(self, symbols: Array) -> Sent:
        """If these (packets, slots, n) symbols were sent."""
        return Sent(self._pilot + self._spectra(symbols), np.zeros(self.Y.shape, np.float32))

    def equalise(self, slots: slice, H: Array, precision: Array) -> tuple[Array, Array]:
        """These slots' n symbols and their SNR: MMSE, scaled back so that each is unbiased.

        Args:
            precision: One over the noise.
        """
        data = (self.Y[:, slots] - H * self._pilot[:, slots]) * H.conj()
        precision, gain = precision * self.valid[:, slots], passes.power(H)
        if self._waveform.basis == "ofdm":
            symbols = data * (1 / (gain + LEAST_NOISE**2))
            return symbols.take(self._places, 2), (gain * precision).take(self._places, 2)
        left = 1 / (1 + gain * precision)
        shares = (each.take(self._places, 2) for each in (gain * precision * left, left))
        bias, rest = (self._waveform.symbol_gains(each).real.astype(np.float32) for each in shares)
        estimate = dsp.ifft((data * (precision * left)).take(self._places, 2))
        symbols = self._waveform.demodulate(estimate) * (self._amplitude / (np.abs(bias) + 1e-12))
        return symbols, np.maximum(bias, 0) / np.maximum(rest, LEAST_NOISE)

    def decide(self, slots: slice, H: Array, precision: Array) -> Sent:
        """What these data slots probably held, if this is their channel."""
        mean, variance = expected_symbols(
            self._waveform.constellation, *self.equalise(slots, H, precision)
        )
        if self._waveform.basis == "ofdm":
            doubt = variance.take(self._bins, 2)
        else:
            doubt = np.broadcast_to(variance.mean(axis=2, keepdims=True), variance.shape)
        return Sent(self._pilot[:, slots] + self._spectra(mean), doubt)

    def errors(self, slots: slice, H: Array, sent: Sent) -> Array:
        """The power that this channel leaves unexplained in each cell."""
        return (
            passes.power(self.Y[:, slots] - H * sent.mean)
            + passes.power(H) * sent.doubt
            + LEAST_NOISE
        )

    def weights(self, errors: Array) -> Array:
        """How much each cell counts: less in slots and subcarriers that something else has hit."""
        valid = self.valid[..., 0]
        count = valid.sum(axis=1, keepdims=True)
        usual = passes.sum_rows(valid, errors) / count
        by_subcarrier = inverse_variance(usual, usual > 0, count)
        by_slot = inverse_variance(
            passes.dot_rows(errors, by_subcarrier), valid > 0, len(self._bins)
        )
        return by_slot[..., None].astype(np.float32) * by_subcarrier[:, None].astype(np.float32)

    def _spectra(self, symbols: Array) -> Array:
        if self._waveform.basis == "ofdm":
            return self.on_band(symbols)
        return self.on_band(dsp.fft(self._waveform.synthesise(symbols)) * (1 / self._amplitude))
