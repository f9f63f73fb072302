import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import dense
from amfisac import Channel, Echo, InputError, Scene, Waveform, db, dsp, make_pilot, random_scene
from amfisac.signal.constellation import CONSTELLATIONS, nearest_labels, points
from amfisac.signal.waveform import BASES


@pytest.mark.parametrize("basis", BASES)
def test_basis_is_the_matrix_of_the_model(basis):
    waveform = Waveform(12, basis, data_power=4)
    U, response = dense.basis(basis, 12, 3), np.arange(12) + 1j
    assert np.allclose(waveform.modulate(np.eye(12)).T, 2 * U)
    H = dense.dft(12).conj().T @ np.diag(response) @ dense.dft(12)
    assert np.allclose(waveform.symbol_gains(response), np.diag(U.conj().T @ H @ U))


@given(st.integers(4, 300) | st.just(65_536), st.sampled_from(BASES))
def test_demodulation_undoes_modulation(n, basis):
    waveform = Waveform(n, basis, "gaussian", 1e-9)
    symbols = waveform.random_symbols(2, n)
    assert np.allclose(waveform.demodulate(waveform.modulate(symbols)), symbols, atol=1e-4)


@pytest.mark.parametrize("name", CONSTELLATIONS[:-1])
def test_nearest_points_differ_in_one_bit(name):
    table = points(name)
    distance = np.abs(table[:, None] - table) + 9 * np.eye(len(table))
    pairs = np.argwhere(distance < distance.min() * 1.001)
    assert {int(a ^ b).bit_count() for a, b in pairs} == {1}
    assert np.mean(np.abs(table) ** 2) == pytest.approx(1)
    noisy = dsp.complex_noise(np.random.default_rng(0), (500,))
    assert np.array_equal(
        nearest_labels(name, noisy), np.abs(noisy[:, None] - table).argmin(axis=1)
    )


def test_whole_delay_is_a_roll_and_doppler_turns_forward():
    x = Waveform(16).random_symbols(5, 0)
    y = Channel(16, Scene([Echo(3, 2j, 0.1)], noise_power=0))(x)
    turn = np.exp(2j * np.pi * 0.1 * np.arange(5))[:, None]
    assert np.allclose(y, 2j * turn * np.roll(x, 3, axis=1), atol=1e-5)


@given(st.lists(st.integers(0, 40), max_size=5), st.sampled_from([5, 16, 127]))
def test_channel_does_not_depend_on_batching(cuts, n):
    scene = Scene([Echo(1.5, 1, 0.3)], [Echo(2, 3, 0, 0.1)], 0.5)
    x, channel = Waveform(n).random_symbols(40, 0), Channel(n, scene, 7)
    parts = [channel(part) for part in np.split(x, sorted(cuts))]
    assert np.array_equal(np.concatenate(parts), Channel(n, scene, 7)(x))


def test_noise_is_circular_gaussian():
    noise = dsp.complex_noise(np.random.default_rng(0), (200_000,), 2e-12) / 1e-6
    for part in (noise.real, noise.imag, (noise * np.exp(1j)).real):
        assert scipy.stats.kstest(part, "norm").pvalue > 1e-3


def test_doppler_phase_after_a_billion_samples():
    channel = Channel(128, Scene([Echo(0, 1, 0.123)], noise_power=0))
    channel.slot = 10**7 + 1
    assert channel(np.ones((1, 128)))[0, 0] == pytest.approx(np.exp(2j * np.pi * 0.123), abs=1e-5)


def test_random_scene_has_the_papers_strength():
    gains = [echo.gain for seed in range(500) for echo in random_scene(seed).clutter]
    # 92.3 dB of path loss at 35 m against -120 dBW, less 2.5 dB for the mean log of Rayleigh.
    assert db(np.abs(gains) ** 2 / 1e-12).mean() == pytest.approx(25.2, abs=0.6)
    assert random_scene(3) == random_scene(3) != random_scene(4)


@pytest.mark.parametrize("name", ["ones", "zadoff-chu", "Zadoff_Chu"])
def test_pilots_keep_off_unused_subcarriers(name):
    waveform = Waveform(64, guard_carriers=6, dc_carriers=1)
    power = dsp.power(dsp.fft(make_pilot(waveform, name, 0.3)))
    assert np.flatnonzero(~waveform.used).tolist() == [0, *range(26, 38)]
    assert power[waveform.used].sum() == pytest.approx(0.3 * 64) == power.sum()


def test_lenient_spellings():
    assert Waveform(128.0, "OFDM", "16-QAM") == Waveform(128, "ofdm", "16qam")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Waveform(65_537), "n must be from 4 to 65536"),
        (lambda: Waveform(12.5), "n must be a whole number"),
        (lambda: Waveform(basis="odfm"), "did you mean 'ofdm'"),
        (lambda: Waveform(data_power=-1), "data_power"),
        (lambda: Waveform(basis="sc", guard_carriers=2), "guard_carriers is for basis 'ofdm'"),
        (lambda: Waveform().modulate(np.ones(64)), "symbols has 64 samples"),
        (lambda: Echo(float("nan"), 1), "delay must be finite"),
        (lambda: Scene(Echo(1, 1)), "targets must be a list"),
        (lambda: Scene(noise_power=-1), "noise_power"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
