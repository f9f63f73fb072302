"""The one seam to the optional fast path, FFTW's plans and Numba's loops.

Each function returns None where the extra is missing, AMFISAC_FAST is 0, or the kernels have yet
to be compiled. The caller then uses its NumPy version. A plain function is swapped by `has_twin`
instead. Asking and `prepare` load and plan, so call them in a constructor, never in work().

Only `compile_all` waits for the compiler. Any other first use starts it in the background, and
that process stays on the NumPy path.
"""

import importlib
import logging
import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from . import kernel_cache
from .lanes import Lanes

if TYPE_CHECKING:
    from .circular import CircularChannel
    from .transform import Transform

_Function = TypeVar("_Function", bound=Callable[..., Any])
_COMPILING = "its kernels are being compiled in the background, for the next start"
_BACKGROUND_PROGRAM = "from amfisac import fast; fast._compile_in_the_background()"

_log = logging.getLogger("gr-amfisac")
# Kernels are loaded by one thread at a time, since that changes a setting of Numba's.
_loading = threading.RLock()
_was_asked_to_compile = threading.Event()
_is_reproducible = ContextVar("is_reproducible", default=False)
_failures: list[str] = []
_prepared: dict[str, ModuleType] = {}


class Unavailable(Exception):
    """Some kernels cannot run here, though the others can."""


def obstacle() -> str | None:
    """Why the fast path is not in use, or None if it is."""
    if _is_reproducible.get():
        return "results must be reproducible"
    if reason := _lasting_obstacle():
        return reason
    return None if _was_asked_to_compile.is_set() else _obstacle_at_start()


@contextmanager
def reproducible() -> Iterator[None]:
    """Keep to the NumPy path within, so that results are the same to the last bit.

    The fast path's rounding depends on which kernels and plans the process has made before.
    """
    token = _is_reproducible.set(True)
    try:
        yield
    finally:
        _is_reproducible.reset(token)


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
    """Load the twins in this module."""
    if module := _kernel(name):
        _prepared[name] = module
    return module


def compile_all() -> None:
    """Wait until every kernel is compiled and on disk. What is made afterwards uses them."""
    if _lasting_obstacle():
        return
    if kernel_cache.outcome() != "":
        _tell_a_terminal("compiling the fast path, for up to a few minutes")
        _compile(wait=True)
    _was_asked_to_compile.set()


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
        with _loading:
            return make(importlib.import_module(f".{name}", __name__))
    except Unavailable as error:
        _log.info(f"part of the fast path is off: {error}")
    except Exception as error:  # Whatever keeps them from compiling, NumPy still works.
        _failures.append(_reported_failure(error))
    return None


def _compile(wait: bool) -> None:
    with kernel_cache.only_compiler(wait) as is_ours:
        if not is_ours or kernel_cache.outcome() == "":
            return
        _was_asked_to_compile.set()
        for module in pkgutil.iter_modules(__path__):
            _kernel(module.name)
        kernel_cache.finish(_failures[0] if _failures else "")


def _compile_in_the_background() -> None:
    """The whole work of the process that `_start_compiler` starts."""
    if sys.platform != "win32":
        os.nice(19)
    _compile(wait=False)


def _start_compiler() -> None:
    """In a process of its own, which outlives this one and is deaf to its Ctrl-C."""
    search_path = os.pathsep.join(os.path.abspath(each) for each in sys.path)
    compiler = subprocess.Popen(
        [sys.executable, "-c", _BACKGROUND_PROGRAM],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Not the user's folder, which may be deleted or hold modules with the libraries' names.
        cwd=kernel_cache.folder(),
        env=os.environ | {"PYTHONPATH": search_path},
        start_new_session=True,
    )
    threading.Thread(target=compiler.wait, name="amfisac compiler", daemon=True).start()


def _lasting_obstacle() -> str | None:
    """One that compiling does not remove."""
    if os.environ.get("AMFISAC_FAST") == "0":
        return "AMFISAC_FAST=0 turns it off"
    return _failures[0] if _failures else _import_failure()


@cache
def _obstacle_at_start() -> str | None:
    """Decided once, so that a run does not change its path when the compiler finishes."""
    if kernel_cache.folder() is None:
        return "no folder for its kernels can be written: name one in NUMBA_CACHE_DIR"
    outcome = kernel_cache.outcome()
    if outcome is not None:
        if outcome:
            _log.warning(f"the fast path is off: {outcome}. 'gr-amfisac bench' tries again")
        return outcome or None
    try:
        _start_compiler()
    except OSError as error:
        return _reported_failure(error)
    _tell_a_terminal(f"this run is slower, without the fast path: {_COMPILING}")
    return _COMPILING


def _reported_failure(error: Exception) -> str:
    cause = str(error).strip().partition("\n")[0]
    failure = f"its kernels do not compile ({type(error).__name__}: {cause})"
    _log.warning(f"the fast path is off: {failure}")
    return failure


def _tell_a_terminal(text: str) -> None:
    if sys.stderr and sys.stderr.isatty():
        print(f"gr-amfisac: {text}", file=sys.stderr)


@cache
def _import_failure() -> str | None:
    for name in ("pyfftw", "numba"):
        try:
            importlib.import_module(name)
        except Exception as error:  # One that was built for another NumPy raises any kind.
            return f"it needs pyFFTW and Numba, and {name} does not import ({error})"
    try:
        kernel_cache.folder()
    except Exception as error:  # It asks Numba about the processor, which a broken one cannot say.
        return _reported_failure(error)
    return None
