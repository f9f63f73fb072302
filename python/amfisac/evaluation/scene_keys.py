"""A scene with other values for some keys of its file, whether or not it came from one."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError, listed, shown
from ..files.access import PathLike, as_path, naming
from ..files.array_file import array_to_table
from ..files.scene_file import ALTERNATIVES, TABLE_KEYS, VERSION, SceneFile, scene_from_document
from ..files.table import plain_key
from ..files.toml_file import read_toml
from ..signal.scene import Echo
from ..world.world import World

_ALWAYS_THERE = ("waveform", "pilot")
# Their first entry is what detections are scored for.
_SOUGHT = ("mover", "target")


@dataclass(frozen=True)
class SceneTables:
    """A scene with the tables that describe it, and the folder that their paths count from."""

    setting: SceneFile
    document: dict[str, Any]
    folder: Path

    @classmethod
    def read(cls, path: PathLike) -> "SceneTables":
        with naming(path):
            file = as_path(path)
            document = read_toml(file, VERSION)
            setting = scene_from_document(document, file.parent)
        return cls(setting, {plain_key(key): each for key, each in document.items()}, file.parent)

    @classmethod
    def of(cls, setting: SceneFile) -> "SceneTables":
        return cls(setting, _document(setting), Path())

    def with_values(self, values: Mapping[str, Any], other_keys: list[str]) -> SceneFile:
        """The scene with these keys set. `other_keys` are suggested for a misspelt one."""
        if not values:
            return self.setting
        document = copy.deepcopy(self.document)
        for key, value in values.items():
            table, name = _find(document, key, other_keys)
            replaced = next((each for each in ALTERNATIVES if name in each), (name,))
            for written in [each for each in table if plain_key(each) in replaced]:
                del table[written]
            table[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        setting = scene_from_document(document, self.folder)
        taps = self.setting.scene.impulse_response
        if taps is not None and "measured_clutter" not in document:
            return replace(setting, scene=replace(setting.scene, impulse_response=taps))
        return setting


def _find(document: dict[str, Any], key: str, other_keys: list[str]) -> tuple[dict[str, Any], str]:
    """The table that KEY, TABLE.KEY or TABLE.ENTRY.KEY means, and the key within it."""
    *path, name = key.split(".")
    name = plain_key(name)
    tables = [each for each in TABLE_KEYS if document.get(each) or each in _ALWAYS_THERE]
    if not path:
        path = [each for each in tables if name in TABLE_KEYS[each]]
        if len(path) > 1:
            choices = listed((f"{each}.{name}" for each in path), " or ")
            raise InputError(f"{name} is a key of several tables: write {choices}")
        if not path:
            known = dict.fromkeys([*other_keys, *(k for each in tables for k in TABLE_KEYS[each])])
            raise InputError(f"unknown key {shown(key)}: {checks.suggestion(name, known)}")
    heading = plain_key(path[0])
    if heading not in tables:
        raise InputError(f"the scene has no {shown(heading)}: {checks.suggestion(heading, tables)}")
    entries = document.setdefault(heading, {})
    entries = entries if isinstance(entries, list) else [entries]
    if len(path) > 1:
        return _entry(heading, entries, ".".join(path[1:])), name
    if len(entries) > 1 and heading not in _SOUGHT:
        raise InputError(
            f"the scene has {len(entries)} of [[{heading}]]: say which, as in {heading}.1.{name}"
        )
    return entries[0], name


def _entry(heading: str, entries: list[dict[str, Any]], which: str) -> dict[str, Any]:
    """By its number from 1, or by its name."""
    for number, entry in enumerate(entries, 1):
        name = next((value for key, value in entry.items() if plain_key(key) == "name"), None)
        if which in (str(number), name):
            return entry
    raise InputError(
        f"the scene has no {heading} {shown(which)}: give its name, or 1 to {len(entries)}"
    )


def _document(setting: SceneFile) -> dict[str, Any]:
    scene = setting.scene
    waveform = asdict(setting.waveform)
    waveform["data_power_w"] = waveform.pop("data_power")
    document: dict[str, Any] = {"waveform": waveform, "pilot": {"power_w": setting.pilot_power}}
    if not isinstance(scene, World):
        document["noise"] = {"power_w": scene.noise_power}
        document["target"] = [_echo_table(each) for each in scene.targets]
        document["clutter"] = [_echo_table(each) for each in scene.clutter]
        return document
    document["radio"] = asdict(scene.radio)
    document["reflector"] = [asdict(each) for each in scene.reflectors]
    document["mover"] = [asdict(each) for each in scene.movers]
    document["vegetation"] = [asdict(each) for each in scene.vegetation]
    document["wall"] = [asdict(each) for each in scene.walls]
    if scene.rain:
        document["rain"] = asdict(scene.rain)
    if scene.array:
        document["array"] = array_to_table(scene.array)
    return document


def _echo_table(echo: Echo) -> dict[str, Any]:
    return {
        "delay_samples": echo.delay,
        "gain_linear": [echo.gain.real, echo.gain.imag],
        "doppler_cycles_per_slot": echo.doppler,
        "wobble_ratio": echo.wobble,
    }
