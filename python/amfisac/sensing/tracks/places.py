"""A filter on (x, y, vx, vy), in metres and seconds, for what one station or several measure.

It knows nothing of maps or cells. Each measurement brings its station, and with it its model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...array.geometry import wrapped_degrees
from ...array.station import Station
from ...checks import Array
from ...numerics import dsp

# A mover holds its course, or manoeuvres, for about so long.
_MODE_SECONDS = 4.0
# The model is linearised again while the estimate moves by over this share of its distance.
_LINEAR_SHARE = 0.02
_MOST_ITERATIONS = 6
# The three terms of white acceleration's covariance, and the first is also that of a wander.
_PLACES = np.diag([1.0, 1, 0, 0])
_SPEEDS = np.diag([0.0, 0, 1, 1])
_DRIFT = np.eye(4, k=2)
_BOTH = _DRIFT + _DRIFT.T
_SAME = np.eye(4)


@dataclass(frozen=True)
class Measurement:
    """What a station reports of one body.

    Attributes:
        values: The range in m, the approach speed in m/s and, if there is one, the azimuth in
            degrees.
        variances: Of each of them, were the body a point.
        glint_m: By how far the point that reflects lies from the centre, RMS along any line.
    """

    station: Station
    values: Sequence[float]
    variances: Sequence[float]
    glint_m: float = 0.0

    def linearised(self, state: Array) -> tuple[Array, Array, Array]:
        """About this state: what was measured less what it gives, the Jacobian, and the noise."""
        count = len(self.values)
        expected, jacobian = self.station.measure(state)
        residual = self.values - expected[:count]
        if count == 3:
            residual[2] = wrapped_degrees(residual[2])
        by_glint = self.glint_m * jacobian[:count, :2]
        return residual, jacobian[:count], np.diag(self.variances) + by_glint @ by_glint.T


class PlaceFilter:
    """Interacting multiple models: an iterated extended Kalman filter for each of some agilities.

    One agility cannot do. A high one leaves the speed across the beam unknown, since only the
    azimuths tell it, and a low one loses a turn.

    Args:
        state, covariance: Of (x, y, vx, vy) at this time, in s.
        accelerations: For each mode, by how many m/s the velocity changes in a second, RMS along
            any line.
        wander_m: By how far the place changes in a second, besides what the velocity explains.

    Attributes:
        state, covariance: Of all modes together.
        probabilities: Of the modes.
    """

    def __init__(
        self,
        state: Array,
        covariance: Array,
        time: float,
        accelerations: Sequence[float],
        wander_m: float = 0.0,
    ) -> None:
        modes = len(accelerations)
        self.state = state
        self.covariance = covariance
        self.time = time
        self.probabilities = np.full(modes, 1 / modes)
        self._states = np.tile(state, (modes, 1))
        self._covariances = np.tile(covariance, (modes, 1, 1))
        self._accelerations = accelerations
        self._agilities = np.square(accelerations)
        self._wander = wander_m**2

    def limit_acceleration(self, most: float) -> None:
        """From now on no mode has more than this, in m/s a second."""
        self._agilities = np.minimum(self._accelerations, most) ** 2

    def ahead(self, time: float) -> tuple[Array, Array]:
        """The state and the covariance that `predict` would give. The filter stays as it is."""
        seconds = time - self.time
        if not seconds:
            return self.state, self.covariance
        move = _SAME + seconds * _DRIFT
        agility = self._switches(seconds) @ self.probabilities @ self._agilities
        return move @ self.state, move @ self.covariance @ move.T + self._noise(agility, seconds)

    def predict(self, time: float) -> None:
        """Move on to this time."""
        seconds = time - self.time
        if not seconds:
            return
        joint = self._switches(seconds) * self.probabilities
        self.probabilities = joint.sum(axis=1)
        mixing = joint / self.probabilities[:, None]
        states, covariances = _moments(mixing, self._states, self._covariances)
        move = _SAME + seconds * _DRIFT
        noise = self._noise(self._agilities[:, None, None], seconds)
        self._combine(states @ move.T, move @ covariances @ move.T + noise)
        self.time = time

    def distance(self, measurement: Measurement) -> tuple[float, float]:
        """The squared Mahalanobis distance, and the log-determinant of its covariance."""
        residual, jacobian, noise = measurement.linearised(self.state)
        spread = jacobian @ self.covariance @ jacobian.T + noise
        square = residual @ dsp.hermitian_inverse(spread) @ residual
        return float(square), float(np.linalg.slogdet(spread)[1])

    def update(self, measurement: Measurement) -> float:
        """Take a measurement of the filter's time. Gives the least of the modes' χ² for it."""
        about = self.state
        for _ in range(_MOST_ITERATIONS):
            residual, jacobian, noise = measurement.linearised(about)
            innovations = (residual + (about - self._states) @ jacobian.T)[..., None]
            cross = self._covariances @ jacobian.T
            spreads = jacobian @ cross + noise
            inverses = dsp.hermitian_inverse(spreads)
            gains = cross @ inverses
            states = self._states + (gains @ innovations)[..., 0]
            squares = (innovations * (inverses @ innovations)).sum(axis=(1, 2))
            costs = squares + np.linalg.slogdet(spreads)[1]
            weights = self.probabilities * np.exp((costs.min() - costs) / 2)
            weights /= weights.sum()
            earlier = about
            about = weights @ states
            distance = math.dist(about[:2], measurement.station.position_m)
            if math.dist(about[:2], earlier[:2]) <= _LINEAR_SHARE * distance:
                break
        # Joseph's form stays positive under rounding.
        kept = _SAME - gains @ jacobian
        covariances = kept @ self._covariances @ kept.swapaxes(1, 2)
        self.probabilities = weights
        self._combine(states, covariances + gains @ noise @ gains.swapaxes(1, 2))
        return float(squares.min())

    def _switches(self, seconds: float) -> Array:
        """The probability of going to each mode from each."""
        modes = len(self.probabilities)
        fresh = -math.expm1(-abs(seconds) / _MODE_SECONDS)
        return (1 - fresh) * np.eye(modes) + fresh / modes

    def _noise(self, agility: Array, seconds: float) -> Array:
        white = seconds**3 / 3 * _PLACES + seconds**2 / 2 * _BOTH + seconds * _SPEEDS
        return agility * white + self._wander * seconds * _PLACES

    def _combine(self, states: Array, covariances: Array) -> None:
        self._states = states
        self._covariances = covariances
        (self.state,), (self.covariance,) = _moments(self.probabilities[None], states, covariances)


def _moments(weights: Array, states: Array, covariances: Array) -> tuple[Array, Array]:
    """The mean and the covariance of a Gaussian mixture, for each row of weights."""
    means = weights @ states
    offsets = states - means[:, None]
    within = (weights @ covariances.reshape(len(states), -1)).reshape(-1, 4, 4)
    return means, within + (weights[..., None] * offsets).swapaxes(1, 2) @ offsets
