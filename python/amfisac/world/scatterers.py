"""The clouds of points that stand for vegetation and for rain."""

import numpy as np

from ..checks import Array
from .arrivals import Arrivals
from .fluctuation import SPECKLE_BANDWIDTH, speckle
from .radio import Radio
from .surroundings import Rain, Vegetation
from .sway import Sway

BRANCHES = 10
# From the stiffest branch to the one that sways most.
_PLIANCY = np.linspace(0.2, 1, BRANCHES)


class Branches:
    """Equal points, spread evenly at random over a level crown. Each sways in its own way."""

    def __init__(self, radio: Radio, plant: Vegetation, rng: np.random.Generator) -> None:
        self._radio = radio
        radii = plant.radius_m * np.sqrt(rng.uniform(size=BRANCHES))
        angles = rng.uniform(0, 2 * np.pi, BRANCHES)
        crown = radii[:, None] * np.c_[np.cos(angles), np.sin(angles), np.zeros(BRANCHES)]
        self._places = crown + plant.position_m
        self._rcs = 10 ** (plant.rcs_dbsm / 10) / BRANCHES
        # Their phases differ even in a crown of no size, so that their powers add.
        self._phasors = np.exp(2j * np.pi * rng.uniform(size=BRANCHES))
        rms = plant.sway_m * _PLIANCY / np.sqrt(np.mean(_PLIANCY**2))
        self._sway = Sway(rms, plant.sway_hz, rng)

    def __call__(self, times: Array, displacement: Array) -> Arrivals:
        """The echoes at these times, for antennas that are displaced by (times, 1, 3)."""
        places = self._places + self._sway(times) - displacement
        return Arrivals.straight(self._radio, places, self._rcs).times(self._phasors)


class Drops:
    """A point for each slab of rain. It stays in its place while the drops pass through.

    Its echo is Gaussian noise around the Doppler of their mean velocity.
    """

    def __init__(self, radio: Radio, rain: Rain, rng: np.random.Generator) -> None:
        self._radio = radio
        self._places, self._rcs = rain.slabs(radio)
        self._path_rates = radio.path_rates(self._places, np.array(rain.velocity_mps))
        spread_hz = 2 * rain.spread_mps / radio.wavelength
        self._interval = SPECKLE_BANDWIDTH / spread_hz
        self._key = rng.integers(2**63, size=2).astype(np.uint64)

    def __call__(self, times: Array, displacement: Array) -> Arrivals:
        """The echoes at these times, for antennas that are displaced by (times, 1, 3)."""
        slabs = Arrivals.straight(self._radio, self._places - displacement, self._rcs)
        drift = self._radio.phasors(np.outer(times, self._path_rates))
        return slabs.times(drift).times(speckle(self._key, times / self._interval, len(self._rcs)))
