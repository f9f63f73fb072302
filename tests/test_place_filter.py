"""The filter on (x, y, vx, vy) and its measurement model, against Stone Soup and plain geometry."""

import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from amfisac import Mover, Radio, World
from amfisac.array.station import Station
from amfisac.sensing.tracks.places import Measurement, PlaceFilter

MONOSTATIC = Station((2, -1), facing_deg=30)
BISTATIC = Station((2, -1), (-10, 14), facing_deg=-20)
STDS = np.array([0.2, 0.1, 0.5])
EPOCH = datetime.datetime(2000, 1, 1)
# Stone Soup's order is x, vx, y, vy.
ORDER = [0, 2, 1, 3]
COORDINATES = st.floats(-50, 50)


def observed(station, state):
    """The range, the approach speed and the azimuth, without the product's help."""
    place, velocity = np.reshape(state, (2, 2))

    def range_at(point):
        back = np.linalg.norm(point - station.position_m)
        if station.transmitter_m is None:
            return back
        baseline = np.linalg.norm(np.subtract(station.transmitter_m, station.position_m))
        return back + np.linalg.norm(point - station.transmitter_m) - baseline

    speed = (range_at(place - 1e-3 * velocity) - range_at(place + 1e-3 * velocity)) / 2e-3
    ray = complex(*(place - station.position_m)) * np.exp(-1j * np.radians(station.facing_deg))
    return np.array([range_at(place), speed, np.angle(ray, deg=True)])


def measured(station, state, rng, count=3):
    values = observed(station, state) + STDS * rng.normal(size=3)
    return Measurement(station, values[:count], STDS[:count] ** 2)


def peer_state(ours):
    from stonesoup.types.state import GaussianState

    return GaussianState(ours.state[ORDER], ours.covariance[np.ix_(ORDER, ORDER)], EPOCH)


def peer_step(prior, measurement, seconds, acceleration, iterated=False):
    """Stone Soup's posterior at this time, and its prediction of the measurement."""
    from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.array import StateVector
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.updater.kalman import ExtendedKalmanUpdater, IteratedKalmanUpdater

    count = len(measurement.values)

    class Radar(NonLinearGaussianMeasurement):
        ndim_meas = count

        def function(self, state, noise=False, **_):
            states = np.array(state.state_vector, float)[ORDER].T
            return np.array([observed(measurement.station, each)[:count] for each in states]).T

        def jacobian(self, state, **_):
            centre = np.array(state.state_vector, float)
            ahead, behind = (
                self.function(SimpleNamespace(state_vector=centre + step * np.eye(4)))
                for step in (1e-3, -1e-3)
            )
            return (ahead - behind) / 2e-3

    motion = linear.CombinedLinearGaussianTransitionModel(
        [linear.ConstantVelocity(acceleration**2)] * 2
    )
    when = EPOCH + datetime.timedelta(seconds=seconds)
    model = Radar(4, (0, 2), np.diag(measurement.variances))
    updater = (IteratedKalmanUpdater if iterated else ExtendedKalmanUpdater)(model)
    prediction = KalmanPredictor(motion).predict(prior, when)
    found = Detection(StateVector(measurement.values), when, model)
    expected = updater.predict_measurement(prediction)
    return updater.update(SingleHypothesis(prediction, found)), expected


def assert_alike(ours, mean, covariance, tolerance):
    assert ours.state[ORDER] == pytest.approx(np.ravel(mean), abs=tolerance)
    assert ours.covariance[np.ix_(ORDER, ORDER)] == pytest.approx(
        np.array(covariance), abs=tolerance
    )


@given(st.tuples(*[COORDINATES] * 4), st.sampled_from([MONOSTATIC, BISTATIC]))
def test_a_station_measures_what_geometry_says_and_finds_the_place_again(state, station):
    state = np.array(state)
    antennas = filter(None, (station.position_m, station.transmitter_m))
    assume(min(np.linalg.norm(state[:2] - each) for each in antennas) > 3)
    values, jacobian = station.measure(state)
    assume(values[0] > 0.1 and abs(values[2]) < 179)
    assert values == pytest.approx(observed(station, state), abs=0.01)
    slopes = [
        station.measure(state + step)[0] - station.measure(state - step)[0]
        for step in 1e-5 * np.eye(4)
    ]
    assert jacobian == pytest.approx(np.transpose(slopes) / 2e-5, abs=1e-5)
    assert station.place(values[0], values[2]) == pytest.approx(state[:2], abs=1e-6)


@pytest.mark.parametrize("receiver", [None, (4, -9)])
def test_a_station_measures_a_worlds_truth(receiver):
    radio = Radio(24e9, 100e6, receiver_position_m=receiver)
    (truth,) = World(radio, [], [Mover((20, 7), (-3, 2))]).truth(np.zeros(1))
    station = Station(receiver, (0, 0)) if receiver else Station()
    values, _ = station.measure(np.array([20, 7, -3, 2.0]))
    assert values[:2] == pytest.approx([truth.range_m[0], truth.velocity_mps[0]])


