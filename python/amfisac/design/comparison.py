"""A stream's pilot beside the fixed ones, on the same data."""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..signal.pilots import make_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..theory.slot import dpd_bound, scnr

_FIXED = {"Zadoff-Chu": "zadoff-chu", "All-one": "ones"}


@dataclass(frozen=True)
class Comparison:
    """What some slots gave.

    Attributes:
        spectra: By name, the last slot's power on each subcarrier, in FFT order.
        figures: By name, the mean linear SCNR of the scene's first target and the radiated power.
    """

    spectra: dict[str, Array]
    figures: dict[str, tuple[float, float]]


def compare_pilot(waveform: Waveform, scene: Scene, symbols: Array, pilot: Array) -> Comparison:
    """Set pilots (slots, n) beside fixed ones of their power, and the bound without clutter."""
    data, power = waveform.modulate(symbols), float(dsp.power(pilot).mean())
    pilots = {"This pilot": pilot} | {
        label: make_pilot(waveform, name, power) for label, name in _FIXED.items()
    }
    figures = {
        label: (float(scnr(data + each, scene).mean()), float(dsp.power(data + each).mean()))
        for label, each in pilots.items()
    }
    # A pilot that follows the data can add to it in phase. A fixed one adds only its power.
    radiated = figures["This pilot"][1]
    if (pilot != pilot[0]).any():
        radiated = float(dpd_bound(data, scene, power).mean()) / scene.target_snr / waveform.n
    figures["Bound"] = scene.target_snr * waveform.n * radiated, radiated
    spectra = {
        label: dsp.power(dsp.fft(np.atleast_2d(pilots[label])[-1]))
        for label in ("This pilot", "Zadoff-Chu")
    }
    return Comparison(spectra, figures)
