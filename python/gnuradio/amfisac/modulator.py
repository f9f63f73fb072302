import numpy as np
from numpy.typing import ArrayLike

from amfisac import InputError, Waveform, checks, make_pilot
from amfisac.checks import Array
from amfisac.numerics import dsp
from amfisac.signal.pilots import PILOTS

from ._block import LARGE_BATCH, SMALL_BATCH, Block, between_batches, items, slot_port


class modulator(Block):
    """Symbols s to slots: x = pilot + √data_power · U s, where U is the waveform's basis.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        pilot: "zadoff-chu", "ones" or "none"; n complex samples in time; or "stream" for a second
            input. An array or a stream is added at its own power.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
    """

    def __init__(
        self, waveform: Waveform, pilot: str | ArrayLike = "zadoff-chu", pilot_power: float = 0.1
    ) -> None:
        port = slot_port(waveform)
        self._streamed = _is_stream(pilot)
        # A pilot source keeps its buffer full, and a reload would wait behind a large one.
        batch = items(2 * SMALL_BATCH if self._streamed else LARGE_BATCH, waveform.n)
        super().__init__(
            [port] * (1 + self._streamed), [port], batch, items(SMALL_BATCH, waveform.n)
        )
        self._waveform = waveform
        self._set(pilot, pilot_power)

    def set_pilot(self, pilot: str | ArrayLike) -> None:
        """Add another fixed pilot from the next slot on.

        Args:
            pilot: "zadoff-chu", "ones" or "none"; n complex samples in time; or "stream" for a
                second input. An array or a stream is added at its own power.
        """
        self._set(pilot, self._pilot_power)

    def set_pilot_power(self, pilot_power: float) -> None:
        """Change the power of a named pilot.

        Args:
            pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        """
        self._set(self._pilot, pilot_power)

    @between_batches
    def _set(self, pilot: str | ArrayLike, pilot_power: float) -> None:
        if _is_stream(pilot) != self._streamed:
            raise InputError("pilot cannot change to or from 'stream': that changes the ports")
        samples = make_pilot(self._waveform, "none" if self._streamed else pilot, pilot_power)
        self._samples = samples.astype(np.complex64)
        self._pilot, self._pilot_power = pilot, pilot_power

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        for rows in dsp.pieces(len(outputs[0]), self._waveform.n):
            pilot = inputs[1][rows] if self._streamed else self._samples
            np.add(self._waveform.synthesise(inputs[0][rows]), pilot, out=outputs[0][rows])


def _is_stream(pilot: str | ArrayLike) -> bool:
    return isinstance(pilot, str) and checks.choice("pilot", pilot, (*PILOTS, "stream")) == "stream"
