"""Noticing that y and x were swapped, which gives a plot that is wrong but not empty."""

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.waveform import Waveform

_SWAPPED = (
    "the first input looks like what was sent, and the second like what was received: are y and x "
    "swapped? y comes from the channel, and x from the modulator"
)
_SLOTS, _SYMBOLS = 64, 8
# With any usual pilot, x has so many times the data's power. The other is far from that.
_SENT_POWER, _NOT_SENT_POWER = (0.7, 10.0), (0.1, 100.0)


class OrderCheck:
    """Looks at the first slots of a stream, once."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform, self._seen = waveform, np.zeros((2, 0, waveform.n), np.complex64)

    def warning(self, y: Array, x: Array) -> str | None:
        """Take the next slots. Return the warning with those that complete its look."""
        if not (wanted := _SLOTS - self._seen.shape[1]):
            return None
        self._seen = np.concatenate([self._seen, [y[:wanted], x[:wanted]]], axis=1)
        if self._seen.shape[1] < _SLOTS or not np.isfinite(self._seen).all():
            return None
        y, x = self._seen.astype(complex)
        first, second = (dsp.power(each).mean() / self._waveform.mean_power for each in (y, x))
        by_power = _SENT_POWER[0] < first < _SENT_POWER[1] and second > 0
        by_power &= not _NOT_SENT_POWER[0] < second < _NOT_SENT_POWER[1]
        by_points = self._distinct(y) < 0.6 and self._distinct(x) > 0.95
        return _SWAPPED if by_points or (by_power and self._distinct(x) > 0.95) else None

    def _distinct(self, slots: Array) -> float:
        """The share of a symbol's values that differ. Sent ones are a constellation's few."""
        symbols = self._waveform.demodulate(slots - slots[0])[:, self._waveform.used][:, :_SYMBOLS]
        grid = np.round(symbols * (1000 / (np.abs(symbols).max() or 1)))
        return float(np.mean([len(np.unique(each)) for each in grid.T])) / _SLOTS
