"""Work on many maps at once: a step that only some need takes those by a mask."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from ....checks import Array

_Self = TypeVar("_Self", bound="Batch")


@dataclass(frozen=True)
class Batch:
    """Fields that each have one item for every map: arrays along their first axis, or batches.

    Their arrays are shared, and so never written to.
    """

    def __getitem__(self: _Self, chosen: slice | Array) -> _Self:
        """The maps of a slice or a mask."""
        if not isinstance(chosen, slice) and chosen.all():
            return self
        return type(self)(*(each[chosen] for each in self._values()))

    def updated(self: _Self, chosen: Array, other: _Self) -> _Self:
        """With the other's maps in place of those of this mask."""
        if chosen.all():
            return other
        pairs = zip(self._values(), other._values(), strict=True)
        return type(self)(*(_updated(own, chosen, new) for own, new in pairs))

    def _values(self) -> list[Any]:
        return [getattr(self, each.name) for each in fields(self)]


def _updated(values: Batch | Array, chosen: Array, new: Any) -> Batch | Array:
    if isinstance(values, Batch):
        return values.updated(chosen, new)
    result = np.array(values, np.result_type(values, new), order="C")
    result[chosen] = new
    return result
