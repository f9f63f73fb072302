import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dense
from amfisac import (
    Echo,
    InputError,
    Scene,
    Waveform,
    average_bound,
    average_scnr,
    db,
    dsp,
    make_pilot,
    random_scene,
    scnr,
)
from amfisac.signal.constellation import points
from amfisac.signal.waveform import BASES
from amfisac.theory.rmt import ClutterLoss

MILD = Scene([Echo(1, 1)], [Echo(3.4, 1.5j), Echo(5, 0.7)], 2.0)
OFF_GRID = Scene([Echo(10, 1e-6)], [Echo(11.5, 3e-5), Echo(14.2, 2e-5j), Echo(14.2, 1e-5)])


def error_db(waveform, scene, pilot, method, trials=10_000):
    simulated = average_scnr(waveform, scene, pilot, "monte-carlo", trials)
    return abs(db(average_scnr(waveform, scene, pilot, method) / simulated))


@given(st.floats(0, 16), st.floats(0, 16), st.floats(-0.5, 0.5))
def test_scnr_is_the_dense_quadratic_form(target, clutter, doppler):
    scene = Scene([Echo(target, 1e-6)], [Echo(clutter, 3e-5, doppler), Echo(2, 1e-5j)])
    x = Waveform(16, "sc", "gaussian").random_symbols(3, 0).astype(complex)
    assert np.allclose(scnr(x, scene), [dense.scnr(x[m], scene, m) for m in range(3)], rtol=1e-6)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("n", [32, 128])
@pytest.mark.parametrize("constellation", ["qpsk", "16qam", "gaussian"])
def test_proposition_1_matches_monte_carlo(basis, n, constellation):
    waveform = Waveform(n, basis, constellation)
    for scene, pilot in itertools.product([OFF_GRID, random_scene(1, n)], ["ones", "zadoff-chu"]):
        assert error_db(waveform, scene, pilot, "rmt", 4000) < 0.1


@pytest.mark.parametrize("method", ["rmt", "exact"])
def test_unused_subcarriers_and_data_power(method):
    waveform = Waveform(64, "ofdm", "16qam", 3.0, guard_carriers=10, dc_carriers=1)
    assert error_db(waveform, OFF_GRID, make_pilot(waveform, "ones", 0.3), method) < 0.03


def test_clutter_that_changes_shape_is_averaged():
    scene = Scene([Echo(10, 1e-6)], [Echo(11.5, 3e-5, 0.013), Echo(8.5, 3e-5)])
    assert error_db(Waveform(32), scene, "zadoff-chu", "rmt") < 0.1


@pytest.mark.parametrize(
    ("constellation", "power"),
    [("qpsk", 0.1), ("qpsk", 10), ("bpsk", 1), ("16qam", 10), ("gaussian", 1)],
)
def test_exact_matches_a_large_monte_carlo(constellation, power):
    waveform = Waveform(12, "ofdm", constellation)
    assert (
        error_db(waveform, OFF_GRID, make_pilot(waveform, "ones", power), "exact", 500_000) < 0.01
    )


def test_exact_is_the_mean_over_every_payload():
    waveform = Waveform(6)
    pilot = make_pilot(waveform, "zadoff-chu", 1)
    x = waveform.modulate(list(itertools.product(points("qpsk"), repeat=6))) + pilot
    expected = scnr(x, OFF_GRID).mean()
    assert average_scnr(waveform, OFF_GRID, pilot, "exact") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("waveform", "method", "advice"),
    [
        (Waveform(16, "ofdm", "bpsk"), "rmt", "'exact'"),
        (Waveform(16, "sc"), "exact", "'rmt'"),
        (Waveform(16, "sc", "bpsk"), "exact", "use 'monte-carlo'"),
    ],
)
def test_a_method_that_does_not_cover_names_one_that_does(waveform, method, advice):
    with pytest.raises(InputError, match=advice):
        average_scnr(waveform, MILD, "ones", method)


@pytest.mark.parametrize("basis", BASES)
def test_gradient_matches_finite_differences(basis):
    loss, q = (
        ClutterLoss(Waveform(8, basis, "16qam"), MILD),
        np.random.default_rng(0).uniform(0, 3, 8),
    )
    numeric = [(loss(q + 1e-5 * e)[0] - loss(q - 1e-5 * e)[0]) / 2e-5 for e in np.eye(8)]
    assert np.allclose(loss(q)[1], numeric, rtol=1e-5, atol=1e-8)


def test_t_solves_the_matrix_equations_with_the_pilots_spectrum():
    n, waveform = 8, Waveform(8, "sc", "gaussian")
    pilot = make_pilot(waveform, "ones", 1)
    H, F = dense.channel(n, MILD.clutter, origin=1), dense.dft(n)
    response, spectrum = np.diag(F @ H @ F.conj().T), F @ pilot
    eta = abs(np.vdot(pilot, H @ pilot) + np.trace(H)) ** 2 + 2 * np.linalg.norm(H @ pilot) ** 2
    eta += np.linalg.norm(H) ** 2
    t, printed_form = dense.fixed_point(response, np.outer(spectrum, spectrum.conj()), 2.0)
    assert printed_form == pytest.approx(t)
    assert average_scnr(waveform, MILD, pilot) == pytest.approx((2 * n - t * eta) / 2)
    in_time, _ = dense.fixed_point(response, np.outer(pilot, pilot.conj()), 2.0)
    assert in_time != pytest.approx(t, rel=0.05)


def test_eta_needs_the_gain_and_the_kurtosis():
    n, scene = 32, Scene([Echo(10, 1e-6)], [Echo(12, 3e-5)])
    waveform = Waveform(n, "ofdm", "16qam")
    x = waveform.modulate(waveform.random_symbols(50_000, 0))
    eta = np.mean(dsp.power(np.sum(x.conj() * 3e-5 * np.roll(x, 2, axis=1), axis=1)))
    assert eta == pytest.approx(9e-10 * (n + (1.32 - 2) * n), rel=0.03)
    as_printed = n - (n + (1.32 - 2) * n) / (1e-12 + 9e-10 * n)
    assert (
        as_printed < 0 < average_scnr(waveform, scene, "none") < average_bound(waveform, scene, 0)
    )
    assert average_scnr(waveform, scene, "none") == pytest.approx(n - eta / (9e-10 * n), rel=1e-3)
