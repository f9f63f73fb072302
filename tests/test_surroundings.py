"""Vehicles, breathing, plants, rain, walls and sway, against geometry and their own laws."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.integrate
import scipy.special

from amfisac import (
    Channel,
    InputError,
    Mover,
    Radio,
    Rain,
    Reflector,
    SimulatedRadio,
    Vegetation,
    Wall,
    Waveform,
    World,
    db,
    load_scene,
)
from amfisac.cli import main
from amfisac.cli.world import link_budget
from amfisac.world.echoes import MovingEchoes
from amfisac.world.limits import slot_shortfalls
from conftest import ROOT, command
from gnuradio import amfisac
from streams import through, transmitted
from test_world import rows, speeds_and_powers
from worlds import C, radar_equation

FIXTURE = ROOT / "tests/fixtures/world-v1-surroundings.toml"
RADIO = Radio(24e9, 100e6, 10e3)
WAVELENGTH = C / 24e9
# So much is sent that the noise plays no part.
LOUD = 1e6


def gain_by_slot(world, slots, seed=1):
    """The sum of all echoes at the carrier itself."""
    x = np.full((slots, 4), LOUD, np.complex64)
    return Channel(4, world, seed)(x).mean(axis=1) / LOUD


def echoes_at(world, times, seed=1):
    """Each moving echo's path and gain."""
    paths, (gains,) = MovingEchoes(world, 1.0, seed).on_antennas(np.asarray(times, float))
    return paths, gains


def displacement(gain):
    """Towards the radio, from a lone echo's phase, about its mean."""
    metres = np.unwrap(np.angle(gain).astype(float)) * WAVELENGTH / (4 * np.pi)
    return metres - metres.mean()


def offsets(mover, times):
    return mover.body.offsets(times, 0.0, mover.motion(times)[1])


@pytest.mark.parametrize("length", [2, 4.5, 16])
def test_a_vehicle_spans_its_length_along_its_heading(length):
    def depth(velocity):
        car = Mover((3000, 0), velocity, kind="vehicle", length_m=length)
        paths = echoes_at(World(RADIO, [], [car]), [0])[0] / 2
        assert (paths.max() + paths.min()) / 2 == pytest.approx(3000, abs=0.1)
        return np.ptp(paths)

    assert depth((-9, 0)) == pytest.approx(length, abs=0.01)
    assert depth((0, 9)) == pytest.approx(min(0.4 * length, 2.5), abs=0.02)


def test_a_vehicle_has_its_cross_section_whatever_the_seed():
    world = World(RADIO, [], [Mover((500, 0), (-9, 2), 12, kind="vehicle")])
    power = np.sum(echoes_at(world, [0])[1] ** 2)
    assert power / radar_equation(RADIO, (500, 0, 0), 12) == pytest.approx(1, abs=0.01)
    assert np.allclose(gain_by_slot(world, 50, 1), gain_by_slot(world, 50, 2), 0, 1e-3 * power**0.5)


def test_wheels_spread_from_a_quarter_to_seven_quarters_of_the_speed():
    world = World(RADIO, [], [Mover((500, 0), (-8, 0), kind="vehicle")])
    speeds, power = speeds_and_powers(gain_by_slot(world, 10_000), RADIO)
    assert speeds[power.argmax()] == pytest.approx(8, abs=0.01)
    assert power[np.abs(speeds - 8) > 6.5].sum() < 1e-5
    for edge in (2.5, 13.5):
        assert power[np.abs(speeds - edge) < 0.5].sum() > 1e-3


@pytest.mark.parametrize(
    ("waypoints", "repeat"),
    [
        ([(10, 0), (50, 0)], True),
        ([(10, 0), (50, 0), (50, 30)], True),
        ([(10, 0), (50, 0), (50, 30)], False),
        # One change of gear a lap, so that every other lap is driven backwards.
        ([(10, 0), (90, 5), (10, 10)], True),
    ],
)
def test_a_vehicle_turns_and_backs_without_a_jump(waypoints, repeat):
    car = Mover(waypoints_m=waypoints, speed_mps=10, repeat=repeat, kind="vehicle")
    times = np.arange(0, 90, 0.01)
    parts = offsets(car, times)
    assert np.linalg.norm(np.diff(parts, axis=0), axis=2).max() < 0.01 * (7.5 + 3)
    velocity = car.motion(times)[1]
    on_a_leg = np.linalg.norm(velocity, axis=1) > 9.9999
    heading = car.motion.steering()(times)[0]
    sideways = velocity[:, 1] * np.cos(heading) - velocity[:, 0] * np.sin(heading)
    assert on_a_leg.sum() > 400 and np.abs(sideways[on_a_leg]).max() < 0.01


