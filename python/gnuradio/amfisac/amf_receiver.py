import numpy as np
import pmt

from amfisac import ClutterModel, ClutterSettings, InputError, Scene, Waveform, checks
from amfisac.checks import Array
from amfisac.files.access import PathLike
from amfisac.sensing.clutter.receiver import Profiles, slot_filter
from amfisac.sensing.order_check import OrderCheck
from amfisac.settings import documents
from gnuradio import gr

from . import _messages
from ._block import LARGE_BATCH, items, slot_port
from .clutter_controls import ClutterControls


@documents(ClutterSettings)
class amf_receiver(ClutterControls):
    """Inputs y and x; puts out the range profile t_k of every slot.

    The message input "retrain" starts training anew, and the message output "model" carries what
    was learned.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: For the clutter kinds "known" and "paths", and for the SCNR output.
        filter: "amf" for the adaptive matched filter, "mf" for the matched one, or "rf" for the
            reciprocal.
        clutter: "known" or "paths" from the scene, or "learned".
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
        rank: int = ClutterSettings.rank,
        training_slots: int = ClutterSettings.training_slots,
        *,
        memory: int = ClutterSettings.memory,
        model: ClutterModel | PathLike | None = None,
        save_path: PathLike | None = None,
        derotate: bool = False,
        gain_output: bool = False,
        scnr_output: bool = False,
    ) -> None:
        # A large batch for each of two cores.
        port, batch = slot_port(waveform), items(2 * LARGE_BATCH, waveform.n)
        self._gain_output, self._scnr_output = bool(gain_output), bool(scnr_output)
        outputs = [port] + [port] * self._gain_output + [np.float32] * self._scnr_output
        super().__init__([port, port], outputs, batch, batch)
        self._check_target(scene)
        self._filter = slot_filter(waveform, ClutterSettings.pick(locals()), scene, filter)
        self._control(self._filter, waveform, model, save_path)
        self._counter = _messages.SlotCounter(self)
        self._order = OrderCheck(waveform)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        self._check_target(scene)
        super().set_scene(scene)

    def opening(self) -> None:
        self._filter.repeat_notice()

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self.warn_once(self._order.warning(*inputs))
        for rows, first_slot, _ in self._counter.runs(len(outputs[0])):
            self._filter.slot = first_slot
            gain = outputs[1][rows] if self._gain_output else None
            scnr = outputs[-1][rows] if self._scnr_output else None
            out = Profiles(outputs[0][rows], gain, scnr)
            self._filter.process(inputs[0][rows], inputs[1][rows], out)
            self._tag(out, self.nitems_written(0) + rows.start, len(outputs))
        self._pass_tags_on(len(outputs[0]), len(outputs))
        self._publish_model()

    def _check_target(self, scene: Scene | None) -> None:
        if self._scnr_output and not (scene and checks.instance("scene", scene, Scene).targets):
            raise InputError("scnr_output needs a scene with a target")

    def _tag(self, out: Profiles, first: int, ports: int) -> None:
        for row, notice in out.notices.items():
            for key, value in _messages.notice_to_tags(notice).items():
                self.add_item_tag(0, first + row, key, value)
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
