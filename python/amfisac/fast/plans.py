"""FFTW plans on buffers that are reused."""

import pyfftw

from ..checks import Array

# Smaller pieces are a little faster alone, but wait for the interpreter lock more often in a chain.
PIECE_SAMPLES = 32_768
_PLANNING_SECONDS = 0.15


def plan(source: Array, result: Array, direction: str) -> pyfftw.FFTW:
    """A transform along the last axis. It leaves `source` zero."""
    transform = pyfftw.FFTW(
        source, result, direction=direction, threads=1, planning_timelimit=_PLANNING_SECONDS
    )
    source[:] = 0
    return transform
