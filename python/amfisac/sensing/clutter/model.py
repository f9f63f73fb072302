"""A learned description of the clutter."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ...signal.scene import Echo, Scene

MAX_RANK = 16


@dataclass(frozen=True, eq=False)
class ClutterModel:
    """r frequency responses, strongest first, and the noise power.

    Args:
        responses: (r, n), in FFT order. Each is scaled to the RMS amplitude it was seen with.
        noise_power: Linear power per received sample.
    """

    responses: Array = field(repr=False)
    noise_power: float

    def __post_init__(self) -> None:
        responses = np.atleast_2d(checks.samples("responses", self.responses)).astype(complex)
        if responses.ndim != 2 or not 1 <= len(responses) <= MAX_RANK:
            raise InputError(f"responses must be 1 to {MAX_RANK} rows, not {responses.shape}")
        noise_power = checks.positive("noise_power", self.noise_power)
        checks.store(self, responses=responses, noise_power=noise_power)

    @property
    def n(self) -> int:
        """Samples in a slot."""
        return int(self.responses.shape[1])

    def check_length(self, n: int) -> None:
        """Raise unless the model is for slots of n samples."""
        if self.n != n:
            raise InputError(f"the clutter model is for n = {self.n}, but the waveform has n = {n}")

    def scene(self, targets: Sequence[Echo]) -> Scene:
        """A scene to design pilots for: these targets, under the strongest response.

        Args:
            targets: A list of `Echo` to look for.
        """
        return Scene(targets, (), self.noise_power, np.fft.ifft(self.responses[0]))
