"""Running a flowgraph so that a block's failure reaches the caller."""

import threading
from collections.abc import Callable

from gnuradio import gr

# Blocks cannot raise on the scheduler's threads, so they leave their failures here.
failures: list[Exception] = []


def raise_failures() -> None:
    """Raise the first failure of any block since the last call, if there was one."""
    if failures:
        first = failures[0]
        failures.clear()
        raise first


def run(flowgraph: gr.top_block, poll: Callable[[], object] = lambda: None) -> None:
    """Run to the end, like `flowgraph.run()`, but stop and raise if a block fails or on Ctrl-C.

    Args:
        poll: Called about ten times a second, for progress.
    """
    failures.clear()
    ended = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not ended.wait(0.1) and not failures:
            poll()
    finally:
        flowgraph.stop()
        ended.wait()
    raise_failures()
