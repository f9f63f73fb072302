"""The coded link and the decoded reference, from real flowgraphs.

.venv/bin/python benchmarks/coded_link.py [NAME...]
"""

import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import pmt

import stand_in
from amfisac import Echo, Frame, Mover, Radio, Reflector, Scene, Waveform, World, fast
from amfisac.cli.console import table
from amfisac.link.coded import CODES, CodedFormat
from amfisac.link.demodulation import Demodulator
from amfisac.link.records import OVERHEAD
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.signal.waveform import BASES
from gnuradio import amfisac, blocks, fec, gr
from link import random_bytes
from streams import Sink, detections, feed, source, through
from worlds import KT, C, radar_equation

QPSK, BAND = Waveform(), Waveform(128, guard_carriers=16, dc_carriers=1)
RATE, CARRIER = 1e6, 2.4e9
_MOTHER_BITS = 8000


def bytes_in(packets, waveform=QPSK, code="1/2"):
    return random_bytes(packets * (CodedFormat(waveform, code=code).capacity - OVERHEAD))


def in_noise(waveform, code, snr_db, packets, given=False):
    """The link's quality over white noise. The SNR is the data's, without the pilot."""
    scene, graph = Scene([], [Echo(0, 0.6 + 0.8j)], 10 ** (-snr_db / 10)), gr.top_block()
    mapper = amfisac.mapper(waveform, code=code)
    demodulator = amfisac.demodulator(
        waveform, channel=scene if given else None, reference_input=True, code=code
    )
    channel = amfisac.clutter_channel(waveform, scene, 1)
    graph.connect(
        source(bytes_in(packets, waveform, code)), mapper, amfisac.modulator(waveform), channel
    )
    graph.connect(channel, demodulator, blocks.null_sink(1))
    graph.connect(mapper, (demodulator, 1))
    amfisac.run(graph)
    return demodulator.quality


def gr_fec_ber(ebn0_db, blocks_of_bits):
    """Of gr-fec's own encoder and decoder blocks, on BPSK in white noise."""
    rng, graph = np.random.default_rng(2), gr.top_block()
    bits = rng.integers(2, size=blocks_of_bits * _MOTHER_BITS, dtype=np.uint8)
    code = _MOTHER_BITS, 7, 2, [79, 109], 0
    coded = through(
        fec.encoder(fec.cc_encoder_make(*code, fec.CC_TERMINATED), 1, 1), bits, dtype=np.uint8
    )
    noisy = 2.0 * coded - 1 + rng.normal(0, 10 ** (-ebn0_db / 20), len(coded))
    decoder = fec.decoder(fec.cc_decoder.make(*code, 0, fec.CC_TERMINATED), 1, 1)
    graph.connect(source(np.clip(np.rint(127.5 + 48 * noisy), 0, 255).astype(np.uint8)), decoder)
    decoded = Sink(graph, decoder, dtype=np.uint8)
    graph.run()
    return float(np.mean(decoded.data != bits[: len(decoded.data)]))


def coding_loss_db(snr_db, packets):
    """Our BER and gr-fec's, and how many dB less gr-fec needs for ours."""
    ours = in_noise(QPSK, "1/2", snr_db, packets, given=True).ber
    theirs, worse = (gr_fec_ber(each, packets) for each in (snr_db, snr_db - 0.5))
    return ours, theirs, 0.5 * np.log(ours / theirs) / np.log(worse / theirs)


def world_with(waveform, direct_db, *echoes, standing=()):
    """An echo is (samples of delay, dB over the noise, cycles per slot, further options)."""
    noise, slot_rate = KT * RATE, RATE / Frame(waveform).slot_samples
    power = waveform.mean_power + 0.1
    radio = Radio(CARRIER, RATE, None, 30, 0, 10 * np.log10(power / noise) - direct_db)

    def place_and_size(delay, level_db):
        place = delay * C / 2 / RATE, 0, 0
        return place, level_db - 10 * np.log10(power * radar_equation(radio, place, 0) / noise)

    movers = []
    for delay, level_db, doppler, options in echoes:
        place, rcs_dbsm = place_and_size(delay, level_db)
        movers.append(
            Mover(place, (-doppler * slot_rate * C / CARRIER / 2, 0), rcs_dbsm, **options)
        )
    walls = [Reflector(*place_and_size(*each)) for each in standing]
    return World(radio, walls, movers, waveform=waveform)


