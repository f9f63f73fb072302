"""The time and the memory of `radar_receiver` for 1 to 16 antennas, from files of a flawed radio.

Each run is a process of its own. Its times span the middle of the stream, after the canceller
has learned and before the files end.
"""

import argparse
import multiprocessing
import re
import statistics
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from amfisac import AntennaArray, Frame, fast
from amfisac.bench import radios, timing
from gnuradio import amfisac, blocks, gr

N, SAMPLES = 1024, 2**25
HALF_WAVELENGTH = 0.5 * 299_792_458 / radios.CARRIER
# The shares of the stream between which the times are taken.
FROM, TO = 0.35, 0.9


def line(antennas):
    return AntennaArray.linear(antennas, HALF_WAVELENGTH) if antennas > 1 else None


def record(folder, n, antennas, is_hard):
    """A file for each antenna. A smaller array is the first few of them."""
    world = replace(radios.world_of(n, is_hard), array=line(antennas))
    with ExitStack() as stack:
        files = [stack.enter_context(open(folder / str(each), "wb")) for each in range(antennas)]
        for samples in radios.received(world, is_hard, SAMPLES):
            for file, own in zip(files, samples.reshape(len(samples), -1).T, strict=True):
                file.write(own.tobytes())


def flowgraph(folder, n, antennas, options):
    frame = Frame(radios.band(n))
    radar = amfisac.radar_receiver(
        frame, radios.RATE, radios.CARRIER, reference="stored", array=line(antennas), **options
    )
    graph = gr.top_block()
    graph.connect(timing.replay(radios.looped_slots(n)), (radar, 1))
    for antenna in range(antennas):
        source = timing.buffered(blocks.file_source(8, str(folder / str(antenna))), 1)
        graph.connect(source, (radar, antenna + 1 if antenna else 0))
    return graph, radar


def measure(folder, n, antennas, options):
    """Nanoseconds a sample on the clock and of the processors, and the peak memory in MB."""
    timing.log_only_errors()
    graph, radar = flowgraph(folder, n, antennas, options)
    readings = []
    graph.start()
    for share in (FROM, TO):
        # Only as a map is finished, since a long one is a tenth of the stream.
        while (done := radar.sensing_status.maps * radar.layout.slots * n) < share * SAMPLES:
            amfisac.raise_failures()
            time.sleep(0.002)
        readings.append((done, time.perf_counter(), time.process_time()))
    graph.stop()
    graph.wait()
    samples, seconds, processor_seconds = (
        end - start for start, end in zip(*readings, strict=True)
    )
    # Not by getrusage, which would give the parent's peak where that is higher.
    megabytes = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    return 1e9 * seconds / samples, 1e9 * processor_seconds / samples, megabytes


def table(folder, n, counts, options, runs):
    """The runs of the counts take turns, so that a busy spell slows all alike."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rounds = [
            [pool.apply(measure, (folder, n, antennas, options)) for antennas in counts]
            for _ in range(runs)
        ]
    medians = [
        [statistics.median(figure) for figure in zip(*own, strict=True)]
        for own in zip(*rounds, strict=True)
    ]
    print("| Antennas | MS/s of each | Time over the first | Processor time | Peak memory |")
    for antennas, (clock, processor, megabytes) in zip(counts, medians, strict=True):
        print(
            f"| {antennas} | {1e3 / clock:.1f} | {clock / medians[0][0]:.2f} | "
            f"{processor:.0f} ns, {processor / medians[0][1]:.2f} | {megabytes:.0f} MB |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, nargs="+", default=[1, 2, 4, 8, 16])
    parser.add_argument("--n", type=int, default=N)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--hard", action="store_true", help="phase noise, and strong movers")
    arguments = parser.parse_args()
    fast.compile_all()
    with tempfile.TemporaryDirectory() as name:
        record(Path(name), arguments.n, max(arguments.antennas), arguments.hard)
        for title, has_long_maps in (("Long, pre-summed maps", True), ("Maps of 64 slots", False)):
            print(title)
            options = radios.radar_options(has_long_maps)
            table(Path(name), arguments.n, arguments.antennas, options, arguments.runs)


if __name__ == "__main__":
    main()
