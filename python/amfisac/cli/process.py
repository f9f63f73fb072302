"""gr-amfisac process"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..checks import InputError
from ..files.model_file import load_model, save_model
from ..files.recording import NoSampleRate, Recording
from ..files.samples.raw import FORMATS
from ..files.scene_file import load_scene
from ..offline.chain import RecordingRun
from ..offline.pairing import is_any_waveform
from ..radio.survey import later_path
from ..sensing.chain import Sensed
from ..sensing.detection.detector import Detection
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .console import (
    ONLY_LEARNED,
    PATH,
    WHOLE,
    Quantity,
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


def _file_options(end: str, text: str) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        formats = click.Choice(list(FORMATS), case_sensitive=False)
        for option in (
            click.option(
                f"--{end}-channel",
                metavar="INDEX|NAME",
                help="A channel from 0 on, a variable or column, or a channel of that: NAME:INDEX.",
            ),
            click.option(
                f"--{end}-format", type=formats, help="Of bare samples.  [default: by extension]"
            ),
            click.option(f"--{end}", type=PATH, required=True, help=text),
        ):
            command = option(command)
        return command

    return decorate


@click.command()
@_file_options("tx", "What was sent, or a passive radar's reference.")
@_file_options("rx", "What was received.")
@click.option(
    "--channels",
    type=click.IntRange(1, 2**16),
    help="How many take turns in bare samples that a channel is picked from.  [default: 2 where "
    "--tx and --rx are one file]",
)
@click.option("--n", type=WHOLE, help="Samples in a slot, for OFDM of other tools.")
@click.option("--cp", type=WHOLE, help="Samples in the cyclic prefix, likewise.")
@click.option(
    "--rate", type=Quantity("samples a second"), help="Sample rate in Hz, where no file gives it."
)
@settings_options(
    [ClutterSettings, MapSettings, DetectorSettings, TrackerSettings], FLAGS, ["clutter"]
)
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
def process(n: int | None, cp: int | None, out: Path, **options: Any) -> None:
    """Find targets in a pair of recordings.

    The files may be SigMF, bare samples, IQ WAV, GNU Radio's File Meta, KrakenSDR's frames,
    SDRangel's .sdriq, NumPy, MATLAB, HDF5 or text. Where they or --n and --cp describe the slots,
    the clutter is learned by default. Otherwise the waveform may be any, and the clutter is static.

    A recording may carry the receiver's settings, which flags replace. Training and maps are
    shortened to fit a short recording, unless they are given.
    """
    tx, rx = _recordings(options)
    for warning in dict.fromkeys(tx.warnings + rx.warnings):
        warn(warning)
    _compare_carriers(tx, rx)
    stored = tx.settings if rx.settings is None else rx.settings
    is_static = stored is not None or is_any_waveform(tx, n, cp)
    given = _with_stored(options, stored or {}, "static" if is_static else "learned")
    _check_combination(given)
    scene = load_scene(given["scene"]).scene if "scene" in given else None
    model = load_model(given["model"]) if "model" in given else None
    if len(tx.tunings) > 1 and not rx.carrier:
        raise InputError(f"{tx.path} is retuned along the way, and {rx.path} does not say when")
    parts = rx.between_retunes()
    if len(parts) > 1 and "carrier" in given:
        raise InputError(f"{rx.path} is retuned along the way, so no one --carrier can be right")
    make_folder(out)
    done: list[_Finished] = []
    with result_files(out) as write:
        for part in parts:
            try:
                job = RecordingRun(tx, part, n, cp, given, scene, model)
                done.append(_Finished(job, part, write, sum(each.tracks for each in done)))
            except InputError as error:
                if len(parts) == 1 or (part is parts[-1] and not done):
                    raise
                warn(f"nothing from the stretch at {part.carrier:.9g} Hz: {error}")
    shown = max(done, key=lambda each: each.job.paired_slots)
    if "save_path" in given and shown.job.chain.clutter.model:
        save_model(given["save_path"], shown.job.chain.clutter.model)
    shown.draw(out)
    for each in done:
        click.echo(f"At {each.rx.carrier or 0:.9g} Hz:\n" * (len(parts) > 1) + each.summary())
    if len(parts) > 1:
        click.echo(f"The pictures show the longest stretch, at {shown.rx.carrier:.9g} Hz.")
    if "geometry" not in given:
        click.echo(_assumed_geometry(shown.job.chain.layout.axes.geometry))
    click.echo(f"Wrote detections.csv, tracks.csv, profile.png and range_doppler.png in {out}")


def _with_stored(flags: dict[str, Any], stored: dict[str, Any], clutter: str) -> dict[str, Any]:
    """The flags that were given, over the receiver's settings that a recording carries."""
    given = given_options(flags, stored.get("clutter", clutter))
    if "slots" in given:
        stored = {name: value for name, value in stored.items() if name != "speed_resolution"}
    if "model" in given:
        stored = {name: value for name, value in stored.items() if name not in ONLY_LEARNED}
    if used := [name for name in stored if flags.get(name) is None]:
        click.echo(f"Settings from the recording: {', '.join(used)}.")
    return stored | given


