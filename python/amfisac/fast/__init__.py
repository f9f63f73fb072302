"""The one seam to the optional fast path, pyFFTW plans and Numba loops.

Each function returns None where the extra is missing, or AMFISAC_FAST is 0. The caller then
uses its NumPy version. Asking compiles and plans, so ask in a constructor, never in work().
"""

import importlib
import os
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .correlation import Correlator
    from .rank_one import RankOneFilter


def obstacle() -> str | None:
    """Why the fast path is not in use, or None if it is."""
    if os.environ.get("AMFISAC_FAST") == "0":
        return "AMFISAC_FAST=0 turns it off"
    return _import_failure()


def rank_one_filter(n: int) -> "RankOneFilter | None":
    """The AMF for one fixed clutter response."""
    if obstacle():
        return None
    from .rank_one import RankOneFilter

    return RankOneFilter(n)


def correlator(n: int) -> "Correlator | None":
    """The spectra and products that static clutter starts from."""
    if obstacle():
        return None
    from .correlation import Correlator

    return Correlator(n)


def dual_kernels() -> ModuleType | None:
    """The two sums over subcarriers of DPD's dual."""
    return None if obstacle() else importlib.import_module(".dual", __name__)


def timing_kernels() -> ModuleType | None:
    """The synchroniser's phase ramp and correlation."""
    return None if obstacle() else importlib.import_module(".timing", __name__)


@cache
def _import_failure() -> str | None:
    for name in ("pyfftw", "numba"):
        try:
            importlib.import_module(name)
        except (ImportError, SystemError) as error:
            return f"{name} does not import ({error})"
    return None
