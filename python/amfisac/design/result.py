"""What every pilot optimiser returns."""

from dataclasses import dataclass, field
from typing import Any

from ..checks import Array
from ..signal.scene import Scene
from ..signal.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Design:
    """A pilot and what it achieves. For DPD, the figures hold one value a slot.

    Attributes:
        pilot: Samples in time: (n,) for DPI, the shape of the data for DPD.
        scnr: Linear SCNR with this pilot. For DPI it is the predicted average.
        bound: The clutter-free SCNR, which no pilot of this power exceeds.
        iterations: Steps taken. For DPD, by the slowest slot.
        history: The SCNR at the start and after each step, along the first axis.
        converged: Whether the optimiser met its tolerance, for DPD in every slot.
        reason: Why it stopped.
        method, pilot_power, scene, waveform: What it was designed by and for.
        gap: The dual method's certificate: no pilot exceeds scnr / (1 − gap).
    """

    pilot: Array = field(repr=False)
    scnr: Any
    bound: Any
    iterations: int
    history: Array = field(repr=False)
    converged: bool
    reason: str
    method: str
    pilot_power: float
    scene: Scene = field(repr=False)
    waveform: Waveform | None = None
    gap: Any = None
