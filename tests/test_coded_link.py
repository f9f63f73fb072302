"""The coded link and the decoded reference, in real flowgraphs."""

import csv
import os
import socket
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest

import coded_link
import stand_in
from amfisac import Echo, Frame, InputError, Scene, Waveform, db, dsp
from amfisac.design.tradeoff import Tradeoff
from amfisac.link.regeneration import Regenerator
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.signal.waveform import BASES
from coded_link import BAND, bytes_in, post
from conftest import ROOT, command
from gnuradio import amfisac, blocks, gr
from streams import Messages, Sink, detections, feed, through
from test_blocks import wait_for
from test_live_radio import running

FRAME = Frame(BAND)


def pdus(messages):
    return [bytes(pmt.u8vector_elements(pmt.cdr(each))) for each in messages.raw]


def test_the_bit_error_rate_is_that_of_gr_fec_alone():
    assert abs(coded_link.coding_loss_db(2.5, 60)[2]) < 0.5


@pytest.mark.parametrize(("code", "snr_db"), [("1/2", 5), ("2/3", 7.5), ("3/4", 9)])
def test_each_code_works_from_its_snr_and_fails_openly_under_it(code, snr_db):
    good = coded_link.in_noise(Waveform(), code, snr_db, 20)
    assert (good.packets, good.lost_packets, good.ber) == (20, 0, 0)
    bad = coded_link.in_noise(Waveform(), code, snr_db - 4, 2)
    assert (bad.packets, bad.lost_packets) == (0, 2)


@pytest.mark.parametrize("basis", BASES)
def test_a_channel_that_changes_within_the_packet(basis):
    assert coded_link.share_delivered(basis, "qpsk", 0.03, 12, packets=3) == 1


def test_fades_and_cuts_give_no_wrong_byte_and_no_uncounted_packet():
    sent, arrived, lost, wrong = coded_link.fading_link(120_000, 4)
    assert (arrived + lost, wrong) == (sent, 0) and 0 < lost < sent / 2


def test_a_plain_packet_with_an_invalid_slot_is_lost():
    y = through(amfisac.modulator(BAND), through(amfisac.mapper(BAND), np.ones(1000, np.uint8)))
    y[20] = np.nan
    assert not len(through(demodulator := amfisac.demodulator(BAND), y, dtype=np.uint8))
    assert demodulator.quality.lost_packets == 1


def test_one_frame_alone_is_delivered():
    symbols = through(amfisac.mapper(BAND, code="1/2"), np.frombuffer(b"hello", np.uint8))
    samples = through(amfisac.framer(FRAME), through(amfisac.modulator(BAND), symbols))
    assert coded_link.received_bytes(BAND, samples)[0].tobytes() == b"hello"


# Messages and pauses.


@pytest.mark.parametrize(("radio", "packet_slots"), [("stand-in", 64), ("simulated", 16)])
def test_no_pause_loses_a_message(radio, packet_slots):
    graph, options = gr.top_block(), {"packet_slots": packet_slots, "code": "2/3"}
    mapper = amfisac.mapper(BAND, pdus=True, frame=FRAME, **options)
    air = stand_in.Air(200_000, 9, 0, 10**6)
    ends = [stand_in.Sink(air), stand_in.Source(air)]
    if radio == "simulated":
        ends = [amfisac.simulated_radio(coded_link.world_with(BAND, 20), seed=1)] * 2
    demodulator = amfisac.demodulator(BAND, byte_output=False, **options)
    graph.connect(mapper, amfisac.modulator(BAND), amfisac.framer(FRAME), ends[0])
    graph.connect(ends[1], amfisac.synchroniser(FRAME, "none"), demodulator)
    arrived, sent = Messages(graph, demodulator, "pdus"), [b"one", b"", bytes(900), b"four"]
    with running(graph):
        for number, message in enumerate(sent):
            post(mapper, message)
            wait_for(lambda count=number: demodulator.quality.messages > count)
            time.sleep(0.1)
    assert pdus(arrived) == sent and demodulator.quality.lost_packets == 0


