"""Theory, bounds and scores, against dense formulas, Monte Carlo and Stone Soup."""

import dataclasses
import inspect
import typing

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import amfisac
from amfisac import AntennaArray, Detection, Echo, MapLayout, Scene, Sensed, Waveform, simulate
from amfisac.evaluation import bounds
from amfisac.evaluation.detections import DetectionScorer
from amfisac.evaluation.labels import label_map
from amfisac.evaluation.score import Tally, wilson_interval
from amfisac.evaluation.tracks import gospa
from test_baselines import AXES, WORLD


@given(st.floats(-20, 40), st.floats(-12, -1), st.integers(1, 16))
def test_a_steady_targets_theory_is_marcums(snr_db, log_pfa, antennas):
    snr = 10 ** (snr_db / 10)
    threshold = scipy.stats.chi2.isf(10**log_pfa, 2 * antennas)
    expected = scipy.stats.ncx2.sf(threshold, 2 * antennas, 2 * antennas * snr)
    found = bounds.detection_probability(snr, 10**log_pfa, antennas)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("case", "shape"), [("swerling1", 1), ("swerling3", 2)])
@pytest.mark.parametrize("antennas", [1, 3])
def test_a_fading_targets_theory_is_monte_carlos(case, shape, antennas):
    rng = np.random.default_rng(1)
    echoes = np.sqrt(8 * rng.gamma(shape, 1 / shape, (100_000, 1)))
    noise = rng.normal(0, np.sqrt(0.5), (100_000, antennas, 2)) @ [1, 1j]
    passed = (np.abs(echoes + noise) ** 2).sum(axis=1) > scipy.stats.gamma.isf(1e-3, antennas)
    expected = bounds.detection_probability(8, 1e-3, antennas, case)
    assert passed.mean() == pytest.approx(expected, abs=0.006)


def test_the_bounds_invert_the_dense_fisher_matrix():
    rng = np.random.default_rng(2)
    array = AntennaArray([(0, 0), (0.02, 0.1), (-0.05, 0.31)], [1, 0.5j, 2])
    spectrum = rng.uniform(0, 2, 16)

    def echo(delay, doppler, azimuth, real, imaginary):
        tones = np.sqrt(spectrum) * np.exp(-2j * np.pi * np.fft.fftfreq(16) * delay)
        slots = np.exp(2j * np.pi * doppler * np.arange(12))
        return (real + 1j * imaginary) * np.kron(
            np.kron(tones, slots), array.steering(azimuth, 1e9)
        )

    truth = np.array([3.3, 0.1, 25, 0.3, 0.4])
    slopes = np.array([echo(*(truth + s)) - echo(*(truth - s)) for s in 1e-6 * np.eye(5)]) / 2e-6
    expected = np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real))[:3]
    snr = np.sum(np.abs(echo(*truth)) ** 2)
    found = (
        bounds.delay_variance(snr, spectrum),
        bounds.doppler_variance(snr, MapLayout.plain(16, 12)),
        bounds.azimuth_variance(snr, array, 1e9, 25),
    )
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("window", ["hann", "rectangular"])
def test_snr_db_is_the_power_of_the_targets_cell(window):
    scene = Scene([Echo(20, 1, 8 / 64)], [], 1.0)
    maps = list(simulate(scene, maps=20, snr_db=30, window=window))
    assert maps[0].labels[["row", "column"]].tolist() == [(40, 20)]
    power = np.mean([np.abs(each.maps[0, 40, 20]) ** 2 for each in maps])
    assert power == pytest.approx(1001, rel=0.03)


@pytest.mark.parametrize("antennas", [1, 4])
def test_without_a_window_the_chain_meets_the_bounds(antennas):
    options = {"slots": 64, "window": "rectangular", "max_speed": 24, "antennas": antennas}
    # Its Doppler lies on a row, where the peak's few rows hold all of the echo.
    speed = 10 * 8000 / 64 * WORLD.radio.wavelength / 2
    options |= {"mover.velocity_mps": [-speed, 0], "mover.position_m": [40, 0]}
    (row,) = amfisac.evaluate(WORLD, snr_db=25, trials=150, **options).rows
    for name in ["range_{}_m", "azimuth_{}_deg"][: 1 + (antennas > 1)]:
        assert row[name.format("rmse")] == pytest.approx(row[name.format("crb")], rel=0.2)
    assert 0.85 < row["velocity_rmse_mps"] / row["velocity_crb_mps"] < 1.5


@pytest.mark.parametrize("options", [{}, {"slots": 4096, "max_speed": 30, **AXES}], ids=str)
def test_the_straddle_loss_is_what_the_nearest_cell_shows(options):
    waveform = Waveform(guard_carriers=20, data_power=2)
    scene = Scene([Echo(20.4, 1, 0.0201)], [], 1.0, waveform=waveform)
    run = simulate(scene, snr_db=50, **options)
    (each,) = run
    place = each.labels[["row", "column"]].item()
    expected = 1e5 * bounds.straddle_gain(run.layout, run.job.transmitter.spectrum, *place)
    assert np.abs(each.maps).max() ** 2 == pytest.approx(expected, rel=0.03) and expected < 8e4


