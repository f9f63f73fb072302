"""The radio of a world, and the radar equation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import Boltzmann, speed_of_light

from .. import checks
from ..checks import Array, InputError, point
from ..numerics import dsp

# The temperature that noise figures refer to.
_REFERENCE_KELVIN = 290.0
# No radio lies outside these, so a figure that does was typed in another unit.
_LEAST_CARRIER_HZ, _LEAST_SAMPLE_RATE_HZ = 1e5, 1e3
# Likewise for what sways.
MAX_SWAY_M, MAX_SWAY_HZ = 1.0, 100.0


@dataclass(frozen=True)
class Radio:
    """A transmitter at the origin, and its receiver.

    Args:
        carrier_hz: The centre frequency in Hz. It sets the wavelength, and so each echo's Doppler.
        sample_rate_hz: Complex samples a second. It sets the range cell and the noise.
        slot_rate_hz: Slots a second, where they are not back to back. Only slots have it: in a
            sample stream the frame sets their times.
        antenna_gain_dbi: Of each antenna, the same in all directions.
        noise_figure_db: The noise over k · 290 K · sample rate.
        isolation_db: The loss from the transmitter straight into the receiver. Without it a
            monostatic radio has no leakage, and a bistatic one has the path through free space.
        receiver_position_m: (x, y) or (x, y, z). It makes the radio bistatic.
        prefix_samples: The cyclic prefix that echoes must keep within. By default n/4.
        sway_m: The antennas' RMS displacement along any level line, in m, as on a mast in the
            wind. They move together, so the leakage or the direct path stands.
        sway_hz: How often they swing to and fro in a second, on average.
    """

    carrier_hz: float
    sample_rate_hz: float
    slot_rate_hz: float | None = None
    antenna_gain_dbi: float = 0.0
    noise_figure_db: float = 0.0
    isolation_db: float | None = None
    receiver_position_m: Sequence[float] | None = None
    prefix_samples: int | None = None
    sway_m: float = 0.0
    sway_hz: float = 1.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            carrier_hz=checks.real("carrier_hz", self.carrier_hz, _LEAST_CARRIER_HZ),
            sample_rate_hz=checks.real(
                "sample_rate_hz", self.sample_rate_hz, _LEAST_SAMPLE_RATE_HZ
            ),
            antenna_gain_dbi=checks.real("antenna_gain_dbi", self.antenna_gain_dbi, -100, 100),
            noise_figure_db=checks.real("noise_figure_db", self.noise_figure_db, 0, 100),
            sway_m=checks.real("sway_m", self.sway_m, 0, MAX_SWAY_M),
            sway_hz=checks.real(
                "sway_hz", checks.positive("sway_hz", self.sway_hz), 0, MAX_SWAY_HZ
            ),
        )
        if self.sample_rate_hz > 2 * self.carrier_hz:
            raise InputError(
                f"sample_rate_hz = {self.sample_rate_hz:g} is over twice carrier_hz = "
                f"{self.carrier_hz:g}: are they swapped?"
            )
        if self.slot_rate_hz is not None:
            checks.store(self, slot_rate_hz=checks.positive("slot_rate_hz", self.slot_rate_hz))
        if self.isolation_db is not None:
            checks.store(self, isolation_db=checks.real("isolation_db", self.isolation_db, 0, 300))
        if self.prefix_samples is not None:
            prefix = checks.integer("prefix_samples", self.prefix_samples, 1)
            checks.store(self, prefix_samples=prefix)
        if self.receiver_position_m is not None:
            position = point("receiver_position_m", self.receiver_position_m)
            checks.store(self, receiver_position_m=position)
            if self.baseline < self.wavelength:
                raise InputError(
                    "receiver_position_m lies at the transmitter: leave it out for a monostatic "
                    "radio"
                )

    @property
    def wavelength(self) -> float:
        """In m."""
        return speed_of_light / self.carrier_hz

    @property
    def baseline(self) -> float:
        """From the transmitter to the receiver, in m."""
        return math.hypot(*(self.receiver_position_m or [0]))

    @property
    def geometry(self) -> str:
        """Whether it is "monostatic" or "bistatic"."""
        return "monostatic" if self.receiver_position_m is None else "bistatic"

    @property
    def range_per_path(self) -> float:
        """The reported range for each metre of an echo's path beyond the direct one."""
        return 0.5 if self.receiver_position_m is None else 1.0

    @property
    def range_cell(self) -> float:
        """The range of one sample's delay, in m."""
        return self.range_per_path * speed_of_light / self.sample_rate_hz

    @property
    def noise_power(self) -> float:
        """Per received sample, in W."""
        figure = 10 ** (self.noise_figure_db / 10)
        return Boltzmann * _REFERENCE_KELVIN * self.sample_rate_hz * figure

    @property
    def direct_gain(self) -> float:
        """The amplitude of the path at delay 0: the leakage, or Friis's equation."""
        if self.isolation_db is not None:
            return 10 ** (-self.isolation_db / 20)
        return min(self._aperture / self.baseline, 1) if self.baseline else 0.0

    def slot_rate(self, n: int) -> float:
        """Slots of n samples in a second."""
        most = self.sample_rate_hz / n
        if self.slot_rate_hz and self.slot_rate_hz > 1.001 * most:  # Rounding still passes.
            raise InputError(
                f"slot_rate_hz is {self.slot_rate_hz:g}, but only {most:g} slots of n = {n} "
                "samples fit in a second at this sample_rate_hz"
            )
        return self.slot_rate_hz or most

    def prefix(self, n: int) -> int:
        """The cyclic prefix of slots of n samples."""
        return checks.integer("prefix_samples", self.prefix_samples or n // 4, 1, n)

    def distances(self, positions: Array) -> tuple[Array, Array]:
        """From the transmitter to points (..., 3), and on from there to the receiver."""
        out = np.sqrt(np.einsum("...k,...k->...", positions, positions))
        if self.receiver_position_m is None:
            return out, out
        return out, np.linalg.norm(positions - self.receiver_position_m, axis=-1)

    def from_receiver(self, positions: Array) -> Array:
        """Points (..., 3), counted from the receiver's place."""
        return positions - (self.receiver_position_m or 0)

    def towards(self, positions: Array) -> Array:
        """Unit vectors from the receiver to points (..., 3). A point at the receiver has none."""
        offsets = self.from_receiver(positions)
        lengths = np.sqrt(np.einsum("...k,...k->...", offsets, offsets))
        return offsets / np.maximum(lengths, 1e-9)[..., None]

    def echoes(self, positions: Array, rcs: Array | float) -> tuple[Array, Array]:
        """For points of these cross-sections in m²: the path beyond the direct one, and amplitude.

        The amplitude is the radar equation's, G·λ·√σ / ((4π)^1.5·R_t·R_r), and at most 1.
        """
        return self.echoes_over(*self.distances(positions), rcs)

    def echoes_over(self, out: Array, back: Array, rcs: Array | float) -> tuple[Array, Array]:
        """As `echoes`, from the lengths of the ways out and back."""
        reach = self._aperture * np.sqrt(rcs / (4 * np.pi))
        return out + back - self.baseline, reach / np.maximum(out * back, reach)

    def path_rates(self, positions: Array, velocities: Array) -> Array:
        """How fast the paths by points (..., 3) grow, in m/s."""
        out, back = (np.maximum(each, 1e-9)[..., None] for each in self.distances(positions))
        outward = positions / out + self.from_receiver(positions) / back
        return (outward * velocities).sum(axis=-1)

    def delays(self, paths: Array) -> Array:
        """Metres of path in samples."""
        return paths * (self.sample_rate_hz / speed_of_light)

    def phasors(self, paths: Array) -> Array:
        """The carrier's phase after these metres of path."""
        return dsp.phasors(-2 * np.pi * (paths / self.wavelength % 1))

    @property
    def _aperture(self) -> float:
        return 10 ** (self.antenna_gain_dbi / 10) * self.wavelength / (4 * np.pi)
