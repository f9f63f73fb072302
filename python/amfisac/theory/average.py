"""SCNR averaged over the data, for a fixed pilot."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from ..signal.pilots import make_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .exact import mean_clutter_loss
from .rmt import ClutterLoss, typical_responses
from .slot import scnr

METHODS = ("rmt", "exact", "monte-carlo")
_MONTE_CARLO_SAMPLES = 2**18


def average_scnr(
    waveform: Waveform,
    scene: Scene,
    pilot: ArrayLike | str,
    method: str = "rmt",
    trials: int = 10_000,
    seed: int | None = 0,
) -> float:
    """The AMF's mean SCNR for the scene's first target, linear.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        pilot: n samples in time, or a name that `make_pilot` knows, at a power of 0.1.
        method: "rmt" is Proposition 1, for all but BPSK. "exact" covers OFDM. "monte-carlo"
            covers everything, with `trials` slots drawn from `seed`.
        trials: Slots to draw, for "monte-carlo".
        seed: A whole number that fixes what is random, or None for a fresh one.
    """
    method = checks.choice("method", method, METHODS)
    samples = make_pilot(waveform, pilot)
    checks.instance("scene", scene, Scene)
    if method == "rmt":
        return _by_rmt(waveform, scene, samples)
    if method == "exact":
        return _exactly(waveform, scene, samples)
    rng = np.random.default_rng(checks.seed(seed))
    trials = checks.integer("trials", trials, 1)
    total = 0.0
    for rows in dsp.pieces(trials, waveform.n, _MONTE_CARLO_SAMPLES):
        data = waveform.modulate(waveform.random_symbols(rows.stop - rows.start, rng))
        total += scnr(data + samples, scene, rows.start).sum()
    return float(total / trials)


def average_bound(waveform: Waveform, scene: Scene, pilot_power: float) -> float:
    """The clutter-free mean SCNR of any fixed pilot: |β₀|²/σ² times the mean energy of a slot.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
    """
    checks.instance("waveform", waveform, Waveform)
    pilot_energy = checks.real("pilot_power", pilot_power, 0) * waveform.n
    snr = checks.instance("scene", scene, Scene).target_snr
    return snr * (waveform.data_power * waveform.used_count + pilot_energy)


def predicted_scnr(waveform: Waveform, scene: Scene, pilot: Array) -> float:
    """Proposition 1 where it applies, and Monte Carlo where it does not."""
    try:
        return _by_rmt(waveform, scene, pilot)
    except _NotCovered:
        trials = min(10_000, 2**24 // waveform.n)
        return average_scnr(waveform, scene, pilot, "monte-carlo", trials)


class _NotCovered(InputError):
    pass


def _by_rmt(waveform: Waveform, scene: Scene, pilot: Array) -> float:
    other = "'exact' or 'monte-carlo'" if waveform.basis == "ofdm" else "'monte-carlo'"
    if waveform.constellation == "bpsk":
        raise _NotCovered(f"method 'rmt' does not cover BPSK, which is not circular: use {other}")
    loss = ClutterLoss(waveform, scene)
    q = dsp.power(dsp.fft(pilot)) / waveform.data_power
    value = loss.scnr(q, loss(q)[0])
    if value < 0:
        raise _NotCovered(f"method 'rmt' fails where clutter covers the target: use {other}")
    return value


def _exactly(waveform: Waveform, scene: Scene, pilot: Array) -> float:
    if waveform.basis != "ofdm":
        other = "'monte-carlo'" if waveform.constellation == "bpsk" else "'rmt' or 'monte-carlo'"
        raise _NotCovered(f"method 'exact' covers OFDM only, not {waveform.basis!r}: use {other}")
    bound = average_bound(waveform, scene, dsp.power(pilot).mean())
    losses = [
        mean_clutter_loss(waveform, response, dsp.fft(pilot), scene.noise_power)
        for response in typical_responses(waveform.n, scene)
    ]
    return bound - scene.target_snr * float(np.mean(losses))
