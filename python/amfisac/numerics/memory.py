"""Keeping the memory of one batch for the next."""

import numpy as np

# Just under the most that glibc lets its thresholds follow.
_BLOCK_BYTES = 30 * 2**20


def keep_freed_memory() -> None:
    """Spare each batch the page faults of fresh memory, which can halve the rate.

    glibc hands freed memory back to the system once there is twice as much as the largest block
    that was ever freed (see mallopt(3)). This block is never touched, and so costs nothing.
    """
    np.empty(_BLOCK_BYTES, np.uint8)
