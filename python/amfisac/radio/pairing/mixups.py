"""Noticing that what was sent and what was received are the same, or are swapped."""

import numpy as np
import scipy.fft

from ...checks import Array
from ...numerics import dsp
from ..sync.search import LEAST_EXCERPT, without_clicks, without_dc

# No radio comes this close to what it was given: -80 dB.
_SAME = 1e-8
# What was sent is exact in its pauses, its prefixes or its envelope. A recording that is so many
# times less exact than the other has been through the air.
_LESS_EXACT, _EXACT = 10.0, 1e-12
# A prefix or a pause spans this many samples at least, and this share of the signal.
_WINDOW, _QUANTILE = 8, 0.01
# A repeat lies at least this far away, and stands this far over the correlation's median.
_LEAST_REPEAT, _OVER_CHANCE, _CANDIDATES = 24, 30.0, 48


def mixup(sent: Array, received: Array, names: tuple[str, str]) -> str | None:
    """A warning about these aligned stretches, which have these names."""
    if len(sent) < LEAST_EXCERPT:
        return None
    sent, received = (
        (each := without_dc(without_clicks(part).astype(complex)))
        / (np.sqrt(dsp.power(each).mean()) or 1)
        for part in (sent, received)
    )
    if 1 - abs(np.vdot(sent, received) / len(sent)) ** 2 < _SAME:
        return f"{names[0]} and {names[1]} hold the same samples, so there is no echo to find"
    repeat = _repeat(received)
    ratios = _inexactness(sent, repeat) / _inexactness(received, repeat)
    if ratios.max() > _LESS_EXACT and ratios.min() > 1 / _LESS_EXACT:
        return f"{names[1]} is cleaner than {names[0]}: are the two swapped?"
    return None


def _repeat(samples: Array) -> int:
    """The distance at which a cyclic prefix comes again, or 0. Pilots repeat too, but inexactly."""
    power = dsp.power(scipy.fft.fft(samples, 2 * len(samples)))
    likeness = dsp.power(scipy.fft.ifft(power)[: len(samples) // 4])
    best = _LEAST_REPEAT + np.argsort(-likeness[_LEAST_REPEAT:])[:_CANDIDATES]
    clear = best[likeness[best] > _OVER_CHANCE * np.median(likeness)].tolist()
    return min(clear, key=lambda each: _prefix_error(samples, each), default=0)


def _inexactness(samples: Array, repeat: int) -> Array:
    """What is left in its pauses, of its envelope's changes, and between prefixes and repeats."""
    figures = [_least(samples), float(np.abs(samples).var())]
    if repeat:
        figures.append(_prefix_error(samples, repeat))
    return np.array(figures) + _EXACT


def _prefix_error(samples: Array, repeat: int) -> float:
    early = samples[:-repeat]
    late = samples[repeat:]
    turn = np.exp(1j * np.angle(np.vdot(early, late)))
    return min(_least(late - early), _least(late - early * turn))


def _least(values: Array) -> float:
    """The power of their quietest windows."""
    powers = dsp.mean_power(values[: len(values) // _WINDOW * _WINDOW].reshape(-1, _WINDOW))
    rank = int(_QUANTILE * len(powers))
    return float(np.partition(powers, rank)[rank])
