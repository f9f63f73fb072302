import time
from collections.abc import Sequence
from functools import partial

import numpy as np
import pmt

from amfisac import (
    AntennaArray,
    ClutterSettings,
    DetectorSettings,
    MapSettings,
    TrackerSettings,
    checks,
)
from amfisac.checks import Array
from amfisac.radio.buffers import SampleWindow
from amfisac.radio.pairing.mixups import mixup
from amfisac.radio.pairing.streams import StreamPairer
from amfisac.radio.status import Status
from amfisac.radio.timing import SlotGrid
from amfisac.sensing.chain import SensingChain, SensingStatus
from amfisac.sensing.passive import passive_chain
from amfisac.settings import documents

from . import _messages
from ._block import END_PAUSE_SECONDS, LARGE_BATCH, POLL_SECONDS, QueueingBlock, items
from ._pairing_block import slots_by_antenna
from ._status import StatusPort
from .chain_hierarchy import ChainHierarchy

_DEFAULT_MAX_LAG, _MOST_LAG = 2**15, 2**22
# Beside the lags that are searched, a stream holds this much: the longest stretch, and a batch.
_HELD_SAMPLES = 2**20
_NO_MATCH = (
    "no lock: the two inputs do not correlate. Check that they are of one transmission, of the "
    "right type, and within max_lag samples of each other"
)
_LOST = "lost lock: the inputs no longer correlate, and it is searching"
_TOO_SHORT = "the streams ended before the first map was whole: raise speed_resolution"


@documents(ClutterSettings, MapSettings, DetectorSettings, TrackerSettings)
class passive_receiver(ChainHierarchy):
    """From two sample streams of any waveform to detections and tracks.

    The inputs are what was received, and the reference: what was sent, or a passive radar's
    antenna on the transmitter. It finds their lag and carrier offset, cancels the clutter, and
    runs the sensing chain with static clutter. The message outputs are "detections", "tracks",
    "status", and "maps" for `radar_console`. With an `array`, the first input is antenna 0, and
    the further antennas come after the reference.

    Args:
        sample_rate: Complex samples a second, in Hz. It gives ranges in metres.
        carrier: The centre frequency in Hz. It gives speeds in m/s.
        shared_clock: Whether one oscillator serves both streams, as in a two-channel receiver.
            Otherwise timing and carrier are followed.
        cancel: Take the clutter out on the samples. Without that it leaves a floor under all else.
        max_lag: How far apart the streams may start, in samples.
        map_output: Add an output with each map's gate: `layout.cells` complex values.
    """

    def __init__(
        self,
        sample_rate: float,
        carrier: float,
        *,
        shared_clock: bool = True,
        cancel: bool = True,
        max_range: float | None = None,
        max_speed: float | None = None,
        speed_resolution: float | None = None,
        slots: int = MapSettings.slots,
        overlap: float = MapSettings.overlap,
        window: str = MapSettings.window,
        geometry: str = "bistatic",
        derotate: bool = ClutterSettings.derotate,
        pfa: float = DetectorSettings.pfa,
        history: int = DetectorSettings.history,
        min_doppler: float = DetectorSettings.min_doppler,
        max_detections: int | None = None,
        max_lag: int = _DEFAULT_MAX_LAG,
        map_output: bool = False,
        acceleration: float = TrackerSettings.acceleration,
        confirm_hits: int = TrackerSettings.confirm_hits,
        confirm_maps: int = TrackerSettings.confirm_maps,
        coast: float = TrackerSettings.coast,
        limb_speed: float = TrackerSettings.limb_speed,
        in_place: bool = DetectorSettings.in_place,
        range_offset: float = MapSettings.range_offset,
        array: AntennaArray | None = None,
        receiver_position: Sequence[float] | None = None,
        transmitter_position: Sequence[float] | None = None,
        filter: str = ClutterSettings.filter,
    ) -> None:
        checks.positive("carrier", carrier)
        chain = passive_chain(locals())
        max_lag = checks.integer("max_lag", max_lag, 1, _MOST_LAG)
        self._pairing = pairing = _passive_receiver(
            chain, bool(shared_clock), bool(cancel), max_lag
        )
        inputs = [1] * (chain.antennas + 1)
        super().__init__("passive_receiver", inputs, chain, map_output, are_spectra=True)
        self._sensing.log_info(str(chain.layout))
        for port in range(len(inputs)):
            self.connect((self, port), (pairing, port), (self._sensing, port))
        self.pass_messages_out(pairing, "status")

    @property
    def status(self) -> Status:
        """Lock, lag, offsets, losses and the depth of cancellation."""
        return self._pairing.core.status

    @property
    def sensing_status(self) -> SensingStatus:
        """The counts of maps and detections. A "status" message has these entries too."""
        return self._chain.status


