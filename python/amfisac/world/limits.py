"""Where a world asks more than its waveform can give."""

from collections.abc import Iterator

import numpy as np

from ..checks import Array
from .bodies import Vehicle
from .bounces import bounces
from .motion import Route
from .world import Truth, World

# A mover at a constant velocity leaves in the end. It is followed for this long, if the run's
# length is not known.
LOOKAHEAD_SECONDS = 10.0
_CHECKED_TIMES = 2001
# In samples. Half of it turns the phase at the band's edge by π/8.
_LONGEST_CROSSING = 0.25


def watched(world: World, seconds: float | None) -> Iterator[tuple[Array, Truth]]:
    """Each mover's times and truth: over the run, or over its route or a while from the start."""
    for mover in world.movers:
        route = mover.motion.seconds * (1 + mover.repeat) if isinstance(mover.motion, Route) else 0
        span = min(seconds, route or seconds) if seconds else route or LOOKAHEAD_SECONDS
        times = np.linspace(0, span, _CHECKED_TIMES)
        yield times, Truth.of(mover, world.radio, times)


def slot_shortfalls(world: World, n: int, seconds: float | None = None) -> list[str]:
    """`shortfalls` for a world that passes as slots of n samples."""
    return shortfalls(world, n, world.radio.prefix(n), world.radio.slot_rate(n), seconds)


def shortfalls(
    world: World, n: int, prefix: int, slot_rate: float, seconds: float | None = None
) -> list[str]:
    """Warnings of what will alias or lie beyond the prefix, with the numbers and the cure."""
    radio, found = world.radio, []
    fastest = slot_rate / 2 * radio.wavelength * radio.range_per_path

    reach, slot = prefix * radio.range_cell, n * radio.range_cell

    def beyond(name: str, metres: float, when: str = "") -> None:
        text = (
            f"{name} reaches a range of {metres:.4g} m, beyond the {reach:.4g} m of the prefix of "
            f"{prefix} samples{when}: on a radio its echo smears"
        )
        if metres > slot:
            text += f", and beyond a slot's {slot:.4g} m its range aliases"
        cure = "n and prefix_samples" if metres > slot else "prefix_samples"
        found.append(f"{text}. Raise {cure}, or lower the sample rate")

    def too_fast(name: str, speed: float, outcome: str) -> None:
        found.append(
            f"{name} reaches {speed:.3g} m/s, and {slot_rate:.4g} slots a second tell only "
            f"±{fastest:.3g} m/s: {outcome}. It needs "
            f"over {slot_rate * speed / fastest:.4g} slots a second, or a lower carrier"
        )

    places = np.reshape([each.position_m for each in world.reflectors], (-1, 3))
    delays = radio.delays(radio.echoes(places, 1)[0])
    if late := np.count_nonzero(delays > prefix):
        others = f", the farthest of {late} such," if late > 1 else ""
        beyond(world.reflector_names[delays.argmax()] + others, delays.max() * radio.range_cell)
    for name, plant in zip(world.vegetation_names, world.vegetation, strict=True):
        path = radio.echoes(np.array(plant.position_m), 1)[0] + 2 * plant.radius_m
        if (metres := float(radio.range_per_path * path)) > reach:
            beyond(name, metres)
    if world.rain:
        places, rcs = world.rain.slabs(radio)
        if (metres := radio.range_per_path * radio.echoes(places, rcs)[0].max()) > reach:
            beyond("the rain", metres)
        rates = radio.path_rates(places, np.array(world.rain.velocity_mps))
        if (speed := radio.range_per_path * np.abs(rates).max()) > fastest:
            too_fast("the rain", speed, "its speed aliases")
    for name, mover, (times, truth) in zip(
        world.mover_names, world.movers, watched(world, seconds), strict=True
    ):
        ranges, speed = truth.range_m, np.abs(truth.velocity_mps).max()
        if ranges.max() > reach:
            when = times[np.argmax(ranges > reach)]
            beyond(name, ranges.max(), f" from {when:.3g} s on" if when else "")
        elif (metres := _farthest_bounce(world, truth.position_m)) > reach:
            beyond(f"a bounce of {name}", metres)
        if speed > fastest:
            too_fast(name, speed, "its speed aliases, and it may get no track")
        elif mover.kind == "vehicle" and (rims := speed * Vehicle.RIM_SPEED_RATIO) > fastest:
            too_fast(f"a wheel of {name}", rims, "its speed aliases")
    return found + _array_shortfalls(world, seconds)


def _array_shortfalls(world: World, seconds: float | None) -> list[str]:
    """Where a plane wave of a narrow band is wrong by over π/8 at the outermost antenna."""
    if world.array is None:
        return []
    radio = world.radio
    found = []
    diameter = 2 * np.linalg.norm(world.array.positions_m, axis=1).max()
    if (crossing := float(radio.delays(diameter))) > _LONGEST_CROSSING:
        found.append(
            f"an echo takes up to {crossing:.2g} samples to cross the array, which is simulated "
            "and processed as if that took no time: a real one would do worse. Lower the sample "
            "rate, or keep positions_m nearer to [0, 0]"
        )
    names = [*world.reflector_names, *world.vegetation_names, *world.mover_names]
    places = [np.array(each.position_m) for each in world.reflectors]
    places += [np.array(each.position_m) for each in world.vegetation]
    places += [truth.position_m for _, truth in watched(world, seconds)]
    if radio.baseline:
        names.append("the transmitter")
        places.append(np.zeros(3))
    distances = [radio.distances(each)[1].min() for each in places]
    far_field = 2 * diameter**2 / radio.wavelength  # Fraunhofer's distance.
    if min(distances, default=far_field) < far_field:
        found.append(
            f"{names[np.argmin(distances)]} comes within {min(distances):.3g} m of the array, "
            f"whose far field begins at {far_field:.3g} m: it is simulated as a plane wave, and "
            "its real azimuth would be less sharp. Keep it farther off, or take a smaller array"
        )
    return found


def _farthest_bounce(world: World, positions: Array) -> float:
    """The largest range at which a wall shows any of these places, or 0."""
    paths = [
        path[gain != 0].max(initial=0)
        for wall in world.walls
        for path, gain, _ in bounces(world.radio, wall, positions, 1)
    ]
    return world.radio.range_per_path * max(paths, default=0)
