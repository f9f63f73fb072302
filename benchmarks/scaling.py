"""Time and memory at ten times the usual size of each job, and how soon a slider acts."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import radio
from amfisac import (
    Channel,
    Echo,
    Frame,
    Receiver,
    Scene,
    SensingChain,
    SimulatedRadio,
    Waveform,
    design_dpd,
    design_dpi,
    fast,
    random_scene,
)
from amfisac.files.recording import Recording
from amfisac.offline.chain import RecordingRun
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.synchroniser import Synchroniser
from coded_link import BAND, CARRIER, RATE, world_with
from gnuradio import amfisac, blocks, gr
from streams import feed, through, transmitted


def cost(job):
    job()
    start = time.perf_counter()
    job()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.3f} s, {peak / 1e6:.1f} MB"


def slot_jobs(n, paths):
    waveform, scene = Waveform(n, "ofdm", "16qam"), random_scene(0, n, paths)
    x = transmitted(waveform, 1024)
    y, known, separate = (
        Channel(n, scene)(x),
        Receiver(waveform, scene),
        Receiver(waveform, scene, clutter="paths"),
    )
    return {
        "channel": lambda: Channel(n, scene)(x),
        "known": lambda: known.process(y, x),
        "paths": lambda: separate.process(y, x),
        "learned": lambda: Receiver(waveform, clutter="learned").process(y, x),
        "design_dpd": lambda: design_dpd(x, scene, 0.1),
        "design_dpi": lambda: design_dpi(waveform, scene, 0.1),
    }


def process_cost(frames):
    frame = Frame(radio.BAND, 32)
    sent = through(amfisac.framer(frame), transmitted(radio.BAND, 64 * frames))
    with tempfile.TemporaryDirectory() as folder:
        amfisac.run(
            feed(
                amfisac.recorder(frame, Path(folder, "a"), 1e6), radio.propagate(frame, sent), sent
            )
        )
        pair = [Recording(Path(folder, f"a-{role}.sigmf-meta")) for role in ("tx", "rx")]
        return cost(lambda: sum(1 for _ in RecordingRun(*pair, None, None, {}).run()))


def radar_cost(frames, map_slots, movers):
    """Of the simulated radio, and of the radar from its samples to tracks."""
    echoes = [(2 + 0.8 * k, -25, 0.005 + 0.0015 * k, {}) for k in range(movers)]
    world, frame = world_with(BAND, 40, *echoes), Frame(BAND)
    x = transmitted(BAND, 64 * frames)
    pieces = np.array_split(Framer(frame)(x), frames // 8)

    def simulate():
        air = SimulatedRadio(world, "12-bit-45-dbc", seed=1)
        return (air(each) for each in pieces)

    def sense():
        core, fed = Synchroniser(frame, "stored", shared_clock=True, cancel=True), 0
        options = {"frame": frame, "sample_rate": RATE, "carrier": CARRIER, "max_speed": 20}
        chain = SensingChain.from_options(BAND, options | {"clutter": "static", "slots": map_slots})
        for each in received:
            core.feed(each)
            fed += core.feed_reference(x[fed:])
            while paired := core.pull():
                chain.process(paired.y, paired.x, paired.first_slot)

    received = list(simulate())
    return cost(lambda: sum(map(len, simulate()))), cost(sense)


def slider_seconds():
    """From set_scene to the first profile that shows it, at 100 kS/s: the worst of ten."""
    waveform, graph = Waveform(), gr.top_block()
    x, y = amfisac.modulator(waveform), amfisac.clutter_channel(waveform, Scene())
    receiver, probe = amfisac.amf_receiver(waveform, Scene()), blocks.probe_signal_vc(128)
    graph.connect(
        amfisac.symbol_source(waveform), blocks.throttle(1024, 1e5 / 128), x, y, receiver, probe
    )
    graph.connect(x, (receiver, 1))
    graph.start()
    time.sleep(2)
    delays = []
    for delay in range(1, 11):
        start = time.perf_counter()
        y.set_scene(Scene([Echo(delay, 1e-5)]))
        while np.argmax(np.abs(probe.level())) != delay:
            time.sleep(0.002)
        delays.append(time.perf_counter() - start)
    graph.stop()
    graph.wait()
    return max(delays)


def warm_start_seconds():
    script = (
        "from gnuradio import amfisac as a; w, s = a.Waveform(), a.demo_scene(); "
        "a.amf_receiver(w, s); a.dpd_pilot_updater(w, s)"
    )
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], check=True)
    return time.perf_counter() - start


def main():
    columns = [slot_jobs(n, paths) for n, paths in ((128, 4), (1280, 4), (128, 40))]
    print("1024 slots | N = 128, Q = 4 | N = 1280 | Q = 40")
    for name in columns[0]:
        print(name, *(cost(jobs[name]) for jobs in columns), sep=" | ")
    print(f"process: 100 frames {process_cost(100)}; 1000 frames {process_cost(1000)}")
    print("frames, slots in a map, movers | simulated radio | radar")
    for job in ((90, 512, 3), (90, 5120, 3), (90, 512, 30), (900, 512, 3)):
        print(job, *radar_cost(*job), sep=" | ")
    print(
        f"a slider acts within {slider_seconds():.2f} s; a warm start takes "
        f"{warm_start_seconds():.2f} s"
    )


if __name__ == "__main__":
    fast.compile_all()
    main()
