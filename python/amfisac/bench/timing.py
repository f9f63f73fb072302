"""Flowgraphs, and their steady rate."""

import math
import time
from typing import Any

import numpy as np

from gnuradio import amfisac, blocks, gr

from ..checks import Array

# What the peers' blocks get, since on default buffers they run at half their rate.
PEER_BUFFER_SAMPLES = 65_536
_WARM_UP_SECONDS, _POLL_SECONDS = 0.1, 0.03


class Graph(gr.top_block):
    """A flowgraph with one block whose input items are counted."""

    # The stretch to measure in: after any training, and before a finite stream ends.
    least_samples, most_samples = 1.0, math.inf
    # Where samples are counted in large steps, a run lasts for at least so many.
    least_counted = 0.0

    def count_at(self, block: Any, item_samples: float) -> "Graph":
        """Measure the rate at this block's first input."""
        self.samples = lambda: block.nitems_read(0) * item_samples
        return self

    def drain(self, block: Any, item_samples: int, item_bytes: int | None = None) -> "Graph":
        """End the chain after this block, and count there."""
        sink = blocks.null_sink(item_bytes or 8 * item_samples)
        self.connect(block, sink)
        return self.count_at(sink, item_samples)


def replay(values: Array, tags: Any = ()) -> Any:
    """A C++ source that loops over rows of samples, or over single samples."""
    size = values.shape[1] if values.ndim == 2 else 1
    source = blocks.vector_source_c(values.astype(np.complex64).ravel(), True, size, list(tags))
    return buffered(source, size)


def buffered(block: Any, item_samples: int) -> Any:
    """Give a stock block a large output buffer."""
    block.set_min_output_buffer(0, max(PEER_BUFFER_SAMPLES // item_samples, 4))
    return block


def rate(graph: Graph, seconds: float) -> float:
    """Samples per second, once the buffers have filled and any training is over."""
    graph.start()
    try:
        time.sleep(_WARM_UP_SECONDS)
        _wait_for(graph, graph.least_samples)
        start, before = time.perf_counter(), graph.samples()
        time.sleep(_POLL_SECONDS)
        while time.perf_counter() - start < seconds and graph.samples() < graph.most_samples:
            time.sleep(_POLL_SECONDS)
        if graph.least_counted:
            wanted = max(before + graph.least_counted, graph.samples() + 1)
            _wait_for(graph, min(wanted, graph.most_samples))
        return float((graph.samples() - before) / (time.perf_counter() - start))
    finally:
        graph.stop()
        graph.wait()
        amfisac.raise_failures()


def _wait_for(graph: Graph, samples: float) -> None:
    while graph.samples() < samples:
        amfisac.raise_failures()
        time.sleep(_POLL_SECONDS)


def log_only_errors() -> None:
    """Each radar would tell its layout, in every round."""
    # Older releases of GNU Radio 3.10 do not have this in Python.
    if hasattr(gr, "logging") and hasattr(gr, "log_levels"):
        gr.logging().set_default_level(gr.log_levels.err)
