"""Tracks in x and y against a world's truth, and the tracks of one antenna beside those of four.

.venv/bin/python benchmarks/places.py [NAME...] [--seeds 3] [--first-seed 11]
"""

import collections
from dataclasses import dataclass, replace

import click
import numpy as np
from scipy.optimize import linear_sum_assignment

from amfisac import AntennaArray, Mover, Radio, Wall, examples_folder, fast, load_scene
from amfisac.offline.simulation import WorldRun
from site_kinds import KINDS, Site, furnished, indoors, make_site, outdoors
from site_scores import Score, misfits, score

STREET = load_scene(examples_folder() / "street.toml").scene
# Where several tracks fit a mover in range and speed, so many metres of place count as one limit.
PLACE_M = 3.0


def person(place, velocity):
    return Mover(tuple(place), tuple(velocity), -3, kind="walker")


def plane(number):
    return number.real, number.imag


def street(rng):
    return Site(STREET, seconds=60, map_seconds=0.1, max_range=96, max_speed=15.6, planned=True)


def random_movers(rng, seconds):
    """Two walkers, a point at a cyclist's speed and a car, on straight courses ahead."""
    movers = []
    for kind, speeds, rcs_dbsm in (
        ("walker", (1.1, 1.6), -3),
        ("walker", (1.1, 1.6), -3),
        ("point", (3, 6), 0),
        ("vehicle", (6, 10), 10),
    ):
        velocity = rng.uniform(*speeds) * np.exp(2j * np.pi * rng.uniform())
        reach = abs(velocity) * seconds / 2
        middle = (reach + rng.uniform(12, 35)) * np.exp(1j * rng.uniform(-0.5, 0.5))
        start = middle - velocity * seconds / 2
        movers.append(Mover(plane(start), plane(velocity), rcs_dbsm, kind=kind))
    return movers


def random(rng):
    return replace(outdoors(rng, random_movers(rng, 6)), seconds=6)


def bistatic(rng):
    radio = Radio(24e9, 100e6, 8000, 17, 8, 60, prefix_samples=64, receiver_position_m=(0, -12))
    world = furnished(rng, radio, 128, 1e-3, (8, 70), (0, 20), random_movers(rng, 6))
    return Site(world, seconds=6, map_seconds=0.1, max_range=180, max_speed=48)


def crossing_walker(rng):
    """Indoors, where the notch is wide: it hides the walker for some seconds."""
    speed = rng.uniform(0.9, 1.3)
    mover = person((rng.uniform(7, 10), -8 * speed), (0, speed))
    return replace(indoors(rng, [mover]), seconds=16)


def crossing_car(rng):
    speed = rng.uniform(6, 10)
    car = Mover((rng.uniform(8, 20), -3 * speed), (0, speed), 10, kind="vehicle")
    return replace(outdoors(rng, [car]), seconds=6)


def abreast(rng):
    """Two people who come at one range and speed, from directions 30° to 60° apart."""
    distance = rng.uniform(20, 30)
    speed = rng.uniform(1.1, 1.5)
    ways = np.exp(1j * np.radians(rng.uniform(15, 30, 2) * [-1, 1]))
    return outdoors(rng, [person(plane(distance * way), plane(-speed * way)) for way in ways])


def in_file(rng):
    """Three people behind each other, 3 to 4 m apart, who come straight at the radio."""
    way = np.exp(1j * rng.uniform(-0.5, 0.5))
    speed = rng.uniform(1.1, 1.3)
    distances = 11 + rng.uniform(3, 4) * np.arange(3)
    return indoors(rng, [person(plane(each * way), plane(-speed * way)) for each in distances])


def hall(rng):
    """Two people between four walls of a random size."""
    far, left, right = rng.uniform((13, 3, -7), (18, 7, -3))
    corners = [(-3, right), (far, right), (far, left), (-3, left)]
    walls = [Wall(corners[k - 1], corners[k]) for k in range(4)]
    lanes = rng.uniform(right + 1.5, left - 1.5, 2)
    people = [
        person((rng.uniform(10.5, 12), lanes[0]), (-rng.uniform(1.1, 1.4), 0)),
        person((rng.uniform(3, 4), lanes[1]), (rng.uniform(1.1, 1.4), 0)),
    ]
    return indoors(rng, people, walls=walls)


OWN_KINDS = {
    each.__name__.replace("_", "-"): each
    for each in (street, random, bistatic, crossing_walker, crossing_car, abreast, in_file, hall)
}
NAMES = [*OWN_KINDS, *KINDS]
DEFAULT_NAMES = [*OWN_KINDS, "wall-bounces", "crowd"]


