"""The rate and the memory of the whole sensing receiver, with short maps and with long ones.

.venv/bin/python benchmarks/long_maps.py

Each case runs in a process of its own, from files of a second at 20 MS/s.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from amfisac import fast
from amfisac.bench.timing import buffered
from gnuradio import amfisac, blocks, gr
from movers import TRUCK, WALKER, WALKER_OPTIONS
from rooms import ROOM, WAVEFORM, WEAK, echoes, gaussian, wander
from streams import transmitted

SLOTS, PIECE, LAPS, RUNS = 2**17, 2**13, 4, 3
HALF_SECOND = WALKER_OPTIONS | {"speed_resolution": 0.05}
CASES = {
    "learned, 64 slots": ("plain", {}),
    "static, 64 slots": ("plain", {"clutter": "static"}),
    "static, 64 slots, a strong mover and a wandering phase": ("hard", {"clutter": "static"}),
    "static, 0.1 s": ("plain", {"clutter": "static", **WALKER_OPTIONS}),
    "static, 0.5 s": ("plain", {"clutter": "static", **HALF_SECOND}),
    "static, 0.5 s, a strong mover and a wandering phase": (
        "hard",
        {"clutter": "static", **HALF_SECOND},
    ),
    "static, 0.5 s, up to 30 m/s, which needs the keystone transform": (
        "plain",
        {"clutter": "static", **HALF_SECOND, "max_speed": 30},
    ),
    "learned, 0.5 s": ("plain", HALF_SECOND),
}


def write_files(folder):
    phases = wander(SLOTS, 0.02)
    for start in range(0, SLOTS, PIECE):
        x, times = transmitted(WAVEFORM, PIECE, start), start + np.arange(PIECE)
        plain, noise = echoes(x, [*ROOM, WEAK, WALKER], times), gaussian(x.shape, start)
        truck = echoes(x, [replace(TRUCK, doppler=5 * WALKER.doppler)], times)
        parts = {"x": x, "plain": plain + noise, "hard": (plain + truck) * phases[times] + noise}
        for name, values in parts.items():
            with open(f"{folder}/{name}", "ab") as file:
                values.astype(np.complex64).tofile(file)


def measure(folder, name):
    """Print MS/s, and the MB by which the process grows while it runs."""
    scene, options = CASES[name]
    graph, size = gr.top_block(), 8 * WAVEFORM.n
    receiver = amfisac.sensing_receiver(WAVEFORM, **options)
    slots = SLOTS * LAPS
    for port, file in enumerate((scene, "x")):
        feed = blocks.file_source(size, f"{folder}/{file}", True), blocks.head(size, slots)
        graph.connect(*(buffered(each, WAVEFORM.n) for each in feed), (receiver, port))
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    amfisac.run(graph)
    rate = slots * WAVEFORM.n / (time.perf_counter() - start) / 1e6
    print(rate, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024)


def main():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, folder], check=True)
        for name in CASES:
            command = [sys.executable, __file__, folder, name]
            runs = [subprocess.check_output(command).split()[-2:] for _ in range(RUNS)]
            rate, memory = (statistics.median(map(float, each)) for each in zip(*runs, strict=True))
            print(f"{name}: {rate:.1f} MS/s, {memory:.0f} MB")


if __name__ == "__main__":
    fast.compile_all()
    (main, write_files, measure)[len(sys.argv) - 1](*sys.argv[1:])
