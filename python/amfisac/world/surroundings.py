"""What is neither a mover nor a plain reflector: vegetation, rain and walls."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import checks
from ..checks import Array, InputError, point
from .radio import MAX_SWAY_HZ, MAX_SWAY_M, Radio
from .things import MAX_SPEED, check_name, check_rcs

# Marshall and Palmer's reflectivity factor Z = 200·R^1.6 in mm⁶/m³, and water's |K|².
_Z_AT_1_MM_PER_H, _Z_EXPONENT, _WATER_K_SQUARED = 200.0, 1.6, 0.93
# A bounce fades over this length at a wall's end. A step would click through all speeds.
_EDGE_M = 0.5


@dataclass(frozen=True)
class Vegetation:
    """A tree or a bush, whose branches sway in the wind.

    Args:
        position_m: The middle of its crown: (x, y) or (x, y, z), in m.
        rcs_dbsm: The mean radar cross-section of all its branches, in dB over 1 m².
        name: What tables and warnings call it.
        radius_m: Of its crown, in m.
        sway_m: The branches' RMS displacement along any level line, in m.
        sway_hz: How often they swing to and fro in a second, on average.
    """

    position_m: Sequence[float]
    rcs_dbsm: float
    name: str = ""
    _: KW_ONLY
    radius_m: float = 1.5
    sway_m: float = 0.03
    sway_hz: float = 0.7

    def __post_init__(self) -> None:
        checks.store(
            self,
            position_m=point("position_m", self.position_m),
            rcs_dbsm=check_rcs(self.rcs_dbsm),
            name=check_name(self.name),
            radius_m=checks.real("radius_m", self.radius_m, 0, 100),
            sway_m=checks.real("sway_m", self.sway_m, 0, MAX_SWAY_M),
            sway_hz=checks.real(
                "sway_hz", checks.positive("sway_hz", self.sway_hz), 0, MAX_SWAY_HZ
            ),
        )


@dataclass(frozen=True)
class Rain:
    """Rain in the antenna's beam, which points along x.

    Args:
        rate_mm_per_h: How hard it rains: 1 is light, and 25 a downpour.
        far_m: The distance from the transmitter at which it ends, in m.
        near_m: The distance at which it begins, in m.
        velocity_mps: The drops' mean velocity, (x, y) or (x, y, z), in m/s.
        spread_mps: The RMS spread of their speeds along the beam, in m/s.
    """

    rate_mm_per_h: float
    far_m: float
    _: KW_ONLY
    near_m: float = 3.0
    velocity_mps: Sequence[float] = (0.0, 0.0, 0.0)
    spread_mps: float = 1.0

    def __post_init__(self) -> None:
        rate = checks.positive("rate_mm_per_h", self.rate_mm_per_h)
        checks.store(
            self,
            rate_mm_per_h=checks.real("rate_mm_per_h", rate, 0, 500),
            far_m=checks.real("far_m", self.far_m, 0, 1e6),
            near_m=checks.real("near_m", self.near_m, 0.01),
            velocity_mps=point("velocity_mps", self.velocity_mps),
            spread_mps=checks.real("spread_mps", self.spread_mps, 0.001, 100),
        )
        checks.real("the speed in m/s", math.hypot(*self.velocity_mps), 0, MAX_SPEED)
        if self.far_m <= self.near_m:
            raise InputError(f"far_m = {self.far_m:g} must be beyond near_m = {self.near_m:g}")

    def slab_count(self, radio: Radio) -> int:
        """Into how many slabs it is cut, so that each is at most a sample's delay deep."""
        return math.ceil(radio.delays(np.array(2 * (self.far_m - self.near_m))))

    def slabs(self, radio: Radio) -> tuple[Array, Array]:
        """Each slab's place, (slabs, 3), and its mean cross-section in m²."""
        edges = np.linspace(self.near_m, self.far_m, self.slab_count(radio) + 1)
        # At the geometric mean of its edges, a point has the echo of the whole slab.
        distances = np.sqrt(edges[:-1] * edges[1:])
        solid_angle = 4 * np.pi / max(10 ** (radio.antenna_gain_dbi / 10), 1)
        factor = 1e-18 * _Z_AT_1_MM_PER_H * self.rate_mm_per_h**_Z_EXPONENT
        # Rayleigh scattering, in m² for each m³.
        reflectivity = np.pi**5 * _WATER_K_SQUARED * factor / radio.wavelength**4
        volumes = solid_angle * distances**2 * np.diff(edges)
        return np.outer(distances, [1, 0, 0]), reflectivity * volumes


@dataclass(frozen=True)
class Wall:
    """An upright mirror, by which movers are seen again. It has no echo of its own.

    Args:
        start_m, end_m: Its two ends on the ground, each (x, y) in m.
        name: What tables and warnings call it.
        loss_db: What one bounce takes from the power, in dB.
    """

    start_m: Sequence[float]
    end_m: Sequence[float]
    name: str = ""
    _: KW_ONLY
    loss_db: float = 8.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            start_m=point("start_m", self.start_m),
            end_m=point("end_m", self.end_m),
            name=check_name(self.name),
            loss_db=checks.real("loss_db", self.loss_db, 0, 100),
        )
        if self.start_m[2] or self.end_m[2]:
            raise InputError("start_m and end_m must be [x, y]: a wall is upright and has no top")
        if self._length < _EDGE_M:
            raise InputError(f"start_m and end_m must lie at least {_EDGE_M} m apart")

    def mirrored(self, positions: Array) -> Array:
        """The images of points (..., 3)."""
        _, across = self._coordinates(positions)
        return positions - 2 * across[..., None] * self._axes[1]

    def reflection(self, antenna: Sequence[float], positions: Array) -> Array:
        """The amplitude that a bounce leaves between an antenna and points (..., 3).

        It is 0 where the ray misses the wall, or the two are on opposite sides of it.
        """
        along, across = self._coordinates(positions)
        antenna_along, antenna_across = self._coordinates(np.array(antenna))
        same_side = across * antenna_across > 0
        share = antenna_across / np.where(same_side, across + antenna_across, 1)
        hit = antenna_along + share * (along - antenna_along)
        inside = np.minimum(hit, self._length - hit)
        edge = (1 + np.sin(np.pi * np.clip(inside / _EDGE_M, -0.5, 0.5))) / 2
        # A denser medium turns the phase over.
        return -(10 ** (-self.loss_db / 20)) * edge * same_side

    @property
    def _length(self) -> float:
        return math.dist(self.start_m, self.end_m)

    @property
    def _axes(self) -> Array:
        """Unit vectors along it and across it."""
        x, y, _ = np.subtract(self.end_m, self.start_m) / self._length
        return np.array([[x, y, 0], [-y, x, 0]])

    def _coordinates(self, positions: Array) -> Array:
        return np.einsum("ak,...k->a...", self._axes, positions - self.start_m)