def site_with(antennas, name, seed):
    """That site, with so many antennas in a line, half a wavelength apart."""
    if name in KINDS:
        site = make_site(name, seed)
    else:
        site = OWN_KINDS[name](np.random.default_rng([seed, *name.encode()]))
    spacing = site.world.radio.wavelength / 2
    array = AntennaArray.linear(antennas, spacing) if antennas > 1 else None
    return replace(site, world=replace(site.world, array=array))


def tracks_by_map(site, seed):
    """The middle of each map in s, and its tracks."""
    job = WorldRun(site.world, site.seconds, site.options, seed)
    maps = {}
    for sensed in job.run():
        maps |= {int(slot): [] for slot in sensed.slots}
        for each in sensed.tracks:
            maps[each.slot].append(each)
    middle = job.chain.layout.middle
    return [(middle(slot) / site.world.slot_rate, tracks) for slot, tracks in maps.items()]


@dataclass
class Result:
    """Of one run.

    Attributes:
        score: In range and speed, as docs/sites.md has it.
        numbers: For each mover, how many tracks were its own in most of their maps.
        place_errors, velocity_errors: For each mover, those of its track in each map.
    """

    score: Score
    numbers: list
    place_errors: list
    velocity_errors: list

    @classmethod
    def of(cls, site, maps):
        movers = site.world.movers
        place_errors = [[] for _ in movers]
        velocity_errors = [[] for _ in movers]
        owners = collections.defaultdict(list)
        reports = []
        for time, tracks in maps:
            states = {each.track: (each.range_m, each.velocity_mps) for each in tracks}
            reports.append((time, states))
            truth = np.array([np.ravel(each.motion(np.array([time]))) for each in movers])
            found = [[each.x_m, each.y_m, each.vx_mps, each.vy_mps] for each in tracks]
            errors = np.array(found, float).reshape(-1, 1, 4) - truth[:, [0, 1, 3, 4]]
            distances = np.hypot(errors[..., 0], errors[..., 1])
            misfit = misfits(site, time, states)
            cost = misfit + np.nan_to_num(distances) / PLACE_M
            rows, columns = linear_sum_assignment(np.where(misfit > 1, 1e6, cost))
            own = {row: k for row, k in zip(rows, columns, strict=True) if misfit[row, k] <= 1}
            for row, track in enumerate(tracks):
                owners[track.track].append(own.get(row))
            for row, mover in own.items():
                place_errors[mover].append(distances[row, mover])
                velocity_errors[mover].append(np.hypot(*errors[row, mover, 2:]))
        usual = [collections.Counter(each).most_common(1)[0][0] for each in owners.values()]
        numbers = [usual.count(mover) for mover in range(len(movers))]
        return cls(score(site, reports), numbers, place_errors, velocity_errors)


def run(antennas, name, seed):
    site = site_with(antennas, name, seed)
    return Result.of(site, tracks_by_map(site, seed))


def counts(results):
    total = sum((each.score for each in results), Score())
    extra = np.mean([np.maximum(np.subtract(each.numbers, 1), 0).sum() for each in results])
    return f"{total.share:.0%} | {total.false_tracks / total.runs:.1f} | {extra:.1f}"


def errors(results, movers=slice(None)):
    places = np.concatenate([each for run in results for each in run.place_errors[movers]])
    speeds = np.concatenate([each for run in results for each in run.velocity_errors[movers]])
    median, most = np.nanpercentile(places, [50, 95])
    return f"{median:.2f} m | {most:.2f} m | {np.nanmedian(speeds):.2f} m/s"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--seeds", type=click.IntRange(1), default=3, help="Runs of each kind.")
@click.option("--first-seed", type=click.IntRange(0), default=11, help="The others follow it.")
def main(names, seeds, first_seed):
    """Print the tracks of one antenna and of four, for these kinds of site or the docs' ones."""
    fast.compile_all()
    print(
        "| Site | One: tracked | False | Renumbered | Four: tracked | False | Renumbered "
        "| Place: median | 95% | Velocity: median |"
    )
    for name in names or DEFAULT_NAMES:
        one, four = ([run(count, name, first_seed + k) for k in range(seeds)] for count in (1, 4))
        print(f"| `{name}` | {counts(one)} | {counts(four)} | {errors(four)} |", flush=True)
        for k, mover in enumerate(STREET.mover_names if name == "street" else ()):
            numbers = [each.numbers[k] for each in four]
            print(f"| its {mover} | tracks by seed: {numbers} | {errors(four, slice(k, k + 1))} |")


if __name__ == "__main__":
    main()
