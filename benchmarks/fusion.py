"""Three movers among three bistatic receivers, through the chain and the fusion.

.venv/bin/python benchmarks/fusion.py [--seeds 20] [--first-seed 101]
"""

import collections
import time
from dataclasses import dataclass, field

import click
import numpy as np
from scipy.optimize import linear_sum_assignment

from amfisac import Fusion, Mover, Radio, Reflector, Station, Waveform, World
from amfisac.offline.simulation import WorldRun

RECEIVERS = [(60, 0), (-30, 52), (-30, -52)]
STATIONS = [Station(place, transmitter_m=(0, 0)) for place in RECEIVERS]
SECONDS = 8
# Each receiver has maps of its own length: 0.128, 0.16 and 0.192 s.
SLOTS = [128, 160, 192]
# A track belongs to a mover within so many metres. A range cell is 6 m of path.
NEAR_M = 5.0
KINDS = ("points", "walkers", "outage", "crowd")


def make_world(seed, kind="points"):
    """Straight courses in random directions, among ten reflectors."""
    rng = np.random.default_rng(seed)

    def somewhere(nearest, farthest):
        place = rng.uniform(nearest, farthest) * np.exp(2j * np.pi * rng.uniform())
        return np.array([place.real, place.imag])

    movers = []
    for _ in range(6 if kind == "crowd" else 3):
        velocity = somewhere(1.1, 1.6) if kind == "walkers" else somewhere(1.5, 4)
        start = somewhere(20, 45) - velocity * SECONDS / 2
        movers.append(Mover(start, velocity, -3, kind="walker" if kind == "walkers" else "point"))
    reflectors = [Reflector(somewhere(10, 50), rng.uniform(0, 15)) for _ in range(10)]
    radio = Radio(5.8e9, 50e6, 1000, 3, 8, prefix_samples=32)
    waveform = Waveform(64, constellation="qpsk", data_power=0.2)
    return World(radio, reflectors, movers, waveform=waveform, pilot_power=0.02)


def detections(world, seed, seconds=SECONDS):
    found = []
    for index, (place, slots) in enumerate(zip(RECEIVERS, SLOTS, strict=True)):
        options = {"slots": slots, "max_range": 190, "max_speed": 12}
        run = WorldRun(world.with_receiver(place), seconds, options, seed=10 * seed + 2 * index)
        found.append([each for sensed in run.run() for each in sensed.detections])
    return found


class Bounds:
    """Cramér-Rao bounds for a lone point in white noise, with an unknown phase in each map."""

    def __init__(self, world, mover):
        radio = world.radio
        self._maps = []
        for station, slots in zip(STATIONS, SLOTS, strict=True):
            times = (np.arange(0, SECONDS * world.slot_rate, slots) + slots / 2) / world.slot_rate
            truth = world.with_receiver(station.position_m).truth(times)[mover]
            snrs = (
                truth.gain**2 * world.transmit_power / world.noise_power * world.waveform.n * slots
            )
            cells = [299_792_458 / radio.sample_rate_hz, radio.wavelength * world.slot_rate / slots]
            states = np.c_[truth.position_m[:, :2], truth.velocity_vector_mps[:, :2]]
            informations = []
            for time_s, state, snr in zip(times, states, snrs, strict=True):
                jacobian = station.measure(state)[1][:2] @ _move(time_s)
                variances = 6 / (2 * np.pi) ** 2 / snr * np.square(cells)
                informations.append(jacobian.T / variances @ jacobian)
            self._maps.append((times, np.array(informations)))

    def __call__(self, time_s):
        """Mean squared errors of the place and the velocity.

        First from the last map of each receiver, then from all so far on a course that is known to
        be straight.
        """
        so_far = [informations[times < time_s + 0.01] for times, informations in self._maps]
        found = []
        for information in sum(each[-1] for each in so_far), np.concatenate(so_far).sum(axis=0):
            least = _move(time_s) @ np.linalg.inv(information) @ _move(time_s).T
            found.append(least.diagonal().reshape(2, 2).sum(axis=1))
        return found


def _move(seconds):
    return np.eye(4) + seconds * np.eye(4, k=2)


