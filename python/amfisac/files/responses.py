"""Measured channel responses: an array of (time, taps or subcarriers), or with antennas between."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..array.geometry import MAX_ANTENNAS
from ..checks import Array, InputError
from ..signal.waveform import MAX_N, MIN_N
from .access import PathLike, as_path, naming
from .samples.reader import Request, open_stored
from .samples.stored import Stored

_SHAPES = "(time, taps or subcarriers), or (time, antennas, taps or subcarriers)"


class Responses:
    """Read a stretch of time at a time.

    Args:
        source: An array, or a file in any format of samples that holds one.
        variable: Which, where the file holds several.
        antennas: Those to take, from 0 on. By default all.

    Attributes:
        name: The file's, or a word for the array.
        length, antennas, columns: The sizes of its three axes.
    """

    def __init__(
        self,
        source: PathLike | ArrayLike,
        variable: str | None = None,
        antennas: Sequence[int] | None = None,
    ) -> None:
        self.name = str(source) if _is_path(source) else "responses"
        with naming(self.name):
            self._stored = _opened(source, variable, "--variable")
            shape = self._stored.shape
            self._has_parts = not self._stored.is_complex and len(shape) > 2 and shape[-1] == 2
            if not (self._stored.is_complex or self._has_parts) and len(shape) > 1:
                raise InputError(
                    f"holds real numbers of the shape {shape}, and Doppler needs the phase: save "
                    "the responses as complex numbers"
                )
            self.length, count, self.columns = _axes(shape[:-1] if self._has_parts else shape)
            picked = [] if antennas is None else np.ravel(antennas).tolist()
            self._chosen = [checks.integer("antenna", each, 0, count - 1) for each in picked]
            if len(set(self._chosen)) < len(self._chosen):
                raise InputError("an antenna is picked twice")
        self._count = count
        self.antennas = len(self._chosen) or count

    def read(self, rows: slice) -> Array:
        """(rows, antennas, columns) in double precision. What is not finite reads as NaN."""
        rest = (slice(None),) * (len(self._stored.shape) - 1)
        with naming(self.name), np.errstate(all="ignore"):
            values = np.asarray(self._stored.take((rows, *rest)))
            values = values[..., 0] + 1j * values[..., 1] if self._has_parts else values
        values = values.astype(complex).reshape(-1, self._count, self.columns)
        values = values[:, self._chosen] if self._chosen else values
        return np.where(np.isfinite(values), values, np.nan)


def read_times(source: PathLike | ArrayLike, variable: str | None, count: int) -> Array:
    """The seconds of each of so many rows, from the first."""
    with naming(source if _is_path(source) else "times"):  # type: ignore[arg-type]
        stored = _opened(source, variable, "--times FILE:NAME")
        if (
            stored.is_complex
            or max(stored.shape, default=0) != count
            or np.prod(stored.shape) != count
        ):
            raise InputError(
                f"must be one real time for each of the {count} rows, and has the shape "
                f"{stored.shape}"
            )
        given = np.asarray(stored.take((slice(None),) * len(stored.shape))).ravel()
        times = given.astype(float)
        if not np.isfinite(times).all():
            raise InputError("holds NaN or infinity")
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            raise InputError(
                f"steps back at row {back[0] + 1}: sort the rows, or unwrap a clock that wrapped"
            )
        if times[-1] == times[0]:
            raise InputError("all rows have the same time")
    return times - times[0]


def _is_path(source: object) -> bool:
    return isinstance(source, str) or hasattr(source, "__fspath__")


def _opened(source: PathLike | ArrayLike, variable: str | None, option: str) -> Stored:
    if _is_path(source):
        stored = open_stored(as_path(source), Request(variable, choice_option=option))  # type: ignore[arg-type]
        if stored.is_stream:
            raise InputError(
                "is a stream of samples, without rows: save an array with NumPy, MATLAB or HDF5"
            )
        return stored
    try:
        array = np.asarray(source)
    except ValueError:
        raise InputError("must have rows of equal length") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"must be an array of numbers, not {checks.shown(source)}")
    return Stored.of(array)


def _axes(shape: tuple[int, ...]) -> tuple[int, int, int]:
    """Time, antennas and columns."""
    if len(shape) not in (2, 3) or 0 in shape:
        advice = ": pick one transmit antenna" * (len(shape) == 4)
        raise InputError(f"has the shape {shape}, and must be {_SHAPES}{advice}")
    length, antennas, columns = shape if len(shape) == 3 else (shape[0], 1, shape[1])
    if length < antennas and length <= MAX_ANTENNAS < antennas:
        raise InputError(f"has the shape {shape}, with the antennas first, and must be {_SHAPES}")
    if antennas > min(columns, MAX_ANTENNAS):
        advice = ": swap the last two axes" * (columns <= MAX_ANTENNAS)
        raise InputError(f"has the shape {shape}, and must be {_SHAPES}{advice}")
    if not MIN_N <= columns <= MAX_N:
        raise InputError(
            f"has {columns} taps or subcarriers on its last axis, and needs {MIN_N} to {MAX_N}: it "
            f"must be {_SHAPES}"
        )
    return length, antennas, columns
