"""Worlds through slots, against the radar equation, geometry and the fluctuations' laws."""

import csv
import queue
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from amfisac import (
    Channel,
    InputError,
    Mover,
    Radio,
    Reflector,
    Scene,
    Waveform,
    World,
    average_scnr,
    db,
    design_dpd,
    design_dpi,
    dsp,
    load_pilot,
    load_scene,
    save_pilot,
    watch_scene,
)
from amfisac.cli import main
from amfisac.offline.simulation import WorldRun
from amfisac.world.limits import slot_shortfalls
from amfisac.world.response import sum_of_delays
from conftest import ROOT
from gnuradio import amfisac
from streams import through, transmitted
from test_blocks import wait_for
from worlds import (
    BISTATIC,
    KT,
    MONOSTATIC,
    C,
    errors_in_cells,
    power_error_db,
    radar_equation,
    range_at,
    sensed,
    speed_at,
)

FIXTURE = ROOT / "tests/fixtures/world-v1.toml"
RADIO = Radio(24e9, 20e6, 20e3)
BOTH = pytest.mark.parametrize("world", [MONOSTATIC, BISTATIC], ids=["monostatic", "bistatic"])
PLACES = st.tuples(st.floats(5, 300), st.floats(-300, 300), st.floats(0, 50))


def echo_by_slot(mover, slots, seed=1, radio=RADIO):
    """A lone mover's gain at DC in each slot, far over the noise."""
    x = np.full((slots, 4), 1e6, np.complex64)
    return Channel(4, World(radio, [], [mover]), seed)(x).mean(axis=1) / 1e6


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@BOTH
def test_echo_power_is_the_radar_equations(world):
    assert all(abs(power_error_db(world, mover)) < 0.1 for mover in world.movers)


@given(PLACES, st.floats(-30, 40), st.none() | PLACES)
def test_any_reflector_has_its_power_delay_and_phase(place, rcs_dbsm, receiver):
    radio = Radio(5.8e9, 50e6, None, 9, 5, 90, receiver and (-receiver[0], *receiver[1:]))
    world = World(radio, [Reflector(place, rcs_dbsm)])
    path = range_at(radio, Mover(place, (0, 0)), 0) * (1 if receiver else 2)
    echo = world.clutter[1]
    expected = radar_equation(radio, place, rcs_dbsm) ** 0.5 * np.exp(
        -2j * np.pi * path * 5.8e9 / C
    )
    assert echo.gain == pytest.approx(expected, rel=1e-5, abs=0)
    assert echo.delay == pytest.approx(path / C * 50e6, abs=1e-9)
    assert world.noise_power == pytest.approx(KT * 50e6 * 10**0.5, abs=0)


def test_the_direct_path_is_the_isolation_or_free_space_or_absent():
    apart = Radio(1e9, 1e6, antenna_gain_dbi=3, receiver_position_m=(600, 800))
    assert db(World(apart).clutter[0].gain.real ** 2) == pytest.approx(6 - 92.45, abs=0.01)
    assert World(replace(apart, isolation_db=60)).clutter[0].gain == pytest.approx(1e-3)
    assert not World(Radio(1e9, 1e6)).clutter


@BOTH
def test_ranges_and_speeds_through_slots_lie_within_a_quarter_cell(world):
    world = replace(world, radio=replace(world.radio, slot_rate_hz=20e3))
    detections, tracks, layout = sensed(world, 12)
    for reports, count in ((detections, 12), (tracks, 10)):
        errors, movers = errors_in_cells(world, reports, layout)
        assert errors.max() < 0.25 and np.bincount(movers).tolist() == [count] * 3
    # They did move: by over a cell.
    assert abs(range_at(world.radio, world.movers[0], 0.3) - world.truth(0)[0].range_m) > 7.5


@BOTH
def test_the_truth_is_the_geometrys(world):
    for mover, truth in zip(world.movers, world.truth(1.7), strict=True):
        assert truth.range_m == pytest.approx(range_at(world.radio, mover, 1.7))
        assert truth.velocity_mps == pytest.approx(speed_at(world.radio, mover, 1.7), rel=1e-6)


