"""The paper's settings, and what had to be chosen where it gives none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.scene import Echo, Scene, random_scene
from ..signal.waveform import Waveform

PILOT_POWER = 0.1
TARGET_DELAY = 10
SMALL_N = 16
SCNR_LABEL, GAP_LABEL = "Mean SCNR (dB)", "Distance to the bound (dB)"
# "Near" the bound, and "accurate", in dB; "a few" iterations.
NEAR_DB, ACCURATE_DB, FEW = 0.5, 0.1, 10
# A smaller trend is lost in the scatter between random scenes.
VISIBLE_DB = 0.05


@dataclass(frozen=True)
class Effort:
    """Monte Carlo trials for each point, and the random scenes that they are spread over."""

    trials: int = 10_000
    scenes: int = 20

    def draw(self, n: int, paths: int, delays: Sequence[int] = ()) -> list[Scene]:
        """Random scenes from the seeds 0, 1, 2 and so on, with the first delays fixed."""
        return [draw_scene(seed, n, paths, delays) for seed in range(self.scenes)]

    def data(self, waveform: Waveform, seed: int) -> Array:
        """One scene's share of the trials."""
        return waveform.modulate(waveform.random_symbols(self.trials // self.scenes, 1000 + seed))


QUICK = Effort(trials=600, scenes=3)


def draw_scene(seed: int, n: int, paths: int, delays: Sequence[int] = ()) -> Scene:
    """The paper's scene. It gives the target no gain, so that is as strong as the noise."""
    scene = random_scene(seed, n, paths, TARGET_DELAY)
    if not delays:
        return scene
    return replace(
        scene,
        clutter=[
            Echo(delay, echo.gain) for delay, echo in zip(delays, scene.clutter, strict=False)
        ],
    )


def mean_db(values: Sequence[object] | Array, axis: int | None = None) -> Array:
    """The mean of linear values, in dB."""
    return dsp.db(np.mean(np.asarray(values, dtype=float), axis=axis))
