from amfisac import ClutterModel, Frame, Scene, Waveform
from amfisac.files.access import PathLike

from ._block import Hierarchy, slot_port
from .amf_receiver import amf_receiver
from .detector import detector
from .range_doppler import range_doppler


class sensing_receiver(Hierarchy):
    """From y and x to detections: `amf_receiver`, `range_doppler` and `detector` in one.

    The arguments and the message ports are those of the three blocks, which are its attributes
    `receiver`, `integrator` and `detector`. `map_output` adds an output with the maps.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene | None = None,
        clutter: str = "learned",
        rank: int = 1,
        training_slots: int = 256,
        *,
        memory: int = 0,
        model: ClutterModel | PathLike | None = None,
        save_path: PathLike | None = None,
        derotate: bool = True,
        slots: int = 64,
        window: str = "hann",
        pfa: float = 1e-6,
        history: int = 32,
        min_doppler: float = 0.0,
        sample_rate: float | None = None,
        carrier: float | None = None,
        geometry: str = "monostatic",
        frame: Frame | None = None,
        cp: int = 0,
        map_output: bool = False,
    ) -> None:
        _, n = slot_port(waveform)
        receiver = amf_receiver(
            waveform,
            scene,
            "amf",
            clutter,
            rank,
            training_slots,
            memory=memory,
            model=model,
            save_path=save_path,
            derotate=derotate,
        )
        integrator = range_doppler(
            waveform,
            slots,
            window,
            sample_rate=sample_rate,
            carrier=carrier,
            geometry=geometry,
            frame=frame,
            cp=cp,
        )
        finder = detector(waveform, slots, pfa, history=history, min_doppler=min_doppler)
        super().__init__("sensing_receiver", [n, n], [n * int(slots)] if map_output else [])
        self.receiver, self.integrator, self.detector = receiver, integrator, finder
        for port in (0, 1):
            self.connect((self, port), (receiver, port))
        self.connect(receiver, integrator, finder)
        if map_output:
            self.connect(integrator, self)
        self.message_port_register_hier_in("retrain")
        self.msg_connect(self, "retrain", receiver, "retrain")
        for block, name in ((finder, "detections"), (receiver, "model")):
            self.message_port_register_hier_out(name)
            self.msg_connect(block, name, self, name)

    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on."""
        self.receiver.set_scene(scene)

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability."""
        self.detector.set_pfa(pfa)