@given(st.integers(4, 300), st.lists(st.floats(0, 900), min_size=1, max_size=4))
def test_the_factored_sum_of_delays_is_the_plain_one(n, delays):
    delays, gains = np.array([delays]), np.exp(1j * np.arange(len(delays)))[None]
    plain = (gains[..., None] * dsp.delay_response(n, delays)).sum(axis=1)
    assert np.allclose(sum_of_delays(n, delays, gains[None])[0], plain, atol=3e-4)


def test_a_route_keeps_its_speed_rounds_its_corner_and_stops():
    mover = Mover((10, 0), waypoints_m=[(40, 0), (40, 20)], speed_mps=5)
    place, velocity = mover.motion(times := np.arange(0, 14, 1e-3))
    assert np.allclose(place[[0, 3000, 8000, -1], :2], [(10, 0), (25, 0), (40, 10), (40, 20)])
    assert np.allclose(np.gradient(place, times, axis=0), velocity, atol=2e-3)
    assert np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() < 4e-3
    assert not velocity[-1].any()


def test_a_repeated_route_starts_at_its_start_and_goes_round_smoothly_for_a_year():
    mover = Mover(waypoints_m=[(10, 0), (30, 0)], speed_mps=4, repeat=True)
    place, velocity = mover.motion(np.arange(0, 35, 0.01))
    assert np.allclose([place[0], velocity[0]], [(10, 0, 0), (4, 0, 0)])
    assert np.abs(np.diff(velocity, axis=0)).max() < 0.041
    assert place[:, 0].max() == pytest.approx(30 - 4 * 2 / 4)
    assert np.allclose(mover.motion(np.array([3e7 + 2.5]))[0], (20, 0, 0), atol=1e-6)


@pytest.mark.parametrize(("case", "freedom"), [(1, 2), (2, 2), (3, 4), (4, 4)])
def test_fluctuations_have_swerlings_laws(case, freedom):
    slow = case in (1, 3)
    options = {"fluctuation": f"Swerling {case}", "coherence_s": 1e-3 if slow else None}
    gain = echo_by_slot(Mover((30, 0), (0, 0), **options), 100_000)
    power = np.abs(gain) ** 2 / radar_equation(RADIO, (30, 0, 0), 0)
    # Every 47th slot is independent, and falls at every place between a slow case's draws.
    assert scipy.stats.kstest(freedom * power[::47], "chi2", [freedom]).pvalue > 1e-3
    alike = np.corrcoef(power[1:], power[:-1])[0, 1]
    assert alike > 0.98 if slow else abs(alike) < 0.02


def test_a_seed_fixes_the_fading_however_the_slots_are_cut():
    mover = Mover((30, 0), (3, 0), fluctuation="swerling1", coherence_s=0.01, kind="walker")
    world, x = World(RADIO, [], [mover, mover]), 1e3 * transmitted(Waveform(), 900)
    channel = Channel(128, world, 5)
    cut = np.concatenate([channel(part) for part in np.split(x, [1, 1, 333])])
    assert np.allclose(cut, through(amfisac.clutter_channel(Waveform(), world, 5), x), 0, 1e-9)
    assert not np.allclose(cut, Channel(128, world, 6)(x), 0, 1e-4)


def speeds_and_powers(gain, radio=RADIO):
    speeds = np.fft.fftfreq(len(gain), 1 / radio.slot_rate_hz) * C / radio.carrier_hz / 2
    power = np.abs(np.fft.fft(gain * np.hanning(len(gain)))) ** 2
    return speeds, power / power.sum()


def test_a_walkers_limbs_go_from_rest_to_twice_its_speed():
    gain = echo_by_slot(Mover((200, 0), (-1.4, 0), kind="walker"), 80_000)
    speeds, power = speeds_and_powers(gain)
    assert np.mean(np.abs(gain) ** 2) / radar_equation(RADIO, (197.2, 0, 0), 0) == pytest.approx(
        1, 0.1
    )
    assert power[np.abs(speeds - 1.4) < 0.1].sum() > 0.7
    assert min(power[speeds < 0.4].sum(), power[speeds > 2.4].sum()) > 0.02
    assert power[np.abs(speeds - 1.4) > 1.5].sum() < 1e-4


