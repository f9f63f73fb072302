"""From peaks on several antennas to azimuths and places, as far as the calibration holds."""

import math
from typing import Any

import numpy as np

from ...array.azimuth import Arrival, AzimuthFinder
from ...array.geometry import AntennaArray
from ...array.station import Station
from ...checks import Array, listed
from ...numerics import dsp
from ..stages import Maps
from .peaks import Peaks, interpolate

# The leakage gives a receiver's phase to 2° from this far over its noise in a map.
_LEAKAGE_SNR = 10**2.6
# A smaller retune turns no antenna's phase by more than a degree or so.
_SAME_CARRIER = 1e-3
# A restart leaves the receivers' levels alone. A larger change in dB has another cause.
_MOST_CHANGE_DB = 3.0
_UNCALIBRATED = (
    "the antennas are not calibrated, so azimuths are marked as such, and there are no places: "
    "calibrate them with a walk towards the radar"
)
_WEAK_LEAKAGE = (
    "the leakage is too weak to give the receivers' phases, so azimuths count as uncalibrated: let "
    "more of the transmitter reach every antenna"
)
_NO_LEAKAGE = (
    "the calibration heard no leakage, so it cannot follow a restart, and azimuths count as "
    "uncalibrated. If the receivers have kept their phases, delete leakage from the array file"
)
_CHANGED_LEAKAGE = (
    "the leakage's levels on the antennas have changed since the calibration. Unless a receiver's "
    "gain was changed, something near the antennas has moved: calibrate again"
)


class Directions:
    """Gives each peak its direction, and keeps the account of the antennas.

    Args:
        carrier: In Hz.
        from_radio: Whether the channels have unknown phases, unless the array has gains.

    Attributes:
        is_calibrated: Whether the latest map's azimuths could be trusted.
        doubt: Why not.
        warnings: What was wrong with the antennas in that map.
    """

    def __init__(
        self, array: AntennaArray, carrier: float, station: Station | None, from_radio: bool
    ) -> None:
        self._finder = AzimuthFinder(array, carrier)
        self._carrier = carrier
        self._station = station
        self.from_radio = from_radio
        self.set_array(array)

    def set_array(self, array: AntennaArray, is_calibrating: bool = False) -> None:
        """Go on with another calibration, or trust none while one is under way."""
        self.array = array
        self._is_calibrating = is_calibrating
        self._note(self._doubt())

    def __call__(self, peaks: Peaks, maps: Maps, pfa: float) -> tuple[Peaks, list[dict[str, Any]]]:
        """The peaks, with two for a cell that holds two echoes; and the figures of each."""
        gains, is_calibrated = self.check(maps)
        item = peaks.item
        levels = _levels(peaks, maps)
        # To an array with wrong gains, any one echo looks like several.
        thresholds = np.where(is_calibrated[item], -math.log(pfa) * levels, np.inf)
        transforms = (maps.whitening * gains[:, None])[item]
        found = self._finder(
            peaks.values, peaks.floor, levels, transforms, maps.ranks[item], thresholds
        )
        by_antenna = np.einsum("pab,pb->pa", _colouring(maps)[item], peaks.values).tolist()
        sources = [source for source, echoes in enumerate(found) for _ in echoes]
        arrivals = [each for echoes in found for each in echoes]
        figures = [
            {
                "azimuth_deg": each.azimuth_deg,
                "azimuth_std_deg": each.std_deg,
                "calibrated": bool(is_calibrated[item[source]]),
                "by_antenna": tuple(by_antenna[source]),
            }
            for source, each in zip(sources, arrivals, strict=True)
        ]
        return _placed_apart(peaks[np.array(sources, int)], arrivals, maps), figures

    def check(self, maps: Maps) -> tuple[Array, Array]:
        """Bring the account up to date. Return each map's gains, and whether they hold."""
        array = self.array
        count = len(maps.slots)
        is_live = maps.whitening.any(axis=1)
        gains = np.tile(np.array(array.gains or [1] * len(array), complex), (count, 1))
        doubt = self._doubt()
        holds = np.full(count, not (doubt or self._is_calibrating))
        notes = [_dead(np.flatnonzero(~is_live[-1]), array)]
        if array.leakage is not None and holds.any():
            # It reaches the antennas as it did, so its change is that of the receivers.
            stored = np.array(array.leakage)
            change = leakages(maps) / np.where(stored != 0, stored, np.inf)
            holds = ((change != 0) | ~is_live).all(axis=1)
            gains[holds] *= change[holds]
            doubt = None if holds[-1] else _WEAK_LEAKAGE
            if holds[-1] and np.ptp(dsp.db(dsp.power(change[-1, is_live[-1]]))) > _MOST_CHANGE_DB:
                notes.append(_CHANGED_LEAKAGE)
        self._note(doubt, *notes)
        return gains, holds

    def place(self, figures: dict[str, Any]) -> dict[str, float]:
        """x_m and y_m, where a detection's other figures give them."""
        if not (self._station and figures["calibrated"]) or figures["azimuth_deg"] is None:
            return {}
        if figures["range_m"] < 0:
            return {}
        x, y = self._station.place(figures["range_m"], figures["azimuth_deg"])
        return {"x_m": x, "y_m": y}

    def _doubt(self) -> str | None:
        """Why the array's own gains do not hold."""
        array = self.array
        if array.gains is None:
            return _UNCALIBRATED if self.from_radio else None
        if array.leakage is not None and not any(array.leakage):
            return _NO_LEAKAGE
        if array.carrier_hz and abs(self._carrier / array.carrier_hz - 1) > _SAME_CARRIER:
            return (
                f"the antennas were calibrated at {array.carrier_hz:.9g} Hz, and are tuned to "
                f"{self._carrier:.9g} Hz, so azimuths count as uncalibrated: calibrate again"
            )
        return None

    def _note(self, doubt: str | None, *notes: str | None) -> None:
        self.doubt = doubt
        self.is_calibrated = not (doubt or self._is_calibrating)
        self.warnings = list(filter(None, [None if self._is_calibrating else doubt, *notes]))


