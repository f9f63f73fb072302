"""The transmitted spectrum: measuring it, and what follows from it along the range axis."""

from functools import lru_cache

import numpy as np

from ..checks import Array
from ..numerics import dsp, fourier, passes
from ..signal.subcarriers import UNUSED, occupied

# The meter reads every slot of its first segment, and then one in every few.
_SEGMENT, _STRIDE = 64, 8
_FIRST_REPORTS = (4, 8, 16, 32, _SEGMENT)
# A steady spectrum is reported again after this many samples, but no sooner than four segments.
_REPORT_SAMPLES = 2**21
# A segment shows a new spectrum where a subcarrier's power has risen or fallen by these factors,
# or the total has changed by the last. Gaussian data does so on one subcarrier in 10⁵.
_RISE, _FALL, _TOTAL_CHANGE = 3.8, 0.06, 2.0
# A subcarrier this far over the median of the used ones is a tone.
_TONE = 3.0


class SpectrumMeter:
    """Follows the mean power on each subcarrier, and reports it seldom unless it changes.

    Attributes:
        spectrum: The last report.
    """

    def __init__(self, expected: Array) -> None:
        self.spectrum = expected.astype(float)
        self._period = _SEGMENT * max(_REPORT_SAMPLES // (_SEGMENT * len(expected)), 4)
        self._dft = fourier.Dft(len(expected))
        passes.prepare()
        self._restart()

    def measure(self, x: Array, rows: Array) -> dict[int, Array]:
        """Take these rows of sent slots. Return the reports, by the row from which each holds."""
        reports = {}
        while len(rows):
            due = next((age for age in _FIRST_REPORTS if age > self._age), None)
            used, news = self._settle(x, rows, due) if due else self._watch(x, rows)
            if news:
                reports[int(rows[used - 1])] = self.spectrum
            rows = rows[used:]
        return reports

    def _restart(self) -> None:
        self._age = self._count = 0
        self._sum = np.zeros(len(self.spectrum))
        self._pending = np.zeros((0, len(self.spectrum)), np.float32)

    def _settle(self, x: Array, rows: Array, due: int) -> tuple[int, bool]:
        rows = rows[: due - self._age]
        self._age += len(rows)
        self._add(self._power(x[rows]))
        if self._age == due:
            self._report()
        return len(rows), self._age == due

    def _watch(self, x: Array, rows: Array) -> tuple[int, bool]:
        rows, probes = rows[: self._period - self._age % self._period], _SEGMENT // _STRIDE
        power = np.concatenate(
            [self._pending, self._power(x[rows[(-self._age - 1) % _STRIDE :: _STRIDE]])]
        )
        whole = len(power) // probes * probes
        segments = power[:whole].reshape(-1, probes, power.shape[1]).sum(axis=1) / probes
        changed = np.flatnonzero(self._differs(segments))
        if len(changed):
            used = int(changed[0] + 1) * _SEGMENT - self._age % _SEGMENT
            self.spectrum = segments[changed[0]].astype(float)
            self._restart()
            return used, True
        self._add(segments, probes)
        self._pending = power[whole:]
        self._age += len(rows)
        if due := self._age % self._period == 0:
            self._report()
            self._sum, self._count = np.zeros_like(self._sum), 0
        return len(rows), due

    def _add(self, power: Array, slots_each: int = 1) -> None:
        self._sum = self._sum + slots_each * power.sum(axis=0, dtype=float)
        self._count += slots_each * len(power)

    def _report(self) -> None:
        self.spectrum = self._sum / self._count

    def _differs(self, segments: Array) -> Array:
        least = UNUSED * self.spectrum.mean()
        ratio = (segments + least) / (self.spectrum + least)
        total = np.abs(np.log(segments.sum(axis=1) / self.spectrum.sum()))
        return ((ratio > _RISE) | (ratio < _FALL)).any(axis=1) | (total > np.log(_TOTAL_CHANGE))

    def _power(self, x: Array) -> Array:
        return passes.power(self._dft.fft(x))


def fill(spectrum: Array) -> Array:
    """The share of the band that is in use, and so of the range cells that are independent."""
    return spectrum.sum(axis=-1) ** 2 / (spectrum**2).sum(axis=-1) / spectrum.shape[-1]


def tone_notch(spectrum: Array) -> Array:
    """The gains that bring a pilot's tones down to the level of the data: (items, n)."""
    used = occupied(spectrum)
    if spectrum.max() < _TONE * spectrum.min(where=used, initial=np.inf):
        return np.ones(spectrum.shape)
    middle = spectrum.shape[1] - (used.sum(axis=1, keepdims=True) + 1) // 2
    usual = np.take_along_axis(np.sort(spectrum, axis=1), middle, axis=1)
    return usual / np.where(spectrum > _TONE * usual, spectrum, usual)


def range_taper(spectrum: Array) -> Array:
    """A Hann window over the occupied band, of unit sum: a peak with hardly any sidelobes."""
    return _beam(occupied(spectrum).tobytes(), spectrum.shape).copy()


@lru_cache(maxsize=8)
def _beam(band: bytes, shape: tuple[int, ...]) -> Array:
    frequencies, used = dsp.frequencies(shape[-1]), np.frombuffer(band, bool).reshape(shape)
    step = 1 / len(frequencies)
    low = np.where(used, frequencies, 1).min(axis=-1, keepdims=True) - step
    high = np.where(used, frequencies, -1).max(axis=-1, keepdims=True) + step
    beam = np.sin(np.pi * np.clip((frequencies - low) / (high - low), 0, 1)) ** 2
    return beam / beam.sum(axis=-1, keepdims=True)


def range_response(spectrum: Array, delays: Array) -> Array:
    """The magnitude in every range cell of echoes with a peak of 1: (..., n)."""
    shifted = spectrum * passes.delay_response(spectrum.shape[-1], delays)
    return np.abs(dsp.delay_sums(shifted)) / spectrum.sum(axis=-1, keepdims=True)
