"""Bits that a transmitter and a receiver both know."""

import hashlib

import numpy as np

from ..checks import Array


def fixed_bits(label: str, count: int) -> Array:
    """Random-looking bits that are the same on every host and in every release."""
    digest = hashlib.shake_128(f"gr-amfisac {label}".encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8))[:count]
