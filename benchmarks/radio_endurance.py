"""The coded link and the radar through the simulated radio, for a long and troubled time.

.venv/bin/python benchmarks/radio_endurance.py [--seconds 1800]
"""

import argparse
import ctypes
import time
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from amfisac import Frame, fast
from amfisac.signal.frame import FRAME_NUMBERS
from coded_link import BAND, CARRIER, RATE, bytes_in, world_with
from endurance import resident_mb
from gnuradio import amfisac, blocks, gr

FRAME = Frame(BAND)
# The data repeats after more packets than any one trouble takes.
_PACKETS = 1009
_MOVER_SPEEDS = (25, 40)
# Fields of mallinfo2.
_MAPPED, _IN_HEAPS = 4, 7


class Troubles(gr.basic_block):
    """Attributes: to_cut, to_fade: So many of the next samples are dropped, or become noise."""

    def __init__(self):
        super().__init__("troubles", [np.complex64], [np.complex64])
        self.to_cut = self.to_fade = 0
        self._rng = np.random.default_rng(2)

    def general_work(self, inputs, outputs):
        if count := min(self.to_cut, len(inputs[0])):
            self.to_cut -= count
            self.consume_each(count)
            return 0
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        faded = min(self.to_fade, count)
        outputs[0][:faded] = self._rng.normal(0, 1e-3, 2 * faded).view(complex)
        self.to_fade -= faded
        self.consume_each(count)
        return count


class Auditor(gr.sync_block):
    """Counts the packets that are right and wrong, and those missing between right ones."""

    def __init__(self, payloads):
        super().__init__("auditor", [(np.uint8, payloads.shape[1])], [])
        self._places = {each.tobytes(): place for place, each in enumerate(payloads)}
        self._last, self.right, self.wrong, self.missing = -1, 0, 0, 0

    def work(self, inputs, outputs):
        for payload in inputs[0]:
            if (place := self._places.get(payload.tobytes())) is None:
                self.wrong += 1
                continue
            self.missing += (place - self._last - 1) % len(self._places)
            self._last, self.right = place, self.right + 1
        return len(inputs[0])


@dataclass
class Outcome:
    """The counts of what was sent, paired, delivered and lost, and the memory as time went on."""

    troubles: Counter
    sent_slots: int
    paired_slots: int
    lost_slots: int
    right_packets: int
    wrong_packets: int
    missing_packets: int
    lost_packets: int
    tracks: int
    memory_mb: list


class _MallocInfo(ctypes.Structure):
    _fields_ = (("counts", ctypes.c_size_t * 10),)


def allocated_mb():
    """What is in use of glibc's heaps and mappings. A heap's free part stays resident."""
    if not hasattr(libc := ctypes.CDLL(None), "mallinfo2"):
        return np.nan
    libc.mallinfo2.restype = _MallocInfo
    counts = libc.mallinfo2().counts
    return (counts[_MAPPED] + counts[_IN_HEAPS]) / 1e6


def worlds():
    """With no mover, and with each of two that drive to and fro. The leakage is at 40 dB."""
    full = world_with(BAND, 40, (9, -8, 0, {}), (15, -8, 0, {}), standing=[(4.6, 25)])
    movers = []
    for mover, speed in zip(full.movers, _MOVER_SPEEDS, strict=True):
        way = [mover.position_m, np.add(mover.position_m, (500, 0, 0))]
        movers.append(
            amfisac.Mover(rcs_dbsm=mover.rcs_dbsm, waypoints_m=way, speed_mps=speed, repeat=True)
        )
    return [replace(full, movers=each) for each in ([], movers[:1], [], movers[1:])]


def endure(seconds, frames_to_wrap, pause=2.0):
    """Frames wrap after so many, and slots then pass a multiple of 2^32 too."""
    scenes, payloads = worlds(), bytes_in(_PACKETS, BAND).reshape(_PACKETS, -1)
    graph, rng, done, memory = gr.top_block(), np.random.default_rng(1), Counter(), []
    head, troubles, auditor = blocks.head(8 * BAND.n, 2**62), Troubles(), Auditor(payloads)
    framer, first = amfisac.framer(FRAME, reference_output=True), FRAME_NUMBERS - frames_to_wrap
    framer._framer.restart(first)
    radio = amfisac.simulated_radio(scenes[0], "12-bit-45-dbc", seed=1)
    radar = amfisac.radar_receiver(FRAME, RATE, CARRIER, max_speed=60, speed_resolution=1, pfa=1e-8)
    link, demodulator = amfisac.synchroniser(FRAME, "none"), amfisac.demodulator(BAND, code="1/2")
    data = blocks.vector_source_b(payloads.ravel().tolist(), True)
    graph.connect(data, amfisac.mapper(BAND, code="1/2"), head, amfisac.modulator(BAND), framer)
    graph.connect(framer, radio, troubles, radar)
    graph.connect((framer, 1), (radar, 1))
    graph.connect(
        troubles, link, demodulator, blocks.stream_to_vector(1, payloads.shape[1]), auditor
    )
    graph.start()
    start = time.monotonic()
    while time.monotonic() - start < seconds:
        time.sleep(pause)
        memory.append((resident_mb(), allocated_mb()))
        trouble = ("cuts", "gain steps", "changes of movers", "fades")[done.total() % 4]
        done[trouble] += 1
        if trouble == "cuts":
            troubles.to_cut = int(rng.integers(1, 50_000))
        elif trouble == "gain steps":
            radio.set_rx_gain_db(rng.uniform(-10, 0))
        elif trouble == "fades":
            troubles.to_fade = int(rng.integers(1, 300_000))
        else:
            radio.set_world(scenes[done[trouble] % len(scenes)])
    # A loss is counted once something comes after it, so the end is whole and free of trouble.
    head.set_length((head.nitems_written(0) // FRAME.slots + 250) * FRAME.slots)
    graph.wait()
    amfisac.raise_failures()
    return Outcome(
        done,
        head.nitems_written(0),
        radar._sensing.nitems_read(0),
        radar.status.lost_slots,
        auditor.right,
        auditor.wrong,
        auditor.missing,
        demodulator.quality.lost_packets - first,
        radar.sensing_status.tracks,
        memory,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1800)
    outcome = endure(parser.parse_args().seconds, frames_to_wrap=1000)
    settled = outcome.memory_mb[min(30, len(outcome.memory_mb) // 2) :]
    for name, value in vars(outcome).items():
        if name != "memory_mb":
            print(f"{name.replace('_', ' ')}: {value}")
    for name, values in zip(("Resident", "Allocated"), np.transpose(settled), strict=True):
        fifths = ", ".join(f"{np.median(each):.0f}" for each in np.array_split(values, 5))
        print(f"{name} MB after the first minute, by fifths: {fifths}; at most {values.max():.0f}")


if __name__ == "__main__":
    fast.compile_all()
    main()
