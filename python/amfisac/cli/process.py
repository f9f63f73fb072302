"""gr-amfisac process"""

from pathlib import Path
from typing import Any

import click

from ..checks import InputError
from ..files.model_file import load_model, save_model
from ..files.scene_file import load_scene
from ..sensing.detection import Detection
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .console import (
    ONLY_LEARNED,
    PATH,
    WHOLE,
    given_options,
    make_folder,
    out_option,
    progress,
    settings_options,
    warn,
)
from .results import result_files

_MOST_MARKED = 2000
# The recordings give the rest of the axes.
FLAGS = {"training_slots": "--train", "sample_rate": None, "frame": None, "cp": None}


@click.command()
@click.option("--tx", type=PATH, required=True, help="What was sent: SigMF, or raw complex64.")
@click.option("--rx", type=PATH, required=True, help="What was received.")
@click.option("--n", type=WHOLE, help="Samples in a slot, for recordings of other tools.")
@click.option("--cp", type=WHOLE, help="Samples in the cyclic prefix, likewise.")
@click.option("--rate", type=float, help="Sample rate in Hz, where a file does not give it.")
@settings_options([ClutterSettings, MapSettings, DetectorSettings, TrackerSettings], FLAGS)
@click.option(
    "--cancel/--no-cancel",
    default=None,
    help="Take out what the radio did to its leakage.  [default: with static clutter]",
)
@click.option(
    "--shared-clock/--no-shared-clock",
    default=None,
    help="Hold timing and phase still, in place of following two clocks.  [default: with static "
    "clutter, if the recording shows one clock]",
)
@click.option("--model", type=PATH, help="A saved clutter model, in place of training.")
@click.option("--save-model", "save_path", type=PATH, help="Where to save the learned model.")
@click.option("--scene", type=PATH, help="The scene file for known clutter or paths.")
@out_option("amfisac-detections")
def process(
    tx: Path, rx: Path, n: int | None, cp: int | None, rate: float | None, out: Path, **options: Any
) -> None:
    """Find targets in a pair of recordings.

    Training and maps are shortened to fit a short recording, unless they are given.
    """
    from .. import figures
    from ..files.recording import Recording
    from ..offline.chain import RecordingRun

    given = given_options(options, ClutterSettings.clutter)
    _check_combination(given)
    scene = load_scene(given["scene"]).scene if "scene" in given else None
    model = load_model(given["model"]) if "model" in given else None
    job = RecordingRun(Recording(tx, rate), Recording(rx, rate), n, cp, given, scene, model)
    layout = job.chain.layout
    make_folder(out)
    marked: dict[tuple[int, int], Detection] = {}
    with result_files(out) as write, progress("Processing", job.pairs.slots) as advance:
        for sensed in job.run(advance):
            write(sensed)
            for detection in sensed.detections if len(marked) < _MOST_MARKED else ():
                row = round((detection.doppler_cycles or 0) * layout.slots)
                marked[round(detection.delay_bin), row] = detection
    if "save_path" in given and job.chain.clutter.model:
        save_model(given["save_path"], job.chain.clutter.model)
    link, status = job.pairs.status, job.chain.status
    figure = figures.profile_figure(f"Mean range profile: {rx.name}", job.profiles, layout.axes)
    figures.save(figure, out / "profile.png")
    title = f"Range-Doppler map, peak of {status.maps}: {rx.name}"
    figure = figures.map_figure(title, job.peak_map, layout, list(marked.values()))
    figures.save(figure, out / "range_doppler.png")
    for warning in job.warnings:
        warn(warning)
    if status.dropped_detections:
        warn(
            f"{status.dropped_detections} further peaks were dropped from crowded maps: lower "
            "--pfa, or raise --max-detections"
        )
    trained = f", trained on {job.train} slots" if job.train else ""
    click.echo(
        f"Paired {job.paired_slots} slots at a lag of {link.delay:.1f} samples and a carrier "
        f"offset of {link.carrier_offset:.3f} subcarriers; lost lock {link.lock_losses} times.\n"
        f"{_radio(job.pairs.clock is not None, link.cancellation_db)}{layout}\n"
        f"Clutter: {job.chain.clutter.name}{trained}. Maps: {status.maps}. "
        f"Detections: {status.detections}. Tracks: {status.tracks}.\n"
        f"Wrote detections.csv, tracks.csv, profile.png and range_doppler.png in {out}"
    )


def _radio(shared_clock: bool, cancellation_db: float | None) -> str:
    if cancellation_db is None:
        return "Held still for one clock.\n" * shared_clock
    clocks = "Held still for one clock" if shared_clock else "Followed two clocks"
    return f"{clocks}; the leakage was cancelled by {cancellation_db:.1f} dB.\n"


def _check_combination(given: dict[str, Any]) -> None:
    """Refuse a flag that would be ignored."""
    for name in ("training_slots", "rank"):
        if name in given and "model" in given:
            raise InputError(f"{ONLY_LEARNED[name]} is for training, which --model replaces")
    if ("scene" in given) != (given["clutter"] in ("known", "paths")):
        raise InputError("--scene goes with --clutter known or paths, and they need it")
