"""Each twin on the fast path against its NumPy function, and the transforms against NumPy's."""

import logging
import os
import pkgutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import CancellerSettings, fast
from amfisac.numerics import fourier, passes
from amfisac.numerics.ahead import one_ahead
from amfisac.radio import clipping, timing
from amfisac.radio.leakage import fit, phase_noise, slots, terms
from amfisac.radio.pairing import reference
from amfisac.radio.simulation import delay_line, filters, front_ends
from amfisac.radio.sync import dc_offset, preambles
from amfisac.sensing import keystone, row_times
from amfisac.sensing.clutter.static import presum

SIZES, SEEDS = st.integers(1, 70), st.integers(0, 2**16)
MAPS = st.sampled_from([(), (1,), (3,)])


@pytest.fixture(scope="module", autouse=True)
def prepared():
    if fast.obstacle() and "do not compile" not in fast.obstacle():
        pytest.skip(fast.obstacle())
    assert all(fast.prepare(module.name) for module in pkgutil.iter_modules(fast.__path__))


def noise(seed, *shape, kind=np.complex64):
    values = np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]
    return values.astype(kind) if kind is np.complex64 else np.abs(values).astype(kind)


def assert_alike(module, function, *arguments, tolerance=1e-5):
    ours = getattr(fast.prepare(module), function.__name__)(*arguments)
    plain = function.__wrapped__(*arguments)
    for own, other in zip(ours, plain, strict=True) if type(ours) is tuple else [(ours, plain)]:
        own, other = np.asarray(own), np.asarray(other)
        assert (own.shape, own.dtype) == (other.shape, other.dtype)
        assert np.abs(own - other).max() <= tolerance * max(np.abs(other).max(), 1)


@given(MAPS, SIZES, SIZES, SEEDS, *[st.sampled_from([np.float32, np.complex64])] * 2)
def test_sums_along_each_axis(maps, rows, n, seed, kind, weights_kind):
    values = noise(seed, *maps, rows, n, kind=kind)
    for own in ((), maps):
        if kind is np.complex64 or weights_kind is np.float32:
            assert_alike("passes", passes.sum_rows, noise(1, *own, rows, kind=weights_kind), values)
            assert_alike("passes", passes.dot_rows, values, noise(2, *own, n, kind=weights_kind))
    turned = noise(3, rows)
    assert np.allclose(passes.sum_rows(turned, values), turned @ values, atol=1e-3)


@given(MAPS, SIZES, SIZES, SEEDS, st.sampled_from([np.float32, np.complex64]))
def test_least_squares_along_each_axis(maps, rows, n, seed, kind):
    arrays = noise(seed, *maps, rows, n), noise(1, *maps, rows, n, kind=np.float32)
    for own in ((), maps):
        weights = noise(2, *own, n, kind=float), noise(3, *own, rows, kind=float)
        assert_alike("passes", passes.row_fit, *arrays, noise(4, *maps, n), weights[0])
        assert_alike("passes", passes.column_fit, *arrays, noise(5, *own, rows), weights[1])
    factors = noise(5, rows, kind=kind)
    assert_alike("passes", passes.column_fit, *arrays, factors, np.ones(rows))
    assert_alike("passes", passes.mean_power, noise(seed, *maps, rows, n, kind=kind))


