"""Data-payload-dependent (DPD) design: one pilot for each slot."""

from dataclasses import replace
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..numerics import dsp
from ..sensing.clutter.filters import rank_one_energy
from ..signal.pilots import make_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..theory.slot import dpd_bound
from . import dpd_dual, dpd_paper, dual_sums
from .result import Design

DPD_METHODS = ("dual", "paper")


def design_dpd(
    data: ArrayLike,
    scene: Scene,
    pilot_power: float,
    method: str = "dual",
    *,
    waveform: Waveform | None = None,
    first_slot: int = 0,
    max_iterations: int = dpd_paper.MAX_ITERATIONS,
) -> Design:
    """Maximise each slot's SCNR for the scene's first target, with ‖pilot‖² ≤ pilot_power·n.

    Args:
        data: Modulated data in time, (..., n).
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        pilot_power: The pilot's mean power, linear, in the unit of the waveform's `data_power`.
        method: "dual" finds the global optimum and certifies it. "paper" is Algorithm 1, from
            the all-one pilot, for at most `max_iterations` steps.
        waveform: Give it to keep the pilot off its unused subcarriers.
        first_slot: The number of the first slot, where clutter echoes differ in Doppler.
        max_iterations: The most steps that it takes.
    """
    data = checks.samples("data", data, waveform.n if waveform else None)
    shape, n = data.shape[:-1], data.shape[-1]
    designer = SlotDesigner(waveform or Waveform(n), scene, pilot_power, method)
    slots, steps = data.reshape(-1, n), checks.integer("max_iterations", max_iterations, 1)
    pilot, parts = np.empty(slots.shape, dtype=complex), []
    for rows in list(dsp.pieces(len(slots), n)) or [slice(0, 0)]:
        pilot[rows], part = designer.solve(slots[rows], first_slot + rows.start, True, steps)
        parts.append(replace(part, spectrum=part.spectrum[:0].copy()))
    solution = _joined(parts)
    reasons = {
        ("dual", True): f"the duality gap is under {dpd_dual.TOLERANCE:g}",
        ("paper", True): f"a step gained less than {dpd_dual.TOLERANCE:g}",
    }
    return Design(
        pilot=pilot.reshape(data.shape),
        scnr=(scene.target_snr * solution.energy).reshape(shape)[()],
        bound=dpd_bound(data, scene, pilot_power),
        iterations=solution.iterations,
        history=scene.target_snr * np.reshape(solution.history, (len(solution.history), *shape)),
        converged=solution.converged,
        reason=reasons.get((designer.method, solution.converged), "it ran out of steps"),
        method=designer.method,
        pilot_power=designer.pilot_power,
        scene=scene,
        waveform=waveform,
        gap=None if solution.gap is None else solution.gap.reshape(shape)[()],
    )


def _joined(parts: list[dpd_dual.Solution]) -> dpd_dual.Solution:
    """One solution for consecutive pieces. A piece that stopped early keeps its last value."""
    steps = range(max(len(part.history) for part in parts))
    gaps = [part.gap for part in parts if part.gap is not None]
    return replace(
        parts[0],
        energy=np.concatenate([part.energy for part in parts]),
        history=[
            np.concatenate([part.history[: step + 1][-1] for part in parts]) for step in steps
        ],
        iterations=max(part.iterations for part in parts),
        converged=all(part.converged for part in parts),
        gap=np.concatenate(gaps) if gaps else None,
    )


class SlotDesigner:
    """What stays the same from slot to slot, worked out once for a stream."""

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene,
        pilot_power: float,
        method: str,
        sums: ModuleType | None = None,
    ) -> None:
        self.waveform = checks.instance("waveform", waveform, Waveform)
        self.scene = checks.instance("scene", scene, Scene)
        self.pilot_power = checks.real("pilot_power", pilot_power, 0)
        self.method = checks.choice("method", method, DPD_METHODS)
        checks.positive("noise_power", scene.noise_power)
        self._response = scene.clutter_response(waveform.n, scene.target.delay)
        self._sums = sums or dual_sums

    def pilots(self, symbols: Array, first_slot: int, out: Array) -> None:
        """Fill `out` with the pilots for these slots of symbols. A slot with NaN gets zeros."""
        for rows in dsp.pieces(len(symbols), self.waveform.n):
            data = self.waveform.synthesise(symbols[rows])
            invalid = ~np.isfinite(data).all(axis=1)
            data[invalid] = 1
            is_plain = self._sums is not dual_sums and self.method == "dual" and self.pilot_power
            first = first_slot + rows.start
            out[rows] = self._by_kernel(data, first) if is_plain else self.solve(data, first)[0]
            out[rows][invalid] = 0

    def _by_kernel(self, data: Array, first_slot: int) -> Array:
        """Its transforms are in single precision, as the streams are."""
        waveform, spectra = self.waveform, dsp.fft(data, overwrite=True)
        used = slice(None) if waveform.used_count == waveform.n else waveform.used
        response = self._response.shape_at(first_slot + np.arange(len(data)))[:, used]
        own = np.ascontiguousarray(spectra[:, used], complex)
        problem = self.scene.noise_power, self.pilot_power * waveform.n
        if (left := dpd_dual.solve_plainly(own, response, *problem, self._sums)).any():
            response = response[left] if len(response) > 1 else response
            own[left] = dpd_dual.solve(own[left], response, *problem, False, self._sums).spectrum
        spectra[:, ~waveform.used], spectra[:, used] = 0, own
        return dsp.ifft(spectra, overwrite=True)

    def solve(
        self,
        data: Array,
        first_slot: int,
        record: bool = False,
        max_iterations: int = dpd_paper.MAX_ITERATIONS,
    ) -> tuple[Array, dpd_dual.Solution]:
        """The pilots in time for (slots, n) of modulated data, and how they were found."""
        waveform, noise_power = self.waveform, self.scene.noise_power
        used = slice(None) if waveform.used_count == waveform.n else waveform.used
        spectra = np.ascontiguousarray(dsp.fft(data.astype(complex))[:, used])
        response = self._response.shape_at(first_slot + np.arange(len(data)))[:, used]
        if self.pilot_power == 0 or not len(data):
            energy = rank_one_energy(dsp.power(spectra), response, noise_power)[0]
            solution = dpd_dual.Solution(0 * spectra, energy, [energy], 0, True, 0 * energy)
        elif self.method == "paper":
            start = dsp.fft(make_pilot(waveform, "ones", self.pilot_power))[used]
            solution = dpd_paper.solve(spectra, response, noise_power, start, max_iterations)
        else:
            budget = self.pilot_power * waveform.n
            solution = dpd_dual.solve(spectra, response, noise_power, budget, record, self._sums)
        pilot = np.zeros(data.shape, dtype=complex)
        pilot[:, used] = solution.spectrum
        return dsp.ifft(pilot), solution
