"""What a map's cells are in metres and seconds. The tracker itself counts in cells."""

import math
from dataclasses import dataclass

from ..layout import MapLayout

# Where a map's axes have no units, it is taken to last so long and to resolve this speed.
_NOMINAL_SECONDS = 0.1
_NOMINAL_CELL_MPS = 0.5


@dataclass(frozen=True)
class Scale:
    """The units of a stream of maps.

    Attributes:
        metres: Of a range cell. Without a sample rate it is infinite, and all things are points.
        mps: Of a Doppler cell, in m/s.
        coupling: Range cells a second for one cell of Doppler. It is negative, or 0 if unknown.
        slot_rate: Slots a second.
        seconds: The length of a map.
        hop: Seconds from one map to the next.
        repeats: How many maps in a row share slots, and so their noise.
        delays, dopplers: The cells after which each axis repeats.
        legs: How many legs of the path a range and a speed count: two if they are bistatic.
    """

    metres: float
    mps: float
    coupling: float
    slot_rate: float
    seconds: float
    hop: float
    repeats: int
    delays: int
    dopplers: int
    legs: int = 1

    @classmethod
    def of(cls, layout: MapLayout) -> "Scale":
        """For maps of this layout."""
        slot_rate = layout.axes.slots_per_second or layout.slots / _NOMINAL_SECONDS
        cell = layout.axes.convert(1, 1 / layout.slots)
        metres = cell.get("range_m", math.inf)
        frame_hops = layout.middle(layout.frame_slots * layout.hop_slots) - layout.middle(0)
        return cls(
            metres,
            mps=cell.get("velocity_mps", _NOMINAL_CELL_MPS),
            coupling=-cell.get("velocity_mps", 0) / metres,
            slot_rate=slot_rate,
            seconds=layout.slots / slot_rate,
            hop=frame_hops / layout.frame_slots / slot_rate,
            repeats=round(layout.rows / layout.hop),
            delays=layout.n,
            dopplers=layout.rows,
            legs=2 if layout.axes.geometry == "bistatic" else 1,
        )

    def farther(self, delay: float, other: float) -> float:
        """By how many cells the first delay lies beyond the other, the short way round."""
        return wrapped(delay - other, self.delays)

    def faster(self, doppler: float, other: float) -> float:
        """Likewise for two Dopplers."""
        return wrapped(doppler - other, self.dopplers)


def wrapped(value: float, period: float) -> float:
    """The equal of this value that lies nearest to 0."""
    return (value + period / 2) % period - period / 2
