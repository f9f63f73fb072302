"""What an echo leaves on each antenna of an array, as a plane wave of a narrow band."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..array.geometry import AntennaArray
from ..checks import Array
from .radio import Radio

# A monostatic radio's transmit antenna stands to the left of its array.
_TOWARDS_OWN_TRANSMITTER = (0.0, 1.0, 0.0)


class Arrivals(NamedTuple):
    """Echoes as one antenna at the receiver's place has them.

    Attributes:
        paths: Beyond the direct one, in m.
        gains: Without the phase of those paths.
        sources: The places (..., 3) from which their last legs seem to come. Where there are
            two, an echo is half from each.
    """

    paths: Array
    gains: Array
    sources: Sequence[Array]

    @classmethod
    def straight(cls, radio: Radio, places: Array, rcs: Array | float) -> "Arrivals":
        """From points of these cross-sections in m², by no wall."""
        return cls(*radio.echoes(places, rcs), [places])

    def times(self, factors: Array | float) -> "Arrivals":
        """With these factors on their gains."""
        return self._replace(gains=self.gains * factors)


def antenna_factors(array: AntennaArray, radio: Radio, sources: Sequence[Array]) -> Array:
    """Each antenna's factor on echoes from these `Arrivals.sources`: (antennas, ...)."""
    factors = [array.response(radio.towards(places), radio.carrier_hz) for places in sources]
    mean = factors[0] if len(factors) == 1 else np.mean(factors, axis=0)
    return np.moveaxis(mean, -1, 0)


def direct_source(radio: Radio) -> Sequence[float]:
    """The place from which the leakage or the direct path seems to come."""
    return (0.0, 0.0, 0.0) if radio.baseline else _TOWARDS_OWN_TRANSMITTER
