"""How the kernels are compiled: at import, cached on disk, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..checks import Array


def kernel(signature: str, reorder: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """Compile for one signature. `reorder` lets sums vectorise; NaN is always honoured."""
    flags = {"contract", "nsz", "arcp"} | ({"reassoc"} if reorder else set())

    def compile_now(function: Callable[..., Any]) -> Any:
        options = {"nogil": True, "fastmath": flags, "error_model": "numpy"}
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except RuntimeError:  # No folder for the cache can be written.
            return numba.njit(signature, **options)(function)

    return compile_now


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
    values = np.ascontiguousarray(values, np.complex64 if values.dtype.kind == "c" else np.float32)
    own = values if values.flags.writeable else values.copy()
    return own.reshape(-1, *shape).view(np.float32)


def rows_of(values: Array) -> Array:
    """`floats` of complex rows."""
    return floats(values.astype(np.complex64, copy=False), values.shape[-1])
