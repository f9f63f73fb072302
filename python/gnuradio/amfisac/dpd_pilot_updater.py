from dataclasses import replace
from typing import Any

from amfisac import Echo, InputError, Scene, Waveform, checks
from amfisac.checks import Array
from amfisac.design.dpd import SlotDesigner
from amfisac.numerics import fast
from amfisac.sensing.tracks.choice import TrackChoice
from gnuradio import gr

from ._block import LARGE_BATCH, Block, between_batches, items, message_handler, slot_port
from ._messages import from_dictionary, model_from_pmt


class dpd_pilot_updater(Block):
    """The best pilot for each slot of symbols, for the scene's first target.

    This is data-payload-dependent (DPD) design. A receiver's "model" message replaces the scene's
    clutter and noise, and keeps its targets. A "tracks" message puts the target at that track's
    delay.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        method: "dual" for the global optimum, or "paper" for the paper's Algorithm 1.
        track: The number of the track to follow. By default the first, and the next once it ends.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene,
        pilot_power: float = 0.1,
        *,
        method: str = "dual",
        track: int | None = None,
    ) -> None:
        port, batch = slot_port(waveform), items(LARGE_BATCH, waveform.n)
        super().__init__([port], [port], batch, batch)
        self._waveform, self._method, self._sums = waveform, method, fast.dual_kernels()
        self._set(scene, pilot_power)
        self.warn_once(*scene.doubts(waveform))
        self._choice = TrackChoice(None if track is None else checks.integer("track", track, 1))
        # The modulator gets the symbols' tags directly.
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.listen("model", self._on_model)
        self.listen("tracks", self._on_track)

    @property
    def target(self) -> Echo:
        """The echo that the pilots are designed for."""
        return self._designer.scene.target

    @between_batches
    def set_scene(self, scene: Scene) -> None:
        """Design for another scene from the next slot on.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        self._set(scene, self._designer.pilot_power)

    @between_batches
    def set_pilot_power(self, pilot_power: float) -> None:
        """Design for another pilot power from the next slot on.

        Args:
            pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        """
        self._set(self._designer.scene, pilot_power)

    def _set(self, scene: Scene, pilot_power: float) -> None:
        self._designer = SlotDesigner(self._waveform, scene, pilot_power, self._method, self._sums)

    @message_handler
    def _on_model(self, message: Any) -> None:
        model = model_from_pmt(message)
        model.check_length(self._waveform.n)
        self.set_scene(model.scene(self._designer.scene.targets))

    @message_handler
    def _on_track(self, message: Any) -> None:
        values, scene = from_dictionary(message), self._designer.scene
        if "track" not in values:
            raise InputError("connect a receiver's tracks, not its detections")
        if self._choice.follows(values["track"], values["slot"]):
            self.set_scene(scene.with_target(replace(scene.target, delay=values["delay_bin"])))

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._designer.pilots(inputs[0], self.nitems_read(0), outputs[0])
