"""The scene file: a waveform, a pilot power, and echoes in samples or a world, in TOML."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import checks
from ..checks import Array, InputError
from ..signal.pilots import DEFAULT_PILOT_POWER
from ..signal.scene import Echo, Scene, random_scene
from ..signal.waveform import Waveform
from .access import PathLike, as_path, named_file, naming
from .arrays import load_impulse_response
from .records import complex_pair, field_names
from .table import Table
from .toml_file import read_toml
from .world_tables import WORLD_TABLES, read_world

VERSION = 1
_SCENE_TABLES = ("noise", "target", "clutter", "measured_clutter", "random_clutter")
_STRENGTHS = ("snr_db", "gain_db", "gain_linear")
_ECHO_KEYS = ("delay_samples", *_STRENGTHS, "phase_deg", "doppler_cycles_per_slot", "wobble_ratio")
_POWERS = ("power_w", "power_dbm")
_DATA_POWERS = ("data_power_w", "data_power_dbm")
_PLAIN_WAVEFORM_KEYS = [name for name in field_names(Waveform) if name != "data_power"]
TABLE_KEYS: dict[str, Sequence[str]] = {
    "waveform": (*_PLAIN_WAVEFORM_KEYS, *_DATA_POWERS),
    "pilot": _POWERS,
    "noise": _POWERS,
    "target": _ECHO_KEYS,
    "clutter": _ECHO_KEYS,
    "measured_clutter": ("file", "variable", "snapshot", "snr_db"),
    "random_clutter": ("seed", "paths"),
    **{name: field_names(kind) for name, kind in WORLD_TABLES.items()},
}
# Ways to give one quantity.
ALTERNATIVES = (_STRENGTHS, _POWERS, _DATA_POWERS)
_MAX_DB = 300


@dataclass(frozen=True)
class SceneFile:
    """The contents of a scene file.

    Attributes:
        waveform: What is sent.
        scene: A `Scene`, or with a [radio] table a `World`.
        pilot_power: In watts.
    """

    waveform: Waveform
    scene: Scene
    pilot_power: float


def load_scene(path: PathLike) -> SceneFile:
    """Read a scene file. Files that it names are found relative to it.

    Args:
        path: The file.
    """
    with naming(path):
        file = as_path(path)
        return scene_from_document(read_toml(file, VERSION), file.parent)


def scene_from_document(document: dict[str, Any], folder: Path) -> SceneFile:
    """From the tables of a scene file that lies in this folder."""
    top = Table(document, ["format_version", "waveform", "pilot", *_SCENE_TABLES, *WORLD_TABLES])
    with naming("[waveform]"):
        waveform = _waveform(top.get("waveform", {}))
    with naming("[pilot]"):
        pilot = Table(top.get("pilot", {}), _POWERS)
        pilot_power = _watts(pilot, "power", DEFAULT_PILOT_POWER)
    if "radio" in top.values:
        if stray := [name for name in _SCENE_TABLES if name in top.values]:
            raise InputError(
                f"[{stray[0]}] is for a scene in samples. With [radio], the noise comes from "
                "noise_figure_db, and the echoes from [[reflector]] and [[mover]]"
            )
        return SceneFile(waveform, read_world(top, waveform, pilot_power), pilot_power)
    if stray := [name for name in WORLD_TABLES if name in top.values]:
        heading = f"[{stray[0]}]" if stray[0] in ("rain", "array") else f"[[{stray[0]}]]"
        raise InputError(f"{heading} needs a [radio] table")
    with naming("[noise]"):
        noise = Table(top.get("noise", {}), _POWERS)
        noise_power = checks.positive("power_w", _watts(noise, "power"))
    unit_snr = noise_power / waveform.data_power
    targets = _echoes("target", top, waveform.n, unit_snr)
    clutter = _echoes("clutter", top, waveform.n, unit_snr)
    if "random_clutter" in top.values:
        with naming("[random_clutter]"):
            table = Table(top["random_clutter"], TABLE_KEYS["random_clutter"])
            delay = targets[0].delay if targets else 0
            clutter += random_scene(table["seed"], waveform.n, table.get("paths", 4), delay).clutter
    taps = None
    if "measured_clutter" in top.values:
        with naming("[measured_clutter]"):
            taps = _measured_taps(top["measured_clutter"], folder, unit_snr)
            Scene(impulse_response=taps).measured_response(waveform.n)
    written_for = waveform if "waveform" in top.values else None
    scene = Scene(targets, clutter, noise_power, taps, waveform=written_for)
    return SceneFile(waveform, scene, pilot_power)


def _from_db(table: Table, key: str) -> float:
    return float(10 ** (checks.real(key, table[key], -_MAX_DB, _MAX_DB) / 10))


def _watts(table: Table, stem: str, default: float | None = None) -> float:
    key = table.one_of(f"{stem}_w", f"{stem}_dbm", required=default is None)
    if key is None:
        assert default is not None
        return default
    return _from_db(table, key) / 1000 if key.endswith("dbm") else checks.real(key, table[key], 0)


def _waveform(values: Any) -> Waveform:
    table = Table(values, TABLE_KEYS["waveform"])
    options = {key: value for key, value in table.values.items() if key in _PLAIN_WAVEFORM_KEYS}
    return Waveform(**options, data_power=_watts(table, "data_power", 1.0))


def _echoes(kind: str, top: Table, n: int, unit_snr: float) -> list[Echo]:
    echoes = []
    for number, entry in enumerate(top.entries(kind), 1):
        with naming(f"[[{kind}]] number {number}"):
            table = Table(entry, _ECHO_KEYS)
            strength = table.one_of(*_STRENGTHS)
            if strength == "gain_linear":
                gain = complex_pair(strength, table[strength])
            else:
                reference = unit_snr if strength == "snr_db" else 1
                gain = complex(math.sqrt(_from_db(table, str(strength)) * reference))
            phase, doppler = (
                checks.real(key, table.get(key, 0))
                for key in ("phase_deg", "doppler_cycles_per_slot")
            )
            delay = checks.real("delay_samples", table["delay_samples"], -n, n)
            wobble = checks.real("wobble_ratio", table.get("wobble_ratio", 0), 0)
            echoes.append(Echo(delay, gain * cmath.rect(1, math.radians(phase)), doppler, wobble))
    return echoes


def _measured_taps(values: Any, folder: Path, unit_snr: float) -> Array:
    table = Table(values, TABLE_KEYS["measured_clutter"])
    variable = table.get("variable")
    return load_impulse_response(
        named_file("file", table["file"], folder),
        table.get("snapshot", 0),
        None if variable is None else checks.instance("variable", variable, str),
        _from_db(table, "snr_db") * unit_snr if "snr_db" in table.values else None,
        has_snapshots="snapshot" in table.values,
    )
