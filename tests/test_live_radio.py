"""Flowgraphs on a stand-in radio that runs by the wall clock. Each must recover, or say why not."""

import contextlib
import socket

import pytest

import stand_in
from gnuradio import amfisac, analog, blocks, gr, zeromq
from leakage import CARRIER, FRAME
from streams import Messages
from test_blocks import wait_for

RATE, DELAY, DOPPLER = 400_000, 19, 0.11
WAVEFORM = FRAME.waveform


@pytest.fixture
def air():
    return stand_in.Air(RATE, DELAY, DOPPLER / FRAME.slot_samples)


def add_transmitter(graph, air, seed=1):
    """Return the modulator and the framer."""
    chain = amfisac.modulator(WAVEFORM), amfisac.framer(FRAME, reference_output=True)
    graph.sink = stand_in.Sink(air)
    graph.connect(amfisac.symbol_source(WAVEFORM, seed=seed), *chain, graph.sink)
    return chain


def add_receiver(graph, air, x, **options):
    graph.source = stand_in.Source(air)
    graph.radar = amfisac.radar_receiver(FRAME, RATE, CARRIER, pfa=1e-9, **options)
    graph.connect(graph.source, graph.radar)
    graph.connect(x, (graph.radar, 1))
    graph.found, graph.told = (
        Messages(graph, graph.radar, port) for port in ("detections", "status")
    )
    return graph


def one_host(air, **options):
    graph = gr.top_block()
    modulator, framer = add_transmitter(graph, air)
    graph.connect((framer, 1), blocks.null_sink(8 * WAVEFORM.n))
    return add_receiver(graph, air, modulator, **options)


@contextlib.contextmanager
def running(graph):
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        graph.wait()
    amfisac.raise_failures()


def wait_for_the_mover(graph):
    before = graph.radar.sensing_status.detections
    wait_for(lambda: graph.radar.sensing_status.detections >= before + 10)


def assert_only_the_mover(graph):
    found = graph.found.values
    right = [
        abs(each["delay_bin"] - DELAY) < 0.5 and abs(each["doppler_cycles"] - DOPPLER) < 0.01
        for each in found
    ]
    assert sum(right) >= 10 and len(found) - sum(right) <= 2


def wait_for_warning(block, words):
    wait_for(lambda: words in (block.status.warning or ""))


@pytest.mark.parametrize("shared_clock", [True, False])
def test_it_recovers_from_an_overflow_and_an_underflow(air, shared_clock):
    with running(one_host(air, shared_clock=shared_clock)) as graph:
        for end, lost in ((graph.source, "overflows"), (graph.sink, "underflows")):
            wait_for_the_mover(graph)
            losses, before, end.stalled = graph.radar.status.lock_losses, getattr(air, lost), True
            wait_for(lambda: getattr(air, lost) > before + 30_000)  # noqa: B023
            end.stalled = False
            wait_for(lambda: graph.radar.status.lock_losses > losses)  # noqa: B023
        wait_for_the_mover(graph)
    assert_only_the_mover(graph)


def test_a_fade_is_told_with_its_level_and_ends(air, capfd):
    with running(one_host(air)) as graph:
        wait_for_the_mover(graph)
        for gain in (0.5, 1):
            air.gain = 0
            wait_for_warning(graph.radar, "level is -70 dBFS. No preamble is heard. Check")
            air.gain = gain
            wait_for_the_mover(graph)
            assert graph.radar.status.warning is None
    assert_only_the_mover(graph)
    assert "".join(capfd.readouterr()).count("no lock") == 2
    told = graph.told.values
    assert any("no lock" in each.get("warning", "") and not each["locked"] for each in told)
    assert told[-1]["locked"] and told[-1]["maps"] and told[-1]["cancellation_db"] > 37


def test_a_source_that_stops_is_told_and_does_not_stall_the_transmitter():
    air = stand_in.Air(5 * RATE, DELAY, 0)
    with running(one_host(air, cancel=False, max_delay=0)) as graph:
        wait_for(lambda: graph.radar.sensing_status.maps)
        graph.source.stalled, sent = True, graph.sink.nitems_read(0)
        wait_for_warning(graph.radar, "No samples arrive")
        wait_for(lambda: graph.sink.nitems_read(0) > sent + 9_000_000)


@pytest.mark.parametrize("reference", ["live", "stored"])
def test_stale_samples_after_a_restart_do_not_silence_it(air, reference):
    with running(one_host(air, reference=reference)) as graph:
        wait_for_the_mover(graph)
        wait_for_the_mover(graph)
        graph.lock()
        graph.unlock()
        wait_for_the_mover(graph)
        wait_for_the_mover(graph)
    assert_only_the_mover(graph)


def test_either_of_two_hosts_may_restart(air):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"

    def transmitter(seed):
        graph = gr.top_block()
        link = zeromq.pub_sink(8, WAVEFORM.n, address, 100, True, 64)
        graph.connect((add_transmitter(graph, air, seed)[1], 1), link)
        return graph

    def receiver():
        link = zeromq.sub_source(8, WAVEFORM.n, address, 100, True, 64)
        return add_receiver(gr.top_block(), air, link)

    with running(receiver()) as graph:
        with running(transmitter(1)) as first:
            wait_for_the_mover(graph)
            wait_for_the_mover(graph)
        first.disconnect_all()
        del first
        wait_for_warning(graph.radar, "No preamble")
        with running(second := transmitter(2)):
            wait_for_the_mover(graph)
    assert_only_the_mover(graph)
    with running(second), running(receiver()) as graph:
        wait_for_the_mover(graph)
    assert_only_the_mover(graph)


def test_a_reference_of_other_data_is_told(air):
    graph = gr.top_block()
    graph.connect((add_transmitter(graph, air)[1], 1), blocks.null_sink(8 * WAVEFORM.n))
    graph.connect(amfisac.symbol_source(WAVEFORM, seed=2), other := amfisac.modulator(WAVEFORM))
    with running(add_receiver(graph, air, other, reference="stored")):
        wait_for_warning(graph.radar, "do not carry the reference's slots")
    assert not graph.found.values and graph.radar.status.foreign_frames


def test_a_reference_that_never_comes_is_told_and_holds_no_samples_up(air):
    graph, never = gr.top_block(), stand_in.Source(air)
    never.stalled = True
    graph.connect((add_transmitter(graph, air)[1], 1), blocks.null_sink(8 * WAVEFORM.n))
    graph.connect(never, x := blocks.stream_to_vector(8, WAVEFORM.n))
    with running(add_receiver(graph, air, x)):
        wait_for_warning(graph.radar, "their sent slots have not come")
        wait_for(lambda: graph.radar.status.unpaired_slots > 64 * 10)


def test_a_data_receiver_without_lock_says_so():
    graph, block = gr.top_block(), amfisac.synchroniser(FRAME, "none")
    zeros = analog.sig_source_c(0, analog.GR_CONST_WAVE, 0, 0, 0)
    graph.connect(zeros, blocks.throttle(8, RATE), block, blocks.null_sink(8 * WAVEFORM.n))
    with running(graph):
        wait_for_warning(block, "all zero")
