"""Sensing with any waveform, and on gr-dtv's DVB-T beside pyAPRiL.

.venv/bin/python benchmarks/passive.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
from pyapril.clutterCancellation import ECAS, Wiener_SMI_MRE, gen_subspace_indexes
from pyapril.detector import cc_detector_ons

from amfisac import db, fast
from amfisac.cli.console import table
from amfisac.files.recording import Recording
from amfisac.offline.chain import RecordingRun
from flaws import amplitude
from gnuradio import blocks, digital, dtv, gr
from streams import Sink, source

RATE, CARRIER, C = 64e6 / 7, 600e6, 299_792_458.0
# The mover's delay, and its Doppler in cycles a sample. Levels are in dB over the noise.
DELAY, DOPPLER, MOVER_DB = 37, 5 / 2**17, -25
CLUTTER = ((0, 40), (3, 28), (13, 25), (50, 15))
MAP_SAMPLES, DELAYS = 2**17, 62


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, 2 * count).view(complex)


def dvbt(count):
    """Mode 2k, 16-QAM, with a guard of 1/32, from random transport packets."""
    packets = np.random.default_rng(0).integers(256, size=(count // 400 + 64, 188), dtype=np.uint8)
    packets[:, 0] = 0x47
    qam, mode, graph = (dtv.MOD_16QAM, dtv.NH), dtv.T2k, gr.top_block()
    chain = (
        source(packets.ravel()),
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(2, 8, 0x11D, 255, 239, 8, 51, 8),
        dtv.dvbt_convolutional_interleaver(136, 12, 17),
        dtv.dvbt_inner_coder(1, 1512, *qam, dtv.C1_2),
        dtv.dvbt_bit_inner_interleaver(1512, *qam, mode),
        dtv.dvbt_symbol_inner_interleaver(1512, mode, 1),
        dtv.dvbt_map(1512, *qam, mode, 1),
        dtv.dvbt_reference_signals(
            8, 1512, 2048, *qam, dtv.C1_2, dtv.C1_2, dtv.GI_1_32, mode, 1, 0
        ),
        digital.ofdm_cyclic_prefixer(2048, 2112, 0, ""),
        # Its interleaver starts with zeros.
        blocks.skiphead(8, 8 * 2112),
    )
    graph.connect(*chain)
    samples = Sink(graph, chain[-1])
    graph.run()
    return samples.data[:count]


def ofdm(count, prefixes=(32,), seed=1):
    symbols = np.exp(
        0.5j * np.pi * np.random.default_rng(seed).integers(4, size=(count // 128, 128))
    )
    symbols[:, np.r_[0, 49:80]] = 0
    symbols = np.fft.ifft(symbols)
    parts = (np.r_[each[-prefixes[m % len(prefixes)] :], each] for m, each in enumerate(symbols))
    return np.concatenate(list(parts))[:count]


def packets(count):
    """On for two thirds of the time, each with the same preamble."""
    rng, parts = np.random.default_rng(2), []
    while sum(map(len, parts)) < count:
        body = ofdm(rng.integers(2000, 6000), seed=len(parts) + 1)
        parts += [ofdm(640, seed=0), body, np.zeros(rng.integers(300, 4000))]
    return np.concatenate(parts)[:count]


def fm(count, share=0.6):
    """Noise for a programme, in about this share of the band."""
    sound = scipy.signal.lfilter(*scipy.signal.butter(4, share / 8), noise(count, 3).real)
    return np.exp(2j * np.pi * np.cumsum(share / 6 * sound / sound.std()))


WAVEFORMS = {
    "DVB-T": dvbt,
    "Uneven prefixes": lambda count: ofdm(count, (38, 31, 31, 31, 31, 31, 31)),
    "Null symbols": lambda count: ofdm(count) * (np.arange(count) // 2560 % 12 > 0),
    "Packets with gaps": packets,
    "FM": fm,
}


def received(sent, clutter=CLUTTER, mover_db=MOVER_DB, lag=0, offset=0.0, ppm=0.0, seed=1):
    """`offset` is in cycles a sample. The second clock is a band-limited resampling."""
    sent = np.r_[np.zeros(max(lag, 0)), sent / sent.std(), np.zeros(2000)]
    sent = np.pad(sent, (0, scipy.fft.next_fast_len(len(sent)) - len(sent)))
    spectrum, frequencies = scipy.fft.fft(sent), np.fft.fftfreq(len(sent))

    def path(delay, level_db):
        return amplitude(level_db) * np.exp(-2j * np.pi * frequencies * delay + 1j * delay)

    y = scipy.fft.ifft(spectrum * sum(path(*each) for each in clutter))
    turns = 2j * np.pi * np.arange(len(y))
    y += scipy.fft.ifft(spectrum * path(DELAY, mover_db)) * np.exp(DOPPLER * turns)
    y = scipy.signal.resample(y * np.exp(offset * turns), round(len(y) * (1 + 1e-6 * ppm)))
    return (y + noise(len(y), seed))[max(-lag, 0) :]


def ours(sent, heard, **options):
    """The run, its maps' powers, its detections, and the seconds that it took."""
    gate = {
        "max_range": DELAYS * C / 2 / RATE,
        "speed_resolution": RATE / MAP_SAMPLES * C / CARRIER / 2,
    }
    options = {"carrier": CARRIER, "pfa": 1e-8} | gate | options
    with tempfile.TemporaryDirectory() as folder:
        for name, samples in (("tx", sent), ("rx", heard)):
            samples.astype(np.complex64).tofile(f"{folder}/{name}")
        start = time.perf_counter()
        run = RecordingRun(
            *(Recording(Path(folder, end), RATE) for end in ("tx", "rx")), None, None, options
        )
        sensed = list(run.run())
        seconds = time.perf_counter() - start
    maps = np.abs(np.concatenate([each.maps for each in sensed])) ** 2
    return run, maps, [each for one in sensed for each in one.detections], seconds


