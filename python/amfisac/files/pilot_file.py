"""The pilot file: samples, and what they were designed for."""

import contextlib
import dataclasses
import re
from dataclasses import dataclass, field

from .. import checks
from ..checks import Array, InputError
from ..design.result import Design
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from . import records
from .access import PathLike, as_path, decode, naming, parse_json, read_bytes
from .arrays import load_vector
from .samples.text import NoNumbers

FORMAT, VERSION = "gr-amfisac pilot", 1
_KEYS = ("method", "pilot_power", "scnr", "bound", "waveform", "scene", "samples")
_OPENS_AN_OBJECT = re.compile(r'\s*\{\s*"(?!global"|captures"|annotations")')


@dataclass(frozen=True, eq=False)
class StoredPilot:
    """A pilot from a file. A plain vector has only `pilot`.

    Attributes:
        pilot: n complex samples in time.
        waveform, scene, pilot_power, method: What it was designed for and by.
        scnr, bound: Its predicted SCNR, and that without clutter. Both are linear.
    """

    pilot: Array = field(repr=False)
    waveform: Waveform | None = None
    scene: Scene | None = None
    pilot_power: float | None = None
    scnr: float | None = None
    bound: float | None = None
    method: str | None = None

    def mismatch(self, waveform: Waveform) -> str | None:
        """A warning if the pilot was designed for another waveform."""
        if self.waveform in (None, waveform):
            return None
        return f"the pilot was designed for [{self.waveform}], and is used with [{waveform}]"


def save_pilot(path: PathLike, design: Design) -> None:
    """Write a design of one pilot as a JSON pilot file, atomically.

    Args:
        path: The file.
        design: What `design_dpi` returned.
    """
    if checks.instance("design", design, Design).waveform is None or design.pilot.ndim != 1:
        raise InputError("design must hold one pilot and its waveform, as design_dpi gives")
    assert design.waveform is not None
    content = {
        "method": design.method,
        "pilot_power": design.pilot_power,
        "scnr": float(design.scnr),
        "bound": float(design.bound),
        "waveform": dataclasses.asdict(design.waveform),
        "scene": records.scene_to_json(design.scene),
        "samples": records.samples_to_json(design.pilot),
    }
    records.write_document(path, FORMAT, VERSION, content)


def load_pilot(path: PathLike, n: int | None = None) -> StoredPilot:
    """Read a pilot file, or a vector in any file of samples.

    Args:
        path: The file.
        n: The samples that the pilot must have, if that is known.
    """
    with naming(path):
        file = as_path(path)
        content = read_bytes(file)
        if file.suffix.lower() != ".json" and not _OPENS_AN_OBJECT.match(decode(content[:4096])):
            with contextlib.suppress(NoNumbers):
                return StoredPilot(load_vector(file, "the pilot", n))
        table = records.open_document(parse_json(content), FORMAT, VERSION, _KEYS)
        waveform = records.waveform_from_json(table["waveform"])
        samples = records.samples_from_json("samples", table["samples"])
        return StoredPilot(
            pilot=checks.vector("the pilot", checks.vector("samples", samples, waveform.n), n),
            waveform=waveform,
            scene=records.scene_from_json(table["scene"]),
            pilot_power=checks.real("pilot_power", table["pilot_power"], 0),
            scnr=checks.real("scnr", table["scnr"]),
            bound=checks.real("bound", table["bound"]),
            method=checks.instance("method", table["method"], str),
        )
