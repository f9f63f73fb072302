"""The chain on several antennas, against bounds from explicit covariances."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import array_scenes as scenes
from amfisac import AntennaArray, InputError, SensingChain, Station
from amfisac.array.covariance import clutter_beam, combined_power, transformed, whitening_of
from array_scenes import (
    CARRIER,
    OPTIONS,
    WALLS,
    WAVELENGTH,
    chain_for,
    errors_deg,
    factors,
    found_by,
    line,
    mover,
    observe,
    of,
    ring,
    rms,
    scnr_db,
    sense,
)
from rooms import WAVEFORM, Path, bursts, gaussian, tone, wander

MOVER = mover(21, 20)
OTHER = [(Path(0, 30), -35)]


def assert_near_the_bounds(found, places, source, maps, interferers=(), loss_db=0.6):
    own, _ = of(found, source)
    snr_db = source[0].level_db + scenes.MAP_GAIN_DB
    bound_db, bound_deg = scenes.bounds(places, snr_db, source[1], interferers)
    assert len(own) == maps
    assert bound_db - loss_db < scnr_db(own) < bound_db + 0.6
    # The RMS of so many errors exceeds this once in a thousand.
    chance = np.sqrt(scipy.stats.chi2.isf(1e-3, maps) / maps)
    assert rms(errors_deg(own, source[1])) < 1.1 * chance * bound_deg
    return own, bound_deg


@given(st.integers(2, 16), st.floats(-180, 180), st.integers(0, 99))
def test_steering_vectors_follow_the_exact_paths(count, azimuth, seed):
    places = np.random.default_rng(seed).uniform(-0.1, 0.1, (count, 2))
    steering = AntennaArray(places).steering(azimuth, CARRIER)
    assert np.allclose(steering, factors(places, azimuth), atol=1e-3)


@given(st.floats(-50, 50), st.floats(-50, 50), st.floats(-180, 180))
def test_a_station_finds_the_place_of_a_bistatic_echo(x, y, facing):
    place = complex(x, y) + 60j
    receiver = 3 - 4j
    transmitter = -20 + 5j
    extra = abs(place - receiver) + abs(place - transmitter) - abs(receiver - transmitter)
    azimuth = np.angle(place - receiver, deg=True) - facing
    found = Station((3, -4), (-20, 5), facing).place(extra, azimuth)
    assert complex(*found) == pytest.approx(place, abs=1e-6)


def test_the_field_of_view_ends_at_a_grating_lobe():
    half = np.degrees(np.arcsin(1 / (2 * 0.8)))
    wide = AntennaArray.linear(4, 0.8 * WAVELENGTH)
    assert wide.field_of_view(CARRIER) == pytest.approx((-half, half), abs=0.1)
    assert "over half a wavelength" in wide.ambiguities(CARRIER)[1]
    usual = AntennaArray.linear(4, WAVELENGTH / 2)
    assert usual.field_of_view(CARRIER) == (-90, 90)
    assert ["behind" in each for each in usual.ambiguities(CARRIER)] == [True]
    assert AntennaArray([[0, 0], [0.02, 0]]).field_of_view(CARRIER) == (0, 180)
    assert AntennaArray.circular(5, 0.4 * WAVELENGTH).ambiguities(CARRIER) == []
    assert "look alike" in AntennaArray.circular(4, WAVELENGTH).ambiguities(CARRIER)[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([[]], "list of 1 to"),
        ([[0, 0.1]], r"\[x, y\]"),
        ([[[0, 0], [0, 0]]], "antennas 0 and 1"),
        ([[[0, 0], [0, 1]], [1]], "2 numbers"),
        ([[[0, 0], [0, 1]], [0, 0]], "all 0"),
    ],
)
def test_a_bad_array_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        AntennaArray(*arguments)


@pytest.mark.parametrize(
    ("places", "options", "cause"),
    [
        (line(2), {"clutter": "learned"}, "choose clutter='static'"),
        (line(2), {"carrier": None}, "needs carrier"),
        (1000 * line(4), {}, "in metres"),
        ([[0, 0, 0], [0, 0, 0.1]], {}, "above each other"),
        (line(2), {"transmitter_position": (5, 0)}, "bistatic"),
    ],
)
def test_a_chain_refuses_what_it_cannot_do_with_an_array(places, options, cause):
    with pytest.raises(InputError, match=cause):
        chain_for(places, **options)


def test_slots_must_have_the_arrays_antennas():
    y, x = observe(line(3), [], 1)
    with pytest.raises(InputError, match=r"\(slots, 4, 128\)"):
        chain_for(line(4)).process(y, x)
    with pytest.raises(InputError, match="give the chain their array"):
        SensingChain.from_options(WAVEFORM, OPTIONS).process(y, x)


@pytest.mark.parametrize("level_db", [0, 30, 70])
def test_whitening_is_that_of_the_true_covariance_in_spite_of_peaks(level_db, either_path):
    chain_for(line(4))  # It loads the kernels.
    gains = np.array([1, 30, 0.02j, -1])[:, None]
    other = 10 ** (level_db / 20) * factors(line(4), -35)[:, None]
    cells = gains * (gaussian((4, 8192), 1) + other * gaussian(8192, 2))
    covariance = gains * (np.eye(4) + other @ other.conj().T) * gains.conj().T
    cells[:, ::37] += 1e3 * gains * factors(line(4), 20)[:, None]
    (whitening,), ranks = whitening_of(cells.reshape(1, 4, 64, 128).astype(np.complex64))
    assert ranks == [4]
    assert np.allclose(np.linalg.eigvalsh(whitening @ covariance @ whitening.conj().T), 1, atol=0.2)


@pytest.mark.parametrize("count", [2, 5, 32])
def test_combined_noise_is_exponential_at_any_scale(count):
    cells = 3 * gaussian((1, count, 64, 128), count).astype(np.complex64)
    cells[0, :, 0, 0] = 3e3
    power = combined_power(cells, np.array([count])).ravel() / 9
    assert power[0] == pytest.approx(1e6 * count, rel=0.01)
    assert scipy.stats.kstest(power[1:], "expon").statistic < 0.03


def test_the_clutters_beam_nulls_a_transmitter_whatever_the_clutters_phase():
    y, x = observe(line(4), WALLS, 1, OTHER, disturb=lambda y: y * wander(64, 0.5))
    Y, X = (np.fft.fft(each, norm="ortho").astype(np.complex64) for each in (y.swapaxes(0, 1), x))
    beam = clutter_beam(Y[None], X[None])
    clutter, other = (
        np.abs(transformed(beam, factors(line(4), at)[None, :, None])) for at in (80, -35)
    )
    assert clutter > 1
    assert other < 10 ** (-30 / 20)


@pytest.mark.parametrize(("count", "azimuth"), [(2, 20), (3, -50), (4, 0), (16, 20)])
def test_gain_and_azimuth_reach_their_bounds(count, azimuth, either_path):
    source = mover(19, azimuth)
    found = sense(line(count), [*WALLS, source], 16)
    own, bound_deg = assert_near_the_bounds(found, line(count), source, 16)
    assert np.median([each["azimuth_std_deg"] for each in own]) == pytest.approx(bound_deg, rel=0.2)
    assert len(found) <= 17


@pytest.mark.parametrize("azimuth", [179.7, -100])
def test_a_ring_looks_all_round(azimuth):
    source = mover(21, azimuth)
    assert_near_the_bounds(sense(ring(5), [*WALLS, source], 8), ring(5), source, 8)


def test_a_mover_between_the_cells_has_its_azimuth_too():
    source = mover(25, -15, delay=23.5, row=9.3)
    own, _ = assert_near_the_bounds(sense(line(4), [*WALLS, source], 12), line(4), source, 12)
    place = complex(own[0]["x_m"], own[0]["y_m"])
    assert place == pytest.approx(23.5 * 7.495 * np.exp(-1j * np.radians(15)), abs=4)


@pytest.mark.parametrize("interferers", [OTHER, [(Path(0, 60), -35), (Path(1.4, 40), 60)]])
def test_another_transmitter_is_nulled(interferers):
    found = sense(line(4), [*WALLS, MOVER], 12, interferers=interferers)
    assert_near_the_bounds(found, line(4), MOVER, 12, interferers)


def test_two_antennas_that_null_a_transmitter_give_no_azimuth():
    own, _ = of(sense(line(2), [*WALLS, MOVER], 60, interferers=OTHER), MOVER)
    assert len(own) == 60
    assert scnr_db(own) > 23
    assert not any("azimuth_deg" in each or "x_m" in each for each in own)


def test_an_echo_that_may_come_from_either_end_of_a_line_gets_no_wrong_azimuth():
    source = mover(21, 87)
    own, _ = of(sense(line(4), [*WALLS, source], 40), source)
    placed = [each for each in own if "azimuth_deg" in each]
    assert len(own) == 40
    assert np.count_nonzero(np.abs(errors_deg(placed, 87)) > 20) <= 6


@pytest.mark.parametrize("count", [2, 8])
@pytest.mark.parametrize("interferers", [(), OTHER])
def test_the_false_alarm_rate_holds(count, interferers):
    chain = chain_for(line(count), pfa=1e-3)
    gains = np.exp(2j * np.arange(count)) * (1 + np.arange(count))
    found_by(chain, *observe(line(count), WALLS, 40, interferers, gains))
    assert chain.detector.hits / chain.detector.cells == pytest.approx(1e-3, rel=0.25)


def test_detection_gains_without_a_calibration():
    weak = mover(10.5, 20)
    gains = np.array([1, 3j, -0.2, 0.5 - 1j])
    assert len(of(sense(line(4), [*WALLS, weak], 30, gains=gains), weak)[0]) >= 27
    assert len(of(sense(line(1), [*WALLS, weak], 30), weak)[0]) <= 15


@pytest.mark.parametrize("slots", [64, 4096])
def test_a_wandering_phase_is_followed_under_another_transmitter(slots):
    """In the leakage's cell, a phase that the transmitter made noisy would leave a ridge."""
    close = Path(0, 24 - scenes.MAP_GAIN_DB - 10 * np.log10(slots / 64), 5 / slots), 0
    chain = chain_for(line(4), slots=slots, max_speed=1500 / slots)
    scene = observe(
        line(4), [*WALLS, close], slots // 16, OTHER, disturb=lambda y: y * wander(y.shape[1], 0.03)
    )
    found = found_by(chain, *scene)
    assert (chain.layout.presum > 1) == (slots > 64)
    assert [round(each["doppler_cycles"] * slots) for each in found] == [5] * 4
    assert scnr_db(found) > 28


