"""SCNR of single slots, and its bounds."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..numerics import dsp
from ..sensing.clutter.filters import rank_one_energy, target_and_interference
from ..signal.scene import Scene


def scnr(x: ArrayLike, scene: Scene, first_slot: int = 0) -> Array:
    """The AMF's SCNR for the scene's first target, linear: |β₀|²·s₀ᴴR⁻¹s₀.

    Args:
        x: Transmitted slots, (..., n). They count as consecutive slots from `first_slot`, which
            matters only where clutter echoes differ in Doppler.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        first_slot: The number of the first slot.

    Returns:
        One value a slot, of shape (...).
    """
    x = checks.samples("x", x)
    snr = checks.instance("scene", scene, Scene).target_snr
    power, response = power_and_response(x, scene, first_slot)
    energy, _ = rank_one_energy(power, response, scene.noise_power)
    return (snr * energy).reshape(x.shape[:-1])[()]


def stream_scnr(x: Array, scene: Scene, filter: str, first_slot: int = 0) -> tuple[float, float]:
    """Summed target power and summed interference that a filter passes over the slots `x`."""
    power, response = power_and_response(x, scene, first_slot)
    target, interference = target_and_interference(
        filter, power, response[:, None], scene.noise_power
    )
    return scene.target_snr * float(target.sum()), float(interference.sum())


def dpd_bound(data: ArrayLike, scene: Scene, pilot_power: float) -> Array:
    """The clutter-free SCNR of the best pilot for each slot: |β₀|²/σ²·(‖x_d‖ + √(P_p·n))².

    Args:
        data: Modulated data in time, complex, (..., n).
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
    """
    data = checks.samples("data", data).astype(complex)
    budget = checks.real("pilot_power", pilot_power, 0) * data.shape[-1]
    snr = checks.instance("scene", scene, Scene).target_snr
    return snr * (np.linalg.norm(data, axis=-1) + np.sqrt(budget)) ** 2


def power_and_response(x: Array, scene: Scene, first_slot: int) -> tuple[Array, Array]:
    """p = |X|² as (slots, n), and λ relative to the target as (slots or 1, n)."""
    n = x.shape[-1]
    power = dsp.power(dsp.fft(x.reshape(-1, n).astype(complex)))
    slots = first_slot + np.arange(len(power))
    return power, scene.clutter_response(n, scene.target.delay).shape_at(slots)
