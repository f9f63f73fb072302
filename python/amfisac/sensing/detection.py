"""From cells over their threshold to one detection for each echo."""

from dataclasses import dataclass

import numpy as np

from .. import checks, dsp
from ..checks import Array
from .cfar import DEFAULT_HISTORY, Cfar
from .doppler import Axes, check_map_slots, doppler_window

DEFAULT_PFA = 1e-6
# Only an echo this far over the noise has sidelobes that can pass for another.
_STRONG = 30.0
# The share of the sidelobe envelope that is allowed for errors in an echo's fitted position.
_SIDELOBE_MARGIN = 0.25


@dataclass(frozen=True)
class Detection:
    """One echo. The figures that cannot be known are None.

    Attributes:
        slot: The profile's slot, or the first slot of the map.
        delay_bin: Interpolated delay in samples.
        scnr_db: The interpolated peak over the level of the clutter and noise around it.
        doppler_cycles: Interpolated Doppler in cycles per slot.
    """

    slot: int
    delay_bin: float
    scnr_db: float
    doppler_cycles: float | None = None
    range_m: float | None = None
    doppler_hz: float | None = None
    velocity_mps: float | None = None

    def known(self) -> dict[str, float]:
        """The figures that are not None."""
        return {name: value for name, value in vars(self).items() if value is not None}


