import numpy as np

from amfisac import Waveform, checks
from amfisac.checks import Array
from amfisac.numerics import dsp
from gnuradio import gr

from ._block import LARGE_BATCH, Block, items, slot_port

# Even the longest profiles need room in the buffer for a mean and its copy.
_WRITTEN_MEANS = 4


class profile_power(Block):
    """The mean power of every `average` profiles in dB, for a vector sink.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        average: Profiles in each mean.
    """

    def __init__(self, waveform: Waveform, average: int = 32) -> None:
        port = slot_port(waveform)
        n = waveform.n
        super().__init__([port], [(np.float32, n)], items(LARGE_BATCH, n), _WRITTEN_MEANS)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._average = checks.integer("average", average, 1)
        self._sum = np.zeros(n)
        self._count = 0

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        means = outputs[0]
        power = dsp.power(inputs[0][: len(means) * self._average - self._count])
        self.consume_each(len(power))
        made = 0
        while len(power):
            part, power = np.split(power, [self._average - self._count])
            self._sum += part.sum(axis=0)
            self._count += len(part)
            if self._count == self._average:
                # Qt's vector sink draws the second item of its input, even where only one has
                # come. Without a copy there it shows zeros, and later a mean that is seconds old.
                means[made : made + 2] = dsp.db(self._sum / self._average)
                made += 1
                self._sum[:] = 0
                self._count = 0
        return made