def leakages(maps: Maps) -> Array:
    """Each map's, or zeros where it is lost in the noise of some antenna that is not dead."""
    is_live = maps.whitening.any(axis=1)
    is_clear = (dsp.power(maps.leakage) > _LEAKAGE_SNR * noise_powers(maps)) | ~is_live
    return maps.leakage * (is_live & is_clear.all(axis=1, keepdims=True))


def noise_powers(maps: Maps) -> Array:
    """On each antenna, with any other transmitter, in the units of `by_antenna`."""
    return dsp.power(_colouring(maps)).sum(axis=2)


def _colouring(maps: Maps) -> Array:
    """From whitened cells back to the antennas' own."""
    # By the SVD, since `inv` starts BLAS threads.
    return np.linalg.pinv(maps.whitening) * maps.whitening.any(axis=1)[:, :, None]


def _levels(peaks: Peaks, maps: Maps) -> Array:
    """What blurs each peak's direction: its level, and the sidelobes of stronger echoes.

    Following the clutter's phase takes a part of a mover in the clutter's range cell, from the
    clutter's direction. The ghost at the opposite Doppler is as strong as that part.
    """
    rows = maps.layout.rows
    ghosts = maps.cells[peaks.item, (rows // 2 * 2 - peaks.row) % rows, peaks.delay]
    most = (maps.mirroring[peaks.item, 2 * peaks.delay] * peaks.height) ** 2
    return np.maximum(peaks.level, np.minimum(dsp.power(ghosts), most)) + peaks.sidelobes**2


def _placed_apart(peaks: Peaks, arrivals: list[Arrival], maps: Maps) -> Peaks:
    """Echoes that share a cell each get the delay, Doppler and power that their own beam shows."""
    shared = np.array([each.beam is not None for each in arrivals], bool)
    if shared.any():
        beams = np.array([each.beam for each in arrivals if each.beam is not None])
        apart = interpolate(peaks[shared], maps, beams)
        for name in ("fine_delay", "doppler", "magnitude"):
            getattr(peaks, name)[shared] = getattr(apart, name)
    return peaks


def _dead(numbers: Array, array: AntennaArray) -> str | None:
    if not len(numbers):
        return None
    *others, last = map(str, numbers)
    subject = f"antennas {listed(others)} and {last} are" if others else f"antenna {last} is"
    cure = "check the cable and the gain"
    if array.gains and not all(array.gains[each] for each in numbers):
        cure += ", and calibrate again"
    return (
        f"{subject} dead and left out (antennas count from 0): {cure}. An azimuth that the others "
        "leave in doubt is withheld"
    )