def test_the_error_of_a_mover_in_the_followed_clutters_cell_is_owned_up_to():
    close = mover(21, -10, delay=0, row=5)
    found = sense(
        line(4),
        [*WALLS, close],
        16,
        interferers=OTHER,
        disturb=lambda y: y * wander(1024, 0.02, 0.3),
    )
    own = [each for each in of(found, close)[0] if "azimuth_deg" in each]
    assert len(own) > 16 / 2
    assert rms(errors_deg(own, -10) / [each["azimuth_std_deg"] for each in own]) < 2


@pytest.mark.parametrize(("disturbance", "level_db", "loss_db"), [(bursts, 30, 1), (tone, 10, 3)])
def test_interference_from_the_movers_own_direction_is_weighted_out(disturbance, level_db, loss_db):
    def disturb(y):
        return y + disturbance(y.shape[1:], level_db) * factors(line(4), 20)[:, None, None]

    own, _ = of(sense(line(4), [*WALLS, MOVER], 6, disturb=disturb), MOVER)
    assert len(own) == 6
    assert scnr_db(own) > 27 - loss_db


@pytest.mark.parametrize("interferers", [(), OTHER])
def test_strong_movers_are_subtracted_from_each_antenna(interferers):
    strong = [mover(60, 22, 10.4, -7.3), mover(50, 50, 40.4, 17.3)]
    found = sense(line(4), [*WALLS, MOVER, *strong], 6, interferers=interferers)
    for source in (MOVER, *strong):
        assert_near_the_bounds(found, line(4), source, 6, interferers)
    assert len(found) == 18