def test_wheels_roll_as_far_as_the_vehicle_goes_forwards_and_backwards():
    car = Mover(waypoints_m=[(10, 0), (50, 0)], speed_mps=10, repeat=True, kind="vehicle")
    times = np.r_[np.arange(0, 40, 0.1), 3e7]
    rolled = car.motion.steering()(times)[1]
    assert rolled == pytest.approx(car.motion(times)[0][:, 0] - 10, abs=1e-4)


def test_a_breathers_phase_follows_its_chest_while_its_truth_stands():
    person = Mover((3, 4), kind="breather", breath_hz=0.3, breath_m=0.01)
    world = World(replace(RADIO, slot_rate_hz=100), [], [person])
    gain = gain_by_slot(world, 1000)
    chest = 0.005 * np.sin(2 * np.pi * 0.3 * np.arange(1000) / 100)
    assert displacement(gain) == pytest.approx(chest, abs=1e-6)
    lines = (
        np.abs(np.fft.fft(gain))[[0, 3, 6, 9]] / 1000 / radar_equation(RADIO, (3, 4, 0), 0) ** 0.5
    )
    bessel = scipy.special.jv(range(4), 4 * np.pi * 0.005 / WAVELENGTH)
    assert lines == pytest.approx(np.abs(bessel), abs=0.005)
    (truth,) = world.truth([0, 1])
    assert truth.range_m.tolist() == [5, 5] and not truth.velocity_mps.any()


def test_a_plant_has_its_cross_section_its_size_and_its_sway():
    plant = Vegetation((300, 400), 6, radius_m=2, sway_m=0.05, sway_hz=0.8)
    world = World(replace(RADIO, slot_rate_hz=400), vegetation=[plant])
    ranges = echoes_at(world, np.arange(0, 200, 0.05))[0] / 2
    assert 1 < np.ptp(ranges.mean(axis=0)) < 4 and np.abs(ranges.mean(axis=0) - 500).max() < 2
    assert np.sqrt(ranges.var(axis=0).mean()) == pytest.approx(0.05, rel=0.1)
    gain = gain_by_slot(world, 40_000)
    expected = radar_equation(RADIO, (300, 400, 0), 6)
    assert np.mean(np.abs(gain) ** 2) / expected == pytest.approx(1, abs=0.1)
    speeds, power = speeds_and_powers(gain, world.radio)
    # Tones from 0.5 to 1.5 times the rate have an RMS of √(13/12) times it.
    rms_speed = 2 * np.pi * 0.8 * 0.05 * (13 / 12) ** 0.5
    assert np.sqrt(power @ speeds**2) == pytest.approx(rms_speed, rel=0.15)
    assert abs(power @ speeds) < 0.02


@pytest.mark.parametrize("sample_rate", [1e6, 100e6])
def test_rain_has_the_weather_radar_equations_power_and_the_winds_doppler(sample_rate):
    radio = Radio(10e9, sample_rate, 4000, antenna_gain_dbi=20)
    rain = Rain(8, 60, near_m=20, velocity_mps=(-4, 3, -6), spread_mps=1.5)
    gain = gain_by_slot(World(radio, rain=rain), 20_000)
    reflectivity = np.pi**5 * 0.93 * 200e-18 * 8**1.6 / (C / 10e9) ** 4

    def per_metre(distance):
        area = 4 * np.pi / 100 * distance**2
        return radar_equation(radio, (distance, 0, 0), db(reflectivity * area))

    expected = scipy.integrate.quad(per_metre, 20, 60, epsabs=0)[0]
    assert np.mean(np.abs(gain) ** 2) / expected == pytest.approx(1, abs=0.1)
    speeds, power = speeds_and_powers(gain, radio)
    assert power @ speeds == pytest.approx(4, abs=0.15)
    assert np.sqrt(power @ (speeds - 4) ** 2) == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize("receiver", [None, (6, -2, 1)], ids=["monostatic", "bistatic"])
