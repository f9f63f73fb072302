"""The cells and the timing of a station's maps, worked out from its detections.

Neither a CSV file nor a message states them, but each gives its figures in cells and in units.
"""

import math
from dataclasses import replace

from .... import checks
from ....checks import InputError
from ...axes import SPEED_OF_LIGHT, Axes
from ...detection import Detection
from ...layout import MapLayout

# What a detection must have, and the setting of the receiver that gives it.
_NEEDED = {
    "range_m": "sample rate",
    "doppler_cycles": "maps, and not single profiles",
    "doppler_hz": "sample rate or slot rate",
    "velocity_mps": "carrier",
    "time_s": "sample rate or slot rate",
}
# The largest overlap that maps may have is 0.9.
_MOST_REPEATS = 10
# A slot's length is unknown. With this one no delay wraps round.
_DELAYS = 2**30
# Nothing measures so large a figure, and its square is still far from overflowing.
_LARGEST = 1e12
_MOST_DB = 1000


def checked(detection: Detection) -> Detection:
    """With finite figures, and without an azimuth unless that is calibrated."""
    checks.instance("detection", detection, Detection)
    for name, setting in _NEEDED.items():
        if getattr(detection, name) is None:
            raise InputError(f"{name} is missing: the receiver that detected needs its {setting}")
    for name in ("slot", "delay_bin", *_NEEDED):
        checks.real(name, getattr(detection, name), -_LARGEST, _LARGEST)
    checks.real("scnr_db", detection.scnr_db, -_MOST_DB, _MOST_DB)
    if not detection.calibrated or detection.azimuth_deg is None:
        return replace(detection, azimuth_deg=None)
    checks.real("azimuth_deg", detection.azimuth_deg, -360, 360)
    checks.real("azimuth_std_deg", detection.azimuth_std_deg, 0)
    return detection


class Resolution:
    """Keeps the few detections that tell most."""

    def __init__(self, is_bistatic: bool) -> None:
        self._is_bistatic = is_bistatic
        self._extremes: list[Detection] = []
        self._hop_slots = math.inf
        self._slot_seconds = 0.0
        self._slots = 0

    @property
    def hop(self) -> float:
        """From one of its maps to the next, in s, or 0 while that is unknown."""
        return min(self._hop_slots, self._slots) * self._slot_seconds

    def add(self, detection: Detection) -> None:
        """Take the next one, which is `checked`."""
        first, last, nearest, farthest, fastest = self._extremes or [detection] * 5
        slots = detection.slot - last.slot
        if slots > 0:
            self._hop_slots = min(self._hop_slots, slots)
            self._time_maps(first, detection)
        self._extremes = [
            first if slots >= 0 else detection,
            detection,
            min(nearest, detection, key=lambda each: each.delay_bin),
            max(farthest, detection, key=lambda each: each.delay_bin),
            max(fastest, detection, key=lambda each: abs(each.doppler_cycles or 0)),
        ]

    def _time_maps(self, first: Detection, last: Detection) -> None:
        self._slot_seconds = _ratio(
            (last.time_s or 0) - (first.time_s or 0), last.slot - first.slot
        )
        if self._slot_seconds:
            # A map's time is that of its middle, unless someone has moved the times.
            self._slots = round(2 * ((first.time_s or 0) / self._slot_seconds - first.slot) + 1)
            if not 2 <= self._slots <= _MOST_REPEATS * self._hop_slots:
                self._slots = max(int(self._hop_slots), 2)

    def layout(self) -> MapLayout | None:
        """Maps with the same cells. It takes two maps, two delays and a Doppler to tell."""
        if not self.hop:
            return None
        nearest, farthest, fastest = self._extremes[2:]
        # A difference, since ranges may have an offset.
        metres = _ratio(
            (farthest.range_m or 0) - (nearest.range_m or 0), farthest.delay_bin - nearest.delay_bin
        )
        slot_rate = _ratio(fastest.doppler_hz, fastest.doppler_cycles)
        mps_per_hz = _ratio(fastest.velocity_mps, fastest.doppler_hz)
        light = SPEED_OF_LIGHT / (1 if self._is_bistatic else 2)
        if not (metres and slot_rate and mps_per_hz) or slot_rate > light / metres:
            return None
        geometry = "bistatic" if self._is_bistatic else "monostatic"
        axes = Axes(1, light / metres, light / mps_per_hz, geometry, slot_rate)
        return MapLayout(_DELAYS, self._slots, int(min(self._hop_slots, self._slots)), axes)


def _ratio(value: float | None, unit: float | None) -> float:
    """0 unless it is positive and of a size that can be measured."""
    ratio = value / unit if value and unit else 0.0
    return ratio if 1 / _LARGEST < ratio < _LARGEST else 0.0
