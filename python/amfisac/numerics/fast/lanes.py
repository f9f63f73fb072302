"""Two of a slot filter, which share a large batch between two cores."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...checks import Array
from ..ahead import one_ahead

# From so many samples times responses on, a second thread gains more than it costs.
_SHARED_WORK = 2**18


class Lanes:
    """It is used like the filter that `make` gives, which takes `rank` responses."""

    def __init__(self, make: Callable[[], Any], rank: int) -> None:
        self._lanes, self.rank = (make(), make()), rank

    def set_clutter(self, *arguments: Any) -> None:
        """As the filter's."""
        for lane in self._lanes:
            lane.set_clutter(*arguments)

    def __call__(self, y: Array, x: Array, profile: Array, derotate_cnr: float) -> Array:
        """Fill `profile`, and return which slots are left for the NumPy path to do."""
        if y.size * self.rank < _SHARED_WORK:
            return self._lanes[0](y, x, profile, derotate_cnr)

        def half(index: int) -> Array:
            rows = (np.s_[: len(y) // 2], np.s_[len(y) // 2 :])[index]
            return self._lanes[index](y[rows], x[rows], profile[rows], derotate_cnr)

        return np.concatenate(list(one_ahead(half, (0, 1))))