def test_idle_packets_stay_just_ahead_of_the_air():
    graph, x = gr.top_block(), amfisac.modulator(BAND)
    mapper = amfisac.mapper(BAND, code="1/2", pdus=True, idle=True)
    framer, head = amfisac.framer(FRAME), blocks.throttle(8, 300_000)
    graph.connect(mapper, x, framer, head, blocks.null_sink(8))
    graph.connect(x, amfisac.profile_power(BAND), blocks.null_sink(4 * BAND.n))
    with running(graph):
        wait_for(lambda: framer.detail() and framer.nitems_read(0) > 30 * 64)
        lead = mapper.nitems_written(0) - framer.nitems_read(0)
    assert lead <= 8 * 64


def test_a_bad_pdu_is_ignored_and_the_plain_packet_takes_none():
    graph, mapper = gr.top_block(), amfisac.mapper(BAND, code="1/2", pdus=True)
    graph.connect(mapper, blocks.null_sink(8 * BAND.n))
    with running(graph):
        mapper.to_basic_block()._post(pmt.intern("pdus"), pmt.intern("text"))
        wait_for(lambda: mapper.rejected_messages == 1)
    with pytest.raises(InputError, match="pdus needs a code"):
        amfisac.mapper(BAND, pdus=True)


# The decoded reference.


@pytest.fixture(scope="module")
def heard():
    data = bytes_in(24, BAND)
    return data, *coded_link.on_air(coded_link.sensing_world(30), data, clock_ppm=1)


def sense(samples, **options):
    graph = feed(radar := coded_link.radar("decoded", code="1/2", **options), samples)
    found, data = Messages(graph, radar, "detections"), Sink(graph, radar, dtype=np.uint8)
    amfisac.run(graph)
    return radar, [round(each["delay_bin"]) for each in found.values], data.data


def test_a_decoded_reference_senses_as_a_wired_one():
    (wired, wired_db, _), (decoded, decoded_db, false) = coded_link.wired_and_decoded(12, 5)
    assert (wired, decoded, false) == (5, 5, 0) and abs(wired_db - decoded_db) < 1


def test_between_two_clocks_it_times_its_slots_as_finely():
    samples, x = coded_link.on_air(coded_link.sensing_world(50), bytes_in(12, BAND), clock_ppm=20)
    wired, regenerator = (
        Synchroniser(FRAME, "stored"),
        Regenerator(BAND, "zadoff-chu", 0.1, 64, "1/2"),
    )
    wired.feed_reference(x)
    slots = []
    for core in (wired, Synchroniser(FRAME, "decoded", regenerator=regenerator)):
        core.feed(samples)
        slots.append(np.concatenate([each.y for each in iter(core.pull, None)]))
    assert db(dsp.power(slots[0] - slots[1]).sum() / dsp.power(slots[0]).sum()) < -80


def test_it_puts_out_the_data_and_cancels(heard):
    radar, delays, data = sense(heard[1])
    assert np.array_equal(data, heard[0]) and delays == [11] * 6
    assert radar.status.warning is None
    detections(wired := coded_link.radar("stored"), *heard[1:])
    assert radar.status.cancellation_db == pytest.approx(wired.status.cancellation_db, abs=0.5)


# A map that lacks a quarter of its slots is dropped, and one that lacks a sixteenth is not.
@pytest.mark.parametrize(("slots", "maps"), [(256, 5), (1024, 1)])
def test_a_packet_that_fails_its_check_is_invalid_and_makes_no_target(heard, slots, maps):
    samples, count = heard[1].copy(), 45 * FRAME.slot_samples
    start = round(sense(samples[: 3 * FRAME.length])[0].status.delay) + FRAME.prefix_starts(328)
    samples[start : start + count] *= dsp.complex_noise(np.random.default_rng(0), count)
    radar, delays, _ = sense(samples, slots=slots)
    assert (radar.quality.lost_packets, radar.sensing_status.invalid_slots) == (1, 64)
    assert delays == [11] * maps


@pytest.mark.parametrize(("direct_db", "pilot_power"), [(15, 0.02), (50, 0.09)])
def test_another_pilot_raises_a_warning(direct_db, pilot_power):
    samples, _ = coded_link.on_air(coded_link.sensing_world(direct_db), bytes_in(3, BAND))
    assert sense(samples, cancel=False)[0].status.warning is None
    radar, _, _ = sense(samples, pilot_power=pilot_power, cancel=False)
    assert "check pilot and pilot_power" in radar.status.warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"code": None}, "needs a code"),
        ({"code": "1/2", "pilot": "dpd"}, "DPD's depends"),
        ({"code": "1/2", "packet_slots": 48}, "must divide"),
    ],
)
def test_what_cannot_be_decoded_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        coded_link.radar("decoded", **options)


