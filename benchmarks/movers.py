"""Slow, close, weak and fluctuating movers, from real flowgraphs.

.venv/bin/python benchmarks/movers.py [--data DIR] [--picture PNG]
"""

import argparse
import pathlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.ndimage

from amfisac import Axes, Echo, Scene, db, design_dpi, figures
from amfisac.cli.console import table
from gnuradio import amfisac
from rooms import (
    ROOM,
    WAVEFORM,
    WEAK,
    Path,
    bursts,
    from_map,
    gaussian,
    maps_with,
    observe,
    sense,
    sort_out,
    tone,
    wander,
)
from streams import published, transmitted

MAPS = 60
TRUCK = Path(9.4, 20, 0.21)
WALKER = Path(10 / 7.495, -25, 1.4 / 3230.5)
WALKER_OPTIONS = {
    "sample_rate": 20e6,
    "carrier": 5.8e9,
    "cp": 32,
    "max_range": 150,
    "max_speed": 10,
    "speed_resolution": 0.25,
}
# The measured radars' rates, and the scans in which their mover surely moves or surely stands.
SCAN_AXES = {"sample_rate": 2.184e9, "carrier": 4.3e9, "slot_rate": 30.5}
MOVING, STOPPED, SCANS_IN_MAP = range(64, 720), 800, 16


@dataclass
class Case:
    """A target among other paths. Movers among those are no false alarms."""

    target: Path
    paths: tuple = ROOM
    disturb: Callable | None = None
    maps: int = MAPS
    pilot: object = "zadoff-chu"
    options: dict = field(default_factory=dict)
    doppler_error: float = 0.4 / 64
    delay_error: float = 0.6

    def run(self, waveform=WAVEFORM, **options):
        """The target's detections, and those of nothing that moves."""
        y, x = observe([*self.paths, self.target], self.maps, waveform, self.pilot, self.disturb)
        found = sense(y, x, waveform, **self.options | options)
        own, others = sort_out(found, self.target, self.doppler_error, self.delay_error)
        for path in self.paths:
            others = sort_out(others, path)[1] if path.doppler else others
        return own, others


def spoil_slot(y):
    y[64 * 57 + 30] = np.nan
    return y


def static_cases():
    progress = np.arange(64 * MAPS) / (64 * MAPS)
    drifting = replace(ROOM[0], envelope=np.exp(0.1j * progress))
    leaving = Path(20, 0, envelope=progress < 0.21)
    stronger = replace(WEAK, level_db=-12)
    return {
        "A fiftieth of a cell from the direct path": Case(Path(0.02, -15, 0.11)),
        "A fifth of a cell from it": Case(Path(0.2, -15, 0.11)),
        "A car 1 dB under the wall behind it": Case(Path(6.7, 19, 0.04), (Path(20, 20),)),
        "A car as strong as the wall": Case(Path(6.7, 20, 0.04), (Path(20, 20),)),
        "A car 5 dB over the wall": Case(Path(6.7, 25, 0.04), (Path(20, 20),)),
        "Beside a mover 35 dB stronger": Case(WEAK, (*ROOM, TRUCK)),
        "A common phase that steps 0.2 rad a slot": Case(
            WEAK, disturb=lambda y: y * wander(len(y), 0.2)
        ),
        "The room drifts, and a thing leaves": Case(WEAK, (drifting, leaving, *ROOM[1:])),
        "A tone 25 dB over the noise": Case(stronger, disturb=lambda y: y + tone(y.shape, 25)),
        "Bursts 30 dB over the noise": Case(stronger, disturb=lambda y: y + bursts(y.shape, 30)),
    }


def walker_case():
    return Case(WALKER, maps=1680, options=WALKER_OPTIONS, doppler_error=0.1 / 3230.5)


def detector_cases():
    """Each target arrives after the training of learned clutter."""
    late = from_map(4, MAPS)
    scene = Scene([Echo(55, 1)], [Echo(p.delay, 10 ** (p.level_db / 20)) for p in ROOM], 1)
    swing = np.repeat(10 ** (np.random.default_rng(5).normal(0, 3, MAPS) / 20), 64)
    brief = np.abs(np.arange(64 * MAPS) % 320 - 296) < 2
    return {
        "Under the all-one pilot": Case(Path(55, 5, 0.11, late), pilot="ones"),
        "Under a DPI pilot": Case(
            Path(55, 5, 0.11, late), pilot=design_dpi(WAVEFORM, scene, 0.1).pilot
        ),
        "Its strength varies by 3 dB": Case(Path(55, -8, 0.11, late * swing)),
        "Two in one cell": Case(
            Path(55, -8, 0.11, late),
            (*ROOM, Path(55.3, -8, 0.11 + 0.3 / 64, late)),
            doppler_error=1.5 / 64,
            delay_error=1.5,
        ),
        "Three slots long, in 12 maps of 16 slots": Case(
            Path(55, 0, 0.11, brief), options={"slots": 16}, doppler_error=0.1
        ),
        "One slot is NaN": Case(Path(55, 10, 0.11, late), disturb=spoil_slot),
    }


