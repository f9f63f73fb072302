"""A weak mover under the leakage of a radio with flaws: in the block, and in `process`."""

from dataclasses import replace

import numpy as np
import pytest

import rooms
from amfisac import Frame, InputError, Waveform, dsp
from flaws import PERFECT, TWO_RADIOS, TYPICAL, Radio, Ray, leaky_room
from gnuradio import amfisac
from leakage import CARRIER, FRAME, MOVER, RATE, sense, sort_out, transmission
from rooms import gaussian
from streams import detections, feed
from test_recordings import process

FRAMES = 16
# The mover's level, and a frame's energy under a Hann window.
BOUND_DB = float(MOVER.level_db + dsp.db(128 * 64 / 1.5))
WALKER = Ray(0.45, 10, 2 * 1.4 * CARRIER / 3e8 / RATE)


def observe(radio, rays, frames=FRAMES, frame=FRAME):
    x, sent = transmission(frames, frame)
    return radio(sent, rays), x


def assert_loses_under(loss_db, outcome, maps=FRAMES, bound_db=BOUND_DB):
    assert outcome.maps == maps and outcome.others <= 2
    assert bound_db - outcome.scnr_db < loss_db


@pytest.mark.parametrize(
    ("radio", "leakage_db", "loss_db"), [(PERFECT, 65, 1), (TYPICAL, 45, 1.5), (TYPICAL, 60, 6)]
)
def test_one_radio(radio, leakage_db, loss_db):
    outcome = sense(*observe(radio, [*leaky_room(leakage_db), MOVER]))
    assert_loses_under(loss_db, outcome)
    lost_db = BOUND_DB - outcome.scnr_db
    assert outcome.status.cancellation_db == pytest.approx(leakage_db - lost_db, abs=1.5)
    assert not outcome.status.warning


def test_without_the_canceller_it_is_lost():
    assert not sense(*observe(TYPICAL, [*leaky_room(60), MOVER]), cancel=False).maps


@pytest.mark.parametrize(
    "options", [{"ppm": 1}, {"ppm": -20}, {"offset": -5.4 / 128}, {"drift": 0.04 / 128}], ids=str
)
def test_two_radios(options):
    radio = replace(TWO_RADIOS, **options)
    outcome = sense(*observe(radio, [*leaky_room(45), MOVER]), shared_clock=False)
    assert_loses_under(2, outcome)
    assert outcome.status.clock_offset_ppm == pytest.approx(radio.ppm, abs=0.2)


@pytest.mark.parametrize("radio", [Radio(ppm=3), Radio(offset=2e-5), TWO_RADIOS], ids=range(3))
def test_two_clocks_that_were_said_to_be_one_get_a_warning(radio):
    outcome = sense(*observe(radio, leaky_room(45)), cancel=False)
    assert "turn the shared clock off" in outcome.status.warning


