"""What may be amiss with a pair of recordings: one was played in a loop, or they are mixed up."""

import math

import numpy as np
import scipy.fft

from .. import dsp
from ..checks import Array
from ..files.recording import Recording
from ..radio.passive.search import EXCERPT, LEAST_EXCERPT, find
from ..radio.tracking import MAX_CLOCK_OFFSET
from .lag import active_span

_PROBE, _SLIP = 2**16, 16
# No radio comes this close to what it was given: -80 dB.
_SAME = 1e-8
# What was sent is exact in its pauses, its prefixes or its envelope. A recording that is so many
# times less exact than the other has been through the air.
_LESS_EXACT, _EXACT = 10.0, 1e-12
# A prefix or a pause spans this many samples at least, and this share of the signal.
_WINDOW, _QUANTILE = 8, 0.01
# A repeat lies at least this far away, and stands this far over the correlation's median.
_LEAST_REPEAT, _OVER_CHANCE, _CANDIDATES = 24, 30.0, 48


def as_played(tx: Recording, rx: Recording, lag: int) -> tuple[Recording, int]:
    """The sent recording and its lag: with as many laps as were received, if it was looped."""
    first, end = active_span(tx)
    size, slip = min(EXCERPT, end - first), _SLIP + math.ceil(MAX_CLOCK_OFFSET * tx.length)

    def share(start: int, lap: int, size: int) -> float:
        due = lag + lap * tx.length + start
        skipped = max(-due, 0)
        excerpt = tx.read(start + skipped, max(min(size, rx.length - due) - skipped, 0))
        match = find(excerpt, rx, due + skipped - slip, due + skipped + slip)
        return match.share if match and abs(match.position - due - skipped) <= slip else 0.0

    own = max(share(max(first, -lag), 0, size), share(end - size, 0, size))
    before, after = (share(*each, size) > own / 2 for each in ((end - size, -1), (first, 1)))
    if not (before or after):
        return tx, lag
    lag -= before * math.ceil(lag / tx.length) * tx.length
    return tx.looped(math.ceil((rx.length - lag) / tx.length)), lag


def mixup(tx: Recording, rx: Recording, lag: int) -> str | None:
    """A warning if the two are the same, or if the received one looks like the sent one."""
    first, end = active_span(tx)
    first = max(first, -lag)
    count = min(_PROBE, end - first, rx.length - lag - first)
    if count < LEAST_EXCERPT:
        return None
    sent, received = (
        (each := file.read(start, count).astype(complex)) / (np.sqrt(dsp.power(each).mean()) or 1)
        for file, start in ((tx, first), (rx, first + lag))
    )
    if 1 - abs(np.vdot(sent, received) / count) ** 2 < _SAME:
        return f"{tx.path} and {rx.path} hold the same samples, so there is no echo to find"
    repeat = _repeat(received)
    ratios = _inexactness(sent, repeat) / _inexactness(received, repeat)
    if ratios.max() > _LESS_EXACT and ratios.min() > 1 / _LESS_EXACT:
        return f"{rx.path} is cleaner than {tx.path}: are --tx and --rx swapped?"
    return None


def _repeat(samples: Array) -> int:
    """The distance at which a cyclic prefix comes again, or 0. Pilots repeat too, but inexactly."""
    power = dsp.power(scipy.fft.fft(samples, 2 * len(samples)))
    likeness = dsp.power(scipy.fft.ifft(power)[: len(samples) // 4])
    best = _LEAST_REPEAT + np.argsort(-likeness[_LEAST_REPEAT:])[:_CANDIDATES]
    clear = best[likeness[best] > _OVER_CHANCE * np.median(likeness)].tolist()
    return min(clear, key=lambda each: _inexactness(samples, each)[-1], default=0)


def _inexactness(samples: Array, repeat: int) -> Array:
    """What is left in its pauses, of its envelope's changes, and between prefixes and repeats."""

    def least(values: Array) -> float:
        windows = values[: len(values) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
        return float(np.quantile(dsp.power(windows).mean(axis=1), _QUANTILE))

    figures = [least(samples), float(np.abs(samples).var())]
    if repeat:
        early, late = samples[:-repeat], samples[repeat:]
        turn = np.exp(1j * np.angle(np.vdot(early, late)))
        figures.append(min(least(late - early), least(late - early * turn)))
    return np.array(figures) + _EXACT
