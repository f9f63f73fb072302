"""Gain, azimuth error and the loss under another transmitter, on slots and through a radio."""

import argparse
import tempfile
from pathlib import Path as File

import numpy as np

import array_scenes as scenes
from amfisac import AntennaArray, Frame, SensingChain, Waveform, load_array, make_pilot, save_array
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.synchroniser import Synchroniser
from array_scenes import CARRIER, WALLS, errors_deg, factors, line, rms, scnr_db
from flaws import PERFECT, TYPICAL, Ray, amplitude
from rooms import Path, sort_out

SNR_DB, AZIMUTH = 21, 20
OTHER_DB, OTHER_AZIMUTH = 30, -35
OTHER = [(Path(0, OTHER_DB), OTHER_AZIMUTH)]
FRAME = Frame(Waveform(128, "ofdm", "16qam", guard_carriers=16, dc_carriers=1), 32)
RATE = 1e6
LEAKAGE_DB, LEAKAGE_DELAY = 45, 0.41
ROOM = (
    (Ray(LEAKAGE_DELAY, LEAKAGE_DB), 90),
    (Ray(2.2, LEAKAGE_DB - 20, phase=1), 70),
    (Ray(6.8, 20, phase=2), -40),
    (Ray(14.3, 17, phase=4), 10),
)


def on_slots(count, maps, interferers=(), seed=1):
    """The mover's detections."""
    mover = scenes.mover(SNR_DB, AZIMUTH)
    found = scenes.sense(line(count), [*WALLS, mover], maps, interferers=interferers, seed=seed)
    return scenes.of(found, mover)[0]


def radio_mover(snr_db, azimuth, delay=19):
    """One with about this SNR in a map of one antenna."""
    level_db = snr_db - 10 * np.log10(64 * 128 / 1.5)
    return Ray(LEAKAGE_DELAY + delay, level_db, 11 / 64 / FRAME.slot_samples), azimuth


def started(count, mover, maps, seed, radio=TYPICAL, interfered=False, room=ROOM):
    """x, the sent samples and the received ones. The seed gives the receivers new phases."""
    waveform = FRAME.waveform
    x = waveform.modulate(waveform.random_symbols(maps * 64, seed))
    x = (x + make_pilot(waveform, "zadoff-chu")).astype(np.complex64)
    sent = Framer(FRAME)(x)
    places = line(count)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, count)
    rays = [
        [
            Ray(
                ray.delay,
                ray.level_db,
                ray.doppler,
                ray.phase + phase + np.angle(factors(places, at)[antenna]),
            )
            for ray, at in (*room, mover)
        ]
        for antenna, phase in enumerate(phases)
    ]
    other = amplitude(OTHER_DB) * factors(places, OTHER_AZIMUTH) * np.exp(1j * phases)
    return x, sent, radio.antennas(sent, rays, other if interfered else None, seed)


def radio_chain(array, carrier=CARRIER):
    options = {"clutter": "static", "sample_rate": RATE, "carrier": carrier, "frame": FRAME}
    return SensingChain.from_options(FRAME.waveform, options | {"array": array})


def through_radio(chain, x, sent, received):
    """The detections behind the front end, as `radar_receiver` has it."""
    pairing = Synchroniser(
        FRAME, shared_clock=True, cancel=True, spectra=True, antennas=chain.antennas
    )
    pairing.feed_reference(x)
    return [
        each.known()
        for paired in pairing.pairs(received if chain.array else received[:, 0], True)
        for sensed in chain.process(paired.y, paired.x, paired.first_slot, are_spectra=True)
        for each in sensed.detections
    ]


def calibrated(count, seed=50, maps=20):
    """By way of its file, from a walk along the x axis that has 30 dB in a map."""
    chain = radio_chain(AntennaArray(line(count)))
    chain.start_calibration()
    through_radio(chain, *started(count, radio_mover(30, 0), maps, seed))
    with tempfile.TemporaryDirectory() as folder:
        save_array(File(folder, "array.toml"), chain.finish_calibration())
        return load_array(File(folder, "array.toml"))


def after_restart(array, maps, seed, radio=TYPICAL, interfered=False, delay=19):
    """The mover's detections."""
    mover = radio_mover(SNR_DB, AZIMUTH, delay)
    found = through_radio(
        radio_chain(array), *started(len(array), mover, maps, seed, radio, interfered)
    )
    return sort_out(found, Path(delay, 0, 11 / 64), doppler_error=0.01)[0]


def figures(found, maps):
    placed = [each for each in found if "azimuth_deg" in each]
    error = f"{rms(errors_deg(placed, AZIMUTH)):.2f}°" if placed else "none"
    return f"{scnr_db(found):.1f} dB, {error} ({len(found)} of {maps}, {len(placed)} with azimuth)"


def weak_movers(maps, seed):
    """The SNR at each antenna from which nine maps in ten show the mover, without calibration."""
    for count in (1, 2, 4, 8):
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).uniform(size=count))
        levels = 14 - 8 * np.log10(count) + np.arange(-1, 3)
        shares = []
        for level in levels:
            mover = scenes.mover(level, AZIMUTH)
            found = scenes.sense(line(count), [*WALLS, mover], maps, gains=phases, seed=seed)
            shares.append(len({each["slot"] for each in scenes.of(found, mover)[0]}) / maps)
        print(f"{count} antennas: {np.interp(0.9, shares, levels):.1f} dB", np.round(shares, 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=200)
    parser.add_argument("--seed", type=int, default=11)
    arguments = parser.parse_args()
    maps = arguments.maps
    seeds = range(arguments.seed, arguments.seed + 4)
    for count in (1, 2, 4, 8):
        array = calibrated(count) if count > 1 else AntennaArray(line(1))
        print(f"\n{count} antennas")
        for interferers in ((), OTHER):
            bound_db, bound_deg = scenes.bounds(line(count), SNR_DB, AZIMUTH, interferers)
            print(f"  {'Under the other transmitter' if interferers else 'Alone'}")
            print(f"    bound: {bound_db:.1f} dB, {bound_deg:.2f}°")
            print(f"    slots: {figures(on_slots(count, maps, interferers, seeds[0]), maps)}")
            cases = {"perfect radio": (PERFECT, 19), "flawed radio": (TYPICAL, 19)}
            for name, (radio, delay) in (cases | {"in the leakage's cell": (TYPICAL, 0)}).items():
                runs = (
                    after_restart(array, maps // 4, seed, radio, bool(interferers), delay)
                    for seed in seeds
                )
                print(f"    {name}: {figures([each for run in runs for each in run], maps)}")
    print("\nDetection without a calibration")
    weak_movers(maps, seeds[0])


if __name__ == "__main__":
    main()
