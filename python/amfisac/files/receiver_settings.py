"""The receiver's settings that a recording may carry."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .. import checks
from ..array.geometry import AntennaArray
from ..checks import InputError
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .table import Table

_KINDS = ClutterSettings, MapSettings, DetectorSettings, TrackerSettings
# The recording has its own fields for these.
_AXES = ("sample_rate", "carrier", "frame", "cp", "array")
_FRONT_END = ("cancel", "shared_clock")


def recorded_array(
    array: AntennaArray | None, settings: Mapping[str, Any] | None
) -> AntennaArray | None:
    """The array that a recording describes: the receiver's, if that is among its settings."""
    own = settings.get("array") if isinstance(settings, Mapping) else None
    for each in (array, own):
        if each is not None:
            checks.instance("array", each, AntennaArray)
    if array and own and len(array) != len(own):
        raise InputError(f"array has {len(array)} antennas, but that in settings has {len(own)}")
    found: AntennaArray | None = own or array
    return found if found and len(found) > 1 else None


def checked_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """In their plain form, without those that are None. Raises an error that names a bad one."""
    limits = {
        field.name: field.metadata["limits"]
        for kind in _KINDS
        for field in dataclasses.fields(kind)
        if field.name not in _AXES
    }
    Table(settings, [*limits, *_FRONT_END])
    found = {}
    for name, value in settings.items():
        if value is None:
            continue
        if name in _FRONT_END or limits[name].kind is bool:
            found[name] = checks.instance(name, value, bool)
        else:
            found[name] = limits[name].check(name, value)
    return found
