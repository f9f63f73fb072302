"""Worlds with several antennas, against the exact lengths of the paths to each."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import speed_of_light

from amfisac import (
    AntennaArray,
    Channel,
    InputError,
    Mover,
    Radio,
    Rain,
    Reflector,
    Vegetation,
    Wall,
    Waveform,
    World,
    load_scene,
)
from amfisac.world.limits import slot_shortfalls

N, CARRIER, RATE, SLOT_RATE = 32, 24e9, 10e6, 1000
WAVELENGTH = speed_of_light / CARRIER
# So that the noise is far under every echo.
LOUD = 1e12
MONOSTATIC = Radio(CARRIER, RATE, SLOT_RATE)
BISTATIC = replace(MONOSTATIC, receiver_position_m=(30, -25, 4))
RADIOS = pytest.mark.parametrize("radio", [MONOSTATIC, BISTATIC], ids=["monostatic", "bistatic"])
ARRAY = AntennaArray(
    WAVELENGTH * np.array([[0, -0.5, 0], [0.3, 0.1, 0.4], [-0.4, 0.6, -0.2]]), [1, 0.8j, -1.3]
)


def measured(world, slots=8, seed=1):
    """The response of each slot on each antenna, from a pulse."""
    pulse = np.zeros((slots, N), np.complex64)
    pulse[:, 0] = LOUD
    return np.fft.fft(Channel(N, world, seed)(pulse).astype(complex)) / LOUD


def antennas(radio, array=ARRAY):
    return np.add(radio.receiver_position_m or 0, array.positions_m)


def exact(radio, outward, homeward, rcs, array=ARRAY):
    """The radar equation over each antenna's own path, by places (slots, 3) or their images."""
    out = np.linalg.norm(outward, axis=-1)[:, None]
    back = np.linalg.norm(homeward[:, None] - antennas(radio, array), axis=-1)
    gains = WAVELENGTH * np.sqrt(rcs) / (4 * np.pi) ** 1.5 / (out * back) * (array.gains or 1)
    seconds = (out + back - radio.baseline) / speed_of_light
    hertz = CARRIER + np.fft.fftfreq(N, 1 / RATE)
    return gains[..., None] * np.exp(-2j * np.pi * seconds[..., None] * hertz)


def assert_close(found, expected):
    """The band's width and the wave's curvature each leave up to 1e-3."""
    assert np.abs(found - expected).max() < 3e-3 * np.abs(expected).max()


def course(start, velocity, slots=8):
    return np.add(start, np.outer(np.arange(slots) / SLOT_RATE, velocity))


@RADIOS
@pytest.mark.parametrize("seed", range(5))
def test_reflectors_and_movers_reach_each_antenna_by_its_own_path(radio, seed):
    rng = np.random.default_rng(seed)
    standing, start = rng.uniform(40, 90, (2, 3)) * rng.choice([-1, 1], (2, 3))
    velocity = rng.uniform(-2, 2, 3)
    array = AntennaArray(rng.uniform(-0.5, 0.5, (2 + 3 * seed, 3)) * WAVELENGTH)
    radio = replace(radio, isolation_db=300)
    world = World(radio, [Reflector(standing, 0)], [Mover(start, velocity, 0)], array=array)
    places = course(standing, [0, 0, 0]), course(start, velocity)
    assert_close(measured(world), sum(exact(radio, each, each, 1, array) for each in places))


@RADIOS
def test_each_part_of_a_vehicle_has_its_own_direction(radio):
    car = Mover((38, -4), (2, 1), 0, kind="vehicle", length_m=12)
    times = np.arange(8) / SLOT_RATE
    centre, velocity = car.motion(times)
    parts = (centre[:, None] + car.body.offsets(times, 0, velocity)).swapaxes(0, 1)
    echoes = (
        exact(radio, *[part] * 2, rcs) for part, rcs in zip(parts, car.body.shares, strict=True)
    )
    world = World(replace(radio, isolation_db=300), [], [car], array=ARRAY)
    assert_close(measured(world), sum(echoes))


@RADIOS
def test_a_bounce_arrives_along_its_last_leg(radio):
    mover = Mover((60, 10, 2), (1, -2, 0), 0)
    wall = Wall((-200, 40), (200, 40), loss_db=6)
    places = course(mover.position_m, mover.velocity_mps)
    legs = (places, 1), (places * [1, -1, 1] + [0, 80, 0], -(10**-0.3))
    expected = sum(a * b * exact(radio, out, back, 1) for out, a in legs for back, b in legs)
    world = World(replace(radio, isolation_db=300), [], [mover], walls=[wall], array=ARRAY)
    assert_close(measured(world), expected)


@RADIOS
@pytest.mark.parametrize(
    "place, things, sway_m",
    [
        ((20, 50, 9), {"vegetation": [Vegetation((20, 50, 9), 0, radius_m=0, sway_m=0.005)]}, 0),
        ((np.sqrt(70 * 71), 0, 0), {"rain": Rain(10, 71, near_m=70)}, 0),
        ((-40, 30, 5), {"reflectors": [Reflector((-40, 30, 5), 0)]}, 0.005),
    ],
    ids=["plant", "rain", "mast"],
)
def test_what_is_random_comes_from_its_place(radio, place, things, sway_m):
    alone = World(replace(radio, isolation_db=300, sway_m=sway_m), **things)
    distances = np.linalg.norm(place - antennas(radio), axis=1)
    further = distances - np.linalg.norm(np.subtract(place, radio.receiver_position_m or 0))
    factors = ARRAY.gains * np.exp(-2j * np.pi * further / WAVELENGTH)
    assert_close(measured(replace(alone, array=ARRAY)), measured(alone)[:, None] * factors[:, None])


