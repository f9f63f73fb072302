"""A person in the leakage's range cell: from the simulation, through a recording, to `process`."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import sigmf

import lab
from amfisac import Frame, InputError, MapLayout, MapSettings, Mover, Reflector, Waveform
from amfisac.cli import main
from amfisac.files.recording import Recording, RecordingWriter
from amfisac.offline.simulation import WorldRun
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.radio.simulation.flaws import PRESETS, too_much_leakage
from chains import make_chain
from conftest import ROOT
from flaws import TYPICAL, Ray
from passive import ofdm, received
from test_passive import raw
from test_recordings import process

# The lab at a tenth of its sample rate, and so with a tenth of its power.
NARROW = (ROOT / "examples/lab.toml").read_text().replace("20e6", "2e6")
NARROW = NARROW.replace("dbm = -10", "dbm = -20").replace("dbm = 0", "dbm = -10")


def run(*arguments):
    return main(list(map(str, arguments)))


def column(path, name):
    return np.array([float(row[name]) for row in csv.DictReader(path.read_text().splitlines())])


@pytest.fixture
def world(tmp_path):
    (tmp_path / "lab.toml").write_text(NARROW)
    return tmp_path / "lab.toml"


@pytest.mark.long
@pytest.mark.parametrize("isolation_db", [45, 38])
def test_the_walker_is_steady_and_has_no_mirror(isolation_db):
    found = lab.walk(lab.with_isolation(isolation_db), 1.2)
    assert (len(found.scnr_db), found.tracks) == (found.maps, 1)
    assert np.ptp(found.scnr_db) < 10 and found.mirror_db.max() < -15
    assert np.abs(found.speed_errors).max() < 0.3 and np.abs(found.range_errors).max() < 1


@pytest.mark.long
def test_two_people_who_walk_opposite_ways_have_a_track_each():
    second = Mover((3, -1), (1.1, 0), -6, kind="walker")
    job = WorldRun(replace(lab.LAB, movers=[*lab.LAB.movers, second]), 1, flaws="12-bit-45-dbc")
    speeds = sorted(each.velocity_mps for each in list(job.run())[-1].tracks)
    assert speeds == pytest.approx([-1.05, 1.2], abs=0.2)


@pytest.mark.parametrize("level_db", [12, 20])
def test_a_torso_and_its_limbs_are_steady_through_an_independent_radio(level_db):
    frame = Frame(Waveform(128, guard_carriers=16, dc_carriers=1), 32)
    x = frame.waveform.synthesise(frame.waveform.random_symbols(64 * 200, 3))
    doppler = 2 * 1.3 * 5.8e9 / 299_792_458 / 2e6
    limbs = [Ray(0.8, level_db - 13, doppler * each, 9 * each) for each in (0.3, 0.7, 1.3, 1.7)]
    room = [Ray(0.3, 52), Ray(0.7, 40, phase=1), Ray(1.4, 31, phase=4)]
    heard = TYPICAL(Framer(frame, pilot_power=0)(x), [*room, Ray(0.8, level_db, doppler), *limbs])
    core = Synchroniser(frame, "stored", shared_clock=True, cancel=True)
    core.feed_reference(x)
    axes = {"frame": frame, "sample_rate": 2e6, "carrier": 5.8e9}
    chain = make_chain(frame.waveform, **axes, max_range=400, max_speed=4, speed_resolution=0.25)
    maps = [each for pair in core.pairs(heard, True) for each in chain.process(pair.y, pair.x)]
    found = [each for sensed in maps for each in sensed.detections]
    torso = [each.scnr_db for each in found if abs(each.velocity_mps - 1.3) < 0.15]
    assert len(torso) == chain.status.maps and np.ptp(torso) < 10
    assert all(each.velocity_mps > 0 for each in found)


def test_a_walkers_swelling_power_is_not_weighted_down_as_bursts():
    """That would raise a floor along all Dopplers, 35 dB under the walker."""
    job = WorldRun(lab.LAB, 0.6, {"speed_resolution": 0.25, "max_speed": 4})
    power = np.abs(np.concatenate([each.maps for each in job.run()])) ** 2
    assert (power[:, :8].max(axis=(1, 2)) < 1e-5 * power.max(axis=(1, 2))).all()


def test_process_needs_no_flags_for_what_simulate_recorded(world, tmp_path, capsys):
    name = tmp_path / "a"
    options = "--seconds", 1, "--flaws", "12-bit-45-dbc", "--record", name, "--range-offset", 2
    assert run("simulate", world, *options, "--out", tmp_path / "live") == 0
    assert "Tracks: 1, of 1 movers" in (said := capsys.readouterr()).out
    assert "warning" not in said.err
    sigmf.fromfile(f"{name}-rx").validate()
    assert process(tmp_path)
    assert "Settings from the recording" in (said := capsys.readouterr()).out
    assert "warning" not in said.err
    for key in ("range_m", "velocity_mps"):
        live, again = (column(each / "tracks.csv", key) for each in (tmp_path / "live", tmp_path))
        assert len(live) > 3 and again == pytest.approx(live, abs=0.02)
    assert process(tmp_path, "--slots", 640)
    assert "Maps of 640 slots" in capsys.readouterr().out
    assert run("simulate", world, *options, "--out", tmp_path / "live") == 2
    assert "exists" in capsys.readouterr().err


def test_slots_are_recorded_with_their_rate(tmp_path):
    options = "--seconds", 0.5, "--record", tmp_path / "a", "--out", tmp_path / "live"
    assert run("simulate", ROOT / "examples/car.toml", *options) == 0
    assert [each["velocity_mps"] for each in process(tmp_path)] == pytest.approx(
        column(tmp_path / "live/detections.csv", "velocity_mps")
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--flaws", "ideal"), "needs --seconds"),
        (("--seconds", 1, "--flaws", "b210"), "12-bit-45-dbc"),
        (("--seconds", 1, "--flaws", "ideal", "--clutter", "known"), "gain is not known"),
        (("--seconds", 1, "--record", ROOT / "README.md/a"), "README.md"),
    ],
)
def test_what_simulate_cannot_do_is_named(world, tmp_path, capsys, options, words):
    assert run("simulate", world, *options, "--out", tmp_path) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_sped": 3}, "did you mean 'max_speed'"),
        ({"max_speed": -3}, "max_speed must be above 0"),
        ({"cancel": "no"}, "cancel must be of type bool"),
        ([1], "settings"),
    ],
)
def test_bad_settings_are_neither_written_nor_read(tmp_path, settings, words):
    arguments = f"{tmp_path}/a", "rx", Frame(Waveform()), 1e6, None, True
    with pytest.raises(InputError, match=words):
        RecordingWriter(*arguments, settings)
    (writer := RecordingWriter(*arguments)).open()
    writer.write(np.ones(9))
    writer.close()
    meta = json.loads((path := tmp_path / "a.sigmf-meta").read_text())
    meta["global"]["amfisac:settings"] = settings
    path.write_text(json.dumps(meta))
    with pytest.raises(InputError, match=words):
        Recording(path)


def test_the_recorder_block_notes_the_settings(tmp_path):
    pytest.importorskip("gnuradio.gr")
    from gnuradio import amfisac
    from streams import feed

    settings = {"max_speed": np.float32(4), "shared_clock": True, "max_range": None}
    block = amfisac.recorder(Frame(Waveform()), tmp_path / "a", 1e6, settings=settings)
    amfisac.run(feed(block, ofdm(999), ofdm(999)))
    stored = Recording(tmp_path / "a-rx.sigmf-meta").settings
    assert stored == {"max_speed": 4, "shared_clock": True}


@pytest.mark.parametrize(("flags", "warns"), [((), True), (("--slots", 64), False)])
def test_maps_too_short_for_the_carrier_get_the_flags_to_give(tmp_path, capsys, flags, warns):
    files = raw(tmp_path, tx=(sent := ofdm(50_000)), rx=received(sent))
    process(tmp_path, "--rate", 20e6, "--carrier", 5.8e9, *flags, **files)
    assert ("--speed-resolution 0.25" in capsys.readouterr().err) == warns


def test_the_link_budget_warns_of_the_losses_that_were_measured(world, tmp_path, capsys):
    """The hardware page has 1.0 dB for 50 dB of leakage, and 4.7 dB for 60."""
    flaws = PRESETS["12-bit-45-dbc"]
    assert not too_much_leakage(lab.LAB, flaws)
    assert not too_much_leakage(lab.with_isolation(10), PRESETS["ideal"])
    warning = too_much_leakage(lab.with_isolation(32.2), flaws)
    assert "60 dB over the noise, and the radio takes 49 dB" in warning and "about 6 dB" in warning
    world.write_text(NARROW.replace("isolation_db = 45", "isolation_db = 30"))
    run("simulate", world, "--seconds", 0.3, "--out", tmp_path)
    assert "perfect radio" in capsys.readouterr().out
    run("simulate", world, "--seconds", 0.3, "--flaws", "12-bit-45-dbc", "--out", tmp_path)
    assert "warning: the leakage" in capsys.readouterr().err


def test_a_range_offset_moves_every_range_and_no_length():
    car = Mover((30, 0), (-5, 0), 10, kind="vehicle")
    radio = replace(lab.LAB.radio, sample_rate_hz=200e6, slot_rate_hz=2000)
    world = replace(lab.LAB, radio=radio, reflectors=[Reflector((9, 0), 0)], movers=[car])
    plain, moved = (
        list(WorldRun(world, 1.5, {"range_offset": offset}).run())[-1] for offset in (0, -1.5)
    )
    for kind in ("detections", "tracks"):
        first, second = (getattr(each, kind)[-1] for each in (plain, moved))
        assert second.range_m == pytest.approx(first.range_m - 1.5)
    assert second.length_m == first.length_m > 0


def test_a_range_offset_moves_the_axes_and_needs_metres():
    layout = MapLayout.plan(64, MapSettings(sample_rate=299_792_458 / 2, range_offset=3))
    assert layout.delay_axis[1][0] == 3 and layout.extent[:2] == (2.5, 66.5)
    assert layout.on_axes([(2, 0)]).tolist() == [[5, 0]]
    with pytest.raises(InputError, match="range_offset needs sample_rate"):
        MapLayout.plan(64, MapSettings(range_offset=3))