def _recordings(options: dict[str, Any]) -> tuple[Recording, Recording]:
    """Take the flags about the files out of the options."""
    paths, rate = {end: options.pop(end) for end in ("tx", "rx")}, options.pop("rate")
    formats = {end: options.pop(f"{end}_format") for end in paths}
    chosen = {end: options.pop(f"{end}_channel") for end in paths}
    channels, is_one_file = options.pop("channels"), paths["tx"].resolve() == paths["rx"].resolve()
    if channels and not any(chosen.values()):
        raise InputError("--channels goes with --tx-channel or --rx-channel")
    is_count_assumed = channels is None
    if is_one_file and any(chosen.values()):
        channels = channels or 2
        formats = {end: formats[end] or formats["tx"] or formats["rx"] for end in paths}

    def opened(end: str, likely_rate: float | None) -> Recording:
        choice = chosen[end]
        choice = int(choice) if choice and choice.isdecimal() else choice
        count = channels if choice is not None or is_one_file else None
        found = Recording(paths[end], rate, formats[end], choice, count, f"--{end}", likely_rate)
        _check_channels(found, count or 1, is_count_assumed, f"--{end}-channel")
        return found

    # A file that gives no rate has the other's.
    try:
        return (tx := opened("tx", None)), opened("rx", tx.sample_rate)
    except NoSampleRate:
        rx = opened("rx", None)
        return opened("tx", rx.sample_rate), rx


def _compare_carriers(tx: Recording, rx: Recording) -> None:
    """Only a warning, since a converter in front of one receiver makes them differ rightly."""
    for carrier in dict.fromkeys(carrier for _, carrier in rx.tunings):
        if carrier and not tx.may_be_tuned_to(carrier):
            warn(
                f"the carriers differ: {tx.carrier:.9g} Hz in {tx.path}, {carrier:.9g} Hz in "
                f"{rx.path}. Speeds follow the second, unless --carrier is given"
            )


def _check_channels(recording: Recording, count: int, is_assumed: bool, flag: str) -> None:
    """Warn of bare samples that look like another number of channels."""
    likely = recording.likely_channels
    if likely is None:
        return
    doubt = f"{recording.path}: looks like {likely} channels in turn, not {count}"
    advice = f"give --channels {likely}" + (f", and pick one with {flag}" if count == 1 else "")
    if likely == 1:
        doubt = f"{recording.path}: looks like one channel, not {count} in turn"
        advice = "give --tx and --rx a file each"
    elif is_assumed and likely % count:
        # A waveform could mimic a multiple of the count, but not this.
        raise InputError(f"{doubt}: {advice}, or --channels {count} if that is right")
    recording.warnings.append(f"{doubt}. If so, {advice}")


class _Finished:
    """Runs one stretch between retunes, and keeps what the summary and the pictures need."""

    def __init__(
        self, job: RecordingRun, rx: Recording, write: Callable[[Sensed], None], earlier_tracks: int
    ) -> None:
        self.job, self.rx = job, rx
        self._marked: dict[tuple[int, int], Detection] = {}
        try:
            with progress("Processing", job.pairs.slots) as advance:
                for sensed in job.run(advance):
                    tracks = [replace(t, track=t.track + earlier_tracks) for t in sensed.tracks]
                    write(replace(sensed, tracks=tracks))
                    for each in sensed.detections if len(self._marked) < _MOST_MARKED else ():
                        row = round((each.doppler_cycles or 0) * job.chain.layout.slots)
                        self._marked[round(each.delay_bin), row] = each
        finally:
            for warning in job.warnings:
                warn(warning)
        self.tracks = job.chain.status.tracks
        if dropped := job.chain.status.dropped_detections:
            warn(
                f"{dropped} further peaks were dropped from crowded maps: lower --pfa, or raise "
                "--max-detections"
            )

    def draw(self, out: Path) -> None:
        from .. import figures

        job, name, layout = self.job, self.rx.path.name, self.job.chain.layout
        figure = figures.profile_figure(
            f"Mean range profile: {name}", job.profiles, layout.axes, offset=layout.delay_offset
        )
        figures.save(figure, out / "profile.png")
        title = f"Range-Doppler map, peak of {job.chain.status.maps}: {name}"
        figure = figures.map_figure(title, job.peak_map, layout, list(self._marked.values()))
        figures.save(figure, out / "range_doppler.png")

    def summary(self) -> str:
        job, link, status = self.job, self.job.pairs.status, self.job.chain.status
        offset = f"{link.carrier_offset:.3f} subcarriers"
        if job.is_any_waveform:
            offset = f"{link.carrier_offset * self.rx.sample_rate / job.pairs.n:.1f} Hz"
        later = ""
        if link.strongest_delay:
            later = f"{later_path(link.strongest_delay, job.chain.layout.axes)}\n"
        trained = f", trained on {job.train} slots" if job.train else ""
        return (
            f"Paired {job.paired_slots} slots at a lag of {link.delay:.1f} samples and a carrier "
            f"offset of {offset}; lost lock {link.lock_losses} times.\n{later}"
            f"{_radio(job.pairs.clock is not None, link.cancellation_db)}{status.layout}\n"
            f"Clutter: {status.clutter}{trained}. Maps: {status.maps}. "
            f"Detections: {status.detections}. Tracks: {status.tracks}."
        )


def _assumed_geometry(geometry: str) -> str:
    if geometry == "bistatic":  # Only a world makes it so without the flag.
        return "Ranges and speeds are bistatic, as the scene's radio is."
    return (
        "Assumed a monostatic radar. If the transmitter stands elsewhere, give --geometry "
        "bistatic: ranges and speeds are then twice these."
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
