"""A Kalman filter on range and Doppler, both in cells of the map.

It is written out in scalars: there can be thousands of maps a second, and NumPy takes longer to
start on a 2 × 2 matrix than this takes to finish.
"""

import math
from dataclasses import dataclass

# An estimate errs by this many cells at an SCNR of 0 dB, and by no less than the floor.
_ERROR_CELLS, _FLOOR_CELLS = 0.55, 0.08
# A range is taken to be at least this many cells, where the bend of a close pass divides by it.
_NEAREST_CELLS = 1.0


@dataclass(frozen=True)
class MotionModel:
    """A constant speed, under white acceleration.

    Attributes:
        coupling: Range cells a second for one cell of Doppler. It is negative, or 0 if unknown.
        agility: The variance that Doppler gains in a second.
        wander: The variance that range gains in a second, besides what Doppler explains.
        delays, dopplers: The cells after which each axis repeats.
    """

    coupling: float
    agility: float
    wander: float
    delays: int
    dopplers: int


@dataclass
class Plot:
    """A detection in cells, as radar calls it once it goes to a tracker.

    Attributes:
        variance: Of each of its two coordinates.
        is_part: Whether it seems a limb or a rotor of something else.
    """

    delay: float
    doppler: float
    scnr_db: float
    is_part: bool = False

    def __post_init__(self) -> None:
        self.variance = _ERROR_CELLS**2 / 10 ** (max(self.scnr_db, 0) / 10) + _FLOOR_CELLS**2


def wrapped(value: float, period: float) -> float:
    """The equal of this value that lies nearest to 0."""
    return (value + period / 2) % period - period / 2


class KalmanFilter:
    """The state, and its covariance [[rr, rv], [rv, vv]]."""

    def __init__(self, model: MotionModel, plot: Plot) -> None:
        self._model, self.delay, self.doppler = model, plot.delay, plot.doppler
        self.rr, self.rv, self.vv = plot.variance, 0.0, plot.variance
        self._fastest = abs(plot.doppler)

    def predict(self, seconds: float) -> None:
        """Move on in time."""
        model = self._model
        step = model.coupling * seconds
        # Passing straight by at the speed V, the radial speed v changes at (V² − v²)/range.
        bend = step * max(self._fastest**2 - self.doppler**2, 0) / max(self.delay, _NEAREST_CELLS)
        noise = model.agility * seconds + bend**2
        self.delay += step * self.doppler
        self.rr += step * (2 * self.rv + step * (self.vv + noise / 3)) + model.wander * seconds
        self.rv += step * (self.vv + noise / 2)
        self.vv += noise

    def distance(self, plot: Plot) -> tuple[float, float]:
        """The squared Mahalanobis distance, and the log-determinant of its covariance."""
        far, fast, rr, vv, determinant = self._innovation(plot)
        square = far * far * vv - 2 * far * fast * self.rv + fast * fast * rr
        return square / determinant, math.log(determinant)

    def update(self, plot: Plot) -> None:
        """Take a measurement."""
        far, fast, rr, vv, determinant = self._innovation(plot)
        a, b, c = self.rr, self.rv, self.vv
        k11, k12 = (a * vv - b * b) / determinant, b * (rr - a) / determinant
        k21, k22 = b * (vv - c) / determinant, (c * rr - b * b) / determinant
        self.delay = plot.delay - far + k11 * far + k12 * fast
        self.doppler = plot.doppler - fast + k21 * far + k22 * fast
        self.rr, self.rv = a - k11 * a - k12 * b, b - k11 * b - k12 * c
        self.vv = c - k21 * b - k22 * c
        self._fastest = max(self._fastest, abs(self.doppler))

    def _innovation(self, plot: Plot) -> tuple[float, float, float, float, float]:
        model = self._model
        rr, vv = self.rr + plot.variance, self.vv + plot.variance
        far = wrapped(plot.delay - self.delay, model.delays)
        fast = wrapped(plot.doppler - self.doppler, model.dopplers)
        return far, fast, rr, vv, rr * vv - self.rv * self.rv
