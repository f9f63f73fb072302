"""When a model whose memory is full learns again. That takes far longer than cancelling."""

# A mean residual this far over the least of late, or under the one that was last learned from,
# shows that the leakage has changed or can be seen more clearly.
_CHANGE = 1.05
# That least rises by this much a stride, since a mover's echo is nothing to learn.
_LEAST_RISE = 1.02
# Smaller changes are learned from one stretch in so many strides.
_IDLE_STRIDES = 64


class Schedule:
    """It learns at the end of a stride, while the residual changes and for a memory's length after.

    Args:
        stride: In stretches. With 1 it learns from all.
    """

    def __init__(self, stride: int) -> None:
        self.stride = stride
        self._sum = self._least = self._learned_under = self._still_to_learn = 0.0
        self._count = 0

    @property
    def is_idle(self) -> bool:
        """Whether it expects to learn nothing for a long time."""
        return self.stride > 1 and self._still_to_learn <= 0

    def pause(self, age: int) -> int:
        """The stretches from this age on until it next expects to learn."""
        period = self.stride * (_IDLE_STRIDES if self.is_idle else 1)
        return period - age % period

    def is_due(self, age: int, residual: float, memory: float) -> bool:
        """Whether to learn from this stretch. The memory counts in stretches that are learned."""
        self._sum, self._count = self._sum + residual, self._count + 1
        if age % self.stride:
            return False
        mean, self._sum, self._count = self._sum / self._count, 0.0, 0
        self._least = min(_LEAST_RISE * self._least, mean) or mean
        if mean > _CHANGE * self._least or _CHANGE * mean < self._learned_under:
            self._still_to_learn = memory
        is_due = not self.is_idle or age % (_IDLE_STRIDES * self.stride) == 0
        if is_due or not self._learned_under:
            self._learned_under = mean
        self._still_to_learn -= 1
        return is_due
