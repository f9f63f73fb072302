"""The settings of each stage. Blocks and flags take their defaults, limits and help from here."""

import math
from dataclasses import dataclass, replace
from typing import Any

from .. import checks
from ..array.geometry import AntennaArray
from ..array.station import Station
from ..checks import InputError
from ..settings import POSITIVE, Limits, Settings, setting
from ..signal.frame import Frame
from ..signal.scene import Scene
from ..world.world import World
from .axes import GEOMETRIES
from .clutter.filters import FILTERS
from .clutter.model import MAX_RANK
from .slow_time import WINDOWS

CLUTTER_KINDS = ("known", "paths", "learned", "static")
MIN_TRAINING_SLOTS = 4
MIN_HISTORY = 4


@dataclass(frozen=True)
class ClutterSettings(Settings):
    """What counts as clutter. `rank`, `training_slots` and `memory` are for "learned"."""

    clutter: str = setting(
        "learned",
        Limits(str, options=CLUTTER_KINDS),
        "What the clutter is: whatever stands still now (static), what stood still in training "
        "(learned), or a scene's echoes with their gains (known) or only their delays (paths).",
    )
    rank: int = setting(1, Limits(int, 1, MAX_RANK), "Clutter responses to learn.")
    training_slots: int = setting(
        256, Limits(int, MIN_TRAINING_SLOTS), "Valid slots to learn the clutter from."
    )
    memory: int = setting(
        0, Limits(int), "Slots over which a learned model forgets, or 0 to freeze it."
    )
    derotate: bool = setting(
        True, Limits(bool), "Remove the clutter's common phase, so that it does not smear Doppler."
    )
    filter: str = setting(
        "amf",
        Limits(str, options=FILTERS),
        "The adaptive matched filter (amf), or as a baseline the matched (mf) or the reciprocal "
        "one (rf).",
    )

    def __post_init__(self) -> None:
        if checks.choice("clutter", self.clutter, CLUTTER_KINDS) != "learned":
            unused = ("rank", "training_slots", "memory")
            checks.store(self, **{name: getattr(ClutterSettings, name) for name in unused})
        super().__post_init__()
        checks.integer("training_slots", self.training_slots, 2 * self.rank)
        if 0 < self.memory < 8 * self.rank:
            raise InputError(
                f"memory must be 0 (frozen) or at least {8 * self.rank}, not {self.memory}"
            )