def test_a_rotors_lines_have_bessels_heights():
    radio = Radio(2.4e9, 2e6, 9000)
    gain = echo_by_slot(Mover((900, 0), (0, 0), kind="drone", rotor_hz=90), 9000, radio=radio)
    lines = np.abs(np.fft.fft(gain)) / 9000 / radar_equation(radio, (900, 0, 0), 0) ** 0.5
    # The first rotor's two tips, each of a tenth of the amplitude, leave the even harmonics.
    order = np.array([8, 10, 12])
    bessel = np.abs(scipy.special.jv(order, 4 * np.pi * 0.11 * 2.4e9 / C))
    assert np.allclose(lines[90 * order], 0.2 * bessel, atol=0.004)


def test_in_a_changed_world_only_a_new_course_sets_out_anew():
    first, second = Mover((300, 0), (-50, 0), 20), Mover((150, 0), (50, 0), 20)
    radio, x = Radio(1e9, 20e6, 10), 1e6 * transmitted(Waveform(constellation="qpsk"), 21)
    channel = Channel(128, World(radio, [], [first, second]))
    channel(x[:20])
    changed = [replace(second, position_m=(450, 0), rcs_dbsm=35), replace(first, rcs_dbsm=22)]
    channel.set_scene(World(radio, [], changed))
    profile = np.abs(np.fft.ifft(np.fft.fft(channel(x[20:])[0]) / np.fft.fft(x[20])))
    assert (profile[:40].argmax(), 40 + profile[40:].argmax()) == (round(200 / 7.495), 60)


def test_theory_design_and_pilot_files_take_a_world_at_time_0(tmp_path):
    world = load_scene(FIXTURE).scene
    waveform, still = world.waveform, Scene(world.targets, world.clutter, world.noise_power)
    design, data = design_dpi(waveform, world, 0.02), transmitted(waveform, 3, pilot="none")
    assert np.array_equal(design.pilot, design_dpi(waveform, still, 0.02).pilot)
    assert np.array_equal(design_dpd(data, world, 0.02).pilot, design_dpd(data, still, 0.02).pilot)
    assert average_scnr(waveform, world, design.pilot) == average_scnr(
        waveform, still, design.pilot
    )
    save_pilot(tmp_path / "pilot.json", design)
    assert load_pilot(tmp_path / "pilot.json").scene == still
    assert (
        main(["design", str(FIXTURE), "-o", str(tmp_path / "b.json"), "--target-delay", "9"]) == 0
    )
    assert main(["simulate", str(FIXTURE), "--slots", "16", "--out", str(tmp_path)]) == 0


def test_a_receiver_takes_its_axes_from_a_world_and_refuses_others():
    world = load_scene(FIXTURE).scene
    axes = amfisac.sensing_receiver(world.waveform, world, carrier=24e9).layout.axes
    assert (axes.sample_rate, axes.slot_rate, axes.geometry) == (80e6, 16e3, "bistatic")
    with pytest.raises(InputError, match=r"carrier is 2.4e.09, but the world's is 2.4e.10"):
        amfisac.sensing_receiver(world.waveform, world, carrier=2.4e9)


@pytest.mark.parametrize("path", [FIXTURE, ROOT / "examples/scene.toml"], ids=["world", "scene"])
def test_a_files_waveform_is_not_silently_ignored(path, capfd):
    setting = load_scene(path)
    amfisac.clutter_channel(setting.waveform, setting.scene)
    assert "written for" not in "".join(capfd.readouterr())
    for make in (amfisac.clutter_channel, amfisac.amf_receiver, amfisac.dpd_pilot_updater):
        make(Waveform(512), setting.scene)
        assert f"written for n = {setting.waveform.n}" in "".join(capfd.readouterr())


