"""Range-Doppler maps, and their axes."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .. import checks
from ..checks import Array, InputError

SPEED_OF_LIGHT = 299_792_458.0
DEFAULT_MAP_SLOTS = 64
MAX_MAP_CELLS = 2**22
GEOMETRIES = ("monostatic", "bistatic")
_COSINE_TERMS = {
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "rectangular": (1.0,),
}
WINDOWS = tuple(_COSINE_TERMS)


def doppler_window(name: str, slots: int) -> Array:
    """A window of unit energy, sampled at the slots' centres so that none is weighted 0."""
    terms = _COSINE_TERMS[checks.choice("window", name, WINDOWS)]
    angle = 2 * np.pi * (np.arange(slots) + 0.5) / slots
    window = np.cos(np.outer(angle + np.pi, np.arange(len(terms)))) @ terms
    return window / np.linalg.norm(window)


def check_map_slots(n: int, slots: int, least: int = 2) -> int:
    """The slots in a map, within the limit on its size."""
    return checks.integer("slots", slots, least, MAX_MAP_CELLS // n)


@dataclass(frozen=True)
class Axes:
    """Turns delay bins and cycles per slot into physical units.

    Doppler and velocity are positive for a target that approaches. "monostatic" gives the
    distance to the target and its radial speed. "bistatic" gives the length of the echo's path
    beyond the path at delay 0, and the rate at which it shortens: twice the monostatic figures.

    Args:
        slot_samples: From one slot to the next, cyclic prefix included.
        sample_rate, carrier: In Hz. What needs a missing one is left out.
    """

    slot_samples: int
    sample_rate: float | None = None
    carrier: float | None = None
    geometry: str = "monostatic"

    def __post_init__(self) -> None:
        checks.store(
            self,
            slot_samples=checks.integer("slot_samples", self.slot_samples, 1),
            geometry=checks.choice("geometry", self.geometry, GEOMETRIES),
        )
        for name in ("sample_rate", "carrier"):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checks.positive(name, getattr(self, name))})
        if self.carrier and not self.sample_rate:
            raise InputError("carrier gives a velocity only together with sample_rate")

    def convert(self, delay: float, doppler: float | None) -> dict[str, float]:
        """range_m, doppler_hz and velocity_mps, as far as they are known."""
        figures: dict[str, float] = {}
        metres_per_second = SPEED_OF_LIGHT / (2 if self.geometry == "monostatic" else 1)
        if self.sample_rate:
            figures["range_m"] = delay * metres_per_second / self.sample_rate
            if doppler is not None:
                figures["doppler_hz"] = doppler * self.sample_rate / self.slot_samples
                if self.carrier:
                    figures["velocity_mps"] = (
                        figures["doppler_hz"] * metres_per_second / self.carrier
                    )
        return figures

    def range_axis(self) -> tuple[str, float]:
        """The best label for delays, and the size of one bin in its unit."""
        if not self.sample_rate:
            return "Delay (samples)", 1.0
        label = "Range (m)" if self.geometry == "monostatic" else "Bistatic range (m)"
        return label, self.convert(1, None)["range_m"]

    def doppler_axis(self) -> tuple[str, float]:
        """The best label for Doppler, and the size of one cycle per slot in its unit."""
        figures = self.convert(0, 1)
        if self.carrier:
            return "Approach speed (m/s)", figures["velocity_mps"]
        if self.sample_rate:
            return "Doppler (Hz)", figures["doppler_hz"]
        return "Doppler (cycles per slot)", 1.0


def doppler_cycles(slots: int) -> Array:
    """The Doppler of each row of a map, in cycles per slot."""
    return (np.arange(slots) - slots // 2) / slots


class RangeDoppler:
    """Integrates each run of `slots` profiles into a complex map with unit noise power.

    Row i of a map is the Doppler (i − slots//2)/slots, in cycles per slot. A map starts at a
    slot number that `slots` divides. One with a gap in its numbers, or with over a sixteenth
    of its profiles zero (in training, or invalid), is dropped.
    """

    def __init__(self, n: int, slots: int = DEFAULT_MAP_SLOTS, window: str = "hann") -> None:
        self.slots = check_map_slots(n, slots)
        # The phase ramp moves zero Doppler to the middle row.
        centring = np.exp(2j * np.pi * (self.slots // 2) * np.arange(self.slots) / self.slots)
        self._taper = (doppler_window(window, self.slots) * centring).astype(np.complex64)[:, None]
        self._partial = np.empty((self.slots, n), np.complex64)
        self._filled = 0
        self._next_slot = 0

    def add(self, profiles: Array, first_slot: int) -> tuple[Array, Array]:
        """Take consecutive profiles. Return the finished maps and the first slot of each."""
        slots = self.slots
        if first_slot != self._next_slot:
            self._filled = 0
        self._next_slot = first_slot + len(profiles)
        head = min(-first_slot % slots, len(profiles))
        finished = False
        if self._filled:
            self._partial[self._filled : self._filled + head] = profiles[:head]
            self._filled += head
            finished = self._filled == slots
        whole, tail = divmod(len(profiles) - head, slots)
        maps = np.empty((finished + whole, *self._partial.shape), np.complex64)
        if finished:
            np.multiply(self._partial, self._taper, out=maps[0])
        runs = profiles[head : head + whole * slots].reshape(whole, *self._partial.shape)
        np.multiply(runs, self._taper, out=maps[int(finished) :])
        if finished or tail:
            self._partial[:tail], self._filled = profiles[len(profiles) - tail :], tail
        starts = first_slot + head + slots * (np.arange(len(maps)) - finished)
        empty = maps[:, :, 0] == 0
        if empty.any():
            complete = np.count_nonzero(~maps.any(axis=2), axis=1) <= slots // 16
            maps, starts = maps[complete], starts[complete]
        return scipy.fft.fft(maps, axis=1, overwrite_x=True), starts
