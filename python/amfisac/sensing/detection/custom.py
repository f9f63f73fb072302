"""A user's own detector in place of the CFAR test."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array, InputError, shown
from ..layout import MapLayout
from ..settings import DetectorSettings
from ..stages import Maps
from . import cfar
from .detector import Detection, Detector
from .directions import Directions
from .peaks import interpolate
from .thresholds import Hits

DetectorFunction = Callable[[Array, MapLayout], ArrayLike]


class CustomDetector(Detector):
    """Asks a function for the row and column of each echo, and works out its other figures."""

    def __init__(
        self, find: DetectorFunction, layout: MapLayout, directions: Directions | None
    ) -> None:
        super().__init__(layout, DetectorSettings(), directions)
        self._find = find

    def _search(self, maps: Maps, power: Array) -> list[Detection]:
        floors = cfar.noise_floor(power, maps.window.live_rows)
        return [
            detection
            for index, floor in enumerate(floors)
            for detection in self._search_one(maps.select(slice(index, index + 1)), floor)
        ]

    def _search_one(self, maps: Maps, floor: float) -> list[Detection]:
        layout = maps.layout
        gate = maps.cells[0][layout.gate]
        places = _checked_places(self._find(gate.copy(), layout), layout.shape)
        row, delay = np.clip(np.rint(places), 0, np.subtract(layout.shape, 1)).astype(int).T
        # The notch's row holds zeros, which have no peak to place.
        has_signal = gate[row, delay] != 0
        if not has_signal.any():
            if self._directions:
                self._directions.check(maps)
            return []
        places = places[has_signal]
        first_row = layout.gate[0].start
        floors = np.full(len(places), floor)
        hits = Hits(
            item=np.zeros(len(places), int),
            row=first_row + row[has_signal],
            delay=delay[has_signal],
            floor=floors,
            level=floors,
            threshold=floors,
            doubtful=np.zeros(len(places), bool),
        )
        peaks = interpolate(hits, maps)
        if places.dtype.kind == "f":
            peaks.doppler = first_row + places[:, 0] - layout.rows // 2
            peaks.fine_delay = places[:, 1]
        return self._describe(peaks, maps)


def _checked_places(found: ArrayLike, shape: tuple[int, int]) -> Array:
    """As (echoes, 2)."""
    wanted = "a detector must return a (row, column) for each echo, as numpy.argwhere does"
    try:
        places = np.array(list(found))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not {shown(found)}") from None
    # numpy.nonzero gives the rows and the columns instead, and two echoes would pass unnoticed.
    if isinstance(found, tuple) and found and isinstance(found[0], np.ndarray):
        raise InputError(f"{wanted}, not a tuple of arrays")
    if not places.size:
        return np.zeros((0, 2), int)
    if places.dtype.kind not in "iuf" or places.shape[1:] != (2,):
        raise InputError(f"{wanted}, not an array of {places.dtype} with the shape {places.shape}")
    is_inside = ((places > -1) & (places < shape)).all(axis=1)
    if not is_inside.all():
        raise InputError(
            f"the detector returned {tuple(places[~is_inside][0].tolist())}, and the map has "
            f"{shape[0]} rows and {shape[1]} columns"
        )
    return places
