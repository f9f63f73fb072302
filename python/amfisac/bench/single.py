"""The rate and the latency of each block on its own."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gnuradio import amfisac, blocks

from .. import Frame, Waveform
from ..checks import Array
from ..numerics import dsp
from .chains import SCENE, slots_of, synchronised, waveform_of
from .timing import Graph, rate, replay

_MAP_SLOTS = 64
# Each entry makes the block and the arrays that its inputs loop over.
Setup = Callable[[Waveform, Array, Array], tuple[Any, list[Array]]]


def _symbols(waveform: Waveform, x: Array) -> Array:
    return waveform.random_symbols(len(x), seed=1)


def _maps(x: Array) -> Array:
    return dsp.complex_noise(np.random.default_rng(1), (41, _MAP_SLOTS * x.shape[1]))


_SETUPS: dict[str, Setup] = {
    "symbol_source": lambda w, y, x: (amfisac.symbol_source(w), []),
    "modulator": lambda w, y, x: (amfisac.modulator(w), [_symbols(w, x)]),
    "dpd_pilot_updater": lambda w, y, x: (amfisac.dpd_pilot_updater(w, SCENE), [_symbols(w, x)]),
    "clutter_channel": lambda w, y, x: (amfisac.clutter_channel(w, SCENE), [x]),
    "amf_receiver, known": lambda w, y, x: (amfisac.amf_receiver(w, SCENE), [y, x]),
    "amf_receiver, 4 paths": lambda w, y, x: (
        amfisac.amf_receiver(w, SCENE, clutter="paths"),
        [y, x],
    ),
    "amf_receiver, mf": lambda w, y, x: (amfisac.amf_receiver(w, SCENE, "mf"), [y, x]),
    "range_doppler": lambda w, y, x: (amfisac.range_doppler(w, _MAP_SLOTS), [x]),
    "detector": lambda w, y, x: (amfisac.detector(w, _MAP_SLOTS), [_maps(x)]),
    "framer": lambda w, y, x: (amfisac.framer(Frame(w)), [x]),
    "demodulator": lambda w, y, x: (amfisac.demodulator(w), [y]),
}
BLOCKS = (*_SETUPS, "synchroniser")


def measure(name: str, n: int, seconds: float) -> tuple[float, float | None]:
    """Samples per second, and the seconds that one slot takes through the idle block.

    Blocks that gather slots have no such latency: theirs is the map, frame or packet.
    """
    if name == "synchroniser":
        graph = Graph()
        graph.connect((block := synchronised(graph, n), 1), blocks.null_sink(8 * n))
        return rate(graph.drain(block, n), seconds), None
    waveform = waveform_of(n)
    block, inputs = _SETUPS[name](waveform, *slots_of(n))
    graph, sources = Graph(), [replay(values) for values in inputs]
    for port, source in enumerate(sources):
        graph.connect(source, (block, port))
    signature = block.output_signature()
    for port in range(signature.min_streams()):
        graph.connect((block, port), sink := blocks.null_sink(signature.sizeof_stream_item(port)))
    counted_at_output = not inputs
    graph.count_at(*((sink, n) if counted_at_output else (block, inputs[0].shape[1])))
    slot_by_slot = name.startswith(("modulator", "dpd", "clutter", "amf"))
    return rate(graph, seconds), _latency(
        *_SETUPS[name](waveform, *slots_of(n))
    ) if slot_by_slot else None


def _latency(block: Any, inputs: list[Array]) -> float:
    n = inputs[0].shape[1]
    graph, gate, sink = Graph(), blocks.copy(8 * n), blocks.null_sink(8 * n)
    slow = blocks.throttle(8 * n, 100)
    slow.set_max_noutput_items(1)
    graph.connect(replay(inputs[0]), slow, gate, block, sink)
    for port, values in enumerate(inputs[1:], 1):
        graph.connect(replay(values), (block, port))
    graph.start()
    delays: list[float] = []
    while len(delays) < 21 and block.error is None:
        count = gate.nitems_written(0)
        while gate.nitems_written(0) == count and block.error is None:
            time.sleep(2e-5)
        start = time.perf_counter()
        while sink.nitems_read(0) <= count and block.error is None:
            time.sleep(2e-5)
        delays.append(time.perf_counter() - start)
    graph.stop()
    graph.wait()
    amfisac.raise_failures()
    return statistics.median(delays)
