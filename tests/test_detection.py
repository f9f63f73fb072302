import csv

import numpy as np
import pmt
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import sensing
from amfisac import Channel, Echo, Receiver, Scene, Waveform, db, dsp
from amfisac.sensing.doppler import WINDOWS, RangeDoppler
from gnuradio import amfisac, blocks, gr
from streams import Messages, detections, feed, source, tag, through, transmitted


def profiles(waveform, targets, slots):
    scene, x = Scene(targets, noise_power=1), transmitted(waveform, slots, pilot="none")
    return Receiver(waveform, scene).process(Channel(waveform.n, scene, 1)(x), x).profile


@given(st.lists(st.integers(0, 50), max_size=6), st.sampled_from([4, 7]))
def test_maps_are_the_centred_dft_however_they_are_cut(cuts, slots):
    values, integrator = (
        dsp.complex_noise(np.random.default_rng(0), (50, 4)),
        RangeDoppler(4, slots, "rectangular"),
    )
    edges = [0, *sorted(cuts)]
    parts = [
        integrator.add(part, first)[0]
        for first, part in zip(edges, np.split(values, edges[1:]), strict=True)
    ]
    whole = values[: 50 // slots * slots].reshape(-1, slots, 4)
    expected = np.fft.fftshift(np.fft.fft(whole, axis=1, norm="ortho"), axes=1)
    assert np.allclose(np.concatenate(parts), expected, atol=1e-5)


@pytest.mark.parametrize("pfa", [1e-2, 1e-4])
@pytest.mark.parametrize(
    ("slots", "history", "items"), [(1, 32, 8192), (1, 0, 8192), (32, 32, 256)]
)
@pytest.mark.long
def test_false_alarms_lie_in_their_binomial_interval(pfa, slots, history, items):
    hits, found, cells = sensing.false_alarms(pfa, slots, history, items)
    low, high = scipy.stats.binom.interval(0.999, cells, pfa)
    assert low <= hits <= high
    assert 0.7 * hits < found <= hits


def test_detection_probability_follows_marcum_only_for_the_amf():
    strengths = np.array([6, 9, 12, 15])
    amf, rf, mf = (
        sensing.detection_probability(name, strengths, 1e-3) for name in ("amf", "rf", "mf")
    )
    assert np.allclose(amf, sensing.marcum(strengths, 1e-3), atol=0.05)
    assert mf[-1] < 0.01 < rf[-1] < 0.5


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("guard", [0, 30])
@pytest.mark.parametrize("gain", [0.3, 10])
def test_one_echo_gives_one_interpolated_detection(window, guard, gain):
    waveform, echoes = (
        Waveform(guard_carriers=guard),
        [Echo(20.4, gain, 0.1172), Echo(77.7, 0.3, -0.31)],
    )
    maps = amfisac.range_doppler(
        waveform, 32, window, sample_rate=1e6, carrier=3e9, geometry="bistatic", cp=32
    )
    graph, detector = (
        feed(maps, profiles(waveform, echoes, 32 * 60)),
        amfisac.detector(waveform, 32, 1e-9),
    )
    graph.connect(maps, detector)
    messages = Messages(graph, detector, "detections")
    amfisac.run(graph)
    found = sorted(messages.values, key=lambda each: (each["delay_bin"] > 50, each["slot"]))
    assert [each["slot"] for each in found] == 2 * list(range(0, 32 * 60, 32))
    for echo, own in zip(echoes, (found[:60], found[60:]), strict=True):
        mean = {key: np.mean([each[key] for each in own]) for key in own[0]}
        assert mean["delay_bin"] == pytest.approx(echo.delay, abs=0.05)
        assert mean["range_m"] == pytest.approx(echo.delay * 299.79, abs=15)
        assert mean["doppler_hz"] == pytest.approx(echo.doppler * 6250, abs=10)
        assert mean["velocity_mps"] == pytest.approx(echo.doppler * 625, abs=1)


def test_a_standing_target_does_not_fade():
    waveform = Waveform()
    cells = np.concatenate(
        [profiles(waveform, [], 100), profiles(waveform, [Echo(30.5, 1.2)], 400)[100:]]
    )
    found = [
        each
        for each in detections(amfisac.detector(waveform), cells)
        if abs(each["delay_bin"] - 30.5) < 0.5
    ]
    assert [each["slot"] for each in found] == list(range(100, 400))
    assert np.mean([each["scnr_db"] for each in found[50:]]) == pytest.approx(db(1.44 * 128), abs=1)


def test_restless_cell_is_judged_by_its_own_history():
    cells = profiles(Waveform(), [], 2000)
    cells[:, 30] *= 30
    found = detections(amfisac.detector(Waveform(), pfa=1e-3), cells)
    assert sum(round(each["delay_bin"]) == 30 and each["slot"] >= 48 for each in found) < 10


def test_whole_receiver_with_phase_jumps_writes_csv(tmp_path):
    waveform, x = sensing.WAVEFORM, transmitted(sensing.WAVEFORM, 1024)
    y = Channel(128, Scene([sensing.TARGET], sensing.four_paths(), 1), 1)(x)
    y *= np.exp(1j * np.random.default_rng(0).uniform(0, 7, (1024, 1)))
    graph = feed(receiver := amfisac.sensing_receiver(waveform, pfa=1e-8), y, x)
    graph.msg_connect(
        receiver, "detections", amfisac.detection_sink(tmp_path / "found.csv"), "detections"
    )
    amfisac.run(graph)
    rows = list(csv.DictReader((tmp_path / "found.csv").read_text().splitlines()))
    assert [int(row["slot"]) for row in rows] == list(range(256, 1024, 64))
    assert np.allclose([float(row["delay_bin"]) for row in rows], 55, atol=0.2)
    assert np.allclose([float(row["doppler_cycles"]) for row in rows], 0.11, atol=0.003)
    assert {row["range_m"] for row in rows} == {""}


def test_a_scene_from_gr_radar():
    radar = pytest.importorskip("gnuradio.radar", reason="gr-radar is not installed")
    waveform, rate, carrier, slots = Waveform(guard_carriers=8), 10_000_000, 24e9, 64
    x = transmitted(waveform, slots)
    stream = np.concatenate([x[:, -32:], x], axis=1).ravel()
    simulator = radar.static_target_simulator_cc(
        [180], [40], [1e6], [0], [0], rate, carrier, -10, False, False
    )
    simulator.set_min_output_buffer(0, 4 * len(stream))
    packet = source(stream, [tag(0, "packet_len", pmt.from_long(len(stream)))])
    packet.set_min_output_buffer(0, 4 * len(stream))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(packet, simulator, sink)
    graph.run()
    y = np.reshape(sink.data(), (slots, -1))[:, 32:]
    noise = dsp.power(y).mean()
    y = y + dsp.complex_noise(np.random.default_rng(0), y.shape, noise)
    receiver = amfisac.sensing_receiver(
        waveform, Scene(noise_power=noise), "known", sample_rate=rate, carrier=carrier, cp=32
    )
    found = max(detections(receiver, y, x), key=lambda each: each["scnr_db"])
    # A cell is 15 m by 6.1 m/s.
    assert found["range_m"] == pytest.approx(180, abs=15)
    assert found["velocity_mps"] == pytest.approx(40, abs=6.1)


def test_maps_have_unit_noise():
    maps = through(amfisac.range_doppler(Waveform()), profiles(Waveform(), [], 640))
    assert maps.shape == (10, 64 * 128)
    assert dsp.power(maps).mean() == pytest.approx(1, rel=0.03)