@pytest.mark.parametrize(
    "sources",
    [[(MONOSTATIC, 3)], [(BISTATIC, 3)], [(MONOSTATIC, 2), (BISTATIC, 2)]],
    ids=["monostatic", "bistatic", "two stations without azimuths"],
)
def test_with_one_mode_it_is_stone_soups_extended_kalman_filter(sources):
    rng = np.random.default_rng(1)
    truth = np.array([60, 20, -2, 3.0])
    ours = PlaceFilter(truth + 0.2, np.eye(4) / 4, 0, [1.5])
    theirs = peer_state(ours)
    for step in range(1, 31):
        truth[:2] += 0.1 * truth[2:]
        station, count = sources[step % len(sources)]
        measurement = measured(station, truth, rng, count)
        theirs, expected = peer_step(theirs, measurement, step / 10, 1.5)
        ours.predict(step / 10)
        error = measurement.values - np.ravel(expected.mean)
        distance = (
            error @ np.linalg.solve(expected.covar, error),
            np.linalg.slogdet(expected.covar)[1],
        )
        assert ours.distance(measurement) == pytest.approx(distance, abs=1e-3)
        ours.update(measurement)
        assert_alike(ours, theirs.mean, theirs.covar, 1e-4)


@pytest.mark.parametrize("station", [MONOSTATIC, BISTATIC])
def test_far_from_where_it_was_expected_it_is_stone_soups_iterated_filter(station):
    ours = PlaceFilter(np.array([12, -4, 0, 0.5]), np.eye(4), 0, [2])
    measurement = measured(station, [11, 3, 0, 1.5], np.random.default_rng(1))
    iterated, _ = peer_step(peer_state(ours), measurement, 4, 2, iterated=True)
    plain, _ = peer_step(peer_state(ours), measurement, 4, 2)
    ours.predict(4)
    ours.update(measurement)
    assert ours.state[ORDER] == pytest.approx(np.ravel(iterated.mean), abs=0.03)
    assert np.abs(plain.mean - iterated.mean).max() > 0.5


def test_two_modes_are_stone_soups_filters_mixed_by_its_gaussian_mixtures():
    from scipy.stats import multivariate_normal
    from stonesoup.functions import gm_reduce_single
    from stonesoup.types.array import StateVectors
    from stonesoup.types.state import GaussianState

    def mixed(modes, weights):
        means = StateVectors([each.mean for each in modes])
        mean, covariance = gm_reduce_single(means, np.dstack([e.covar for e in modes]), weights)
        return GaussianState(mean, covariance, modes[0].timestamp)

    rng = np.random.default_rng(2)
    truth = np.array([60, 20, -2, 3.0])
    accelerations = 0.1, 2
    ours = PlaceFilter(truth + 0.2, np.eye(4) / 4, 0, accelerations)
    modes = [peer_state(ours)] * 2
    probabilities = np.full(2, 0.5)
    leave = (1 - np.exp(-0.1 / 4)) / 2
    steady = []
    for step in range(1, 41):
        truth[2] += 0.3 * (step > 30)
        truth[:2] += 0.1 * truth[2:]
        measurement = measured(BISTATIC, truth, rng)
        joint = np.array([[1 - leave, leave], [leave, 1 - leave]]) * probabilities
        steps = [
            peer_step(mixed(modes, row / row.sum()), measurement, step / 10, acceleration)
            for row, acceleration in zip(joint, accelerations, strict=True)
        ]
        modes = [posterior for posterior, _ in steps]
        probabilities = joint.sum(axis=1) * [
            multivariate_normal.pdf(measurement.values, np.ravel(each.mean), each.covar)
            for _, each in steps
        ]
        probabilities /= probabilities.sum()
        expected = ours.ahead(step / 10)
        ours.predict(step / 10)
        assert ours.state == pytest.approx(expected[0])
        assert ours.covariance == pytest.approx(expected[1])
        ours.update(measurement)
        theirs = mixed(modes, probabilities)
        # Ours are linearised about one state, and these each about their own.
        assert_alike(ours, theirs.mean, theirs.covar, 0.01)
        steady.append(ours.probabilities[0])
    assert steady[29] > 0.8 and steady[39] < 0.2


def test_its_covariance_is_that_of_its_errors_behind_the_radar_where_azimuths_wrap():
    rng = np.random.default_rng(3)
    noise = 0.5**2 * np.kron([[0.1**3 / 3, 0.1**2 / 2], [0.1**2 / 2, 0.1]], np.eye(2))
    noise += 0.2**2 * 0.1 * np.diag([1, 1, 0, 0])
    squares = []
    for _ in range(150):
        truth = np.array([-20, -1, 0, 1.0])
        ours = PlaceFilter(truth + 0.5 * rng.normal(size=4), np.eye(4) / 4, 0, [0.5], 0.2)
        for step in range(1, 21):
            truth[:2] += 0.1 * truth[2:]
            truth += rng.multivariate_normal(np.zeros(4), noise)
            reflecting = truth + np.r_[0.3 * rng.normal(size=2), 0, 0]
            values = measured(Station(), reflecting, rng).values
            ours.predict(step / 10)
            ours.update(Measurement(Station(), values, STDS**2, glint_m=0.3))
        squares.append((ours.state - truth) @ np.linalg.solve(ours.covariance, ours.state - truth))
    # The mean of 150 values of χ² with four degrees of freedom has a standard error of 0.23.
    assert np.mean(squares) == pytest.approx(4, abs=0.7)
