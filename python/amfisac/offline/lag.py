"""The lag between two recordings that share a stretch of signal."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.special

from ..checks import Array, InputError
from ..files.recording import Recording
from ..numerics import dsp

_CHUNK = 2**17
_FALSE_MATCH = 1e-13


def active_span(recording: Recording) -> tuple[int, int]:
    """The first sample of signal, and the one after the last."""
    starts = range(0, recording.length, _CHUNK)
    peaks = np.array([np.abs(recording.read(start, _CHUNK)).max() for start in starts])
    floor = 0.1 * peaks.max()
    if not floor:
        return 0, 0
    first, last = (starts[index] for index in np.flatnonzero(peaks > floor)[[0, -1]])
    loud = [
        np.flatnonzero(np.abs(recording.read(start, _CHUNK)) > floor) for start in (first, last)
    ]
    return first + int(loud[0][0]), last + int(loud[1][-1]) + 1


def check_signal(recording: Recording) -> None:
    """Refuse a recording that never changes, as from a dead or unused channel."""
    (first,) = recording.read(0, 1)
    for start in range(0, recording.length, _CHUNK):
        if (recording.read(start, min(_CHUNK, recording.length - start)) != first).any():
            return
    held = "one constant value" if first else "zeros or NaN"
    raise InputError(f"{recording.label} has no signal: it holds only {held}")


def locate(
    excerpt: Array, part: int, recording: Recording, start: int, end: int, whole: bool = False
) -> int | None:
    """Where in the recording, from `start` to `end`, the excerpt begins. None if nowhere.

    The excerpt is matched in parts of `part` samples whose powers are added, so a carrier offset
    of a fraction of a cycle over one part does no harm. The search ends soon after a clear
    match, unless `whole` is set.
    """
    best_score, best = 0.0, None
    threshold = scipy.special.gammainccinv(len(excerpt) // part, _FALSE_MATCH)
    for position, score in _scores(excerpt, part, recording, start, end):
        # A looped file matches about equally on each lap, and the first is wanted.
        peak = score.max()
        if peak > max(threshold, 1.3 * best_score):
            best_score, best = peak, position + int(np.argmax(score))
        elif best_score > 4 * threshold and not whole:
            break
    return best


def _scores(
    excerpt: Array, part: int, recording: Recording, start: int, end: int
) -> Iterator[tuple[int, Array]]:
    """Scores that are Gamma-distributed where the two are unrelated, whatever their spectra."""
    count = len(excerpt) // part
    parts = (excerpt - excerpt.mean())[: count * part].reshape(count, part)
    parts = parts / (np.linalg.norm(parts, axis=1, keepdims=True) + 1e-30)
    length = scipy.fft.next_fast_len(max(_CHUNK, 2 * len(excerpt)))
    step = length - len(excerpt)
    spectra = scipy.fft.fft(parts, length).conj()
    own = dsp.power(spectra).mean(axis=0)
    for position in range(start, end, step):
        stretch = recording.read(position, length)
        stretch[stretch != 0] -= stretch.sum() / max(np.count_nonzero(stretch), 1)
        stretch /= np.abs(stretch).max() or 1
        spectrum, power = scipy.fft.fft(stretch), dsp.power(stretch).astype(float)
        if not power.any():
            continue
        # How much better than white noise this stretch matches by its spectrum alone.
        colour = float(np.mean(own * dsp.power(spectrum))) / power.sum()
        running = np.concatenate([[0], np.cumsum(power)])
        local = (running[part:] - running[:-part]) / part + 1e-6 * power.mean()
        score = np.zeros(min(step, end - position))
        for index, matched in enumerate(spectra):
            window = slice(index * part, index * part + len(score))
            score += dsp.power(scipy.fft.ifft(spectrum * matched)[window]) / local[window]
        yield position, score / max(colour, 1e-3)