def test_the_direct_path_comes_from_the_transmitter():
    distances = np.linalg.norm(antennas(BISTATIC), axis=1)
    turns = np.exp(-2j * np.pi * (distances - BISTATIC.baseline) / WAVELENGTH)
    expected = ARRAY.gains * turns * WAVELENGTH / (4 * np.pi * distances)
    assert_close(measured(World(BISTATIC, array=ARRAY)), expected[:, None])


@pytest.mark.parametrize("seed", [1, 2])
def test_leakage_comes_from_the_left_whatever_the_seed(seed):
    world = World(replace(MONOSTATIC, isolation_db=40), array=ARRAY)
    expected = 0.01 * np.multiply(ARRAY.gains, np.exp(2j * np.pi * np.array([-0.5, 0.1, 0.6])))
    assert_close(measured(world, seed=seed), expected[:, None])


def test_each_antenna_has_its_own_noise():
    world = World(MONOSTATIC, array=ARRAY)
    noise = Channel(N, world, 1)(np.zeros((1000, N))).swapaxes(0, 1).reshape(3, -1)
    assert np.abs(np.cov(noise) / world.noise_power - np.eye(3)).max() < 0.03


def busy_world(array):
    movers = [Mover((30, 5), (1, 0), 0, kind="walker", fluctuation="swerling1")]
    radio = replace(MONOSTATIC, isolation_db=60)
    return World(radio, [Reflector((9, 9), 9)], movers, waveform=Waveform(N), array=array)


def test_batches_and_memory_layout_change_nothing():
    x = np.random.default_rng(1).normal(size=(50, N)).astype(np.complex64)
    whole = Channel(N, busy_world(ARRAY), 4)(x)
    channel = Channel(N, busy_world(ARRAY), 4)
    parts = [channel(x[:0]), channel(x[:7]), channel(x[7:], np.empty((43, 3, N), np.complex64))]
    assert np.abs(np.concatenate(parts) - whole).max() < 1e-5 * np.abs(whole).max()
    with pytest.raises(InputError, match=r"out must have shape \(50, 3, 32\)"):
        channel(x, np.empty_like(x))


def test_an_array_of_one_is_one_antenna():
    assert np.array_equal(measured(busy_world(AntennaArray([[0, 0]]))), measured(busy_world(None)))


def test_theory_sees_one_antenna_at_the_receiver():
    several, one = busy_world(ARRAY), busy_world(None)
    assert (several.targets, several.clutter) == (one.targets, one.clutter)
    assert np.array_equal(*(each.total_response(N).at(np.arange(3)) for each in (several, one)))


def test_a_running_channel_keeps_its_number_of_antennas():
    channel = Channel(N, busy_world(ARRAY))
    channel.set_scene(busy_world(AntennaArray.linear(3, 0.01)))
    with pytest.raises(InputError, match="cannot change from 3 to 1"):
        channel.set_scene(busy_world(None))
    assert channel(np.ones((2, N))).shape == (2, 3, N)


def test_truth_has_the_azimuth_from_the_receiver_and_the_velocity():
    (truth,) = World(BISTATIC, [], [Mover((40, -15, 1), (-10, 0, 2), 0)]).truth([0, 1, 2])
    assert truth.azimuth_deg == pytest.approx([45, 90, 135])
    assert truth.velocity_vector_mps.tolist() == [[-10, 0, 2]] * 3


def test_a_wide_band_and_the_near_field_are_warned_of():
    def warnings(rate, spacing, distance):
        radio = Radio(1e9, rate, isolation_db=60)
        movers = [Mover((distance + 1, 0), (-0.1, 0), 0, "cat")]
        return slot_shortfalls(World(radio, [], movers, array=AntennaArray.linear(2, spacing)), 128)

    assert not warnings(70e6, 1, 7)
    (wide,) = warnings(80e6, 1, 7)
    assert "0.27 samples to cross the array" in wide
    (near,) = warnings(70e6, 1, 6)
    assert "cat comes within 6 m of the array, whose far field begins at 6.67 m" in near


def test_a_world_file_has_an_array(tmp_path):
    path = tmp_path / "world.toml"
    radio = "[radio]\ncarrier_hz = 1e9\nsample_rate_hz = 1e6\n"
    array = "[array]\npositions_m = [[0, -0.1], [0, 0.1, 1]]\ngains = [1, [0, 2]]\n"
    path.write_text(radio + array)
    assert load_scene(path).scene.array == AntennaArray([(0, -0.1), (0, 0.1, 1)], [1, 2j])
    for text, message in (array, "needs a .radio. table"), (radio + "[array]", "'positions_m' is"):
        path.write_text(text)
        with pytest.raises(InputError, match=rf"\[array\].*{message}"):
            load_scene(path)
