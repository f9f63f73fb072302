"""Kinds of site, each a function that draws a world from a random generator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from .. import checks
from ..signal.waveform import Waveform
from ..world.radio import Radio
from ..world.surroundings import Rain, Vegetation, Wall
from ..world.things import Mover, Reflector
from ..world.world import World

Span = tuple[float, float]


@dataclass(frozen=True)
class RandomSite:
    """A world, how long it runs, and the maps that suit it.

    Attributes:
        planned: The chain chooses its own maps, and these are only for a chain that cannot.
    """

    world: World
    seconds: float
    map_seconds: float
    max_range: float
    max_speed: float
    planned: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """The chain's settings."""
        if self.planned:
            return {}
        slots = round(self.map_seconds * self.world.slot_rate)
        return {"slots": slots, "max_range": self.max_range, "max_speed": self.max_speed}


def furnished(
    rng: Generator,
    radio: Radio,
    n: int,
    watts: float,
    ranges_m: Span,
    rcs_dbsm: Span,
    movers: list[Mover],
    **surroundings: Any,
) -> World:
    """A world with 20 reflectors ahead of the radio, between these ranges and cross-sections."""
    places = rng.uniform(*ranges_m, 20) * np.exp(1j * rng.uniform(-1, 1, 20))
    reflectors = [Reflector((each.real, each.imag), rng.uniform(*rcs_dbsm)) for each in places]
    waveform = Waveform(n, constellation="16qam", data_power=watts)
    return World(
        radio, reflectors, movers, waveform=waveform, pilot_power=watts / 10, **surroundings
    )


def outdoors(
    rng: Generator, movers: list[Mover], sway_m: float = 0.0, **surroundings: Any
) -> RandomSite:
    """24 GHz and 100 MS/s. A walker at 30 m has 35 dB in a map."""
    radio = Radio(24e9, 100e6, 8000, 17, 8, 60, prefix_samples=64, sway_m=sway_m)
    world = furnished(rng, radio, 128, 1e-3, (8, 85), (0, 20), movers, **surroundings)
    return RandomSite(world, seconds=4, map_seconds=0.1, max_range=90, max_speed=24)


def indoors(
    rng: Generator, movers: list[Mover], sample_rate: float = 160e6, **surroundings: Any
) -> RandomSite:
    """5.8 GHz. A walker at 8 m has about 50 dB in a map at 160 MS/s."""
    radio = Radio(5.8e9, sample_rate, 2000, 6, 8, 45, prefix_samples=32)
    world = furnished(rng, radio, 64, 5e-3, (2, 14), (-10, 5), movers, **surroundings)
    return RandomSite(world, seconds=6, map_seconds=0.2, max_range=25, max_speed=5)


def walker(rng: Generator, x: float, direction: int, y: float = 2.0) -> Mover:
    """Near (x, y), along x: away for a direction of 1, and towards the radio for -1."""
    place = x + rng.uniform(-1, 1), y + rng.uniform(-1, 1)
    return Mover(place, (direction * rng.uniform(1.1, 1.5), 0), -3, kind="walker")


def vehicle(x: float, speed: float, rcs_dbsm: float = 10, length_m: float = 4.5) -> Mover:
    """In the lane 4 m to the side."""
    return Mover((x, 4), (speed, 0), rcs_dbsm, kind="vehicle", length_m=length_m)


def open_road(rng: Generator) -> RandomSite:
    oncoming = Mover((80, 4), (-rng.uniform(10, 14), 0), 10)
    leaving = Mover((20, -3), (rng.uniform(4, 7), 0), 0)
    slow = Mover((40, 2), (-rng.uniform(1, 2), 0), -5)
    return outdoors(rng, [oncoming, leaving, slow])


def two_walkers(rng: Generator) -> RandomSite:
    return indoors(rng, [walker(rng, 4, 1, y=1), walker(rng, 13, -1, y=-1)], sample_rate=20e6)


def room(rng: Generator) -> RandomSite:
    return indoors(rng, [walker(rng, 12, -1, y=0.5)])


def car(rng: Generator) -> RandomSite:
    return outdoors(rng, [vehicle(72, -rng.uniform(10, 13))])


def lorry(rng: Generator) -> RandomSite:
    return outdoors(rng, [vehicle(75, -rng.uniform(9, 12), rcs_dbsm=20, length_m=16)])


def trees(rng: Generator) -> RandomSite:
    plants = [
        Vegetation(
            (rng.uniform(15, 70), rng.choice([-8, 8])),
            rng.uniform(-5, 5),
            radius_m=rng.uniform(1, 3),
            sway_m=rng.uniform(0.02, 0.08),
        )
        for _ in range(5)
    ]
    movers = [walker(rng, 35, -1), Mover((20, -3), (rng.uniform(4, 7), 0), 0)]
    return outdoors(rng, movers, vegetation=plants)


def rain(rng: Generator) -> RandomSite:
    shower = Rain(10, 90, velocity_mps=(-rng.uniform(2, 4), 0), spread_mps=0.7)
    movers = [walker(rng, 25, 1), Mover((80, 4), (-rng.uniform(10, 14), 0), 10)]
    return outdoors(rng, movers, rain=shower)


def swaying_mast(rng: Generator) -> RandomSite:
    movers = [walker(rng, 35, -1), Mover((80, 4), (-rng.uniform(10, 14), 0), 10)]
    return outdoors(rng, movers, sway_m=0.02)


