"""Where a radar stands, and so where a range and an azimuth lie on the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array
from .geometry import wrapped_degrees

# At an antenna itself there is no direction, and the derivatives have no bound.
_NEAREST_M = 1e-3
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 361))


@dataclass(frozen=True)
class Station:
    """A receiver and its transmitter on the ground.

    Args:
        position_m: The receiver's (x, y), in m.
        transmitter_m: The transmitter's, where it stands elsewhere. Ranges are then bistatic.
        facing_deg: The direction in which the receiver's azimuth 0 points.
        range_offset_m, time_offset_s: What a `Fusion` adds to its detections' ranges and times.
    """

    position_m: Sequence[float] = (0.0, 0.0)
    transmitter_m: Sequence[float] | None = None
    facing_deg: float = 0.0
    range_offset_m: float = 0.0
    time_offset_s: float = 0.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            position_m=checks.point("position_m", self.position_m)[:2],
            facing_deg=checks.real("facing_deg", self.facing_deg, -360, 360),
            range_offset_m=checks.real("range_offset_m", self.range_offset_m, -1e9, 1e9),
            time_offset_s=checks.real("time_offset_s", self.time_offset_s, -1e10, 1e10),
        )
        if self.transmitter_m is not None:
            checks.store(self, transmitter_m=checks.point("transmitter_m", self.transmitter_m)[:2])

    def place(self, range_m: float, azimuth_deg: float) -> tuple[float, float]:
        """The (x, y) of an echo.

        Args:
            range_m: As the receiver reports it: the distance, or the extra path if bistatic.
            azimuth_deg: From the direction that the receiver faces.
        """
        x, y = self.position_m
        angle = math.radians(self.facing_deg + azimuth_deg)
        distance = max(range_m, 0)
        if self.transmitter_m is not None and distance:
            # Where the ray meets the ellipse that has the two antennas as its foci.
            baseline = math.dist(self.position_m, self.transmitter_m)
            path = distance + baseline
            along = (self.transmitter_m[0] - x) * math.cos(angle)
            along += (self.transmitter_m[1] - y) * math.sin(angle)
            distance = (path**2 - baseline**2) / (2 * max(path - along, distance))
        return x + distance * math.cos(angle), y + distance * math.sin(angle)

    def ring(self, range_m: float) -> Array:
        """The closed circle or ellipse of all places at this range, as x + jy: (361,)."""
        receiver = complex(*self.position_m)
        range_m = max(range_m, _NEAREST_M)
        if self.transmitter_m is None:
            return receiver + range_m * _CIRCLE
        to_centre = (complex(*self.transmitter_m) - receiver) / 2
        major = abs(to_centre) + range_m / 2
        minor = math.sqrt(major**2 - abs(to_centre) ** 2)
        ellipse = major * _CIRCLE.real + 1j * minor * _CIRCLE.imag
        return receiver + to_centre + ellipse * np.exp(1j * np.angle(to_centre))

    def ranges(self, places: Array) -> Array:
        """The range that it would report of each of these places, x + jy."""
        back = np.abs(places - complex(*self.position_m))
        if self.transmitter_m is None:
            return back
        out = np.abs(places - complex(*self.transmitter_m))
        return out + back - math.dist(self.position_m, self.transmitter_m)

    def measure(self, state: Array) -> tuple[Array, Array]:
        """What it would report of a point, and the derivatives of that: a measurement model.

        Args:
            state: x and y in m, and vx and vy in m/s.

        Returns:
            The range in m, the approach speed in m/s and the azimuth in degrees, as a detection
            has them. And their Jacobian, (3, 4).
        """
        x, y, vx, vy = state.tolist()
        path = lengthening = 0.0
        gradient = turning = 0j
        velocity = complex(vx, vy)
        # A monostatic range is one leg of the path, and a bistatic one is both less the baseline.
        for antenna in filter(None, (self.transmitter_m, self.position_m)):
            leg = complex(x - antenna[0], y - antenna[1])
            length = max(abs(leg), _NEAREST_M)
            outward = leg / length
            rate = (velocity * outward.conjugate()).real
            path += length
            lengthening += rate
            gradient += outward
            turning += (velocity - rate * outward) / length
        if self.transmitter_m is not None:
            path -= math.dist(self.position_m, self.transmitter_m)
        # The last leg is the receiver's.
        azimuth = wrapped_degrees(math.degrees(math.atan2(leg.imag, leg.real)) - self.facing_deg)
        across = 1j * outward * math.degrees(1 / length)
        jacobian = [
            [gradient.real, gradient.imag, 0, 0],
            [-turning.real, -turning.imag, -gradient.real, -gradient.imag],
            [across.real, across.imag, 0, 0],
        ]
        return np.array([path, -lengthening, azimuth]), np.array(jacobian)