@pytest.mark.parametrize(("n", "cp", "slots", "frames"), [(64, 32, 16, 32), (1024, 128, 32, 4)])
def test_other_sizes(n, cp, slots, frames):
    frame = Frame(Waveform(n, guard_carriers=n // 10), cp, slots)
    mover = Ray(19.3, MOVER.level_db - float(dsp.db(n / 128)), 0.11 / frame.slot_samples)
    y, x = observe(TYPICAL, [*leaky_room(48), mover], frames, frame)
    assert_loses_under(2, sense(y, x, mover, frame), frames * slots // 64)


def test_a_walker_in_the_leakages_cell_is_found_alone_with_no_mirror():
    y, x = observe(TYPICAL, [*leaky_room(45), WALKER], 72)
    options = {"max_speed": 10, "speed_resolution": 0.25, "reference": "stored", "history": 0}
    block = amfisac.radar_receiver(FRAME, RATE, CARRIER, **options)
    found = detections(block, y, x)
    assert [round(each["velocity_mps"], 1) for each in found] == [1.4] * 3


def test_a_step_of_the_gain_lost_samples_and_nan_cost_a_map_each():
    x, sent = transmission(FRAMES)
    sent = sent * np.where(np.arange(len(sent)) < 2.5 * FRAME.length, 0.3, 1)
    y = np.delete(TYPICAL(sent, [*leaky_room(50), MOVER]), np.s_[80_000:80_333])
    y[120_000] = np.nan
    outcome = sense(y, x)
    assert outcome.maps >= FRAMES - 4 and outcome.others <= 2 and BOUND_DB - outcome.scnr_db < 2.5


def test_clipping_is_reported_with_its_cure():
    status = sense(*observe(replace(TYPICAL, headroom_db=7), leaky_room(45), 4)).status
    assert status.clipped_samples and "lower the receive or the transmit gain" in status.warning


def test_its_arguments_are_checked():
    for arguments, words in [
        ({"reference": "none"}, "reference"),
        ({"carrier": None}, "carrier"),
        ({"slots": 24}, "must divide"),
    ]:
        with pytest.raises(InputError, match=words):
            amfisac.radar_receiver(FRAME, **{"sample_rate": RATE, "carrier": CARRIER} | arguments)
    assert amfisac.radar_receiver(Frame(Waveform(), 32, 100), RATE, CARRIER).layout.slots == 100


# Recordings.


@pytest.fixture(params=["own", "foreign"])
def processed(request, tmp_path):
    def run(radio, rays, *flags, frames=FRAMES):
        x, sent = transmission(frames)
        if request.param == "own":
            recorder = amfisac.recorder(FRAME, tmp_path / "a", RATE, overwrite=True)
            amfisac.run(feed(recorder, radio(sent, rays), sent))
            return process(tmp_path, *flags)
        sent = np.concatenate([x[:, -32:], x], axis=1).ravel()
        sent.tofile(tmp_path / "tx"), radio(sent, rays).tofile(tmp_path / "rx")
        return process(tmp_path, "--n", 128, "--cp", 32, "--rate", RATE, *flags, tx="tx", rx="rx")

    return run


def assert_finds(found, ray, maps, least_db):
    own, others = sort_out(found, ray)
    assert len(own) == maps and len(others) <= 2
    assert np.median([each["scnr_db"] for each in own]) > least_db


@pytest.mark.parametrize(
    ("radio", "words"), [(TYPICAL, "one clock"), (replace(TWO_RADIOS, ppm=20), "two clocks")]
)
def test_process_cancels_and_tells_one_clock_from_two(processed, capsys, radio, words):
    found = processed(radio, [*leaky_room(50), MOVER], "--clutter", "static")
    assert_finds(found, MOVER, FRAMES, BOUND_DB - 2.5)
    said = capsys.readouterr().out
    assert f"{words}; the leakage was cancelled by 4" in said and "lost lock 0 times" in said


def test_process_warns_of_clipping_and_of_the_wrong_clock(processed, capsys):
    processed(replace(TYPICAL, headroom_db=7), leaky_room(40), "--clutter", "static", frames=4)
    assert "the receiver clips" in capsys.readouterr().err
    processed(TWO_RADIOS, leaky_room(40), "--shared-clock", frames=8)
    assert "shared clock off" in capsys.readouterr().err


@pytest.mark.parametrize("offset", [0, 0.3])
def test_process_with_learned_clutter_has_no_dc_fault(processed, offset):
    found = processed(Radio(dc=3, offset=offset / 128), [*leaky_room(30), MOVER])
    assert_finds(found, MOVER, FRAMES - 4, BOUND_DB - 1.5)


@pytest.mark.parametrize(
    ("excess_db", "delay", "doppler"),
    [(0, 12.4, 0.18), (-0.5, 12.4, 0.013), (4, 4.4, -0.25), (16, 12.4, 0.15)],
)
@pytest.mark.parametrize("offset", [0, 0.2])
def test_a_mover_stronger_than_the_direct_path_breaks_no_lock(
    processed, capsys, excess_db, delay, doppler, offset
):
    mover = Ray(delay, 25 + excess_db, doppler / FRAME.slot_samples)
    rays = [Ray(0.41, 25), Ray(6.8, 12), mover]
    found = processed(Radio(offset=offset / 128), rays, "--clutter", "static", "--no-cancel")
    assert_finds(found, mover, FRAMES, 40)
    assert "lost lock 0 times" in capsys.readouterr().out


def test_nor_does_one_that_comes_later(processed, capsys):
    mover, room = Ray(12.4, 35, 0.07 / FRAME.slot_samples), [Ray(0.41, 25), Ray(6.8, 12)]

    def radio(sent, rays):
        alone, both = PERFECT(sent, room), PERFECT(sent, rays)
        alone *= np.sqrt((1 + 10**2.5 + 10**1.2) / (1 + 10**2.5 + 10**1.2 + 10**3.5))
        return np.where(np.arange(len(both)) < len(both) // 2, alone, both)

    own, _ = sort_out(processed(radio, [*room, mover], "--clutter", "static"), mover)
    assert len(own) >= FRAMES // 2 - 1 and "lost lock 0 times" in capsys.readouterr().out


def test_nor_does_a_gain_that_falls(processed, capsys):
    def radio(sent, rays):
        return PERFECT(sent, rays) * np.where(np.arange(len(sent) + 4000) < 85_000, 1, 0.2).astype(
            "f4"
        )

    processed(radio, leaky_room(30), "--clutter", "static", "--no-cancel")
    assert "lost lock 0 times" in capsys.readouterr().out


def test_nor_does_a_burst(processed, capsys):
    def radio(sent, rays):
        received = PERFECT(sent, rays)
        received[50_000:50_200] += 10 * gaussian(200, 1)
        return received

    found = processed(radio, [*leaky_room(30), MOVER], "--clutter", "static")
    assert len(sort_out(found, MOVER)[0]) == FRAMES
    assert "lost lock 0 times" in capsys.readouterr().out


@pytest.mark.parametrize("cp", [0, 32])
def test_the_canceller_does_no_harm_to_a_recording_of_a_circular_channel(tmp_path, cp):
    y, x = rooms.observe([*rooms.ROOM, rooms.Path(0.4, 35), rooms.WEAK], 8)
    for name, slots in (("tx", x), ("rx", y)):
        np.concatenate([slots[:, 128 - cp :], slots], axis=1).astype("c8").tofile(tmp_path / name)
    flags = "--n", 128, "--cp", cp, "--rate", RATE, "--clutter", "static"
    plain, cancelled = (
        [each["scnr_db"] for each in process(tmp_path, *flags, flag, tx="tx", rx="rx")]
        for flag in ("--no-cancel", "--cancel")
    )
    assert len(plain) >= 7 and cancelled == pytest.approx(plain, abs=0.2)