def short_packets(damaged=None):
    """A synchroniser that was given 3 frames and a half, with 4 packets in each."""
    x = through(amfisac.mapper(BAND, 16, code="1/2"), bytes_in(4, BAND))[:224]
    x = through(amfisac.modulator(BAND), x)
    sent = x.copy()
    if damaged:
        sent[damaged] = np.roll(sent[damaged], 7, axis=1)
    regenerator = Regenerator(BAND, "zadoff-chu", 0.1, 16, "1/2")
    core = Synchroniser(FRAME, "decoded", regenerator=regenerator)
    samples = through(amfisac.framer(FRAME), np.concatenate([sent, sent[:5]]))
    core.feed(samples + dsp.complex_noise(np.random.default_rng(0), len(samples), 1e-5))
    return x, np.concatenate([each.x for each in [*iter(core.pull, None), core.flush()]])


def test_whole_packets_after_the_last_preamble_are_decoded():
    sent, regenerated = short_packets()
    assert np.allclose(regenerated, sent, atol=1e-5)


def test_one_failed_packet_voids_its_frame():
    _, regenerated = short_packets(slice(84, 96))
    assert np.array_equal(np.flatnonzero(~regenerated.any(axis=1)), np.arange(64, 128))


@pytest.mark.long
def test_two_processes_carry_udp_and_track_the_ferry(tmp_path):
    assert command("examples", tmp_path).returncode == 0
    assert command("grcc", "link_tx.grc", "link_rx.grc", cwd=tmp_path).returncode == 0
    udp, tracks = {"type": socket.SOCK_DGRAM}, tmp_path / "link_tracks.csv"
    with socket.socket(**udp) as own:
        with socket.socket() as air, socket.socket(**udp) as entry:
            for each in (own, air, entry):
                each.bind(("127.0.0.1", 0))
            address, place = f"tcp://127.0.0.1:{air.getsockname()[1]}", entry.getsockname()
        pair = [
            subprocess.Popen(
                [sys.executable, f"link_{end}.py", "--air-address", address, f"--udp-port={port}"],
                cwd=tmp_path,
                env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
            )
            for end, port in (("tx", place[1]), ("rx", own.getsockname()[1]))
        ]
        try:
            wait_for(lambda: tracks.exists() and tracks.read_text().count("\n") > 1)
            own.settimeout(30)
            for datagram in (b"hello", np.random.default_rng(0).bytes(3000)):
                own.sendto(datagram, place)
                assert own.recv(4000) == datagram
        finally:
            for process in pair:
                process.kill()
                process.wait()
    first = next(csv.DictReader(tracks.read_text().splitlines()))
    assert float(first["velocity_mps"]) == pytest.approx(9.1, abs=0.3)


# Goodput against SCNR.


def test_the_tradeoff_keeps_the_radiated_power_and_gives_the_pilots_share_away():
    waveform, clear = Waveform(constellation="16qam"), Scene([Echo(9, 1e-6)], [], 1e-12)
    study = Tradeoff(waveform, clear, 2.0, 17, 2, 1)
    points = {name: study.at(name, 0.95) for name in ("Zadoff-Chu", "DPD")}
    for each in points.values():
        assert db(each.scnr) == pytest.approx(db(2.0 * 128), abs=1e-3)
    assert points["Zadoff-Chu"].goodput == 0
    most = 4 * 3 / 4 * 62 / 64
    assert 0.99 * most < points["DPD"].goodput == study.at("DPI", 0.1).goodput < most


@pytest.mark.gnuradio
def test_the_tradeoff_command(tmp_path):
    options = "--packets", 1, "--link-snr-db", 30, "--out", tmp_path
    assert command("tradeoff", ROOT / "examples/scene.toml", *options).returncode == 0
    rows = list(csv.DictReader((tmp_path / "tradeoff.csv").read_text().splitlines()))
    assert {row["pilot"] for row in rows} == {"Zadoff-Chu", "DPI", "DPD"}
    assert (tmp_path / "tradeoff.png").stat().st_size > 20_000
