"""Arrays that may have a first axis of antennas. One antenna has no such axis."""

from ..checks import Array

# Timing moves to another antenna only for this much more signal over noise, so that the choice
# between two equals does not flip.
CLEARER = 2.0


def antenna_axis(antennas: int) -> tuple[int, ...]:
    """The shape that so many antennas add."""
    return (antennas,) if antennas > 1 else ()


def batch_of_each(samples: int, antennas: int) -> int:
    """The samples of each antenna in a batch that would have so many of one antenna.

    All together have at most twice that. The memory of larger arrays would go back to the system
    after every batch, and fault in again: see `numerics.memory`.
    """
    return min(samples, 2 * samples // antennas)


def each_stream(streams: Array) -> list[Array]:
    """Each antenna's, of (antennas, samples) or (samples,)."""
    return list(streams) if streams.ndim > 1 else [streams]


def each_slots(slots: Array) -> list[Array]:
    """Each antenna's, of (antennas, slots, n) or (slots, n)."""
    return list(slots) if slots.ndim > 2 else [slots]


def starting_with(first: int, antennas: int) -> list[int]:
    """The antennas in the order in which they are tried."""
    return [(first + step) % antennas for step in range(antennas)]
