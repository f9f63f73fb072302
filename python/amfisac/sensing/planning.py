"""Maps that suit a world, for commands whose user gave none."""

import math

import numpy as np

from ..world.limits import watched
from ..world.world import World

# Ten maps a second look fluid. Within one, a mover crosses at most this share of a range cell.
_LONGEST_SECONDS, _MOST_MIGRATION = 0.1, 0.6
_MOST_CELLS, _LEAST_SLOTS = 2**20, 16
# The gate has this much room around what is in the world, and at least so many cells.
_MARGIN, _LEAST_CELLS = 1.25, 16
# Pre-summing leaves at most this many rows for a Doppler cycle at the gate's edge.
_ROWS_PER_CYCLE = 8


def map_options(world: World, seconds: float | None = None) -> dict[str, float]:
    """The speed_resolution, max_speed and max_range for a run of this length."""
    radio, n, rate = world.radio, world.waveform.n, world.slot_rate
    truths = [truth for _, truth in watched(world, seconds)]
    speeds = [float(np.abs(truth.velocity_mps).max()) for truth in truths]
    duration = min(_LONGEST_SECONDS, _MOST_MIGRATION * radio.range_cell / max([*speeds, 1e-9]))
    parts = [2 * radio.range_per_path * mover.body.speed for mover in world.movers]
    per_hz = radio.wavelength * radio.range_per_path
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
