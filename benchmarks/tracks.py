"""The tracker against a world's truth, beside Stone Soup on the same detections.

.venv/bin/python benchmarks/tracks.py [--data DIR]
"""

import argparse
import collections
import datetime
import pathlib
import time
from dataclasses import dataclass, replace

import numpy as np

from amfisac import Mover, Tracker, examples_folder, load_scene, simulate
from amfisac.cli.console import table
from movers import MOVING, SCAN_AXES, SCANS_IN_MAP, nearest_change, replay

# With one antenna, so that tracks are in range and speed alone.
STREET = replace(load_scene(examples_folder() / "street.toml").scene, array=None)
# Three weak movers that fade, and each meet the others in range.
CROSSING = replace(
    STREET,
    movers=[
        Mover((70, 3), (-6, 0), -13, fluctuation="swerling1"),
        Mover((60, -3), (-4, 0), -15, fluctuation="swerling1"),
        Mover((20, 5), (5, 0), -19, fluctuation="swerling1"),
    ],
)
CROSSING_SECONDS, CROSSING_PFA = 8, 2e-4
# GOSPA's cut-off, for distances in which a metre and a metre a second count alike.
CUTOFF = 3.0
# A track belongs to a mover within so many metres and m/s.
NEAR_M, NEAR_MPS = 2.0, 2.0
# The scan at which the measured mover has stopped, by its data's description.
STOPS = 750
_EPOCH = datetime.datetime(2000, 1, 1)


@dataclass
class Run:
    """By map: its first slot, its middle, its detections and tracks, and (movers, 2) of truth."""

    layout: object
    slots: list
    times: np.ndarray
    detections: list
    tracks: list
    truth: np.ndarray

    @classmethod
    def of(cls, world, seconds, seed=1, **options):
        run = simulate(world, seconds, seed=seed, **options)
        rows = [
            (int(each.slots[0]), each.time_s, each.detections, each.tracks, places(each.truth))
            for each in run
        ]
        slots, times, detections, tracks, truth = map(list, zip(*rows, strict=True))
        return cls(run.layout, slots, np.array(times), detections, tracks, np.array(truth))

    def owners(self):
        """For each track: the share of its maps in which it is near each mover, and its maps."""
        near = collections.defaultdict(list)
        for tracks, truth in zip(self.tracks, self.truth, strict=True):
            for track in tracks:
                errors = np.abs(truth - places([track]))
                near[track.track].append((errors < (NEAR_M, NEAR_MPS)).all(axis=1))
        return {number: (np.mean(rows, axis=0), len(rows)) for number, rows in near.items()}


def places(found):
    return np.array([[each.range_m, each.velocity_mps] for each in found]).reshape(-1, 2)


def gospa(estimates, truths):
    """Stone Soup's GOSPA with p = 2 and α = 2, as the RMS over the maps."""
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    metric, squares = GOSPAMetric(p=2, c=CUTOFF), []
    for both in zip(estimates, truths, strict=True):
        found, true = ([State(place, _EPOCH) for place in each] for each in both)
        squares.append(metric.compute_gospa_metric(found, true)[0].value["distance"] ** 2)
    return float(np.sqrt(np.mean(squares)))


def stone_soup(run, acceleration=2.0):
    """The places by map from its Kalman filter and global nearest neighbour, with our model."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeDeleter, UpdateTimeStepsDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import ConstantVelocity
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    cell = run.layout.axes.convert(1, 1 / run.layout.slots)
    noise = np.diag([0.15 * cell["range_m"], 0.25 * cell["velocity_mps"]]) ** 2
    measurement = LinearGaussian(2, (0, 1), noise)
    updater, predictor = (
        KalmanUpdater(measurement),
        KalmanPredictor(ConstantVelocity(acceleration**2)),
    )
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4))
    prior = GaussianState([0, 0], noise)
    initiator = MultiMeasurementInitiator(
        prior, UpdateTimeStepsDeleter(2), associator, updater, measurement, min_points=3
    )
    flip, scans = np.array([1, -1]), []  # Its speed is that of the range.
    for seconds, found in zip(run.times, run.detections, strict=True):
        when = _EPOCH + datetime.timedelta(seconds=seconds)
        scans.append((when, {Detection(flip * each, when, measurement) for each in places(found)}))
    deleter = UpdateTimeDeleter(datetime.timedelta(seconds=1))
    tracker = MultiTargetTracker(initiator, deleter, scans, associator, updater)
    return [[flip * np.ravel(track.state_vector) for track in tracks] for _, tracks in tracker]


def measured_mover(scans, seed=1):
    """The share of its maps that the best two tracks cover, the seconds that the last track
    outlives it, and the number of tracks."""
    found, taps = replay(scans, seed, "tracks"), nearest_change(scans)
    on_mover = collections.defaultdict(set)
    for each in found:
        error = abs(each["delay_bin"] - taps[each["slot"] + SCANS_IN_MAP // 2])
        if each["slot"] in MOVING and error <= 2.5:
            on_mover[each["track"]].add(each["slot"])
    covered = max(len(a | b) for a in on_mover.values() for b in on_mover.values())
    outlives = max(each["time_s"] for each in found) - STOPS / SCAN_AXES["slot_rate"]
    return covered * SCANS_IN_MAP / len(MOVING), outlives, len({each["track"] for each in found})


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def compare(run):
    tracker = Tracker(run.layout, notch=True)
    _, ours = timed(
        lambda: [tracker(*each) for each in zip(run.slots, run.detections, strict=True)]
    )
    peer, theirs = timed(lambda: stone_soup(run))
    sets = map(places, run.detections), map(places, run.tracks), peer
    return [
        *(gospa(each, run.truth) for each in sets),
        *(1e3 * np.array([ours, theirs]) / len(peer)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=pathlib.Path, help="folder with uwb_mover_*.npy")
    arguments = parser.parse_args()
    scenes = {
        "Crossing": lambda seed: Run.of(CROSSING, CROSSING_SECONDS, seed, pfa=CROSSING_PFA),
        "Street": lambda seed: Run.of(STREET, 60, seed),
    }
    rows = [
        [
            "Scene",
            "tracks by seed",
            "GOSPA: detections",
            "ours",
            "Stone Soup",
            "ms: ours",
            "Stone Soup",
        ]
    ]
    for name, make in scenes.items():
        runs = [make(seed) for seed in range(1, 9)]
        counts = " ".join(str(len(run.owners())) for run in runs)
        rows.append([name, counts, *(f"{each:.2f}" for each in np.mean([*map(compare, runs)], 0))])
    print(table(rows, 2))
    for name in "ab" if arguments.data else "":
        scans = np.load(arguments.data / f"uwb_mover_{name}.npy")
        scores = np.array([measured_mover(scans, seed) for seed in range(1, 9)])
        print(f"Radar {name}: covered, seconds outlived, tracks:", scores.min(0), scores.max(0))


if __name__ == "__main__":
    main()
