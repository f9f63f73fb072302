"""What `simulate` and `live` do with a world."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import MapLayout, World, db
from ..evaluation.simulation import Simulation
from ..files.detections import TRUTH_HEADER, truth_rows
from ..offline.simulation import WorldRun
from ..plan_view import Plan, PlanHistory
from ..radio.simulation.flaws import PRESETS, too_much_leakage
from ..radio.status import Status
from ..radio.survey import later_path
from ..sensing.detection.detector import Detection
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from ..world.limits import slot_shortfalls
from .console import make_folder, progress, settings_options, table, warn
from .results import csv_file, optional_map_file, result_files

# The world gives the axes.
_FLAGS = dict.fromkeys(["sample_rate", "carrier", "slot_rate", "geometry", "frame", "cp"])
_MOST_LISTED = 12
_MOST_PLOTTED_MAPS = 2000
# A run of more samples takes over a minute: as slots, and through a radio.
_SLOW_SAMPLES, _SLOW_RADIO_SAMPLES = 5e8, 2e8
_USUAL_RADIO = "12-bit-45-dbc"


def chain_options(**flags: str | None) -> Callable[[Any], Any]:
    """An option for each setting of the chain that a world leaves open, less those set to None."""
    kinds = [ClutterSettings, MapSettings, DetectorSettings, TrackerSettings]
    unstated = ("clutter", "slots")
    return settings_options(kinds, _FLAGS | {"training_slots": "--train"} | flags, unstated)


def with_one_antenna(world: World, purpose: str) -> World:
    """The world without its array. Where it has one, this says so and names the purpose."""
    if world.antennas > 1:
        click.echo(f"{purpose} takes one antenna, so the world's array is left out.")
    return replace(world, array=None)


def for_clutter(world: World, clutter: str) -> World:
    """The world as this kind of clutter can take it."""
    return world if clutter == "static" else with_one_antenna(world, f"--clutter {clutter}")


def _array_lines(world: World) -> list[str]:
    if world.array is None or len(world.array) == 1:
        return []
    array = world.array
    carrier = world.radio.carrier_hz
    low, high = array.field_of_view(carrier)
    view = "all round" if high - low >= 360 else f"from {low:.0f}° to {high:.0f}°"
    return [
        f"It receives with {len(array)} antennas, which add {db(len(array)):.1f} dB in a map. "
        f"Beamwidth: {array.beamwidth(carrier):.0f}°. Field of view: {view}.",
        *(f"{each[0].upper()}{each[1:]}." for each in array.ambiguities(carrier)),
    ]


def link_budget(world: World, layout: MapLayout | None = None) -> str:
    """The powers and the resolutions. With a layout, also the SNR that its maps give."""
    radio, n = world.radio, world.waveform.n
    fastest = world.slot_rate / 2 * radio.wavelength * radio.range_per_path
    reach = radio.range_cell * n
    lines = [
        f"{radio.geometry.capitalize()} radio at {radio.carrier_hz / 1e9:g} GHz and "
        f"{radio.sample_rate_hz / 1e6:g} MS/s, {world.slot_rate:.6g} slots a second: "
        f"{world.waveform.basis.upper()}, N = {n}.",
        f"It sends {db(1e3 * world.transmit_power):.1f} dBm through antennas of "
        f"{radio.antenna_gain_dbi:g} dBi. The noise is {db(1e3 * world.noise_power):.1f} dBm.",
        *_array_lines(world),
        f"Range resolution: {reach / world.waveform.used_count:.4g} m. The prefix reaches "
        f"{radio.range_cell * world.prefix:.4g} m, and a slot {reach:.4g} m.",
        f"Speeds alias beyond ±{fastest:.4g} m/s.",
    ]
    gain = n
    if layout:
        lines[-1] = f"Speed resolution: {2 * fastest / layout.slots:.3g} m/s. {lines[-1]}"
        lines.append(str(layout))
        gain *= world.antennas * layout.presum * layout.slow_time_window(0).weights.sum() ** 2
    if radio.sway_m:
        speed = 2 * math.pi * radio.sway_hz * radio.sway_m
        lines.append(f"The antennas sway by {radio.sway_m:g} m, at about {speed:.2g} m/s (RMS).")
    direct = ["direct path" if radio.baseline else "leakage"] * bool(radio.direct_gain)
    standing = sorted(
        zip([*direct, *world.reflector_names], world.clutter, strict=True),
        key=lambda each: -abs(each[1].gain),
    )
    others = sorted(world.other_echoes(), key=lambda each: -abs(each[1].gain))
    heading = f"in a {'map' if layout else 'slot'} (dB)"
    rows = [["At time 0", "range (m)", "speed (m/s)", "echo (dBm)", "SNR (dB)", heading]]
    for name, echo in [
        *zip(world.mover_names, world.targets, strict=True),
        *standing[:_MOST_LISTED],
        *others[:_MOST_LISTED],
    ]:
        power = world.transmit_power * abs(echo.gain) ** 2
        snr = power / world.noise_power
        figures = echo.delay * radio.range_cell, 2 * fastest * echo.doppler + 0.0
        rows.append(
            [name, *(f"{each:.1f}" for each in (*figures, *db([1e3 * power, snr, gain * snr])))]
        )
    lines += ["", table(rows)]
    for listed, what in ((standing, "reflectors"), (others, "echoes of plants, rain or walls")):
        if len(listed) > _MOST_LISTED:
            lines.append(f"and {len(listed) - _MOST_LISTED} weaker {what}")
    return "\n".join([*lines, ""])


def run_world(job: WorldRun, out: Path, save_maps: bool = False) -> None:
    """Print the link budget, and write detections, tracks, the truth and pictures."""
    from .. import figures

    world = job.world
    seconds = job.seconds
    layout = job.chain.layout
    make_folder(out)
    click.echo(link_budget(world, layout))
    for warning in slot_shortfalls(world, layout.n, seconds):
        warn(warning)
    for warning in job.radio.own_warnings if job.radio else ():
        warn(warning)
    if not job.radio and (overload := too_much_leakage(world, PRESETS[_USUAL_RADIO])):
        click.echo(
            f"These figures are for a perfect radio. For --flaws {_USUAL_RADIO}, {overload}."
        )
    samples = job.slots * layout.n
    if job.radio and samples > _SLOW_RADIO_SAMPLES:
        warn(f"a radio sends without a pause, so this takes {samples / 1e6:.0f} million samples")
    elif samples > _SLOW_SAMPLES and not world.radio.slot_rate_hz:
        warn(
            f"this takes {samples / 1e6:.0f} million samples. With a slot_rate_hz just high "
            "enough for the fastest mover it takes far fewer"
        )
    plotted: list[Detection] = []
    history = PlanHistory()
    simulation = Simulation(job)
    thinning = math.ceil(job.slots / layout.hop_slots / _MOST_PLOTTED_MAPS)
    with (
        result_files(out) as write,
        csv_file(out / "truth.csv", TRUTH_HEADER) as truth,
        optional_map_file(out / "maps.npz" if save_maps else None, layout) as saved,
        progress("Simulating", job.slots) as advance,
    ):
        for sensed in simulation.run(advance):
            write(sensed)
            if saved:
                saved.add(sensed, sensed.labels)
            history.add(sensed)
            truth.writelines(truth_rows(world, sensed.slots, np.array([sensed.time_s])))
            found = (*sensed.detections, *sensed.tracks)
            plotted += [each for each in found if not each.slot // layout.hop_slots % thinning]
    figures.save(figures.tracks_figure(world, seconds, layout, plotted), out / "tracks.png")
    written = ["detections.csv", "tracks.csv", "truth.csv", "tracks.png"]
    written += ["maps.npz"] * save_maps
    if plan := Plan.of(job.chain):
        title = f"Tracks over the truth, from above: {seconds:g} s"
        figures.save(figures.plan_figure(title, plan, history, world, seconds), out / "plan.png")
        written.append("plan.png")
    status = job.chain.status
    if status.warning:
        warn(status.warning)
    if link := job.radio_status:
        _report_radio(link, layout)
    click.echo(
        f"Clutter: {status.clutter}. Maps: {status.maps}. Detections: {status.detections}. "
        f"Tracks: {status.tracks}, of {len(world.movers)} movers.\n"
        f"Wrote {', '.join(written[:-1])} and {written[-1]} in {out}"
    )
    if job.record:
        files = " ".join(f"--{end} {job.record}-{end}.sigmf-meta" for end in ("tx", "rx"))
        files += " --scene WORLD" * (status.clutter in ("known", "paths"))
        click.echo(f"To process the recording: gr-amfisac process {files}")


def _report_radio(link: Status, layout: MapLayout) -> None:
    if link.cancellation_db is None:
        warn("the receiver never locked: it needs a standing path at least 3 dB over the noise")
        return
    if link.warning:
        warn(link.warning)
    if link.strongest_delay:
        click.echo(later_path(link.strongest_delay, layout.axes))
    click.echo(
        f"The leakage was cancelled by {link.cancellation_db:.1f} dB; lost lock "
        f"{link.lock_losses} times."
    )
