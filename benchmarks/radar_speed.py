"""The rates of the canceller and of the radar receiver, from files of a radio with flaws."""

import statistics
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from amfisac import fast
from amfisac.files.recording import Recording, RecordingWriter
from amfisac.offline.chain import RecordingRun
from flaws import LATENCY, TWO_RADIOS, TYPICAL, leaky_room
from gnuradio import amfisac, blocks, gr
from leakage import CARRIER, FRAME, MOVER, RATE, transmission

FRAMES, RUNS = 600, 3


def rate(make, received, second, folder, runs=RUNS):
    """The median MS/s of received samples, from the start of a flowgraph to its end."""
    rates = []
    for port, values in enumerate((received, second)):
        values.tofile(folder / str(port))
    for _ in range(runs):
        graph, block = gr.top_block(), make()
        for port, values in enumerate((received, second)):
            graph.connect(
                blocks.file_source(values[0].nbytes, str(folder / str(port))), (block, port)
            )
        if block.output_signature().min_streams():
            graph.connect(block, blocks.null_sink(8))
        start = time.perf_counter()
        amfisac.run(graph)
        rates.append(len(received) / (time.perf_counter() - start) / 1e6)
    return statistics.median(rates)


def beside_process(x, sent, received, folder, **settings):
    """The median seconds of `radar_receiver` and of `process`, without start-up and pictures."""
    for role, samples in (("tx", sent), ("rx", received)):
        with closing(RecordingWriter(f"{folder}/{role}", role, FRAME, RATE, CARRIER, True)) as file:
            file.open()
            file.write(samples)
    make = partial(amfisac.radar_receiver, FRAME, RATE, CARRIER, reference="stored", **settings)
    pairs = []
    for _ in range(RUNS):
        live = len(received) / rate(make, received, x, folder, runs=1) / 1e6
        start = time.perf_counter()
        recordings = (Recording(folder / f"{role}.sigmf-meta") for role in ("tx", "rx"))
        for _ in RecordingRun(*recordings, None, None, {"clutter": "static", **settings}).run():
            pass
        pairs.append((live, time.perf_counter() - start))
    return map(statistics.median, zip(*pairs, strict=True))


def main():
    (x, sent), rays = transmission(FRAMES), [*leaky_room(45), MOVER]
    one, two = TYPICAL(sent, rays), replace(TWO_RADIOS, ppm=20)(sent, rays)
    with tempfile.TemporaryDirectory() as name:
        aligned = one[LATENCY:][: len(sent)]
        for taps in (64, 24):
            make = partial(amfisac.canceller, taps, taps // 4)
            print(f"canceller, {taps} taps: {rate(make, aligned, sent, Path(name)):.1f} MS/s")
        for received, shared_clock, cancel in (
            (one, True, True),
            (two, False, True),
            (one, True, False),
        ):
            options = {"reference": "stored", "shared_clock": shared_clock, "cancel": cancel}
            make = partial(amfisac.radar_receiver, FRAME, RATE, CARRIER, **options)
            print(f"radar_receiver {options}: {rate(make, received, x, Path(name)):.1f} MS/s")
        for settings in ({}, {"max_speed": 30, "speed_resolution": 0.25}):
            live, offline = beside_process(x, sent, one, Path(name), **settings)
            print(f"{settings}: radar_receiver {live:.2f} s, process {offline:.2f} s")


if __name__ == "__main__":
    fast.compile_all()
    main()
