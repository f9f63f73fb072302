"""Several antennas through the front end's blocks in real flowgraphs, and from recordings."""

import time
from contextlib import closing

import numpy as np
import pytest

from amfisac import AntennaArray, InputError
from amfisac.files.recording import Recording, RecordingWriter
from amfisac.link.coded import packet_format
from amfisac.link.records import OVERHEAD, Packer
from amfisac.offline.pairing import Pairing
from amfisac.radio.framing import Framer
from amfisac.radio.front_end import FrontEnd
from antenna_front_end import (
    FRAME,
    KINDS,
    LEAKAGE_PHASES,
    MOVER,
    RADIOS,
    WAVEFORM,
    errors_deg,
    paired,
    rays_by_antenna,
    reception,
    transmission,
)
from flaws import LATENCY
from gnuradio import amfisac, blocks, gr
from rooms import gaussian
from streams import Messages, Sink, detections, feed, source

RATE, CARRIER = 1e6, 2.45e9
ARRAY = AntennaArray.linear(4, 0.5 * 299_792_458 / CARRIER)


def ports(received, *others):
    return received[:, 0], *others, *received.T[1:]


def assert_finds_the_mover(found, least_maps):
    own = [each for each in found if abs(each["delay_bin"] - (MOVER.delay - 0.41)) < 1]
    assert len(own) >= least_maps and len(found) - len(own) <= 2
    assert np.median([each["azimuth_deg"] for each in own]) == pytest.approx(25, abs=0.5)
    assert not any(each["calibrated"] for each in own)


@pytest.mark.parametrize("reference", ["live", "stored", "none"])
def test_the_synchroniser_block_gives_each_antenna_the_cores_slots(reference):
    received, x = reception("frames", False), transmission("frames")[0]
    others = [x] * (reference != "none")
    block = amfisac.synchroniser(FRAME, reference, antennas=4)
    graph = feed(block, *ports(received, *others))
    sinks = [Sink(graph, block, port) for port in range(4 + len(others))]
    amfisac.run(graph)
    if others:
        assert np.array_equal(sinks.pop(1).data, x)
    # Without x, the noise after the last frame comes out too.
    y = np.array([sink.data[: None if others else len(x)] for sink in sinks])
    assert y.shape == (4, len(x), 128)
    assert all(sink.tags("slot") == sinks[0].tags("slot") for sink in sinks)
    core = paired("frames", received, False, cancel=False)
    spectra = np.fft.fft(y[:, : len(core.X)], norm="ortho")
    # Without x there is no fine timing.
    assert np.abs(spectra - core.Y).max() < (1e-5 if others else 1e-2)


def test_the_synchroniser_block_ends_with_its_shortest_antenna():
    received, x = reception("frames", True), transmission("frames")[0]
    block = amfisac.synchroniser(FRAME, "stored", antennas=2)
    graph = feed(block, received[:, 0], x, received[: LATENCY + 5 * FRAME.length + 3000, 1])
    sinks = [Sink(graph, block, port) for port in range(3)]
    amfisac.run(graph)
    assert len({len(sink.data) for sink in sinks}) == 1 and 5 * 64 <= len(sinks[0].data) < 6 * 64


@pytest.mark.parametrize(
    "options",
    [
        {"reference": "stored"},
        {"reference": "live", "real_time": True},
        {"reference": "stored", "shared_clock": False},
    ],
)
@pytest.mark.parametrize("is_interfered", [False, True])
def test_the_radar_receiver_finds_the_movers_azimuth(options, is_interfered):
    received = reception("frames", options.get("shared_clock", True), is_interfered)
    block = amfisac.radar_receiver(FRAME, RATE, CARRIER, array=ARRAY, **options)
    assert_finds_the_mover(detections(block, *ports(received, transmission("frames")[0])), 18)
    assert not block.status.lock_losses


def test_a_host_that_lags_skips_the_same_maps_on_all_antennas_also_after_a_restart(monkeypatch):
    rate = 1e5
    cut = FrontEnd.cut

    def slowly(front_end, stream, timings, x, sent):
        time.sleep(2 * len(x) * FRAME.slot_samples / rate)
        return cut(front_end, stream, timings, x, sent)

    monkeypatch.setattr(FrontEnd, "cut", slowly)
    block = amfisac.radar_receiver(FRAME, rate, CARRIER, array=ARRAY, real_time=True)
    graph = gr.top_block()
    sources = [source(each) for each in ports(reception("frames", True), transmission("frames")[0])]
    graph.connect(sources[1], (block, 1))
    for port in (0, 2, 3, 4):
        clock = blocks.throttle(8, rate)
        clock.set_max_noutput_items(1000 + 300 * port)  # The antennas' samples come out of step.
        graph.connect(sources[port], clock, (block, port))
    found = Messages(graph, block, "detections")
    for _ in range(2):
        before = len(found.values)
        amfisac.run(graph)
        status = block.status
        assert status.skipped_slots and not status.lost_slots and not status.lock_losses
        own = found.values[before:]
        assert_finds_the_mover(own, 4)
        slots = [each["slot"] for each in own]
        assert np.diff(slots).max() > FRAME.slots
        for each in sources:
            each.rewind()


