"""Settings that are declared once: the default, the limits and the help stand together."""

import dataclasses
import inspect
import math
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from . import checks

_S = TypeVar("_S", bound="Settings")
_C = TypeVar("_C", bound=type)


@dataclasses.dataclass(frozen=True)
class Limits:
    """The values that a setting may take. `exclusive` leaves out `low` and `high` themselves.

    The kind `tuple` is a place, (x, y).
    """

    kind: type
    low: float = 0
    high: float = math.inf
    exclusive: bool = False
    options: tuple[str, ...] = ()

    def check(self, name: str, value: Any) -> Any:
        """Return the value in its plain form, or raise an error that names the setting."""
        if self.kind is bool:
            return bool(value)
        if self.kind is str:
            return checks.choice(name, value, self.options)
        if self.kind is int:
            return checks.integer(name, value, self.low, self.high)
        if self.kind is tuple:
            return checks.point(name, value)[:2]
        if self.kind is not float:
            return checks.instance(name, value, self.kind)
        if not self.exclusive:
            return checks.real(name, value, self.low, self.high)
        if not self.low < checks.real(name, value) < self.high:
            between = f"lie between {self.low:g} and {self.high:g}"
            span = f"be above {self.low:g}" if self.high == math.inf else between
            raise checks.InputError(f"{name} must {span}, not {value}")
        return float(value)


POSITIVE = Limits(float, exclusive=True)


def setting(default: Any, limits: Limits, help: str) -> Any:
    """A field of a `Settings` class. One whose default is None may be None."""
    return dataclasses.field(default=default, metadata={"limits": limits, "help": help})


@dataclasses.dataclass(frozen=True)
class Settings:
    """Checks every field against its limits."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                checks.store(
                    self, **{field.name: field.metadata["limits"].check(field.name, value)}
                )

    @classmethod
    def pick(cls: type[_S], arguments: Mapping[str, Any]) -> _S:
        """Make the settings from those of a function's arguments that bear their names."""
        names = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in arguments.items() if name in names})


def documents(*kinds: type[Settings]) -> Callable[[_C], _C]:
    """Give a class's docstring these settings' help, for the arguments that it does not explain."""
    fields = {field.name: field for kind in kinds for field in dataclasses.fields(kind)}

    def decorate(owner: _C) -> _C:
        text, attributes, rest = (inspect.getdoc(owner) or "").partition("\n\nAttributes:")
        explained = " ".join(
            line.partition(":")[0]
            for line in text.partition("Args:")[2].split("\n")
            if line[4:5].strip()
        )
        text += "" if "Args:" in text else "\n\nArgs:"
        for name in inspect.signature(owner.__init__).parameters:  # type: ignore[misc]
            if name in fields and name not in explained.replace(",", " ").split():
                lines = textwrap.wrap(f"{name}: {fields[name].metadata['help']}", 88)
                text += "\n    " + "\n        ".join(lines)
        owner.__doc__ = text + attributes + rest
        return owner

    return decorate
