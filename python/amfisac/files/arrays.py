"""Arrays of samples from NumPy, MATLAB and raw complex64 files."""

import io
from pathlib import Path

import numpy as np

from .. import checks, dsp
from ..checks import Array, InputError
from .access import UNDECODABLE, PathLike, as_path, decode, naming, read_bytes

RAW_SUFFIXES = (".cf32", ".fc32", ".c64", ".cfile", ".bin", ".dat", ".raw", ".iq")


def parse_array(path: Path, content: bytes, variable: str | None = None) -> Array | None:
    """The array in a file's bytes, or None if it is none of the three kinds."""
    suffix = path.suffix.lower()
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        try:
            return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
        except Exception as error:  # NumPy's header parser raises many kinds.
            raise InputError(f"is cut short or not a plain .npy array ({error})") from None
    if content.startswith(b"MATLAB") or suffix == ".mat":
        return _parse_matlab(content, variable)
    if suffix not in RAW_SUFFIXES and _looks_like_text(content):
        return None
    if len(content) % 8:
        raise InputError(f"is cut short: {len(content)} bytes are no whole number of complex64")
    return np.frombuffer(content, "<c8")


def load_impulse_response(
    path: PathLike, snapshot: int = 0, variable: str | None = None, power: float | None = None
) -> Array:
    """Read a measured impulse response, one tap a sample, from a .npy or .mat file.

    Args:
        snapshot: The row to take from a (snapshots, taps) array.
        variable: Which variable of a .mat file, where it holds several.
        power: Scale the taps so that Σ|tap|² is this.
    """
    with naming(path):
        file = as_path(path)
        array = parse_array(file, read_bytes(file), variable)
        if array is None:
            raise InputError("an impulse response must be a .npy, .mat or raw complex64 file")
        rows = np.atleast_2d(np.squeeze(array))
        if rows.ndim != 2 or not rows.size:
            raise InputError(f"must hold taps or (snapshots, taps), not shape {array.shape}")
        snapshot = checks.integer("snapshot", snapshot, 0, len(rows) - 1)
        taps = checks.vector("the impulse response", rows[snapshot])
        if not taps.any():
            raise InputError("the impulse response is all zeros")
    if power is None:
        return taps
    return taps * np.sqrt(checks.positive("power", power) / dsp.power(taps).sum())


def _looks_like_text(content: bytes) -> bool:
    head = "".join(decode(content[:256]).split())
    return head.isprintable() and head.count(UNDECODABLE) <= len(head) // 16


def _parse_matlab(content: bytes, variable: str | None) -> Array:
    from scipy.io import loadmat  # Slow to import, and seldom needed.

    try:
        variables = loadmat(io.BytesIO(content))
    except NotImplementedError:
        raise InputError("is a MATLAB 7.3 file: save it again with the option '-v7'") from None
    except Exception as error:  # SciPy's reader raises many kinds.
        raise InputError(f"is cut short or not a MATLAB file ({error})") from None
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1
    }
    if variable is None and len(arrays) != 1:
        raise InputError(f"must hold one numeric array, but holds: {', '.join(arrays) or 'none'}")
    if variable is not None and variable not in arrays:
        raise InputError(f"has no array {variable!r}: {checks.suggestion(variable, arrays)}")
    return arrays[variable or next(iter(arrays))]
