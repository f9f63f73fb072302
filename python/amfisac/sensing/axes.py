"""From delay bins and cycles per slot to metres, Hz and m/s."""

from dataclasses import dataclass

from .. import checks
from ..checks import InputError

SPEED_OF_LIGHT = 299_792_458.0
GEOMETRIES = ("monostatic", "bistatic")


@dataclass(frozen=True)
class Axes:
    """Turns delay bins and cycles per slot into physical units.

    Doppler and velocity are positive for a target that approaches. "monostatic" gives the
    distance to the target and its radial speed. "bistatic" gives the length of the echo's path
    beyond the path at delay 0, and the rate at which it shortens: twice the monostatic figures.

    Args:
        slot_samples: From one slot to the next, cyclic prefix included.
        sample_rate, carrier: In Hz. What needs a missing one is left out.
        geometry: "monostatic" or "bistatic".
        slot_rate: Slots a second, where they are not back to back.
    """

    slot_samples: int
    sample_rate: float | None = None
    carrier: float | None = None
    geometry: str = "monostatic"
    slot_rate: float | None = None

    def __post_init__(self) -> None:
        checks.store(
            self,
            slot_samples=checks.integer("slot_samples", self.slot_samples, 1),
            geometry=checks.choice("geometry", self.geometry, GEOMETRIES),
        )
        for name in ("sample_rate", "carrier", "slot_rate"):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checks.positive(name, getattr(self, name))})
        if self.carrier and not self.slots_per_second:
            raise InputError("carrier gives a velocity only together with sample_rate or slot_rate")
        if self.slot_rate and self.sample_rate:
            most = self.sample_rate / self.slot_samples
            if self.slot_rate > 1.001 * most:  # A rate that was typed rounded still passes.
                raise InputError(
                    f"slot_rate is {self.slot_rate:g}, but only {most:g} slots of "
                    f"{self.slot_samples} samples fit in a second at this sample_rate"
                )

    @property
    def slots_per_second(self) -> float | None:
        """The slot rate, given or worked out."""
        return self.slot_rate or (self.sample_rate and self.sample_rate / self.slot_samples)

    def convert(self, delay: float, doppler: float | None) -> dict[str, float]:
        """range_m, doppler_hz and velocity_mps, as far as they are known.

        Args:
            delay: In samples.
            doppler: In cycles per slot, or None.
        """
        figures: dict[str, float] = {}
        metres_per_second = SPEED_OF_LIGHT / (2 if self.geometry == "monostatic" else 1)
        if self.sample_rate:
            figures["range_m"] = delay * metres_per_second / self.sample_rate
        if doppler is not None and (rate := self.slots_per_second):
            figures["doppler_hz"] = doppler * rate
            if self.carrier:
                figures["velocity_mps"] = doppler * rate * metres_per_second / self.carrier
        return figures

    def range_axis(self) -> tuple[str, float]:
        """The best label for delays, and the size of one bin in its unit."""
        if not self.sample_rate:
            return "Delay (samples)", 1.0
        label = "Range (m)" if self.geometry == "monostatic" else "Bistatic range (m)"
        return label, self.convert(1, None)["range_m"]

    def doppler_axis(self) -> tuple[str, float]:
        """The best label for Doppler, and the size of one cycle per slot in its unit."""
        figures = self.convert(0, 1)
        if "velocity_mps" in figures:
            return "Approach speed (m/s)", figures["velocity_mps"]
        if "doppler_hz" in figures:
            return "Doppler (Hz)", figures["doppler_hz"]
        return "Doppler (cycles per slot)", 1.0
