"""FFTW's plans, from the library that pyFFTW brings.

FFTW's planner is not thread-safe, and GNU Radio's own blocks may share it. They plan with the
interpreter lock held, so we do the same. pyFFTW's own plans would release that lock.
"""

import ctypes
import ctypes.util
import weakref
from ctypes import c_double, c_int, c_uint, c_void_p
from functools import cache
from typing import Any

import numpy as np
import pyfftw

from ...checks import Array
from . import Unavailable

# From fftw3.h.
FORWARD = -1
BACKWARD = 1
_MEASURE = 0
_ESTIMATE = 64
_NO_TIME_LIMIT = -1.0
_MEASURING_SECONDS = 0.15
# An array, its padded shape, the stride within a row, and the distance between rows.
_LAYOUT = (c_void_p, c_void_p, c_int, c_int)


class _Library:
    """FFTW in one precision, whose functions start with this prefix."""

    def __init__(self, prefix: str, file_name: str) -> None:
        library = _find(prefix, file_name)

        def locked(name: str, result: Any, *arguments: Any) -> Any:
            return ctypes.PYFUNCTYPE(result, *arguments)((f"{prefix}_{name}", library))

        shape = (c_int, c_void_p, c_int)
        self.plan = locked("plan_many_dft", c_void_p, *shape, *_LAYOUT, *_LAYOUT, c_int, c_uint)
        self.destroy = locked("destroy_plan", None, c_void_p)
        self.set_time_limit = locked("set_timelimit", None, c_double)
        self.set_threads = None
        if hasattr(library, f"{prefix}_plan_with_nthreads"):
            self.set_threads = locked("plan_with_nthreads", None, c_int)
        # Running a plan is thread-safe, so this one releases the lock.
        self.execute = ctypes.CFUNCTYPE(None, c_void_p)((f"{prefix}_execute", library))
        self.execute_on_arrays = ctypes.cast(library[f"{prefix}_execute_dft"], c_void_p).value


def _find(prefix: str, file_name: str) -> ctypes.CDLL:
    """The library behind pyFFTW, or else the system's."""
    library = ctypes.CDLL(pyfftw.pyfftw.__file__)
    if hasattr(library, f"{prefix}_execute_dft"):
        return library
    if path := ctypes.util.find_library(file_name):
        return ctypes.CDLL(path)
    raise Unavailable("FFTW's own functions cannot be found")


@cache
def library(kind: np.dtype) -> _Library:
    """The one for complex numbers of this precision."""
    return _Library("fftwf", "fftw3f") if kind == np.complex64 else _Library("fftw", "fftw3")


def zeros(shape: int | tuple[int, ...], kind: type = np.complex64) -> Array:
    """A buffer that is aligned for FFTW's vector instructions."""
    return pyfftw.zeros_aligned(shape, kind)


class Plan:
    """The transform of each row of one buffer into another, without scaling.

    Args:
        source, result: From `zeros`, and of one shape. `source` is left zero.
        is_measured: Try several algorithms for the fastest. It then rounds otherwise from run to
            run.

    Attributes:
        address: FFTW's own handle, which is valid as long as this object lives.
    """

    def __init__(
        self, source: Array, result: Array, direction: int, is_measured: bool = False
    ) -> None:
        self._library = library(source.dtype)
        self._buffers = (source, result)
        length = source.shape[-1]
        shape = (1, ctypes.byref(c_int(length)), source.size // length)
        layouts = [value for each in self._buffers for value in (each.ctypes.data, None, 1, length)]
        effort = _MEASURE if is_measured else _ESTIMATE
        if self._library.set_threads:
            self._library.set_threads(1)
        self._library.set_time_limit(_MEASURING_SECONDS)
        self.address = self._library.plan(*shape, *layouts, direction, effort)
        self._library.set_time_limit(_NO_TIME_LIMIT)
        if not self.address:
            raise Unavailable(f"FFTW has no plan for {length} samples")
        # Not at exit, when a block's thread may still run it.
        weakref.finalize(self, self._library.destroy, self.address).atexit = False
        source[:] = 0

    def execute(self) -> None:
        """Transform what `source` holds now."""
        self._library.execute(self.address)
