"""The front end's twins with an axis of antennas, against their functions and single antennas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import CancellerSettings, fast
from amfisac.numerics import fourier
from amfisac.radio import timing
from amfisac.radio.leakage import beam, fit, slots, terms
from test_twins import SEEDS, SIZES, assert_alike, noise, prepared  # noqa: F401 - a fixture

ANTENNAS = st.integers(1, 4)
STRETCHES = st.sampled_from([(), (1,), (3,)])


@given(ANTENNAS, SIZES, SIZES, SIZES)
def test_slots_are_cut_from_each_antenna(antennas, length, n, hop):
    starts = np.arange(0, length, hop)
    streams = noise(1, antennas, 2 * (length + n))[:, : length + n]
    dc = noise(2, antennas, len(starts))
    shared = 0.1 * noise(3, 2, len(starts), kind=float), noise(4, len(starts), kind=float)
    dft = fourier.Dft(n)
    assert_alike("cutting", timing.cut_spectra, dft, streams, starts, dc, *shared, tolerance=2e-5)
    last = timing.cut_spectra(dft, streams[-1], starts, dc[-1], *shared)
    assert np.array_equal(timing.cut_spectra(dft, streams, starts, dc, *shared)[-1], last)


@pytest.mark.parametrize("order", [1, 5, 7])
@pytest.mark.parametrize("stretches", [(), (2,)])
def test_the_terms_go_through_each_antennas_taps(order, stretches, monkeypatch):
    settings = CancellerSettings(order=order)
    sent = 0.1 * noise(1, *stretches, 3000)
    terms.prepare(settings, 3000 - 2 * terms.margin(settings))
    made = terms.Terms(settings, sent.reshape(-1, 3000)[0], 0.4)
    responses = made.responses(noise(2, 3, settings.terms, 64), np.arange(64) - 16)
    ours = fast.prepare("terms").through(made, sent, responses)
    monkeypatch.setenv("AMFISAC_FAST", "0")
    alone = np.array([terms.through(made, sent, each) for each in responses])
    assert np.abs(ours - alone).max() < 1e-5 * np.abs(alone).max()
    assert np.allclose(terms.through(made, sent, responses), alone, atol=1e-4)


@given(ANTENNAS, STRETCHES, SIZES, SEEDS)
def test_the_cancellers_passes_share_the_phase_noise(antennas, stretches, count, seed):
    twins = fast.prepare("leakage")
    received, leakage = noise(seed, 2, antennas, *stretches, count)
    assert_alike("leakage", fit.without_constant, received, noise(1, antennas))
    assert_alike("leakage", beam.weighted_sum, noise(1, antennas, *stretches), received)
    turns = noise(2, *stretches, count)
    ours, plain = received.copy(), received.copy()
    power = twins.subtract(ours, leakage, turns)
    assert np.allclose(power, fit.subtract.__wrapped__(plain, leakage, turns), rtol=1e-4)
    assert np.allclose(ours, plain, atol=1e-5)
    Y = noise(3, antennas, *stretches, 5, count)
    echo = noise(4, *stretches, 5, count), leakage, noise(5, *stretches, 5)
    slots.add_echo.__wrapped__(plain := Y.copy(), *echo)
    assert twins.add_echo(Y, *echo) is None
    assert np.allclose(Y, plain, atol=1e-4)


@given(st.integers(1, 20), st.integers(1, 20), SEEDS)
def test_several_right_hand_sides_are_solved(sides, size, seed):
    columns = noise(seed, size, 2 * size).astype(complex)
    upper = np.triu(columns @ columns.conj().T)
    arguments = upper, np.full(size, 0.1), noise(1, sides, size).astype(complex)
    assert_alike("leakage", fit.solve_hermitian, *arguments, tolerance=1e-10)


def test_twins_refuse_the_shapes_that_they_do_not_handle():
    X, Y, zeros = noise(1, 4, 8), noise(2, 3, 4, 8), np.zeros(4)
    dft = fourier.Dft(8)
    for module, name, *arguments in [
        ("timing", "rotate", Y, zeros, zeros, np.zeros(8, np.float32)),
        ("timing", "correlate", X, Y, 1, 0, 4),
        ("timing", "rails", X.real, np.array([0]), 4),
        ("cutting", "echo_sums", dft, Y, X, 32),
        ("cutting", "cut_spectra", dft, X, np.array([0]), zeros[:1], zeros[:2, None], zeros[:1]),
        ("leakage", "combined", X, Y),
        ("leakage", "group_sums", Y, X),
        ("leakage", "weighted_sum", X, Y),
        ("leakage", "without_constant", Y, zeros),
        ("leakage", "subtract", Y, X, None),
        ("leakage", "subtract", Y, Y, Y[:, :1]),
        ("leakage", "add_echo", Y, X, X[0], X[:, 0]),
        ("preambles", "finite_windows", X, np.array([0]), 4, 0j),
    ]:
        assert getattr(fast.prepare(module), name)(*arguments) is NotImplemented, name
