"""Where a world asks more than its waveform can give."""

from collections.abc import Iterator

import numpy as np

from ..checks import Array
from .motion import Route
from .world import Truth, World

# A mover at a constant velocity leaves in the end. It is followed for this long, if the run's
# length is not known.
LOOKAHEAD_SECONDS = 10.0
_CHECKED_TIMES = 2001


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

    def beyond(name: str, metres: float, when: str = "") -> None:
        text = (
            f"{name} lies at {metres:.4g} m{when}, beyond the {prefix * radio.range_cell:.4g} m "
            f"of the prefix of {prefix} samples: on a radio its echo smears"
        )
        if metres > n * radio.range_cell:
            text += f", and beyond a slot's {n * radio.range_cell:.4g} m its range aliases"
        cure = "n" if metres > n * radio.range_cell else "prefix_samples"
        found.append(f"{text}. Raise {cure}, or lower the sample rate")

    standing = world.clutter[len(world.clutter) - len(world.reflectors) :]
    late = [
        each for each in zip(world.reflector_names, standing, strict=True) if each[1].delay > prefix
    ]
    if late:
        name, echo = max(late, key=lambda each: each[1].delay)
        others = f", the farthest of {len(late)}," if len(late) > 1 else ""
        beyond(name + others, echo.delay * radio.range_cell)
    for name, (times, truth) in zip(world.mover_names, watched(world, seconds), strict=True):
        ranges, speed = truth.range_m, np.abs(truth.velocity_mps).max()
        if ranges.max() > prefix * radio.range_cell:
            when = times[ranges.argmax()]
            beyond(name, ranges.max(), f" after {when:.3g} s" if when else "")
        if speed > fastest:
            found.append(
                f"{name} reaches {speed:.3g} m/s, and {slot_rate:.4g} slots a second tell only "
                f"±{fastest:.3g} m/s: its speed aliases. It needs over "
                f"{slot_rate * speed / fastest:.4g} slots a second, or a lower carrier"
            )
    return found
