"""Packets' channels, from their training and from soft decisions on their data.

A pilot that is not known counts as part of the channel: DPD's is nearly a multiple of the data.
"""

import numpy as np

from ..checks import Array
from ..numerics import dsp, passes
from .observation import LEAST_NOISE, Observation, Sent
from .packets import TRAINING_SLOTS
from .smoothing import smoothed

_ALL, _TRAINING, _DATA = slice(None), slice(TRAINING_SLOTS), slice(TRAINING_SLOTS, None)
_REFINEMENTS = 3


class Equaliser:
    """Holds a guess at each packet's channel and at what was sent. Its methods replace the guess.

    Args:
        given: The channel in FFT order, if it is known.

    Attributes:
        training_noise: What the training slots leave, whatever the channel does after them.
    """

    def __init__(self, seen: Observation, given: Array | None) -> None:
        self._seen, self._sent, self._is_given = seen, seen.known(), given is not None
        self._start, self.training_noise = _from_training(seen, self._sent[_TRAINING])
        response = self._start[:, :1] if given is None else seen.on_band(given / seen.unit)
        self._channel = np.broadcast_to(response, seen.Y.shape)

    def keep(self, packets: Array) -> None:
        """Go on with only these."""
        self._seen, self._channel = self._seen[packets], self._channel[packets]
        self._sent = Sent(self._sent.mean[packets], self._sent.doubt[packets])
        self._start, self.training_noise = self._start[packets], self.training_noise[packets]

    def equalised(self) -> tuple[Array, Array, Array]:
        """Each packet's (slots, n) symbols, their SNR, and the noise that the guess leaves."""
        seen = self._seen
        weights = seen.weights(errors := seen.errors(_ALL, self._channel, self._sent))
        symbols, snr = seen.equalise(_ALL, self._channel, weights / seen.mean(errors * weights))
        return symbols, snr, seen.mean(errors).ravel()

    def trust(self) -> None:
        """The given channel as it is."""
        self._sent[_DATA] = self._seen.decide(
            _DATA, self._channel[:, _DATA], 1 / self.training_noise
        )

    def hold_still(self) -> None:
        """One response, or the given one, with a gain for each slot: from ever more slots."""
        seen, sent, known, noise = self._seen, self._sent, TRAINING_SLOTS, self.training_noise
        response, slots = self._channel, seen.Y.shape[1]
        while True:
            rows, ahead = slice(known), slice(known, min(2 * known, slots))
            correlation, power = sent.mean[:, rows].conj() * seen.Y[:, rows], sent[rows].power
            shape = response[:, rows if self._is_given else slice(1)]
            energy = np.einsum("...f,...f->...", power, passes.power(shape)) + LEAST_NOISE
            gains = dsp.inner(shape, correlation) / energy
            if not self._is_given:
                energy = passes.sum_rows(passes.power(gains), power)[:, None] + LEAST_NOISE
                raw = passes.sum_rows(gains.conj(), correlation)[:, None] / energy
                shape = smoothed(raw, noise * (1 / energy).mean(axis=2, keepdims=True))
                response = np.broadcast_to(shape, seen.Y.shape)
            self._channel = gains[..., None] * shape
            if known == slots:
                return
            if known > TRAINING_SLOTS:
                noise = seen.mean(seen.errors(rows, self._channel, sent[rows]), rows)
            forecast = _continued(gains, seen.valid[:, rows, 0], ahead.stop - known)
            sent[ahead] = seen.decide(ahead, forecast[..., None] * response[:, ahead], 1 / noise)
            known = ahead.stop

    def follow(self, memory: int) -> None:
        """Slot by slot, by an alpha-beta filter on each subcarrier and a common rate of turn."""
        seen, noise = self._seen, self.training_noise
        self._sent, self._channel = seen.known(), np.empty(seen.Y.shape, np.complex64)
        self._channel[:, _TRAINING] = self._start
        earlier, level = self._start[:, :1], self._start[:, 1:]
        rate = np.angle(dsp.inner(earlier, level))[..., None]
        slope: Array = level - earlier * dsp.phasors(rate)
        usual = self._sent[slice(-1, None)].power
        for slot in range(TRAINING_SLOTS, seen.Y.shape[1]):
            row, count = slice(slot, slot + 1), min(slot + 1, memory)
            # A least-squares line through so many slots has these gains.
            alpha, beta = (each / (count * (count + 1)) for each in (4 * count - 2, 6))
            turn = dsp.phasors(rate)
            level, slope = (level + slope) * turn, slope * turn
            forecast = smoothed(level, noise * alpha / (1 - alpha))
            self._sent[row] = now = seen.decide(row, forecast, 1 / noise)
            power = now.power
            surprise = now.mean.conj() * seen.Y[:, row] - level * power
            surprise *= seen.valid[:, row] / ((1 - alpha) * usual + alpha * power)
            level, slope = level + alpha * surprise, slope + beta * surprise
            common = dsp.inner(level, slope).imag / (passes.power(level).sum(axis=2) + LEAST_NOISE)
            rate, slope = rate + common[..., None], slope - 1j * common[..., None] * level
            self._channel[:, row] = level
        self.refine()

    def refine(self, symbols: Array | None = None) -> None:
        """Any channel that is smooth over slots and subcarriers, from the guess so far.

        Args:
            symbols: What a decoder takes to have been sent, in place of decisions.
        """
        seen, channel = self._seen, self._channel
        sent = self._sent = self._sent if symbols is None else seen.certain(symbols)
        turn = np.angle(dsp.inner(channel[:, :-1], channel[:, 1:]).sum(axis=1))
        turns = dsp.phasors(np.outer(turn, np.arange(channel.shape[1])))[..., None]
        for _ in range(_REFINEMENTS):
            weights, power = seen.weights(errors := seen.errors(_ALL, channel, sent)), sent.power
            noise, usual = seen.mean(errors * weights), power.mean(axis=1, keepdims=True)
            step = (sent.mean.conj() * seen.Y - channel * power) * (weights / (usual + LEAST_NOISE))
            # The step is noisier than the receiver where the spectrum is not flat.
            spread = np.maximum(noise, seen.mean(passes.power(step)))
            channel = smoothed((channel + step) * turns.conj(), spread) * turns
            if symbols is None:
                sent[_DATA] = seen.decide(_DATA, channel[:, _DATA], weights[:, _DATA] / noise)
        self._channel = channel


