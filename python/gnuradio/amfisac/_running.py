"""Running a flowgraph so that a block's failure reaches the caller."""

import re
import threading
from collections.abc import Callable

from gnuradio import gr

# Blocks cannot raise on the scheduler's threads, so they leave their alias and error here.
Failure = tuple[str, Exception]
_failures: list[Failure] = []
_lock = threading.Lock()


def report_failure(alias: str, error: Exception) -> None:
    """Keep a block's failure for `run` or `raise_failures`."""
    with _lock:
        _failures.append((alias, error))


def raise_failures() -> None:
    """Raise the first failure of any block since the last call, if there was one."""
    _raise_first(list(_failures))


def run(flowgraph: gr.top_block, poll: Callable[[], object] = lambda: None) -> None:
    """Run to the end, like `flowgraph.run()`, but stop and raise if a block fails or on Ctrl-C.

    A failure in another flowgraph does not count.

    Args:
        flowgraph: A top block that has not been started.
        poll: Called about ten times a second, for progress.
    """
    earlier, ended = list(_failures), threading.Event()
    aliases: set[str] = set()

    def own_failures() -> list[Failure]:
        # Only its lists of edges name a flowgraph's blocks, and only while it runs.
        edges = flowgraph.edge_list() + flowgraph.msg_edge_list()
        aliases.update(end.rpartition(":")[0] for end in re.split("->|\n", edges))
        return [each for each in _failures if each[0] in aliases]

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    _forget([each for each in own_failures() if each in earlier])
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not ended.wait(0.1) and not (_failures and own_failures()):
            poll()
    finally:
        flowgraph.stop()
        ended.wait()
    _raise_first(own_failures())


def _forget(failures: list[Failure]) -> None:
    with _lock:
        _failures[:] = [each for each in _failures if each not in failures]


def _raise_first(failures: list[Failure]) -> None:
    if failures:
        _forget(failures)
        raise failures[0][1]
