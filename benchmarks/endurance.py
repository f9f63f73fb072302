"""The full chain for a long time, with scene changes and pilot reloads.

.venv/bin/python benchmarks/endurance.py [--seconds 600]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from amfisac import Echo, Scene, Waveform, demo_scene, design_dpi, fast, save_pilot
from gnuradio import amfisac, blocks, gr

WAVEFORM = Waveform(128, "ofdm", "16qam")
TARGET = Echo(40, 1e-6, 0.123)


class Auditor(gr.sync_block):
    """Counts profiles, and checks the target's phase against the slot number in each."""

    def __init__(self):
        super().__init__("auditor", [(np.complex64, 128)], [])
        self.slots, self.turn, self.worst, self.finite = 0, 0j, 0.0, True

    def work(self, inputs, outputs):
        cells = inputs[0][:, 40]
        slots = self.slots + np.arange(len(cells))
        self.turn += np.sum(cells * np.exp(-2j * np.pi * (TARGET.doppler * slots % 1)))
        # One lost slot would turn the phase by 0.77 rad from then on.
        if (self.slots + len(cells)) // 100_000 > self.slots // 100_000:
            self.worst, self.turn = max(self.worst, abs(np.angle(self.turn))), 0j
        self.finite &= bool(np.isfinite(cells).all())
        self.slots += len(cells)
        return len(cells)


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    seconds = parser.parse_args(arguments).seconds
    scenes = [Scene([TARGET], demo_scene().clutter[:paths]) for paths in (4, 2, 3)]
    designs = [design_dpi(WAVEFORM, scene, 0.1) for scene in scenes]
    with tempfile.TemporaryDirectory() as folder:
        save_pilot(path := Path(folder, "pilot.json"), designs[0])
        graph, head, auditor = gr.top_block(), blocks.head(1024, 2**62), Auditor()
        x, y = (
            amfisac.modulator(WAVEFORM, "stream"),
            amfisac.clutter_channel(WAVEFORM, scenes[0], 1),
        )
        receiver, detector = (
            amfisac.amf_receiver(WAVEFORM, scenes[0]),
            amfisac.detector(WAVEFORM, 64),
        )
        graph.connect(amfisac.symbol_source(WAVEFORM, 1), head, x, y, receiver, auditor)
        graph.connect(loader := amfisac.dpi_pilot_loader(WAVEFORM, path), (x, 1))
        graph.connect(x, (receiver, 1))
        graph.connect(receiver, amfisac.range_doppler(WAVEFORM), detector)
        sink = amfisac.detection_sink(Path(folder, "detections.csv"))
        graph.msg_connect(detector, "detections", sink, "detections")
        graph.start()
        start, memory = time.monotonic(), []
        while time.monotonic() - start < seconds:
            time.sleep(1)
            memory.append(resident_mb())
            save_pilot(path, designs[len(memory) % 3])
            for block in (y, receiver):
                block.set_scene(scenes[len(memory) % 3])
        head.set_length(0)
        graph.wait()
    amfisac.raise_failures()
    settled = memory[min(60, len(memory) // 2) :]
    print(f"{len(memory)} scene changes and reloads, {loader.failed_reloads} failed")
    print(
        f"{head.nitems_written(0)} slots sent, {auditor.slots} received: "
        f"{128 * auditor.slots:.3g} samples"
    )
    print(f"largest phase error {auditor.worst:.4f} rad; all finite: {auditor.finite}")
    print(
        f"memory {settled[0]:.0f} MB once settled, {settled[-1]:.0f} MB at the end, at most "
        f"{max(settled):.0f} MB"
    )
    return head.nitems_written(0) - auditor.slots


if __name__ == "__main__":
    fast.compile_all()
    main()
