"""Where a radar stands, and so where a range and an azimuth lie on the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .. import checks


@dataclass(frozen=True)
class Station:
    """A receiver and its transmitter on the ground.

    Args:
        position_m: The receiver's (x, y), in m.
        transmitter_m: The transmitter's, where it stands elsewhere. Ranges are then bistatic.
        facing_deg: The direction in which the receiver's azimuth 0 points.
    """

    position_m: Sequence[float] = (0.0, 0.0)
    transmitter_m: Sequence[float] | None = None
    facing_deg: float = 0.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            position_m=checks.point("position_m", self.position_m)[:2],
            facing_deg=checks.real("facing_deg", self.facing_deg, -360, 360),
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