@dataclass(frozen=True)
class MapSettings(Settings):
    """What a range-Doppler map covers, and what its axes mean."""

    slots: int = setting(64, Limits(int, 2), "Slots in a map, unless a speed resolution is given.")
    window: str = setting(
        "hann", Limits(str, options=WINDOWS), "The Doppler window: " + ", ".join(WINDOWS) + "."
    )
    max_range: float | None = setting(None, POSITIVE, "Report and show ranges up to this, in m.")
    max_speed: float | None = setting(
        None, POSITIVE, "Report and show speeds up to this, in m/s. It makes long maps cheap."
    )
    speed_resolution: float | None = setting(
        None, POSITIVE, "The largest Doppler cell in m/s. It sets the length of a map."
    )
    overlap: float = setting(
        0.0, Limits(float, 0, 0.9), "The share of a map's slots that the next map has too."
    )
    sample_rate: float | None = setting(None, POSITIVE, "In Hz. It gives ranges in metres.")
    carrier: float | None = setting(None, POSITIVE, "In Hz. It gives speeds in m/s.")
    slot_rate: float | None = setting(
        None, POSITIVE, "Slots a second, where they are not back to back."
    )
    geometry: str = setting(
        "monostatic",
        Limits(str, options=GEOMETRIES),
        "Range is the distance to the target (monostatic), or the echo's extra path (bistatic).",
    )
    frame: Frame | None = setting(None, Limits(Frame), "The frame that the slots came in.")
    cp: int = setting(0, Limits(int), "Samples of cyclic prefix, where there is no frame.")
    range_offset: float = setting(
        0.0,
        Limits(float, -1e9, 1e9),
        "Added to every range that is reported or shown, in m: that of the path at delay 0. "
        "max_range counts without it.",
    )
    array: AntennaArray | None = setting(
        None, Limits(AntennaArray), "The receive antennas, where there are several."
    )
    receiver_position: tuple[float, float] | None = setting(
        None, Limits(tuple), "Where the array stands, as x and y in m. By default at the origin."
    )
    transmitter_position: tuple[float, float] | None = setting(
        None, Limits(tuple), "Where the transmitter stands. Bistatic places need it."
    )

    def __post_init__(self) -> None:
        if isinstance(self.frame, Frame):
            checks.store(self, cp=self.frame.prefix)
        super().__post_init__()
        if self.transmitter_position and self.geometry != "bistatic":
            raise InputError("transmitter_position needs geometry='bistatic'")

    @property
    def antennas(self) -> int:
        """How many there are."""
        return len(self.array) if self.array else 1

    @property
    def station(self) -> Station | None:
        """What turns ranges and azimuths into places, or None if they give none."""
        is_unknown = self.geometry == "bistatic" and not self.transmitter_position
        if self.antennas == 1 or not self.sample_rate or is_unknown:
            return None
        return Station(self.receiver_position or (0, 0), self.transmitter_position)

    def with_axes_of(self, scene: Scene | None) -> "MapSettings":
        """Take the rates, carrier, geometry and antennas from a scene that is a world."""
        if not isinstance(scene, World):
            return self
        radio = scene.radio
        own: dict[str, Any] = {"sample_rate": radio.sample_rate_hz, "carrier": radio.carrier_hz}
        if radio.slot_rate_hz and not self.frame:
            own["slot_rate"] = radio.slot_rate_hz
        for name, value in own.items():
            if not math.isclose(given := getattr(self, name) or value, value, rel_tol=1e-3):
                raise InputError(
                    f"{name} is {given:g}, but the world's is {value:g}: leave {name} out"
                )
        if scene.array and self.array and len(scene.array) != len(self.array):
            raise InputError(
                f"array has {len(self.array)} antennas, but the world's has {len(scene.array)}"
            )
        own["array"] = self.array or scene.array
        if radio.receiver_position_m:
            own["geometry"] = radio.geometry
            own["receiver_position"] = radio.receiver_position_m
            own["transmitter_position"] = (0, 0)
        return replace(self, **own)


@dataclass(frozen=True)
class DetectorSettings(Settings):
    """What counts as a detection."""

    pfa: float = setting(
        1e-6, Limits(float, 0, 1, exclusive=True), "The false-alarm probability of one cell."
    )
    history: int = setting(
        32, Limits(int), "The maps that the clutter map spans, or 0 to judge by neighbours only."
    )
    min_doppler: float = setting(
        0.0, Limits(float, 0, 0.5), "Ignore slower echoes, in cycles per slot."
    )
    max_detections: int | None = setting(
        None,
        Limits(int, 1, 4096),
        "Report only so many of a map's strongest echoes. By default one for every 64 cells, "
        "from 16 to 256.",
    )
    in_place: bool = setting(
        False,
        Limits(bool),
        "Also report what moves on the spot, such as breathing, a fan or a bush in the wind.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.history < MIN_HISTORY:
            raise InputError(f"history must be 0 or at least {MIN_HISTORY}, not {self.history}")


@dataclass(frozen=True)
class TrackerSettings(Settings):
    """What counts as a track."""

    acceleration: float = setting(
        2.0, POSITIVE, "By how much a target's speed may change in a second, in m/s (RMS)."
    )
    confirm_hits: int = setting(
        3, Limits(int, 1, 1000), "The fewest detections that confirm a track."
    )
    confirm_maps: int = setting(
        4, Limits(int, 1, 1000), "The maps within which those first detections must come."
    )
    coast: float = setting(
        3.0,
        Limits(float),
        "Seconds for which a track is kept in the zero-Doppler notch or beside a stronger target. "
        "Otherwise it is kept for a third of that.",
    )
    limb_speed: float = setting(
        3.0,
        Limits(float),
        "A weaker echo at another's range and within so many m/s of it is its limb, and starts "
        "no track.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("confirm_maps", self.confirm_maps, self.confirm_hits)
