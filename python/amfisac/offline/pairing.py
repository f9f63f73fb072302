"""Choosing how to pair two recordings, by what they and the user say of their waveform."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from .. import checks
from ..checks import InputError
from ..files.recording import Recording
from ..files.samples.stored import is_same_rate
from ..radio.pairing.mixups import mixup
from ..radio.sync.search import LEAST_EXCERPT
from ..radio.timing import SlotGrid
from ..sensing.passive import slot_shape
from ..sensing.settings import MapSettings
from ..signal.waveform import MAX_N, MIN_N
from .lag import active_span, check_signal, find_lag, slot_span
from .loops import as_played
from .pairs import AlignedPairs, FramedPairs, StreamPairs

Pairs = FramedPairs | AlignedPairs | StreamPairs
# So many samples are read to tell one clock from two.
_CLOCK_SAMPLES = 2**21
# And so many to tell what was sent from what was received.
_PROBE_SAMPLES = 2**16


def is_any_waveform(tx: Recording, n: int | None, cp: int | None) -> bool:
    """Whether nothing is known of the slots, so that only the samples count."""
    return tx.waveform is None and n is None and cp is None


class Pairing:
    """Finds out once how two recordings go together.

    Args:
        options: Fields of `MapSettings`, which the slots of any waveform are cut to suit.

    Attributes:
        open: Starts on the pairs, given the options of `FrontEnd` by name.
        warnings: What seems amiss with the two.
    """

    open: Callable[..., Pairs]

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        n: int | None,
        cp: int | None,
        options: Mapping[str, Any],
    ) -> None:
        if not is_same_rate(tx.sample_rate, rx.sample_rate):
            raise InputError(
                f"the sample rates differ: {tx.sample_rate:.9g} in {tx.path}, "
                f"{rx.sample_rate:.9g} in {rx.path}"
            )
        if tx.role == "rx":
            raise InputError(f"{tx.path} holds what was received: swap --tx and --rx")
        if tx.antennas > 1:
            raise InputError(f"{tx.label} has {tx.antennas} channels, but what was sent is one")
        check_signal(tx)
        check_signal(rx)
        self.warnings: list[str] = []
        if is_any_waveform(tx, n, cp):
            size, hop = slot_shape(MapSettings.pick(options))
            if tx.length < LEAST_EXCERPT:  # It is of use only if it was looped.
                tx = tx.looped(rx.length // tx.length + 1)
            played, lag = self._look(tx, *find_lag(tx, rx))
            self.open = partial(
                StreamPairs, played, rx, SlotGrid(size, hop - size), lag, (0, played.length)
            )
        elif tx.waveform is None:
            self._choose_foreign(tx, rx, n, cp)
        else:
            self._choose_own(tx, rx, n, cp)

    def shares_a_clock(self) -> bool:
        """Whether the start of the recordings bears that out."""
        pairs, samples = self.open(shared_clock=True, cancel=False, spectra=True), 0
        for paired in pairs if pairs.clock else ():
            samples += len(paired.y) * pairs.n
            if samples > _CLOCK_SAMPLES or (pairs.clock and pairs.clock.warning):
                break
        return bool(pairs.clock and not pairs.clock.warning)

    def _look(self, tx: Recording, lag: int, rx: Recording) -> tuple[Recording, int]:
        """Warn of a mix-up, and give `as_played`, by one antenna."""
        first, end = active_span(tx)
        first = max(first, -lag)
        count = max(min(_PROBE_SAMPLES, end - first, rx.length - lag - first), 0)
        names = f"--tx {tx.path}", f"--rx {rx.path}"
        self.warnings += filter(
            None, [mixup(tx.read(first, count), rx.read(first + lag, count), names)]
        )
        return as_played(tx, rx, lag)

    def _choose_foreign(self, tx: Recording, rx: Recording, n: int | None, cp: int | None) -> None:
        if n is None or cp is None:
            raise InputError("give both --n and --cp, or neither to work from the samples alone")
        n = checks.integer("--n", n, MIN_N, MAX_N)
        grid = SlotGrid(n, checks.integer("--cp", cp, 0, n))
        origin, end = slot_span(tx, grid)
        first_lag, heard = find_lag(tx, rx, grid)
        played, lag = self._look(tx, first_lag, heard)
        if played is not tx and tx.length % grid.period:
            played, lag = tx, first_lag
            self.warnings.append(
                f"{tx.path} was played in a loop, but is no whole number of slots. Only one lap "
                "is used: leave out --n and --cp to use all"
            )
        self.open = partial(
            StreamPairs, played, rx, grid, lag, (origin, end + played.length - tx.length)
        )

    def _choose_own(self, tx: Recording, rx: Recording, n: int | None, cp: int | None) -> None:
        assert tx.waveform is not None
        for flag, given, stored in (
            ("--n", n, tx.waveform.n),
            ("--cp", cp, tx.frame.cp if tx.frame else 0),
        ):
            if given not in (None, stored):
                raise InputError(f"{flag} is {given}, but {tx.path} was recorded with {stored}")
        if rx.role == "tx":
            self.warnings.append(f"{rx.path} holds what was sent: give --rx what was received")
        waveform, frame = tx.waveform, tx.frame
        if frame:
            self.open = partial(FramedPairs, tx, rx, frame)
        else:
            self.open = lambda **options: AlignedPairs(tx, rx, waveform)
