"""The block that runs the core's synchroniser."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pmt

from amfisac.checks import Array
from amfisac.radio.antennas import each_slots
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.radio.pairing.troubles import Trouble
from amfisac.radio.status import Paired, Status
from amfisac.radio.sync.frames import BATCH_SAMPLES
from gnuradio import blocks

from . import _messages
from ._block import END_PAUSE_SECONDS, LARGE_BATCH, POLL_SECONDS, QueueingBlock, items, slot_port
from ._link_ports import LinkPorts
from ._status import StatusPort

# With nothing to put out for so long, a live reference holds nothing up; and then the user is told.
_PATIENCE_SECONDS, _SILENCE_SECONDS = 1.0, 2.0
_MOST_LOGGED_LOSSES = 10
# A few frames cost nearly as much as many, here and in every block after this one. Taken as they
# come, they would hold the interpreter all the time and starve a transmitter beside it.
_GATHER_SECONDS, _GATHERED_SAMPLES = 0.03, 2**16


def slots_by_antenna(paired: Paired) -> list[Array]:
    """y for each antenna's port."""
    return each_slots(paired.y.swapaxes(0, -2))


class _synchroniser(QueueingBlock):
    """Pairs, tags, and tells the user when nothing comes out.

    The inputs are antenna 0's samples and any x, and the outputs its y, any x and any bytes.
    Further antennas follow on both sides.

    Args:
        make: Gives a new synchroniser for each run.
        further_status: Gives more entries for the status messages.

    Attributes:
        sample_inputs, y_outputs: Each antenna's ports.
    """

    def __init__(
        self,
        make: Callable[[], Synchroniser],
        further_status: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        self._make, self.core, self._further_status = make, make(), further_status
        waveform = self.core.frame.waveform
        self.ports = 1 if self.core.reference == "none" else 2
        slots, batch = [slot_port(waveform)] * self.ports, items(LARGE_BATCH, waveform.n)
        decodes = self.core.regenerator is not None
        inputs = [np.complex64, *slots[1:] * (not decodes)]
        # A whole batch of the core goes out in one call, since each waits for the interpreter.
        writes = items(BATCH_SAMPLES, waveform.n)
        outputs = slots + [np.uint8] * decodes
        further = self.core.antennas - 1
        self._takes_reference = len(inputs) > 1
        self.sample_inputs = [0, *range(len(inputs), len(inputs) + further)]
        self.y_outputs = [0, *range(len(outputs), len(outputs) + further)]
        super().__init__(
            inputs + inputs[:1] * further, outputs + outputs[:1] * further, batch, writes
        )
        self._link = LinkPorts(self) if decodes else None
        self._port = StatusPort(self)
        self._idle, self._logged_losses = False, 0
        self._last_input = self._last_output = self._last_progress = 0.0
        self._trouble: Trouble | None = None
        self._next_slot: int | None = None
        self._buffers: list[Any] = []

    def new_buffer(self, samples: int = 2 * BATCH_SAMPLES, n: int = 1) -> Any:
        """A copy to put before an input, which gives that a buffer of its own, in items of n.

        A block asks for one number of items on all inputs, and samples need far more than slots.
        """
        copy = blocks.copy(8 * n)
        copy.set_min_output_buffer(0, items(samples, n))
        self._buffers.append(copy)
        return copy

    @property
    def status(self) -> Status:
        """The core's, and why nothing comes out if that has lasted."""
        status = dataclasses.replace(self.core.status)
        if self.core.shedder:
            status.warning = status.warning or self.core.shedder.warning
        if self._trouble:
            status.warning = f"no lock. {self._trouble.explain(status.level_db)}"
            status.locked = False
        return status

    def opening(self) -> None:
        self._last_input = self._last_output = time.monotonic()
        self._trouble = None

    def closing(self) -> None:
        # GNU Radio notes a buffer's size as its maximum, and ignores the minimum while one is set.
        for copy in self._buffers:
            copy.set_max_output_buffer(0, -1)

    def restarting(self) -> None:
        super().restarting()
        self.core, self._next_slot, self._logged_losses = self._make(), None, 0

    def wanted(self, noutput_items: int, ninputs: int) -> list[int]:
        # A forecast cannot ask for one input or the other. So an idle block names the input that
        # it cannot go on without, and once the scheduler has given up on that and is about to
        # sleep, lets whatever wakes it through. It also wakes by itself four times a second.
        if not self._idle:
            return [0] * ninputs
        self._idle = noutput_items > 1
        awaited = [1] if self.core.waits_for_reference else self.sample_inputs
        return [int(port in awaited) for port in range(ninputs)]

    def take(self, inputs: list[Array]) -> None:
        core, now = self.core, time.monotonic()
        waiting = min(len(inputs[port]) for port in self.sample_inputs)
        if 0 < waiting < _GATHERED_SAMPLES and now < self._last_input + _GATHER_SECONDS:
            time.sleep(self._last_input + _GATHER_SECONDS - now)
            self._idle = False
            return
        offered = self.paced(waiting)
        skipped = core.status.skipped_slots
        if core.shedder:
            core.shedder.waiting = waiting
        used = core.feed_streams([inputs[port][:offered] for port in self.sample_inputs])
        for port in self.sample_inputs:
            self.consume(port, used)
        progress = bool(used)
        if self._takes_reference:
            self.consume(1, used := self._feed_reference(inputs[1]))
            progress |= bool(used)
        while paired := core.pull():
            self._put(paired)
            progress = True
        if core.status.skipped_slots > skipped:
            progress, self._last_output = True, now
            self.warn_once("the host lags behind the radio, so whole maps are skipped")
        if offered:
            if self._trouble is Trouble.NO_SAMPLES:
                self._last_output = now
            self._last_input = now
        if progress:
            self._last_progress = now
        self._idle = not progress
        if self._idle and core.holds_slots:
            self._idle = False
            if now - self._last_progress < END_PAUSE_SECONDS:
                time.sleep(POLL_SECONDS)
            elif paired := core.flush():
                self._put(paired)
        elif self._idle and (len(inputs[1]) if core.waits_for_reference else waiting):
            time.sleep(POLL_SECONDS)  # The scheduler will not sleep while that input is there.
        self._watch(now)

    def _feed_reference(self, slots: Array) -> int:
        start, used = self.nitems_read(1), 0
        tags = self.get_tags_in_window(1, 0, len(slots), _messages.REFERENCE)
        numbers = {tag.offset - start: pmt.to_python(tag.value) for tag in tags}
        edges = sorted({0, *numbers})
        for first, end in zip(edges, [*edges[1:], len(slots)], strict=True):
            used += self.core.feed_reference(slots[first:end], numbers.get(first))
            if used < end:
                break
        return used

    def _put(self, paired: Paired) -> None:
        tags = {}
        if paired.first_slot != self._next_slot:
            tags[_messages.SLOT] = pmt.from_uint64(paired.first_slot)
        if paired.gap:
            tags[_messages.GAP] = pmt.from_uint64(paired.gap)
        self._next_slot, self._last_output = paired.first_slot + len(paired.y), time.monotonic()
        for port, y in zip(self.y_outputs, slots_by_antenna(paired), strict=True):
            self.emit(port, y, tags)
        if self.ports == 2:
            self.emit(1, paired.x, tags)
        if self._link and (regenerator := self.core.regenerator):
            deliveries, regenerator.deliveries = regenerator.deliveries, []
            self.emit(2, self._link.publish(deliveries, regenerator.demodulator.quality))

    def _watch(self, now: float) -> None:
        core, silent, before = self.core, now - self._last_output, self._trouble
        if silent > _PATIENCE_SECONDS:
            core.give_up()
        self._trouble = None
        if now - self._last_input > _SILENCE_SECONDS:
            self._trouble = Trouble.NO_SAMPLES
        elif silent > _SILENCE_SECONDS and (core.waits_for_reference or not core.status.locked):
            self._trouble = core.trouble
        status = self.status
        if self._logged_losses < min(status.lock_losses, _MOST_LOGGED_LOSSES):
            self._logged_losses = status.lock_losses
            self.log_warning(f"lost lock ({status.lock_losses} so far)")
        if before and not self._trouble:
            self.log_info("locked" if status.locked else "samples arrive")
            self._port.forget_warnings()
        state = status.locked, status.lock_losses, self._trouble or status.warning
        if self._port.is_due(state):
            further = dict(self._further_status())
            warnings = filter(None, [status.warning, further.pop("warning", None)])
            values = vars(status) | further | {"warning": "; ".join(warnings) or None}
            self._port.publish(values)
            self._port.warn(self._trouble or status.warning, status.warning)
