"""The synchroniser through GNU Radio's own channel model: losses against perfect timing."""

from dataclasses import dataclass

import numpy as np
import scipy.signal

from amfisac import Frame, Waveform, db, dsp
from gnuradio import amfisac, blocks, channels, gr
from streams import Messages, Sink, source, through

BAND = Waveform(128, guard_carriers=16, dc_carriers=1)
TAPS = [1, 0, 0, 0.4j, 0, 0, 0, -0.2]
TARGET_DELAY, TARGET_DOPPLER, TARGET_GAIN = 18, 10 / 64, 10 ** (-30 / 20)
LEVEL = 10 ** (-15 / 20)


def transmit(frame, frames):
    """Random bytes for this many frames, their slots, and the framer's samples."""
    waveform = frame.waveform
    count = frames * (((frame.slots - 2) * waveform.used_count - 192) // 4)
    data = np.random.default_rng(1).integers(256, size=count, dtype=np.uint8)
    x = through(amfisac.modulator(waveform), through(amfisac.mapper(waveform), data))
    return data, x, through(amfisac.framer(frame), x)


def propagate(frame, sent, delay=0, offset=0.0, ppm=0.0, snr_db=30, target_gain=TARGET_GAIN):
    """The received samples. Stock blocks add the echo, and the channel model does the rest."""
    graph, paths = gr.top_block(), blocks.add_cc()
    samples = source(np.concatenate([np.zeros(delay), sent, np.zeros(64)]))
    turn = blocks.rotator_cc(2 * np.pi * TARGET_DOPPLER / frame.slot_samples)
    echo = blocks.delay(8, TARGET_DELAY), turn, blocks.multiply_const_cc(target_gain)
    direct = channels.channel_model(0, 0, 1, TAPS)
    noise = LEVEL * 10 ** (-snr_db / 20)
    radio = channels.channel_model(noise, offset / frame.waveform.n, 1 + 1e-6 * ppm, [1], 7)
    graph.connect(samples, direct, paths, radio)
    graph.connect(samples, *echo, channels.channel_model(0, 0, 1, [1]), (paths, 1))
    sink = Sink(graph, radio)
    amfisac.run(graph)
    return sink.data


@dataclass
class Reception:
    detections: list
    data: np.ndarray
    maps: np.ndarray
    slots: Sink
    status: object


def receive(frame, received, x, tags=(), reference="live"):
    """Synchroniser, sensing receiver and demodulator in one flowgraph."""
    graph, waveform = gr.top_block(), frame.waveform
    synchroniser = amfisac.synchroniser(frame, reference)
    sensing = amfisac.sensing_receiver(
        waveform, frame=frame, sample_rate=1e6, pfa=1e-8, map_output=True
    )
    demodulator = amfisac.demodulator(waveform)
    graph.connect(source(received, tags), synchroniser, sensing)
    graph.connect(source(x), (synchroniser, 1), (sensing, 1))
    graph.connect(synchroniser, demodulator)
    found, data = Messages(graph, sensing, "detections"), Sink(graph, demodulator, dtype=np.uint8)
    maps, slots = Sink(graph, sensing), Sink(graph, synchroniser, 1)
    amfisac.run(graph)
    return Reception(found.values, data.data, maps.data, slots, synchroniser.status)


def map_scnr_db(maps):
    """The target's cell over the mean of the cells away from it."""
    power = dsp.power(maps).reshape(len(maps), 64, -1).mean(axis=0)
    row = 32 + round(64 * TARGET_DOPPLER)
    return float(
        db(power[row, TARGET_DELAY] / np.delete(power, range(row - 3, row + 4), 0)[:, :32].mean())
    )


def perfect_scnr_db(frame, x, sent):
    """The same receiver on slots cut at the true timing, with no offsets."""
    received = propagate(frame, sent)
    lag = int(np.argmax(np.abs(np.correlate(received[:2048], sent[512:1536])))) - 512
    slot = np.arange(len(x))
    starts = slot // frame.slots * frame.length + slot % frame.slots * frame.slot_samples
    y = received[
        (starts + frame.preamble.length + frame.prefix + lag)[:, None] + np.arange(frame.waveform.n)
    ]
    return map_scnr_db(through(amfisac.sensing_receiver(frame.waveform, map_output=True), y, x))


def ideally_resampled(received, ppm):
    """A clock offset without the channel model's interpolator, which is exact on half the band."""
    length = 2_000_000
    return scipy.signal.resample(received[:length].astype(complex), length - round(2 * ppm))


def wrong_range(found):
    return [each for each in found if abs(each["delay_bin"] - TARGET_DELAY) > 0.5]


def main():
    for waveform in (Waveform(128, guard_carriers=32, dc_carriers=1), BAND, Waveform(128)):
        frame = Frame(waveform, 32)
        data, x, sent = transmit(frame, 200)
        perfect = perfect_scnr_db(frame, x, sent)
        print(f"{waveform}: {perfect:.1f} dB with perfect timing")
        for ppm in (0, 1, 20):
            got = receive(frame, propagate(frame, sent, 100_000, 0.2, ppm), x)
            print(
                f"  {ppm} ppm: loss {perfect - map_scnr_db(got.maps):.2f} dB, "
                f"{len(got.maps)} maps, "
                f"{len(got.detections)} detections, {len(wrong_range(got.detections))} at a "
                "wrong range, "
                f"data {'whole' if np.array_equal(got.data, data) else 'damaged'}, "
                f"clock {got.status.clock_offset_ppm:.2f} ppm, {got.status.lock_losses} losses"
            )
            if ppm:
                got = receive(
                    frame, ideally_resampled(propagate(frame, sent, 100_000, 0.2), ppm), x
                )
                print(f"    with an ideal resampler: loss {perfect - map_scnr_db(got.maps):.2f} dB")


if __name__ == "__main__":
    main()
