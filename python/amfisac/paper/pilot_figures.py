"""Figures 4 to 8: the paper's pilot algorithms beside ours, at N = 16 with OFDM and QPSK."""

from collections.abc import Callable, Sequence

import numpy as np

from ..checks import Array
from ..design.dpd import design_dpd
from ..design.dpi import design_dpi
from ..design.result import Design
from ..numerics import dsp
from ..signal.pilots import make_pilot
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..theory.average import average_scnr
from ..theory.slot import scnr
from .results import Claim, Curve, Panel, Result, verdict
from .settings import (
    FEW,
    GAP_LABEL,
    NEAR_DB,
    PILOT_POWER,
    SCNR_LABEL,
    SMALL_N,
    VISIBLE_DB,
    Effort,
    mean_db,
)

_WAVEFORM = Waveform(SMALL_N)
_SHOWN_STEPS = 30
_POWERS_DBM = np.array([10, 15, 20, 25, 30, 35])
_Solver = Callable[[Scene, int, str], Design]


def dpd_convergence(effort: Effort) -> Result:
    """SCNR by iteration for Algorithm 1 and the dual."""

    def solve(scene: Scene, seed: int, method: str) -> Design:
        return design_dpd(effort.data(_WAVEFORM, seed), scene, PILOT_POWER, method)

    return _convergence(effort, "DPD", solve, {"paper": "Algorithm 1", "dual": "dual"})


def dpi_convergence(effort: Effort) -> Result:
    """Predicted SCNR by iteration for Algorithm 2 and L-BFGS."""

    def solve(scene: Scene, seed: int, method: str) -> Design:
        return design_dpi(_WAVEFORM, scene, PILOT_POWER, method)

    return _convergence(effort, "DPI", solve, {"paper": "Algorithm 2", "lbfgs": "L-BFGS"})


def _convergence(effort: Effort, scheme: str, solve: _Solver, methods: dict[str, str]) -> Result:
    level, distance = Panel(SCNR_LABEL), Panel(GAP_LABEL)
    steps = np.arange(_SHOWN_STEPS + 1)
    short, left = [], []
    for colour, paths in enumerate((2, 4, 8)):
        # The paper places two paths, at bins 12 and 13. Further ones follow them.
        delays = range(12, 12 + paths)
        finals = []
        for (method, name), style in zip(methods.items(), ("--", "-"), strict=True):
            scenes = effort.draw(SMALL_N, paths, delays)
            designs = [solve(scene, seed, method) for seed, scene in enumerate(scenes)]
            values = np.column_stack(
                [each.history[np.minimum(steps, len(each.history) - 1)] for each in designs]
            )
            bound = mean_db(np.hstack([each.bound for each in designs]))
            mean, (low, high) = (
                mean_db(values, axis=1),
                dsp.db(np.percentile(values, [10, 90], axis=1)),
            )
            label = f"Q = {paths}, {name}"
            level.curves.append(Curve(label, steps, mean, colour, style, low, high))
            distance.curves.append(Curve(label, steps, bound - mean, colour, style))
            finals.append(
                (mean[0], mean[FEW], mean_db(np.hstack([each.history[-1] for each in designs])))
            )
        (start, after_few, _), (_, _, best) = finals
        short.append(best - after_few)
        left.append((best - after_few) / (best - start))
    level.curves.append(Curve("Bound", steps, np.full(len(steps), bound), None, ":"))
    paper, ours = methods.values()
    claim = Claim(
        f"{paper} ({scheme}) converges in a few iterations",
        verdict(max(left) < 0.05, min(left) < 0.25),
        f"After {FEW} iterations it is {min(short):.3f} to {max(short):.3f} dB short of "
        f"where the {ours} "
        f"method ends, for Q = 2 to 8: up to {max(left):.0%} of the possible gain is still "
        "missing.",
    )
    title = f"Convergence of {scheme}: N = {SMALL_N}, mean and the 10% to 90% band"
    return Result(title, "Iteration", [level, distance], [claim])


def dpd_clutter(effort: Effort) -> Result:
    """SCNR against the number of clutter paths."""
    counts = [1, 2, 4, 6, 8, 10, 12]
    ones, found = make_pilot(_WAVEFORM, "ones", PILOT_POWER), []
    for paths in counts:
        values = []
        for seed, scene in enumerate(effort.draw(SMALL_N, paths)):
            data = effort.data(_WAVEFORM, seed)
            dual, paper = (
                design_dpd(data, scene, PILOT_POWER, method) for method in ("dual", "paper")
            )
            values.append(
                [
                    each.mean()
                    for each in (dual.scnr, paper.scnr, scnr(data + ones, scene), dual.bound)
                ]
            )
        found.append(mean_db(values, axis=0))
    dual_db, paper_db, ones_db, bound = np.transpose(found)
    lines = {
        "DPD, dual": (dual_db, bound),
        "DPD, Algorithm 1": (paper_db, bound),
        "All-one pilot": (ones_db, bound),
    }
    gap = bound - paper_db
    claims = [
        Claim(
            "DPD is near its bound",
            verdict(gap.max() < NEAR_DB, (bound - dual_db).max() < NEAR_DB),
            f"Algorithm 1 ends {gap.min():.2f} to {gap.max():.2f} dB under it. The dual is within "
            f"{np.abs(bound - dual_db).max():.4f} dB.",
        ),
        Claim(
            "DPD's SCNR falls as Q grows",
            verdict(dual_db[0] - dual_db[-1] > VISIBLE_DB, paper_db[0] - paper_db[-1] > VISIBLE_DB),
            f"From Q = 1 to 12, Algorithm 1 changes by {paper_db[-1] - paper_db[0]:+.3f} "
            "dB, the optimum by "
            f"{dual_db[-1] - dual_db[0]:+.3f} dB and the all-one pilot by "
            f"{ones_db[-1] - ones_db[0]:+.3f} dB.",
        ),
    ]
    panels = _panels(counts, lines, {"DPD bound": bound})
    return Result(
        f"DPD against the number of clutter paths: N = {SMALL_N}", "Clutter paths Q", panels, claims
    )


