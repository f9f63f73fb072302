"""Pairing two recordings of any waveform, from their samples alone."""

from collections.abc import Iterator

from ..checks import InputError
from ..files.recording import Recording
from ..radio.passive.pairing import StreamPairer
from ..radio.passive.search import EXCERPT, SURE_SHARE, find
from ..radio.synchronisation import Paired
from .lag import active_span

# After a loss, how far to either side of the last lag to look.
_REACH = 2**20


class StreamPairs:
    """`StreamPairer` on two files, which may start at any times.

    Attributes:
        slots: About how many the recordings share.
    """

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        shape: tuple[int, int],
        shared_clock: bool,
        cancel: bool,
        lag: int,
    ) -> None:
        self.n, self.slot_samples = shape
        shared = min(tx.length, rx.length - lag) - max(-lag, 0)
        self._core = StreamPairer(tx, rx, shape, shared_clock, cancel, _REACH, lag, shared)
        self.slots = (shared - self.n) // self.slot_samples + 1
        self.status, self.clock = self._core.status, self._core.clock

    def __iter__(self) -> Iterator[Paired]:
        while paired := self._core.pull(is_whole=True):
            yield paired


def lag_of_any_waveform(tx: Recording, rx: Recording) -> int:
    """Where the sent recording's first sample lies in the received one."""
    found = []
    for own, other, sign in ((tx, rx, 1), (rx, tx, -1)):
        first, end = active_span(own)
        size = min(EXCERPT, end - first, other.length)
        if match := find(own.read(first, size), other, -size // 2, other.length):
            found.append((match.share, sign * (match.position - first)))
            if match.share > SURE_SHARE:
                break
    if not found:
        raise InputError(
            f"{tx.path} and {rx.path} do not correlate: they are not of the same transmission, "
            "or one has I and Q exchanged"
        )
    return max(found)[1]
