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
_MOST_LEVEL_CHANGE_DB = 3.0
UNCALIBRATED = (
    "the antennas are not calibrated, so azimuths are marked as such, and there are no places: "
    "calibrate them with a walk towards the radar"
)


class Directions:
    """Gives each peak its direction, and keeps the account of the antennas.

    Args:
        carrier: In Hz.
        from_radio: Whether the channels have unknown phases, unless the array has gains.

    Attributes:
        is_calibrated: Whether the latest map's azimuths could be trusted.
        warnings: What was wrong with the antennas in that map.
    """

    def __init__(
        self, array: AntennaArray, carrier: float, station: Station | None, from_radio: bool
    ) -> None:
        self._finder = AzimuthFinder(array, carrier)
        self._carrier = carrier
        self._station = station
        self._from_radio = from_radio
        self.set_array(array)

    def set_array(self, array: AntennaArray, is_calibrating: bool = False) -> None:
        """Go on with another calibration, or trust none while one is under way."""
        self.array = array
        self._is_calibrating = is_calibrating
        self._note(self._doubt())

    def __call__(self, peaks: Peaks, maps: Maps, pfa: float) -> tuple[Peaks, list[dict[str, Any]]]:
        """The peaks, with two for a cell that holds two echoes; and the figures of each."""
        arrivals: list[Arrival] = []
        sources: list[int] = []
        figures = []
        levels = _levels(peaks, maps)
        for item, (whitening, leakage) in enumerate(
            zip(maps.whitening, leakages(maps), strict=True)
        ):
            gains = self._gains(whitening.any(axis=0), leakage)
            if not len(own := np.flatnonzero(peaks.item == item)):
                continue
            # To an array with wrong gains, any one echo looks like several.
            threshold = -math.log(pfa) if self.is_calibrated else math.inf
            cells = peaks.values[own]
            rank = int(maps.ranks[item])
            found = self._finder(cells, levels[own], whitening * gains, rank, threshold)
            by_antenna = (cells @ np.linalg.pinv(whitening).T * whitening.any(axis=0)).tolist()
            for source, echoes, values in zip(own.tolist(), found, by_antenna, strict=True):
                arrivals += echoes
                sources += [source] * len(echoes)
                figures += [
                    {
                        "azimuth_deg": each.azimuth_deg,
                        "azimuth_std_deg": each.std_deg,
                        "calibrated": self.is_calibrated,
                        "by_antenna": tuple(values),
                    }
                    for each in echoes
                ]
        return _placed_apart(peaks[np.array(sources, int)], arrivals, maps), figures

    def check(self, maps: Maps) -> None:
        """Bring the account up to date from maps that have no peaks."""
        self._gains(maps.whitening[-1].any(axis=0), leakages(maps)[-1])

    def place(self, figures: dict[str, Any]) -> dict[str, float]:
        """x_m and y_m, where a detection's other figures give them."""
        if not (self._station and figures["calibrated"]) or figures["azimuth_deg"] is None:
            return {}
        x, y = self._station.place(figures["range_m"], figures["azimuth_deg"])
        return {"x_m": x, "y_m": y}

    def _doubt(self) -> str | None:
        """Why the array's own gains do not hold."""
        array = self.array
        if array.gains is None:
            return UNCALIBRATED if self._from_radio else None
        if array.carrier_hz and abs(self._carrier / array.carrier_hz - 1) > _SAME_CARRIER:
            return (
                f"the antennas were calibrated at {array.carrier_hz:.9g} Hz, and are tuned to "
                f"{self._carrier:.9g} Hz, so azimuths count as uncalibrated: calibrate again"
            )
        return None

    def _gains(self, is_live: Array, leakage: Array | None) -> Array:
        """Those of one map. It brings the account up to date."""
        array = self.array
        gains = np.array(array.gains or [1] * len(array), complex)
        doubt = self._doubt()
        notes = [_dead(np.flatnonzero(~is_live), array)]
        if array.leakage is not None and not (doubt or self._is_calibrating):
            stored = np.array(array.leakage)
            if leakage is None or not stored[is_live].all():
                doubt = (
                    "the leakage is too weak to give the receivers' phases, so azimuths count as "
                    "uncalibrated: let more of the transmitter reach every antenna"
                )
            else:
                # It reaches the antennas as it did, so its change is that of the receivers.
                change = leakage[is_live] / stored[is_live]
                gains[is_live] *= change / np.abs(change).mean()
                notes.append(_changed_levels(change))
        self._note(doubt, *notes)
        return gains

    def _note(self, doubt: str | None, *notes: str | None) -> None:
        self.is_calibrated = not (doubt or self._is_calibrating)
        self.warnings = list(filter(None, [None if self._is_calibrating else doubt, *notes]))


def leakages(maps: Maps) -> list[Array | None]:
    """Each map's, or None where it is lost in the noise of some antenna that is not dead."""
    is_live = maps.whitening.any(axis=1)
    noise = dsp.power(np.linalg.pinv(maps.whitening)).sum(axis=2)
    is_clear = (dsp.power(maps.leakage) > _LEAKAGE_SNR * noise) | ~is_live
    is_usable = is_clear.all(axis=1) & is_live.any(axis=1)
    return [
        own if usable else None
        for own, usable in zip(maps.leakage * is_live, is_usable, strict=True)
    ]


def _levels(peaks: Peaks, maps: Maps) -> Array:
    """What blurs each peak's direction.

    Following the clutter's phase takes a part of a mover in the clutter's range cell, from the
    clutter's direction. The ghost at the opposite Doppler is as strong as that part.
    """
    rows = maps.layout.rows
    ghosts = maps.cells[peaks.item, (rows // 2 * 2 - peaks.row) % rows, peaks.delay]
    most = (maps.mirroring[peaks.item, 2 * peaks.delay] * peaks.height) ** 2
    return np.maximum(peaks.level, np.minimum(dsp.power(ghosts), most))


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
    names = listed(map(str, numbers), " and ")
    subject = f"antenna {names} is" if len(numbers) == 1 else f"antennas {names} are"
    cure = "check the cable and the gain"
    if array.gains and not all(array.gains[each] for each in numbers):
        cure += ", and calibrate again"
    return f"{subject} dead and left out (antennas count from 0): {cure}"


def _changed_levels(change: Array) -> str | None:
    if np.ptp(dsp.db(dsp.power(change))) <= _MOST_LEVEL_CHANGE_DB:
        return None
    return (
        "the leakage's levels on the antennas have changed since the calibration. Unless a "
        "receiver's gain was changed, something near the antennas has moved: calibrate again"
    )