def on_air(world, data, code="1/2", flaws="ideal", **options):
    """What a radio receives of these bytes, and the slots that were sent."""
    waveform, graph = world.waveform, gr.top_block()
    x, radio = amfisac.modulator(waveform), amfisac.simulated_radio(world, flaws, seed=1, **options)
    graph.connect(source(data), amfisac.mapper(waveform, code=code), x)
    graph.connect(x, amfisac.framer(Frame(waveform)), radio)
    with tempfile.TemporaryDirectory() as folder:
        sinks = blocks.file_sink(8, f"{folder}/y"), blocks.file_sink(8 * waveform.n, f"{folder}/x")
        for block, sink in zip((radio, x), sinks, strict=True):
            graph.connect(block, sink)
        amfisac.run(graph)
        for sink in sinks:
            sink.close()
        samples, slots = (np.fromfile(f"{folder}/{name}", np.complex64) for name in "yx")
    return samples, slots.reshape(-1, waveform.n)


def received_bytes(waveform, samples, code="1/2"):
    graph = feed(synchroniser := amfisac.synchroniser(Frame(waveform), "none"), samples)
    graph.connect(synchroniser, demodulator := amfisac.demodulator(waveform, code=code))
    data = Sink(graph, demodulator, dtype=np.uint8)
    amfisac.run(graph)
    return data.data, demodulator.quality


def share_delivered(basis, constellation, doppler, snr_db, packets=40):
    """Beside the direct path, echoes 5 and 9 dB under it move at this Doppler and at half, away."""
    waveform = Waveform(128, basis, constellation)
    world = world_with(
        waveform, snr_db, (3, snr_db - 5, doppler, {}), (7, snr_db - 9, -doppler / 2, {})
    )
    data = bytes_in(packets, waveform)
    return len(received_bytes(waveform, on_air(world, data)[0])[0]) / len(data)


def fading_link(count, cuts):
    """Packets sent, delivered, counted lost, and delivered wrong or out of order."""
    waveform = replace(BAND, constellation="16qam")
    fading = {"fluctuation": "swerling1", "coherence_s": 0.3}
    world = world_with(waveform, 13, (1.3, 8, 5e-4, fading), (5.6, 4, -5e-4, fading))
    data, size = random_bytes(count), len(bytes_in(1, waveform))
    samples = on_air(world, data, flaws="12-bit-45-dbc", clock_ppm=1)[0]
    kept, rng = np.ones(len(samples), bool), np.random.default_rng(3)
    for start in [0, *rng.integers(len(samples) - 10**5, size=cuts - 1)]:
        kept[start : start + rng.integers(1, 30_000)] = False
    out, quality = received_bytes(waveform, samples[kept])
    packets = {data[k : k + size].tobytes(): k for k in range(0, count, size)}
    places = np.array(
        [packets.get(out[k : k + size].tobytes(), -1) for k in range(0, len(out), size)]
    )
    wrong = np.count_nonzero(np.diff(places, prepend=-1) <= 0)
    return len(packets), len(places), quality.lost_packets, wrong


def sensing_world(direct_db):
    """A mover 20 dB under the noise, and a wall."""
    return world_with(BAND, direct_db, (11.3, -20, 0.11, {}), standing=[(4.6, direct_db - 9)])


def radar(reference, **options):
    settings = {"shared_clock": False, "slots": 256, "pfa": 1e-8} | options
    return amfisac.radar_receiver(Frame(BAND), RATE, CARRIER, reference=reference, **settings)


def wired_and_decoded(direct_db, maps, code="1/2"):
    """For each reference: the mover's detections, their mean SCNR, and the other detections."""
    data = bytes_in(4 * maps, BAND, code)
    samples, x = on_air(sensing_world(direct_db), data, code, "12-bit-45-dbc", clock_ppm=1)
    scores = []
    for found in (
        detections(radar("stored"), samples, x),
        detections(radar("decoded", code=code), samples),
    ):
        own = [each["scnr_db"] for each in found if abs(each["delay_bin"] - 11.3) < 1]
        scores.append((len(own), float(np.mean(own or [np.nan])), len(found) - len(own)))
    return scores