def test_bounces_take_the_shortest_ways_by_the_wall(receiver):
    radio = replace(RADIO, receiver_position_m=receiver)
    wall = Wall((-10, 4), (50, 16), loss_db=6)
    target = np.array([20, 1, 2.0])
    world = World(radio, [], [Mover(target, (1, 0), 3)], walls=[wall])
    # Fermat's principle, by search over the wall's face.
    along, height = np.meshgrid(np.linspace(0, 1, 3001), np.linspace(0, 2, 101))
    face = np.stack([-10 + 60 * along, 4 + 12 * along, height], axis=-1)

    def ways(antenna):
        by_wall = np.linalg.norm(face - antenna, axis=-1) + np.linalg.norm(face - target, axis=-1)
        return [(np.linalg.norm(target - antenna), 1), (by_wall.min(), -(10**-0.3))]

    expected = {}
    for out, first in ways(np.zeros(3)):
        for back, second in ways(np.array(receiver or (0, 0, 0))):
            gain = first * second * WAVELENGTH * 10**0.15 / (4 * np.pi) ** 1.5 / (out * back)
            path = out + back - radio.baseline
            expected[path] = expected.get(path, 0) + gain
    paths, gains = (each[0] for each in echoes_at(world, [0]))
    assert np.sort(paths) == pytest.approx(sorted(expected), abs=1e-4)
    assert gains[paths.argsort()] == pytest.approx(
        [expected[p] for p in sorted(expected)], rel=1e-4
    )


def test_a_bounce_has_its_images_doppler():
    # The mover comes closer, and so leaves the wall behind it.
    world = World(RADIO, [], [Mover((30, 0), (-2, 0))], walls=[Wall((40, -5), (40, 5))])
    speeds, power = speeds_and_powers(gain_by_slot(world, 1000), RADIO)
    direct, once, twice = (power[np.abs(speeds - each) < 0.3].sum() for each in (2, 0, -2))
    loss = 10**-0.8 * (29.9 / 50.1) ** 2
    assert [once / direct, twice / direct] == pytest.approx([4 * loss, loss**2], rel=0.01)


def test_a_bounce_fades_at_the_walls_end_and_none_comes_from_behind_it():
    wall = Wall((0, 5), (10, 5))
    world = World(RADIO, [], [Mover((10, 0), (1, 0)), Mover((5, 8), (1, 0))], walls=[wall])
    gains = echoes_at(world, np.arange(0, 20, 0.01))[1]
    # The ray meets the wall halfway to the mover, and so at its end after 10 s.
    assert gains[:940, 1].all() and not gains[1060:, 1].any()
    assert np.abs(np.diff(gains[900:, 1])).max() < 0.03 * abs(gains[900, 1])
    assert not gains[:, 4:].any()


@pytest.mark.parametrize("receiver", [None, (0, 3)], ids=["monostatic", "bistatic"])
def test_on_a_swaying_mast_the_leakage_stands_and_all_else_moves_alike(receiver):
    radio = Radio(24e9, 100e6, 400, isolation_db=60, receiver_position_m=receiver, sway_m=0.02)
    leakage = gain_by_slot(World(radio), 100)
    assert leakage == pytest.approx(1e-3, rel=1e-5)

    def moved(*things, **more):
        return displacement(gain_by_slot(World(radio, *things, **more), 40_000) - leakage[0])

    ahead = moved([Reflector((400, 0), 60)])
    assert ahead.std() == pytest.approx(0.02, rel=0.1)
    assert moved([Reflector((-400, 0), 60)]) == pytest.approx(-ahead, abs=1e-3)
    assert moved([], [Mover((400, 0), (0, 0), 60)]) == pytest.approx(ahead, abs=1e-5)
    still_plant = Vegetation((400, 0), 60, radius_m=0, sway_m=0)
    assert moved(vegetation=[still_plant]) == pytest.approx(ahead, abs=1e-5)
    spectrum = np.abs(np.fft.rfft(ahead * np.hanning(len(ahead)))) ** 2
    assert spectrum[45:155].sum() > 0.999 * spectrum.sum()


def test_a_seed_fixes_the_slots_however_they_are_cut():
    world = load_scene(FIXTURE).scene
    x = 1e3 * transmitted(world.waveform, 900)
    channel = Channel(64, world, 5)
    cut = np.concatenate([channel(part) for part in np.split(x, [1, 1, 333])])
    whole = through(amfisac.clutter_channel(world.waveform, world, 5), x)
    assert np.abs(cut - whole).max() < 1e-5 * np.abs(cut).max()
    assert np.abs(cut - Channel(64, world, 6)(x)).max() > 1e-2 * np.abs(cut).max()


def test_a_seed_fixes_the_radios_samples_however_they_are_cut():
    world = load_scene(FIXTURE).scene
    sent = transmitted(world.waveform, 300).ravel()
    radio = SimulatedRadio(world, seed=5)
    cut = np.concatenate([radio(part) for part in np.split(sent, [1, 1, 7001])])
    assert np.abs(cut - SimulatedRadio(world, seed=5)(sent)).max() < 1e-5 * np.abs(cut).max()


