"""Waveforms, scenes and samples as JSON values, for the files that the module writes."""

import dataclasses
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..signal.scene import Echo, Scene
from ..signal.waveform import Waveform
from .access import PathLike, naming, write_text
from .table import Table, check_version


def field_names(record: type) -> list[str]:
    """The fields of a dataclass."""
    return [field.name for field in dataclasses.fields(record)]


def write_document(path: PathLike, kind: str, version: int, content: dict[str, Any]) -> None:
    """Write a JSON file that says what it is, with one top-level key a line."""
    document = {"format": kind, "format_version": version, **content}
    lines = [f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def open_document(document: Any, kind: str, newest: int, keys: Iterable[str]) -> Table:
    """Check the kind and version first: a later version may have keys that this one lacks."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != kind:
        raise InputError(f"is not a {kind} file: its key 'format' is {checks.shown(found)}")
    check_version(document.get("format_version"), newest)
    return Table(document, ["format", "format_version", *keys])


def samples_to_json(samples: Any) -> dict[str, Any]:
    """Real and imaginary parts as two lists."""
    return {"real": np.real(samples).tolist(), "imag": np.imag(samples).tolist()}


def samples_from_json(name: str, value: Any) -> Array:
    """Inverse of `samples_to_json`."""
    with naming(name):
        table = Table(value, ["real", "imag"])
        real, imag = (checks.samples(part, table[part]).real for part in ("real", "imag"))
        if real.shape != imag.shape:
            raise InputError(f"real has {real.size} values and imag has {imag.size}")
    return real + 1j * imag


def waveform_from_json(value: Any) -> Waveform:
    """Inverse of `dataclasses.asdict` for a waveform."""
    with naming("waveform"):
        table = Table(value, field_names(Waveform))
        required = {key: table[key] for key in ("n", "basis", "constellation", "data_power")}
        return Waveform(**(table.values | required))


def scene_to_json(scene: Scene) -> dict[str, Any]:
    """The scene, measured taps included, so that the file stands alone."""

    def echoes(paths: Iterable[Echo]) -> list[dict[str, Any]]:
        return [vars(echo) | {"gain": [echo.gain.real, echo.gain.imag]} for echo in paths]

    taps = scene.impulse_response
    return {
        "targets": echoes(scene.targets),
        "clutter": echoes(scene.clutter),
        "noise_power": scene.noise_power,
        "impulse_response": None if taps is None else samples_to_json(taps),
    }


def scene_from_json(value: Any) -> Scene:
    """Inverse of `scene_to_json`."""

    def echoes(key: str) -> list[Echo]:
        with naming(key):
            paths = [
                Table(each, field_names(Echo)) for each in checks.instance(key, table[key], list)
            ]
            return [
                Echo(
                    path["delay"],
                    complex_pair("gain", path["gain"]),
                    path["doppler"],
                    path["wobble"],
                )
                for path in paths
            ]

    with naming("scene"):
        table = Table(value, field_names(Scene))
        stored = table.get("impulse_response")
        taps = None if stored is None else samples_from_json("impulse_response", stored)
        return Scene(echoes("targets"), echoes("clutter"), table["noise_power"], taps)


def complex_pair(name: str, value: Any) -> complex:
    """A real number, or [real, imaginary]."""
    if not isinstance(value, list):
        return complex(checks.real(name, value))
    if len(value) != 2:
        raise InputError(f"{name} must be a number or [real, imaginary], not {checks.shown(value)}")
    return complex(checks.real(name, value[0]), checks.real(name, value[1]))
