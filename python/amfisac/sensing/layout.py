"""The shape of a map, worked out from metres and seconds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from .axes import Axes
from .settings import MapSettings
from .slow_time import SlowTimeWindow, slow_time_window

MAX_MAP_CELLS = 2**22
# A map of more cells than the first is pre-summed, down to the second: one with strong movers is
# gone over dozens of times. Summing more would save little time.
_LARGE_MAP_CELLS, _SMALL_MAP_CELLS = 2**18, 2**15
# Pre-summed rows come at least so many times a Doppler cycle at max_speed: the first while the map
# is large, for a loss of 0.9 dB, and then the second, for 0.2 dB and fewer movers that alias.
_LEAST_ROWS_PER_CYCLE, _AMPLE_ROWS_PER_CYCLE = 4, 8
_LEAST_PRESUMMED_ROWS = 64
_MAX_ROW_SAMPLES = 2**21
_LEAST_ROWS = 4
# A long map steps on by a multiple of this many rows, so that they can be made in batches.
_ROW_BATCH = 16
# A map that lacks a larger share of its slots is dropped.
_MOST_MISSING = 1 / 16


@dataclass(frozen=True)
class MapLayout:
    """A map's rows and columns, the slots behind them, and the gate that is reported.

    Row i of a whole map is the Doppler (i − rows//2)/slots in cycles per slot, and column k is
    the delay k. A profile is a map of one row.

    Attributes:
        n, rows: The columns and rows of a whole map. `shape` has those of the gate.
        axes, window: Its `Axes`, and the name of its Doppler window.
        presum: Neighbouring slots that are summed into one row before the Doppler transform.
        hop: Rows from the start of one map to the start of the next.
        frame_slots, pause: A preamble of `pause` slot times lies before every `frame_slots` slots.
        max_delay, max_doppler: The gate, in samples and in cycles per slot.
        range_offset: The range of delay 0, in m.
    """

    n: int
    rows: int
    hop: int
    axes: Axes
    window: str = MapSettings.window
    presum: int = 1
    frame_slots: int = 1
    pause: float = 0.0
    max_delay: float | None = None
    max_doppler: float | None = None
    range_offset: float = 0.0

    @classmethod
    def plan(cls, n: int, settings: MapSettings) -> "MapLayout":
        """Choose the map's length, its pre-summing and its gate for slots of n samples."""
        frame = settings.frame
        if frame and settings.slot_rate:
            raise InputError("give frame or slot_rate, not both: a frame fixes its slots' times")
        axes = Axes(
            n + settings.cp,
            settings.sample_rate,
            settings.carrier,
            settings.geometry,
            settings.slot_rate,
        )
        if settings.range_offset and not settings.sample_rate:
            raise InputError("range_offset needs sample_rate")
        max_doppler = in_bins(axes, "max_speed", settings.max_speed)
        resolution = in_bins(axes, "speed_resolution", settings.speed_resolution)
        if resolution:
            slots = max(math.ceil(min(1 / resolution, 2**53)), _LEAST_ROWS)
            presum = _presum(n, slots, max_doppler)
            rows = math.ceil(slots / presum)
            if rows * n <= MAX_MAP_CELLS:
                batch = _ROW_BATCH if presum > 1 else 1
                rows = batch * scipy.fft.next_fast_len(math.ceil(rows / batch))
        else:
            slots = settings.slots
            if frame:
                frame.check_map(slots)
            most = _presum(n, slots, max_doppler)
            presum = next(count for count in range(most, 0, -1) if slots % count == 0)
            rows = slots // presum
        if rows * n > MAX_MAP_CELLS:
            raise InputError(
                f"a map of {slots} slots at n = {n} has over {MAX_MAP_CELLS} cells: "
                + ("raise speed_resolution" if resolution else "lower slots")
                + (", or lower max_speed" if max_doppler else ", or give max_speed")
            )
        batch = math.gcd(rows, _ROW_BATCH) if presum > 1 else 1
        return cls(
            n,
            rows,
            batch * max(round(rows * (1 - settings.overlap) / batch), 1),
            axes,
            settings.window,
            presum,
            frame.slots if frame else 1,
            frame.preamble.length / frame.slot_samples if frame else 0.0,
            in_bins(axes, "max_range", settings.max_range),
            max_doppler,
            settings.range_offset,
        )

    @classmethod
    def plain(cls, n: int, slots: int, axes: Axes | None = None) -> "MapLayout":
        """Whole maps of `slots` rows that follow each other, or profiles where `slots` is 1."""
        slots = checks.integer("slots", slots, 1, MAX_MAP_CELLS // n)
        return cls(n, slots, slots, axes or Axes(n))

    @property
    def slots(self) -> int:
        """Slots in a map."""
        return self.rows * self.presum

    @property
    def hop_slots(self) -> int:
        """From the first slot of one map to that of the next."""
        return self.hop * self.presum

    @cached_property
    def gate(self) -> tuple[slice, slice]:
        """The rows and the columns of a whole map that are reported and shown."""
        middle = self.rows // 2
        reach = math.ceil(min(self.max_doppler or 1, 1) * self.slots)
        delays = math.ceil(min(self.max_delay or self.n, self.n - 1)) + 1
        return slice(max(middle - reach, 0), min(middle + reach + 1, self.rows)), slice(0, delays)

    @property
    def shape(self) -> tuple[int, int]:
        """Doppler rows and delays in the gate."""
        rows, delays = self.gate
        return rows.stop - rows.start, delays.stop

    @property
    def cells(self) -> int:
        """Cells in the gate."""
        return math.prod(self.shape)

    @property
    def dopplers(self) -> Array:
        """The Doppler of each row of the gate, in cycles per slot."""
        return (np.arange(self.rows)[self.gate[0]] - self.rows // 2) / self.slots

    @property
    def delay_offset(self) -> float:
        """`range_offset` in samples."""
        return self.range_offset / self.axes.range_axis()[1]

    def convert(self, delay: float, doppler: float | None) -> dict[str, float]:
        """As `Axes.convert`, for an echo in these maps: its range has the offset.

        Args:
            delay: In samples.
            doppler: In cycles per slot, or None.
        """
        return self.axes.convert(delay + self.delay_offset, doppler)

    def on_axes(self, places: ArrayLike) -> Array:
        """Rows of a delay and a Doppler in cycles per slot, in the units of the two axes."""
        units = self.axes.range_axis()[1], self.axes.doppler_axis()[1]
        return np.reshape(places, (-1, 2)) * np.array(units) + (self.range_offset, 0)

    @property
    def delay_axis(self) -> tuple[str, Array]:
        """A label with the best known unit, and the value of each column of the gate."""
        label, per_bin = self.axes.range_axis()
        return label, per_bin * np.arange(self.shape[1]) + self.range_offset

    @property
    def doppler_axis(self) -> tuple[str, Array]:
        """A label with the best known unit, and the value of each row of the gate."""
        label, per_cycle = self.axes.doppler_axis()
        return label, per_cycle * self.dopplers

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The gate's left, right, lower and upper edge, in the units of the two axes."""
        per_bin, per_cycle = self.axes.range_axis()[1], self.axes.doppler_axis()[1]
        bottom, top = per_cycle * (self.dopplers[[0, -1]] + np.array([-0.5, 0.5]) / self.slots)
        left = self.range_offset - 0.5 * per_bin
        return left, left + self.shape[1] * per_bin, bottom, top

    def middle(self, first_slot: int) -> float:
        """The middle of the map that starts at this slot, in slot times from the stream's start."""
        last = first_slot + self.slots - 1
        pauses = (first_slot // self.frame_slots + last // self.frame_slots) / 2 + 1
        return (first_slot + last) / 2 + pauses * self.pause

    def has_cell(self, row: Array, delay: Array) -> Array:
        """Whether these cells of a whole map belong to the gate."""
        rows, delays = self.gate
        return (rows.start <= row) & (row < rows.stop) & (delay < delays.stop)

    def in_gate(self, delay: Array, doppler: Array) -> Array:
        """Whether echoes lie in the gate, allowing half a cell for the error of their estimates."""
        near = delay <= (self.max_delay or math.inf) + 0.5
        return near & (np.abs(doppler) <= (self.max_doppler or math.inf) + 0.5 / self.slots)

    def complete(self, share: Array) -> Array:
        """Whether maps have enough valid slots, from each row's share of them: (..., rows)."""
        return share.mean(axis=-1) >= 1 - _MOST_MISSING

    def slow_time_window(
        self,
        first_slot: int,
        share: Array | None = None,
        notch: bool = False,
        offsets: Array | float = 0.0,
    ) -> SlowTimeWindow:
        """The true times and the weights of the rows of the map that starts at this slot."""
        times = np.arange(self.rows, dtype=float) + offsets
        start = first_slot % self.frame_slots
        if self.pause and start + self.slots > self.frame_slots:
            # A row's time is the mean of its slots'. Slot m has m // frame_slots pauses before it.
            frames, rest = np.divmod(
                start + self.presum * np.arange(self.rows + 1), self.frame_slots
            )
            pauses = np.diff(frames * (rest + self.frame_slots * (frames - 1.0) / 2)) / self.presum
            times += (pauses - pauses[0]) * self.pause / self.presum
        return slow_time_window(
            self.window, times, np.ones(self.rows) if share is None else share, notch
        )

    aperture = slow_time_window

    def __str__(self) -> str:
        parts = [f"Maps of {self.slots} slots"]
        if rate := self.axes.slots_per_second:
            parts[0] += f" ({self.slots * (1 + self.pause / self.frame_slots) / rate:.3g} s)"
        if self.hop != self.rows:
            parts.append(f"one every {self.hop_slots} slots")
        if self.presum > 1:
            parts.append(f"pre-summed by {self.presum}")
        known = self.axes.convert(1, 1)
        per_bin, metres = (known["range_m"], "m") if "range_m" in known else (1, "samples")
        per_cycle = self.axes.doppler_axis()[1]
        speed = "m/s" if "velocity_mps" in known else "Hz" if rate else "cycles per slot"
        rows, delays = self.shape
        text = (
            f"{', '.join(parts)}: {delays} range cells up to {(delays - 1) * per_bin:.4g} {metres}"
            f", and {rows} Doppler cells of {per_cycle / self.slots:.3g} up to "
            f"±{-self.dopplers[0] * per_cycle:.3g} {speed}."
        )
        if self.presum > 1:
            alias = (1 / self.presum + self.dopplers[0]) * per_cycle
            text += f" Movers beyond {alias:.3g} {speed} can alias, weakened."
        return text

    def shortfalls(self) -> list[str]:
        """Where the gate that was asked for lies beyond what the slots can tell."""
        found = []
        if self.max_delay and self.max_delay > self.n:
            metres = self.axes.convert(self.n, None)["range_m"]
            found.append(f"max_range exceeds the {metres:.4g} m of one slot: farther echoes alias")
        if self.max_doppler and self.max_doppler > 0.5:
            speed = self.axes.convert(0, 0.5)["velocity_mps"]
            found.append(
                f"max_speed exceeds the {speed:.3g} m/s of half the slot rate: faster movers alias"
            )
        return found


def in_bins(axes: Axes, name: str, value: float | None) -> float | None:
    """A range in samples, or a speed in cycles per slot."""
    if value is None:
        return None
    figure, needs = "velocity_mps", "carrier, and sample_rate or slot_rate"
    if name == "max_range":
        figure, needs = "range_m", "sample_rate"
    if figure not in (units := axes.convert(1, 1)):
        raise InputError(f"{name} needs {needs}")
    return value / units[figure]


def _presum(n: int, slots: int, max_doppler: float | None) -> int:
    if max_doppler is None or slots * n <= _LARGE_MAP_CELLS:
        return 1
    wanted = max(
        min(math.ceil(slots * n / cells), 1 / (rows_per_cycle * max_doppler))
        for cells, rows_per_cycle in (
            (_LARGE_MAP_CELLS, _LEAST_ROWS_PER_CYCLE),
            (_SMALL_MAP_CELLS, _AMPLE_ROWS_PER_CYCLE),
        )
    )
    return max(int(min(wanted, slots / _LEAST_PRESUMMED_ROWS, _MAX_ROW_SAMPLES / n)), 1)
