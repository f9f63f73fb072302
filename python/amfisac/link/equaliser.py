"""From one packet's received slots to its symbols."""

import numpy as np

from .. import dsp
from ..checks import Array
from ..signal.constellation import nearest_labels, points
from .packets import TRAINING_SLOTS, PacketFormat

_FINAL_PASSES = 2


class Equaliser:
    """Removes the channel and a known pilot. All arguments are unitary spectra.

    A channel that is not given is estimated from the training slots, then from the decisions on
    ever more of the packet, with a gain for each slot that follows the phase. A pilot that is
    not known counts as part of the channel: DPD's is nearly a multiple of the data.
    """

    def __init__(self, packet: PacketFormat) -> None:
        self._packet, self._waveform = packet, packet.waveform
        self._training = dsp.fft(self._waveform.synthesise(packet.training))

    def __call__(self, Y: Array, pilot: Array | None, channel: Array | None) -> Array:
        """The (slots, n) symbols. `pilot` and `channel` are (slots or 1, n), or None if unknown."""
        slots, known = len(Y), TRAINING_SLOTS
        trusted = pilot is not None and channel is not None
        pilot = np.broadcast_to(0j if pilot is None else pilot, Y.shape)
        X = np.array(pilot)
        X[:known] += self._training
        gains = np.ones((slots, 1), dtype=complex)
        response = self._first_estimate(Y[:known], X[:known]) if channel is None else channel
        response = np.broadcast_to(response, Y.shape)
        sizes = [slots] if trusted else [*_doublings(known, slots), *[slots] * _FINAL_PASSES]
        for size in sizes:
            if not trusted:
                gains[:known] = _slot_gains(Y[:known], response[:known] * X[:known])
                gains[known:] = _extrapolate(gains[:known, 0], slots - known)[:, None]
            if channel is None and known > TRAINING_SLOTS:
                response = np.broadcast_to(_fit(Y[:known], gains[:known] * X[:known]), Y.shape)
            H = gains[:size] * response[:size]
            noise = dsp.power((Y[:known] - H[:known] * X[:known])[:, self._waveform.used]).mean()
            symbols = self._symbols(Y[:size] - H * pilot[:size], H, noise)
            name = self._waveform.constellation
            decided = points(name)[nearest_labels(name, symbols[TRAINING_SLOTS:])]
            data = dsp.fft(self._waveform.synthesise(decided))
            X[TRAINING_SLOTS:size], known = pilot[TRAINING_SLOTS:size] + data, size
        return symbols

    def _first_estimate(self, Y: Array, X: Array) -> Array:
        """Two slots give a noisy response, so keep only the taps that stand out of the noise."""
        response = _fit(Y, X)
        noise = dsp.power(Y - response * X)[:, self._waveform.used].mean()
        taps = dsp.ifft(response)
        tap_noise = 2 * noise / dsp.power(X).sum(axis=0)[self._waveform.used].mean()
        # Phase drift or an unknown pilot can pass for noise: half of the taps are noise at most.
        floor = min(tap_noise, 2 * np.median(dsp.power(taps)))
        return dsp.fft(taps * (dsp.power(taps) >= min(4 * floor, dsp.power(taps).max())))

    def _symbols(self, data: Array, H: Array, noise: float) -> Array:
        """MMSE equalisation, scaled back so that each symbol is unbiased."""
        strength = dsp.power(H)
        total = strength + noise / self._waveform.data_power + 1e-12 * strength.mean() + 1e-200
        bias = self._waveform.symbol_gains(strength / total).real
        return self._waveform.demodulate(dsp.ifft(data * H.conj() / total)) / np.maximum(bias, 1e-9)


def _doublings(known: int, slots: int) -> list[int]:
    return [size for step in range(1, 24) if (size := known << step) < slots]


def _fit(Y: Array, X: Array) -> Array:
    energy = dsp.power(X).sum(axis=0)
    return (X.conj() * Y).sum(axis=0) / (energy + 1e-9 * energy.mean() + 1e-200)


def _slot_gains(Y: Array, expected: Array) -> Array:
    return _fit(Y.T, expected.T)[:, None]


def _extrapolate(gains: Array, count: int) -> Array:
    """Continue the gains' mean size and the straight line through their phases."""
    index = np.arange(len(gains)) - (len(gains) - 1) / 2
    phase = np.unwrap(np.angle(gains))
    slope = index @ phase / (index @ index)
    ahead = index[-1] + 1 + np.arange(count)
    return np.abs(gains).mean() * np.exp(1j * (phase.mean() + slope * ahead))
