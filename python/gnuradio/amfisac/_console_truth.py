"""Where a world's movers are, while that world is edited."""

from dataclasses import dataclass

import numpy as np

from amfisac import World
from amfisac.checks import Array

_TRAIL_POINTS = 16


@dataclass(frozen=True)
class RunningWorld:
    """A world, and the time at which each of its movers set out, in s."""

    world: World
    starts: tuple[float, ...]

    @classmethod
    def after(cls, earlier: "RunningWorld | None", world: World, now: float) -> "RunningWorld":
        """As in a channel, movers that keep their course go on, and the others set out now."""
        if earlier is None:
            return cls(world, (0.0,) * len(world.movers))
        started = zip(earlier.world.movers, earlier.starts, strict=True)
        starts = {mover.course: start for mover, start in started}
        return cls(world, tuple(starts.get(mover.course, now) for mover in world.movers))

    def courses(self, since: float, now: float) -> list[Array]:
        """Each mover's places between these times: (times, 2)."""
        times = np.linspace(since, now, _TRAIL_POINTS)
        return [
            mover.motion(np.maximum(times - start, 0))[0][:, :2]
            for mover, start in zip(self.world.movers, self.starts, strict=True)
        ]