@pytest.mark.parametrize(
    ("count", "azimuths", "snr_db", "delay_error"),
    # Strong movers are subtracted as one, which costs their ranges up to a fifth of a cell.
    [(4, (25, -20), 22, 0.1), (8, (10, -5), 19, 0.1), (4, (25, -20), 30, 0.25)],
)
def test_two_movers_in_one_cell_are_told_apart(count, azimuths, snr_db, delay_error):
    pair = [mover(snr_db, azimuths[0], 22.8, 8.8), mover(snr_db - 3, azimuths[1], 23.2, 9.2)]
    found = sense(line(count), [*WALLS, *pair], 8)
    assert len(found) == 16
    for path, azimuth in pair:
        own = [each for each in found if abs(each["azimuth_deg"] - azimuth) < 4]
        assert len(own) == 8
        delay = np.median([each["delay_bin"] for each in own])
        assert delay == pytest.approx(path.delay, abs=delay_error)
        assert (delay > 23) == (path.delay > 23)


@pytest.mark.parametrize(
    ("count", "sources", "gains", "options"),
    [
        (4, [mover(35, 20)], np.exp(0.25j * np.array([1, -1, 1, -1])), {}),
        (8, [mover(30, 20), (Path(23, -8, 9 / 64, -1), 25)], 1, {}),
        (4, [mover(35, 20)], np.exp(1j * np.array([0, 2, 1, 4])), {"from_radio": True}),
        (3, [mover(35, 20)], np.exp(1j * np.array([0, 1, 0])), {}),
    ],
    ids=["errors of the gains", "a wide body", "no calibration", "three antennas"],
)
def test_one_mover_is_not_split(count, sources, gains, options):
    scene = observe(line(count), [*WALLS, *sources], 6, gains=gains)
    assert len(of(found_by(chain_for(line(count), **options), *scene), sources[0])[0]) == 6


