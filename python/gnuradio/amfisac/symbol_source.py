import numpy as np

from amfisac import Waveform, checks
from amfisac.checks import Array

from ._block import SMALL_BATCH, Block, items, slot_port


class symbol_source(Block):
    """Random symbols of unit power, one slot an item. A seed fixes the stream.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        seed: A whole number that fixes what is random, or None for a fresh one.
    """

    def __init__(self, waveform: Waveform, seed: int | None = None) -> None:
        super().__init__([], [slot_port(waveform)], 1, items(SMALL_BATCH, waveform.n))
        self._waveform = waveform
        self._rng = np.random.default_rng(checks.seed(seed))

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = self._waveform.random_symbols(len(outputs[0]), self._rng)
