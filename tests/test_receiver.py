import numpy as np
import pmt
import pytest

import dense
import sensing
from amfisac import Channel, Echo, Receiver, Scene, Waveform, db, demo_scene, dsp, load_model, scnr
from gnuradio import amfisac, gr
from streams import Messages, Sink, feed, source, tag, through, transmitted

CLUTTER = {
    "lone": [(12, 1, 0)],
    "nearly lone": [(12, 1, 0), (30.5, 0.02j, 0)],
    "at the edge of single precision": [(12, 1, 0), (30, 0.15j, 0)],
    "between samples": [(3.3, 0.7, 0), (12.6, 0.5j, 0), (25.4, -0.4, 0), (25.4, 0.3, 0)],
    "moving": [(12, 0.8, 0.1), (20.5, 0.6, -0.03)],
}


def check_against_dense(waveform, paths, cnr_db, noise, mode, slots=3):
    level, n = np.sqrt(noise * 10 ** (cnr_db / 10)), waveform.n
    clutter = [Echo(delay, level * gain, doppler) for delay, gain, doppler in paths]
    scene = Scene([Echo(40, np.sqrt(noise), 0.2)], clutter, noise)
    x = transmitted(waveform, slots)
    y = Channel(n, scene, 1)(x)
    streamed = through(amfisac.amf_receiver(waveform, scene, clutter=mode), y, x)
    for m in range(slots):
        groups = [clutter] if mode == "known" else [[echo] for echo in clutter]
        expected, _ = dense.profile(
            y[m], x[m], [dense.channel(n, each, m) for each in groups], noise
        )
        assert np.abs(streamed[m] - expected).max() < 0.02


@pytest.mark.parametrize("name", CLUTTER)
@pytest.mark.parametrize(("cnr_db", "noise"), [(60, 1e-12), (60, 1), (20, 1e-12)])
@pytest.mark.parametrize("mode", ["known", "paths"])
def test_profile_is_the_dense_solve_at_every_bin(either_path, name, cnr_db, noise, mode):
    check_against_dense(Waveform(128, "sc", "16qam"), CLUTTER[name], cnr_db, noise, mode)


@pytest.mark.parametrize(
    "waveform", [Waveform(1024), Waveform(127, "afdm"), Waveform(128, guard_carriers=59)], ids=str
)
@pytest.mark.parametrize("name", ["lone", "at the edge of single precision"])
def test_other_slot_lengths_and_a_narrow_band(either_path, waveform, name):
    check_against_dense(waveform, CLUTTER[name], 60, 1e-12, "known", slots=1)


@pytest.mark.parametrize("name", ["amf", "mf", "rf"])
def test_noise_has_unit_power_and_gain_is_unbiased(name):
    waveform, scene = Waveform(64, "ofdm", "16qam", guard_carriers=4), Scene([Echo(9, 2e-6j)])
    x = transmitted(waveform, 2000)
    noise = Receiver(waveform, scene, name).process(Channel(64, Scene(), 1)(x), x).profile
    assert dsp.power(noise).mean() == pytest.approx(1, rel=0.05)
    block = amfisac.amf_receiver(waveform, scene, name, gain_output=True, scnr_output=True)
    graph = feed(block, Channel(64, scene, 1)(x), x)
    profile, gain, ratio = (
        Sink(graph, block),
        Sink(graph, block, 1),
        Sink(graph, block, 2, np.float32),
    )
    amfisac.run(graph)
    assert np.median(gain.data[:, 9].imag) == pytest.approx(2e-6, rel=0.02)
    assert dsp.power(profile.data[:, 9]).mean() - 1 == pytest.approx(ratio.data.mean(), rel=0.02)


def test_scnr_output_is_the_papers():
    waveform, scene = Waveform(), demo_scene()
    x, block = transmitted(waveform, 9), amfisac.amf_receiver(waveform, scene, scnr_output=True)
    graph = feed(block, Channel(128, scene)(x), x)
    _, ratio = Sink(graph, block), Sink(graph, block, 1, np.float32)
    amfisac.run(graph)
    assert np.allclose(ratio.data, scnr(x, scene), rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"clutter": "paths"}, {"filter": "rf"}, {"clutter": "learned", "memory": 32}],
    ids=str,
)
def test_bad_slots_are_flagged_counted_and_poison_nothing(either_path, options):
    waveform, scene = Waveform(), demo_scene()
    x = transmitted(waveform, 200)
    y, bad = Channel(128, scene, 1)(x), [3, 50, 51, 120, 150]
    y[3, 5], y[50], x[51], x[120, 0], y[150, 1] = np.nan, 0, 0, np.nan, np.inf
    block = amfisac.amf_receiver(waveform, scene, training_slots=16, **options)
    graph = feed(block, y, x)
    sink = Sink(graph, block)
    amfisac.run(graph)
    assert [offset for offset, _ in sink.tags("amfisac_invalid")] == bad
    assert block.invalid_slots == 5
    assert not sink.data[bad].any()
    clean = Receiver(waveform, scene, training_slots=16, **options).process(
        *(np.delete(a, bad, 0) for a in (y, x))
    )
    assert np.allclose(np.delete(sink.data, bad, 0), clean.profile, atol=1e-3)