def test_a_changed_world_keeps_its_plants_its_rain_and_its_sway():
    world = load_scene(FIXTURE).scene
    x = 1e3 * transmitted(world.waveform, 40)
    channel = Channel(64, world, 5)
    channel(x[:20])
    channel.set_scene(load_scene(FIXTURE).scene)
    assert np.allclose(channel(x[20:]), Channel(64, world, 5)(x)[20:], 0, 1e-6)


def radio_gain(world, seconds):
    """The sum of all echoes at the carrier, in each millisecond, through a radio of 128 kS/s."""
    world = replace(world, pilot_power=0, waveform=Waveform(data_power=LOUD**2))
    radio = SimulatedRadio(world, latency=400, seed=1)
    received = radio(np.full(round(128e3 * seconds) + 400, 10 ** (-15 / 20), np.complex64))
    return received[400::128] * radio.full_scale_power**0.5 / LOUD


SLOW_RADIO = Radio(2.4e9, 128e3, 1000)


@pytest.mark.parametrize(
    "world",
    [
        World(SLOW_RADIO, [], [Mover((40, 5), (-8, 0), kind="vehicle")]),
        World(SLOW_RADIO, [], [Mover((4, 5), kind="breather")]),
        World(SLOW_RADIO, [], [Mover((9, 0), (-2, 1))], walls=[Wall((0, 4), (20, 4))]),
    ],
    ids=["vehicle", "breather", "wall"],
)
def test_the_radio_gives_the_echoes_that_slots_do(world):
    by_slot = gain_by_slot(world, 1000)
    assert np.abs(radio_gain(world, 1) - by_slot)[20:].max() < 0.01 * np.abs(by_slot).max()


@pytest.mark.parametrize(
    ("world", "rms_speed"),
    [
        (World(SLOW_RADIO, vegetation=[Vegetation((90, 0), 0, sway_m=0.1, sway_hz=4)]), 2.6),
        (World(SLOW_RADIO, rain=Rain(20, 90, spread_mps=2)), 2),
        (World(replace(SLOW_RADIO, sway_m=0.02, sway_hz=10), [Reflector((90, 0), 0)]), 1.3),
    ],
    ids=["vegetation", "rain", "sway"],
)
def test_the_radio_gives_random_echoes_their_power_and_their_spread(world, rms_speed):
    gain = radio_gain(world, 10)[20:]
    echoes = [*world.clutter, *(echo for _, echo in world.other_echoes())]
    expected = sum(abs(echo.gain) ** 2 for echo in echoes)
    assert np.mean(np.abs(gain) ** 2) / expected == pytest.approx(1, abs=0.2)
    speeds, power = speeds_and_powers(gain, SLOW_RADIO)
    assert np.sqrt(power @ speeds**2) == pytest.approx(rms_speed, rel=0.2)


def test_warnings_name_plants_rain_bounces_and_wheels():
    world = World(
        RADIO,
        movers=[Mover((30, 0), (-20, 0), name="van", kind="vehicle")],
        vegetation=[Vegetation((47, 0), 0, "oak")],
        walls=[Wall((60, -5), (60, 5))],
        rain=Rain(5, 70, velocity_mps=(40, 0)),
    )
    oak, far_rain, fast_rain, bounce, wheel = slot_shortfalls(world, 128, 1)
    assert "oak reaches a range of 48.5 m, beyond the 47.97 m" in oak
    assert "the rain reaches a range of 69" in far_rain and "the rain reaches 40 m/s" in fast_rain
    assert "a bounce of van reaches a range of 110 m" in bounce
    assert "a wheel of van reaches 35 m/s" in wheel and "±31.2 m/s" in wheel


def test_the_link_budget_lists_plants_rain_bounces_and_sway():
    world = load_scene(FIXTURE).scene
    budget = link_budget(world)

    def figures(name):
        return [float(each) for each in budget.split(f"\n{name}  ")[1].split("\n")[0].split()]

    oak_dbm = db(1e3 * world.transmit_power * radar_equation(world.radio, (24, 7, 0), 2))
    assert figures("oak")[:3] == pytest.approx([25, 0, oak_dbm], abs=0.06)
    assert figures("rain")[1] == 3
    # The mean of the van's 40 m and its image's 41.8 m, and of their speeds.
    assert figures("van by shops")[:2] == pytest.approx([40.9, 7.8], abs=0.06)
    assert "sway by 0.01 m" in budget


