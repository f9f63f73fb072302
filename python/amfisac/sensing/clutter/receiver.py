"""The slot-by-slot receiver on plain arrays."""

import warnings

from ... import checks
from ...checks import Array, InputError
from ...signal.scene import Scene
from ...signal.waveform import Waveform
from ..settings import ClutterSettings
from .kinds import SLOT_KINDS
from .model import ClutterModel
from .slot_filter import Profiles, SlotFilter

__all__ = ["Profiles", "Receiver", "slot_filter"]


def slot_filter(
    waveform: Waveform, settings: ClutterSettings, scene: Scene | None, filter: str
) -> SlotFilter:
    """The filter for a kind of clutter that can be removed from single slots."""
    if settings.clutter not in SLOT_KINDS:
        raise InputError(
            f"clutter={settings.clutter!r} works on whole maps, not on single slots: use "
            "sensing_receiver, or amfisac.SensingChain"
        )
    waveform = checks.instance("waveform", waveform, Waveform)
    return SLOT_KINDS[settings.clutter](waveform, settings, scene, filter)


class Receiver:
    """Turns received and transmitted slots into range profiles.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The clutter and noise for "known" and "paths". Without a scene, "mf" and "rf"
            take the noise power to be 1.
        filter: "amf", "mf" or "rf".
        clutter: "known", "paths" or "learned".
        rank, training_slots: The responses to learn, and from how many valid slots.
        memory: The slots over which a learned model forgets, or 0 to freeze it.
        model: A learned model to start from, in place of training.
        derotate: Remove the clutter's common phase, so that Doppler is relative to the clutter.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene | None = None,
        filter: str = "amf",
        clutter: str = "known",
        rank: int = ClutterSettings.rank,
        training_slots: int = ClutterSettings.training_slots,
        *,
        memory: int = ClutterSettings.memory,
        model: ClutterModel | None = None,
        derotate: bool = False,
    ) -> None:
        self._filter = slot_filter(waveform, ClutterSettings.pick(locals()), scene, filter)
        if model is not None:
            self.set_model(model)

    @property
    def model(self) -> ClutterModel | None:
        """What has been learned so far."""
        return self._filter.model

    @property
    def scene(self) -> Scene | None:
        """The scene that was last given."""
        return self._filter.scene

    @property
    def invalid_slots(self) -> int:
        """How many slots were all zeros, or held NaN or infinity."""
        return self._filter.invalid_slots

    @property
    def slot(self) -> int:
        """The number of the next slot, which sets the phase of clutter that moves."""
        return self._filter.slot

    @slot.setter
    def slot(self, number: int) -> None:
        self._filter.slot = number

    def set_filter(self, filter: str) -> None:
        """Use another filter from the next slot on.

        Args:
            filter: "amf" for the adaptive matched filter, "mf" for the matched one, or "rf" for the
                reciprocal.
        """
        self._filter.set_filter(filter)

    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on. A learning receiver takes only its target.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        self._filter.set_scene(scene)

    def set_model(self, model: ClutterModel) -> None:
        """Go on with a saved or published model.

        Args:
            model: A learned `ClutterModel`.
        """
        self._filter.set_model(model)

    def retrain(self) -> None:
        """Forget the learned model, and learn again from the next slots."""
        self._filter.retrain()

    def process(self, y: Array, x: Array, out: Profiles | None = None) -> Profiles:
        """Filter the next slots, both (slots, n). Training and invalid slots give zeros.

        `out` may bring the arrays to fill. Its gain and SCNR are computed only if it has them.
        A training that gave an unsound model raises a `UserWarning`.

        Args:
            y: Received slots, complex, (slots, n).
            x: Sent slots, complex, (slots, n).
            out: Where to put the results, to save making arrays.
        """
        training = self._filter.training
        out = self._filter.process(y, x, out)
        if training and self._filter.warning:
            warnings.warn(self._filter.warning, stacklevel=2)
        return out
