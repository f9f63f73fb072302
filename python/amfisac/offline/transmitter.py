"""Random data with a pilot of any design, on arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from ..design.dpd import design_dpd
from ..design.dpi import design_dpi
from ..files.scene_file import SceneFile
from ..numerics import dsp
from ..signal.pilots import PILOTS, make_pilot
from ..signal.scene import Scene

PilotFunction = Callable[[Array, Scene, float], ArrayLike]
Pilot = str | Array | PilotFunction
PILOT_NAMES = (*PILOTS, "dpi", "dpd")
# Rounding in single precision, and a solver's tolerance.
OVER_BUDGET = 1.001


class Transmitter:
    """Gives slot after slot.

    Args:
        pilot: One of `PILOT_NAMES`, n samples in time, or a function of the data in time, the
            scene and the pilot's power.

    Attributes:
        pilot: Its samples, or None where each slot has its own.
        spectrum: The mean power that is sent on each subcarrier. Where each slot has its own pilot,
            it is measured on the latest slots.
    """

    def __init__(self, setting: SceneFile, pilot: Pilot, seed: int) -> None:
        waveform = setting.waveform
        self._setting = setting
        self._rng = np.random.default_rng(seed)
        self._slot = 0
        self._design = pilot if callable(pilot) else None
        self.pilot: Array | None = None
        self.spectrum = waveform.used * (
            waveform.data_power + setting.pilot_power * waveform.n / waveform.used_count
        )
        name = checks.choice("pilot", pilot, PILOT_NAMES) if isinstance(pilot, str) else None
        if name == "dpd":
            self._design = self._dpd
        elif name == "dpi":
            self._use(design_dpi(waveform, setting.scene, setting.pilot_power).pilot)
        elif not callable(pilot):
            self._use(make_pilot(waveform, pilot, setting.pilot_power))

    def __call__(self, count: int) -> Array:
        """The next slots, (count, n)."""
        setting = self._setting
        data = setting.waveform.synthesise(setting.waveform.random_symbols(count, self._rng))
        if self._design is None:
            return data + self.pilot
        pilot = self._design(data.copy(), setting.scene, setting.pilot_power)
        sent = data + self._checked(pilot, data.shape)
        self.spectrum = dsp.power(dsp.fft(sent)).mean(axis=0, dtype=float)
        self._slot += count
        return sent

    def _use(self, pilot: Array) -> None:
        waveform = self._setting.waveform
        self.pilot = pilot.astype(np.complex64)
        self.spectrum = waveform.used * waveform.data_power + dsp.power(dsp.fft(pilot))

    def _dpd(self, data: Array, scene: Scene, pilot_power: float) -> Array:
        waveform = self._setting.waveform
        return design_dpd(data, scene, pilot_power, waveform=waveform, first_slot=self._slot).pilot

    def _checked(self, pilot: ArrayLike, shape: tuple[int, ...]) -> Array:
        samples = checks.samples("the pilot that was designed", pilot, shape[1])
        if samples.shape not in (shape, shape[1:]):
            raise InputError(
                f"a pilot design must return {shape[1:]} or {shape}, not {samples.shape}"
            )
        power = float(dsp.power(samples).mean())
        if power > OVER_BUDGET * self._setting.pilot_power:
            raise InputError(
                f"the pilot that was designed has a mean power of {power:.4g}, and the scene "
                f"allows {self._setting.pilot_power:.4g}"
            )
        return samples.astype(np.complex64)