def pilot_power(effort: Effort) -> Result:
    """SCNR against pilot power. DPI pilots are scored by the exact average, not their objective."""
    found = []
    for power in _watts(_POWERS_DBM):
        values = []
        for seed, scene in enumerate(effort.draw(SMALL_N, 4)):
            dpd = [
                design_dpd(effort.data(_WAVEFORM, seed), scene, power, method)
                for method in ("dual", "paper")
            ]
            dpi = [design_dpi(_WAVEFORM, scene, power, method) for method in ("lbfgs", "paper")]
            exact = [average_scnr(_WAVEFORM, scene, each.pilot, "exact") for each in dpi]
            values.append(
                [*(each.scnr.mean() for each in dpd), *exact, dpd[0].bound.mean(), dpi[0].bound]
            )
        found.append(mean_db(values, axis=0))
    dual, first, lbfgs, second, dpd_bound, dpi_bound = np.transpose(found)
    lines = {
        "DPD, dual": (dual, dpd_bound),
        "DPD, Algorithm 1": (first, dpd_bound),
        "DPI, L-BFGS": (lbfgs, dpi_bound),
        "DPI, Algorithm 2": (second, dpi_bound),
    }
    gap, lead = dpi_bound - second, first - second
    claims = [
        Claim(
            "DPI is near its bound",
            verdict(gap.max() < NEAR_DB, gap.min() < NEAR_DB),
            f"From 10 to 35 dBm, Algorithm 2 is {gap.min():.3f} to {gap.max():.3f} dB under "
            "it, and L-BFGS "
            f"{(dpi_bound - lbfgs).min():.3f} to {(dpi_bound - lbfgs).max():.3f} dB.",
        ),
        Claim(
            "DPD beats DPI, at equal pilot power",
            verdict((lead > 0).all(), (lead > 0).any()),
            f"Algorithm 1 leads Algorithm 2 by {lead.min():.2f} to {lead.max():.2f} dB.",
        ),
    ]
    panels = _panels(_POWERS_DBM, lines, {"DPD bound": dpd_bound, "DPI bound": dpi_bound})
    return Result(
        f"DPD and DPI against pilot power: N = {SMALL_N}, Q = 4",
        "Pilot power (dBm)",
        panels,
        claims,
    )


def equal_power(effort: Effort) -> Result:
    """DPD and DPI with each transmitter scaled to radiate the same mean power."""
    found = []
    for power in _watts(_POWERS_DBM):
        values = []
        for seed, scene in enumerate(effort.draw(SMALL_N, 4)):
            data, dpi = effort.data(_WAVEFORM, seed), design_dpi(_WAVEFORM, scene, power)
            row = []
            for method in ("dual", "paper"):
                x = data + design_dpd(data, scene, power, method).pilot
                row.append(scnr(x * np.sqrt((1 + power) / dsp.power(x).mean()), scene).mean())
            values.append([*row, average_scnr(_WAVEFORM, scene, dpi.pilot, "exact"), dpi.bound])
        found.append(mean_db(values, axis=0))
    dual, paper, dpi_db, bound = np.transpose(found)
    lines = {
        "DPD, dual": (dual, bound),
        "DPD, Algorithm 1": (paper, bound),
        "DPI, L-BFGS": (dpi_db, bound),
    }
    lead = dual - dpi_db
    claim = Claim(
        "DPD beats DPI, at equal radiated power",
        verdict(lead.min() > 0.1, lead.max() > 0),
        f"The optimum leads by only {lead.min():.3f} to {lead.max():.3f} dB, and Algorithm 1 by "
        f"{(paper - dpi_db).min():.3f} to {(paper - dpi_db).max():.3f} dB. The rest of "
        "DPD's gain is radiated power.",
    )
    title = f"DPD scaled down to the power that DPI radiates: N = {SMALL_N}, Q = 4"
    return Result(
        title,
        "Pilot power before scaling (dBm)",
        _panels(_POWERS_DBM, lines, {"Bound": bound}),
        [claim],
    )


def _watts(dbm: Array) -> Array:
    return 10 ** (dbm / 10) / 1000


def _panels(
    x: Sequence[int] | Array, lines: dict[str, tuple[Array, Array]], bounds: dict[str, Array]
) -> list[Panel]:
    level, distance = Panel(SCNR_LABEL), Panel(GAP_LABEL)
    for colour, (label, (values, bound)) in enumerate(lines.items()):
        style = ("o-", "s--", "^-", "v--")[colour]
        level.curves.append(Curve(label, x, values, colour, style))
        distance.curves.append(Curve(label, x, bound - values, colour, style))
    for (label, values), style in zip(bounds.items(), (":", "-."), strict=False):
        level.curves.append(Curve(label, x, values, None, style))
    return [level, distance]