def test_movers_of_opposite_speeds_from_two_directions_are_no_trembling_wall():
    pair = [mover(25, 30, 3.3, 6), mover(25, -10, 3.3, -6)]
    found = sense(line(4), [*WALLS, *pair], 4)
    assert [len(of(found, each)[0]) for each in pair] == [4, 4]


def test_spread_movers_from_two_directions_are_not_merged():
    sway = np.exp(1.2j * np.sin(2 * np.pi * np.arange(256) / 64))
    pair = [(Path(23, -12, row / 64, sway), at) for row, at in ((8, 30), (13, -20))]
    found = sense(line(4), [*WALLS, *pair], 4)
    for _, azimuth in pair:
        assert len({each["slot"] for each in found if abs(each["azimuth_deg"] - azimuth) < 5}) == 4


@pytest.mark.parametrize("hears", [0, 0.003])
def test_a_dead_antenna_is_named_and_left_out(hears):
    """It gives zeros, or noise and a little crosstalk."""
    chain = chain_for(line(4))
    share = np.array([hears, 1, 1, 1])
    scene = observe(
        line(4), [*WALLS, MOVER], 12, gains=share > 0, disturb=lambda y: y * share[:, None, None]
    )
    own, bound_deg = assert_near_the_bounds(found_by(chain, *scene), line(3), MOVER, 12)
    assert np.median([each["azimuth_std_deg"] for each in own]) == pytest.approx(bound_deg, rel=0.2)
    assert "antenna 0 is dead" in chain.status.warning


@pytest.mark.parametrize("standing", [WALLS, ()])
def test_a_low_gain_is_no_death(standing):
    gains = [1, 1e-3j, 1, 1]
    chain = chain_for(AntennaArray(line(4), gains))
    found = found_by(chain, *observe(line(4), [*standing, MOVER], 6, gains=gains))
    assert_near_the_bounds(found, line(4), MOVER, 6)
    assert chain.status.warning is None


def test_results_do_not_depend_on_the_cut_or_on_a_slot_that_is_not_finite():
    y, x = observe(line(3), [*WALLS, MOVER], 4, OTHER)
    y[70, 1, 5] = np.nan
    whole = found_by(chain_for(line(3)), y, x)
    chain = chain_for(line(3))
    pieces = [d for k in range(0, 256, 37) for d in found_by(chain, y[k : k + 37], x[k : k + 37])]
    assert len(whole) == 4
    assert chain.status.invalid_slots == 1
    assert pieces == [pytest.approx(each, rel=1e-3) for each in whole]


def test_a_bistatic_place_needs_the_transmitter():
    scene = observe(line(4), [*WALLS, MOVER], 1)
    chain = chain_for(line(4), geometry="bistatic")
    assert "x_m" not in found_by(chain, *scene)[0]
    assert "transmitter_position" in chain.status.warning
    places = {"transmitter_position": (0, 100), "receiver_position": (10, 0)}
    (found,) = found_by(chain_for(line(4), geometry="bistatic", **places), *scene)
    place = complex(found["x_m"], found["y_m"])
    assert abs(place - 100j) + abs(place - 10) - abs(100j - 10) == pytest.approx(found["range_m"])
    assert np.angle(place - 10, deg=True) == pytest.approx(found["azimuth_deg"])