def test_a_decoded_reference_comes_from_a_live_antenna():
    layout = packet_format(WAVEFORM, 64, "1/2")
    packer, rng = Packer(layout.capacity), np.random.default_rng(1)
    sent = [rng.bytes(layout.capacity - OVERHEAD) for _ in range(10)]
    x = WAVEFORM.synthesise(np.concatenate([layout.pack(packer.payload(each)) for each in sent]))
    x = (x + amfisac.make_pilot(WAVEFORM, "zadoff-chu")).astype(np.complex64)
    received = RADIOS[False].antennas(Framer(FRAME)(x), rays_by_antenna())
    received[:, 0] = 0
    block = amfisac.radar_receiver(
        FRAME, RATE, CARRIER, reference="decoded", shared_clock=False, code="1/2", array=ARRAY
    )
    graph = feed(block, *received.T)
    data, found = Sink(graph, block, dtype=np.uint8), Messages(graph, block, "detections")
    amfisac.run(graph)
    assert data.data.tobytes() == b"".join(sent)
    assert_finds_the_mover(found.values, 8)


@pytest.mark.parametrize("shared_clock", [True, False])
def test_the_passive_receiver_finds_the_movers_azimuth(shared_clock):
    received, sent = reception("any waveform", shared_clock), transmission("any waveform")[1]
    block = amfisac.passive_receiver(RATE, CARRIER, shared_clock=shared_clock, array=ARRAY)
    assert_finds_the_mover(detections(block, *ports(received, sent)), 12)


def recorded(folder, kind, sent, received):
    """The sent recording, and one that is joined from a file for each antenna."""
    recordings = []
    for name, samples in [("tx", sent), *((f"rx{k}", each) for k, each in enumerate(received.T))]:
        path = folder / f"{name}.cf32"
        if kind in KINDS[1:]:
            samples.astype(np.complex64).tofile(path)
        else:
            layout = FRAME if kind == "frames" else WAVEFORM
            writer = RecordingWriter(str(folder / name), name[:2], layout, RATE, CARRIER, False)
            with closing(writer):
                writer.open()
                writer.write(samples)
            path = path.with_suffix(".sigmf-meta")
        recordings.append(Recording(path, RATE))
    return recordings[0], Recording.joined(recordings[1:])


def leakage_of(pairing):
    pairs = list(pairing.open(shared_clock=True, cancel=False, spectra=False))
    y, x = (np.concatenate([getattr(each, name) for each in pairs]) for name in "yx")
    return np.einsum("san,sn->a", y, x.conj()), y.shape[0] * y.shape[2]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("is_noisy", "skipped"), [(False, 0), (True, 0), (True, 30_000)])
def test_recordings_are_paired_past_a_dead_channel(tmp_path, kind, is_noisy, skipped):
    received = reception(kind, True)[skipped:100_000].copy()
    received[:, 0] = is_noisy * 1e-3 * gaussian(len(received), 3)
    tx, rx = recorded(tmp_path, kind, transmission(kind)[1][:100_000], received)
    n, cp = (128, 32) if kind == "others' OFDM" else (None, None)
    pairing = Pairing(tx, rx, n, cp, {"sample_rate": RATE})
    leakage, samples = leakage_of(pairing)
    assert samples > 0.55 * len(received) and not pairing.warnings and pairing.shares_a_clock()
    assert np.abs(errors_deg(leakage[1:], LEAKAGE_PHASES[1:])).max() < 0.5


def test_recorded_slots_need_one_antenna_that_correlates(tmp_path):
    x = transmission("frames")[0][:64].ravel()
    noise = 0.1 * gaussian(len(x), 1)
    for name, last in (("heard", 1j * x), ("unheard", 1j * noise)):
        (tmp_path / name).mkdir()
        received = np.stack([0 * x, noise, last], axis=1)
        pairing = Pairing(*recorded(tmp_path / name, "slots", x, received), None, None, {})
        if name == "heard":
            assert np.allclose(leakage_of(pairing)[0] / np.vdot(x, x), [0, 0, 1j], atol=0.01)
        else:
            with pytest.raises(InputError, match="do not correlate"):
                leakage_of(pairing)


def test_recordings_without_any_signal_or_with_several_sent_channels_are_refused(tmp_path):
    sent = transmission("any waveform")[1][:9000]
    tx, rx = recorded(tmp_path, "any waveform", sent, np.zeros((9000, 2)))
    with pytest.raises(InputError, match="has no signal"):
        Pairing(tx, rx, None, None, {"sample_rate": RATE})
    with pytest.raises(InputError, match="what was sent is one"):
        Pairing(rx, rx, None, None, {"sample_rate": RATE})