@dataclass
class Score:
    """`errors` has, for each place: the squared errors, their two bounds, and those stated."""

    movers: int = 0
    found: int = 0
    tracks: int = 0
    false_seconds: list = field(default_factory=list)
    stray_places: int = 0
    followed: list = field(default_factory=list)
    errors: list = field(default_factory=list)

    def add(self, world, tracks):
        by_time = collections.defaultdict(list)
        for each in tracks:
            by_time[each.time_s].append(each)
        bounds = [Bounds(world, mover) for mover in range(len(world.movers))]
        owners = collections.defaultdict(list)
        for time_s, own in by_time.items():
            truths = world.truth(time_s)
            states = np.array(
                [[*t.position_m[0, :2], *t.velocity_vector_mps[0, :2]] for t in truths]
            )
            estimates = np.array([[t.x_m, t.y_m, t.vx_mps, t.vy_mps] for t in own])
            squares = (estimates[:, None] - states) ** 2
            apart = np.minimum(np.sqrt(squares[..., :2].sum(axis=2)), NEAR_M)
            pairs = dict(zip(*linear_sum_assignment(apart), strict=True))
            for row, track in enumerate(own):
                mover = pairs[row] if row in pairs and apart[row, pairs[row]] < NEAR_M else None
                owners[track.track].append((time_s, mover))
                if mover is None:
                    self.stray_places += 1
                    continue
                errors = squares[row, mover].reshape(2, 2).sum(axis=1)
                stated = np.square(
                    [[track.x_std_m, track.y_std_m], [track.vx_std_mps, track.vy_std_mps]]
                )
                self.errors.append([errors, *bounds[mover](time_s), stated.sum(axis=1)])
        times = collections.defaultdict(list)
        for own in owners.values():
            if sum(mover is None for _, mover in own) > len(own) / 2:
                self.false_seconds.append(own[-1][0] - own[0][0])
            for time_s, mover in own:
                times[mover].append(time_s)
        self.tracks += len(owners)
        self.movers += len(world.movers)
        for mover in range(len(world.movers)):
            gaps = np.diff(sorted(times[mover]))
            self.found += bool(times[mover])
            self.followed.append(gaps[gaps < 0.5].sum() / SECONDS)


def with_outage(found):
    """The third receiver is silent from 3 s to 6 s."""
    return [*found[:2], [each for each in found[2] if not 3 < each.time_s < 6]]


def print_tables(scores):
    print("| Scene | Found | Time followed | Tracks | False tracks | Longest | Stray places |")
    print("|---" * 7 + "|")
    for kind, score in scores.items():
        print(
            f"| {kind} | {score.found} of {score.movers} | {np.mean(score.followed):.0%} "
            f"| {score.tracks} | {len(score.false_seconds)} "
            f"| {max(score.false_seconds, default=0):.1f} s "
            f"| {score.stray_places} of {score.stray_places + len(score.errors)} |"
        )
    for column, name in enumerate(["Place (m)", "Velocity (m/s)"]):
        print(f"\n| {name} | Median | RMS | Bound, one map | Bound, all maps | Stated |")
        print("|---" * 6 + "|")
        for kind, score in scores.items():
            squares = np.array(score.errors)[..., column]
            figures = np.sqrt([np.median(squares[:, 0]), *squares.mean(axis=0)])
            print(f"| {kind} |" + "".join(f" {each:.2g} |" for each in figures))


@click.command()
@click.option("--seeds", default=20)
@click.option("--first-seed", default=101)
def main(seeds, first_seed):
    scores = {kind: Score() for kind in KINDS}
    spent = 0.0
    for seed in range(first_seed, first_seed + seeds):
        for kind in ("points", "walkers", "crowd"):
            world = make_world(seed, kind)
            found = detections(world, seed)
            start = time.process_time()
            tracks = list(Fusion(STATIONS).process(found))
            spent += (time.process_time() - start) * (kind != "crowd")
            scores[kind].add(world, tracks)
            if kind == "points":
                scores["outage"].add(world, list(Fusion(STATIONS).process(with_outage(found))))
    print_tables(scores)
    print(f"\nFusing three movers took {spent / (2 * seeds * SECONDS):.1%} of a core.")


if __name__ == "__main__":
    main()
