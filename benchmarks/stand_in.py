"""A stand-in for a radio: it runs by the wall clock, and waits for nobody."""

import contextlib
import fcntl
import multiprocessing
import os
import threading
import time

import numpy as np

from amfisac import dsp
from flaws import amplitude
from gnuradio import blocks, gr

_NOISE = 3e-4
_POLL_SECONDS = 0.002
# A pipe to a radio apart holds about this long, up to what Linux allows.
_PIPE_SECONDS, _MOST_PIPE_BYTES = 0.03, 2**20


class _Fifo:
    def __init__(self):
        self._bytes = bytearray()

    def __len__(self):
        return len(self._bytes) // 8

    def put(self, samples):
        self._bytes += samples.astype(np.complex64, copy=False).tobytes()

    def take(self, most):
        samples = np.frombuffer(self._bytes[: 8 * most], np.complex64)
        del self._bytes[: 8 * most]
        return samples


class Air:
    """What lies between a radio's two FIFOs: leakage 45 dB over the noise, and a mover.

    An empty transmit FIFO sends zeros, and a full receive FIFO loses its oldest samples.

    Attributes:
        start: The time of the first sample.
        gain: On all paths. Set it to 0 for a fade.
        has_mover: Whether its echo is there.
        underflows, overflows: In samples.
    """

    def __init__(self, rate, delay, doppler, fifo=100_000, send_fifo=None):
        self._rate, self._delay, self._doppler, self._fifo = rate, delay, doppler, fifo
        self._send_fifo = send_fifo or fifo
        self._lock, self._rng = threading.Lock(), np.random.default_rng(0)
        self._to_send, self._to_receive = _Fifo(), _Fifo()
        self._past = np.zeros(delay, np.complex64)
        self.start, self._done = None, 0
        self.gain, self.underflows, self.overflows = 1.0, 0, 0
        self.has_mover = True

    def send(self, samples):
        """Queue as many samples as fit, and return how many."""
        with self._lock:
            self._catch_up()
            samples = samples[: self._send_fifo - len(self._to_send)]
            self._to_send.put(samples)
            return len(samples)

    def receive(self, most):
        with self._lock:
            self._catch_up()
            return self._to_receive.take(most)

    def _catch_up(self):
        self.start = self.start or time.monotonic()
        count = int((time.monotonic() - self.start) * self._rate) - self._done
        sent = self._to_send.take(count)
        self.underflows += count - len(sent)
        sent = np.concatenate([self._past, sent, np.zeros(count - len(sent), np.complex64)])
        # In single precision, so that it leaves the host to what is being measured.
        angles = 2 * np.pi * self._doppler * np.arange(count, dtype=np.float32)
        first = np.exp(2j * np.pi * self._doppler * self._done)
        echo = complex(self.has_mover * amplitude(-55) * first) * dsp.phasors(angles) * sent[:count]
        air = 0.3 * self.gain * (sent[self._delay :] + echo)
        air += _NOISE * 0.5**0.5 * self._rng.standard_normal(2 * count, np.float32).view("c8")
        self._to_receive.put(air)
        self.overflows += len(self._to_receive.take(max(len(self._to_receive) - self._fifo, 0)))
        self._past = sent[count:]
        self._done += count


class Sink(gr.sync_block):
    """Attributes: stalled: Take nothing, as while the host is busy."""

    def __init__(self, air):
        super().__init__("stand_in_sink", [np.complex64], [])
        self._air, self.stalled = air, False

    def work(self, inputs, outputs):
        count = 0 if self.stalled else self._air.send(inputs[0])
        if count < len(inputs[0]):
            time.sleep(_POLL_SECONDS)
        return count


class Source(gr.sync_block):
    """Attributes: stalled: Give nothing, as while the host is busy."""

    def __init__(self, air):
        super().__init__("stand_in_source", [], [np.complex64])
        self._air, self.stalled = air, False

    def work(self, inputs, outputs):
        samples = np.zeros(0) if self.stalled else self._air.receive(len(outputs[0]))
        if not len(samples) and not self.stalled:
            # A source that gives nothing is put to sleep for longer than the FIFO lasts.
            time.sleep(_POLL_SECONDS)
            samples = self._air.receive(len(outputs[0]))
        outputs[0][: len(samples)] = samples
        if len(samples) < len(outputs[0]):
            time.sleep(_POLL_SECONDS)
        return len(samples)


class RadioApart:
    """`Air` in a process of its own, behind C++ blocks. Like a real radio's driver, it then never
    waits for the interpreter of the flowgraph under test.

    Attributes:
        sink, source: The blocks.
        has_mover, underflows, overflows: As `Air` has them, in shared values.
    """

    def __init__(self, rate, *others):
        (air_in, host_out), (host_in, air_out) = (multiprocessing.Pipe(False) for _ in range(2))
        size = min(round(8 * _PIPE_SECONDS * rate), _MOST_PIPE_BYTES)
        for end in (air_in, air_out):
            fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, size)
        self.sink = blocks.file_descriptor_sink(8, os.dup(host_out.fileno()))
        self.source = blocks.file_descriptor_source(8, os.dup(host_in.fileno()))
        context = multiprocessing.get_context("spawn")
        shared = [context.RawValue("q", value) for value in (1, 0, 0)]
        self.has_mover, self.underflows, self.overflows = shared
        self._process = context.Process(
            target=_serve, args=((rate, *others), air_in, air_out, size, *shared), daemon=True
        )
        self._process.start()

    def close(self):
        """Once the flowgraph has ended."""
        self._process.terminate()


def _serve(settings, air_in, air_out, size, has_mover, underflows, overflows):
    air, to_send, heard = Air(*settings), os.read(air_in.fileno(), size), b""
    for end in (air_in, air_out):
        os.set_blocking(end.fileno(), False)
    while True:
        with contextlib.suppress(BlockingIOError):
            to_send += os.read(air_in.fileno(), size - len(to_send))
        to_send = to_send[8 * air.send(np.frombuffer(to_send, np.complex64, len(to_send) // 8)) :]
        heard = heard or air.receive(size // 8).tobytes()
        with contextlib.suppress(BlockingIOError):
            heard = heard[os.write(air_out.fileno(), heard) :]
        air.has_mover = has_mover.value
        underflows.value, overflows.value = air.underflows, air.overflows
        time.sleep(_POLL_SECONDS)
