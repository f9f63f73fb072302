"""The tables of a scene file that describe a world. Their keys are the classes' arguments."""

from typing import Any, TypeVar

from ..checks import InputError
from ..signal.waveform import Waveform
from ..world.radio import Radio
from ..world.things import Mover, Reflector
from ..world.world import World
from .access import UNDECODABLE, naming
from .records import field_names
from .table import Table

WORLD_TABLES = ("radio", "reflector", "mover")
_T = TypeVar("_T")


def read_world(top: Table, waveform: Waveform, pilot_power: float) -> World:
    """The world in a scene file that has a [radio] table."""
    with naming("[radio]"):
        radio = _read(Radio, top["radio"], "carrier_hz", "sample_rate_hz")
    reflectors = _read_all(Reflector, top, "position_m", "rcs_dbsm")
    movers = _read_all(Mover, top, "rcs_dbsm")
    return World(radio, reflectors, movers, waveform=waveform, pilot_power=pilot_power)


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
