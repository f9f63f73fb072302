"""What reflects in a world."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from .. import checks
from ..checks import InputError, point
from .bodies import Body, Breather, Drone, Rigid, Vehicle, Walker
from .fluctuation import FLUCTUATIONS, SLOW
from .motion import Motion, Route, Straight

KINDS = ("point", "walker", "drone", "vehicle", "breather")
_MAX_DBSM = 100
_MAX_NAME = 40
# A corner takes two seconds. A car's echo fades in about one. The rotors are a camera drone's.
_TURN_S, _COHERENCE_S, _ROTOR_HZ, _BLADE_M = 2.0, 1.0, 90.0, 0.11
# A family car, and an adult at rest.
_LENGTH_M, _BREATH_HZ, _BREATH_M = 4.5, 0.25, 0.008
# Beyond these, a figure was typed in another unit.
_MOST = {"length_m": 100, "breath_hz": 5, "breath_m": 0.1}
# Echoes are rendered for speeds far under that of light.
MAX_SPEED = 1e4


@dataclass(frozen=True)
class Reflector:
    """Something that stands still at (x, y) or (x, y, z), with a radar cross-section.

    Args:
        position_m: (x, y) or (x, y, z), in m.
        rcs_dbsm: The radar cross-section, in dB over 1 m².
        name: What tables and pictures call it.
    """

    position_m: Sequence[float]
    rcs_dbsm: float
    name: str = ""

    def __post_init__(self) -> None:
        checks.store(self, name=check_name(self.name), rcs_dbsm=check_rcs(self.rcs_dbsm))
        checks.store(self, position_m=point("position_m", self.position_m))


@dataclass(frozen=True)
class Mover:
    """Something that moves from `position_m`, at a velocity or along waypoints.

    Args:
        position_m: (x, y) or (x, y, z) at time 0, in m. None where it has waypoints.
        velocity_mps: (x, y) or (x, y, z), in m/s.
        rcs_dbsm: The radar cross-section, in dB over 1 m².
        name: What tables and pictures call it.
        waypoints_m: A list of places in m, in place of a velocity. It starts at `position_m`, or
            without one at the first waypoint, and stops at the last.
        speed_mps: Along the waypoints, in m/s.
        repeat: Go on from the last waypoint to the start, and round again.
        turn_s: How long a corner or the stop takes. By default 2 s.
        kind: "point", "walker" with swinging limbs, "drone" with four rotors, "vehicle" with a
            length and wheels, or "breather": a person who breathes at `position_m`.
        rotor_hz: A drone's turns a second. By default 90.
        blade_m: Its rotors' radius in m. By default 0.11.
        fluctuation: "none", or "swerling1" to "swerling4". 2 and 4 change with every slot.
        coherence_s: How long cases 1 and 3 take to a new value. By default 1 s.
        length_m: A vehicle's length in m. By default 4.5.
        breath_hz: A breather's breaths a second. By default 0.25.
        breath_m: How far its chest moves, from out to in, in m. By default 0.008.
    """

    position_m: Sequence[float] | None = None
    velocity_mps: Sequence[float] | None = None
    rcs_dbsm: float = 0.0
    name: str = ""
    _: KW_ONLY
    waypoints_m: Sequence[Sequence[float]] | None = None
    speed_mps: float | None = None
    repeat: bool = False
    turn_s: float | None = None
    kind: str = "point"
    rotor_hz: float | None = None
    blade_m: float | None = None
    fluctuation: str = "none"
    coherence_s: float | None = None
    length_m: float | None = None
    breath_hz: float | None = None
    breath_m: float | None = None

    def __post_init__(self) -> None:
        checks.store(self, name=check_name(self.name), rcs_dbsm=check_rcs(self.rcs_dbsm))
        checks.store(
            self,
            kind=checks.choice("kind", self.kind, KINDS),
            fluctuation=checks.choice("fluctuation", self.fluctuation, FLUCTUATIONS),
            repeat=checks.instance("repeat", self.repeat, bool),
        )
        for name in ("position_m", "velocity_mps"):
            if getattr(self, name) is not None:
                checks.store(self, **{name: point(name, getattr(self, name))})
        if self.waypoints_m is not None:
            listed = self.waypoints_m if hasattr(self.waypoints_m, "__len__") else [None]
            checks.store(self, waypoints_m=tuple(point("each of waypoints_m", p) for p in listed))
        routed = self.waypoints_m is not None, "waypoints_m"
        drone = self.kind == "drone", "kind = 'drone'"
        slow = self.fluctuation in SLOW, f"the fluctuation {' or '.join(SLOW)}"
        breather = self.kind == "breather", "kind = 'breather'"
        needs = {
            "speed_mps": routed,
            "turn_s": routed,
            "rotor_hz": drone,
            "blade_m": drone,
            "coherence_s": slow,
            "length_m": (self.kind == "vehicle", "kind = 'vehicle'"),
            "breath_hz": breather,
            "breath_m": breather,
        }
        for name, (allowed, needed) in needs.items():
            if getattr(self, name) is not None:
                value = checks.positive(name, getattr(self, name))
                if value > _MOST.get(name, math.inf):
                    raise InputError(f"{name} must be at most {_MOST[name]}, not {value:g}")
                checks.store(self, **{name: value})
                if not allowed:
                    raise InputError(f"{name} goes with {needed}")
        checks.real("the speed in m/s", self.speed, 0, MAX_SPEED)
        self.motion(np.zeros(1))  # A course that cannot be is refused now.

    @property
    def speed(self) -> float:
        """Over the ground, in m/s."""
        return self.speed_mps or math.hypot(*(self.velocity_mps or [0]))

    @property
    def length(self) -> float:
        """A vehicle's length in m, and 0 for the other kinds."""
        return (self.length_m or _LENGTH_M) if self.kind == "vehicle" else 0.0

    @property
    def coherence(self) -> float | None:
        """The seconds between a fluctuation's values, or None where that is a slot."""
        return (self.coherence_s or _COHERENCE_S) if self.fluctuation in SLOW else None

    @property
    def course(self) -> tuple[object, ...]:
        """All that says where it goes."""
        route = self.waypoints_m, self.speed_mps, self.repeat, self.turn_s
        return self.position_m, self.velocity_mps, *route

    @cached_property
    def motion(self) -> Motion:
        """Its centre's path."""
        if self.kind == "breather":
            if self.position_m is None or self.speed or self.waypoints_m or self.repeat:
                raise InputError("a breather stays on the spot: give it position_m and no course")
            return Straight(self.position_m, (0, 0, 0))
        if (self.velocity_mps is None) == (self.waypoints_m is None):
            raise InputError("give either velocity_mps or waypoints_m")
        if self.velocity_mps is not None:
            if self.position_m is None:
                raise InputError("velocity_mps needs position_m")
            if self.repeat:
                raise InputError("repeat goes with waypoints_m")
            return Straight(self.position_m, self.velocity_mps)
        if self.speed_mps is None:
            raise InputError("waypoints_m needs speed_mps")
        points = [*filter(None, [self.position_m]), *(self.waypoints_m or ())]
        if len(points) < 2:
            raise InputError("waypoints_m needs two places that differ")
        return Route(points, self.speed_mps, self.turn_s or _TURN_S, self.repeat)

    @cached_property
    def body(self) -> Body:
        """Its parts."""
        if self.kind == "drone":
            return Drone(self.rotor_hz or _ROTOR_HZ, self.blade_m or _BLADE_M)
        if self.kind == "vehicle":
            return Vehicle(self.length, self.speed, self.motion.steering())
        if self.kind == "breather":
            assert self.position_m is not None
            return Breather(
                self.position_m, self.breath_hz or _BREATH_HZ, self.breath_m or _BREATH_M
            )
        return Walker(self.speed) if self.kind == "walker" else Rigid()


def check_name(value: object) -> str:
    """Return a name that is safe in a table."""
    name = unicodedata.normalize("NFC", checks.instance("name", value, str)).strip()
    # A spreadsheet would take those first signs for a formula's.
    if len(name) > _MAX_NAME or not name.isprintable() or name.startswith(tuple("=+-@")):
        raise InputError(
            f"name must be one line of up to {_MAX_NAME} letters that does not start with = + - "
            f"or @, not {checks.shown(name)}"
        )
    return name


def check_rcs(rcs_dbsm: object) -> float:
    """Return a radar cross-section in dBsm."""
    return checks.real("rcs_dbsm", rcs_dbsm, -_MAX_DBSM, _MAX_DBSM)
