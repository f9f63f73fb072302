"""gr-amfisac process"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..checks import InputError
from ..files.model_file import save_model
from ..offline.chain import RecordingRun
from ..offline.run import ChainRun
from ..plan_view import Plan, PlanHistory
from ..radio.survey import later_path
from ..sensing.chain import Sensed, SensingChain
from ..sensing.detection.detector import Detection
from .console import (
    make_folder,
    out_option,
    progress,
    warn,
)
from .recordings import open_inputs, recording_options
from .results import optional_map_file, result_files

_MOST_MARKED = 2000


@click.command()
@recording_options
@out_option("amfisac-detections")
@click.option("--save-maps", is_flag=True, help="Write maps.npz, with the axes.")
def process(out: Path, save_maps: bool, **options: Any) -> None:
    """Find targets in a pair of recordings, or in measured channel responses.

    The files may be SigMF, bare samples, IQ WAV, GNU Radio's File Meta, KrakenSDR's frames,
    SDRangel's .sdriq, NumPy, MATLAB, HDF5 or text. Where they or --n and --cp describe the slots,
    the clutter is learned by default. Otherwise the waveform may be any, and the clutter is static.

    A recording may carry the receiver's settings, which flags replace. Training and maps are
    shortened to fit a short recording, unless they are given. For several antennas, repeat --rx or
    list its channels, and give --array.
    """
    inputs = open_inputs(options)
    given = inputs.given
    carriers = inputs.carriers
    make_folder(out)
    done: list[_Finished] = []
    with result_files(out) as write:
        for stretch, carrier in enumerate(carriers):
            try:
                job = inputs.job(stretch)
                name = f"maps-{stretch + 1}.npz" if stretch else "maps.npz"
                earlier_tracks = sum(each.tracks for each in done)
                maps_path = out / name if save_maps else None
                done.append(_Finished(job, carrier, write, earlier_tracks, maps_path))
            except InputError as error:
                if stretch == len(carriers) - 1 and not done:
                    raise
                warn(f"nothing from the stretch at {carrier:.9g} Hz: {error}")
    shown = max(done, key=lambda each: each.job.paired_slots)
    if "save_path" in given and shown.job.chain.clutter.model:
        save_model(given["save_path"], shown.job.chain.clutter.model)
    pictures = shown.draw(out)
    for each in done:
        click.echo(f"At {each.carrier or 0:.9g} Hz:\n" * (len(carriers) > 1) + each.summary())
    if len(carriers) > 1:
        click.echo(f"The pictures show the longest stretch, at {shown.carrier:.9g} Hz.")
    if "geometry" not in given:
        click.echo(_assumed_geometry(shown.job.chain.layout.axes.geometry))
    saved = "".join(f"{each.maps_path.name}, " for each in done if each.maps_path)
    click.echo(f"Wrote detections.csv, tracks.csv, {saved}{pictures} in {out}")


class _Finished:
    """Runs one stretch between retunes, and keeps what the summary and the pictures need."""

    def __init__(
        self,
        job: ChainRun,
        carrier: float | None,
        write: Callable[[Sensed], None],
        earlier_tracks: int,
        maps_path: Path | None,
    ) -> None:
        self.maps_path = maps_path
        self.job = job
        self.carrier = carrier
        self._marked: dict[tuple[int, int], Detection] = {}
        self._history = PlanHistory()
        try:
            with (
                optional_map_file(maps_path, job.layout) as saved,
                progress("Processing", job.slots) as advance,
            ):
                for sensed in job.run(advance):
                    tracks = [replace(t, track=t.track + earlier_tracks) for t in sensed.tracks]
                    sensed = replace(sensed, tracks=tracks)
                    write(sensed)
                    if saved:
                        saved.add(sensed)
                    self._history.add(sensed)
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

    def draw(self, out: Path) -> str:
        """Return the pictures' names."""
        from .. import figures

        job = self.job
        name = Path(job.name).name
        layout = job.layout
        baseline = job.chain.clutter.filter
        profiles = job.profiles if baseline == "amf" else {baseline: job.profiles["amf"]}
        figure = figures.profile_figure(
            f"Mean range profile: {name}", profiles, layout.axes, offset=layout.delay_offset
        )
        figures.save(figure, out / "profile.png")
        title = f"Range-Doppler map, peak of {job.chain.status.maps}: {name}"
        figure = figures.map_figure(title, job.peak_map, layout, list(self._marked.values()))
        figures.save(figure, out / "range_doppler.png")
        if not (plan := Plan.of(job.chain)):
            return "profile.png and range_doppler.png"
        figures.save(
            figures.plan_figure(f"From above: {name}", plan, self._history), out / "plan.png"
        )
        return "profile.png, range_doppler.png and plan.png"

    def summary(self) -> str:
        job = self.job
        status = job.chain.status
        trained = (
            f", trained on {job.train} slots" if isinstance(job, RecordingRun) and job.train else ""
        )
        return (
            f"{_pairing(job) if isinstance(job, RecordingRun) else ''}{status.layout}\n"
            f"{_antennas(job.chain)}"
            f"Clutter: {status.clutter}{trained}. Maps: {status.maps}. "
            f"Detections: {status.detections}. Tracks: {status.tracks}."
        )


def _pairing(job: RecordingRun) -> str:
    link = job.pairs.status
    axes = job.layout.axes
    offset = f"{link.carrier_offset:.3f} subcarriers"
    if job.is_any_waveform:
        offset = f"{link.carrier_offset * (axes.sample_rate or 0) / job.pairs.n:.1f} Hz"
    later = f"{later_path(link.strongest_delay, axes)}\n" if link.strongest_delay else ""
    return (
        f"Paired {job.paired_slots} slots at a lag of {link.delay:.1f} samples and a carrier "
        f"offset of {offset}; lost lock {link.lock_losses} times.\n{later}"
        f"{_radio(job.pairs.clock is not None, link.cancellation_db)}"
    )


def _antennas(chain: SensingChain) -> str:
    carrier = chain.layout.axes.carrier
    if not (chain.array and carrier):
        return ""
    low, high = chain.array.field_of_view(carrier)
    notes = "".join(f" Note that {each}." for each in chain.array.ambiguities(carrier))
    return f"{chain.antennas} antennas give azimuths from {low:.0f}° to {high:.0f}°.{notes}\n"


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