def _from_training(seen: Observation, training: Sent) -> tuple[Array, Array]:
    """The channel in each of the two training slots, and the noise."""
    Y, X = seen.Y[:, _TRAINING], training.mean
    energy = training.power.sum(axis=1, keepdims=True) + LEAST_NOISE
    # Times each other's training, the two slots differ only by the channel's turn and the noise.
    first, second = Y[:, :1] * X[:, 1:], Y[:, 1:] * X[:, :1]
    turn = dsp.phasors(np.angle(dsp.inner(first / energy, second)))[..., None]
    noise = (passes.power(second - turn * first) / energy).mean(axis=2, keepdims=True) + LEAST_NOISE
    turns = np.concatenate([np.ones_like(turn), turn], axis=1)
    both = (X.conj() * Y * turns.conj()).sum(axis=1, keepdims=True) / energy
    channel = smoothed(both, noise / 2) * turns
    step = X.conj() * (Y - channel * X) * turns.conj() / np.maximum(training.power, 1)
    change = smoothed(step[:, 1:] - step[:, :1], 2 * noise) / 2
    channel += np.concatenate([-change, change], axis=1) * turns
    left = seen.mean(seen.errors(_TRAINING, channel, training), _TRAINING)
    return channel, np.minimum(noise, 2 * left)


def _continued(gains: Array, valid: Array, count: int) -> Array:
    """The next gains: of the mean size, on the straight line through the valid ones' phases."""
    slots, share = np.arange(gains.shape[1]), valid / valid.sum(axis=1, keepdims=True)
    rough = np.angle((gains[:, :-1].conj() * gains[:, 1:]).sum(axis=1, keepdims=True))
    # Without that rough turn and their mean, the phases are small and need no unwrapping.
    level = gains * dsp.phasors(-rough * slots)
    middle = np.angle(level.sum(axis=1, keepdims=True))
    phases, centre = (
        np.angle(level * dsp.phasors(-middle)),
        (share * slots).sum(axis=1, keepdims=True),
    )
    apart = slots - centre
    slope = (share * apart * phases).sum(1, keepdims=True) / (share * apart**2).sum(
        1, keepdims=True
    )
    ahead = len(slots) + np.arange(count)
    size = (share * np.abs(gains)).sum(axis=1, keepdims=True)
    return size * dsp.phasors(middle + rough * ahead + slope * (ahead - centre))