def test_the_roc_is_the_theorys():
    scene = Scene([Echo(20.3, 1, 2.3 / 16)], [Echo(3.3, 30)], 1.0)
    points = amfisac.evaluate(scene, snr_db=7, slots=16, maps=100, trials=10).roc
    assert min(each["false_alarm_rate"] for each in points) < 1e-4
    for each in points:
        assert each["pd"] == pytest.approx(each["pd_theory"], abs=0.06)
        assert each["false_alarm_rate"] == pytest.approx(
            np.exp(-(10 ** (each["threshold_db"] / 10))), rel=0.7
        )


def score_of(scene, *places):
    """Of a map with a detection at each (delay, Doppler, SCNR)."""
    layout = MapLayout.plain(128, 64)
    detections = [Detection(0, delay, scnr, doppler) for delay, doppler, scnr in places]
    sensed = Sensed(np.ones((1, 64, 128)), np.zeros(1), detections, 1, [])
    scorer = DetectionScorer(scene, Waveform(), layout, 1e-6)
    return scorer(sensed, label_map(scene, [], layout, 1, 0), np.ones(128)).score()


@pytest.mark.parametrize(
    ("places", "pd", "false_alarms", "error"),
    [
        ([], 0, 0, None),
        ([(127.6, -0.5, 10)], 1, 0, 0.6),
        ([(0.2, 0.46, 10), (5, 0.495, 10)], 0, 2, None),
        ([(0.2, 0.495, 10), (-0.1, 0.495, 20)], 1, 0, 0.3),
        # It fits both targets, and the second better.
        ([(1.0, 0.495, 10)], 0, 0, None),
    ],
)
def test_a_detection_belongs_to_the_target_that_it_fits_best(places, pd, false_alarms, error):
    score = score_of(Scene([Echo(0.2, 1, 0.495), Echo(1.4, 1, 0.495)], [], 1.0), *places)
    assert (score.pd, score.false_alarms_per_map) == (pd, false_alarms)
    assert score.delay_rmse_samples == pytest.approx(error)


def test_a_walkers_limbs_are_no_false_alarms():
    run = simulate(WORLD, 1, pfa=1e-9, **{"mover.kind": "walker", "snr_db": 45})
    assert sum(len(each.detections) for each in run) > 2 * run.score.maps
    assert (run.score.pd, run.score.false_alarms_per_map) == (1, 0)


def test_a_target_outside_the_maps_has_no_detection_probability():
    with pytest.warns(UserWarning, match="outside every map"):
        (row,) = amfisac.evaluate(WORLD, max_range=20, trials=1).rows
    assert row["maps"] == 1 and row["pd"] is None and row["range_crb_m"] is None


@given(st.integers(1, 500), st.floats(0, 1))
def test_the_interval_is_scipys(count, share):
    found = round(share * count)
    expected = scipy.stats.binomtest(found, count).proportion_ci(method="wilson")
    assert wilson_interval(found / count, count) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("spread", [0.05, 1, 1000])
def test_the_interval_holds_where_the_maps_of_a_run_are_alike(spread):
    rng = np.random.default_rng(3)
    held = 0
    for found in rng.binomial(20, rng.beta(spread, spread, (300, 30))):
        total = Tally()
        for each in found:
            run = Tally()
            run.count(found=each, shown=20)
            total.add_run(run)
        score = total.score()
        held += score.pd_low < 0.5 < score.pd_high
    assert 0.92 < held / 300 < 0.995


@given(st.integers(0, 4), st.integers(1, 4), st.integers(0, 99))
def test_gospa_is_stone_soups(estimates, truths, seed):
    from tracks import gospa as stone_soups

    rng = np.random.default_rng(seed)
    found, true = (rng.uniform(0, 6, (count, 2)) for count in (estimates, truths))
    distances = np.linalg.norm(found[:, None] - true, axis=2)
    assert gospa(distances) == pytest.approx(stone_soups([found], [true]))


def returned_types(thing):
    """Those of a function, or of a class's public methods and fields."""
    if not inspect.isclass(thing):
        return [typing.get_type_hints(thing).get("return")] if inspect.isfunction(thing) else []
    found = list(typing.get_type_hints(thing).values()) if dataclasses.is_dataclass(thing) else []
    for base in thing.__mro__:
        for name, member in vars(base).items() if "amfisac" in base.__module__ else ():
            if not name.startswith("_") or name in ("__call__", "__iter__"):
                inner = (getattr(member, each, None) for each in ("fget", "func", "__func__"))
                found += returned_types(next(filter(None, inner), member))
    return found


def test_every_type_that_a_public_call_returns_is_exported():
    types = [each for name in amfisac.__all__ for each in returned_types(getattr(amfisac, name))]
    for each in types:
        types += typing.get_args(each)
    own = {each for each in types if inspect.isclass(each) and "amfisac" in each.__module__}
    assert len(own) > 30
    assert not {each for each in own if each.__name__ not in amfisac.__all__}