class _passive_receiver(QueueingBlock):
    def __init__(self, chain: SensingChain, shared_clock: bool, cancel: bool, reach: int) -> None:
        n, self._chain, self._reach = chain.layout.n, chain, reach
        grid = SlotGrid(n, chain.layout.axes.slot_samples - n)
        self._make_pairer = partial(
            StreamPairer,
            grid=grid,
            shared_clock=shared_clock,
            cancel=cancel,
            spectra=True,
            reach=reach,
        )
        batch = LARGE_BATCH // 4
        ports = chain.antennas + 1
        self._antenna_ports = [0, *range(2, ports)]
        super().__init__(
            [np.complex64] * ports, [(np.complex64, n)] * ports, batch, items(batch, n)
        )
        self._port, self._known_shortfalls = StatusPort(self), len(chain.shortfalls)
        self.restarting()

    def restarting(self) -> None:
        super().restarting()
        capacity = _HELD_SAMPLES + 4 * self._reach
        self._windows = [SampleWindow(capacity, self._chain.antennas), SampleWindow(capacity)]
        self.core = self._make_pairer(self._windows[1], self._windows[0])
        self._last_input: float | None = None
        self._next_slot: int | None = None

    def wanted(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(self._last_input is None)] * ninputs

    def take(self, inputs: list[Array]) -> None:
        for window, first in zip(self._windows, self.core.needed, strict=True):
            # Where two clocks have drifted further apart than it holds, the oldest must go.
            window.drop_before(max(first, window.end - _HELD_SAMPLES // 2 - 4 * self._reach))
        has_ended = False
        if count := self.paced(min(*map(len, inputs), _HELD_SAMPLES // 2)):
            received, sent = self._windows
            received.append_streams([inputs[port][:count] for port in self._antenna_ports])
            sent.append(inputs[1][:count])
            self.consume_each(count)
            self._last_input = time.monotonic()
        elif time.monotonic() - (self._last_input or 0) < END_PAUSE_SECONDS:
            time.sleep(POLL_SECONDS)
        else:
            has_ended, self._last_input = True, None
        while paired := self.core.pull(has_ended):
            if self._next_slot is None:
                self._check_order(paired.first_slot, len(paired.y))
            jumps = paired.first_slot != self._next_slot
            tags = {_messages.SLOT: pmt.from_uint64(paired.first_slot)} if jumps else {}
            self._next_slot = paired.first_slot + len(paired.y)
            for port, y in zip(self._antenna_ports, slots_by_antenna(paired), strict=True):
                self.emit(port, y, tags)
            self.emit(1, paired.x, tags)
        self._report(has_ended)

    def _check_order(self, first_slot: int, slots: int) -> None:
        hop, lag = self._chain.layout.axes.slot_samples, round(self.core.status.delay)
        heard = self._windows[0].antenna(self.core.antenna)
        received = heard.read(first_slot * hop + lag, slots * hop)
        sent = self._windows[1].read(first_slot * hop, slots * hop)
        self.warn_once(mixup(sent, received, ("the reference", "the received stream")))

    def _report(self, has_ended: bool) -> None:
        status = self.core.status
        searched = self.core.slot * self._chain.layout.axes.slot_samples
        is_hopeless = self._next_slot is None and (has_ended or searched > 4 * self._reach)
        warning = _NO_MATCH if is_hopeless else status.warning
        if self._next_slot is not None and not status.locked:
            warning = _LOST
        elif has_ended and 0 < (self._next_slot or 0) < self._chain.layout.slots:
            warning = _TOO_SHORT
        self.warn_once(*self._chain.shortfalls[self._known_shortfalls :])
        if self._port.is_due((status.locked, warning)):
            sensing = vars(self._chain.status)
            self._port.publish(vars(status) | sensing | {"warning": warning or sensing["warning"]})
            self._port.warn(warning, warning)
