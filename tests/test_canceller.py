"""The canceller on sample streams, against least squares in matrices and a radio with flaws."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from amfisac import Canceller, CancellerSettings, InputError, db, dsp
from amfisac.radio.clipping import ClippingMeter
from amfisac.radio.resampling import MARGIN, resample
from conftest import ROOT
from flaws import LATENCY, PERFECT, TYPICAL, Radio, Ray, amplitude, leaky_room, resampled
from gnuradio import amfisac
from leakage import amplifier_depth_db
from rooms import gaussian
from streams import Messages, Sink, feed, source, tag

LEAKAGE_DB = 55
# Whole delays: the ideal one between samples has endless tails for what distortion puts at the
# band's end, as no real filter does.
ROOM = [Ray(-1, LEAKAGE_DB - 15, phase=2), Ray(0, LEAKAGE_DB), Ray(2, LEAKAGE_DB - 12), Ray(31, 20)]


def band_limited(count, seed=1, fill=0.7):
    taps = scipy.signal.firwin(129, fill, window=("kaiser", 9))
    samples = scipy.signal.fftconvolve(gaussian(count, seed), taps, "same")
    return (samples / samples.std()).astype(np.complex64)


SENT = band_limited(300_000)
TIME = np.arange(len(SENT))


def received(radio=PERFECT, *movers, sent=SENT):
    """Aligned with what was sent, and with unit noise power."""
    rays = [*ROOM, *movers]
    samples = radio(sent, rays)[LATENCY:][: len(sent)]
    clean = PERFECT(sent, rays)[LATENCY:][: len(sent)]
    noise = clean - PERFECT(sent, rays, seed=1)[LATENCY:][: len(sent)]
    return samples * np.float32(np.sqrt(2) / noise.std())


@pytest.fixture(scope="module")
def clean():
    return received()


def cancel(y, sent=SENT, **options):
    canceller = Canceller(CancellerSettings(**options))
    return np.concatenate([canceller.process(y, sent), canceller.flush()]), canceller.status


def level_db(samples):
    return float(db(dsp.power(samples).mean()))


def echo_db(left, ray, doppler):
    """How much of this ray is in the later part of what is left, were it at this Doppler."""
    delayed = np.fft.ifft(np.fft.fft(SENT) * dsp.delay_response(len(SENT), ray.delay))
    echo = (delayed * np.exp(2j * np.pi * doppler * (TIME + LATENCY)))[60_000:]
    return level_db(np.vdot(echo, left[60_000:]) / len(echo)) - ray.level_db


def test_one_stretch_is_least_squares_on_delayed_copies_of_the_terms():
    sent = band_limited(6000, fill=0.5).astype(complex) * scipy.signal.windows.tukey(6000, 0.1)
    fine = scipy.signal.resample(sent, 4 * len(sent))
    powers = [scipy.signal.resample(fine * abs(fine) ** k, len(sent)) for k in (2, 4)]
    delayed = [np.roll(term, k) for term in (sent, sent.conj(), *powers) for k in range(-2, 6)]
    columns = np.column_stack([*delayed, np.ones(len(sent))])
    y = 0.1 * columns @ gaussian(columns.shape[1], 2) + gaussian(len(sent), 3)
    expected = y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]
    assert level_db(cancel(y, sent, taps=8, lead=2)[0] - expected) < -25


@pytest.mark.parametrize(
    "flaw",
    [
        {},
        {"third_order": -30},
        {"fifth_order": -40},
        {"tx_image": -25},
        {"tx_carrier": -20},
        {"rx_image": -25},
        {"dc": -5},
    ],
    ids=str,
)
def test_each_flaw_is_cancelled_to_the_noise_from_the_first_samples_on(flaw):
    sent = SENT[:40_000]
    left, status = cancel(received(Radio(**flaw), sent=sent), sent)
    assert abs(level_db(left[200:10_000])) < 0.5 and abs(level_db(left[10_000:-200])) < 0.3
    assert status.warning is None


def test_phase_noise_is_followed_down_to_max_doppler():
    y = received(Radio(phase_noise=-35))
    unfollowed, usual, every = (
        level_db(cancel(y, max_doppler=f)[0][:-200]) for f in (0.5, 5e-5, 0)
    )
    assert unfollowed == pytest.approx(LEAKAGE_DB - 35, abs=1)
    assert usual < unfollowed - 7 and every < unfollowed - 13


@pytest.mark.parametrize("gain_db", [-30, -1, 0.3, 40])
@pytest.mark.parametrize("at", [100_000, 102_400, 106_400])
def test_a_step_of_the_gain_is_followed_within_10_000_samples(clean, gain_db, at):
    noise = gaussian(len(SENT), 5)[:140_000]
    y = np.where(at <= TIME, amplitude(gain_db), 1)[:140_000] * clean[:140_000] + noise
    left, status = cancel(y, SENT[:140_000])
    assert level_db(left[at + 10_000 : -200]) < db(1 + amplitude(gain_db) ** 2) + 1
    assert status.restarts


def test_leakage_that_appears_while_the_model_is_young_is_cancelled(clean):
    y = np.where(TIME < 20_000, gaussian(len(SENT), 5), clean)[:60_000]
    assert level_db(cancel(y, SENT[:60_000])[0][30_000:-200]) < 0.5


def test_a_transmitter_that_starts_faintly_does_no_harm(clean):
    scale = np.where(TIME < 20_000, 1e-12, 1)[:60_000]
    y = np.where(scale == 1, clean[:60_000], gaussian(60_000, 5))
    assert level_db(cancel(y, scale * SENT[:60_000])[0][30_000:-200]) < 0.5


@pytest.mark.parametrize("drift", [2j, 0.03 - 0.2j])
def test_a_steady_drift_is_followed_without_lag(clean, drift):
    left, status = cancel(clean * np.exp(drift * TIME / len(TIME)))
    assert level_db(left[50_000:-200]) < 0.6 and not status.restarts


@pytest.mark.parametrize("doppler", [1e-5, -4e-5, 1e-3])
@pytest.mark.parametrize(("delay", "strength_db"), [(0.45, 10), (0.45, 30), (20, -5)])
def test_a_slow_target_stays_with_the_sign_of_its_doppler(delay, strength_db, doppler):
    ray = Ray(delay, strength_db, doppler)
    left, status = cancel(received(TYPICAL, ray))
    assert abs(echo_db(left, ray, doppler)) < 1 and echo_db(left, ray, -doppler) < -18
    assert not status.restarts


def test_a_weak_slow_target_is_not_mirrored_by_following_strong_phase_noise():
    ray, y = Ray(0, -10, 3e-5), received(Radio(phase_noise=-40))
    target = amplitude(ray.level_db) * SENT * np.exp(2j * np.pi * ray.doppler * TIME)
    assert echo_db(cancel(y + target)[0] - cancel(y)[0], ray, -ray.doppler) < -20


@pytest.mark.parametrize("gain", [0.1, 0.5, 1, 2, 500])
def test_without_phase_noise_nothing_is_followed(gain):
    rest = gaussian(len(SENT), 5) + gain / 20 * np.roll(SENT, 100) * np.exp(0.01j * TIME)
    left, _ = cancel(gain * SENT + rest, taps=4, lead=0, order=1)
    assert level_db((left - rest)[50_000:]) < level_db(rest) - 33


def test_a_burst_does_not_spoil_the_model(clean):
    burst = amplitude(45) * gaussian(len(SENT), 5) * (np.abs(TIME - 100_000) < 3000)
    left, status = cancel(clean + burst)
    assert level_db(left[108_000:140_000]) < 0.3 and not status.restarts


@pytest.mark.parametrize(
    "sent",
    [
        np.exp(0.3j * TIME),
        np.exp(1j * np.cumsum(0.2 * band_limited(len(TIME), 2, 0.05).real)),
        np.sign(SENT.real),
        *(np.exp(0.6j * np.pi * (TIME % sweep - sweep / 2) ** 2 / sweep) for sweep in (1e3, 1e5)),
        np.exp(1j * np.cumsum(np.random.default_rng(1).uniform(-2, 2, 30).repeat(10_000))),
        SENT * (TIME % 30_000 < 9000),
    ],
    ids=["a tone", "FM", "real BPSK", "fast sweeps", "slow sweeps", "hops", "packets"],
)
def test_any_waveform(sent):
    sent = sent[:90_000]
    leakage = scipy.signal.lfilter([300, 90j, 0, -20], 1, sent)
    left, status = cancel(leakage + 40 + gaussian(len(sent), 5), sent)
    assert abs(level_db(left[:-200])) < 0.5 and not status.restarts


def test_a_measured_amplifier(measured):
    depths = [amplifier_depth_db(measured, order) for order in (1, 3, 5)]
    assert depths[0] + 5 < depths[1] < depths[2] - 2 and depths[2] > 34.5


@settings(max_examples=8)
@given(st.lists(st.integers(0, 30_000), max_size=5), st.booleans())
def test_the_cut_changes_nothing_but_what_a_flush_put_out(clean, cuts, flushing):
    y, sent = clean[:30_000], SENT[:30_000]
    canceller, parts = Canceller(CancellerSettings(16, 4)), []
    for pair in zip(*(np.split(each, sorted(cuts)) for each in (y, sent)), strict=True):
        parts.append(canceller.process(*pair))
        expected = cancel(y, sent, taps=16, lead=4)[0][sum(map(len, parts[:-1])) :]
        assert np.array_equal(parts[-1], expected[: len(parts[-1])])
        parts += [canceller.flush()] if flushing else []
    assert len(np.concatenate([*parts, canceller.flush()])) == len(y)


def test_invalid_samples_come_out_as_zeros_and_spoil_no_others(clean):
    y, sent = clean[:50_000].copy(), SENT[:50_000].copy()
    y[[5, 20_000]], sent[30_000] = np.nan, np.inf
    left, _ = cancel(y, sent)
    assert not left[[5, 20_000, 30_000]].any() and abs(level_db(left[200:-200])) < 0.5


def test_the_canceller_pages_program(capsys):
    exec((ROOT / "docs/canceller.md").read_text().split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out == "50 dB\n"


def test_silence_passes():
    noise, zeros = gaussian(20_000, 1).astype(np.complex64), np.zeros(20_000)
    assert np.array_equal(cancel(noise, zeros)[0], noise) and not cancel(zeros, noise)[0].any()


def test_the_block_is_one_for_one_keeps_tags_and_reports_depth_and_clipping(capfd):
    sent = SENT[:50_001]
    for headroom_db, clips in ((14, False), (6, True)):
        y = replace(TYPICAL, headroom_db=headroom_db)(sent, leaky_room(45))[LATENCY:][: len(sent)]
        graph = feed(block := amfisac.canceller())
        graph.connect(source(y, [tag(45_000, "here")]), block)
        graph.connect(source(sent), (block, 1))
        left, told = Sink(graph, block), Messages(graph, block, "status")
        amfisac.run(graph)
        assert len(left.data) == len(sent) and left.tags("here") == [(45_000, True)]
        last, depth_db = told.values[-1], level_db(y[-8192:]) - level_db(left.data[-8192:])
        assert last["depth_db"] == pytest.approx(depth_db, abs=1)
        assert bool(last["clipped_samples"]) == ("lower the" in last.get("warning", "")) == clips
        assert ("clips" in "".join(capfd.readouterr())) == clips


@pytest.mark.parametrize(
    ("samples", "clips"),
    [
        (np.clip(SENT.view("f4"), -2, 2) * 1000, True),
        (np.clip(SENT[:8192].view("f4") / 2.45, -1, 1), True),
        (np.rint(SENT.view("f4") * 2), False),
        (np.sign(SENT.view("f4")), False),
        (np.tile(SENT[:100].view("f4"), 100), False),
        (np.exp(0.6j * np.pi * (TIME % 1000) ** 2 / 1000).astype("c8").view("f4") / 10, False),
    ],
    ids=["at any scale", "a few at full scale", "a coarse converter", "QPSK", "a loop", "sweeps"],
)
def test_clipping_is_told_from_signals_that_only_look_like_it(samples, clips):
    meter = ClippingMeter()
    meter.measure(samples.view(np.complex64))
    assert bool(meter.warning) == clips


@pytest.mark.parametrize("ppm", [1, -20, 100])
def test_both_resamplers_are_good_to_70_db(ppm):
    frequencies, step = np.linspace(-0.4, 0.4, 9)[:, None], 1 / (1 + 1e-6 * ppm)

    def tones(times):
        return np.exp(2j * np.pi * frequencies * times).sum(axis=0) / 3

    samples, times = tones(np.arange(16_000)), step * np.arange(16_000)
    assert level_db((resampled(samples, ppm) - tones(times))[100:-100]) < -70
    ours = resample(samples.astype(np.complex64), MARGIN + 2.3, step, 15_000)
    assert level_db(ours - tones(MARGIN + 2.3 + times[:15_000])) < -80


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"taps": 8}, "lead must be under taps"),
        ({"order": 4}, "must be odd"),
        ({"taps": 300}, "at most 256 taps"),
        ({"memory": 10}, "memory"),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(InputError, match=words):
        amfisac.canceller(**options)
