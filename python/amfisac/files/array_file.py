"""The array file: where the antennas are, and their calibration, in TOML."""

from collections.abc import Sequence
from typing import Any

from .. import checks
from ..array.geometry import AntennaArray
from ..checks import InputError
from .access import PathLike, as_path, naming, write_text
from .records import complex_pair, field_names
from .table import Table
from .toml_file import read_toml

VERSION = 1
_COMPLEX_KEYS = ("gains", "leakage")


def load_array(path: PathLike) -> AntennaArray:
    """Read the [array] table of an array file or of a world file.

    Args:
        path: The file.
    """
    with naming(path):
        document = read_toml(as_path(path), VERSION)
        keys = [key.strip().lower() for key in document]
        top = Table(document, keys if "radio" in keys else ["format_version", "array"])
        values = top["array"]
        with naming("[array]"):
            return array_from_table(values)


def is_array_file(path: PathLike) -> bool:
    """Whether it holds an array and nothing else."""
    try:
        keys = {key.strip().lower() for key in read_toml(as_path(path), VERSION)}
    except InputError:
        return False
    return keys - {"format_version"} == {"array"}


def save_array(path: PathLike, array: AntennaArray) -> None:
    """Write an array file, which takes the place of any other once it is whole.

    Args:
        path: The file.
        array: The antennas, with any calibration.
    """
    lines = [f"format_version = {VERSION}", "", "[array]"]
    for key, value in array_to_table(checks.instance("array", array, AntennaArray)).items():
        if isinstance(value, list):
            remark = "  # [real, imaginary] of each antenna" * (key in _COMPLEX_KEYS)
            lines += [f"{key} = [{remark}", *(f"    {row}," for row in value), "]"]
        else:
            lines.append(f"{key} = {value!r}")
    write_text(path, "\n".join(lines) + "\n")


def array_from_table(values: Any) -> AntennaArray:
    """From a table whose keys are its arguments. Complex numbers are [real, imaginary]."""
    table = Table(values, field_names(AntennaArray))
    arguments = table.values | {"positions_m": table["positions_m"]}
    for key in _COMPLEX_KEYS:
        if isinstance(arguments.get(key), list):
            arguments[key] = [complex_pair(f"each of {key}", each) for each in arguments[key]]
    return AntennaArray(**arguments)


def array_to_table(array: AntennaArray) -> dict[str, Any]:
    """Inverse of `array_from_table`."""
    table: dict[str, Any] = {"positions_m": [list(each) for each in array.positions_m]}
    for key in _COMPLEX_KEYS:
        factors: Sequence[complex] | None = getattr(array, key)
        if factors is not None:
            table[key] = [[each.real, each.imag] for each in factors]
    if array.carrier_hz:
        table["carrier_hz"] = array.carrier_hz
    return table