def test_the_stored_world_opens_whole_and_only_its_movers_have_a_truth(tmp_path):
    world = load_scene(FIXTURE).scene
    assert (world.radio.sway_m, world.radio.sway_hz) == (0.01, 1.5)
    assert world.movers == (
        Mover((40, 0), (-8, 0), 12, "van", kind="vehicle", length_m=5.5),
        Mover((6, 2), None, -5, "sitter", kind="breather", breath_hz=0.3, breath_m=0.006),
    )
    assert world.vegetation == (
        Vegetation((24, 7), 2, "oak", radius_m=2, sway_m=0.04, sway_hz=0.5),
    )
    assert world.walls == (Wall((5, -6), (45, -6), "shops", loss_db=7),)
    assert world.rain == Rain(4, 30, near_m=5, velocity_mps=(-3, 1), spread_mps=0.8)
    assert main(["simulate", str(FIXTURE), "--seconds", "0.3", "--out", str(tmp_path)]) == 0
    assert {row["name"] for row in rows(tmp_path / "truth.csv")} == {"van", "sitter"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sway_m = 0.01", "sway_m = 2", r"\[radio\]: sway_m must be from 0 to 1"),
        ("sway_m = 0.01", "sway_m = 2 cm", "sway_m = 0.02"),
        ("sway_hz = 1.5", "sway_hz = 0", "sway_hz must be above 0"),
        ('"vehicle"', '"vehicel"', "did you mean 'vehicle'"),
        ('kind = "vehicle"', "", "length_m goes with kind = 'vehicle'"),
        ("length_m = 5.5", "length_m = 550", "length_m must be at most 100"),
        ("length_m", "length", "did you mean 'length_m'"),
        ("breath_hz = 0.3", "breath_hz = 18 bpm", "breath_hz = 0.3"),
        ("breath_hz = 0.3", "breath_hz = 18", "breath_hz must be at most 5"),
        ("breath_hz = 0.3", "velocity_mps = [1, 0]", "a breather stays on the spot"),
        ("position_m = [6, 2]", "", "give it position_m"),
        ("[[vegetation]]", "[[vegitation]]", "did you mean 'vegetation'"),
        ("radius_m = 2", "radius_m = 30", "oak has an antenna within its radius_m"),
        ("rcs_dbsm = 2\n", "", r"vegetation\]\] number 1: key 'rcs_dbsm' is missing"),
        ("[[wall]]", "[[walls]]", "did you mean 'wall'"),
        ("[45, -6]", "[5, -6]", "at least 0.5 m apart"),
        ("[45, -6]", "[45, -6, 3]", "a wall is upright"),
        ("loss_db = 7", "loss_db = -7", "loss_db must be from 0"),
        ("rate_mm_per_h = 4", 'rate_mm_per_h = "1 in/h"', "rate_mm_per_h = 25.4"),
        ("rate_mm_per_h = 4", "rate = 4", r"\[rain\]: .*did you mean 'rate_mm_per_h'"),
        ("far_m = 30", "far_m = 4", "must be beyond near_m"),
        ("far_m = 30", "far_m = 1e6", "echoes that move, and the limit is 4096"),
        ("[rain]", "[[rain]]\n[[rain]]", r"one \[rain\], not 2"),
    ],
)
def test_a_mistake_in_the_surroundings_is_named(tmp_path, old, new, words):
    path = tmp_path / "world.toml"
    path.write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_scene(path)


@pytest.mark.gnuradio
def test_grcs_world_block_passes_on_plants_walls_rain_and_sway(tmp_path):
    yaml = pytest.importorskip("yaml")
    graph = yaml.safe_load((ROOT / "examples/street_live.grc").read_text())
    (block,) = (each for each in graph["blocks"] if each["id"] == "amfisac_world")
    block["parameters"] |= {
        "source": "typed",
        "slot_rate": "5000",
        "array": "amfisac.AntennaArray.linear(4, 0.006)",
        "vegetation": "[amfisac.Vegetation((20, 5), 0)]",
        "walls": "[amfisac.Wall((0, -4), (30, -4))]",
        "rain": "amfisac.Rain(5, 40)",
        "sway_m": "0.02",
        "sway_hz": "2",
    }
    (tmp_path / "street_live.grc").write_text(yaml.safe_dump(graph))
    compiled = command("grcc", "street_live.grc", cwd=tmp_path)
    assert compiled.returncode == 0, compiled.stdout
    program = (tmp_path / "street_live.py").read_text()
    world = eval(program.split("self.world = world = ")[1].split("\n")[0], {"amfisac": amfisac})
    assert world.vegetation == (Vegetation((20, 5), 0),)
    assert world.walls == (Wall((0, -4), (30, -4)),)
    assert (world.rain, world.radio.sway_m, world.radio.sway_hz) == (Rain(5, 40), 0.02, 2)
