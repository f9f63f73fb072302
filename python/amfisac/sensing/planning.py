"""Maps that suit a world, and what in it other maps would miss."""

import math

import numpy as np

from ..checks import Array
from ..world.limits import watched
from ..world.world import World
from .keystone import NOTICEABLE_WALK
from .layout import MapLayout

# Ten maps a second look fluid.
_USUAL_SECONDS = 0.1
# Within one, a mover's speed changes by at most so many Doppler cells, which costs it about 1 dB.
_MOST_DOPPLER_WALK = 4.0
# Maps grow until the slowest mover lies so many cells from the clutter, within these limits.
_CLEAR_CELLS, _LONGEST_SECONDS, _LEAST_MAPS = 4, 2.0, 8
_MOST_CELLS, _LEAST_SLOTS = 2**20, 16
# The gate has this much room around what is in the world, and at least so many cells.
_MARGIN, _LEAST_CELLS = 1.25, 16
# Pre-summing leaves at most this many rows for a Doppler cycle at the gate's edge.
_ROWS_PER_CYCLE = 8


def map_options(
    world: World, seconds: float | None = None, static: bool = True
) -> dict[str, float]:
    """The speed_resolution, max_speed and max_range for a run of this length.

    Args:
        static: Whether the maps are those of static clutter, which undo range walk.
    """
    radio = world.radio
    n = world.waveform.n
    rate = world.slot_rate
    courses = list(watched(world, seconds))
    truths = [truth for _, truth in courses]
    speeds = [float(np.abs(truth.velocity_mps).max()) for truth in truths]
    per_hz = radio.wavelength * radio.range_per_path
    slowest = min(filter(None, speeds), default=math.inf)
    patient = min(
        _CLEAR_CELLS * per_hz / slowest, _LONGEST_SECONDS, (seconds or math.inf) / _LEAST_MAPS
    )
    acceleration = max(
        [1e-9, *(_acceleration(times, each.velocity_mps) for times, each in courses)]
    )
    steady = math.sqrt(_MOST_DOPPLER_WALK * per_hz / acceleration)
    duration = min(max(_USUAL_SECONDS, patient), steady)
    if not static:
        duration = min(duration, NOTICEABLE_WALK * radio.range_cell / max([*speeds, 1e-9]))
    parts = [2 * radio.range_per_path * mover.body.speed for mover in world.movers]
    doppler = _MARGIN * max([0.0, *map(sum, zip(speeds, parts, strict=True))]) / per_hz
    doppler = min(max(doppler, _LEAST_CELLS / duration), rate / 2)
    duration = min(duration, _MOST_CELLS / n / min(_ROWS_PER_CYCLE * doppler, rate))
    ranges = [truth.range_m.max() / radio.range_cell for truth in truths]
    farthest = max([_LEAST_CELLS, *ranges, *(echo.delay for echo in world.clutter)])
    return {
        "speed_resolution": per_hz * rate / max(math.floor(duration * rate), _LEAST_SLOTS),
        "max_speed": per_hz * doppler * (1 - 1e-9),
        "max_range": radio.range_cell * min(_MARGIN * farthest, n - 1),
    }


def _acceleration(times: Array, velocities: Array) -> float:
    """The median. A corner, or the moment of passing the radar, should not shorten every map."""
    return float(np.median(np.abs(np.diff(velocities) / np.diff(times))))


def unseen(world: World, layout: MapLayout, static: bool, in_place: bool = False) -> list[str]:
    """Warnings of the movers that these maps never show."""
    cell = layout.axes.convert(1, 1 / layout.slots)
    found = []
    courses = zip(world.mover_names, world.movers, watched(world, None), strict=True)
    for name, mover, (_, truth) in courses:
        delays = truth.range_m / cell["range_m"]
        rows = truth.velocity_mps / cell["velocity_mps"]
        if not layout.in_gate(delays % layout.n, (rows / layout.slots + 0.5) % 1 - 0.5).any():
            _, right, _, top = layout.extent
            found.append(
                f"{name}, at {truth.range_m[0]:.4g} m and {truth.velocity_mps[0]:.3g} m/s, stays "
                f"outside the maps' {right:.4g} m and ±{top:.3g} m/s: raise max_range or max_speed"
            )
        elif mover.kind == "breather":
            if not in_place:
                found.append(f"{name} moves on the spot, and is reported only with in_place")
        elif static and np.abs(rows).max() < 1:
            found.append(
                f"{name} keeps under the speed resolution of {cell['velocity_mps']:.3g} m/s, and "
                "passes for clutter: lower speed_resolution"
            )
    return found
