"""Taking out the delay, phase and gain that each measured response has of its own."""

import numpy as np
import scipy.ndimage

from ..checks import Array
from ..numerics import dsp
from ..radio.survey import survey
from ..radio.sync.paths import by_delay
from ..radio.timing import Template
from ..sensing.spectrum import range_taper

# Of Newton's method for the delays, and of alternating least squares for the first reference.
_STEPS, _ROUNDS = 4, 3
_OVERSAMPLING = 4
# The reference forgets over so many rows, and so follows a room that changes.
_MEMORY_ROWS = 4096
# A mover keeps to its range cell for about so many rows, which also give a steady variance.
_MOVER_ROWS = 32
# The linear model holds for steps up to this, in nepers, radians and samples.
_MOST_STEP = 0.3
# Nothing arrives before a first path: beyond its main lobe, in samples, all is 20 dB weaker.
_MAIN_LOBE, _QUIET = 2, 0.01
# Neighbouring rows need aligning if that lowers their difference by half. In noise it hardly does.
_WORTH_IT = 2.0
_LEAST_ROWS = 8


class Aligner:
    """Fits each row to the mean of the aligned ones, alike for all antennas.

    A row is (antennas, n): spectra in an FFT's order.

    Args:
        first: Some rows from the start, none of which is zeros.

    Attributes:
        has_first_path: Whether it found one, and put that at delay 0. Otherwise the rows keep the
            delay that they have on average.
    """

    def __init__(self, first: Array) -> None:
        reference = first[np.argsort(dsp.power(first).sum(axis=(1, 2)))[len(first) // 2]]
        for _ in range(_ROUNDS):
            reference = _mean(_aligned(first, reference))
        delay = _first_path(reference)
        self.has_first_path = delay is not None
        if delay is None:
            delay = -float(np.median(_delays(first, reference)))
        self._reference = reference * dsp.delay_response(first.shape[2], -delay)
        self._rows = 0

    def __call__(self, rows: Array) -> Array:
        """The next rows, aligned."""
        aligned = _aligned(rows, self._reference)
        self._rows = min(self._rows + len(rows), max(_MEMORY_ROWS, len(rows)))
        reference = self._reference
        for _ in range(_ROUNDS):
            news = _mean(aligned)
            reference = self._reference + len(rows) / self._rows * (news - self._reference) * (
                news != 0
            )
            aligned = _refined(aligned, reference)
        self._reference = reference
        return aligned


def needs_alignment(rows: Array) -> bool:
    """Whether consecutive rows differ mostly by a delay, a phase or a gain.

    A phase that turns steadily does not count: that is a mover's, or the chain follows it.
    """
    if len(rows) < _LEAST_ROWS:
        return False
    earlier = rows[:-1]
    later = rows[1:]
    turn = dsp.unit(dsp.inner(earlier, later).sum(keepdims=True))
    before, after = (
        np.median(dsp.power(each - earlier).sum(axis=(1, 2)))
        for each in (later * turn.conj(), _aligned(later, earlier))
    )
    resolution = np.finfo(np.float32).resolution ** 2 * dsp.power(rows).sum(axis=(1, 2)).mean()
    return bool(before > _WORTH_IT * (after + resolution))


def _delays(rows: Array, reference: Array) -> Array:
    """Of each row behind the reference."""
    n = rows.shape[2]
    correlation = (reference.conj() * rows).sum(axis=1)
    peaks = np.abs(by_delay(correlation, _OVERSAMPLING)).argmax(axis=1) / _OVERSAMPLING
    return Template(np.ones(n), np.ones(n)).fit(correlation, (peaks + n / 2) % n - n / 2, _STEPS)[0]


def _aligned(rows: Array, reference: Array) -> Array:
    """By least squares against one reference, or against one for each row."""
    reference = reference * rows.any(axis=1, keepdims=True)
    advanced = rows * dsp.delay_response(rows.shape[2], -_delays(rows, reference))[:, None]
    # By the row's own power: one that fits badly must not be blown up.
    own, usual = (dsp.power(each).sum(axis=(1, 2)) for each in (rows * (reference != 0), reference))
    gains = np.sqrt(np.divide(own, usual, out=np.ones(len(own)), where=own * usual > 0))
    phasors = dsp.unit(dsp.inner(reference, advanced).sum(axis=1))
    return advanced / (gains * phasors)[:, None, None]


def _refined(rows: Array, reference: Array) -> Array:
    """A Gauss-Newton step of weighted least squares, in which the delays with movers count less.

    A mover would otherwise pull the fit, and leave its ghost on every standing path.
    """
    n = rows.shape[2]
    reference = reference * rows.any(axis=1, keepdims=True)
    taper = range_taper(rows.any(axis=(0, 1)).astype(float))
    left = dsp.delay_sums((rows - reference) * taper)
    reference = reference * taper
    variance = scipy.ndimage.uniform_filter1d(dsp.power(left).sum(axis=1), _MOVER_ROWS, axis=0)
    weights = 1 / np.maximum(variance, 1e-12 * dsp.power(reference).sum() / len(rows))
    # What a small gain, phase and delay each add to a row.
    standing = dsp.delay_sums(reference)
    slope = dsp.delay_sums(reference * (-2j * np.pi * dsp.frequencies(n)))
    columns = np.stack([standing, 1j * standing, slope], axis=1)
    weighted = columns.conj() * weights[:, None, None]
    normal = np.einsum("rjak,rlak->rjl", weighted, columns).real
    products = np.einsum("rjak,rak->rj", weighted, left).real
    steps = np.einsum("rjl,rl->jr", np.linalg.pinv(normal, hermitian=True), products)
    gain, phase, delay = np.clip(steps, -_MOST_STEP, _MOST_STEP)
    return rows * (np.exp(-gain - 1j * phase)[:, None] * dsp.delay_response(n, -delay))[:, None]


def _mean(rows: Array) -> Array:
    """Over those that have each subcarrier."""
    return rows.sum(axis=0) / np.maximum(rows.any(axis=1).sum(axis=0), 1)


def _first_path(response: Array) -> float | None:
    """Its delay on the strongest antenna. A scan that was cut out of a longer one has none."""
    own = response[np.argmax(dsp.power(response).sum(axis=1))]
    n = len(own)
    used = response.any(axis=0).astype(float)
    strongest = _delays(own[None, None], used)[0]
    paths = survey(own[None] * dsp.delay_response(n, -strongest), used[None] + 0j, n // 4)
    first = float(strongest + (paths.first if paths else 0))
    profile = dsp.power(dsp.delay_sums(own * range_taper(used) * dsp.delay_response(n, -first)))
    before = profile[-_MAIN_LOBE - max(n // 8, 1) : -_MAIN_LOBE]
    return first if len(before) and before.mean() < _QUIET * profile.max() else None
