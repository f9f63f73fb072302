"""What every block shares: large batches, no hang on an error, and safe setters."""

import functools
import logging
import re
import threading
import time
import traceback
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import pmt

from amfisac import InputError, Waveform, checks
from amfisac.checks import Array
from gnuradio import gr

from ._connecting import keep_alive, tame_throttle
from ._running import report_failure

# Samples for one work() call. A call costs some 70 µs, so busy blocks ask for large batches.
# Blocks that a Throttle may follow write small ones, or a slider would wait behind seconds of
# samples. A reader that asks for more still gets its large buffer.
LARGE_BATCH, SMALL_BATCH = 524_288, 8192
# A batch is cut down so that it takes about this long, whatever a slot costs: a flowgraph stops
# and a setter acts only between batches. Batches start small, and grow by this factor.
_BATCH_SECONDS, _BATCH_GROWTH = 0.1, 8
# A Python block is not told that its input has ended, so a pause this long stands for that.
END_PAUSE_SECONDS, POLL_SECONDS = 0.5, 0.001
_LONG_WAIT = 2.0
_DONE = -1
_running: "weakref.WeakValueDictionary[str, Block]" = weakref.WeakValueDictionary()
_Method = TypeVar("_Method", bound=Callable[..., Any])


def slot_port(waveform: Waveform) -> tuple[type, int]:
    """The item type of a stream of slots."""
    return np.complex64, checks.instance("waveform", waveform, Waveform).n


def items(samples: int, item_samples: int) -> int:
    """How many items make a batch of this many samples."""
    return max(1, samples // item_samples)


def between_batches(setter: _Method) -> _Method:
    """Make a method wait until no batch is being worked on, whichever thread calls it."""

    @functools.wraps(setter)
    def locked(block: "Block", *args: Any, **options: Any) -> Any:
        with block.busy:
            return setter(block, *args, **options)

    return cast(_Method, locked)


def message_handler(handler: _Method) -> _Method:
    """Log and count a message that cannot be used. An exception would hang the flowgraph."""

    @functools.wraps(handler)
    def guarded(block: "Block", message: Any) -> None:
        try:
            with block.busy:
                handler(block, message)
        except (ValueError, TypeError, KeyError) as error:
            block.rejected_messages += 1
            block.log_error(f"message ignored: {error}")
        except Exception as error:
            block.fail(error)

    return cast(_Method, guarded)


class Hierarchy(gr.hier_block2):
    """A hierarchical block that its flowgraph keeps alive."""

    def __init__(
        self, name: str, inputs: Sequence[int], outputs: Sequence[int], gives_bytes: bool = False
    ) -> None:
        """`inputs` and `outputs` give the complex samples in an item of each port.

        With `gives_bytes` there is a last output of bytes.
        """
        sizes = [8 * size for size in inputs], [8 * size for size in outputs] + [1] * gives_bytes
        signatures = (gr.io_signature.makev(len(each), len(each), each or [0]) for each in sizes)
        super().__init__(name, *signatures)

    def pass_messages_out(self, block: Any, *ports: str) -> None:
        """Give these message outputs of an inner block as its own."""
        for port in ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)

    def to_basic_block(self) -> Any:
        keep_alive(self)
        tame_throttle(self)
        return self._impl.to_basic_block()


