"""An array in SigMF: its geometry in the `spatial` extension, and its calibration in ours.

The extension's axes are ours: in metres, with x ahead, y to the left and z up. Only its bearings
run the other way round, and none is read or written.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ... import checks
from ...array.geometry import AntennaArray
from ...checks import InputError
from ..access import naming
from ..array_file import array_from_table, array_to_table
from ..table import Table

EXTENSION = {"name": "spatial", "version": "1.0.0", "optional": True}
GEOMETRY = "spatial:element_geometry"
_COUNT, _FIRST, _PHASE = "spatial:num_elements", "spatial:channel_index", "spatial:phase_offset"
_CALIBRATION = "amfisac:calibration"


@dataclass(frozen=True)
class Element:
    """What a file says of one channel's antenna, in the terms of `AntennaArray`."""

    position_m: Sequence[float] | None = None
    gain: complex | None = None
    leakage: complex | None = None
    carrier_hz: float | None = None


def global_fields(array: AntennaArray) -> dict[str, Any]:
    """Those of a recording that has all of the array's channels in turn."""
    fields: dict[str, Any] = {"core:num_channels": len(array), _COUNT: len(array), _FIRST: 0}
    calibration = array_to_table(array)
    del calibration["positions_m"]
    return fields | ({_CALIBRATION: calibration} if calibration else {})


def capture_fields(array: AntennaArray) -> dict[str, Any]:
    """Likewise."""
    return {GEOMETRY: [{"point": list(position)} for position in array.positions_m]}


def read_elements(
    fields: dict[str, Any], captures: Sequence[dict[str, Any]], channels: int, geometry: Any
) -> tuple[list[Element] | None, list[str]]:
    """Each channel's antenna, or None without the extension, and warnings.

    A description that cannot be used is only warned of, since the samples still can.

    Args:
        geometry: The collection's, or None.
    """
    data = [each for each in captures if "spatial:calibration" not in each]
    first = (data or captures)[0]
    geometry = next((each[GEOMETRY] for each in (first, *captures) if GEOMETRY in each), geometry)
    if _COUNT not in fields and geometry is None:
        return None, []
    warnings = []
    if len(data) < len(captures):
        warnings.append(f"{len(captures) - len(data)} capture(s) for calibration are read as data")
    for key, used in (GEOMETRY, geometry), (_PHASE, first.get(_PHASE, 0)):
        if any(each.get(key, used) != used for each in data):
            warnings.append(f"{key} changes along the way, and only the first is used")
    try:
        return _elements(fields, _positions(fields, geometry, channels), first), warnings
    except InputError as error:
        return [Element()] * channels, [f"its array is not used: {error}"]


def array_of(elements: Sequence[Element]) -> AntennaArray | None:
    """None unless all places are known. It is calibrated only if all are, at one carrier."""
    positions = [each.position_m for each in elements if each.position_m]
    if len(positions) < len(elements):
        return None
    gains = [each.gain for each in elements if each.gain is not None]
    leakage = [each.leakage for each in elements if each.leakage is not None]
    carriers = {each.carrier_hz for each in elements}
    if len(carriers) > 1:
        return AntennaArray(positions)
    return AntennaArray(
        positions,
        gains if len(gains) == len(elements) else None,
        leakage=leakage if len(leakage) == len(elements) else None,
        carrier_hz=carriers.pop(),
    )


def with_phase_reference(recordings: Sequence[list[Element]]) -> None:
    """In a collection that states any phase offset, one that is left out is 0."""
    if any(each.gain is not None for elements in recordings for each in elements):
        for elements in recordings:
            elements[:] = [
                Element(each.position_m, 1) if each.gain is None else each for each in elements
            ]


def _positions(fields: dict[str, Any], geometry: Any, channels: int) -> list[checks.Point | None]:
    """Of this recording's channels. A geometry has only those, or the whole array's."""
    if geometry is None:
        return [None] * channels
    points = checks.list_of(GEOMETRY, geometry, dict, 2**16)
    if len(points) != channels:
        count = checks.integer(_COUNT, fields.get(_COUNT), channels)
        if len(points) != count:
            raise InputError(f"{GEOMETRY} has {len(points)} points, but {_COUNT} is {count}")
        first = checks.integer(_FIRST, fields.get(_FIRST), 0, count - channels)
        points = points[first : first + channels]
    return [
        None if each.get("unknown") else checks.point(f"each of {GEOMETRY}", each.get("point"))
        for each in points
    ]


def _elements(
    fields: dict[str, Any], positions: list[checks.Point | None], capture: dict[str, Any]
) -> list[Element]:
    if _CALIBRATION in fields:
        with naming(_CALIBRATION):
            table = Table(fields[_CALIBRATION], ["gains", "leakage", "carrier_hz"])
            array = array_from_table(table.values | {"positions_m": positions})
        absent = [None] * len(array)
        parts = zip(positions, array.gains or absent, array.leakage or absent, strict=True)
        return [Element(*each, array.carrier_hz) for each in parts]
    gain = None
    if _PHASE in capture:
        gain = cmath.rect(1, math.radians(checks.real(_PHASE, capture[_PHASE])))
    return [Element(position, gain) for position in positions]