@given(MAPS, st.integers(2, 40), st.integers(1, 150), st.sampled_from([0.37, 3.0]), SEEDS)
def test_rows_at_uneven_times_are_transformed(maps, rows, n, pause, seed):
    times, values = np.arange(rows) + pause * (np.arange(rows) // 5), noise(seed, *maps, rows, n)
    weights, gains = noise(1, 2, rows, kind=np.float32)
    dense = np.exp(-2j * np.pi * np.outer(np.arange(rows) - rows // 2, times) / rows)
    expected = (gains[:, None] * dense * weights) @ values
    row_times.prepare(rows)
    for is_fast in "10":
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AMFISAC_FAST", is_fast)
            ours = row_times.RowTimes(times).dft(values, weights, gains)
        assert np.abs(ours - expected).max() < 5e-5 * np.abs(expected).max()


@given(MAPS, SIZES, SIZES, st.integers(1, 3), SEEDS)
def test_echoes_are_subtracted(maps, rows, n, echoes, seed):
    arrays = noise(seed, *maps, rows, n), 1 + noise(1, *maps, rows, n, kind=np.float32)
    model = noise(2, *maps, echoes, n), noise(3, echoes, rows)
    assert_alike("passes", passes.subtracted, *arrays, *model)
    assert_alike("passes", passes.left_power, *arrays, *model, 0.3)


@given(SIZES, SIZES, SEEDS)
def test_products_with_each_cell(rows, n, seed):
    values, by_row, by_column = noise(seed, rows, n), noise(1, rows), noise(2, n, kind=float)
    values.flags.writeable = False
    assert_alike("passes", passes.power, values[:, ::2])
    assert_alike("passes", passes.summed_power, values)
    assert_alike("passes", passes.scaled, values, by_row, by_column)
    assert_alike("passes", passes.scaled, np.abs(values), np.abs(by_row), by_column)
    assert_alike("passes", passes.delay_response, n, 99 * by_row.real, tolerance=1e-11)
    for frequencies in (0.3, 99 * by_row.real.astype(float)):
        assert_alike("passes", passes.phasors, frequencies, by_column, tolerance=1e-10)


@given(MAPS, SIZES, SIZES, SIZES, st.integers(1, 9))
def test_windows_of_a_stream(maps, length, n, hop, count):
    window = noise(1, n, kind=np.float32)
    assert_alike("passes", passes.windowed, noise(2, *maps, length), count, hop, window)
    starts = np.arange(-n - 2, length + 2, hop)
    assert_alike("passes", passes.excerpts, noise(3, length), starts, n, tolerance=0)


@given(SIZES, SIZES, SIZES, st.booleans(), st.booleans())
def test_slots_are_cut(length, n, hop, has_carrier, has_one_delay):
    starts = np.arange(0, length, hop)
    dc, (phase, offset, early) = noise(4, len(starts)), noise(5, 3, len(starts), kind=float)
    carrier = has_carrier * np.array([1e4 * phase, 0.1 * offset])
    arguments = noise(3, length + n), starts, dc, carrier, early * (not has_one_delay) + 2.3
    assert_alike("cutting", timing.cut_spectra, fourier.Dft(n), *arguments, tolerance=2e-5)


@given(st.integers(1, 5), SIZES, SEEDS, st.sampled_from([1e-25, 1, 1e25]))
def test_the_passes_over_preambles(count, size, seed, scale):
    stream, starts = noise(seed, 99), np.arange(-9, 99, 30).reshape(2, 2)
    stream[[30, 55]] = np.nan, 1j * np.inf
    assert_alike("preambles", preambles.finite_windows, stream, starts, size, 0.3 - 1j)
    Y, X = np.complex64(scale) * noise(seed, count, 3, size), noise(seed + 1, count, 3, size)
    X[..., 1::5] = 0

    assert_alike("preambles", preambles.symbol_sums, Y)
    sweep, signs = noise(3, size).astype(complex), np.sign(noise(4, count, size).real, dtype=float)
    assert_alike("preambles", preambles.sent_spectra, sweep, noise(5, count, kind=float), signs)
    assert_alike("preambles", dc_offset.sums_without_channel, Y, X, noise(seed + 2, 3, size))


@given(SIZES, st.integers(1, 5), SIZES, SEEDS)
def test_the_passes_of_pre_summing(rows, each, n, seed):
    Y, X, weights = noise(seed, rows * each, n), noise(1, rows * each, n), np.ones((rows, each))
    assert_alike("presum", presum.slot_sums, Y, X, noise(2, n))
    Y[0], X[0], weights[0, 0] = np.nan, np.inf, 0
    factors = weights * noise(3, rows, each)
    for scatter in (0.0, 7.0):
        assert_alike("presum", presum.row_sums, Y, X, 0.5 * weights, factors, scatter)


@pytest.mark.parametrize(("maps", "antennas"), [(3, 2), (2, 2), (1, 2), (3, 1)])
def test_an_antenna_axis_is_never_misread(maps, antennas):
    correlation = noise(1, maps, antennas, 5, 7)
    sent = 1 + noise(2, maps, 1, 5, 7, kind=np.float32)
    response = noise(3, maps, antennas, 7)
    by_row = noise(4, maps, 1, 5, kind=np.float32)
    by_column = noise(5, maps, 1, 7, kind=np.float32)
    echoes = response[:, :, None], noise(6, maps, 1, 1, 5)
    for function, *arguments in [
        (passes.sum_rows, by_row, correlation),
        (passes.dot_rows, correlation, by_column),
        (passes.scaled, correlation, by_row, by_column),
        (passes.multiplied, correlation, sent + 2j),
        (passes.less_product, correlation, sent + 2j, response),
        (passes.row_fit, correlation, sent, response, by_column),
        (passes.column_fit, correlation, sent, by_row + 1j, by_row),
        (passes.subtracted, correlation, sent, *echoes),
        (passes.left_power, correlation, sent, *echoes, 0.3),
    ]:
        assert_alike("passes", function, *arguments)
    by_antenna = noise(7, 1, antennas, 5)
    if maps > 1 and antennas > 1:
        assert fast.prepare("passes").sum_rows(by_antenna, correlation) is NotImplemented


@pytest.mark.parametrize(
    ("maps", "count", "length", "bins"), [((), 5, 16, 7), ((2, 3), 31, 63, 32)]
)
def test_the_keystones_convolution(maps, count, length, bins):
    factors = noise(2, 4, count), noise(3, 4, length), noise(4, 4, bins)
    values = noise(1, *maps, count, 4).swapaxes(-1, -2)
    assert_alike("gridding", keystone.convolved, fourier.Dft(length), values, *factors)


def test_the_twins_of_pre_summing_refuse_antennas():
    twins = fast.prepare("presum")
    Y = noise(1, 2, 6, 8)
    weights = np.ones((3, 2))
    assert twins.slot_sums(Y, Y[0], noise(2, 8)) is NotImplemented
    assert twins.row_sums(Y, Y[0], weights, weights, 0.0) is NotImplemented
    sums = presum.row_sums(Y, Y[0], weights, weights, 0.0)[0]
    assert np.allclose(sums[1], presum.row_sums(Y[1], Y[0], weights, weights, 0.0)[0], atol=1e-5)


@given(st.integers(2, 40), SIZES, SEEDS)
def test_the_sums_that_check_a_reference(slots, n, seed):
    dft, X = fourier.Dft(n), noise(seed, slots, n) + 3
    assert_alike("cutting", reference.echo_sums, dft, X * noise(1, n), X, 32, tolerance=1e-4)
    for spoiled in (1e-20, 1e25, np.nan):
        assert fast.prepare("cutting").echo_sums(dft, spoiled * X, X, 32) is NotImplemented
    assert fast.prepare("cutting").echo_sums(dft, 1e-15 * X, 1e19 * X, 32) is NotImplemented


def test_a_window_outside_the_stream_is_refused():
    with pytest.raises(IndexError):
        zeros = np.zeros((2, 1))
        timing.cut_spectra(fourier.Dft(10), noise(1, 20), np.array([11]), zeros[0], zeros, zeros[0])


@given(st.lists(st.sampled_from([0, -0.0, 0.5, 1, -1, -2, np.nan, -np.nan, np.inf]), max_size=99))
def test_rails(values):
    arguments = np.array(values, np.float32), np.array([0, 10, 95]), 40
    ours, plain = clipping.rails(*arguments), clipping.rails.__wrapped__(*arguments)
    assert all(map(np.array_equal, ours, plain))


@given(st.integers(1, 300), st.integers(0, 5), st.integers(0, 3))
def test_transforms_of_any_length_and_alignment(n, rows, skipped):
    values, dft = noise(n, rows * n + skipped)[skipped:].reshape(rows, n), fourier.Dft(n)
    assert np.allclose(dft.forward(values), np.fft.fft(values), atol=1e-3)
    assert np.allclose(dft.delay_sums(values), n * np.fft.ifft(values), atol=1e-3)
    assert np.allclose(dft.ifft(values), np.fft.ifft(values, norm="ortho"), atol=1e-4)
    assert np.allclose(dft.backward(dft.fft(values)) * n**0.5, values, atol=1e-4)
    assert np.array_equal(dft.forward(values)[-1:], dft.forward(values[-1:]))


def test_long_transforms():
    fourier.prepare(5000)
    x, length = noise(1, 2, 5000), fourier.length_for(5000)
    spectra = fourier.forward(x, length)
    assert np.allclose(spectra, np.fft.fft(x, length), atol=1e-3)
    assert np.allclose(fourier.backward(spectra)[:, :5000], x, atol=1e-5)


@given(st.integers(1, 3000), st.integers(0, 32))
def test_blocks_convolve_as_the_whole_stream_does(count, fade):
    blocks, taps = fourier.Blocks(40, 40).prepare(), np.hanning(17)
    streams, gains = noise(count, 2, count + 80), np.fft.fft(np.roll(np.pad(taps, (0, 1007)), -8))
    assert_alike("transform", fourier.filtered, blocks, streams, fade, gains.real)
    expected = [np.convolve(each, taps, "same")[40:-40] for each in streams]
    assert np.allclose(fourier.filtered(blocks, streams, fade, gains.real), expected, atol=1e-4)
    assert np.array_equal(blocks.whole(blocks.split(streams), count + 80), streams)


@pytest.mark.parametrize("order", [1, 3, 5, 7])
@pytest.mark.parametrize("band_edge", [0.4, 0.5])
def test_the_terms_through_their_taps(order, band_edge):
    settings, sent = CancellerSettings(order=order), 0.1 * noise(1, 2, 3000)
    terms.prepare(settings, 3000 - 2 * terms.margin(settings))
    made = terms.Terms(settings, sent[0], band_edge)
    responses = made.responses(noise(2, settings.terms, 64), np.arange(64) - 16)
    ours = fast.prepare("terms").through(made, sent, responses)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMFISAC_FAST", "0")
        plain = terms.through(made, sent, responses)
    assert np.abs(ours - plain).max() < 1e-5 * np.abs(plain).max()


@given(MAPS, st.integers(400, 900), SEEDS)
def test_the_cancellers_passes(maps, count, seed):
    first, second = noise(seed, *maps, count), noise(1, *maps, count)
    assert_alike("leakage", phase_noise.group_sums, first, second)
    assert_alike("leakage", phase_noise.turns_by_sample, first.real[..., : count // 8], count)
    assert_alike("leakage", phase_noise.moving_mean, first, 15)
    assert_alike("leakage", phase_noise.moving_mean, first.real, 49)
    assert_alike("leakage", phase_noise.moving_mean, first.real, 2 * (seed % 40) + 1)
    assert_alike("leakage", terms.combined, noise(2, 4, *maps, count), noise(3, 4, count))
    Y, X, echo = (
        noise(4, *maps, 5, 9),
        noise(5, *maps, 5, 9),
        (noise(6, *maps, 9), noise(7, *maps, 5)),
    )
    slots.add_echo.__wrapped__(plain := Y.copy(), X, *echo)
    slots.add_echo(Y, X, *echo)
    assert np.allclose(Y, plain, atol=1e-4)
    assert_alike("leakage", slots.window_sums, first, 50, 61)
    assert_alike("leakage", fit.without_constant, first, 0.3 - 2j)
    for turns in (None, noise(8, *maps, count)):
        ours, plain = first.copy(), first.copy()
        power = fast.prepare("leakage").subtract(ours, second, turns)
        assert np.allclose(power, fit.subtract.__wrapped__(plain, second, turns), rtol=1e-5)
        assert np.allclose(ours, plain, atol=1e-5)


@given(st.integers(1, 4), st.integers(1, 9), SEEDS)
def test_a_covariance_is_added(count, taps, seed):
    edges = [noise(seed, count, count, taps), *noise(1, 2, count, taps - 1)]
    edges, plain = (
        [each.astype(complex) for each in edges],
        np.ones((count * taps + 2,) * 2, complex),
    )
    fit.add_covariance(ours := plain.copy(), *edges, 0.3)
    fit.add_covariance.__wrapped__(plain, *edges, 0.3)
    assert np.allclose(ours, plain, atol=1e-12)


@given(st.integers(1, 40), SEEDS)
def test_a_normal_matrix_is_solved_or_found_indefinite(size, seed):
    columns, loading = noise(seed, size, 2 * size).astype(complex), np.full(size, 0.1)
    upper, products = np.triu(columns @ columns.conj().T), columns[:, 0]
    assert_alike("leakage", fit.solve_hermitian, upper, loading, products, tolerance=1e-10)
    loading[-1] = -1e6
    for solve in (fit.solve_hermitian, fit.solve_hermitian.__wrapped__):
        assert solve(upper, loading, products) is None


@given(st.integers(30, 3000), SEEDS)
def test_the_simulated_radios_steps(count, seed):
    signal = noise(seed, count)
    assert_alike("streams", filters.convolve, signal, noise(1, 23, kind=np.float32))
    assert_alike("streams", front_ends.distortion, signal, 0.01 * noise(2, 3), 4.0)
    assert_alike("streams", front_ends.quantised, signal, 128, tolerance=0)
    assert_alike("streams", front_ends.mixed, signal, 0.1 - 0.2j, 3.0, 1 + 2j)


@given(st.integers(1, 4000), st.integers(1, 3))
def test_responses_are_blended(count, rows):
    blocks = fourier.Blocks(512, 0).prepare()
    spectra = blocks.dft.forward(blocks.split(noise(count, count + 512)))
    responses, shares = noise(1, rows, blocks.size), noise(2, rows, 9000, kind=np.float32)
    assert_alike("delays", delay_line.blended, blocks, spectra, responses, shares, count)


PLANNING_THREADS = """
from concurrent.futures import ThreadPoolExecutor
from amfisac import Receiver, Waveform, demo_scene
from amfisac.numerics import fourier

def receivers(first):
    for n in range(first, first + 200, 50):
        Receiver(Waveform(n), demo_scene())

def transforms(first):
    for length in range(first, first + 600):
        OTHER(length)

{other}
with ThreadPoolExecutor(3) as pool:
    jobs = [pool.submit(receivers, 100), pool.submit(receivers, 111), pool.submit(transforms, 100)]
    for job in jobs:
        job.result()
"""


@pytest.mark.parametrize(
    "other",
    [
        pytest.param("OTHER = fourier.Dft", id="ours"),
        pytest.param(
            "from gnuradio import fft\nOTHER = lambda n: n % 100 or fft.fft_vcc(n, True, [])",
            id="GNU Radio's",
            marks=pytest.mark.gnuradio,
        ),
    ],
)
def test_threads_may_plan_at_once(other, tmp_path):
    program = PLANNING_THREADS.format(other=other)
    # GNU Radio keeps its plans in the home folder, and would not plan again.
    environment = os.environ | {"HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_without_fftws_own_functions_the_other_kernels_stay(monkeypatch, caplog):
    def missing(length):
        raise fast.Unavailable("no FFTW")

    monkeypatch.setattr(fast.prepare("transform"), "plans", missing)
    with caplog.at_level(logging.INFO):
        dft = fourier.Dft(12)
    assert "no FFTW" in caplog.text and not fast.obstacle()
    assert np.allclose(dft.forward(x := noise(1, 12)), np.fft.fft(x), atol=1e-5)


@pytest.mark.parametrize("count", range(5))
def test_work_ahead_keeps_its_order_passes_errors_on_and_leaves_no_thread(count):
    threads = threading.active_count()
    assert list(one_ahead(lambda item: -item, range(count))) == [-item for item in range(count)]
    with pytest.raises(ZeroDivisionError):
        list(one_ahead(lambda item: 1 / item, range(count, -1, -1)))
    assert threading.active_count() <= threads


def test_it_goes_on_in_a_thread_that_outlives_the_main_one():
    program = (
        "import threading; from amfisac.numerics.ahead import one_ahead\n"
        "def work(): threading.main_thread().join(); print(*one_ahead(abs, [-1, -2, -3]))\n"
        "threading.Thread(target=work).start()"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "1 2 3\n"
