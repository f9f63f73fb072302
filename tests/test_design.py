import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import dense
from amfisac import (
    Echo,
    Scene,
    Waveform,
    average_scnr,
    db,
    demo_scene,
    design_dpd,
    design_dpi,
    dsp,
    fast,
    make_pilot,
    peak_to_average,
    random_scene,
    scnr,
)
from amfisac.design import dpi_paper, dual_sums
from amfisac.signal.waveform import BASES
from amfisac.theory.rmt import ClutterLoss

MILD = Scene([Echo(1, 1)], [Echo(3.4, 1.5j), Echo(5, 0.7)], 2.0)


@given(
    st.sampled_from([4, 9, 16, 128]),
    st.sampled_from(BASES),
    st.floats(0, 1),
    st.floats(-3, 1),
    st.integers(0, 99),
)
def test_dpd_is_certified_and_within_budget_also_with_empty_subcarriers(
    n, basis, empty, exponent, seed
):
    waveform, scene, power = Waveform(n, basis, "16qam"), random_scene(seed, n, 3), 10**exponent
    spectra = dsp.fft(waveform.modulate(waveform.random_symbols(8, seed)).astype(complex))
    data = dsp.ifft(spectra * (np.random.default_rng(seed).uniform(size=spectra.shape) >= empty))
    design = design_dpd(data, scene, power)
    assert design.converged
    assert np.all(design.gap < 1e-5)
    assert np.all(dsp.power(design.pilot).mean(axis=1) <= power * (1 + 1e-9))
    assert np.allclose(design.scnr, scnr(data + design.pilot, scene), rtol=1e-7)
    assert np.all(design.scnr <= design.bound * (1 + 1e-9))


@pytest.mark.parametrize("data", [np.zeros(6), np.ones(6), Waveform(6).random_symbols(1, 0)[0]])
def test_a_general_optimiser_reaches_the_dual_and_no_further(data):
    def negative_scnr(parts):
        pilot = parts.view(complex)
        return -dense.scnr(data + pilot * np.sqrt(3) / np.linalg.norm(pilot), MILD)

    starts = np.random.default_rng(0).normal(size=(4, 12))
    best = max(-scipy.optimize.minimize(negative_scnr, start).fun for start in starts)
    assert design_dpd(data, MILD, 0.5).scnr == pytest.approx(best, rel=1e-5)


def test_dual_sums_are_derivatives_on_both_paths(either_path):
    sums, rng = fast.dual_kernels() or dual_sums, np.random.default_rng(0)
    weights, response = rng.uniform(size=(1, 9)), rng.normal(size=(1, 18)).view(complex)
    point = np.array([[0.1, -0.2, 6.0]])
    slopes = (
        np.array(
            [
                sums.dual_sums(weights, response, point + e)
                - sums.dual_sums(weights, response, point - e)
                for e in 1e-6 * np.eye(3)
            ]
        )[:, 0]
        / 2e-6
    )
    expected = [*slopes[:, 0], *slopes[:, 1:4][np.triu_indices(3)]]
    assert np.allclose(sums.dual_sums(weights, response, point)[0, 1:], expected, rtol=1e-5)


def test_algorithm_1_is_the_dense_algorithm_and_rises():
    data = Waveform(8, "sc", "16qam").random_symbols(1, 0)[0].astype(complex)
    design = design_dpd(data, MILD, 0.3, "paper", max_iterations=6)
    expected = dense.algorithm_1(
        data, dense.channel(8, MILD.clutter, origin=1), 2.0, 2.4, design.iterations
    )
    assert np.allclose(design.history, expected, rtol=1e-8)
    assert np.all(np.diff(design.history) > 0)
    assert dsp.power(design.pilot).mean() == pytest.approx(0.3)
    assert design.scnr == pytest.approx(dense.scnr(data + design.pilot, MILD))
    assert design.scnr <= design_dpd(data, MILD, 0.3).scnr * (1 + 1e-6)


def test_algorithm_2_is_the_dense_algorithm_and_rises():
    waveform = Waveform(8)
    loss = ClutterLoss(waveform, MILD)

    def objective(q):
        value, gradient = loss(q)
        return 8 + q.sum() - value, 1 - gradient

    expected = dense.algorithm_2(
        objective, np.ones(8), 10, dpi_paper.FIRST_STEP, dpi_paper.SUFFICIENT_RISE
    )
    design = design_dpi(waveform, MILD, 1, "paper", max_iterations=10)
    assert np.allclose(design.history, expected / 2, rtol=1e-9)
    assert np.all(np.diff(design.history) > 0)
    assert design.scnr == pytest.approx(design.history[-1])


@pytest.mark.parametrize("basis", BASES)
def test_dpi_beats_the_fixed_pilots_and_random_ones(basis):
    waveform, scene = Waveform(16, basis), random_scene(0, 16)
    design = design_dpi(waveform, scene, 1)
    others = [make_pilot(waveform, name, 1) for name in ("ones", "zadoff-chu")]
    others += list(Waveform(16).random_symbols(20, 0))
    assert design.converged
    assert dsp.power(design.pilot).mean() == pytest.approx(1)
    assert max(average_scnr(waveform, scene, each) for each in others) < design.scnr < design.bound
    simulated = [
        average_scnr(waveform, scene, each, "monte-carlo") for each in (design.pilot, others[0])
    ]
    assert simulated[0] > simulated[1]


def test_flat_share_and_low_peak():
    design = design_dpi(Waveform(128), demo_scene(), 0.1, flat_share=0.5)
    spectrum = dsp.fft(design.pilot)
    assert dsp.power(spectrum).min() == pytest.approx(0.05, rel=1e-3)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).uniform(size=(50, 128)))
    assert peak_to_average(design.pilot) < min(map(peak_to_average, dsp.ifft(spectrum * phases)))
    assert db(peak_to_average(design.pilot)) < 6


@pytest.mark.parametrize("paper", [False, True])
def test_solvers_keep_off_unused_subcarriers(paper):
    waveform, method = Waveform(32, guard_carriers=4, dc_carriers=1), ["paper"] * paper
    data = waveform.modulate(waveform.random_symbols(4, 0))
    for design in (
        design_dpi(waveform, MILD, 1, *method),
        design_dpd(data, MILD, 1, *method, waveform=waveform),
    ):
        assert np.abs(dsp.fft(design.pilot)[..., ~waveform.used]).max() < 1e-12
        assert dsp.power(design.pilot).mean() == pytest.approx(1)


@pytest.mark.parametrize("power", [0, 0.1])
def test_designs_without_clutter_reach_their_bounds(power):
    waveform, scene = Waveform(16), Scene([Echo(1, 1e-6)])
    for design in (
        design_dpi(waveform, scene, power),
        design_dpd(waveform.random_symbols(2, 0), scene, power),
    ):
        assert np.allclose(design.scnr, design.bound, rtol=1e-6)


@pytest.mark.parametrize("method", ["dual", "paper"])
def test_many_slots_get_the_pilots_that_each_would_get_alone(method):
    scene = Scene([Echo(1, 1)], [Echo(2.4, 1.5j, 0.1), Echo(5, 0.7)], 2.0)
    data = Waveform(4096, "sc").random_symbols(40, 0).reshape(2, 20, 4096)
    together = design_dpd(data, scene, 0.1, method, max_iterations=3)
    alone = design_dpd(data[1, 19], scene, 0.1, method, first_slot=39, max_iterations=3)
    assert together.history.shape[1:] == together.scnr.shape == (2, 20)
    assert np.array_equal(together.history[-1], together.scnr)
    assert np.allclose(together.pilot[1, 19], alone.pilot)
