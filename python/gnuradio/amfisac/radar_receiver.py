from collections.abc import Sequence

from numpy.typing import ArrayLike

from amfisac import (
    AntennaArray,
    ClutterSettings,
    DetectorSettings,
    Frame,
    InputError,
    MapSettings,
    SensingChain,
    TrackerSettings,
    checks,
)
from amfisac.link.demodulation import LinkQuality
from amfisac.link.packets import DEFAULT_PACKET_SLOTS
from amfisac.link.regeneration import Regenerator
from amfisac.radio.pairing.shedding import Shedder
from amfisac.radio.pairing.synchroniser import DEFAULT_MAX_DELAY, Synchroniser
from amfisac.radio.status import Status
from amfisac.sensing.chain import SensingStatus
from amfisac.settings import documents
from amfisac.signal.pilots import DEFAULT_PILOT_POWER
from gnuradio import blocks

from ._pairing_block import _synchroniser
from .chain_hierarchy import ChainHierarchy


@documents(ClutterSettings, MapSettings, DetectorSettings, TrackerSettings)
class radar_receiver(ChainHierarchy):
    """From a radio's samples and the sent slots x to detections and tracks.

    It is the synchroniser, the canceller, and the sensing chain with static clutter.
    The message outputs are "detections", "tracks", "status", and "maps" for `radar_console`.
    With an `array`, the first input is antenna 0, and the further antennas come last.

    Args:
        frame: The prefix and the slots between preambles, as both ends have them.
        sample_rate: Complex samples a second, in Hz. It gives ranges in metres.
        carrier: The centre frequency in Hz. It gives speeds in m/s.
        reference: x is "live" from a running transmitter, or "stored" in a file or a seed. With
            "decoded" there is no x: each packet is decoded and modulated again. The data then
            come on a last, optional output of bytes, and on "pdus" with their "quality".
        shared_clock: Whether one oscillator serves the transmitter and the receiver. Timing and
            phase are then held still once locked. Otherwise both clocks are followed.
        cancel: Take out what the radio did to its leakage.
        slots: Slots in a map. By default 64, or a frame's where 64 would not fit one.
        max_delay: The longest delay of the received stream behind the reference, in samples.
        map_output: Add an output with each map's gate: `layout.cells` complex values.
        code: For "decoded": the mapper's, "1/2", "2/3" or "3/4".
        packet_slots: Likewise the mapper's. It must divide the frame's slots.
        pilot: Likewise the modulator's: a name, or n complex samples in time.
        pilot_power: Likewise the modulator's, linear.
        real_time: The samples come from a radio, which does not wait. While the host lags behind
            it, whole maps are skipped, and `status` gives the share that is processed. Leave it
            off for files and simulations.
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
        acceleration: float = TrackerSettings.acceleration,
        confirm_hits: int = TrackerSettings.confirm_hits,
        confirm_maps: int = TrackerSettings.confirm_maps,
        coast: float = TrackerSettings.coast,
        limb_speed: float = TrackerSettings.limb_speed,
        code: str | None = None,
        packet_slots: int = DEFAULT_PACKET_SLOTS,
        pilot: str | ArrayLike = "zadoff-chu",
        pilot_power: float = DEFAULT_PILOT_POWER,
        real_time: bool = False,
        in_place: bool = DetectorSettings.in_place,
        range_offset: float = MapSettings.range_offset,
        array: AntennaArray | None = None,
        receiver_position: Sequence[float] | None = None,
        transmitter_position: Sequence[float] | None = None,
        filter: str = ClutterSettings.filter,
    ) -> None:
        checks.instance("frame", frame, Frame)
        decodes = checks.choice("reference", reference, ("live", "stored", "decoded")) == "decoded"
        if code is not None and not decodes:
            raise InputError(f"code is for reference='decoded', not {reference!r}")
        checks.positive("sample_rate", sample_rate)
        checks.positive("carrier", carrier)
        if slots is None:
            slots = frame.map_slots(MapSettings.slots)
        chain = SensingChain.from_options(frame.waveform, locals() | {"clutter": "static"})

        def make_synchroniser() -> Synchroniser:
            regenerator = None
            if decodes:
                regenerator = Regenerator(frame.waveform, pilot, pilot_power, packet_slots, code)
            return Synchroniser(
                frame,
                reference,
                max_delay,
                shared_clock=shared_clock,
                cancel=cancel,
                regenerator=regenerator,
                shedder=Shedder(chain.layout, sample_rate) if real_time else None,
                spectra=True,
                antennas=chain.antennas,
            )

        pairing = _synchroniser(make_synchroniser, lambda: vars(chain.status))
        inputs = [1] if decodes else [1, frame.waveform.n]
        inputs += [1] * (chain.antennas - 1)
        super().__init__(
            "radar_receiver", inputs, chain, map_output, gives_bytes=decodes, are_spectra=True
        )
        self._sensing.log_info(str(chain.layout))
        self._pairing, shedder = pairing, pairing.core.shedder
        for antenna, port in enumerate(pairing.sample_inputs):
            buffer = pairing.new_buffer(shedder.buffer_samples) if shedder else pairing.new_buffer()
            self.connect((self, port), buffer, (pairing, port))
            y_input = antenna + 1 if antenna else 0
            self.connect((pairing, pairing.y_outputs[antenna]), (self._sensing, y_input))
        self.connect((pairing, 1), (self._sensing, 1))
        self.pass_messages_out(pairing, "status")
        if decodes:
            # The bytes need a reader even where the user gives them none.
            self._discard = blocks.null_sink(1)
            self.connect((pairing, 2), self._discard)
            self.connect((pairing, 2), (self, int(bool(map_output))))
            self.pass_messages_out(pairing, "pdus", "quality")
        elif shedder:
            # The sent slots queue as long as the samples do, and must not hold up their sender.
            sent = pairing.new_buffer(shedder.buffer_samples, frame.waveform.n)
            self.connect((self, 1), sent, (pairing, 1))
        else:
            self.connect((self, 1), (pairing, 1))

    @property
    def quality(self) -> LinkQuality | None:
        """The link's totals, where the reference is decoded."""
        regenerator = self._pairing.core.regenerator
        return regenerator.demodulator.quality if regenerator else None

    @property
    def status(self) -> Status:
        """Lock, offsets, losses, the depth of cancellation, and what is wrong."""
        return self._pairing.status

    @property
    def sensing_status(self) -> SensingStatus:
        """The counts of maps and detections. A "status" message has these entries too."""
        return self._chain.status
