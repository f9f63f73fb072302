"""The echoes of a world that change as time goes on."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.scene import Response
from .bounces import bounce_count, bounces
from .fluctuation import Fluctuation
from .scatterers import BRANCHES, Branches, Drops
from .sway import Sway

if TYPE_CHECKING:
    from .world import World

# So many echoes are worked out at once, counting each slot's. It keeps them in the cache.
_PIECE_ECHOES = 2**15
# Each of these has random numbers of its own, so that adding one leaves the others as they were.
_MAST, _VEGETATION, _RAIN = range(3)


def moving_echo_count(world: "World") -> int:
    """How many echoes of a world change with time."""
    radio = world.radio
    parts = sum(len(mover.body.shares) for mover in world.movers)
    return (
        parts * (1 + bounce_count(radio) * len(world.walls))
        + BRANCHES * len(world.vegetation)
        + (world.rain.slab_count(radio) if world.rain else 0)
        + (len(world.reflectors) if radio.sway_m else 0)
    )


class MovingEchoes:
    """Each part of each mover with its bounces, vegetation, rain, and a swaying radio's reflectors.

    Args:
        slot_seconds: How often the fast fluctuations change.
        seed: Of all that is random. Without one nothing fluctuates or sways, and there is neither
            vegetation nor rain.

    Attributes:
        standing: The world's other echoes.
        count: At most so many echoes move.
    """

    def __init__(self, world: "World", slot_seconds: float, seed: int | None) -> None:
        self.radio = radio = world.radio
        self.count = moving_echo_count(world)
        self.standing = world.clutter
        self._movers = world.movers
        self._walls = world.walls
        self._starts = [0.0] * len(world.movers)
        self._fluctuations = [
            None
            if seed is None or mover.fluctuation == "none"
            else Fluctuation(mover.fluctuation, mover.coherence or slot_seconds, (seed, index))
            for index, mover in enumerate(world.movers)
        ]
        self._clouds: list[Branches | Drops] = []
        self._mast: Sway | None = None
        if seed is None:
            return
        for index, plant in enumerate(world.vegetation):
            rng = np.random.default_rng([seed, _VEGETATION, index])
            self._clouds.append(Branches(radio, plant, rng))
        if world.rain:
            self._clouds.append(Drops(radio, world.rain, np.random.default_rng([seed, _RAIN])))
        if radio.sway_m:
            rng = np.random.default_rng([seed, _MAST])
            self._mast = Sway(np.array([radio.sway_m]), radio.sway_hz, rng)
            self.standing = world.clutter[: bool(radio.direct_gain)]
            self._places = np.reshape([each.position_m for each in world.reflectors], (-1, 3))
            self._rcs = 10 ** (np.array([each.rcs_dbsm for each in world.reflectors]) / 10)

    def take_over(self, earlier: "MovingEchoes", now: float) -> None:
        """Movers that keep their course go on. The others set out now."""
        started = zip(earlier._movers, earlier._starts, strict=True)
        starts = {mover.course: start for mover, start in started}
        self._starts = [starts.get(mover.course, now) for mover in self._movers]

    def at(self, times: Array) -> tuple[Array, Array]:
        """The path beyond the direct one in m, and the gain without that path's phase.

        Both are (times, echoes).
        """
        nothing = np.zeros((len(times), 0))
        paths, gains = zip((nothing, nothing), *self._groups(times), strict=True)
        return np.concatenate(paths, axis=1), np.concatenate(gains, axis=1)

    def _groups(self, times: Array) -> Iterator[tuple[Array, Array]]:
        displacement = self._mast(times) if self._mast else np.zeros((len(times), 1, 3))
        for mover, start, fading in zip(
            self._movers, self._starts, self._fluctuations, strict=True
        ):
            centre, velocity = mover.motion(times - start)
            parts = centre[:, None] + mover.body.offsets(times, start, velocity)
            rcs = 10 ** (mover.rcs_dbsm / 10) * mover.body.shares
            ways = [self.radio.echoes(parts - displacement if self._mast else parts, rcs)]
            for wall in self._walls:
                ways += bounces(self.radio, wall, parts, rcs, displacement)
            factor = fading(times)[:, None] if fading else 1
            for path, gain in ways:
                yield path, gain * factor
        for cloud in self._clouds:
            yield cloud(times, displacement)
        if self._mast:
            yield self.radio.echoes(self._places - displacement, self._rcs)


class MovingResponse(Response):
    """The frequency response of standing and moving echoes, which hold still during a slot."""

    def __init__(self, n: int, echoes: MovingEchoes, slot_rate: float) -> None:
        self.echoes = echoes
        self._standing = Response(echoes.standing, np.zeros(n, complex)).at(np.zeros(1))
        self._slot_rate = slot_rate

    @property
    def rigid(self) -> bool:
        return not self.echoes.count

    def at(self, slots: Array, dtype: type = complex) -> Array:
        standing: Array = self._standing.astype(dtype)
        if self.rigid or not len(slots):
            return standing
        radio = self.echoes.radio
        n = standing.shape[1]
        response: Array = np.empty((len(slots), n), dtype)
        for rows in dsp.pieces(len(slots), self.echoes.count, _PIECE_ECHOES):
            paths, gains = self.echoes.at(slots[rows] / self._slot_rate)
            gains = gains * radio.phasors(paths)
            np.add(standing, dsp.sum_of_delays(n, radio.delays(paths), gains), out=response[rows])
        return response
