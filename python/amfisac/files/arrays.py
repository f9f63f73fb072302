"""Short arrays from files of samples: pilots and measured impulse responses."""

from pathlib import Path

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from .access import MAX_FILE_BYTES, PathLike, as_path, naming
from .samples.reader import Request, Rows, channels_of, open_stored, snapshots_of
from .samples.stored import Stored


def load_vector(path: Path, name: str, n: int | None) -> Array:
    """The one row of samples in a file."""
    stored = _open_whole(path, Request())
    is_matrix = sum(size > 1 for size in stored.shape) > 1
    rows = channels_of(stored, Request()) if is_matrix else snapshots_of(stored, True)
    if rows.count != 1:
        raise InputError(f"{name} must be one row or column, not of shape {stored.shape}")
    return checks.vector(name, _row(rows, 0), n)


def load_impulse_response(
    path: PathLike,
    snapshot: int = 0,
    variable: str | None = None,
    power: float | None = None,
    *,
    has_snapshots: bool = False,
) -> Array:
    """Read a measured impulse response, one tap a sample, from any file of samples.

    Args:
        path: The file. Two real columns in it are I and Q.
        snapshot: The row to take from a (snapshots, taps) array.
        variable: Which array, where the file holds several. A struct's field is "s.h".
        power: Scale the taps so that Σ|tap|² is this, linear.
        has_snapshots: Two real rows are snapshots, and not I and Q. A `snapshot` of 1 says so too.

    Returns:
        The taps, complex, of shape (taps,).
    """
    with naming(path):
        stored = _open_whole(as_path(path), Request(variable, choice_option="variable"))
        rows = snapshots_of(stored, has_snapshots or snapshot != 0)
        row = checks.integer("snapshot", snapshot, 0, rows.count - 1)
        taps = checks.vector("the impulse response", _row(rows, row))
        if not taps.any():
            raise InputError("the impulse response is all zeros")
    if power is None:
        return taps
    return taps * np.sqrt(checks.positive("power", power) / dsp.power(taps).sum())


def _open_whole(path: Path, request: Request) -> Stored:
    stored = open_stored(path, request)
    if stored.spare_bytes:
        raise InputError(f"is cut short: {stored.spare_bytes} bytes follow its last whole sample")
    return stored


def _row(rows: Rows, row: int) -> Array:
    if 8 * rows.length > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    with np.errstate(all="ignore"):  # Its caller names what is not finite.
        return rows.read(row, 0, rows.length)