def test_warnings_give_the_numbers():
    movers = [Mover((100, 0), (70, 0), name="jet"), Mover((100, 0), (-5, 0))]
    world = World(RADIO, [Reflector((1000, 0), 0), Reflector((100, 0), 0)], movers)
    wall, far, fast = slot_shortfalls(world, 128, 4)
    assert all(each in wall for each in ("reflector 1", "1000 m", "239.8 m", "959.3 m"))
    assert all(each in far for each in ("jet", "380 m", "from 2 s on")) and "aliases" not in far
    assert all(each in fast for each in ("jet", "70 m/s", "±62.5 m/s", "2.242e+04 slots"))
    assert not slot_shortfalls(load_scene(ROOT / "examples/street.toml").scene, 64)


def test_maps_are_planned_long_enough_for_a_slow_mover_and_others_warn_of_it():
    world = World(Radio(915e6, 1e6, 200), [], [Mover((3000, 0), (0.3, 0), 20)])
    job = WorldRun(world, 16)
    assert job.chain.status.warning is None and sum(len(each.tracks) for each in job.run()) == 6
    for options, words in (
        ({"speed_resolution": 1}, "keeps under the speed resolution of 0.993 m/s"),
        ({"max_range": 2000}, "at 3000 m and -0.3 m/s, stays outside the maps' 2173 m"),
    ):
        assert words in WorldRun(world, 16, options).chain.status.warning
    job.chain.set_scene(replace(world, movers=[Mover((900, 0), (9, 0))]))
    assert "raise max_range or max_speed" in job.chain.status.warning


# Files and commands.


def test_the_stored_world_opens_whole():
    route = {"waypoints_m": [(40, 0, 20), (60, 0, 20)], "speed_mps": 4, "turn_s": 1, "repeat": True}
    world = load_scene(FIXTURE).scene
    assert world.radio == Radio(24e9, 80e6, 16e3, 17, 8, 70, (0, 2, 1), 100)
    assert world.reflectors == (Reflector((25, -6), 25, "wall"),)
    assert world.movers == (
        Mover((70, 12), (-11, 0), 6, fluctuation="swerling3", coherence_s=0.5),
        Mover(None, None, -15, "survey drone", **route, kind="drone", rotor_hz=70, blade_m=0.15),
    )
    assert db(1e3 * world.transmit_power) == pytest.approx(23.41, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("carrier_hz = 24e9", "carrier_hz = 24", r"\[radio\]: carrier_hz must be at least 100000"),
        ("carrier_hz = 24e9", "carrier_hz = 24 GHz", "leave the unit out"),
        ("carrier_hz = 24e9", "carrier = 24e9", "did you mean 'carrier_hz'"),
        ("carrier_hz = 24e9", "carrier_hz = 1e6", "are they swapped"),
        ("carrier_hz = 24e9", "", "key 'carrier_hz' is missing"),
        ("16e3", "1e6", "only 312500 slots of n = 256"),
        ("prefix_samples = 100", "prefix_samples = 300", "prefix_samples must be from 1 to 256"),
        ("isolation_db = 70", "isolation_db = -70", "isolation_db must be from 0"),
        ("[0, 2, 1]", "[0, 0]", "lies at the transmitter"),
        ("[25, -6]", "[0, 0]", "wall lies at an antenna"),
        ("[25, -6]", "25", r"reflector\]\] number 1: position_m must be \[x, y\]"),
        ("[25, -6]", "(25, -6)", "square brackets"),
        ('"wall"', '"=1+1"', "does not start with ="),
        ("velocity_mps = [-11, 0]", "speed_mps = 11", "speed_mps goes with waypoints_m"),
        ("velocity_mps = [-11, 0]", "", "either velocity_mps or waypoints_m"),
        ("position_m = [70, 12]", "", "velocity_mps needs position_m"),
        ("speed_mps = 4", "", "number 2: waypoints_m needs speed_mps"),
        ("[60, 0, 20]", "[40, 0, 20]", "two places that differ"),
        ("[[40, 0, 20], [60, 0, 20]]", "[40, 0]", "each of waypoints_m must be"),
        ("repeat = true", "repeat = True", "small letters"),
        ("swerling3", "swerling2", "coherence_s goes with"),
        ('kind = "drone"', "", "rotor_hz goes with kind"),
        ("rcs_dbsm = 6", "", "key 'rcs_dbsm' is missing"),
        ("[pilot]", "[noise]", r"\[noise\] is for a scene in samples"),
        ("[radio]", "[[mover]]", r"needs a \[radio\] table"),
    ],
)
def test_a_mistake_in_a_world_is_named(tmp_path, old, new, words):
    (path := tmp_path / "world.toml").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_scene(path)


