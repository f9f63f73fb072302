"""Bit error rate against theory, and what each pilot costs the link, from real flowgraphs."""

import numpy as np
import scipy.optimize
import scipy.special

from amfisac import Echo, Scene, Waveform, db, demo_scene
from gnuradio import amfisac, blocks, gr
from streams import Sink, source

MULTIPATH = [Echo(0, 0.9), Echo(2.4, 0.35j), Echo(7, -0.25)]


def send(data, waveform, scene, pilot="zadoff-chu", channel=None, expected=None):
    """The bytes that arrive, and the link's quality. `pilot` may be "dpd"."""
    graph, dpd = gr.top_block(), isinstance(pilot, str) and pilot == "dpd"
    mapper, x = amfisac.mapper(waveform), amfisac.modulator(waveform, "stream" if dpd else pilot)
    expected = expected or ("unknown" if dpd else pilot)
    demodulator = amfisac.demodulator(waveform, expected, channel=channel, reference_input=True)
    feed = data if isinstance(data, blocks.file_source) else source(data)
    graph.connect(feed, mapper, x, amfisac.clutter_channel(waveform, scene, 1), demodulator)
    graph.connect(mapper, (demodulator, 1))
    if dpd:
        graph.connect(mapper, amfisac.dpd_pilot_updater(waveform, demo_scene()), (x, 1))
    sink = Sink(graph, demodulator, dtype=np.uint8)
    amfisac.run(graph)
    return sink.data, demodulator.quality


def random_bytes(count):
    return np.random.default_rng(0).integers(256, size=count, dtype=np.uint8)


def theory(constellation, snr_db):
    """The exact bit error rate of Gray-mapped symbols in white noise."""

    def tail(distance):
        return scipy.special.erfc(distance * np.sqrt(10 ** (snr_db / 10) / 2)) / 2

    if constellation == "16qam":
        step = np.sqrt(0.2)
        return (3 * tail(step) + 2 * tail(3 * step) - tail(5 * step)) / 4
    return tail({"bpsk": np.sqrt(2), "qpsk": 1}[constellation])


def awgn_loss_db(waveform, snr_db, given):
    """The measured bit error rate, and how many dB less SNR theory needs for it."""
    scene = Scene([], [Echo(0, 0.6 + 0.8j)], 10 ** (-snr_db / 10))
    _, quality = send(random_bytes(100_000), waveform, scene, channel=scene if given else None)
    needed = scipy.optimize.brentq(
        lambda snr: theory(waveform.constellation, snr) - quality.ber, -30, 40
    )
    return quality.ber, snr_db - needed


def main():
    for constellation, snr_db in (("bpsk", 5), ("qpsk", 8), ("16qam", 15)):
        for basis in ("ofdm", "sc"):
            waveform = Waveform(128, basis, constellation)
            (_, given), (ber, estimated) = (
                awgn_loss_db(waveform, snr_db, each) for each in (True, False)
            )
            print(
                f"{waveform}, {snr_db} dB: BER {ber:.2e}; loss {given:.2f} dB given, "
                f"{estimated:.2f} dB estimated"
            )
    for basis in ("ofdm", "sc"):
        waveform, scene = Waveform(128, basis, "16qam"), Scene([], MULTIPATH, 0.01)
        dpi = amfisac.design_dpi(waveform, demo_scene(), 0.1).pilot
        cases = {
            "none": ("none", None),
            "Zadoff-Chu": ("zadoff-chu", None),
            "DPI": (dpi, None),
            "DPD": ("dpd", None),
            "Zadoff-Chu, not removed": ("zadoff-chu", "unknown"),
        }
        for label, (pilot, expected) in cases.items():
            _, quality = send(random_bytes(200_000), waveform, scene, pilot, expected=expected)
            print(f"{waveform}, {label}: EVM {db(quality.evm**2):.1f} dB, BER {quality.ber:.1e}")


if __name__ == "__main__":
    main()
