"""What each flaw of a radio costs a weak mover, with and without the canceller."""

import argparse
import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import rooms
from amfisac import Frame, Waveform, dsp
from flaws import PERFECT, TWO_RADIOS, TYPICAL, Radio, Ray, leaky_room
from gnuradio import amfisac
from streams import detections, through, transmitted

FRAME = Frame(Waveform(128, "ofdm", "16qam", guard_carriers=16, dc_carriers=1), 32)
RATE, CARRIER = 1e6, 2.45e9
MOVER = Ray(19.3, -12, -11 / 64 / 160)
FLAWS = {
    "None": PERFECT,
    "Third order at −40 dB, with memory": Radio(third_order=-40),
    "Fifth order at −55 dB": Radio(fifth_order=-55),
    "The transmitter's image at −45 dB": Radio(tx_image=-45),
    "Its carrier at −40 dB": Radio(tx_carrier=-40),
    "Phase noise of −44 dB": Radio(phase_noise=-44),
    "The receiver's image at −45 dB": Radio(rx_image=-45),
    "Its DC offset at −30 dB": Radio(dc=-30),
    "12 bits, 14 dB under full scale": Radio(bits=12),
    "All of these": TYPICAL,
}


@functools.cache
def transmission(frames, frame=FRAME):
    """The slots of so many frames, and the framer's samples."""
    x = transmitted(frame.waveform, frames * frame.slots)
    return x, through(amfisac.framer(frame), x)


def sort_out(found, ray, frame=FRAME):
    """The detections of this ray behind leakage at delay 0.41, and the others."""
    path = rooms.Path(ray.delay - 0.41, ray.level_db, ray.doppler * frame.slot_samples)
    return rooms.sort_out(found, path, doppler_error=0.01, delay_error=0.7)


@dataclass
class Outcome:
    """The maps with the mover, the other detections, and the mover's cell over the noise."""

    maps: int
    others: int
    scnr_db: float
    status: object


def sense(received, x, mover=MOVER, frame=FRAME, **options):
    block = amfisac.radar_receiver(frame, RATE, CARRIER, reference="stored", **options)
    own, others = sort_out(detections(block, received, x), mover, frame)
    scnr_db = np.median([each["scnr_db"] for each in own] or [np.nan])
    return Outcome(rooms.maps_with(own), len(others), scnr_db, block.status)


def mover_db(radio, leakage_db, frames=40, **options):
    """The mover's power over the noise in the maps, also where it is too weak to be reported."""
    x, sent = transmission(frames)
    block = amfisac.radar_receiver(
        FRAME, RATE, CARRIER, reference="stored", map_output=True, **options
    )
    maps = through(block, radio(sent, [*leaky_room(leakage_db), MOVER]), x)
    power = dsp.power(maps).reshape(-1, 64, 128).mean(axis=0)[:, round(MOVER.delay - 0.41)]
    noise = np.mean(np.r_[power[2:16], power[48:62]])
    return float(dsp.db(max(power[32 - 11] / noise - 1, 0.1)))


def amplifier_depth_db(folder, order):
    """How far the `canceller` block takes a measured amplifier's output down, once settled."""
    sent, received = np.load(folder / "amplifier_in_out.npy")
    left = through(amfisac.canceller(order=order), received, sent)
    return float(dsp.db(dsp.power(received[10_000:]).mean() / dsp.power(left[10_000:]).mean()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="The folder with amplifier_in_out.npy.")
    if folder := parser.parse_args().data:
        for order in (1, 3, 5, 7):
            print(f"Amplifier, order {order}: {amplifier_depth_db(folder, order):.1f} dB")
    best = mover_db(PERFECT, 30)
    print(f"The mover reads {best:.1f} dB with a perfect radio and 30 dB of leakage. Losses:")

    def row(name, radio, levels, **options):
        losses = (
            [best - mover_db(radio, level, cancel=cancel, **options) for cancel in (False, True)]
            for level in levels
        )
        print(f"| {name} | " + " | ".join(f"{a:.1f} → {b:.1f}" for a, b in losses) + " |")

    for name, radio in FLAWS.items():
        row(name, radio, (45, 60))
    levels = (30, 40, 45, 50, 55, 60, 70)
    print(f"\nAt {levels} dB of leakage:")
    row("One radio", TYPICAL, levels)
    row("One radio with 16 bits", replace(TYPICAL, bits=16), levels)
    for ppm in (1, 20):
        row(
            f"Two radios, {ppm} ppm apart", replace(TWO_RADIOS, ppm=ppm), levels, shared_clock=False
        )


if __name__ == "__main__":
    main()
