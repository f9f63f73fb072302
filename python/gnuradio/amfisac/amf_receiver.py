from typing import Any

import numpy as np
import pmt

from amfisac import (
    ClutterModel,
    InputError,
    Receiver,
    Scene,
    Waveform,
    checks,
    load_model,
    save_model,
)
from amfisac.checks import Array
from amfisac.files.access import PathLike
from amfisac.sensing.receiver import Profiles
from gnuradio import gr

from . import _messages
from ._block import LARGE_BATCH, Block, between_batches, items, message_handler, slot_port

_MODEL_PORT = pmt.intern("model")


class amf_receiver(Block):
    """Inputs y and x; puts out the range profile t_k of every slot.

    `amfisac.Receiver` describes the first arguments. The message input "retrain" starts
    training anew, and the message output "model" carries what was learned.

    Args:
        model: A saved model's path, or a ClutterModel, in place of training.
        save_path: Where to save the model after training, and when the flowgraph stops.
        gain_output: Add an output with the estimate of the echo's gain at every delay.
        scnr_output: Add a float output with each slot's linear SCNR for the first target.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene | None = None,
        filter: str = "amf",
        clutter: str = "known",
        rank: int = 1,
        training_slots: int = 256,
        *,
        memory: int = 0,
        model: ClutterModel | PathLike | None = None,
        save_path: PathLike | None = None,
        derotate: bool = False,
        gain_output: bool = False,
        scnr_output: bool = False,
    ) -> None:
        port, batch = slot_port(waveform), items(LARGE_BATCH, waveform.n)
        self._gain_output, self._scnr_output = bool(gain_output), bool(scnr_output)
        outputs = [port] + [port] * self._gain_output + [np.float32] * self._scnr_output
        super().__init__([port, port], outputs, batch, batch)
        if not isinstance(model, ClutterModel):
            model = load_model(model, waveform.n) if model else None
        self._receiver = Receiver(
            waveform,
            scene,
            filter,
            clutter,
            rank,
            training_slots,
            memory=memory,
            model=model,
            derotate=derotate,
        )
        self.set_scene(scene)
        if save_path and clutter.lower() != "learned":
            raise InputError(f"save_path needs clutter='learned', not {clutter!r}")
        self._save_path = save_path
        self._published: ClutterModel | None = None
        self._counter = _messages.SlotCounter(self)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.listen("retrain", self._on_retrain)
        self.message_port_register_out(_MODEL_PORT)

    @property
    def model(self) -> ClutterModel | None:
        """What has been learned, or None."""
        return self._receiver.model

    @property
    def invalid_slots(self) -> int:
        """How many slots were all zeros, or held NaN or infinity."""
        return self._receiver.invalid_slots

    @between_batches
    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on."""
        if self._scnr_output and not (scene and checks.instance("scene", scene, Scene).targets):
            raise InputError("scnr_output needs a scene with a target")
        self._receiver.set_scene(scene)

    @between_batches
    def set_filter(self, filter: str) -> None:
        """Use "amf", "mf" or "rf" from the next slot on."""
        self._receiver.set_filter(filter)

    @between_batches
    def retrain(self) -> None:
        """Forget the learned model, and learn again from the next slots."""
        self._receiver.retrain()
        self._published = None

    def save_model(self, path: PathLike) -> None:
        """Write the learned model to a file."""
        if self.model is None:
            raise InputError("there is no model to save: the receiver has not finished training")
        save_model(path, self.model)

    @message_handler
    def _on_retrain(self, message: Any) -> None:
        self.retrain()

    def closing(self) -> None:
        if self._save_path and self.model and self.error is None:
            self.save_model(self._save_path)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        for rows, first_slot, _ in self._counter.runs(len(outputs[0])):
            self._receiver.slot = first_slot
            gain = outputs[1][rows] if self._gain_output else None
            scnr = outputs[-1][rows] if self._scnr_output else None
            out = Profiles(outputs[0][rows], gain, scnr)
            self._receiver.process(inputs[0][rows], inputs[1][rows], out)
            self._tag(out, self.nitems_written(0) + rows.start, len(outputs))
        self._pass_tags_on(len(outputs[0]), len(outputs))
        if self.model is not None and self.model is not self._published:
            if self._save_path and self._published is None:
                self.save_model(self._save_path)
            self._published = self.model
            self.message_port_pub(_MODEL_PORT, _messages.model_to_pmt(self.model))

    def _tag(self, out: Profiles, first: int, ports: int) -> None:
        for row, coupling in out.couplings.items():
            self.add_item_tag(
                0, first + row, _messages.COUPLING, _messages.coupling_to_pmt(coupling)
            )
        flags = [(row, _messages.INVALID) for row in out.invalid_rows]
        if out.trained_row is not None:
            flags.append((out.trained_row, _messages.TRAINED))
        for port in range(ports):
            for row, key in flags:
                self.add_item_tag(port, first + row, key, pmt.PMT_T)

    def _pass_tags_on(self, count: int, ports: int) -> None:
        """A tag from the transmitter arrives on both inputs, and should leave once."""
        tags = self.get_tags_in_window(0, 0, count)
        seen = {(tag.offset, str(tag.key)) for tag in tags}
        others = self.get_tags_in_window(1, 0, count)
        for tag in [*tags, *(tag for tag in others if (tag.offset, str(tag.key)) not in seen)]:
            for port in range(ports):
                self.add_item_tag(port, tag)
