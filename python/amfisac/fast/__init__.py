"""The one seam to the optional fast path, pyFFTW plans and Numba loops.

Each function returns None where the extra is missing, or AMFISAC_FAST is 0. The caller then
uses its NumPy version. A plain function is swapped by `has_twin` instead. Asking and `prepare`
compile and plan, so call them in a constructor, never in work().
"""

import importlib
import logging
import os
import pkgutil
from collections.abc import Callable
from functools import cache, wraps
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from .lanes import Lanes

if TYPE_CHECKING:
    from .circular import CircularChannel
    from .transform import Transform

_Function = TypeVar("_Function", bound=Callable[..., Any])
_failures: list[str] = []
_prepared: dict[str, ModuleType] = {}


class Unavailable(Exception):
    """Some kernels cannot run here, though the others can."""


def obstacle() -> str | None:
    """Why the fast path is not in use, or None if it is."""
    if os.environ.get("AMFISAC_FAST") == "0":
        return "AMFISAC_FAST=0 turns it off"
    return _failures[0] if _failures else _import_failure()


def rank_one_filter(n: int) -> Lanes | None:
    """The AMF for one fixed clutter response."""
    return _kernel("rank_one", lambda module: Lanes(lambda: module.RankOneFilter(n), 1))


def low_rank_filter(n: int, rank: int) -> Lanes | None:
    """The AMF for so many fixed responses."""
    return _kernel("low_rank", lambda module: Lanes(lambda: module.LowRankFilter(n, rank), rank))


def row_transform(length: int) -> "Transform | None":
    """The FFT of rows of this length."""
    return _kernel("transform", lambda module: module.Transform(length))


def circular_channel(n: int) -> "CircularChannel | None":
    """The simulated channel's convolution and noise."""
    return _kernel("circular", lambda module: module.CircularChannel(n))


def dual_kernels() -> ModuleType | None:
    """The two sums over subcarriers of DPD's dual."""
    return _kernel("dual")


def timing_kernels() -> ModuleType | None:
    """The synchroniser's twins."""
    return prepare("timing")


def prepare(name: str) -> ModuleType | None:
    """Compile the twins in this module."""
    if module := _kernel(name):
        _prepared[name] = module
    return module


def compile_all() -> None:
    """Put every kernel on disk, so that a first flowgraph starts as fast as later ones."""
    for module in pkgutil.iter_modules(__path__):
        _kernel(module.name)


def has_twin(name: str) -> Callable[[_Function], _Function]:
    """Let a NumPy function give way to its namesake in this module, once that is prepared.

    The twin returns NotImplemented for arguments that it leaves to NumPy.
    """

    def decorate(plain: _Function) -> _Function:
        @wraps(plain)
        def either(*arguments: Any) -> Any:
            if name in _prepared and not obstacle():
                result = getattr(_prepared[name], plain.__name__)(*arguments)
                if result is not NotImplemented:
                    return result
            return plain(*arguments)

        return cast(_Function, either)

    return decorate


def _kernel(name: str, make: Callable[[Any], Any] = lambda module: module) -> Any:
    if obstacle():
        return None
    try:
        return make(importlib.import_module(f".{name}", __name__))
    except Unavailable as error:
        logging.getLogger("gr-amfisac").info(f"part of the fast path is off: {error}")
        return None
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
