"""The blocks that simulate and record several antennas, in flowgraphs."""

from dataclasses import replace

import numpy as np
import pytest

from amfisac import (
    AntennaArray,
    Channel,
    Frame,
    InputError,
    Mover,
    Radio,
    RadioFlaws,
    SimulatedRadio,
    Waveform,
    World,
)
from amfisac.files.recording import Recording
from gnuradio import amfisac, blocks, gr

WAVEFORM = Waveform(16)
ARRAY = AntennaArray.linear(3, 0.06)
RADIO = Radio(2.4e9, 1e6, isolation_db=80)
WORLD = World(RADIO, [], [Mover((30, 20), (-3, 0), 20)], waveform=WAVEFORM, array=ARRAY)
SENT = (0.1 * np.random.default_rng(1).normal(size=64_000)).astype(np.float32).view(np.complex64)


def recorded(block, layout, folder):
    """What a recorder makes of the block's three outputs."""
    graph = gr.top_block()
    source = blocks.vector_source_c(SENT, vlen=1 if isinstance(layout, Frame) else layout.n)
    recorder = amfisac.recorder(layout, folder / "a", 1e6, array=ARRAY)
    graph.connect(source, block)
    graph.connect(source, (recorder, 1))
    for output, port in enumerate([0, 2, 3]):
        graph.connect((block, output), (recorder, port))
    amfisac.run(graph)
    tx, rx = (Recording(folder / f"a-{role}.sigmf-meta") for role in ("tx", "rx"))
    assert np.array_equal(tx.read(0, tx.length), SENT) and rx.array == ARRAY
    return rx.read(0, rx.length)


def test_a_channel_gives_each_antenna_an_output_and_the_recorder_takes_them(tmp_path):
    channel = amfisac.clutter_channel(WAVEFORM, WORLD, 5)
    expected = Channel(16, WORLD, 5)(SENT.reshape(-1, 16)).swapaxes(1, 2).reshape(-1, 3)
    error = recorded(channel, WAVEFORM, tmp_path) - expected
    assert np.abs(error).max() < 1e-5 * np.abs(expected).max()
    with pytest.raises(InputError, match="cannot change from 3 to 1"):
        channel.set_scene(replace(WORLD, array=None))


def test_a_radio_gives_each_antenna_an_output_and_the_recorder_takes_them(tmp_path):
    flaws = RadioFlaws(rx_image_dbc=-30, gain_mismatch_db=2, phase_mismatch_deg=180)
    radio = amfisac.simulated_radio(WORLD, flaws, seed=5)
    error = recorded(radio, Frame(WAVEFORM), tmp_path) - SimulatedRadio(WORLD, flaws, seed=5)(SENT)
    assert np.abs(error).max() < 1e-5
    with pytest.raises(InputError, match="cannot change from 3 to 2"):
        radio.set_world(replace(WORLD, array=AntennaArray.linear(2, 0.06)))


@pytest.mark.parametrize("seed", [None, 1])
def test_a_radio_without_a_seed_takes_new_phases_at_a_restart(seed):
    world = World(replace(RADIO, isolation_db=40), array=ARRAY)
    radio = amfisac.simulated_radio(world, RadioFlaws(phase_mismatch_deg=180), seed=seed)
    graph = gr.top_block()
    source = blocks.vector_source_c(SENT)
    sinks = [blocks.vector_sink_c() for _ in range(3)]
    graph.connect(source, radio)
    for port, sink in enumerate(sinks):
        graph.connect((radio, port), sink)
    phasors = []
    for _ in range(3):
        graph.run()
        received = np.array([sink.data() for sink in sinks])
        phasors.append(received @ received[0].conj() / np.vdot(received[0], received[0]))
        source.rewind()
        for sink in sinks:
            sink.reset()
    assert (np.abs(np.diff(phasors, axis=0)).max() > 1e-3) == (seed is None)
