from amfisac import (
    ClutterSettings,
    DetectorSettings,
    Frame,
    MapLayout,
    MapSettings,
    SensingChain,
    checks,
)
from amfisac.radio.synchronisation import DEFAULT_MAX_DELAY, Status, Synchroniser
from amfisac.sensing.chain import SensingStatus

from ._block import Hierarchy
from ._chain_block import _sensing_receiver
from ._pairing_block import _synchroniser, sample_buffer


class radar_receiver(Hierarchy):
    """From a radio's samples and the sent slots x to detections.

    It is the synchroniser, the canceller, and the sensing chain with static clutter. `MapSettings`
    and `DetectorSettings` describe the arguments of their names. The message outputs are
    "detections", "status", and "maps" for `range_doppler_view`.

    Args:
        sample_rate, carrier: In Hz.
        reference: x is "live" from a running transmitter, or "stored" in a file or a seed.
        shared_clock: Whether one oscillator serves the transmitter and the receiver. Timing and
            phase are then held still once locked. Otherwise both clocks are followed.
        cancel: Take out what the radio did to its leakage.
        slots: Slots in a map. By default 64, or a frame's where 64 would not fit one.
        max_delay: The longest delay of the received stream behind the reference, in samples.
        map_output: Add an output with each map's gate: `layout.cells` complex values.
    """

    def __init__(
        self,
        frame: Frame,
        sample_rate: float,
        carrier: float,
        *,
        reference: str = "live",
        shared_clock: bool = True,
        cancel: bool = True,
        slots: int | None = None,
        max_range: float | None = None,
        max_speed: float | None = None,
        speed_resolution: float | None = None,
        overlap: float = MapSettings.overlap,
        window: str = MapSettings.window,
        geometry: str = MapSettings.geometry,
        derotate: bool = ClutterSettings.derotate,
        pfa: float = DetectorSettings.pfa,
        history: int = DetectorSettings.history,
        min_doppler: float = DetectorSettings.min_doppler,
        max_detections: int | None = None,
        max_delay: int = DEFAULT_MAX_DELAY,
        map_output: bool = False,
    ) -> None:
        checks.instance("frame", frame, Frame)
        checks.choice("reference", reference, ("live", "stored"))
        checks.positive("sample_rate", sample_rate)
        checks.positive("carrier", carrier)
        if slots is None:
            slots = frame.map_slots(MapSettings.slots)
        arguments = locals() | {"clutter": "static"}
        self._chain = chain = SensingChain(
            frame.waveform,
            ClutterSettings.pick(arguments),
            MapSettings.pick(arguments),
            DetectorSettings.pick(arguments),
        )
        self._sensing = sensing = _sensing_receiver(chain, None, None, bool(map_output))
        self._pairing = pairing = _synchroniser(
            lambda: Synchroniser(
                frame, reference, max_delay, shared_clock=shared_clock, cancel=cancel
            ),
            lambda: vars(chain.status),
        )
        sensing.log_info(str(chain.layout))
        outputs = [chain.layout.cells] if map_output else []
        super().__init__("radar_receiver", [1, frame.waveform.n], outputs)
        self._samples = sample_buffer()
        self.connect(self, self._samples, pairing, sensing)
        self.connect((self, 1), (pairing, 1), (sensing, 1))
        if map_output:
            self.connect(sensing, self)
        self.message_port_register_hier_in("retrain")
        self.msg_connect(self, "retrain", sensing, "retrain")
        for block, name in ((sensing, "detections"), (sensing, "maps"), (pairing, "status")):
            self.message_port_register_hier_out(name)
            self.msg_connect(block, name, self, name)

    @property
    def layout(self) -> MapLayout:
        """The length, the pre-summing and the gate that were chosen. Print it to read them."""
        return self._chain.layout

    @property
    def status(self) -> Status:
        """Lock, offsets, losses, the depth of cancellation, and what is wrong."""
        return self._pairing.status

    @property
    def sensing_status(self) -> SensingStatus:
        """The counts of maps and detections. A "status" message has these entries too."""
        return self._chain.status

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability."""
        self._sensing.set_pfa(pfa)

    def retrain(self) -> None:
        """Make the detector forget its clutter map. Nothing else needs it."""
        self._sensing.retrain()
