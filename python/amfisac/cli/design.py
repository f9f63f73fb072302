"""gr-amfisac design"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from .. import (
    Design,
    Echo,
    InputError,
    Waveform,
    World,
    db,
    design_dpi,
    load_model,
    load_scene,
    make_pilot,
    peak_to_average,
    save_pilot,
)
from ..design.dpi import DPI_METHODS, MAX_ITERATIONS
from ..files.access import naming
from ..files.scene_file import SceneFile
from ..signal.pilots import DEFAULT_PILOT_POWER
from ..theory.average import predicted_scnr
from .console import PATH, progress, table, warn
from .world import with_one_antenna


@click.command()
@click.argument("source", type=PATH, metavar="SCENE")
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="PILOT", help="Pilot file to write."
)
@click.option(
    "--model", type=PATH, help="A learned clutter model, in place of the scene's clutter and noise."
)
@click.option("--target-delay", type=float, help="The delay to design for, in samples.")
@click.option("--pilot-power", type=float, help="Linear pilot power, in place of the scene's.")
@click.option(
    "--flat-share", type=float, default=0.0, help="Share of the power that stays flat, 0 to 1."
)
@click.option(
    "--method", type=click.Choice(DPI_METHODS, case_sensitive=False), default=DPI_METHODS[0]
)
def design(
    source: Path,
    output: Path,
    model: Path | None,
    target_delay: float | None,
    pilot_power: float | None,
    flat_share: float,
    method: str,
) -> None:
    """Design a DPI pilot for a scene file, and write a pilot file.

    SCENE may also be a learned clutter model (.json), with --target-delay and OFDM-QPSK.
    """
    if output.resolve() in (source.resolve(), model and model.resolve()):
        raise InputError(f"{output}: the pilot would replace the file that it is designed from")
    setting = _setting(source, model, target_delay)
    power = setting.pilot_power if pilot_power is None else pilot_power
    result = design_with_progress(
        SceneFile(setting.waveform, setting.scene, power), method, flat_share
    )
    save_pilot(output, result)
    rows = [["pilot", "mean SCNR (dB)", "to bound (dB)", "DPI gains (dB)", "peak/mean (dB)"]]
    fixed = {"all-one": "ones", "Zadoff-Chu": "zadoff-chu"}
    pilots = {label: make_pilot(setting.waveform, name, power) for label, name in fixed.items()}
    for label, pilot in (pilots | {"DPI": result.pilot}).items():
        value = db(predicted_scnr(setting.waveform, setting.scene, pilot))
        figures = [
            f"{each:.4f}" for each in (value, db(result.bound) - value, db(result.scnr) - value)
        ]
        rows.append([label, *figures, f"{db(peak_to_average(pilot)):.1f}"])
    click.echo(f"{setting.waveform}; pilot power {power:g}; {result.iterations} iterations\n")
    click.echo(f"{table(rows)}\n\nWrote {output}")


def design_with_progress(
    setting: SceneFile, method: str = "lbfgs", flat_share: float = 0
) -> Design:
    """Design the DPI pilot for a scene file's contents."""
    with progress("Designing the DPI pilot", MAX_ITERATIONS) as advance:
        result = design_dpi(
            setting.waveform,
            setting.scene,
            setting.pilot_power,
            method,
            flat_share=flat_share,
            progress=advance,
        )
    if not result.converged:
        warn(f"the DPI design was still rising after {result.iterations} steps")
    return result


def _setting(source: Path, model_path: Path | None, target_delay: float | None) -> SceneFile:
    if source.suffix.lower() == ".json":
        model = load_model(source)
        if target_delay is None:
            raise InputError(f"{source}: a model has no target: give --target-delay")
        # A target as strong as the noise in each sample: the design does not depend on it.
        scene = model.scene([Echo(target_delay, np.sqrt(model.noise_power))])
        return SceneFile(Waveform(model.n), scene, DEFAULT_PILOT_POWER)
    setting = load_scene(source)
    scene = setting.scene
    if isinstance(scene, World):
        scene = with_one_antenna(scene, "Pilot design")
    if model_path is not None:
        scene = load_model(model_path, setting.waveform.n).scene(scene.targets)
    with naming(source):
        if target_delay is None:
            target = scene.target
        else:
            target = Echo(
                target_delay, scene.target.gain if scene.targets else np.sqrt(scene.noise_power)
            )
    return replace(setting, scene=scene.with_target(target))