def test_two_measured_people_get_the_azimuths_of_a_plain_beamformer(measured):
    """OpenRadar's frame, by Pre-Sense. Its second four antennas belong to another transmitter."""
    taps = np.load(measured / "mmwave_two_movers.npy")
    for cube in (taps[:, :4], taps[:, 4:]):
        _, x = observe(line(1), [], 2)
        y = np.fft.ifft(np.fft.fft(x)[:, None] * np.fft.fft(cube))
        y = 100 * y / y.std() + gaussian(y.shape, 1)
        found = found_by(chain_for(line(4), slots=128), y, x)
        cells = np.fft.fft(np.hanning(128)[:, None, None] * (cube - cube.mean(axis=0)), axis=0)
        azimuths = np.arange(-60, 60, 0.25)
        beams = np.array([factors(line(4), each) for each in azimuths]).conj()
        for rows in (slice(3, 12), slice(-12, -3)):
            power = (np.abs(beams @ cells[rows, :, 58:64]) ** 2).sum(axis=(0, 2))
            own = [each for each in found if each["doppler_cycles"] * rows.start > 0]
            strongest = max(own, key=lambda each: each["scnr_db"])
            assert strongest["azimuth_deg"] == pytest.approx(azimuths[power.argmax()], abs=3.5)


def test_the_noise_of_the_other_directions_is_no_part_of_a_weak_echo():
    weak = mover(6, 20)
    own, _ = of(sense(line(16), [*WALLS, weak], 40), weak)
    assert scnr_db(own) == pytest.approx(6 + 10 * np.log10(16), abs=0.45)


def test_wrong_gains_widen_the_standard_error():
    source = mover(40, 20)
    rng = np.random.default_rng(1)
    runs = (sense(line(6), [source], 1, gains=np.exp(0.1j * rng.normal(size=6))) for _ in range(16))
    own = [each for found in runs for each in of(found, source)[0]]
    assert rms(errors_deg(own, 20) / [each["azimuth_std_deg"] for each in own]) < 3


def test_a_stronger_movers_sidelobes_widen_the_standard_error():
    weak = mover(30, 20, row=12)
    pair = [weak, mover(42, -30, 23.3, 5.4)]
    chain = chain_for(line(2), window="rectangular", max_detections=2)
    own, _ = of(found_by(chain, *observe(line(2), [*WALLS, *pair], 8)), weak)
    errors = errors_deg(own, 20)
    assert rms(errors) > 2 * scenes.bounds(line(2), 30, 20)[1]
    assert rms(errors / [each["azimuth_std_deg"] for each in own]) < 2


@pytest.mark.parametrize("phase", np.arange(6))
def test_two_equal_echoes_are_found_whatever_their_phases(phase):
    path, _ = mover(30, 0)
    pair = [(path, -17), (Path(path.delay, path.level_db, path.doppler, np.exp(1j * phase)), 15)]
    azimuths = [each["azimuth_deg"] for each in sense(line(4), pair, 1)]
    assert sorted(azimuths) == pytest.approx([-17, 15], abs=2.5)


@pytest.mark.parametrize("places", [ring(3), line(3)], ids=["mirror", "grating lobe"])
@pytest.mark.parametrize("snr_db", [25, 60])
def test_an_azimuth_that_a_dead_antenna_leaves_in_doubt_is_withheld(places, snr_db):
    source = mover(snr_db, 25)
    own, _ = of(sense(places, [*WALLS, source], 4, gains=[1, 0, 1]), source)
    assert ["azimuth_deg" in each for each in own] == [False] * 4


def test_an_antenna_of_nan_is_warned_of():
    chain = chain_for(line(2))
    assert found_by(chain, *observe(line(2), WALLS, 2, gains=[1, np.nan])) == []
    assert "NaN on some antenna" in chain.status.warning


def test_a_negative_range_is_no_place():
    (found,) = found_by(chain_for(line(2), range_offset=-500), *observe(line(2), [MOVER], 1))
    assert "azimuth_deg" in found
    assert "x_m" not in found
