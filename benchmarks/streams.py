"""Arrays into and out of real flowgraphs, for the benchmarks and the tests."""

import numpy as np
import pmt

from gnuradio import amfisac, blocks, gr


def source(values, tags=()):
    values = np.asarray(values)
    if values.dtype == np.uint8:
        return blocks.vector_source_b(values.tolist())
    size = values.shape[1] if values.ndim == 2 else 1
    return blocks.vector_source_c(values.astype(np.complex64).ravel(), False, size, list(tags))


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL))


class Sink:
    """Keeps what one output of a block puts out."""

    def __init__(self, graph, block, port=0, dtype=np.complex64):
        self._dtype = np.dtype(dtype)
        self._size = block.output_signature().sizeof_stream_item(port) // self._dtype.itemsize
        kind = {"c": blocks.vector_sink_c, "f": blocks.vector_sink_f, "u": blocks.vector_sink_b}
        self.block = kind[self._dtype.kind](self._size)
        graph.connect((block, port), self.block)

    @property
    def data(self):
        values = np.array(self.block.data(), self._dtype)
        return values.reshape(-1, self._size) if self._size > 1 else values

    def tags(self, key):
        found = (each for each in self.block.tags() if str(each.key) == key)
        return [(each.offset, pmt.to_python(each.value)) for each in found]


class Messages:
    """Keeps what a block publishes on one port."""

    def __init__(self, graph, block, port):
        self._store = blocks.message_debug()
        graph.msg_connect(block, port, self._store, "store")

    @property
    def raw(self):
        # The scheduler can end the store before it has handed over the last messages.
        self._late = getattr(self, "_late", [])
        while not self._store.empty_p(pmt.intern("store")):
            self._late.append(self._store.delete_head_nowait(pmt.intern("store")))
        stored = range(self._store.num_messages())
        return [self._store.get_message(index) for index in stored] + self._late

    @property
    def values(self):
        return [pmt.to_python(message) for message in self.raw]


def feed(block, *inputs):
    """A flowgraph with these arrays going into the block's inputs."""
    graph = gr.top_block()
    for port, values in enumerate(inputs):
        graph.connect(source(values), (block, port))
    return graph


def through(block, *inputs, dtype=np.complex64):
    """What the block's first output gives for these arrays."""
    graph = feed(block, *inputs)
    sink = Sink(graph, block, dtype=dtype)
    amfisac.run(graph)
    return sink.data


def published(block, port, *inputs):
    """What the block publishes on this port for these arrays."""
    graph = feed(block, *inputs)
    found = Messages(graph, block, port)
    amfisac.run(graph)
    return found.values


def detections(block, *inputs):
    return published(block, "detections", *inputs)


def transmitted(waveform, slots, seed=1, pilot="zadoff-chu"):
    data = waveform.modulate(waveform.random_symbols(slots, seed))
    return (data + amfisac.make_pilot(waveform, pilot)).astype(np.complex64)
