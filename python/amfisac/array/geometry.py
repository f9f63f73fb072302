"""Where the antennas are, and what an echo from each direction leaves on them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from .. import checks
from ..checks import Array, InputError

MAX_ANTENNAS = 32
# Beyond this, positions were typed in another unit, or from another origin.
_MOST_METRES = 1e3
# Antennas that stray from a line by less than this share of its length cannot tell front from back.
_STRAIGHT = 0.01
# Two directions look alike if their steering vectors share so much of their power.
_ALIKE = 0.98
# Directions are compared on a grid of so many points for each beamwidth.
_POINTS_PER_BEAM = 32
_MOST_WAVELENGTHS = 200


@dataclass(frozen=True)
class AntennaArray:
    """Receive antennas that share one oscillator.

    Azimuth is in degrees from +x towards +y. An echo from the direction u has the factor
    gain·exp(+j2π p·u/λ) at the antenna at p.

    Args:
        positions_m: [x, y] or [x, y, z] of each antenna from the receiver's place, in m, in the
            order of the channels.
        gains: Each channel's complex gain. Without them a radio's azimuths count as uncalibrated.
        leakage: What the leakage or the direct path gave on each channel when the gains were
            measured. Its change tells the receivers' new phases after a restart. Zeros say that
            none was heard, and so that the gains do not outlast one.
        carrier_hz: The frequency at which they were measured.
    """

    positions_m: Sequence[Sequence[float]]
    gains: Sequence[complex] | None = None
    _: KW_ONLY
    leakage: Sequence[complex] | None = None
    carrier_hz: float | None = None

    def __post_init__(self) -> None:
        checks.store(self, positions_m=_checked_positions(self.positions_m))
        for name in ("gains", "leakage"):
            if (values := getattr(self, name)) is not None:
                checks.store(self, **{name: _checked_factors(name, values, len(self))})
        if self.gains is not None and not any(self.gains):
            raise InputError("gains are all 0")
        if self.leakage is not None and self.gains is None:
            raise InputError("leakage goes with gains")
        if self.carrier_hz is not None:
            checks.store(self, carrier_hz=checks.positive("carrier_hz", self.carrier_hz))

    @classmethod
    def linear(cls, count: int, spacing_m: float) -> "AntennaArray":
        """A line along y that looks along +x. The first antenna is on the right, at −y.

        Args:
            count: The antennas.
            spacing_m: From one to the next, in m. Half a wavelength is usual.
        """
        count = checks.integer("count", count, 1, MAX_ANTENNAS)
        places = checks.positive("spacing_m", spacing_m) * (np.arange(count) - (count - 1) / 2)
        return cls([(0, y) for y in places])

    @classmethod
    def circular(cls, count: int, radius_m: float) -> "AntennaArray":
        """A level circle. The first antenna is on +x, and the others follow towards +y.

        Args:
            count: The antennas.
            radius_m: In m.
        """
        count = checks.integer("count", count, 1, MAX_ANTENNAS)
        places = checks.positive("radius_m", radius_m) * directions(360 * np.arange(count) / count)
        return cls(places.tolist())

    def __len__(self) -> int:
        return len(self.positions_m)

    def __str__(self) -> str:
        return f"{len(self)} antennas" + ", calibrated" * (self.gains is not None)

    def steering(self, azimuth_deg: ArrayLike, carrier: float) -> Array:
        """The factor on each antenna of an echo from these azimuths: (..., antennas).

        Args:
            azimuth_deg: Of any shape.
            carrier: In Hz.
        """
        return self.response(directions(azimuth_deg), carrier)

    def response(self, towards: Array, carrier: float) -> Array:
        """As `steering`, for directions that may lie above or below the level.

        Args:
            towards: Unit vectors from the receiver to the echoes, (..., 3).
            carrier: In Hz.
        """
        nearer = np.einsum("...k,ak->...a", towards, self._positions)
        phasors = np.exp(2j * np.pi * carrier / speed_of_light * nearer)
        return phasors if self.gains is None else phasors * np.array(self.gains)

    def beamwidth(self, carrier: float) -> float:
        """The wavelength over the aperture, in degrees: about the angle that it resolves.

        Args:
            carrier: In Hz.
        """
        wavelengths = self._aperture * carrier / speed_of_light
        if wavelengths > _MOST_WAVELENGTHS:
            raise InputError(
                f"the array spans {wavelengths:.0f} wavelengths at {carrier:.6g} Hz, and the limit "
                f"is {_MOST_WAVELENGTHS}: are positions_m in metres?"
            )
        return math.degrees(1 / max(wavelengths, 1 / math.pi))

    def field_of_view(self, carrier: float) -> tuple[float, float]:
        """The lowest and the highest azimuth that is reported, in degrees.

        A line looks to its side that is nearer to +x, and as far round as its first grating lobe
        allows. Any other array looks all round.

        Args:
            carrier: In Hz.
        """
        if self._broadside is None:
            return -180.0, 180.0
        # Along a line only the sine of the angle counts, and it spans from -1 to 1.
        step = math.radians(self.beamwidth(carrier)) / _POINTS_PER_BEAM
        sines = np.linspace(0, 2, _POINTS_PER_BEAM * math.ceil(2 / step) + 1)
        along = sines[:, None] * directions(self._broadside + 90)
        likeness = np.abs(AntennaArray(self.positions_m).response(along, carrier).mean(axis=1)) ** 2
        is_peak = (likeness[1:-1] >= likeness[2:]) & (likeness[1:-1] > likeness[:-2])
        lobes = sines[1:-1][is_peak & (likeness[1:-1] > _ALIKE)]
        half = math.degrees(math.asin(lobes.min(initial=2) / 2))
        return self._broadside - half, self._broadside + half

    def ambiguities(self, carrier: float) -> list[str]:
        """Which directions it cannot tell apart, in words.

        Args:
            carrier: In Hz.
        """
        if self._broadside is None:
            return self._grating_lobes(carrier)
        low, high = self.field_of_view(carrier)
        found = ["a line of antennas shows what is behind it as its mirror image in front"]
        if round(high - low) < 180:
            found.append(
                "the antennas are over half a wavelength apart, so an echo from outside "
                f"{low:.0f}° to {high:.0f}° is shown inside"
            )
        return found

    def _grating_lobes(self, carrier: float) -> list[str]:
        beamwidth = self.beamwidth(carrier)
        azimuths = np.arange(-180, 180, max(beamwidth / _POINTS_PER_BEAM, 0.25))
        vectors = AntennaArray(self.positions_m).steering(azimuths, carrier)
        likeness = np.abs(vectors @ vectors.conj().T / len(self)) ** 2
        # A main lobe is what can be reached without passing through a dip.
        turned = np.array([np.roll(row, -index) for index, row in enumerate(likeness)])
        dips = turned < _ALIKE
        is_beyond = (dips.cumsum(axis=1) > 0) & (dips[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        first, apart = np.unravel_index(np.argmax(turned * is_beyond), turned.shape)
        if not is_beyond[first, apart] or dips[first, apart]:
            return []
        other = azimuths[(first + apart) % len(azimuths)]
        return [
            f"some directions look alike to these antennas, such as {azimuths[first]:.0f}° and "
            f"{other:.0f}°: keep neighbours within half a wavelength"
        ]

    @cached_property
    def _positions(self) -> Array:
        return np.array(self.positions_m)

    @cached_property
    def _aperture(self) -> float:
        level = self._positions[:, :2]
        return float(np.linalg.norm(level[:, None] - level, axis=-1).max())

    @cached_property
    def _broadside(self) -> float | None:
        """The azimuth that a line looks along, or None for any other array."""
        level = self._positions[:, :2] - self._positions[:, :2].mean(axis=0)
        spreads, axes = np.linalg.eigh(level.T @ level)
        if spreads[0] > _STRAIGHT**2 * spreads[1]:
            return None
        x, y = axes[:, 0]
        return 90 - (90 - round(math.degrees(math.atan2(y, x)), 9)) % 180


def directions(azimuth_deg: ArrayLike) -> Array:
    """Level unit vectors: (..., 3)."""
    angles = np.radians(azimuth_deg)
    return np.stack([np.cos(angles), np.sin(angles), np.zeros(np.shape(angles))], axis=-1)


def wrapped_degrees(angle: Any) -> Any:
    """The same direction from −180 up to 180."""
    return (angle + 180) % 360 - 180


def _checked_positions(values: Any) -> tuple[checks.Point, ...]:
    if not checks.is_list(values) or not 1 <= len(values) <= MAX_ANTENNAS:
        raise InputError(
            f"positions_m must be a list of 1 to {MAX_ANTENNAS} places, such as "
            f"[[0, -0.03], [0, 0.03]], not {checks.shown(values)}"
        )
    positions = tuple(checks.point("each of positions_m", each, _MOST_METRES) for each in values)
    for index, position in enumerate(positions):
        if (first := positions.index(position)) != index:
            raise InputError(f"antennas {first} and {index} of positions_m lie at the same place")
    return positions


def _checked_factors(name: str, values: Any, count: int) -> tuple[complex, ...]:
    if not checks.is_list(values) or len(values) != count:
        raise InputError(
            f"{name} must be a list of {count} numbers, one for each antenna, not "
            f"{checks.shown(values)}"
        )
    return tuple(checks.complex_number(f"each of {name}", each) for each in values)
