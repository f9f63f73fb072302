import gc
import signal
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest

from amfisac import (
    Echo,
    InputError,
    Scene,
    Waveform,
    demo_scene,
    design_dpd,
    design_dpi,
    dsp,
    save_pilot,
    scnr,
)
from gnuradio import amfisac, blocks, gr
from streams import Sink, feed, through

WAVEFORM = Waveform(64, "sc", "16qam")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def chain(waveform, scene, slots, most_items=None):
    graph, head = gr.top_block(), blocks.head(8 * waveform.n, slots)
    x, y = amfisac.modulator(waveform), amfisac.clutter_channel(waveform, scene, 2)
    receiver = amfisac.amf_receiver(waveform, scene)
    graph.connect(amfisac.symbol_source(waveform, 1), head, x, y, receiver)
    graph.connect(x, (receiver, 1))
    if most_items:
        head.set_max_noutput_items(most_items)
        y.set_max_noutput_items(most_items)
    return graph, head, y, receiver


@pytest.mark.parametrize(("n", "slots"), [(4, 1), (127, 1031), (128, 2049), (65_536, 3)])
def test_every_slot_comes_out_and_the_cut_changes_no_sample(n, slots):
    scene, runs = Scene([Echo(1.5, 1e-6, 0.1)], [Echo(3, 3e-5, 0, 0.1)]), []
    for most_items in (None, 7):
        graph, _, y, receiver = chain(Waveform(n), scene, slots, most_items)
        received, profiles = Sink(graph, y), Sink(graph, receiver)
        gc.collect()  # Nothing but the flowgraph refers to the source.
        amfisac.run(graph)
        assert len(profiles.data) == slots
        runs.append(received.data)
    assert np.array_equal(*runs)


@pytest.mark.parametrize("kind", ["ONES", "none", "array", "stream"])
def test_modulator_adds_the_pilot(kind):
    symbols, given = WAVEFORM.random_symbols(5, 0), WAVEFORM.random_symbols(5, 1)
    expected = {"ONES": 0.5, "none": 0, "array": given[0], "stream": given}[kind]
    block = amfisac.modulator(WAVEFORM, given[0] if kind == "array" else kind, 0.25)
    assert np.allclose(through(block, symbols, *[given] * (kind == "stream")), symbols + expected)


@pytest.mark.parametrize("method", ["dual", "paper"])
def test_dpd_block_streams_the_design_and_takes_new_settings(either_path, method):
    symbols, scene = (
        WAVEFORM.random_symbols(40, 0),
        Scene([Echo(4, 1e-6)], [Echo(4.6, 3e-5), Echo(9, 2e-5, 0.1)]),
    )
    block = amfisac.dpd_pilot_updater(WAVEFORM, demo_scene(), 0.1, method=method)
    block.set_scene(scene)
    block.set_pilot_power(0.4)
    spoilt = np.concatenate([symbols, np.full((1, 64), np.nan)])
    pilots = through(block, spoilt)
    assert np.allclose(
        scnr(symbols + pilots[:40], scene), design_dpd(symbols, scene, 0.4, method).scnr, rtol=1e-5
    )
    assert not pilots[40].any()


def test_scene_changes_between_two_slots_while_running():
    graph, block = (
        gr.top_block(),
        amfisac.clutter_channel(WAVEFORM, Scene([Echo(0, 1)], noise_power=0)),
    )
    graph.connect(blocks.vector_source_c([1] * 64, True, 64), blocks.throttle(512, 5000), block)
    sink = Sink(graph, block)
    graph.start()
    wait_for(lambda: len(sink.data))
    block.set_scene(Scene([Echo(0, 2)], noise_power=0))
    wait_for(lambda: sink.data[-1, 0].real > 1.5)
    graph.stop()
    graph.wait()
    gains = sink.data.real.round(3)
    assert np.all(gains == gains[:, :1])
    assert np.count_nonzero(np.diff(gains[:, 0])) == 1


