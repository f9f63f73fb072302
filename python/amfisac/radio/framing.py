"""From slots to a continuous sample stream."""

import numpy as np

from .. import checks
from ..checks import Array
from ..signal.frame import Frame
from ..signal.pilots import DEFAULT_PILOT_POWER

DEFAULT_BACKOFF_DB = 15.0


class Framer:
    """Adds prefixes and preambles, and scales the stream for a converter whose full scale is 1.

    Args:
        backoff_db: How far the mean power of data and pilot lies under full scale.

    Attributes:
        clipped: Samples so far whose real or imaginary part lay beyond ±1. They are not altered.
    """

    def __init__(
        self,
        frame: Frame,
        backoff_db: float = DEFAULT_BACKOFF_DB,
        pilot_power: float = DEFAULT_PILOT_POWER,
    ) -> None:
        self.frame = checks.instance("frame", frame, Frame)
        self._slot_power = frame.waveform.mean_power + checks.real("pilot_power", pilot_power, 0)
        self.set_backoff_db(backoff_db)
        self.clipped = 0
        self.restart()

    def restart(self, first_frame: int = 0) -> None:
        """Begin a new stream, whose frames count from this number."""
        self.slot, self._has_paused = first_frame * self.frame.slots, first_frame > 0

    def pause(self) -> bool:
        """Nothing follows for a while. Return whether that is between frames, where it is safe."""
        self._has_paused = self.slot % self.frame.slots == 0
        return self._has_paused

    def set_backoff_db(self, backoff_db: float) -> None:
        """Change the level from the next slot on."""
        self._level = 10 ** (-checks.real("backoff_db", backoff_db, 0, 200) / 20)

    def __call__(self, x: Array) -> Array:
        """The samples for the next slots. A frame's last slot brings the next preamble along."""
        frame = self.frame
        slots = frame.with_prefixes(x)
        slots *= np.float32(self._level / np.sqrt(self._slot_power))
        # A slot with NaN must not reach a converter.
        slots[~np.isfinite(slots.sum(axis=1))] = 0
        opens = bool(len(x)) and (self.slot == 0 or self._has_paused)
        numbers = range(
            self.slot // frame.slots + (not opens), (self.slot + len(x)) // frame.slots + 1
        )
        preambles = iter((self._level * frame.preamble.several(numbers)).astype(np.complex64))
        parts = [next(preambles) if opens else np.zeros(0, np.complex64)]
        self._has_paused &= not len(x)
        while len(slots):
            count = min(len(slots), frame.slots - self.slot % frame.slots)
            parts.append(slots[:count].ravel())
            slots, self.slot = slots[count:], self.slot + count
            if self.slot % frame.slots == 0:
                parts.append(next(preambles))
        stream = np.concatenate(parts)
        values = stream.view(np.float32)
        if values.max(initial=0) > 1 or values.min(initial=0) < -1:
            self.clipped += int((np.abs(values) > 1).reshape(-1, 2).any(axis=1).sum())
        return stream
