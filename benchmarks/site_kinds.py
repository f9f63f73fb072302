"""Kinds of site, each a function from a random generator to a `Site`. `make_site` gives one."""

from dataclasses import dataclass, replace

import numpy as np

from amfisac import Mover, Radio, Rain, Reflector, Vegetation, Wall, Waveform, World


@dataclass(frozen=True)
class Site:
    """A world, how long it runs, and the maps that both chains make of it.

    Attributes:
        planned: The product chooses its own maps, and only the textbook chain takes these.
    """

    world: World
    seconds: float
    map_seconds: float
    max_range: float
    max_speed: float
    planned: bool = False

    @property
    def speed_cell(self):
        return self.world.radio.wavelength / (2 * self.map_seconds)

    @property
    def options(self):
        """For a `WorldRun`."""
        if self.planned:
            return {}
        slots = round(self.map_seconds * self.world.slot_rate)
        return {"slots": slots, "max_range": self.max_range, "max_speed": self.max_speed}


def furnished(rng, radio, n, watts, ranges_m, rcs_dbsm, movers, **surroundings):
    """A world with 20 reflectors ahead of the radio, between these ranges and cross-sections."""
    places = rng.uniform(*ranges_m, 20) * np.exp(1j * rng.uniform(-1, 1, 20))
    reflectors = [Reflector((each.real, each.imag), rng.uniform(*rcs_dbsm)) for each in places]
    waveform = Waveform(n, constellation="16qam", data_power=watts)
    return World(
        radio, reflectors, movers, waveform=waveform, pilot_power=watts / 10, **surroundings
    )


def outdoors(rng, movers, sway_m=0.0, **surroundings):
    """24 GHz and 100 MS/s. A walker at 30 m has 35 dB in a map."""
    radio = Radio(24e9, 100e6, 8000, 17, 8, 60, prefix_samples=64, sway_m=sway_m)
    world = furnished(rng, radio, 128, 1e-3, (8, 85), (0, 20), movers, **surroundings)
    return Site(world, seconds=4, map_seconds=0.1, max_range=90, max_speed=24)


def indoors(rng, movers, sample_rate=160e6, **surroundings):
    """5.8 GHz. A walker at 8 m has about 50 dB in a map at 160 MS/s."""
    radio = Radio(5.8e9, sample_rate, 2000, 6, 8, 45, prefix_samples=32)
    world = furnished(rng, radio, 64, 5e-3, (2, 14), (-10, 5), movers, **surroundings)
    return Site(world, seconds=6, map_seconds=0.2, max_range=25, max_speed=5)


def walker(rng, x, direction, y=2.0):
    """Near (x, y), along x: away for a direction of 1, and towards the radio for -1."""
    place = x + rng.uniform(-1, 1), y + rng.uniform(-1, 1)
    return Mover(place, (direction * rng.uniform(1.1, 1.5), 0), -3, kind="walker")


def vehicle(x, speed, rcs_dbsm=10, length_m=4.5):
    """In the lane 4 m to the side."""
    return Mover((x, 4), (speed, 0), rcs_dbsm, kind="vehicle", length_m=length_m)


def open_road(rng):
    oncoming = Mover((80, 4), (-rng.uniform(10, 14), 0), 10)
    leaving = Mover((20, -3), (rng.uniform(4, 7), 0), 0)
    slow = Mover((40, 2), (-rng.uniform(1, 2), 0), -5)
    return outdoors(rng, [oncoming, leaving, slow])


def two_walkers(rng):
    return indoors(rng, [walker(rng, 4, 1, y=1), walker(rng, 13, -1, y=-1)], sample_rate=20e6)


def room(rng):
    return indoors(rng, [walker(rng, 12, -1, y=0.5)])


def car(rng):
    return outdoors(rng, [vehicle(72, -rng.uniform(10, 13))])


def lorry(rng):
    return outdoors(rng, [vehicle(75, -rng.uniform(9, 12), rcs_dbsm=20, length_m=16)])


def trees(rng):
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


def rain(rng):
    shower = Rain(10, 90, velocity_mps=(-rng.uniform(2, 4), 0), spread_mps=0.7)
    movers = [walker(rng, 25, 1), Mover((80, 4), (-rng.uniform(10, 14), 0), 10)]
    return outdoors(rng, movers, rain=shower)


def swaying_mast(rng):
    movers = [walker(rng, 35, -1), Mover((80, 4), (-rng.uniform(10, 14), 0), 10)]
    return outdoors(rng, movers, sway_m=0.02)


def close_car(rng):
    return outdoors(rng, [vehicle(6, rng.uniform(1.5, 2.5), rcs_dbsm=15), walker(rng, 55, -1)])


def strong_movers(rng):
    # Their speeds lie 0.7 m/s apart or more, so that each can be told from the others.
    speeds = np.outer([-1, 1], 2.5 + 0.9 * np.arange(8)).ravel() + rng.uniform(-0.1, 0.1, 16)
    movers = [Mover((rng.uniform(25, 35) - 2 * each, 4), (each, 0), 25) for each in speeds]
    return outdoors(rng, [*movers, walker(rng, 55, -1), walker(rng, 45, 1)])


def crowd(rng):
    people = [
        walker(rng, rng.uniform(15, 45), rng.choice([-1, 1]), y=rng.uniform(-4, 4))
        for _ in range(10)
    ]
    return outdoors(rng, people)


def wall_bounces(rng):
    corners = [(-4, -4), (14, -4), (14, 6), (-4, 6)]
    walls = [Wall(corners[k - 1], corners[k]) for k in range(4)]
    return indoors(rng, [walker(rng, 11, -1, y=1)], walls=walls)


def coarse_cells(rng):
    radio = Radio(2.45e9, 1e6, 2000, 10, 8, 70)
    movers = [walker(rng, 40, -1), Mover((200, 10), (-rng.uniform(10, 14), 0), 15)]
    world = furnished(rng, radio, 64, 1e-5, (20, 600), (10, 30), movers)
    return Site(world, seconds=8, map_seconds=0.256, max_range=1500, max_speed=25)


def fast_car(rng):
    radio = Radio(24e9, 100e6, 16000, 17, 8, 60, prefix_samples=128)
    movers = [Mover((148, 6), (-rng.uniform(42, 45), 0), 10), walker(rng, 74, -1)]
    world = furnished(rng, radio, 128, 5e-4, (8, 85), (0, 20), movers)
    return Site(world, seconds=3, map_seconds=0.1, max_range=150, max_speed=48, planned=True)


KINDS = {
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
    )
}


def make_site(name, seed, seconds=None):
    """The site of this kind and seed. With `seconds`, its run has that length."""
    site = KINDS[name](np.random.default_rng([seed, *name.encode()]))
    return replace(site, seconds=seconds or site.seconds)
