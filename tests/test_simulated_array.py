"""A simulated radio with several antennas: what they share, and what is each one's own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import speed_of_light

from amfisac import AntennaArray, Mover, Radio, RadioFlaws, Reflector, SimulatedRadio, World

CARRIER, RATE, LATENCY, COUNT = 5.8e9, 2e6, 1000, 40_000
WAVELENGTH = speed_of_light / CARRIER
# Along x, so the leakage from the left reaches all antennas alike.
ABREAST = AntennaArray([(x, 0) for x in (-0.03, -0.01, 0.01, 0.03)])
CABLE = World(Radio(CARRIER, RATE, isolation_db=20), array=ABREAST)
TIME = np.arange(COUNT)
STEADY = slice(2 * LATENCY, None)


def tone(cycles=0.11):
    return 10 ** (-15 / 20) * np.exp(2j * np.pi * cycles * TIME)


def lines(received, cycles):
    """Each antenna's amplitude at this frequency."""
    return np.exp(-2j * np.pi * cycles * TIME[STEADY]) @ received[STEADY] / len(TIME[STEADY])


def against_first(flaws, seed):
    found = lines(SimulatedRadio(CABLE, flaws, seed=seed)(tone()), 0.11)
    return found / found[0]


@pytest.mark.parametrize("receiver", [None, (20, -30, 2)])
def test_each_antenna_hears_a_tone_over_its_own_paths(receiver):
    array = AntennaArray([(0, -0.03), (0.01, 0, 0.02), (-0.02, 0.03)], [1, 0.5j, -2])
    radio = Radio(
        CARRIER, RATE, antenna_gain_dbi=30, isolation_db=300, receiver_position_m=receiver
    )
    mover = Mover((60, 45, 10), (-20, 9, 0), 20)
    world = World(radio, [Reflector((-70, 20, 0), 20)], [mover], array=array)
    simulated = SimulatedRadio(world, seed=1)
    received = simulated(tone()) * np.sqrt(simulated.full_scale_power / world.transmit_power)
    seconds = (TIME[:, None] - LATENCY) / RATE
    expected = 0
    for places in mover.position_m + seconds * mover.velocity_mps, np.array([[-70, 20, 0]]):
        out = np.linalg.norm(places, axis=1)[:, None]
        back = np.linalg.norm(places[:, None] - np.add(receiver or 0, array.positions_m), axis=2)
        late = (out + back - radio.baseline) / speed_of_light
        gains = 1e4 * WAVELENGTH / (4 * np.pi) ** 1.5 / (out * back) * array.gains
        expected += gains * np.exp(2j * np.pi * (0.11 * RATE * (seconds - late) - CARRIER * late))
    assert np.abs(received - expected)[STEADY].max() < 5e-3 * np.abs(expected).max()


def test_the_antennas_share_phase_noise_offsets_and_the_sample_clock():
    flaws = RadioFlaws(phase_noise_dbc=-15)
    radio = SimulatedRadio(CABLE, flaws, clock_ppm=20, carrier_offset_hz=3e3, seed=1)
    received = radio(tone())[STEADY]
    assert np.std(np.angle(received[1:, 0] / received[:-1, 0])) > 0.01
    assert np.abs(received / received[:, :1] - 1).max() < 1e-4


def test_each_antenna_has_its_own_noise():
    radio = SimulatedRadio(CABLE, seed=1)
    covariance = np.cov(radio(np.zeros(COUNT)).T) * radio.full_scale_power / CABLE.noise_power
    assert np.abs(covariance - np.eye(4)).max() < 0.03


def test_gains_images_and_dc_are_each_receivers_own_and_the_same_for_every_seed():
    flaws = RadioFlaws(rx_image_dbc=-30, dc_dbc=-20, gain_mismatch_db=2)
    first, second = (SimulatedRadio(CABLE, flaws, seed=seed)(tone()) for seed in (1, 2))
    assert np.abs(first - second).max() < 1e-4
    wanted, image, dc = (lines(first, cycles) for cycles in (0.11, -0.11, 0))
    assert np.abs(20 * np.log10(np.abs(wanted / wanted[0]))).max() <= 2
    assert 20 * np.log10(np.abs(image / wanted)) == pytest.approx([-30] * 4, abs=0.01)
    assert 20 * np.log10(np.abs(dc / wanted[0])) == pytest.approx([-20] * 4, abs=0.01)
    for values in wanted, image / wanted, dc:
        assert np.abs(values[:, None] / values - 1)[~np.eye(4, dtype=bool)].min() > 0.01


def test_the_seed_gives_each_receiver_a_phase_within_the_mismatch():
    flaws = RadioFlaws(phase_mismatch_deg=40)
    factors = np.array([against_first(flaws, seed)[1:] for seed in range(8)])
    degrees = np.angle(factors, deg=True)
    assert np.abs(factors) == pytest.approx(1, abs=1e-4)
    assert -40 <= degrees.min() < -20 and 20 < degrees.max() <= 40
    assert degrees.std(axis=0).min() > 5 and degrees.std(axis=1).mean() > 5
    assert against_first(flaws, 3)[1:] == pytest.approx(factors[3])


@pytest.mark.parametrize("preset", ["ideal", "12-bit-45-dbc", "8-bit-30-dbc"])
def test_only_the_flawed_presets_have_a_mismatch(preset):
    factors = against_first(preset, 1)
    assert (np.ptp(np.abs(factors)) > 1e-3) == (preset != "ideal")
    assert (np.ptp(np.angle(factors)) > 1e-3) == (preset != "ideal")


def test_the_first_antenna_is_what_a_lone_one_would_be():
    several, alone = (
        SimulatedRadio(world, "12-bit-45-dbc", clock_ppm=2, seed=4)(tone())
        for world in (CABLE, replace(CABLE, array=None))
    )
    assert np.array_equal(several[:, 0], alone)


def test_the_cut_of_the_stream_changes_nothing():
    world = replace(CABLE, movers=[Mover((3, 2), (-1, 0), 20)])
    flaws = RadioFlaws(phase_noise_dbc=-30, bandwidth=0.9, phase_mismatch_deg=180)
    whole, cut = (SimulatedRadio(world, flaws, clock_ppm=-30, seed=2) for _ in range(2))
    parts = [cut(part) for part in np.split(tone(), [0, 1, 777, 20_001])]
    assert np.abs(np.concatenate(parts) - whole(tone())).max() < 1e-4
