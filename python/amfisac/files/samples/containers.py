"""Arrays from NumPy's and MATLAB's files. Nothing in them is unpickled or evaluated."""

import math
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ...runtime import MissingDependency
from . import digital_rf
from .stored import Choice, Index, Spool, Stored, choose, mapped, memory_map

_NUMERIC = "iufc"
# The names of a real and an imaginary part, in fields, variables and columns.
REAL, IMAGINARY = "i|re|real|in.?phase", "q|im|imag|imaginary|quadrature"


def open_npy(path: Path | Spool) -> Stored:
    """It is read in stretches."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A header from Python 2 is no fault.
            array = np.lib.format.open_memmap(os.fspath(path), "r")
    except Exception as error:  # NumPy's header parser raises many kinds.
        raise InputError(f"is cut short or not a plain .npy array ({_cause(error)})") from None
    order = "F" if np.isfortran(array) else "C"
    view = partial(
        memory_map, path, array.dtype, offset=array.offset, shape=array.shape, order=order
    )
    return _numbers(mapped(view), array.dtype)


def open_npz(path: Path, wanted: Choice, option: str) -> Stored:
    """The chosen array is unpacked into a temporary file."""
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): lambda name=name: open_npy(Spool(archive.open(name)))
                for name in archive.namelist()
                if name.endswith(".npy") and _holds_samples(archive.open(name))
            }
            return _one_of(arrays, wanted, option)  # type: ignore[arg-type]
    except InputError:
        raise
    except Exception as error:  # The archive and the headers raise many kinds.
        raise InputError(f"is cut short or not a .npz file ({_cause(error)})") from None


def open_matlab(path: Path, wanted: Choice, option: str) -> Stored:
    """Up to version 7, which can only be read whole. A struct's fields are named as in MATLAB."""
    from scipy.io import loadmat  # Slow to import, and seldom needed.

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(file)
    except Exception as error:  # SciPy's reader raises many kinds.
        raise InputError(f"is cut short or not a MATLAB file ({_cause(error)})") from None
    found = (each for item in variables.items() if item[0][0] != "_" for each in _leaves(*item))
    return _one_of({name: partial(Stored.of, array) for name, array in found}, wanted, option)


def open_hdf5(path: Path, is_matlab: bool, wanted: Choice, option: str) -> Stored:
    """MATLAB's version 7.3, or any other HDF5 file. It is read in stretches."""
    try:
        import h5py
    except ImportError:
        raise MissingDependency(
            f"{path} is HDF5, as MATLAB 7.3 writes: install h5py, or save it with '-v7'"
        ) from None
    arrays: dict[str, Callable[[], Stored]] = {}
    unknown_fields: dict[str, tuple[str, ...]] = {}

    def note(name: str, item: Any) -> None:
        is_numeric = isinstance(item, h5py.Dataset) and _is_numeric(item.dtype)
        is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical", "char", "logical")
        is_inner = name.startswith("#") or "MATLAB_empty" in item.attrs
        if is_numeric and (item.size or 0) > 1 and not is_text and not is_inner:
            arrays[name.replace("/", ".")] = partial(_dataset, item, is_matlab)
        elif isinstance(item, h5py.Dataset) and item.dtype.names and not is_numeric:
            unknown_fields[name.replace("/", ".")] = item.dtype.names

    try:
        file = h5py.File(path, "r")
        file.visititems(note)
    except Exception as error:  # The library raises many kinds.
        raise InputError(f"is cut short or not an HDF5 file ({_cause(error)})") from None
    if unknown_fields and (wanted in unknown_fields or not arrays):
        name = str(wanted) if wanted in unknown_fields else next(iter(unknown_fields))
        raise InputError(
            f"its array {checks.shown(name)} has the fields {checks.listed(unknown_fields[name])}: "
            "samples need two numeric ones named I and Q, r and i, or real and imag"
        )
    if digital_rf.SAMPLES in arrays and digital_rf.INDEX in arrays:
        del arrays[digital_rf.INDEX]
        samples = arrays[digital_rf.SAMPLES]
        arrays[digital_rf.SAMPLES] = lambda: digital_rf.described(samples(), file)
    return _one_of(arrays, wanted, option)


def _cause(error: Exception) -> str:
    """A library's message may quote a whole header."""
    return checks.shortened(error, 200)


def _dataset(item: Any, is_matlab: bool) -> Stored:
    def transposed(index: Index) -> Array:
        return item[index[::-1]].T

    # MATLAB stores its axes in reverse.
    shape, take = (item.shape[::-1], transposed) if is_matlab else (item.shape, item.__getitem__)
    return _numbers(Stored(shape, item.dtype.kind == "c", take), item.dtype)


def _holds_samples(file: Any) -> bool:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = getattr(np.lib.format, f"read_array_header_{1 if is_first_version else 2}_0")
    shape, _, dtype = read(file)
    return math.prod(shape) > 1 and _is_numeric(dtype)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The numeric arrays in a variable, and in its structs and cells."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in _NUMERIC:
        yield from [(name, value)] * (value.size > 1)
    elif value.dtype.kind in "OV":
        for number, item in enumerate(value.ravel("F"), 1):
            own = name if value.size == 1 else f"{name}({number})"
            if value.dtype.names is None:
                yield from _leaves(own, item)
            for key in value.dtype.names or ():
                yield from _leaves(f"{own}.{key}", item[key])


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in _NUMERIC or bool(_part_fields(dtype))


def _part_fields(dtype: np.dtype[Any]) -> list[str]:
    """The two fields that are a real and an imaginary part, or none."""
    names = dtype.names or ()
    # Beside an r, as h5py and Digital RF name them, i is the imaginary part and not "in phase".
    by_letter = {name.lower(): name for name in names}
    parts = [by_letter["r"], by_letter["i"]] if by_letter.keys() == {"r", "i"} else _parts(names)
    return parts if all(dtype[name].kind in "iuf" for name in parts) else []


def _parts(names: Any) -> list[str]:
    """The two of these names that are a real and an imaginary part, or none."""
    found = [
        [name for name in names if re.fullmatch(rf"(.*\.)?({part})", name, re.IGNORECASE)]
        for part in (REAL, IMAGINARY)
    ]
    return [each[0] for each in found] if list(map(len, found)) == [1, 1] else []


def _numbers(stored: Stored, dtype: np.dtype[Any]) -> Stored:
    """With fields for I and Q joined."""
    if parts := _part_fields(dtype):

        def take(index: Index) -> Array:
            values = stored.take(index)
            return values[parts[0]] + 1j * values[parts[1]]

        return Stored(stored.shape, True, take)
    if dtype.kind not in _NUMERIC:
        raise InputError(f"must hold numbers, not {checks.shortened(dtype)}")
    return stored


def _one_of(arrays: dict[str, Callable[[], Stored]], wanted: Choice, option: str) -> Stored:
    """The chosen array. Two that are named I and Q count as one."""
    if not isinstance(wanted, str) and (parts := _parts(arrays)):
        real, imaginary = (arrays[name]() for name in parts)
        if real.shape == imaginary.shape and not (real.is_complex or imaginary.is_complex):
            return Stored(real.shape, True, lambda at: real.take(at) + 1j * imaginary.take(at))
    return arrays[choose("numeric array", arrays, wanted, option)]()
