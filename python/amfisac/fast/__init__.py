"""The one seam to the optional fast path, pyFFTW plans and Numba loops.

Each function returns None where the extra is missing, or AMFISAC_FAST is 0. The caller then
uses its NumPy version. Asking compiles and plans, so ask in a constructor, never in work().
"""

import importlib
import logging
import os
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .circular import CircularChannel
    from .correlation import Correlator
    from .long_fft import LongTransform
    from .low_rank import LowRankFilter
    from .rank_one import RankOneFilter

_failures: list[str] = []


def obstacle() -> str | None:
    """Why the fast path is not in use, or None if it is."""
    if os.environ.get("AMFISAC_FAST") == "0":
        return "AMFISAC_FAST=0 turns it off"
    return _failures[0] if _failures else _import_failure()


def rank_one_filter(n: int) -> "RankOneFilter | None":
    """The AMF for one fixed clutter response."""
    return _kernel("rank_one", lambda module: module.RankOneFilter(n))


def low_rank_filter(n: int, rank: int) -> "LowRankFilter | None":
    """The AMF for so many fixed responses."""
    return _kernel("low_rank", lambda module: module.LowRankFilter(n, rank))


def long_transform(length: int) -> "LongTransform | None":
    """The FFT of a stretch of samples."""
    return _kernel("long_fft", lambda module: module.LongTransform(length))


def circular_channel(n: int) -> "CircularChannel | None":
    """The simulated channel's convolution and noise."""
    return _kernel("circular", lambda module: module.CircularChannel(n))


def stream_kernels() -> ModuleType | None:
    """The simulated radio's filters."""
    return _kernel("streams")


def correlator(n: int) -> "Correlator | None":
    """The spectra and products that static clutter starts from."""
    return _kernel("correlation", lambda module: module.Correlator(n))


def dual_kernels() -> ModuleType | None:
    """The two sums over subcarriers of DPD's dual."""
    return _kernel("dual")


def timing_kernels() -> ModuleType | None:
    """The synchroniser's phase ramp and correlation."""
    return _kernel("timing")


def _kernel(name: str, make: Callable[[Any], Any] = lambda module: module) -> Any:
    if obstacle():
        return None
    try:
        return make(importlib.import_module(f".{name}", __name__))
    except Exception as error:  # Whatever keeps them from compiling, NumPy still works.
        cause = str(error).strip().partition("\n")[0]
        _failures.append(f"its kernels do not compile ({type(error).__name__}: {cause})")
        logging.getLogger("gr-amfisac").warning(f"the fast path is off: {_failures[0]}")
        return None


@cache
def _import_failure() -> str | None:
    for name in ("pyfftw", "numba"):
        try:
            importlib.import_module(name)
        except Exception as error:  # One that was built for another NumPy raises any kind.
            return f"{name} does not import ({error})"
    return None
