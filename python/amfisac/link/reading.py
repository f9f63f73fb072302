"""Reading packets with ever more general channels, so that a still one costs little."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks import Array
from .equaliser import Equaliser
from .observation import Observation
from .packets import PacketLayout, Reading

# The slots that a moving channel is forecast from: many against noise, then few for speed.
_MEMORIES = (14, 5)
# With no check to pass, a channel will do if it leaves under so many times the training's noise.
# A more general one always fits a little better, so it must leave less than this share.
_FITS, _CLEARLY_BETTER = 1.2, 0.9
# The training's noise is itself uncertain, by up to this many standard errors.
_SIGMAS = 3.5
# A soft decision's variance is a difference of numbers near 1 in single precision. No channel,
# however general, explains that rounding.
_ROUNDING = 8 * np.finfo(np.float32).eps


@dataclass(frozen=True)
class Result:
    """One packet: the symbols that it carried, what they read as, and the noise around them."""

    symbols: Array
    reading: Reading
    noise: float


def read_packets(
    layout: PacketLayout, seen: Observation, channel: Array | None, pilot_is_known: bool
) -> list[Result]:
    """For each packet the first reading that passes its check, or else that of the best fit.

    Args:
        channel: (packets, slots or 1, n), if it is given.
    """
    equaliser, best = Equaliser(seen, channel), dict[int, Result]()
    pending, latest = list(range(len(seen.Y))), list[Result]()

    allowed = max(_FITS, 1 + _SIGMAS / np.sqrt(layout.waveform.used_count))

    def learn_from_decoder() -> None:
        equaliser.refine(np.array([layout.repack(each.reading) for each in latest]))

    attempts: list[Callable[[], None]] = [equaliser.hold_still]
    if channel is not None and pilot_is_known:
        attempts = [equaliser.trust]
    elif channel is None:
        attempts.append(equaliser.refine)
        for memory in _MEMORIES:
            attempts.append(partial(equaliser.follow, memory))
            attempts += [learn_from_decoder] * layout.is_checked
    for attempt in attempts:
        attempt()
        latest = [
            Result(
                carried := layout.carried(symbols), layout.read(carried, layout.carried(snr)), noise
            )
            for symbols, snr, noise in zip(*equaliser.equalised(), strict=True)
        ]
        passed = [layout.is_checked and each.reading.data is not None for each in latest]
        for index, result, is_right in zip(pending, latest, passed, strict=True):
            if is_right or index not in best or result.noise < _CLEARLY_BETTER * best[index].noise:
                best[index] = result
        explained = allowed * equaliser.training_noise.ravel() + _ROUNDING
        fits = np.array([each.noise for each in latest]) < explained
        left = np.flatnonzero(~(np.array(passed) if layout.is_checked else fits))
        if not len(left):
            break
        pending, latest = [pending[k] for k in left], [latest[k] for k in left]
        equaliser.keep(left)
    return list(best.values())