@pytest.mark.parametrize("watch", [True, False])
def test_loader_reloads_at_a_tagged_slot_and_survives_a_bad_file(tmp_path, watch):
    path, first = tmp_path / "pilot.json", design_dpi(WAVEFORM, demo_scene(), 0.1)
    second = design_dpi(WAVEFORM, demo_scene(), 0.4)
    save_pilot(path, first)
    graph, loader = gr.top_block(), amfisac.dpi_pilot_loader(WAVEFORM, path, watch=watch)
    graph.connect(loader, throttle := blocks.throttle(512, 5000))
    sink = Sink(graph, throttle)

    def announce():
        if not watch:
            loader.to_basic_block()._post(pmt.intern("reload"), pmt.PMT_T)

    graph.start()
    wait_for(lambda: len(sink.data))
    path.write_text("{")
    announce()
    wait_for(lambda: loader.failed_reloads)
    save_pilot(path, second)
    announce()
    wait_for(lambda: dsp.power(sink.data[-1]).mean() > 0.3)
    graph.stop()
    graph.wait()
    (start, _), (switch, name) = sink.tags("amfisac_pilot")
    assert (start, name) == (0, str(path))
    assert np.allclose(sink.data[:switch], first.pilot, atol=1e-6)
    assert np.allclose(sink.data[switch:], second.pilot, atol=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: amfisac.modulator(WAVEFORM, np.ones(5)), "pilot has 5 samples"),
        (lambda: amfisac.modulator(WAVEFORM, pilot_power=-1), "pilot_power"),
        (lambda: amfisac.symbol_source(128), "waveform must be"),
        (lambda: amfisac.amf_receiver(WAVEFORM), "scene is needed"),
        (lambda: amfisac.amf_receiver(WAVEFORM, clutter="lerned"), "did you mean 'learned'"),
        (lambda: amfisac.dpd_pilot_updater(WAVEFORM, Scene()), "no target"),
        (lambda: amfisac.dpi_pilot_loader(WAVEFORM, "absent.json"), "absent.json: No such file"),
        (lambda: amfisac.detector(WAVEFORM, pfa=0), "pfa"),
        (lambda: amfisac.range_doppler(WAVEFORM, 48, frame=amfisac.Frame(WAVEFORM)), "must divide"),
        (lambda: amfisac.mapper(Waveform(constellation="gaussian")), "carries no bits"),
    ],
)
def test_bad_parameters_are_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_failure_in_work_ends_an_endless_flowgraph_and_is_raised(tmp_path):
    graph, endless = gr.top_block(), amfisac.symbol_source(WAVEFORM)
    receiver = amfisac.amf_receiver(WAVEFORM, clutter="learned", save_path=tmp_path)
    graph.connect(endless, receiver, blocks.null_sink(512))
    graph.connect(endless, (receiver, 1))
    with pytest.raises(InputError, match="not a regular file"):
        amfisac.run(graph)
    graph.run()
    with pytest.raises(InputError):
        amfisac.raise_failures()


def test_stop_and_start_again_keep_batches_and_tail():
    scene = Scene([], [Echo(3, 3e-5, 0.1), Echo(20, 3e-5)])
    graph, head, _, receiver = chain(WAVEFORM, scene, 3001)
    sink = Sink(graph, receiver)
    for _ in range(3):
        head.reset()
        amfisac.run(graph)
    assert len(sink.data) == 9003
    assert dsp.power(sink.data[-3000:, 30:]).mean() == pytest.approx(1, rel=0.05)


def test_lock_and_unlock_keep_the_slots_paired():
    scene = Scene([], [Echo(3, 3e-5, 0.1), Echo(20, 3e-5)])
    graph, _, _, receiver = chain(WAVEFORM, scene, 60_000, most_items=64)
    sink = Sink(graph, receiver)
    graph.start()
    for _ in range(3):
        wait_for(lambda: receiver.nitems_read(0))
        graph.lock()
        graph.unlock()
    graph.wait()
    amfisac.raise_failures()
    # GNU Radio empties the buffers at unlock(), so some slots are gone.
    floors = dsp.power(sink.data[:, 30:]).mean(axis=1)
    assert len(floors) > 30_000
    assert floors.max() < 3


@pytest.mark.gnuradio
def test_ctrl_c_stops_a_run():
    script = (
        "from gnuradio import amfisac, blocks, gr\n"
        "graph = gr.top_block()\n"
        "graph.connect(amfisac.symbol_source(amfisac.Waveform()), blocks.null_sink(1024))\n"
        "amfisac.run(graph, lambda: print(flush=True))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]


def test_profile_power_averages_in_db():
    profiles = np.repeat([[1], [3], [10], [10], [5]], 64, axis=1)
    graph = feed(block := amfisac.profile_power(WAVEFORM, 2), profiles)
    sink = Sink(graph, block, dtype=np.float32)
    amfisac.run(graph)
    assert np.allclose(sink.data[:, 0], [10 * np.log10(5), 20])