class Block(gr.basic_block):
    """A block that by default turns each input item into one output item, in `process`.

    Args:
        reads, writes: The batch sizes to make buffers for, in items.

    Attributes:
        error: The exception that stopped the block, if any.
        rejected_messages: How many messages could not be used.
    """

    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], reads: int, writes: int = 1
    ) -> None:
        name = type(self).__name__.lstrip("_")
        super().__init__(name, list(inputs), list(outputs))
        # Blocks have no logger before GNU Radio 3.10.5.
        self._log = getattr(self, "logger", None) or logging.getLogger(name)
        self._batches = reads, writes
        self._has_run = False
        self._flowgraph: Callable[[], Any] = lambda: None
        # Only streams of slots have buffers that can hold seconds.
        self._holds_slots = bool(inputs) and isinstance(inputs[0], tuple)
        self._warned: set[str] = set()
        # A source's first batch sets the size of all of a Throttle's, so it is a whole one.
        self._most_items = items(reads, LARGE_BATCH // SMALL_BATCH) if inputs else writes
        self._taken = 0
        self.busy = threading.RLock()
        self.error: Exception | None = None
        self.rejected_messages = 0
        self._ask_for_buffers()

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        """Fill the outputs from the inputs, which all have the same length."""
        raise NotImplementedError

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        """Consume what was used, and return how many items were made."""
        count = self.paced(min(len(port) for port in (*inputs, *outputs)))
        self.process([port[:count] for port in inputs], [port[:count] for port in outputs])
        self.consume_each(count)
        return count

    def paced(self, offered: int) -> int:
        """How many of these items to take in this call."""
        self._taken = min(offered, self._most_items)
        return self._taken

    def backlog(self, port: Any) -> int:
        """The most messages from this output that wait at one of this module's blocks."""
        subscribers, most = self.message_subscribers(port), 0
        while pmt.is_pair(subscribers):
            endpoint, subscribers = pmt.car(subscribers), pmt.cdr(subscribers)
            if block := _running.get(pmt.symbol_to_string(pmt.car(endpoint))):
                most = max(most, block.nmsgs(pmt.cdr(endpoint)))
                # Within a user's hierarchical block, a sink cannot stop the flowgraph itself.
                self.error = self.error or block.error
        return most

    def opening(self) -> None:
        """Called whenever the flowgraph starts, and after unlock()."""

    def restarting(self) -> None:
        """Called when the flowgraph starts again, with new streams that count from item 0."""

    def closing(self) -> None:
        """Called whenever the flowgraph stops, and at lock()."""

    def is_heard(self, port: Any) -> bool:
        """Whether anything is connected to this message output."""
        return not pmt.is_null(self.message_subscribers(port))

    def drain(self, port: str, handler: Callable[[Any], None]) -> None:
        """Handle what still waits: the scheduler can end a block before its last messages."""
        while not self.empty_p(pmt.intern(port)):
            handler(self.delete_head_nowait(pmt.intern(port)))

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input."""
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def log_info(self, text: str) -> None:
        self._log.info(text)

    def log_error(self, text: str) -> None:
        self._log.error(text)

    def log_warning(self, text: str) -> None:
        (getattr(self._log, "warning", None) or self._log.warn)(text)

    def warn_once(self, *texts: str | None) -> None:
        """Log these, unless they were logged with other numbers before: a slider sends many."""
        for text in filter(None, texts):
            if (
                cause := re.sub(r"\b\d[\d.e+]*(?= (m|s|dB|slots|samples)\b)", "", text)
            ) not in self._warned:
                self._warned.add(cause)
                self.log_warning(text)

    def fail(self, error: Exception) -> None:
        """Log and keep an error. The block then ends, and the flowgraph with it."""
        expected = isinstance(error, InputError | OSError)
        self.log_error(str(error) if expected else "".join(traceback.format_exception(error)))
        self.error = error
        report_failure(self.alias(), error)

    def stop_flowgraph(self) -> None:
        """For a block without streams, whose own end would not reach the others."""
        if isinstance(flowgraph := self._flowgraph(), gr.top_block):
            threading.Thread(target=flowgraph.stop, daemon=True).start()

    def to_basic_block(self) -> Any:
        if owner := keep_alive(self):
            self._flowgraph = weakref.ref(owner)
        rate = tame_throttle(self)
        if rate and self._holds_slots and (seconds := 2 * self._batches[0] / rate) > _LONG_WAIT:
            self.warn_once(
                f"a Throttle after this block lets {seconds:.0f} s of samples queue before it, "
                "and sliders wait behind them: put the Throttle directly after the source"
            )
        return super().to_basic_block()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self.error is None:
            try:
                with self.busy:
                    start, self._taken = time.perf_counter(), 0
                    made = self.step(inputs, outputs)
                    self._adapt_pace(time.perf_counter() - start)
                    return made
            except Exception as error:
                self.fail(error)
        return _DONE

    def start(self) -> bool:
        self.set_output_multiple(1)
        self.set_relative_rate(1, 1)
        self.error = None
        _running[self.alias()] = self
        try:
            detail = self.detail()
            counts = [self.nitems_read(port) for port in range(detail.ninputs())]
            if self._has_run and counts and not any(counts):
                self.restarting()
            self._has_run = True
            self.opening()
        except Exception as error:
            self.fail(error)
        return True

    def stop(self) -> bool:
        _running.pop(self.alias(), None)
        try:
            self.closing()
        except Exception as error:
            self.fail(error)
        self._ask_for_buffers()
        return True

    def _adapt_pace(self, seconds: float) -> None:
        if self._taken:
            fitting = max(int(self._taken * _BATCH_SECONDS / max(seconds, 1e-6)), 1)
            self._most_items = min(fitting, max(_BATCH_GROWTH * self._taken, self._most_items))

    def _ask_for_buffers(self) -> None:
        # GNU Radio sizes the buffers on both sides by these two, even behind stock blocks.
        # start() takes them back, or the tail of a finite stream would be dropped.
        reads, writes = self._batches
        self.set_output_multiple(writes)
        self.set_relative_rate(writes, reads)


class QueueingBlock(Block):
    """A block whose output comes in bursts, which wait in a queue until there is room."""

    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], reads: int, writes: int
    ) -> None:
        super().__init__(inputs, outputs, reads, writes)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._queues: list[deque[tuple[Array, dict[Any, Any]]]] = [deque() for _ in outputs]

    def take(self, inputs: list[Array]) -> None:
        """Consume input, and `emit` what comes of it."""
        raise NotImplementedError

    def wanted(self, noutput_items: int, ninputs: int) -> list[int]:
        """The items that each input must have before `take` is called."""
        return [1] * ninputs

    def emit(self, port: int, values: Array, tags: dict[Any, Any] | None = None) -> None:
        """Queue items, with tags for the first of them."""
        if len(values):
            self._queues[port].append((values, tags or {}))

    def restarting(self) -> None:
        for queue in self._queues:
            queue.clear()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs if any(self._queues) else self.wanted(noutput_items, ninputs)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not any(self._queues):
            self.take(inputs)
        for port, (queue, out) in enumerate(zip(self._queues, outputs, strict=True)):
            filled = 0
            while queue and filled < len(out):
                values, tags = queue.popleft()
                for key, value in tags.items():
                    self.add_item_tag(port, self.nitems_written(port) + filled, key, value)
                count = min(len(values), len(out) - filled)
                out[filled : filled + count] = values[:count]
                filled += count
                if count < len(values):
                    queue.appendleft((values[count:], {}))
            self.produce(port, filled)
        return int(gr.WORK_CALLED_PRODUCE)