def split(found):
    """The maps that have the mover, its median SCNR, and how many other detections there are."""
    own = [
        each
        for each in found
        if abs(each.delay_bin - DELAY) < 1.5
        and abs(each.doppler_hz / RATE - DOPPLER) < 1 / MAP_SAMPLES
    ]
    scnr_db = float(np.median([each.scnr_db for each in own] or [np.nan]))
    return len({each.slot for each in own}), scnr_db, len(found) - len(own)


def over_the_floor_db(maps):
    """The mover's cell over the median cell, alike for every method."""
    maps = maps / np.median(maps, axis=(1, 2), keepdims=True) * np.log(2)
    return float(db(maps[..., DELAY].mean(axis=0).max()))


def theirs(cancel, sent, heard):
    """Maps from one of pyAPRiL's filters, a Hann window and its fastest detector; and the time."""
    start, maps, window = time.perf_counter(), [], np.hanning(MAP_SAMPLES)
    for first in range(0, len(sent) - MAP_SAMPLES + 1, MAP_SAMPLES):
        own, other = (
            each[first : first + MAP_SAMPLES].astype(np.complex64) for each in (sent, heard)
        )
        left = cancel(own, other) * window
        maps.append(np.abs(cc_detector_ons(own, left, RATE, 32 * RATE / MAP_SAMPLES, 64)) ** 2)
    return np.array(maps), time.perf_counter() - start


PEERS = {
    "Wiener": lambda sent, heard: Wiener_SMI_MRE(sent, heard, 64)[0],
    "ECA": lambda sent, heard: ECAS(sent, heard, gen_subspace_indexes(64, 0), 1, 0),
}


def beside_pyapril(sent, reference_db=None, peers=PEERS, **channel):
    """For each method: the SCNR in dB, and MS/s."""
    heard = received(sent, **channel)[: len(sent)]
    sent = sent / sent.std() + (
        amplitude(-reference_db) * noise(len(sent), 5) if reference_db else 0
    )
    _, maps, _, seconds = ours(sent, heard, max_speed=32 * RATE / MAP_SAMPLES * C / CARRIER / 2)
    results = {"ours": (maps, seconds)} | {
        name: theirs(cancel, sent, heard) for name, cancel in peers.items()
    }
    return {
        name: (over_the_floor_db(maps), len(sent) / seconds / 1e6)
        for name, (maps, seconds) in results.items()
    }


def main():
    between = [(delay + 0.4, level) for delay, level in CLUTTER]
    rows = [["DVB-T: dB, MS/s", "ours", *PEERS]]
    for name, case in {
        "Whole delays": {},
        "A reference with noise at -45 dB": {"reference_db": 45},
        "Clutter between samples": {"clutter": CLUTTER[:1] + tuple(between[1:])},
        "Carriers 20 Hz apart": {"offset": 20 / RATE},
    }.items():
        results = beside_pyapril(dvbt(32 * MAP_SAMPLES), **case).values()
        rows.append([name, *(f"{scnr:.1f}, {rate:.2f}" for scnr, rate in results)])
    print(table(rows), flush=True)
    sent = dvbt(128 * MAP_SAMPLES)
    runs = [beside_pyapril(sent, peers={"Wiener": PEERS["Wiener"]}) for _ in range(3)]
    for name in runs[0]:
        print(f"17 million samples, {name}: {np.median([each[name][1] for each in runs]):.1f} MS/s")
    rows = [["Of 8 maps: found, dB, others", "One clock", "Two clocks"]]
    for name, make in WAVEFORMS.items():
        sent, rows = make(8 * MAP_SAMPLES + 20_000), [*rows, [name]]
        for case in ({"lag": 4321}, {"lag": 4321, "offset": 0.01, "ppm": 20}):
            rows[-1].append("{}, {:.1f}, {}".format(*split(ours(sent, received(sent, **case))[2])))
    print(table(rows))


if __name__ == "__main__":
    fast.compile_all()
    main()
