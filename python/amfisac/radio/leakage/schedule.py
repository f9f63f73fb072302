"""When a model whose memory is full learns again. That takes far longer than cancelling."""

from collections.abc import Callable

# A mean residual this far under the one that was last learned from shows the leakage more clearly.
_CLEARER = 1.05
# Looking for a misfit takes as long as cancelling a stretch, so it is done once in so many strides.
_PROBE_EVERY = 4


class Schedule:
    """It learns at the end of each stride, until it has had no reason to for a memory's length.

    Args:
        stride: In stretches. With 1 it learns from all.
    """

    def __init__(self, stride: int) -> None:
        self.stride = stride
        self._sum = self._learned_under = 0.0
        self._count = 0
        # In memories. A new model has one more to learn, which halves the noise in its weights.
        self._still_to_learn = 1.0

    @property
    def is_idle(self) -> bool:
        """Whether it expects to learn nothing."""
        return self.stride > 1 and self._still_to_learn <= 0

    def pause(self, age: int) -> int | None:
        """The stretches from this age on until it learns, if it expects to."""
        return None if self.is_idle else self.stride - age % self.stride

    def is_due(self, age: int, residual: float, share: float, misfits: Callable[[], bool]) -> bool:
        """Whether to learn from this stretch, which would be this share of the memory."""
        self._sum, self._count = self._sum + residual, self._count + 1
        if self.stride == 1 or age % self.stride:
            return self.stride == 1
        mean, self._sum, self._count = self._sum / self._count, 0.0, 0
        is_probed = age % (_PROBE_EVERY * self.stride) == 0
        if _CLEARER * mean < self._learned_under or (is_probed and misfits()):
            self._still_to_learn = 1.0
        if self.is_idle:
            return False
        self._learned_under, self._still_to_learn = mean, self._still_to_learn - share
        return True
