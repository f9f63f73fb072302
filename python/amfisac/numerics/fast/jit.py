"""How the kernels are compiled: at import, cached on disk, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ...checks import Array
from . import kernel_cache

_FLOAT, _COMPLEX = np.dtype(np.float32), np.dtype(np.complex64)


def kernel(signature: str, reorder: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """Compile for one signature. `reorder` lets sums vectorise; NaN is always honoured."""
    flags = {"contract", "nsz", "arcp"} | ({"reassoc"} if reorder else set())

    def compile_now(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(nogil=True, fastmath=flags, error_model="numpy")(function)
        _keep_on_disk(compiled)
        compiled.compile(signature)
        compiled.disable_compile()
        return compiled

    return compile_now


def _keep_on_disk(dispatcher: Any) -> None:
    """In our folder. Numba reads its setting only here, so other kernels keep their folder."""
    if (folder := kernel_cache.folder()) is None:
        return
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual


@numba.njit(inline="always")
def real(index: int) -> Any:
    """Where a complex element's real part lies in a float view.

    The result is unsigned: Numba's handling of negative indices keeps loops from vectorising.
    """
    return numba.uint64(2 * index)


@numba.njit(inline="always")
def imag(index: int) -> Any:
    """Where its imaginary part lies."""
    return numba.uint64(2 * index + 1)


def floats(values: Array, *shape: int) -> Array:
    """As kernels take them: single precision, complex numbers as pairs, the leading axes as one."""
    return _single(values, _COMPLEX if values.dtype.kind == "c" else _FLOAT, (-1, *shape))


def rows_of(values: Array) -> Array:
    """`floats` of complex rows."""
    return _single(values, _COMPLEX, (-1, values.shape[-1]))


def _single(values: Array, kind: np.dtype, shape: tuple[int, ...]) -> Array:
    own = values.astype(kind, "C", copy=not values.flags.writeable).reshape(shape)
    return own if kind is _FLOAT else own.view(_FLOAT)