def close_car(rng: Generator) -> RandomSite:
    return outdoors(rng, [vehicle(6, rng.uniform(1.5, 2.5), rcs_dbsm=15), walker(rng, 55, -1)])


def strong_movers(rng: Generator) -> RandomSite:
    # Their speeds lie 0.7 m/s apart or more, so that each can be told from the others.
    speeds = np.outer([-1, 1], 2.5 + 0.9 * np.arange(8)).ravel() + rng.uniform(-0.1, 0.1, 16)
    movers = [Mover((rng.uniform(25, 35) - 2 * each, 4), (each, 0), 25) for each in speeds]
    return outdoors(rng, [*movers, walker(rng, 55, -1), walker(rng, 45, 1)])


def crowd(rng: Generator) -> RandomSite:
    people = [
        walker(rng, rng.uniform(15, 45), rng.choice([-1, 1]), y=rng.uniform(-4, 4))
        for _ in range(10)
    ]
    return outdoors(rng, people)


def wall_bounces(rng: Generator) -> RandomSite:
    corners = [(-4, -4), (14, -4), (14, 6), (-4, 6)]
    walls = [Wall(corners[k - 1], corners[k]) for k in range(4)]
    return indoors(rng, [walker(rng, 11, -1, y=1)], walls=walls)


def coarse_cells(rng: Generator) -> RandomSite:
    radio = Radio(2.45e9, 1e6, 2000, 10, 8, 70)
    movers = [walker(rng, 40, -1), Mover((200, 10), (-rng.uniform(10, 14), 0), 15)]
    world = furnished(rng, radio, 64, 1e-5, (20, 600), (10, 30), movers)
    return RandomSite(world, seconds=8, map_seconds=0.256, max_range=1500, max_speed=25)


def fast_car(rng: Generator) -> RandomSite:
    radio = Radio(24e9, 100e6, 16000, 17, 8, 60, prefix_samples=128)
    movers = [Mover((148, 6), (-rng.uniform(42, 45), 0), 10), walker(rng, 74, -1)]
    world = furnished(rng, radio, 128, 5e-4, (8, 85), (0, 20), movers)
    return RandomSite(world, seconds=3, map_seconds=0.1, max_range=150, max_speed=48, planned=True)


def person(place: Sequence[float], velocity: Sequence[float]) -> Mover:
    return Mover(place, velocity, -3, kind="walker")


def plane(number: complex) -> tuple[float, float]:
    return number.real, number.imag


def random_movers(rng: Generator, seconds: float) -> list[Mover]:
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


def random(rng: Generator) -> RandomSite:
    return replace(outdoors(rng, random_movers(rng, 6)), seconds=6)


def bistatic(rng: Generator) -> RandomSite:
    radio = Radio(24e9, 100e6, 8000, 17, 8, 60, prefix_samples=64, receiver_position_m=(0, -12))
    world = furnished(rng, radio, 128, 1e-3, (8, 70), (0, 20), random_movers(rng, 6))
    return RandomSite(world, seconds=6, map_seconds=0.1, max_range=180, max_speed=48)


def crossing_walker(rng: Generator) -> RandomSite:
    """Indoors, where the notch is wide: it hides the walker for some seconds."""
    speed = rng.uniform(0.9, 1.3)
    mover = person((rng.uniform(7, 10), -8 * speed), (0, speed))
    return replace(indoors(rng, [mover]), seconds=16)


def crossing_car(rng: Generator) -> RandomSite:
    speed = rng.uniform(6, 10)
    car = Mover((rng.uniform(8, 20), -3 * speed), (0, speed), 10, kind="vehicle")
    return replace(outdoors(rng, [car]), seconds=6)


def abreast(rng: Generator) -> RandomSite:
    """Two people who come at one range and speed, from directions 30° to 60° apart."""
    distance = rng.uniform(20, 30)
    speed = rng.uniform(1.1, 1.5)
    ways = np.exp(1j * np.radians(rng.uniform(15, 30, 2) * [-1, 1]))
    return outdoors(rng, [person(plane(distance * way), plane(-speed * way)) for way in ways])


def in_file(rng: Generator) -> RandomSite:
    """Three people behind each other, 3 to 4 m apart, who come straight at the radio."""
    way = np.exp(1j * rng.uniform(-0.5, 0.5))
    speed = rng.uniform(1.1, 1.3)
    distances = 11 + rng.uniform(3, 4) * np.arange(3)
    return indoors(rng, [person(plane(each * way), plane(-speed * way)) for each in distances])


def hall(rng: Generator) -> RandomSite:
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


SITE_KINDS = {
    each.__name__.replace("_", "-"): each
    for each in (
        open_road,
        two_walkers,
        room,
        car,
        lorry,
        trees,
        rain,
        swaying_mast,
        close_car,
        strong_movers,
        crowd,
        wall_bounces,
        coarse_cells,
        fast_car,
        random,
        bistatic,
        crossing_walker,
        crossing_car,
        abreast,
        in_file,
        hall,
    )
}


def make_site(kind: str, seed: int) -> RandomSite:
    """The site of this kind and seed."""
    kind = checks.choice("kind", kind, SITE_KINDS)
    return SITE_KINDS[kind](np.random.default_rng([checks.integer("seed", seed), *kind.encode()]))


def random_world(kind: str, seed: int = 1) -> World:
    """Draw a world of some kind of site.

    Args:
        kind: One of those of `gr-amfisac evaluate --kind`, such as "open-road", "trees" or "crowd".
        seed: A whole number that fixes the places and the speeds.
    """
    return make_site(kind, seed).world
