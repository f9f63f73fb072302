"""A world's echoes on a sample stream."""

import math

import numpy as np

from ...checks import Array
from ...numerics import fast
from ...world.echoes import MovingEchoes
from ...world.world import World
from ..timing import rotate
from .delay_line import BLOCK, REACH, DelayLine, kernel

# Later echoes are left out: they lie beyond the longest slot.
_LATEST_ECHO = 65_536
# Movers are placed at least this often, which follows a rotor's tip, and at least every so
# many samples, which follows a fluctuation from slot to slot. Between, their phase turns evenly.
_LEAST_UPDATE_HZ, _LONGEST_RUN = 20e3, 64
# Of a mover's own amplitude, as its delay glides.
_TOLERANCE = 1e-3


class Air:
    """Convolves linearly, with each mover's delay and phase changing from sample to sample.

    Args:
        delay: Of the direct path, in samples. At least `REACH`.
        time_zero: The output sample that shows the world at time 0.
    """

    def __init__(
        self, world: World, delay: float, time_zero: float, slot_samples: int, seed: int
    ) -> None:
        self._delay, self._time_zero = delay, time_zero
        self._slot_samples, self._seed = slot_samples, seed
        self._line = DelayLine(math.ceil(delay) + _LATEST_ECHO + 2 * REACH)
        self._echoes: MovingEchoes | None = None
        self.set_world(world)
        fast.timing_kernels()

    def set_world(self, world: World) -> None:
        """Use another world from the next sample on."""
        self._rate = rate = world.radio.sample_rate_hz
        self._run = int(
            np.clip(2 ** math.floor(math.log2(rate / _LEAST_UPDATE_HZ)), 1, _LONGEST_RUN)
        )
        echoes = MovingEchoes(world, self._slot_samples / rate, self._seed)
        heard = [(delay, gains) for delay, gains in echoes.standing if delay < _LATEST_ECHO]
        self._first = kernel(self._delay)[0]
        longest = math.ceil(max([delay for delay, _ in heard], default=0))
        self._standing = np.zeros((world.antennas, longest + 2 * REACH + 1), complex)
        for delay, gains in heard:
            first, taps = kernel(self._delay + delay)
            place = first - self._first
            self._standing[:, place : place + len(taps)] += np.outer(gains, taps)
        if self._echoes:
            echoes.take_over(self._echoes, float(self._times(np.array(self._line.count))))
        self._echoes = echoes

    def __call__(self, sent: Array) -> list[Array]:
        """What reaches each antenna while these next samples leave, which lie within one block."""
        assert self._echoes is not None
        span = range(self._line.count, self._line.count + len(sent))
        self._line.push(sent)
        totals = [self._line.convolved(span, self._first, taps) for taps in self._standing]
        edges = BLOCK * (span.start // BLOCK + np.arange(2))
        skipped, radio = span.start % self._run, self._echoes.radio
        updates = np.arange(span.start - skipped, span.stop + self._run, self._run)
        paths, gains = self._echoes.on_antennas(self._times(np.concatenate([edges, updates])))
        delays = radio.delays(paths[:2])
        paths = paths[2:]
        turns = -2 * np.pi * np.diff(paths, axis=0) / radio.wavelength / self._run
        gains = (gains[:, 2:] * radio.phasors(paths))[:, :-1]
        for (start, end), turn, gain in zip(delays.T, turns.T, gains.T, strict=True):
            if max(start, end) < _LATEST_ECHO and gain.any():
                echo = self._line.gliding(span, self._delay + start, self._delay + end, _TOLERANCE)
                for total, own in zip(totals, gain.T, strict=True):
                    total += echo * self._by_sample(turn, own)[skipped : skipped + len(span)]
        return totals

    def _times(self, samples: Array) -> Array:
        return (samples - self._time_zero) / self._rate

    def _by_sample(self, turn: Array, gain: Array) -> Array:
        """From the gain at the start of each run, and its turn in radians a sample."""
        factors = np.empty((len(gain), self._run), np.complex64)
        factors[:] = gain.astype(np.complex64)[:, None]
        rotate(factors, np.zeros(len(gain)), turn, np.arange(self._run, dtype=np.float32))
        return factors.ravel()
