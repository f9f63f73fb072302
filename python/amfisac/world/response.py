"""A world's frequency response on each antenna, slot by slot."""

import math

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.scene import Response
from .echoes import MovingEchoes

# So many echoes are worked out at once, counting each slot's and each antenna's. It keeps them
# in the cache.
_PIECE_ECHOES = 2**15


class MovingResponse(Response):
    """The frequency response of standing and moving echoes, which hold still during a slot."""

    def __init__(self, n: int, echoes: MovingEchoes, slot_rate: float) -> None:
        self.echoes = echoes
        self._standing = np.zeros((echoes.antennas, 1, n), complex)
        for delay, gains in echoes.standing:
            self._standing += gains[:, None, None] * dsp.delay_response(n, delay)
        self._slot_rate = slot_rate

    @property
    def rigid(self) -> bool:
        return not self.echoes.count

    def at(self, slots: Array, dtype: type = complex) -> Array:
        return self.on_antennas(slots, dtype)[0]

    def on_antennas(self, slots: Array, dtype: type = complex) -> Array:
        standing: Array = self._standing.astype(dtype)
        if self.rigid or not len(slots):
            return standing
        radio = self.echoes.radio
        antennas, _, n = standing.shape
        response: Array = np.empty((antennas, len(slots), n), dtype)
        for rows in dsp.pieces(len(slots), antennas * self.echoes.count, _PIECE_ECHOES):
            paths, gains = self.echoes.on_antennas(slots[rows] / self._slot_rate)
            moving = sum_of_delays(n, radio.delays(paths), gains * radio.phasors(paths))
            np.add(standing, moving, out=response[:, rows])
        return response


def sum_of_delays(n: int, delays: Array, gains: Array) -> Array:
    """Σ gain·`dsp.delay_response` over the echoes, in single precision: (antennas, slots, n).

    Args:
        delays: (slots, echoes). The antennas share them, and so all the sines.
        gains: (antennas, slots, echoes).
    """
    antennas, slots, echoes = gains.shape
    # A subcarrier's phasor is a coarse one times a fine one: 2√n sines in place of n.
    step = math.isqrt(n)
    angle = -2 * np.pi / n * (delays % n)
    coarse = dsp.phasors(angle[:, None, :] * np.arange(-(n // 2), n - n // 2, step)[:, None])
    fine = dsp.phasors(angle[:, :, None] * np.arange(step))
    weighted = coarse[:, None] * gains.transpose(1, 0, 2).astype(np.complex64, "C")[:, :, None]
    centred = (weighted.reshape(slots, -1, echoes) @ fine).reshape(slots, antennas, -1)
    return np.fft.ifftshift(centred[..., :n], axes=-1).transpose(1, 0, 2)
