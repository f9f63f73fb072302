"""What every kind of clutter offers the chain."""

from abc import ABC, abstractmethod

import numpy as np

from ...checks import Array, InputError
from ...signal.scene import Scene
from ..layout import MapLayout
from ..stages import Stage
from .model import ClutterModel


class Clutter(ABC):
    """A kind of clutter, and how to remove it. A kind refuses what does not apply to it.

    Each is made from a waveform, its `ClutterSettings`, a scene or None, and a filter's name.

    Attributes:
        filter: "amf", "mf" or "rf".
        invalid_slots: How many slots were all zeros, or held NaN or infinity.
        empty_maps: How many maps were dropped because they lay in a pause or a gap.
        scene: The one that its filter was made from, if any.
        takes_spectra: Whether its first stage takes slots as spectra too.
    """

    name: str
    filter: str
    invalid_slots = 0
    empty_maps = 0
    takes_spectra = False
    scene: Scene | None = None

    @property
    def model(self) -> ClutterModel | None:
        """What has been learned so far."""
        return None

    @property
    def training(self) -> bool:
        """Whether slots go into learning, and give no results."""
        return False

    @property
    def warning(self) -> str | None:
        """Why what has been learned is unsound, and the cure."""
        return None

    @abstractmethod
    def stages(self, layout: MapLayout) -> list[Stage]:
        """The stages from slots to maps without this clutter."""

    @abstractmethod
    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on."""

    @abstractmethod
    def set_filter(self, filter: str) -> None:
        """Use "amf", "mf" or "rf" from the next slot on."""

    def set_model(self, model: ClutterModel) -> None:
        """Go on with a saved or published model."""
        raise InputError(f"a model needs clutter='learned', not {self.name!r}")

    def retrain(self) -> None:
        """Forget what was learned, and learn again from the next slots."""
        raise InputError(f"retraining needs clutter='learned', not {self.name!r}")


def valid_slots(y: Array, x: Array) -> Array:
    """Which slots are finite and not all zeros, both as received and as sent."""
    finite = np.isfinite(y).all(axis=1) & np.isfinite(x).all(axis=1)
    return finite & y.any(axis=1) & x.any(axis=1)
