"""Figures 1 to 3: the filter's response, and the theory against simulation."""

from collections.abc import Mapping

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..sensing.clutter.filters import rank_one_energy
from ..signal.pilots import make_pilot
from ..signal.waveform import Waveform
from ..theory.average import average_bound, average_scnr
from ..theory.slot import power_and_response, scnr
from .results import Claim, Curve, Panel, Result, verdict
from .settings import (
    ACCURATE_DB,
    GAP_LABEL,
    PILOT_POWER,
    SCNR_LABEL,
    TARGET_DELAY,
    Effort,
    draw_scene,
    mean_db,
)

_SIZES = (8, 12, 16, 24, 32, 48, 64, 128)
_PAPER_REJECTION_DB = 77


def response(effort: Effort) -> Result:
    """|wᴴs_k|² of both filters, with one clutter path 10 bins behind the target."""
    waveform, clutter_bin = Waveform(128), 10
    x = effort.data(waveform, 0) + make_pilot(waveform, "ones", PILOT_POWER)
    scenes = [
        draw_scene(seed, 128, 1, [TARGET_DELAY + clutter_bin]) for seed in range(5 * effort.scenes)
    ]
    rejection, clutter_db, outputs = [], [], []
    for scene in scenes:
        power, relative = power_and_response(x, scene, 0)
        kept, z = rank_one_energy(power, relative, scene.noise_power)
        filters = (
            power / power.sum(axis=1)[:, None],
            power * (1 - z[:, None] * relative) / kept[:, None],
        )
        mf, amf = (mean_db(dsp.power(dsp.delay_sums(each)), axis=0) for each in filters)
        outputs.append((mf, amf))
        rejection.append(mf[clutter_bin] - amf[clutter_bin])
        clutter_db.append(mean_db((dsp.power(relative) * power).sum(axis=1) / scene.noise_power))
    middle = int(np.argsort(rejection)[len(scenes) // 2])
    delays = np.arange(-64, 64)
    curves = [
        Curve("MF", delays, outputs[middle][0][delays], 1),
        Curve("AMF", delays, outputs[middle][1][delays], 0, "--"),
    ]
    low, high = np.percentile(rejection, [10, 90])
    slope, intercept = np.polyfit(clutter_db, rejection, 1)
    claim = Claim(
        "The AMF rejects about 77 dB more than the MF",
        verdict(abs(rejection[middle] - _PAPER_REJECTION_DB) < 5, high > _PAPER_REJECTION_DB),
        f"It depends on the clutter's strength: {rejection[middle]:.0f} dB in the median scene, "
        f"{low:.0f} to {high:.0f} dB in 80% of scenes. 77 dB needs a slot's clutter energy "
        f"{(_PAPER_REJECTION_DB - intercept) / slope:.1f} dB over the noise power.",
    )
    title = "Response of the MF and the AMF: N = 128, clutter at bin 10, the median scene"
    return Result(
        title, "Delay from the target (bins)", [Panel("Filter response (dB)", curves)], [claim]
    )


def constellations(effort: Effort) -> Result:
    """Average SCNR against N for three constellations."""
    names = {"QPSK": "qpsk", "16-QAM": "16qam", "Gaussian": "gaussian"}
    panels, simulated, theory = _sweep(
        effort, {label: {"constellation": name} for label, name in names.items()}
    )
    errors = np.abs(simulated - theory).max(axis=0)
    accurate = [n for index, n in enumerate(_SIZES) if errors[index:].max() <= ACCURATE_DB]
    steps = np.diff(simulated, axis=0)
    at = _SIZES.index(16)
    claims = [
        Claim(
            "The theory is accurate from N = 12",
            verdict(12 in accurate, accurate),
            f"The worst error from N = 12 on is {errors[_SIZES.index(12) :].max():.3f} dB"
            + (f"; it is within {ACCURATE_DB} dB from N = {accurate[0]}." if accurate else ".")
            + " This needs the corrected Proposition 1.",
        ),
        Claim(
            "PSK beats QAM, and QAM beats Gaussian symbols",
            verdict((steps > 0).all(), (steps > 0).mean() > 0.5),
            f"In order at {(steps > 0).all(axis=0).sum()} of {len(_SIZES)} sizes. At N = 16 "
            "the steps are "
            f"{steps[0, at]:.3f} and {steps[1, at]:.3f} dB; at N = 128, {steps[0, -1]:.3f} "
            f"and {steps[1, -1]:.3f} dB.",
        ),
    ]
    return Result(
        "OFDM with the all-one pilot, one clutter path 2 bins from the target",
        "Slot length N",
        panels,
        claims,
        True,
    )


def bases(effort: Effort) -> Result:
    """Average SCNR against N for four bases."""
    panels, simulated, _ = _sweep(
        effort, {name.upper(): {"basis": name} for name in ("ofdm", "sc", "afdm", "otfs")}
    )
    lead = simulated[1:] - simulated[0]
    at = _SIZES.index(16)
    claim = Claim(
        "OFDM beats SC and AFDM",
        verdict((lead[:2] > 0).all(), (lead[:2] > 0).mean() > 0.5),
        f"With QPSK, at {(lead[:2] > 0).all(axis=0).sum()} of {len(_SIZES)} sizes. At N = "
        "16 it leads SC by "
        f"{lead[0, at]:.2f}, AFDM by {lead[1, at]:.2f} and OTFS by {lead[2, at]:.2f} dB; at "
        "N = 128, SC by "
        f"{lead[0, -1]:.3f} dB.",
    )
    return Result(
        "QPSK with the all-one pilot, one clutter path 2 bins from the target",
        "Slot length N",
        panels,
        [claim],
        True,
    )


def _sweep(
    effort: Effort, variants: Mapping[str, Mapping[str, str]]
) -> tuple[list[Panel], Array, Array]:
    """The panels, and each variant's simulated and predicted distance to the bound by N."""
    level, distance = Panel(SCNR_LABEL), Panel(GAP_LABEL)
    found = np.zeros((4, len(variants), len(_SIZES)))
    for row, (label, options) in enumerate(variants.items()):
        for column, n in enumerate(_SIZES):
            waveform = Waveform(
                n, options.get("basis", "ofdm"), options.get("constellation", "qpsk")
            )
            pilot, values = make_pilot(waveform, "ones", PILOT_POWER), []
            for seed, scene in enumerate(effort.draw(n, 1, [TARGET_DELAY + 2])):
                x = effort.data(waveform, seed) + pilot
                own_bound = scene.target_snr * dsp.power(x).sum(axis=1).mean()
                bound = average_bound(waveform, scene, PILOT_POWER)
                values.append(
                    [scnr(x, scene).mean(), average_scnr(waveform, scene, pilot), bound, own_bound]
                )
            found[:, row, column] = mean_db(values, axis=0)
        simulated, theory, bound, own_bound = found[:, row]
        # Against the energy of the same slots, or its scatter would swamp the differences.
        for panel, curves in (
            (level, (simulated, theory)),
            (distance, (own_bound - simulated, bound - theory)),
        ):
            panel.curves.append(Curve(f"{label}, simulated", _SIZES, curves[0], row, "o"))
            panel.curves.append(Curve(f"{label}, theory", _SIZES, curves[1], row))
    level.curves.append(Curve("Bound", _SIZES, found[2, 0], None, ":"))
    return [level, distance], found[3] - found[0], found[2] - found[1]
