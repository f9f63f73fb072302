"""Argument checks whose errors name the argument and fit on one line."""

import cmath
import difflib
import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Point: TypeAlias = tuple[float, float, float]
_T = TypeVar("_T")
_LIST_CHARACTERS = 300
# A double still holds a millimetre wave's phase this far away.
_MAX_METRES = 1e8


class InputError(ValueError):
    """A parameter or a file cannot be used. The message says which, and why."""


def shown(value: object) -> str:
    """Quote a value briefly enough for a one-line message."""
    return shortened(repr(value))


def shortened(text: object, most: int = 60) -> str:
    """Text on one line, of at most so many characters."""
    line = " ".join(str(text).split())
    return line if len(line) <= most else line[: most - 3] + "..."


def listed(words: Iterable[str], separator: str = ", ") -> str:
    """As many of the words as suit a one-line message, and the number of the others."""
    short = [shortened(word) for word in words]
    lengths = itertools.accumulate(len(word) + len(separator) for word in short)
    count = sum(length <= _LIST_CHARACTERS for length in lengths)
    rest = f" and {len(short) - count} more" if count < len(short) else ""
    return separator.join(short[:count]) + rest


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    if isinstance(value, np.floating):  # NumPy 2 would cast the limits to its precision.
        value = float(value)
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} must be finite, not {shown(value)}")
    if not low <= value <= high:  # type: ignore[operator]
        span = f"at least {low:.12g}" if high == math.inf else f"from {low:.12g} to {high:.12g}"
        raise InputError(f"{name} must be {span}, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return a finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {value}")
    return number


def probability(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1."""
    if not 0 < real(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value}")
    return float(value)


def integer(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """Return a whole number in [low, high]. GRC often passes 128.0 for 128."""
    if not real(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)


def complex_number(name: str, value: Any) -> complex:
    """Return a finite complex number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    if not cmath.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")
    return complex(value)


def is_list(value: Any) -> bool:
    """Whether it is a list, a tuple or an array with an axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def point(name: str, value: Any, most: float = _MAX_METRES) -> Point:
    """Return (x, y, z) from two or three numbers."""
    if not is_list(value) or len(value) not in (2, 3):
        raise InputError(f"{name} must be [x, y] or [x, y, z], not {shown(value)}")
    x, y, z = (real(name, each, -most, most) for each in [*value, 0][:3])
    return x, y, z


def suggestion(word: str, known: Iterable[str]) -> str:
    """Say which known word was probably meant, or list them."""
    words = list(known)
    nearest = [each for each in words if each.startswith(f"{word}_")]
    nearest = nearest or difflib.get_close_matches(word, words, n=1)
    if nearest:
        return f"did you mean {listed(map(repr, nearest), ' or ')}?"
    return f"choose from {listed(words)}"


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return the option that `value` names, in any letter case and with or without hyphens."""

    def bare(word: str) -> str:
        return "".join(word.lower().replace("-", " ").replace("_", " ").split())

    spellings = {bare(option): option for option in options}
    if isinstance(value, str) and bare(value) in spellings:
        return spellings[bare(value)]
    hint = suggestion(str(value).lower(), spellings.values())
    raise InputError(f"{name} cannot be {shown(value)}: {hint}")


def instance(name: str, value: Any, kind: type[_T]) -> _T:
    """Return `value` if it is a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of type {kind.__name__}, not {shown(value)}")
    return value


def list_of(name: str, values: Any, kind: type[_T], most: int) -> tuple[_T, ...]:
    """Return at most so many values that are each a `kind`."""
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise InputError(
            f"{name} must be a list of {kind.__name__}, in square brackets, not {shown(values)}"
        )
    checked = tuple(values)
    for each in checked:
        if not isinstance(each, kind):
            example = f": write [amfisac.{kind.__name__}(...), ...]" * (kind is not dict)
            raise InputError(
                f"each of {name} must be of type {kind.__name__}, not {shown(each)}{example}"
            )
    if len(checked) > most:
        raise InputError(f"{name} has {len(checked)} echoes; the limit is {most}")
    return checked


def samples(name: str, value: ArrayLike, n: int | None = None) -> Array:
    """Return finite complex samples of shape (..., n). Single precision stays single."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length") from None
    if array.dtype.kind not in "iufc" or array.ndim == 0 or array.shape[-1] == 0:
        raise InputError(f"{name} must be an array of numbers, not {shown(value)}")
    if n is not None and array.shape[-1] != n:
        raise InputError(f"{name} has {array.shape[-1]} samples, but a slot has n = {n}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array if array.dtype == np.complex64 else array.astype(complex, copy=False)


def vector(name: str, value: ArrayLike, n: int | None = None) -> Array:
    """Return a copy of one row or column of finite samples, in double precision."""
    array = samples(name, value)
    if max(array.shape) != array.size:
        raise InputError(f"{name} must be one row or column, not of shape {array.shape}")
    return samples(name, array.ravel(), n).astype(complex)


def seed(value: Any) -> int | None:
    """Return a random seed, or None for a fresh one."""
    return None if value is None else integer("seed", value)


def store(record: object, **fields: object) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)
