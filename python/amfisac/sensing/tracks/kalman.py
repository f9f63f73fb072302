"""A Kalman filter on range and Doppler, both in cells of the map.

It is written out in scalars: there can be thousands of maps a second, and NumPy takes longer to
start on a 2 × 2 matrix than this takes to finish.
"""

import math
from dataclasses import dataclass

from .plots import LOBE_CELLS, Plot, body_gap
from .scale import Scale

# Range cells by which an echo may move in a map, apart from its Doppler: the point that reflects
# shifts. Without a carrier, Doppler explains nothing, and all motion comes under this.
_WANDER_CELLS = 0.05
_UNCOUPLED_WANDER_CELLS = 0.3
# The share of a body's length that is remembered in a map that shows less of it.
_LENGTH_MEMORY = 0.95


@dataclass(frozen=True)
class MotionModel:
    """A constant speed, under white acceleration.

    Attributes:
        agility: The variance that Doppler gains in a second.
        wander: The variance that range gains in a second, besides what Doppler explains.
    """

    scale: Scale
    agility: float
    wander: float

    @classmethod
    def of(cls, scale: Scale, acceleration: float) -> "MotionModel":
        """For speeds that change by so many m/s in a second."""
        wander = _WANDER_CELLS if scale.coupling else _UNCOUPLED_WANDER_CELLS
        return cls(scale, (acceleration / scale.mps) ** 2, wander**2 / scale.seconds)

    def __call__(self, plot: Plot) -> "KalmanFilter":
        """A filter that starts at this plot."""
        return KalmanFilter(self, plot)


class KalmanFilter:
    """A body's centre, its covariance [[rr, rv], [rv, vv]], and its length."""

    def __init__(self, model: MotionModel, plot: Plot) -> None:
        self._model = model
        self.delay = plot.delay
        self.doppler = plot.doppler
        self.length = plot.length
        self.rr = self.range_variance(plot)
        self.rv = 0.0
        self.vv = plot.variance
        self.fastest = abs(plot.doppler)

    def range_variance(self, plot: Plot) -> float:
        """Of this plot's delay, as a measurement of the body's centre."""
        # Echoes that the map does not resolve interfere, which moves their peak: glint. A gate of
        # four standard errors takes in the body, or a main lobe.
        glint = min(2 * body_gap(self._model.scale, self.doppler), LOBE_CELLS - 1) / 4
        # As its echoes fade, the centre of their power may lie anywhere along the body.
        return plot.variance + glint**2 + max(self.length, plot.length) ** 2 / 12

    def predict(self, seconds: float) -> None:
        """Move on in time."""
        step = self._model.scale.coupling * seconds
        # Passing straight by at the speed V, the radial speed v changes at (V² − v²)/range.
        bend = step * max(self.fastest**2 - self.doppler**2, 0) / max(self.delay, 1)
        # What has only ever crept does not dart.
        agility = min(self._model.agility, max(self.fastest, LOBE_CELLS) ** 2)
        noise = agility * seconds + bend**2
        self.delay += step * self.doppler
        self.rr += step * (2 * self.rv + step * (self.vv + noise / 3))
        self.rr += self._model.wander * seconds
        self.rv += step * (self.vv + noise / 2)
        self.vv += noise

    def distance(self, plot: Plot) -> tuple[float, float]:
        """The squared Mahalanobis distance, and the log-determinant of its covariance."""
        far, fast, rr, vv, determinant = self._innovation(plot)
        square = far * far * vv - 2 * far * fast * self.rv + fast * fast * rr
        return square / determinant, math.log(determinant)

    def range_fit(self, plot: Plot) -> float:
        """The likelihood of its range, given its Doppler, over that of the best range."""
        far, fast, _, vv, determinant = self._innovation(plot)
        return math.exp(-((far - fast * self.rv / vv) ** 2) * vv / determinant / 2)

    def update(self, plot: Plot) -> None:
        """Take a measurement."""
        far, fast, rr, vv, determinant = self._innovation(plot)
        a, b, c = self.rr, self.rv, self.vv
        k11 = (a * vv - b * b) / determinant
        k12 = b * (rr - a) / determinant
        k21 = b * (vv - c) / determinant
        k22 = (c * rr - b * b) / determinant
        self.delay = plot.delay - far + k11 * far + k12 * fast
        self.doppler = plot.doppler - fast + k21 * far + k22 * fast
        self.rr = a - k11 * a - k12 * b
        self.rv = b - k11 * b - k12 * c
        self.vv = c - k21 * b - k22 * c
        self.length = max(plot.length, _LENGTH_MEMORY * self.length)
        self.fastest = max(self.fastest, abs(self.doppler))

    def _innovation(self, plot: Plot) -> tuple[float, float, float, float, float]:
        scale = self._model.scale
        rr = self.rr + self.range_variance(plot)
        vv = self.vv + plot.variance
        far = scale.farther(plot.delay, self.delay)
        fast = scale.faster(plot.doppler, self.doppler)
        return far, fast, rr, vv, rr * vv - self.rv * self.rv