class Detector:
    """CFAR detection on profiles (`slots` = 1) or on maps of `slots` Doppler rows.

    Args:
        spectrum: The signal's relative power on each subcarrier, such as `waveform.used`.
        pfa: The false-alarm probability of one cell.
        history: The items that a cell's own level is taken from; 0 uses only neighbours.
        window: The window that the maps were made with.
        min_doppler: Ignore slower echoes, in cycles per slot.

    Attributes:
        cells, hits: How many cells were tested, and how many exceeded their threshold.
    """

    def __init__(
        self,
        spectrum: Array,
        slots: int = 1,
        pfa: float = DEFAULT_PFA,
        history: int = DEFAULT_HISTORY,
        window: str = "hann",
        axes: Axes | None = None,
        min_doppler: float = 0.0,
    ) -> None:
        spectrum = np.asarray(spectrum, dtype=float)
        self._n = n = len(spectrum)
        self.slots = slots = check_map_slots(n, slots, least=1)
        fill = spectrum.mean() ** 2 / np.mean(spectrum**2)
        self._cfar = Cfar(slots, n, pfa, history, fill)
        self._delay = _Peak(spectrum, dsp.frequencies(n))
        self.set_window(window)
        self.axes = axes or Axes(n)
        self._min_doppler = checks.real("min_doppler", min_doppler, 0, 0.5 if slots > 1 else 0)
        self._coupling = np.zeros(2 * n)
        self.cells = self.hits = 0

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability."""
        self._cfar.set_pfa(pfa)

    def set_window(self, window: str) -> None:
        """Expect maps that were made with another window."""
        frequencies = -np.arange(self.slots) / self.slots
        self._doppler = _Peak(doppler_window(window, self.slots), frequencies)

    def set_coupling(self, coupling: Array) -> None:
        """Take the receiver's `filters.coupling`, to tell an echo's ghosts from other echoes."""
        self._coupling = checks.vector("coupling", coupling, 2 * self._n).real

    def detect(self, items: Array, slots: Array) -> list[Detection]:
        """Search the next profiles or maps, which start at these slots. Empty ones are skipped."""
        items = items.reshape(len(items), self.slots, self._n)
        power = dsp.power(items).astype(np.float32, copy=False)
        total = power.sum(axis=(1, 2))
        valid = np.isfinite(total) & (total > 0)
        if not valid.all():
            items, power, slots = items[valid], power[valid], np.asarray(slots)[valid]
        if not len(items):
            return []
        cells, levels, thresholds = self._cfar.hits(power)
        self.cells += power.size
        self.hits += len(cells)
        peaks = _local_maxima(power, cells)
        if not peaks.any():
            return []
        return self._describe(items, slots, cells[peaks], levels[peaks], thresholds[peaks])

    def _describe(
        self, items: Array, slots: Array, cells: Array, levels: Array, thresholds: Array
    ) -> list[Detection]:
        item, row, delay = np.unravel_index(cells, items.shape)
        at = item[:, None], row[:, None], delay[:, None]
        heights = np.abs(items[item, row, delay])
        delay_step, by_delay = self._delay.fit(items[at[0], at[1], self._delay.around(delay)])
        row_step, by_row = self._doppler.fit(items[at[0], self._doppler.around(row), at[2]])
        delays, rows, amplitudes = delay + delay_step, row + row_step, by_delay * by_row / heights

        spare = heights - np.sqrt(thresholds)
        crowded = np.flatnonzero(np.bincount(item)[item] > 1)
        for strong in crowded[np.argsort(-heights[crowded])]:
            if spare[strong] <= 0 or amplitudes[strong] ** 2 < _STRONG * levels[strong]:
                continue
            same = np.arange(*np.searchsorted(item, [item[strong], item[strong] + 1]))
            weaker = same[heights[same] < heights[strong]]
            if len(weaker):
                across = self._delay.sidelobes(delays[strong])[delay[weaker]]
                across += self._ghosts(delays[strong])[delay[weaker]]
                along = self._doppler.sidelobes(rows[strong])[row[weaker]]
                spare[weaker] -= amplitudes[strong] * across * along

        dopplers = ((rows - self.slots // 2) / self.slots + 0.5) % 1 - 0.5
        # A strong echo's own sidelobes raise its neighbours, so it is set against the whole item.
        floors = np.median(
            dsp.power(items.reshape(len(items), -1)[:, :: self.slots // 2 | 1]), axis=1
        ) / np.log(2)
        raised = (amplitudes**2 > _STRONG * levels) & (floors[item] > 0)
        scnr_db = dsp.db(amplitudes**2 / np.where(raised, np.minimum(floors[item], levels), levels))
        detections = []
        for echo in np.flatnonzero((spare > 0) & (np.abs(dopplers) >= self._min_doppler)):
            doppler = float(dopplers[echo]) if self.slots > 1 else None
            figures = self.axes.convert(float(delays[echo]), doppler)
            slot, position = int(slots[item[echo]]), float(delays[echo])
            detections.append(Detection(slot, position, float(scnr_db[echo]), doppler, **figures))
        return detections

    def _ghosts(self, delay: float) -> Array:
        nearest = (int(np.floor(2 * delay)) + np.arange(2)) % (2 * self._n)
        # Random data couples an echo to the clutter too, by an amount that averages down.
        by_chance = 1 / np.sqrt(self._n * self.slots)
        return (1.5 * self._coupling[nearest].max() + by_chance) * self._coupling[::2]


class _Peak:
    """The shape of one echo along one axis: Σ weights·exp(j2π·frequencies·distance)."""

    def __init__(self, weights: Array, frequencies: Array) -> None:
        self._weights, self._frequencies = weights / weights.sum(), frequencies
        reach = min(2, (len(weights) - 1) // 2)
        self._near = np.arange(-reach, reach + 1)
        self._steps = np.linspace(-0.75, 0.75, 97) if reach else np.zeros(1)
        self._shapes = np.array([self._shape(step)[self._near] for step in self._steps])
        self._energies = dsp.power(self._shapes).sum(axis=1)
        self._envelope = np.abs([self._shape(step) for step in (-0.5, -0.25, 0.25, 0.5)]).max(
            axis=0
        )

    def around(self, cells: Array) -> Array:
        """The cells that `fit` needs for peaks in these."""
        return (cells[:, None] + self._near) % len(self._weights)

    def fit(self, values: Array) -> tuple[Array, Array]:
        """The offset and the amplitude of the echo that best explains each row of values."""
        match = np.abs(np.einsum("pk,sk->ps", values, self._shapes.conj()))
        best = np.argmax(match**2 / self._energies, axis=1)
        return self._steps[best], match[np.arange(len(best)), best] / self._energies[best]

    def sidelobes(self, position: float) -> Array:
        """The most that an echo of amplitude 1 at this position may leave in each cell."""
        margin = _SIDELOBE_MARGIN * np.roll(self._envelope, round(position))
        return np.abs(self._shape(position)) + margin

    def _shape(self, position: float) -> Array:
        shifted = self._weights * np.exp(-2j * np.pi * self._frequencies * position)
        forward = len(shifted) > 1 and self._frequencies[1] < 0
        return np.fft.fft(shifted) if forward else dsp.delay_sums(shifted)


def _local_maxima(power: Array, cells: Array) -> Array:
    item, row, delay = np.unravel_index(cells, power.shape)
    _, rows, n = power.shape
    own, peaks = power.take(cells), np.ones(len(cells), dtype=bool)
    for down, right in [(0, 1), (1, -1), (1, 0), (1, 1)][: 4 if rows > 2 else 1]:
        # Of two equal cells, the first wins.
        peaks &= own >= power[item, (row + down) % rows, (delay + right) % n]
        peaks &= own > power[item, (row - down) % rows, (delay - right) % n]
    return peaks