def test_a_tag_on_both_inputs_leaves_once():
    graph, x = gr.top_block(), transmitted(Waveform(), 9)
    block = amfisac.amf_receiver(Waveform(), demo_scene())
    graph.connect(source(x, [tag(2, "both")]), block)
    graph.connect(source(x, [tag(2, "both"), tag(4, "x only")]), (block, 1))
    sink = Sink(graph, block)
    amfisac.run(graph)
    assert (sink.tags("both"), sink.tags("x only")) == ([(2, True)], [(4, True)])


@pytest.mark.parametrize(
    ("options", "most_db"),
    [
        ({"clutter": "learned", "drift": 0.05}, 1),
        ({"clutter": "learned", "drift": 3, "level": 1e-9}, 1),
        ({"clutter": "learned", "drift": 0.05, "level": 1e9, "memory": 256}, 1),
        ({"clutter": "learned", "drift": 3, "training_slots": 8}, 1.5),
        ({"clutter": "paths", "wobble": 0.1}, 0.5),
        ({"clutter": "learned", "wobble": 0.1, "rank": 4}, 0.5),
    ],
    ids=str,
)
@pytest.mark.parametrize("basis", ["ofdm", "sc"])
def test_loss_to_the_clutter_free_bound(basis, options, most_db):
    assert -0.1 < sensing.loss_db(Waveform(128, basis, "16qam"), **options) < most_db


def test_learning_on_part_of_the_band():
    waveform = Waveform(128, guard_carriers=40)
    x = transmitted(waveform, 600)
    # The receiver is not told which subcarriers are used.
    receiver = Receiver(Waveform(128), clutter="learned")
    profile = receiver.process(Channel(128, demo_scene(), 1)(x), x).profile[256:]
    assert dsp.power(profile[:, 80:]).mean() == pytest.approx(1, rel=0.15)
    assert receiver.model.noise_power == pytest.approx(1e-12, rel=0.15)


def test_training_gives_zeros_then_a_tag_a_message_and_a_file(tmp_path):
    waveform, path = Waveform(), tmp_path / "room.json"
    x = transmitted(waveform, 100)
    y = Channel(128, Scene(clutter=demo_scene().clutter), 1)(x)
    block = amfisac.amf_receiver(waveform, clutter="learned", training_slots=64, save_path=path)
    graph = feed(block, y, x)
    sink, published = Sink(graph, block), Messages(graph, block, "model")
    amfisac.run(graph)
    assert sink.data.any(axis=1).tolist() == [False] * 64 + [True] * 36
    assert sink.tags("amfisac_trained") == [(64, True)]
    assert np.array_equal(load_model(path).responses, block.model.responses)
    loaded = through(amfisac.amf_receiver(waveform, clutter="learned", model=path), y, x)
    assert np.allclose(loaded[64:], sink.data[64:], atol=1e-3)

    updater = amfisac.dpd_pilot_updater(waveform, Scene([Echo(13, 1e-6)]))
    updater.to_basic_block()._post(pmt.intern("model"), pmt.intern("nonsense"))
    updater.to_basic_block()._post(pmt.intern("model"), published.raw[0])
    symbols, truth = waveform.random_symbols(8, 0), Scene([Echo(13, 1e-6)], demo_scene().clutter)
    data = waveform.modulate(symbols)
    reached = scnr(data + through(updater, symbols), truth)
    assert np.allclose(reached, amfisac.design_dpd(data, truth, 0.1).scnr, rtol=1e-3)
    assert updater.rejected_messages == 1


def test_tracking_follows_a_change_and_a_message_retrains():
    waveform = Waveform()
    x, before = transmitted(waveform, 1500), Scene(clutter=demo_scene().clutter)
    after = Scene(clutter=[*before.clutter, Echo(50.5, 1e-5)])
    y = np.concatenate([Channel(128, before, 1)(x[:300]), Channel(128, after, 2)(x[300:])])
    frozen, tracking = (
        amfisac.amf_receiver(waveform, clutter="learned", memory=m) for m in (0, 128)
    )
    assert db(dsp.power(through(frozen, y, x)[-100:]).mean()) > 15
    assert abs(db(dsp.power(through(tracking, y, x)[-100:]).mean())) < 0.5
    frozen.to_basic_block()._post(pmt.intern("retrain"), pmt.PMT_T)
    retrained = through(frozen, y[-400:], x[-400:])
    assert not retrained[:256].any()
    assert abs(db(dsp.power(retrained[256:]).mean())) < 0.5


@pytest.mark.parametrize("name", ["los", "nlos"])
def test_measured_apartment(measured, name):
    floor_db, cells, detections = sensing.apartment(measured / f"uwb_apartment_{name}.npy")
    assert floor_db > 12
    assert 0.5 < cells < 2
    assert 0.5 < detections < 2
