"""Sending and sensing in one process, on a stand-in radio that runs by the wall clock.

And the load of `gr-amfisac live` on the street, with its console drawn off screen.

.venv/bin/python benchmarks/live.py [NAME...]
"""

import os
import sys
import time
from dataclasses import replace

import numpy as np
import pmt

import stand_in
from amfisac import examples_folder, fast, load_scene
from amfisac.cli.console import table
from amfisac.offline.simulation import world_options
from gnuradio import amfisac, blocks, gr
from leakage import CARRIER, FRAME
from link import random_bytes

DELAY, SPEED = 19, 20.0
_FIFO_SECONDS, _SETTLING_SECONDS = 0.1, 3


class Watcher(gr.basic_block):
    """Attributes: first_seen: When each track number came first."""

    def __init__(self):
        super().__init__("watcher", [], [])
        self.first_seen = {}
        self.message_port_register_in(pmt.intern("tracks"))
        self.set_msg_handler(pmt.intern("tracks"), self._on_track)

    def _on_track(self, message):
        self.first_seen.setdefault(pmt.to_python(message)["track"], time.monotonic())


def radar_on_air(rate, **options):
    """The coded link's transmitter and the radar, with maps of 61 ms."""
    graph, waveform = gr.top_block(), FRAME.waveform
    doppler = 2 * SPEED * CARRIER / 3e8 / rate
    graph.air = stand_in.RadioApart(rate, DELAY, doppler, round(_FIFO_SECONDS * rate))
    settings = {"max_speed": 30, "speed_resolution": 1, "pfa": 1e-9, "real_time": True} | options
    graph.radar = amfisac.radar_receiver(FRAME, rate, CARRIER, **settings)
    graph.watcher, x = Watcher(), amfisac.modulator(waveform)
    data = blocks.vector_source_b(random_bytes(100_003).tolist(), True)
    framer = amfisac.framer(FRAME, sample_rate=rate)
    graph.connect(data, amfisac.mapper(waveform, code="1/2"), x, framer, graph.air.sink)
    graph.connect(graph.air.source, graph.radar)
    graph.connect(x, (graph.radar, 1))
    graph.msg_connect(graph.radar, "tracks", graph.watcher, "tracks")
    return graph


def finish(graph):
    graph.stop()
    graph.wait()
    graph.air.close()
    amfisac.raise_failures()


def losses(rate, seconds=10, **options):
    """Once settled: samples that the radio lacked and dropped, locks lost, the share, tracks."""
    graph = radar_on_air(rate, **options)

    def counts():
        status, air = graph.radar.status, graph.air
        return np.array(
            [air.underflows.value, air.overflows.value, status.lock_losses, status.skipped_slots]
        )

    graph.start()
    time.sleep(_SETTLING_SECONDS)
    before = counts()
    time.sleep(seconds)
    *lost, skipped = counts() - before
    finish(graph)
    share = 1 - skipped * FRAME.length / FRAME.slots / (seconds * rate)
    return *lost, f"{share:.0%}", len(graph.watcher.first_seen)


def seconds_to_a_track(rate, count=6, **options):
    """From each time that the mover appears until its track is published."""
    graph, seconds = radar_on_air(rate, coast=0.5, **options), []
    graph.air.has_mover.value = False
    graph.start()
    time.sleep(_SETTLING_SECONDS)
    for _ in range(count):
        graph.watcher.first_seen.clear()
        graph.air.has_mover.value, start = True, time.monotonic()
        time.sleep(1.5)
        seconds.append(min(graph.watcher.first_seen.values(), default=np.inf) - start)
        graph.air.has_mover.value = False
        time.sleep(1.5)
    finish(graph)
    return seconds


def rates():
    rows = [["cancel", "MS/s", "underflows", "overflows", "locks lost", "processed", "tracks"]]
    for cancel, tried in ((True, (3, 4, 5, 7)), (False, (4, 5, 7, 10))):
        rows += [
            list(map(str, (cancel, each, *losses(each * 1e6, cancel=cancel)))) for each in tried
        ]
    print(table(rows))


def latency():
    for rate, cancel in ((2e6, True), (2e6, False), (5e6, True)):
        seconds = seconds_to_a_track(rate, cancel=cancel)
        print(
            f"{rate / 1e6:g} MS/s, {cancel=}: a track after {np.median(seconds):.2f} s, "
            f"and at most {max(seconds):.2f} s"
        )


def street(seconds=30):
    """Pace is the stream's time over the wall clock's. Cores are processor time over the first."""
    from amfisac.cli.live_window import LiveWindow

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    path = examples_folder() / "street.toml"
    setting = load_scene(path)
    rows = [["antennas", "pace", "cores", "of those, the window"]]
    windows = []  # Qt must not free a window while another runs.
    for world in (replace(setting.scene, array=None), setting.scene):
        options = world_options(world, None, {})
        windows.append(window := LiveWindow(path, replace(setting, scene=world), options, 1))
        before = np.array([time.process_time(), time.thread_time()])
        window.run(seconds, None)
        used = np.array([time.process_time(), time.thread_time()]) - before
        streamed = window.receiver.status.maps * window.receiver.layout.hop_slots / world.slot_rate
        figures = streamed / seconds, *(used / streamed)
        rows.append([str(world.antennas), *(f"{each:.2f}" for each in figures)])
    print(table(rows))


if __name__ == "__main__":
    fast.compile_all()
    for each in (rates, latency, street):
        if each.__name__ in sys.argv[1:] or not sys.argv[1:]:
            each()
