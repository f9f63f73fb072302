"""A world through the channel and the sensing chain, on arrays and in constant memory."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..checks import Array, InputError
from ..numerics import dsp
from ..sensing.chain import Sensed, SensingChain
from ..sensing.planning import map_options
from ..signal.channel import Channel
from ..signal.pilots import make_pilot
from ..world.world import World

_BATCH_SAMPLES = 2**19


def world_options(world: World, seconds: float | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The chain's settings for a world: static clutter and maps that suit it, unless given."""
    options = {"clutter": "static", **given}
    planned = map_options(world, seconds, static=options["clutter"] == "static")
    if "slots" in given:
        del planned["speed_resolution"]
    return {**planned, **options}


class WorldRun:
    """Sends random data and a pilot through a world for so many seconds.

    Args:
        options: Fields of the chain's settings, in place of those that suit the world.
        pilot: As for `make_pilot`.
    """

    def __init__(
        self,
        world: World,
        seconds: float,
        options: Mapping[str, Any] | None = None,
        seed: int = 1,
        pilot: str | Array = "zadoff-chu",
    ) -> None:
        options = world_options(world, seconds, options or {})
        self.chain = SensingChain.from_options(world.waveform, options, world)
        self.slots, needed = int(seconds * world.slot_rate), self.chain.layout.slots
        if self.slots < needed:
            raise InputError(
                f"a map takes {needed / world.slot_rate:.3g} s, and {seconds:g} s make none"
            )
        self._waveform, self._rng = world.waveform, np.random.default_rng(seed)
        self._pilot = make_pilot(world.waveform, pilot, world.pilot_power).astype(np.complex64)
        self._channel = Channel(world.waveform.n, world, seed + 1)

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order."""
        waveform = self._waveform
        for rows in dsp.pieces(self.slots, waveform.n, _BATCH_SAMPLES):
            count = rows.stop - rows.start
            x = waveform.synthesise(waveform.random_symbols(count, self._rng)) + self._pilot
            yield from self.chain.process(self._channel(x), x)
            progress(count)
