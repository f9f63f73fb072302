"""What the receiver blocks share: the scene, and the life of a learned model."""

from typing import Any

import pmt

from amfisac import ClutterModel, InputError, Scene, Waveform, load_model, save_model
from amfisac.files.access import PathLike
from amfisac.sensing.clutter.base import Clutter

from . import _messages
from ._block import Block, between_batches, message_handler

_MODEL_PORT = pmt.intern("model")


class ClutterControls(Block):
    """A block with the message input "retrain" and the message output "model"."""

    def _control(
        self,
        clutter: Clutter,
        waveform: Waveform,
        model: ClutterModel | PathLike | None,
        path: PathLike | None,
    ) -> None:
        if model:
            clutter.set_model(
                model if isinstance(model, ClutterModel) else load_model(model, waveform.n)
            )
        if path and clutter.name != "learned":
            raise InputError(f"save_path needs clutter='learned', not {clutter.name!r}")
        self._clutter, self._waveform, self._save_path = clutter, waveform, path
        self._warn_of_scene()
        self._published: ClutterModel | None = None
        self.listen("retrain", self._on_retrain)
        self.message_port_register_out(_MODEL_PORT)

    @property
    def model(self) -> ClutterModel | None:
        """What has been learned, or None."""
        return self._clutter.model

    @property
    def warning(self) -> str | None:
        """Why the learned model is unsound, if it is."""
        return self._clutter.warning

    @property
    def invalid_slots(self) -> int:
        """How many slots were all zeros, or held NaN or infinity."""
        return self._clutter.invalid_slots

    @between_batches
    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on."""
        self._clutter.set_scene(scene)
        self._warn_of_scene()

    @between_batches
    def set_filter(self, filter: str) -> None:
        """Use "amf", "mf" or "rf" from the next slot on.

        Args:
            filter: "amf" for the adaptive matched filter, "mf" for the matched one, or "rf" for the
                reciprocal.
        """
        self._clutter.set_filter(filter)

    @between_batches
    def retrain(self) -> None:
        """Forget the learned model, and learn again from the next slots."""
        self._clutter.retrain()
        self._published = None

    def save_model(self, path: PathLike) -> None:
        """Write the learned model to a file.

        Args:
            path: The file.
        """
        if self.model is None:
            raise InputError("there is no model to save: the receiver has not finished training")
        save_model(path, self.model)

    def closing(self) -> None:
        if self._save_path and self.model and self.error is None:
            self.save_model(self._save_path)

    @message_handler
    def _on_retrain(self, message: Any) -> None:
        self.retrain()

    def _warn_of_scene(self) -> None:
        if scene := self._clutter.scene:
            self.warn_once(*scene.doubts(self._waveform))

    def _publish_model(self) -> None:
        if self.model is None or self.model is self._published:
            return
        if self._published is None:
            if self.warning:
                self.log_warning(self.warning)
            if self._save_path:
                self.save_model(self._save_path)
        self._published = self.model
        self.message_port_pub(_MODEL_PORT, _messages.model_to_pmt(self.model))
