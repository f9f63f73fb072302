import tracemalloc

import numpy as np
import pmt
import pytest

import radio
from amfisac import Frame, Waveform, dsp, fast
from amfisac.radio import timing
from amfisac.radio.pairing.synchroniser import Synchroniser
from gnuradio import amfisac, analog, blocks, gr
from streams import Sink, feed, tag, through, transmitted
from test_blocks import wait_for

FRAME = Frame(radio.BAND, 32)


@pytest.fixture(scope="module")
def sent():
    return radio.transmit(FRAME, 16)


def test_framer_adds_prefixes_backs_off_and_counts_clipping():
    x = transmitted(radio.BAND, 70)
    stream = through(amfisac.framer(FRAME), x)
    assert len(stream) == FRAME.length + FRAME.preamble.length + 6 * 160
    assert dsp.power(stream).mean() == pytest.approx(10**-1.5, rel=0.02)
    slot = stream[FRAME.length + FRAME.preamble.length :][:160]
    assert np.allclose(slot / slot[32], np.concatenate([x[64, -32:], x[64]]) / x[64, 0], atol=1e-4)
    loud = through(block := amfisac.framer(FRAME, 3), x)
    assert block.clipped == np.count_nonzero(np.maximum(abs(loud.real), abs(loud.imag)) > 1) > 0


def test_rotation_is_a_phase_ramp(either_path):
    rows, axis = np.ones((3, 100), np.complex64), np.arange(100, dtype=np.float32)
    start, slope = np.array([0, -1e6, 2.5]), np.array([0.3, -0.01, 0])
    (fast.timing_kernels() or timing).rotate(rows, start, slope, axis)
    assert np.allclose(rows, np.exp(1j * (start[:, None] + slope[:, None] * axis)), atol=1e-5)


@pytest.mark.parametrize(("delay", "offset"), [(0, 0), (100_000, 0.2), (777, -5.5)])
def test_target_and_data_through_the_channel_model(either_path, sent, delay, offset):
    data, x, samples = sent
    got = radio.receive(FRAME, radio.propagate(FRAME, samples, delay, offset), x)
    assert [each["slot"] for each in got.detections] == list(range(256, 1024, 64))
    assert not radio.wrong_range(got.detections)
    assert np.allclose(
        [each["doppler_cycles"] for each in got.detections], radio.TARGET_DOPPLER, atol=0.5 / 64
    )
    assert radio.perfect_scnr_db(FRAME, x, samples) - radio.map_scnr_db(got.maps) < 2
    assert np.array_equal(got.data, data)
    assert np.array_equal(got.slots.data, x)
    assert got.status.carrier_offset == pytest.approx(offset, abs=1e-3)


@pytest.mark.parametrize("ppm", [1, -20])
def test_clock_drift_is_followed(ppm):
    frame = Frame(Waveform(guard_carriers=32), 32)
    data, x, samples = radio.transmit(frame, 24)
    got = radio.receive(frame, radio.propagate(frame, samples, 500, 0.2, ppm), x)
    assert radio.perfect_scnr_db(frame, x, samples) - radio.map_scnr_db(got.maps) < 2
    assert got.status.clock_offset_ppm == pytest.approx(-ppm, abs=0.5)
    assert np.array_equal(got.data, data)


@pytest.mark.parametrize("tagged", [False, True])
@pytest.mark.parametrize(
    ("at", "count"), [(5000, 1000), (-500, 1000), (5000, 1), (5000, 160), (5000, FRAME.length)]
)
def test_lost_samples_cost_two_frames_at_most_and_no_wrong_range(sent, at, count, tagged):
    _, x, samples = sent
    cut = 3000 + 8 * FRAME.length + at
    received = np.delete(radio.propagate(FRAME, samples, 3000, 0.2), np.s_[cut : cut + count])
    time = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double((cut + count) / 1e6))
    got = radio.receive(FRAME, received, x, [tag(cut, "rx_time", time)] * tagged)
    ((offset, lost),) = got.slots.tags("amfisac_gap")
    assert 0 < lost <= 2 * 64
    assert np.array_equal(got.slots.data, np.delete(x, np.s_[offset : offset + lost], axis=0))
    assert (got.status.lock_losses, got.status.lost_samples, got.status.lost_slots) == (
        1,
        count,
        lost,
    )
    assert len(got.detections) == 12 - lost // 64
    assert not radio.wrong_range(got.detections)


@pytest.mark.parametrize(
    "waveform",
    [Waveform(8, "sc"), Waveform(100, "afdm"), Waveform(2048, guard_carriers=700)],
    ids=str,
)
def test_direct_path_is_bin_0_though_an_echo_is_stronger_and_the_tail_comes_out(waveform):
    frame, x = Frame(waveform, waveform.n // 2, 16), transmitted(waveform, 75)
    echo = waveform.n // 4
    samples = np.concatenate([np.zeros(1234), through(amfisac.framer(frame), x), np.zeros(echo)])
    graph = feed(block := amfisac.synchroniser(frame), 0.6 * samples + np.roll(samples, echo), x)
    y, paired = Sink(graph, block), Sink(graph, block, 1)
    amfisac.run(graph)
    assert np.array_equal(paired.data, x)
    profile = np.abs(dsp.delay_sums((dsp.fft(y.data) * dsp.fft(x).conj()).sum(axis=0)))
    assert profile[0] / profile[echo] == pytest.approx(0.6, abs=0.1)
    assert np.argmax(profile) == echo


def test_a_data_receiver_joins_late_without_a_reference(sent):
    data, _, samples = sent
    graph = feed(
        block := amfisac.synchroniser(FRAME, "none"),
        radio.propagate(FRAME, samples, 0, 0.2)[25_000:],
    )
    graph.connect(block, demodulator := amfisac.demodulator(radio.BAND))
    sink = Sink(graph, demodulator, dtype=np.uint8)
    amfisac.run(graph)
    assert np.array_equal(sink.data, data[3 * len(data) // 16 :])


@pytest.mark.parametrize("every", [1, 2**30], ids=["noise", "no samples"])
def test_the_transmitter_runs_on_without_lock(every):
    graph, block, x = gr.top_block(), amfisac.synchroniser(FRAME), amfisac.symbol_source(radio.BAND)
    graph.connect(
        analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1),
        blocks.throttle(8, 1e7),
        blocks.keep_one_in_n(8, every),
        block,
        blocks.null_sink(1024),
    )
    graph.connect(x, (block, 1), blocks.null_sink(1024))
    graph.start()
    wait_for(lambda: x.nitems_written(0) > 100_000)
    graph.stop()
    graph.wait()
    assert not block.status.locked


def test_memory_is_bounded_without_lock():
    core, rng = Synchroniser(FRAME, max_delay=0), np.random.default_rng(0)
    tracemalloc.start()
    for _ in range(60):
        assert core.feed(dsp.complex_noise(rng, (65_536,)) + 3) == 65_536
        assert core.feed_reference(np.ones((512, 128))) == 512
        assert core.pull() is None
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 65_536 * 8


def test_nan_samples_spoil_only_their_slot(either_path, sent):
    _, x, samples = sent
    received = radio.propagate(FRAME, samples, 3000, 0.2)
    received[[100, 3100 + 6 * FRAME.length, 8000 + 9 * FRAME.length]] = np.nan
    got = radio.receive(FRAME, received, x)
    assert np.array_equal(got.slots.data, x)
    assert len({each["slot"] for each in got.detections}) == 12
    assert not radio.wrong_range(got.detections)
