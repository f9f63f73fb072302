"""The echoes of a world's movers as time goes on."""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.scene import Response
from .fluctuation import Fluctuation
from .radio import Radio
from .things import Mover


class MovingEchoes:
    """One echo for each part of each mover.

    Args:
        slot_seconds: How often the fast fluctuations change.
        seed: Of the fluctuations. Without one, nothing fluctuates.
    """

    def __init__(
        self, radio: Radio, movers: Sequence[Mover], slot_seconds: float, seed: int | None
    ) -> None:
        self.radio, self._movers = radio, movers
        self._starts = [0.0] * len(movers)
        self._fluctuations = [
            None
            if seed is None or mover.fluctuation == "none"
            else Fluctuation(mover.fluctuation, mover.coherence or slot_seconds, (seed, index))
            for index, mover in enumerate(movers)
        ]
        self.count = sum(len(mover.body.shares) for mover in movers)

    def take_over(self, earlier: "MovingEchoes", now: float) -> None:
        """Movers that keep their course go on. The others set out now."""
        started = zip(earlier._movers, earlier._starts, strict=True)
        starts = {mover.course: start for mover, start in started}
        self._starts = [starts.get(mover.course, now) for mover in self._movers]

    def at(self, times: Array) -> tuple[Array, Array]:
        """The path beyond the direct one in m, and the gain without that path's phase.

        Both are (times, count).
        """
        paths, gains = [np.zeros((len(times), 0))], [np.zeros((len(times), 0))]
        for mover, start, fading in zip(
            self._movers, self._starts, self._fluctuations, strict=True
        ):
            centre, velocity = mover.motion(times - start)
            parts = centre[:, None] + mover.body.offsets(times, velocity)
            path, gain = self.radio.echoes(parts, 10 ** (mover.rcs_dbsm / 10) * mover.body.shares)
            paths.append(path)
            gains.append(gain * fading(times)[:, None] if fading else gain)
        return np.concatenate(paths, axis=1), np.concatenate(gains, axis=1)


class MovingResponse(Response):
    """The frequency response of standing and moving echoes, which hold still during a slot."""

    def __init__(self, standing: Array, echoes: MovingEchoes, slot_rate: float) -> None:
        self._standing, self.echoes, self._slot_rate = standing, echoes, slot_rate

    @property
    def rigid(self) -> bool:
        return not self.echoes.count

    def at(self, slots: Array, dtype: type = complex) -> Array:
        standing: Array = self._standing.astype(dtype)
        if self.rigid or not len(slots):
            return standing
        radio = self.echoes.radio
        paths, gains = self.echoes.at(slots / self._slot_rate)
        gains = gains * radio.phasors(paths)
        return standing + dsp.sum_of_delays(standing.shape[1], radio.delays(paths), gains)
