"""The tables of a scene file that describe a world. Their keys are the classes' arguments."""

from typing import Any, TypeVar

from ..array.geometry import AntennaArray
from ..checks import InputError
from ..signal.waveform import Waveform
from ..world.radio import Radio
from ..world.surroundings import Rain, Vegetation, Wall
from ..world.things import Mover, Reflector
from ..world.world import World
from .access import UNDECODABLE, naming
from .array_file import array_from_table
from .records import field_names
from .table import Table

WORLD_TABLES = {
    "radio": Radio,
    "reflector": Reflector,
    "mover": Mover,
    "vegetation": Vegetation,
    "wall": Wall,
    "rain": Rain,
    "array": AntennaArray,
}
_T = TypeVar("_T")


def read_world(top: Table, waveform: Waveform, pilot_power: float) -> World:
    """The world in a scene file that has a [radio] table."""
    with naming("[radio]"):
        radio = _read(Radio, top["radio"], "carrier_hz", "sample_rate_hz")
    reflectors = _read_all(Reflector, top, "position_m", "rcs_dbsm")
    movers = _read_all(Mover, top, "rcs_dbsm")
    vegetation = _read_all(Vegetation, top, "position_m", "rcs_dbsm")
    walls = _read_all(Wall, top, "start_m", "end_m")
    return World(
        radio,
        reflectors,
        movers,
        waveform=waveform,
        pilot_power=pilot_power,
        vegetation=vegetation,
        walls=walls,
        rain=_read_rain(top),
        array=_read_array(top),
    )


def _read_array(top: Table) -> AntennaArray | None:
    with naming("[array]"):
        return array_from_table(top["array"]) if "array" in top.values else None


def _read_rain(top: Table) -> Rain | None:
    entries = top.entries("rain")
    if len(entries) > 1:
        raise InputError(f"a world has one [rain], not {len(entries)}")
    with naming("[rain]"):
        return _read(Rain, entries[0], "rate_mm_per_h", "far_m") if entries else None


def _read_all(kind: type[_T], top: Table, *required: str) -> list[_T]:
    found, key = [], kind.__name__.lower()
    for number, entry in enumerate(top.entries(key), 1):
        with naming(f"[[{key}]] number {number}"):
            found.append(_read(kind, entry, *required))
    return found


def _read(kind: type[_T], values: Any, *required: str) -> _T:
    table = Table(values, field_names(kind))
    if UNDECODABLE in str(table.get("name")):
        raise InputError("name has letters in an unknown code page: save the scene file as UTF-8")
    return kind(**table.values | {key: table[key] for key in required})
