"""What a block learns while it is connected: its flowgraph, and a Throttle behind it.

GNU Radio tells a block neither, but its `connect` is on the stack then, with both.
"""

import inspect
import itertools
from typing import Any

from gnuradio import blocks, gr

_FRAMES_TO_CONNECT = 7
# A Throttle sleeps off a whole batch before it passes any of it on.
_THROTTLE_SECONDS = 0.05


def keep_alive(block: object) -> Any:
    """Make the flowgraph that is connecting `block` refer to it, and return that flowgraph.

    GNU Radio holds no reference to a Python block, and crashes once one has been collected.
    """
    if owner := _connect_call(block).get("self"):
        vars(owner).setdefault("_amfisac_blocks", {})[id(block)] = block
    return owner


def tame_throttle(block: object) -> float | None:
    """Keep a Throttle that follows `block` to short batches. Return its items a second."""
    points = _connect_call(block).get("points", ())
    for own, other in itertools.pairwise(
        p[0] if isinstance(p, tuple | list) else p for p in points
    ):
        if own is block and isinstance(other, blocks.throttle):
            if not other.is_set_max_noutput_items():
                most = min(other.sample_rate() * _THROTTLE_SECONDS, 2**30)
                other.set_max_noutput_items(max(int(most), 1))
            return float(other.sample_rate())
    return None


def _connect_call(block: object) -> dict[str, Any]:
    """The local variables of the nearest method of a flowgraph on the stack."""
    frame = inspect.currentframe()
    for _ in range(_FRAMES_TO_CONNECT):
        frame = frame.f_back if frame else None
        owner = frame.f_locals.get("self") if frame else None
        if frame and isinstance(owner, gr.hier_block2) and owner is not block:
            return frame.f_locals
    return {}
