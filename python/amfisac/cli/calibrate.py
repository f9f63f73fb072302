"""gr-amfisac calibrate"""

import cmath
import math
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from ..array.geometry import AntennaArray
from ..checks import InputError
from ..files.array_file import is_array_file, save_array
from ..sensing.chain import NO_TRANSMITTER
from .console import PATH, make_folder, progress, table, warn
from .recordings import open_inputs, recording_options
from .results import result_files


@click.command()
@click.option(
    "--azimuth",
    type=float,
    default=0.0,
    show_default=True,
    metavar="DEG",
    help="Where the mover came from, in degrees from +x towards +y.",
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    required=True,
    help="The array file to write. It may be that of --array.",
)
@recording_options
@click.option("--out", type=PATH, metavar="DIR", help="A folder for the walk's detections.")
def calibrate(azimuth: float, output: Path, out: Path | None, **options: Any) -> None:
    """Measure the antennas' gains from a recording of a walk towards them.

    Walk in a straight line towards the antennas for a few seconds, while nothing else moves. The
    file then serves as --array, also after the radio is started again.
    """
    inputs = open_inputs(options)
    if len(inputs.carriers) > 1:
        raise InputError(
            "the recording is retuned along the way, and a calibration has one carrier"
        )
    job = inputs.job(0)
    if job.chain.antennas == 1:
        raise InputError("a calibration needs several antennas: repeat --rx, or list --rx-channel")
    _check_replaceable(output)
    for folder in filter(None, [output.parent, out]):
        make_folder(folder)
    job.chain.start_calibration(azimuth)
    with (
        result_files(out) if out else nullcontext(lambda sensed: None) as write,
        progress("Calibrating", job.slots) as advance,
    ):
        try:
            for sensed in job.run(advance):
                write(sensed)
        finally:
            for warning in job.warnings:
                if warning != NO_TRANSMITTER:
                    warn(warning)
    array = job.chain.finish_calibration()
    save_array(output, array)
    click.echo(f"{job.chain.calibration_note}\n\n{_gains(array)}\n\nWrote {output}")


def _check_replaceable(path: Path) -> None:
    """A world's file serves as --array too, and would lose all else."""
    if path.is_file() and path.stat().st_size and not is_array_file(path):
        raise InputError(f"{path} exists, and is no array file: choose another for -o")


def _gains(array: AntennaArray) -> str:
    rows = [["antenna", "gain (dB)", "phase (°)"]]
    for number, gain in enumerate(array.gains or ()):
        if gain:
            figures = 20 * math.log10(abs(gain)), math.degrees(cmath.phase(gain))
            rows.append([str(number), *(f"{each:.1f}" for each in figures)])
        else:
            rows.append([str(number), "dead", ""])
    return table(rows)
