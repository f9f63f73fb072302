"""A measurement in cells, which radar calls a plot once it goes to a tracker."""

from dataclasses import dataclass

from ..detection import Detection
from .bearings import Bearing
from .scale import Scale

# An estimate errs by this many cells at an SCNR of 0 dB, and by no less than the floor.
_ERROR_CELLS = 0.55
_FLOOR_CELLS = 0.08
# The width of a window's main lobe, in Doppler cells.
LOBE_CELLS = 3.0
# Slower echoes, in Doppler cells, are weakened by the clutter's notch.
NOTCH_CELLS = 2.0
# Neighbouring echoes of one body lie at most a cell and so far apart.
PERSON_METRES = 0.5
VEHICLE_METRES = 4.0
# What is faster than people walk is a vehicle.
WALKING_MPS = 2.5


@dataclass(eq=False)
class Plot:
    """One peak, or the peaks of one body.

    Attributes:
        delay: The centre of their power.
        scnr_db: Of the strongest, and `snr_db` the same over the noise alone.
        length: From the nearest to the farthest.
        doubtful: Whether the detector took it for something that moves on the spot.
        is_part: Whether it seems a limb, a wheel or a rotor of something else.
        is_bounce: Whether it seems another's echo by way of a wall.
        middle: From `delay` to the middle between those two.
        bearing: Its direction, where that is known and calibrated.
        strongest: The detection of its strongest peak.
        variance: Of each coordinate, were it a point.
    """

    delay: float
    doppler: float
    scnr_db: float
    snr_db: float
    length: float = 0.0
    doubtful: bool = False
    is_part: bool = False
    bearing: Bearing | None = None
    strongest: Detection | None = None
    middle: float = 0.0
    is_bounce: bool = False

    def __post_init__(self) -> None:
        self.variance = _ERROR_CELLS**2 / 10 ** (max(self.scnr_db, 0) / 10) + _FLOOR_CELLS**2


def body_gap(scale: Scale, doppler: float) -> float:
    """The most range cells between neighbouring echoes of a body that can reach this speed."""
    is_vehicle = abs(doppler) * scale.mps > WALKING_MPS
    return (VEHICLE_METRES if is_vehicle else PERSON_METRES) / scale.metres


def side_gap(scale: Scale, doppler: float) -> float:
    """The same across the beam, and in metres."""
    is_vehicle = abs(doppler) * scale.mps / scale.legs > WALKING_MPS
    return VEHICLE_METRES if is_vehicle else PERSON_METRES