def test_a_name_stays_text_in_the_truth_and_the_picture(tmp_path):
    name = 'Zoe\u0308, "$x^$" (red)'
    text = FIXTURE.read_text().replace('"survey drone"', f"'{name}'")
    (path := tmp_path / "world.toml").write_text(text, encoding="utf-8")
    assert main(["simulate", str(path), "--seconds", "0.1", "--out", str(tmp_path)]) == 0
    assert rows(tmp_path / "truth.csv")[1]["name"] == 'Zoë, "$x^$" (red)'


def test_a_watched_file_is_followed_past_a_bad_save(tmp_path, caplog):
    (path := tmp_path / "world.toml").write_text(text := FIXTURE.read_text())
    end = watch_scene(path, (seen := queue.Queue()).put)
    path.write_text(text.replace("= 25", "= big"))
    wait_for(lambda: "the last scene stays" in caplog.text)
    path.write_text(text.replace("= 25", "= 31"))
    assert seen.get(timeout=60).reflectors[0].rcs_dbsm == 31
    end()


@pytest.mark.gnuradio
def test_the_pages_car_through_simulate_and_its_program(tmp_path, capsys):
    page = (ROOT / "docs/worlds.md").read_text()
    world, program = (page.split(f"```{kind}")[1].split("```")[0] for kind in ("toml", "python"))
    (path := tmp_path / "car.toml").write_text(world)
    assert main(["simulate", str(path), "--seconds", "0.5", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    car = [float(each) for each in printed.split("\ncar")[1].split("\n")[0].split()]
    echo_dbm = db(110 * radar_equation(load_scene(path).scene.radio, (50, 4, 0), 10))
    assert car[:4] == pytest.approx([50.2, 19.9, echo_dbm, echo_dbm + 86], abs=0.1)
    assert "Range resolution: 1.499 m" in printed and "Tracks: 1, of 1" in printed
    truth, tracks = (
        {row["slot"]: row for row in rows(tmp_path / "truth.csv")},
        rows(tmp_path / "tracks.csv"),
    )
    assert len(tracks) == len(truth) - 2 == 3
    for track in tracks:
        for key, error in (("time_s", 1e-9), ("range_m", 0.375), ("velocity_mps", 0.03)):
            assert float(track[key]) == pytest.approx(float(truth[track["slot"]][key]), abs=error)
    assert float(rows(tmp_path / "detections.csv")[0]["scnr_db"]) == pytest.approx(car[4], abs=1.5)
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")
    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert "track 1 at 48" in said and "approaching at 19.9 m/s" in said


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["examples/scene.toml", "--seconds", "1"], "needs a world"),
        (["examples/street.toml", "--seconds", "0.01"], "a map takes 0.1 s"),
        (["examples/street.toml", "--seconds", "-1"], "--seconds must be above 0"),
        (["examples/street.toml", "--pfa", "1e-3"], "needs --seconds"),
        (["examples/street.toml", "--seconds", "1", "--rank", "2"], "needs --clutter learned"),
    ],
)
def test_simulate_names_a_flag_that_cannot_work(tmp_path, capsys, arguments, words):
    assert main(["simulate", str(ROOT / arguments[0]), *arguments[1:], "--out", str(tmp_path)]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())
