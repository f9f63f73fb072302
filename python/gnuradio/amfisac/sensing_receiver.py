from amfisac import (
    AntennaArray,
    ClutterModel,
    ClutterSettings,
    DetectorSettings,
    Frame,
    MapSettings,
    Scene,
    SensingChain,
    TrackerSettings,
    Waveform,
)
from amfisac.files.access import PathLike
from amfisac.sensing.chain import SensingStatus
from amfisac.sensing.order_check import OrderCheck
from amfisac.settings import documents

from .chain_hierarchy import ChainHierarchy


@documents(ClutterSettings, MapSettings, DetectorSettings, TrackerSettings)
class sensing_receiver(ChainHierarchy):
    """From y and x to tracks: the clutter filter, range-Doppler maps, detector and tracker.

    With an array, y of the further antennas comes after those two. The message input "retrain"
    starts afresh, and "calibrate" does what that method does. The message outputs are
    "detections", "tracks", "model", "status", and "maps" for `radar_console`.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: For the clutter kinds "known" and "paths". A `World` also gives the sample rate,
            the carrier, the slot rate, the geometry and the array, with any kind.
        model: A saved model's path, or a ClutterModel, in place of training.
        save_path: Where to save the model after training, and when the flowgraph stops.
        map_output: Add an output with each map's gate: `layout.cells` complex values.

    Attributes:
        receiver, integrator, detector: The block inside, which has the setters and the figures
            of `amf_receiver`, `range_doppler` and `detector`.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene | None = None,
        clutter: str = ClutterSettings.clutter,
        rank: int = ClutterSettings.rank,
        training_slots: int = ClutterSettings.training_slots,
        *,
        memory: int = ClutterSettings.memory,
        model: ClutterModel | PathLike | None = None,
        save_path: PathLike | None = None,
        derotate: bool = ClutterSettings.derotate,
        slots: int | None = MapSettings.slots,
        window: str = MapSettings.window,
        pfa: float = DetectorSettings.pfa,
        history: int = DetectorSettings.history,
        min_doppler: float = DetectorSettings.min_doppler,
        sample_rate: float | None = None,
        carrier: float | None = None,
        geometry: str = MapSettings.geometry,
        frame: Frame | None = None,
        cp: int = MapSettings.cp,
        map_output: bool = False,
        max_range: float | None = None,
        max_speed: float | None = None,
        speed_resolution: float | None = None,
        slot_rate: float | None = None,
        overlap: float = MapSettings.overlap,
        max_detections: int | None = None,
        acceleration: float = TrackerSettings.acceleration,
        confirm_hits: int = TrackerSettings.confirm_hits,
        confirm_maps: int = TrackerSettings.confirm_maps,
        coast: float = TrackerSettings.coast,
        limb_speed: float = TrackerSettings.limb_speed,
        in_place: bool = DetectorSettings.in_place,
        range_offset: float = MapSettings.range_offset,
        array: AntennaArray | None = None,
        receiver_position: tuple[float, float] | None = None,
        transmitter_position: tuple[float, float] | None = None,
        filter: str = ClutterSettings.filter,
    ) -> None:
        arguments = locals() | ({"slots": MapSettings.slots} if slots is None else {})
        chain = SensingChain.from_options(waveform, arguments, scene)
        inputs = [waveform.n] * (1 + chain.antennas)
        super().__init__("sensing_receiver", inputs, chain, map_output, model, save_path)
        self.receiver = self.integrator = self.detector = block = self._sensing
        block.order_check = OrderCheck(waveform)
        if max_range or max_speed or speed_resolution:
            block.log_info(str(chain.layout))
        for port in range(len(inputs)):
            self.connect((self, port), (block, port))
        self.pass_messages_out(block, "model", "status")

    @property
    def status(self) -> SensingStatus:
        """What it is doing, and its counts so far."""
        return self._chain.status

    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        self.receiver.set_scene(scene)
