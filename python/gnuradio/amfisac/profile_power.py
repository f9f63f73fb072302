import numpy as np

from amfisac import Waveform, checks, dsp
from amfisac.checks import Array

from ._block import LARGE_BATCH, QueueingBlock, items, slot_port


class profile_power(QueueingBlock):
    """The mean power of every `average` profiles in dB, for a vector sink.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        average: Profiles in each mean.
    """

    def __init__(self, waveform: Waveform, average: int = 32) -> None:
        port, n = slot_port(waveform), waveform.n
        super().__init__([port], [(np.float32, n)], items(LARGE_BATCH, n), 1)
        self._average = checks.integer("average", average, 1)
        self._sum, self._count = np.zeros(n), 0

    def take(self, inputs: list[Array]) -> None:
        power = dsp.power(inputs[0])
        while len(power):
            part, power = np.split(power, [self._average - self._count])
            self._sum += part.sum(axis=0)
            self._count += len(part)
            if self._count == self._average:
                self.emit(0, dsp.db(self._sum / self._average)[None])
                self._sum[:], self._count = 0, 0
        self.consume_each(len(inputs[0]))