def replay(scans, seed=1, port="detections"):
    """Each measured scan is the channel of one slot, 45 dB over the added noise."""
    x = transmitted(WAVEFORM, len(scans), seed)
    y = 10 ** (45 / 20) * np.fft.ifft(np.fft.fft(x) * np.fft.fft(scans, WAVEFORM.n))
    receiver = amfisac.sensing_receiver(WAVEFORM, clutter="static", slots=SCANS_IN_MAP, **SCAN_AXES)
    return published(receiver, port, y + gaussian(x.shape, 100 + seed), x)


def as_responses(scans, **options):
    """The detections of the scans themselves."""
    run = amfisac.ResponseRun(scans, "delay", slots=SCANS_IN_MAP, **SCAN_AXES, **options)
    return [each.known() for sensed in run for each in sensed.detections]


def spoiled(scans, seed):
    """Each with a delay of up to a tap, any phase, and a gain of up to ±1.7 dB."""
    delay, phase, gain = np.random.default_rng(seed).uniform(-1, 1, (3, len(scans), 1))
    cycles = phase / 2 - delay * np.fft.fftfreq(scans.shape[1])
    return np.fft.ifft(np.fft.fft(scans) * np.exp(2j * np.pi * cycles + 0.2 * gain))


def change(scans):
    """The power by which each tap differs over four scans, smoothed over a map."""
    difference = np.roll(scans, -2, axis=0) - np.roll(scans, 2, axis=0)
    difference[:2] = difference[-2:] = 0
    return scipy.ndimage.uniform_filter1d(np.abs(difference) ** 2, SCANS_IN_MAP, axis=0)


def nearest_change(scans):
    """The mover's tap in each scan, estimated as the first peak within 3 dB of the strongest."""
    taps = []
    for power in change(scans):
        tap = int(np.argmax(power >= power.max() / 2))
        while tap + 1 < len(power) and power[tap + 1] > power[tap]:
            tap += 1
        taps.append(tap)
    return scipy.ndimage.median_filter(taps, 41)


def score_replay(scans, found):
    """The maps with a detection within 2.5 taps of the mover, and detections once it stands."""
    taps = nearest_change(scans)
    at_mover = [
        each
        for each in found
        if each["slot"] in MOVING
        and abs(each["delay_bin"] - taps[each["slot"] + SCANS_IN_MAP // 2]) <= 2.5
    ]
    return maps_with(at_mover), sum(each["slot"] >= STOPPED for each in found)


def plot_replays(recordings, path):
    title = "A measured mover: detections with static clutter, over the change between scans"
    figure, plots = figures.new_figure(title, len(recordings), (13, 4.6))
    rate, metres = SCAN_AXES["slot_rate"], Axes(128, **SCAN_AXES).range_axis()[1]
    for plot, (name, scans) in zip(plots, recordings.items(), strict=True):
        level = db(change(scans)).T
        extent = 0, len(scans) / rate, -metres / 2, (scans.shape[1] - 0.5) * metres
        shading = {"cmap": "Greys", "vmin": level.max() - 45, "vmax": level.max() + 10}
        plot.imshow(level, origin="lower", aspect="auto", extent=extent, **shading)
        found = as_responses(scans)
        for sign, label, colour in ((1, "Approaching", 1), (-1, "Receding", 0)):
            own = [each for each in found if sign * each["velocity_mps"] > 0]
            times = [(each["slot"] + SCANS_IN_MAP / 2) / rate for each in own]
            ranges = [each["range_m"] for each in own]
            plot.scatter(times, ranges, 22, figures.COLOURS[colour], label=label, edgecolors="w")
        plot.axvline(STOPPED / rate, color="k", linestyle=":", label="It has stopped")
        plot.set(title=f"Radar {name}", xlabel="Time (s)", ylabel="Range from the first tap (m)")
        plot.set(xlim=extent[:2], ylim=extent[2:])
        plot.grid(False)
    plots[0].legend(loc="lower right", fontsize="small")
    figures.save(figure, path)


def summary(case, **options):
    own, others = case.run(**options)
    scnr_db = f"{np.median([each['scnr_db'] for each in own]):.1f}" if own else ""
    return [str(maps_with(own)), str(len(own) - maps_with(own) + len(others)), scnr_db]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=pathlib.Path, help="folder with uwb_mover_*.npy")
    parser.add_argument("--picture", type=pathlib.Path, help="where to plot the measured mover")
    arguments = parser.parse_args()
    if not arguments.data:
        rows = [["Case", "static: maps", "others", "SCNR", "learned: maps", "others", "SCNR"]]
        cases = static_cases() | {"A walker at 20 MS/s": walker_case()} | detector_cases()
        for name, case in cases.items():
            rows.append([name, *summary(case), *summary(case, clutter="learned")])
        print(table(rows))
    else:
        recordings = {name: np.load(arguments.data / f"uwb_mover_{name}.npy") for name in "abc"}
        for name, scans in recordings.items():
            print(f"Radar {name}, (maps of 41, detections after it stops)")
            print("  as measured:", score_replay(scans, as_responses(scans)))
            runs = (as_responses(spoiled(scans, seed), align=True) for seed in range(1, 5))
            print("  spoiled and aligned:", [score_replay(scans, found) for found in runs])
        if arguments.picture:
            plot_replays(recordings, arguments.picture)


if __name__ == "__main__":
    main()