def post(mapper, data):
    pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))
    mapper.to_basic_block()._post(pmt.intern("pdus"), pdu)


def messages_on_air(samples, frame):
    """Each message, and the sample at which the frame that finished it ends."""
    synchroniser, demodulator = Synchroniser(frame, "none"), Demodulator(BAND, code="1/2")
    found = []
    for piece in np.split(samples, range(0, len(samples), frame.length)):
        synchroniser.feed(piece)
        while paired := synchroniser.pull():
            for packet in demodulator.add(paired.y, paired.first_slot):
                frames = packet.first_slot // frame.slots + 1
                end = synchroniser.status.delay + frames * frame.length
                found += [(message, end) for message in packet.contents.messages]
    return found


def seconds_to_the_air(idle, count=40):
    """From posting each message until all of it has left a stand-in radio, by the wall clock.

    Also the share of that time in which the radio had nothing to send.
    """
    graph, frame, posted = gr.top_block(), Frame(BAND), []
    air = stand_in.Air(RATE, 9, 0, int(RATE), send_fifo=int(0.03 * RATE))
    mapper, x = amfisac.mapper(BAND, code="1/2", pdus=True, idle=idle), amfisac.modulator(BAND)
    ends = stand_in.Sink(air), stand_in.Source(air)
    graph.connect(mapper, x, amfisac.framer(frame), ends[0])
    # A reader with large batches, as a radar is: the buffers could then hold seconds.
    graph.connect(x, amfisac.profile_power(BAND), blocks.null_sink(4 * BAND.n))
    heard = Sink(graph, ends[1])
    graph.start()
    time.sleep(2)
    underflows = air.underflows
    for number in range(count):
        posted.append(time.monotonic() - air.start)
        post(mapper, bytes([number]))
        time.sleep(0.13)
    silent = (air.underflows - underflows) / RATE / (time.monotonic() - air.start - posted[0])
    time.sleep(0.5)
    graph.stop()
    graph.wait()
    return [
        end / RATE - posted[each[0]] for each, end in messages_on_air(heard.data, frame)
    ], silent


def coding():
    for snr_db in (2, 3, 4):
        print(
            f"Eb/N0 {snr_db} dB: BER %.2e, gr-fec's %.2e, loss %.2f dB"
            % coding_loss_db(snr_db, 1000)
        )


def loss():
    for constellation, levels in (("qpsk", range(3, 10)), ("16qam", range(8, 17))):
        rows = [[constellation, *map(str, levels)]]
        for code in CODES:
            runs = (
                in_noise(Waveform(constellation=constellation), code, each, 100) for each in levels
            )
            rows.append([code, *(str(each.lost_packets) for each in runs)])
        print(table(rows))


def doppler():
    dopplers = (0.01, 0.02, 0.04, 0.06)
    for constellation, snr_db in (("qpsk", 12), ("16qam", 20)):
        rows = [[constellation, *map(str, dopplers)]]
        for basis in BASES:
            shares = (share_delivered(basis, constellation, each, snr_db) for each in dopplers)
            rows.append([basis, *(f"{each:.0%}" for each in shares)])
        print(table(rows))


def endurance():
    print("Packets sent, delivered, counted lost, wrong:", fading_link(10_000_000, 50))


def reference():
    for direct_db in (3, 6, 12, 25, 40):
        print(
            f"{direct_db} dB, wired and decoded:",
            np.round(wired_and_decoded(direct_db, 40), 2).tolist(),
        )


def latency():
    for idle in (False, True):
        seconds, silent = seconds_to_the_air(idle)
        print(
            f"idle={idle}: {len(seconds)} arrived, median {np.median(seconds):.3f} s, "
            f"longest {max(seconds):.3f} s; silent for {silent:.1%}"
        )


if __name__ == "__main__":
    fast.compile_all()
    for each in (coding, loss, doppler, endurance, reference, latency):
        if each.__name__ in sys.argv[1:] or not sys.argv[1:]:
            each()
