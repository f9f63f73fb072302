"""The simulated radio against closed forms and GNU Radio's own impairment blocks."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from amfisac import InputError, Mover, Radio, RadioFlaws, Reflector, SimulatedRadio, World, db
from amfisac.radio.simulation.flaws import PRESETS
from gnuradio import amfisac, blocks, channels, gr
from rooms import gaussian
from streams import Sink, through
from worlds import (
    BISTATIC,
    MONOSTATIC,
    C,
    errors_in_cells,
    power_error_db,
    radar_equation,
    sensed,
)

# A cable, 144 dB over the noise: what comes out is what went in, 1000 samples late.
CABLE = World(Radio(1e9, 1e6, isolation_db=0))
LEVEL, LATENCY, COUNT = 10**-0.75, 1000, 40_000
TIME = np.arange(COUNT)
SETTLED = slice(2000, None)


def tone(cycles, times=TIME):
    return LEVEL * np.exp(2j * np.pi * cycles * times)


def noise_in_band(edge, count=COUNT):
    spectrum = gaussian(count, 3) * (np.abs(np.fft.fftfreq(count)) < edge)
    return LEVEL * np.fft.ifft(spectrum) / np.std(np.fft.ifft(spectrum))


def passed(sent, seed=1, **flaws):
    """Through the cable with these flaws, and lined up with what was sent."""
    return SimulatedRadio(CABLE, RadioFlaws(**flaws), seed=seed)(np.pad(sent, (0, LATENCY)))[
        LATENCY:
    ]


def error_db(found, expected, part=SETTLED):
    count = min(len(found), len(expected))
    return db(np.mean(np.abs(found[:count] - expected[:count])[part] ** 2) / np.var(expected))


def line(samples, cycles):
    """The amplitude at this frequency, against the nominal level."""
    return np.mean((samples * tone(-cycles, TIME[: len(samples)]))[SETTLED]) / LEVEL**2


@pytest.mark.parametrize("world", [MONOSTATIC, BISTATIC], ids=["monostatic", "bistatic"])
@pytest.mark.parametrize("flaws", PRESETS)
def test_echo_power_is_the_radar_equations(world, flaws):
    assert all(abs(power_error_db(world, mover, flaws)) < 0.1 for mover in world.movers)


def test_so_it_is_for_a_signal_that_fills_the_band_half_a_sample_late():
    full = replace(MONOSTATIC, waveform=amfisac.Waveform())
    assert abs(power_error_db(full, Mover((10.5 * C / 40e6, 0), (0, 0)), "ideal")) < 0.1


@pytest.mark.parametrize(
    ("world", "flaws", "options"),
    [(MONOSTATIC, "8-bit-30-dbc", {}), (BISTATIC, "12-bit-45-dbc", {"clock_ppm": 2})],
    ids=["one cheap radio", "two good ones"],
)
def test_ranges_and_speeds_lie_within_a_quarter_cell(world, flaws, options):
    detections, tracks, layout = sensed(world, 6, flaws, **options)
    for reports, count in ((detections, 6), (tracks, 4)):
        errors, movers = errors_in_cells(world, reports, layout)
        assert errors.max() < 0.25 and np.bincount(movers).tolist() == [count] * 3


@pytest.mark.parametrize("speed", [40, 3000])
def test_a_tone_comes_back_with_the_delay_and_the_phase_of_each_samples_own_time(speed):
    radio, waveform = Radio(2e9, 2e6, isolation_db=300), amfisac.Waveform(data_power=1e18)
    world = World(radio, [], [Mover((9000, 0), (-speed, 0))], waveform=waveform)
    simulated, seconds = SimulatedRadio(world, latency=700.3), (TIME - 700.3) / 2e6
    path = 2 * (9000 - speed * seconds)
    gain = (radar_equation(radio, (1, 0, 0), 0) * 1e18 / simulated.full_scale_power) ** 0.5
    expected = gain / (path / 2) ** 2 * np.exp(-2j * np.pi * path * 2e9 / C)
    expected *= tone(0.41, TIME - 700.3 - path / C * 2e6) / LEVEL
    assert error_db(simulated(tone(0.41)), expected) < -60


def test_convolution_is_linear_and_the_noise_is_the_worlds():
    radio = Radio(1e9, 1e6, noise_figure_db=7, antenna_gain_dbi=50, isolation_db=100)
    world = World(radio, [Reflector((2000 * C / 2e6, 0), 60)])
    simulated, pulse = SimulatedRadio(world, latency=5000, seed=1), np.zeros(COUNT)
    pulse[15_000] = 1
    power = np.abs(simulated(pulse)) ** 2
    assert sorted(np.argsort(power)[-2:]) == [20_000, 22_000]
    noise = np.delete(power, [20_000, 22_000]).mean() * simulated.full_scale_power
    assert db(1e3 * noise) == pytest.approx(-113.98 + 7, abs=0.1)


@pytest.mark.parametrize("ppm", [0.3, -20, 200])
def test_a_second_crystal_shifts_samples_and_carrier_alike(ppm):
    received = SimulatedRadio(CABLE, clock_ppm=ppm, carrier_offset_hz=700)(tone(0.37))
    taken = np.arange(len(received))
    assert abs(len(received) - COUNT * (1 + 1e-6 * ppm)) <= 1
    expected = tone(0.37, (taken - LATENCY) / (1 + 1e-6 * ppm))
    expected *= np.exp(2j * np.pi * (700 - 1e3 * ppm) / 1e6 * taken)
    # The latency is counted on both clocks, which leaves a fixed phase.
    turn = np.vdot(expected[SETTLED], received[SETTLED])
    assert error_db(received, expected * turn / abs(turn)) < -75


def test_the_offsets_are_those_of_gnu_radios_channel_model():
    sent = noise_in_band(0.1)
    ours = SimulatedRadio(CABLE, clock_ppm=100, carrier_offset_hz=1e5 + 2000)(sent)[LATENCY:]
    theirs = through(channels.channel_model(0, 0.002, 1 / 1.0001), sent)
    # Its interpolator leads by three samples, and a tenth of one is lost over our latency.
    shifts = [np.roll(theirs, 3 + k)[: len(ours) - 99] for k in (-1, 0, 1)]
    basis, ours = np.array(shifts).T[SETTLED], ours[: len(ours) - 99][SETTLED]
    weights = np.linalg.lstsq(basis, ours, rcond=None)[0]
    assert error_db(basis @ weights, ours) < -35 and abs(weights[1]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("flaw", "cycles"),
    [("tx_image_dbc", -0.11), ("rx_image_dbc", -0.11), ("tx_carrier_dbc", 0), ("dc_dbc", 0)],
)
def test_images_and_offsets_have_their_levels_on_their_own_side_of_the_mixers(flaw, cycles):
    received = SimulatedRadio(CABLE, RadioFlaws(**{flaw: -33}), carrier_offset_hz=2e4)(tone(0.11))
    cycles += {"tx_image_dbc": 0.02, "tx_carrier_dbc": 0.02, "rx_image_dbc": -0.02}.get(flaw, 0)
    assert db(abs(line(received, cycles)) ** 2) == pytest.approx(-33, abs=0.01)


def test_the_image_is_that_of_gnu_radios_iqbal_gen():
    sent = noise_in_band(0.4)
    theirs = through(channels.iqbal_gen(0.3, 2.0), sent)
    direct, image = np.linalg.lstsq(np.stack([sent, sent.conj()], 1), theirs, rcond=None)[0]
    ours = passed(sent, tx_image_dbc=db(abs(image / direct) ** 2)) - sent
    unwanted = theirs / direct - sent
    turn = np.vdot(unwanted, ours)
    assert error_db(ours, unwanted * turn / abs(turn)) < -60


@pytest.mark.parametrize("flaw", ["third_order_dbc", "fifth_order_dbc"])
def test_the_amplifiers_products_have_their_level_and_leave_the_gain(flaw):
    sent = noise_in_band(0.08, 2_000_000)
    products = passed(sent, **{flaw: -40}) - sent
    # The fifth order's power lies in the rarest peaks, which saturate.
    assert db(np.var(products) / LEVEL**2) == pytest.approx(-40, abs=0.5)
    assert abs(np.vdot(sent, products)) / np.vdot(sent, sent).real < 3e-4


def test_the_third_order_is_that_of_gnu_radios_distortion_3_gen_with_memory():
    sent = noise_in_band(0.1) / 2
    cubic = through(channels.distortion_3_gen(1), sent) - sent
    basis = np.stack([cubic, np.roll(cubic, 1), sent, np.roll(sent, 1)], 1)[SETTLED]
    products = (passed(sent, third_order_dbc=-30) - sent)[SETTLED]
    weights = np.linalg.lstsq(basis, products, rcond=None)[0]
    assert error_db(basis @ weights, products, slice(-100)) < -60
    beta = 10**-1.5 / 2**0.5 / LEVEL**2
    assert np.abs(weights[:2]) == pytest.approx([0.98 * beta, 0.2 * beta], rel=0.01)


def test_products_beyond_the_band_do_not_alias_into_it():
    received = passed((tone(0.35) + tone(0.05)) / 2, third_order_dbc=-30)
    assert abs(line(received, 0.65)) < 0.01 * abs(line(received, -0.25))


def test_the_transmit_gain_drives_the_amplifier_and_the_receive_gain_only_the_converter():
    def third(**gains):
        radio = SimulatedRadio(CABLE, RadioFlaws(third_order_dbc=-50), **gains)
        return db(abs(line(radio((tone(0.03) + tone(0.05)) / 2), 0.07)) ** 2)

    assert third(tx_gain_db=4) - third() == pytest.approx(12, abs=0.01)
    assert third(rx_gain_db=4) - third() == pytest.approx(4, abs=0.01)


def test_phase_noise_has_its_level_and_its_corner():
    phase = np.angle(passed(np.full(2**19, LEVEL), phase_noise_dbc=-30, phase_corner_hz=2e3))
    assert db(np.var(phase)) == pytest.approx(-30, abs=0.2)
    hertz, density = scipy.signal.welch(phase, 1e6, nperseg=8192, detrend=False)
    lorentzian = 1e-3 * 2 / np.pi / 2e3 / (1 + (hertz / 2e3) ** 2)
    for low, high in ((100, 1500), (1500, 5e3), (2e4, 4e4)):
        band = (low < hertz) & (hertz < high)
        assert db(np.mean(density[band] / lorentzian[band])) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("cycles", [0.1, -0.4, 0.45])
def test_the_filter_is_butterworths(cycles):
    ratio = np.tan(np.pi * cycles) / np.tan(np.pi * 0.4)
    gain = abs(line(passed(tone(cycles), bandwidth=0.8), cycles)) ** 2
    assert gain == pytest.approx(1 / (1 + ratio**10), rel=1e-3)


def test_the_converter_is_gnu_radios_quantizer_and_clips_where_that_does_not():
    sent = noise_in_band(0.4).astype(np.complex64)
    graph, quantizer = gr.top_block(), channels.quantizer(8)
    graph.connect(blocks.vector_source_f(sent.view(np.float32)), quantizer)
    theirs = Sink(graph, quantizer, dtype=np.float32)
    graph.run()
    assert np.array_equal(passed(sent, bits=8).view(np.float32), theirs.data)
    loud = SimulatedRadio(CABLE, RadioFlaws(bits=8), rx_gain_db=20)(sent)
    assert (loud.real.min(), loud.real.max()) == (-1, 127 / 128)
    overdriven = SimulatedRadio(CABLE, RadioFlaws(bits=12), rx_gain_db=-20)(10 * sent)
    assert overdriven.real.max() == pytest.approx(0.1, abs=1e-3)


def test_the_cut_changes_no_sample_in_arrays_or_in_a_flowgraph():
    walker = Mover((20, 3), (2, 0), kind="walker", fluctuation="swerling2")
    world, sent = replace(MONOSTATIC, movers=[walker]), noise_in_band(0.4)
    flaws = replace(PRESETS["8-bit-30-dbc"], bits=None)
    options = {"clock_ppm": -30, "seed": 4}
    whole = SimulatedRadio(world, flaws, **options)(sent)

    @settings(max_examples=5)
    @given(st.lists(st.integers(0, COUNT), max_size=6))
    def check(cuts):
        radio = SimulatedRadio(world, flaws, **options)
        parts = [radio(part) for part in np.split(sent, sorted([0, 1, 2, *cuts]))]
        assert np.allclose(np.concatenate(parts), whole, 0, 2e-6)

    check()
    assert np.allclose(
        through(amfisac.simulated_radio(world, flaws, **options), sent), whole, 0, 2e-6
    )


def test_another_world_acts_at_once_at_the_same_gain():
    radio = SimulatedRadio(CABLE)
    radio(tone(0.1))
    radio.set_world(World(replace(CABLE.radio, isolation_db=20)))
    assert np.allclose(np.abs(radio(tone(0.1))), LEVEL / 10, 1e-4)
    with pytest.raises(InputError, match="cannot change its sample rate"):
        radio.set_world(MONOSTATIC)


def test_it_warns_where_ranges_would_count_from_an_echo_or_speeds_alias():
    def warnings(isolation_db, *movers):
        radio = Radio(24e9, 1e6, isolation_db=isolation_db)
        return " ".join(SimulatedRadio(World(radio, [Reflector((10, 0), 21)], movers)).warnings)

    assert "no leakage" in warnings(None)
    assert "25 dB over the direct path" in warnings(115)
    assert not warnings(100)
    wall = World(Radio(24e9, 15e6, isolation_db=85), [Reflector((10, 0), 21)])
    assert "at 10 m merges with the direct path" in SimulatedRadio(wall).warnings[0]
    assert not warnings(92)
    assert "12.8 subcarriers apart" in SimulatedRadio(CABLE, clock_ppm=100).warnings[0]
    assert "6250 slots a second tell only ±19.5 m/s" in warnings(92, Mover((900, 0), (20, 0)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"world": amfisac.demo_scene()}, "world must be of type World"),
        ({"flaws": "cheap"}, "choose from ideal, 12-bit-45-dbc, 8-bit-30-dbc"),
        ({"latency": 10}, "latency must be from 300"),
        ({"carrier_offset_hz": 6e5}, "out of the ±5e.05 Hz"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        amfisac.simulated_radio(**{"world": CABLE} | arguments)
